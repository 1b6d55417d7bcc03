"""Estimates from two independent runs: one full of outages, and a plain one for the time that it left out.

The omitted time is added to each batch of the first run, at the rates that the plain run measured. The
variances of the two runs add.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from objectives.simulation import rules
from objectives.simulation.estimates import Doubt, Estimate, Estimates, doubt_of, ratios, with_missed_clump
from objectives.simulation.facts import Facts, Numbers
from objectives.simulation.observations import Mean, Sums
from objectives.simulation.packets import Sample, Tally, percentile
from objectives.simulation.timeline import Timeline

_SHARES = ("loss", "burst_loss", "on_time")
_OF_READINGS = (*_SHARES, "delay", "delay_p99")
# A backlog that is left at a cut goes into the next outage and adds loss, so few cuts may have one. Tuned.
_MOST_UNDRAINED = 0.02


def with_outages(
    facts: Facts,
    plain: Sample,
    plain_metrics: dict[str, Estimates],
    plain_events: Numbers,
    interrupted: Sample,
) -> tuple[dict[str, Estimates], Numbers]:
    """The metrics with outages, and the independent events behind them."""
    line, seconds = interrupted.line, plain.seen.seconds
    assert facts.outages is not None and line.outages is not None
    if facts.outages.rate is None:  # A single outage takes ordinary readings out by their number.
        seconds = plain.seen.offered / facts.rate
    omitted, metrics = line.batches(line.outages.omitted), {}
    for name, mean in interrupted.means.items():
        other = plain.means[name]
        assert isinstance(mean, Mean) and isinstance(other, Mean)
        metrics[name] = _ratios(omitted, seconds, mean.sums, mean.counts, other.sums, other.counts)
    if plain.tally.kept:
        metrics["delay_p99"] = _percentiles(omitted, seconds, interrupted.tally, plain.tally)

    if facts.outages.rate is None:  # One outage changes nothing in the long run.
        metrics |= {name: x for name, x in plain_metrics.items() if name not in _OF_READINGS}

    outages = _independent_outages(facts, line)
    for name in set(_SHARES).intersection(metrics):
        metrics[name] = _with_missed_clumps(metrics[name], plain_metrics[name], plain_events, outages)
    can_drain = np.less_equal(facts.load_while_up, 1)
    unsettled = can_drain & (interrupted.seen.undrained > _MOST_UNDRAINED * line.events)
    for delay in (metrics["delay"], plain_metrics["delay"]):
        unsettled |= delay.doubt == Doubt.UNSETTLED
    unseen = _unseen(facts, line)
    for name, each in metrics.items():
        few = (each.doubt == Doubt.FEW_EVENTS) | (plain_metrics.get(name, each).doubt == Doubt.FEW_EVENTS)
        metrics[name] = replace(each, doubt=doubt_of(unsettled, few), unseen=unseen.get(name, 0.0))
    return metrics, np.minimum(outages, plain_events)


def _ratios(
    omitted: Sums, plain_seconds: Sums, sums: Sums, counts: Sums, plain_sums: Sums, plain_counts: Sums
) -> Estimates:
    """Estimate sums / counts over both runs, with the plain run scaled to the `omitted` time."""
    scale = omitted / plain_seconds.sum(axis=-1, keepdims=True)
    counts = counts + scale * plain_counts.sum(axis=-1, keepdims=True)
    found = ratios(sums + scale * plain_sums.sum(axis=-1, keepdims=True), counts, np.inf)
    value = np.where(np.isfinite(found.value), found.value, 0.0)
    # By the delta method, the plain run adds the error of its rate of (sums - value x counts).
    residual = ratios(plain_sums - value[:, None] * plain_counts, plain_seconds)
    plain_error = residual.error * abs(omitted.sum()) / np.maximum(counts.sum(axis=-1), 1e-300)
    reliable = np.where(plain_error > found.error, residual.reliable, found.reliable)
    return replace(found, error=np.hypot(found.error, plain_error), reliable=reliable)


def _percentiles(omitted: Sums, plain_seconds: Sums, interrupted: Tally, plain: Tally) -> Estimates:
    """`delay_p99` over both runs. It is computed once for all designs that had the same deliveries."""
    found: dict[tuple[int, int], Estimate] = {}
    rows = []
    for row, seconds in enumerate(plain_seconds):
        runs = (interrupted.kept[row], plain.kept[row])
        if (key := (id(runs[0]), id(runs[1]))) not in found:
            scales = [1.0, omitted.sum() / seconds.sum()]
            found[key] = percentile(runs, scales, partial(_ratios, omitted, seconds))
        rows.append(found[key])
    return Estimates.of(rows)


def _independent_outages(facts: Facts, line: Timeline) -> Numbers:
    """The effective number of outages: all packets that the run stands for, over the most that one harms.

    An outage can harm the packets that wait when it starts, and those that come until its backlog has gone.
    """
    assert facts.outages is not None and line.outages is not None
    times, weights, declared = line.packets[0].times, line.window_weights, facts.outages
    in_window = np.diff(line.bounds(times))
    while_down = np.searchsorted(times, line.outages.ends) - np.searchsorted(times, line.outages.starts)
    source = facts.sources[0]
    waiting = np.minimum(declared.threshold, facts.capacity) * source.pack - 1 + source.mean_size
    until_sending = facts.rate * (declared.reconnect + declared.setup)
    caught = np.max(weights * np.append(0, while_down)) + weights.max() * (waiting + until_sending)
    spare = np.maximum(1 - facts.load_while_up, 1e-9)
    harmed = np.minimum(caught / spare, np.max(weights * in_window) + weights.max() * waiting)
    return line.batches(in_window + facts.rate * line.outages.omitted).sum() / harmed


def _with_missed_clumps(
    found: Estimates, plain: Estimates, plain_events: Numbers, outages: Numbers
) -> Estimates:
    """Widen a share's error where one of the two runs lost packets, for losses that the other one missed.

    Where neither run lost anything, the interval follows from the independent events alone.
    """
    low, high = replace(plain, share=True, samples=np.minimum(plain.samples, plain_events)).interval()
    reach = np.where(plain.value > 0.5, plain.value - low, high - plain.value)
    missed = np.maximum((reach / rules.CONFIDENCE) ** 2 - plain.error**2, 0.0)
    seen, seen_plainly = (np.minimum(each.value, 1 - each.value) > 0 for each in (found, plain))
    found = replace(found, error=np.sqrt(found.error**2 + np.where(seen, missed, 0.0)))
    return with_missed_clump(found, np.where(seen_plainly, outages, np.inf))


def _unseen(facts: Facts, line: Timeline) -> dict[str, Numbers]:
    """How far the metrics could move through outages that are too rare for the run to draw.

    Those are the longest outages and, in a run that covers a trace thinly, those that hit its busiest part.
    """
    assert facts.outages is not None and line.outages is not None
    length, rate, replay = facts.outages.length.distribution.mean, facts.outages.rate, facts.sources[0].replay
    rate = rate or 1 / length
    share = rate * line.outages.unseen_seconds
    if replay and line.outages.down_time < rules.ENOUGH_DRAWS * replay.duration_ticks(line.per_second):
        stretches = replay.recording.nanoseconds // max(length * 1e9 / replay.scale, 1.0)
        counts = np.unique(stretches, return_counts=True)[1]
        share += rate * length * int(counts.max() - np.median(counts)) / len(replay.recording)
    # Each further second of an outage delays a full buffer.
    delay = share * facts.capacity * facts.sources[0].pack / facts.rate
    return {**dict.fromkeys(_SHARES, share), "delay": delay, "throughput": share * facts.rate}
