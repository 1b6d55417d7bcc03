"""A recorded trace, and its replay as traffic that has neither start nor end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LONG = 10_000  # From this many packets on, it is quicker to build a replay one pass at a time.
_MOST_SPANS, _MOST_COMPARED = 2**10, 2**24  # These hold `least_spans` to a few hundredths of a second.


@dataclass(frozen=True, eq=False)
class Recording:
    """Packet times from 0, in order. With a node column, packet i came from `node_names[nodes[i]]`."""

    nanoseconds: np.ndarray
    nodes: np.ndarray | None = None
    node_names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.nanoseconds)

    def part(self, start: int, stop: int) -> "Recording":
        """The packets from index `start` up to `stop`, as a recording of their own."""
        times, nodes = self.nanoseconds[start:stop], None if self.nodes is None else self.nodes[start:stop]
        return Recording(times - times[0] if times[0] else times, nodes, self.node_names)

    @cached_property
    def quiet_gap(self) -> int:
        """The pause between two passes: the median gap, weighted by length, without the longest gap.

        That is the period of regular traffic, and the pause between bursts of bursty traffic. The mean gap
        would join the last burst to the first, and make one that was never recorded.
        """
        gaps = np.diff(self.nanoseconds)
        if np.count_nonzero(gaps) > 1:
            gaps = np.delete(gaps, np.argmax(gaps))
        # Gaps under half of the mean fill less than half of the time, so they need no sorting.
        long = np.sort(gaps[gaps >= gaps.mean() / 2])
        passed = gaps.sum() - long.sum() + np.cumsum(long)
        return int(long[np.searchsorted(passed, passed[-1] / 2)])

    @cached_property
    def has_bursts(self) -> bool:
        """Whether any packets share a timestamp."""
        return bool(np.any(self.nanoseconds[1:] == self.nanoseconds[:-1]))

    @property
    def duration(self) -> int:
        """The nanoseconds from the start of one pass to the start of the next."""
        return int(self.nanoseconds[-1]) + self.quiet_gap

    @cached_property
    def least_spans(self) -> np.ndarray:
        """Entry n is the least nanoseconds from a packet to the nth after it. A long trace has few."""
        size, most = len(self), min(_MOST_COMPARED // len(self), _MOST_SPANS)
        if most < 2:
            return np.zeros(1)
        passes, places = np.divmod(np.arange(size + most), size)
        times = self.nanoseconds[places] + passes * float(self.duration)
        return np.array([np.min(times[n : n + size] - times[:size]) for n in range(most)])


@dataclass(frozen=True)
class Replay:
    """A recording played in an endless loop, so that no design gains from where it starts or ends.

    Its times are multiplied by `scale`, and its properties are in seconds. `node` keeps only one node's
    packets, by its code in the recording. `offset` delays the replay by that share of a pass.
    """

    recording: Recording
    scale: float = 1.0
    node: int | None = None
    offset: float = 0.0

    @cached_property
    def nanoseconds(self) -> np.ndarray:
        times = self.recording.nanoseconds
        return times if self.node is None else times[self.recording.nodes == self.node]

    @property
    def duration(self) -> float:
        return self.recording.duration * self.scale / 1e9

    @property
    def quiet_gap(self) -> float:
        return self.recording.quiet_gap * self.scale / 1e9

    @property
    def rate(self) -> float:
        return len(self.nanoseconds) / self.duration

    def duration_ticks(self, per_second: float) -> float:
        return max(1.0, round(self.recording.duration * (self.scale * per_second / 1e9), 0))

    def seconds_for(self, packets: int) -> float:
        """The seconds that hold this many packets, both just before the start of a pass and just after it."""
        times = self.nanoseconds
        if not len(times):
            return 0.0
        passes, rest = divmod(packets, len(times))
        reach = max(int(times[rest]) + 1, self.recording.duration - int(times[-1 - rest]))
        return passes * self.duration + reach * self.scale / 1e9

    def between(self, start: float, end: float, per_second: float) -> np.ndarray:
        """The ticks of the packets from 0 to `end`, if a pass begins at `start`."""
        duration, once = self.duration_ticks(per_second), self.nanoseconds * (self.scale * per_second / 1e9)
        np.rint(once, out=once)
        start += round(self.offset * duration)
        first, last = -math.ceil(start / duration), math.floor((end - start) / duration)
        begins = start + duration * np.arange(first, last + 1)
        # The first pass loses the packets `before` 0, and the last one those `after` the end.
        before = np.searchsorted(once, -begins[0])
        after = len(once) - np.searchsorted(once, end - begins[-1])
        stop = len(begins) * len(once) - after
        if len(once) < _LONG:
            return (begins[:, None] + once).ravel()[before:stop]
        times = np.empty(stop - before)
        for number, begin in enumerate(begins):
            place = number * len(once) - before  # of this pass's first packet in the result
            part = once[max(-place, 0) : len(times) - place]
            np.add(part, begin, out=times[max(place, 0) :][: len(part)])
        return times
