"""A BLE connection, packet by packet. The events between two packets are counted, not visited."""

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


class _Connection(NamedTuple):
    """Times are in ticks."""

    interval: float
    exchange: float
    latency: int
    packets_per_event: int
    capacity: int
    link_success: float


def simulate(values: Values, line: Timeline) -> Sent:
    times, exchange = line.packets[0].times, link.exchange(values)
    connection = _Connection(
        interval=float(line.ticks(values["interval"])),
        exchange=exchange * line.per_second,
        latency=values["latency"],
        packets_per_event=int(link.packets_per_event(values)),
        capacity=values["capacity"],
        link_success=float(values["link_success"]),
    )
    draws = line.random().random(len(times)) if values["link_success"] < 1 else np.empty(0)
    delays, totals = _notify(times, draws, line.edges, connection)
    events, exchanges = np.diff(totals)
    sending = values["active_power"] * exchange * exchanges
    return Sent(delays, {"events": values["event_energy"] * events, "sending": sending})


@kernel
def _notify(
    arrivals: np.ndarray, draws: np.ndarray, edges: np.ndarray, connection: _Connection
) -> tuple[np.ndarray, np.ndarray]:
    """Each packet's delay, and the events attended and the exchanges made up to each edge.

    The queue is first in, first out, so a packet's exchange follows from that of the one before it. Each
    packet has one of the uniform `draws`, unless the link never fails.
    """
    interval, exchange, stride = connection.interval, connection.exchange, connection.latency + 1.0
    delays, totals = np.full(len(arrivals), LOST), np.empty((2, len(edges)))
    ends = np.full(connection.capacity, -np.inf)  # of the latest exchanges, as a ring
    oldest, edge = 0, 0
    event, start, sent = -1.0, -np.inf, 0  # the latest event with data: its number, its time, its packets
    attended = exchanges = 0.0
    for packet in range(len(arrivals) + 1):
        # A last packet that never comes closes the totals.
        arrival = arrivals[packet] if packet < len(arrivals) else np.inf
        if ends[oldest] > arrival:
            continue
        if sent == connection.packets_per_event or arrival - start > (sent - 1) * exchange:
            following = max(event + 1, np.ceil((arrival - _FIRST_EVENT) / interval))
            idle = np.floor((following - event - 1) / stride)
            start = _FIRST_EVENT + following * interval
            while edge < len(edges) and edges[edge] <= start:
                since = (edges[edge] - _FIRST_EVENT) / interval - event  # events count in fractions here
                totals[0, edge], totals[1, edge] = attended + min(since / stride, idle), exchanges
                edge += 1
            if packet == len(arrivals):
                break
            event, sent, attended = following, 0, attended + idle + 1
        if len(draws) and draws[packet] > connection.link_success:
            failures = np.floor(math.log1p(-draws[packet]) / math.log1p(-connection.link_success))
            while edge < len(edges) and edges[edge] <= _FIRST_EVENT + (event + failures) * interval:
                since = (edges[edge] - _FIRST_EVENT) / interval - event  # each event had one failed exchange
                totals[0, edge], totals[1, edge] = attended + since, exchanges + since
                edge += 1
            event, attended, exchanges = event + failures, attended + failures, exchanges + failures
            start, sent = _FIRST_EVENT + event * interval, 0
        sent, exchanges = sent + 1, exchanges + 1
        delays[packet] = max(start - arrival + sent * exchange, exchange)
        ends[oldest] = start + sent * exchange
        oldest = oldest + 1 if oldest + 1 < len(ends) else 0
    return delays, totals
