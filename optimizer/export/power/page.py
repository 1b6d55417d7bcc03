"""The page of `motetune power --plot`: the whole recording, and one wake-up of each kind."""

import importlib.util
import json
from pathlib import Path

import jinja2
import numpy as np

from optimizer.export.power import text
from optimizer.power import Analysis, Kind

_EXPORT = Path(__file__).parents[1]
_POINTS, _POINTS_OF_WAKEUP, _MOST_MARKS = 6000, 800, 3000


def render(found: Analysis, name: str) -> str:
    recording = found.recording
    start = float(recording.times[0])
    cut_off = [[part.start, part.stop] for part in found.cut_off[:100]]
    data = {
        "quantities": {},
        "reading": "power [W]" if recording.power else "current [A]",
        "scale": recording.voltage if recording.power else 1,
        "whole": _envelope(found, start, start + found.duration, _POINTS),
        "sleep": found.sleep_current,
        "threshold": None if found.floor is None else found.threshold,
        "kinds": [_kind(found, kind) for kind in found.kinds],
        "cutOff": cut_off,
    }
    library = importlib.util.find_spec("plotly")
    assert library is not None and library.origin is not None
    plotly = Path(library.origin).parent / "package_data" / "plotly.min.js"
    scripts = [plotly, _EXPORT / "report" / "axes.js", _EXPORT / "power" / "power.js"]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_EXPORT), autoescape=True, trim_blocks=True
    )
    return environment.get_template("power/power.html").render(
        name=name,
        found=found,
        figures=text.figures(found),
        kinds=text.kinds(found),
        data=json.dumps(data, separators=(",", ":")),
        scripts=[path.read_text(encoding="utf-8") for path in scripts],
    )


def _kind(found: Analysis, kind: Kind) -> dict[str, object]:
    """Where its wake-ups are, and the one in the middle with what lies around it."""
    start, margin = float(kind.starts[kind.count // 2]), max(kind.duration / 2, 5 * found.recording.spacing)
    return {
        "starts": kind.starts[:: -(-kind.count // _MOST_MARKS)].tolist(),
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
