"""The options that say how to read a trace file, and what the readers say back to the user."""

import difflib
import json
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from optimizer.errors import InputError
from optimizer.inputs.clocks.names import unit_named
from optimizer.inputs.text import printable
from optimizer.units import to_si

ANY_VALUE = "*"  # in `where`, this keeps the rows that have the field at all
DATE_ORDERS = ("day-first", "month-first", "year-first")
Options = Mapping[str, object]  # some of the keys of a study's `trace = {...}`


class Question(InputError):
    """A refusal that further options may settle."""

    fixes: Sequence[Options] = ()  # options that may work, which `read_trace` tries on the file
    answer: Options | None = None  # the first of them that did work
    overview: Sequence[str] = ()  # lines about the file that help the user to choose


@dataclass(frozen=True)
class Advice:
    """Options to offer for a file that was read, but perhaps not as the user meant."""

    fixes: Sequence[Options]
    warning: str = ""
    purpose: str = ""  # begins the sentence that offers a fix, as in "To count each packet once"
    tried: bool = False  # whether the fixes are known to work, so that the file need not be read again


@dataclass
class Remarks:
    """What the user is told about the way in which a file was read."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # rows left out on purpose, by the reason
    damaged: Counter[str] = field(default_factory=Counter)  # rows that could not be used, by the reason
    overview: list[str] = field(default_factory=list)  # what the file holds, such as its kinds of message
    advice: list[Advice] = field(default_factory=list)

    def report_skipped(self) -> None:
        """Add a note on the rows that were left out, and a warning about those that were damaged."""
        for said, counts in ((self.notes, self.skipped), (self.warnings, self.damaged)):
            said += [f"Skipped {counted(count, 'row')} {why}." for why, count in counts.items() if count]


@dataclass(frozen=True)
class TraceSource:
    """A trace file and its options, which docs/files.md explains. `slot_duration` is in seconds."""

    file: Path
    column: str | int | None = None
    unit: str | None = None
    slot_duration: float | None = None
    date_order: str | None = None
    decimal: str | None = None
    pattern: str | None = None
    where: Mapping[str, str] = field(default_factory=dict, hash=False)
    unique: tuple[str | int, ...] = ()
    sheet: str | int | None = None
    encoding: str | None = None
    node: str | int | None = None
    match: str | None = None
    base: int | None = None

    def __post_init__(self) -> None:
        if self.unit is not None and unit_named(self.unit) is None:
            raise _wrong("unit", self.unit, "s, ms, us, ns, min, h, days or slots")
        if self.slot_duration is not None and not 1e-9 <= self.slot_duration <= 1e6:
            raise _wrong("slot_duration", self.slot_duration, 'a time above zero, such as "10 ms"')
        if self.date_order not in (None, *DATE_ORDERS):
            raise _wrong("date_order", self.date_order, "day-first, month-first or year-first")
        if self.decimal not in (None, ".", ","):
            raise _wrong("decimal", self.decimal, '"." or ","')
        if self.base not in (None, 10, 16):
            raise _wrong("base", self.base, "10 or 16")
        if self.slot_duration and unit_named(self.unit or "slots") != "slots":
            raise _wrong("unit", self.unit, "slots, or left out, when a slot duration is given")

    @classmethod
    def from_table(cls, table: Mapping[str, object], base: Path) -> "TraceSource":
        """Validate a study's `trace = {...}`. The file is relative to `base`."""
        known = [item.name for item in fields(cls)]
        for key in table:
            if key not in known:
                raise InputError(f"trace has no key {quoted(key)}; {suggestion(key, known)}")
        if "file" not in table:
            raise InputError('trace needs a file, as in trace = { file = "packets.csv" }')
        options = {key: _checked(key, value) for key, value in table.items()}
        return cls(**{**options, "file": base / options["file"]})

    def error(self, problem: str) -> InputError:
        """A refusal that names the file."""
        return InputError(f"{printable(self.file)}: {problem}")

    def over_limit(self, subject: str, limit: int, things: str) -> InputError:
        """A refusal such as "a row has more than the limit of 2,000 columns"."""
        return self.error(f"{subject} has more than the limit of {limit:,} {things}")

    def question(self, problem: str, fixes: Sequence[Options], overview: Sequence[str] = ()) -> Question:
        """A refusal that one of `fixes` may settle. The fix that works is appended to `problem`."""
        question = Question(f"{printable(self.file)}: {problem}")
        question.fixes, question.overview = fixes, overview
        return question

    def having(self, options: Options) -> "TraceSource":
        """This source with further options. The conditions of `where` add to those that it has."""
        checked = {key: _checked(key, value) for key, value in options.items()}
        checked["where"] = {**self.where, **checked.get("where", {})}
        return replace(self, **checked)

    def columns_named(self) -> list[str | int]:
        """The names and numbers by which the options refer to columns."""
        return [name for name in (self.column, self.node, *self.where, *self.unique) if name is not None]


def flags(options: Options) -> str:
    """Some options as flags, quoted for a shell."""
    words = []
    for key, value in options.items():
        if isinstance(value, Mapping):
            value = [f"{name}={wanted}" for name, wanted in value.items()]
        elif isinstance(value, list):
            value = ",".join(map(str, value))
        for one in value if isinstance(value, list) else [value]:
            words += [f"--{key.replace('_', '-')}", shlex.quote(printable(one)[:200])]
    return " ".join(words)


def spelt(**options: object) -> str:
    """Some options with their values, as both the command line and a study spell them."""
    return f"{flags(options)} (in a study: {_toml(options)})"


def option(key: str) -> str:
    """An option's name, as both the command line and a study spell it."""
    return f"--{key} (in a study: {key})"


def _toml(options: Options) -> str:
    pairs = []
    for name, value in options.items():
        key = name if re.fullmatch(r"[\w-]+(\.[\w-]+)*", name, re.ASCII) else json.dumps(printable(name))
        if isinstance(value, Mapping):
            pairs.append(f"{key} = {{ {_toml(value)} }}")
        elif isinstance(value, list):
            pairs.append(f"{key} = {json.dumps([printable(each)[:200] for each in value])}")
        elif key == "pattern" and "'" not in str(value):
            pairs.append(f"{key} = '{value}'")
        else:
            pairs.append(f"{key} = {json.dumps(value if isinstance(value, int) else printable(value)[:200])}")
    return ", ".join(pairs)


def quoted(text: object) -> str:
    """The start of a text from a user's file, in quotes and with its control characters escaped."""
    return repr(str(text)[:60])


def listed(names: Iterable[object], most: int = 15) -> str:
    """The first few of some names, quoted."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(name: object, known: list[str]) -> str:
    """The end of a message about an unknown name."""
    close = difflib.get_close_matches(str(name)[:100], known, n=1)
    return f"did you mean {quoted(close[0])}?" if close else f"there are {listed(known)}"


def _wrong(key: str, value: object, expected: str) -> InputError:
    return InputError(f"trace.{key} (--{key.replace('_', '-')}) must be {expected}, not {quoted(value)}")


def _checked(key: str, value: object) -> Any:
    match key, value:
        case "where", Mapping() as wanted:
            return dict(_conditions(wanted))
        case "where", _:
            raise _wrong(key, value, 'a table, such as { node = 3, fCnt = "*" }')
        case "unique", _:
            names = value if isinstance(value, list | tuple) else [value]
            return tuple(_name_or_number(key, name) for name in names)
        case "column" | "sheet" | "node", _:
            return _name_or_number(key, value)
        case "slot_duration", _:
            try:
                return to_si(str(value), "s")
            except ValueError:
                raise _wrong(key, value, 'a time, such as "10 ms"') from None
        case "base", _:
            return {"10": 10, "16": 16}.get(str(value).strip(), value)
        case "file", Path():
            return value
        case _, str() as text if text.strip():
            if key in ("pattern", "match"):  # spaces at their ends are meant
                return text
            return text.strip().lower() if key == "date_order" else text.strip()
    raise _wrong(key, value, "some text in quotes")


def _name_or_number(key: str, value: object) -> str | int:
    if (isinstance(value, str) and value.strip()) or (type(value) is int and value >= 1):
        return value
    raise _wrong(key, value, "a name, or a number from 1")


def _conditions(table: Mapping[str, object], prefix: str = "") -> Iterable[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, Mapping):  # TOML reads the key device.id as a table in a table
            yield from _conditions(value, f"{prefix}{name}.")
        elif isinstance(value, str | int | float):
            yield f"{prefix}{name}", str(value)
        else:
            raise _wrong("where", value, 'one value for each column, or "*" for any')
