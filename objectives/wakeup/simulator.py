"""The wakeup node in simulation: from designs to the estimates of their metrics."""

from collections.abc import Collection

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation.contract import Effort, Run
from objectives.simulation.estimates import ratios
from objectives.simulation.phases import with_phases_counted
from objectives.simulation.runs import bounded, run_of
from objectives.wakeup import policy, startup, totals, weighing
from objectives.wakeup.sample_path import SamplePath
from objectives.wakeup.usage import Usage


def run(values: Values, wanted: Collection[str], effort: Effort) -> Run:
    path = SamplePath.of(values, effort)
    by_packet = [name for name in ("delay_p99", "on_time") if name in wanted]
    if "burst_loss" in wanted and path.line.packets[0].has_bursts:
        by_packet.append("burst_loss")
    calm, columns = _calm(path, policy.without_outages(values), wanted, by_packet)
    if policy.has_outages(values):
        return weighing.run(values, by_packet, weighing.Calm(path, calm, columns))
    return calm


def usage(values: Values, effort: Effort) -> Usage:
    """By batch and design."""
    path = SamplePath.of(values, effort)
    calm, columns = _calm(path, policy.without_outages(values), (), ())
    if policy.has_outages(values):
        columns = weighing.columns(values, weighing.Calm(path, calm, columns))
    return totals.usage_of(columns)


def _calm(
    path: SamplePath, values: Values, wanted: Collection[str], by_packet: Collection[str]
) -> tuple[Run, np.ndarray]:
    """A run without outages, and its totals by column, batch and design."""
    line = path.line
    by_window, metrics = totals.simulate(path, values, by_packet)
    columns = totals.by_batch(line, by_window)
    pairs = totals.quotients(values, columns)
    for name in {"delay", "loss", *wanted}.intersection(pairs).difference(by_packet):
        sums, counts = pairs[name]
        metrics[name] = ratios(sums.T, counts.T, empty=np.inf)
    if "departures" in wanted or "transient_loss" in wanted:
        span = float(line.ticks(values["horizon"]))
        metrics |= startup.estimates(values, path.workload, totals.settings_of(values, line), span)
    service, load = values["service"].distribution, policy.load(values)
    metrics = bounded(metrics, policy.loss_bounds(values))
    if values["wake_period"] is not None and not values["restart_timer"]:
        line = with_phases_counted(line, path.source, values["wake_period"], service.mean)
    return run_of(line, metrics, delay=metrics["delay"], service=service, load=load), columns
