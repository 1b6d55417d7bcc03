"""`safe`: the best design that passes a test.

Such a design is seldom on the front, which has none with room to spare. So candidates come from the whole
space or, if that is too large, from around the best so far. They are tried in the order of their merit.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from objectives.simulation.estimates import Doubt
from optimizer.review.findings import SAFE, Outcome, Pick
from optimizer.review.holds import YES, Evidence, holds_as_stated
from optimizer.review.picks import examine, pick_at
from optimizer.search import evaluator
from optimizer.search.front import distance_from_ideal
from optimizer.search.moves import nearby
from optimizer.search.scores import Scores, among, thin
from optimizer.search.sweep import score_all
from optimizer.spec import rules
from optimizer.spec.study import Study
from optimizer.workers.tasks import InPlace

_ROUNDS = 3
_FRESH_RUNS = (0, 1, 3, 7)  # the places, among the candidates, of those that get one


class Test(NamedTuple):
    """`screen` gives those of at most about `most` points that are worth testing, with their values.

    `first_to_pass` gets them best first. A test that can tell the `nearest` to passing has several rounds.
    """

    most: int
    screen: Callable[[np.ndarray], Scores]
    first_to_pass: Callable[[Iterator[Pick]], Pick | None]
    nearest: Callable[[Scores], Pick] | None = None


def search(study: Study, outcome: Outcome, test: Test) -> tuple[Pick, bool]:
    """The best design that passes, and True; or else the nearest to passing, and False."""
    centre, passes = outcome.usual, False
    known = outcome.front.points[thin(len(outcome.front), test.most // 4)]
    for _ in range(_ROUNDS if test.nearest else 1):
        assert centre.point is not None
        around, before = nearby(study.space, centre.point, test.most), centre
        scores = test.screen(np.unique(np.concatenate([known, around]), axis=0))
        if found := test.first_to_pass(_ranked(study, outcome, scores)):
            centre, passes = found, True
        elif test.nearest and len(scores) and not passes:
            centre = test.nearest(scores)
        if len(around) == study.space.size or centre.design == before.design:
            break
    return centre, passes


def _ranked(study: Study, outcome: Outcome, scores: Scores) -> Iterator[Pick]:
    """The most balanced first. Designs for which the model is not known to be right come last."""
    costs, outside = scores.costs(study), []
    for row in np.lexsort([*costs.T[::-1], distance_from_ideal(study, outcome.front, costs)]):
        pick = pick_at(study, scores, SAFE, int(row))
        if reason := evaluator.outside(study, study.in_scenarios(outcome.case, pick.design), pick.metrics):
            outside.append(replace(pick, evidence=Evidence(outside=reason)))
        else:
            yield pick
    yield from outside


def with_safe(runner: InPlace, outcome: Outcome) -> Outcome:
    """Where the lead is in doubt, the best design that gets `yes` on a fresh run. Other picks count too.

    On a trace only they count, since the stress tests have searched already. A doubt about what the study
    left out is settled by giving that, and not by a costlier design.
    """
    study, lead = runner.study, outcome.lead
    if holds_as_stated(lead.evidence) in (YES, "") or lead.name == SAFE:
        return outcome
    candidates = outcome.picks
    if not study.trace and not lead.evidence.failure:
        candidates = [*candidates, search(study, outcome, _fresh_run(runner, outcome))[0]]
    if not (holding := [pick for pick in candidates if holds_as_stated(pick.evidence) == YES]):
        return outcome
    costs = [[x.value(study, o.name) * (-1 if o.maximize else 1) for o in study.objectives] for x in holding]
    best = holding[int(np.argmin(distance_from_ideal(study, outcome.front, np.array(costs, dtype=float))))]
    return replace(outcome, picks=[*outcome.picks, replace(best, name=SAFE)])


def _fresh_run(runner: InPlace, outcome: Outcome) -> Test:
    study, case, names, budget = runner.study, outcome.case, outcome.front.names, runner.study.budget
    every_design = budget.around_pick(study.seconds(names, budget.full)) >= (study.space.size or 1024)
    effort = budget.full if every_design or study.model.slow else budget.second_round
    # A pick's run is longer than these. If it showed enough of the lead, it may show enough of a candidate.
    too_short = Doubt.FEW_EVENTS <= outcome.lead.evidence.gravest.doubt <= Doubt.UNSETTLED

    def screen(points: np.ndarray) -> Scores:
        points = points[~among(points, [pick.point for pick in outcome.picks if pick.point is not None])]
        scores, _ = score_all(runner, case, points, names, effort, "Looking for a safe design")
        strict = too_short and effort == budget.full
        doubtful = scores.doubt != Doubt.NONE if strict else scores.doubt == Doubt.TOO_CLOSE
        return scores[(scores.miss == 0) & ~doubtful]

    def first_to_pass(ranked: Iterator[Pick]) -> Pick | None:
        picks = list(islice(takewhile(lambda pick: not pick.evidence.outside, ranked), _FRESH_RUNS[-1] + 1))
        for place in dict.fromkeys(min(place, len(picks) - 1) for place in _FRESH_RUNS if picks):
            [pick] = examine(runner, case, [picks[place]], rules.REPLACEMENT_ROUNDS)
            if holds_as_stated(pick.evidence) == YES:
                return pick
        return None

    return Test(budget.around_pick(study.seconds(names, effort)), screen, first_to_pass)
