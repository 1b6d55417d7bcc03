"""A batch of one column's cells.

Any sequence of texts will do. The kinds here are such sequences too, but make a cell's text only when
asked, so that a clock can be read without making a million Python strings.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

Column = Sequence[str]
Batch = dict[str, Column]
"""The same rows of several columns, by name."""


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
class Integers(Column):
    """Cells that the file holds as numbers."""

    values: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Any:
        return str(self.values[row])

    def __iter__(self) -> Iterator[str]:
        return map(str, self.values.tolist())


@dataclass(frozen=True, eq=False)
class Computed(Column):
    """Cells that a function cuts from each of some rows."""

    rows: Sequence[Any]
    cell: Callable[[Any], str]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, row: Any) -> Any:
        return self.cell(self.rows[row])

    def __iter__(self) -> Iterator[str]:
        return map(self.cell, self.rows)


def only(column: Column, kept: np.ndarray) -> Column:
    """The cells that a mask marks."""
    if isinstance(column, Spans):
        return Spans(column.block, column.starts[kept], column.ends[kept])
    if isinstance(column, Integers):
        return Integers(column.values[kept])
    if isinstance(column, Computed):
        return Computed(list(compress(column.rows, kept.tolist())), column.cell)
    return list(compress(column, kept.tolist()))
