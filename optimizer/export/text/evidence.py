"""The evidence for a pick in words: the columns `because` and `evidence`."""

import math

from objectives.simulation.estimates import Doubt, Estimate
from optimizer.export.text import assumptions, traces
from optimizer.export.text.figures import listed, misses
from optimizer.review.findings import Outcome, Pick
from optimizer.review.holds import AGREES, DISAGREES, NO_SIMULATOR, UNCHECKED, Evidence, Fragile
from optimizer.spec.labels import limit_text, shown
from optimizer.spec.study import Study

_FRESH = "A simulation on fresh seeds"
_INDEPENDENT = "The simulator, which is independent of the analysis,"
# For each doubt: how to describe it, and what to advise if neither a looser limit nor more effort would help.
_OBJECTIONS = {
    Doubt.TOO_CLOSE: ("too close to {limit} to tell at 95% confidence", "leave more room"),
    Doubt.FEW_EVENTS: ("but {limit} is too small to show in its {samples}", "raise `effort` in [options]"),
    Doubt.RARE_SERVICE: (
        "but the longest service times or outages are too rare for the run to draw, and could break {limit}",
        "bound them with a time-out",
    ),
    Doubt.NEVER_SEEN: ("which only means that the run never saw the event", "limit the loss instead"),
    Doubt.UNSETTLED: ("but its queue had not settled by the end of the run", "lower the load"),
}


def because(study: Study, pick: Pick, outcome: Outcome | None = None) -> str:
    """Why a pick holds or does not, and what would settle a doubt. Of several reasons, the gravest is given.

    What the stress tests on a trace found is included only if the pick's `outcome` is given.
    """
    evidence = pick.evidence
    if not evidence.checks:
        return ""
    worst = evidence.gravest
    on_trace = traces.because(study, outcome, pick, evidence.trace) if outcome and evidence.trace else ""
    if evidence.untested and not worst.broken:
        return assumptions.untested(study, evidence.untested)
    if evidence.fragile and evidence.fragile.needs and not evidence.fails_as_recorded:
        request = assumptions.request(study, evidence.fragile)
        return f"{on_trace} {request}" if on_trace and evidence.trace_in_doubt else request
    graver_than_trace = worst.broken or evidence.outside or (worst.doubt and not evidence.trace_in_doubt)
    if on_trace and (evidence.fails_as_recorded or not graver_than_trace):
        return on_trace
    if worst.met:
        return _fragility(study, evidence.fragile) if evidence.fragile else _confirmation(study, pick)
    return _not_met(study, pick)


def _not_met(study: Study, pick: Pick) -> str:
    """Why the limit with the worst check is broken, or could not be shown to hold."""
    evidence, worst = pick.evidence, pick.evidence.gravest
    is_exact = math.isinf(worst.estimate.samples) and not worst.estimate.error
    if worst.broken and is_exact:
        return f"It misses {misses(study, pick)}."
    if worst.doubt == Doubt.OUTSIDE_MODEL:
        return (
            f"The model is not known to be right here: {evidence.outside}. "
            "Only a trial on your own nodes would settle it for this design."
        )
    value, failure = _named_value(study, worst.limit.name, worst.estimate), evidence.failure
    if worst.doubt == Doubt.UNCONFIRMED and failure == NO_SIMULATOR:
        return (
            f"The model gives {value}, but nothing could check it ({failure}). Compare it with a measurement."
        )
    if worst.doubt == Doubt.UNCONFIRMED:
        return f"{_FRESH} failed: {failure}. The search gave {value}; mend the cause to have that checked."
    compared = evidence.comparisons.get(worst.limit.name)
    source = _INDEPENDENT if compared and compared.computed else _FRESH
    return f"{source} gives {value}, {_objection(study, evidence)}."


def _fragility(study: Study, fragile: Fragile) -> str:
    """For a pick that fails when one parameter is slightly off, within that parameter's tolerance."""
    [(name, value)], check = fragile.changed.items(), fragile.check
    verb = "misses" if check.broken else "may miss"
    tolerance = study.model.parameter[name].tolerance
    given = _named_value(study, check.limit.name, check.estimate)
    return (
        f"It meets the limits, but not every {name} within {tolerance:.0%} does: "
        f"{shown(study.model, name, value)} gives {given}, "
        f"which {verb} {limit_text(study.model, check.limit)}."
    )


def _objection(study: Study, evidence: Evidence) -> str:
    check, limit = evidence.gravest, limit_text(study.model, evidence.gravest.limit)
    if check.broken:
        return f"which misses {limit}"
    objection, last_resort = _OBJECTIONS[check.doubt]
    if check.doubt == Doubt.FEW_EVENTS and math.isinf(check.shortfall):
        objection = "but something random could lose a packet, so no run can show {limit}"
    elif check.doubt == Doubt.FEW_EVENTS and check.shortfall <= 1:
        objection = "but from too few independent events to be sure of {limit}"
    samples = f"{check.estimate.samples:,.0f} independent {'calls' if study.model.slow else 'events'}"
    remedies = [f"ask for {limit_text(study.model, evidence.looser)}"] if evidence.looser else []
    remedies += [f"set `effort = {evidence.effort}` in [options]"] if evidence.effort else []
    remedy = ", or ".join(remedies) or last_resort
    return f"{objection.format(limit=limit, samples=samples)}. To settle it, {remedy}"


def _confirmation(study: Study, pick: Pick) -> str:
    """The evidence for a pick that meets every limit."""
    checks = [check for check in pick.evidence.checks if check.limit.name in pick.metrics]
    if not checks:
        return "The limits are on its own settings, which meet them."
    estimates = {check.limit.name: check.estimate for check in checks}
    values = listed([_named_value(study, name, estimate) for name, estimate in estimates.items()])
    if estimates.keys() & pick.errors.keys() or study.replays:
        return f"{_FRESH} gives {values}, which is within the limits at 95% confidence."
    compared = pick.evidence.comparisons.items()
    agreeing = {k for k, x in compared if x.verdict == AGREES and (x.estimate.reliable or x.estimate.share)}
    if estimates.keys() <= agreeing:
        return f"The exact analysis gives {values}, and an independent simulation agrees."
    return f"The exact analysis gives {values}, which needs no simulation to show it."


def _named_value(study: Study, name: str, estimate: Estimate) -> str:
    error = estimate.error if math.isfinite(estimate.error) else 0.0
    return f"{name} {shown(study.model, name, estimate.value, error)}"


def comparison(study: Study, pick: Pick) -> str:
    """The column `evidence`: the metrics on which a fresh simulation agrees or disagrees with the figures."""
    found, failure = pick.evidence.comparisons, pick.evidence.failure
    if not found:
        if failure and failure != NO_SIMULATOR:
            return f"a simulation on fresh seeds failed: {failure}"
        return failure or "no metric of the study could be compared"
    wrong = [
        f"{name} is {shown(study.model, name, each.claimed)} "
        f"{'by the model' if each.computed else 'in the search'} "
        f"and {shown(study.model, name, each.estimate.value)} in simulation"
        for name, each in found.items()
        if each.verdict == DISAGREES
    ]
    deciding = {name: each.verdict for name, each in found.items() if name in study.deciding}
    verdicts = deciding or {name: each.verdict for name, each in found.items()}
    groups = {
        "simulated by the search, and again on fresh seeds": [x for x in found if not found[x].computed],
        "too rare to check": [name for name in verdicts if verdicts[name] == UNCHECKED and not wrong],
        "agrees on": [name for name in verdicts if verdicts[name] == AGREES and not wrong],
    }
    parts = [f"{label}: {', '.join(sorted(names))}" for label, names in groups.items() if names]
    return "; ".join(parts + wrong[:3])
