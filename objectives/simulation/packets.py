"""The metrics that need each packet's delay."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from objectives.simulation.estimates import Estimate, ratio
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Packets

LOST = -1.0
"""In the place of a delay."""


def by_packet(
    line: Timeline,
    packets: Packets,
    delays: np.ndarray,
    bounds: np.ndarray,
    wanted: Collection[str],
    deadline: float = 0.0,
) -> dict[str, Estimate]:
    """Those of `delay_p99`, `on_time` and `burst_loss` that are wanted, for one design.

    `delays` and `deadline` are in ticks. Window w has the packets from `bounds[w]` to `bounds[w + 1]`.
    """
    found, offered = {}, line.batches(np.diff(bounds))

    def count(places: np.ndarray) -> np.ndarray:
        """From places in rising order to how many each batch has."""
        return line.batches(np.diff(np.searchsorted(places, bounds)))

    if "delay_p99" in wanted:
        slow = line.percentile(delays, bounds, 0.99)
        found["delay_p99"] = replace(
            slow, value=slow.value / line.per_second, error=slow.error / line.per_second
        )
    if "on_time" in wanted:
        missed = count(np.flatnonzero((delays == LOST) | (delays > deadline)))
        found["on_time"] = ratio(offered - missed, offered)
    if "burst_loss" in wanted:
        lost = np.flatnonzero(delays == LOST)
        if not packets.has_bursts:
            found["burst_loss"] = ratio(count(lost), offered)
        else:
            found["burst_loss"] = ratio(count(packets.starts_of(lost)), count(packets.event_starts))
    return found
