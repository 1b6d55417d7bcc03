"""Points as Optuna's parameters, and judged designs as its trials."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState, create_trial

from optimizer.search.front import choose
from optimizer.search.scores import FINAL, JUDGED, Scores, thin
from optimizer.spec.labels import cell
from optimizer.spec.space import Axis
from optimizer.spec.study import Case, Study
from optimizer.store.manifest import strict
from optimizer.store.trials import KEY

_MOST_TRIALS = 1000


class Codec:
    """Translates between one study's points and Optuna's parameters."""

    def __init__(self, study: Study) -> None:
        self.study, self.axes = study, study.space.axes
        self.distributions = {axis.name: _distribution(axis) for axis in self.axes}
        self._choices = {axis.name: [cell(option) for option in axis.options] for axis in self.axes}

    def columns(self, points: np.ndarray) -> dict[str, list[Any]]:
        """Each axis's values, as numbers or text."""
        return {
            axis.name: [self._choices[axis.name][int(code)] for code in coordinates]
            if axis.options
            else axis.numbers(coordinates).tolist()
            for axis, coordinates in zip(self.axes, points.T)
        }

    def point(self, params: dict[str, Any]) -> list[float]:
        return [self._coordinate(axis, params[axis.name]) for axis in self.axes]

    def trials(self, case: Case, scores: Scores) -> Iterator[FrozenTrial]:
        """Trials to store. Each has its scenario and metrics, and a key by which it is stored only once."""
        scenario = {name: cell(value) for name, value in case.label.items()}
        for row, trial in enumerate(self._bare_trials(scores, np.inf)):
            key = f"{case.number}-{hashlib.sha256(scores.points[row].tobytes()).hexdigest()[:20]}"
            trial.user_attrs.update(scenario)
            # Optuna cannot change a finished trial, so a better result for the design needs a key of its own.
            if scores.status[row] == JUDGED:
                trial.user_attrs.update(strict(dict(zip(scores.names, scores.metrics[row].tolist()))))
            else:
                key += "-failed"
            trial.system_attrs[KEY] = key if scores.standing[row] == FINAL else f"{key}-screened"
            yield trial

    def history(self, scores: Scores, system_attrs: dict[str, Any]) -> Iterator[FrozenTrial]:
        """Trials for a sampler to learn from. Their values are clipped, so that its sums stay finite."""
        for trial in self._bare_trials(scores, 1e150):
            trial.system_attrs.update(system_attrs)
            yield trial

    def _bare_trials(self, scores: Scores, largest: float) -> Iterator[FrozenTrial]:
        columns = self.columns(scores.points)
        values = np.column_stack([scores.column(self.study, each.name) for each in self.study.objectives])
        values = np.clip(values.astype(float), -largest, largest)
        for row, params in enumerate(zip(*columns.values())):
            judged = scores.status[row] == JUDGED
            # Optuna reads this older form of a constraint too, and optuna-dashboard reads no other.
            constraint = {"constraints": [float(scores.miss[row])]} if judged and self.study.limits else {}
            yield create_trial(
                state=TrialState.COMPLETE if judged else TrialState.FAIL,
                values=values[row].tolist() if judged else None,
                params=dict(zip(columns, params)),
                distributions=self.distributions,
                system_attrs=constraint,
            )

    def _coordinate(self, axis: Axis, value: Any) -> float:
        if axis.options:
            return self._choices[axis.name].index(value)
        return value if axis.size is None else round((value - axis.low) / (axis.step or 1))


def front_trials(study: Study, fronts: list[tuple[Case, Scores]]) -> Iterator[FrozenTrial]:
    """The picks, and an even sample of the rest of the fronts. A trial costs far more than a design."""
    codec, ends = Codec(study), np.cumsum([0, *(len(front) for _, front in fronts)])
    picked = [start + row for start, (_, front) in zip(ends, fronts) for row in choose(study, front).values()]
    others = np.setdiff1d(np.arange(ends[-1]), picked)
    rows = np.union1d(picked, others[thin(len(others), _MOST_TRIALS - len(set(picked)))])
    for start, (case, front), part in zip(ends, fronts, np.split(rows, np.searchsorted(rows, ends[1:]))):
        yield from codec.trials(case, front[part - start])


def _distribution(axis: Axis) -> BaseDistribution:
    if axis.options:
        return CategoricalDistribution([cell(option) for option in axis.options])
    last = axis.numbers(np.array([axis.bounds[1]], dtype=float))[0]
    if isinstance(axis.step, int):
        return IntDistribution(int(axis.low), int(last), log=axis.log, step=axis.step)
    # Optuna checks steps in decimal arithmetic, which 1/3 fails, so `Codec.point` rounds to a step instead.
    return FloatDistribution(axis.low, float(last), log=axis.log)
