"""front.csv, recommendations.csv, sensitivity.csv, and a model's own tables, such as nodes.csv."""

import csv
import io
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from objectives.declaration.model import Columns
from optimizer.export.text import evidence
from optimizer.review.findings import Findings, Outcome, Pick
from optimizer.search.trials import Codec
from optimizer.spec.labels import cell, header
from optimizer.spec.study import Study
from optimizer.store import files

Table = tuple[list[str], Iterable[Sequence[Any]]]
_BLOCK = 20_000  # A large front is turned into Python's numbers this many rows at a time.


class _Column(NamedTuple):
    """A metric, or its standard `error`. `since` is the number of the first format that had the column."""

    since: int
    error: bool
    name: str
    header: str


def save(folder: Path, findings: Findings) -> list[str]:
    """Write the tables, and return their file names."""
    tables = {"recommendations.csv": _blank_for_nan(recommendations(findings)), "front.csv": front(findings)}
    if findings.study.sensitivity:
        tables["sensitivity.csv"] = _blank_for_nan(sensitivity(findings))
    else:  # A file that an earlier run left may be about another pick.
        with files.writing(folder):
            (folder / "sensitivity.csv").unlink(missing_ok=True)
    listings = dict.fromkeys(name for _, pick in findings.rows for name in pick.listings)
    tables |= {f"{name}.csv": _listing(findings, name) for name in listings}
    for name, table in tables.items():
        with files.atomic(folder / name) as file:
            text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
            try:
                write(text, table)
            finally:
                text.detach()
    return list(tables)


def write(stream: TextIO, table: Table) -> None:
    """Floats keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(stream, lineterminator="\n")
    names, rows = table
    writer.writerow(map(_escape_formula, names))
    writer.writerows([_escape_formula(x) if type(x) is str else x for x in row] for row in rows)


def of_columns(columns: Columns) -> Table:
    """A model's table of named columns, as names and rows."""
    return list(columns), zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()))


def front(findings: Findings) -> Table:
    """The scenario, the design, the metrics, and the errors of the simulated ones."""
    study, codec = findings.study, Codec(findings.study)
    simulated = [name for name in study.metrics if any(o.front.simulated(name) for o in findings.met)]
    columns = _metric_columns(study, study.metrics, simulated)

    def rows() -> Iterator[Sequence[Any]]:
        for outcome in findings.met:
            label = _label(outcome)
            for start in range(0, len(outcome.front), _BLOCK):
                block = outcome.front[start : start + _BLOCK]
                values = [
                    block.errors_in(x.name) if x.error else block.column(study, x.name) for x in columns
                ]
                for row in zip(*codec.columns(block.points).values(), *(each.tolist() for each in values)):
                    yield *label, *row

    names = _headers(study, [*study.cases[0].label, *study.space.place])
    return [*names, *(column.header for column in columns)], rows()


def recommendations(findings: Findings) -> Table:
    """A row for each pick and baseline."""
    study, picks = findings.study, findings.rows
    simulated = [name for name in study.every_metric if any(name in pick.errors for _, pick in picks)]
    columns = _metric_columns(study, study.every_metric, simulated)
    rows = [list(_cells_of_pick(study, outcome, pick, columns)) for outcome, pick in picks]
    return [name for name, _ in rows[0]], [[value for _, value in row] for row in rows]


def _cells_of_pick(
    study: Study, outcome: Outcome, pick: Pick, columns: list[_Column]
) -> Iterator[tuple[str, Any]]:
    """Each header with its value. Programs rely on the columns' positions, so each format adds at the end."""
    metrics = [
        (x.header, pick.errors.get(x.name, 0.0) if x.error else pick.metrics.get(x.name, math.nan))
        for x in columns
    ]
    format_1, format_2 = (sum(x.since <= number and not x.error for x in columns) for number in (1, 2))
    yield from zip(_headers(study, outcome.case.label), _label(outcome))
    yield "pick", pick.name
    for axis in study.space.axes:
        yield header(study.model, axis.name), cell(axis.within(pick.design[axis.parameter]))
    yield from metrics[:format_1]
    yield "headroom", pick.headroom
    yield "verdict", pick.verdict(study)
    yield "evidence", evidence.comparison(study, pick)
    yield from metrics[format_1:format_2]
    yield "holds", pick.holds or math.nan
    yield "because", evidence.because(study, pick, outcome) or math.nan
    yield "headroom_slower", pick.room.slower
    yield "headroom_burst", pick.room.burst
    yield from metrics[format_2:]


def sensitivity(findings: Findings) -> Table:
    """A row for each input of the recommended pick. `value`, `low` and `high` are in that input's unit."""
    study = findings.study
    objectives = [objective.name for objective in study.objectives]
    names = [*_headers(study, study.cases[0].label), "parameter", "value", "low", "high"]
    rows = [
        [
            *_label(outcome),
            x.parameter,
            x.value,
            x.low.value,
            x.high.value,
            *(x.changes[name] for name in objectives),
        ]
        for outcome in findings.met
        for x in outcome.sensitivity
    ]
    return [*names, *_headers(study, objectives)], rows


def _listing(findings: Findings, name: str) -> Table:
    """One of the model's own tables, for all picks that have it. A column that a pick lacks is left blank."""
    labels = _headers(findings.study, findings.study.cases[0].label)
    listed = [(outcome, pick) for outcome, pick in findings.rows if name in pick.listings]
    columns = list(dict.fromkeys(column for _, pick in listed for column in pick.listings[name]))

    def rows() -> Iterator[Sequence[Any]]:
        for outcome, pick in listed:
            own, cells = of_columns(pick.listings[name])
            for row in cells:
                yield *_label(outcome), pick.name, *map(dict(zip(own, row)).get, columns)

    return [*labels, "pick", *columns], rows()


def _metric_columns(study: Study, metrics: Iterable[str], simulated: Collection[str]) -> list[_Column]:
    """Ordered by format, with each format's metrics before its standard errors, which began in format 2."""
    columns = []
    for name in sorted(metrics, key=lambda name: study.model.metric[name].since):
        since, text = study.model.metric[name].since, header(study.model, name)
        columns.append(_Column(since, False, name, text))
        if name in simulated:
            columns.append(_Column(max(since, 2), True, name, f"{name}_se{text.removeprefix(name)}"))
    return sorted(columns, key=lambda column: (column.since, column.error))


def _blank_for_nan(table: Table) -> Table:
    names, rows = table
    return names, ([None if isinstance(x, float) and math.isnan(x) else x for x in row] for row in rows)


def _label(outcome: Outcome) -> list[Any]:
    return [cell(value) for value in outcome.case.label.values()]


def _headers(study: Study, names: Iterable[str]) -> list[str]:
    return [header(study.model, name) for name in names]


def _escape_formula(text: str) -> str:
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text
