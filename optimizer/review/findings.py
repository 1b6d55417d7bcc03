"""Everything that a run has found out, ready to be written or shown."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from objectives.declaration.model import Columns, Values
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt, Estimate
from optimizer.errors import InputError
from optimizer.review.agreement import AGREES, DISAGREES, UNCHECKED, Comparison
from optimizer.review.traces.results import Margin, NoSafeDesign, StressResult
from optimizer.search.front import choose
from optimizer.search.scores import Scores, Tally
from optimizer.search.scoring import design_of, possible, score
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check

YES, NO, UNSURE = "yes", "no", "unsure"
SAFE = "safe"


@dataclass(frozen=True)
class Headroom:
    """How far the traffic can change before a limit breaks. NaN stands for a change that was not tried.

    It can become `faster` times as fast, and `slower` times as slow, and each burst can have `burst` more
    packets. Where larger bursts break a limit sooner than faster traffic does, `by_bursts` is the factor by
    which they can grow. Infinity means that nothing broke as far as the search went. `outside` says that
    a search ended where the model is not known to be right.
    """

    faster: float = math.nan
    slower: float = math.nan
    burst: float = math.nan
    by_bursts: float = math.inf
    outside: bool = False


@dataclass(frozen=True)
class Sensitivity:
    """One number that was not searched. `changes` has each objective's, in percent for 1% more.

    The limits hold from `low` to `high`. The flags say past which of these they may not.
    NaN stands for what is not known.
    """

    parameter: str
    value: float
    changes: dict[str, float]
    low: float = math.nan
    high: float = math.nan
    breaks_below: bool = False
    breaks_above: bool = False


@dataclass(frozen=True)
class Evidence:
    """What a fresh simulation of `length` steps showed: a check of each limit, and comparisons by metric.

    `outside` is why the model is not known to be right for the design, and `failure` why there was no run.
    """

    checks: tuple[Check, ...] = ()
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    length: int = 0
    outside: str = ""
    failure: str = ""

    @property
    def doubt(self) -> Doubt:
        return max((check.doubt for check in self.checks), default=Doubt.NONE)

    @property
    def holds(self) -> str:
        if any(check.broken for check in self.checks):
            return NO
        return UNSURE if self.doubt else YES if self.checks else ""

    @classmethod
    def of(cls, table: dict[str, Any]) -> "Evidence":
        """The way back from `asdict`."""

        def estimate(each: dict[str, Any]) -> Estimate:
            return Estimate(**each["estimate"] | {"doubt": Doubt(each["estimate"]["doubt"])})

        checks = tuple(Check.of(Limit(**each["limit"]), estimate(each)) for each in table["checks"])
        compared = {
            name: Comparison(**each | {"estimate": estimate(each)})
            for name, each in table["comparisons"].items()
        }
        return replace(cls(**table), checks=checks, comparisons=compared)


@dataclass
class Pick:
    """A recommended design, or a baseline.

    `meets_limits` goes by its values alone. `holds` says whether the limits hold on `evidence` that did not
    choose it, and is empty in a study without limits. `because` is that evidence as a sentence, which
    `optimizer.export` writes and a run's folder keeps.
    """

    name: str
    design: Values
    metrics: dict[str, float]
    meets_limits: bool = True
    point: np.ndarray | None = None
    errors: dict[str, float] = field(default_factory=dict)  # standard errors of the simulated metrics
    holds: str = ""
    because: str = ""
    evidence: Evidence = field(default_factory=Evidence)
    stress: StressResult | None = None  # where the stress tests on a trace decided `holds`
    room: Headroom = Headroom()
    listings: dict[str, Columns] = field(default_factory=dict)

    @property
    def headroom(self) -> float:
        """The factor by which traffic can grow."""
        return min(self.room.faster, self.room.by_bursts)

    @property
    def idle(self) -> bool:
        """Whether the node has no traffic at all: it delivers nothing, and loses nothing."""
        return self.metrics.get("throughput") == self.metrics.get("loss") == 0

    @property
    def cross_checked(self) -> bool:
        """Whether its verdict compares an analysis with the simulator, and not two simulations."""
        found = self.evidence.comparisons.values()
        return bool(found) and all(each.computed for each in found)

    def verdict(self, study: Study) -> str:
        """Any metric can disagree. Otherwise the objectives and limits count."""
        found = {name: each.verdict for name, each in self.evidence.comparisons.items()}
        if DISAGREES in found.values():
            return DISAGREES
        deciding = [found.get(name, UNCHECKED) for name in study.deciding]
        return AGREES if AGREES in found.values() and UNCHECKED not in deciding else UNCHECKED


@dataclass(frozen=True)
class PoissonPick:
    """The design that Poisson traffic would pick, with its values on the trace. None if it has no pick."""

    on_trace: Pick | None


@dataclass
class Outcome:
    """One case. If no design meets the limits there are no picks, and `front` has the nearest design.

    `dropped` are the search's picks that missed a limit on fresh seeds.
    """

    case: Case
    front: Scores
    picks: list[Pick]
    baselines: list[Pick] = field(default_factory=list)
    dropped: list[Pick] = field(default_factory=list)
    margin: Margin | None = None  # that of the `safe` pick of a trace
    no_safe: NoSafeDesign | None = None
    fit_on_trace: Pick | None = None  # the pick of a fit, replayed
    poisson: PoissonPick | None = None
    sensitivity: list[Sensitivity] = field(default_factory=list)  # of the lead
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # `Findings.warnings` has them all
    views: dict[str, Any] = field(default_factory=dict)

    @property
    def lead(self) -> Pick:
        """The design to choose: `safe`, or else `usual`."""
        return self.picks[-1]

    @property
    def usual(self) -> Pick:
        """`balanced`, or the only pick on the front."""
        return [pick for pick in self.picks if pick.name != SAFE][-1]


@dataclass
class Findings:
    study: Study
    method: str
    outcomes: list[Outcome]
    tally: Tally
    warnings: list[str] = field(default_factory=list)

    @property
    def met(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.picks]

    @property
    def exact(self) -> bool:
        return self.method == "exhaustive" and not self.tally.failed and not self.tally.noisy

    def said_of_picks(self, say: Callable[[Values], str | None]) -> list[str]:
        """The distinct things that a model's hook says of any pick, in any scenario."""
        said = (
            say(self.study.values(scenario, pick.design))
            for outcome in self.met
            for pick in outcome.picks
            for scenario in outcome.case.scenarios
        )
        return list(dict.fromkeys(filter(None, said)))


def outcome_of(study: Study, case: Case, front: Scores) -> Outcome:
    """A front with its picks, as yet without evidence."""
    rows = choose(study, front) if len(front) and front.miss[0] == 0 else {}
    return Outcome(case, front, [pick_at(study, front, name, row) for name, row in rows.items()])


def pick_at(study: Study, scores: Scores, name: str, row: int) -> Pick:
    metrics = dict(zip(scores.names, scores.metrics[row].tolist()))
    point, errors = scores.points[row], scores.errors_of(row)
    return Pick(name, design_of(study, point), metrics, bool(scores.miss[row] == 0), point, errors=errors)


def pick_for(
    study: Study,
    case: Case,
    design: Values,
    name: str = "",
    names: tuple[str, ...] | None = None,
    effort: Effort | None = None,
) -> Pick:
    """Judge one design, which need not lie in the searched space. By default a simulation is a fresh one."""
    names = study.metrics if names is None else names
    scores, tally = score(study, case, _any_point(study), names, design, effort or study.budget.fresh(1))
    for reason in tally.impossible + tally.failed:
        raise InputError(f"{study.source}: {name or 'the design'}: {reason}")
    metrics = dict(zip(scores.names, scores.metrics[0].tolist()))
    return Pick(name, design, metrics, bool(scores.miss[0] == 0), errors=scores.errors_of(0))


def limited_metrics(study: Study) -> tuple[str, ...]:
    return tuple(name for name in study.deciding if any(limit.name == name for limit in study.limits))


def value_of(study: Study, pick: Pick, name: str) -> float:
    """A metric, or a searched number."""
    if name in pick.metrics:
        return pick.metrics[name]
    axis = study.space.axes[study.space.place[name]]
    return axis.within(pick.design[axis.parameter])


def check_baselines(study: Study) -> None:
    """An impossible baseline should not cost a whole search."""
    for name, values in study.baselines.items():
        for case in study.cases:
            possible(study, case, _any_point(study), tally := Tally(), values)
            for reason in tally.impossible:
                raise InputError(f"{study.source}: {f'baseline {name}'.strip()}: {reason}")


def _any_point(study: Study) -> np.ndarray:
    """For designs whose values override every coordinate."""
    return np.array([[axis.bounds[0] for axis in study.space.axes]], dtype=float)
