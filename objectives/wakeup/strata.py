"""Estimates from two independent runs: one with outages, and one that stands for the calm time it left out.

Each batch of the first gets its omitted time at the rates of the second. The variances of the two add.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from objectives.simulation import rules
from objectives.simulation.estimates import Estimate, Estimates, ratios, tail_share, with_percentile_error
from objectives.simulation.packets import LOST
from objectives.simulation.plan import MOST_PACKETS
from objectives.simulation.timeline import Timeline

_P99 = 0.99


@dataclass(frozen=True)
class Strata:
    """The seconds in each calm batch, and those that each outage batch left out. Designs are on axis 0."""

    calm_seconds: np.ndarray
    omitted: np.ndarray

    def ratios(self, outage: tuple[np.ndarray, np.ndarray], calm: tuple[np.ndarray, np.ndarray]) -> Estimates:
        """Of sums over counts, which both runs give by design and batch."""
        scale = self.omitted / self.calm_seconds.sum(axis=-1, keepdims=True)
        sums, counts = (own + scale * other.sum(axis=-1, keepdims=True) for own, other in zip(outage, calm))
        found = ratios(sums, counts, empty=np.inf)
        value = np.where(np.isfinite(found.value), found.value, 0.0)
        # The delta method: the quotient moves with the calm rate of sums - value x counts.
        residual = ratios(calm[0] - value[:, None] * calm[1], self.calm_seconds)
        calm_error = residual.error * self.omitted.sum(axis=-1) / np.maximum(counts.sum(axis=-1), 1e-300)
        reliable = np.where(calm_error > found.error, residual.reliable, found.reliable)
        return replace(found, error=np.hypot(found.error, calm_error), reliable=reliable)


class Departures(NamedTuple):
    """One design's packets: the delay of each, and its window of the `line`. Then each window's weight."""

    line: Timeline
    delays: np.ndarray
    windows: np.ndarray
    weights: np.ndarray

    def weigh(self, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The weight of some packets in each batch, as the one row of a table."""
        by_window = np.bincount(self.windows[chosen], minlength=len(self.line.batch))
        return self.line.compared(np.bincount(self.line.batch + 1, self.weights * by_window)[None, 1:])


def by_packet(
    deadline: float, wanted: Collection[str], strata: Strata, outage: Departures, calm: Departures
) -> dict[str, Estimate]:
    """Those of `on_time`, `burst_loss` and `delay_p99` that are wanted. The `deadline` is in seconds."""
    found = {}
    if "on_time" in wanted:
        found["on_time"] = strata.ratios(*(_on_time(each, deadline) for each in (outage, calm)))[0]
    if "burst_loss" in wanted:
        found["burst_loss"] = strata.ratios(_damaged(outage), _damaged(calm))[0]
    if "delay_p99" in wanted:
        found["delay_p99"] = _percentile(strata, outage, calm)
    return found


def _on_time(departures: Departures, deadline: float) -> tuple[np.ndarray, np.ndarray]:
    missed = (departures.delays == LOST) | (departures.delays > departures.line.ticks(deadline))
    offered = departures.weigh()
    return offered - departures.weigh(missed), offered


def _damaged(departures: Departures) -> tuple[np.ndarray, np.ndarray]:
    """An event that loses packets counts with the first of them."""
    lost, events = np.flatnonzero(departures.delays == LOST), departures.line.packets[0].events
    assert events is not None
    first = lost[np.unique(events[lost], return_index=True)[1]]
    return departures.weigh(first), departures.weigh(departures.line.packets[0].event_starts)


def _percentile(strata: Strata, outage: Departures, calm: Departures) -> Estimate:
    """As `estimates.percentile`, for weighted packets. Only the slowest are sorted."""
    both = (outage, calm)
    delivered = [each.weigh(each.delays != LOST) for each in both]
    scale = float(strata.omitted.sum() / strata.calm_seconds.sum())
    total = float(delivered[0].sum() + scale * delivered[1].sum())
    if not total:
        return Estimate(math.inf, math.inf, reliable=False)
    weights = [outage.weights * (outage.line.batch >= 0), scale * (calm.line.batch >= 0)]

    def slowest(least: float, most_packets: int) -> tuple[np.ndarray, np.ndarray]:
        """The delays above `least` seconds, slowest first, and the share of the packets before each."""
        seconds, shares = [np.array([max(least, 0.0)])], [np.zeros(1)]
        for departures, weight in zip(both, weights):
            stride, per_second = len(departures.delays) // most_packets | 1, departures.line.per_second
            places = stride * np.flatnonzero(departures.delays[::stride] > least * per_second)
            seconds.append(departures.delays[places] / per_second)
            shares.append(weight[departures.windows[places]] * (stride / total))
        order = np.argsort(-np.concatenate(seconds), kind="stable")
        return np.concatenate(seconds)[order], np.cumsum(np.concatenate(shares)[order])

    def at(tail: tuple[np.ndarray, np.ndarray], share: float) -> float:
        """The least delay that no more than this share exceed."""
        seconds, shares = tail
        return float(seconds[min(int(np.searchsorted(shares, max(share, 0.0) + 1e-12)), len(seconds) - 1)])

    def slower(than: float) -> Estimate:
        late = [each.weigh(each.delays > than * each.line.per_second) for each in both]
        return strata.ratios((late[0], delivered[0]), (late[1], delivered[1]))[0]

    allowed = 1 - _P99
    tail = slowest(at(slowest(0.0, 4096), tail_share(_P99)), MOST_PACKETS)
    value = at(tail, allowed)
    above, reaching = slower(value * (1 + rules.ROUNDING)), slower(value * (1 - rules.ROUNDING))
    return with_percentile_error(lambda share: at(tail, 1 - share), _P99, total, above, reaching)
