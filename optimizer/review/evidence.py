"""The evidence for a pick: one simulation on random numbers that no search has seen.

It gives the metrics that are simulated, and checks those that an analysis gives. It is lengthened until
every limit is clearly met or broken, or the budget is spent.
"""

import math
from dataclasses import replace

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from objectives.simulation.estimates import Doubt, Estimate
from objectives.simulation.rules import CONFIDENCE
from optimizer.review.agreement import AGREES, DISAGREES, VERDICTS, Comparison, with_search
from optimizer.review.findings import Evidence, Pick, value_of
from optimizer.review.results import Results
from optimizer.review.traces.drift import Evenness, evenness
from optimizer.search.front import thin
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check, breaks

NO_SIMULATOR = "the model has no simulator"
_ALWAYS_PRECISE = ("delay", "power")


def examined(study: Study, case: Case, pick: Pick, seed: int, seconds: float) -> Pick:
    """The pick with its fresh values and its evidence. `seed` numbers the random numbers."""
    as_searched = Results(study.model, study.values(case.scenarios[-1], pick.design), pick.metrics)
    if set(pick.metrics) == set(study.every_metric):
        if not _can_simulate(study):
            return _with_evidence(study, pick, [as_searched], failure=NO_SIMULATOR)
        if study.trace and set(pick.errors) == set(pick.metrics) and not any(pick.errors.values()):
            # Nothing in the replay is random, so another would give the same.
            same = {name: Estimate.exact(value) for name, value in pick.metrics.items()}
            return _with_evidence(study, pick, [replace(as_searched, computed={}, simulated=same)])
    failure = ""
    # A costly metric that is past one of the model's limits is left out, and does not cost the others.
    for names in dict.fromkeys([study.every_metric, tuple(pick.metrics) or study.metrics]):
        try:
            return _simulated(study, case, pick, names, seed, seconds)
        except MemoryError:
            raise
        except Exception as error:  # a user's own model may raise anything
            failure = str(error) if isinstance(error, ParameterError) else f"{type(error).__name__}: {error}"
    if not pick.metrics:
        raise ParameterError(failure)
    return replace(_with_evidence(study, pick, [as_searched], failure=failure[:200]), errors=pick.errors)


def _can_simulate(study: Study) -> bool:
    """A plain `simulate` draws its own traffic, and so says nothing of a replay."""
    replays = study.trace is not None and study.trace.method == "replay"
    return bool(study.model.simulator or (study.model.simulate and not replays))


def _simulated(
    study: Study, case: Case, pick: Pick, names: tuple[str, ...], seed: int, seconds: float
) -> Pick:
    model, full = study.model, study.budget.fresh(1, seed)
    designs = (study.judged(single(model, study.values(each, pick.design))) for each in case.scenarios)
    scenarios = [Results.analysed(model, design.shared, names, full) for design in designs]
    if not _can_simulate(study):
        return _with_evidence(study, pick, scenarios, failure=NO_SIMULATOR)
    sample = set(thin(len(scenarios), rules.CROSS_CHECKED_SCENARIOS).tolist())
    due = [row for row, each in enumerate(scenarios) if row in sample or len(each.computed) < len(names)]
    only_checks = all(name in each.computed for each in scenarios for name in study.deciding)
    seconds *= rules.CROSS_CHECK_SECONDS / rules.CHECK_SECONDS if only_checks else 1
    most = _affordable(study, seconds / len(due))
    share = min(max(most, rules.SHORTEST_CHECK), 1.0) if only_checks else 1.0
    if study.budget.long_trace:  # asking for less gives the same run, which lengthening would only repeat
        share = max(share, 2 * study.budget.least / full.length)
    while True:
        effort = study.budget.fresh(share, seed)
        for row in due:
            scenarios[row] = scenarios[row].with_simulation(names, effort)
        needed = max(_lengthening(study, scenarios[row], most / share) for row in due)
        if needed <= 1 or 2 * share > most:
            return _with_evidence(study, pick, scenarios, length=effort.length)
        share = min(share * max(needed, 2.0), most)


def _affordable(study: Study, seconds: float) -> float:
    """The longest run of one design, as a share of a full one."""
    full = study.budget.full
    packets = min(rules.CHECK_PACKETS * max(study.effort, 1), rules.MOST_CHECK_PACKETS)
    each = study.budget.seconds(full) + rules.PACKET_SECONDS * full.length
    return min(seconds / each, packets / full.length, rules.LONGEST_CHECK)


def _lengthening(study: Study, results: Results, affordable: float) -> float:
    """How many times as long a run should be."""
    needs = [1.0]
    for name, estimate in results.simulated.items():
        if name in results.computed:
            answer = _comparison(study, results, name).verdict
            undecided = answer == DISAGREES or (answer != AGREES and name in study.deciding)
        else:
            checks = [Check.of(x, estimate, rules.CLEARLY) for x in study.limits if x.name == name]
            checks = [x for x in checks if x.doubt != Doubt.TOO_CLOSE or not _needs_margin(study)]
            # A run does not grow for a limit that is too small for the longest one too.
            undecided = any(
                x.doubt and (x.doubt != Doubt.FEW_EVENTS or x.shortfall <= affordable) for x in checks
            )
            needs.append(_for_precision(study, name, estimate))
        needs.append(rules.LENGTHENING if undecided else 1.0)
    return max(needs)


def _needs_margin(study: Study) -> bool:
    """Whether a `yes` takes a margin of traffic, which a pick within a long trace's small error has not."""
    trace = study.trace if study.budget.long_trace else None
    return trace is not None and evenness(trace.recording) != Evenness.PERIODIC


def _for_precision(study: Study, name: str, estimate: Estimate) -> float:
    """An error falls with the square root of the length. A tenth more allows for its own noise."""
    if not (name in _ALWAYS_PRECISE or _is_objective(study, name)) or not 0 < abs(estimate.value) < math.inf:
        return 1.0
    aim = rules.PRECISION / math.sqrt(study.effort) * abs(estimate.value)
    return 1.1 * (CONFIDENCE * estimate.error / aim) ** 2


def _is_objective(study: Study, name: str) -> bool:
    return any(objective.name == name for objective in study.objectives)


def _comparison(study: Study, results: Results, name: str) -> Comparison:
    """An exact objective has to be measured, whatever its limit."""
    return results.comparison(name, () if _is_objective(study, name) and results.exact else study.limits)


def _with_evidence(
    study: Study, searched: Pick, scenarios: list[Results], *, length: int = 0, failure: str = ""
) -> Pick:
    """Each metric, comparison and check is that of its own worst scenario."""
    metrics, errors, comparisons = {}, {}, {}
    for name in (name for name in study.every_metric if name in scenarios[0].metrics):
        ranked = sorted(scenarios, key=lambda x: x.metrics[name], reverse=not study.higher_is_better(name))
        worst, metrics[name] = ranked[0], ranked[0].metrics[name]
        if name not in worst.computed:
            errors[name] = worst.simulated[name].error
            if name in searched.metrics and name in study.deciding:
                before = searched.metrics[name], searched.errors.get(name, 0.0)
                comparisons[name] = with_search(*before, worst.simulated[name])
        elif worst.exact or name in study.deciding:
            both = [each for each in ranked if name in each.computed and name in each.simulated]
            if found := [_comparison(study, each, name) for each in both]:
                comparisons[name] = max(found, key=lambda each: VERDICTS.index(each.verdict))
    checks = [
        max((_check(study, searched, each, limit, failure) for each in scenarios), key=lambda x: x.severity)
        for limit in study.limits
    ]
    outside = next(filter(None, (each.outside for each in scenarios)), "")
    evidence = Evidence(tuple(checks), comparisons, length, outside, failure)
    pick = replace(searched, metrics=metrics, errors=errors, evidence=evidence, holds=evidence.holds)
    return replace(pick, meets_limits=not any(breaks(x, value_of(study, pick, x.name)) for x in study.limits))


def _check(study: Study, pick: Pick, results: Results, limit: Limit, failure: str) -> Check:
    """A trace is its own confirmation, as it is replayed through the pick."""
    if limit.name not in results.metrics:
        estimate = Estimate.exact(value_of(study, pick, limit.name))
    else:
        estimate = results.estimate(limit)
        estimate = replace(estimate, doubt=Doubt.UNCONFIRMED) if failure else estimate
    if study.trace and estimate.doubt == Doubt.UNCONFIRMED and failure in ("", NO_SIMULATOR):
        estimate = replace(estimate, doubt=Doubt.NONE)
    return Check.of(limit, replace(estimate, doubt=Doubt.OUTSIDE_MODEL) if results.outside else estimate)
