"""From what a simulator observed to estimates, with their doubts and with what arithmetic shows."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation import proofs, rules
from objectives.simulation.estimates import Doubt, Estimate, Estimates, ratios, student
from objectives.simulation.facts import Facts, Numbers, Range
from objectives.simulation.observations import Mean, Worst
from objectives.simulation.outages.weighing import Sample
from objectives.simulation.timeline import Timeline

_PERFECT = ("on_time", "pdr", "acceptance")  # the shares that are 1 where there is nothing to lose


def estimates_of(mean: Mean | Worst, size: int) -> Estimates:
    if isinstance(mean, Worst):
        return Estimates.of([_worst(ratios(*mean.by_node), least=mean.least)])
    return ratios(np.broadcast_to(mean.sums, (size, mean.sums.shape[-1])), mean.counts, mean.empty)


def _worst(by_node: Estimates, *, least: bool) -> Estimate:
    """Picking it out of many biases it, so its error is widened."""
    values, errors = by_node.value, by_node.error
    if not len(values) or np.isnan(values).any():
        return Estimate(math.nan, math.inf, reliable=False)
    found = by_node[int(values.argmin() if least else values.argmax())]
    with np.errstate(invalid="ignore"):  # Two infinite values are rivals.
        rivals = errors[~(np.abs(values - found.value) > 4 * errors)]
    return replace(found, error=float(rivals.max()) * (1 + math.log(len(rivals)) / 4))


def queue_state(
    facts: Facts, line: Timeline, seconds: float, metrics: dict[str, Estimates]
) -> tuple[Numbers, np.ndarray]:
    """A queue's independent chances to lose a packet, and whether it has yet to reach its steady state.

    Events that are in the queue together are one chance, not several. By Little's law an event finds
    rate x delay others there, so the chances are about the busy periods: for M/M/1, exactly.

    The queue has settled once its delay has and, in overload, once it loses about what it must. Near a load
    of 1, the backlog of random traffic is a random walk. It may seem steady for long, but it takes about the
    square of the buffer, or of 1 / (1 - load) if that is less, in packets to show its range.
    """
    loss, overloaded = metrics["loss"], np.greater(facts.load_while_up, 1)
    floor = proofs.overload_floor(replace(facts, outages=None))
    filling = overloaded & (loss.value + 3 * loss.error <= floor / 2)
    if any(source.poisson_rate for source in facts.sources):
        reach = 1 / np.maximum(np.abs(1 - facts.load_while_up), 1 / facts.capacity)
        filling = filling | (line.packet_count < rules.RELAXATIONS * reach**2)
    if "delay" not in metrics or not facts.rate:
        return line.events, filling
    delay = metrics["delay"]
    others = line.events / seconds * delay.value * facts.delay_unit
    if line.readings:  # those of one packet are one chance at most
        others = np.maximum(others, line.unpacked.packet_count / line.packet_count - 1)
    return line.events / (1 + others), filling | (delay.doubt == Doubt.UNSETTLED)


def with_doubt(estimates: Estimates, unsettled: np.ndarray, line: Timeline) -> Estimates:
    """Whether a run has settled is for its queue to say. Only a random one can have too few events."""
    few = (estimates.doubt == Doubt.FEW_EVENTS) & (not line.regular)
    doubt = np.select([unsettled, few], [Doubt.UNSETTLED, Doubt.FEW_EVENTS], Doubt.NONE)
    # Where few parts of a trace hold the variance, as one busy spell does, one pair may be all there is.
    widening = np.where(estimates.reliable, 1.0, student(1)) if line.paired else 1.0
    return replace(estimates, error=estimates.error * widening, doubt=doubt)


def proved(
    facts: Facts, values: Values, wanted: Collection[str], sample: Sample, metrics: dict[str, Estimates]
) -> dict[str, Estimates]:
    """Without traffic, nothing is lost and nothing waits."""
    bounds = proofs.bounds(facts, values.get("deadline"), quickly=sample.line.effort.screens)
    if not facts.rate:
        uncounted = [name for name, x in sample.means.items() if isinstance(x, Mean) and not x.counts.any()]
        by_packet = {*bounds}.difference(facts.known).union(uncounted)
        bounds |= {name: (float(name in _PERFECT),) * 2 for name in by_packet}
    return metrics | {
        name: _bounded(metrics.get(name), ends, sample.tally.size)
        for name, ends in bounds.items()
        if name in metrics or (name in wanted and np.all(np.equal(*ends)))
    }


def _bounded(estimates: Estimates | None, bounds: Range, size: int) -> Estimates:
    """A metric that arithmetic gives has no error, and needs no observation."""
    least, most = (np.broadcast_to(end, size) for end in bounds)
    if estimates is None:
        estimates = Estimates(least, np.zeros(size), np.ones(size, dtype=bool), math.inf)
    certain = least == most
    most = np.where(np.isinf(estimates.value) & ~certain, math.inf, most)  # no packet arrived to keep a bound
    value = np.where(certain, least, np.clip(estimates.value, least, most))
    return replace(
        estimates, value=value, error=np.where(certain, 0.0, estimates.error), least=least, most=most
    )
