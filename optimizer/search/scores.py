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
"""A design's status: the model gave its metrics, or does not take such a design, or raised or gave NaN."""
FINAL, SCREENED, APPROXIMATE = 0, 1, 2
"""A design's standing: it needs no further run, or has had only a short one, or only an approximation."""
_MOST_REASONS = 20
_ARRAYS = ("points", "metrics", "miss", "status", "standing", "errors", "doubt")


@dataclass
class Tally:
    """How many designs were judged, and how many were not, by the reason."""

    judged: int = 0
    feasible: int = 0
    simulated: int = 0
    noisy: int = 0  # the simulated designs whose run had something random in it
    full_runs: int = 0
    impossible: Counter[str] = field(default_factory=Counter)
    failed: Counter[str] = field(default_factory=Counter)
    cautions: Counter[str] = field(default_factory=Counter)  # the model's warnings about its accuracy

    def add(self, other: "Tally") -> None:
        for name, theirs in vars(other).items():
            if isinstance(theirs, Counter):
                for reason, count in theirs.items():
                    count_reason(getattr(self, name), reason, count)
            else:
                setattr(self, name, getattr(self, name) + theirs)


@dataclass(frozen=True)
class Scores:
    """Judged designs, with a row for each.

    `miss` is 0 where every limit holds, and infinite where there are no metrics. After a full run, a limit
    holds only if its whole 95% confidence interval does.
    """

    points: np.ndarray
    names: tuple[str, ...]  # of the columns of `metrics` and `errors`
    metrics: np.ndarray
    miss: np.ndarray
    status: np.ndarray
    standing: np.ndarray
    errors: np.ndarray  # standard errors, or NaN for computed values. No columns if nothing was simulated.
    doubt: np.ndarray  # the gravest `Doubt` about any limit

    def __len__(self) -> int:
        return len(self.miss)

    def __getitem__(self, rows: np.ndarray | slice) -> "Scores":
        return Scores(names=self.names, **{name: getattr(self, name)[rows] for name in _ARRAYS})

    @classmethod
    def join(cls, parts: Sequence["Scores"]) -> "Scores":
        if any(part.errors.shape[1] for part in parts):
            parts = [part.with_errors() for part in parts]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
        return cls(names=parts[0].names, **arrays)

    def with_errors(self) -> "Scores":
        """The scores with a column of errors for each metric, even if nothing was simulated."""
        return self if self.errors.shape[1] else replace(self, errors=np.full(self.metrics.shape, np.nan))

    def only(self, names: tuple[str, ...]) -> "Scores":
        """The scores with only some of the metrics. Call `with_errors` first."""
        places = [self.names.index(name) for name in names]
        return replace(self, names=names, metrics=self.metrics[:, places], errors=self.errors[:, places])

    def put(self, rows: np.ndarray, other: "Scores") -> None:
        for name in _ARRAYS:
            getattr(self, name)[rows] = getattr(other, name)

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
        return study.space.numbers(self.points, name)

    def costs(self, study: Study) -> np.ndarray:
        """A column for each objective, with the sign that makes less better."""
        return np.column_stack([self.column(study, each.name) * each.sign for each in study.objectives])


class Scored(NamedTuple):
    """Judged designs, perhaps only the best of them, and the tally of all that were tried."""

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
    """Which of the points are also in `others`."""
    known = {point.tobytes() for point in others}
    return np.array([point.tobytes() in known for point in points], dtype=bool)


def row_order(*tables: np.ndarray) -> np.ndarray:
    """The order that sorts rows by the first table's first column, with ties going to the next column."""
    return np.lexsort([column for table in tables for column in table.T][::-1])


def errors_by_name(names: Sequence[str], errors: np.ndarray) -> dict[str, float]:
    """One design's standard errors by metric, without the metrics that were computed."""
    return {name: error for name, error in zip(names, errors.tolist()) if not math.isnan(error)}


def thin(size: int, most: int) -> np.ndarray:
    """The indices of at most `most` of `size` rows, evenly spread, with the first and the last."""
    return np.unique(np.rint(np.linspace(0, size - 1, min(size, max(most, 0)))).astype(np.int64))


def count_reason(counter: Counter[str], reason: str, count: int) -> None:
    """Messages may quote values, and so be all different. Past a few, the rest are counted as one."""
    if count:
        counter[reason if reason in counter or len(counter) < _MOST_REASONS else "other reasons"] += count
