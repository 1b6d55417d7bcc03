"""The picks as a table for people: the design to choose first, and a row for each different design."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from optimizer.export.text import figures
from optimizer.review.findings import MOST_GROWTH, Outcome, Pick
from optimizer.review.holds import DISAGREES
from optimizer.spec.labels import settings
from optimizer.spec.study import Study

MOST_SCENARIOS = 200
"""No table for people has more."""
_SPARE = ("burst room", "headroom", "current", "lifetime", "loss")  # columns, the first to go first
Columns = list[tuple[str, list[str]]]


class Row(NamedTuple):
    """One design, under the names of all the picks that chose it."""

    outcome: Outcome
    pick: Pick
    names: list[str]

    @property
    def title(self) -> str:
        return ", ".join(self.names)


def rows_of(study: Study, outcome: Outcome) -> list[Row]:
    """The lead, `balanced`, the other picks and the baselines. Picks that would look the same share a row."""
    rows: dict[tuple[str, ...], Row] = {}
    for pick in sorted(outcome.picks, key=lambda pick: (pick is not outcome.lead, pick is not outcome.usual)):
        same = next((look for look, row in rows.items() if row.pick.design == pick.design), None)
        rows.setdefault(same or _look(study, pick), Row(outcome, pick, [])).names.append(pick.name)
    return [*rows.values(), *(Row(outcome, baseline, [baseline.name]) for baseline in outcome.baselines)]


def table(
    study: Study, outcomes: Sequence[Outcome], *, labelled: bool, width: int | None = None
) -> tuple[list[str], list[list[str]]]:
    """If `labelled`, each row starts with its scenario. To fit a `width`, columns that decide nothing go."""
    rows = [row for outcome in outcomes for row in rows_of(study, outcome)]
    picks, model = [row.pick for row in rows], study.model
    columns: Columns = []
    for name in study.cases[0].label if labelled else ():
        columns.append((name, figures.column(model, name, [row.outcome.case.label[name] for row in rows])))
    columns.append(("pick", [row.title for row in rows]))
    for name in study.space.parameters:
        columns.append((name, figures.column(model, name, [pick.design[name] for pick in picks])))
    columns += [(name, metric_cells(study, name, picks)) for name in study.headline]
    columns += _evidence(study, picks)
    names, cells = zip(*(_narrowed(study, columns, width) if width else columns))
    return list(names), [list(row) for row in zip(*cells)]


def _narrowed(study: Study, columns: Columns, width: int) -> Columns:
    """A table that is too wide even without its spare columns keeps them, since the terminal will turn it."""

    def fits(columns: Columns, split: Callable[[str], list[str]]) -> bool:
        widths = (max(len(x) for cell in [name, *cells] for x in split(cell)) for name, cells in columns)
        return sum(each + 2 for each in widths) - 2 <= width

    fewer = columns
    for spare in (name for name in _SPARE if name not in study.deciding):
        if not fits(fewer, lambda cell: [cell]):
            fewer = [column for column in fewer if column[0] != spare]
    return fewer if fits(fewer, lambda cell: re.split("(?<=,) (?=best |balanced)", cell)) else columns


def metric_cells(study: Study, name: str, picks: Sequence[Pick]) -> list[str]:
    values, errors = [x.metrics.get(name) for x in picks], [x.errors.get(name, 0.0) for x in picks]
    return figures.column(study.model, name, values, errors)


def growth(factor: float) -> str:
    """More traffic, rounded down: +9.3%, x4.33."""
    if math.isinf(factor):
        return f"over x{MOST_GROWTH:.0f}"
    if factor < 2:
        return f"+{_percent(factor - 1)}"
    return f"x{_rounded_down(factor, 2 - math.floor(math.log10(factor))):g}"


def fall(factor: float) -> str:
    """Traffic that is so many times as slow, rounded down: -20%."""
    return f"-{_percent(1 - 1 / factor)}"


def headroom(study: Study, pick: Pick) -> str:
    """The range of traffic in which the limits hold."""
    if pick.missed(study):
        return "none"
    ends = [fall(pick.room.slower)] if math.isfinite(pick.room.slower) else []
    ends += [] if math.isnan(pick.headroom) else [growth(pick.headroom)]
    return " to ".join(ends) or "-"


def _burst_room(pick: Pick) -> str:
    """The packets that each burst can gain."""
    if math.isnan(pick.room.burst):
        return "-"
    return "ample" if math.isinf(pick.room.burst) else f"+{pick.room.burst:.0f}"


def _evidence(study: Study, picks: list[Pick]) -> Columns:
    """`holds` takes the place of the simulator's verdict, unless that has bad news."""
    columns: Columns = []
    if any(not math.isnan(pick.headroom) for pick in picks):
        columns.append(("headroom", [headroom(study, pick) for pick in picks]))
    if any(math.isfinite(pick.room.burst) for pick in picks):
        columns.append(("burst room", [_burst_room(pick) for pick in picks]))
    if any(pick.holds for pick in picks):
        columns.append(("holds", [pick.holds or "-" for pick in picks]))
    verdicts = [pick.verdict(study) for pick in picks if pick.cross_checked]
    if DISAGREES in verdicts or (verdicts and not study.limits):
        columns.append(("simulator", [_verdict(study, pick) for pick in picks]))
    return columns


def _verdict(study: Study, pick: Pick) -> str:
    if pick.cross_checked:
        return pick.verdict(study)
    return "gave these" if pick.errors else "-"


def _look(study: Study, pick: Pick) -> tuple[str, ...]:
    """Equal for designs that differ only past the digits shown. Long lists count in full."""
    lists = [repr(value) for value in pick.design.values() if figures.is_long_list(value)]
    metrics = {name: pick.metrics.get(name) for name in study.headline}
    return settings(study.model, pick.design), settings(study.model, metrics), pick.holds, *lists


def _percent(share: float) -> str:
    decimals = 1 if share < 0.1 else 0
    return f"{_rounded_down(100 * share, decimals):g}%"


def _rounded_down(value: float, decimals: int) -> float:
    return math.floor(value * 10**decimals + 1e-6) / 10**decimals
