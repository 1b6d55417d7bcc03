"""Clocks in two columns: whole seconds, and beside them the fraction of a second."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from optimizer.inputs.clocks.names import NANOSECONDS, names_clock, unit_named, units_in, words
from optimizer.inputs.clocks.scales import epoch_unit
from optimizer.inputs.clocks.stamps import kind_of, parse
from optimizer.inputs.columns import Column
from optimizer.inputs.formats.table import Table

_FRACTION = {"frac", "fraction", "fractional", "subsec", "subsecond", "subseconds"}


@dataclass(frozen=True)
class FractionColumn:
    """`unit` is in seconds, and `decimal` is the decimal mark."""

    name: str
    unit: float
    decimal: str

    def seconds(self, cells: Column) -> np.ndarray:
        """The cells in seconds, with NaN for what is no fraction of a second."""
        stamps = parse(cells, "number", self.decimal)
        values = (stamps.whole + stamps.fraction) * self.unit
        return np.where(stamps.valid & (values >= 0) & (values < 1), values, np.nan)


def fraction_columns(table: Table) -> dict[str, FractionColumn]:
    """By the name of a column of whole seconds, the neighbour that completes it: tv_sec has tv_usec."""
    neighbours = [pair for one, other in pairwise(table.sample) for pair in ((other, one), (one, other))]
    found = {whole: column for whole, part in neighbours if (column := _completing(whole, part, table))}
    # Between two columns of whole seconds, a fraction belongs to the one before it.
    owners = {column.name: whole for whole, column in reversed(found.items())}
    return {whole: found[whole] for whole in owners.values()}


def _completing(whole: str, part: str, table: Table) -> FractionColumn | None:
    units = units_in(part) & {"ms", "us", "ns"}
    if not (units or _FRACTION.intersection(words(part))) or units_in(whole) - {"s"}:
        return None
    if _stem(part) != _stem(whole) and (_stem(part) or not names_clock(whole)):
        return None
    cells = table.sample[part]
    unit = NANOSECONDS[min(units, default="s")] / 1e9
    decimal = "," if any("," in cell for cell in cells) else "."
    if unit < 1e-3 and all(re.fullmatch(r"\d{1,3}(?:[.,]\d{3})*", cell.strip()) for cell in cells):
        decimal = "." if decimal == "," else ","  # the mark that is written parts the thousands
    column = FractionColumn(part, unit, decimal)
    if not cells or np.mean(np.isnan(column.seconds(cells))) > 0.1:
        return None
    return column if _in_whole_seconds(table.sample[whole]) else None


def _stem(name: str) -> list[str]:
    return [word for word in words(name) if word not in _FRACTION and not unit_named(word)]


def _in_whole_seconds(cells: list[str]) -> bool:
    kind = next(filter(None, map(kind_of, cells)), None)
    if kind is None or (kind != "number" and not any(cell.count(":") > 1 for cell in cells)):
        return False
    stamps = parse(cells, kind, {"number": ".", "date": "day-first", "clock": "s"}[kind])
    return not stamps.fraction.any() and epoch_unit(stamps.whole) in (None, "s")
