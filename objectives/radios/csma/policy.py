"""What follows from a design's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator
from typing import Any

from objectives.declaration.model import Values
from objectives.radios.csma import timing
from objectives.radios.csma.timing import ACK, BACKOFF_PERIOD, CCA, MICROSECOND, TURNAROUND
from objectives.simulation.facts import Crowd, Facts, Guarantee
from objectives.traffic.source import Source

_MOST_MEMORY = 2**17  # in packets; this limits the warm-up of a run
_STANDARD = {"max_backoff_exponent": (3, 8), "max_backoffs": (0, 5), "max_retries": (0, 7)}
"""The ranges that IEEE 802.15.4 allows, for the parameters of which the model takes a wider range."""


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    inverted = values["min_backoff_exponent"] > values["max_backoff_exponent"]
    yield inverted, "`min_backoff_exponent` is above `max_backoff_exponent`"


def caution(values: Values) -> str | None:
    remarks = [
        f"`{name}` = {values[name]} is outside the standard: IEEE 802.15.4 allows {low} to {high}"
        for name, (low, high) in _STANDARD.items()
        if not low <= values[name] <= high
    ]
    if values["in_step"] and Source.of(values).phase_range is None:
        remarks.append(
            "`in_step` has no effect without `period` or a trace: random events are each node's own"
        )
    return "; ".join(remarks) or None


def stack_options(values: Values) -> Iterator[str]:
    yield "In Zephyr's own IEEE 802.15.4 layer, set these in prj.conf:"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_CSMA_CA_MIN_BE={values['min_backoff_exponent']}"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_CSMA_CA_MAX_BE={values['max_backoff_exponent']}"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_CSMA_CA_MAX_BO={values['max_backoffs']}"
    yield f"  CONFIG_NET_L2_IEEE802154_RADIO_TX_RETRIES={values['max_retries']}"
    yield "OpenThread has options for two of them. Its exponents are fixed at 3 and 5."
    yield f"  #define OPENTHREAD_CONFIG_MAC_MAX_CSMA_BACKOFFS_DIRECT {values['max_backoffs']}"
    yield f"  #define OPENTHREAD_CONFIG_MAC_DEFAULT_MAX_FRAME_RETRIES_DIRECT {values['max_retries']}"


def _backlog(values: Values) -> float:
    """A high guess at the packets that come to a node while it sends a full queue, and at most `capacity`."""
    busy = Source.of(values).rate * timing.longest_service(values) * MICROSECOND / 2
    return values["capacity"] * min(busy, 1.0)


def memory(values: Values) -> int:
    """A guess at the packets in all the queues together, with at least one for each node."""
    held = values["nodes"] * max(_backlog(values), 1.0)
    return max(values["capacity"], math.ceil(min(held, _MOST_MEMORY)))


def cost(values: Values) -> float:
    """The seconds to simulate a packet, which grow with how often it finds the channel busy."""
    channel_load = values["nodes"] * Source.of(values).rate * _channel_time(values)
    crowding = 1.0 if values["in_step"] else min(channel_load, 1.0)
    return 5e-8 + 5e-8 * (values["max_backoffs"] + 1) * crowding * (values["nodes"] > 1)


def facts(values: Values) -> Facts:
    nodes, lossy = values["nodes"], values["link_success"] < 1
    all_frames_fail = (1 - values["link_success"]) ** (values["max_retries"] + 1)
    given_up = 1.0 if nodes > 1 else all_frames_fail
    service: float = timing.shortest_service(values)
    if nodes == 1 and not lossy:  # Each packet then takes one attempt, whose mean time is known.
        backoff = (2 ** values["min_backoff_exponent"] - 1) / 2 * BACKOFF_PERIOD + CCA
        service = backoff + timing.frame(values) + 2 * TURNAROUND + ACK + timing.pause(values)
    least = max(_channel_time(values), service * MICROSECOND / nodes)
    return Facts(
        sources=(Source.of(values),),
        crowd=Crowd(nodes, values["in_step"], _backlog(values)),
        clock=None,
        random=nodes > 1 or lossy or values["min_backoff_exponent"] > 0,
        # Among several nodes, a packet that is given up may never have had the channel.
        least_service=least * (1 - all_frames_fail) if nodes > 1 else least,
        capacity=values["capacity"],
        guarantees=(
            Guarantee(timing.pause(values) * MICROSECOND, timing.longest_service(values) * MICROSECOND),
        ),
        given_up=(all_frames_fail, given_up),
        known={"access_failures": (0.0, float(nodes > 1)), "retry_failures": (0.0, given_up)},
    )


def _channel_time(values: Values) -> float:
    """The seconds for which a delivered packet occupies the coordinator, until that listens again."""
    return (timing.frame(values) + TURNAROUND + ACK + TURNAROUND) * MICROSECOND
