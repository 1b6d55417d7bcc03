"""OpenThread's parent and its sleepy child, fetch by fetch. Times are in ticks."""

import numpy as np

from objectives.maths.compiled import kernel
from objectives.radios.poll.clock import (
    Clock,
    Timers,
    advance,
    become_active,
    first_report,
    note_totals,
    stay_awake,
)
from objectives.simulation.packets import LOST


@kernel
def fetch_messages(
    arrivals: np.ndarray,
    fetches: np.ndarray,
    edges: np.ndarray,
    places: int,
    expiry: float,
    clock: Clock,
    timers: Timers,
    report_period: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each message's delay, and the polls made and the ticks awake up to each edge.

    A message that finds all `places` taken evicts the oldest, so those that wait are always the latest to
    have come: from `oldest` up to `coming`. `fetches` has the ticks that each takes, or one value for all.
    """
    count = len(arrivals)
    delays, totals = np.full(count, LOST), np.empty((2, len(edges)))
    oldest = coming = edge = 0
    now, follows = -np.inf, False
    while oldest < count:
        if not follows:
            now = max(now, arrivals[oldest])
            if edge < len(edges) and edges[edge] <= now:
                edge = note_totals(clock, timers, now, edges, edge, totals)
            advance(clock, timers, now)
            if now > clock.last_poll + timers.listen_time:
                now = clock.next_poll = min(clock.next_poll, first_report(report_period, now))
                if edge < len(edges) and edges[edge] <= now:
                    edge = note_totals(clock, timers, now, edges, edge, totals)
                advance(clock, timers, now)
        while coming < count and arrivals[coming] <= now:
            coming += 1
        oldest = max(oldest, coming - places)
        while oldest < coming and now - arrivals[oldest] > expiry:
            oldest += 1
        follows = coming - oldest > 1
        if oldest == coming:
            continue

        begin, fetch = now, fetches[oldest if len(fetches) > 1 else 0]
        now = begin + fetch
        while coming < count and arrivals[coming] < now:
            coming += 1
        oldest = max(oldest, coming - places)
        delays[oldest], oldest = begin - arrivals[oldest] + fetch, oldest + 1

        # The fetch restarts the timer, and no poll or report interrupts it.
        stay_awake(clock, begin, max(fetch, timers.listen_time))
        clock.last_poll, clock.next_poll = begin, max(now, begin + timers.poll_period)
        clock.next_report = first_report(timers.report_period, now) if now < edges[-1] else np.inf
        become_active(clock, timers, now)
    note_totals(clock, timers, edges[-1], edges, edge, totals)
    return delays, totals
