"""Whether an estimate meets a limit. Nothing else in motetune decides that."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from objectives.simulation.estimates import Doubt, Estimate, Estimates
from objectives.simulation.rules import CONFIDENCE
from optimizer.spec.limits import Limit


class Decision(NamedTuple):
    """The answer for one limit, with a row per design.

    A limit is `broken`, or undecided for the reason in `doubt`, or else met. `miss` guides a search: it is 0
    for a design that stays a candidate, and otherwise says how far the design is from that. A design stays a
    candidate if the only doubt is about events too rare for its run, since a longer run may settle that.
    """

    broken: np.ndarray
    doubt: np.ndarray
    miss: np.ndarray


def decide(limit: Limit, estimates: Estimates | np.ndarray, errors: float = CONFIDENCE) -> Decision:
    """A limit is met if the whole confidence interval is within it, and broken if none of the interval is.

    An array holds exact values. `errors` is the width of the interval, in standard errors to each side.
    """
    if isinstance(estimates, np.ndarray):
        miss = limit.miss(estimates)
        return Decision(miss > 0, np.zeros(len(miss), dtype=np.int8), miss)

    def misses(some: Estimates) -> list[np.ndarray]:
        """At the best end of the confidence interval, and at the worst."""
        return [limit.miss(end) for end in some.interval(errors)][:: limit.sign]

    # The whole interval allows for rare service times and for rare events that the run did not see. Taking
    # those allowances away in turn shows which of them leaves the limit undecided.
    at_best, at_worst = misses(estimates)
    _, as_drawn = misses(replace(estimates, unseen=0.0))
    _, as_seen = misses(estimates.as_seen())
    doubt = np.select(
        [as_seen > 0, as_drawn > 0, at_worst > 0],
        [Doubt.TOO_CLOSE, Doubt.FEW_EVENTS, Doubt.RARE_SERVICE],
        Doubt.NONE,
    )
    worst_possible = np.broadcast_to(estimates.most if limit.upper else estimates.least, len(doubt))
    proven = (limit.miss(worst_possible) == 0) & (estimates.doubt != Doubt.OUTSIDE_MODEL)
    doubt = np.where(proven | (at_best > 0), Doubt.NONE, np.maximum(doubt, estimates.doubt))
    miss = np.where(estimates.doubt == Doubt.UNSETTLED, limit.miss(estimates.value), as_seen)
    return Decision(at_best > 0, doubt.astype(np.int8), miss)


@dataclass(frozen=True)
class Check:
    """One limit on one design, with the answer of `decide`."""

    limit: Limit
    estimate: Estimate
    broken: bool
    doubt: Doubt

    @classmethod
    def of(cls, limit: Limit, estimate: Estimate, errors: float = CONFIDENCE) -> "Check":
        broken, doubt, _ = decide(limit, Estimates.of([estimate]), errors)
        return cls(limit, estimate, bool(broken[0]), Doubt(doubt[0]))

    @property
    def met(self) -> bool:
        return not (self.broken or self.doubt)

    @property
    def severity(self) -> tuple[bool, Doubt, float]:
        """Greater for a worse answer and, among equal answers, for a value with less room."""
        return self.broken, self.doubt, self.estimate.value * self.limit.sign

    @property
    def shortfall(self) -> float:
        """How many times its samples the run would need to show a limit on a share. 0 for other limits."""
        return samples_to_show(self.limit) / max(self.estimate.samples, 1.0) if self.estimate.share else 0.0

    def loosened(self) -> Limit | None:
        """A round limit that the whole interval meets, with one digit for a share and otherwise two.

        A share such as a delivery ratio is rounded by the part that goes wrong: 99.93% gives 99.9%.
        """
        upper, share = self.limit.upper, self.estimate.share
        end = self.estimate.interval[1 if upper else 0]
        size = 1 - end if share and not upper else end
        if not 0 < abs(size) < math.inf:
            return None
        unit = 10.0 ** (math.floor(math.log10(abs(size))) - (not share))
        size = (math.floor(size / unit) + 1 if upper or share else math.ceil(size / unit) - 1) * unit
        bound = 1 - size if share and not upper else size
        return replace(self.limit, bound=float(f"{bound:.15g}")) if not share or size < 1 else None


def samples_to_show(limit: Limit) -> float:
    """How many independent samples without a loss it takes to show a limit on a share."""
    many = 1e9  # With no loss seen, the end of the interval falls in proportion to the samples.
    bound = Estimate(0.0, 0.0, samples=many, share=True).interval[1]
    return bound * many / limit.allowed if limit.allowed > 0 else np.inf


def breaks(limit: Limit, value: float) -> bool:
    """Whether a value breaks a limit, if the value is taken as exact."""
    return bool(limit.miss(np.array([value], dtype=float))[0])
