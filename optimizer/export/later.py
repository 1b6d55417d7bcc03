"""What `motetune eval` and `motetune check` found, as text and as JSON."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from objectives.declaration.kinds import plain
from objectives.declaration.model import Model
from optimizer.export.csv import of_columns
from optimizer.export.text import assumptions, evidence, figures, traces
from optimizer.review.findings import Pick
from optimizer.review.holds import ANSWERS, NO, UNSURE, YES
from optimizer.spec.labels import in_case, shown
from optimizer.spec.study import Case, Study
from optimizer.units import readable


class Checked(NamedTuple):
    """One case's picks with their values on the recording. The exit status goes by the `chosen` one."""

    case: Case
    picks: list[Pick]
    chosen: Pick


def tables(model: Model, pick: Pick) -> Iterator[tuple[list[str], list[list[str]]]]:
    """One design's metrics, and then its listings."""
    errors, compared, rows = pick.errors, pick.evidence.comparisons, []
    for name, value in pick.metrics.items():
        row = [name, shown(model, name, value, errors.get(name, 0.0))]
        if errors:
            row.append(shown(model, name, errors[name], errors[name] / 2) if name in errors else "computed")
        if each := compared.get(name):
            mean, half = each.estimate.value, each.estimate.interval[1] - each.estimate.value
            row += ["-" if math.isnan(mean) else shown(model, name, mean, each.estimate.error)]
            row += [f"+/- {shown(model, name, half)}" if each.estimate.reliable else "-", each.verdict]
        rows.append(row)
    first = ["metric", "value", "standard error"] if errors else ["metric", "model"]
    yield first + (["simulated", "95% interval", "verdict"] if compared else []), rows
    for headers, cells in map(of_columns, pick.listings.values()):
        names, units = zip(*(header.rstrip("]").partition(" [")[::2] for header in headers))
        rows = [
            [readable(x, unit) if isinstance(x, float) else str(x) for x, unit in zip(row, units)]
            for row in cells
        ]
        yield list(names), rows


def measured(pick: Pick, *, cross_checked: bool) -> dict[str, object]:
    simulated = {
        name: {"mean": each.estimate.value, "interval": each.estimate.interval, "verdict": each.verdict}
        for name, each in pick.evidence.comparisons.items()
    }
    errors = {"standard_errors": pick.errors} if pick.errors else {}
    return {**pick.metrics, **({"simulated": simulated} if cross_checked else {}), **errors}


def said_of(
    model: Model, pick: Pick, cautions: tuple[str, ...], assumed: tuple[str, ...]
) -> Iterator[tuple[str, str]]:
    """The notes and warnings that go with one design's metrics. `assumed` are the defaults to name."""
    yield from (("warning", caution) for caution in cautions)
    premises = assumptions.one_off(model, pick.design), assumptions.defaults(model, pick.design, assumed)
    yield from (("note", premise) for premise in premises if premise)
    if note := figures.shelf_life(model, [(pick.design, pick.metrics)]):
        yield "note", note
    if pick.evidence.outside:
        yield "warning", f"the model may be wrong for this design: {pick.evidence.outside}"
    if pick.errors:
        which = "this design" if len(pick.errors) == len(pick.metrics) else ", ".join(pick.errors)
        yield "note", f"simulated, as no exact analysis covers {which}"


def as_json(table: Mapping[str, object]) -> str:
    """Infinity is written 1e999, which is valid JSON that every parser reads as infinity."""
    spelt, text = {"Infinity": "1e999", "NaN": "null"}, json.dumps(table, indent=1)
    return re.sub(r'"(?:[^"\\]|\\.)*"|Infinity|NaN', lambda match: spelt.get(match[0], match[0]), text)


def table(study: Study, checked: list[Checked]) -> tuple[list[str], list[list[str]]]:
    model, metrics = study.model, study.headline
    rows = [
        [
            *(shown(model, name, value) for name, value in each.case.label.items()),
            pick.name,
            *(shown(model, name, pick.metrics[name], pick.errors.get(name, 0.0)) for name in metrics),
            pick.holds or YES,
        ]
        for each in checked
        for pick in each.picks
    ]
    return [*checked[0].case.label, "pick", *metrics, "holds"], rows


def result(study: Study, checked: Checked) -> str:
    chosen = checked.chosen
    words = {
        NO: f"misses {figures.misses(study, chosen)}.",
        UNSURE: f"breaks no limit, but whether it holds is unsure. {_doubt(study, chosen)}",
    }.get(chosen.holds, "meets the limits.")
    return in_case(study, checked.case, f"On this recording `{chosen.name}` {words}")


def record(study: Study, packets: int, checked: list[Checked]) -> dict[str, object]:
    entries = [
        {
            "scenario": each.case.number + 1,
            "pick": pick.name,
            "chosen": pick is each.chosen,
            "holds": pick.holds != NO,
            "broken": [limit.plain() for limit in pick.missed(study)],
            "design": {name: plain(value) for name, value in pick.design.items()},
            "metrics": pick.metrics,
            "standard_errors": pick.errors,
            "answer": pick.holds or YES,
            "doubt": _doubt(study, pick),
        }
        for each in checked
        for pick in each.picks
    ]
    worst = max((each.chosen for each in checked), key=lambda pick: ANSWERS.index(pick.holds or YES))
    found = {"holds": worst.holds != NO, "packets": packets, "picks": entries}
    return found | {"answer": worst.holds or YES, "doubt": _doubt(study, worst)}


def _doubt(study: Study, pick: Pick) -> str:
    if pick.holds != UNSURE or pick.evidence.trace is None:
        return ""
    short = traces.too_short(study, pick.evidence.trace)
    return f"{short[0][0].upper()}{short[0][1:]}." if short else evidence.because(study, pick)
