"""Plain programs for `ble` and `poll`, which visit every event and poll, and keep a real queue.

Both return each packet's delay, or None if it was lost. Their clocks start at `first`.
"""

import math
from collections import deque


def ble(arrivals, end, *, interval, exchange, capacity, latency=0, most=math.inf, fails=None, first=0.0):
    """Also the events attended and the exchanges made. `fails(packet)` decides one attempt."""
    delays, coming, queue = [None] * len(arrivals), deque(enumerate(arrivals)), deque()
    attended = exchanges = skipped = 0

    def admit(until):
        while coming and coming[0][1] < until:
            packet = coming.popleft()
            if len(queue) < capacity:
                queue.append(packet)

    for event in range(math.ceil((end - first) / interval)):
        start = first + event * interval
        admit(start)
        if not queue and skipped < latency:
            skipped += 1
            continue
        attended, skipped, sent, more = attended + 1, 0, 0, bool(queue)
        while more and sent < most and (sent + 1) * exchange <= interval:
            more, sent, exchanges = len(queue) > 1, sent + 1, exchanges + 1
            admit(start + sent * exchange)
            if fails and fails(queue[0][0]):
                break
            packet, arrival = queue.popleft()
            delays[packet] = start + sent * exchange - arrival
    return delays, attended, exchanges


def poll(
    arrivals,
    end,
    *,
    poll_period,
    service,
    capacity,
    expiry=math.inf,
    listen_time=0,
    fast_period=math.inf,
    active_time=0,
    report_period=math.inf,
    first=0.0,
):
    """Also the polls made and the time awake."""
    delays, coming, queue = [None] * len(arrivals), deque(enumerate(arrivals)), deque()
    now, due, report, done = 0.0, first, first + report_period, math.inf
    polled = active_until = -math.inf
    polls = awake = 0
    while True:
        arrival = coming[0][1] if coming else math.inf
        before, now = now, min(done, due, report, arrival, end)
        awake += now - before if done < math.inf else max(min(now, polled + listen_time) - before, 0)
        if now == end:
            return delays, polls, awake
        may_fetch = now <= polled + listen_time
        while queue and now - queue[0][1] > expiry:
            queue.popleft()
        if now == due:
            polls, polled, may_fetch = polls + 1, now, True
            due = now + (fast_period if now + fast_period < active_until else poll_period)
        elif now in (done, report):
            if now == done:
                done, may_fetch = math.inf, True
            else:
                report += report_period
            active_until = now + active_time
            if max(now, polled + fast_period) < active_until:
                due = min(due, max(now, polled + fast_period))
        else:
            message = coming.popleft()
            if sum(now - each[1] < expiry for each in queue) + (done < math.inf) < capacity:
                queue.append(message)
        if may_fetch and queue and done == math.inf:
            number, arrived = queue.popleft()
            done, delays[number] = now + service, now + service - arrived


def loss_and_delay(delays):
    delivered = [delay for delay in delays if delay is not None]
    return 1 - len(delivered) / len(delays), sum(delivered) / len(delivered)
