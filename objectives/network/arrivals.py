"""What both simulators start from, and what they count."""

from typing import NamedTuple

import numpy as np

from objectives.simulation.timeline import Timeline

COUNTS = np.dtype(
    [
        (name, np.float64)
        for name in (
            # Of a radio's own packets, with their slots to the sink.
            "offered",
            "delivered",
            "travelled",
            # Of all the packets that come to it, with the slots that those passed on spent there.
            "handled",
            "no_room",
            "given_up",
            "waited",
            # Of its slots. It `hears` a frame, whole or not, in some of those in which it `listens`.
            "sends",
            "listens",
            "hears",
        )
    ]
)
"""An array of these has a row per batch, one more for what is not counted, and a column per radio.

Radio 0 is the sink. A packet counts in the batch of its birth.
"""


class Arrivals(NamedTuple):
    """Radio r's own packets are born in `slots[first[r]:first[r + 1]]`.

    Window w runs from slot `edges[w]` to `edges[w + 1]`, and counts in row `rows[w]`.
    Row r has `spans[r]` slots.
    """

    slots: np.ndarray
    first: np.ndarray
    edges: np.ndarray
    rows: np.ndarray
    spans: np.ndarray

    def blank_counts(self) -> np.ndarray:
        return np.zeros((len(self.spans), len(self.first) - 1), dtype=COUNTS)


def in_slots(line: Timeline, slot: float) -> Arrivals:
    times = [packets.times for packets in line.packets]
    slots, first = line.slots(np.concatenate(times), slot), np.cumsum([0, 0, *map(len, times)])
    edges, rows = line.slots(line.edges, slot), np.where(line.batch < 0, line.batch_count, line.batch)
    return Arrivals(slots, first, edges, rows, np.bincount(rows, np.diff(edges)))
