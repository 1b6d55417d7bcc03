"""What a command prints, as data. The terminal, the report and the explorer each lay it out their own way."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """Column names and rows of text.

    Where it is too wide, the terminal leaves out the `optional` columns, in that order. If that is not enough
    and the table is `transposable`, each of its rows becomes a column.
    """

    names: Sequence[str]
    rows: Sequence[Sequence[str]]
    optional: Sequence[str] = ()
    transposable: bool = False


Part = Table | list[str]
"""A table, or a paragraph as a list of lines. Empty lines are skipped, and indented ones are not wrapped."""

Message = tuple[str, str]
"""A label, such as "note" or "warning", and the text that follows it on standard error."""


class Printout(NamedTuple):
    """The `parts` are for people, and with --json the text `json` replaces them. `messages` go with both."""

    parts: Sequence[Part]
    messages: Sequence[Message] = ()
    json: str = ""


def labelled(label: str, texts: Iterable[str | None]) -> list[Message]:
    """A message for each text that is not empty."""
    return [(label, text) for text in texts if text]
