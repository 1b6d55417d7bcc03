"""What follows from a design's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator
from typing import Any

from objectives.declaration.model import Values
from objectives.radios.csma import timing
from objectives.radios.csma.timing import ACK, BACKOFF_PERIOD, CCA, SECONDS, TURNAROUND
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source

_MOST_MEMORY = 2**17


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=False)
    yield (
        values["min_backoff_exponent"] > values["max_backoff_exponent"],
        "`min_backoff_exponent` is above `max_backoff_exponent`",
    )


def caution(values: Values) -> str | None:
    if values["in_step"] and Source.of(values).beat is None:
        return "`in_step` has no effect without `period` or a trace: random events are each node's own"
    return None


def backlog(values: Values) -> float:
    """A generous guess at the packets that a node is offered while a full queue is sent. At most a queue."""
    busy = Source.of(values).rate * timing.longest_service(values) * SECONDS / 2
    return values["capacity"] * min(busy, 1.0)


def memory(values: Values) -> int:
    """The packets in all the queues, and at least one for each node."""
    held = values["nodes"] * max(backlog(values), 1.0)
    return max(values["capacity"], math.ceil(min(held, _MOST_MEMORY)))


def cost(values: Values) -> float:
    """A packet costs more the more often it finds the channel busy."""
    crowding = 1.0 if values["in_step"] else min(_channel_load(values), 1.0)
    return 5e-8 + 5e-8 * (values["max_backoffs"] + 1) * crowding * (values["nodes"] > 1)


def load(values: Values) -> float:
    """The least time that the traffic asks of the channel, or of one node, over the time that there is."""
    service: float = timing.shortest_service(values)
    if values["nodes"] == 1 and values["link_success"] == 1:
        backoff = (2 ** values["min_backoff_exponent"] - 1) / 2 * BACKOFF_PERIOD + CCA
        service = backoff + timing.frame(values) + 2 * TURNAROUND + ACK + timing.pause(values)
    return max(_channel_load(values), Source.of(values).rate * service * SECONDS)


def bounds(values: Values) -> dict[str, tuple[float, float]]:
    """What arithmetic allows of the shares."""
    given_up = (1 - values["link_success"]) ** (values["max_retries"] + 1)
    least = max(given_up, 1 - 1 / max(load(values), 1.0))
    full, contended = float(not _always_room(values)), float(values["nodes"] > 1)
    most = max(given_up, full, contended)
    return {
        "loss": (least, most),
        "burst_loss": (given_up, min(len(Source.of(values).sizes) * most, 1.0)),
        "on_time": (0.0, 1 - least),
        "queue_loss": (0.0, full),
        "access_failures": (0.0, contended),
        "retry_failures": (0.0, max(given_up, contended)),
    }


def _channel_load(values: Values) -> float:
    """A delivered packet keeps the coordinator from all others until it listens again."""
    each = timing.frame(values) + TURNAROUND + ACK + TURNAROUND
    return values["nodes"] * Source.of(values).rate * each * SECONDS


def _always_room(values: Values) -> bool:
    """Whether traffic is regular, and an event's packets fit and are always gone before the next event."""
    source = Source.of(values)
    burst = len(source.sizes)
    if source.poisson_rate or not source.period or burst > values["capacity"]:
        return False
    sending = burst * timing.longest_service(values) * SECONDS
    return source.jitter + source.burst_length + sending <= source.period
