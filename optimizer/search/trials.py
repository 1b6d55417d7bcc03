"""Points as Optuna's parameters, and judged designs as its trials."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from optimizer.search.front import choose
from optimizer.search.scores import FINAL, JUDGED, Scores, thin
from optimizer.spec.labels import cell
from optimizer.spec.space import Axis
from optimizer.spec.study import Case, Study
from optimizer.store.manifest import strict
from optimizer.store.trials import KEY

_MOST_TRIALS = 1000


class Codec:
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
        return [
            self._choices[axis.name].index(params[axis.name])
            if axis.options
            else params[axis.name]
            if axis.size is None
            else round((params[axis.name] - axis.low) / (axis.step or 1))
            for axis in self.axes
        ]

    def trials(
        self, case: Case, scores: Scores, system_attrs: dict[str, Any] | None = None
    ) -> Iterator[optuna.trial.FrozenTrial]:
        """Trials to store or, given the `system_attrs` that a sampler looks for, to teach it with."""
        columns = self.columns(scores.points)
        values = np.column_stack([scores.column(self.study, o.name) for o in self.study.objectives]).astype(
            float
        )
        if system_attrs is not None:
            values = np.clip(values, -1e150, 1e150)
        scenario = {name: cell(value) for name, value in case.label.items()}
        for row, params in enumerate(zip(*columns.values())):
            judged = scores.status[row] == JUDGED
            # Optuna reads this older form of a constraint too, and optuna-dashboard reads no other.
            system: dict[str, Any] = (
                {"constraints": [float(scores.miss[row])]} if judged and self.study.limits else {}
            )
            user = {}
            if system_attrs is None:
                system[KEY] = f"{case.number}-{hashlib.sha256(scores.points[row].tobytes()).hexdigest()[:20]}"
                if not judged:  # a later run may judge it, and Optuna cannot change a finished trial
                    system[KEY] += "-failed"
                if scores.standing[row] != FINAL:  # its full run is a trial of its own
                    system[KEY] += "-screened"
                user = scenario | (
                    strict(dict(zip(scores.names, scores.metrics[row].tolist()))) if judged else {}
                )
            yield optuna.trial.create_trial(
                state=optuna.trial.TrialState.COMPLETE if judged else optuna.trial.TrialState.FAIL,
                values=values[row].tolist() if judged else None,
                params=dict(zip(columns, params)),
                distributions=self.distributions,
                user_attrs=user,
                system_attrs=system | (system_attrs or {}),
            )


def front_trials(study: Study, fronts: list[tuple[Case, Scores]]) -> Iterator[optuna.trial.FrozenTrial]:
    """The picks, and the rest of the fronts thinned evenly. A trial costs far more than a design."""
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
    # Optuna checks steps in decimal arithmetic, which 1/3 fails, so samples are rounded to a step here.
    return FloatDistribution(axis.low, float(last), log=axis.log)
