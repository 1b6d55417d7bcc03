"""Tables, messages and progress. Text from a user's file is never markup or a control code."""

import logging
import re
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any, TextIO

from optimizer.inputs.text import printable

_Column = list[str]  # its name, and then its cells
_LONG_CELL = 30  # longer ones may wrap
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=±|(?:[Mkmun]?[sWJCVA]|min|h|days?|years?|slots)\b)")
_GLUE = "\0"  # which no printable text holds


def say(text: str = "") -> None:
    print(_wrapped(text, sys.stdout))


def tell(kind: str, text: str) -> None:
    sys.stdout.flush()
    print(_wrapped(f"{kind}: {text}", sys.stderr), file=sys.stderr)


def show_table(names: Sequence[str], rows: Sequence[Sequence[str]], most: int | None = None) -> None:
    """A table wider than the terminal, or than `most` columns, goes on below under the same keys."""
    keys, width = names.index("pick") + 1 if "pick" in names else 1, _table_width(most)
    columns = _columns(names, rows)
    if "pick" in names and not _fits(columns, _widest_line, width):
        columns[keys - 1] = list(map(_stacked, columns[keys - 1]))
    blocks = _blocks(columns, keys, lambda column: min(_widest_line(column), _LONG_CELL), width)
    print("\n\n".join(_drawn(block, width) for block in blocks))


def show_designs(names: Sequence[str], rows: Sequence[Sequence[str]], most: int | None = None) -> None:
    """A few rows with many columns. If they are too wide, each row becomes a column."""
    (titles, *others), width = _columns(names, rows), _table_width(most)
    if _fits([list(map(_stacked, titles)), *others], _widest_line, width):
        show_table(names, rows, most)
        return
    turned = [[_stacked(_plain(title)), *map(_plain, cells)] for title, *cells in (names, *rows)]
    blocks = _blocks(turned, 1, _widest_word, width)
    print("\n\n".join(_drawn(_folded(block, width), width) for block in blocks))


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
    """A bar once work has taken a second or, in a log file, a line every ten."""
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


def _table_width(most: int | None) -> int:
    return min(_width(sys.stdout), most or sys.maxsize)


def _stacked(title: str) -> str:
    """The names of the picks that share a design, each on a line of its own."""
    return title.replace(", ", ",\n")


def _columns(names: Sequence[str], rows: Sequence[Sequence[str]]) -> list[_Column]:
    return [[_plain(cell) for cell in column] for column in zip_longest(names, *rows, fillvalue="")]


def _widest_line(column: _Column) -> int:
    return max(len(line) for cell in column for line in cell.split("\n"))


def _widest_word(column: _Column) -> int:
    return _widest_line([_filled(cell, 1) for cell in column])


def _fits(columns: list[_Column], width_of: Callable[[_Column], int], width: int) -> bool:
    return sum(width_of(column) + 2 for column in columns) - 2 <= width


def _blocks(
    columns: list[_Column], keys: int, width_of: Callable[[_Column], int], width: int
) -> list[list[_Column]]:
    """Runs of columns that fit the `width`. Each starts with the first `keys` columns."""
    blocks = [columns[:keys]]
    for column in columns[keys:]:
        if len(blocks[-1]) > keys and not _fits([*blocks[-1], column], width_of, width):
            blocks.append(columns[:keys])
        blocks[-1].append(column)
    return blocks


def _folded(columns: list[_Column], width: int) -> list[_Column]:
    """The longest cells go on to further lines, until the columns fit."""
    for most in range(width, 0, -1):
        folded = [[_filled(cell, most) for cell in column] for column in columns]
        if _fits(folded, _widest_line, width):
            break
    return folded


def _drawn(columns: list[_Column], width: int) -> str:
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=width)
    table = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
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
    wrapper = textwrap.TextWrapper(width, subsequent_indent=indent, break_long_words=False)
    wrapper.break_on_hyphens = False
    lines = _BEFORE_UNIT.sub(_GLUE, text).split("\n")
    return "\n".join(map(wrapper.fill, lines)).replace(_GLUE, " ")
