"""The evidence for a pick: one run on random numbers that no search has seen.

The run is lengthened until every simulated limit is clearly met or broken, or the budget is spent. An exact
analysis counts as a proof, unless a short simulation disagrees with it.
"""

import math
import re
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt, Estimate
from objectives.simulation.rules import CONFIDENCE
from optimizer.errors import InputError
from optimizer.review import defaults
from optimizer.review.agreement import cross_check, with_search
from optimizer.review.configuration import Configuration, Reading
from optimizer.review.findings import Pick
from optimizer.review.holds import AGREES, DISAGREES, NO_SIMULATOR, VERDICTS, Comparison, Evidence, Fragile
from optimizer.review.traces.facts import is_long_and_irregular
from optimizer.search.evaluator import within_tolerance
from optimizer.search.scores import thin
from optimizer.spec import rules
from optimizer.spec.budget import MOST_EFFORT, MOST_PACKETS
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check

_ALWAYS_PRECISE = ("delay", "power")
_PACKET_METRICS = re.compile(r"(worst_)?delay(_p99)?|.*_(loss|failures)|.*overflow.*")
_CROSS_CHECKED_SCENARIOS = 50


class Run(NamedTuple):
    reading: Reading
    effort: Effort
    comparisons: dict[str, Comparison]
    failure: str = ""  # why there is no simulation to confirm the reading


def pick_for(
    study: Study, case: Case, design: Values, name: str, names: tuple[str, ...], effort: Effort
) -> Pick:
    """One design with its values, as yet without evidence. It need not lie in the searched space."""
    reading = Configuration.of(study, case, design).read(names, effort)
    if reading.failure:
        raise InputError(f"{study.source}: {name or 'the design'}: {reading.failure}")
    return Pick(name, design, reading.metrics, reading.errors)


def examined(study: Study, case: Case, pick: Pick, seed: int, seconds: float) -> Pick:
    """The pick with its fresh values and its evidence. `seed` selects the stream of random numbers."""
    config = Configuration.of(study, case, pick.design)
    effort, longest = study.budget.evidence(seed, seconds, only_checks=not config.inexact(study.deciding))
    run = _fresh_run(config, pick, effort, longest)
    pick = replace(pick, metrics=run.reading.metrics, errors=run.reading.errors)
    outside = config.outside(pick.metrics)
    checks = tuple(_check(config, pick, run, limit, bool(outside)) for limit in study.limits)
    evidence = _with_remedies(config, Evidence(checks, run.comparisons, outside, run.failure), run.effort)
    if checks and all(check.met for check in checks):
        # A `yes` has to survive the parameters' tolerances, and the cautious values of defaults.
        fails = partial(_fails, config, effort, longest)
        fails_quickly = partial(_fails, config, effort, run.effort.length)
        others = within_tolerance(study.model, config.scenarios[0])
        failures = (fails({name: float(value)}) for name, value in others if not math.isnan(value))
        fragile = next(filter(None, failures), None)
        fragile = fragile or defaults.needed(config, pick.design, fails, fails_quickly)
        evidence = replace(evidence, fragile=fragile)
    if config.load() == 0:
        untested = tuple(
            limit
            for limit in study.metric_limits
            if study.model.metric[limit.name].guards_loss or _PACKET_METRICS.fullmatch(limit.name)
        )
        evidence = replace(evidence, idle=True, untested=untested)
    return replace(pick, evidence=evidence)


def _fresh_run(config: Configuration, pick: Pick, effort: Effort, longest: float) -> Run:
    """A run with every metric. The pick's own values stand in where a run would add nothing, or fails."""
    study = config.study
    # A plain `simulate` draws its own traffic, and so says nothing of a replay.
    simulates = bool(study.model.simulator or (study.model.simulate and not study.replays))
    estimates = {name: Estimate.exact(pick.metrics[name]) for name in pick.errors}
    reading = Reading(pick.metrics, pick.errors, [pick.metrics], [estimates])
    own = Run(reading, effort, {}, "" if simulates else NO_SIMULATOR)
    deterministic = study.trace and set(pick.errors) == set(pick.metrics) and not any(pick.errors.values())
    if set(pick.metrics) == set(study.every_metric) and (deterministic or not simulates):
        return _beside_search(study, pick, own) if simulates else own
    # A costly metric may be past one of the model's limits. The second attempt leaves such metrics out.
    for names in dict.fromkeys([study.every_metric, tuple(pick.metrics) or study.metrics]):
        run = _settled(config, names, effort, longest, cross_checks=simulates)
        if not run.reading.failure:
            return _beside_search(study, pick, run._replace(failure=own.failure or run.failure))
    if not pick.metrics:
        raise ParameterError(run.failure)
    return own._replace(failure=run.failure[:200])


def _beside_search(study: Study, pick: Pick, run: Run) -> Run:
    """The run with each simulated objective and limit compared with the value that the search found."""
    reading, found = run.reading, dict(run.comparisons)
    for name in study.deciding:
        if name in reading.errors and name in pick.metrics:
            found[name] = with_search(pick.metrics[name], pick.errors.get(name, 0.0), reading.estimate(name))
    return run._replace(comparisons={name: found[name] for name in reading.metrics if name in found})


def _fails(config: Configuration, effort: Effort, longest: float, changed: Values) -> Fragile | None:
    """The worst limit that is not shown to be met with some values changed. A short run is tried first."""
    study, variant = config.study, config.with_values(changed)

    def unmet(reading: Reading) -> Check | None:
        checks = (Check.of(x, reading.estimate(x.name)) for x in study.metric_limits if not reading.failure)
        return max((check for check in checks if not check.met), key=lambda x: x.severity, default=None)

    check = unmet(variant.read(study.limited, replace(effort, length=effort.length // 8 + 1)))
    if check and not check.broken:
        check = unmet(_settled(variant, study.limited, effort, longest, cross_checks=False).reading)
    return Fragile(dict(changed), check) if check else None


def _settled(
    config: Configuration, names: tuple[str, ...], effort: Effort, longest: float, *, cross_checks: bool
) -> Run:
    """A run that is lengthened, up to the `longest`, while its values are in doubt."""
    while True:
        reading = config.read(names, effort)
        run = Run(reading, effort, {}, reading.failure)
        if run.failure:
            return run
        try:
            run = run._replace(comparisons=_cross_checked(config, reading, effort) if cross_checks else {})
        except ParameterError as error:
            run = run._replace(failure=str(error)[:200])
        factor = _lengthening(config.study, run, longest / effort.length)
        if factor <= 1 or 2 * effort.length > longest:
            return run
        effort = replace(effort, length=round(min(effort.length * max(factor, 2), longest)), screens=False)


def _lengthening(study: Study, run: Run, affordable: float) -> float:
    """How many times as long the run should be. The budget allows `affordable` times."""
    factors = [1.0]
    for name, estimate in (item for scenario in run.reading.estimates for item in scenario.items()):
        for check in (Check.of(limit, estimate, rules.CLEARLY) for limit in study.limits_on(name)):
            out_of_reach = check.doubt == Doubt.FEW_EVENTS and check.shortfall > affordable
            # On such a trace, a design so close to a limit will fail the stress tests, however long its run.
            fails_anyway = check.doubt == Doubt.TOO_CLOSE and is_long_and_irregular(study)
            if check.doubt and not out_of_reach and not fails_anyway:
                factors.append(rules.LENGTHENING)
        if (name in _ALWAYS_PRECISE or study.optimizes(name)) and 0 < abs(estimate.value) < math.inf:
            # An error falls with the square root of the length. A tenth more allows for its own noise.
            aim = rules.PRECISION / math.sqrt(study.effort) * abs(estimate.value)
            factors.append(1.1 * (CONFIDENCE * estimate.error / aim) ** 2)
    # A run that decides something has not settled until it gives the delay and power of the analysis.
    must_agree = _ALWAYS_PRECISE if run.reading.errors.keys() & set(study.deciding) else ()
    for name, comparison in run.comparisons.items():
        if comparison.verdict == DISAGREES or (comparison.verdict != AGREES and name in must_agree):
            factors.append(rules.LENGTHENING)
    return max(factors)


def _cross_checked(config: Configuration, reading: Reading, effort: Effort) -> dict[str, Comparison]:
    """Each computed metric beside the simulator, in a sample of the scenarios. The worst verdict counts."""
    study, found = config.study, list[tuple[str, Comparison]]()
    for row in thin(len(config.scenarios), _CROSS_CHECKED_SCENARIOS):
        exact = not study.model.approximation(study.as_judged(config.scenarios[row]))
        names = [x for x in (reading.metrics if exact else study.deciding) if x not in reading.errors]
        computed = {name: reading.values[row][name] for name in names if name not in reading.estimates[row]}
        found += cross_check(study, config.scenarios[row], computed, effort, exact=exact).items()
    # The last for each metric stays. Of equal verdicts, that is the one whose value the pick shows.
    found.sort(key=lambda x: (VERDICTS.index(x[1].verdict), x[1].claimed == reading.metrics[x[0]]))
    return dict(found)


def _check(config: Configuration, pick: Pick, run: Run, limit: Limit, outside: bool) -> Check:
    """One limit in its worst scenario. The simulator decides where an analysis is approximate or refuted."""
    study, name, doubt = config.study, limit.name, Doubt.NONE
    estimates = [Estimate.exact(pick.value(study, name))]
    if name in pick.metrics:
        each = zip(run.reading.estimates, run.reading.values)
        estimates = [simulated.get(name) or Estimate.exact(values[name]) for simulated, values in each]
        proved = name not in pick.errors and not any(map(study.model.approximation, config.scenarios))
        compared = run.comparisons.get(name)
        if compared and compared.computed and (compared.verdict == DISAGREES or not proved):
            estimates.insert(0, compared.estimate)
        # Without a simulator nothing has tested the analysis. A replay of the trace is its own test.
        untested = not study.trace if run.failure == NO_SIMULATOR else run.failure and not proved
        doubt = Doubt.UNCONFIRMED if untested else doubt
    doubt = Doubt.OUTSIDE_MODEL if outside else doubt
    checks = (Check.of(limit, replace(estimate, doubt=max(estimate.doubt, doubt))) for estimate in estimates)
    return max(checks, key=lambda check: check.severity)


def _with_remedies(config: Configuration, evidence: Evidence, effort: Effort) -> Evidence:
    """Add the looser limit or the higher `effort` that would settle the gravest doubt, if either would."""
    if not evidence.checks or not evidence.gravest.doubt:
        return evidence
    study, check = config.study, evidence.gravest
    looser = check.loosened()
    evidence = replace(evidence, looser=looser if looser and Check.of(looser, check.estimate).met else None)
    longer = 2 * check.shortfall
    affordable = longer * study.effort <= MOST_EFFORT and longer * effort.length <= MOST_PACKETS
    if check.doubt != Doubt.FEW_EVENTS or check.shortfall <= 1 or not affordable:
        return evidence
    # A longer run need not have more independent samples: the phases of a clock, for one, are a fixed
    # number. A run of a quarter of the length shows whether these grow.
    short = config.read((check.limit.name,), replace(effort, length=effort.length // 4 + 1))
    counts = [each[check.limit.name].samples for each in short.estimates if check.limit.name in each]
    grows = min(counts, default=math.inf) <= 0.4 * check.estimate.samples
    return replace(evidence, effort=math.ceil(longer * study.effort) if grows else None)
