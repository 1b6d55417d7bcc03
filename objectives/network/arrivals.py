"""The input and the output that the network's two simulators share. Radio 0 is the sink."""

from typing import NamedTuple

import numpy as np

from objectives.simulation.timeline import Timeline

_OF_OWN_PACKETS = ("offered", "delivered", "travelled")  # `travelled` sums their slots to the sink
_OF_ALL_PACKETS = ("handled", "no_room", "given_up", "waited")  # `waited` sums the slots of those passed on
_OF_SLOTS = ("sends", "listens", "hears")  # it `hears` a frame, intact or not, in some where it `listens`
COUNTS = np.dtype([(name, np.float64) for name in (*_OF_OWN_PACKETS, *_OF_ALL_PACKETS, *_OF_SLOTS)])
"""What a radio counts. An array of these has a column per radio, and a row per batch.

A last row takes what belongs to no batch, such as the warm-up. A packet counts in the batch of its birth.
"""


class Arrivals(NamedTuple):
    """Radio r's own packets are born in `slots[first[r]:first[r + 1]]`.

    Window w runs from slot `edges[w]` to `edges[w + 1]`, and counts in the row `rows[w]` of the `COUNTS`.
    `spans` has the number of slots in each row.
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
