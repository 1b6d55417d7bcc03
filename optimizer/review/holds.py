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
    """A value beside a fresh estimate. An analysis `claimed` it if it was `computed`, and else the search."""

    claimed: float
    estimate: Estimate
    verdict: str
    computed: bool = True


class Stress(NamedTuple):
    """A stress test: a changed replay of a trace. The default is the whole trace as recorded."""

    extra: float = 0.0  # the share of packets that arrive twice
    slower: float = 1.0  # the factor on the gaps between packets
    part: int | None = None  # the index of the part to replay, or None for the whole trace


# A margin stands for several tests: one with its extra packets and one with its slower traffic, on each part.
WIDE = Stress(rules.EXTRA_IF_UNEVEN, rules.SLOWER)
NARROW = Stress(rules.EXTRA_IF_EVEN, rules.SLOWER)
AS_RECORDED = Stress()


class Failure(NamedTuple):
    """A stress test that a design failed, with its values there. They are empty if the model gave none."""

    stress: Stress
    metrics: dict[str, float]
    errors: dict[str, float]


class Fragile(NamedTuple):
    """A limit that the design meets as it is, but is not shown to meet with some values `changed`.

    If those are the cautious values of defaults, `needs` has the nearest values with which it does meet it.
    """

    changed: dict[str, object]
    check: Check
    needs: dict[str, object] | None = None


class Evenness(Enum):
    """How alike the parts of a trace are."""

    PERIODIC = auto()  # They have the same gaps.
    EVEN = auto()  # They have similar rates.
    UNEVEN = auto()
    UNKNOWN = auto()  # The trace has too few packets or bursts to be cut into all the parts.


@dataclass(frozen=True)
class TraceFacts:
    """What a recording can show."""

    packets: int
    events: int  # the independent chances for a loss: a burst is only one
    unshowable: tuple[Limit, ...]  # the limits that need more events than that
    replayable: bool = True  # False if only a fit can give the study's metrics
    evenness: Evenness | None = None  # None where nothing is claimed about later traffic
    drift: tuple[float, float] | None = None  # the lowest and highest rate of a part, if the rate drifts

    @property
    def margin(self) -> Stress:
        """The margin that `safe` should have."""
        return WIDE if self.evenness in (Evenness.UNEVEN, Evenness.UNKNOWN) else NARROW

    @property
    def convincing(self) -> bool:
        return self.replayable and not self.unshowable and self.margin == NARROW


@dataclass(frozen=True)
class Evidence:
    """What the fresh runs of one design showed."""

    checks: tuple[Check, ...] = ()  # one for each limit
    comparisons: dict[str, Comparison] = field(default_factory=dict)  # by metric
    outside: str = ""  # why the model is not known to be right for the design
    failure: str = ""  # why no simulation confirms the values
    looser: Limit | None = None  # a limit that would settle the gravest doubt
    effort: int | None = None  # an `effort` that would settle it
    trace: TraceFacts | None = None
    failed: Failure | None = None  # the first stress test that the design did not pass
    fragile: Fragile | None = None  # It fails within a tolerance, or with the cautious values of defaults.
    idle: bool = False  # The node has no traffic.
    untested: tuple[Limit, ...] = ()  # the limits on packets, if the node is idle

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
    """The answer if the user meant the defaults, and meant an idle node to have no traffic."""
    about_defaults = evidence.fragile and evidence.fragile.needs
    return holds(replace(evidence, fragile=None if about_defaults else evidence.fragile, untested=()))
