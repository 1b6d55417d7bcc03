"""The evidence for a pick, and the one function that turns it into yes, no or unsure."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from objectives.simulation.estimates import Doubt, Estimate
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.verdict import Check

YES, UNSURE, NO = ANSWERS = "yes", "unsure", "no"
AGREES, UNCHECKED, DISAGREES = VERDICTS = "agrees", "too rare to check", "disagrees"
"""Both run from best to worst. Their text is part of the CSV format."""
NO_SIMULATOR = "the model has no simulator"


class Comparison(NamedTuple):
    """A `claimed` value beside a fresh `estimate`. The claim is the search's, unless it was `computed`."""

    claimed: float
    estimate: Estimate
    verdict: str
    computed: bool = True


class Stress(NamedTuple):
    """A stress test on one `part` of a trace, or on all of it. The default is the trace as recorded.

    It has a share of `extra` packets, or gaps that are `slower` times as long.
    """

    extra: float = 0.0
    slower: float = 1.0
    part: int | None = None


# A margin stands for its extra packets in one test and its slower traffic in another, on every part.
WIDE = Stress(rules.EXTRA_IF_UNEVEN, rules.SLOWER)
NARROW = Stress(rules.EXTRA_IF_EVEN, rules.SLOWER)
AS_RECORDED = Stress()


class Failure(NamedTuple):
    """A stress test that a design failed, with its values there. They are empty if the model gave none."""

    stress: Stress
    metrics: dict[str, float]
    errors: dict[str, float]


class Fragile(NamedTuple):
    """A limit that the design meets as it is, but is not shown to meet with these other values.

    Where those are the cautious values of defaults, `needs` has the nearest ones with which it does.
    """

    changed: dict[str, object]
    check: Check
    needs: dict[str, object] | None = None


class Evenness(Enum):
    PERIODIC = auto()
    EVEN = auto()
    UNEVEN = auto()
    UNKNOWN = auto()  # too few packets or bursts for all the parts


@dataclass(frozen=True)
class TraceFacts:
    """What a recording can show. Its `events` are the independent chances for a loss.

    It is too short for the `unshowable` limits. `evenness` is None where nothing is claimed for later
    traffic. `drift` has the rates of the slowest and the fastest part, if they differ by more than chance.
    """

    packets: int
    events: int
    unshowable: tuple[Limit, ...]
    replayable: bool = True
    evenness: Evenness | None = None
    drift: tuple[float, float] | None = None

    @property
    def margin(self) -> Stress:
        """The margin that `safe` should have."""
        return WIDE if self.evenness in (Evenness.UNEVEN, Evenness.UNKNOWN) else NARROW

    @property
    def convincing(self) -> bool:
        return self.replayable and not self.unshowable and self.margin == NARROW


@dataclass(frozen=True)
class Evidence:
    """What a fresh run showed: a check of each limit, and comparisons by metric.

    `outside` is why the model is not known to be right for the design, and `failure` why there was no run.
    The gravest doubt would be settled by a `looser` limit, or by this `effort`, where those are set. On a
    `trace`, `failed` is the first stress test that the design did not pass. A design may also be
    `fragile`, within a parameter's tolerance or with the cautious values of defaults. An `idle` node has no
    traffic, which leaves the limits on its packets `untested`.
    """

    checks: tuple[Check, ...] = ()
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    outside: str = ""
    failure: str = ""
    looser: Limit | None = None
    effort: int | None = None
    trace: TraceFacts | None = None
    failed: Failure | None = None
    fragile: Fragile | None = None
    idle: bool = False
    untested: tuple[Limit, ...] = ()

    @property
    def gravest(self) -> Check:
        return max(self.checks, key=lambda check: (check.broken, check.doubt))

    @property
    def fails_as_recorded(self) -> bool:
        return self.failed is not None and self.failed.stress == AS_RECORDED

    @property
    def trace_in_doubt(self) -> bool:
        return self.failed is not None or (self.trace is not None and not self.trace.convincing)


def holds(evidence: Evidence) -> str:
    """Whether the limits hold. It is empty in a study without limits."""
    if not evidence.checks:
        return ""
    if evidence.gravest.broken or evidence.fails_as_recorded:
        return NO
    in_doubt = evidence.gravest.doubt != Doubt.NONE or evidence.trace_in_doubt or evidence.fragile
    return UNSURE if in_doubt or evidence.untested else YES


def holds_as_stated(evidence: Evidence) -> str:
    """The answer if the study's defaults, and its lack of traffic, are taken to be meant."""
    asks = evidence.fragile and evidence.fragile.needs
    return holds(replace(evidence, fragile=None if asks else evidence.fragile, untested=()))
