"""The arrival times of one simulation, and the windows of time in which it counts.

A simulator runs its queue through all the packets, adds up what happens in each window, and hands the sums
to `batches`. It need not know whether the times are random, regular or recorded, nor how phases are averaged.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Estimate, percentile, tail_share
from objectives.simulation.plan import Plan, plan
from objectives.traffic.source import Packets, Source, ticks

_SALT = 0x6D6F7465  # a synthetic trace may well come from the same seed
_MOST_KEPT = 2**21  # packets of a timeline that is kept for the next designs


@dataclass(frozen=True)
class Timeline:
    """Window w runs from `edges[w]` to `edges[w + 1]`, in ticks, and counts towards `batch[w]`.

    Batch -1 is not counted: the warm-up, the end, and the time around a change of phase. The traffic goes
    on undisturbed for `run_out` after a counted window. The fields from `length` on are as in `Plan`.
    """

    packets: tuple[Packets, ...]  # for each source
    edges: np.ndarray
    batch: np.ndarray
    per_second: float
    seed: tuple[int, ...]
    length: float
    events: float
    regular: bool
    phases: float
    run_out: float
    paired: bool = False

    @property
    def batch_count(self) -> int:
        return int(self.batch.max()) + 1

    @cached_property
    def _counted(self) -> tuple[np.ndarray, np.ndarray]:
        """The windows that count, and where among them each batch starts."""
        counted = np.flatnonzero(self.batch >= 0)
        return counted, np.flatnonzero(np.diff(self.batch[counted], prepend=-1))

    def ticks(self, seconds: Any) -> Any:
        return ticks(seconds, self.per_second)

    def slots(self, times: np.ndarray, slot_duration: float) -> np.ndarray:
        """The slot of each time, from 0. An arrival on a boundary follows the departure that ends a slot."""
        return np.floor(times / self.ticks(slot_duration)).astype(np.int64)

    def random(self, *stream: int) -> np.random.Generator:
        """Random numbers for the node itself, such as service times. Each `stream` is independent."""
        return np.random.default_rng([_SALT, *self.seed, 2, *stream])

    def bounds(self, times: np.ndarray, edges: np.ndarray | None = None) -> np.ndarray:
        """Window w has `times[bounds[w]:bounds[w + 1]]`. Give `edges` if the times are not in ticks."""
        bounds = np.searchsorted(times, self.edges if edges is None else edges)
        bounds[0], bounds[-1] = 0, len(times)
        return bounds

    def batches(self, by_window: np.ndarray) -> np.ndarray:
        """Sums by window, on the last axis, as sums by batch."""
        counted, starts = self._counted
        sums = by_window[..., counted]
        return self.compared(np.add.reduceat(sums, starts, axis=-1) if len(starts) < len(counted) else sums)

    def compared(self, by_batch: np.ndarray) -> np.ndarray:
        """The batches of a paired run as half as many, which have the same total and differ by luck alone.

        The parts of a trace differ by their traffic, which is no error. Two replays of one part differ by
        luck, and their difference has the same variance as their sum. This is the variance estimate for two
        units in each stratum (Cochran, "Sampling Techniques", chapter 5).
        """
        if not self.paired:
            return by_batch
        first, second = np.split(by_batch, 2, axis=-1)
        return first - second + 2 * second.mean(axis=-1, keepdims=True)

    def sums(self, by_packet: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """A number for each packet, as sums by batch."""
        sums = np.add.reduceat(np.append(by_packet, 0.0), bounds)[:-1]
        return self.batches(np.where(np.diff(bounds) > 0, sums, 0.0))

    def percentile(self, by_packet: np.ndarray, bounds: np.ndarray, share: float) -> Estimate:
        """Of a number for each packet. Those with a negative one, such as lost packets, are left out."""
        left_out = np.searchsorted(np.flatnonzero(by_packet < 0), bounds)
        counts = self.batches(np.diff(bounds - left_out))
        # A sample shows where the tail starts. If it misleads, all packets are taken.
        sample = by_packet[:: len(by_packet) // 8192 | 1]
        sample = np.sort(sample[sample >= 0])
        guess = sample[int(len(sample) * max(1 - 1.25 * tail_share(share), 0))] if len(sample) else 0.0
        for least in (guess, 0.0):
            tail = np.flatnonzero(by_packet >= least)
            batch = np.repeat(self.batch, np.diff(np.searchsorted(tail, bounds)))
            if np.count_nonzero(batch >= 0) > tail_share(share) * counts.sum():
                break
        batch = batch[(counted := batch >= 0)]

        def count(chosen: np.ndarray) -> np.ndarray:
            return self.compared(np.bincount(batch, chosen, self.batch_count))

        return percentile(by_packet[tail[counted]], count, counts, share)


def timeline(
    sources: tuple[Source, ...],
    effort: Effort,
    *,
    cycle: float | None = None,
    random: bool = True,
    background: float = 0.0,
) -> Timeline:
    """The traffic of some nodes, for one run.

    `cycle` is the period, in seconds, of a clock that the node runs from tick 0, such as its slotframe.
    Regular traffic then meets it at every phase. `random` is False if the simulator draws no random numbers.
    `background` is the packets per second that it adds by itself, which count towards the run's length.
    """
    planned = plan(sources, effort, cycle, random, background)
    build = _build_and_keep if planned.packets <= _MOST_KEPT else _build
    return build(sources, planned, effort.seed)


def _build(sources: tuple[Source, ...], planned: Plan, seed: tuple[int, ...]) -> Timeline:
    start, end = planned.warm_up, planned.end
    packets = [
        source.packets(start, end, planned.per_second, (_SALT, *seed, 0, node))
        for node, source in enumerate(sources)
    ]
    rng = np.random.default_rng([_SALT, *seed, 1])
    starts = start + np.arange(planned.batches * planned.steps + 1) * (planned.batch_length / planned.steps)
    slips = np.zeros(len(starts))
    if planned.paired:
        starts = _by_packets(starts, max((each.times for each in packets), key=len))
    elif planned.sweep:
        slips = _slips(planned, rng)
        packets = [_shifted(each, starts, np.append(0.0, slips)) for each in packets]
    elif planned.margin:
        packets = _redrawn(sources, packets, starts[:-1], planned, rng)
    edges, batch = _windows(starts, slips, planned, rng)
    counts = (planned.length, planned.events, planned.regular, planned.phases, planned.run_out)
    return Timeline(tuple(packets), edges, batch, planned.per_second, seed, *counts, planned.paired)


_build_and_keep = lru_cache(maxsize=4)(_build)


def _by_packets(starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The starts of a paired run's batches, moved so that a busy spell is spread over as many as it fills."""
    pairs = len(starts) // 2
    first, middle, end = starts[0], starts[pairs], starts[-1]
    low, high = np.searchsorted(times, [first, middle])
    if high == low:
        return starts
    half = np.append(first, times[low + np.arange(1, pairs) * (high - low) // pairs])
    return np.concatenate([half, half + (middle - first), [end]])


def _windows(
    starts: np.ndarray, slips: np.ndarray, planned: Plan, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the windows, and their batches. Each step's window slips as its packets do."""
    if planned.margin:
        earlier = np.repeat(np.floor(planned.slack * rng.random(planned.batches)), planned.steps)
        counted = np.column_stack([starts[:-1] + planned.margin, starts[1:] - planned.run_out])
        inner = (counted + (slips[:-1] - earlier)[:, None]).ravel()
        batches = np.repeat(np.arange(planned.batches), planned.steps)
        batch = np.column_stack([np.full(len(batches), -1), batches]).ravel()
    else:
        inner, batch = (starts + slips)[:: planned.steps], np.arange(-1, planned.batches)
    return np.concatenate([[0.0], inner, [planned.end + slips[-1]]]), np.append(batch, -1)


def _slips(planned: Plan, rng: np.random.Generator) -> np.ndarray:
    """How far back the traffic is in each step: by one more `sweep` over a batch, evenly from a random start.

    Gaps only grow, so a step never makes a burst that the traffic does not have. It makes a pause instead,
    which is why the time around it is not counted.
    """
    steps = np.arange(planned.batches * planned.steps + 1)
    offsets = np.repeat(rng.random(planned.batches + 1), planned.steps)[: len(steps)]
    return np.floor((steps + offsets) * (planned.sweep / planned.steps))


def _redrawn(
    sources: tuple[Source, ...],
    packets: list[Packets],
    starts: np.ndarray,
    planned: Plan,
    rng: np.random.Generator,
) -> list[Packets]:
    """Give every node a new phase in each step. Over a batch, each node's phases are evenly spread.

    A new phase may bring two events closer than they ever come, so a margin after it is not counted.
    """
    batches, places = np.divmod(np.arange(len(starts)), planned.steps)
    # Nodes stride through their phases differently, so the differences between them are even too. With more
    # nodes than strides, those that share one change from batch to batch.
    order = rng.permuted(np.tile(np.arange(len(sources)), (planned.batches, 1)), axis=1)
    shifted = []
    for node, (source, each) in enumerate(zip(sources, packets)):
        strides = 1 + (order[batches, node] + batches) % max(planned.steps - 1, 1)
        phases = (places * strides / planned.steps + rng.random(planned.batches)[batches]) % 1
        beat = (source.beat or 0.0) * planned.per_second
        shifts = np.floor(phases * (beat if beat < planned.margin else 0.0))
        shifted.append(_shifted(each, starts, np.append(shifts[0], shifts)).in_order())
    return shifted


def _shifted(packets: Packets, starts: np.ndarray, shifts: np.ndarray) -> Packets:
    """`shifts[0]` is for the packets before `starts[0]`, and so on."""
    counts = np.diff(np.searchsorted(packets.times, starts), prepend=0, append=len(packets.times))
    return replace(packets, times=packets.times + np.repeat(shifts, counts))
