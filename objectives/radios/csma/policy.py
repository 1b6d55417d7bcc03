"""What follows from a design's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator
from typing import Any

from objectives.declaration.model import Values
from objectives.radios.csma import timing
from objectives.radios.csma.timing import ACK, BACKOFF_PERIOD, CCA, SECONDS, TURNAROUND
from objectives.simulation.facts import Crowd, Facts, Guarantee
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source

_MOST_MEMORY = 2**17
_STANDARD = {"max_backoff_exponent": (3, 8), "max_backoffs": (0, 5), "max_retries": (0, 7)}
"""The ranges of IEEE 802.15.4, where the model takes more."""


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=False)
    yield (
        values["min_backoff_exponent"] > values["max_backoff_exponent"],
        "`min_backoff_exponent` is above `max_backoff_exponent`",
    )


def caution(values: Values) -> str | None:
    said = [
        f"`{name}` = {values[name]} is outside the standard: IEEE 802.15.4 allows {low} to {high}"
        for name, (low, high) in _STANDARD.items()
        if not low <= values[name] <= high
    ]
    if values["in_step"] and Source.of(values).phase_range is None:
        said.append("`in_step` has no effect without `period` or a trace: random events are each node's own")
    return "; ".join(said) or None


def stack_options(values: Values) -> Iterator[str]:
    yield "In Zephyr's own IEEE 802.15.4 layer, set these in prj.conf:"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_CSMA_CA_MIN_BE={values['min_backoff_exponent']}"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_CSMA_CA_MAX_BE={values['max_backoff_exponent']}"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_CSMA_CA_MAX_BO={values['max_backoffs']}"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_TX_RETRIES={values['max_retries']}"
    yield "OpenThread has options for two of them. Its exponents are fixed at 3 and 5."
    yield f"  #define OPENTHREAD_CONFIG_MAC_MAX_CSMA_BACKOFFS_DIRECT {values['max_backoffs']}"
    yield f"  #define OPENTHREAD_CONFIG_MAC_DEFAULT_MAX_FRAME_RETRIES_DIRECT {values['max_retries']}"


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
    channel_load = values["nodes"] * Source.of(values).rate * _channel_time(values)
    crowding = 1.0 if values["in_step"] else min(channel_load, 1.0)
    return 5e-8 + 5e-8 * (values["max_backoffs"] + 1) * crowding * (values["nodes"] > 1)


def facts(values: Values) -> Facts:
    nodes, lossy = values["nodes"], values["link_success"] < 1
    never_heard = (1 - values["link_success"]) ** (values["max_retries"] + 1)
    given_up = 1.0 if nodes > 1 else never_heard
    service: float = timing.shortest_service(values)
    if nodes == 1 and not lossy:
        backoff = (2 ** values["min_backoff_exponent"] - 1) / 2 * BACKOFF_PERIOD + CCA
        service = backoff + timing.frame(values) + 2 * TURNAROUND + ACK + timing.pause(values)
    least = max(_channel_time(values), service * SECONDS / nodes)
    return Facts(
        sources=(Source.of(values),),
        crowd=Crowd(nodes, values["in_step"], backlog(values)),
        clock=None,
        random=nodes > 1 or lossy or values["min_backoff_exponent"] > 0,
        # Among several nodes, a packet that is given up may never have had the channel.
        least_service=least * (1 - never_heard) if nodes > 1 else least,
        capacity=values["capacity"],
        guarantees=(Guarantee(timing.pause(values) * SECONDS, timing.longest_service(values) * SECONDS),),
        given_up=(never_heard, given_up),
        known={"access_failures": (0.0, float(nodes > 1)), "retry_failures": (0.0, given_up)},
    )


def _channel_time(values: Values) -> float:
    """A delivered packet keeps the coordinator from all others until it listens again."""
    return (timing.frame(values) + TURNAROUND + ACK + TURNAROUND) * SECONDS
