"""The picks as a table for people: the lead first, and a row for each different design."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from optimizer.export.printout import Table
from optimizer.export.text import figures, headroom
from optimizer.review.findings import Outcome, Pick
from optimizer.review.holds import DISAGREES
from optimizer.spec.labels import settings
from optimizer.spec.study import Study

MOST_SCENARIOS = 200
"""No table for people shows more scenarios than this."""
_OPTIONAL = ("burst room", "headroom", "current", "lifetime", "loss")  # A narrow table drops these, in order.
_Columns = list[tuple[str, list[str]]]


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
        same = next((key for key, row in rows.items() if row.pick.design == pick.design), None)
        rows.setdefault(same or _appearance(study, pick), Row(outcome, pick, [])).names.append(pick.name)
    return [*rows.values(), *(Row(outcome, baseline, [baseline.name]) for baseline in outcome.baselines)]


def table(study: Study, outcomes: Sequence[Outcome], *, labelled: bool) -> Table:
    """If `labelled`, each row starts with its scenario."""
    rows = [row for outcome in outcomes for row in rows_of(study, outcome)]
    picks, model = [row.pick for row in rows], study.model
    columns: _Columns = []
    for name in study.cases[0].label if labelled else ():
        columns.append((name, figures.column(model, name, [row.outcome.case.label[name] for row in rows])))
    columns.append(("pick", [row.title for row in rows]))
    for name in study.space.parameters:
        columns.append((name, figures.column(model, name, [pick.design[name] for pick in picks])))
    columns += [(name, metric_cells(study, name, picks)) for name in study.headline]
    columns += _evidence(study, picks)
    names, cells = zip(*columns)
    optional = [name for name in _OPTIONAL if name not in study.deciding]
    return Table(names, list(zip(*cells)), optional, transposable=not labelled)


def metric_cells(study: Study, name: str, picks: Sequence[Pick]) -> list[str]:
    values, errors = [x.metrics.get(name) for x in picks], [x.errors.get(name, 0.0) for x in picks]
    return figures.column(study.model, name, values, errors)


def _evidence(study: Study, picks: list[Pick]) -> _Columns:
    """The last columns. Where there is a `holds`, the simulator's verdict is shown only if it disagrees."""
    columns: _Columns = []
    if any(not math.isnan(pick.headroom) for pick in picks):
        columns.append(("headroom", [headroom.cell(study, pick) for pick in picks]))
    if any(math.isfinite(pick.room.burst) for pick in picks):
        columns.append(("burst room", [headroom.burst_cell(pick) for pick in picks]))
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


def _appearance(study: Study, pick: Pick) -> tuple[str, ...]:
    """A key that is equal for picks that would look the same in the table. Long lists must match exactly."""
    lists = [repr(value) for value in pick.design.values() if figures.is_long_list(value)]
    metrics = {name: pick.metrics.get(name) for name in study.headline}
    return settings(study.model, pick.design), settings(study.model, metrics), pick.holds, *lists
