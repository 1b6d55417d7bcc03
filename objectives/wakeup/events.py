"""The general simulator: one design, from each event to the next.

At one instant the radio acts first, then packets expire, and then packets arrive. Times count from the latest
arrival, so that a late clock does not round a short service.
"""

from typing import NamedTuple

import numpy as np

from objectives.maths.compiled import kernel
from objectives.simulation.packets import LOST
from objectives.wakeup.kernel_types import (
    ASLEEP,
    DELIVERED,
    LINGERING,
    NO_ROOM,
    OFFERED,
    SENDING,
    SETTING_UP,
    TOTALS,
    WAITED,
    WAKEUPS,
    Settings,
    Workload,
)


class Link(NamedTuple):
    """The luck of a lossy link. Both arrays are read round and round, so a constant is given once."""

    attempts: np.ndarray  # by packet: the number of the attempt that would deliver it
    services: np.ndarray  # of retries, in turn


def run(
    workload: Workload, link: Link, wake_period: float, settings: Settings, delays: np.ndarray
) -> np.ndarray:
    """Totals by design, window and column. `delays` is as in `lanes.run`."""
    totals = np.zeros((len(settings.capacity), len(workload.earliest), len(TOTALS)))
    spare = np.empty(len(workload.times))
    for row in range(len(totals)):
        _run(workload, link, wake_period, settings, row, totals[row], delays[row] if len(delays) else spare)
    return totals


@kernel
def _run(
    workload: Workload,
    link: Link,
    wake_period: float,
    settings: Settings,
    row: int,
    totals: np.ndarray,
    delays: np.ndarray,
) -> None:
    times, services, setup = workload.times, workload.services, workload.setup
    earliest, latest = workload.earliest, workload.latest
    attempts, retry_services = link.attempts, link.services
    threshold, capacity = settings.threshold[row], settings.capacity[row]
    max_wait, linger, expiry = settings.max_wait[row], settings.linger[row], settings.expiry[row]
    silence, most_attempts = settings.silence[row], settings.most_attempts[row]
    size = 1
    while size < capacity:
        size *= 2
    queue = np.empty(size, dtype=np.int64)  # a ring of the packets that have not started
    head = waiting = 0
    current, tried, retries = -1, 0, 0  # the packet that has started, and its attempts so far
    state, left_over = ASLEEP, False  # packets are left over if the duty limit cut their sending short
    origin = now = ends = silent_until = 0.0  # `ends` is for a state other than sleep
    tick = wake_period
    packet = window = 0
    while packet < len(times) or waiting or current >= 0:
        held = waiting + (current >= 0)
        arrival = times[packet] - origin if packet < len(times) else np.inf
        oldest = times[queue[head]] - origin if waiting else np.inf
        if state == ASLEEP:
            left_over &= held > 0
            due = now if left_over or held >= threshold else min(tick, oldest + max_wait)
            ends = max(due, silent_until, now)
            if not held and ends == tick and arrival - tick > 2 * (wake_period + setup + linger):
                # Wake-ups with nothing to send are all alike, so all but the last few are taken at once.
                stride = wake_period * max(np.ceil((setup + linger) / wake_period), 1.0)
                skipped = np.floor((arrival - tick) / stride) - 1
                totals[window, WAKEUPS] += skipped
                totals[window, SETTING_UP] += skipped * setup
                totals[window, LINGERING] += skipped * linger
                now += skipped * (setup + linger)
                ends = tick = tick + skipped * stride
        moment = min(ends, oldest + expiry, arrival)
        if moment == np.inf:
            break
        totals[window, state] += moment - now
        now = moment
        if state != ASLEEP and tick < now:
            tick += wake_period * np.ceil((now - tick) / wake_period)

        ready = False  # to start a send
        if now == ends:
            if state == ASLEEP:
                totals[window, WAKEUPS] += 1
                state, ends = SETTING_UP, now + setup
                if tick <= now:
                    tick += wake_period * (np.floor((now - tick) / wake_period) + 1)
            elif state == LINGERING:
                state = ASLEEP
            else:
                if state == SENDING:
                    delivered = tried >= attempts[current if len(attempts) > 1 else 0]
                    if delivered:
                        delays[current] = now - (times[current] - origin)
                    if delivered or tried >= most_attempts:
                        current, held = -1, held - 1
                ready = held > 0
                if not ready:
                    state, ends, left_over = LINGERING if linger else ASLEEP, now + linger, False
        elif now == oldest + expiry:
            head, waiting = (head + 1) & (size - 1), waiting - 1
        else:
            while packet >= earliest[window] and (not held or packet >= latest[window]):
                window += 1
            totals[window, OFFERED] += 1
            delays[packet] = LOST
            if held < capacity:
                queue[(head + waiting) & (size - 1)] = packet
                waiting += 1
            else:
                totals[window, NO_ROOM] += 1
            origin, packet = times[packet], packet + 1
            now, ends, silent_until, tick = 0.0, ends - now, silent_until - now, tick - now
            ready = state == LINGERING

        if ready and silent_until > now:
            state, left_over = ASLEEP, True
        elif ready:
            if current < 0:
                current, tried = queue[head], 0
                head, waiting = (head + 1) & (size - 1), waiting - 1
                length = services[current if len(services) > 1 else 0]
            else:
                length = retry_services[retries % len(retry_services)]
                retries += 1
            state, tried, ends = SENDING, tried + 1, now + length
            silent_until = ends + length * silence

    first = 0
    for window in range(len(totals)):
        last = first + int(totals[window, OFFERED])
        for packet in range(first, last):
            if delays[packet] != LOST:
                totals[window, DELIVERED] += 1
                totals[window, WAITED] += delays[packet]
        first = last
