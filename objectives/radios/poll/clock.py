"""When a sleepy device polls, and how long it is awake. Polls that fetch nothing are counted, not visited.

The rules are those of OpenThread's data_poll_sender.cpp: the next poll is one period after the previous one,
and comes at once if the period changes to one that has already passed. Times are in ticks.
"""

from typing import Any, NamedTuple

import numpy as np

from objectives.maths.compiled import kernel

Clock = Any
"""A numpy record with the fields of `started`, which kernels change in place."""

_FIRST_POLL = 0.5  # between two ticks, so that arrivals, which come on ticks, do not tie with polls


class Timers(NamedTuple):
    """`report_period` is infinite where reports change no poll."""

    poll_period: float
    fast_period: float
    active_time: float
    listen_time: float
    report_period: float


def started(timers: Timers) -> Clock:
    fields = {
        "last_poll": -np.inf,
        "next_poll": _FIRST_POLL,
        "next_report": _FIRST_POLL + timers.report_period,
        "active_until": -np.inf,
        "awake_until": -np.inf,
        "polls": 0.0,
        "awake": 0.0,
    }
    return np.array([tuple(fields.values())], dtype=[(name, float) for name in fields])[0]


@kernel
def stay_awake(clock: Clock, start: float, length: float) -> None:
    """Spans come in the order of their starts, and may overlap."""
    if start + length >= clock.awake_until:
        clock.awake += length - max(clock.awake_until - start, 0.0)
        clock.awake_until = start + length


@kernel
def become_active(clock: Clock, timers: Timers, now: float) -> None:
    """After a message or a report."""
    clock.active_until = now + timers.active_time
    fast_poll = max(now, clock.last_poll + timers.fast_period)
    if fast_poll < clock.active_until:
        clock.next_poll = min(clock.next_poll, fast_poll)


@kernel
def first_report(report_period: float, since: float) -> float:
    if report_period == np.inf:
        return np.inf
    return max(_FIRST_POLL + np.ceil((since - _FIRST_POLL) / report_period) * report_period, since)


@kernel
def note_totals(
    clock: Clock, timers: Timers, until: float, edges: np.ndarray, edge: int, totals: np.ndarray
) -> int:
    """Advance to each edge from this one up to a time, and note the polls and the ticks awake there.

    It returns the next edge. Callers first check that one is due, since a call with arrays is slow.
    """
    while edge < len(edges) and edges[edge] <= until:
        advance(clock, timers, edges[edge])
        totals[0, edge] = clock.polls
        totals[1, edge] = clock.awake - max(clock.awake_until - edges[edge], 0.0)
        edge += 1
    return edge


@kernel
def advance(clock: Clock, timers: Timers, until: float) -> None:
    """Make the polls and reports up to this time, in which no fetch ends.

    Once a report finds the polls as an earlier one did, all between the two repeats. Brent's method finds
    that: it compares each report with the 1st, 2nd, 4th, 8th and so on.
    """
    reports, phase, then, polls, awake, was_fetching = 0, np.nan, 0.0, 0.0, 0.0, False
    while clock.next_report <= until:
        now = clock.next_report
        _poll(clock, timers, now)
        become_active(clock, timers, now)
        fetching = clock.awake_until > clock.last_poll + timers.listen_time
        if fetching != was_fetching:
            reports, phase, was_fetching = 0, np.nan, fetching
        if now - clock.last_poll == phase:
            # Polls add no time awake for as long as they end within a fetch.
            end = min(until, clock.awake_until - timers.listen_time) if fetching else until
            repeats = max(np.floor((end - now) / (now - then)), 0.0)
            clock.polls += repeats * (clock.polls - polls)
            if not fetching:
                clock.awake += repeats * (clock.awake - awake)
                clock.awake_until += repeats * (now - then)
            _shift(clock, repeats * (now - then))
            phase = np.nan
        else:
            reports += 1
            if reports & (reports - 1) == 0:
                phase, then, polls, awake = now - clock.last_poll, now, clock.polls, clock.awake
        clock.next_report += timers.report_period
    _poll(clock, timers, until)


@kernel
def _poll(clock: Clock, timers: Timers, until: float) -> None:
    """Make the polls up to this time, in which no fetch ends and no report is sent."""
    while clock.next_poll <= until:
        now, period, more = clock.next_poll, timers.poll_period, np.inf
        stay_awake(clock, now, timers.listen_time)
        if now + timers.fast_period < clock.active_until:
            period, more = timers.fast_period, np.ceil((clock.active_until - now) / timers.fast_period) - 1
        fetching = clock.awake_until - (now + timers.listen_time)
        if fetching > 0:  # these polls come while it is awake anyway
            more = min(more, np.floor(fetching / period))
        more = min(more, np.floor((until - now) / period))
        clock.polls += 1 + more
        clock.last_poll = now + more * period
        if more and fetching <= 0:
            clock.awake += more * min(timers.listen_time, period)
            clock.awake_until = clock.last_poll + timers.listen_time
        active = clock.last_poll + timers.fast_period < clock.active_until
        following = clock.last_poll + (timers.fast_period if active else timers.poll_period)
        # A period may be too short to change a time that is so large.
        clock.next_poll = following if following > now else np.nextafter(until, np.inf)


@kernel
def _shift(clock: Clock, ticks: float) -> None:
    clock.last_poll += ticks
    clock.next_poll += ticks
    clock.next_report += ticks
    clock.active_until += ticks
