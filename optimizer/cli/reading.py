"""The flags that say how to read a trace or a recording of current, for every command that takes one."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from itertools import starmap
from typing import Annotated, Any

import typer

from optimizer.errors import InputError

# The type, the placeholder and the help of each.
Flags = dict[str, tuple[object, str, str]]
_Command = Callable[..., None]

OF_TRACES: Flags = {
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
_OF_METERS: Flags = {
    "unit": (list[str] | None, "NAME", "Of the readings, such as mA or mW, or of the clock. Repeatable."),
    "current": (str | None, "NAME", "The column of a meter's readings: a name or a number from 1."),
    "voltage": (str | None, "VOLTS", "The supply, where the meter reads power."),
    "rate": (str | None, "RATE", "The meter's samples per second, in the place of a clock."),
    "start": (str | None, "TIME", "Leave out the samples before this time, such as the node's boot."),
    "end": (str | None, "TIME", "Leave out the samples from this time on."),
    "threshold": (str | None, "CURRENT", "The node is awake above this. [default: a little above sleep]"),
}
_OF_TABLES = ("column", "date_order", "decimal", "match", "pattern", "where", "sheet", "encoding")
OF_RECORDINGS: Flags = _OF_METERS | {name: OF_TRACES[name] for name in _OF_TABLES}
OF_BOTH: Flags = OF_TRACES | _OF_METERS


def taking(declared: Flags) -> Callable[[_Command], _Command]:
    """Typer sees these flags in place of the argument `flags`, which gets those that were given."""
    return partial(_with_flags, declared)


def _with_flags(declared: Flags, command: _Command) -> _Command:
    @wraps(command)
    def call(**options: Any) -> None:
        flags = _table(**{name: options.pop(name) for name in declared})
        command(**options, flags=flags)

    signature = inspect.signature(command)
    parameters, place = list(signature.parameters.values()), list(signature.parameters).index("flags")
    parameters[place : place + 1] = starmap(_parameter, declared.items())
    vars(call)["__signature__"] = signature.replace(parameters=parameters)
    return call


with_flags = taking(OF_TRACES)


def _parameter(name: str, flag: tuple[object, str, str]) -> inspect.Parameter:
    kind, metavar, meaning = flag
    annotation = Annotated[kind, typer.Option(metavar=metavar, help=meaning, show_default=False)]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _table(
    *, where: list[str] | None = None, unique: list[str] | None = None, **flags: object
) -> dict[str, object]:
    """The flags that were given, as a study's `trace = {...}` has them."""
    if isinstance(units := flags.get("unit"), list):
        flags["unit"] = ",".join(units) or None
    flags["where"] = _conditions(where) if where else None
    flags["unique"] = [name for names in unique for name in names.split(",")] if unique else None
    return {key: value for key, value in flags.items() if value is not None}


def _conditions(texts: list[str]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    conditions = {name.strip(): value if equals else "*" for name, equals, value in pairs}
    if len(conditions) < len(pairs):
        raise InputError("--where names a column twice; a row must meet every condition, so give one value")
    return conditions
