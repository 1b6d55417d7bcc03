"""Remarks on the picks: why `safe` was needed, the gains over a baseline, and poor trade-offs."""

import math

from objectives.simulation.rules import CONFIDENCE
from optimizer.export.text import figures, traces
from optimizer.export.text.evidence import because
from optimizer.export.text.figures import misses
from optimizer.review.findings import Outcome, Pick
from optimizer.review.holds import YES
from optimizer.spec.labels import settings, shown
from optimizer.spec.limits import is_share
from optimizer.spec.study import Objective, Study

_MOST_NAMED = 3  # A design with more searched parameters than this is not spelled out in a remark.
_HARDLY_VARIES = 1.15  # An objective hardly varies if its worst value is within this factor of its best.
_FAR_WORSE = 3  # A pick gives up much in an objective if it is this many times worse than the best there.
_NEGLIGIBLE_SHARE = 1e-4  # Shares of lost or late packets below this all count as equally good.


def of(study: Study, outcome: Outcome, *, verbose: bool = True) -> list[str]:
    """Without `verbose`, only the comparisons with the baselines and a poor trade-off are mentioned."""
    against = [_against(study, outcome.lead, baseline, verbose) for baseline in outcome.baselines]
    if not verbose:
        return against + _poor_trade_off(study, outcome)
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
    return said + traces.remarks(study, outcome) + _poor_trade_off(study, outcome)


def _against(study: Study, lead: Pick, baseline: Pick, verbose: bool) -> str:
    """The lead against a baseline in each objective, and in loss if the study does not guard against it."""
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
    """The change in an objective that is a searched parameter, such as the capacity."""
    new, old = (shown(study.model, name, each.value(study, name)) for each in (pick, baseline))
    return f"{name} same" if new == old else f"{name} {new} instead of {old}"


def change(study: Study, name: str, pick: Pick, baseline: Pick) -> str:
    """How one metric differs from the baseline's. A headline metric is marked as a gain or a cost."""
    new, old = pick.metrics.get(name, math.nan), baseline.metrics.get(name, math.nan)
    if math.isnan(new) or math.isnan(old):
        return "-"
    only_limited = name in study.deciding and not study.optimizes(name)
    if only_limited and all(limit.name != name for limit in pick.missed(study) + baseline.missed(study)):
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
    if ratio > 0 and not is_share(study.model, name):
        return f"x{ratio:,.0f}" if 1 < ratio < 1e4 else f"x{ratio:.2g}"
    before, after = (figures.figure(study.model, name, value) for value in (old, new))
    return f"from {before} to {after}"


def _poor_trade_off(study: Study, outcome: Outcome) -> list[str]:
    """Point out a pick that gives up much in one objective for a small gain in another.

    This can happen because `balanced` scales each objective to its range on the front, however narrow that
    is. A study with weights has already said what matters to it, and gets no remark.
    """
    if len(outcome.front) < 2 or any(each.weight != 1 for each in study.objectives):
        return []
    best, worst = {}, {}
    for each in study.objectives:
        values = outcome.front.column(study, each.name)
        best[each], worst[each] = sorted([values.min().item(), values.max().item()], reverse=each.maximize)
    flat = next((x for x in best if 1 < _times_worse(study, x, best[x], worst[x]) < _HARDLY_VARIES), None)
    if flat is None:
        return []
    for pick in (outcome.usual, *(each for each in outcome.picks if each.name == f"best {flat.name}")):
        costs = {x: _times_worse(study, x, best[x], pick.value(study, x.name)) for x in best}
        costly = max(costs, key=costs.__getitem__)
        if costs[costly] >= _FAR_WORSE:
            low, high = (shown(study.model, flat.name, x) for x in sorted([best[flat], worst[flat]]))
            own = shown(study.model, costly.name, pick.value(study, costly.name))
            return [
                f"As {flat.name} hardly varies ({low} to {high}), `{pick.name}` gives much for little: its "
                f"{costly.name} is {own}, where {shown(study.model, costly.name, best[costly])} is possible. "
                f"Try `weights = {{ {flat.name} = 0.1 }}` in [options]."
            ]
    return []


def _times_worse(study: Study, objective: Objective, best: float, value: float) -> float:
    """Shares are compared by the packets that go wrong, so 99% delivered is ten times worse than 99.9%."""
    if is_share(study.model, objective.name):
        best, value = (max(1 - x if objective.maximize else x, _NEGLIGIBLE_SHARE) for x in (best, value))
    elif objective.maximize:
        best, value = value, best
    return value / best if 0 < best <= value < math.inf else 1.0
