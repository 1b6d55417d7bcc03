"""The metrics that need each packet's delay: `delay_p99`, `on_time` and `burst_loss`."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.simulation.estimates import Estimate, Estimates, ratios
from objectives.simulation.facts import Numbers
from objectives.simulation.observations import Mean, Observations, Sums, Worst
from objectives.simulation.timeline import Readings, Timeline
from objectives.traffic.source import Packets

LOST = -1.0
"""The delay of a packet that was lost. Any negative number means the same."""

BY_PACKET = ("delay_p99", "on_time")
"""The metrics that always need each packet's delay."""

_SLOWEST = 0.01  # the share of the packets that may exceed `delay_p99`
_TAIL = 8 * _SLOWEST  # the share that is sorted, which leaves room for the percentile's error
_PILOT = 8192  # the packets in a pilot sample, which shows where that share starts


@dataclass(frozen=True)
class Deliveries:
    """One design's `packets` with their `delays`. A second is `per_second` in the unit of those delays.

    Window w of the line has the packets from `bounds[w]` to `bounds[w + 1]`, unless `windows` gives each
    packet's own.
    """

    line: Timeline
    packets: Packets
    delays: np.ndarray
    per_second: float
    bounds: np.ndarray
    windows: np.ndarray | None = None

    def windows_of(self, places: np.ndarray) -> np.ndarray:
        if self.windows is not None:
            return self.windows[places]
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(np.searchsorted(places, self.bounds)))

    def count(self, places: np.ndarray | None = None) -> Sums:
        """How many packets each batch has: in all, or among those at `places`, which must be sorted."""
        if self.windows is not None:
            windows = self.windows if places is None else self.windows[places]
            return self.line.batches(np.bincount(windows, minlength=len(self.line.batch)))
        bounds = self.bounds if places is None else np.searchsorted(places, self.bounds)
        return self.line.batches(np.diff(bounds))

    def of_readings(self, readings: Readings) -> "Deliveries":
        """A reading counts in its packet's window. One without a packet is put into the uncounted warm-up."""
        delays = np.append(self.delays, LOST)[readings.packet]
        windows = np.append(self.windows_of(np.arange(len(self.delays))), 0)[readings.packet]
        delays = np.where(delays < 0, LOST, delays + readings.waits)
        return replace(
            self, line=readings.line, packets=readings.line.packets[0], delays=delays, windows=windows
        )

    def totals(self) -> tuple[Sums, Sums, Sums]:
        """The packets offered and delivered, and the total seconds that the delivered ones waited."""
        arrived = np.flatnonzero(self.delays >= 0)
        waited = np.bincount(self.windows_of(arrived), self.delays[arrived], len(self.line.batch))
        return self.count(), self.count(arrived), self.line.batches(waited) / self.per_second

    def on_time(self, deadline: float) -> Mean:
        allowed = self.line.ticks(deadline) * (self.per_second / self.line.per_second)
        missed, offered = np.flatnonzero((self.delays < 0) | (self.delays > allowed)), self.count()
        return Mean(offered - self.count(missed), offered)

    def burst_loss(self) -> Mean:
        """A burst counts in the window of its first packet or, with `windows`, of its first lost packet."""
        lost, events = np.flatnonzero(self.delays < 0), self.packets.events
        if self.windows is None or events is None:
            damaged = self.packets.starts_of(lost)
        else:
            damaged = lost[np.unique(events[lost], return_index=True)[1]]
        return Mean(self.count(damaged), self.count(self.packets.event_starts))


class Tally:
    """Reduces each design's deliveries to sums at once, so that few delays are in memory together.

    If `per_packet` is not empty, the simulator must `add` each of the `size` designs.

    A percentile with outages needs two runs together, so a tally that `keeps` the deliveries leaves it for
    later. Where a single burst is repeated, a delay over `longest_delay` seconds shows that a packet was
    waiting for the next repeat, and the design is refused.
    """

    def __init__(
        self,
        line: Timeline,
        wanted: Collection[str],
        size: int,
        deadline: Numbers | None,
        *,
        keeps: bool,
        longest_delay: float,
    ) -> None:
        bursts = ["burst_loss"] if any(packets.has_bursts for packets in line.unpacked.packets) else []
        self.wanted, self.size = wanted, size
        self.per_packet = [name for name in (*BY_PACKET, *bursts) if name in wanted]
        if line.readings or longest_delay < math.inf:
            self.per_packet.append("delay")
        self._keeps, self._longest = keeps, longest_delay
        self._deadlines = np.broadcast_to(0.0 if deadline is None else deadline, size)
        # The results, by the row of the design.
        self.kept: dict[int, Deliveries] = {}
        self._totals: dict[int, tuple[Sums, Sums, Sums]] = {}
        self._means: dict[str, dict[int, Mean]] = defaultdict(dict)
        self._percentiles: dict[int, Estimate] = {}

    def add(self, rows: Sequence[int], deliveries: Deliveries) -> None:
        """Record the deliveries that the designs at `rows` all had. The caller may then reuse the arrays."""
        if readings := deliveries.line.readings:
            deliveries = deliveries.of_readings(readings)
            self._totals |= dict.fromkeys(rows, deliveries.totals())
        if self._longest < math.inf and deliveries.delays.max() > self._longest * deliveries.per_second:
            raise ParameterError(
                f"some packets of the one `burst` wait for over {self._longest / 3600:.0f} h, or for more "
                "packets that never come; set a timer that sends them, or give the burst a `period`"
            )
        if "on_time" in self.per_packet:
            by_deadline = {each: deliveries.on_time(each) for each in set(self._deadlines[rows])}
            self._means["on_time"] |= {row: by_deadline[self._deadlines[row]] for row in rows}
        if "burst_loss" in self.per_packet:
            self._means["burst_loss"] |= dict.fromkeys(rows, deliveries.burst_loss())
        if "delay_p99" in self.per_packet and self._keeps:
            self.kept |= dict.fromkeys(rows, replace(deliveries, delays=deliveries.delays.copy()))
        elif "delay_p99" in self.per_packet:
            self._percentiles |= dict.fromkeys(rows, percentile([deliveries], [1.0], ratios))

    def in_readings(self, seen: Observations) -> Observations:
        """A simulator counts packets. Where those hold several readings, put the readings' totals instead."""
        if not self._totals:
            return seen
        offered, delivered, waited = np.stack([self._totals[row] for row in range(self.size)], axis=1)
        return replace(seen, offered=offered, delivered=delivered, waited=waited)

    def means(self) -> dict[str, Mean]:
        rows = {name: [by_row[row] for row in range(self.size)] for name, by_row in self._means.items()}
        return {
            name: Mean(np.array([x.sums for x in own]), np.array([x.counts for x in own]), math.nan)
            for name, own in rows.items()
        }

    def percentiles(self) -> dict[str, Estimates]:
        rows = [self._percentiles[row] for row in range(self.size)] if self._percentiles else []
        return {"delay_p99": Estimates.of(rows)} if rows else {}


class Sample(NamedTuple):
    """All that an array of designs did on one timeline. With packing, `line` is that of the readings."""

    line: Timeline
    seen: Observations
    means: Mapping[str, Mean | Worst]
    tally: Tally


def percentile(
    runs: Sequence[Deliveries], scales: Sequence[float], estimate: Callable[..., Estimates]
) -> Estimate:
    """The least delay that 99% of the delivered packets do not exceed. `scales` are the runs' weights.

    The error is by the method of Woodruff ("Confidence intervals for medians and other position measures"):
    it is how far the percentile moves within the error of the share of the packets above it. Where many
    delays tie with the percentile, the error of the share that reaches it counts too. `estimate` gives such
    a share, from the sums and the counts of the first run, then those of the second if there is one.
    """
    delivered = [run.count() - run.count(np.flatnonzero(run.delays < 0)) for run in runs]
    total = math.fsum(scale * own.sum() for scale, own in zip(scales, delivered))
    if not total:
        return Estimate(math.inf, math.inf, reliable=False)
    # Only the tail is sorted. If the pilot sample puts its start too high, all packets are sorted after all.
    tail = _Tail.of(runs, scales, _Tail.of(runs, scales, 0.0, _PILOT).at(1.25 * _TAIL * total))
    if tail.cumulative[-1] <= _TAIL * total:
        tail = _Tail.of(runs, scales, 0.0)
    value = tail.at(_SLOWEST * total)
    if runs[0].line.batch_count == 1:
        return Estimate(value, 0.0, False, total)

    def share_slower(than: float) -> Estimate:
        counts = [run.count(places[seconds > than]) for run, (places, seconds) in zip(runs, tail.by_run)]
        return estimate(*(each[None] for pair in zip(counts, delivered) for each in pair))[0]

    above, reaching = share_slower(value * (1 + 1e-12)), share_slower(value * (1 - 1e-12))
    tied = reaching.error * min(1, 2 * _SLOWEST / max(reaching.value, _SLOWEST))
    reach = 3 * max(above.error, tied, 1 / total)
    low, high = (tail.at((_SLOWEST + side) * total) for side in (reach, -reach))
    return Estimate(value, max(value - low, high - value) / 3, reach < 0.4 * _SLOWEST, total)


@dataclass(frozen=True)
class _Tail:
    """The longest delays in `seconds`, slowest first, with the `cumulative` weight of their packets."""

    seconds: np.ndarray
    cumulative: np.ndarray
    by_run: list[tuple[np.ndarray, np.ndarray]]  # the places of each run's slow packets, and their delays

    @classmethod
    def of(
        cls, runs: Sequence[Deliveries], scales: Sequence[float], least: float, most_packets: int = 2**62
    ) -> "_Tail":
        """The delays of `least` seconds or more, among about `most_packets` evenly spaced ones in a run."""
        by_run, weights = [], [np.zeros(1)]
        for run, scale in zip(runs, scales):
            stride = len(run.delays) // most_packets | 1
            places = stride * np.flatnonzero(run.delays[::stride] >= least * run.per_second * (1 - 1e-11))
            weight = (scale * stride * run.line.window_weights)[run.windows_of(places)]
            places = places[weight > 0]
            by_run.append((places, run.delays[places] / run.per_second))
            weights.append(weight[weight > 0])
        seconds, weight = np.concatenate([[least], *(own for _, own in by_run)]), np.concatenate(weights)
        if np.all(weight[1:] == weight[-1]):  # Equal weights need no ordering, which is quicker.
            return cls(np.sort(seconds)[::-1], np.cumsum(weight[::-1]), by_run)
        order = np.argsort(-seconds, kind="stable")
        return cls(seconds[order], np.cumsum(weight[order]), by_run)

    def at(self, weight: float) -> float:
        """The least delay such that all slower packets together have no more than this weight."""
        place = np.searchsorted(self.cumulative, max(weight, 0.0) * (1 + 1e-12), side="right")
        return float(self.seconds[min(int(place), len(self.seconds) - 1)])
