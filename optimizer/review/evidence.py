"""The evidence for a pick: one run on random numbers that no search has seen.

It is lengthened until every simulated limit is clearly met or broken, or the budget is spent. An exact
analysis is a proof. A short simulation checks it, and it stands unless that disagrees.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt, Estimate
from objectives.simulation.rules import CONFIDENCE
from optimizer.errors import InputError
from optimizer.review import defaults
from optimizer.review.agreement import with_analysis, with_search
from optimizer.review.findings import Pick
from optimizer.review.holds import (
    AGREES,
    DISAGREES,
    NO_SIMULATOR,
    VERDICTS,
    Comparison,
    Evenness,
    Evidence,
    Fragile,
)
from optimizer.review.traces.facts import evenness
from optimizer.search import evaluator
from optimizer.search.evaluator import Reading
from optimizer.search.scores import thin
from optimizer.search.tolerance import around
from optimizer.spec import rules
from optimizer.spec.budget import MOST_EFFORT, MOST_PACKETS
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check

_ALWAYS_PRECISE = ("delay", "power")
_OF_PACKETS = re.compile(r"(worst_)?delay(_p99)?|.*_(loss|failures)|.*overflow.*")  # the names of metrics
_CROSS_CHECKED_SCENARIOS = 50


class Run(NamedTuple):
    """One design's values, the analysis among them beside the simulator, and why that failed, if it did."""

    reading: Reading
    effort: Effort
    comparisons: dict[str, Comparison]
    failure: str = ""


def pick_for(
    study: Study, case: Case, design: Values, name: str, names: tuple[str, ...], effort: Effort
) -> Pick:
    """One design with its values, as yet without evidence. It need not lie in the searched space."""
    [reading] = evaluator.read(study, study.in_scenarios(case, design), names, effort)
    if reading.failure:
        raise InputError(f"{study.source}: {name or 'the design'}: {reading.failure}")
    return Pick(name, design, reading.metrics, reading.errors)


def examined(study: Study, case: Case, pick: Pick, seed: int, seconds: float) -> Pick:
    """The pick with its fresh values and its evidence. `seed` numbers the random numbers."""
    scenarios = study.in_scenarios(case, pick.design)
    only_checks = not evaluator.inexact(study, scenarios, study.deciding)
    effort, longest = study.budget.evidence(seed, seconds, only_checks=only_checks)
    # A plain `simulate` draws its own traffic, and so says nothing of a replay.
    simulates = study.model.simulator or (study.model.simulate and not study.replays)
    repeats = study.trace and set(pick.errors) == set(pick.metrics) and not any(pick.errors.values())
    run = Run(Reading.exact(pick.metrics, pick.errors), effort, {}, "" if simulates else NO_SIMULATOR)
    if set(pick.metrics) != set(study.every_metric) or (simulates and not repeats):
        # A costly metric may be past one of the model's limits, and is then left out.
        for names in dict.fromkeys([study.every_metric, tuple(pick.metrics) or study.metrics]):
            fresh = _settled(study, scenarios, names, effort, longest, cross_checks=bool(simulates))
            if not fresh.reading.failure:
                run = fresh._replace(failure=run.failure or fresh.failure)
                break
        else:
            if not pick.metrics:
                raise ParameterError(fresh.failure)
            run = run._replace(failure=fresh.failure[:200])
    reading = run.reading
    found = run.comparisons | {
        name: with_search(pick.metrics[name], pick.errors.get(name, 0.0), reading.estimate(name))
        for name in study.deciding
        if name in reading.errors
        and name in pick.metrics
        and not (run.failure and reading.errors is pick.errors)
    }
    pick = replace(pick, metrics=reading.metrics, errors=reading.errors)
    outside = evaluator.outside(study, scenarios, pick.metrics)
    evidence = Evidence((), {x: found[x] for x in pick.metrics if x in found}, outside, run.failure)
    checks = tuple(_check(study, pick, scenarios, reading, evidence, limit) for limit in study.limits)
    evidence = _with_remedies(study, scenarios, replace(evidence, checks=checks), run.effort)
    if checks and all(check.met for check in checks):
        changes = [{name: float(x)} for name, x in around(study.model, scenarios[0]) if not math.isnan(x)]

        def fails(changed: Values, quickly: bool) -> Fragile | None:
            return _first_to_fail(
                study, scenarios, [changed], effort, run.effort.length if quickly else longest
            )

        fragile = _first_to_fail(study, scenarios, changes, effort, longest)
        fragile = fragile or defaults.needed(study, pick.design, scenarios, fails)
        evidence = replace(evidence, fragile=fragile)
    if evaluator.idle(study, scenarios):
        untested = tuple(limit for limit in study.limits if _is_about_packets(study, limit.name))
        evidence = replace(evidence, idle=True, untested=untested)
    return replace(pick, evidence=evidence)


def _is_about_packets(study: Study, name: str) -> bool:
    metric = study.model.metric.get(name)
    return metric is not None and (metric.guards_loss or bool(_OF_PACKETS.fullmatch(name)))


def _first_to_fail(
    study: Study, scenarios: Sequence[Values], changes: Sequence[Values], effort: Effort, longest: float
) -> Fragile | None:
    """The first of some changes under which a limit is not shown to be met, even by a longer run."""
    limits = [limit for limit in study.limits if limit.name in study.model.metric]
    names = tuple({limit.name: None for limit in limits})

    def unmet(reading: Reading) -> Check | None:
        checks = (Check.of(limit, reading.estimate(limit.name)) for limit in limits if not reading.failure)
        return max((check for check in checks if not check.met), key=lambda x: x.severity, default=None)

    for changed in changes:
        own = [{**values, **changed} for values in scenarios]
        check = unmet(evaluator.read(study, own, names, replace(effort, length=effort.length // 8 + 1))[0])
        if check and not check.broken:
            check = unmet(_settled(study, own, names, effort, longest, cross_checks=False).reading)
        if check:
            return Fragile(dict(changed), check)
    return None


def _settled(
    study: Study,
    scenarios: Sequence[Values],
    names: tuple[str, ...],
    effort: Effort,
    longest: float,
    *,
    cross_checks: bool,
) -> Run:
    """A run that grows, up to the `longest`, while its values are in doubt."""
    while True:
        [reading] = evaluator.read(study, scenarios, names, effort)
        run = Run(reading, effort, {}, reading.failure)
        if run.failure:
            return run
        try:
            run = Run(
                reading, effort, _cross_checked(study, scenarios, reading, effort) if cross_checks else {}
            )
        except ParameterError as error:
            run = run._replace(failure=str(error)[:200])
        needs = [
            _lengthening(study, *x, longest / effort.length)
            for each in reading.estimates
            for x in each.items()
        ]
        # A run that decides something has not settled until it gives the delay and power of the analysis.
        witnesses = _ALWAYS_PRECISE if reading.errors.keys() & set(study.deciding) else ()
        if any(
            x.verdict == DISAGREES or (x.verdict != AGREES and name in witnesses)
            for name, x in run.comparisons.items()
        ):
            needs.append(rules.LENGTHENING)
        if max(needs, default=1) <= 1 or 2 * effort.length > longest:
            return run
        effort = replace(effort, length=round(min(effort.length * max(*needs, 2), longest)), screens=False)


def _lengthening(study: Study, name: str, estimate: Estimate, affordable: float) -> float:
    """How many times as long a run should be for one metric."""
    needed = 1.0
    for check in (Check.of(limit, estimate, rules.CLEARLY) for limit in study.limits if limit.name == name):
        out_of_reach = check.doubt == Doubt.FEW_EVENTS and check.shortfall > affordable
        if check.doubt and not out_of_reach and not (check.doubt == Doubt.TOO_CLOSE and _needs_margin(study)):
            needed = rules.LENGTHENING
    if (name in _ALWAYS_PRECISE or study.optimizes(name)) and 0 < abs(estimate.value) < math.inf:
        # An error falls with the square root of the length. A tenth more allows for its own noise.
        aim = rules.PRECISION / math.sqrt(study.effort) * abs(estimate.value)
        needed = max(needed, 1.1 * (CONFIDENCE * estimate.error / aim) ** 2)
    return needed


def _needs_margin(study: Study) -> bool:
    """A design this close to a limit on a long trace will fail the stress tests, however long its run."""
    trace = study.trace if study.budget.long_trace else None
    return trace is not None and evenness(trace.recording) != Evenness.PERIODIC


def cross_check(
    study: Study, values: Values, computed: dict[str, float], effort: Effort, *, exact: bool
) -> dict[str, Comparison]:
    """The analysis of one scenario beside the simulator. An exact objective has to be measured to agree."""
    found = {}
    for name, estimate in evaluator.simulate(study, values, tuple(computed), effort).items():
        limits = [x for x in study.limits if x.name == name and not (exact and study.optimizes(name))]
        found[name] = with_analysis(computed[name], estimate, limits, exact=exact)
    return found


def _cross_checked(
    study: Study, scenarios: Sequence[Values], reading: Reading, effort: Effort
) -> dict[str, Comparison]:
    """Each metric's worst comparison in a sample of the scenarios."""
    found: list[tuple[str, Comparison]] = []
    for row in thin(len(scenarios), _CROSS_CHECKED_SCENARIOS):
        exact = not study.model.approximation(study.as_judged(scenarios[row]))
        names = [x for x in (reading.metrics if exact else study.deciding) if x not in reading.errors]
        computed = {name: reading.values[row][name] for name in names if name not in reading.estimates[row]}
        found += cross_check(study, scenarios[row], computed, effort, exact=exact).items()
    return dict(
        sorted(found, key=lambda x: (VERDICTS.index(x[1].verdict), x[1].claimed == reading.metrics[x[0]]))
    )


def _check(
    study: Study, pick: Pick, scenarios: Sequence[Values], reading: Reading, evidence: Evidence, limit: Limit
) -> Check:
    """One limit in its worst scenario. The simulator decides where an analysis is approximate or refuted."""
    name, doubt = limit.name, Doubt.NONE
    estimates = [Estimate.exact(pick.value(study, name))]
    if name in pick.metrics:
        estimates = [
            x.get(name) or Estimate.exact(y[name]) for x, y in zip(reading.estimates, reading.values)
        ]
        proved = name not in pick.errors and not any(map(study.model.approximation, scenarios))
        compared = evidence.comparisons.get(name)
        if compared and compared.computed and (compared.verdict == DISAGREES or not proved):
            estimates.insert(0, compared.estimate)
        # Without a simulator nothing has tested the analysis. A replay of the trace is its own test.
        untested = not study.trace if evidence.failure == NO_SIMULATOR else evidence.failure and not proved
        doubt = Doubt.UNCONFIRMED if untested else doubt
    doubt = Doubt.OUTSIDE_MODEL if evidence.outside else doubt
    checks = (Check.of(limit, replace(each, doubt=max(each.doubt, doubt))) for each in estimates)
    return max(checks, key=lambda check: check.severity)


def _with_remedies(study: Study, scenarios: Sequence[Values], evidence: Evidence, effort: Effort) -> Evidence:
    """What would settle the gravest doubt. A remedy is given only where this run shows that it works."""
    if not evidence.checks or not evidence.gravest.doubt:
        return evidence
    check = evidence.gravest
    looser = check.loosened()
    evidence = replace(evidence, looser=looser if looser and Check.of(looser, check.estimate).met else None)
    longer = 2 * check.shortfall
    affordable = longer * study.effort <= MOST_EFFORT and longer * effort.length <= MOST_PACKETS
    if check.doubt != Doubt.FEW_EVENTS or check.shortfall <= 1 or not affordable:
        return evidence
    # Some chances, such as the phases of a clock, do not become more in a longer run.
    [short] = evaluator.read(
        study, scenarios, (check.limit.name,), replace(effort, length=effort.length // 4 + 1)
    )
    counts = [each[check.limit.name].samples for each in short.estimates if check.limit.name in each]
    grows = min(counts, default=math.inf) <= 0.4 * check.estimate.samples
    return replace(evidence, effort=math.ceil(longer * study.effort) if grows else None)
