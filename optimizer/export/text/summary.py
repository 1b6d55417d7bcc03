"""The recommendation in words, for the terminal and the report alike."""

import math
from typing import NamedTuple

from optimizer.export.text import assumptions, evidence, figures, method, picks, sensitivity, traces
from optimizer.export.text.figures import listed
from optimizer.review.findings import MOST_GROWTH, SAFE, Findings, Outcome, Pick
from optimizer.review.holds import DISAGREES, NO, UNSURE, YES, holds_as_stated
from optimizer.spec.labels import case_title, limit_text, shown
from optimizer.spec.study import Objective, Study

_NO_ROOM = 1.0011  # a factor on the traffic that would be shown as 0%


class Advice(NamedTuple):
    """What is said of one case's design to choose. A part with nothing to say is empty."""

    title: str
    headline: str
    reason: str
    because: str
    alternative: str
    headroom: str
    rests_on: str
    assumed: str


def advice(findings: Findings, outcome: Outcome) -> Advice:
    study, lead = findings.study, outcome.lead
    return Advice(
        case_title(study, outcome.case),
        _headline(study, outcome),
        _reason(findings, outcome),
        evidence.because(study, lead, outcome),
        _alternative(study, outcome),
        headroom(lead),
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


def _headline(study: Study, outcome: Outcome) -> str:
    """The design to choose. One that is in doubt is named, but not recommended."""
    lead = outcome.lead
    design = figures.design(study.model, lead.design)
    if lead.holds == NO:
        return f"Do not rely on {design}: it does not hold."
    if lead.holds == UNSURE or lead.evidence.outside:
        return f"The best candidate is {design}, but it may not hold."
    if _disputed(study, lead):
        return f"The best candidate is {design}, but the simulator disagrees with its figures."
    return f"Choose {design}."


def _reason(findings: Findings, outcome: Outcome) -> str:
    """Why the lead was picked."""
    study, lead = findings.study, outcome.lead
    if lead.name == SAFE and outcome.safe_margin:
        margin = f"This `safe` pick meets the limits even {traces.withstands(outcome.safe_margin)}."
        return f"{margin} {_cost_of_margin(study, outcome)}"
    if lead.name == SAFE:
        doubt = "does not hold" if outcome.usual.holds == NO else "may not hold"
        nearest = f"It is the `safe` pick, as `{outcome.usual.name}` {doubt}."
        return f"{nearest} {_cost_of_margin(study, outcome)}"
    among = "all designs" if method.ranks_all(findings) else "the designs found"
    if study.limits:
        among += (
            " within the limits"
            if holds_as_stated(lead.evidence) == YES
            else " that met the limits in the search"
        )
    names = picks.rows_of(study, outcome)[0].names
    if all(f"best {objective.name}" in names for objective in study.objectives):
        best = [
            f"the {'highest' if o.maximize else 'lowest'} {_aim(study, outcome, o)}" for o in study.objectives
        ]
        return f"Of {among}, it has {listed(best)}."
    return f"Of {among}, it best balances {listed([_aim(study, outcome, o) for o in study.objectives])}."


def overview(findings: Findings) -> str:
    """In place of a headline for each of many scenarios."""
    study, leads = findings.study, [outcome.lead for outcome in findings.met]
    doubted = sum(
        lead.holds in (NO, UNSURE) or bool(lead.evidence.outside) or _disputed(study, lead) for lead in leads
    )
    if doubted:
        return (
            f"The first row of each scenario is its best candidate. In {doubted:,} of the {len(leads):,} "
            "scenarios that design is in doubt, and recommendations.csv says why."
        )
    if len(leads) == len(study.cases) and all(lead.design == leads[0].design for lead in leads):
        return f"Choose {figures.design(study.model, leads[0].design)}, in every scenario."
    rows = "first row" if any(len(o.picks + o.baselines) > 1 for o in findings.met) else "row"
    return f"The best design depends on the scenario. Choose the {rows} of yours."


def _alternative(study: Study, outcome: Outcome) -> str:
    """Where the lead is in doubt, the picks that are not. A missing number is asked for instead."""
    holding = [row.pick for row in picks.rows_of(study, outcome) if row.pick.holds == YES]
    if holds_as_stated(outcome.lead.evidence) == YES or not holding:
        return ""
    return f"{listed([f'`{pick.name}`' for pick in holding])} {'does' if len(holding) == 1 else 'do'} hold."


def headroom(pick: Pick) -> str:
    """How far the traffic can change, in each way that was tried."""
    room, changes = pick.room, []
    if math.isinf(pick.headroom):
        changes.append(f"grow over {MOST_GROWTH:,.0f} times")
    elif pick.headroom >= 2:
        changes.append(f"grow {picks.growth(pick.headroom)[1:]} times")
    elif pick.headroom >= _NO_ROOM:
        changes.append(f"grow by {picks.growth(pick.headroom)[1:]}")
    if _NO_ROOM <= room.slower < math.inf:
        changes.append(f"fall by {picks.fall(room.slower)[1:]}")
    breaks = "breaks a limit or leaves the model's range" if room.outside else "breaks a limit"
    sentences = [f"Traffic can {' or '.join(changes)}."] if changes else []
    tight = [word for word, factor in (("more", room.faster), ("less", room.slower)) if factor < _NO_ROOM]
    if tight:
        sentences.append(f"Even slightly {' or '.join(tight)} traffic {breaks}.")
    if room.burst == 0:
        sentences.append(f"One more packet in each burst {breaks}.")
    elif math.isfinite(room.burst):
        sentences.append(
            f"Each burst has room for {room.burst:.0f} more {'packets' if room.burst > 1 else 'packet'}."
        )
    return " ".join(sentences)


def _disputed(study: Study, pick: Pick) -> bool:
    return pick.cross_checked and pick.verdict(study) == DISAGREES


def _cost_of_margin(study: Study, outcome: Outcome) -> str:
    worse = []
    for objective in study.objectives:
        name = objective.name
        old, new = (pick.value(study, name) for pick in (outcome.usual, outcome.lead))
        before, after = (shown(study.model, name, x, outcome.lead.errors.get(name, 0.0)) for x in (old, new))
        if (new < old) == objective.maximize and before != after:
            worse.append(f"{name} {after} instead of {before}")
    if not worse:
        return f"Against `{outcome.usual.name}`, that margin costs nothing."
    return f"Against `{outcome.usual.name}`, that margin means {listed(worse)}."


def _aim(study: Study, outcome: Outcome, objective: Objective) -> str:
    """An objective with the lead's value as the table has it, unless the design says that already."""
    if objective.name not in outcome.lead.metrics:
        return objective.name
    designs = [row.pick for row in picks.rows_of(study, outcome)]
    return f"{objective.name} ({picks.metric_cells(study, objective.name, designs)[0]})"
