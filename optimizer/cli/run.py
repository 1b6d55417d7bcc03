"""motetune run"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optimizer.cli import terminal

if TYPE_CHECKING:
    from optimizer.pipeline import Run


def _bundled(start: str) -> list[str]:
    from optimizer.spec.files import bundled_names

    return [name for name in [*bundled_names(), *map(str, Path().glob("*.toml"))] if name.startswith(start)]


def run(
    study: Annotated[
        str,
        typer.Argument(
            help="A study file, or a bundled name from `motetune models`.", autocompletion=_bundled
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the results. [default: results/NAME]")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="FILE.py", help="Run this file, and use its function or Model: FILE.py[:NAME]."),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Most workers; -1 is every core.")] = -1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, `local`, or a Slurm or PBS file.")
    ] = None,
    storage: Annotated[
        str | None,
        typer.Option(metavar="URL", help="An SQLite or PostgreSQL database, instead of study.log."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace what the folder holds.")] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Print the evidence, the sensitivity and the method too.")
    ] = False,
) -> None:
    """Find a study's Pareto front and picks. Run it again to resume."""
    from optimizer.spec.load import load

    try:
        loaded = load(study, model)
        from optimizer.pipeline import execute

        with terminal.narrated(), terminal.progress_bar() as progress:
            finished = execute(
                loaded,
                out,
                jobs=jobs,
                cluster=cluster,
                storage=storage,
                overwrite=overwrite,
                progress=progress,
            )
    except KeyboardInterrupt:
        terminal.tell("interrupted", "finished work is kept; run the same command to resume")
        raise typer.Exit(130) from None
    _show(finished, verbose)
    if finished.unmet:
        raise finished.unmet


def _show(finished: "Run", verbose: bool) -> None:
    from optimizer.export.text import WIDTH, PickTable, outline

    for place, part in enumerate(outline(finished.findings, verbose=verbose)):
        if isinstance(part, PickTable):
            terminal.say()
            draw = terminal.show_designs if part.one_scenario else terminal.show_table
            draw(part.names, part.rows, None if verbose else WIDTH)
        elif any(part):
            terminal.say(("\n" if place else "") + "\n".join(filter(None, part)))
    terminal.say(f"\nFiles in {finished.folder}: {', '.join(finished.written)}")
    if "study.log" not in finished.written:
        terminal.say(f"Optuna study `{finished.trials.name}` in {finished.trials.location}")
    for warning in finished.warnings:
        terminal.tell("warning", warning)
