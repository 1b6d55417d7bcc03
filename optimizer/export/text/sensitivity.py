"""Which inputs the lead is sensitive to, in sentences and as data for the tornado charts."""

import math
import re
from collections.abc import Iterator
from statistics import fmean

from optimizer.export.text.figures import listed
from optimizer.review.findings import Bound, Outcome, Sensitivity
from optimizer.review.holds import YES
from optimizer.spec.labels import shown
from optimizer.spec.study import Study

_NOTABLE = 0.1  # An input is named only if 1% more of it changes an objective by this many percent.
_MOST_NAMED = 4
_MOST_BOUNDS = 2
_MOST_BARS = 12
_FURTHEST = math.log(16)  # The chart stops at 1/16 of a value, since a robust study's range may start at 0.
_SMALLEST_BAR = 0.005


def sentences(study: Study, *outcomes: Outcome) -> str:
    """The inputs that move the objectives most. For a single case, also those nearest to breaking a limit."""
    # A parameter with a role is set by the firmware, so it cannot turn out to differ from the study's value.
    rows = [
        x for each in outcomes for x in each.sensitivity if study.model.parameter[x.parameter].role is None
    ]
    groups: dict[tuple[str, ...], list[str]] = {}
    for objective in study.objectives:
        if names := _most_influential(rows, objective.name):
            groups.setdefault(names, []).append(objective.name)
    said = []
    if groups:
        (names, first), *others = groups.items()
        subject = f"Over the scenarios, {listed(first)}" if len(outcomes) > 1 else _capitalised(listed(first))
        clauses = [f"{subject} {'rest' if len(first) > 1 else 'rests'} mostly on {listed(names)}"]
        clauses += [f"{listed(objectives)} on {listed(names)}" for names, objectives in others]
        said.append("; ".join(clauses) + ".")
    if len(outcomes) == 1 and outcomes[0].lead.holds == YES:
        said += _nearest_bounds(study, outcomes[0], rows)
    return " ".join(said)


def chart(study: Study, outcome: Outcome) -> dict[str, object]:
    """For each objective its bars, the longest first. `ranges` has the inputs that can break a limit."""

    def label(row: Sensitivity) -> str:
        return f"{row.parameter} (default)" if row.parameter in study.defaults else row.parameter

    tornadoes = []
    for name, higher in ((objective.name, objective.maximize) for objective in study.objectives):
        rows = [row for row in outcome.sensitivity if abs(row.changes[name]) >= _SMALLEST_BAR]
        rows = sorted(rows, key=lambda row: -abs(row.changes[name]))[:_MOST_BARS]
        bars = [
            {"name": label(x), "value": shown(study.model, x.parameter, x.value), "change": x.changes[name]}
            for x in rows
        ]
        tornadoes += [{"objective": name, "higher": higher, "bars": bars}] if bars else []
    ranges = [
        {
            "name": label(row),
            "value": shown(study.model, row.parameter, row.value),
            "doublings": [max(end.distance, -_FURTHEST) / math.log(2) for end in (row.low, row.high)],
            "ends": [_bound(study, row, end) for end in (row.low, row.high)],
        }
        for row in _tightest(outcome.sensitivity if outcome.lead.holds == YES else [])[:_MOST_BARS]
    ]
    return {"tornadoes": tornadoes, "ranges": ranges}


def _capitalised(text: str) -> str:
    """The start of a sentence. A name such as on_time or pdr keeps its spelling, and gets "The" before it."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]{4,}\b", text) else f"The {text}"


def _most_influential(rows: list[Sensitivity], objective: str) -> tuple[str, ...]:
    """The inputs with at least half the largest effect, averaged over the scenarios, in the model's order."""
    effects: dict[str, list[float]] = {}
    for row in rows:
        if not math.isnan(row.changes[objective]):
            effects.setdefault(row.parameter, []).append(abs(row.changes[objective]))
    sizes = {name: fmean(each) for name, each in effects.items() if fmean(each) >= _NOTABLE}
    largest = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_NAMED]
    return tuple(name for name in sizes if name in largest and sizes[name] >= sizes[largest[0]] / 2)


def _nearest_bounds(study: Study, outcome: Outcome, rows: list[Sensitivity]) -> Iterator[str]:
    """The ranges in which the limits hold. Traffic is left out, since the headroom already covers it."""
    traffic = study.model.traffic
    in_headroom = (*traffic.grows, "period", "time_scale", "burst") if traffic else ()
    values, bounds, tight = study.values(outcome.case.scenarios[0], outcome.lead.design), [], []
    for row in _tightest([row for row in rows if row.parameter not in in_headroom])[:_MOST_BOUNDS]:
        name = f"the mean {row.parameter}" if isinstance(values[row.parameter], tuple) else row.parameter
        low, high = (_bound(study, row, end) if end.distance else "" for end in (row.low, row.high))
        ends = f"from {low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"
        bounds += [f"{name} is {ends}"] if low or high else []
        sides = (("lower", row.low), ("higher", row.high))
        tight += [f"{name} is any {side}" for side, end in sides if end.breaks and not end.distance]
    if tight:
        yield f"A limit may break if {' or '.join(tight)}."
    if bounds:
        alone = ", if only one of them changes" if len(bounds) > 1 else ""
        yield f"The limits hold while {listed(bounds)}{alone}."


def _tightest(rows: list[Sensitivity]) -> list[Sensitivity]:
    """The inputs that can break a limit, the nearest to doing so first."""
    breaking = [row for row in rows if row.low.breaks or row.high.breaks]
    return sorted(
        breaking, key=lambda row: min(abs(end.distance) for end in (row.low, row.high) if end.breaks)
    )


def _bound(study: Study, row: Sensitivity, bound: Bound) -> str:
    """The end of a range, or "" if no limit breaks there.

    It is rounded towards the study's own value, so that the limits still hold at the number shown.
    """
    if not bound.breaks:
        return ""
    end = bound.value
    digits = re.search("[1-9][0-9.]*", shown(study.model, row.parameter, end))
    if isinstance(end, float) and digits:
        # `shown` rounds to the nearest three digits, so first move inwards by almost half of the last.
        mantissa = float(f"{float(digits[0]):e}"[:4])
        half = 0.0049999999 * abs(end) / mantissa
        end = min(end + half, row.value) if end < row.value else max(end - half, row.value)
    return shown(study.model, row.parameter, end)
