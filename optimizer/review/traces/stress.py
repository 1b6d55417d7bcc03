"""Stress tests: designs replayed on a trace and on its parts, with extra packets or slowed down."""

from dataclasses import replace

import numpy as np

from objectives.declaration.model import Values
from optimizer.errors import InputError
from optimizer.review.findings import limited_metrics, pick_for
from optimizer.review.overload import load_of
from optimizer.review.traces.parts import parts_of, stretch
from optimizer.review.traces.replaying import on
from optimizer.review.traces.results import Failure, Margin, Stress
from optimizer.search.scoring import score
from optimizer.spec import rules
from optimizer.spec.study import Case, Study

_HIGHEST_LOAD = 0.95
_LARGEST_BATCH = 512


class StressTests:
    """`study` replays its trace. `usual` is its pick without a margin, whose link sets the load."""

    def __init__(self, study: Study, case: Case, usual: Values) -> None:
        assert study.trace is not None
        self.study, self.case, self.usual = study, case, usual
        recording, budget = study.trace.recording, study.budget
        self.parts, self._whole = parts_of(recording), stretch(recording, 0, len(recording))
        affordable = rules.STRESS_TEST_SECONDS * study.effort / (budget.step * budget.full.length or 1.0)
        # The study's `memory` would make every run as long as its largest capacity needs.
        self.effort = replace(budget.effort(float(np.clip(affordable, 1 / 64, 1 / 8))), memory=1)
        self._failed: list[Stress] = []  # by some design, the latest first
        self._misses: dict[Stress, dict[bytes, float]] = {}

    def within(self, margin: Margin) -> list[Stress]:
        """Each part and the whole trace: with extra packets, slowed down, and as recorded."""
        changes = [(margin.extra, 1.0), (0.0, margin.slower), (0.0, 1.0)]
        # The first part is a quick test that most designs fail, and the whole trace is often the hardest.
        places = [0, None, *range(1, len(self.parts))] if len(self.parts) > 1 else [None]
        return list(dict.fromkeys(Stress(part, *change) for change in changes for part in places))

    def first_to_pass(self, points: np.ndarray, stresses: list[Stress]) -> np.ndarray | None:
        """A batch is sifted by the tests that other designs have failed. Only its first then takes all."""
        simulator = self.study.model.simulator
        start, size = 0, 16 if simulator and simulator.vectorised else 2
        while start < len(points):
            batch = points[start : start + size]
            while len(batch := self._passing(batch, self._failed_among(stresses))):
                failed = next((each for each in stresses if self._miss(batch[:1], each)[0]), None)
                if failed is None:
                    return batch[0]
                self._failed.insert(0, failed)
            start, size = start + size, min(2 * size, _LARGEST_BATCH)
        return None

    def nearest(self, points: np.ndarray, stresses: list[Stress]) -> np.ndarray:
        """The point that misses by least in the three tests that were failed last."""
        return points[np.argmin(sum(self._miss(points, each) for each in self._failed_among(stresses)[:3]))]

    def failure(self, design: Values, stresses: list[Stress]) -> Failure | None:
        """The first test that a design fails. The design may lie outside the searched space."""
        names = limited_metrics(self.study)
        for stress in dict.fromkeys(self._failed_among(stresses) + stresses):
            try:
                judged = pick_for(self.study, self._case(stress), design, "", names, self.effort)
            except InputError:
                return Failure(stress, {}, {})
            if not judged.meets_limits:
                return Failure(stress, judged.metrics, judged.errors)
        return None

    def _failed_among(self, stresses: list[Stress]) -> list[Stress]:
        return [stress for stress in self._failed if stress in stresses]

    def _passing(self, points: np.ndarray, stresses: list[Stress]) -> np.ndarray:
        for stress in sorted(stresses, key=lambda stress: stress.part is None):  # parts are quicker
            points = points[self._miss(points, stress) == 0]
        return points

    def _miss(self, points: np.ndarray, stress: Stress) -> np.ndarray:
        known = self._misses.setdefault(stress, {})
        if new := [point for point in points if point.tobytes() not in known]:
            names = limited_metrics(self.study)
            scores, _ = score(self.study, self._case(stress), np.array(new), names, effort=self.effort)
            known |= zip(map(np.ndarray.tobytes, new), scores.miss.tolist())
        return np.array([known[point.tobytes()] for point in points])

    def _case(self, stress: Stress) -> Case:
        """Traffic that overloads the link is a busy spell. A pause follows, in which the queue can empty."""
        if stress == Stress():
            return self.case
        packets = self._whole if stress.part is None else self.parts[stress.part]
        packets = packets.with_extra(stress.extra).slowed(stress.slower)
        load = load_of(self.study, on(self.case, packets), self.usual)
        length = round(packets.lap * float(np.clip(load / _HIGHEST_LOAD, 1, 1000)))
        return on(self.case, replace(packets, length=length))
