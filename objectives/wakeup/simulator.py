"""The wakeup node in simulation: from designs to their totals, and from those to metrics."""

from collections.abc import Collection
from typing import Any

import numpy as np

from objectives.declaration.common import energy_quotients
from objectives.declaration.model import Values
from objectives.simulation import packets
from objectives.simulation.contract import Effort, Run
from objectives.simulation.estimates import Estimate, Estimates, ratios
from objectives.simulation.runs import bounded, run_of
from objectives.simulation.timeline import Timeline
from objectives.wakeup import lanes, policy, startup
from objectives.wakeup.kernel_types import DELIVERED, NO_ROOM, OFFERED, TOTALS, WAITED, WAKEUPS, Settings
from objectives.wakeup.sample_path import SamplePath
from objectives.wakeup.sharing import Sharing
from objectives.wakeup.usage import Usage

_MOST_DELAYS = 2**23  # held at once, over all designs


def run(values: Values, wanted: Collection[str], effort: Effort) -> Run:
    path = SamplePath.of(values, effort)
    line = path.line
    by_packet = [name for name in ("delay_p99", "on_time") if name in wanted]
    if "burst_loss" in wanted and line.packets[0].events is not None:
        by_packet.append("burst_loss")
    totals, metrics = _simulate(path, values, by_packet)
    pairs = _ratios(values, line, totals)
    for name in {"delay", "loss", *wanted}.intersection(pairs).difference(by_packet):
        sums, counts = pairs[name]
        metrics[name] = ratios(sums.T, counts.T, empty=np.inf)
    if "departures" in wanted or "transient_loss" in wanted:
        span = float(line.ticks(values["horizon"]))
        metrics |= startup.estimates(values, path.workload, _settings(values, line), span)
    service, load = values["service"].distribution, policy.load(values)
    metrics = bounded(metrics, policy.loss_bounds(values))
    return run_of(line, metrics, delay=metrics["delay"], service=service, load=load)


def usage(values: Values, effort: Effort) -> Usage:
    """By batch and design."""
    path = SamplePath.of(values, effort)
    return _by_batch(path.line, _simulate(path, values, ())[0])[0]


def _settings(values: Values, line: Timeline) -> Settings:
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
    )


def _simulate(
    path: SamplePath, values: Values, by_packet: Collection[str]
) -> tuple[np.ndarray, dict[str, Estimates]]:
    """Totals by design, window and column, and the metrics that need each packet's delay."""
    line, workload = path.line, path.workload
    settings, count = _settings(values, line), len(workload.times)
    designs = len(settings.capacity)
    general = np.broadcast_to(policy.needs_events(values), designs)
    deadlines = np.zeros(designs) if values["deadline"] is None else line.ticks(values["deadline"])
    others = [column for name, column in settings._asdict().items() if name != "capacity"]
    sharing = Sharing([*others, deadlines], settings.capacity)
    totals = np.empty((designs, len(workload.earliest), len(TOTALS)))
    found: dict[int, dict[str, Estimate]] = {}
    width = int(np.clip(_MOST_DELAYS // max(count, 1), 1, lanes.LANES)) if by_packet else lanes.LANES
    delays = np.empty((min(width, designs) if by_packet else 0, count))
    for simulate, chosen, at_once in ((path.by_lanes, ~general, width), (path.by_events, general, 1)):
        for rows in sharing.blocks(chosen, at_once):
            totals[rows] = simulate(settings.rows(rows), delays[: len(rows)])
            sharing.note(rows, totals[rows, :, NO_ROOM].sum(axis=1) == 0)
            for row, own in zip(rows.tolist(), delays):
                bounds = np.append(0, np.cumsum(totals[row, :, OFFERED])).astype(np.int64)
                found[row] = packets.by_packet(line, line.packets[0], own, bounds, by_packet, deadlines[row])
    twins = sharing.twins.tolist()
    return totals[twins], {name: Estimates.of([found[row][name] for row in twins]) for name in by_packet}


def _by_batch(line: Timeline, totals: np.ndarray) -> tuple[Usage, np.ndarray, np.ndarray]:
    """The usage, the packets delivered, and the seconds that they took: each by batch and design."""
    columns = line.batches(totals.transpose(2, 0, 1)).transpose(0, 2, 1)
    asleep, setting_up, sending, lingering = columns[:WAKEUPS] / line.per_second
    # In extreme overload a run may count no accepted packet, and so no time. The radio never paused.
    no_time = columns[:WAKEUPS].sum(axis=(0, 1)) == 0
    sending[:, no_time] = line.batches(np.diff(line.edges))[:, None] / line.per_second
    used = Usage(asleep, setting_up, sending, lingering, columns[WAKEUPS], columns[OFFERED])
    return used, columns[DELIVERED], columns[WAITED] / line.per_second


def _ratios(values: Values, line: Timeline, totals: np.ndarray) -> dict[str, tuple[Any, Any]]:
    used, delivered, waited = _by_batch(line, totals)
    time, energy = used.awake + used.asleep, sum(used.energy(values).values())
    loss = (used.offered - delivered, used.offered)
    return {
        "power_saving_ratio": (used.awake, used.asleep),
        "loss": loss,
        "delay": (waited, delivered),
        "throughput": (delivered, time),
        "wakeup_rate": (used.wakeups, time),
        **energy_quotients(values, energy, time),
        "burst_loss": loss,  # where every event is one packet
    }
