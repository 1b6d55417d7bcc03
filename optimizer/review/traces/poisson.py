"""How the designs that Poisson traffic and fitted traffic would pick do on the trace itself."""

from contextlib import suppress
from dataclasses import replace

from optimizer.errors import InputError
from optimizer.review.evidence import pick_for
from optimizer.review.findings import Outcome, Pick
from optimizer.review.picks import outcome_of
from optimizer.review.traces.facts import replayed
from optimizer.search.methods import explore, explore_seconds, method_for
from optimizer.spec.labels import settings
from optimizer.spec.study import Study
from optimizer.workers.tasks import Runner


def compared(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """Add both designs to the outcomes. The Poisson one needs a search, and is left out if that is slow."""
    study, on_trace = runner.study, replayed(runner.study)
    assert study.trace is not None
    if on_trace is None or not any(outcome.picks for outcome in outcomes):
        return outcomes
    if not study.replays:
        outcomes = [
            replace(x, fit_on_trace=_judged(on_trace, x, x.usual, on_trace.cheap)) if x.picks else x
            for x in outcomes
        ]
    poisson = replace(on_trace, trace=replace(study.trace, method="poisson"))
    method = method_for(poisson)
    if len(study.cases) * explore_seconds(poisson, method) > study.budget.poisson_seconds:
        return outcomes
    found = explore(replace(runner, study=poisson, stage="poisson"), method)
    assumed = [outcome_of(poisson, each.case, each.best(poisson)) for each in found]
    return [
        _with_poisson(on_trace, poisson, own, other) if own.picks and len(other.front) else own
        for own, other in zip(outcomes, assumed)
    ]


def _with_poisson(on_trace: Study, poisson: Study, outcome: Outcome, assumed: Outcome) -> Outcome:
    """`assumed` is the outcome for Poisson traffic. The report plots both leads on either traffic."""
    if not assumed.picks:
        return replace(outcome, poisson_infeasible=True)
    bars = []
    for pick in (outcome.lead, assumed.lead):
        replay, expected = (_judged(study, outcome, pick, on_trace.cheap) for study in (on_trace, poisson))
        if replay is None or expected is None:
            return outcome
        design = settings(on_trace.model, pick.design)
        bars.append({"design": design, "replay": replay.metrics, "poisson": expected.metrics})
    return replace(outcome, poisson=replay, views=outcome.views | {"poisson": bars})


def _judged(study: Study, outcome: Outcome, pick: Pick, names: tuple[str, ...]) -> Pick | None:
    with suppress(InputError):
        return pick_for(study, outcome.case, pick.design, pick.name, names, study.budget.fresh(1))
    return None
