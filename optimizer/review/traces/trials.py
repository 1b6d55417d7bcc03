"""The trials that a safe design passes: a trace and each of its parts, as they are, faster and slower."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from optimizer.errors import InputError
from optimizer.review.findings import Pick, limited_metrics, pick_for
from optimizer.review.overload import load_of
from optimizer.review.traces.parts import cuts, stretch
from optimizer.review.traces.replaying import on
from optimizer.search.scoring import score
from optimizer.spec.study import Case, Study

_SECONDS = 0.02  # for one design in one trial, by the model's guess
_HIGHEST_LOAD = 0.95
_LARGEST_BATCH = 512
_TOGETHER = 8  # designs that a vectorised simulator runs for little more than one


class Trial(NamedTuple):
    """The packets in a range of places, at some speed."""

    start: int
    stop: int
    speed: float = 1.0


class Trials:
    """Runs designs through trials, and none twice. `study` replays its trace, and `usual` is its pick."""

    def __init__(self, study: Study, case: Case, usual: Values) -> None:
        assert study.trace is not None
        self.study, self.case, self.usual, self.recording = study, case, usual, study.trace.recording
        self.cuts = cuts(self.recording)
        self.parts = [Trial(start, stop) for start, stop in itertools.pairwise(self.cuts)]
        self.whole = Trial(0, len(self.recording))
        budget = study.budget
        affordable = _SECONDS * study.effort / (budget.step * budget.full.length or 1.0)
        # The study's `memory` would make every run as long as its largest capacity needs.
        self.effort = replace(budget.effort(float(np.clip(affordable, 1 / 64, 1 / 8))), memory=1)
        self._together = _TOGETHER if study.model.simulator and study.model.simulator.vectorised else 1
        self._hardest: list[Trial] = []  # those that a design has failed, the latest first
        self._misses: dict[Trial, dict[bytes, float]] = {}
        self._lengths: dict[Trial, int] = {}

    def first_to_pass(self, points: np.ndarray, trials: list[Trial]) -> np.ndarray | None:
        """Batches face the trials that others have failed. Only the first survivors face the rest."""
        start, size = 0, 2 * self._together
        while start < len(points):
            batch = points[start : start + size]
            while len(batch := self._survivors(batch, trials)):
                if self._first_passes(batch[: self._together], trials):
                    return batch[0]
            start, size = start + size, min(2 * size, _LARGEST_BATCH)
        return None

    def nearest(self, points: np.ndarray, trials: list[Trial]) -> np.ndarray:
        """The point that misses the hardest trials by least."""
        hardest = [trial for trial in self._hardest if trial in trials][:3]
        return points[np.argmin(sum(self.misses(points, trial) for trial in hardest))]

    def misses(self, points: np.ndarray, trial: Trial) -> np.ndarray:
        known = self._misses.setdefault(trial, {})
        new = points[[point.tobytes() not in known for point in points]]
        if len(new):
            names = limited_metrics(self.study)
            scores, _ = score(self.study, self._case(trial), new, names, effort=self.effort)
            known |= zip(map(np.ndarray.tobytes, new), scores.miss.tolist())
        return np.array([known[point.tobytes()] for point in points])

    def failures(self, design: Values, trials: list[Trial]) -> Iterable[tuple[Trial, Pick | None]]:
        """For any design, lazily: each trial that it fails, with its values unless the model gave none."""
        for trial in self._hardest_first(trials):
            try:
                judged = pick_for(
                    self.study, self._case(trial), design, "", limited_metrics(self.study), self.effort
                )
            except InputError:
                yield trial, None
            else:
                if not judged.meets_limits:
                    yield trial, judged

    def _survivors(self, points: np.ndarray, trials: list[Trial]) -> np.ndarray:
        for trial in sorted(self._hardest, key=lambda trial: trial.stop - trial.start):
            if trial in trials and len(points):
                points = points[self.misses(points, trial) == 0]
        return points

    def _first_passes(self, points: np.ndarray, trials: list[Trial]) -> bool:
        """The others come along where a trial is run anyway, in case they are wanted next."""
        for trial in trials:
            known = points[0].tobytes() in self._misses.get(trial, ())
            if self.misses(points[:1] if known else points, trial)[0]:
                self._hardest.insert(0, trial)
                return False
        return True

    def _hardest_first(self, trials: list[Trial]) -> list[Trial]:
        return list(dict.fromkeys([*(trial for trial in self._hardest if trial in trials), *trials]))

    def _case(self, trial: Trial) -> Case:
        """A part that overloads the link is a busy spell. A lull follows it, or it would never end."""
        if trial == self.whole:
            return self.case
        part = stretch(self.recording, trial.start, trial.stop).at_speed(trial.speed)
        if trial not in self._lengths:
            load = load_of(self.study, on(self.case, part), self.usual)
            self._lengths[trial] = round(part.lap * float(np.clip(load / _HIGHEST_LOAD, 1, 1000)))
        return on(self.case, replace(part, length=self._lengths[trial]))


def at_speeds(parts: list[Trial], factor: float) -> list[Trial]:
    """Consecutive parts, alone and together, each faster, slower and as it is.

    Together they change by the `factor`. One alone has its own luck to bear, and changes half as much.
    """
    whole, each = Trial(parts[0].start, parts[-1].stop), part_factor(factor)
    alone = [part._replace(speed=speed) for part in parts for speed in (each, 1 / each)]
    together = [whole._replace(speed=speed) for speed in (factor, 1 / factor)]
    # Cheap trials that most designs fail come first, then those that are likely the hardest.
    return list(dict.fromkeys([*alone[:2], *together, *alone, *parts, whole]))


def part_factor(factor: float) -> float:
    return (1 + factor) / 2
