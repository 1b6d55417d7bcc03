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
"""So many cases get the views that the report plots."""
MOST_GROWTH = 1024.0
"""The factor up to which faster traffic is tried."""


class Headroom(NamedTuple):
    """How far the traffic can change before a limit breaks. NaN stands for a change that was not tried.

    It can become `faster` times as fast, and `slower` times as slow, and each burst can have `burst` more
    packets. Where larger bursts break a limit sooner than faster traffic does, `by_bursts` is the factor by
    which they can grow. Infinity means that nothing broke as far as the search went. `outside` says that
    a search ended where the model does not apply.
    """

    faster: float = math.nan
    slower: float = math.nan
    burst: float = math.nan
    by_bursts: float = math.inf
    outside: bool = False


class Bound(NamedTuple):
    """A value up to which the limits hold, whether one `breaks` past it, and the log of the factor to it."""

    value: float = math.nan
    breaks: bool = False
    distance: float = 0.0


class Sensitivity(NamedTuple):
    """One number that was not searched. `changes` has each objective's, in percent for 1% more, or NaN."""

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
    """A recommended design, or a baseline. `errors` are the standard errors of the simulated metrics.

    `load` is its traffic over what its link can carry.
    """

    name: str
    design: Values
    metrics: dict[str, float]
    errors: dict[str, float] = field(default_factory=dict)
    point: np.ndarray | None = None
    evidence: Evidence = field(default_factory=Evidence)
    room: Headroom = field(default_factory=Headroom)
    load: float = 0.0
    listings: dict[str, Columns] = field(default_factory=dict)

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
        """Any metric can disagree. Otherwise the objectives and limits count."""
        found = {name: each.verdict for name, each in self.evidence.comparisons.items()}
        if DISAGREES in found.values():
            return DISAGREES
        deciding = [found.get(name, UNCHECKED) for name in study.deciding]
        return AGREES if AGREES in found.values() and UNCHECKED not in deciding else UNCHECKED


@dataclass(frozen=True)
class Outcome:
    """One case. If no design meets the limits there are no picks, and there may be a `nearest` design.

    `dropped` are the search's picks that missed a limit on fresh seeds. `sensitivity` is about the lead,
    and so are the `views`, which are JSON for the report, the `defaults` that move its figures, and the
    `edges` of searched ranges beyond which it would gain.
    `cautions`, `approximations` and `assumptions` are what the model says of the picks.
    """

    case: Case
    front: Scores
    picks: list[Pick]
    baselines: list[Pick] = field(default_factory=list)
    dropped: list[Pick] = field(default_factory=list)
    nearest: Pick | None = None
    sensitivity: list[Sensitivity] = field(default_factory=list)
    views: dict[str, Any] = field(default_factory=dict)
    defaults: tuple[str, ...] = ()
    edges: tuple[RangeEnd, ...] = ()
    cautions: tuple[str, ...] = ()
    approximations: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    # On a trace, `safe` was sought with this `margin`. If no design has it, `no_safe` is a value beyond the
    # ranges with which one does, or else the test that the nearest design fails.
    margin: Stress | None = None
    no_safe: RangeEnd | Failure | None = None
    # The pick of a fit, and that of Poisson traffic, with their values on the trace.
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
        picks, baselines, dropped = (list(map(change, x)) for x in (self.picks, self.baselines, self.dropped))
        return replace(self, picks=picks, baselines=baselines, dropped=dropped)


@dataclass(frozen=True)
class Findings:
    """`too_coarse_for` is a service time that is shorter than a tick of the trace's clock, if any."""

    study: Study
    method: str
    outcomes: list[Outcome]
    tally: Tally
    trace: TraceFacts | None = None
    too_coarse_for: float | None = None

    @property
    def met(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.picks]

    @property
    def rows(self) -> list[tuple[Outcome, Pick]]:
        """Every pick and baseline."""
        return [(outcome, pick) for outcome in self.met for pick in outcome.picks + outcome.baselines]

    @property
    def exact(self) -> bool:
        return self.method == "exhaustive" and not self.tally.failed and not self.tally.noisy
