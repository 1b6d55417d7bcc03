"""The time of each row of a table.

A clock is one column, or a date beside a time of day. A further column may hold its fraction of a second.
"""

import re
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.clocks.choice import choose_clocks, which_clock
from optimizer.inputs.clocks.clock import Clock, Times
from optimizer.inputs.clocks.names import NANOSECONDS, is_clock_name, unit_named, units_in, words
from optimizer.inputs.clocks.scales import epoch_unit
from optimizer.inputs.clocks.stamps import kind_of, parse
from optimizer.inputs.columns import Batch, Column
from optimizer.inputs.formats.table import Table
from optimizer.inputs.source import listed

_FRACTION_WORDS = {"frac", "fraction", "fractional", "subsec", "subsecond", "subseconds"}


class Timing:
    """Chooses the clock, and gathers it batch by batch. Each batch must have the columns in `names`.

    If several columns could be the clock, all are read, and they must give the same instants.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        in_seconds = unit_named(table.source.unit or "s") == "s" and not table.source.slot_duration
        self._fractions = _fraction_columns(table) if in_seconds else {}
        candidates = choose_clocks(table, {part.name: whole for whole, part in self._fractions.items()})
        fraction_names = {whole: part.name for whole, part in self._fractions.items()}
        self._clocks = {x: Clock(" + ".join(x), table, fraction_names.get(x[-1])) for x in candidates}
        self.names = [*chain(*candidates), *(x.fraction for x in self._clocks.values() if x.fraction)]

    def add(self, batch: Batch) -> None:
        """Take the next rows."""
        for parts, clock in self._clocks.items():
            cells = [batch[name] for name in parts]
            texts = cells[0] if len(cells) == 1 else [f"{d.strip()} {t.strip()}" for d, t in zip(*cells)]
            fraction = self._fractions.get(parts[-1])
            clock.add(texts, fraction.seconds(batch[fraction.name]) if fraction else None)

    def finish(self) -> Times:
        """The times. The first clock's remarks join those on the file, ahead of its other notes."""
        first, *others = self._clocks.values()
        times = self._agreed(first, others) if others else first.finish()
        remarks = self._table.file.remarks
        remarks.notes[:0] = first.remarks.notes
        remarks.warnings += first.remarks.warnings
        remarks.damaged += first.remarks.damaged
        return times

    def _agreed(self, first: Clock, others: list[Clock]) -> Times:
        refusal = which_clock(self._table, [parts[-1] for parts in self._clocks])
        try:
            times = first.finish()
            agree = all(_same_instants(times, other.finish()) for other in others)
        except InputError:
            agree = False
        if not agree:
            raise refusal
        first.remarks.notes.append(f"The same instants are in {listed(other.name for other in others)}.")
        return times


def _same_instants(one: Times, other: Times) -> bool:
    # Two clocks may differ by a time zone, which is whole quarters of an hour, or by years if only one
    # counts from the epoch. Any other lag is a delay, as between sending and receiving.
    lag = abs(one.start - other.start)
    aligned = abs(lag - 900 * round(lag / 900)) < 1e-6 or lag > 1e8
    same_rows = np.array_equal(one.valid, other.valid)
    return aligned and same_rows and np.array_equal(one.nanoseconds, other.nanoseconds)


@dataclass(frozen=True)
class _FractionColumn:
    name: str
    unit: float  # in seconds
    decimal: str

    def seconds(self, cells: Column) -> np.ndarray:
        """The cells in seconds, with NaN for any that is not a fraction of a second."""
        values = parse(cells, "number", self.decimal).floats() * self.unit
        return np.where((values >= 0) & (values < 1), values, np.nan)


def _fraction_columns(table: Table) -> dict[str, _FractionColumn]:
    """By the name of a column of whole seconds, the neighbour that completes it, as tv_usec does tv_sec."""
    neighbours = [pair for one, other in pairwise(table.sample) for pair in ((other, one), (one, other))]
    found = {whole: column for whole, part in neighbours if (column := _completing(whole, part, table))}
    # Between two columns of whole seconds, a fraction belongs to the one before it.
    owners = {column.name: whole for whole, column in reversed(found.items())}
    return {whole: found[whole] for whole in owners.values()}


def _completing(whole: str, part: str, table: Table) -> _FractionColumn | None:
    """The column `part` as the fraction of `whole`, if both their names and their values say that it is."""
    units = units_in(part) & {"ms", "us", "ns"}
    if not (units or _FRACTION_WORDS.intersection(words(part))) or units_in(whole) - {"s"}:
        return None
    if _stem(part) != _stem(whole) and (_stem(part) or not is_clock_name(whole)):
        return None
    cells = table.sample[part]
    unit = NANOSECONDS[min(units, default="s")] / 1e9
    decimal = "," if any("," in cell for cell in cells) else "."
    if unit < 1e-3 and all(re.fullmatch(r"\d{1,3}(?:[.,]\d{3})*", cell.strip()) for cell in cells):
        decimal = "." if decimal == "," else ","  # the mark in "250,000" us separates thousands
    column = _FractionColumn(part, unit, decimal)
    if not cells or np.mean(np.isnan(column.seconds(cells))) > 0.1:
        return None
    return column if _in_whole_seconds(table.sample[whole]) else None


def _stem(name: str) -> list[str]:
    """The words of a name without its unit: "tv" for both tv_sec and tv_usec."""
    return [word for word in words(name) if word not in _FRACTION_WORDS and not unit_named(word)]


def _in_whole_seconds(cells: list[str]) -> bool:
    kind = next(filter(None, map(kind_of, cells)), None)
    if kind is None or (kind != "number" and not any(cell.count(":") > 1 for cell in cells)):
        return False
    stamps = parse(cells, kind, {"number": ".", "date": "day-first", "clock": "s"}[kind])
    return not stamps.fraction.any() and epoch_unit(stamps.whole) in (None, "s")
