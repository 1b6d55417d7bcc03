"""A queue that sends in the dedicated cells of a slotframe."""

import math
from typing import NamedTuple

import numpy as np

from objectives.maths.compiled import kernel

NO_ROOM, GIVEN_UP = -1, -2
"""What a lost packet has instead of the slot in which it leaves."""
TOTALS = np.dtype([(name, np.float64) for name in ("offered", "passed", "waited", "sends")])
"""`waited` is the slots that the packets which were `passed` on spent in the queue."""


class Link(NamedTuple):
    """The slots of a node's sending `cells`, in rising order, and its limit on the attempts for a packet."""

    slotframe: int
    cells: np.ndarray
    most_attempts: float


def draw_attempts(success: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """How many attempts each packet would need if there were no limit."""
    return _geometric(rng.random(size), success) if success < 1 else np.ones(size, dtype=np.int32)


@kernel
def _geometric(uniforms: np.ndarray, success: float) -> np.ndarray:
    """Sampling by inversion. Where most first attempts succeed, it is several times as quick as numpy's."""
    attempts, scale = np.ones(len(uniforms), dtype=np.int32), 1 / math.log1p(-success)
    for packet, uniform in enumerate(uniforms):
        if uniform >= success:
            attempts[packet] += int(math.log(1 - uniform) * scale)
    return attempts


@kernel
def serve(
    slots: np.ndarray, attempts: np.ndarray, bounds: np.ndarray, link: Link, capacity: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """The slot in which each packet leaves, the `TOTALS` of each window, and how many packets found no room.

    Window w has the packets from `bounds[w]` to `bounds[w + 1]`. Sending cells are numbered from the start of
    time, and a packet claims a run of them for its attempts. It finds room if the packet that was accepted
    `capacity` places before it had its last cell in an earlier slot.
    """
    slotframe, cells, most_attempts = link.slotframe, link.cells, int(min(link.most_attempts, 2.0**62))
    cells_before = np.zeros(slotframe + 1, dtype=np.int32)  # for each slot of the slotframe
    cells_before[cells + 1] = 1
    for slot in range(slotframe):
        cells_before[slot + 1] += cells_before[slot]
    leaves, totals = np.empty(len(slots), dtype=np.int64), np.zeros(len(bounds) - 1, dtype=TOTALS)
    ring = np.full(capacity, -1)  # the last cell of each of the latest `capacity` accepted packets
    # Division and indexing are quicker with unsigned integers.
    frame_slots, frame_cells = np.uint64(slotframe), np.uint64(len(cells))
    oldest = unclaimed = refused = 0
    for window in range(len(bounds) - 1):
        passed = waited = sends = 0
        for packet in range(np.uint64(bounds[window]), np.uint64(bounds[window + 1])):
            now = slots[packet]
            frame = np.int64(np.uint64(now) // frame_slots)
            past, slot = frame * len(cells), now - frame * slotframe
            first = max(unclaimed, past + cells_before[np.uint64(slot + 1)])
            tries = min(attempts[packet], most_attempts)
            last, oldest_last = first + tries - 1, ring[np.uint64(oldest)]
            last_frame = last if len(cells) == 1 else np.int64(np.uint64(last) // frame_cells)
            done = last_frame * slotframe + cells[np.uint64(last - last_frame * len(cells))]
            # Multiplying by 0 or 1 avoids branches, which the processor would mispredict in bursts.
            fits = int(oldest_last < past + cells_before[np.uint64(slot)])
            gets_through = fits * (tries == attempts[packet])
            ring[np.uint64(oldest)] = oldest_last + fits * (last - oldest_last)
            unclaimed += fits * (last + 1 - unclaimed)
            oldest = (oldest + fits) * (oldest + fits < capacity)
            leaves[packet] = gets_through * done + (fits - gets_through) * GIVEN_UP + (1 - fits) * NO_ROOM
            refused, sends = refused + 1 - fits, sends + fits * tries
            passed, waited = passed + gets_through, waited + gets_through * (done - now)
        total = totals[window]
        total.offered, total.passed = bounds[window + 1] - bounds[window], passed
        total.waited, total.sends = waited, sends
    return leaves, totals, refused
