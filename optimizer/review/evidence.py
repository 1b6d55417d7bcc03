"""The evidence for a pick: one simulation on random numbers that no search has seen.

It gives the metrics that are simulated, and checks those that an analysis gives. It is lengthened until
every limit is clearly met or broken, or the budget is spent.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Model, Values
from objectives.simulation import judging, rules
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt, Estimate
from optimizer.review import agreement
from optimizer.review.agreement import AGREES, DISAGREES, UNCHECKED, VERDICTS, Comparison
from optimizer.review.findings import Evidence, Pick, value_of
from optimizer.search.front import thin
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check, breaks

NO_SIMULATOR = "the model has no simulator"
_ALWAYS_PRECISE = ("delay", "power")


@dataclass(frozen=True)
class _Results:
    """One design in one scenario. The `computed` values stand if the analysis is `exact` and not refuted."""

    values: Values
    computed: dict[str, float]
    simulated: dict[str, Estimate]
    exact: bool = True

    @property
    def metrics(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.simulated.items()} | self.computed

    def comparison(self, name: str) -> Comparison:
        claimed, estimate = self.computed[name], self.simulated[name]
        allowance = 0.0 if self.exact else rules.APPROXIMATION_ALLOWANCE
        return Comparison(claimed, estimate, agreement.verdict(claimed, estimate, allowance))


def examined(study: Study, case: Case, pick: Pick, seed: int, seconds: float) -> Pick:
    """The pick with its fresh values and its evidence. `seed` numbers the random numbers."""
    known = set(pick.metrics) == set(study.every_metric)
    replay_repeats = study.trace and set(pick.errors) == set(pick.metrics) and not any(pick.errors.values())
    if known and replay_repeats:
        return _with_evidence(study, pick, [_as_searched(study, case, pick, simulated=True)])
    if known and not _can_simulate(study):
        return _with_evidence(study, pick, [_as_searched(study, case, pick)], failure=NO_SIMULATOR)
    failure = ""
    # A costly metric that is past one of the model's limits is left out, and does not cost the others.
    for names in dict.fromkeys([study.every_metric, tuple(pick.metrics) or study.metrics]):
        try:
            return _lengthened(study, case, pick, names, seed, seconds)
        except MemoryError:
            raise
        except Exception as error:  # a user's own model may raise anything
            failure = str(error) if isinstance(error, ParameterError) else f"{type(error).__name__}: {error}"
    if not pick.metrics:
        raise ParameterError(failure)
    return _with_evidence(study, pick, [_as_searched(study, case, pick)], failure=failure[:200])


def compared(model: Model, values: Values, effort: Effort) -> dict[str, Comparison]:
    """Every metric that the analysis gives for one design, beside the simulator."""
    names = model.metrics_with([name for name, value in values.items() if value is not None])
    simulated = judging.simulated_metrics(model, values, names)
    computed = _computed(model, values, [name for name in names if name not in simulated], effort)
    estimates = judging.simulate(model, values, computed, effort) if computed else {}
    results = _Results(values, computed, estimates, exact=not model.approximation(values))
    return {name: results.comparison(name) for name in estimates}


def _can_simulate(study: Study) -> bool:
    """A plain `simulate` draws its own traffic, and so says nothing of a replay."""
    replays = study.trace is not None and study.trace.method == "replay"
    return bool(study.model.simulator or (study.model.simulate and not replays))


def _as_searched(study: Study, case: Case, pick: Pick, *, simulated: bool = False) -> _Results:
    values = study.values(case.scenarios[-1], pick.design)
    if simulated:
        return _Results(values, {}, {name: Estimate.exact(value) for name, value in pick.metrics.items()})
    return _Results(values, pick.metrics, {})


def _computed(model: Model, values: Values, names: Sequence[str], effort: Effort) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # the search has passed these on
        solved = judging.judge(single(model, values), names, effort).metrics if names else {}
    return {name: float(array[0]) for name, array in solved.items()}


def _analysed(study: Study, values: Values, names: tuple[str, ...], effort: Effort) -> _Results:
    """An approximation only screens designs, unless the model has no simulator to take its place."""
    model, values = study.model, study.judged(single(study.model, values)).shared
    exact = not model.approximation(values)
    simulated = judging.simulated_metrics(model, values, names) if exact or not model.simulator else names
    computed = _computed(model, values, [name for name in names if name not in simulated], effort)
    return _Results(values, computed, {}, exact)


def _simulated(study: Study, results: _Results, names: tuple[str, ...], effort: Effort) -> _Results:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        results = replace(results, simulated=judging.simulate(study.model, results.values, names, effort))
    if any(math.isnan(value) for value in results.metrics.values()):
        raise ParameterError("the model gave NaN")
    return results


def _lengthened(
    study: Study, case: Case, pick: Pick, names: tuple[str, ...], seed: int, seconds: float
) -> Pick:
    budget = study.budget
    first = budget.fresh(1, seed)
    scenarios = [_analysed(study, study.values(each, pick.design), names, first) for each in case.scenarios]
    if not _can_simulate(study):
        return _with_evidence(study, pick, scenarios, failure=NO_SIMULATOR)
    sample = set(thin(len(scenarios), rules.CROSS_CHECKED_SCENARIOS).tolist())
    due = [row for row, each in enumerate(scenarios) if row in sample or len(each.computed) < len(names)]
    only_checks = all(name in each.computed for each in scenarios for name in study.deciding)
    if only_checks:
        seconds *= rules.CROSS_CHECK_SECONDS / rules.CHECK_SECONDS
    packets = min(rules.CHECK_PACKETS * max(study.effort, 1), rules.MOST_CHECK_PACKETS)
    each_run = budget.seconds(first) + rules.PACKET_SECONDS * first.length
    most = min(seconds / each_run / len(due), rules.LONGEST_CHECK, packets / first.length)
    share = min(max(most, rules.SHORTEST_CHECK), 1.0) if only_checks else 1.0
    while True:
        effort = budget.fresh(share, seed)
        for row in due:
            scenarios[row] = _simulated(study, scenarios[row], names, effort)
        needed = max(_lengthening(study, scenarios[row], most / share) for row in due)
        if needed <= 1 or 2 * share > most:
            return _with_evidence(study, pick, scenarios, length=effort.length)
        share = min(share * max(needed, 2.0), most)


def _lengthening(study: Study, results: _Results, affordable: float) -> float:
    """How many times as long a run should be. One that could not settle a limit anyway does not grow."""
    needs = [1.0]
    precise = {*_ALWAYS_PRECISE, *(objective.name for objective in study.objectives)}
    for name, estimate in results.simulated.items():
        if name in results.computed:
            needs += [4.0] if _verdict(study, results, name) != AGREES and name in study.deciding else []
            needs += [2.0] if results.comparison(name).verdict == DISAGREES else []
        elif name in precise and 0 < abs(estimate.value) < math.inf:
            aim = rules.PRECISION / math.sqrt(study.effort) * abs(estimate.value)
            needs.append(1.1 * (rules.CONFIDENCE * estimate.error / aim) ** 2)
    for limit in study.limits:
        if limit.name in results.simulated and limit.name not in results.computed:
            check = Check.of(limit, results.simulated[limit.name], rules.CLEARLY)
            hopeless = check.doubt == Doubt.FEW_EVENTS and check.shortfall > affordable
            needs += [4.0] if check.doubt and not hopeless else []
    return max(needs)


def _verdict(study: Study, results: _Results, name: str) -> str:
    """A loss of 1e-12 cannot be measured, but a run that shows its limit to be met confirms it enough."""
    found = results.comparison(name).verdict
    estimate = replace(results.simulated[name], doubt=Doubt.NONE, unseen=0.0)
    checks = [Check.of(limit, estimate) for limit in study.limits if limit.name == name]
    if not results.exact and any(x.broken and not breaks(x.limit, results.computed[name]) for x in checks):
        return DISAGREES  # the allowance for an approximation does not reach across a limit
    is_objective = any(objective.name == name for objective in study.objectives)
    within = bool(checks) and all(check.met for check in checks) and not is_objective
    return AGREES if found == UNCHECKED and within else found


def _check(study: Study, results: _Results, pick: Pick, limit: Limit, *, unconfirmed: bool) -> Check:
    """An exact value counts once the simulator supports it, even at the very edge of its limit.

    The tests on a trace take the simulator's place, and a robust study's other scenarios vouch for those
    that were not simulated.
    """
    name, simulated = limit.name, results.simulated.get(limit.name)
    if name not in results.metrics:
        estimate = Estimate.exact(value_of(study, pick, name))
    elif simulated is None:
        doubt = Doubt.UNCONFIRMED if unconfirmed else Doubt.NONE
        estimate = replace(Estimate.exact(results.computed[name]), doubt=doubt)
    elif name not in results.computed or not results.exact or _verdict(study, results, name) == DISAGREES:
        estimate = simulated
    else:
        shown = Check.of(limit, replace(simulated, doubt=Doubt.NONE, unseen=0.0)).met
        measured = results.comparison(name).verdict == AGREES and (simulated.reliable or not simulated.share)
        doubt = Doubt.NONE if shown or measured or study.trace else Doubt.UNCONFIRMED
        estimate = replace(Estimate.exact(results.computed[name]), doubt=doubt)
    if study.model.outside(results.values, results.metrics):
        estimate = replace(estimate, doubt=Doubt.OUTSIDE_MODEL)
    return Check.of(limit, estimate)


def _with_evidence(
    study: Study, searched: Pick, scenarios: list[_Results], *, length: int = 0, failure: str = ""
) -> Pick:
    """Each metric, check and comparison is that of its own worst scenario."""
    metrics, errors, comparisons = {}, {}, {}
    for name in (name for name in study.every_metric if name in scenarios[0].metrics):
        sign = -1 if study.higher_is_better(name) else 1
        worst_first = sorted(scenarios, key=lambda each: -sign * each.metrics[name])
        worst, metrics[name] = worst_first[0], worst_first[0].metrics[name]
        if name not in worst.computed:
            errors[name] = worst.simulated[name].error
            if name in searched.metrics and name in study.deciding:
                before = searched.metrics[name], searched.errors.get(name, 0.0)
                comparisons[name] = agreement.with_search(*before, worst.simulated[name])
        elif name in searched.errors and not worst.simulated:
            errors[name] = searched.errors[name]
        elif worst.exact or name in study.deciding:
            both = [each for each in worst_first if name in each.computed and name in each.simulated]
            found = [replace(each.comparison(name), verdict=_verdict(study, each, name)) for each in both]
            comparisons |= {name: max(found, key=lambda x: VERDICTS.index(x.verdict))} if found else {}
    unconfirmed = bool(failure) and not (study.trace and failure == NO_SIMULATOR)
    checks = [
        max(
            (_check(study, each, searched, limit, unconfirmed=unconfirmed) for each in scenarios),
            key=lambda check: check.severity,
        )
        for limit in study.limits
    ]
    outside = next(filter(None, (study.model.outside(each.values, each.metrics) for each in scenarios)), "")
    evidence = Evidence(tuple(checks), comparisons, length, outside, failure)
    pick = replace(searched, metrics=metrics, errors=errors, evidence=evidence, holds=evidence.holds)
    return replace(pick, meets_limits=not any(breaks(x, value_of(study, pick, x.name)) for x in study.limits))
