"""`motetune run` and `motetune ui`: the two ways to run a study."""

from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

from optimizer.cli import terminal
from optimizer.cli.options import study_names
from optimizer.export.printout import Printout, labelled

_SUMMARY_WIDTH = 100  # Without --verbose, tables are at most this wide, even in a log file.


def _studies(start: str) -> list[str]:
    return study_names(start) + [str(path) for path in Path().glob("*.toml") if str(path).startswith(start)]


def run(
    study: Annotated[
        str,
        typer.Argument(
            help="A study file, or a bundled name from `motetune models`.", autocompletion=_studies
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
        # These imports take a while, so a mistake in the study is reported before them.
        from optimizer.export.text.summary import outline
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
    files = [f"Files in {finished.folder}: {', '.join(finished.written)}"]
    if "study.log" not in finished.written:
        files.append(f"Optuna study `{finished.trials.name}` in {finished.trials.location}")
    parts = [*outline(finished.findings, verbose=verbose), files]
    widest = None if verbose else _SUMMARY_WIDTH
    terminal.show(Printout(parts, labelled("warning", finished.warnings)), widest=widest)
    if finished.unmet:
        raise finished.unmet


def ui(
    study: Annotated[
        str | None, typer.Argument(help="A study file, or a bundled name from `motetune models`.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65_535, help="0 takes any free port.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Explore a study in the browser: edit a number, and see the front and the picks follow."""
    import webbrowser

    from optimizer.ui.server import listening

    with terminal.narrated(), listening(study, port) as (server, address):
        print(f"The explorer is at {address}\nPress Ctrl-C to stop it.", flush=True)
        if not no_browser:  # A browser that runs in the terminal does not return until it is closed.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_forever()
    raise typer.Exit(130)  # The server returns only after Ctrl-C, which it catches itself.
