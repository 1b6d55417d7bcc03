"""The unit of a column of numbers, and the step from that unit to nanoseconds."""

from collections.abc import Collection
from fractions import Fraction

import numpy as np

from optimizer.inputs import limits
from optimizer.inputs.clocks.names import NANOSECONDS, has_unknown_unit, unit_named, units_in
from optimizer.inputs.clocks.stamps import Stamps
from optimizer.inputs.formats.table import Table
from optimizer.inputs.source import Options, Remarks, TraceSource, option, quoted
from optimizer.units import readable

_EPOCH = (9e8, 4.2e9)  # the years 1998 to 2103, in seconds
_LONGEST_UPTIME = 3e8  # ten years
_SPREADSHEET_DAYS = (40_000, 50_000)  # the years 2009 to 2036
_ASSUMED = f"by assumption, as no unit is stated; if that is wrong, give {option('unit')}"
_YEAR = 365 * NANOSECONDS["days"]
_EPOCH_UNITS = ("s", "ms", "us", "ns")


def epoch_unit(values: np.ndarray) -> str | None:
    """The unit, if any, in which all these numbers are epoch times within the years of `_EPOCH`."""
    low, high = float(values.min()), float(values.max())
    sizes = {unit: NANOSECONDS[unit] / 1e9 for unit in _EPOCH_UNITS}
    return next((unit for unit, x in sizes.items() if _EPOCH[0] <= low * x and high * x < _EPOCH[1]), None)


def _far_from_epoch(values: np.ndarray, units: Collection[str] = _EPOCH_UNITS) -> np.ndarray | None:
    """Marks the numbers that lie years from the epoch times among them, or None if there are none.

    It is None too if some numbers lie just below the epoch times: that is an uptime that has grown large.
    """
    low, high = float(values.min()), float(values.max())
    unit = epoch_unit(np.array([low, high]))
    if high < _EPOCH[0] or (unit and (high - low) * NANOSECONDS[unit] < _YEAR):
        return None
    sizes = {NANOSECONDS[unit] / 1e9 for unit in _EPOCH_UNITS if unit in units}
    by_size = {size: (values >= _EPOCH[0] / size) & (values < _EPOCH[1] / size) for size in sorted(sizes)}
    size = max(by_size, key=lambda size: by_size[size].sum(), default=0)
    if not size or not (is_epoch := by_size[size]).any():
        return None
    first, last = np.quantile(values[is_epoch], [0.15, 0.85], method="nearest").tolist()
    margin = max(_YEAR / 1e9 / size, 3.0 * (last - first))
    far = (values < first - margin) | (values > last + margin)
    # An epoch time at either end of the file may be a true packet, before or after a long silence.
    for step in (1, -1):
        far &= ~np.logical_and.accumulate((far & is_epoch)[::step])[::step]
    return far if far.any() and np.all(far | is_epoch) else None


def stray_times(values: np.ndarray, units: Collection[str] = _EPOCH_UNITS) -> np.ndarray | None:
    """Marks the few corrupt numbers in a column of epoch times in one of `units`, if it has any."""
    far = _far_from_epoch(values, units)
    few = far is not None and far.sum() <= min(max(3, len(values) / 10), len(values) / 4)
    return far if few else None


def number_scale(stamps: Stamps, name: str, table: Table, remarks: Remarks) -> tuple[Fraction, str]:
    """Nanoseconds in one unit of the column, and the words that say how this is known."""
    source = table.source
    unit, reason = _unit(stamps, name, table)
    if reason == _ASSUMED and not stamps.fraction.any():
        remarks.warnings.append(_unit_doubt(name, int(np.ptp(stamps.whole))))
    if unit != "slots":
        return Fraction(NANOSECONDS[unit]), f"in {unit}, {reason}"
    if source.slot_duration is None:
        raise source.question(
            f"column {quoted(name)} counts slots or ticks; give their length with --slot-duration",
            [{"slot_duration": "10ms"}],
        )
    return Fraction(str(source.slot_duration)) * 10**9, f"in slots of {readable(source.slot_duration, 's')}"


def to_nanoseconds(stamps: Stamps, scale: Fraction, name: str, source: TraceSource) -> np.ndarray:
    """Nanoseconds from the earliest time. Only the part below one unit passes through a float."""
    low = int(stamps.whole.min())
    span = int(stamps.whole.max()) - low
    if span * max(scale, Fraction(1)) > limits.YEARS * _YEAR:
        raise source.question(
            f"column {quoted(name)} spans more than the limit of {limits.YEARS} years; "
            "remove stray times, or give the right --unit",
            _likely_units(stamps.whole),
        )
    steps = stamps.whole - low
    if scale == 1 and not stamps.fraction.any():
        return steps
    rest = stamps.fraction * float(scale)
    if scale % 1:
        rest += steps * float(scale % 1)
    steps *= int(scale)
    # A spreadsheet's fractions of a day are only accurate to a millisecond, so they are rounded to that.
    steps += np.round(rest, -6 if scale == NANOSECONDS["days"] else 0, out=rest).astype(np.int64)
    steps -= steps.min()
    return steps


def _likely_units(values: np.ndarray) -> list[Options]:
    """The units to offer for numbers too large to be seconds, or none if stray times are the cause."""
    stray = _far_from_epoch(values) is not None or np.abs(values).max() > 1e4 * np.median(np.abs(values))
    return [] if stray else [{"unit": unit} for unit in ("ms", "us", "ns")]


def _unit_doubt(name: str, span: int) -> str:
    s, ms, us = (readable(span * NANOSECONDS[unit] / 1e9, "s") for unit in ("s", "ms", "us"))
    return (
        f"Column {quoted(name)} has whole numbers and no unit, so they were taken as seconds: the trace "
        f"lasts {s}. In ms it would last {ms}, and in us {us}. Say which with {option('unit')}."
    )


def _looks_like_hhmmss(numbers: np.ndarray) -> bool:
    """Whether the last two pairs of digits never reach 60, in too many numbers for that to be chance."""
    endings = np.unique(numbers % 100)
    return len(endings) >= 20 and endings[-1] < 60 and np.all(numbers // 100 % 100 < 60).item()


def _unit(stamps: Stamps, name: str, table: Table) -> tuple[str, str]:
    """The unit and how it is known. Seconds are assumed only where nothing hints at another unit."""
    source = table.source
    if table.unit:
        return table.unit, "as the format records it"
    if written := stamps.suffixes - {""}:
        return min(written), "as written beside the values"
    if source.unit:
        return unit_named(source.unit) or "s", "as given"
    named, epoch = units_in(name), epoch_unit(stamps.whole)
    low, high = int(stamps.whole.min()), int(stamps.whole.max())
    fixes: list[Options] = []
    if source.slot_duration:
        if "slots" in named or not (named or epoch):
            return "slots", "as given"
        doubt = "a slot duration is given, but the column does not seem to count slots"
    elif len(named) == 1 and not has_unknown_unit(name):
        unit = min(named)
        if not epoch or unit == "slots" or NANOSECONDS[unit] <= NANOSECONDS[epoch]:
            return unit, "as its name says"
        doubt = f"its name says {unit}, but its values look like epoch {epoch}"
        fixes = [{"unit": epoch}]
    elif epoch:
        return epoch, "since the values are the size of epoch times"
    elif named or has_unknown_unit(name):
        doubt = "its name gives a unit that is not understood"
    elif hinted := units_in(table.title) & {"ms", "us", "ns"}:
        doubt, fixes = f"the title mentions {min(hinted)}", [{"unit": min(hinted)}]
    elif max(high, -low) > _LONGEST_UPTIME:
        doubt = f"its values run from {low} to {high}, which are neither all epoch times nor likely seconds"
        if not (fixes := _likely_units(stamps.whole)):
            raise source.error(
                f"column {quoted(name)} has times from {low} to {high}, which no single --unit fits; "
                "remove the stray ones, such as those from before the clock was set"
            )
    elif _SPREADSHEET_DAYS[0] <= low <= high < _SPREADSHEET_DAYS[1] and stamps.fraction.any():
        doubt = "its values may be seconds (s) or a spreadsheet's dates (days)"
        fixes = [{"unit": "days"}]
    elif high < 240_000 and high - low > 200 and _looks_like_hhmmss(stamps.whole):
        doubt = "its values look like HHMMSS, which is read only with colons"
    else:
        return "s", _ASSUMED
    problem = f"the unit of column {quoted(name)} is unclear: {doubt}; give it with --unit"
    raise source.question(problem, fixes)
