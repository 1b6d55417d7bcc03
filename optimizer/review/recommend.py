"""From what a search found to what is recommended. Each step returns new outcomes, and changes none."""

from optimizer.review.findings import Findings, outcome_of
from optimizer.review.picks import confirmed
from optimizer.review.safe import with_safe
from optimizer.review.sensitivity import with_sensitivity
from optimizer.review.traces import margins, poisson
from optimizer.review.views import illustrated
from optimizer.search.front import Found
from optimizer.search.scores import Tally
from optimizer.workers.tasks import Runner


def recommend(runner: Runner, method: str, found: list[Found]) -> Findings:
    study, tally = runner.study, Tally()
    for each in found:
        tally.add(each.tally)
    outcomes = confirmed(runner, [outcome_of(study, each.case, each.best(study)) for each in found])
    if study.trace:
        outcomes = poisson.compared(runner, margins.with_margins(runner, outcomes))
    outcomes = with_sensitivity(runner, with_safe(runner, outcomes))
    return Findings(study, method, illustrated(runner, outcomes), tally)
