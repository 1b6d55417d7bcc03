"""What is worth saying of the picks: why `safe` was needed, the gains over a baseline, and what they cost."""

import math

from objectives.simulation.rules import CONFIDENCE
from optimizer.export.text import figures, traces
from optimizer.export.text.evidence import because
from optimizer.export.text.figures import misses
from optimizer.review.findings import Outcome, Pick
from optimizer.review.holds import YES
from optimizer.spec.labels import settings, shown
from optimizer.spec.study import Objective, Study

_MOST_NAMED = 3  # searched numbers, beyond which a remark does not spell a design out
_LITTLE = 1.15  # the worst value of an objective over its best, where it hardly varies
_MUCH = 3  # a pick's value over the best, where it gives much
_NEXT_TO_NONE = 1e-4  # a share of packets that is not much, however many times the best it is


def of(study: Study, outcome: Outcome, *, verbose: bool = True) -> list[str]:
    """Unless `verbose`, only what the user asked for or has to decide."""
    against = [_against(study, outcome.lead, baseline, verbose) for baseline in outcome.baselines]
    if not verbose:
        return against + _much_for_little(study, outcome)
    usual, said = outcome.usual, []
    if outcome.lead is not usual and not outcome.safe_margin:
        said.append(f"`{usual.name}`: {because(study, usual, outcome)}")
    said += against
    if outcome.dropped:
        first, *others = outcome.dropped
        design = f" ({settings(study.model, first.design)})" if len(study.space.axes) <= _MOST_NAMED else ""
        more = f", and so were {len(others)} more" if others else ""
        missed = f"missed {misses(study, first)} on fresh seeds"
        said.append(f"The search's own `{first.name}`{design} {missed}. It was dropped{more}.")
    return said + traces.remarks(study, outcome) + _much_for_little(study, outcome)


def _against(study: Study, lead: Pick, baseline: Pick, verbose: bool) -> str:
    """The objectives and, where nothing guards it, the loss. The table says whether each design holds."""
    guarded = any(study.model.metric[name].guards_loss for name in study.deciding)
    names = [objective.name for objective in study.objectives]
    further = ["lifetime"] if verbose else []
    further += [] if guarded else ["loss"]
    names += [name for name in further if name in study.headline and name not in study.deciding]
    changes = [
        f"{name} {change(study, name, lead, baseline)}"
        if name in lead.metrics
        else _setting(study, name, lead, baseline)
        for name in names
    ]
    said = f"`{lead.name}` against `{baseline.name}`: {', '.join(changes)}."
    if verbose and (broken := misses(study, baseline)):
        return f"{said} The baseline misses {broken}."
    both_hold = study.limits and {lead.holds, baseline.holds} <= {YES, ""}
    return f"{said} Both meet the limits." if verbose and both_hold else said


def _setting(study: Study, name: str, pick: Pick, baseline: Pick) -> str:
    """A searched number that is an objective, such as the capacity."""
    new, old = (shown(study.model, name, each.value(study, name)) for each in (pick, baseline))
    return f"{name} same" if new == old else f"{name} {new} instead of {old}"


def change(study: Study, name: str, pick: Pick, baseline: Pick) -> str:
    """How one metric differs from the baseline's. It is a gain or a cost where the study cares."""
    new, old = pick.metrics.get(name, math.nan), baseline.metrics.get(name, math.nan)
    if math.isnan(new) or math.isnan(old):
        return "-"
    if _only_limited(study, name) and all(
        x.name != name for x in pick.missed(study) + baseline.missed(study)
    ):
        return "both within the limit"
    if new == old or abs(new - old) < 5e-5 * min(abs(old), abs(new)):
        return "same"
    if abs(new - old) < CONFIDENCE * math.hypot(pick.errors.get(name, 0.0), baseline.errors.get(name, 0.0)):
        return "same within the error"
    difference = _difference(study, name, old, new)
    word = "gain" if (new > old) == study.higher_is_better(name) else "cost"
    return f"{difference} ({word})" if name in study.headline else difference


def _difference(study: Study, name: str, old: float, new: float) -> str:
    ratio = new / old if 0 < old < math.inf and 0 < new < math.inf else math.nan
    if 0.1 < ratio < 10:
        return f"{100 * (ratio - 1):+.3g}%"
    if ratio > 0 and not figures.is_share(study.model, name):
        return f"x{ratio:,.0f}" if 1 < ratio < 1e4 else f"x{ratio:.2g}"
    before, after = (figures.figure(study.model, name, value) for value in (old, new))
    return f"from {before} to {after}"


def _only_limited(study: Study, name: str) -> bool:
    return name in study.deciding and not study.optimizes(name)


def _much_for_little(study: Study, outcome: Outcome) -> list[str]:
    """A balance stretches each objective to the same span, even one that hardly varies.

    A study with weights has said what matters to it.
    """
    if len(outcome.front) < 2 or any(each.weight != 1 for each in study.objectives):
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
        costs = {x: _times_worse(study, x, ends[x][0], pick.value(study, x.name)) for x in ends}
        dear = max(costs, key=costs.__getitem__)
        if costs[dear] >= _MUCH:
            low, high = (shown(study.model, flat.name, value) for value in sorted(ends[flat]))
            own, best = (
                shown(study.model, dear.name, value)
                for value in (pick.value(study, dear.name), ends[dear][0])
            )
            return [
                f"As {flat.name} hardly varies ({low} to {high}), `{pick.name}` gives much for little: its "
                f"{dear.name} is {own}, where {best} is possible. "
                f"Try `weights = {{ {flat.name} = 0.1 }}` in [options]."
            ]
    return []


def _times_worse(study: Study, objective: Objective, best: float, value: float) -> float:
    """A share goes by the packets that go wrong, so 99% is ten times worse than 99.9%."""
    if figures.is_share(study.model, objective.name):
        best, value = (max(1 - x if objective.maximize else x, _NEXT_TO_NONE) for x in (best, value))
    elif objective.maximize:
        best, value = value, best
    return value / best if 0 < best <= value < math.inf else 1.0
