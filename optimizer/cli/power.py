"""`motetune power`: split a recording of current into sleep and wake-ups."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optimizer.cli import terminal
from optimizer.cli.options import CURRENT_FLAGS, AsJson, with_flags
from optimizer.errors import InputError

if TYPE_CHECKING:
    from objectives.declaration.model import Model


@with_flags(CURRENT_FLAGS)
def power(
    file: Annotated[
        Path, typer.Argument(help="A PPK2's .ppk2, or any meter's table: CSV, xlsx, JSON or a log.")
    ],
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Add the lines to paste into a study of this model.")
    ] = None,
    event: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N", help="The kind of wake-up that is the radio's. Or PARAMETER=N, repeatable."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Draw the recording, with what was found in it.")
    ] = None,
    as_json: AsJson = False,
    *,
    flags: dict[str, object],
) -> None:
    """Find the sleep current and each wake-up's charge in a recording of a node's current."""
    from objectives.declaration import registry
    from optimizer.export.power import text
    from optimizer.power.analysis import analyse
    from optimizer.power.parameters import parameters_for

    if event and not model:
        raise InputError("--event says which kind a model's energy takes, so give --model NAME too")
    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError("--plot writes a web page, so give it a name that ends in .html")
    declared = registry.find(model) if model else None
    events = _events(event, declared) if event and declared else None
    with terminal.progress_bar() as progress:
        found = analyse(file, flags, progress)
    if plot:
        from optimizer.export.power import plots

        try:
            plot.write_text(plots.render(found, file.name), encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"{plot} cannot be written: {error.strerror or error}") from None
    energies = parameters_for(found, declared, events) if declared else None
    terminal.show(text.printout(found, energies, plot), as_json=as_json)


def _events(texts: list[str], model: "Model") -> dict[str, int]:
    """The kind of wake-up that each --event gives to a parameter. A bare number is for the radio's energy."""
    from optimizer.power.parameters import event_energies

    events = {}
    for text in texts:
        name, _, number = (part.strip() for part in text.rpartition("="))
        if not (number.isdecimal() and len(number) < 10):
            raise InputError(f"--event takes the number of a kind, or PARAMETER=NUMBER, not {text[:60]!r}")
        name = name or event_energies(model)[0]
        if name in events:
            raise InputError(f"--event gives `{name}` two kinds; the others are added to `sleep_power`")
        events[name] = int(number)
    return events
