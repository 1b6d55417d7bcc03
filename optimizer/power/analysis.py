"""A recording's sleep current and kinds of wake-up, with warnings about what the meter could not show."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.currents.reading import read_recording
from optimizer.inputs.currents.recording import CurrentSource, Progress, Recording
from optimizer.inputs.source import counted
from optimizer.power.kinds import Kind, group
from optimizer.power.wakeups import Wakeups, find_wakeups, floor_and_threshold, resolution, sampled
from optimizer.units import readable

# The floor is the lowest steady current. Below the first of these it is sleep, and above the second not.
_SURELY_ASLEEP, _SURELY_AWAKE = 1.5e-3, 30e-3
_CONTRAST = 4  # In between, as on development boards, it is sleep if wake-ups draw this many times as much.
_FEWEST_SAMPLES = 4  # The charge of a wake-up with fewer samples cannot be trusted.
_SLOW_METER = 5e-3  # Samples this many seconds apart can miss a whole radio event.
# The time before the first wake-up can bias the sleep current if it is at least this share of all sleep.
_LONG_START = 0.1
_LEAST_CURRENT = 0.3e-6  # A PPK2 reads less than this from a node that is switched off.
_MOST_MISSING = 0.01  # If more than this share of a recording is missing, its mean is in doubt.


class CutOff(NamedTuple):
    """A wake-up of which only a part was recorded. Its duration leaves out missing rows."""

    start: float
    stop: float
    duration: float
    charge: float


@dataclass(frozen=True)
class Analysis:
    """A recording in figures, in SI. Kinds are numbered from 1.

    `recorded` is the duration without missing rows. `floor` is the mean between wake-ups, or None if the node
    never sleeps. It is the `sleep_current` too, unless the meter cannot resolve it. `doubts` are those of the
    `warnings` that put the mean current in doubt.
    """

    recording: Recording
    duration: float
    recorded: float
    mean_current: float
    threshold: float
    floor: float | None = None
    sleep_current: float | None = None
    kinds: tuple[Kind, ...] = ()
    cut_off: tuple[CutOff, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()

    @property
    def cut_off_current(self) -> float:
        """What the cut-off wake-ups add to the mean current."""
        return sum(part.charge for part in self.cut_off) / self.recorded

    def kind(self, number: int) -> Kind:
        if not 1 <= number <= len(self.kinds):
            there = f"the kinds are 1 to {len(self.kinds)}" if self.kinds else "no whole wake-up was found"
            raise InputError(f"--event: there is no kind {number}; {there}")
        return self.kinds[number - 1]

    def likely_radio(self) -> int | None:
        """Guess the radio's kind: the first of those that repeat and that reach half of the highest peak."""
        kinds = [kind for kind in self.kinds if not kind.mixed]
        kinds = [kind for kind in kinds if kind.count > 1] or kinds
        tall = [kind for kind in kinds if 2 * kind.peak >= max(each.peak for each in kinds)]
        return self.kinds.index(tall[0]) + 1 if tall else None

    def shown(self, value: float, unit: str) -> str:
        """A current in "A" or a charge in "C", as a power or an energy if that is what the meter read."""
        if self.recording.power and self.recording.voltage:
            return readable(value * self.recording.voltage, {"A": "W", "C": "J"}[unit])
        return readable(value, unit)


def analyse(
    file: Path, options: Mapping[str, object] | None = None, progress: Progress = lambda *stage: None
) -> Analysis:
    """Read a recording, and split it into sleep and kinds of wake-up.

    `options` are the flags of `motetune power` that say how to read it, such as {"unit": "mA"}. A file that
    cannot be read, or that needs an option, is an InputError whose message says so.
    """
    source = CurrentSource.from_options(file, options or {})
    recording = read_recording(source, progress)
    recorded = float(recording.widths.sum())
    width = recorded / len(recording.times)
    mean = float(np.sum(recording.widths * recording.amperes)) / recorded
    if mean <= 0:
        cause = "were the meter's leads swapped?" if mean else "was the node connected?"
        raise source.table.error(f"its mean current is {readable(mean, 'A')}; {cause}")
    levels = sampled(recording.amperes)
    floor, threshold = floor_and_threshold(levels)
    if source.threshold:
        if source.threshold <= levels[0]:
            raise source.table.error(f"--threshold is below its lowest current, {readable(levels[0], 'A')}")
        floor, threshold = float(np.median(levels[levels < source.threshold])), source.threshold
    wakeups = find_wakeups(recording, floor, threshold)
    found = Analysis(recording, recording.duration, recorded, mean, threshold)
    if source.threshold or _sleeps(wakeups):
        cut = np.column_stack([wakeups.starts, wakeups.stops, wakeups.durations, wakeups.charges])
        found = replace(
            found,
            floor=wakeups.sleep,
            sleep_current=wakeups.sleep if _resolves(levels, wakeups.sleep, threshold) else None,
            kinds=group(wakeups, recorded, width),
            cut_off=tuple(map(CutOff._make, cut[~wakeups.whole].tolist())),
        )
    doubts = (*_late_supply(found, wakeups), *_doubts(found))
    warnings = (*recording.warnings, *_warnings(found, floor), *doubts)
    notes = list(recording.notes)
    if width > 1.5 * recording.spacing:
        notes.append(
            f"Samples were averaged over {readable(width, 's')}, which keeps charges but blurs durations."
        )
    return replace(found, notes=tuple(notes), warnings=warnings, doubts=doubts)


def _sleeps(wakeups: Wakeups) -> bool:
    if not _SURELY_ASLEEP < wakeups.sleep < _SURELY_AWAKE:
        return wakeups.sleep <= _SURELY_ASLEEP
    return bool(wakeups.charges.sum() > (_CONTRAST - 1) * wakeups.sleep * wakeups.durations.sum())


def _resolves(levels: np.ndarray, sleep: float, threshold: float) -> bool:
    """Whether the sleep current is clearly above zero, given the meter's step and the standard error."""
    asleep = levels[levels < threshold]
    error = float(asleep.std() / np.sqrt(len(asleep)))
    return sleep > max(1e-9, 1.5 * resolution(levels), 3 * error) and np.mean(asleep == 0) < 0.9


def _warnings(found: Analysis, lowest: float) -> Iterator[str]:
    if found.floor is None:
        yield (
            f"The node never sleeps: its lowest steady level is {found.shown(lowest, 'A')}. So it has no "
            "sleep current and no wake-ups. If that level is its sleep, give a --threshold above it."
        )
    elif found.sleep_current is None:
        yield (
            "The meter is too coarse for the sleep current, which it cannot tell from zero. The mean may "
            "lack it too. Measure it in a finer range."
        )
    elif found.floor > _SURELY_ASLEEP:
        yield (
            f"{found.shown(found.floor, 'A')} is high for sleep. The node may only be idle, or the meter may "
            "also feed a regulator, an LED or a debugger."
        )
    if found.cut_off:
        where = ", ".join(dict.fromkeys(_where(found, each) for each in found.cut_off))
        verb = "is" if len(found.cut_off) == 1 else "are"
        yield (
            f"{counted(len(found.cut_off), 'wake-up')} {verb} cut off ({where}). "
            "What was recorded counts in the mean, but in no kind."
        )
    if 0 < _missing(found) <= _MOST_MISSING:
        yield _missing_rows(found)


def _where(found: Analysis, part: CutOff) -> str:
    times = found.recording.times
    if part.start == times[0]:
        return "at the start"
    return "at the end" if part.stop > times[-1] else "by missing rows"


def _missing(found: Analysis) -> float:
    """The share of the duration that has no rows. Less than half a sample is put down to rounding."""
    seconds = found.duration - found.recorded
    return seconds / found.duration if seconds > found.recording.spacing / 2 else 0.0


def _missing_rows(found: Analysis) -> str:
    recording = found.recording
    holes = np.diff(recording.times) - recording.widths[:-1]
    longest = int(holes.argmax())
    return (
        f"Rows are missing for {readable(found.duration - found.recorded, 's')} in all. The longest gap "
        f"begins at {readable(recording.times[longest], 's')}. Nothing was filled in, so the mean is that "
        "of the rest."
    )


def _late_supply(found: Analysis, wakeups: Wakeups) -> Iterator[str]:
    """Many recordings begin before the node is switched on, and that time would be taken for sleep."""
    if found.floor is None or not len(wakeups.starts):
        return
    recording = found.recording
    before = slice(np.searchsorted(recording.times, wakeups.starts[0]))
    seconds = recording.widths[before].sum()
    if seconds < _LONG_START * wakeups.asleep:
        return
    level = np.sum(recording.widths[before] * recording.amperes[before]) / seconds
    off_then_on = found.cut_off and not found.kinds and level < _LEAST_CURRENT
    if off_then_on or (found.sleep_current and level < found.sleep_current / 3):
        first = readable(wakeups.starts[0], "s")
        yield (
            f"Before its first wake-up, at {first}, the node draws far less than it does later. If its "
            "supply was off, leave out that time and the boot with --start."
        )


def _doubts(found: Analysis) -> Iterator[str]:
    spacing = found.recording.spacing
    every = readable(spacing, "s")
    if _missing(found) > _MOST_MISSING:
        yield _missing_rows(found)
    # A brief kind matters only if it carries a noticeable share of the mean current.
    brief = [
        str(number)
        for number, kind in enumerate(found.kinds, 1)
        if round(kind.duration / spacing) < _FEWEST_SAMPLES and kind.current > 0.01 * found.mean_current
    ]
    if brief:
        yield (
            f"The meter is too slow for kind {', '.join(brief)}: with a sample every {every}, a wake-up "
            f"has fewer than {_FEWEST_SAMPLES}. Unless it averages between samples, it misses some "
            "wake-ups and misjudges the charge of the others."
        )
    elif spacing > _SLOW_METER and found.floor is not None and not found.kinds:
        yield f"The meter is too slow to show wake-ups shorter than its samples, {every} apart."
    if found.floor is not None and not any(kind.count > 1 for kind in found.kinds):
        seen = "no wake-up that repeats" if found.kinds else "no whole wake-up"
        yield f"The recording has {seen}, so its mean need not be the node's in the long run."
