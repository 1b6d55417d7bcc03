"""How a pick compares with a baseline, in words."""

import math

from objectives.simulation.rules import CONFIDENCE
from optimizer.export import figures, picks
from optimizer.export.evidence import misses
from optimizer.review.findings import YES, Pick
from optimizer.spec.study import Study
from optimizer.spec.verdict import breaks


def against(study: Study, lead: Pick, baseline: Pick) -> str:
    """What is only limited is not compared: a design is within the limit or not."""
    guarded = any(study.model.metric[name].guards_loss for name in study.deciding)
    left_out = {"current", *(["loss"] if guarded else [])} - set(study.deciding)
    names = [name for name in picks.headline_metrics(study) if name not in left_out]
    changes = [
        f"{name} {change(study, name, lead, baseline)}" for name in names if not _only_limited(study, name)
    ]
    sentences = [", ".join(changes) + "."] if changes else []
    if broken := misses(study, baseline):
        sentences.append(f"The baseline misses {broken}.")
    elif study.limits and baseline.meets_limits and {lead.holds, baseline.holds} <= {YES, ""}:
        sentences.append("Both meet the limits.")
    return " ".join([f"`{lead.name}` against `{baseline.name}`:", *(sentences or ["see the table."])])


def change(study: Study, name: str, pick: Pick, baseline: Pick) -> str:
    """How one metric differs from the baseline's. It is a gain or a cost where the study cares."""
    new, old = pick.metrics.get(name, math.nan), baseline.metrics.get(name, math.nan)
    if math.isnan(new) or math.isnan(old):
        return "-"
    if _only_limited(study, name) and _within_limits(study, name, new) and _within_limits(study, name, old):
        return "both within the limit"
    if new == old or abs(new - old) < 5e-5 * min(abs(old), abs(new)):
        return "same"
    if abs(new - old) < CONFIDENCE * math.hypot(pick.errors.get(name, 0.0), baseline.errors.get(name, 0.0)):
        return "same within the error"
    difference = _difference(study, name, old, new)
    word = "gain" if (new > old) == study.higher_is_better(name) else "cost"
    return f"{difference} ({word})" if name in picks.headline_metrics(study) else difference


def _difference(study: Study, name: str, old: float, new: float) -> str:
    ratio = new / old if 0 < old < math.inf and 0 < new < math.inf else math.nan
    if 0.1 < ratio < 10:
        return f"{100 * (ratio - 1):+.3g}%"
    if ratio > 0 and not figures.is_share(study.model, name):
        return f"x{ratio:,.0f}" if 1 < ratio < 1e4 else f"x{ratio:.2g}"
    before, after = (figures.figure(study.model, name, value) for value in (old, new))
    return f"from {before} to {after}"


def _only_limited(study: Study, name: str) -> bool:
    return name in study.deciding and all(objective.name != name for objective in study.objectives)


def _within_limits(study: Study, name: str, value: float) -> bool:
    return not any(breaks(limit, value) for limit in study.limits if limit.name == name)
