"""What `motetune power` prints."""

import json
from pathlib import Path

from optimizer.export.printout import Part, Printout, Table, labelled
from optimizer.power.analysis import Analysis
from optimizer.power.kinds import Kind
from optimizer.power.parameters import Energies
from optimizer.units import readable


def printout(found: Analysis, energies: Energies | None, plot: Path | None) -> Printout:
    parts: list[Part] = [[f"{name:<15}{value}" for name, value in figures(found).items()]]
    if found.kinds or found.cut_off:
        parts.append(kinds(found))
    whole = record(found)
    if energies:
        parts += _to_paste(energies)
        whole |= {
            "given": {each.name: each.value for each in energies.settings},
            "kinds": energies.events,
            "guessed": energies.guessed,
            "notes": (*found.notes, *energies.notes),
        }
    parts.append([*found.notes, f"Wrote {plot}." if plot else ""])
    return Printout(parts, labelled("warning", found.warnings), json.dumps(whole, indent=2))


def figures(found: Analysis) -> dict[str, str]:
    sleep = "none: the node never sleeps" if found.floor is None else "too low for this meter"
    if found.sleep_current is not None:
        sleep = f"{found.shown(found.sleep_current, 'A')} ({_share(found, found.sleep_current)} of the total)"
    reads, spacing = "power" if found.recording.power else "current", readable(found.recording.spacing, "s")
    return {
        "Duration": f"{readable(found.duration, 's')}, with a sample every {spacing}",
        f"Mean {reads}": found.shown(found.mean_current, "A"),
        f"Sleep {reads}": sleep,
    }


def kinds(found: Analysis) -> Table:
    """A row for each kind, and one for all that were cut off."""
    rows = [
        [
            f"{number} (mixed)" if kind.mixed else str(number),
            f"{kind.count:,}",
            period(kind),
            readable(kind.duration, "s"),
            found.shown(kind.peak, "A"),
            found.shown(kind.charge, "C"),
            _share(found, kind.current),
        ]
        for number, kind in enumerate(found.kinds, 1)
    ]
    if found.cut_off:
        share = _share(found, found.cut_off_current)
        rows.append(["cut off", f"{len(found.cut_off):,}", "-", "-", "-", "-", share])
    charge = "energy above sleep" if found.recording.power else "charge above sleep"
    return Table(["wake-up", "count", "period", "duration", "peak", charge, "share"], rows)


def period(kind: Kind) -> str:
    if kind.period is None:
        return "-"
    return readable(kind.period, "s") + ("" if kind.regular else " on average")


def _to_paste(energies: Energies) -> list[list[str]]:
    """A paragraph with lines of TOML, and one with the notes on them."""
    assignments = [f'{each.name} = "{each.value}"' for each in energies.settings]
    width = max(map(len, assignments), default=0)
    lines = [f"  {text:<{width}}  # {each.reason}" for text, each in zip(assignments, energies.settings)]
    notes = list(energies.notes)
    if energies.guessed:
        (number,) = energies.events.values()
        notes.insert(0, f"Kind {number} is a guess at the radio's, from its peak. --event N chooses a kind.")
    return [[f"For a study of `{energies.model}`, under [given]:", *lines] if lines else [], notes]


def record(found: Analysis) -> dict[str, object]:
    events = [
        {
            "count": kind.count,
            "period": kind.period,
            "duration": kind.duration,
            "charge": kind.charge,
            "peak": kind.peak,
            "share": kind.current / found.mean_current,
            "regular": kind.regular,
        }
        for kind in found.kinds
    ]
    return {
        "duration": found.duration,
        "mean_current": found.mean_current,
        "sleep_current": found.sleep_current,
        "events": events,
        "cut_off": [part._asdict() for part in found.cut_off],
        "voltage": found.recording.voltage,
        "notes": found.notes,
        "warnings": found.warnings,
    }


def _share(found: Analysis, current: float) -> str:
    share = current / found.mean_current
    return "<0.1%" if share < 0.001 else f"{share:.1%}"
