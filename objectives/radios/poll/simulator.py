"""A parent's queue for its sleepy child, message by message."""

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.observing import Sent
from objectives.radios.poll import openthread, schedule
from objectives.radios.poll.clock import (
    Clock,
    Timers,
    advance,
    become_active,
    note_totals,
    started,
    stay_awake,
)
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline


def simulate(values: Values, line: Timeline) -> Sent:
    times, service, reports = line.packets[0].times, values["service"].distribution, values["report_period"]
    slow, fast = schedule.periods(values)
    seconds = Timers(
        poll_period=slow,
        fast_period=fast,
        active_time=values["active_time"] if fast < slow else 0.0,
        listen_time=values["listen_time"],
        report_period=reports if reports and fast < slow else np.inf,
    )
    timers = Timers(*line.ticks(seconds).tolist())
    random = service.shortest < service.longest
    fetches = line.ticks(service.sample(line.random(), len(times)) if random else [service.mean])
    expiry = np.inf if values["expiry"] is None else float(line.ticks(values["expiry"]))
    queue = (times, fetches, line.edges, int(schedule.places(values)), expiry, started(timers), timers)
    if schedule.is_openthread(values):
        delays, totals = openthread.fetch_messages(*queue, float(line.ticks(reports or np.inf)))
    else:
        delays, totals = _fetch(*queue)
    polls, awake = np.diff(totals)
    energy = {
        "polls": values["poll_energy"] * polls,
        "receiving": values["active_power"] * awake / line.per_second,
        "reports": values["report_energy"] * np.diff(line.edges) / line.per_second / (reports or np.inf),
    }
    return Sent(delays, energy)


@kernel
def _fetch(
    arrivals: np.ndarray,
    fetches: np.ndarray,
    edges: np.ndarray,
    capacity: int,
    expiry: float,
    clock: Clock,
    timers: Timers,
) -> tuple[np.ndarray, np.ndarray]:
    """Each message's delay, and the polls made and the ticks awake up to each edge.

    The queue is first in, first out, so a message's fate is known as it arrives. `fetches` has the ticks
    that each takes, or one value for all.
    """
    delays, totals = np.full(len(arrivals), LOST), np.empty((2, len(edges)))
    # When messages leave: by a fetch, or by expiry. Each list is in rising order, and ends in infinity.
    ends, expiries = np.full(len(arrivals) + 1, np.inf), np.full(len(arrivals) + 1, np.inf)
    fetched = ended = doomed = expired = edge = 0
    free = -np.inf

    def advance_and_count(until: float, edge: int) -> int:
        """Returns the next edge. It is an inner function because numba inlines those."""
        if edge < len(edges) and edges[edge] <= until:
            edge = note_totals(clock, timers, until, edges, edge, totals)
        advance(clock, timers, until)
        return edge

    for message, arrival in enumerate(arrivals):
        while ends[ended] <= arrival:
            ended += 1
        while expiries[expired] <= arrival:
            expired += 1
        if fetched - ended + doomed - expired >= capacity:
            continue
        begin = free
        if arrival > free:
            edge = advance_and_count(arrival, edge)
            while arrival > clock.last_poll + timers.listen_time:
                wake = min(clock.next_poll, clock.next_report)
                edge = advance_and_count(wake, edge)
            begin = max(arrival, clock.last_poll)
        if begin - arrival > expiry:
            expiries[doomed], doomed = arrival + expiry, doomed + 1
            continue
        fetch = fetches[message if len(fetches) > 1 else 0]
        delays[message], free = begin - arrival + fetch, begin + fetch
        ends[fetched], fetched = free, fetched + 1
        stay_awake(clock, begin, fetch)
        edge = advance_and_count(min(free, edges[-1]), edge)
        become_active(clock, timers, free)
    advance_and_count(edges[-1], edge)
    return delays, totals
