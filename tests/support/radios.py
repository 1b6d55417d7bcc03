"""Plain programs for `ble` and `poll`, which visit every event and poll, and keep a real queue.

They return each packet's delay, or None if it was lost. Their clocks start at `first`.
"""

import math
from collections import deque


def ble(
    arrivals,
    end,
    *,
    interval,
    exchange,
    capacity,
    latency=0,
    most=math.inf,
    stack="zephyr",
    fails=None,
    first=0.0,
):
    """It also returns the events attended, and the exchanges that carried data or failed.

    `fails(packet, was_sent)` decides an exchange, which is about the oldest packet that has a place.
    """
    delays, coming, queue = [None] * len(arrivals), deque(enumerate(arrivals)), deque()
    attended = exchanges = 0
    skipped, unacknowledged = latency, []

    def admit(until):
        while coming and coming[0][1] < until:
            packet = coming.popleft()
            if len(queue) + len(unacknowledged) < capacity:
                queue.append(packet)

    for event in range(math.ceil((end - first) / interval)):
        start = first + event * interval
        admit(start)
        if skipped < latency and (stack == "nimble" or not (queue or unacknowledged)):
            skipped += 1
            continue
        attended, skipped, sent, more = attended + 1, 0, 0, bool(queue or unacknowledged)
        while more and sent < most:
            admit(start + sent * exchange)
            if fails and fails((unacknowledged or queue)[0][0], bool(unacknowledged)):
                exchanges += 1
                break
            more, sent = len(queue) > 1, sent + 1
            unacknowledged = [queue.popleft()] if queue else []
            for packet, arrival in unacknowledged:
                delays[packet], exchanges = start + sent * exchange - arrival, exchanges + 1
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
    """It also returns the polls made and the time awake."""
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


def openthread(
    arrivals,
    end,
    *,
    poll_period,
    service,
    places,
    expiry=math.inf,
    listen_time=0,
    fast_period=math.inf,
    active_time=0,
    report_period=math.inf,
    first=0.0,
):
    """As `poll`. The `places` are the buffers that the stack leaves for these messages."""
    delays, coming, queue = [None] * len(arrivals), deque(enumerate(arrivals)), deque(maxlen=places)
    now, report, done, follows = 0.0, first + report_period, math.inf, False
    timer, active_until = -math.inf, -math.inf
    polls = awake = 0
    while True:
        fast = max(now, timer + fast_period)
        due = max(now, first, min(timer + poll_period, fast if fast < active_until else math.inf))
        listens = now if queue and now <= timer + listen_time else math.inf
        due, listens = (due, listens) if done == math.inf else (math.inf, math.inf)
        before, now = now, min(done, due, listens, report, coming[0][1] if coming else math.inf, end)
        awake += now - before if done < math.inf else max(min(now, timer + listen_time) - before, 0)
        if now == end:
            return delays, polls, awake
        is_poll, may_fetch = now == due, now == listens
        if now == done:
            number, arrived = queue.popleft()
            delays[number], done, active_until = now - arrived, math.inf, now + active_time
            may_fetch = follows
        elif now == report:
            report, active_until = report + report_period, now + active_time
            is_poll = is_poll or (bool(queue) and done == math.inf)
        while coming and coming[0][1] == now:
            queue.append(coming.popleft())
        if is_poll:
            polls, timer = polls + 1, now
        if (is_poll or may_fetch) and done == math.inf:
            while queue and now - queue[0][1] > expiry:
                queue.popleft()
            if queue:
                timer, done, follows = now, now + service, len(queue) > 1


def loss_and_delay(delays):
    delivered = [delay for delay in delays if delay is not None]
    return 1 - len(delivered) / len(delays), sum(delivered) / len(delivered)
