"""A BLE connection, exchange by exchange. Idle and failed events are counted, not visited."""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.ble import link
from objectives.radios.observing import Sent
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline

_FIRST_EVENT = 0.5  # between two ticks, so that arrivals, which come on ticks, do not tie with events
_NONE = -1


class _Connection(NamedTuple):
    """Times are in ticks. It skips `latency` events in a row only while no place is taken."""

    interval: float
    exchange: float
    latency: int
    packets_per_event: int
    capacity: int
    link_success: float


def simulate(values: Values, line: Timeline) -> Sent:
    times, exchange = line.packets[0].times, link.exchange(values)
    connection = _Connection(
        interval=float(line.ticks(link.sending_interval(values))),
        exchange=exchange * line.per_second,
        latency=0 if values["stack"] == "nimble" else values["latency"],
        packets_per_event=int(link.packets_per_event(values)),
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
    """Each packet's delay, and the events attended and the exchanges made up to each edge.

    A packet has two uniform `draws`, unless the link never fails. The first decides how many exchanges fail
    before it is sent, if no packet is unacknowledged then. The second decides how many fail after it.
    """
    interval, exchange, stride = connection.interval, connection.exchange, connection.latency + 1.0
    count = len(arrivals)
    delays, totals = np.full(count, LOST), np.empty((2, len(edges)))
    queue = np.empty(count, np.int64)  # the packets that found room; those from `head` to `tail` wait
    head = tail = coming = edge = sent = 0
    unacknowledged, goes_on = _NONE, False
    event, attended, exchanges = -1.0, 0.0, 0.0
    while True:
        if not goes_on:
            following, idle = event + 1, 0.0
            is_empty = head == tail and unacknowledged == _NONE
            if is_empty:  # After the last packet, one that never comes closes the totals.
                arrival = arrivals[coming] if coming < count else np.inf
                following = max(following, np.ceil((arrival - _FIRST_EVENT) / interval))
                idle = np.floor((following - event - 1) / stride)
            while edge < len(edges) and edges[edge] <= _FIRST_EVENT + following * interval:
                since = (edges[edge] - _FIRST_EVENT) / interval - event  # events count in fractions here
                totals[0, edge], totals[1, edge] = attended + min(since / stride, idle), exchanges
                edge += 1
            if is_empty and coming == count:
                return delays, totals
            event, sent, attended = following, 0, attended + idle + 1

        if len(draws):
            if unacknowledged != _NONE:
                draw = draws[unacknowledged, 1]
            else:
                draw = draws[queue[head] if head < tail else coming, 0]
            if draw > connection.link_success:
                failures = np.floor(math.log1p(-draw) / math.log1p(-connection.link_success))
                while edge < len(edges) and edges[edge] <= _FIRST_EVENT + (event + failures) * interval:
                    since = (edges[edge] - _FIRST_EVENT) / interval - event  # one failed exchange in each
                    totals[0, edge], totals[1, edge] = attended + since, exchanges + since
                    edge += 1
                event, attended, exchanges = event + failures, attended + failures, exchanges + failures
                sent = 0

        start = _FIRST_EVENT + event * interval
        while coming < count and arrivals[coming] - start <= sent * exchange:
            if tail - head + (unacknowledged != _NONE) < connection.capacity:
                queue[tail], tail = coming, tail + 1
            coming += 1
        goes_on = tail - head > 1 and sent + 1 < connection.packets_per_event
        unacknowledged = _NONE
        if head < tail:
            unacknowledged, head, sent, exchanges = queue[head], head + 1, sent + 1, exchanges + 1
            delays[unacknowledged] = start - arrivals[unacknowledged] + sent * exchange
