"""The kinds of value that a parameter can take, and how each is checked."""

import difflib
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

ReadUnit = Callable[[str, str], float] | None
"""Turns text such as "4 ms" into a number in the given SI unit. Without one, only numbers are taken."""


class ParameterError(ValueError):
    """A value that a model cannot take. The message names the parameter and the fix."""


def suggest(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: a close match, or else all the known names."""
    names = list(known)
    typed, folded = fold(str(name)[:80]), {fold(each): each for each in names}
    close = [folded[x] for x in difflib.get_close_matches(typed, folded, n=5) if _is_misspelt(typed, x)]
    return f"did you mean `{close[0]}`?" if close else "choose from " + ", ".join(f"`{n}`" for n in names)


def _is_misspelt(typed: str, name: str) -> bool:
    """Words that the two names share are ignored, or `hop_limit` would be close to `duty_limit`.

    A code such as `US915` is never suggested: one that differs by a character names something else.
    """
    if re.fullmatch(r"[a-z]{2}\d+", name):
        return False
    own, other = (
        "".join(word for word in first.split("_") if word not in second.split("_"))
        for first, second in ((typed, name), (name, typed))
    )
    return not own or not other or difflib.SequenceMatcher(None, own, other).ratio() >= 0.7


def fold(name: object) -> str:
    """A name without regard to letter case, stray spaces, or hyphens for underscores."""
    text = str(name)
    if text.isascii() and text.isidentifier():
        return text.lower()
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", text).strip().lower())


def by_name(
    table: object, known: Iterable[str], what: str = "key", instead: Mapping[str, str] | None = None
) -> dict[str, Any]:
    """The table with each key in its `known` spelling. `instead` has advice for some unknown ones."""
    if not isinstance(table, Mapping):
        raise ParameterError(f"must be a table of keys and values, not {brief(table)}")
    names = {fold(name): name for name in known}
    found: dict[str, Any] = {}
    for key, value in table.items():
        if fold(key) not in names:
            advice = (instead or {}).get(fold(key)) or suggest(key, names.values())
            raise ParameterError(f"unknown {what} `{str(key)[:60]}`; {advice}")
        if names[fold(key)] in found:
            raise ParameterError(f"`{names[fold(key)]}` is set twice; keep one")
        found[names[fold(key)]] = value
    return found


def brief(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def as_list(value: Any) -> list[Any]:
    """Where a study takes a list, it may give a single value instead, or nothing."""
    return [] if value is None else list(value) if is_list(value) else [value]


def entries_of(table: object) -> list[tuple[Any, Any]]:
    """The keys and values of what should be a table, and none if it is something else."""
    return list(table.items()) if isinstance(table, Mapping) else []


def plain(value: Any) -> Any:
    """A parsed value as JSON can hold it. Parsing that again gives the same value."""
    if hasattr(value, "plain"):
        return value.plain()
    return [plain(item) for item in value] if isinstance(value, tuple) else value


class Kind:
    """Checks one value and returns it in a hashable form."""

    takes_list: ClassVar[bool] = False
    step: ClassVar[float | None] = None
    """If this is set, only its multiples are legal, and a search over a range tries only those."""

    @property
    def number(self) -> "Number | None":
        """The unit and the limits of a bare number, if this kind takes one. Only such kinds have ranges."""
        return None

    def parse(self, raw: Any, read: ReadUnit = None) -> Any:
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True)
class Number(Kind):
    """A finite number in an SI unit, from `low` to `high`. With `above`, `low` itself is left out."""

    unit: str = ""
    low: float = 0.0
    high: float = 1e15
    above: bool = False
    integer: bool = False

    @property
    def number(self) -> "Number":
        return self

    def parse(self, raw: Any, read: ReadUnit = None) -> Any:
        value = raw.item() if isinstance(raw, np.ndarray) and raw.ndim == 0 else raw
        if isinstance(raw, str) and read is not None:
            try:
                value = read(raw, self.unit)
            except ValueError as error:
                raise ParameterError(str(error)) from None
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ParameterError(f"must be {self.describe()}, not {brief(raw)}")
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        if not self.admits(number):
            past = ": that is past the limit" if math.inf > number > self.high > 1 else ""
            raise ParameterError(f"must be {self.describe()}, not {brief(raw)}{past}")
        return int(number) if self.integer else number + 0.0  # Adding 0.0 turns -0.0 into 0.0.

    def admits(self, values: float | np.ndarray) -> Any:
        inside = (values > self.low if self.above else values >= self.low) & (values <= self.high)
        return inside & (values == np.floor(values)) if self.integer else inside

    def describe(self) -> str:
        if self.integer:
            return f"a whole number from {self.low:,.0f} to {self.high:,.0f}"
        ends = f"above {self.low:g}, up to" if self.above else f"from {self.low:g} to"
        return f"a number {ends} {self.high:g} {self.unit}".rstrip()


@dataclass(frozen=True)
class Period(Number):
    """The time between regular events, which may also be written as their frequency: "256 Hz"."""

    def parse(self, raw: Any, read: ReadUnit = None) -> Any:
        if read is not None and isinstance(raw, str) and raw.strip().lower().endswith("hz"):
            hertz = Number("1/s", above=True).parse(raw, read)
            if not self.admits(1 / hertz):
                raise ParameterError(f"must be {self.describe()}, not {brief(raw)}")
            return 1 / hertz
        return super().parse(raw, read)


@dataclass(frozen=True)
class Flag(Kind):
    """True or false."""

    def parse(self, raw: object, read: ReadUnit = None) -> bool:
        if fold(raw) not in ("true", "false"):
            raise ParameterError(f"must be true or false, not {brief(raw)}")
        return fold(raw) == "true"

    def describe(self) -> str:
        return "true or false"


@dataclass(frozen=True)
class Word(Kind):
    """One of a few names."""

    options: tuple[str, ...]

    def parse(self, raw: object, read: ReadUnit = None) -> str:
        for option in self.options:
            if fold(raw) == fold(option):
                return option
        raise ParameterError(f"{brief(raw)} is unknown; {suggest(raw, self.options)}")

    def describe(self) -> str:
        return "one of " + ", ".join(self.options)


@dataclass(frozen=True)
class ListOf(Kind):
    """A list of values of one kind."""

    item: Kind
    longest: int
    shortest: int = 1
    takes_list = True

    def parse(self, raw: Any, read: ReadUnit = None) -> tuple[Any, ...]:
        if not is_list(raw):
            raise ParameterError(f"must be a list in [brackets], not {brief(raw)}")
        if len(raw) < self.shortest:
            raise ParameterError("the list is empty; give at least one value")
        if len(raw) > self.longest:
            raise ParameterError(f"the list has {len(raw):,} entries; the limit is {self.longest:,}")
        return tuple(
            within(f"entry {place}", self.item, value, read) for place, value in enumerate(raw, start=1)
        )

    def describe(self) -> str:
        return f"a list, each {self.item.describe()}"


@dataclass(frozen=True)
class Probabilities(Kind):
    """The chances of 1, 2, 3 and so on."""

    longest: int
    takes_list = True

    def parse(self, raw: Any, read: ReadUnit = None) -> tuple[float, ...]:
        chances = ListOf(PROBABILITY, self.longest).parse(raw, read)
        if abs(math.fsum(chances) - 1) > 1e-9:
            raise ParameterError(f"the probabilities sum to {math.fsum(chances):.12g}; make them sum to 1")
        return chances[: int(np.flatnonzero(chances)[-1]) + 1]

    def describe(self) -> str:
        return "a list of probabilities that sum to 1"


@dataclass(frozen=True)
class OneOrEach(Kind):
    """One number for all, or a list with one for each node, hop or slot.

    `thing` is what there are several of. `counted_by` names the parameter whose value, or length, says how
    many there are. With `apart`, a search varies each number on its own unless the study says otherwise.
    """

    item: Number
    thing: str
    counted_by: str
    apart: bool = False
    takes_list = True

    @property
    def number(self) -> Number:
        return self.item

    def parse(self, raw: Any, read: ReadUnit = None) -> Any:
        return (ListOf(self.item, 65_535, shortest=0) if is_list(raw) else self.item).parse(raw, read)

    def count(self, values: Mapping[str, Any]) -> int:
        counter = values[self.counted_by]
        return counter if isinstance(counter, int) else len(counter)

    def describe(self) -> str:
        return f"{self.item.describe()}; one for all, or a list with one per {self.thing}"


def within(label: str, kind: Kind, raw: object, read: ReadUnit = None) -> Any:
    """Parse a value, and put its label in front of any complaint."""
    try:
        return kind.parse(raw, read)
    except ParameterError as error:
        raise ParameterError(f"{label}: {error}") from None


PROBABILITY = Number(high=1)
DURATION = Number("s", low=1e-12, high=1e12)
PERIOD = Period("s", low=DURATION.low, high=DURATION.high)
