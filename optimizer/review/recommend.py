"""From what a search found to the findings. Each step returns new outcomes, and modifies none."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from optimizer.review import defaults, edges
from optimizer.review.findings import MOST_CASES, Findings, Outcome, Pick
from optimizer.review.picks import baselines, confirmed, outcome_of
from optimizer.review.safe import with_safe
from optimizer.review.sensitivity import sensitivity
from optimizer.review.traces import facts, poisson
from optimizer.review.traces.stress import stress_tested
from optimizer.review.views import described, views
from optimizer.search.front import Found
from optimizer.search.scores import Tally, design_of
from optimizer.spec.study import Case, Study
from optimizer.workers.tasks import InPlace, Runner, Task, key_for

T = TypeVar("T")


def recommend(runner: Runner, method: str, found: list[Found]) -> Findings:
    study, tally = runner.study, Tally()
    for each in found:
        tally.add(each.tally)
    outcomes = _with_final_picks(runner, [outcome_of(study, each.case, each.best(study)) for each in found])
    met = [outcome for outcome in outcomes if outcome.picks]
    varied = _of_leads(runner, sensitivity, met if study.sensitivity else [], "Varying the inputs")
    drawn = _of_leads(runner, views, met[:MOST_CASES], "Drawing")
    assumed = _of_leads(runner, defaults.that_matter, met[:MOST_CASES], "Trying other defaults")
    on_edge = [outcome for outcome in met if any(edges.reached(study, outcome.lead))]
    ends = _of_leads(runner, edges.worth_widening, on_edge[:MOST_CASES], "Looking past the ranges")
    outcomes = [
        replace(
            described(study, each),
            sensitivity=varied.get(number, []),
            views=drawn.get(number, {}),
            defaults=assumed.get(number, ()),
            edges=ends.get(number, ()),
        )
        for number, each in enumerate(outcomes)
    ]
    if not study.trace:
        return Findings(study, method, outcomes, tally)
    outcomes = poisson.compared(runner, outcomes)
    return Findings(study, method, outcomes, tally, facts.of(study), facts.too_coarse_for(study, met))


def _with_final_picks(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """Each case is one task. For a slow model, or one case without a trace, each step is a task instead."""
    study, met = runner.study, [outcome for outcome in outcomes if outcome.picks]
    if study.model.slow or (len(met) == 1 and not study.trace):
        return [_choose(runner, outcome) if outcome.picks else outcome for outcome in outcomes]
    seconds, outcomes = 0.3 * study.budget.scenarios + 200 * study.cost, list(outcomes)
    keys = (key_for(f"choose-{x.case.number}", x.front.points, study.defaults_key) for x in met)
    tasks = [Task(key, _choose_as_task, (x,), seconds) for key, x in zip(keys, met)]
    for before, after in zip(met, runner.run(tasks, "Checking the picks")):
        # Put back what `_choose_as_task` left out.
        after = replace(after, case=before.case, front=after.front if len(after.front) else before.front)
        outcomes[before.case.number] = after.with_each(lambda pick: _with_design(study, pick))
    return outcomes


def _choose(runner: InPlace, outcome: Outcome) -> Outcome:
    outcome = confirmed(runner, outcome)
    if outcome.picks and runner.study.trace and runner.study.limits:
        outcome = stress_tested(runner, outcome)
    return with_safe(runner, outcome) if outcome.picks else outcome


def _choose_as_task(study: Study, before: Outcome) -> Outcome:
    """`_choose`, with a result that a checkpoint can hold.

    That cannot hold every value that a model may take, so the scenarios and the designs are left out. So is
    the front, which can be large, unless it has changed.
    """
    after = _choose(InPlace(study), before).with_each(lambda pick: replace(pick, design={}))
    front = after.front[:0] if after.front is before.front else after.front
    return replace(after, case=Case(0, {}, ()), front=front)


def _with_design(study: Study, pick: Pick) -> Pick:
    design = baselines(study)[pick.name] if pick.point is None else design_of(study, pick.point)
    return replace(pick, design=design)


def _of_leads(
    runner: Runner, find: Callable[[Study, Case, Pick], T], met: list[Outcome], label: str
) -> dict[int, T]:
    """What `find` gives for the lead of each outcome, by the number of its case."""
    study, tasks = runner.study, []
    for case, lead in ((outcome.case, outcome.lead) for outcome in met):
        key = key_for(f"{find.__name__}-{case.number}", lead.point, lead.metrics, study.defaults_key)
        tasks.append(Task(key, find, (case, lead), 0.05 + 50 * study.cost))
    return {each.case.number: found for each, found in zip(met, runner.run(tasks, label))}
