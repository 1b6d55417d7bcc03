"""The margins that a design can keep on a trace, and what the stress tests report."""

from typing import Any, NamedTuple

from optimizer.spec import rules


class Margin(NamedTuple):
    """A share of `extra` packets and, in another test, gaps that are `slower` times as long."""

    extra: float
    slower: float


WIDE = Margin(rules.EXTRA_IF_UNEVEN, rules.SLOWER)
NARROW = Margin(rules.EXTRA_IF_EVEN, rules.SLOWER)
NO_MARGIN = Margin(0.0, 1.0)


class Stress(NamedTuple):
    """The traffic of one test. By default it is the whole trace, as recorded."""

    part: int | None = None
    extra: float = 0.0
    slower: float = 1.0


class Failure(NamedTuple):
    """A test that a design failed, with its values there. They are empty if the model gave none."""

    stress: Stress
    metrics: dict[str, float]
    errors: dict[str, float]

    @classmethod
    def of(cls, stored: list[Any] | None) -> "Failure | None":
        """The way back from JSON."""
        return cls(Stress(*stored[0]), *stored[1:]) if stored else None


class StressResult(NamedTuple):
    """A pick that was tested for a margin. It has that margin if there is no `failure`."""

    margin: Margin
    failure: Failure | None


class Widening(NamedTuple):
    """A value beyond the `side` end of a searched range, with which a design passes."""

    parameter: str
    side: str
    value: float


class NoSafeDesign(NamedTuple):
    """No design in range has this margin. A `widening` would help, or else the `nearest` design fails."""

    margin: Margin
    widening: Widening | None
    nearest: Failure | None
