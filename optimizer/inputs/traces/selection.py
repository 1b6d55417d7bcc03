"""Which rows are packets, and whose: the options `where`, `unique` and `node`."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from optimizer.inputs import limits
from optimizer.inputs.columns import Batch, Column, only
from optimizer.inputs.formats.table import Remarks, Table, plain_value
from optimizer.inputs.opening import too_many
from optimizer.inputs.source import PRESENT, TraceSource, listed, quoted
from optimizer.inputs.text import plain_characters
from optimizer.units import readable

_NO_KEY = 0

NO_NODE = -1


def selected(
    table: Table, names: list[str], where: Mapping[str, str], source: TraceSource, remarks: Remarks
) -> Iterator[Batch]:
    """Some columns of the rows that meet every condition."""
    batches = _batches(table, names, source)
    for name, value in where.items():
        batches = _meeting(batches, name, value, table, source, remarks)
    return batches


def _batches(table: Table, names: list[str], source: TraceSource) -> Iterator[Batch]:
    count = 0
    for columns in table.batches(names):
        if (count := count + len(columns[0])) > limits.PACKETS:
            raise too_many(source)
        yield dict(zip(names, columns))


def _meeting(
    batches: Iterator[Batch], name: str, value: str, table: Table, source: TraceSource, remarks: Remarks
) -> Iterator[Batch]:
    """The rows that meet one condition of `where`."""
    accepts = table.condition(name, value)
    kept = dropped = 0
    seen: dict[str, None] = {}
    for batch in batches:
        cells = list(batch[name])
        verdicts = {cell: accepts(cell) for cell in dict.fromkeys(cells)}
        wanted = np.fromiter(map(verdicts.__getitem__, cells), bool, len(cells))
        if len(seen) < 20:
            seen |= dict.fromkeys(islice(verdicts, 20))
        kept, dropped = kept + int(wanted.sum()), dropped + int((~wanted).sum())
        if wanted.any():
            yield {key: only(column, wanted) for key, column in batch.items()}
    condition = quoted(name) + ("" if value.strip() == PRESENT else f" = {quoted(value)}")
    if not kept:
        values = f"; its values are {listed(seen)}" if any(seen) else ""
        raise source.error(f"no row has {condition}, which --where (in a study: where) asks for{values}")
    remarks.skipped[f"without {condition}"] += dropped


def key_hashes(columns: list[Column]) -> np.ndarray:
    """64 bits in place of each key, to save memory. Among ten million, a collision has odds of 3e-6."""
    keys = zip(*(map(plain_value, column) for column in columns))
    return np.fromiter((hash(key) if any(key) else _NO_KEY for key in keys), np.int64)


def first_of_each(
    nanoseconds: np.ndarray, hashes: np.ndarray, names: list[str], source: TraceSource, remarks: Remarks
) -> np.ndarray:
    """The places of the earliest row of each key. Rows with no key are all kept."""
    if np.all(hashes == _NO_KEY):
        raise source.error(f"no row has {listed(names)}, which --unique (in a study: unique) asks for")
    order = np.lexsort((nanoseconds, hashes))
    nanoseconds, hashes = nanoseconds[order], hashes[order]
    repeats = np.append(False, (hashes[1:] == hashes[:-1]) & (hashes[1:] != _NO_KEY))
    if repeats.any():
        remarks.skipped[f"repeating an earlier {listed(names)}"] += int(repeats.sum())
        lag = np.diff(nanoseconds)[repeats[1:]].max()
        if lag > np.ptp(nanoseconds) / 20 and lag > 60e9:
            remarks.warnings.append(
                f"Some repeats come {readable(lag / 1e9, 's')} apart. If a counter wraps or restarts, "
                "they are new packets; add a column to --unique (in a study: unique)."
            )
    return order[~repeats]


class NodeCodes:
    """Numbers the names in a column, batch by batch. Letter case does not count, and 3.0 is 3."""

    def __init__(self, source: TraceSource) -> None:
        self._source = source
        self._codes: dict[str, int] = {"": NO_NODE}
        self._names: list[str] = []
        self._batches: list[np.ndarray] = []

    def add(self, cells: Sequence[str]) -> None:
        """Take the next rows."""
        cells = list(cells)
        codes = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
        self._batches.append(np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells)))

    def codes(self) -> np.ndarray:
        """The code of every row."""
        return np.concatenate(self._batches)

    def renumbered(self, codes: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """Codes from 0 and their names, for only the nodes in `codes`, with m3-9 before m3-10."""
        used = sorted(np.flatnonzero(np.bincount(codes)), key=lambda code: _natural(self._names[code]))
        numbers = np.zeros(len(self._names), np.int32)
        numbers[used] = np.arange(len(used))
        return numbers[codes], tuple(self._names[code] for code in used)

    def _code(self, cell: str) -> int:
        name = plain_value(plain_characters(unicodedata.normalize("NFC", cell)))
        if name.casefold() not in self._codes:
            if len(self._names) == limits.NODES:
                raise self._source.error(
                    f"--node (in a study: node) names a column with more than the limit of "
                    f"{limits.NODES:,} nodes"
                )
            self._codes[name.casefold()] = len(self._names)
            self._names.append(name)
        return self._codes[name.casefold()]


def _natural(name: str) -> tuple[str, str]:
    digits = r"(?<=0x)[0-9a-f]+" if name.lower().startswith("0x") else r"\d+"
    return re.sub(digits, lambda number: number[0].zfill(20), name.casefold()), name
