"""The bursts in a trace, and the same trace with larger ones."""

from dataclasses import dataclass

import numpy as np

from objectives.traffic.recording import Recording
from optimizer.review.traces.parts import Stretch
from optimizer.spec import rules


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
    def count(self) -> int:
        return len(self.firsts)

    @property
    def mean_size(self) -> float:
        return float(np.mean(self.lasts - self.firsts + 1))

    def enlarged(self, packets: int) -> Recording:
        """Each burst goes on for so many more packets at its own pace, from the node that ended it."""
        recording, times = self.recording, self.recording.nanoseconds
        pace = (times[self.lasts] - times[self.firsts]) // (self.lasts - self.firsts)
        added = (times[self.lasts, None] + pace[:, None] * np.arange(1, packets + 1)).ravel()
        joined, nodes = np.concatenate([times, added % recording.lap]), recording.nodes
        if nodes is None:
            joined.sort(kind="stable")
        else:
            order = np.argsort(joined, kind="stable")
            joined, nodes = joined[order], np.append(nodes, np.repeat(nodes[self.lasts], packets))[order]
        return Stretch(joined, nodes, recording.node_names, recording.lap, recording.quiet_gap)
