"""Unslotted CSMA-CA, event by event. Times are whole microseconds.

All frames are equally long and every node hears every other. So frames overlap only if their nodes checked
the channel within one turnaround, and the channel has one `first` transmission at a time, with some `rivals`.
Rivals always fail. The only other events are arrivals, and the nodes' checks, which wait in a binary heap.
"""

from typing import NamedTuple

import numpy as np

from objectives.maths.compiled import kernel
from objectives.radios.csma.timing import ACK, ACK_WAIT, BACKOFF_PERIOD, CCA, TURNAROUND
from objectives.simulation.packets import LOST

NO_ROOM, NO_ACCESS, NO_RETRIES, FRAMES, RADIO_TIME = range(5)
"""The columns of the totals. The first three count lost packets."""

_NEVER = 2**63 - 1
_LONGEST_GAP = 1e11  # A pause of over a day is cut short, which keeps times within 64 bits.
_NOBODY = -1
_ARRIVED, _BUSY, _UNANSWERED, _ACKNOWLEDGED = range(4)  # what has just happened to a node

# `first` and `last` are the ends of its queue. The packet before those is `gone` at some time, which may
# lie ahead, and the node is `free` after its pause. It has been `serving` the first packet since some time.
_NODE = np.dtype(
    [(name, np.int64) for name in ("held", "first", "last", "gone", "free", "serving", "backoffs", "retries")]
)
# A place for a packet that a node holds. `next` links each queue, and also the places that are spare.
_PACKET = np.dtype([(name, np.int64) for name in ("number", "arrival", "window", "next")])


class Mac(NamedTuple):
    nodes: int
    capacity: int
    frame: int
    pause: int
    min_exponent: int
    max_exponent: int
    max_backoffs: int
    max_retries: int
    link_success: float
    capture: float


def contend(
    mac: Mac, times: np.ndarray, senders: np.ndarray, bounds: np.ndarray, per_second: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each packet's delay in ticks, and the totals by the window of its arrival."""
    nodes, packets = np.zeros(mac.nodes, _NODE), np.empty(min(mac.nodes * mac.capacity, len(times)), _PACKET)
    packets["next"] = np.arange(1, len(packets) + 1)
    return _contend(mac, nodes, packets, times, senders, bounds, per_second / 1e6, np.uint64(seed))


@kernel
def _contend(
    mac: Mac,
    nodes: np.ndarray,
    packets: np.ndarray,
    times: np.ndarray,
    senders: np.ndarray,
    bounds: np.ndarray,
    microsecond: float,
    state: np.uint64,
) -> tuple[np.ndarray, np.ndarray]:
    delays, totals = np.full(len(times), LOST), np.zeros((len(bounds) - 1, 5), np.int64)
    checks, checkers = np.full(mac.nodes + 2, _NEVER), np.zeros(mac.nodes + 2, np.int64)
    checking = coming = window = rivals = spare = 0
    arrival = 0 if len(times) else _NEVER
    # The `first` transmission is this node's frame, or the acknowledgement for it, and `ends` then.
    first, is_ack, ends = _NOBODY, False, _NEVER
    # The channel is busy between the first two times, and before the third, when an earlier rival ends.
    busy_from = busy_until = rival_until = 0
    while True:
        state = _advance(state)
        if arrival < min(ends, checks[0]):
            now, sender, happened, number = arrival, int(senders[coming]), _ARRIVED, coming
            coming += 1
            arrival = now + _gap(times[number], times[coming], microsecond) if coming < len(times) else _NEVER
            while number >= bounds[window + 1]:
                window += 1
            node = nodes[sender]
            if node["held"] + (now < node["gone"]) >= mac.capacity:
                totals[window, NO_ROOM] += 1
                continue
            place, packet = spare, packets[spare]
            packet["number"], packet["arrival"], packet["window"], spare = number, now, window, packet["next"]
            if node["held"]:
                packets[node["last"]]["next"] = place
            node["last"] = place
            node["held"] += 1
            if node["held"] > 1:
                continue
            node["first"] = place
        elif checks[0] < ends:
            now, sender, happened = checks[0], checkers[0], _BUSY
            checking -= 1
            _pop(checks, checkers, checking)
            if now >= rival_until and not busy_from <= now < busy_until:
                totals[packets[nodes[sender]["first"]]["window"], FRAMES] += 1
                busy_until = now + TURNAROUND + mac.frame
                if first == _NOBODY:
                    first, is_ack, ends, rivals, busy_from = sender, False, busy_until, 0, now + TURNAROUND
                    continue
                now, happened, rivals = busy_until + ACK_WAIT, _UNANSWERED, rivals + 1
        elif first != _NOBODY:
            now, sender = ends, first
            chance = 1.0 if rivals == 0 else mac.capture if rivals == 1 else 0.0
            received = _uniform(state) < (chance if is_ack else chance * mac.link_success)
            if received and not is_ack:
                packet = packets[nodes[sender]["first"]]
                if delays[packet["number"]] == LOST:
                    delays[packet["number"]] = (now - packet["arrival"]) * microsecond
                is_ack, ends, rivals = True, now + TURNAROUND + ACK, 0
                rival_until, busy_from, busy_until = busy_until, now + TURNAROUND, ends
                continue
            first, ends, happened = _NOBODY, _NEVER, _ACKNOWLEDGED if received else _UNANSWERED
            if not received:
                now += ACK_WAIT - (TURNAROUND + ACK) * is_ack
        else:
            return delays, totals

        node, done = nodes[sender], happened == _ACKNOWLEDGED
        if happened == _BUSY:
            node["backoffs"] += 1
            done = node["backoffs"] > mac.max_backoffs
        elif happened == _UNANSWERED:
            node["backoffs"], node["retries"] = 0, node["retries"] + 1
            done = node["retries"] > mac.max_retries
        if done:
            place, packet = node["first"], packets[node["first"]]
            counted = packet["window"]
            totals[counted, RADIO_TIME] += now - node["serving"]
            if delays[packet["number"]] == LOST:
                totals[counted, NO_ACCESS if happened == _BUSY else NO_RETRIES] += 1
            node["gone"], node["free"] = now, now + mac.pause * (happened == _ACKNOWLEDGED)
            node["held"], node["first"] = node["held"] - 1, packet["next"]
            packet["next"], spare = spare, place
            if not node["held"]:
                continue
        if done or happened == _ARRIVED:
            now = max(now, node["free"])
            node["serving"], node["backoffs"], node["retries"] = now, 0, 0
        state = _advance(state)
        periods = int(_uniform(state) * (1 << min(mac.min_exponent + node["backoffs"], mac.max_exponent)))
        _push(checks, checkers, checking, now + periods * BACKOFF_PERIOD + CCA, sender)
        checking += 1


@kernel
def _gap(earlier: float, later: float, microsecond: float) -> int:
    """Between two ticks. Rounding each of them, and not their difference, keeps errors from adding up."""
    return int(min(np.floor(later / microsecond) - np.floor(earlier / microsecond), _LONGEST_GAP))


@kernel
def _advance(state: np.uint64) -> np.uint64:
    """The linear congruential generator of Knuth's MMIX. A call to NumPy's costs as much as a whole event."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@kernel
def _uniform(state: np.uint64) -> float:
    """From the upper half of the state, since the lowest bits repeat soon."""
    return float(np.int64(state >> np.uint64(32))) / 2**32


@kernel
def _push(times: np.ndarray, nodes: np.ndarray, size: int, time: int, node: int) -> None:
    """Onto a heap of `size` entries."""
    place = size
    while place and times[(place - 1) >> 1] > time:
        parent = (place - 1) >> 1
        times[place], nodes[place], place = times[parent], nodes[parent], parent
    times[place], nodes[place] = time, node


@kernel
def _pop(times: np.ndarray, nodes: np.ndarray, size: int) -> None:
    """Remove the earliest entry, which leaves `size`. Places beyond those hold `_NEVER`."""
    time, node, place, child = times[size], nodes[size], 0, 1
    while child < size:
        child += times[child + 1] < times[child]
        if times[child] >= time:
            break
        times[place], nodes[place], place, child = times[child], nodes[child], child, 2 * child + 1
    times[place], nodes[place] = time, node
    times[size] = _NEVER
