"""Picks that fresh evidence does not contradict.

A pick whose fresh values miss a limit leaves the front, and its neighbours are judged in its place. They get
the random numbers on which it failed, so its successor has to be examined on yet other ones.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from objectives.declaration.model import Values
from optimizer.errors import InputError
from optimizer.review.configuration import Configuration
from optimizer.review.evidence import examined, pick_for
from optimizer.review.findings import Outcome, Pick
from optimizer.review.headroom import headroom
from optimizer.search.front import best_of, choose
from optimizer.search.moves import nearby
from optimizer.search.scores import Scores, among, design_of, errors_by_name
from optimizer.search.sweep import score_all
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.workers.tasks import InPlace, Task, key_for

_MOST_NEIGHBOURS = 64


def outcome_of(study: Study, case: Case, front: Scores) -> Outcome:
    """A front with its picks, as yet without evidence."""
    rows = choose(study, front) if len(front) and front.miss[0] == 0 else {}
    return Outcome(case, front, [pick_at(study, front, name, row) for name, row in rows.items()])


def pick_at(study: Study, scores: Scores, name: str, row: int) -> Pick:
    metrics = dict(zip(scores.names, scores.metrics[row].tolist()))
    errors = errors_by_name(scores.names, scores.errors[row])
    return Pick(name, design_of(study, scores.points[row]), metrics, errors, scores.points[row])


def baselines(study: Study) -> dict[str, Values]:
    """The baselines' designs, by the names that their picks have."""
    return {f"baseline {name}".strip(): design for name, design in study.baselines.items()}


def check_baselines(study: Study) -> None:
    """Refuse an impossible baseline now, and not after a whole search."""
    for name, design in baselines(study).items():
        for case in study.cases:
            if reason := Configuration.of(study, case, design).impossible():
                raise InputError(f"{study.source}: {name}: {reason}")


def confirmed(runner: InPlace, outcome: Outcome) -> Outcome:
    """The outcome with examined picks and baselines."""
    study, case = runner.study, outcome.case
    dropped: list[Pick] = []
    known: list[Pick] = []
    for turn in range(rules.REPLACEMENT_ROUNDS):
        picks = examine(runner, case, outcome.picks, turn, known)
        known += picks
        # One design may be several picks. It is dropped once, under the first of its names.
        missing = {x.point.tobytes(): x for x in picks[::-1] if x.point is not None and x.missed(study)}
        if not missing or turn == rules.REPLACEMENT_ROUNDS - 1:
            break
        dropped += reversed(missing.values())
        outcome = outcome_of(study, case, _front_without(runner, outcome, dropped, len(missing), turn))
    unexamined = [
        pick_for(study, case, design, name, study.metrics, study.budget.full)
        for name, design in (baselines(study).items() if picks else ())
    ]
    return replace(outcome, picks=picks, baselines=examine(runner, case, unexamined, 0), dropped=dropped)


def examine(
    runner: InPlace, case: Case, picks: list[Pick], seed: int, known: Sequence[Pick] = ()
) -> list[Pick]:
    """The picks with their evidence and headroom. No design is examined twice, nor one that is `known`."""
    study = runner.study
    seconds = 30 * study.cost + min(study.budget.evidence_seconds, 0.1 * len(case.scenarios))

    def key(pick: Pick) -> str:
        design = pick.name if pick.point is None else pick.point
        return key_for(f"examine-{case.number}-{seed}", design, study.defaults_key)

    done = {key(pick): pick for pick in known}
    tasks = {key(x): Task(key(x), _examine, (case, x, seed), seconds) for x in picks if key(x) not in done}
    done |= zip(tasks, runner.run(list(tasks.values()), "Checking the picks"))
    return [replace(done[key(pick)], name=pick.name, design=pick.design) for pick in picks]


def _examine(study: Study, case: Case, pick: Pick, seed: int) -> Pick:
    """The design is left out, since a checkpoint cannot hold every value that a model may take."""
    pick = examined(study, case, pick, seed, study.budget.evidence_seconds)
    return replace(pick, design={}, room=headroom(study, case, pick))


def _front_without(runner: InPlace, outcome: Outcome, dropped: list[Pick], new: int, seed: int) -> Scores:
    """The front once the dropped designs have their fresh values, and their neighbours have been judged.

    Only the last `new` of them get neighbours now, since the others had theirs in earlier rounds.
    """
    study, front = runner.study, outcome.front
    points = [pick.point for pick in dropped if pick.point is not None]
    if study.model.slow and len(front) > len(dropped):
        return front[~among(front.points, points)]
    effort = study.budget.fresh(1, seed)
    most = min(study.budget.around_pick(study.seconds(front.names, effort)), _MOST_NEIGHBOURS)
    around = np.unique(np.concatenate([nearby(study.space, point, most) for point in points[-new:]]), axis=0)
    neighbours, _ = score_all(runner, outcome.case, around, front.names, effort, "Replacing a pick")
    candidates = Scores.join([front, neighbours]).with_errors()
    for point, pick in zip(points, dropped):
        rows = among(candidates.points, [point])
        candidates.metrics[rows] = [pick.metrics[name] for name in candidates.names]
        candidates.errors[rows] = [pick.errors.get(name, np.nan) for name in candidates.names]
        candidates.miss[rows] = sum(x.miss(np.array([pick.value(study, x.name)]))[0] for x in study.limits)
    return best_of(study, candidates)
