"""front.csv, recommendations.csv, sensitivity.csv, and the listings of picks."""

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
_BLOCK = 20_000


class _Column(NamedTuple):
    """A metric, or its standard `error`, and the format that first had it."""

    since: int
    error: bool
    name: str

    def header(self, study: Study) -> str:
        return (f"{self.name}_se" if self.error else self.name) + header(study.model, self.name).removeprefix(
            self.name
        )

    def of(self, pick: Pick) -> float:
        return pick.errors.get(self.name, 0.0) if self.error else pick.metrics.get(self.name, math.nan)


def save(folder: Path, findings: Findings) -> list[str]:
    """Write the tables, and return their file names."""
    tables = {"recommendations.csv": _blank_for_nan(recommendations(findings)), "front.csv": front(findings)}
    if findings.study.sensitivity:
        tables["sensitivity.csv"] = _blank_for_nan(sensitivity(findings))
    else:  # that of an earlier run may be about another pick
        with files.writing(folder):
            (folder / "sensitivity.csv").unlink(missing_ok=True)
    listings = dict.fromkeys(name for _, pick in findings.rows for name in pick.listings)
    tables |= {f"{name}.csv": listing(findings, name) for name in listings}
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
    writer.writerow(map(_inert, table[0]))
    writer.writerows([_inert(value) if type(value) is str else value for value in row] for row in table[1])


def of_columns(columns: Columns) -> Table:
    return list(columns), zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()))


def front(findings: Findings) -> Table:
    """The scenario, the design, the metrics, and the errors of the simulated ones."""
    study, codec = findings.study, Codec(findings.study)
    simulated = [name for name in study.metrics if any(o.front.simulated(name) for o in findings.met)]
    columns = _oldest_first(study, study.metrics, simulated)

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
    return [*names, *(column.header(study) for column in columns)], rows()


def recommendations(findings: Findings) -> Table:
    """Programs count on the places of the columns, so those of each format follow those of the one before."""
    study, picks = findings.study, findings.rows
    simulated = [name for name in study.every_metric if any(name in pick.errors for _, pick in picks)]
    columns = _oldest_first(study, study.every_metric, simulated)
    first, second = ([x for x in columns if x.since == since and not x.error] for since in (1, 2))
    rest = columns[len(first) + len(second) :]
    names = [
        *_headers(study, study.cases[0].label),
        "pick",
        *_headers(study, study.space.place),
        *(column.header(study) for column in first),
        *("headroom", "verdict", "evidence"),
        *(column.header(study) for column in second),
        *("holds", "because", "headroom_slower", "headroom_burst"),
        *(column.header(study) for column in rest),
    ]
    rows = [
        [
            *_label(outcome),
            pick.name,
            *(cell(axis.within(pick.design[axis.parameter])) for axis in study.space.axes),
            *(column.of(pick) for column in first),
            *(pick.headroom, pick.verdict(study), evidence.comparison(study, pick)),
            *(column.of(pick) for column in second),
            *(
                pick.holds or math.nan,
                evidence.because(study, pick, outcome) or math.nan,
                pick.room.slower,
                pick.room.burst,
            ),
            *(column.of(pick) for column in rest),
        ]
        for outcome, pick in picks
    ]
    return names, rows


def sensitivity(findings: Findings) -> Table:
    """A row for each number that the design to choose rests on. Values are in the parameter's own unit."""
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


def listing(findings: Findings, name: str) -> Table:
    """A pick whose listing lacks a column, or the listing itself, leaves that out."""
    labels = _headers(findings.study, findings.study.cases[0].label)
    listed = [(outcome, pick) for outcome, pick in findings.rows if name in pick.listings]
    columns = list(dict.fromkeys(column for _, pick in listed for column in pick.listings[name]))

    def rows() -> Iterator[Sequence[Any]]:
        for outcome, pick in listed:
            own, cells = of_columns(pick.listings[name])
            for row in cells:
                yield *_label(outcome), pick.name, *map(dict(zip(own, row)).get, columns)

    return [*labels, "pick", *columns], rows()


def _oldest_first(study: Study, metrics: Iterable[str], simulated: Collection[str]) -> list[_Column]:
    """Standard errors came with format 2. Each format's follow its metrics."""
    ordered = sorted(metrics, key=lambda name: study.model.metric[name].since)
    columns = [_Column(study.model.metric[name].since, False, name) for name in ordered]
    columns += [_Column(max(each.since, 2), True, each.name) for each in columns if each.name in simulated]
    return sorted(columns, key=lambda column: (column.since, column.error))


def _blank_for_nan(table: Table) -> Table:
    names, rows = table
    return names, ([None if isinstance(x, float) and math.isnan(x) else x for x in row] for row in rows)


def _label(outcome: Outcome) -> list[Any]:
    return [cell(value) for value in outcome.case.label.values()]


def _headers(study: Study, names: Iterable[str]) -> list[str]:
    return [header(study.model, name) for name in names]


def _inert(text: str) -> str:
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text
