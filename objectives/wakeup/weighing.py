"""The metrics with outages: a run full of them weighed against a calm run, and what both may have missed."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation import rules
from objectives.simulation.contract import Run
from objectives.simulation.estimates import Doubt, Estimate, Estimates
from objectives.simulation.runs import bounded
from objectives.wakeup import outage_plan, policy, strata, totals
from objectives.wakeup.kernel_types import EMPTIED, NO_ROOM, OFFERED, TOTALS, WAITED, WAKEUPS
from objectives.wakeup.outage_plan import Schedule
from objectives.wakeup.outage_sampling import OutagePlan
from objectives.wakeup.sample_path import SamplePath
from objectives.wakeup.sharing import Sharing

_SHARES = ("loss", "burst_loss", "on_time")
_MOST_UNDRAINED = 0.02  # tuned: of the cuts. A backlog at a cut goes into the next outage, and adds loss


class Calm(NamedTuple):
    """The run without outages. Its totals are by column, batch and design."""

    path: SamplePath
    run: Run
    columns: np.ndarray


class _Design(NamedTuple):
    """What one design did in the outage run."""

    columns: np.ndarray  # weighted, by column and batch
    undrained: bool
    by_packet: dict[str, Estimate]


def run(values: Values, by_packet: Collection[str], calm: Calm) -> Run:
    size = len(values["capacity"])
    metrics = {name: Estimates.blank(size) for name in calm.run.metrics}
    events = np.empty(size)
    for rows, path in _groups(values, calm):
        found, events[rows] = _estimates(_rows(values, rows), by_packet, path, _calm_rows(calm, rows))
        for name, estimates in found.items():
            metrics[name].put(rows, estimates)
    metrics = bounded(metrics, policy.loss_bounds(values))
    return replace(calm.run, metrics=metrics, events=events, repeatable=False)


def columns(values: Values, calm: Calm) -> np.ndarray:
    """The totals of one design, by column, batch and design."""
    [(_, path)] = _groups(values, calm)
    [design] = _simulate(values, (), path, calm)
    calm_rates = calm.columns.sum(axis=1, keepdims=True) / calm.columns[:WAKEUPS].sum()
    return design.columns[..., None] + path.schedule.batches(path.schedule.omitted)[:, None] * calm_rates


def _groups(values: Values, calm: Calm) -> Iterator[tuple[np.ndarray, SamplePath]]:
    """The rows that share a path."""
    groups: dict[OutagePlan, list[int]] = {}
    for row, plan in enumerate(outage_plan.plans(values, calm.path.effort.memory)):
        groups.setdefault(plan, []).append(row)
    for plan, rows in groups.items():
        yield np.array(rows), calm.path.with_outages(plan)


def _rows(columns: Mapping[str, object], rows: np.ndarray) -> Values:
    return {
        name: each[rows] if isinstance(each, np.ndarray) and each.ndim else each
        for name, each in columns.items()
    }


def _calm_rows(calm: Calm, rows: np.ndarray) -> Calm:
    metrics = {name: Estimates(**_rows(vars(each), rows)) for name, each in calm.run.metrics.items()}
    events = np.broadcast_to(calm.run.events, calm.columns.shape[-1])[rows]
    return Calm(calm.path, replace(calm.run, metrics=metrics, events=events), calm.columns[..., rows])


def _estimates(
    values: Values, by_packet: Collection[str], path: SamplePath, calm: Calm
) -> tuple[dict[str, Estimates], np.ndarray]:
    """The metrics of designs that share a path, and the independent events behind them."""
    schedule, designs = path.schedule, _simulate(values, by_packet, path, calm)
    own = np.stack([design.columns for design in designs], axis=-1)
    both = _strata(schedule, calm.columns)
    pairs, calm_pairs = totals.quotients(values, own), totals.quotients(values, calm.columns)
    metrics = {name: Estimates.of([design.by_packet[name] for design in designs]) for name in by_packet}
    for name in set(calm.run.metrics).difference(by_packet):
        (sums, counts), (calm_sums, calm_counts) = pairs[name], calm_pairs[name]
        metrics[name] = both.ratios((sums.T, counts.T), (calm_sums.T, calm_counts.T))

    outages = _independent_outages(values, path)
    for name in set(_SHARES).intersection(metrics):
        metrics[name] = _with_missed_clumps(metrics[name], calm.run.metrics[name], calm.run.events, outages)
    undrained = np.array([design.undrained for design in designs])
    overloaded = np.greater(policy.load(policy.without_outages(values)), 1)  # and so never drains
    unsettled = (undrained & ~overloaded) | (calm.run.metrics["delay"].doubt == Doubt.UNSETTLED)
    unsettled |= metrics["delay"].doubt == Doubt.UNSETTLED
    unseen = _unseen(values, path)
    for name, each in metrics.items():
        few = (each.doubt == Doubt.FEW_EVENTS) | (calm.run.metrics[name].doubt == Doubt.FEW_EVENTS)
        doubt = np.select([unsettled, few], [Doubt.UNSETTLED, Doubt.FEW_EVENTS], Doubt.NONE)
        metrics[name] = replace(each, doubt=doubt, unseen=unseen.get(name, 0.0))
    return metrics, np.minimum(outages, calm.run.events)


def _strata(schedule: Schedule, calm_columns: np.ndarray) -> strata.Strata:
    return strata.Strata(
        np.ascontiguousarray(calm_columns[:WAKEUPS].sum(axis=0).T), schedule.batches(schedule.omitted)[None]
    )


def _simulate(values: Values, by_packet: Collection[str], path: SamplePath, calm: Calm) -> list[_Design]:
    schedule, line = path.schedule, path.line
    settings, deadlines = totals.settings_of(values, line), totals.deadlines_of(values, line)
    sharing, delays = Sharing(settings, deadlines), np.empty(len(path.workload.times))
    calm_room = calm.columns[NO_ROOM].sum(axis=0) == 0
    found = {}
    for rows in sharing.blocks(np.ones(len(deadlines), dtype=bool), 1):
        by_window, left_in = path.by_events(settings.rows(rows), delays)
        sharing.note(rows, calm_room[rows] & (not by_window[:, NO_ROOM].any()))
        own = np.array([schedule.batches(by_window[:, column]) for column in TOTALS])
        own[:WAKEUPS] /= line.per_second
        own[WAITED] /= line.per_second
        undrained = np.count_nonzero(by_window[schedule.cut, EMPTIED] == 0) > _MOST_UNDRAINED * line.events
        estimates = {}
        if by_packet:
            design, deadline = _rows(values, rows), deadlines[rows[0]] / line.per_second
            departures = strata.Departures(line, delays, left_in, schedule.weights)
            both = _strata(schedule, calm.columns[..., rows])
            estimates = strata.by_packet(
                deadline, by_packet, both, departures, _calm_departures(design, calm.path)
            )
        found[int(rows[0])] = _Design(own, bool(undrained), estimates)
    return [found[twin] for twin in sharing.twins.tolist()]


def _independent_outages(values: Values, path: SamplePath) -> np.ndarray:
    """The packets that the run stands for, over the most that one of its outages could harm.

    Those are the packets that wait when it starts, and those that come until its backlog has gone.
    """
    schedule, line, rate = path.schedule, path.line, path.source.rate
    counted, times = line.batch >= 0, path.workload.times
    in_window = np.diff(line.bounds(times))
    while_down = np.searchsorted(times, schedule.outages.ends) - np.searchsorted(
        times, schedule.outages.starts
    )
    weights = schedule.weights[counted]
    waiting = np.minimum(policy.threshold(values), values["capacity"]) - 1 + path.source.mean_size
    caught = np.max(weights * np.append(0, while_down)[counted]) + weights.max() * (
        waiting + rate * outage_plan.reconnect_lag(values)
    )
    spare = np.maximum(1 - policy.load(policy.without_outages(values)), 1e-9)
    harmed = np.minimum(caught / spare, np.max(weights * in_window[counted]) + weights.max() * waiting)
    return schedule.batches(in_window + rate * schedule.omitted).sum() / harmed


def _with_missed_clumps(
    found: Estimates, calm: Estimates, calm_events: np.ndarray | float, outages: np.ndarray
) -> Estimates:
    """The many losses of one run must not hide that the other could have missed some.

    Where neither run lost anything, the interval follows from the independent events alone.
    """
    as_share = replace(calm, share=True, samples=np.minimum(calm.samples, calm_events), unseen=0.0)
    low, high = as_share.interval()
    reach = np.where(calm.value > 0.5, calm.value - low, high - calm.value)
    calm_missed = np.maximum((reach / rules.CONFIDENCE) ** 2 - calm.error**2, 0.0)
    outage_missed = np.where(np.minimum(calm.value, 1 - calm.value) > 0, 1 / outages**2, 0.0)
    seen = np.minimum(found.value, 1 - found.value) > 0
    return replace(found, error=np.sqrt(found.error**2 + np.where(seen, calm_missed + outage_missed, 0.0)))


def _unseen(values: Values, path: SamplePath) -> dict[str, np.ndarray | float]:
    """How far the metrics could move through outages that are too rare for the run to draw.

    Those are the longest ones, and those that hit the busiest stretch of a trace if few are expected to.
    """
    outage, replay = values["outage"].distribution, path.source.replay
    share = values["outage_rate"] * path.schedule.unseen_seconds
    if replay and path.schedule.down_time < rules.ENOUGH_DRAWS * replay.lap_ticks(path.line.per_second):
        busiest = _busiest(replay.recording.nanoseconds, outage.mean * 1e9 / replay.scale)
        share += values["outage_rate"] * outage.mean * busiest / len(replay.recording)
    # Each further second of an outage delays a full buffer.
    delay = share * values["capacity"] / path.source.rate
    return dict.fromkeys(_SHARES, share) | {"delay": delay, "throughput": share * path.source.rate}


def _busiest(times: np.ndarray, span: float) -> int:
    """The packets in the busiest stretch of this length, beyond those of a typical one."""
    counts = np.unique(times // max(span, 1.0), return_counts=True)[1]
    return int(counts.max() - np.median(counts))


def _calm_departures(design: Values, path: SamplePath) -> strata.Departures:
    """The calm run is repeated, since the delays of all its designs would take too much memory."""
    line, calm = path.line, policy.without_outages(design)
    settings = totals.settings_of(calm, line)
    delays = np.empty((1, len(path.workload.times)))
    if np.any(policy.needs_events(calm)):
        by_window = path.by_events(settings, delays[0]).totals
    else:
        by_window = path.by_lanes(settings, delays)[0]
    windows = np.repeat(np.arange(len(line.batch), dtype=np.int32), by_window[:, OFFERED].astype(np.int64))
    return strata.Departures(line, delays[0], windows, np.ones(len(line.batch)))
