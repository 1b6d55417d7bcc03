"""`motetune power`: part a recording of current into sleep and wake-ups."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optimizer.cli import reading, terminal
from optimizer.errors import InputError

if TYPE_CHECKING:
    from objectives.declaration.model import Model
    from optimizer.power import Analysis


@reading.taking(reading.OF_RECORDINGS)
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
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")] = False,
    *,
    flags: dict[str, object],
) -> None:
    """Find the sleep current and each wake-up's charge in a recording of a node's current."""
    from objectives.declaration import registry
    from optimizer.export.power import text
    from optimizer.power import analyse, parameters_for

    if event and not model:
        raise InputError("--event says which kind a model's energy takes, so give --model NAME too")
    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError("--plot writes a web page, so give it a name that ends in .html")
    declared = registry.find(model) if model else None
    events = _events(event, declared) if event and declared else None
    with terminal.progress_bar() as progress:
        found = analyse(file, flags, progress)
    if plot:
        _draw(found, file, plot)
    energies = parameters_for(found, declared, events) if declared else None
    if as_json:
        print(json.dumps(text.record(found, energies), indent=2))
    else:
        for name, value in text.figures(found).items():
            terminal.say(f"{name:<15}{value}")
        if found.kinds or found.cut_off:
            terminal.say()
            terminal.show_table(*text.kinds(found))
        if energies and declared:
            terminal.say()
            for line in text.to_paste(energies, declared.name):
                # A wrapped line of TOML could not be pasted.
                (print if line.startswith(" ") else terminal.say)(line)
        if closing := [*found.notes, *([f"Wrote {plot}."] if plot else [])]:
            terminal.say("\n" + "\n".join(closing))
    for warning in found.warnings:
        terminal.tell("warning", warning)


def _events(texts: list[str], model: "Model") -> dict[str, int]:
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


def _draw(found: "Analysis", file: Path, plot: Path) -> None:
    from optimizer.export.power import page

    try:
        plot.write_text(page.render(found, file.name), encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{plot} cannot be written: {error.strerror or error}") from None
