"""motetune eval"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from optimizer.cli import reading, terminal
from optimizer.cli.models import ModelName
from optimizer.errors import InputError


@reading.with_flags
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
    *,
    flags: dict[str, object],
) -> None:
    """Compute every metric of one design."""
    from objectives.declaration import registry
    from objectives.traffic import parameters as traffic
    from optimizer.export import csv
    from optimizer.export import later as words
    from optimizer.export.text import assumptions
    from optimizer.review import later
    from optimizer.spec.design import read_design
    from optimizer.spec.words import parse_settings

    flags = flags if trace is None else {"file": trace, **flags}
    design = read_design(registry.find(model), _with_flags(parse_settings(settings or []), flags), Path())
    declared, values = design.model, design.values
    if simulate and (curve or not (declared.simulator or declared.simulate)):
        raise InputError("--simulate does not go with --curve" if curve else f"{model} has no simulator")
    with terminal.narrated():
        if curve:
            names, rows = csv.of_columns(later.curve(declared, values, curve))
            if json:
                print(words.as_json(dict(zip(names, zip(*rows)))))
            else:
                csv.write(sys.stdout, (names, rows))
        else:
            found, cautions = later.measure(declared, values, seed, cross_checked=simulate)
            assumed = later.assumed(declared, found, design.defaults)
            if found.evidence.idle:
                terminal.tell("warning", assumptions.lacking_traffic(declared))
            if json:
                print(words.as_json(words.measured(found, cross_checked=simulate)))
            for place, table in enumerate([] if json else words.tables(declared, found)):
                if place:
                    terminal.say()
                terminal.show_table(*table)
            for kind, text in words.said_of(declared, found, cautions, assumed):
                terminal.tell(kind, text)
    for note in (*design.notes, *(design.trace.notes if design.trace else ())):
        terminal.tell("note", note)
    for warning in design.trace.warnings if design.trace else ():
        terminal.tell("warning", warning)
    if reason := declared.approximation(values):
        terminal.tell("note", f"this is an approximation: {reason}")
    if declared.remark:
        terminal.tell("note", declared.remark)
    for caution in filter(None, [declared.caution(values), traffic.caution(values)]):
        terminal.tell("warning", caution)


def _with_flags(settings: dict[str, Any], flags: dict[str, object]) -> dict[str, Any]:
    """The flags for a trace are keys of the table `trace`."""
    if not flags:
        return settings
    written = settings.get("trace", {})
    table = written if isinstance(written, dict) else {"file": written}
    for key in table.keys() & flags.keys():
        raise InputError(f"`trace.{key}` is set twice; keep one")
    if "file" not in table | flags:
        raise InputError(f"--{next(iter(flags)).replace('_', '-')} is for a trace; name one with --trace")
    return settings | {"trace": table | flags}
