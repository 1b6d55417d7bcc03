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

from objectives.simulation import phases
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Clock
from objectives.simulation.plan import Plan, plan
from objectives.traffic.source import Packets, Source, ticks

_Arguments = ParamSpec("_Arguments")
_Derived = TypeVar("_Derived")
_SALT = 0x6D6F7465  # a synthetic trace may well come from the same seed
_MOST_KEPT, _MOST_KEPT_PACKETS = 16, 2**23  # machine: the timelines that are kept for the next designs
_kept: list[tuple[Hashable, "Timeline"]] = []


class Downtime(NamedTuple):
    """Outage i opens window i + 1, and moves the node's clock by its slip. These three are in ticks.

    A window may be `cut` short, and stands for `omitted` seconds without an outage besides. `unseen_seconds`
    is the mean time by which an outage overruns the longest that the run can be trusted to draw.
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
    """What a timeline's packets were made of. Each has its packet, or -1, and the ticks until that left."""

    line: "Timeline"
    packet: np.ndarray
    waits: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    """Window w runs from `edges[w]` to `edges[w + 1]`, in ticks, and counts `weights[w]` times in `batch[w]`.

    Batch -1 is not counted: the warm-up, the end, and the time around a change of phase. The traffic goes
    on undisturbed for `run_out` after a counted window. In a crowd, `senders` has each packet's node.
    `phases` is as in `Run`, and the fields from `length` on are as in `Plan`.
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
        """The timeline of what the metrics count."""
        return self.readings.line if self.readings else self

    @cached_property
    def seconds(self) -> np.ndarray:
        """In each batch."""
        return self.batches(np.diff(self.edges)) / self.per_second

    @cached_property
    def window_weights(self) -> np.ndarray:
        """0 for the windows that do not count."""
        return np.where(self.batch >= 0, 1.0 if self.weights is None else self.weights, 0.0)

    @cached_property
    def batch_count(self) -> int:
        return int(self.batch.max()) + 1

    @cached_property
    def _counted(self) -> tuple[np.ndarray, np.ndarray]:
        """The windows that count, by batch, and where among them each batch starts."""
        counted = np.argsort(self.batch, kind="stable")[np.count_nonzero(self.batch < 0) :]
        return counted, np.flatnonzero(np.diff(self.batch[counted], prepend=-1))

    def ticks(self, seconds: Any) -> Any:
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
        """Sums by window, on the last axis, as sums by batch."""
        counted, starts = self._counted
        sums = by_window[..., counted] if self.weights is None else (by_window * self.weights)[..., counted]
        return self._compared(np.add.reduceat(sums, starts, axis=-1) if len(starts) < len(counted) else sums)

    def _compared(self, by_batch: np.ndarray) -> np.ndarray:
        """The batches of a paired run as half as many, which have the same total and differ by chance alone.

        The parts of a trace differ by their traffic, which is no error. Two replays of one part differ by
        chance, and their difference has the same variance as their sum. This is the variance estimate for two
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

    def derived(self, derive: Callable[..., _Derived], *arguments: Hashable) -> _Derived:
        """`derive(timeline, *arguments)`, such as service times, which is kept for the next designs."""
        known = self._derived.get(derive)
        if known is None or known[0] != arguments:
            known = self._derived[derive] = arguments, derive(self, *arguments)
        return known[1]


def kept(build: Callable[_Arguments, Timeline]) -> Callable[_Arguments, Timeline]:
    """A search asks for the same few timelines for design after design, so the latest are kept."""

    @wraps(build)
    def build_once(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> Timeline:
        key = (build, arguments, tuple(named.items()))
        line = next((line for known, line in _kept if known == key), None) or build(*arguments, **named)
        latest = [(key, line), *(each for each in _kept if each[1] is not line)][:_MOST_KEPT]
        packets = np.cumsum([line.packet_count for _, line in latest])
        _kept[:] = latest[: np.searchsorted(packets, _MOST_KEPT_PACKETS, side="right")]
        return line

    return build_once


@kept
def timeline(
    sources: tuple[Source, ...],
    effort: Effort,
    clock: Clock | None = None,
    random: bool = True,
    background: float = 0.0,
    light: bool = False,
    packet_cost: float = 0.0,
) -> Timeline:
    """The traffic of some nodes, for one run. The arguments are those of `plan`."""
    planned = plan(sources, effort, clock, random, background, light, packet_cost)
    rng = np.random.default_rng([_SALT, *effort.seed, 1])
    batches, steps = np.divmod(np.arange(planned.batches * planned.steps + 1), planned.steps)
    starts = planned.warm_up + batches * planned.batch_length + steps * (planned.batch_length / planned.steps)
    slips = phases.slips(planned, rng) if planned.sweep else np.zeros(len(starts))

    def packets_of(node: int, source: Source) -> Packets:
        drawn = source.packets(
            planned.warm_up, planned.end, planned.per_second, (_SALT, *effort.seed, 0, node)
        )
        return phases.shifted(drawn, starts, np.append(0.0, slips)) if planned.sweep else drawn

    packets = [packets_of(node, source) for node, source in enumerate(sources)]
    if planned.paired:
        starts = _by_packets(starts, max((each.times for each in packets), key=len))
    elif planned.redraws:
        packets = phases.redrawn(sources, packets, starts[:-1], planned, rng)
    edges, batch = _windows(starts, slips, planned, rng)

    def counted_events(node: int) -> np.ndarray:
        """Those of a node's that are not at random times."""
        source = sources[node]
        regular = replace(source, poisson_rate=0.0, per_slot=0.0, sizes=(1.0,))
        times = (packets[node] if regular == source else packets_of(node, regular)).times
        return times[np.repeat(batch >= 0, np.diff(np.searchsorted(times, edges[:-1]), append=len(times)))]

    return Timeline(
        packets=tuple(packets),
        edges=edges,
        batch=batch,
        per_second=planned.per_second,
        effort=effort,
        phases=math.inf if effort.screens else phases.tried(sources, planned, clock, counted_events),
        length=planned.length,
        events=planned.events,
        regular=planned.regular,
        run_out=planned.run_out,
        paired=planned.paired,
    )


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
