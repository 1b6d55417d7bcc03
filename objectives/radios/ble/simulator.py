"""A BLE connection, exchange by exchange, by the rules of Apache NimBLE's and Zephyr's controllers.

- Packets leave only in connection events. A packet that finds the queue full is lost.
- An event goes on only if a second packet was waiting when the last exchange began (the More Data bit).
- A failed exchange changes nothing, and ends the event.
- A sent packet keeps its place in the queue until the next successful exchange begins, which acknowledges it.
- After an event, the peripheral skips `latency` events. Zephyr skips them only while its queue is empty.
  NimBLE always skips them, so it is simulated as a connection with a longer interval and no latency.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.ble import policy
from objectives.radios.observing import Sent
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline

_FIRST_EVENT = 0.5  # Arrivals come on whole ticks, so they never tie with the start of an event.
_NONE = -1


class _Connection(NamedTuple):
    """Times are in ticks."""

    interval: float
    exchange: float
    latency: int
    packets_per_event: int
    capacity: int
    link_success: float


def simulate(values: Values, line: Timeline) -> Sent:
    times, exchange = line.packets[0].times, policy.exchange(values)
    connection = _Connection(
        interval=float(line.ticks(policy.sending_interval(values))),
        exchange=exchange * line.per_second,
        latency=0 if values["stack"] == "nimble" else values["latency"],
        packets_per_event=int(policy.packets_per_event(values)),
        capacity=values["capacity"],
        link_success=float(values["link_success"]),
    )
    draws = line.random().random((len(times), 2)) if values["link_success"] < 1 else np.empty((0, 2))
    delays, totals = _notify(times, draws, line.edges, connection)
    events, exchanges = np.diff(totals)
    sending = values["active_power"] * exchange * exchanges
    return Sent(delays, {"events": values["event_energy"] * events, "sending": sending})


@kernel
def _notify(
    arrivals: np.ndarray, draws: np.ndarray, edges: np.ndarray, connection: _Connection
) -> tuple[np.ndarray, np.ndarray]:
    """Each packet's delay, and the events attended and the exchanges made up to each edge of a window.

    Each turn of the loop is one successful exchange. Idle and failed events are counted without a visit, and
    an edge that falls among them gets its fraction of them.

    On a lossy link each packet has two uniform `draws`. The second gives the failures between the packet's
    sending and its acknowledgement. The first gives those before its sending, if none is unacknowledged then.
    """
    interval, exchange, idle_stride = connection.interval, connection.exchange, connection.latency + 1.0
    count = len(arrivals)
    delays, totals = np.full(count, LOST), np.empty((2, len(edges)))
    queue = np.empty(count, np.int64)  # the packets that found room; those from `head` to `tail` wait
    head = tail = coming = edge = sent = 0
    unacknowledged, more_data = _NONE, False
    event, attended, exchanges = -1.0, 0.0, 0.0
    while True:
        if not more_data:  # Go to the next event in which there is something to do.
            following, idle = event + 1, 0.0
            is_empty = head == tail and unacknowledged == _NONE
            if is_empty:
                arrival = arrivals[coming] if coming < count else np.inf
                following = max(following, np.ceil((arrival - _FIRST_EVENT) / interval))
                idle = np.floor((following - event - 1) / idle_stride)
            while edge < len(edges) and edges[edge] <= _FIRST_EVENT + following * interval:
                since = (edges[edge] - _FIRST_EVENT) / interval - event
                totals[0, edge], totals[1, edge] = attended + min(since / idle_stride, idle), exchanges
                edge += 1
            if is_empty and coming == count:
                return delays, totals
            event, sent, attended = following, 0, attended + idle + 1

        if len(draws):
            if unacknowledged != _NONE:
                draw = draws[unacknowledged, 1]
            else:
                draw = draws[queue[head] if head < tail else coming, 0]
            if draw > connection.link_success:  # A geometric number of events each have one failed exchange.
                failures = np.floor(math.log1p(-draw) / math.log1p(-connection.link_success))
                while edge < len(edges) and edges[edge] <= _FIRST_EVENT + (event + failures) * interval:
                    since = (edges[edge] - _FIRST_EVENT) / interval - event
                    totals[0, edge], totals[1, edge] = attended + since, exchanges + since
                    edge += 1
                event, attended, exchanges = event + failures, attended + failures, exchanges + failures
                sent = 0

        start = _FIRST_EVENT + event * interval
        while coming < count and arrivals[coming] - start <= sent * exchange:
            if tail - head + (unacknowledged != _NONE) < connection.capacity:
                queue[tail], tail = coming, tail + 1
            coming += 1
        more_data = tail - head > 1 and sent + 1 < connection.packets_per_event
        unacknowledged = _NONE
        if head < tail:
            unacknowledged, head, sent, exchanges = queue[head], head + 1, sent + 1, exchanges + 1
            delays[unacknowledged] = start - arrivals[unacknowledged] + sent * exchange
