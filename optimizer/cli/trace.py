"""`motetune trace`: describe a packet trace."""

from pathlib import Path
from typing import Annotated

import typer

from optimizer.cli import terminal
from optimizer.cli.options import TRACE_FLAGS, with_flags


@with_flags(TRACE_FLAGS)
def trace(
    file: Annotated[
        Path,
        typer.Argument(
            help="CSV, JSON, xlsx, pcap, btsnoop or a log, perhaps gzipped; or a folder of JSON files."
        ),
    ],
    *,
    flags: dict[str, object],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with times in seconds.")] = False,
) -> None:
    """Describe a packet trace: its rate, its burstiness, and the traffic parameters that fit it."""
    from optimizer.export.trace import printout, suggested_command
    from optimizer.inputs.source import Question
    from optimizer.inputs.traces import TraceSource, read_trace

    try:
        found = read_trace(TraceSource.from_table({"file": file, **flags}, Path()))
    except Question as question:
        # The error asks for an option. What the file holds, shown above it, helps the user to answer.
        if question.overview:
            for lines in filter(None, [question.overview, suggested_command(file, flags, question.answer)]):
                typer.echo("\n".join(lines) + "\n", err=as_json)
        raise
    terminal.show(printout(found, file, flags), as_json=as_json)
