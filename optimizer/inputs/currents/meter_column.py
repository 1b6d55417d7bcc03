"""Which column of a meter's table has the readings, and in which unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from optimizer.inputs.clocks.names import words
from optimizer.inputs.clocks.stamps import kind_of, parse
from optimizer.inputs.columns import Batch
from optimizer.inputs.currents.recording import UNIT, CurrentSource, MeterUnit, meter_unit, plain_name
from optimizer.inputs.formats.table import Table
from optimizer.inputs.source import listed, quoted

# "Current(uA)", "I_mA" and "current/A". A lone letter, as in "Channel A", needs its brackets or a slash.
_IN_NAME = re.compile(
    rf"(?i)[(\[/] ?({UNIT})(?![^\W_])|(?:^|[_ .-]|(?<=current)|(?<=power))(?![aw]$)({UNIT})$"
    r"|(?:current|power|\b[ip])[_ ]([aw])$"
)
_IN_CELL = re.compile(rf"(?i)(?<![\w.,])([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d{{1,2}})?) ?({UNIT})\b")
_CURRENT = {"current", "curr", "i", "strom", "courant", "corriente"}


@dataclass(frozen=True)
class MeterColumn:
    """A column of readings. A meter that changes its range writes a unit in each row."""

    name: str
    unit: MeterUnit | None  # that of the first row
    unit_column: str | None = None  # the column that holds each row's unit
    unit_in_cell: bool = False  # whether each row's unit follows its number, as in "1.5 mA"
    decimal: str = "."

    @property
    def names(self) -> list[str]:
        return [self.name, self.unit_column] if self.unit_column else [self.name]

    def values(self, batch: Batch) -> np.ndarray:
        """In amperes or watts, with NaN for a row that has no reading."""
        assert self.unit is not None
        cells, units = batch[self.name], batch[self.unit_column] if self.unit_column else None
        if self.unit_in_cell:
            found = [self._in_cell(cell) for cell in cells]
            cells, units = [number for number, _ in found], [unit for _, unit in found]
        numbers = parse(cells, "number", self.decimal).floats()
        if units is None:
            return numbers * self.unit.size
        return numbers * np.fromiter(map(cache(self._size), units), float, len(units))

    def _in_cell(self, cell: str) -> tuple[str, str]:
        found = (match for match in _IN_CELL.finditer(cell) if not np.isnan(self._size(match[2])))
        return next(((match[1], match[2]) for match in found), ("", ""))

    def _size(self, text: str) -> float:
        """The size of a row's unit, or NaN if it measures something else than the first row's does."""
        unit = meter_unit(text)
        return unit.size if unit and self.unit and unit.power == self.unit.power else np.nan


def find_meter_column(table: Table, clock: Collection[str], source: CurrentSource) -> MeterColumn:
    """The column that is named, or the only one that can be meant. Neither it nor its unit is guessed."""
    error = source.table.error
    if source.current:
        found = [_described(table.find(source.current, "current"), table)]
    else:
        found = _likeliest([_described(name, table) for name in table.sample if name not in clock], table)
    if not found:
        raise error(f"no column holds a meter's readings; there are {listed(table.sample)}")
    if len(found) > 1:
        names = listed(each.name for each in found)
        raise error(f"several columns could be the current; choose one with --current among {names}")
    column, name = found[0], quoted(found[0].name)
    if column.unit and source.unit and column.unit != source.unit:
        raise error(f"column {name} is in {column.unit.name}, as the file says; leave out --unit")
    if not (column.unit or source.unit):
        raise error(
            f"the file does not name the unit of column {name}; give it with --unit, "
            "as one of A, mA, uA, nA, W, mW and uW"
        )
    decimal = source.table.decimal or _decimal_mark(column, table)
    return replace(column, unit=column.unit or source.unit, decimal=decimal)


def has_unit(table: Table) -> bool:
    """Whether the file says of any column that it is a current or a power."""
    return any(_described(name, table).unit for name in table.sample)


def _described(name: str, table: Table) -> MeterColumn:
    """A column with the unit that its cells, another column or its name give."""
    cells, names = _filled(table.sample.get(name, [])), list(table.sample)
    if not _numeric(cells):
        written = [meter_unit(match[2]) for cell in cells for match in _IN_CELL.finditer(cell)]
        units = sorted(filter(None, written), key=lambda unit: unit.power)
        return MeterColumn(name, units[0] if 2 * len(units) > len(cells) else None, unit_in_cell=bool(units))
    for other in _unit_columns(name, names):
        units = list(filter(None, map(meter_unit, _filled(table.sample[other]))))
        if 2 * len(units) > len(cells):
            return MeterColumn(name, units[0], other)
    match = _IN_NAME.search(plain_name(name))
    return MeterColumn(name, match and meter_unit(next(filter(None, match.groups()))))


def _unit_columns(name: str, names: list[str]) -> list[str]:
    """Where a column's units may be: under "unit" for a "reading" or a "value", or in the next column."""
    readings = [each for each in names if words(each) in (["reading"], ["value"])]
    if units := [each for each in names if readings and words(each) in (["unit"], ["units"])]:
        return units if name in readings else []
    return names[names.index(name) + 1 :][:1]


def _likeliest(columns: list[MeterColumn], table: Table) -> list[MeterColumn]:
    """A current by its unit or its name, or else a power, or else numbers, preferably with fractions."""
    numeric = [each for each in columns if _numeric(_filled(table.sample[each.name]))]
    # A PPK2's columns D0 to D7 are its digital inputs.
    unstated = [each for each in numeric if not re.search(r"(?i)volt|[(\[]m?v[)\]]|^d\d", each.name)]
    return (
        [each for each in columns if each.unit and not each.unit.power]
        or [each for each in numeric if _CURRENT.intersection(words(each.name))]
        or [each for each in columns if each.unit]
        or [each for each in unstated if re.search(r"[.,]\d*[1-9]", " ".join(table.sample[each.name]))]
        or unstated
    )


def _decimal_mark(column: MeterColumn, table: Table) -> str:
    cells = _filled(table.sample.get(column.name, []))
    numbers = [x[1] for cell in cells for x in _IN_CELL.finditer(cell)] if column.unit_in_cell else cells
    point, comma = (parse(numbers or [""], "number", mark).valid.sum() for mark in ".,")
    commas = [number for number in numbers if "," in number]
    if point == comma and commas and table.separator != ";":
        raise table.source.error(
            f'{quoted(commas[0])} in column {quoted(column.name)} has two meanings; give --decimal "." or ","'
        )
    return "," if comma > point or (comma == point and commas) else "."


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def _numeric(cells: list[str]) -> bool:
    return 2 * sum(kind_of(cell) == "number" for cell in cells) > len(cells)
