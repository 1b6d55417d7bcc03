"""`safe`, and whether each pick of a trace study holds on traffic that it has not seen.

Every packet helped to choose the picks, so none is left to test them on. A `yes` rests on a margin instead,
and on traffic that stayed alike throughout the recording. Uneven traffic gets a wider margin, and no `yes`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from optimizer.review.findings import NO, SAFE, UNSURE, YES, Outcome, Pick, pick_for
from optimizer.review.picks import examine
from optimizer.review.traces.drift import Evenness, evenness
from optimizer.review.traces.length import unshowable
from optimizer.review.traces.replaying import replayed
from optimizer.review.traces.results import (
    NARROW,
    NO_MARGIN,
    WIDE,
    Failure,
    Margin,
    NoSafeDesign,
    Stress,
    StressResult,
    Widening,
)
from optimizer.review.traces.safe import SafeSearch
from optimizer.review.traces.stress import StressTests
from optimizer.search.scoring import design_of
from optimizer.spec import rules
from optimizer.spec.study import Study
from optimizer.store.checkpoints import Record
from optimizer.workers.tasks import Runner, Task, points_key


def margins_to_try(study: Study) -> list[Margin]:
    """For `safe`, the full margin first. The later ones serve where no range could give more."""
    return [NARROW, NO_MARGIN] if _is_even(study) else [WIDE, NARROW, NO_MARGIN]


def with_margins(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """The outcomes with `safe` where there is one, and with `holds` as the trace has it."""
    study, met = runner.study, [outcome for outcome in outcomes if outcome.picks]
    assert study.trace is not None
    if not study.limits:
        return outcomes
    if replayed(study) is None:
        return [replace(o, picks=_unsure(o.picks), baselines=_unsure(o.baselines)) for o in outcomes]
    margins = margins_to_try(study)
    needed = NO_MARGIN if evenness(study.trace.recording) == Evenness.PERIODIC else margins[0]
    can_hold = _is_even(study) and not unshowable(study, study.trace.recording)
    tasks = []
    for each in met:
        points = np.array([pick.point for pick in each.picks])
        key = points_key(f"stress-{each.case.number}", np.concatenate([points, each.front.points]))
        tasks.append(Task(key, _stress_tested, (each, margins, needed), 0.3 + 200 * study.cost))
    records = list(runner.run(tasks, "Looking for a safe design"))
    safe = _examined(runner, [(each, r["point"]) for each, r in zip(met, records) if "point" in r])
    done = {
        each.case.number: _finished(each, record, safe.get(each.case.number), needed, can_hold=can_hold)
        for each, record in zip(met, records)
    }
    return [done.get(outcome.case.number, outcome) for outcome in outcomes]


def _is_even(study: Study) -> bool:
    assert study.trace is not None
    return evenness(study.trace.recording) in (Evenness.EVEN, Evenness.PERIODIC)


def _unsure(picks: list[Pick]) -> list[Pick]:
    return [replace(pick, holds=UNSURE) for pick in picks]


def _stress_tested(study: Study, outcome: Outcome, margins: list[Margin], needed: Margin) -> Record:
    """The search for `safe`, and each pick's first failure within the margin that a `yes` has `needed`."""
    on_trace, usual = replayed(study), outcome.usual
    assert on_trace is not None and usual.point is not None
    tests = StressTests(on_trace, outcome.case, usual.design)
    search = SafeSearch(study, tests, outcome.front, usual.point)
    for margin in margins:
        stresses = tests.within(margin)
        point, passes = search.best(stresses)
        widening = None if passes else search.widening(point, stresses)
        if passes or widening:
            break

    failures = []
    for pick in outcome.picks + outcome.baselines:
        met_on_trace = on_trace is study and pick.meets_limits
        as_recorded = None if met_on_trace else tests.failure(pick.design, [Stress()])
        failures.append(as_recorded or tests.failure(pick.design, tests.within(needed)))
    record: Record = {"margin": margin, "failures": failures}
    if not passes:
        return record | {"widening": widening, "nearest": tests.failure(design_of(study, point), stresses)}
    untried = [stress for stress in tests.within(needed) if stress not in stresses]
    return record | {"point": point, "failure": tests.failure(design_of(study, point), untried)}


def _examined(runner: Runner, found: list[tuple[Outcome, np.ndarray]]) -> dict[int, Pick]:
    """The safe designs with their fresh values, by case. One that is also another pick has those already."""
    study, examined, new = runner.study, {}, []
    for outcome, point in found:
        design = design_of(study, point)
        if twin := next((pick for pick in outcome.picks if pick.design == design), None):
            examined[outcome.case.number] = replace(twin, name=SAFE)
        else:
            judged = pick_for(study, outcome.case, design, SAFE, study.metrics, study.budget.full)
            new.append((outcome.case, replace(judged, point=point)))
    fresh = examine(runner, new, rules.REPLACEMENT_ROUNDS)
    return examined | {case.number: pick for (case, _), pick in zip(new, fresh)}


def _finished(
    outcome: Outcome, record: Record, safe: Pick | None, needed: Margin, *, can_hold: bool
) -> Outcome:
    def answered(pick: Pick, failure: list[Any] | None) -> Pick:
        return _answered(pick, StressResult(needed, Failure.of(failure)), can_hold=can_hold)

    picks = list(map(answered, outcome.picks + outcome.baselines, record["failures"]))
    outcome = replace(outcome, picks=picks[: len(outcome.picks)], baselines=picks[len(outcome.picks) :])
    margin = Margin(*record["margin"])
    if safe is None:
        widening = Widening(*record["widening"]) if record["widening"] else None
        return replace(outcome, no_safe=NoSafeDesign(margin, widening, Failure.of(record["nearest"])))
    if not safe.meets_limits:
        return replace(outcome, dropped=[*outcome.dropped, safe])
    return replace(outcome, picks=[*outcome.picks, answered(safe, record["failure"])], margin=margin)


def _answered(pick: Pick, result: StressResult, *, can_hold: bool) -> Pick:
    """The trace's answer, unless the pick's fresh run gave a worse one."""
    if result.failure and result.failure.stress == Stress():
        return replace(pick, holds=NO, stress=result)
    holds = YES if can_hold and not result.failure else UNSURE
    if pick.holds == NO or pick.evidence.outside or (pick.holds, holds) == (UNSURE, YES):
        return pick
    return replace(pick, holds=holds, stress=result)
