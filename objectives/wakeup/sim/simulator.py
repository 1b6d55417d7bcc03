"""The wakeup node in simulation: each design through the quickest kernel that covers it."""

from collections.abc import Iterator

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.observations import Mean, Observations, as_columns
from objectives.simulation.packets import Deliveries, Tally
from objectives.simulation.timeline import Timeline
from objectives.wakeup import policy
from objectives.wakeup.energy import Usage
from objectives.wakeup.sim import events, lanes, startup, workload
from objectives.wakeup.sim.kernel_types import (
    ASLEEP,
    DELIVERED,
    EMPTIED,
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
    Settings,
)

_MOST_DELAYS = 2**23  # machine: held at once, over all designs
_MOST_ATTEMPTS = 500_000_000


def observe(values: Values, line: Timeline, tally: Tally) -> Observations:
    values = values if line.outages else policy.without_outages(values)
    sums = np.zeros((len(TOTALS), tally.size, len(line.seconds)))
    undrained, result_of = np.zeros(tally.size), np.arange(tally.size)
    blocks = _blocks(values, line, result_of, with_delays=bool(tally.per_packet))
    for rows, totals, delays, left_in in blocks if line.packet_count else ():
        sums[:, rows] = line.batches(totals.transpose(2, 0, 1)[: len(TOTALS)])
        if line.outages:
            undrained[rows] = np.count_nonzero(totals[:, line.outages.cut, EMPTIED] == 0)
        for row, offered, own in zip(rows, totals[..., OFFERED], delays if tally.per_packet else ()):
            bounds = np.append(0, np.cumsum(offered)).astype(np.int64)
            deliveries = Deliveries(line, line.packets[0], own, line.per_second, bounds, left_in)
            tally.add(np.flatnonzero(result_of == row).tolist(), deliveries)

    sums = sums[:, result_of]
    sums[[ASLEEP, SETTING_UP, SENDING, LINGERING, WAITED]] /= line.per_second
    # In extreme overload a run may count no accepted packet, and so no time. The radio never paused.
    sums[SENDING, ~sums[:WAKEUPS].any(axis=(0, 2))] = line.seconds
    used = (
        Usage(*sums[[ASLEEP, SETTING_UP, SENDING, LINGERING, WAKEUPS]])
        if line.packet_count
        else _idle(values, line)
    )
    seconds = used.awake + used.asleep
    means = {"power_saving_ratio": Mean(used.awake, used.asleep), "wakeup_rate": Mean(used.wakeups, seconds)}
    if "departures" in tally.wanted or "transient_loss" in tally.wanted:
        means |= startup.means(values, line)
    return Observations(
        offered=sums[OFFERED],
        delivered=sums[DELIVERED],
        seconds=seconds,
        waited=sums[WAITED],
        energy=used.energy(as_columns(values)),
        means=means,
        undrained=undrained[result_of],
    )


def _idle(values: Values, line: Timeline) -> Usage:
    """Only `wake_period` wakes a radio that has no traffic. It misses the ticks that find it awake."""
    setup, linger = values["setup_time"], 0.0 if values["linger"] is None else values["linger"][:, None]
    period = values["wake_period"] or np.inf
    wakeups = line.seconds / (period * np.maximum(np.ceil((setup + linger) / period), 1.0))
    return Usage(
        line.seconds - wakeups * (setup + linger), wakeups * setup, 0 * wakeups, wakeups * linger, wakeups
    )


def share_at_threshold(values: Values, line: Timeline) -> float:
    """Of one design's wake-ups with a packet to send, those at which the threshold had been reached."""
    by_window, _ = _by_events(values, line, workload.settings(values, line), np.empty(line.packet_count))
    totals = by_window.sum(axis=0)
    return float(totals[THRESHOLD_WAKEUPS] / max(totals[LOADED_WAKEUPS], 1))


def _blocks(
    values: Values, line: Timeline, result_of: np.ndarray, *, with_delays: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]]:
    """Rows, their totals by window and column, their delays and, with outages, the windows that those end in.

    Small buffers come first. Once one always has room, the designs that differ from it only by a larger
    capacity would do the same, so they are not run. `result_of` gets the row that stands for each.
    """
    settings, size = workload.settings(values, line), len(result_of)
    by_events = np.broadcast_to(policy.needs_events(values), size)
    others = np.column_stack(settings._replace(capacity=np.zeros(size)))
    family = np.unique(others, axis=0, return_inverse=True)[1].ravel()
    width = (
        int(np.clip(_MOST_DELAYS // max(line.packet_count, 1), 1, lanes.LANES))
        if with_delays
        else lanes.LANES
    )
    delays = np.empty((min(width, size) if with_delays else 1, line.packet_count))
    left, left_in = np.argsort(settings.capacity, kind="stable"), None
    while len(left):
        places = np.arange(1) if by_events[left[0]] else np.flatnonzero(~by_events[left])[:width]
        rows, left = left[places], np.delete(left, places)
        if by_events[rows[0]]:
            by_window, left_in = _by_events(values, line, settings.rows(rows), delays[0])
            totals = by_window[None]
        else:
            own = delays[: len(rows) if with_delays else 0]
            totals = lanes.run(workload.of(values, line), settings.rows(rows), own)
        roomy, enough = rows[~totals[..., NO_ROOM].any(axis=1)], np.full(size, -1)
        enough[family[roomy]] = roomy
        covered = enough[family[left]] >= 0
        result_of[left[covered]] = enough[family[left[covered]]]
        left = left[~covered]
        yield rows, totals, delays, left_in


def _by_events(
    values: Values, line: Timeline, design: Settings, delays: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    each = min(1 / values["link_success"], design.most_attempts[0])
    back_to_back = line.edges[-1] / line.ticks(values["service"].distribution.mean)
    attempts = min(each * line.packet_count, back_to_back + each * design.capacity[0])
    if attempts > _MOST_ATTEMPTS:
        raise ParameterError(
            f"a simulation would take {attempts:.1e} attempts, past the limit of {_MOST_ATTEMPTS:,}; "
            "raise `link_success`, or lower `max_retries`"
        )
    if line.outages and line.outages.down_time > _MOST_ATTEMPTS * design.reconnect_period[0]:
        raise ParameterError("`reconnect_period` is too short beside `outage` to simulate; lengthen it")
    wake_period = float(line.ticks(values["wake_period"] or np.inf))
    return events.run(workload.of(values, line), workload.link(values, line), wake_period, design, delays)
