"""The summary of a run: which design to choose, why, and whether it holds."""

from collections.abc import Iterator
from typing import NamedTuple

from optimizer.export.printout import Part
from optimizer.export.text import (
    assumptions,
    evidence,
    figures,
    headroom,
    method,
    picks,
    remarks,
    sensitivity,
    traces,
)
from optimizer.export.text.figures import listed
from optimizer.review.findings import SAFE, Findings, Outcome, Pick
from optimizer.review.holds import DISAGREES, NO, UNSURE, YES, holds_as_stated
from optimizer.spec.labels import case_title, in_case, limit_text, shown
from optimizer.spec.study import Objective, Study

_MOST_APART = 4  # Up to this many scenarios each get their own advice and table. More share one table.
_MOST_CASES = 40


class Advice(NamedTuple):
    """The sentences about one case's lead."""

    headline: str
    reason: str
    because: str
    alternative: str
    headroom: str
    sensitivity: str
    assumptions: str


def outline(findings: Findings, *, verbose: bool = False) -> Iterator[Part]:
    """The summary's paragraphs and tables. `verbose` adds the evidence, the sensitivity and the method."""
    study, outcomes = findings.study, findings.met[:_MOST_CASES]
    yield [assumptions.no_traffic(findings), f"{study.name}: {goal(study)}"]
    # With one design in each scenario and no limits to report on, one table says it all.
    one_row_each = all(len(picks.rows_of(study, outcome)) == 1 for outcome in outcomes[:_MOST_APART])
    if len(outcomes) <= (1 if one_row_each and not study.limits else _MOST_APART):
        for outcome in outcomes:
            yield _paragraph(findings, outcome, verbose)
            yield picks.table(study, [outcome], labelled=False)
            yield remarks.of(study, outcome, verbose=verbose)
    else:
        rests_on = sensitivity.sentences(study, *findings.met) if verbose else ""
        yield [_overview(findings), assumptions.sentences(study, *findings.met), rests_on]
        yield picks.table(study, outcomes, labelled=True)
        if more := len(findings.met) - len(outcomes):
            yield [f"... and {more:,} more scenarios in recommendations.csv"]
        yield [in_case(study, o.case, x) for o in outcomes for x in remarks.of(study, o, verbose=verbose)]
    closing = method.notes(findings) + (method.lines(findings) if verbose else [])
    if any(figures.is_long_list(value) for outcome in outcomes for value in outcome.lead.design.values()):
        closing.append("recommendations.csv has each design in full.")
    yield closing


def _paragraph(findings: Findings, outcome: Outcome, verbose: bool) -> list[str]:
    """In the short summary, a `yes` is followed by the headroom, and any other answer by its reason."""
    said, holds = advice(findings, outcome), outcome.lead.holds
    title = case_title(findings.study, outcome.case)
    because = said.because if verbose or holds != YES else ""
    room = said.headroom if verbose or holds == YES else ""
    return [
        f"With {title}:" if title else "",
        f"{said.headline} {said.reason}",
        " ".join(filter(None, [f"Holds: {holds}." if holds else "", because, said.alternative, room])),
        said.assumptions,
        said.sensitivity if verbose else "",
    ]


def advice(findings: Findings, outcome: Outcome) -> Advice:
    study, lead = findings.study, outcome.lead
    return Advice(
        _headline(study, lead),
        _reason(findings, outcome),
        evidence.because(study, lead, outcome),
        _alternative(study, outcome),
        headroom.sentences(lead),
        sensitivity.sentences(study, outcome),
        assumptions.sentences(study, outcome),
    )


def goal(study: Study) -> str:
    aims: dict[str, list[str]] = {}
    for objective in study.objectives:
        aims.setdefault("maximise" if objective.maximize else "minimise", []).append(objective.name)
    text = ", ".join(f"{verb} {listed(names)}" for verb, names in aims.items())
    if study.limits:
        text += f", with {listed([limit_text(study.model, limit) for limit in study.limits])}"
    if study.robust and study.scenarios:
        text += f", in the worst of {len(study.cases[0].scenarios)} scenarios"
    return text


def _headline(study: Study, lead: Pick) -> str:
    """A design that is in doubt is named, but not recommended."""
    design = figures.design(study.model, lead.design)
    if lead.holds == NO:
        return f"Do not rely on {design}: it does not hold."
    if doubt := _doubt(study, lead):
        return f"The best candidate is {design}, but {doubt}."
    return f"Choose {design}."


def _doubt(study: Study, lead: Pick) -> str:
    if lead.holds in (NO, UNSURE) or lead.evidence.outside:
        return "it may not hold"
    if lead.cross_checked and lead.verdict(study) == DISAGREES:
        return "the simulator disagrees with its figures"
    return ""


def _reason(findings: Findings, outcome: Outcome) -> str:
    """Why the lead was picked."""
    study, lead = findings.study, outcome.lead
    if lead.name == SAFE and outcome.safe_margin:
        margin = f"This `safe` pick meets the limits even {traces.withstands(outcome.safe_margin)}."
        return f"{margin} {_cost_of_margin(study, outcome)}"
    if lead.name == SAFE:
        doubt = "does not hold" if outcome.usual.holds == NO else "may not hold"
        return f"It is the `safe` pick, as `{outcome.usual.name}` {doubt}. {_cost_of_margin(study, outcome)}"
    among = "all designs" if method.ranks_all(findings) else "the designs found"
    if study.limits:
        confirmed = holds_as_stated(lead.evidence) == YES
        among += " within the limits" if confirmed else " that met the limits in the search"
    names = picks.rows_of(study, outcome)[0].names
    aims = [_aim(study, outcome, objective) for objective in study.objectives]
    if all(f"best {objective.name}" in names for objective in study.objectives):
        best = [
            f"the {'highest' if o.maximize else 'lowest'} {aim}" for o, aim in zip(study.objectives, aims)
        ]
        return f"Of {among}, it has {listed(best)}."
    return f"Of {among}, it best balances {listed(aims)}."


def _overview(findings: Findings) -> str:
    """One headline for many scenarios."""
    study, leads = findings.study, [outcome.lead for outcome in findings.met]
    if doubted := sum(bool(_doubt(study, lead)) for lead in leads):
        return (
            f"The first row of each scenario is its best candidate. In {doubted:,} of the {len(leads):,} "
            "scenarios that design is in doubt, and recommendations.csv says why."
        )
    if len(leads) == len(study.cases) and all(lead.design == leads[0].design for lead in leads):
        return f"Choose {figures.design(study.model, leads[0].design)}, in every scenario."
    rows = "first row" if any(len(o.picks + o.baselines) > 1 for o in findings.met) else "row"
    return f"The best design depends on the scenario. Choose the {rows} of yours."


def _alternative(study: Study, outcome: Outcome) -> str:
    """If the lead is in doubt, name the picks that hold. A doubt about a default alone does not count."""
    holding = [row.pick for row in picks.rows_of(study, outcome) if row.pick.holds == YES]
    if holds_as_stated(outcome.lead.evidence) == YES or not holding:
        return ""
    return f"{listed([f'`{pick.name}`' for pick in holding])} {'does' if len(holding) == 1 else 'do'} hold."


def _cost_of_margin(study: Study, outcome: Outcome) -> str:
    worse = []
    for objective in study.objectives:
        name = objective.name
        old, new = (pick.value(study, name) for pick in (outcome.usual, outcome.lead))
        before, after = (shown(study.model, name, x, outcome.lead.errors.get(name, 0.0)) for x in (old, new))
        if (new < old) == objective.maximize and before != after:
            worse.append(f"{name} {after} instead of {before}")
    cost = f"means {listed(worse)}" if worse else "costs nothing"
    return f"Against `{outcome.usual.name}`, that margin {cost}."


def _aim(study: Study, outcome: Outcome, objective: Objective) -> str:
    """An objective, with the lead's value as in the table. A searched one has its value in the headline."""
    if objective.name not in outcome.lead.metrics:
        return objective.name
    designs = [row.pick for row in picks.rows_of(study, outcome)]
    return f"{objective.name} ({picks.metric_cells(study, objective.name, designs)[0]})"
