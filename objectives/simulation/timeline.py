"""The arrival times of one simulation, and the windows of time in which it counts.

A simulator runs its queue through all the packets, adds up what happens in each window, and hands the sums
to `batches`. It need not know whether the times are random, regular or recorded, nor how phases are averaged.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from objectives.simulation import phases
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Conditions
from objectives.simulation.plan import Plan, plan
from objectives.traffic.source import Packets, Source, ticks

_Arguments = ParamSpec("_Arguments")
_Derived = TypeVar("_Derived")
_SALT = 0x6D6F7465  # Keeps our random numbers apart from those of a synthetic trace with the same seed.
_MOST_KEPT, _MOST_KEPT_PACKETS = 16, 2**23
_kept: list[tuple[Hashable, "Timeline"]] = []  # the cache of timelines, with the latest first


class Downtime(NamedTuple):
    """The outages of a timeline. Outage i opens window i + 1, which lasts until the next outage.

    `starts`, `ends` and `slips` are by outage, in ticks. A slip shifts the phase of the node's clock.
    `cut` and `omitted` are by window: whether it was cut short, and the seconds without an outage that it
    stands for besides its own. `unseen_seconds` is the mean time by which an outage exceeds the longest
    one that the run can be trusted to draw.
    """

    starts: np.ndarray
    ends: np.ndarray
    slips: np.ndarray
    cut: np.ndarray
    omitted: np.ndarray
    unseen_seconds: float

    @property
    def down_time(self) -> float:
        return float(np.sum(self.ends - self.starts))


class Readings(NamedTuple):
    """The readings that were packed into a timeline's packets. `line` is their own timeline.

    Each reading has the index of its `packet`, or -1 for none, and the ticks that it `waits` for that packet.
    """

    line: "Timeline"
    packet: np.ndarray
    waits: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """Window w runs from `edges[w]` to `edges[w + 1]`, in ticks, and counts `weights[w]` times in `batch[w]`.

    Batch -1 is not counted. It has the warm-up, the end, and the time around each change of phase. After a
    counted window, the traffic goes on undisturbed for `run_out` ticks.

    In a crowd, `senders` has each packet's node. In a `regular` run, nothing is random but the phases.
    `phases` is as in `Run`, `length` and `events` are as in `Plan`, and `paired` is as in `Layout`.
    """

    packets: tuple[Packets, ...]  # for each source
    edges: np.ndarray
    batch: np.ndarray
    per_second: float
    effort: Effort
    weights: np.ndarray | None = None
    senders: np.ndarray | None = None
    outages: Downtime | None = None
    readings: Readings | None = None
    phases: float = math.inf
    length: float
    events: float
    regular: bool = False
    run_out: float = 0.0
    paired: bool = False
    _derived: dict[object, tuple[Hashable, Any]] = field(default_factory=dict, init=False)

    @property
    def packet_count(self) -> int:
        return sum(len(each.times) for each in self.packets)

    @property
    def unpacked(self) -> "Timeline":
        """The timeline of the readings, which are what the metrics count. Without packing, it is this one."""
        return self.readings.line if self.readings else self

    @cached_property
    def seconds(self) -> np.ndarray:
        """The counted time in each batch."""
        return self.batches(np.diff(self.edges)) / self.per_second

    @cached_property
    def window_weights(self) -> np.ndarray:
        """The weight of each window, which is 0 if it is not counted."""
        return np.where(self.batch >= 0, 1.0 if self.weights is None else self.weights, 0.0)

    @cached_property
    def batch_count(self) -> int:
        return int(self.batch.max()) + 1

    @cached_property
    def _counted(self) -> tuple[np.ndarray, np.ndarray]:
        """The counted windows, sorted by batch, and the place in that list at which each batch starts."""
        counted = np.argsort(self.batch, kind="stable")[np.count_nonzero(self.batch < 0) :]
        return counted, np.flatnonzero(np.diff(self.batch[counted], prepend=-1))

    def ticks(self, seconds: ArrayLike) -> Any:
        return ticks(seconds, self.per_second)

    def slots(self, times: np.ndarray, slot_duration: float) -> np.ndarray:
        """The slot of each time, from 0. An arrival on a boundary follows the departure that ends a slot."""
        return np.floor(times / self.ticks(slot_duration)).astype(np.int64)

    def random(self, *stream: int) -> np.random.Generator:
        """Random numbers for the node itself, such as service times. Each `stream` is independent."""
        return np.random.default_rng([_SALT, *self.effort.seed, 2, *stream])

    def bounds(self, times: np.ndarray, edges: np.ndarray | None = None) -> np.ndarray:
        """Window w has `times[bounds[w]:bounds[w + 1]]`. Give `edges` if the times are not in ticks."""
        bounds = np.searchsorted(times, self.edges if edges is None else edges)
        bounds[0], bounds[-1] = 0, len(times)
        return bounds

    def batches(self, by_window: np.ndarray) -> np.ndarray:
        """Turn sums by window, on the last axis, into sums by batch.

        The parts of a trace differ by their traffic, which is no error. So a paired run gives half as many
        batches, which have the same total but vary only as the two replays of each part differ. This is the
        variance estimate for two units in each stratum (Cochran, "Sampling Techniques", chapter 5).
        """
        counted, starts = self._counted
        sums = by_window[..., counted] if self.weights is None else (by_window * self.weights)[..., counted]
        by_batch = np.add.reduceat(sums, starts, axis=-1) if len(starts) < len(counted) else sums
        if not self.paired:
            return by_batch
        first, second = np.split(by_batch, 2, axis=-1)
        return first - second + 2 * second.mean(axis=-1, keepdims=True)

    def sums(self, by_packet: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Turn a number for each packet into sums by batch."""
        sums = np.add.reduceat(np.append(by_packet, 0.0), bounds)[:-1]
        return self.batches(np.where(np.diff(bounds) > 0, sums, 0.0))

    def derived(self, derive: Callable[..., _Derived], *arguments: Hashable) -> _Derived:
        """`derive(timeline, *arguments)`, such as service times. The latest result of each is cached."""
        known = self._derived.get(derive)
        if known is None or known[0] != arguments:
            known = self._derived[derive] = arguments, derive(self, *arguments)
        return known[1]


def cached(build: Callable[_Arguments, Timeline]) -> Callable[_Arguments, Timeline]:
    """A search asks for the same few timelines again and again. Unlike `lru_cache`, this limits memory."""

    @wraps(build)
    def build_once(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> Timeline:
        key = (build, arguments, tuple(named.items()))
        line = next((line for known, line in _kept if known == key), None) or build(*arguments, **named)
        latest = [(key, line), *(each for each in _kept if each[1] is not line)][:_MOST_KEPT]
        packets = np.cumsum([line.packet_count for _, line in latest])
        _kept[:] = latest[: np.searchsorted(packets, _MOST_KEPT_PACKETS, side="right")]
        return line

    return build_once


@cached
def timeline(given: Conditions, effort: Effort) -> Timeline:
    """The traffic of some nodes, for one run."""
    planned, rng = plan(given, effort), np.random.default_rng([_SALT, *effort.seed, 1])
    layout = planned.layout
    batches, steps = np.divmod(np.arange(layout.count * layout.steps + 1), layout.steps)
    starts = planned.warm_up + batches * layout.batch_length + steps * (layout.batch_length / layout.steps)
    slips = phases.slips(layout, given.restarts, rng) if layout.sweep else np.zeros(len(starts))

    def draw(node: int, source: Source) -> Packets:
        seed = (_SALT, *effort.seed, 0, node)
        drawn = source.packets(planned.warm_up, planned.end, planned.per_second, seed)
        return phases.shifted(drawn, starts, np.append(0.0, slips)) if layout.sweep else drawn

    packets = [draw(node, source) for node, source in enumerate(given.sources)]
    if layout.paired:
        starts = _with_equal_packets(starts, max((each.times for each in packets), key=len))
    elif layout.redraws:
        packets = phases.redrawn(given.sources, packets, starts[:-1], planned, rng)
    edges, batch = _windows(starts, slips, planned, rng)

    def regular_events(node: int) -> np.ndarray:
        """The ticks of a node's regular or recorded events that fall into counted windows."""
        source = given.sources[node]
        regular = replace(source, poisson_rate=0.0, per_slot=0.0, sizes=(1.0,))
        times = (packets[node] if regular == source else draw(node, regular)).times
        return times[np.repeat(batch >= 0, np.diff(np.searchsorted(times, edges[:-1]), append=len(times)))]

    return Timeline(
        packets=tuple(packets),
        edges=edges,
        batch=batch,
        per_second=planned.per_second,
        effort=effort,
        phases=math.inf if effort.screens else phases.effective_count(given, planned, regular_events),
        length=planned.length,
        events=planned.events,
        regular=not given.random and all(source.regular for source in given.active),
        run_out=layout.run_out * layout.unit,
        paired=layout.paired,
    )


def _with_equal_packets(starts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Move the starts of a paired run's batches so that all have equally many packets, not equal times."""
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
    """The edges of the windows, and the batch of each. A step's window is delayed as much as its packets."""
    layout = planned.layout
    if layout.margin:  # Each step has a window that is left out, and one that is counted.
        earlier = np.repeat(np.floor(layout.slack * rng.random(layout.count)), layout.steps)
        counted = [starts[:-1] + layout.margin * layout.unit, starts[1:] - layout.run_out * layout.unit]
        inner = (np.column_stack(counted) + (slips[:-1] - earlier)[:, None]).ravel()
        batches = np.repeat(np.arange(layout.count), layout.steps)
        batch = np.column_stack([np.full(len(batches), -1), batches]).ravel()
    else:
        inner, batch = (starts + slips)[:: layout.steps], np.arange(-1, layout.count)
    return np.concatenate([[0.0], inner, [planned.end + slips[-1]]]), np.append(batch, -1)
