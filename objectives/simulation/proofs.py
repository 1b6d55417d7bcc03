"""Proved bounds on a node's metrics, which hold whatever a run finds.

An overloaded link must lose the excess. Regular traffic has an arrival curve, which together with a radio's
service curve (its `Guarantee`) bounds the backlog and the delay (Le Boudec and Thiran, "Network Calculus",
section 1.4).
"""

import math
from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from objectives.simulation.facts import Facts, Guarantee, Numbers, Range
from objectives.simulation.rules import ROUNDING
from objectives.traffic.source import Source

_LONGEST_BACKLOG = 2**16  # packets: the largest buffer of any model
_LONGEST_PATTERN = 2**12  # A proof needs the radio to catch up with the traffic within this many packets.


class WorstCase(NamedTuple):
    """The most packets that an unlimited buffer ever holds, and the longest delay of any of them."""

    backlog: float = math.inf
    delay: float = math.inf


def overload_floor(facts: Facts) -> Numbers:
    """The share of the packets for which the busiest link has no time."""
    return facts.bottleneck_share * (1 - 1 / np.maximum(facts.load, 1.0))


def bounds(facts: Facts, deadline: Numbers | None, *, quickly: bool = False) -> dict[str, Range]:
    """The least and the most that each metric can be. `quickly` skips the costly worst cases."""
    has_room, in_time, longest = np.array(False), np.isinf(facts.expiry), np.array(math.inf)
    for guarantee in _guarantees(facts):
        if not np.all(np.isfinite(guarantee.latency + guarantee.each)):
            continue
        backlog, delay = WorstCase() if quickly else _worst_cases(facts.sources, guarantee)
        has_room = has_room | (backlog <= facts.capacity)
        if len(facts.sources) == 1:  # Only with one source do packets leave in the order in which they came.
            delay = np.where(
                guarantee.held_back, math.inf, np.minimum(delay, guarantee.finish(facts.capacity))
            )
            in_time = in_time | (delay <= (facts.expiry + guarantee.each) * (1 + ROUNDING))
            longest = np.minimum(longest, np.minimum(delay, facts.expiry + guarantee.each))

    if facts.sources[0].pack > 1:
        longest = longest + facts.sources[0].pack_wait
    floor, (least_given_up, most_given_up) = overload_floor(facts), facts.given_up
    least, most = floor + (1 - floor) * least_given_up, np.where(has_room & in_time, most_given_up, 1.0)
    punctual = longest <= (0.0 if deadline is None else deadline)
    largest_event = max(source.largest_event for source in facts.sources)
    return {
        "loss": (least, most),
        "pdr": (1 - most, 1 - least),
        "acceptance": (1 - most, 1 - least),
        "worst_pdr": (np.where(most > 0, 0.0, 1.0), 1 - least),
        "queue_loss": (0.0, np.where(has_room, 0.0, 1.0)),
        "retry_loss": (0.0, most_given_up),
        "burst_loss": (least_given_up, np.minimum(largest_event * most, 1.0)),
        "on_time": (np.where(punctual, 1 - most, 0.0), 1 - least),
        "delay": (0.0, longest / facts.delay_unit),
        "delay_p99": (0.0, longest / facts.delay_unit),
        **facts.known,
    }


def _guarantees(facts: Facts) -> tuple[Guarantee, ...]:
    """The guarantees that still hold. Background traffic and random outages have no worst case.

    A single outage adds to the latency. It may also waste a set-up as it starts, and a try to reconnect as
    it ends.
    """
    outages = facts.outages
    if facts.background or (outages and outages.rate):
        return ()
    if outages is None:
        return facts.guarantees
    reconnecting = np.where(outages.reconnect, outages.reconnect + outages.setup, 0.0)
    held_up = outages.length.distribution.longest + outages.setup + reconnecting
    return tuple(each._replace(latency=each.latency + held_up) for each in facts.guarantees)


@lru_cache(maxsize=4096)
def worst_case(sources: tuple[Source, ...], *terms: Any) -> WorstCase:
    """The worst case of one design. `terms` are the fields of its `Guarantee`, as plain numbers.

    Once the radio has caught up with the densest traffic, later packets fare no worse than earlier ones.
    """
    spans, guarantee = _least_spans(sources), Guarantee(*terms)
    packets = np.arange(1, min(len(spans), _LONGEST_PATTERN))
    each_round = max(guarantee.round, guarantee.group * guarantee.each)
    keeps_up = np.ceil(packets / guarantee.group) * each_round <= spans[packets] * (1 + ROUNDING)
    if not keeps_up.any():
        return WorstCase()
    packets = packets[: np.argmax(keeps_up) + 1]
    finish = np.asarray(guarantee.finish(packets))
    if finish[-1] > spans[-1]:
        return WorstCase()
    leaves = finish - guarantee.each if guarantee.unacknowledged else finish
    arrived = np.searchsorted(spans, leaves * (1 - ROUNDING))  # In a tie, the departure comes first.
    backlog = guarantee.held_back + guarantee.unacknowledged + np.max(arrived - (packets - 1))
    return WorstCase(float(backlog), float(np.max(finish - spans[packets - 1])))


def most_arrivals(source: Source, seconds: float) -> float:
    """The most packets that can arrive in a span of `seconds`, both ends included."""
    spans = _least_spans((source,))
    return float(np.searchsorted(spans, seconds, side="right")) if seconds < spans[-1] else math.inf


def _worst_cases(sources: tuple[Source, ...], guarantee: Guarantee) -> tuple[Numbers, Numbers]:
    """The backlog and the delay of each design."""
    if len(_least_spans(sources)) == 1:
        return WorstCase()
    rows = np.column_stack(np.broadcast_arrays(*guarantee)).tolist()
    backlog, delay = np.array([worst_case(sources, *row) for row in rows]).T
    return backlog, delay


@lru_cache(maxsize=16)
def _least_spans(sources: tuple[Source, ...]) -> np.ndarray:
    """The arrival curve of all the sources together, as the least time from a packet to the nth after it."""
    copies = Counter(source for source in sources if source.rate)
    packets = max((_LONGEST_BACKLOG + _LONGEST_PATTERN) // max(copies.total(), 1), 64)
    own = [np.repeat(source.least_spans(packets), count) for source, count in copies.items()]
    if not own or not (known := min(spans[-1] for spans in own)):
        return np.zeros(1)
    spans = np.sort(np.concatenate(own))
    return spans[spans <= known]
