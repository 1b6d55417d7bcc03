"""Packing several readings into one packet. The application does that, whatever the radio is doing."""

from dataclasses import replace

import numpy as np

from objectives.maths.compiled import kernel
from objectives.simulation.timeline import Readings, Timeline
from objectives.traffic.source import Packets


def packed(line: Timeline, size: int, wait: float, in_step: bool) -> Timeline:
    """The timeline of the packets. One is ready with `size` readings, or `wait` seconds after its first.

    Nodes that are not `in_step` fill their packets at different moments. To average over that, each node
    skips a random number of its readings at the start of every window that is not counted.
    """
    times = line.packets[0].times
    senders = np.zeros(len(times), dtype=np.int16) if line.senders is None else line.senders
    pauses = line.edges[:-2][line.batch[:-1] < 0] if senders.any() and not in_step else np.empty(0)
    numbers, ready, owners = _pack(times, senders, size, float(line.ticks(wait)), pauses, line.random(3))
    order = np.argsort(ready, kind="stable")[: np.count_nonzero(ready < line.edges[-1])]
    places = np.full(len(ready) + 1, -1)  # A skipped reading has the number -1, and so finds the last entry.
    places[order] = np.arange(len(order))
    return replace(
        line,
        packets=(Packets(ready[order]),),
        senders=None if line.senders is None else owners[order],
        readings=Readings(line, places[numbers], ready[numbers] - times),
    )


@kernel
def _pack(
    times: np.ndarray,
    senders: np.ndarray,
    size: int,
    wait: float,
    pauses: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each reading's packet or -1, and each packet's time and sender. In a tie, the timer comes first."""
    numbers, ready, owners = np.full(len(times), -1), np.empty(len(times)), np.empty_like(senders)
    nodes = senders.max() + 1 if len(senders) else 0
    latest, room = np.zeros(nodes, dtype=np.int64), np.zeros(nodes, dtype=np.int64)
    to_leave_out = np.zeros(nodes, dtype=np.int64)
    packets = pause = 0
    for reading, now in enumerate(times):
        while pause < len(pauses) and pauses[pause] <= now:
            to_leave_out, pause = rng.integers(0, size, nodes), pause + 1
        node = senders[reading]
        if to_leave_out[node]:
            to_leave_out[node] -= 1
            continue
        if not room[node] or ready[latest[node]] <= now:
            latest[node], room[node], packets = packets, size, packets + 1
            ready[latest[node]], owners[latest[node]] = now + wait, node
        numbers[reading] = latest[node]
        room[node] -= 1
        if not room[node]:
            ready[latest[node]] = now
    return numbers, ready[:packets], owners[:packets]
