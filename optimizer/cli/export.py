"""`motetune export`: a finished run as CSV, or one of its picks as a firmware header."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from optimizer.cli import terminal
from optimizer.cli.options import RunFolder
from optimizer.errors import InputError


class Format(StrEnum):
    CSV = "csv"
    C = "c"
    CONTIKI = "contiki-ng"
    OPENWSN = "openwsn"


def export(
    folder: RunFolder,
    format: Annotated[
        Format,
        typer.Option(case_sensitive=False, help="CSV, or a C header: for any firmware (c), or for a stack."),
    ] = Format.CSV,
    pick: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a header. [default: safe, or else balanced]")
    ] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="N|KEY=VALUE", help="For a header, if there are several.")
    ] = None,
    front: Annotated[bool, typer.Option("--front", help="For CSV: the whole front, not the picks.")] = False,
) -> None:
    """Print a finished run's picks as CSV, or one of them as a firmware header."""
    from optimizer.store.manifest import open_run

    study, manifest = open_run(folder)
    if (pick or scenario) if format is Format.CSV else front:
        raise InputError("--pick and --scenario are for headers, and --front is for CSV")
    if format is Format.CSV:
        path = folder / ("front.csv" if front else "recommendations.csv")
        if not path.is_file():
            raise InputError(f"{path} is missing; run the study again, which writes it from the kept work")
        sys.stdout.buffer.write(path.read_bytes())
        return
    from optimizer.export import firmware, record
    from optimizer.review.later import as_built

    with terminal.narrated():
        picks = record.picks_of(study, manifest, record.case_of(study, scenario or []))
        header, warnings = firmware.header(format.value, study, record.choose(picks, pick), as_built)
    print(header, end="")
    for warning in warnings:
        terminal.tell("warning", warning)
