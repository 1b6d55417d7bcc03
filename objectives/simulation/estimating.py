"""From what a simulator observed to estimates, with their doubts and their proved bounds."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation import proofs, rules
from objectives.simulation.estimates import Doubt, Estimate, Estimates, doubt_of, ratios, student
from objectives.simulation.facts import Facts, Numbers, Range
from objectives.simulation.observations import Mean, Worst
from objectives.simulation.packets import Sample
from objectives.simulation.timeline import Timeline

_SUCCESS_SHARES = ("on_time", "pdr", "acceptance")


def estimates(facts: Facts, line: Timeline, sample: Sample) -> tuple[dict[str, Estimates], Numbers]:
    """The metrics of a run without outages, and its independent chances to lose a packet."""
    metrics = {name: _of_mean(mean, sample.tally.size) for name, mean in sample.means.items()}
    metrics |= sample.tally.percentiles()
    # The queue says for all metrics whether the run has settled.
    unsettled = _unsettled(facts, line, metrics)
    for name, found in metrics.items():
        few = (found.doubt == Doubt.FEW_EVENTS) & (not line.regular)
        # One busy spell of a trace may hold all the variance, and its pair has one degree of freedom.
        widening = np.where(found.reliable, 1.0, student(1)) if line.paired else 1.0
        metrics[name] = replace(found, error=found.error * widening, doubt=doubt_of(unsettled, few))
    return metrics, _independent_events(facts, line, metrics)


def with_proofs(
    facts: Facts, values: Values, wanted: Collection[str], sample: Sample, metrics: dict[str, Estimates]
) -> dict[str, Estimates]:
    """Hold the estimates within their proved bounds, and add the wanted metrics that those fix exactly."""
    bounds = proofs.bounds(facts, values.get("deadline"), quickly=sample.line.effort.screens)
    if not facts.rate:  # Without traffic, nothing is lost and nothing waits.
        uncounted = [name for name, x in sample.means.items() if isinstance(x, Mean) and not x.counts.any()]
        by_packet = {*bounds}.difference(facts.known).union(uncounted)
        bounds |= {name: (float(name in _SUCCESS_SHARES),) * 2 for name in by_packet}
    return metrics | {
        name: _bounded(metrics.get(name), ends, sample.tally.size)
        for name, ends in bounds.items()
        if name in metrics or (name in wanted and np.all(np.equal(*ends)))
    }


def _of_mean(mean: Mean | Worst, size: int) -> Estimates:
    if isinstance(mean, Worst):
        return Estimates.of([_worst(ratios(*mean.by_node), least=mean.least)])
    return ratios(np.broadcast_to(mean.sums, (size, mean.sums.shape[-1])), mean.counts, mean.empty)


def _worst(by_node: Estimates, *, least: bool) -> Estimate:
    """The worst of many noisy means is biased, so its error grows with the number of nodes close to it."""
    values, errors = by_node.value, by_node.error
    if not len(values) or np.isnan(values).any():
        return Estimate(math.nan, math.inf, reliable=False)
    found = by_node[int(values.argmin() if least else values.argmax())]
    with np.errstate(invalid="ignore"):  # Two infinite values differ by NaN, and count as close.
        close = errors[~(np.abs(values - found.value) > 4 * errors)]
    return replace(found, error=float(close.max()) * (1 + math.log(len(close)) / 4))


def _unsettled(facts: Facts, line: Timeline, metrics: dict[str, Estimates]) -> np.ndarray:
    """Which designs have yet to reach their steady state.

    A queue has settled once its delay has and, in overload, once it loses about what it must. Near a load
    of 1, the backlog of random traffic is a random walk, which may seem steady for long. The packets that it
    needs to show its range are about the square of the capacity, or of 1 / (1 - load) if that is less.
    """
    loss, load = metrics["loss"], facts.load_while_up
    unsettled = np.greater(load, 1) & (loss.value + 3 * loss.error <= proofs.overload_floor(facts) / 2)
    if any(source.poisson_rate for source in facts.sources):
        reach = 1 / np.maximum(np.abs(1 - load), 1 / facts.capacity)
        unsettled = unsettled | (line.packet_count < rules.RELAXATIONS * reach**2)
    if "delay" in metrics and facts.rate:
        unsettled = unsettled | (metrics["delay"].doubt == Doubt.UNSETTLED)
    return unsettled


def _independent_events(facts: Facts, line: Timeline, metrics: dict[str, Estimates]) -> Numbers:
    """Events that are in the queue together are one chance to lose a packet, not several.

    By Little's law an event finds rate x delay others there. For M/M/1, this counts the busy periods exactly.
    """
    if line.regular:
        return math.inf
    if "delay" not in metrics or not facts.rate:
        return line.events
    others = line.events / float(line.seconds.sum()) * metrics["delay"].value * facts.delay_unit
    if line.readings:  # The readings in one packet are lost together.
        others = np.maximum(others, line.unpacked.packet_count / line.packet_count - 1)
    return line.events / (1 + others)


def _bounded(found: Estimates | None, bounds: Range, size: int) -> Estimates:
    """Where the bounds meet, the metric has no error, and needs no observation."""
    least, most = (np.broadcast_to(end, size) for end in bounds)
    if found is None:
        found = Estimates(least, np.zeros(size), np.ones(size, dtype=bool), math.inf)
    certain = least == most
    # A delay is infinite if no packet was delivered, and a bound on delivered packets must not hide that.
    most = np.where(np.isinf(found.value) & ~certain, math.inf, most)
    value = np.where(certain, least, np.clip(found.value, least, most))
    return replace(found, value=value, error=np.where(certain, 0.0, found.error), least=least, most=most)
