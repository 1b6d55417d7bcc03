"""The cells of one column, for a batch of rows.

Any sequence of texts is a column. The classes here make a cell's text only when they are asked for it,
so that a million times can be read without making a million Python strings.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

Column = Sequence[str]
Batch = dict[str, Column]  # the same rows of several columns, by name

_QUOTE, _SPACE, _NEWLINE = b'" \n'


@dataclass(frozen=True, eq=False)
class Spans(Column):
    """Cells that lie in a block of UTF-8, each from its start up to its end."""

    block: bytes
    starts: np.ndarray
    ends: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: Any) -> Any:
        return self.block[self.starts[row] : self.ends[row]].decode()

    def __iter__(self) -> Iterator[str]:
        spans = map(slice, self.starts.tolist(), self.ends.tolist())
        return map(bytes.decode, map(self.block.__getitem__, spans))


@dataclass(frozen=True, eq=False)
class Computed(Column):
    """Cells that `cell` makes from some values. With the default, the values must be integers."""

    values: np.ndarray
    cell: Callable[[Any], str] = str

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Any:
        return self.cell(self.values[row])

    def __iter__(self) -> Iterator[str]:
        return map(self.cell, self.values.tolist())


class Grid(list[Spans]):
    """The columns of a block of lines."""


def only(column: Column, kept: np.ndarray) -> Column:
    """The cells that a mask marks."""
    if isinstance(column, Spans):
        return Spans(column.block, column.starts[kept], column.ends[kept])
    if isinstance(column, Computed):
        return replace(column, values=column.values[kept])
    return list(compress(column, kept.tolist()))


def cut(lines: str, separator: str, longest: int) -> Grid | None:
    """The fast path for delimited text: the cells that the csv module would find, all cut at once.

    Returns None unless every line has as many cells as the first, no cell is longer than `longest`, and
    quotes only surround whole cells. With no separator, each line is one cell, as it is written.
    """
    if not separator.isascii() or "\0" in lines or "\x1a" in lines:
        return None
    block = (lines if lines.endswith("\n") else lines + "\n").encode("utf-8", "replace")
    codes = np.frombuffer(block, np.uint8)
    breaks = codes == _NEWLINE
    ends = np.flatnonzero(breaks | (codes == ord(separator)) if separator else breaks)
    width = int(np.searchsorted(ends, block.index(b"\n"))) + 1
    if len(ends) != width * np.count_nonzero(breaks) or not breaks[ends[width - 1 :: width]].all():
        return None
    starts = np.append(0, ends[:-1] + 1)
    if np.max(ends - starts) > longest:
        return None
    if separator and _SPACE in block:  # as the csv module's `skipinitialspace` does
        spaced = np.flatnonzero(codes[starts] == _SPACE)
        while len(spaced):
            starts[spaced] += 1
            spaced = spaced[codes[starts[spaced]] == _SPACE]
    if separator and _QUOTE in block:
        wrapped = (codes[starts] == _QUOTE) & (codes[ends - 1] == _QUOTE) & (ends - starts >= 2)
        if 2 * np.count_nonzero(wrapped) != np.count_nonzero(codes == _QUOTE):
            return None
        starts, ends = starts + wrapped, ends - wrapped
    return Grid(Spans(block, starts[place::width], ends[place::width]) for place in range(width))
