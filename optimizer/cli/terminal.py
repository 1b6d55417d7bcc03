"""Tables, messages and progress. Text from a user's file is never taken for markup or a control code."""

import logging
import re
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any, TextIO

from optimizer.export.printout import Printout, Table
from optimizer.inputs.text import printable

_Column = list[str]  # A column is its name, followed by its cells.
_Measure = Callable[[_Column], int]
_LONG_CELL = 30  # A column with a longer cell than this may be wrapped.
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=±|(?:[Mkmun]?[sWJCVA]|min|h|days?|years?|slots)\b)")
_NO_BREAK = "\0"  # It stands in for a space at which no line may break. Printable text never holds it.


def show(printout: Printout, *, as_json: bool = False, widest: int | None = None) -> None:
    """Print a command's result. Tables are fitted to the terminal, or to `widest` if that is narrower."""
    if as_json:
        print(printout.json)
    elif parts := [part for part in printout.parts if isinstance(part, Table) or any(part)]:
        print("\n\n".join(_table(x, widest) if isinstance(x, Table) else _paragraph(x) for x in parts))
    for label, text in printout.messages:
        tell(label, text)


def say(text: str = "") -> None:
    print(_wrapped(text, sys.stdout))


def tell(label: str, text: str) -> None:
    """Print a message, such as a warning, on standard error."""
    sys.stdout.flush()
    print(_wrapped(f"{label}: {text}", sys.stderr), file=sys.stderr)


@contextmanager
def narrated() -> Iterator[None]:
    """Say once that numba is compiling, and show warnings as plain lines."""
    from numba.core import event

    class Compiling(event.Listener):
        said = False

        def on_start(self, event: Any) -> None:
            if not self.said:
                self.said = True
                tell("note", "compiling the model; later runs reuse the result")

        def on_end(self, event: Any) -> None:
            pass

    class Lines(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell("warning", record.getMessage())

    logger, handler = logging.getLogger("motetune"), Lines()
    logger.addHandler(handler)
    try:
        with event.install_listener("numba:compile", Compiling()), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: tell("warning", str(message))
            yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A terminal gets a bar once the work has taken a second. A log file gets a line every ten seconds."""
    from rich.console import Console
    from rich.progress import Progress

    bar, last = Progress(console=Console(stderr=True), transient=True), time.monotonic()
    task = bar.add_task("")

    def update(stage: str, done: int, total: int) -> None:
        nonlocal last
        if sys.stderr.isatty():
            if bar.tasks[0].description != stage:
                bar.reset(task, description=stage)
            bar.update(task, completed=done, total=total)
            if time.monotonic() > last + 1:
                bar.start()
        elif time.monotonic() > last + 10:
            last = time.monotonic()
            tell(stage, f"{done / total:.0%}")

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def _width(stream: TextIO) -> int:
    return shutil.get_terminal_size().columns if stream.isatty() else 100_000


def _paragraph(lines: list[str]) -> str:
    """An indented line is code, which could not be pasted if it were wrapped."""
    return "\n".join(_plain(x) if x.startswith(" ") else _wrapped(x, sys.stdout) for x in lines if x)


def _table(table: Table, widest: int | None) -> str:
    """A table that cannot be made to fit continues in further blocks, which repeat its key columns."""
    width = min(_width(sys.stdout), widest or sys.maxsize)
    columns = [list(map(_plain, column)) for column in zip_longest(table.names, *table.rows, fillvalue="")]
    if widest:
        columns = _without_optional(columns, table, widest)
    if not _fits(columns, width):
        columns = _stacked(columns)
    if table.transposable and not _fits(columns, width):
        transposed = list(map(list, zip(*columns)))
        blocks = [_folded(block, width) for block in _blocks(transposed, 1, width, _widest_word)]
    else:
        keys = table.names.index("pick") + 1 if "pick" in table.names else 1
        blocks = _blocks(columns, keys, width, lambda column: min(_widest_line(column), _LONG_CELL))
    return "\n\n".join(_drawn(block, width) for block in blocks)


def _without_optional(columns: list[_Column], table: Table, width: int) -> list[_Column]:
    """Leave out optional columns until the table fits. If it would still be too wide, it keeps them all."""
    fewer = columns
    for name in table.optional:
        if not _fits(fewer, width):
            fewer = [column for column in fewer if column[0] != name]
    return fewer if _fits(_stacked(fewer), width) else columns


def _stacked(columns: list[_Column]) -> list[_Column]:
    """Where several picks share a row, put each of their names on a line of its own."""
    return [[cell.replace(", ", ",\n") for cell in x] if x[0] == "pick" else x for x in columns]


def _widest_line(column: _Column) -> int:
    return max(len(line) for cell in column for line in cell.split("\n"))


def _widest_word(column: _Column) -> int:
    return _widest_line([_filled(cell, 1) for cell in column])


def _fits(columns: list[_Column], width: int, width_of: _Measure = _widest_line) -> bool:
    return sum(width_of(column) + 2 for column in columns) - 2 <= width


def _blocks(columns: list[_Column], keys: int, width: int, width_of: _Measure) -> list[list[_Column]]:
    """Split a table into blocks that fit the `width`. Each starts with the first `keys` columns."""
    blocks = [columns[:keys]]
    for column in columns[keys:]:
        if len(blocks[-1]) > keys and not _fits([*blocks[-1], column], width, width_of):
            blocks.append(columns[:keys])
        blocks[-1].append(column)
    return blocks


def _folded(columns: list[_Column], width: int) -> list[_Column]:
    """Wrap the longest cells at ever fewer characters, until the columns fit."""
    for most in range(width, 0, -1):
        folded = [[_filled(cell, most) for cell in column] for column in columns]
        if _fits(folded, width):
            break
    return folded


def _drawn(columns: list[_Column], width: int) -> str:
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    console = Console(width=width)
    table = RichTable(box=SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(Text(column[0]), overflow="fold", no_wrap=_widest_line(column) <= _LONG_CELL)
    for row in zip(*(column[1:] for column in columns)):
        table.add_row(*map(Text, row))
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def _plain(text: str) -> str:
    ascii_only = "±".encode(sys.stdout.encoding or "ascii", "ignore") == b""
    return printable(text).replace("±", "+/-" if ascii_only else "±")


def _wrapped(text: str, stream: TextIO) -> str:
    text = "\n".join(map(_plain, text.split("\n")))
    return _filled(text, _width(stream), indent="  ") if stream.isatty() else text


def _filled(text: str, width: int, indent: str = "") -> str:
    """Lines break between words, but not between a number and its unit."""
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    lines = _BEFORE_UNIT.sub(_NO_BREAK, text).split("\n")
    return "\n".join(map(wrapper.fill, lines)).replace(_NO_BREAK, " ")
