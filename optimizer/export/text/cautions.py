"""The warnings about a study and its picks, and the error for when no design meets the limits."""

import math
from collections import Counter
from collections.abc import Iterator

from objectives.simulation.estimates import Doubt
from optimizer.errors import InfeasibleError, InputError, MotetuneError
from optimizer.export.text import assumptions, evidence, traces
from optimizer.export.text.figures import limited_value, misses
from optimizer.review.findings import Findings, Outcome, Pick
from optimizer.review.holds import DISAGREES
from optimizer.spec.labels import in_case, limit_text, settings, shown
from optimizer.spec.study import Study
from optimizer.units import readable

_MOST_ALIKE = 5  # At most this many messages of one sort are given.
_MOST_OF_SCENARIOS = 10  # At most this many warnings about single scenarios are given.
_NEGLIGIBLE_LOSS = 1e-6


def warnings(findings: Findings) -> list[str]:
    """A warning that applies to every scenario is given once. Any other names its scenario."""
    study, tally, met = findings.study, findings.tally, findings.met
    by_case = [list(dict.fromkeys(_of_outcome(findings, outcome))) for outcome in met]
    shared = [text for text in by_case[0] if all(text in own for own in by_case)] if met else []
    single = [in_case(study, o.case, x) for o, own in zip(met, by_case) for x in own if x not in shared]
    idle = met and all(outcome.lead.evidence.idle for outcome in met)
    found = [assumptions.missing_traffic(study.model)] if idle else []
    found += [*study.notes, *traces.warnings_of_recording(findings), *shared, *single[:_MOST_OF_SCENARIOS]]
    found += [*_overloads(findings), *list(tally.cautions)[:_MOST_ALIKE]]
    if _wins_by_dropping(study, [pick for outcome in met for pick in outcome.picks]):
        found.append(
            "the study neither limits nor minimises loss, so the search can win by dropping packets; "
            'add require = ["loss <= 0.1%"]'
        )
    if tally.failed:
        found.append(f"{tally.failed.total():,} designs failed and were left out: {reasons(tally.failed)}")
    found += list(dict.fromkeys(text for outcome in met for text in outcome.cautions))[:_MOST_ALIKE]
    return found + [
        f"{end.parameter} {shown(study.model, end.parameter, end.value)} is on the {end.side} edge "
        "of the searched range; a better design may lie beyond it"
        for end in dict.fromkeys(end for outcome in met for end in outcome.edges)
    ]


def _wins_by_dropping(study: Study, picks: list[Pick]) -> bool:
    """Whether no objective or limit guards against loss, and some pick loses packets or may do so."""
    guards = [metric for metric in study.model.metrics if metric.guards_loss]
    if not guards or any(metric.name in study.deciding for metric in guards):
        return False
    losses = [x.name for x in guards if x.share and not x.higher_is_better]
    lost = [pick.metrics[name] for pick in picks for name in losses if name in pick.metrics]
    return max(lost, default=1.0) > _NEGLIGIBLE_LOSS


def _overloads(findings: Findings) -> Iterator[str]:
    """A warning for each overloaded scenario, or one for them all if there are more than two."""
    study = findings.study
    overloaded = [(o, picks) for o in findings.met if (picks := [x for x in o.picks if x.load > 1])]
    if len(overloaded) > 2:
        yield (
            f"the link is overloaded in {len(overloaded):,} of the {len(findings.met):,} scenarios, "
            "where no buffer can prevent loss"
        )
        return
    for outcome, picks in overloaded:
        names = ", ".join(f"`{pick.name}`" for pick in picks)
        subject = f"for {names}, " if len(picks) < len(outcome.picks) else ""
        yield in_case(study, outcome.case, subject + _overloaded(min(pick.load for pick in picks)))


def _of_outcome(findings: Findings, outcome: Outcome) -> Iterator[str]:
    for pick in outcome.picks:
        yield from _of_pick(findings.study, pick)
    if findings.trace:
        yield from traces.warnings_of_outcome(findings.study, outcome, findings.trace)
    outside: dict[str, list[str]] = {}
    for pick in outcome.picks:
        if pick.evidence.outside:
            outside.setdefault(pick.evidence.outside, []).append(f"`{pick.name}`")
    for reason, names in outside.items():
        yield f"the model may be wrong for {', '.join(names)}: {reason}"


def _of_pick(study: Study, pick: Pick) -> Iterator[str]:
    for check in pick.evidence.checks:
        if check.doubt == Doubt.FEW_EVENTS and check.shortfall > 1:
            yield (
                f"{limit_text(study.model, check.limit)} is too small to show by simulation; "
                "the search counts it as met where no run saw it broken"
            )
    for name, each in pick.evidence.comparisons.items():
        never_seen = not each.computed and each.estimate.value == math.inf and study.higher_is_better(name)
        if never_seen and (study.trace or each.estimate.doubt):
            where = "on this trace" if study.trace else "in the simulation"
            yield f"{name} is infinite only because the event was never seen {where}"
    if pick.evidence.failure and set(pick.errors) & set(study.deciding):
        yield f"{evidence.comparison(study, pick)}; the values shown are those of the search"
    if pick.verdict(study) == DISAGREES:
        yield f"the simulator disagrees on `{pick.name}`: {evidence.comparison(study, pick)}"
    if pick.missed(study):
        yield (
            f"on fresh seeds `{pick.name}` misses {misses(study, pick)}, as did the designs picked "
            "before it; tighten that limit, or raise `effort`"
        )


def _overloaded(load: float) -> str:
    if load == math.inf:
        return "the link is overloaded: it carries none of its traffic, and no buffer helps"
    digits, lost = 3 if load > 1.01 else 6, readable(1 - 1 / load, "", share=True)
    return (
        f"the link is overloaded: the load is {load:.{digits}g} times what it can carry, "
        f"so at least {lost} of its packets are lost, and no buffer helps"
    )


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
        lines.append(f"No design meets them in {len(lacking) - _MOST_ALIKE:,} more scenarios.")
    return InfeasibleError("\n".join(lines) + "\nRelax `require`, or widen [search].")


def reasons(counter: Counter[str]) -> str:
    """The two commonest reasons why designs failed or were impossible."""
    return "; ".join(reason for reason, _ in counter.most_common(2))


def _nearest(findings: Findings, outcome: Outcome) -> str:
    study, nearest = findings.study, outcome.nearest
    if nearest is None:
        return f"no design is possible: {reasons(findings.tally.impossible + findings.tally.failed)}."
    tried = " that was tried" if findings.method in ("nsga2", "tpe") else ""
    words = f"no design{tried} meets the limits. The nearest is {settings(study.model, nearest.design)}"
    if nearest.missed(study):
        overload = f" {_overloaded(nearest.load).capitalize()}." if nearest.load > 1 else ""
        return f"{words}, which misses {misses(study, nearest)}.{overload}"
    # Its estimates meet every limit, so it was ruled out because a confidence interval reaches past one.
    limit = max(nearest.evidence.checks, key=lambda x: (x.doubt, x.limit.name in nearest.errors)).limit
    value = limited_value(study, nearest, limit)
    close = f"{limit_text(study.model, limit)} (it is {value}, too close to be sure at 95%)"
    return f"{words}, which misses {close}. A larger `effort` in [options] may settle it."
