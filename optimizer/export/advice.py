"""What a user should be told: doubts about the study and its picks, and why nothing met the limits."""

import math
from collections import Counter
from dataclasses import replace

from objectives.simulation.estimates import Doubt
from optimizer.errors import InfeasibleError, InputError, MotetuneError
from optimizer.export import evidence, figures, trace_cautions, trace_words
from optimizer.export.evidence import misses
from optimizer.review import overload
from optimizer.review.agreement import DISAGREES
from optimizer.review.findings import Findings, Outcome, Pick, pick_at, value_of
from optimizer.review.nearby import open_ends
from optimizer.spec.labels import in_case, limit_text, settings, shown
from optimizer.spec.study import Objective, Study
from optimizer.spec.verdict import breaks
from optimizer.units import readable

_MOST_ALIKE = 5
_MOST_WARNINGS = 10  # about single scenarios
_MOST_NAMED = 3  # searched numbers, beyond which a remark does not spell a design out
_LITTLE = 1.15  # the worst value of an objective over its best, where it hardly varies
_MUCH = 3  # a pick's value over the best, where it gives much
_NEXT_TO_NONE = 1e-4  # a share of packets that is not much, however many times the best it is


def explained(findings: Findings) -> Findings:
    """The findings with each pick's `because`, and with the remarks and warnings that they call for."""
    study = findings.study
    outcomes = [_explained(study, outcome) for outcome in findings.outcomes]
    findings = replace(findings, outcomes=outcomes)
    warnings = [*study.notes, *trace_cautions.of_trace(findings), *_gathered(study, findings.met)]
    return replace(findings, warnings=warnings + _doubts(findings))


def _explained(study: Study, outcome: Outcome) -> Outcome:
    picks, baselines = (
        [replace(pick, because=_because(study, outcome, pick)) for pick in each]
        for each in (outcome.picks, outcome.baselines)
    )
    remarks = [*_dropped(study, outcome.dropped), *trace_words.remarks(study, outcome)]
    remarks += _much_for_little(study, outcome)
    warnings = [text for pick in picks for text in _of_pick(study, pick)] + trace_words.warnings(
        study, outcome
    )
    warnings += [f"{name}: {reason}" for name, reason in _outside(picks)] + _overloads(study, outcome)
    return replace(
        outcome, picks=picks, baselines=baselines, remarks=remarks, warnings=list(dict.fromkeys(warnings))
    )


def _because(study: Study, outcome: Outcome, pick: Pick) -> str:
    return trace_words.because(study, outcome, pick) or evidence.because(study, pick)


def _dropped(study: Study, dropped: list[Pick]) -> list[str]:
    if not dropped:
        return []
    first = dropped[0]
    design = f" ({settings(study.model, first.design)})" if len(study.space.axes) <= _MOST_NAMED else ""
    more = f", and so were {len(dropped) - 1} more" * (len(dropped) > 1)
    missed = misses(study, first)
    return [f"The search's own `{first.name}`{design} missed {missed} on fresh seeds. It was dropped{more}."]


def _much_for_little(study: Study, outcome: Outcome) -> list[str]:
    """A balance stretches each objective to the same span, even one that hardly varies.

    A study with weights has said what matters to it.
    """
    if len(outcome.front) < 2 or not outcome.picks or any(each.weight != 1 for each in study.objectives):
        return []
    ends: dict[Objective, tuple[float, float]] = {}
    for each in study.objectives:
        values = outcome.front.column(study, each.name)
        low, high = values.min().item(), values.max().item()
        ends[each] = (high, low) if each.maximize else (low, high)
    flat = next((x for x in ends if 1 < _times_worse(study, x, *ends[x]) < _LITTLE), None)
    if flat is None:
        return []
    for pick in (outcome.usual, *(each for each in outcome.picks if each.name == f"best {flat.name}")):
        costs = {x: _times_worse(study, x, ends[x][0], value_of(study, pick, x.name)) for x in ends}
        dear = max(costs, key=costs.__getitem__)
        if costs[dear] >= _MUCH:
            low, high = (shown(study.model, flat.name, value) for value in sorted(ends[flat]))
            own, best = (
                shown(study.model, dear.name, value)
                for value in (value_of(study, pick, dear.name), ends[dear][0])
            )
            return [
                f"Along the front, {flat.name} hardly varies ({low} to {high}), so `{pick.name}` gives much "
                f"for little: its {dear.name} is {own}, where {best} is possible. To say what matters to "
                f"you, set `weights = {{ {flat.name} = 0.1 }}` or the like in [options]."
            ]
    return []


def _times_worse(study: Study, objective: Objective, best: float, value: float) -> float:
    """A share goes by the packets that go wrong, so 99% is ten times worse than 99.9%."""
    if figures.is_share(study.model, objective.name):
        best, value = (max(1 - x if objective.maximize else x, _NEXT_TO_NONE) for x in (best, value))
    elif objective.maximize:
        best, value = value, best
    return value / best if 0 < best <= value < math.inf else 1.0


def _of_pick(study: Study, pick: Pick) -> list[str]:
    found = [
        f"{limit_text(study.model, check.limit)} is too small to show by simulation; "
        "the search counts it as met where no run saw it broken"
        for check in pick.evidence.checks
        if check.doubt == Doubt.FEW_EVENTS and check.shortfall > 1
    ]
    for name, each in pick.evidence.comparisons.items():
        never = not each.computed and each.estimate.value == math.inf and study.higher_is_better(name)
        if never and (study.trace or each.estimate.doubt):
            where = "on this trace" if study.trace else "in the simulation"
            found.append(f"{name} is infinite only in that the event was never seen {where}")
    if pick.evidence.failure and set(pick.errors) & set(study.deciding):
        found.append(f"{evidence.comparison(study, pick)}; the values shown are those of the search")
    if pick.verdict(study) == DISAGREES:
        found.append(f"the simulator disagrees on `{pick.name}`: {evidence.comparison(study, pick)}")
    if not pick.meets_limits:
        found.append(
            f"on fresh seeds `{pick.name}` misses {misses(study, pick)}, as did the designs picked "
            "before it; tighten that limit, or raise `effort`"
        )
    return found


def _outside(picks: list[Pick]) -> list[tuple[str, str]]:
    """Each reason for which the model may be wrong, with the picks that it is about."""
    names: dict[str, list[str]] = {}
    for pick in (pick for pick in picks if pick.evidence.outside):
        names.setdefault(pick.evidence.outside, []).append(f"`{pick.name}`")
    return [(f"the model may be wrong for {', '.join(each)}", reason) for reason, each in names.items()]


def _overloads(study: Study, outcome: Outcome) -> list[str]:
    loads = {pick.name: overload.load_of(study, outcome.case, pick.design) for pick in outcome.picks}
    overloaded = {name: load for name, load in loads.items() if load > 1}
    if not overloaded:
        return []
    names = "" if len(overloaded) == len(loads) else f"for {', '.join(f'`{name}`' for name in overloaded)}, "
    return [names + _overloaded(min(overloaded.values()))]


def _overloaded(load: float) -> str:
    if load == math.inf:
        return "the link is overloaded: it carries none of its traffic, and no buffer helps"
    digits, lost = 3 if load > 1.01 else 6, readable(1 - 1 / load, "", share=True)
    return (
        f"the link is overloaded: the load is {load:.{digits}g} times what it can carry, "
        f"so at least {lost} of its packets are lost, and no buffer helps"
    )


def _gathered(study: Study, met: list[Outcome]) -> list[str]:
    """The outcomes' warnings. One that every scenario has is given once."""
    if not met:
        return []
    shared = [text for text in met[0].warnings if all(text in outcome.warnings for outcome in met)]
    own = [in_case(study, each.case, text) for each in met for text in each.warnings if text not in shared]
    return shared + own[:_MOST_WARNINGS]


def _doubts(findings: Findings) -> list[str]:
    study, tally = findings.study, findings.tally
    found = list(tally.cautions)[:_MOST_ALIKE]
    guards = [metric.name for metric in study.model.metrics if metric.guards_loss]
    has_traffic = not all(pick.idle for outcome in findings.met for pick in outcome.picks)
    if guards and has_traffic and not set(guards) & set(study.deciding):
        found.append(
            "the study neither limits nor minimises loss, so the search can win by dropping packets; "
            'add require = ["loss <= 0.1%"]'
        )
    if tally.failed:
        found.append(f"{tally.failed.total():,} designs failed and were left out: {reasons(tally.failed)}")
    found += findings.said_of_picks(study.model.caution)[:_MOST_ALIKE]
    return found + _edges(study, [pick for outcome in findings.met for pick in outcome.picks])


def unmet(findings: Findings) -> MotetuneError | None:
    """The error for the cases that have no pick, if there are any."""
    study, tally = findings.study, findings.tally
    lacking = [outcome for outcome in findings.outcomes if not outcome.picks]
    if not lacking:
        return None
    if not any(len(outcome.front) for outcome in findings.outcomes):
        if tally.failed:
            return InputError(f"{study.source}: every design failed: {reasons(tally.failed)}")
        return InputError(f"{study.source}: no design in [search] is possible: {reasons(tally.impossible)}")
    lines = [in_case(study, outcome.case, _nearest(findings, outcome)) for outcome in lacking[:_MOST_ALIKE]]
    if len(lacking) > _MOST_ALIKE:
        lines.append(f"and so in {len(lacking) - _MOST_ALIKE:,} more scenarios")
    return InfeasibleError("\n".join(lines) + "\nRelax `require`, or widen [search].")


def reasons(counter: Counter[str]) -> str:
    return "; ".join(reason for reason, _ in counter.most_common(2))


def _nearest(findings: Findings, outcome: Outcome) -> str:
    if not len(outcome.front):
        return f"no design is possible: {reasons(findings.tally.impossible + findings.tally.failed)}."
    study, nearest = findings.study, pick_at(findings.study, outcome.front, "nearest", 0)
    tried = " that was tried" if findings.method in ("nsga2", "tpe") else ""
    design = settings(study.model, nearest.design)
    words = (
        f"no design{tried} meets the limits. The nearest is {design}, which misses {misses(study, nearest)}."
    )
    if (load := overload.least_load(study, outcome.case, nearest)) > 1:
        return f"{words} {_overloaded(load).capitalize()}."
    if not any(breaks(limit, value_of(study, nearest, limit.name)) for limit in study.limits):
        return f"{words} A larger `effort` in [options] may settle it."
    return words


def _edges(study: Study, picks: list[Pick]) -> list[str]:
    found: dict[tuple[str, str, float], dict[str, None]] = {}
    for place, axis in enumerate(study.space.axes):
        for side, end in open_ends(axis):
            for pick in picks:
                if pick.point is not None and axis.numbers(pick.point[[place]])[0] == end:
                    found.setdefault((axis.parameter, side, end), {})[f"`{pick.name}`"] = None
    return [
        f"{', '.join(names)}: {name} {shown(study.model, name, end)} is on the {side} edge of the searched "
        "range; a better design may lie beyond it"
        for (name, side, end), names in found.items()
    ]
