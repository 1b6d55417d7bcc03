"""The options `unique`, which counts each packet once, and `node`, which says whose packet it is."""

import re
import unicodedata

import numpy as np

from optimizer.inputs import limits
from optimizer.inputs.columns import Column
from optimizer.inputs.formats.streams import File
from optimizer.inputs.formats.table import plain_value
from optimizer.inputs.source import listed, option, quoted
from optimizer.inputs.text import plain_characters
from optimizer.units import readable

_NO_KEY, _NO_NODE = 0, -1


def key_hashes(columns: list[Column]) -> np.ndarray:
    """64 bits in place of each key, to save memory. Among ten million, a collision has odds of 3e-6."""
    keys = zip(*(map(plain_value, column) for column in columns))
    return np.fromiter((hash(key) if any(key) else _NO_KEY for key in keys), np.int64)


def first_of_each(nanoseconds: np.ndarray, hashes: np.ndarray, names: list[str], file: File) -> np.ndarray:
    """The places of the earliest row of each key. Rows with no key are all kept."""
    if np.all(hashes == _NO_KEY):
        raise file.source.error(f"no row has {listed(names)}, which {option('unique')} asks for")
    order = np.lexsort((nanoseconds, hashes))
    nanoseconds, hashes = nanoseconds[order], hashes[order]
    repeats = np.append(False, (hashes[1:] == hashes[:-1]) & (hashes[1:] != _NO_KEY))
    if repeats.any():
        file.remarks.skipped[f"repeating an earlier {listed(names)}"] += int(repeats.sum())
        lag = np.diff(nanoseconds)[repeats[1:]].max()
        if lag > np.ptp(nanoseconds) / 20 and lag > 60e9:
            file.remarks.warnings.append(
                f"Some repeats come {readable(lag / 1e9, 's')} apart. If a counter wraps or restarts, "
                f"they are new packets; add a column to {option('unique')}."
            )
    return order[~repeats]


class NodeCodes:
    """Numbers the names in a column, batch by batch. Letter case does not count, and 3.0 is 3."""

    def __init__(self, file: File) -> None:
        self._file = file
        self._codes: dict[str, int] = {"": _NO_NODE}
        self._names: list[str] = []
        self._batches: list[np.ndarray] = []

    def add(self, cells: Column) -> None:
        """Take the next rows."""
        cells = list(cells)
        codes = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
        self._batches.append(np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells)))

    def codes(self) -> np.ndarray:
        """The code of every row."""
        return np.concatenate(self._batches)

    def with_nodes(
        self, nanoseconds: np.ndarray, codes: np.ndarray, column: str
    ) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
        """The times of the rows that have a node, their nodes renumbered from 0, and the nodes' names."""
        known = codes != _NO_NODE
        if not known.any():
            raise self._file.source.error(f"no row has {quoted(column)}, which {option('node')} asks for")
        self._file.remarks.damaged["with no node"] += int(np.sum(~known))
        used = sorted(np.flatnonzero(np.bincount(codes[known])), key=lambda x: _natural_order(self._names[x]))
        numbers = np.zeros(len(self._names), np.int32)
        numbers[used] = np.arange(len(used))
        return nanoseconds[known], numbers[codes[known]], tuple(self._names[code] for code in used)

    def _code(self, cell: str) -> int:
        name = plain_value(plain_characters(unicodedata.normalize("NFC", cell)))
        if name.casefold() not in self._codes:
            if len(self._names) == limits.NODES:
                raise self._file.source.over_limit(f"the column of {option('node')}", limits.NODES, "nodes")
            self._codes[name.casefold()] = len(self._names)
            self._names.append(name)
        return self._codes[name.casefold()]


def _natural_order(name: str) -> tuple[str, str]:
    """A key that sorts m3-9 before m3-10."""
    digits = r"(?<=0x)[0-9a-f]+" if name.lower().startswith("0x") else r"\d+"
    return re.sub(digits, lambda number: number[0].zfill(20), name.casefold()), name
