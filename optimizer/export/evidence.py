"""The evidence for a pick in words: the columns `because` and `evidence`, and the limits that it misses."""

import math

from objectives.simulation.estimates import Doubt, Estimate
from optimizer.export.figures import listed
from optimizer.review.agreement import AGREES, DISAGREES, UNCHECKED
from optimizer.review.evidence import NO_SIMULATOR
from optimizer.review.findings import Pick, value_of
from optimizer.spec import rules
from optimizer.spec.labels import limit_text, shown
from optimizer.spec.limits import Limit
from optimizer.spec.study import Study
from optimizer.spec.verdict import Check, breaks

_FRESH = "A simulation on fresh seeds"
_INDEPENDENT = "The simulator, which is independent of the analysis,"
_MORE_EFFORT = "raise `effort` in [options]"
_MOST_EFFORT = 100
_OBJECTIONS = {
    Doubt.TOO_CLOSE: ("too close to {limit} to tell at 95% confidence", "Leave more room"),
    Doubt.FEW_EVENTS: ("but from too few independent events to be sure of {limit}", "Leave more room"),
    Doubt.RARE_SERVICE: (
        "but the longest service times or outages are too rare for the run to draw, and could break {limit}",
        "Bound them with a time-out",
    ),
    Doubt.NEVER_SEEN: ("which only means that the run never saw the event", "Limit the loss instead"),
    Doubt.UNSETTLED: ("but its queue had not settled by the end of the run", "Lower the load"),
}


def because(study: Study, pick: Pick) -> str:
    """Why a pick holds or does not. A doubt comes with what would settle it."""
    if not pick.evidence.checks:
        return ""
    worst = max(pick.evidence.checks, key=lambda check: check.severity[:2])
    if worst.met:
        return _confirmation(study, pick)
    if worst.broken and not _simulated(worst):
        return f"It misses {misses(study, pick)}."
    if worst.doubt == Doubt.OUTSIDE_MODEL:
        return (
            f"The model is not known to be right here: {pick.evidence.outside}. "
            "Only a trial on your own nodes would settle it for this design."
        )
    if worst.doubt == Doubt.UNCONFIRMED:
        return _unconfirmed(study, pick, worst)
    comparison = pick.evidence.comparisons.get(worst.limit.name)
    source = _INDEPENDENT if comparison and comparison.computed else _FRESH
    given = _given(study, worst.limit.name, worst.estimate)
    return f"{source} gives {given}, {_objection(study, pick, worst)}."


def comparison(study: Study, pick: Pick) -> str:
    """What the verdict rests on."""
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
    listed = [f"{label}: {', '.join(sorted(names))}" for label, names in groups.items() if names]
    return "; ".join(listed + wrong[:3])


def misses(study: Study, pick: Pick, said: str = "") -> str:
    """The limits that a design breaks, or that a simulation could not show it to meet.

    Each comes with the design's value, but for that of a metric which the sentence has already `said`.
    """
    broken = [limit for limit in study.limits if breaks(limit, value_of(study, pick, limit.name))]
    if broken or pick.meets_limits:
        return ", ".join(
            limit_text(study.model, x) + f" (it is {_value(study, pick, x)})" * (x.name != said)
            for x in broken
        )
    simulated = [limit for limit in study.limits if limit.name in pick.errors]
    close = [x for x in simulated if not Check.of(x, Estimate(pick.metrics[x.name], pick.errors[x.name])).met]
    return ", ".join(
        f"{limit_text(study.model, x)} (it is {_value(study, pick, x)}, too close to be sure at 95%)"
        for x in close or [x for x in simulated if study.model.metric[x.name].share] or simulated
    )


def _simulated(check: Check) -> bool:
    return math.isfinite(check.estimate.samples) or check.estimate.error > 0


def _objection(study: Study, pick: Pick, check: Check) -> str:
    limit = limit_text(study.model, check.limit)
    if check.broken:
        return f"which misses {limit}"
    if check.doubt == Doubt.FEW_EVENTS and check.shortfall > 1:
        return _too_few(study, pick, check)
    objection, remedy = _OBJECTIONS[check.doubt]
    return f"{objection.format(limit=limit)}. {remedy}, or {_MORE_EFFORT}"


def _too_few(study: Study, pick: Pick, check: Check) -> str:
    model, limit = study.model, check.limit
    reached = check.estimate.interval[1 if limit.upper else 0]
    showable = f"{limit.name} {limit.relation} {_rounded_outwards(study, limit, reached)}"
    if limit.allowed == 0:
        return (
            f"but something random could lose a packet, so no run can show {limit_text(model, limit)}. "
            f"To settle it, ask for {showable}"
        )
    longer = 2 * check.shortfall
    effort = math.ceil(study.effort * longer)
    within_reach = effort <= _MOST_EFFORT and longer * pick.evidence.length <= rules.MOST_CHECK_PACKETS
    remedy = f"ask for {showable}" + f", or set `effort = {effort}` in [options]" * within_reach
    return (
        f"but {limit_text(model, limit)} is too small to show in its {check.estimate.samples:,.0f} "
        f"independent {'calls' if model.slow else 'events'}. To settle it, {remedy}"
    )


def _rounded_outwards(study: Study, limit: Limit, value: float) -> str:
    """A share, moved to one digit of what may go wrong."""
    wrong = max(value if limit.upper else 1 - value, 1e-300)
    unit = 10 ** math.floor(math.log10(wrong))
    wrong = min(math.ceil(wrong / unit) * unit, 1.0)
    return shown(study.model, limit.name, wrong if limit.upper else 1 - wrong)


def _unconfirmed(study: Study, pick: Pick, check: Check) -> str:
    given, failure = _given(study, check.limit.name, check.estimate), pick.evidence.failure
    if failure == NO_SIMULATOR:
        return (
            f"The model gives {given}, but nothing could check it ({failure}). Compare it with a measurement."
        )
    if failure:
        return f"{_FRESH} failed: {failure}. The search gave {given}; mend the cause to have that checked."
    return (
        f"The exact analysis gives {given}, but that is too rare, or too slow to settle, for a simulation to "
        f"confirm. To have it confirmed, loosen {limit_text(study.model, check.limit)}, or {_MORE_EFFORT}."
    )


def _confirmation(study: Study, pick: Pick) -> str:
    checks = [check for check in pick.evidence.checks if check.limit.name in pick.metrics]
    if not checks:
        return "The limits are on its own settings, which meet them."
    compared = pick.evidence.comparisons
    estimates = {
        x.limit.name: compared[x.limit.name].estimate if x.limit.name in compared else x.estimate
        for x in checks
    }
    values = listed([_given(study, name, estimate) for name, estimate in estimates.items()])
    if all(name in compared and compared[name].computed for name in estimates):
        on_edge = any(breaks(check.limit, estimates[check.limit.name].value) for check in checks)
        return f"{_INDEPENDENT} confirms it{' within its own error' * on_edge}: it gives {values}."
    return f"{_FRESH} gives {values}, which is within the limits at 95% confidence."


def _given(study: Study, name: str, estimate: Estimate) -> str:
    error = estimate.error if math.isfinite(estimate.error) else 0.0
    return f"{name} {shown(study.model, name, estimate.value, error)}"


def _value(study: Study, pick: Pick, limit: Limit) -> str:
    """With only the digits that are known, unless those would read as the limit itself."""
    value, error = value_of(study, pick, limit.name), pick.errors.get(limit.name, 0.0)
    known = shown(study.model, limit.name, value, error if math.isfinite(error) else 0.0)
    same = known == shown(study.model, limit.name, limit.bound)
    return shown(study.model, limit.name, value) if same else known
