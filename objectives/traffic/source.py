"""One node's traffic as a value that yields arrival times from a seed.

Times are whole ticks, held in floats. Whole numbers add exactly, so 8 ms plus 4 ms ties with 12 ms.
An event is a burst of one or more packets.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from objectives.declaration.model import Values
from objectives.traffic.recording import Replay

_MOST_SPANS = 2**20  # This limits the memory for the arrival curve of readings that are packed.


@dataclass(frozen=True)
class Packets:
    """Arrival times in rising order.

    Bursts are marked in one of two ways. Drawn packets have their bursts' `numbers`. In a trace that is
    `tied`, a burst is the packets that share a timestamp, which saves numbering millions of them.
    """

    times: np.ndarray
    numbers: np.ndarray | None = None
    tied: bool = False

    @property
    def has_bursts(self) -> bool:
        return self.tied or self.numbers is not None

    @cached_property
    def events(self) -> np.ndarray | None:
        """Each packet's burst, numbered from 0 in the order in which they start. None without bursts."""
        return np.append(0, np.cumsum(self.times[1:] != self.times[:-1])) if self.tied else self.numbers

    @cached_property
    def event_starts(self) -> np.ndarray:
        """The index of each burst's first packet."""
        marks = self.times if self.numbers is None else np.maximum.accumulate(self.numbers)
        return np.flatnonzero(np.append(len(marks) > 0, marks[1:] != marks[:-1]))

    def starts_of(self, places: np.ndarray) -> np.ndarray:
        """The first packet of each burst that has a packet at one of the `places`, in rising order."""
        chosen = np.zeros(len(self.times), dtype=bool)
        if self.numbers is None:
            chosen[np.searchsorted(self.times, self.times[places])] = True
        else:
            chosen[self.event_starts[self.numbers[places]]] = True
        return np.flatnonzero(chosen)

    def in_order(self) -> "Packets":
        if np.all(self.times[1:] >= self.times[:-1]):
            return self
        order = np.argsort(self.times, kind="stable")
        return Packets(self.times[order], None if self.numbers is None else self.numbers[order], self.tied)


@dataclass(frozen=True)
class Source:
    """Regular and random events, or else the replay of a trace. Times are in seconds."""

    poisson_rate: float = 0.0  # packets per second, not events
    period: float | None = None
    jitter: float = 0.0
    sizes: tuple[float, ...] = (1.0,)  # the chances of 1, 2, ... packets in an event
    spacing: float = 0.0  # between the packets of an event
    per_slot: float = 0.0  # the mean packets in a `slot`, from random events that come at most once in each
    slot: float = 1.0
    replay: Replay | None = None
    # With packing, the fields above describe readings. A packet has `pack` of them, or fewer if its first
    # reading has waited for `pack_wait`.
    pack: int = 1
    pack_wait: float = math.inf

    @classmethod
    def of(cls, values: Values, node: int = 0) -> "Source":
        """From a model's traffic parameters. Where one has a value per node, `node` counts from 0."""
        wait = values.get("pack_wait")
        packing = cls(pack=values.get("pack", 1), pack_wait=math.inf if wait is None else wait)
        if values.get("trace") is not None:
            return replace(packing, replay=Replay(values["trace"], values["time_scale"]))

        def own(name: str) -> Any:
            return values[name][node] if isinstance(values[name], tuple) else values[name]

        return replace(
            packing,
            poisson_rate=own("arrival_rate") or 0.0,
            period=own("period") or None,
            jitter=own("jitter"),
            sizes=burst_sizes(own("burst"), values["batch"]),
            spacing=own("burst_spacing"),
        )

    def copies(self, count: int) -> tuple["Source", ...]:
        """The same traffic at several nodes. The nodes start a trace at evenly spaced points of it."""
        if self.replay is None:
            return (self,) * count
        return tuple(Source(replay=replace(self.replay, offset=node / count)) for node in range(count))

    @property
    def mean_size(self) -> float:
        return math.fsum(size * chance for size, chance in enumerate(self.sizes, start=1))

    @property
    def event_rates(self) -> list[float]:
        """The events per second of each kind that the source has: Poisson, slotted, regular or recorded."""
        if self.replay:
            rates = [self.replay.rate]
        else:
            rates = [self.poisson_rate / self.mean_size, self.per_slot / self.slot / self.mean_size]
            rates += [1 / self.period] if self.period else []
        return [rate for rate in rates if rate > 0]

    @property
    def rate(self) -> float:
        """Packets per second."""
        return math.fsum(self.event_rates) * self.mean_size

    @property
    def burst_length(self) -> float:
        return (len(self.sizes) - 1) * self.spacing

    @property
    def largest_event(self) -> int:
        """An upper bound on the packets in one event."""
        if self.replay and self.replay.recording.has_bursts:
            return len(self.replay.recording)
        return len(self.sizes)

    @property
    def phase_range(self) -> float | None:
        """The time over which the phase of a trace or of regular traffic can vary, or else None."""
        return self.replay.quiet_gap if self.replay else self.period and self.period * self.pack

    @property
    def shares_phase(self) -> bool:
        """The nodes of a trace with a node column keep their timing, so they all have one phase."""
        return self.replay is not None and self.replay.node is not None

    @property
    def regular(self) -> bool:
        """Whether nothing about it is random but its phase."""
        one_size = self.sizes[-1] == 1
        return one_size and not (self.poisson_rate or self.per_slot or self.jitter)

    def least_spans(self, most: int) -> np.ndarray:
        """The arrival curve, in up to `most` entries: the least time from a packet to the nth after it."""
        if self.pack > 1:
            return self._least_packed_spans(most)
        if self.replay:
            return self.replay.recording.least_spans[:most] * (self.replay.scale / 1e9)
        if self.poisson_rate or self.per_slot or not self.period:
            return np.zeros(1)
        size, period = len(self.sizes), self.period
        events, rest = np.divmod(np.arange(most), size)
        if self.jitter + self.burst_length > period:  # The packets of two events can interleave.
            return np.maximum(events * period - self.jitter - self.burst_length, 0.0)
        # The shortest span starts at the first packet of an event, or so late in one that it enters one more.
        from_first = events * period + rest * self.spacing - np.where(events, self.jitter, 0.0)
        from_last = (events + 1) * period - (size - rest) * self.spacing - self.jitter
        return np.where(rest, np.minimum(from_first, from_last), from_first)

    def _least_packed_spans(self, most: int) -> np.ndarray:
        spans = replace(self, pack=1).least_spans(min(most * self.pack, _MOST_SPANS))
        if math.isinf(self.pack_wait) or len(spans) < self.pack:
            return spans[:: self.pack]
        # Each packet takes until it is full or its timer ends. It also needs at least one reading.
        by_timer = np.arange(len(spans)) * min(self.pack_wait, spans[self.pack - 1])
        return np.maximum(by_timer, np.append(0.0, spans[:-1]))[:most]

    def packets(self, start: float, end: float, per_second: float, seed: tuple[int, ...]) -> Packets:
        """The packets of the events from tick 0 to `end`. A trace has its first packet at `start`."""
        if self.replay:
            return Packets(self.replay.between(start, end, per_second), tied=self.replay.recording.has_bursts)
        # Each kind of draw has its own random stream, so that changing one leaves the others alone.
        poisson, regular, slotted, sizes = (np.random.default_rng([*seed, part]) for part in range(4))
        kinds = [np.empty(0)]
        if self.poisson_rate:
            gap = per_second * self.mean_size / self.poisson_rate
            kinds.append(np.rint(gap * np.cumsum(poisson.standard_exponential(_enough(end / gap)))))
        if self.period:
            period = ticks(self.period, per_second)
            due = np.floor(period * regular.random()) + period * np.arange(-1, int(end / period) + 1)
            if self.jitter:
                due += np.floor(ticks(self.jitter, per_second) * regular.random(len(due)))
            kinds.append(due[due >= 0])
        if self.per_slot:
            slot, chance = ticks(self.slot, per_second), self.per_slot / self.mean_size
            gaps = slotted.geometric(chance, _enough(end / slot * chance))
            kinds.append(slot * np.cumsum(gaps, dtype=float))
        events = Packets(np.concatenate(kinds)).in_order().times
        return self.bursts(events[: np.searchsorted(events, end)], per_second, sizes)

    def bursts(self, events: np.ndarray, per_second: float, rng: np.random.Generator) -> Packets:
        """The packets of events at these ticks."""
        if len(self.sizes) == 1:
            return Packets(events)
        if self.sizes[-1] == 1:
            sizes = np.full(len(events), len(self.sizes))
        else:
            sizes = rng.choice(len(self.sizes), len(events), p=self.sizes) + 1
        numbers = np.repeat(np.arange(len(events)), sizes)
        times = events[numbers]
        if self.spacing:
            places = np.arange(len(numbers)) - (np.cumsum(sizes) - sizes)[numbers]
            times += places * ticks(self.spacing, per_second)
        return Packets(times, numbers).in_order()


def burst_sizes(burst: int | None, batch: tuple[float, ...]) -> tuple[float, ...]:
    """The chances of 1, 2, ... packets in an event."""
    if burst is not None:
        return (0.0,) * (burst - 1) + (1.0,)
    total = math.fsum(batch)
    return tuple(chance / total for chance in batch)


def ticks(seconds: ArrayLike, per_second: float) -> Any:
    """Seconds as ticks. They are rounded to whole ones if that changes them by less than a millionth."""
    scaled = np.multiply(seconds, per_second)
    whole = np.rint(scaled)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(scaled - whole) <= 1e-6 * scaled, whole, scaled)[()]


def _enough(expected: float) -> int:
    """How many random gaps to draw so that they are sure to reach the end: 8 standard deviations more."""
    return int(expected + 8 * math.sqrt(expected) + 30)
