"""The unslotted CSMA-CA of IEEE 802.15.4, event by event. Times are whole microseconds.

- A node backs off for a random time, and then checks the channel (CCA). If that is busy, the range of the
  backoff doubles. After more than `max_backoffs` busy checks, the packet is dropped.
- A frame that gets no acknowledgement is retried from the first backoff, up to `max_retries` times.
- Every node hears every other, so frames overlap only if their nodes checked the channel within one
  turnaround time. A receiver takes the transmission that started first, and its rivals all fail. That
  transmission survives one rival with the chance `capture`, and never survives two.
- `link_success` applies to data frames, and not to acknowledgements.
- A packet that has reached the coordinator is not lost, even if its sender gives up.
"""

from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.csma import timing
from objectives.radios.csma.timing import ACK, ACK_WAIT, BACKOFF_PERIOD, CCA, MICROSECOND, TURNAROUND
from objectives.radios.observing import Sent
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline

_NEVER = 2**63 - 1
_LONGEST_GAP = 1e11  # A gap of over a day between packets is cut short, which keeps times within 64 bits.
_NOBODY = -1
_NO_ROOM, _NO_ACCESS, _NO_RETRIES, _FRAMES, _RADIO_TIME = range(5)  # the columns of the totals
_ARRIVED, _BUSY, _UNANSWERED, _ACKNOWLEDGED = range(4)  # what has just happened to a node

# A node's queue is a linked list of `held` packets, from `head` to `tail`. The packet before those keeps its
# place until `left`, which may lie ahead, and the interframe space after it lasts until `free`. The packet at
# the head began its first backoff at `began`. `backoffs` is the standard's NB.
_NODE = np.dtype(
    [(name, np.int64) for name in ("held", "head", "tail", "left", "free", "began", "backoffs", "retries")]
)
# A place for a packet. `next` links the places of each queue, and also the spare places.
_PACKET = np.dtype([(name, np.int64) for name in ("number", "arrival", "window", "next")])


class _Mac(NamedTuple):
    capacity: int
    frame: int
    pause: int
    min_exponent: int  # macMinBE
    max_exponent: int  # macMaxBE
    max_backoffs: int  # macMaxCSMABackoffs
    max_retries: int  # macMaxFrameRetries
    link_success: float
    capture: float


def simulate(values: Values, line: Timeline) -> Sent:
    assert line.senders is not None
    mac = _Mac(
        capacity=values["capacity"],
        frame=timing.frame(values),
        pause=timing.pause(values),
        min_exponent=values["min_backoff_exponent"],
        max_exponent=values["max_backoff_exponent"],
        max_backoffs=values["max_backoffs"],
        max_retries=values["max_retries"],
        link_success=float(values["link_success"]),
        capture=float(values["capture"]),
    )
    times, nodes = line.packets[0].times, np.zeros(values["nodes"], _NODE)
    packets = np.empty(min(len(nodes) * mac.capacity, len(times)), _PACKET)
    packets["next"] = np.arange(1, len(packets) + 1)
    bounds, seed = line.bounds(times), np.uint64(line.random(0).integers(2**63))
    delays, totals = _contend(mac, nodes, packets, times, line.senders, bounds, line.per_second / 1e6, seed)

    no_room, no_access, no_retries, frames, microseconds = totals.T
    sending, radio_time = frames * (mac.frame * MICROSECOND), microseconds * MICROSECOND
    energy = {
        "sending": values["active_power"] * sending,
        "listening": values["receive_power"] * (radio_time - sending),
    }
    lost_to = {"queue_loss": no_room, "access_failures": no_access, "retry_failures": no_retries}
    return Sent(delays, energy, {"attempts": frames, "radio_time": radio_time}, len(nodes), lost_to)


@kernel
def _contend(
    mac: _Mac,
    nodes: np.ndarray,
    packets: np.ndarray,
    times: np.ndarray,
    senders: np.ndarray,
    bounds: np.ndarray,
    microsecond: float,
    state: np.uint64,
) -> tuple[np.ndarray, np.ndarray]:
    """Each packet's delay, and the totals by the window in which packets arrive.

    The `times`, the delays and a `microsecond` are in ticks. `state` is that of the random number generator.
    """
    delays, totals = np.full(len(times), LOST), np.zeros((len(bounds) - 1, 5), np.int64)
    # A binary heap of the times at which nodes will check the channel. It has `checking` entries.
    checks, checkers = np.full(len(nodes) + 2, _NEVER), np.zeros(len(nodes) + 2, np.int64)
    checking = coming = window = rivals = spare = 0
    arrival = 0 if len(times) else _NEVER
    # The transmission that started first is the frame of the node `first`, or the acknowledgement for it.
    first, is_ack, ends = _NOBODY, False, _NEVER
    # The channel is busy from `busy_from` to `busy_until`, and also until the last frame's rivals have ended.
    busy_from = busy_until = rival_until = 0
    while True:
        state = _advance(state)
        if arrival < min(ends, checks[0]):  # A packet arrives.
            now, sender, happened, number = arrival, int(senders[coming]), _ARRIVED, coming
            coming += 1
            arrival = now + _gap(times[number], times[coming], microsecond) if coming < len(times) else _NEVER
            while number >= bounds[window + 1]:
                window += 1
            node = nodes[sender]
            if node["held"] + (now < node["left"]) >= mac.capacity:
                totals[window, _NO_ROOM] += 1
                continue
            place, packet = spare, packets[spare]
            packet["number"], packet["arrival"], packet["window"], spare = number, now, window, packet["next"]
            if node["held"]:
                packets[node["tail"]]["next"] = place
            node["tail"] = place
            node["held"] += 1
            if node["held"] > 1:
                continue
            node["head"] = place
        elif checks[0] < ends:  # A node checks the channel, and sends if it is clear.
            now, sender, happened = checks[0], checkers[0], _BUSY
            checking -= 1
            _pop(checks, checkers, checking)
            if now >= rival_until and not busy_from <= now < busy_until:
                totals[packets[nodes[sender]["head"]]["window"], _FRAMES] += 1
                busy_until = now + TURNAROUND + mac.frame
                if first == _NOBODY:
                    first, is_ack, ends, rivals, busy_from = sender, False, busy_until, 0, now + TURNAROUND
                    continue
                now, happened, rivals = busy_until + ACK_WAIT, _UNANSWERED, rivals + 1
        elif first != _NOBODY:  # The first transmission ends.
            now, sender = ends, first
            chance = 1.0 if rivals == 0 else mac.capture if rivals == 1 else 0.0
            received = _uniform(state) < (chance if is_ack else chance * mac.link_success)
            if received and not is_ack:
                packet = packets[nodes[sender]["head"]]
                if delays[packet["number"]] == LOST:
                    delays[packet["number"]] = (now - packet["arrival"]) * microsecond
                is_ack, ends, rivals = True, now + TURNAROUND + ACK, 0
                rival_until, busy_from, busy_until = busy_until, now + TURNAROUND, ends
                continue
            first, ends, happened = _NOBODY, _NEVER, _ACKNOWLEDGED if received else _UNANSWERED
            if not received:  # The wait for an acknowledgement runs from the end of the data frame.
                now += ACK_WAIT - (TURNAROUND + ACK) * is_ack
        else:
            return delays, totals

        # The sender backs off again, for the same packet or, if that one is done, for its next.
        node, done = nodes[sender], happened == _ACKNOWLEDGED
        if happened == _BUSY:
            node["backoffs"] += 1
            done = node["backoffs"] > mac.max_backoffs
        elif happened == _UNANSWERED:
            node["backoffs"], node["retries"] = 0, node["retries"] + 1
            done = node["retries"] > mac.max_retries
        if done:
            place, packet = node["head"], packets[node["head"]]
            totals[packet["window"], _RADIO_TIME] += now - node["began"]
            if delays[packet["number"]] == LOST:
                totals[packet["window"], _NO_ACCESS if happened == _BUSY else _NO_RETRIES] += 1
            node["left"], node["free"] = now, now + mac.pause * (happened == _ACKNOWLEDGED)
            node["held"], node["head"] = node["held"] - 1, packet["next"]
            packet["next"], spare = spare, place
            if not node["held"]:
                continue
        if done or happened == _ARRIVED:
            now = max(now, node["free"])
            node["began"], node["backoffs"], node["retries"] = now, 0, 0
        state = _advance(state)
        periods = int(_uniform(state) * (1 << min(mac.min_exponent + node["backoffs"], mac.max_exponent)))
        _push(checks, checkers, checking, now + periods * BACKOFF_PERIOD + CCA, sender)
        checking += 1


@kernel
def _gap(earlier: float, later: float, microsecond: float) -> int:
    """The microseconds between two ticks. Each tick is rounded by itself, so that errors do not add up."""
    return int(min(np.floor(later / microsecond) - np.floor(earlier / microsecond), _LONGEST_GAP))


@kernel
def _advance(state: np.uint64) -> np.uint64:
    """Knuth's linear congruential generator for MMIX. One draw from NumPy would cost as much as an event."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@kernel
def _uniform(state: np.uint64) -> float:
    """A number from 0 to 1. It takes the upper half of the state, since the lowest bits repeat soon."""
    return float(np.int64(state >> np.uint64(32))) / 2**32


@kernel
def _push(times: np.ndarray, nodes: np.ndarray, size: int, time: int, node: int) -> None:
    """Add an entry to a heap that has `size` entries."""
    place = size
    while place and times[(place - 1) >> 1] > time:
        parent = (place - 1) >> 1
        times[place], nodes[place], place = times[parent], nodes[parent], parent
    times[place], nodes[place] = time, node


@kernel
def _pop(times: np.ndarray, nodes: np.ndarray, size: int) -> None:
    """Remove the earliest entry, after which the heap has `size` entries. Unused places hold `_NEVER`."""
    time, node, place, child = times[size], nodes[size], 0, 1
    while child < size:
        child += times[child + 1] < times[child]
        if times[child] >= time:
            break
        times[place], nodes[place], place, child = times[child], nodes[child], child, 2 * child + 1
    times[place], nodes[place] = time, node
    times[size] = _NEVER
