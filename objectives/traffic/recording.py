"""A recorded trace, and its replay as traffic that has neither start nor end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_LONG = 10_000  # packets
_MOST_SPANS, _MOST_COMPARED = 2**10, 2**24  # machine: a few hundredths of a second


@dataclass(frozen=True, eq=False)
class Recording:
    """Times from 0, in order. With a node column, packet i came from `node_names[nodes[i]]`."""

    nanoseconds: np.ndarray
    nodes: np.ndarray | None = None
    node_names: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.nanoseconds)

    def part(self, start: int, stop: int) -> "Recording":
        """The packets in a range of places, as a recording of their own."""
        times = self.nanoseconds[start:stop]
        return Recording(
            times - times[0], None if self.nodes is None else self.nodes[start:stop], self.node_names
        )

    @cached_property
    def quiet_gap(self) -> int:
        """The pause between two laps: the gap in which a typical instant lies, the longest one aside.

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
        return int(self.nanoseconds[-1]) + self.quiet_gap

    @cached_property
    def least_spans(self) -> np.ndarray:
        """The least nanoseconds from a packet to the nth after it, as far as that is quick to find."""
        size, most = len(self), min(_MOST_COMPARED // len(self), _MOST_SPANS)
        if most < 2:
            return np.zeros(1)
        laps, places = np.divmod(np.arange(size + most), size)
        times = self.nanoseconds[places] + laps * float(self.duration)
        return np.array([np.min(times[n : n + size] - times[:size]) for n in range(most)])


@dataclass(frozen=True)
class Replay:
    """A recording played round and round, so that its ends flatter no design. Properties are in seconds.

    `node` keeps one node's packets, by its code in the recording. `turn` delays it by a share of a lap.
    """

    recording: Recording
    scale: float = 1.0
    node: int | None = None
    turn: float = 0.0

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

    def lead(self, packets: int) -> float:
        """The seconds on either side of a lap's start that hold so many packets."""
        times = self.nanoseconds
        if not len(times):
            return 0.0
        laps, rest = divmod(packets, len(times))
        reach = max(int(times[rest]) + 1, self.recording.duration - int(times[-1 - rest]))
        return laps * self.duration + reach * self.scale / 1e9

    def between(self, start: float, end: float, per_second: float) -> np.ndarray:
        """The ticks from 0 to `end` if a lap begins at `start`."""
        lap, once = self.duration_ticks(per_second), self.nanoseconds * (self.scale * per_second / 1e9)
        np.rint(once, out=once)
        start += round(self.turn * lap)
        first, last = -math.ceil(start / lap), math.floor((end - start) / lap)
        before = np.searchsorted(once, -(start + lap * first))
        after = len(once) - np.searchsorted(once, end - (start + lap * last))
        if len(once) < _LONG:
            times = (start + lap * np.arange(first, last + 1)[:, None] + once).ravel()
            times = times[before : len(times) - after]
        else:  # only what is needed of the first and the last lap
            times, filled = np.empty((last - first + 1) * len(once) - before - after), 0
            for number in range(first, last + 1):
                part = once[before if number == first else 0 : len(once) - (after if number == last else 0)]
                np.add(part, start + lap * number, out=times[filled : filled + len(part)])
                filled += len(part)
        return times
