"""The surroundings of a pick, for the report's plots."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Columns, Values
from objectives.simulation.judging import can_draw
from optimizer.review.findings import Outcome, Pick
from optimizer.search.front import thin
from optimizer.search.scores import Tally
from optimizer.search.scoring import design_of, possible, score
from optimizer.spec import rules
from optimizer.spec.labels import shown
from optimizer.spec.space import Axis
from optimizer.spec.study import Case, Study
from optimizer.store.checkpoints import Record
from optimizer.workers.tasks import Runner, Task, points_key

MOST_CASES = 25
_MOST_AXES = 6


def illustrated(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """The outcomes with every pick's listings and, in the first few, the plots around the lead."""
    study = runner.study
    tasks = [
        Task(
            points_key(f"views-{each.case.number}", point), views, (each.case, point), 0.05 + 50 * study.cost
        )
        for each in [outcome for outcome in outcomes if outcome.picks][:MOST_CASES]
        if (point := each.lead.point) is not None
    ]
    drawn = {task.arguments[0].number: record for task, record in zip(tasks, runner.run(tasks, "Drawing"))}

    def listed(case: Case, picks: list[Pick]) -> list[Pick]:
        return [replace(pick, listings=listings(study, case, pick.design)) for pick in picks]

    return [
        replace(
            each,
            picks=listed(each.case, each.picks),
            baselines=listed(each.case, each.baselines),
            views=each.views | drawn.get(each.case.number, {}),
        )
        for each in outcomes
    ]


def views(study: Study, case: Case, point: np.ndarray) -> Record:
    """Each metric along each axis, a heat map over the first two, and the model's curves."""
    axes = study.space.axes
    varied = sorted((p for p, axis in enumerate(axes) if axis.size != 1), key=lambda p: axes[p].item or 0)
    seconds = rules.PLOT_SECONDS_ON_TRACE if study.trace else rules.PLOT_SECONDS
    varied, affordable = varied[:_MOST_AXES], seconds / study.cost
    if study.model.slow:  # it gets no more designs than the study's `trials`
        varied = []
    names = tuple(x for x in study.metrics if x in study.deciding or not study.model.metric[x].costly)
    slices = []
    for place in varied:
        line = _around(axes[place], point[place], int(np.clip(affordable / len(varied), 7, 60)))
        points = np.repeat(point[None], len(line), axis=0)
        points[:, place] = line
        points = points[possible(study, case, points, Tally())]
        line = points[:, place]
        slices.append(_axis(study, axes[place], line, point[place]) | _metrics(study, case, points, names))
    heat = None
    if len(varied) > 1:
        lines = [_around(axes[p], point[p], int(np.clip(affordable**0.5, 4, 32))) for p in varied[:2]]
        points = np.repeat(point[None], len(lines[0]) * len(lines[1]), axis=0)
        points[:, varied[0]], points[:, varied[1]] = (grid.ravel() for grid in np.meshgrid(*lines))
        heat = {key: _axis(study, axes[p], line, point[p]) for key, p, line in zip("xy", varied, lines)}
        heat |= _metrics(study, case, points, study.deciding or study.metrics[:1])
    return {"slices": slices, "heat": heat, "curves": _curves(study, case, design_of(study, point))}


def listings(study: Study, case: Case, design: Values) -> dict[str, Columns]:
    """The model's tables with a row per node. A robust study gets those of its last scenario."""
    values = _values(study, case, design)
    wanted = [curve for curve in study.model.curves if curve.listing and can_draw(study.model, values, curve)]
    return {curve.name: curve.compute(values) for curve in wanted}


def _curves(study: Study, case: Case, design: Values) -> list[dict[str, Any]]:
    values, drawn = _values(study, case, design), []
    for curve in study.model.curves:
        if not curve.listing and can_draw(study.model, values, curve):
            # A curve that is past a limit is left out; six digits are more than a plot shows.
            with suppress(ParameterError), warnings.catch_warnings():
                warnings.simplefilter("ignore", AccuracyWarning)
                (x_name, x), (y_name, y), *_ = curve.compute(values).items()
                rows = thin(len(x), 300)
                columns = {"x": np.asarray(x)[rows].tolist(), "y": np.asarray(y)[rows].tolist()}
                drawn.append(
                    {"title": f"{curve.name}: {curve.help}", "xName": x_name, "yName": y_name, **columns}
                )
    return drawn


def _values(study: Study, case: Case, design: Values) -> Values:
    return study.judged(single(study.model, study.values(case.scenarios[-1], design))).shared


def _around(axis: Axis, at: float, most: int) -> np.ndarray:
    """Coordinates over the whole axis, in rising order of value. On a long one they crowd near the pick."""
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


def _axis(study: Study, axis: Axis, line: np.ndarray, at: float) -> dict[str, Any]:
    if axis.numeric:
        values = axis.numbers(line).tolist()
    else:
        values = [shown(study.model, axis.name, axis.options[int(code)]) for code in line]
    return {"name": axis.name, "values": values, "at": int(np.flatnonzero(line == at)[0])}


def _metrics(study: Study, case: Case, points: np.ndarray, names: tuple[str, ...]) -> dict[str, Any]:
    scores = score(study, case, points, names)[0]
    errors = {name: row.tolist() for name, row in zip(names, scores.errors.T) if not np.isnan(row).all()}
    metrics = dict(zip(names, scores.metrics.T.tolist()))
    return {"metrics": metrics, "errors": errors, "meets": (scores.miss == 0).tolist()}
