"""A parent's queue for its sleepy child, message by message. Times are in ticks.

Under the generic rules, a poll fetches all that waits, and all that comes while the device fetches or
listens. A message is lost if it finds the queue full, or if its fetch has not begun within `expiry`. No frame
is lost on the air. OpenThread's rules differ in these ways:

- A message that finds the queue full evicts the oldest.
- A fetch follows another at once only if its message was waiting when that one began (Frame Pending).
- A fetch restarts the poll timer.
- A report that finds a message waiting is also a poll.
"""

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.observing import Sent
from objectives.radios.poll import policy, polling
from objectives.radios.poll.polling import Device, Timers, advance, become_active, note_totals, stay_awake
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline


def simulate(values: Values, line: Timeline) -> Sent:
    times, service, reports = line.packets[0].times, values["service"].distribution, values["report_period"]
    slow, fast = policy.periods(values)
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
    queue = (times, fetches, line.edges, int(policy.places(values)), expiry)
    device = polling.new_device(timers)
    if policy.is_openthread(values):
        delays, totals = _fetch_openthread(*queue, device, timers, float(line.ticks(reports or np.inf)))
    else:
        delays, totals = _fetch_generic(*queue, device, timers)
    polls, awake = np.diff(totals)
    energy = {
        "polls": values["poll_energy"] * polls,
        "receiving": values["active_power"] * awake / line.per_second,
        "reports": values["report_energy"] * np.diff(line.edges) / line.per_second / (reports or np.inf),
    }
    return Sent(delays, energy)


@kernel
def _fetch_generic(
    arrivals: np.ndarray,
    fetches: np.ndarray,
    edges: np.ndarray,
    places: int,
    expiry: float,
    device: Device,
    timers: Timers,
) -> tuple[np.ndarray, np.ndarray]:
    """Each message's delay, and the polls made and the ticks awake up to each edge of a window.

    `fetches` has the ticks that each fetch takes, or one value for all. The queue is first in, first out, so
    what will become of a message is known when it arrives.
    """
    delays, totals = np.full(len(arrivals), LOST), np.empty((2, len(edges)))
    # The times at which messages leave by a fetch, and by expiry. Each list rises, and ends in infinity.
    ends, expiries = np.full(len(arrivals) + 1, np.inf), np.full(len(arrivals) + 1, np.inf)
    # How many entries each list has, and how many of those have passed.
    to_fetch = fetched = to_expire = expired = edge = 0
    free = -np.inf

    def advance_to(until: float, edge: int) -> int:
        """It returns the next edge, and is an inner function because numba inlines those."""
        if edge < len(edges) and edges[edge] <= until:
            edge = note_totals(device, timers, until, edges, edge, totals)
        advance(device, timers, until)
        return edge

    for message, arrival in enumerate(arrivals):
        while ends[fetched] <= arrival:
            fetched += 1
        while expiries[expired] <= arrival:
            expired += 1
        if to_fetch - fetched + to_expire - expired >= places:
            continue
        begin = free
        if arrival > free:
            edge = advance_to(arrival, edge)
            while arrival > device.last_poll + timers.listen_time:
                edge = advance_to(min(device.next_poll, device.next_report), edge)
            begin = max(arrival, device.last_poll)
        if begin - arrival > expiry:
            expiries[to_expire], to_expire = arrival + expiry, to_expire + 1
            continue
        fetch = fetches[message if len(fetches) > 1 else 0]
        delays[message], free = begin - arrival + fetch, begin + fetch
        ends[to_fetch], to_fetch = free, to_fetch + 1
        stay_awake(device, begin, fetch)
        edge = advance_to(min(free, edges[-1]), edge)
        become_active(device, timers, free)
    advance_to(edges[-1], edge)
    return delays, totals


@kernel
def _fetch_openthread(
    arrivals: np.ndarray,
    fetches: np.ndarray,
    edges: np.ndarray,
    places: int,
    expiry: float,
    device: Device,
    timers: Timers,
    report_period: float,
) -> tuple[np.ndarray, np.ndarray]:
    """As `_fetch_generic`. `report_period` is that of all reports, even if they start no fast polls.

    A full queue evicts its oldest message, so those that wait are the latest: from `oldest` up to `coming`.
    """
    count = len(arrivals)
    delays, totals = np.full(count, LOST), np.empty((2, len(edges)))
    oldest = coming = edge = 0
    now, frame_pending = -np.inf, False
    while oldest < count:
        if not frame_pending:
            now = max(now, arrivals[oldest])
            if edge < len(edges) and edges[edge] <= now:
                edge = note_totals(device, timers, now, edges, edge, totals)
            advance(device, timers, now)
            if now > device.last_poll + timers.listen_time:
                now = device.next_poll = min(device.next_poll, polling.first_report(report_period, now))
                if edge < len(edges) and edges[edge] <= now:
                    edge = note_totals(device, timers, now, edges, edge, totals)
                advance(device, timers, now)
        while coming < count and arrivals[coming] <= now:
            coming += 1
        oldest = max(oldest, coming - places)
        while oldest < coming and now - arrivals[oldest] > expiry:
            oldest += 1
        frame_pending = coming - oldest > 1
        if oldest == coming:
            continue

        begin, fetch = now, fetches[oldest if len(fetches) > 1 else 0]
        now = begin + fetch
        while coming < count and arrivals[coming] < now:
            coming += 1
        oldest = max(oldest, coming - places)
        delays[oldest], oldest = begin - arrivals[oldest] + fetch, oldest + 1

        # The fetch restarts the timer, and no poll or report interrupts it.
        stay_awake(device, begin, max(fetch, timers.listen_time))
        device.last_poll, device.next_poll = begin, max(now, begin + timers.poll_period)
        device.next_report = polling.first_report(timers.report_period, now) if now < edges[-1] else np.inf
        become_active(device, timers, now)
    note_totals(device, timers, edges[-1], edges, edge, totals)
    return delays, totals
