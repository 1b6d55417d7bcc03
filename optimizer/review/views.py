"""What is shown beside the picks: the designs around the lead, and what the model says of each pick."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Columns, Model, Values
from objectives.simulation.estimates import Estimate
from objectives.simulation.judging import can_draw
from objectives.traffic import parameters as traffic
from optimizer.review.configuration import Configuration
from optimizer.review.findings import Outcome, Pick
from optimizer.review.holds import Evidence
from optimizer.review.picks import pick_at
from optimizer.search.evaluator import only_possible, score
from optimizer.search.moves import nearby
from optimizer.search.scores import design_of, thin
from optimizer.spec.labels import shown
from optimizer.spec.space import Axis
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check

_MOST_AXES = 6
_MOST_LOADS = 200


def described(study: Study, outcome: Outcome) -> Outcome:
    """Add each pick's load and listings, and the model's remarks. If there are no picks, add the nearest."""
    model, case = study.model, outcome.case
    if not outcome.picks:
        return replace(outcome, nearest=_nearest(study, outcome) if len(outcome.front) else None)

    def completed(pick: Pick) -> Pick:
        config = Configuration.of(study, case, pick.design)
        tables = listings(model, study.as_judged(config.scenarios[-1]))
        return replace(pick, load=config.load() or 0.0, listings=tables)

    def said(say: Callable[[Values], str | None], picks: list[Pick]) -> tuple[str, ...]:
        each = (say(values) for pick in picks for values in study.in_scenarios(case, pick.design))
        return tuple(dict.fromkeys(filter(None, each)))

    return replace(
        outcome.with_each(completed),
        cautions=said(model.caution, outcome.picks) + said(traffic.caution, outcome.picks),
        approximations=said(model.approximation, outcome.picks),
        assumptions=said(lambda x: model.assumptions(x, study.defaults), outcome.picks + outcome.baselines),
    )


def listings(model: Model, values: Values) -> dict[str, Columns]:
    """The model's tables with a row per node."""
    return {x.name: x.compute(values) for x in model.curves if x.listing and can_draw(model, values, x)}


def _nearest(study: Study, outcome: Outcome) -> Pick:
    """The design nearest to the limits.

    Its `load` tells the user that the link is overloaded. A searched parameter may set the link's rate, so
    an overload counts only if the designs around it have one too.
    """
    case, pick = outcome.case, pick_at(study, outcome.front, "nearest", 0)
    loads = [Configuration.of(study, case, pick.design).load() or 0.0]
    if loads[0] > 1:
        points = nearby(study.space, outcome.front.points[0], max(8, _MOST_LOADS // len(case.scenarios)))
        designs = (design_of(study, point) for point in only_possible(study, case, points))
        loads += [Configuration.of(study, case, design).load() or 0.0 for design in designs]
    checks = tuple(
        Check.of(x, Estimate(pick.value(study, x.name), pick.errors.get(x.name, 0.0))) for x in study.limits
    )
    return replace(pick, evidence=Evidence(checks), load=min(filter(None, loads), default=0.0))


def views(study: Study, case: Case, pick: Pick) -> dict[str, object]:
    """Each metric along each axis, a heat map over the first two, and the model's curves."""
    point, axes = pick.point, study.space.axes
    assert point is not None
    varied = sorted((p for p, axis in enumerate(axes) if axis.size != 1), key=lambda p: axes[p].item or 0)
    varied = [] if study.model.slow else varied[:_MOST_AXES]  # A slow model gets only its `trials`.
    affordable = (0.15 if study.trace else 0.5) / study.cost
    slices, heat = [], None
    for place in varied:
        line = _along(axes[place], point[place], int(np.clip(affordable / len(varied), 7, 60)))
        points = only_possible(study, case, _grid(point, [place], [line]))
        axis = _axis(study, axes[place], points[:, place], point[place])
        slices.append(axis | _metrics(study, case, points, study.cheap))
    if len(varied) > 1:
        lines = [_along(axes[p], point[p], int(np.clip(math.sqrt(affordable), 4, 32))) for p in varied[:2]]
        heat = _metrics(study, case, _grid(point, varied[:2], lines), study.deciding or study.metrics[:1])
        heat |= {key: _axis(study, axes[p], line, point[p]) for key, p, line in zip("xy", varied, lines)}
    curves = list(_curves(study, study.as_judged(study.values(case.scenarios[-1], pick.design))))
    return {"slices": slices, "heat": heat, "curves": curves}


def _curves(study: Study, values: Values) -> Iterator[dict[str, object]]:
    """A curve that the model refuses is left out. A plot is too coarse for accuracy warnings to matter."""
    for curve in study.model.curves:
        if not curve.listing and can_draw(study.model, values, curve):
            with suppress(ParameterError):
                with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                    (x_name, x), (y_name, y), *_ = curve.compute(values).items()
                rows = thin(len(x), 300)
                columns = {"x": np.asarray(x)[rows].tolist(), "y": np.asarray(y)[rows].tolist()}
                yield {"title": f"{curve.name}: {curve.help}", "xName": x_name, "yName": y_name, **columns}


def _grid(point: np.ndarray, places: list[int], lines: list[np.ndarray]) -> np.ndarray:
    points = np.repeat(point[None], math.prod(map(len, lines)), axis=0)
    points[:, places] = np.column_stack([grid.ravel() for grid in np.meshgrid(*lines)])
    return points


def _along(axis: Axis, at: float, most: int) -> np.ndarray:
    """Coordinates over the whole axis, in rising order of value. On a long axis they crowd near `at`."""
    low, high = axis.bounds
    if axis.size is None:
        line = (np.geomspace if axis.log else np.linspace)(low, high, most)
    elif axis.size <= most:
        line = np.arange(float(axis.size))
    else:
        offsets = np.geomspace(1, high, most // 2 + 1)
        line = np.rint(np.concatenate([at - offsets, at + offsets]))
    line = np.unique(np.clip(np.append(line, at), low, high)).astype(float)
    return line[np.argsort(axis.numbers(line))] if axis.numeric else line


def _axis(study: Study, axis: Axis, line: np.ndarray, at: float) -> dict[str, object]:
    if axis.numeric:
        values = axis.numbers(line).tolist()
    else:
        values = [shown(study.model, axis.name, axis.options[int(code)]) for code in line]
    return {"name": axis.name, "values": values, "at": int(np.flatnonzero(line == at)[0])}


def _metrics(study: Study, case: Case, points: np.ndarray, names: tuple[str, ...]) -> dict[str, object]:
    scores = score(study, case, points, names).scores
    errors = {name: row.tolist() for name, row in zip(names, scores.errors.T) if not np.isnan(row).all()}
    metrics = dict(zip(names, scores.metrics.T.tolist()))
    return {"metrics": metrics, "errors": errors, "meets": (scores.miss == 0).tolist()}
