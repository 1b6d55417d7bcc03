"""The search for the best design that passes every trial.

Such a design is seldom on the front, which has none with room to spare. So candidates come from the whole
space or, if that is too large, from around the best so far. They are tried in the order of their merit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from objectives.declaration.kinds import ParameterError
from optimizer.review.nearby import nearby, open_ends
from optimizer.review.traces.parts import sample
from optimizer.review.traces.replaying import on
from optimizer.review.traces.trials import Trial, Trials
from optimizer.search.front import distance_from_ideal, thin
from optimizer.search.scores import Scores
from optimizer.search.scoring import design_of, score
from optimizer.spec.study import Study

_SECONDS = 3.0  # to rank one round's candidates in all cases, by the model's guess
_CALL_SECONDS = 4e-3
_FEWEST, _MOST = 32, 4096  # candidates in a round
_ROUNDS = 3
_WIDER = (1.5, 2, 4, 8, 16)


@dataclass(frozen=True)
class Widening:
    """A value beyond the `side` end of a searched range, with which a design passes."""

    parameter: str
    side: str
    value: float


class SafeSearch:
    def __init__(self, study: Study, trials: Trials, front: Scores, usual: np.ndarray) -> None:
        assert study.trace is not None
        self.study, self.trials, self.front, self.usual = study, trials, front, usual
        self._replays = study.trace.method == "replay"
        recording = sample(study.trace.recording)
        self._case = on(trials.case, recording) if self._replays else trials.case
        # The trials see to the limits. A fit's own values must meet them too, since they are the ones shown.
        self._ranker = replace(study, limits=()) if self._replays else study
        step = trials.study.budget.step or 1e-6  # a plug-in's `replay` is plain Python
        shared = study.model.simulator.vectorised if study.model.simulator else ()
        together = math.prod(axis.size or 1 for axis in study.space.axes if axis.parameter in shared)
        each = step * max(len(recording), trials.effort.length) + _CALL_SECONDS / min(together, 16)
        each *= len(trials.case.scenarios)
        self._most = int(np.clip(_SECONDS * study.effort / len(study.cases) ** 0.5 / each, _FEWEST, _MOST))
        self._merits: dict[bytes, tuple[float, ...] | None] = {}

    def best(self, wanted: list[Trial]) -> tuple[np.ndarray, bool]:
        """The best point that passes, and True; or else the nearest to passing, and False."""
        centre, passes = self.usual, False
        known = self.front.points[thin(len(self.front), self._most // 4)]
        for _ in range(_ROUNDS):
            around = nearby(self.study.space, centre, self._most)
            points = self._ranked(np.concatenate([known, around, centre[None]]))
            if not len(points):
                break
            found = self.trials.first_to_pass(points, wanted)
            before, passes = centre, found is not None
            centre = self.trials.nearest(points, wanted) if found is None else found
            if len(around) == self.study.space.size or np.array_equal(centre, before):
                break
        return centre, passes

    def widening(self, nearest: np.ndarray, wanted: list[Trial]) -> Widening | None:
        """The least step out of one range that makes the nearest design pass."""
        design = design_of(self.study, nearest)
        for factor in _WIDER:
            for name, axis in self.study.space.first.items():
                for side, end in open_ends(axis):
                    value = end * factor if (side == "upper") == (end > 0) else end / factor
                    if isinstance(end, int):
                        value = int(np.ceil(value) if side == "upper" else np.floor(value))
                    try:
                        wider = design | {name: axis.declared.parse(value)}
                    except ParameterError:
                        continue
                    if not any(self.trials.failures(wider, wanted)):
                        return Widening(name, side, value)
        return None

    def _ranked(self, points: np.ndarray) -> np.ndarray:
        """Those that the model can take, the best first, and equal ones in search order."""
        points = np.unique(points, axis=0)
        new = points[[point.tobytes() not in self._merits for point in points]]
        if len(new):
            scores, _ = score(self._ranker, self._case, new, self._ranker.deciding, effort=self.trials.effort)
            costs = scores.costs(self.study)
            merits = np.column_stack(
                [distance_from_ideal(self.front.costs(self.study), costs), costs]
            ).tolist()
            for point, merit, miss in zip(new, merits, scores.miss):
                self._merits[point.tobytes()] = None if miss else tuple(merit)
        ranks = [(merit, row) for row, point in enumerate(points) if (merit := self._merits[point.tobytes()])]
        return points[[row for _, row in sorted(ranks)]]
