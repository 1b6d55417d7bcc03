"""The one path from a model's facts and its simulator to estimates. No built-in model has another.

facts -> timeline -> the simulator's observations -> estimates, with their doubts -> proofs
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from objectives.declaration.model import Columns, Values
from objectives.simulation import crowd, proofs, rules
from objectives.simulation.contract import Effort, Run, Simulator
from objectives.simulation.estimates import Doubt, Estimate, Estimates, ratios, student
from objectives.simulation.facts import Facts, Numbers, Range
from objectives.simulation.observations import Mean, Worst
from objectives.simulation.outages import timeline as outages
from objectives.simulation.outages.sampling import OutagePlan
from objectives.simulation.outages.weighing import Sample, weighed
from objectives.simulation.packets import Tally
from objectives.simulation.timeline import Timeline, timeline

_POWER_BY_PART = "power: "
_MOST_DELAYS = 2**22  # machine: kept at once, over all designs, for a percentile with outages
_PERFECT = ("on_time", "pdr", "acceptance")  # the shares that are 1 where there is nothing to lose


def run(simulator: Simulator, values: Values, wanted: Collection[str], effort: Effort) -> Run:
    assert simulator.facts is not None
    facts = simulator.facts(values)
    columns = [name for name in simulator.vectorised if isinstance(values[name], np.ndarray)]
    size = len(values[columns[0]]) if columns else 1
    line = timeline_of(facts, effort)
    if facts.outages is None:
        return _run(simulator, values, size, facts, wanted, line, None)
    at_once = max(int(_MOST_DELAYS / line.length), 1) if "delay_p99" in wanted else size
    metrics: dict[str, Estimates] = {}
    events = np.empty(size)
    for rows, plan in outages.plans(facts, size, effort.memory, at_once):
        own = {**values, **{name: values[name][rows] for name in columns}}
        part = _run(simulator, own, len(rows), simulator.facts(own), wanted, line, plan)
        for name, estimates in part.metrics.items():
            metrics.setdefault(name, Estimates.blank(size)).put(rows, estimates)
        events[rows] = part.events
    return replace(part, metrics=metrics, events=events, repeatable=False)


def timeline_of(facts: Facts, effort: Effort) -> Timeline:
    """The timeline without outages."""
    random = facts.random and facts.rate > 0
    # A run without traffic needs something else to give it a length.
    background = facts.background if facts.rate else 1 / (facts.clock.period if facts.clock else 1.0)
    if facts.crowd:
        return crowd.timeline(facts.sources[0], facts.crowd, effort, random, background)
    light = len(facts.sources) > 1 and bool(np.all(facts.load <= rules.LIGHT_LOAD))
    return timeline(facts.sources, effort, facts.clock, random, background, light, facts.packet_cost)


def power_by_part(simulator: Simulator, values: Values, effort: Effort) -> dict[str, float]:
    """The watts of one design, by what they go on."""
    metrics = run(simulator, values, [_POWER_BY_PART], effort).metrics
    parts = [name for name in metrics if name.startswith(_POWER_BY_PART)]
    return {name.removeprefix(_POWER_BY_PART): float(metrics[name].value[0]) for name in parts}


def energy_table(watts: dict[str, float]) -> Columns:
    power = np.array(list(watts.values()))
    return {"part": np.array(list(watts)), "power [W]": power, "share": power / (power.sum() or 1.0)}


def _run(
    simulator: Simulator,
    values: Values,
    size: int,
    facts: Facts,
    wanted: Collection[str],
    line: Timeline,
    plan: OutagePlan | None,
) -> Run:
    def sample(on: Timeline) -> Sample:
        assert simulator.observe is not None
        tally = Tally(on, wanted if facts.rate else (), size, values.get("deadline"), keeps=plan is not None)
        seen = simulator.observe(values, on, tally)
        means = {name: x for name, x in seen.all_means(values).items() if name in {*wanted, "loss", "delay"}}
        if _POWER_BY_PART in wanted:
            means |= {
                _POWER_BY_PART + part: Mean(joules, seen.seconds) for part, joules in seen.energy.items()
            }
        return Sample(on, seen, means | tally.means(), tally)

    plain = sample(line)
    metrics = {name: _estimates(mean, size) for name, mean in plain.means.items()} | plain.tally.percentiles()
    seconds = float(line.seconds.sum())
    chances, unsettled = _queue_state(facts, line, seconds, metrics)
    events = math.inf if line.regular else chances
    metrics = {name: _with_doubt(estimates, unsettled, line) for name, estimates in metrics.items()}
    facts = replace(facts, given_up=plain.seen.given_up or facts.given_up)
    metrics = _proved(replace(facts, outages=None), values, wanted, plain, metrics)
    if plan:
        interrupted = sample(outages.timeline(plan, facts.sources[0], facts.clock, line.effort))
        metrics, events = weighed(facts, plain, metrics, events, interrupted)
        metrics = _proved(facts, values, wanted, plain, metrics)

    service = simulator.service(values)
    overrun, factor = service.beyond_reach(rules.ENOUGH_DRAWS / line.length) if service else (0.0, 0.0)
    unseen = overrun * line.packet_count / seconds
    return Run(metrics, line.length, events, line.batch_count == 1, unseen, factor, line.phases)


def _estimates(mean: Mean | Worst, size: int) -> Estimates:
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


def _queue_state(
    facts: Facts, line: Timeline, seconds: float, metrics: dict[str, Estimates]
) -> tuple[Numbers, np.ndarray]:
    """A queue's independent chances to lose a packet, and whether it has yet to reach its steady state.

    Events that are in the queue together are one chance, not several. By Little's law an event finds
    rate x delay others there, so the chances are about the busy periods: for M/M/1, exactly.

    The queue has settled once its delay has and, in overload, once it loses about what it must.
    """
    loss, overloaded = metrics["loss"], np.greater(facts.load_while_up, 1)
    floor = proofs.overload_floor(replace(facts, outages=None))
    filling = overloaded & (loss.value + 3 * loss.error <= floor / 2)
    if "delay" not in metrics or not facts.rate:
        return line.events, filling
    delay = metrics["delay"]
    others = line.events / seconds * delay.value * facts.delay_unit
    return line.events / (1 + others), filling | (delay.doubt == Doubt.UNSETTLED)


def _with_doubt(estimates: Estimates, unsettled: np.ndarray, line: Timeline) -> Estimates:
    """Whether a run has settled is for its queue to say. Only a random one can have too few events."""
    few = (estimates.doubt == Doubt.FEW_EVENTS) & (not line.regular)
    doubt = np.select([unsettled, few], [Doubt.UNSETTLED, Doubt.FEW_EVENTS], Doubt.NONE)
    # Where few parts of a trace hold the variance, as one busy spell does, one pair may be all there is.
    widening = np.where(estimates.reliable, 1.0, student(1)) if line.paired else 1.0
    return replace(estimates, error=estimates.error * widening, doubt=doubt)


def _proved(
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
