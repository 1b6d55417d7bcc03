"""What an assumption about the traffic does on the trace: Poisson's pick, and the pick of a fit."""

from contextlib import suppress
from dataclasses import replace

from optimizer.errors import InputError
from optimizer.review.findings import Outcome, PoissonPick, outcome_of, pick_for
from optimizer.review.traces.replaying import replayed
from optimizer.search.methods import explore, method_for
from optimizer.spec import rules
from optimizer.spec.labels import settings
from optimizer.spec.study import Study
from optimizer.workers.tasks import Runner

_TRIAL_SECONDS = 1e-3  # what Optuna takes to propose a design
_SCAN = 300  # designs along a continuous axis


def compared(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """The outcomes with both replayed. The comparison with Poisson is left out where it would be slow."""
    study, on_trace = runner.study, replayed(runner.study)
    assert study.trace is not None
    if on_trace is None or not any(outcome.picks for outcome in outcomes):
        return outcomes
    if on_trace is not study:
        outcomes = [_with_replay(on_trace, each) if each.picks else each for each in outcomes]
    poisson = replace(on_trace, trace=study.trace.poisson())
    method = method_for(poisson)
    if _seconds(poisson, method) > rules.POISSON_SECONDS * study.effort:
        return outcomes
    found = explore(runner.variant(poisson, "poisson"), method)
    assumed = [outcome_of(poisson, each.case, each.best(poisson)) for each in found]
    return [
        _with_poisson(on_trace, poisson, own, other) if own.picks and len(other.front) else own
        for own, other in zip(outcomes, assumed)
    ]


def _seconds(study: Study, method: str) -> float:
    if method in ("nsga2", "tpe"):
        return len(study.cases) * study.trials * (study.cost + _TRIAL_SECONDS)
    designs = 1
    for axis in study.space.axes:
        designs *= axis.size or _SCAN
    return len(study.cases) * designs * study.cost


def _with_replay(on_trace: Study, outcome: Outcome) -> Outcome:
    with suppress(InputError):
        pick = pick_for(on_trace, outcome.case, outcome.usual.design, outcome.usual.name, _cheap(on_trace))
        return replace(outcome, fit_on_trace=pick)
    return outcome


def _with_poisson(on_trace: Study, poisson: Study, outcome: Outcome, assumed: Outcome) -> Outcome:
    if not assumed.picks:
        return replace(outcome, poisson=PoissonPick(None))
    try:
        (own_replay, own_poisson), (replay, expected) = (
            [
                pick_for(study, outcome.case, pick.design, names=_cheap(on_trace))
                for study in (on_trace, poisson)
            ]
            for pick in (outcome.lead, assumed.lead)
        )
    except InputError:
        return outcome
    own_design, design = (settings(on_trace.model, each.lead.design) for each in (outcome, assumed))
    bars = [
        {"design": own_design, "replay": own_replay.metrics, "poisson": own_poisson.metrics},
        {"design": design, "replay": replay.metrics, "poisson": expected.metrics},
    ]
    return replace(outcome, poisson=PoissonPick(replay), views=outcome.views | {"poisson": bars})


def _cheap(study: Study) -> tuple[str, ...]:
    return tuple(x for x in study.metrics if x in study.deciding or not study.model.metric[x].costly)
