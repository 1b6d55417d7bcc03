"""`motetune eval`: the metrics or a curve of one design, without a study."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from optimizer.cli import terminal
from optimizer.cli.options import TRACE_FLAGS, AsJson, model_names, with_flags
from optimizer.errors import InputError
from optimizer.export.printout import Printout


@with_flags(TRACE_FLAGS)
def evaluate(
    model: Annotated[str, typer.Argument(help="A name from `motetune models`.", autocompletion=model_names)],
    settings: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="In TOML syntax; 4ms needs no quotes.")
    ] = None,
    as_json: AsJson = False,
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
    from optimizer.export import csv, evaluation
    from optimizer.review import later
    from optimizer.spec.design import read_design
    from optimizer.spec.words import parse_settings

    flags = flags if trace is None else {"file": trace, **flags}
    design = read_design(registry.find(model), _merged(parse_settings(settings or []), flags), Path())
    declared, values = design.model, design.values
    if simulate and (curve or not (declared.simulator or declared.simulate)):
        raise InputError("--simulate does not go with --curve" if curve else f"{model} has no simulator")
    with terminal.narrated():
        if curve:
            names, rows = csv.of_columns(later.curve(declared, values, curve))
            if as_json:
                print(evaluation.as_json(dict(zip(names, zip(*rows)))))
            else:
                csv.write(sys.stdout, (names, rows))
            terminal.show(Printout([], evaluation.about_inputs(design)))
        else:
            pick, cautions = later.measure(declared, values, seed, cross_checked=simulate)
            defaults = later.assumed(declared, pick, design.defaults)
            printout = evaluation.printout(design, pick, cautions, defaults, simulated=simulate)
            terminal.show(printout, as_json=as_json)


def _merged(settings: dict[str, Any], flags: dict[str, object]) -> dict[str, Any]:
    """The settings, with the flags for reading a trace added to their table `trace`."""
    if not flags:
        return settings
    written = settings.get("trace", {})
    table = written if isinstance(written, dict) else {"file": written}
    if twice := table.keys() & flags.keys():
        raise InputError(f"`trace.{min(twice)}` is set twice; keep one")
    if "file" not in table | flags:
        raise InputError(f"--{next(iter(flags)).replace('_', '-')} is for a trace; name one with --trace")
    return settings | {"trace": table | flags}
