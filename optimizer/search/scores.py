"""Judged designs as arrays, and the count of those that were not."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from objectives.declaration.designs import Designs
from optimizer.spec.study import Study

JUDGED, IMPOSSIBLE, FAILED = 0, 1, 2
FINAL, SCREENED, APPROXIMATE = 0, 1, 2
"""A design's standing: its values are as good as they will get, or from a short run, or approximate."""
_MOST_REASONS = 20
_COUNTS = ("judged", "feasible", "simulated", "noisy", "full_runs")
_REASONS = ("impossible", "failed", "cautions")
_ARRAYS = ("points", "metrics", "miss", "status", "standing", "errors", "doubt")


@dataclass
class Tally:
    """How many designs were judged, and why others were not.

    Of the `simulated` ones, the `noisy` had something random in them. `full_runs` counts the longest runs.
    """

    judged: int = 0
    feasible: int = 0
    simulated: int = 0
    noisy: int = 0
    full_runs: int = 0
    impossible: Counter[str] = field(default_factory=Counter)
    failed: Counter[str] = field(default_factory=Counter)
    cautions: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Tally") -> None:
        for name in _COUNTS:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for name in _REASONS:
            for reason, count in getattr(other, name).items():
                count_reason(getattr(self, name), reason, count)


@dataclass(frozen=True)
class Scores:
    """A row per design. `miss` is 0 where every limit holds, and infinite where there are no metrics.

    A full run holds a limit only at its 95% bound. `errors` are the metrics' standard errors, NaN where a
    metric was computed. If none was simulated, it has no columns. `doubt` is the gravest `Doubt` about
    any limit.
    """

    points: np.ndarray
    names: tuple[str, ...]
    metrics: np.ndarray
    miss: np.ndarray
    status: np.ndarray
    standing: np.ndarray
    errors: np.ndarray
    doubt: np.ndarray

    def __len__(self) -> int:
        return len(self.miss)

    def __getitem__(self, rows: Any) -> "Scores":
        return Scores(names=self.names, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    @classmethod
    def join(cls, parts: Sequence["Scores"]) -> "Scores":
        if any(part.errors.shape[1] for part in parts):
            parts = [part.with_errors() for part in parts]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(names=parts[0].names, **arrays)

    def with_errors(self) -> "Scores":
        return self if self.errors.shape[1] else replace(self, errors=np.full(self.metrics.shape, np.nan))

    def only(self, names: tuple[str, ...]) -> "Scores":
        """With some of the metrics. The errors must have their columns."""
        places = [self.names.index(name) for name in names]
        return replace(self, names=names, metrics=self.metrics[:, places], errors=self.errors[:, places])

    def put(self, rows: np.ndarray, other: "Scores") -> None:
        for name in _ARRAYS:
            getattr(self, name)[rows] = getattr(other, name)

    def errors_of(self, row: int) -> dict[str, float]:
        """The standard errors of one design's simulated metrics."""
        return {name: x for name, x in zip(self.names, self.errors[row].tolist()) if not math.isnan(x)}

    def errors_in(self, name: str) -> np.ndarray:
        """A metric's standard errors, with 0 where it was computed."""
        if not self.simulated(name):
            return np.zeros(len(self))
        errors = self.errors[:, self.names.index(name)]
        return np.where(np.isnan(errors), 0.0, errors)

    def simulated(self, name: str) -> bool:
        """Whether a metric was simulated for some design."""
        has_column = name in self.names and self.errors.shape[1] > 0
        return has_column and not np.isnan(self.errors[:, self.names.index(name)]).all()

    def column(self, study: Study, name: str) -> np.ndarray:
        """A metric, or a searched number."""
        if name in self.names:
            return self.metrics[:, self.names.index(name)]
        place = study.space.place[name]
        return study.space.axes[place].numbers(self.points[:, place])

    def costs(self, study: Study) -> np.ndarray:
        """The objectives, each turned so that less is better."""
        columns = [self.column(study, o.name) * (-1.0 if o.maximize else 1.0) for o in study.objectives]
        return np.column_stack(columns)


class Scored(NamedTuple):
    """Some judged designs, which may be a selection, and the tally of all that were tried."""

    scores: Scores
    tally: Tally

    @classmethod
    def join(cls, parts: Sequence["Scored"]) -> "Scored":
        tally = Tally()
        for part in parts:
            tally.add(part.tally)
        return cls(Scores.join([part.scores for part in parts]), tally)

    @property
    def provisional(self) -> bool:
        """A design that failed may not fail again, so the next run does this work anew."""
        return bool(self.tally.failed)


def design_of(study: Study, point: np.ndarray) -> dict[str, Any]:
    """The searched parameters at one point."""
    return Designs(study.model, 1, {}, study.space.columns(point[None])).values(0)


def among(points: np.ndarray, others: Iterable[np.ndarray]) -> np.ndarray:
    known = {point.tobytes() for point in others}
    return np.array([point.tobytes() in known for point in points], dtype=bool)


def thin(size: int, most: int) -> np.ndarray:
    """At most so many rows, evenly spread, with both ends."""
    return np.unique(np.rint(np.linspace(0, size - 1, min(size, max(most, 0)))).astype(np.int64))


def count_reason(counter: Counter[str], reason: str, count: int) -> None:
    if count:
        counter[reason if reason in counter or len(counter) < _MOST_REASONS else "other reasons"] += count
