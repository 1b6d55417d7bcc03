"""The search for the best design that passes every stress test.

Such a design is seldom on the front, which has none with room to spare. So candidates come from the whole
space or, if that is too large, from around the best so far. They are tried in the order of their merit.
"""

import math
from dataclasses import replace

import numpy as np

from objectives.declaration.kinds import ParameterError
from optimizer.review.findings import SAFE, pick_at
from optimizer.review.nearby import nearby, open_ends
from optimizer.review.safe import is_outside
from optimizer.review.traces.parts import sample
from optimizer.review.traces.replaying import on
from optimizer.review.traces.results import Stress, Widening
from optimizer.review.traces.stress import StressTests
from optimizer.search.front import distance_from_ideal, thin
from optimizer.search.scores import Scores
from optimizer.search.scoring import design_of, score
from optimizer.spec import rules
from optimizer.spec.study import Study

_CALL_SECONDS = 4e-3  # to set up one run of a simulator
_FEWEST, _MOST = 32, 4096  # candidates in a round
_ROUNDS = 3
_WIDER = (1.5, 2, 4, 8, 16)  # factors beyond the end of a range


class SafeSearch:
    def __init__(self, study: Study, tests: StressTests, front: Scores, usual: np.ndarray) -> None:
        assert study.trace is not None
        self.study, self.tests, self.front, self.usual = study, tests, front, usual
        self._replays = study.trace.method == "replay"
        recording = sample(study.trace.recording)
        self._case = on(tests.case, recording) if self._replays else tests.case
        # The tests see to the limits. A fit's own values must meet them too, since they are the ones shown.
        self._ranker = replace(study, limits=()) if self._replays else study
        step = tests.study.budget.step or 1e-6  # a plug-in's `replay` is plain Python
        shared = study.model.simulator.vectorised if study.model.simulator else ()
        together = math.prod(axis.size or 1 for axis in study.space.axes if axis.parameter in shared)
        each = step * max(len(recording), tests.effort.length) + _CALL_SECONDS / min(together, 16)
        each *= len(tests.case.scenarios)
        seconds = rules.SAFE_RANKING_SECONDS * study.effort / len(study.cases) ** 0.5
        self._most = int(np.clip(seconds / each, _FEWEST, _MOST))
        self._names = tuple(
            name for name in study.metrics if name in study.deciding or not study.model.metric[name].costly
        )
        self._merits: dict[bytes, tuple[float, ...] | None] = {}
        self._outside: set[bytes] = set()

    def best(self, stresses: list[Stress]) -> tuple[np.ndarray, bool]:
        """The best point that passes, and True; or else the nearest to passing, and False."""
        self._judge(self.usual[None])
        inside = self.usual.tobytes() not in self._outside
        if inside and self.tests.first_to_pass(self.usual[None], stresses) is not None:
            return self.usual, True
        centre, passes = self.usual, False
        known = self.front.points[thin(len(self.front), self._most // 4)]
        for _ in range(_ROUNDS):
            around = nearby(self.study.space, centre, self._most)
            points = self._ranked(np.concatenate([known, around, centre[None]]))
            if not len(points):
                break
            found = self.tests.first_to_pass(points, stresses)
            before, passes = centre, found is not None
            centre = self.tests.nearest(points, stresses) if found is None else found
            if len(around) == self.study.space.size or np.array_equal(centre, before):
                break
        return centre, passes

    def widening(self, nearest: np.ndarray, stresses: list[Stress]) -> Widening | None:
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
                    if not self.tests.failure(wider, stresses):
                        return Widening(name, side, value)
        return None

    def _ranked(self, points: np.ndarray) -> np.ndarray:
        """Those that the model can take, the best first, and equal ones in search order.

        Designs outside the model's range of validity are left out, unless there are no others.
        """
        points = np.unique(points, axis=0)
        self._judge(points)
        ranks = [(merit, row) for row, point in enumerate(points) if (merit := self._merits[point.tobytes()])]
        rows = [row for _, row in sorted(ranks)]
        return points[[row for row in rows if points[row].tobytes() not in self._outside] or rows]

    def _judge(self, points: np.ndarray) -> None:
        new = points[[point.tobytes() not in self._merits for point in points]]
        if not len(new):
            return
        scores, _ = score(self._ranker, self._case, new, self._names, effort=self.tests.effort)
        costs = scores.costs(self.study)
        merits = np.column_stack([distance_from_ideal(self.study, self.front, costs), costs]).tolist()
        for row, (point, merit, miss) in enumerate(zip(new, merits, scores.miss)):
            self._merits[point.tobytes()] = None if miss else tuple(merit)
            if not miss and is_outside(self.study, self._case, pick_at(self.study, scores, SAFE, row)):
                self._outside.add(point.tobytes())
