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
from objectives.wakeup.sim import events, lanes, workload
from objectives.wakeup.sim import kernel_types as columns
from objectives.wakeup.sim.kernel_types import Settings
from objectives.wakeup.sim.lindley import LANES

_MOST_DELAYS = 2**23  # kept in memory at once, over all designs
_MOST_ATTEMPTS = 500_000_000
_STATES = [columns.ASLEEP, columns.SETTING_UP, columns.SENDING, columns.LINGERING]


def observe(values: Values, line: Timeline, tally: Tally) -> Observations:
    values = values if line.outages else policy.without_outages(values)
    sums = np.zeros((len(columns.TOTALS), tally.size, len(line.seconds)))
    undrained, result_of = np.zeros(tally.size), np.arange(tally.size)
    blocks = _blocks(values, line, result_of, with_delays=bool(tally.per_packet))
    for rows, totals, delays, left_in in blocks if line.packet_count else ():
        sums[:, rows] = line.batches(totals.transpose(2, 0, 1)[: len(columns.TOTALS)])
        if line.outages:
            undrained[rows] = np.count_nonzero(totals[:, line.outages.cut, columns.EMPTIED] == 0)
        for row, offered, own in zip(rows, totals[..., columns.OFFERED], delays if tally.per_packet else ()):
            bounds = np.append(0, np.cumsum(offered)).astype(np.int64)
            deliveries = Deliveries(line, line.packets[0], own, line.per_second, bounds, left_in)
            tally.add(np.flatnonzero(result_of == row).tolist(), deliveries)

    sums = sums[:, result_of]
    sums[[*_STATES, columns.WAITED]] /= line.per_second
    # In extreme overload a run may count no accepted packet, and so no time. The radio was always sending.
    sums[columns.SENDING, ~sums[_STATES].any(axis=(0, 2))] = line.seconds
    used = Usage(*sums[[*_STATES, columns.WAKEUPS]]) if line.packet_count else _idle(values, line)
    seconds = used.awake + used.asleep
    means = {"power_saving_ratio": Mean(used.awake, used.asleep), "wakeup_rate": Mean(used.wakeups, seconds)}
    if "departures" in tally.wanted or "transient_loss" in tally.wanted:
        means |= _transient_means(values, line)
    return Observations(
        offered=sums[columns.OFFERED],
        delivered=sums[columns.DELIVERED],
        seconds=seconds,
        waited=sums[columns.WAITED],
        energy=used.energy(as_columns(values)),
        means=means,
        undrained=undrained[result_of],
    )


def _transient_means(values: Values, line: Timeline) -> dict[str, Mean]:
    """The packets sent by the horizon, in independent replications that each start with an empty buffer.

    Poisson traffic is cut into pieces of one horizon, and the kernel plays them in turn with a pause between.
    What happens past the horizon does not count, so set-ups, services and waits may be cut off at two
    horizons. That makes sure that the node is empty and asleep at the end of each pause.
    """
    work, horizon = workload.of(values, line), float(line.ticks(values["horizon"]))
    pieces = int(min(work.times[-1] / horizon, len(work.times) // 4))
    bounds = np.searchsorted(work.times, np.arange(pieces + 1) * horizon)
    piece = np.repeat(np.arange(pieces), np.diff(bounds))
    since_start, cut_off = work.times[: len(piece)] - piece * horizon, 2 * horizon
    one_window = np.array([len(piece)])
    times, services = since_start + piece * 8 * horizon, np.minimum(work.services, cut_off)
    work = columns.Workload(times, services, one_window, one_window, min(work.setup, cut_off))
    settings = workload.settings(values, line)
    settings = settings._replace(expiry=np.full_like(settings.expiry, cut_off))
    delays, sent = np.empty(len(piece)), []
    for row in range(len(settings.capacity)):
        events.run(work, workload.link(values, line), np.inf, settings.rows(np.array([row])), delays)
        sent.append(np.bincount(piece, (delays >= 0) & (since_start + delays <= horizon), pieces))
    lost = [1 - each / (values["arrival_rate"] * values["horizon"]) for each in sent]
    return {"departures": Mean.of_runs(sent, np.nan), "transient_loss": Mean.of_runs(lost, np.nan)}


def _idle(values: Values, line: Timeline) -> Usage:
    """Only `wake_period` wakes a radio that has no traffic. It misses the ticks that find it awake."""
    setup, linger = values["setup_time"], 0.0 if values["linger"] is None else values["linger"][:, None]
    period = values["wake_period"] or np.inf
    wakeups = line.seconds / (period * np.maximum(np.ceil((setup + linger) / period), 1.0))
    return Usage(
        line.seconds - wakeups * (setup + linger), wakeups * setup, 0 * wakeups, wakeups * linger, wakeups
    )


def share_at_threshold(values: Values, line: Timeline) -> float:
    """Of one design's wake-ups with a packet to send, the share at which the threshold had been reached."""
    by_window, _ = _by_events(values, line, workload.settings(values, line), np.empty(line.packet_count))
    totals = by_window.sum(axis=0)
    return float(totals[columns.THRESHOLD_WAKEUPS] / max(totals[columns.LOADED_WAKEUPS], 1))


def _blocks(
    values: Values, line: Timeline, result_of: np.ndarray, *, with_delays: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]]:
    """Run the designs in blocks: one design for the event-driven kernel, or many for the quick one.

    Yields a block's rows, their totals by window and column, their delays and, with outages, the window in
    which each packet left.

    Small buffers come first. Once one was never full, the designs that differ from it only by a larger
    capacity would do the same, so they are not run. Their entries in `result_of` are set to its row.
    """
    settings, size = workload.settings(values, line), len(result_of)
    by_events = np.broadcast_to(policy.needs_events(values), size)
    others = np.column_stack(settings._replace(capacity=np.zeros(size)))
    family = np.unique(others, axis=0, return_inverse=True)[1].ravel()
    width = LANES
    if with_delays:
        width = int(np.clip(_MOST_DELAYS // max(line.packet_count, 1), 1, width))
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
        never_full, stand_in = rows[~totals[..., columns.NO_ROOM].any(axis=1)], np.full(size, -1)
        stand_in[family[never_full]] = never_full
        covered = stand_in[family[left]] >= 0
        result_of[left[covered]] = stand_in[family[left[covered]]]
        left = left[~covered]
        yield rows, totals, delays, left_in


def _by_events(
    values: Values, line: Timeline, design: Settings, delays: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Run one design through the event-driven kernel, unless that would take too long."""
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
