"""The pick `safe`: the best design that passes a test.

Such a design is seldom on the front, where none has room to spare. So the candidates come from the whole
space or, if that is too large, from around the best design so far. The most balanced are tried first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from objectives.simulation.estimates import Doubt
from optimizer.review.configuration import Configuration
from optimizer.review.findings import SAFE, Outcome, Pick
from optimizer.review.holds import YES, Evidence, holds_as_stated
from optimizer.review.picks import examine, pick_at
from optimizer.search.front import distance_from_ideal
from optimizer.search.moves import nearby
from optimizer.search.scores import Scores, among, row_order, thin
from optimizer.search.sweep import score_all
from optimizer.spec import rules
from optimizer.spec.study import Study
from optimizer.workers.tasks import InPlace

_ROUNDS = 3
_FRESH_RUNS = (0, 1, 3, 7)  # The candidates at these places in the ranking get a fresh run.


class Test(NamedTuple):
    """What a design has to pass. Only a test that can tell which came `nearest` gets several rounds."""

    most: int  # about how many points one round may screen
    screen: Callable[[np.ndarray], Scores]  # keeps the points that are worth testing, with their values
    first_to_pass: Callable[[Iterator[Pick]], Pick | None]  # gets those, the best first
    nearest: Callable[[Scores], Pick] | None = None


def search(study: Study, outcome: Outcome, test: Test) -> tuple[Pick, bool]:
    """The best design that passes, or else the nearest to passing; and whether it passes."""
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
    for row in row_order(distance_from_ideal(study, outcome.front, costs)[:, None], costs):
        pick = pick_at(study, scores, SAFE, int(row))
        if reason := Configuration.of(study, outcome.case, pick.design).outside(pick.metrics):
            outside.append(replace(pick, evidence=Evidence(outside=reason)))
        else:
            yield pick
    yield from outside


def with_safe(runner: InPlace, outcome: Outcome) -> Outcome:
    """If the lead is in doubt, add the best design that gets `yes` in a fresh run. It may be another pick.

    On a trace only the other picks are candidates, since the stress tests have searched already. A doubt
    about a default calls for the real number, and not for a costlier design, so it starts no search.
    """
    study, lead = runner.study, outcome.lead
    if holds_as_stated(lead.evidence) in (YES, "") or lead.name == SAFE:
        return outcome
    candidates = outcome.picks
    if not study.trace and not lead.evidence.failure:
        candidates = [*candidates, search(study, outcome, _fresh_run_test(runner, outcome))[0]]
    if not (holding := [pick for pick in candidates if holds_as_stated(pick.evidence) == YES]):
        return outcome
    costs = [[pick.value(study, each.name) * each.sign for each in study.objectives] for pick in holding]
    best = holding[int(np.argmin(distance_from_ideal(study, outcome.front, np.array(costs, dtype=float))))]
    return replace(outcome, picks=[*outcome.picks, replace(best, name=SAFE)])


def _fresh_run_test(runner: InPlace, outcome: Outcome) -> Test:
    study, case, names, budget = runner.study, outcome.case, outcome.front.names, runner.study.budget
    every_design = budget.around_pick(study.seconds(names, budget.full)) >= (study.space.size or 1024)
    effort = budget.full if every_design or study.model.slow else budget.second_round
    # A fresh run is longer than these, and may settle a doubt about rare events. Such a doubt rules out a
    # candidate only if even the lead's fresh run was too short.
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
