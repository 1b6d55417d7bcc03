"""Judged designs as arrays, and the count of those that were not."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from optimizer.spec.study import Study
from optimizer.store.checkpoints import Record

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

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "Tally":
        reasons: dict[str, Any] = {name: Counter(table[name]) for name in _REASONS}
        return cls(**{name: table[name] for name in _COUNTS}, **reasons)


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

    def cost_errors(self, study: Study) -> np.ndarray:
        errors = np.zeros((len(self), len(study.objectives)))
        for place, objective in enumerate(study.objectives):
            if objective.name in self.names and self.errors.shape[1]:
                errors[:, place] = self.errors[:, self.names.index(objective.name)]
        return np.where(np.isnan(errors), 0.0, errors)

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

    def record(self, tally: Tally) -> Record:
        return {**vars(self), "tally": vars(tally)}

    @classmethod
    def of(cls, record: Record) -> tuple["Scores", Tally]:
        arrays = {name: record[name] for name in _ARRAYS}
        return cls(names=tuple(record["names"]), **arrays), Tally.of(record["tally"])


def count_reason(counter: Counter[str], reason: str, count: int) -> None:
    if count:
        counter[reason if reason in counter or len(counter) < _MOST_REASONS else "other reasons"] += count
