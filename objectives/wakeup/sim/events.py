"""The event-driven kernel, which covers every setting. It runs one design, from each event to the next.

At one instant the link goes down or up first, then the radio acts, then packets expire, and then packets
arrive. Times count from the latest arrival, so that a short service is not rounded away late in a long run.

Without outages, a packet counts in the window in which it arrived. With them, it counts in the one in which
it left, so that a packet that an outage caught waiting counts with that outage.
"""

import numpy as np

from objectives.maths.compiled import kernel
from objectives.simulation.packets import LOST
from objectives.wakeup.sim.kernel_types import (
    ASLEEP,
    DELIVERED,
    EMPTIED,
    EVENT_TOTALS,
    LINGERING,
    LOADED_WAKEUPS,
    NO_ROOM,
    OFFERED,
    SENDING,
    SETTING_UP,
    THRESHOLD_WAKEUPS,
    TOTALS,
    WAITED,
    WAKEUPS,
    Link,
    Settings,
    Workload,
)


def run(
    workload: Workload, link: Link, wake_period: float, design: Settings, delays: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """One design's totals by window and column and, with outages, the window in which each packet left.

    `delays` is filled with each packet's delay.
    """
    windows = len(workload.earliest)
    totals = np.zeros((windows, len(TOTALS) + len(EVENT_TOTALS)))
    left_in = np.full(len(delays), windows - 1, dtype=np.int32) if len(link.outage_starts) else None
    _run(workload, link, wake_period, design, totals, delays, left_in)
    if left_in is None:
        _count_by_arrival(delays, totals)
    else:
        _count_by_departure(delays, left_in, totals)
    return totals, left_in


@kernel
def _run(
    workload: Workload,
    link: Link,
    wake_period: float,
    design: Settings,
    totals: np.ndarray,
    delays: np.ndarray,
    left_in: np.ndarray | None,
) -> None:
    """`left_in` is None where there are no outages. The compiler then leaves out the code for them."""
    times, services, setup = workload.times, workload.services, workload.setup
    earliest, latest = workload.earliest, workload.latest
    attempts, retry_services, outage_starts, outage_ends, timer_slips = link
    threshold, capacity, overwrite = design.threshold[0], design.capacity[0], design.overwrite[0]
    max_wait, linger, expiry = design.max_wait[0], design.linger[0], design.expiry[0]
    silence, most_attempts = design.silence[0], design.most_attempts[0]
    reconnect_period, restart_timer = design.reconnect_period[0], design.restart_timer[0]
    size = 1
    while size < capacity:
        size *= 2
    queue = np.empty(size, dtype=np.int64)  # a ring of the packets that have not started
    head = waiting = 0
    current, tried = -1, 0  # the packet that has started, and its attempts so far
    retries = 0
    state, ends = ASLEEP, 0.0  # the radio's state, and when that ends
    left_over = False  # whether a silence or an outage stopped the radio before its buffer was empty
    origin = now = silent_until = 0.0
    tick = wake_period
    has_outages = left_in is not None
    down = offline = False  # The node stays offline until it notices that the link is no longer down.
    link_change, reconnect = outage_starts[0] if has_outages else np.inf, np.inf
    packet = window = 0
    while packet < len(times) or waiting or current >= 0 or (has_outages and link_change < np.inf):
        # Find the next event, and let the time until then pass.
        held = waiting + (current >= 0)
        arrival = times[packet] - origin if packet < len(times) else np.inf
        oldest = times[queue[head]] - origin if waiting else np.inf
        outside_event = min(arrival, link_change) if has_outages else arrival
        if has_outages and not held and not offline:
            totals[window, EMPTIED] = 1
        if state == ASLEEP:
            left_over &= held > 0
            due = now if left_over or held >= threshold else min(tick, oldest + max_wait)
            ends = max(reconnect if offline else due, silent_until, now)
            idle = not held and not offline and ends == tick
            if idle and outside_event - tick > 2 * (wake_period + setup + linger):
                # Wake-ups with nothing to send are all alike, so all but the last few are taken at once.
                stride = wake_period * max(np.ceil((setup + linger) / wake_period), 1.0)
                skipped = np.floor((outside_event - tick) / stride) - 1
                totals[window, WAKEUPS] += skipped
                totals[window, SETTING_UP] += skipped * setup
                totals[window, LINGERING] += skipped * linger
                now += skipped * (setup + linger)
                ends = tick = tick + skipped * stride
        moment = min(ends, oldest + expiry, outside_event)
        if moment == np.inf:
            break
        totals[window, state] += moment - now
        now = moment
        if state != ASLEEP and tick < now:
            tick += wake_period * np.ceil((now - tick) / wake_period)

        # Handle it: a change of the link, the end of the radio's state, an expiry, or an arrival.
        ready = False  # whether the radio would now start an attempt
        gone = -1  # a packet that leaves the buffer now
        if has_outages and now == link_change:
            down = not down
            if down:
                reconnect = reconnect if offline else now + reconnect_period
                tick += timer_slips[window]
                link_change, window = outage_ends[window] - origin, window + 1
                state, offline = ASLEEP if state == LINGERING else state, True
            else:
                link_change = outage_starts[window] - origin if window < len(outage_starts) else np.inf
                offline = reconnect_period < np.inf
        elif now == ends:
            if state == ASLEEP:
                totals[window, WAKEUPS] += 1
                totals[window, LOADED_WAKEUPS] += held > 0
                totals[window, THRESHOLD_WAKEUPS] += held >= threshold
                state, ends = SETTING_UP, now + setup
                if restart_timer:
                    tick = now + wake_period
                elif tick <= now:
                    tick += wake_period * (np.floor((now - tick) / wake_period) + 1)
            elif state == LINGERING:
                state = ASLEEP
            else:
                if state == SENDING:
                    delivered = tried >= attempts[current if len(attempts) > 1 else 0]
                    if delivered:
                        delays[current] = now - (times[current] - origin)
                    if delivered or tried >= most_attempts:
                        gone, current, held = current, -1, held - 1
                offline, ready = down, held > 0
                if down and reconnect <= now:
                    reconnect += reconnect_period * (np.floor((now - reconnect) / reconnect_period) + 1)
                if not ready:
                    state, ends, left_over = LINGERING if linger and not down else ASLEEP, now + linger, False
        elif now == oldest + expiry:
            gone, head, waiting = queue[head], (head + 1) & (size - 1), waiting - 1
        else:
            while packet >= earliest[window] and (not held or packet >= latest[window]):
                window += 1
            totals[window, OFFERED] += 1
            delays[packet] = LOST
            if held >= capacity:
                totals[window, NO_ROOM] += 1
                gone = packet
                if overwrite and waiting:
                    gone, head, waiting = queue[head], (head + 1) & (size - 1), waiting - 1
            if gone != packet:
                queue[(head + waiting) & (size - 1)] = packet
                waiting += 1
            origin, packet = times[packet], packet + 1
            ends, silent_until, tick = ends - now, silent_until - now, tick - now
            now, link_change, reconnect = 0.0, link_change - now, reconnect - now
            ready = state == LINGERING
        if left_in is not None and gone >= 0:
            left_in[gone] = window

        if ready and (down or silent_until > now):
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


@kernel
def _count_by_arrival(delays: np.ndarray, totals: np.ndarray) -> None:
    first = 0
    for window in range(len(totals)):
        last = first + int(totals[window, OFFERED])
        for packet in range(first, last):
            if delays[packet] != LOST:
                totals[window, DELIVERED] += 1
                totals[window, WAITED] += delays[packet]
        first = last


@kernel
def _count_by_departure(delays: np.ndarray, left_in: np.ndarray, totals: np.ndarray) -> None:
    totals[:, OFFERED] = 0
    for packet in range(len(delays)):
        window = left_in[packet]
        totals[window, OFFERED] += 1
        if delays[packet] != LOST:
            totals[window, DELIVERED] += 1
            totals[window, WAITED] += delays[packet]
