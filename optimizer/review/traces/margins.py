"""`safe`, and whether each pick of a trace study holds on traffic that it has not seen.

Every packet helped to choose the picks, so none is left to test them on. What can be tested is the rule: it
picks on the first half alone, and that design faces the second half. A pick then holds if it passes the
rule's trials on the whole trace.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from objectives.simulation import rules
from optimizer.export.evidence import misses
from optimizer.review.findings import NO, SAFE, UNSURE, YES, Margin, Outcome, Pick, pick_for
from optimizer.review.picks import examine
from optimizer.review.traces.drift import repeats
from optimizer.review.traces.length import unshowable
from optimizer.review.traces.parts import PARTS
from optimizer.review.traces.replaying import replayed
from optimizer.review.traces.safe import SafeSearch
from optimizer.review.traces.trials import Trial, Trials, at_speeds, part_factor
from optimizer.search.scoring import design_of
from optimizer.spec.labels import limit_text, settings, shown
from optimizer.spec.study import Study
from optimizer.store.checkpoints import Record
from optimizer.workers.tasks import Runner, Task, points_key

FACTORS = (1.5, 1.2, 1.0)
"""How much faster and slower `safe` takes the traffic. The later ones serve where no range could do more."""
_MOST_NAMED = 3  # searched numbers, beyond which a warning does not spell a design out


@dataclass(frozen=True)
class _Rule:
    """What the rule came to in one case. `doubt` is why it vouches for no pick, as the end of a sentence."""

    point: np.ndarray | None
    factor: float
    doubt: str
    warnings: list[str]


def with_margins(runner: Runner, outcomes: list[Outcome]) -> list[Outcome]:
    """The outcomes with `safe` where there is one, and with `holds` as the trace has it."""
    study, met = runner.study, [outcome for outcome in outcomes if outcome.picks]
    if not study.limits:
        return outcomes
    if replayed(study) is None:
        answer = UNSURE, "A replay cannot give this study's metrics, so the trace itself was not tried."
        return [_answered(each, [answer] * len(each.picks + each.baselines)) for each in outcomes]
    tasks = []
    for each in met:
        points = np.array([pick.point for pick in each.picks])
        key = points_key(f"safe-{each.case.number}", np.concatenate([points, each.front.points]))
        tasks.append(Task(key, _try_out, (each,), 0.3 + 200 * study.cost))
    records = list(runner.run(tasks, "Looking for a safe design"))
    safe = _examined(runner, [(each, r["point"]) for each, r in zip(met, records) if "point" in r])
    done = {o.case.number: _finished(study, o, r, safe.get(o.case.number)) for o, r in zip(met, records)}
    return [done.get(outcome.case.number, outcome) for outcome in outcomes]


def _examined(runner: Runner, found: list[tuple[Outcome, np.ndarray]]) -> dict[int, Pick]:
    """The safe designs with their fresh values, by case. One that is also another pick has those already."""
    study, examined, new = runner.study, {}, []
    for outcome, point in found:
        design = design_of(study, point)
        if twin := next((pick for pick in outcome.picks if pick.design == design), None):
            examined[outcome.case.number] = twin
        else:
            judged = pick_for(study, outcome.case, design, SAFE, study.metrics, study.budget.full)
            new.append((outcome.case, replace(judged, point=point)))
    return examined | {
        case.number: each for (case, _), each in zip(new, examine(runner, new, rules.REPLACEMENT_ROUNDS))
    }


def _finished(study: Study, outcome: Outcome, record: Record, examined: Pick | None) -> Outcome:
    warnings = list(dict.fromkeys(outcome.warnings + record["warnings"]))
    outcome = replace(_answered(outcome, record["answers"]), warnings=warnings)
    if examined is None:
        return outcome
    safe = examined
    if not safe.meets_limits:
        dropped = f"there is no `safe` pick: on fresh seeds, the design found misses {misses(study, safe)}"
        return replace(outcome, warnings=[*warnings, dropped])
    safe = _with_answer(replace(safe, name=SAFE), *record["answer"])
    return replace(outcome, picks=[*outcome.picks, safe], margin=Margin(record["withstands"]))


def _answered(outcome: Outcome, answers: list[tuple[str, str]]) -> Outcome:
    picks = [_with_answer(pick, *answer) for pick, answer in zip(outcome.picks + outcome.baselines, answers)]
    return replace(outcome, picks=picks[: len(outcome.picks)], baselines=picks[len(outcome.picks) :])


def _with_answer(pick: Pick, holds: str, because: str) -> Pick:
    """A doubt that fresh seeds have raised about a replay stands."""
    if holds == YES and pick.holds in (NO, UNSURE):
        return pick
    return replace(pick, holds=holds, because=because)


def _try_out(study: Study, outcome: Outcome) -> Record:
    on_trace, usual = replayed(study), outcome.usual
    assert on_trace is not None and usual.point is not None
    trials = Trials(on_trace, outcome.case, usual.design)
    rule = _apply_rule(study, trials, SafeSearch(study, trials, outcome.front, usual.point))
    answer = partial(_answer, study, trials, rule)
    record: Record = {"answers": [answer(pick) for pick in outcome.picks + outcome.baselines]}
    if rule.point is not None:
        record |= {
            "point": rule.point,
            "withstands": _withstands(trials, rule.factor),
            "answer": _passed(rule),
        }
    return record | {"warnings": rule.warnings}


def _apply_rule(study: Study, trials: Trials, search: SafeSearch) -> _Rule:
    full = _withstands(trials, FACTORS[0])
    for factor in FACTORS:
        wanted = at_speeds(trials.parts, factor)
        point, passes = search.usual, True
        if trials.first_to_pass(point[None], wanted) is None:
            point, passes = search.best(wanted)
        if passes:
            doubt, warnings = _held_out(study, trials, search, factor)
            if factor != FACTORS[0]:
                doubt = "but no design takes the full margin"
                warnings.append(
                    f"no design was found that meets the limits on {full}, in these ranges or "
                    "beyond them; `safe` has a smaller margin"
                )
            return _Rule(point, factor, _too_short(study, trials) or doubt, warnings)
        if wider := search.widening(point, wanted):
            value = shown(study.model, wider.parameter, wider.value)
            way = "up" if wider.side == "upper" else "down"
            fix = f"Widen `{wider.parameter}` in [search], {way} to {value}"
            break
    else:
        _, nearest = next(iter(trials.failures(design_of(study, point), wanted)), (None, None))
        missed = f"The nearest misses {misses(study, nearest)}. " if nearest else ""
        fix = f"{missed}No wider range was found to help; relax `require`, or search another parameter"
    where = _withstands(trials, factor)
    warning = f"there is no `safe` pick: no design in range meets the limits on {where}. {fix}"
    return _Rule(None, FACTORS[0], "but no design in range is safe", [warning])


def _held_out(study: Study, trials: Trials, search: SafeSearch, factor: float) -> tuple[str, list[str]]:
    """The doubt and the warning, if the design that the rule picks on the first half fails the second."""
    half = len(trials.parts) // 2
    if not half:
        return "", []
    point, passes = search.best(at_speeds(trials.parts[:half], factor))
    design = design_of(study, point)
    for _, failed in trials.failures(design, [Trial(trials.cuts[half], trials.cuts[-1])]) if passes else ():
        named = f" ({settings(study.model, design)})" if len(study.space.axes) <= _MOST_NAMED else ""
        missed = f": it misses {misses(study, failed)}" if failed else ""
        warning = (
            f"the design that is safe on the first half of the trace{named} does not hold on the second "
            f"half{missed}. Later traffic may differ as much again; record for longer"
        )
        return "but the same rule, given only the first half, picks a design that fails on the second", [
            warning
        ]
    return "" if passes else "but the first half alone gave no design to test on the second", []


def _too_short(study: Study, trials: Trials) -> str:
    packets = len(trials.recording)
    for limit in unshowable(study, trials.recording):
        return f"but {packets:,} packets are too few to show {limit_text(study.model, limit)}"
    return "but the trace has too few packets or bursts to tell more" if len(trials.parts) < PARTS else ""


def _withstands(trials: Trials, factor: float) -> str:
    count = len(trials.parts)
    if factor == 1:
        return f"each of the trace's {count} parts" if count > 1 else "the trace"
    parts = f", and each of its {count} parts at {part_factor(factor):g} times" * (count > 1)
    return f"the trace played {factor:g} times as fast or as slow{parts}"


def _passed(rule: _Rule) -> tuple[str, str]:
    """The answer for a design that passes every trial."""
    held = "and the same rule, given only the first half, picks a design that holds on the second"
    margin = " with a margin" * (rule.factor > 1)
    return (
        UNSURE if rule.doubt else YES,
        f"It meets the limits{margin} throughout the trace, {rule.doubt or held}.",
    )


def _answer(study: Study, trials: Trials, rule: _Rule, pick: Pick) -> tuple[str, str]:
    assert study.trace is not None
    if rule.point is not None and pick.point is not None and np.array_equal(pick.point, rule.point):
        return _passed(rule)
    if study.trace.method != "replay" or not pick.meets_limits:
        for _, failed in trials.failures(pick.design, [trials.whole]):
            return (
                NO,
                f"Replayed on the trace, it {f'misses {misses(study, failed)}' if failed else 'fails'}.",
            )
    for trial, failed in trials.failures(pick.design, at_speeds(trials.parts, FACTORS[0])):
        steady = repeats(trials.recording) and not _too_short(study, trials)
        if steady and not any(trials.failures(pick.design, trials.parts)):
            return YES, f"It meets the limits on {_withstands(trials, 1)}, which repeat the same traffic."
        missed = f"it misses {misses(study, failed)}" if failed else "it fails"
        return UNSURE, f"It meets the limits on the trace as recorded, but {_where(trials, trial)} {missed}."
    return _passed(rule)


def _where(trials: Trials, trial: Trial) -> str:
    words = [] if trial._replace(speed=1.0) == trials.whole else [f"on one of its {len(trials.parts)} parts"]
    if trial.speed != 1:
        factor, way = (trial.speed, "fast") if trial.speed > 1 else (1 / trial.speed, "slow")
        words.append(f"with traffic {factor:g} times as {way}")
    return ", ".join(words) + "," * (len(words) > 1) or "in another replay"
