"""Everything that a run has found out. It is complete data, which `optimizer.export` only renders."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from objectives.declaration.model import Columns, Values
from optimizer.review.holds import AGREES, DISAGREES, UNCHECKED, Evidence, Failure, Stress, TraceFacts, holds
from optimizer.search.scores import Scores, Tally
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import breaks

SAFE = "safe"
MOST_CASES = 25
"""Only the first so many cases get plots, and remarks on their defaults and ranges."""
MOST_GROWTH = 1024.0
"""The factor up to which faster traffic is tried."""


class Headroom(NamedTuple):
    """How far the traffic can change before a limit breaks.

    NaN means that a change was not tried, and infinity that it broke nothing as far as it was tried.
    """

    faster: float = math.nan  # a factor
    slower: float = math.nan  # a factor
    burst: float = math.nan  # more packets in each burst
    by_bursts: float = math.inf  # the factor by which bursts can grow, if that is less than `faster`
    outside: bool = False  # A search ended where the model does not apply.


class Bound(NamedTuple):
    """How far one number can move in one direction while the limits hold."""

    value: float = math.nan
    breaks: bool = False  # Past this value a limit fails. Otherwise the search just went no further.
    distance: float = 0.0  # the logarithm of the factor from the number's own value to this one


class Sensitivity(NamedTuple):
    """One number that was not searched. `changes` has the % by which 1% more of it moves each objective."""

    parameter: str
    value: float
    changes: dict[str, float]
    low: Bound = Bound()
    high: Bound = Bound()


class RangeEnd(NamedTuple):
    """A value at or beyond the "lower" or "upper" `side` of a searched range."""

    parameter: str
    side: str
    value: float


@dataclass(frozen=True)
class Pick:
    """A recommended design, or a baseline."""

    name: str
    design: Values
    metrics: dict[str, float]
    errors: dict[str, float] = field(default_factory=dict)  # the standard errors of the simulated metrics
    point: np.ndarray | None = None  # None for a design that the search did not find, such as a baseline
    evidence: Evidence = field(default_factory=Evidence)
    room: Headroom = field(default_factory=Headroom)
    load: float = 0.0  # its traffic over what its link can carry, or 0 if that is not known
    listings: dict[str, Columns] = field(default_factory=dict)  # the model's tables with a row per node

    @property
    def holds(self) -> str:
        return holds(self.evidence)

    @property
    def headroom(self) -> float:
        """The factor by which traffic can grow."""
        return min(self.room.faster, self.room.by_bursts)

    @property
    def cross_checked(self) -> bool:
        """Whether its verdict compares an analysis with the simulator, and not two simulations."""
        found = self.evidence.comparisons.values()
        return bool(found) and all(each.computed for each in found)

    def value(self, study: Study, name: str) -> float:
        """A metric, or a searched number."""
        if name in self.metrics:
            return self.metrics[name]
        axis = study.space.axes[study.space.place[name]]
        return axis.within(self.design[axis.parameter])

    def missed(self, study: Study) -> list[Limit]:
        """The limits that its values break, taken without their errors."""
        return [limit for limit in study.limits if breaks(limit, self.value(study, limit.name))]

    def verdict(self, study: Study) -> str:
        """It disagrees if any metric does, and agrees only if all the objectives and limits do."""
        found = {name: each.verdict for name, each in self.evidence.comparisons.items()}
        if DISAGREES in found.values():
            return DISAGREES
        deciding = [found.get(name, UNCHECKED) for name in study.deciding]
        return AGREES if AGREES in found.values() and UNCHECKED not in deciding else UNCHECKED


@dataclass(frozen=True)
class Outcome:
    """The findings for one case. If no design meets the limits, there are no picks."""

    case: Case
    front: Scores
    picks: list[Pick]
    baselines: list[Pick] = field(default_factory=list)
    dropped: list[Pick] = field(default_factory=list)  # the search's picks that missed a limit in a fresh run
    nearest: Pick | None = None  # without picks, the design that comes nearest to the limits

    # About the lead.
    sensitivity: list[Sensitivity] = field(default_factory=list)
    views: dict[str, Any] = field(default_factory=dict)  # JSON for the report's plots
    defaults: tuple[str, ...] = ()  # those that move its figures
    edges: tuple[RangeEnd, ...] = ()  # the ends of searched ranges beyond which it would gain

    # What the model says of the picks.
    cautions: tuple[str, ...] = ()
    approximations: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    # On a trace, `safe` was sought with this `margin`. If no design has it, `no_safe` is a value beyond the
    # ranges with which one does, or else the test that the nearest design fails.
    margin: Stress | None = None
    no_safe: RangeEnd | Failure | None = None
    # The designs that fitted traffic and Poisson traffic would pick, with their values on the trace itself.
    fit_on_trace: Pick | None = None
    poisson: Pick | None = None
    poisson_infeasible: bool = False

    @property
    def lead(self) -> Pick:
        """The design to choose: `safe`, or else `usual`."""
        return self.picks[-1]

    @property
    def usual(self) -> Pick:
        """`balanced`, or the only pick on the front."""
        return [pick for pick in self.picks if pick.name != SAFE][-1]

    @property
    def safe_margin(self) -> Stress | None:
        return None if self.no_safe else self.margin

    def with_each(self, change: Callable[[Pick], Pick]) -> "Outcome":
        """The outcome with a change made to every pick, baseline and dropped pick."""
        picks, baselines, dropped = (list(map(change, x)) for x in (self.picks, self.baselines, self.dropped))
        return replace(self, picks=picks, baselines=baselines, dropped=dropped)


@dataclass(frozen=True)
class Findings:
    study: Study
    method: str
    outcomes: list[Outcome]
    tally: Tally
    trace: TraceFacts | None = None
    too_coarse_for: float | None = None  # a service time that is shorter than a tick of the trace's clock

    @property
    def met(self) -> list[Outcome]:
        """The outcomes in which some design meets the limits."""
        return [outcome for outcome in self.outcomes if outcome.picks]

    @property
    def rows(self) -> list[tuple[Outcome, Pick]]:
        """Every pick and baseline."""
        return [(outcome, pick) for outcome in self.met for pick in outcome.picks + outcome.baselines]

    @property
    def exact(self) -> bool:
        return self.method == "exhaustive" and not self.tally.failed and not self.tally.noisy
