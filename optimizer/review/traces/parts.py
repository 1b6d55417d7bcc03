"""A trace cut into parts or bursts, and changed versions of it that can be replayed."""

import itertools
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from objectives.traffic.recording import Recording
from optimizer.spec import rules

PARTS = 8
_FEWEST_PACKETS = 12  # in a part
_LONGEST_BURST = 1024  # A cut moves by at most so many packets to find a pause.


@dataclass(frozen=True, eq=False)
class Stretch(Recording):
    """A part or a changed copy of a trace. `length` includes the gap after its last packet.

    `pause` is the whole trace's quiet gap. From its own packets, a part with a single burst would take the
    gaps within that burst for the pause, and its replay would be one endless burst.
    """

    length: int = 1
    pause: int = 1

    @property
    def quiet_gap(self) -> int:
        return self.pause

    @property
    def duration(self) -> int:
        return self.length

    def slowed(self, factor: float) -> "Stretch":
        if factor == 1:
            return self
        times = np.rint(self.nanoseconds * factor).astype(np.int64)
        length = max(round(self.length * factor), int(times[-1]) + 1)
        return replace(self, nanoseconds=times, length=length, pause=round(self.pause * factor))

    def with_extra(self, share: float) -> "Stretch":
        """The stretch with this share of each node's packets arriving twice. Rate and bursts both grow."""
        if not share:
            return self
        copies, nodes = 1 + np.diff(np.ceil(share * np.arange(len(self) + 1))).astype(np.int64), None
        if self.nodes is not None:  # Deal the pattern out node by node, so that each gets its share.
            copies[np.argsort(self.nodes, kind="stable")] = copies.copy()
            nodes = np.repeat(self.nodes, copies)
        return replace(self, nanoseconds=np.repeat(self.nanoseconds, copies), nodes=nodes)


def stretch(recording: Recording, start: int, stop: int) -> Stretch:
    times, part = recording.nanoseconds, recording.part(start, stop)
    end = int(times[stop]) if stop < len(times) else recording.duration
    return Stretch(
        part.nanoseconds, part.nodes, part.node_names, end - int(times[start]), recording.quiet_gap
    )


def _cuts(recording: Recording, count: int = PARTS) -> list[int]:
    """The index at which each part begins, and the last one ends. No cut goes through a burst.

    The parts have about equally many packets. A trace with few packets, or few bursts, gets fewer parts.
    """
    gaps, size = np.diff(recording.nanoseconds), len(recording)
    count = min(count, size // _FEWEST_PACKETS)
    found, pause = [0], min(gaps.mean(), recording.quiet_gap) / 4
    for number in range(1, count):
        middle, reach = number * size // count, min(size // count // 2, _LONGEST_BURST)
        places = np.arange(middle - reach + 1, middle + reach)
        before = gaps[places - 1]
        # Cut at the nearest pause. Cutting at the longest would hide every outage between two parts.
        places = places[(before > 0) & (before >= min(before.max(), recording.quiet_gap) / 4)]
        if len(places) and (before.max() >= pause or reach == _LONGEST_BURST):
            found.append(int(places[np.argmin(np.abs(places - middle))]))
    return [*found, size]


def parts_of(recording: Recording, count: int = PARTS) -> list[Stretch]:
    return [stretch(recording, start, stop) for start, stop in itertools.pairwise(_cuts(recording, count))]


@lru_cache(maxsize=1)
def sample(recording: Recording, packets: int = 2**15) -> Recording:
    """About so many packets from all over a trace, to stand in for it where a rough answer will do."""
    if len(recording) < 2 * packets:
        return recording
    pieces = parts_of(recording, PARTS * (len(recording) // packets))[:: len(recording) // packets]
    starts = np.cumsum([0, *(piece.duration for piece in pieces)])
    times = np.concatenate([piece.nanoseconds + start for piece, start in zip(pieces, starts)])
    nodes = [piece.nodes for piece in pieces if piece.nodes is not None]
    joined = np.concatenate(nodes) if nodes else None
    return Stretch(times, joined, recording.node_names, int(starts[-1]), recording.quiet_gap)


@dataclass(frozen=True)
class Bursts:
    """Burst i has the packets from `firsts[i]` to `lasts[i]`."""

    recording: Recording
    firsts: np.ndarray
    lasts: np.ndarray

    @classmethod
    def of(cls, recording: Recording) -> "Bursts | None":
        """None if packets come together no more often than by chance."""
        close = np.diff(recording.nanoseconds) <= rules.BURST_GAP * recording.quiet_gap
        edges = np.flatnonzero(np.diff(close, prepend=False, append=False))
        firsts, lasts = edges[::2], edges[1::2]
        sizes = lasts - firsts + 1
        in_long_bursts = sizes[sizes >= rules.LONG_BURST].sum() / len(recording)
        bursty = close.mean() > rules.BURSTY_GAPS or in_long_bursts > rules.IN_LONG_BURSTS
        return cls(recording, firsts, lasts) if bursty else None

    @property
    def mean_size(self) -> float:
        return float(np.mean(self.lasts - self.firsts + 1))

    def enlarged(self, packets: int) -> Recording:
        """Each burst goes on for so many more packets at its own pace, from the node that ended it."""
        recording, times = self.recording, self.recording.nanoseconds
        pace = (times[self.lasts] - times[self.firsts]) // (self.lasts - self.firsts)
        added = (times[self.lasts, None] + pace[:, None] * np.arange(1, packets + 1)).ravel()
        joined, nodes = np.concatenate([times, added % recording.duration]), recording.nodes
        if nodes is None:
            joined.sort(kind="stable")
        else:
            order = np.argsort(joined, kind="stable")
            joined, nodes = joined[order], np.append(nodes, np.repeat(nodes[self.lasts], packets))[order]
        return Stretch(joined, nodes, recording.node_names, recording.duration, recording.quiet_gap)
