"""`safe`: where the leading pick is in doubt, the nearest design that is not."""

from dataclasses import replace
from itertools import islice

import numpy as np

from objectives.simulation.estimates import Doubt
from optimizer.review.findings import SAFE, YES, Outcome, Pick, pick_at, value_of
from optimizer.review.nearby import affordable, nearby
from optimizer.review.picks import examine
from optimizer.search.front import distance_from_ideal, thin
from optimizer.search.spread import score_all
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.workers.tasks import Runner

_MOST_CANDIDATES = 1024


def with_safe(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """Candidates get a fresh run each, the best first and then ever further ones, until one holds.

    The other picks are candidates too. On a trace they are the only ones: `traces` has searched already.
    """
    study = runner.study
    doubted = [o for o in outcomes if o.picks and o.lead.holds not in (YES, "") and o.lead.name != SAFE]
    holding = {o.case.number: [pick for pick in o.picks if pick.holds == YES] for o in doubted}
    searching = [o for o in doubted if not study.trace and not o.lead.evidence.failure]
    waiting = [(o.case, _candidates(runner, o)) for o in searching]
    for attempt in range(rules.SAFE_ATTEMPTS):
        place = 2**attempt - 1
        waiting = [(case, picks) for case, picks in waiting if len(picks) > (place + 1) // 2]
        tried = [(case, picks[min(place, len(picks) - 1)]) for case, picks in waiting]
        found = examine(runner, tried, rules.REPLACEMENT_ROUNDS)
        for (case, _), pick in zip(tried, found):
            holding[case.number] += [pick] if pick.holds == YES else []
        waiting = [each for each, pick in zip(waiting, found) if pick.holds != YES]
    return [_led_by_best(study, each, holding.get(each.case.number, [])) for each in outcomes]


def _candidates(runner: Runner, outcome: Outcome) -> list[Pick]:
    """Designs that seem to hold, the best first.

    A pick's run is longer than these. So where that run showed enough of the lead, a candidate is kept even
    though its own run was too short.
    """
    study, front, lead = runner.study, outcome.front, outcome.lead
    assert lead.point is not None
    effort = study.budget.full
    if not study.model.slow and affordable(study, front.names, effort) < (
        study.space.size or _MOST_CANDIDATES
    ):
        effort = study.budget.effort(rules.SECOND_ROUND)
    most = min(affordable(study, front.names, effort), _MOST_CANDIDATES)
    points = np.concatenate(
        [front.points[thin(len(front), most // 4)], nearby(study.space, lead.point, most)]
    )
    points = np.unique(points, axis=0)
    examined = {pick.point.tobytes() for pick in outcome.picks if pick.point is not None}
    points = points[[point.tobytes() not in examined for point in points]]
    if not len(points):
        return []
    scores, _ = score_all(runner, outcome.case, points, front.names, effort, "Looking for a safe design")
    too_short = Doubt.FEW_EVENTS <= lead.evidence.doubt <= Doubt.UNSETTLED and effort == study.budget.full
    doubtful = scores.doubt != Doubt.NONE if too_short else scores.doubt == Doubt.TOO_CLOSE
    scores = scores[(scores.miss == 0) & ~doubtful]
    ranked = scores[np.argsort(distance_from_ideal(study, front, scores.costs(study)), kind="stable")]
    picks = (pick_at(study, ranked, SAFE, row) for row in range(len(ranked)))
    inside = (pick for pick in picks if not is_outside(study, outcome.case, pick))
    return list(islice(inside, 2 ** (rules.SAFE_ATTEMPTS - 1)))


def is_outside(study: Study, case: Case, pick: Pick) -> bool:
    """Whether the model is not known to be right for a design, in any scenario."""
    return any(study.model.outside(study.values(each, pick.design), pick.metrics) for each in case.scenarios)


def _led_by_best(study: Study, outcome: Outcome, holding: list[Pick]) -> Outcome:
    if not holding:
        return outcome
    costs = [
        [value_of(study, x, o.name) * (-1 if o.maximize else 1) for o in study.objectives] for x in holding
    ]
    best = holding[int(np.argmin(distance_from_ideal(study, outcome.front, np.array(costs, dtype=float))))]
    return replace(outcome, picks=[*outcome.picks, replace(best, name=SAFE)])
