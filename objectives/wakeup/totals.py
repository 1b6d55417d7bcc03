"""From designs to the totals of their kernels, and from those to the quotients that the metrics are."""

from collections.abc import Collection
from typing import Any

import numpy as np

from objectives.declaration.common import energy_quotients
from objectives.declaration.model import Values
from objectives.simulation import packets
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Estimate, Estimates
from objectives.simulation.timeline import Timeline
from objectives.wakeup import lanes, policy
from objectives.wakeup.kernel_types import (
    ASLEEP,
    DELIVERED,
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
from objectives.wakeup.sample_path import SamplePath
from objectives.wakeup.sharing import Sharing
from objectives.wakeup.usage import Usage

_MOST_DELAYS = 2**23  # held at once, over all designs


def settings_of(values: Values, line: Timeline) -> Settings:
    capacity = values["capacity"].astype(float)

    def given(name: str, unset: float) -> np.ndarray:
        return np.full(len(capacity), unset) if values[name] is None else values[name].astype(float)

    return Settings(
        threshold=policy.threshold(values).astype(float),
        max_wait=line.ticks(given("max_wait", np.inf)),
        linger=line.ticks(given("linger", 0.0)),
        expiry=line.ticks(given("expiry", np.inf)),
        silence=1 / given("duty_limit", 1.0) - 1,
        most_attempts=given("max_retries", np.inf) + 1,
        capacity=capacity,
        reconnect_period=line.ticks(given("reconnect_period", np.inf)),
        overwrite=np.full(len(capacity), float(values["overwrite"])),
        restart_timer=np.full(len(capacity), float(values["restart_timer"])),
    )


def deadlines_of(values: Values, line: Timeline) -> np.ndarray:
    return np.zeros(len(values["capacity"])) if values["deadline"] is None else line.ticks(values["deadline"])


def simulate(
    path: SamplePath, values: Values, by_packet: Collection[str]
) -> tuple[np.ndarray, dict[str, Estimates]]:
    """Totals by design, window and column, and the metrics that need each packet's delay."""
    line, workload = path.line, path.workload
    settings, count = settings_of(values, line), len(workload.times)
    designs = len(settings.capacity)
    general = np.broadcast_to(policy.needs_events(values), designs)
    deadlines = deadlines_of(values, line)
    sharing = Sharing(settings, deadlines)
    totals = np.empty((designs, len(workload.earliest), len(TOTALS)))
    found: dict[int, dict[str, Estimate]] = {}
    width = int(np.clip(_MOST_DELAYS // max(count, 1), 1, lanes.LANES)) if by_packet else lanes.LANES
    delays = np.empty((min(width, designs) if by_packet else 0, count))
    spare = np.empty(count)

    def by_events(design: Settings, own: np.ndarray) -> np.ndarray:
        return path.by_events(design, own[0] if len(own) else spare).totals[:, : len(TOTALS)]

    for run, chosen, at_once in ((path.by_lanes, ~general, width), (by_events, general, 1)):
        for rows in sharing.blocks(chosen, at_once):
            totals[rows] = run(settings.rows(rows), delays[: len(rows)])
            sharing.note(rows, totals[rows, :, NO_ROOM].sum(axis=1) == 0)
            for row, own in zip(rows.tolist(), delays):
                bounds = np.append(0, np.cumsum(totals[row, :, OFFERED])).astype(np.int64)
                found[row] = packets.by_packet(line, line.packets[0], own, bounds, by_packet, deadlines[row])
    twins = sharing.twins.tolist()
    return totals[twins], {name: Estimates.of([found[row][name] for row in twins]) for name in by_packet}


def share_at_threshold(values: Values, effort: Effort) -> float:
    """Of one design's wake-ups with a packet to send, those at which the threshold had been reached."""
    path = SamplePath.of(values, effort)
    outcome = path.by_events(settings_of(values, path.line), np.empty(len(path.workload.times)))
    totals = outcome.totals.sum(axis=0)
    return float(totals[THRESHOLD_WAKEUPS] / max(totals[LOADED_WAKEUPS], 1))


def by_batch(line: Timeline, totals: np.ndarray) -> np.ndarray:
    """From ticks by design, window and column, to seconds by column, batch and design."""
    columns = line.batches(totals.transpose(2, 0, 1)).transpose(0, 2, 1)
    # In extreme overload a run may count no accepted packet, and so no time. The radio never paused.
    no_time = columns[:WAKEUPS].sum(axis=(0, 1)) == 0
    columns[SENDING][:, no_time] = line.batches(np.diff(line.edges))[:, None]
    columns[:WAKEUPS] /= line.per_second
    columns[WAITED] /= line.per_second
    return columns


def usage_of(columns: np.ndarray) -> Usage:
    return Usage(
        asleep=columns[ASLEEP],
        setting_up=columns[SETTING_UP],
        sending=columns[SENDING],
        lingering=columns[LINGERING],
        wakeups=columns[WAKEUPS],
        offered=columns[OFFERED],
    )


def quotients(values: Values, columns: np.ndarray) -> dict[str, tuple[Any, Any]]:
    """Each mean as its sums and its counts, by batch and design."""
    used, delivered = usage_of(columns), columns[DELIVERED]
    time, energy = used.awake + used.asleep, sum(used.energy(values).values())
    loss = (used.offered - delivered, used.offered)
    return {
        "power_saving_ratio": (used.awake, used.asleep),
        "loss": loss,
        "delay": (columns[WAITED], delivered),
        "throughput": (delivered, time),
        "wakeup_rate": (used.wakeups, time),
        **energy_quotients(values, energy, time),
        "burst_loss": loss,  # where every event is one packet
    }
