"""The one path from a model's facts and its simulator to estimates. No built-in model has another.

facts -> timeline -> the simulator's observations -> estimates, with their doubts -> proofs
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Columns, Values
from objectives.simulation import crowd, estimating, rules
from objectives.simulation.contract import Effort, Run, Simulator
from objectives.simulation.estimates import Estimates
from objectives.simulation.facts import Conditions, Facts
from objectives.simulation.observations import Mean
from objectives.simulation.outages import timeline as outages
from objectives.simulation.outages.sampling import OutagePlan
from objectives.simulation.outages.weighing import with_outages
from objectives.simulation.packets import BY_PACKET, Sample, Tally
from objectives.simulation.timeline import Timeline, timeline
from objectives.traffic.parameters import is_one_burst

_POWER_BY_PART = "power: "  # the prefix of the metrics behind `power_by_part`, which no model declares
_MOST_DELAYS = 2**22  # kept in memory at once, over all designs, for a percentile with outages
_LIGHT_LOAD = 0.5  # Up to this load, queues forget a change of phase within a few periods. Tuned.

# A single burst is simulated as one that repeats after a day and a half, in step with no likely clock.
_BURST_PERIOD = 131_071.618_033_9
_MOST_BURSTS = 2**17  # A longer run could not tell times of a few microseconds apart.


def facts_of(simulator: Simulator, values: Values) -> Facts:
    """The model's facts, adapted to a single burst and to several readings in a packet."""
    assert simulator.facts is not None
    values = {**values, "period": _BURST_PERIOD} if is_one_burst(values) else values
    if (pack := values.get("pack", 1)) == 1:
        return simulator.facts(values)
    facts = simulator.facts(_with_payload_of(pack, values))
    # These facts are for full packets. A timer may send shorter and quicker ones, so overload is not proved.
    sure_to_fill = values["pack_wait"] is None
    return replace(facts, least_service=facts.least_service / pack, bottleneck_share=float(sure_to_fill))


def run(simulator: Simulator, values: Values, wanted: Collection[str], effort: Effort) -> Run:
    """Estimate at least the `wanted` metrics of an array of designs."""
    if not is_one_burst(values):
        return _steady_state(simulator, values, wanted, effort)
    if facts_of(simulator, values).background:
        raise ParameterError("a `burst` with no `period` or rate needs an idle node; set one of those")
    # Loss and delay are measured on repeats of the burst. Power and rates are those of the idle node.
    repeated, idle = {**values, "period": _BURST_PERIOD}, {**values, "burst": None}
    effort = replace(effort, length=min(effort.length, _MOST_BURSTS * int(np.max(values["burst"]))))
    bursts = _steady_state(simulator, repeated, wanted, effort)
    when_idle = _steady_state(simulator, idle, set(wanted).difference(BY_PACKET), effort).metrics
    known = [name for name, ends in facts_of(simulator, idle).known.items() if np.all(np.equal(*ends))]
    when_idle = {name: x for name, x in when_idle.items() if np.all(x.samples) or name in known}
    return replace(bursts, metrics=bursts.metrics | when_idle)


def timeline_of(facts: Facts, effort: Effort) -> Timeline:
    """The timeline of a run on a link that is always up."""
    # Without traffic, an imagined packet in each cycle of the clock gives the run a length.
    background = facts.background if facts.rate else 1 / (facts.clock.period if facts.clock else 1.0)
    given = Conditions(facts.sources, random=facts.random and facts.rate > 0, background=background)
    effort = replace(effort, memory=effort.memory * facts.sources[0].pack)
    if facts.crowd:
        return _packed(facts, crowd.crowd_timeline(given, facts.crowd, effort))
    light = len(facts.sources) > 1 and bool(np.all(facts.load <= _LIGHT_LOAD))
    given = replace(given, clock=facts.clock, light=light, packet_cost=facts.packet_cost)
    return _packed(facts, timeline(given, effort))


def power_by_part(simulator: Simulator, values: Values, effort: Effort) -> dict[str, float]:
    """The watts of one design, by what they are spent on."""
    metrics = run(simulator, values, [_POWER_BY_PART], effort).metrics
    parts = [name for name in metrics if name.startswith(_POWER_BY_PART)]
    return {name.removeprefix(_POWER_BY_PART): float(metrics[name].value[0]) for name in parts}


def energy_table(watts: dict[str, float]) -> Columns:
    power = np.array(list(watts.values()))
    return {"part": np.array(list(watts)), "power [W]": power, "share": power / (power.sum() or 1.0)}


def _steady_state(simulator: Simulator, values: Values, wanted: Collection[str], effort: Effort) -> Run:
    """With outages, designs that recover at different speeds need different runs, so they go in parts."""
    facts = facts_of(simulator, values)
    line = timeline_of(facts, effort)
    if facts.outages is None:
        return _estimate(simulator, values, facts, wanted, line)
    size, columns = _columns(simulator, values)
    at_once = max(int(_MOST_DELAYS / line.length), 1) if "delay_p99" in wanted else size
    metrics: dict[str, Estimates] = {}
    events = np.empty(size)
    for rows, plan in outages.plans(facts, size, line.effort.memory, at_once):
        own = {**values, **{name: column[rows] for name, column in columns.items()}}
        part = _estimate(simulator, own, facts_of(simulator, own), wanted, line, plan)
        for name, estimates in part.metrics.items():
            metrics.setdefault(name, Estimates.blank(size)).put(rows, estimates)
        events[rows] = part.events
    return replace(part, metrics=metrics, events=events, repeatable=False)


def _estimate(
    simulator: Simulator,
    values: Values,
    facts: Facts,
    wanted: Collection[str],
    line: Timeline,
    plan: OutagePlan | None = None,
) -> Run:
    """Run the designs on `line`, and on a timeline full of outages too if there is a `plan` for one."""
    plain = _observe(simulator, values, facts, wanted, line)
    facts = replace(facts, given_up=plain.seen.given_up or facts.given_up)
    always_up = replace(facts, outages=None)
    metrics, events = estimating.estimates(always_up, line, plain)
    metrics = estimating.with_proofs(always_up, values, wanted, plain, metrics)
    if plan:
        outage_line = _packed(facts, outages.timeline(plan, facts.sources[0], facts.clock, line.effort))
        interrupted = _observe(simulator, values, facts, wanted, outage_line)
        metrics, events = with_outages(facts, plain, metrics, events, interrupted)
        metrics = estimating.with_proofs(facts, values, wanted, plain, metrics)

    service = simulator.service(values)
    overrun, factor = service.beyond_reach(rules.ENOUGH_DRAWS / line.length) if service else (0.0, 0.0)
    unseen = overrun * line.packet_count / float(line.seconds.sum())
    return Run(metrics, line.length, events, line.batch_count == 1, unseen, factor, line.phases)


def _observe(
    simulator: Simulator, values: Values, facts: Facts, wanted: Collection[str], line: Timeline
) -> Sample:
    assert simulator.observe is not None
    tally = Tally(
        line,
        wanted if facts.rate else (),
        _columns(simulator, values)[0],
        values.get("deadline"),
        keeps=facts.outages is not None,
        longest_delay=_BURST_PERIOD / 2 if values.get("period") == _BURST_PERIOD else math.inf,
    )
    # Every packet is taken to hold the mean number of readings.
    readings = np.count_nonzero(line.readings.packet >= 0) / line.packet_count if line.readings else 1
    seen = tally.in_readings(simulator.observe(_with_payload_of(readings, values), line, tally))
    # Loss and delay are always kept, because they show whether the queue has settled.
    means = {name: x for name, x in seen.all_means(values).items() if name in {*wanted, "loss", "delay"}}
    if _POWER_BY_PART in wanted:
        means |= {_POWER_BY_PART + part: Mean(x, seen.seconds) for part, x in seen.joules(values).items()}
    return Sample(line.unpacked, seen, means | tally.means(), tally)


def _columns(simulator: Simulator, values: Values) -> tuple[int, Columns]:
    """The number of designs, and the parameters that have a row for each."""
    columns = {name: values[name] for name in simulator.vectorised if isinstance(values[name], np.ndarray)}
    return max(map(len, columns.values()), default=1), columns


def _packed(facts: Facts, line: Timeline) -> Timeline:
    source = facts.sources[0]
    if source.pack == 1 or not source.rate:
        return line
    from objectives.simulation.packing import packed  # It loads numba.

    in_step = bool(facts.crowd and facts.crowd.in_step and source.phase_range)
    return line.derived(packed, source.pack, source.pack_wait, in_step)


def _with_payload_of(readings: float, values: Values) -> Values:
    """A user gives the `payload` of one reading, and a simulator needs that of a packet."""
    if "payload" not in values:
        return values
    payload = np.ceil(values["payload"] * readings - rules.ROUNDING).astype(np.int64)
    return {**values, "payload": payload if payload.ndim else int(payload)}
