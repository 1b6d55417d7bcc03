"""front.csv, recommendations.csv, and the listings of picks."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from objectives.declaration.model import Columns
from optimizer.export import evidence
from optimizer.review.findings import Findings, Outcome, Pick
from optimizer.search.scores import Scores
from optimizer.search.trials import Codec
from optimizer.spec.labels import cell, header
from optimizer.spec.study import Study
from optimizer.store import files

Table = tuple[list[str], Iterable[Sequence[Any]]]
_BLOCK = 20_000


def save(folder: Path, findings: Findings) -> list[str]:
    """Write the tables, and return their file names."""
    tables = {"recommendations.csv": _blank_for_nan(recommendations(findings)), "front.csv": front(findings)}
    listings = dict.fromkeys(name for _, pick in _picks(findings) for name in pick.listings)
    tables |= {f"{name}.csv": listing(findings, name) for name in listings}
    for name, table in tables.items():
        with files.atomic(folder / name) as file:
            text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
            try:
                write(text, table)
            finally:
                text.detach()
    return list(tables)


def write(stream: Any, table: Table) -> None:
    """Floats keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, table[0]))
    writer.writerows([_inert(value) if type(value) is str else value for value in row] for row in table[1])


def of_columns(columns: Columns) -> Table:
    return list(columns), zip(*(c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()))


def front(findings: Findings) -> Table:
    """The scenario, the design, the metrics from oldest to newest, and the errors of the simulated ones."""
    study, codec = findings.study, Codec(findings.study)
    metrics = _oldest_first(study, study.metrics)
    simulated = [name for name in metrics if any(_was_simulated(o.front, name) for o in findings.met)]

    def rows() -> Iterator[Sequence[Any]]:
        for outcome in findings.met:
            label = _label(outcome)
            for start in range(0, len(outcome.front), _BLOCK):
                block = outcome.front[start : start + _BLOCK]
                values = [block.column(study, name).tolist() for name in metrics]
                errors = [errors_in(block, name).tolist() for name in simulated]
                for row in zip(*codec.columns(block.points).values(), *values, *errors):
                    yield *label, *row

    names = _headers(study, [*study.cases[0].label, *study.space.place, *metrics])
    return [*names, *(_error_header(study, name) for name in simulated)], rows()


def recommendations(findings: Findings) -> Table:
    """The first release's columns end at `evidence`. Programs count on their places, so new ones follow."""
    study, picks = findings.study, _picks(findings)
    metrics = _oldest_first(study, study.every_metric)
    first = [name for name in metrics if study.model.metric[name].since == 1]
    later = metrics[len(first) :]
    simulated = [name for name in metrics if any(name in pick.errors for _, pick in picks)]
    names = [
        *_headers(study, study.cases[0].label),
        "pick",
        *_headers(study, [*study.space.place, *first]),
        *("headroom", "verdict", "evidence"),
        *_headers(study, later),
        *("holds", "because", "headroom_slower", "headroom_burst"),
        *(_error_header(study, name) for name in simulated),
    ]
    rows = [
        [
            *_label(outcome),
            pick.name,
            *(cell(axis.within(pick.design[axis.parameter])) for axis in study.space.axes),
            *(pick.metrics.get(name, math.nan) for name in first),
            *(pick.headroom, pick.verdict(study), evidence.comparison(study, pick)),
            *(pick.metrics.get(name, math.nan) for name in later),
            *(pick.holds or math.nan, pick.because or math.nan, pick.room.slower, pick.room.burst),
            *(pick.errors.get(name, 0.0) for name in simulated),
        ]
        for outcome, pick in picks
    ]
    return names, rows


def errors_in(scores: Scores, name: str) -> np.ndarray:
    """A metric's standard errors, with 0 where it was computed."""
    errors = _errors_or_nan(scores, name)
    return np.where(np.isnan(errors), 0.0, errors)


def listing(findings: Findings, name: str) -> Table:
    """A pick whose listing lacks a column, or the listing itself, leaves that out."""
    labels = _headers(findings.study, findings.study.cases[0].label)
    listed = [(outcome, pick) for outcome, pick in _picks(findings) if name in pick.listings]
    columns = list(dict.fromkeys(column for _, pick in listed for column in pick.listings[name]))

    def rows() -> Iterator[Sequence[Any]]:
        for outcome, pick in listed:
            own, cells = of_columns(pick.listings[name])
            for row in cells:
                yield *_label(outcome), pick.name, *map(dict(zip(own, row)).get, columns)

    return [*labels, "pick", *columns], rows()


def _oldest_first(study: Study, metrics: Iterable[str]) -> list[str]:
    return sorted(metrics, key=lambda name: study.model.metric[name].since)


def _errors_or_nan(scores: Scores, name: str) -> np.ndarray:
    if name not in scores.names or not scores.errors.shape[1]:
        return np.full(len(scores), np.nan)
    return scores.errors[:, scores.names.index(name)]


def _was_simulated(scores: Scores, name: str) -> bool:
    return not np.isnan(_errors_or_nan(scores, name)).all()


def _error_header(study: Study, name: str) -> str:
    return f"{name}_se" + header(study.model, name).removeprefix(name)


def _blank_for_nan(table: Table) -> Table:
    names, rows = table
    return names, ([None if isinstance(x, float) and math.isnan(x) else x for x in row] for row in rows)


def _picks(findings: Findings) -> list[tuple[Outcome, Pick]]:
    return [(outcome, pick) for outcome in findings.met for pick in outcome.picks + outcome.baselines]


def _label(outcome: Outcome) -> list[Any]:
    return [cell(value) for value in outcome.case.label.values()]


def _headers(study: Study, names: Iterable[str]) -> list[str]:
    return [header(study.model, name) for name in names]


def _inert(text: str) -> str:
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text
