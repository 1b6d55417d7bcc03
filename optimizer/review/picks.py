"""Picks that fresh evidence does not contradict.

A pick whose fresh values miss a limit leaves the front, and its neighbours get their chance. The random
numbers that dropped it help to choose its successor, so the successor is examined on new ones.
"""

from dataclasses import asdict, replace

import numpy as np

from optimizer.review.evidence import examined
from optimizer.review.findings import Evidence, Headroom, Outcome, Pick, outcome_of, pick_for
from optimizer.review.headroom import headroom
from optimizer.review.nearby import affordable, nearby
from optimizer.search.front import best_of
from optimizer.search.scores import Scores
from optimizer.search.spread import score_all
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import decide
from optimizer.store.checkpoints import Record
from optimizer.workers.tasks import Runner, Task, points_key


def confirmed(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """The outcomes with examined picks and baselines."""
    study = runner.study
    seen: list[dict[bytes, Pick]] = [{} for _ in outcomes]  # for each case, by point
    for turn in range(rules.REPLACEMENT_ROUNDS):
        if turn:
            outcomes = [_picked_again(runner, each, seen[each.case.number], turn - 1) for each in outcomes]
        new = [(o.case, pick) for o in outcomes for pick in o.picks if _mark(pick) not in seen[o.case.number]]
        for (case, _), pick in zip(new, examine(runner, new, turn)):
            seen[case.number][_mark(pick)] = pick

    plain = [(each.case, pick) for each in outcomes if each.picks for pick in _baselines(study, each.case)]
    baselines: list[list[Pick]] = [[] for _ in outcomes]
    for (case, _), pick in zip(plain, examine(runner, plain, 0)):
        baselines[case.number].append(pick)
    return [_finished(*each) for each in zip(outcomes, seen, baselines)]


def examine(runner: Runner, picks: list[tuple[Case, Pick]], seed: int) -> list[Pick]:
    """The picks with their evidence and headroom, from the workers. Equal picks share the work."""
    study = runner.study
    keys = [_key(study, case, pick, seed) for case, pick in picks]
    seconds = 30 * study.cost + min(_seconds_each(study), 0.1 * len(study.cases[0].scenarios))
    tasks = {key: Task(key, _examine, (case, pick, seed), seconds) for key, (case, pick) in zip(keys, picks)}
    records = dict(zip(tasks, runner.run(list(tasks.values()), "Checking the picks")))
    return [_restored(pick, records[key]) for (_, pick), key in zip(picks, keys)]


def _seconds_each(study: Study) -> float:
    """The budget is shared out by the most picks that a study can have, which depends on the study alone."""
    picks = len(study.cases) * (2 * len(study.objectives) - 1 + len(study.baselines))
    return rules.CHECK_SECONDS * study.effort / picks


def _examine(study: Study, case: Case, searched: Pick, seed: int) -> Record:
    pick = examined(study, case, searched, seed, _seconds_each(study))
    return {
        "fields": {name: getattr(pick, name) for name in ("metrics", "errors", "meets_limits", "holds")},
        "evidence": asdict(pick.evidence),
        "room": asdict(headroom(study, case, pick) if pick.meets_limits else Headroom()),
    }


def _restored(pick: Pick, record: Record) -> Pick:
    evidence = Evidence.of(record["evidence"])
    return replace(pick, **record["fields"], evidence=evidence, room=Headroom(**record["room"]))


def _key(study: Study, case: Case, pick: Pick, seed: int) -> str:
    if pick.point is not None:
        return points_key(f"examine-{case.number}-{seed}", pick.point)
    return f"examine-{case.number}-{seed}-baseline-{list(study.baselines.values()).index(pick.design)}"


def _mark(pick: Pick) -> bytes:
    assert pick.point is not None
    return pick.point.tobytes()


def _baselines(study: Study, case: Case) -> list[Pick]:
    """Judged as the search would judge them."""
    return [
        pick_for(study, case, values, f"baseline {name}".strip(), effort=study.budget.full)
        for name, values in study.baselines.items()
    ]


def _picked_again(runner: Runner, outcome: Outcome, seen: dict[bytes, Pick], seed: int) -> Outcome:
    study, front = runner.study, outcome.front
    dropped = {mark: pick for mark, pick in seen.items() if not pick.meets_limits}
    latest = [pick.point for pick in outcome.picks if pick.point is not None and _mark(pick) in dropped]
    if not latest:
        return outcome
    if study.model.slow and len(front) > len(dropped):
        return outcome_of(study, outcome.case, front[[x.tobytes() not in dropped for x in front.points]])
    effort = study.budget.fresh(1, seed)
    most = min(affordable(study, front.names, effort), 64)
    points = np.unique(np.concatenate([nearby(study.space, point, most) for point in latest]), axis=0)
    neighbours, _ = score_all(runner, outcome.case, points, front.names, effort, "Replacing a pick")
    candidates = Scores.join([front, neighbours]).with_errors()
    for row, point in enumerate(candidates.points):
        if pick := dropped.get(point.tobytes()):
            candidates.metrics[row] = [pick.metrics[name] for name in candidates.names]
            candidates.errors[row] = [pick.errors.get(name, np.nan) for name in candidates.names]
            own = candidates[[row]]
            candidates.miss[row] = sum(decide(x, own.column(study, x.name)).miss[0] for x in study.limits)
    return outcome_of(study, outcome.case, best_of(study, candidates))


def _finished(outcome: Outcome, seen: dict[bytes, Pick], baselines: list[Pick]) -> Outcome:
    picks = [replace(seen[_mark(pick)], name=pick.name) for pick in outcome.picks]
    kept = {_mark(pick) for pick in picks}
    dropped = [pick for mark, pick in seen.items() if not (pick.meets_limits or mark in kept)]
    return replace(outcome, picks=picks, baselines=baselines, dropped=dropped)
