"""The one path from a model's facts and its simulator to estimates. No built-in model has another.

facts -> timeline -> the simulator's observations -> estimates, with their doubts -> proofs
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Columns, Values
from objectives.simulation import crowd, rules
from objectives.simulation.contract import Effort, Run, Simulator
from objectives.simulation.estimates import Estimates
from objectives.simulation.estimating import estimates_of, proved, queue_state, with_doubt
from objectives.simulation.facts import Facts
from objectives.simulation.observations import Mean
from objectives.simulation.outages import timeline as outages
from objectives.simulation.outages.sampling import OutagePlan
from objectives.simulation.outages.weighing import Sample, weighed
from objectives.simulation.packets import BY_PACKET, Tally
from objectives.simulation.timeline import Timeline, timeline
from objectives.traffic.parameters import is_one_burst

_POWER_BY_PART = "power: "
_MOST_DELAYS = 2**22  # machine: kept at once, over all designs, for a percentile with outages
_BURST_PERIOD = 131_071.618_033_9  # a day and a half, which is in step with no clock that people choose
_MOST_BURSTS = 2**17  # machine: a run of so many still tells times of a few microseconds apart


def facts_of(simulator: Simulator, values: Values) -> Facts:
    """A model states its facts for full packets. A timer may send shorter ones, which can be quicker."""
    assert simulator.facts is not None
    values = {**values, "period": _BURST_PERIOD} if is_one_burst(values) else values
    if (pack := values.get("pack", 1)) == 1:
        return simulator.facts(values)
    facts = simulator.facts(_with_payload_of(pack, values))
    sure_to_fill = values["pack_wait"] is None
    return replace(facts, least_service=facts.least_service / pack, bottleneck_share=float(sure_to_fill))


def run(simulator: Simulator, values: Values, wanted: Collection[str], effort: Effort) -> Run:
    if not is_one_burst(values):
        return _steady(simulator, values, wanted, effort, math.inf)
    if facts_of(simulator, values).background:
        raise ParameterError("a `burst` with no `period` or rate needs an idle node; set one of those")
    # The packets' fates are from the burst, played again and again. Power and rates are the idle node's.
    repeated, idle = {**values, "period": _BURST_PERIOD}, {**values, "burst": None}
    effort = replace(effort, length=min(effort.length, _MOST_BURSTS * int(np.max(values["burst"]))))
    bursts = _steady(simulator, repeated, wanted, effort, _BURST_PERIOD / 2)
    by_time = _steady(simulator, idle, set(wanted).difference(BY_PACKET), effort, math.inf).metrics
    known = [name for name, ends in facts_of(simulator, idle).known.items() if np.all(np.equal(*ends))]
    by_time = {name: x for name, x in by_time.items() if np.all(x.samples) or name in known}
    return replace(bursts, metrics=bursts.metrics | by_time)


def _steady(
    simulator: Simulator, values: Values, wanted: Collection[str], effort: Effort, longest: float
) -> Run:
    """Traffic that goes on for ever. `longest` is as in `Tally`."""
    facts = facts_of(simulator, values)
    columns = [name for name in simulator.vectorised if isinstance(values[name], np.ndarray)]
    size = len(values[columns[0]]) if columns else 1
    line = timeline_of(facts, effort)
    if facts.outages is None:
        return _run(simulator, values, size, facts, wanted, line, None, longest)
    at_once = max(int(_MOST_DELAYS / line.length), 1) if "delay_p99" in wanted else size
    metrics: dict[str, Estimates] = {}
    events = np.empty(size)
    for rows, plan in outages.plans(facts, size, line.effort.memory, at_once):
        own = {**values, **{name: values[name][rows] for name in columns}}
        part = _run(simulator, own, len(rows), facts_of(simulator, own), wanted, line, plan, longest)
        for name, estimates in part.metrics.items():
            metrics.setdefault(name, Estimates.blank(size)).put(rows, estimates)
        events[rows] = part.events
    return replace(part, metrics=metrics, events=events, repeatable=False)


def timeline_of(facts: Facts, effort: Effort) -> Timeline:
    """The timeline without outages."""
    random = facts.random and facts.rate > 0
    # A run without traffic needs something else to give it a length.
    background = facts.background if facts.rate else 1 / (facts.clock.period if facts.clock else 1.0)
    effort = replace(effort, memory=effort.memory * facts.sources[0].pack)
    if facts.crowd:
        return _packed(facts, crowd.timeline(facts.sources[0], facts.crowd, effort, random, background))
    light = len(facts.sources) > 1 and bool(np.all(facts.load <= rules.LIGHT_LOAD))
    line = timeline(facts.sources, effort, facts.clock, random, background, light, facts.packet_cost)
    return _packed(facts, line)


def _packed(facts: Facts, line: Timeline) -> Timeline:
    source = facts.sources[0]
    if source.pack == 1 or not source.rate:
        return line
    from objectives.simulation.packing import packed

    in_step = bool(facts.crowd and facts.crowd.in_step and source.phase_range)
    return line.derived(packed, source.pack, source.pack_wait, in_step)


def _with_payload_of(readings: float, values: Values) -> Values:
    if "payload" not in values:
        return values
    payload = np.ceil(values["payload"] * readings - rules.ROUNDING).astype(np.int64)
    return {**values, "payload": payload if payload.ndim else int(payload)}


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
    longest: float,
) -> Run:
    def sample(on: Timeline) -> Sample:
        assert simulator.observe is not None
        by_packet, deadline = wanted if facts.rate else (), values.get("deadline")
        tally = Tally(on, by_packet, size, deadline, keeps=plan is not None, longest=longest)
        # Every packet is taken to be as long as the mean one.
        fill = np.count_nonzero(on.readings.packet >= 0) / on.packet_count if on.readings else 1
        seen = tally.in_readings(simulator.observe(_with_payload_of(fill, values), on, tally))
        means = {name: x for name, x in seen.all_means(values).items() if name in {*wanted, "loss", "delay"}}
        if _POWER_BY_PART in wanted:
            means |= {
                _POWER_BY_PART + part: Mean(joules, seen.seconds)
                for part, joules in seen.joules(values).items()
            }
        return Sample(on.unpacked, seen, means | tally.means(), tally)

    plain = sample(line)
    metrics = {
        name: estimates_of(mean, size) for name, mean in plain.means.items()
    } | plain.tally.percentiles()
    seconds = float(line.seconds.sum())
    chances, unsettled = queue_state(facts, line, seconds, metrics)
    events = math.inf if line.regular else chances
    metrics = {name: with_doubt(estimates, unsettled, line) for name, estimates in metrics.items()}
    facts = replace(facts, given_up=plain.seen.given_up or facts.given_up)
    metrics = proved(replace(facts, outages=None), values, wanted, plain, metrics)
    if plan:
        interrupted = sample(
            _packed(facts, outages.timeline(plan, facts.sources[0], facts.clock, line.effort))
        )
        metrics, events = weighed(facts, plain, metrics, events, interrupted)
        metrics = proved(facts, values, wanted, plain, metrics)

    service = simulator.service(values)
    overrun, factor = service.beyond_reach(rules.ENOUGH_DRAWS / line.length) if service else (0.0, 0.0)
    unseen = overrun * line.packet_count / seconds
    return Run(metrics, line.length, events, line.batch_count == 1, unseen, factor, line.phases)
