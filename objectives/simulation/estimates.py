"""What a simulation measured, and how sure it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np

from objectives.simulation import rules
from objectives.simulation.rules import BATCHES, CONFIDENCE


class Doubt(IntEnum):
    """Why an estimate cannot show that a limit is met. Where several apply, the highest counts."""

    NONE = 0
    TOO_CLOSE = 1  # the interval reaches across the limit
    FEW_EVENTS = 2  # the mean rests on too few events, or a loss that the run missed could break the limit
    RARE_SERVICE = 3  # service times that are too rare for the run to draw could break the limit
    NEVER_SEEN = 4  # the value is infinite only because the event never came
    UNSETTLED = 5  # the queue had not reached its steady state
    UNCONFIRMED = 6  # no independent calculation supports the value
    OUTSIDE_MODEL = 7  # the model is not known to be right for this design


@dataclass(frozen=True)
class Estimate:
    """A simulated mean and its standard error.

    It is `reliable` if enough independent events stand behind it for that error to be about normal.
    `samples` counts the independent chances that something rare had, such as busy periods, phases or calls.
    It is infinite where nothing is random. A model of your own needs to give no more than that.

    The framework fills in the rest. A `share` lies between 0 and 1. `unseen` is how far the value could move
    through service times that the run was too short to draw. `least` and `most` are proved bounds on the true
    value. `missed` is the part of the error that was not measured, but allows for a loss that the run missed.
    """

    value: float
    error: float
    reliable: bool = True
    samples: float = 0.0
    share: bool = False
    doubt: Doubt = Doubt.NONE
    unseen: float = 0.0
    least: float = -math.inf
    most: float = math.inf
    missed: float = 0.0

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, 0.0, samples=math.inf)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        low, high = Estimates.of([self]).interval()
        return float(low[0]), float(high[0])


_FIELDS = [field.name for field in fields(Estimate)]


@dataclass(frozen=True)
class Estimates:
    """The fields of `Estimate`, each an array with a row per design, or one value for all."""

    value: np.ndarray
    error: np.ndarray
    reliable: np.ndarray
    samples: np.ndarray | float
    share: np.ndarray | bool = False
    doubt: np.ndarray | int = Doubt.NONE
    unseen: np.ndarray | float = 0.0
    least: np.ndarray | float = -math.inf
    most: np.ndarray | float = math.inf
    missed: np.ndarray | float = 0.0

    def __getitem__(self, row: int | tuple[()]) -> Estimate:
        own = {name: np.asarray(x[row] if np.ndim(x) else x).item() for name, x in vars(self).items()}
        return replace(Estimate(**own), doubt=Doubt(own["doubt"]))

    @classmethod
    def of(cls, rows: Sequence[Estimate]) -> "Estimates":
        kinds = {"reliable": bool, "share": bool, "doubt": int}
        return cls(*(np.array([getattr(x, name) for x in rows], kinds.get(name, float)) for name in _FIELDS))

    @classmethod
    def blank(cls, size: int) -> "Estimates":
        """For `put` to fill. A row that it leaves has an error of NaN, which marks an exact value."""
        one = cls.of([Estimate(math.nan, math.nan, samples=math.inf)])
        return cls(*(np.repeat(column, size) for column in vars(one).values()))

    def put(self, rows: np.ndarray, other: "Estimates") -> None:
        for name in _FIELDS:
            getattr(self, name)[rows] = getattr(other, name)

    def as_seen(self) -> "Estimates":
        """The estimates without any allowance for what the run did not see."""
        measured = np.sqrt(np.maximum(self.error**2 - self.missed**2, 0.0))
        return replace(self, error=measured, missed=0.0, unseen=0.0, samples=math.inf)

    def interval(self, errors: float = CONFIDENCE) -> tuple[np.ndarray, np.ndarray]:
        """The confidence interval, at the level that `errors` standard errors give a normal estimate."""
        error = np.where(np.isnan(self.error) | np.isinf(self.value), 0.0, self.error)
        with np.errstate(all="ignore"):
            if np.any(self.share):
                low, high = _share_interval(self.value, error, np.asarray(self.samples), errors)
            else:
                reach = errors * error * np.where(self.reliable, 1.0, rules.CHEBYSHEV)
                low, high = self.value - reach, self.value + reach
        return (
            np.clip(low - self.unseen, self.least, self.most),
            np.clip(high + self.unseen, self.least, self.most),
        )


def ratios(sums: np.ndarray, counts: np.ndarray, empty: float = math.nan) -> Estimates:
    """Estimate sum(sums) / sum(counts) by batch means, with consecutive batches on the last axis.

    The error is widened by Student's t where batches are few, and for their lag-one correlation as if they
    were an AR(1) process. A strong correlation shows that the run has not settled. A single batch stands for
    a run with nothing random in it, and has no error. Where nothing was counted, the value is `empty`.
    """
    sums, counts = (np.ascontiguousarray(array, dtype=float) for array in np.broadcast_arrays(sums, counts))
    batches, total = sums.shape[-1], counts.sum(axis=-1)
    freedom = max(batches - 1, 1)
    with np.errstate(all="ignore"):
        value = sums.sum(axis=-1) / total
        residuals = (sums - value[..., None] * counts) / total[..., None]
        spread = np.sqrt(np.sum(residuals**2, axis=-1))
        scaled = residuals / spread[..., None]
        effective = 1 / np.sum((scaled**2) ** 2, axis=-1)  # the number of batches that hold the variance
        lag_one = np.clip(np.sum(scaled[..., 1:] * scaled[..., :-1], axis=-1), 0.0, 0.99)
        error = spread * np.sqrt(batches / freedom * (1 + lag_one) / (1 - lag_one)) * student(freedom)
    constant = spread <= 1e-3 * rules.ROUNDING * np.abs(value)
    correlated = lag_one >= rules.MOST_CORRELATION * math.sqrt(BATCHES / batches)
    reliable = ~constant & ~correlated & (effective >= rules.LEAST_EFFECTIVE_SHARE * batches)
    few = np.count_nonzero(counts, axis=-1) < rules.LEAST_FILLED_SHARE * batches
    counted = total > 0
    error = np.where(counted, np.where(constant, 0.0, error), 0.0 if batches == 1 else math.inf)
    doubt = doubt_of(correlated & (error > rules.STEADY * np.abs(value)), few)
    return Estimates(np.where(counted, value, empty), error, reliable & ~few, total, doubt=doubt)


def doubt_of(unsettled: np.ndarray, few_events: np.ndarray | bool) -> np.ndarray:
    return np.select([unsettled, few_events], [Doubt.UNSETTLED, Doubt.FEW_EVENTS], Doubt.NONE)


def student(freedom: int) -> float:
    """Student's 97.5% quantile over `CONFIDENCE`. From 3 degrees of `freedom`, the series is within 3%."""
    quantile = {1: 12.71, 2: 4.30}.get(freedom, 1.96 + 2.37 / freedom + 3.8 / freedom**2)
    return quantile / CONFIDENCE


def with_missed_clump(share: Estimates, chances: np.ndarray | float) -> Estimates:
    """Widen a share's error for one more independent chance, such as a phase, that loses all its packets.

    A run that saw many small losses has a small error, which says nothing about such a clump.
    """
    clump, seen = 1 / np.maximum(chances, 1.0), np.clip(np.minimum(share.value, 1 - share.value), 0.0, None)
    missed = np.sqrt(np.minimum(seen, clump) * clump)
    return replace(share, error=np.hypot(share.error, missed), missed=np.hypot(share.missed, missed))


def _share_interval(
    value: np.ndarray, error: np.ndarray, samples: np.ndarray, errors: float
) -> tuple[np.ndarray, np.ndarray]:
    """The gamma interval of Fay and Feuer, "Confidence intervals for directly standardized rates".

    The rarer outcome comes in independent clumps, such as the losses of one overflow, and the upper end
    allows for one more clump than was seen. While few were seen, that clump may take a whole one of the
    independent `samples`. With none seen, this is the rule of three: 3.7 / `samples` at 95%.
    """
    flipped = value > 0.5
    seen, variance = np.maximum(np.where(flipped, 1 - value, value), 0.0), error**2
    clump = np.where(seen > 0, variance / seen, 0.0)
    few = seen <= rules.ENOUGH_EVENTS * clump
    clump = np.where(few, np.maximum(clump, 1 / np.maximum(samples, 1.0)), clump)
    low = _gamma_quantile(seen, variance, -errors)
    high = np.minimum(_gamma_quantile(seen + clump, variance + clump**2, errors), 1.0)
    low, high = np.where(np.isinf(error), 0.0, low), np.where(np.isinf(error), 1.0, high)
    return np.where(flipped, value - (high - seen), low), np.where(flipped, value + (seen - low), high)


def _gamma_quantile(mean: np.ndarray, variance: np.ndarray, errors: float) -> np.ndarray:
    """By the cube-root approximation of Wilson and Hilferty, "The distribution of chi-square"."""
    spread = np.where(mean > 0, np.sqrt(variance) / (3 * mean), 0.0)
    return mean * np.maximum(1 - spread**2 + errors * spread, 0.0) ** 3
