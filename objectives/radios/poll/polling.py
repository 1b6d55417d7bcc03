"""When a sleepy device polls, and how long it is awake. Times are in ticks.

The rules are those of OpenThread's data_poll_sender.cpp:

- The next poll comes one period after the last. The period is `fast_period` if that puts the poll within
  `active_time` of the last message or report, and `poll_period` otherwise.
- If a message or a report changes the period to one that has already passed, the poll comes at once.

Polls that fetch nothing are counted by arithmetic, so idle time costs next to nothing to simulate.
"""

from typing import Any, NamedTuple

import numpy as np

from objectives.maths.compiled import kernel

Device = Any
"""A numpy record with the fields that `new_device` gives it. Kernels change it in place."""

_FIRST_POLL = 0.5  # Arrivals come on whole ticks, so they never tie with a poll.


class Timers(NamedTuple):
    """`report_period` is infinite unless reports start fast polls."""

    poll_period: float
    fast_period: float
    active_time: float
    listen_time: float
    report_period: float


def new_device(timers: Timers) -> Device:
    fields = {
        "last_poll": -np.inf,
        "next_poll": _FIRST_POLL,
        "next_report": _FIRST_POLL + timers.report_period,
        "active_until": -np.inf,
        "awake_until": -np.inf,
        "polls": 0.0,
        "awake": 0.0,  # the total time, up to `awake_until`
    }
    return np.array([tuple(fields.values())], dtype=[(name, float) for name in fields])[0]


@kernel
def stay_awake(device: Device, start: float, length: float) -> None:
    """Add a span to the time awake. Spans must come in the order of their starts, and may overlap."""
    if start + length >= device.awake_until:
        device.awake += length - max(device.awake_until - start, 0.0)
        device.awake_until = start + length


@kernel
def become_active(device: Device, timers: Timers, now: float) -> None:
    """Start the fast polls that follow a message or a report."""
    device.active_until = now + timers.active_time
    fast_poll = max(now, device.last_poll + timers.fast_period)
    if fast_poll < device.active_until:
        device.next_poll = min(device.next_poll, fast_poll)


@kernel
def first_report(report_period: float, since: float) -> float:
    """The time of the first report at or after `since`."""
    if report_period == np.inf:
        return np.inf
    return max(_FIRST_POLL + np.ceil((since - _FIRST_POLL) / report_period) * report_period, since)


@kernel
def note_totals(
    device: Device, timers: Timers, until: float, edges: np.ndarray, edge: int, totals: np.ndarray
) -> int:
    """Advance to each edge of a window, from `edge` up to a time, and note the polls and ticks awake so far.

    It returns the next edge. Callers first check that an edge is due, since a call with arrays is slow.
    """
    while edge < len(edges) and edges[edge] <= until:
        advance(device, timers, edges[edge])
        totals[0, edge] = device.polls
        totals[1, edge] = device.awake - max(device.awake_until - edges[edge], 0.0)
        edge += 1
    return edge


@kernel
def advance(device: Device, timers: Timers, until: float) -> None:
    """Make the polls and reports up to a time. No fetch may end before then.

    Once a report comes as long after a poll as an earlier report did, all that happened between the two
    repeats, and whole cycles can be skipped. Brent's algorithm finds the cycle: it compares each report with
    the latest of the 1st, 2nd, 4th, 8th and so on, whose `phase`, time and totals it has saved.
    """
    reports, phase, then, polls, awake, was_fetching = 0, np.nan, 0.0, 0.0, 0.0, False
    while device.next_report <= until:
        now = device.next_report
        _poll(device, timers, now)
        become_active(device, timers, now)
        fetching = device.awake_until > device.last_poll + timers.listen_time
        if fetching != was_fetching:
            reports, phase, was_fetching = 0, np.nan, fetching
        if now - device.last_poll == phase:
            # Polls add no time awake for as long as they end within a fetch.
            end = min(until, device.awake_until - timers.listen_time) if fetching else until
            cycles = max(np.floor((end - now) / (now - then)), 0.0)
            skipped = cycles * (now - then)
            device.polls += cycles * (device.polls - polls)
            if not fetching:
                device.awake += cycles * (device.awake - awake)
                device.awake_until += skipped
            device.last_poll += skipped
            device.next_poll += skipped
            device.next_report += skipped
            device.active_until += skipped
            phase = np.nan
        else:
            reports += 1
            if reports & (reports - 1) == 0:
                phase, then, polls, awake = now - device.last_poll, now, device.polls, device.awake
        device.next_report += timers.report_period
    _poll(device, timers, until)


@kernel
def _poll(device: Device, timers: Timers, until: float) -> None:
    """Make the polls up to a time. No fetch may end, and no report be sent, before then.

    Each turn of the loop makes one poll, and as many `more` as follow it under the same conditions.
    """
    while device.next_poll <= until:
        now, period, more = device.next_poll, timers.poll_period, np.inf
        stay_awake(device, now, timers.listen_time)
        if now + timers.fast_period < device.active_until:
            period, more = timers.fast_period, np.ceil((device.active_until - now) / timers.fast_period) - 1
        fetching = device.awake_until - (now + timers.listen_time)
        if fetching > 0:  # These polls come while it is awake anyway.
            more = min(more, np.floor(fetching / period))
        more = min(more, np.floor((until - now) / period))
        device.polls += 1 + more
        device.last_poll = now + more * period
        if more and fetching <= 0:
            device.awake += more * min(timers.listen_time, period)
            device.awake_until = device.last_poll + timers.listen_time
        active = device.last_poll + timers.fast_period < device.active_until
        following = device.last_poll + (timers.fast_period if active else timers.poll_period)
        # Adding a tiny period to a large time may not change it, and the loop must still end.
        device.next_poll = following if following > now else np.nextafter(until, np.inf)
