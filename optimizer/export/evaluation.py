"""What `motetune eval` prints for one design."""

import json
import math
import re
from collections.abc import Mapping

from objectives.declaration.model import Columns, Model
from objectives.traffic import parameters as traffic
from optimizer.export.csv import of_columns
from optimizer.export.printout import Message, Printout, Table, labelled
from optimizer.export.text import assumptions, figures
from optimizer.review.findings import Pick
from optimizer.spec.design import OneDesign
from optimizer.spec.labels import shown
from optimizer.units import readable


def printout(
    design: OneDesign, pick: Pick, cautions: tuple[str, ...], defaults: tuple[str, ...], *, simulated: bool
) -> Printout:
    """`pick` has the design's metrics, and `defaults` names the unset parameters that influence them."""
    model = design.model
    notes = [
        assumptions.single_event(model, pick.design),
        assumptions.defaults(model, dict.fromkeys(defaults, pick.design)),
        figures.shelf_life(model, [(pick.design, pick.metrics)]),
    ]
    messages = [("warning", assumptions.missing_traffic(model))] if pick.evidence.idle else []
    messages += labelled("warning", cautions) + labelled("note", notes)
    if pick.evidence.outside:
        messages.append(("warning", f"the model may be wrong for this design: {pick.evidence.outside}"))
    if pick.errors:
        which = "this design" if len(pick.errors) == len(pick.metrics) else ", ".join(pick.errors)
        messages.append(("note", f"simulated, as no exact analysis covers {which}"))

    record: dict[str, object] = dict(pick.metrics)
    if simulated:
        record["simulated"] = {
            name: {"mean": each.estimate.value, "interval": each.estimate.interval, "verdict": each.verdict}
            for name, each in pick.evidence.comparisons.items()
        }
    if pick.errors:
        record["standard_errors"] = pick.errors
    tables = [_metrics(model, pick), *map(_listing, pick.listings.values())]
    return Printout(tables, messages + about_inputs(design), as_json(record))


def about_inputs(design: OneDesign) -> list[Message]:
    """The notes and warnings that follow from the settings alone, and so apply to a curve as well."""
    model, values = design.model, design.values
    messages = labelled("note", design.notes)
    if design.trace:
        messages += labelled("note", design.trace.notes) + labelled("warning", design.trace.warnings)
    if reason := model.approximation(values):
        messages.append(("note", f"this is an approximation: {reason}"))
    messages += labelled("note", [model.remark])
    return messages + labelled("warning", [model.caution(values), traffic.caution(values)])


def as_json(table: Mapping[str, object]) -> str:
    """JSON has no infinity or NaN. Infinity becomes 1e999, which parsers read as infinity, and NaN null."""
    spellings, text = {"Infinity": "1e999", "NaN": "null"}, json.dumps(table, indent=1)
    # Strings are matched too, so that the same words inside them stay as they are.
    return re.sub(r'"(?:[^"\\]|\\.)*"|Infinity|NaN', lambda match: spellings.get(match[0], match[0]), text)


def _metrics(model: Model, pick: Pick) -> Table:
    errors, comparisons, rows = pick.errors, pick.evidence.comparisons, []
    for name, value in pick.metrics.items():
        row = [name, shown(model, name, value, errors.get(name, 0.0))]
        if errors:
            row.append(shown(model, name, errors[name], errors[name] / 2) if name in errors else "computed")
        if each := comparisons.get(name):
            mean, half_width = each.estimate.value, each.estimate.interval[1] - each.estimate.value
            row += ["-" if math.isnan(mean) else shown(model, name, mean, each.estimate.error)]
            row += [f"+/- {shown(model, name, half_width)}" if each.estimate.reliable else "-", each.verdict]
        rows.append(row)
    names = ["metric", "value", "standard error"] if errors else ["metric", "model"]
    return Table(names + (["simulated", "95% interval", "verdict"] if comparisons else []), rows)


def _listing(columns: Columns) -> Table:
    """The unit moves from a header such as "delay [s]" into each cell of its column."""
    headers, cells = of_columns(columns)
    names, units = zip(*(header.rstrip("]").partition(" [")[::2] for header in headers))
    rows = [
        [readable(x, unit) if isinstance(x, float) else str(x) for x, unit in zip(row, units)]
        for row in cells
    ]
    return Table(names, rows)
