"""What `motetune power` prints."""

from optimizer.power import Analysis, Energies, Kind
from optimizer.units import readable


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


def kinds(found: Analysis) -> tuple[list[str], list[list[str]]]:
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
        current = sum(part.charge for part in found.cut_off) / found.recorded
        rows.append(["cut off", f"{len(found.cut_off):,}", "-", "-", "-", "-", _share(found, current)])
    charge = "energy above sleep" if found.recording.power else "charge above sleep"
    return ["wake-up", "count", "period", "duration", "peak", charge, "share"], rows


def period(kind: Kind) -> str:
    if kind.period is None:
        return "-"
    return readable(kind.period, "s") + ("" if kind.regular else " on average")


def to_paste(energies: Energies, model: str) -> list[str]:
    """Lines of TOML, between the sentences about them."""
    assignments = [f'{each.name} = "{each.value}"' for each in energies.settings]
    width = max(map(len, assignments), default=0)
    lines = [f"  {text:<{width}}  # {each.reason}" for text, each in zip(assignments, energies.settings)]
    if lines:
        lines = [f"For a study of `{model}`, under [given]:", *lines, ""]
    if energies.guessed:
        (number,) = energies.events.values()
        lines.append(
            f"That kind {number} is the radio's is a guess, from its peak. --event N chooses a kind."
        )
    return [*lines, *energies.notes]


def record(found: Analysis, energies: Energies | None = None) -> dict[str, object]:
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
    whole: dict[str, object] = {
        "duration": found.duration,
        "mean_current": found.mean_current,
        "sleep_current": found.sleep_current,
        "events": events,
        "cut_off": [part._asdict() for part in found.cut_off],
        "voltage": found.recording.voltage,
        "notes": found.notes,
        "warnings": found.warnings,
    }
    if energies:
        whole |= {
            "given": {each.name: each.value for each in energies.settings},
            "kinds": energies.events,
            "guessed": energies.guessed,
            "notes": (*found.notes, *energies.notes),
        }
    return whole


def _share(found: Analysis, current: float) -> str:
    share = current / found.mean_current
    return "<0.1%" if share < 0.001 else f"{share:.1%}"
