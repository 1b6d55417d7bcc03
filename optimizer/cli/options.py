"""The arguments and options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from optimizer.errors import InputError

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")]
Flags = dict[str, tuple[object, str, str]]
"""Options that say how to read a user's file: by name, the type, the placeholder and the help of each."""
_Command = Callable[..., None]

TRACE_FLAGS: Flags = {
    "column": (str | None, "NAME", "The clock: a name, a JSON path or a number from 1."),
    "unit": (str | None, "NAME", "s, ms, us, ns, min, h, days or slots."),
    "slot_duration": (str | None, "TIME", "The length of a slot or tick, such as 10ms."),
    "date_order": (str | None, "ORDER", "day-first, month-first or year-first."),
    "decimal": (str | None, "MARK", "The decimal mark: a point or a comma."),
    "base": (str | None, "16", "Read the clock as hexadecimal. 10 insists on decimal."),
    "match": (str | None, "TEXT", "Keep the lines that contain this plain text."),
    "pattern": (
        str | None,
        "REGEX",
        "For a log in no known format: matches packets, with the time in a group.",
    ),
    "where": (list[str] | None, "NAME=VALUE", "Keep rows with this value; NAME alone, with any. Repeatable."),
    "unique": (list[str] | None, "NAME,...", "Count rows with the same key once."),
    "node": (str | None, "NAME", "The column that says which node made each packet."),
    "sheet": (str | None, "NAME", "A workbook's sheet: a name or a number from 1."),
    "encoding": (str | None, "NAME", "The text encoding, such as cp1251."),
}
CURRENT_FLAGS: Flags = {
    "unit": (list[str] | None, "NAME", "Of the readings, such as mA or mW, or of the clock. Repeatable."),
    "current": (str | None, "NAME", "The column of a meter's readings: a name or a number from 1."),
    "voltage": (str | None, "VOLTS", "The supply, where the meter reads power."),
    "rate": (str | None, "RATE", "The meter's samples per second, in the place of a clock."),
    "start": (str | None, "TIME", "Leave out the samples before this time, such as the node's boot."),
    "end": (str | None, "TIME", "Leave out the samples from this time on."),
    "threshold": (str | None, "CURRENT", "The node is awake above this. [default: a little above sleep]"),
} | {
    name: TRACE_FLAGS[name]
    for name in ("column", "date_order", "decimal", "match", "pattern", "where", "sheet", "encoding")
}


def model_names(start: str) -> list[str]:
    """The models' names that begin with `start`, for the shell's completion."""
    from objectives.declaration import registry

    return [name for name in registry.names() if name.startswith(start)]


def study_names(start: str) -> list[str]:
    """The bundled studies' names that begin with `start`, for the shell's completion."""
    from optimizer.spec.files import bundled_names

    return [name for name in bundled_names() if name.startswith(start)]


def with_flags(declared: Flags) -> Callable[[_Command], _Command]:
    """Give a command these options. It gets those that the user sets as one dict, `flags`."""
    options = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=typer.Option(None, metavar=metavar, help=meaning, show_default=False),
            annotation=kind,
        )
        for name, (kind, metavar, meaning) in declared.items()
    ]

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def call(**arguments: Any) -> None:
            flags = _as_in_a_study({name: arguments.pop(name) for name in declared})
            command(**arguments, flags=flags)

        # Typer finds a command's options in its signature.
        signature = inspect.signature(command)
        parameters, place = list(signature.parameters.values()), list(signature.parameters).index("flags")
        parameters[place : place + 1] = options
        vars(call)["__signature__"] = signature.replace(parameters=parameters)
        return call

    return decorate


def _as_in_a_study(flags: dict[str, Any]) -> dict[str, object]:
    """The flags that were given, in the form that they have in a study's `trace = {...}`."""
    given = {name: value for name, value in flags.items() if value not in (None, [])}
    if isinstance(given.get("unit"), list) and (units := ",".join(given.pop("unit"))):
        given["unit"] = units
    if "where" in given:
        pairs = [text.partition("=") for text in given["where"]]
        given["where"] = {name.strip(): value if equals else "*" for name, equals, value in pairs}
        if len(given["where"]) < len(pairs):
            raise InputError(
                "--where names a column twice; a row must meet every condition, so give one value"
            )
    if "unique" in given:
        given["unique"] = ",".join(given["unique"]).split(",")
    return given
