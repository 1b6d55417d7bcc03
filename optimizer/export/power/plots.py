"""The page of `motetune power --plot`: the whole recording, and one wake-up of each kind."""

import math

import numpy as np

from optimizer.export import page
from optimizer.export.power import text
from optimizer.power.analysis import Analysis
from optimizer.power.kinds import Kind

_POINTS, _POINTS_OF_WAKEUP, _MOST_MARKS = 6000, 800, 3000


def render(found: Analysis, name: str) -> str:
    recording = found.recording
    start = float(recording.times[0])
    data = {
        "quantities": {},
        "reading": "power [W]" if recording.power else "current [A]",
        "scale": recording.voltage if recording.power else 1,
        "whole": _envelope(found, start, start + found.duration, _POINTS),
        "sleep": found.sleep_current,
        "threshold": None if found.floor is None else found.threshold,
        "kinds": [_kind(found, kind) for kind in found.kinds],
        "cutOff": [[part.start, part.stop] for part in found.cut_off[:100]],
    }
    scripts = [page.FOLDER / "report" / "axes.js", page.FOLDER / "power" / "power.js"]
    figures, kinds = text.figures(found), text.kinds(found)
    return page.render(
        "power/power.html", scripts, data, name=name, found=found, figures=figures, kinds=kinds
    )


def _kind(found: Analysis, kind: Kind) -> dict[str, object]:
    """The times of a kind's wake-ups, and the samples around its middle one as an example."""
    start, margin = float(kind.starts[kind.count // 2]), max(kind.duration / 2, 5 * found.recording.spacing)
    return {
        "starts": kind.starts[:: math.ceil(kind.count / _MOST_MARKS)].tolist(),
        "start": start,
        "example": _envelope(found, start - margin, start + kind.duration + margin, _POINTS_OF_WAKEUP),
    }


def _envelope(found: Analysis, start: float, end: float, points: int) -> dict[str, list[float | None]]:
    """The least, mean and greatest current in equal stretches of time, with None where rows are missing."""
    times, widths, amperes = found.recording.times, found.recording.widths, found.recording.amperes
    edges = np.unique(np.searchsorted(times, np.linspace(start, end, points + 1)))
    firsts, lasts, amperes = edges[:-1], edges[1:] - 1, amperes[: edges[-1]]
    holes = np.flatnonzero(times[firsts[1:]] - times[lasts[:-1]] > 1.5 * widths[lasts[:-1]]) + 1
    columns = {
        "times": (times[firsts], 9),
        "low": (np.minimum.reduceat(amperes, firsts), 3),
        "mean": (np.add.reduceat(amperes, firsts, dtype=float) / np.diff(edges), 3),
        "high": (np.maximum.reduceat(amperes, firsts), 3),
    }
    return {
        name: [None if np.isnan(x) else float(f"{x:.{digits}g}") for x in np.insert(values, holes, np.nan)]
        for name, (values, digits) in columns.items()
    }
