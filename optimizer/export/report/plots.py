"""The numbers that the report's scripts plot."""

import math
from typing import Any

import numpy as np

from optimizer.export.csv import of_columns
from optimizer.export.text import figures, picks, sensitivity
from optimizer.review.findings import Outcome
from optimizer.search.scores import design_of, thin
from optimizer.spec.labels import limit_text, settings, unit_of, unit_shown
from optimizer.spec.limits import is_share
from optimizer.spec.study import Study
from optimizer.units import readable

# A limit on all fronts together keeps the page under 10 MB, of which Plotly takes half.
_MOST_NUMBERS = 120_000
_MOST_POINTS = 3000
_MOST_NODES = 2000


def data(study: Study, outcomes: list[Outcome]) -> dict[str, Any]:
    """What the scripts know as `DATA`."""
    headline = [name for name in study.headline if name in study.metrics]
    deciding = [*(objective.name for objective in study.objectives), *(limit.name for limit in study.limits)]
    columns = list(dict.fromkeys([*deciding, *headline]))
    numbers_each = len(columns) + min(len(study.space.axes), 40) + 2
    most = min(_MOST_POINTS, _MOST_NUMBERS // len(outcomes) // numbers_each)
    sliced = [each["name"] for outcome in outcomes for each in outcome.views.get("slices", [])]
    limits = [
        {"name": x.name, "upper": x.upper, "bound": x.bound, "text": limit_text(study.model, x)}
        for x in study.limits
    ]
    return _compact(
        {
            "quantities": {name: _quantity(study, name) for name in [*study.every_metric, *columns, *sliced]},
            "objectives": [{"name": o.name, "maximize": o.maximize} for o in study.objectives],
            "limits": limits,
            "headline": [name for name in headline if name != "current" or name in deciding],
            "trace": _rate_over_time(study.trace.nanoseconds) if study.trace else None,
            "cases": [_case(study, o, columns, most, _MOST_NODES // len(outcomes)) for o in outcomes],
        }
    )


def _case(study: Study, outcome: Outcome, columns: list[str], most: int, most_nodes: int) -> dict[str, Any]:
    """The front is thinned, but keeps the picks that lie on it."""
    front = outcome.front
    picked = [np.flatnonzero((front.points == pick.point).all(axis=1)) for pick in outcome.picks]
    front = front[np.union1d(thin(len(front), most), np.concatenate(picked))]
    errors = {name: front.errors_in(name) for name in columns}
    tables = [(names, list(rows)) for names, rows in map(of_columns, outcome.lead.listings.values())]
    return {
        "slices": [],
        "curves": [],
        **outcome.views,
        "sensitivity": sensitivity.chart(study, outcome),
        "total": len(outcome.front),
        "front": {name: front.column(study, name).tolist() for name in columns},
        "errors": {name: values.tolist() for name, values in errors.items() if values.any()},
        "designs": [settings(study.model, design_of(study, point))[:200] for point in front.points],
        "picks": [_marker(study, row, columns) for row in picks.rows_of(study, outcome)],
        "listings": [
            {"columns": names, "rows": rows[:most_nodes], "total": len(rows)} for names, rows in tables
        ],
    }


def _marker(study: Study, row: picks.Row, columns: list[str]) -> dict[str, Any]:
    pick = row.pick
    searched = {axis.name: axis.within(pick.design[axis.parameter]) for axis in study.space.axes}
    return {
        "name": row.title,
        "baseline": any(pick is baseline for baseline in row.outcome.baselines),
        "design": figures.design(study.model, pick.design)[:200],
        "values": {name: (pick.metrics | searched).get(name) for name in columns},
        "errors": {name: error for name, error in pick.errors.items() if name in columns},
    }


def _quantity(study: Study, name: str) -> dict[str, Any]:
    """What an axis needs to choose a unit. `ofLimits` are the units in which the study wrote its limits."""
    share = is_share(study.model, name)
    high = share and study.model.metric[name].higher_is_better
    units = [unit_shown(study.model, name, limit.bound) for limit in study.limits if limit.name == name]
    of_limits = [[unit.suffix.strip(), float(unit.scale)] for unit in units]
    return {"unit": unit_of(study.model, name), "share": share, "highShare": high, "ofLimits": of_limits}


def _rate_over_time(nanoseconds: np.ndarray) -> dict[str, Any]:
    counts, edges = np.histogram(nanoseconds, int(np.clip(len(nanoseconds) // 10, 10, 400)))
    width = edges[1] / 1e9
    return {
        "time": (edges[:-1] / 1e9).tolist(),
        "rate": (counts / width).tolist(),
        "bin": readable(width, "s"),
    }


def _compact(value: Any) -> Any:
    """Round floats to seven digits. NaN becomes null, and infinity a text that JavaScript can parse."""
    if isinstance(value, dict):
        return {key: _compact(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_compact(item) for item in value]
    if isinstance(value, float):
        if abs(value) >= 1e308:
            return "Infinity" if value > 0 else "-Infinity"
        return None if math.isnan(value) else float(f"{value:.7g}")
    return value
