"""motetune eval"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from optimizer.cli import reading, terminal
from optimizer.cli.models import ModelName

if TYPE_CHECKING:
    from objectives.declaration.model import Columns, Model, Values
    from optimizer.review.holds import Comparison


def evaluate(
    model: ModelName,
    settings: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="In TOML syntax; 4ms needs no quotes.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Show the simulator beside the model.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="For simulations.")] = 0,
    curve: Annotated[str | None, typer.Option(metavar="NAME", help="Print a curve as CSV.")] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A recording to replay, as trace=FILE does.")
    ] = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    slot_duration: reading.SlotDuration = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    base: reading.Base = None,
    match: reading.Match = None,
    pattern: reading.Pattern = None,
    where: reading.Where = None,
    unique: reading.Unique = None,
    node: reading.Node = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
) -> None:
    """Compute every metric of one design."""
    from objectives import ParameterError
    from objectives.declaration import registry
    from optimizer.spec.design import read_design
    from optimizer.spec.words import parse_settings

    flags = reading.table(
        file=trace,
        column=column,
        unit=unit,
        slot_duration=slot_duration,
        date_order=date_order,
        decimal=decimal,
        base=base,
        match=match,
        pattern=pattern,
        where=where,
        unique=unique,
        node=node,
        sheet=sheet,
        encoding=encoding,
    )
    design = read_design(registry.find(model), _with_flags(parse_settings(settings or []), flags), Path())
    declared, values = design.model, design.values
    if simulate and (curve or not (declared.simulator or declared.simulate)):
        raise ParameterError("--simulate does not go with --curve" if curve else f"{model} has no simulator")
    with terminal.narrated():
        if curve:
            _print_curve(_curve(declared, values, curve), json)
        else:
            _print_metrics(declared, values, json, seed, simulate)
    for note in (*design.notes, *(design.trace.notes if design.trace else ())):
        terminal.tell("note", note)
    for warning in design.trace.warnings if design.trace else ():
        terminal.tell("warning", warning)
    if reason := declared.approximation(values):
        terminal.tell("note", f"this is an approximation: {reason}")
    if declared.remark:
        terminal.tell("note", declared.remark)
    if caution := declared.caution(values):
        terminal.tell("warning", caution)


def _with_flags(settings: dict[str, Any], flags: dict[str, object]) -> dict[str, Any]:
    """The flags for a trace are keys of the table `trace`."""
    from objectives import ParameterError

    if not flags:
        return settings
    written = settings.get("trace", {})
    table = written if isinstance(written, dict) else {"file": written}
    for key in table.keys() & flags.keys():
        raise ParameterError(f"`trace.{key}` is set twice; keep one")
    if "file" not in table | flags:
        raise ParameterError(f"--{next(iter(flags)).replace('_', '-')} is for a trace; name one with --trace")
    return settings | {"trace": table | flags}


def _curve(model: "Model", values: "Values", name: str) -> "Columns":
    from objectives.declaration.kinds import ParameterError, fold, suggest
    from objectives.simulation.judging import can_draw

    curves = {curve.name: curve for curve in model.curves}
    if fold(name) not in curves:
        raise ParameterError(
            f"unknown curve `{name}`; {suggest(name, curves) if curves else 'this model has none'}"
        )
    curve = curves[fold(name)]
    if curve.needs and values[curve.needs] is None:
        raise ParameterError(f"the curve `{curve.name}` needs `{curve.needs}`; set it")
    if not can_draw(model, values, curve):
        raise ParameterError(
            f"the curve `{curve.name}` comes from the exact analysis, which does not cover this design"
        )
    return curve.compute(values)


def _print_curve(columns: "Columns", as_json: bool) -> None:
    from optimizer.export import csv

    names, rows = csv.of_columns(columns)
    if as_json:
        _print_json(dict(zip(names, zip(*rows))))
    else:
        csv.write(sys.stdout, (names, rows))


def _print_metrics(model: "Model", values: "Values", as_json: bool, seed: int, beside: bool) -> None:
    from objectives.simulation.judging import can_draw
    from optimizer.export.text.figures import shelf_life
    from optimizer.review.later import measure

    reading, compared = measure(model, values, seed, cross_checked=beside)
    metrics, errors = reading.metrics, reading.errors
    for caution in reading.cautions:
        terminal.tell("warning", caution)
    if as_json:
        simulated = {
            name: {"mean": each.estimate.value, "interval": each.estimate.interval, "verdict": each.verdict}
            for name, each in compared.items()
        }
        extras = ({"simulated": simulated} if beside else {}) | (
            {"standard_errors": errors} if errors else {}
        )
        _print_json(metrics | extras)
    else:
        terminal.show_table(*_metric_table(model, metrics, errors, compared))
        for curve in model.curves:
            if curve.listing and can_draw(model, values, curve):
                terminal.say()
                terminal.show_table(*_readable(curve.compute(values)))
    if note := shelf_life(model, [(values, metrics)]):
        terminal.tell("note", note)
    if reason := model.outside(values, metrics):
        terminal.tell("warning", f"the model may be wrong for this design: {reason}")
    if errors:
        which = "this design" if len(errors) == len(metrics) else ", ".join(errors)
        terminal.tell("note", f"simulated, as no exact analysis covers {which}")


def _metric_table(
    model: "Model", metrics: dict[str, float], errors: dict[str, float], compared: dict[str, "Comparison"]
) -> tuple[list[str], list[list[str]]]:
    from optimizer.spec.labels import shown

    rows = []
    for name, value in metrics.items():
        row = [name, shown(model, name, value, errors.get(name, 0.0))]
        if errors:
            row.append(shown(model, name, errors[name], errors[name] / 2) if name in errors else "computed")
        if each := compared.get(name):
            mean, half = each.estimate.value, each.estimate.interval[1] - each.estimate.value
            row += [shown(model, name, mean, each.estimate.error) if mean == mean else "-"]
            row += [f"+/- {shown(model, name, half)}" if each.estimate.reliable else "-", each.verdict]
        rows.append(row)
    names = ["metric", *(["value", "standard error"] if errors else ["model"])]
    return [*names, *(["simulated", "95% interval", "verdict"] if compared else [])], rows


def _readable(columns: "Columns") -> tuple[list[str], list[list[str]]]:
    from optimizer.export.csv import of_columns
    from optimizer.units import readable

    headers, rows = of_columns(columns)
    names, units = zip(*(header.rstrip("]").partition(" [")[::2] for header in headers))
    cells = [
        [readable(x, unit) if isinstance(x, float) else str(x) for x, unit in zip(row, units)] for row in rows
    ]
    return list(names), cells


def _print_json(table: dict[str, Any]) -> None:
    """Infinity is written 1e999, which is valid JSON that every parser reads as infinity."""
    import json
    import re

    text = json.dumps(table, indent=1)
    print(
        re.sub(
            r'"(?:[^"\\]|\\.)*"|Infinity|NaN',
            lambda m: {"Infinity": "1e999", "NaN": "null"}.get(m[0], m[0]),
            text,
        )
    )
