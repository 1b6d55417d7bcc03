"""Which column of a meter's table has the readings, and in which unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from optimizer.inputs.clocks.names import words
from optimizer.inputs.clocks.stamps import kind_of, parse
from optimizer.inputs.columns import Batch, Column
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
class Readings:
    """The column `name`. A meter that changes its range gives each row's unit.

    That is then `in_cells`, after the number, or in the column `units`. `unit` is the first row's.
    """

    name: str
    unit: MeterUnit | None
    units: str | None = None
    in_cells: bool = False
    decimal: str = "."

    @property
    def names(self) -> list[str]:
        return [self.name, self.units] if self.units else [self.name]

    def values(self, batch: Batch) -> np.ndarray:
        """In amperes or watts, with NaN for a row that has no reading."""
        assert self.unit is not None
        cells, units = batch[self.name], batch[self.units] if self.units else None
        if self.in_cells:
            found = [self._in_cell(cell) for cell in cells]
            cells, units = [number for number, _ in found], [unit for _, unit in found]
        stamps = parse(cells, "number", self.decimal)
        numbers = np.where(stamps.valid, stamps.whole + stamps.fraction, np.nan)
        return numbers * (self.unit.size if units is None else self._sizes(units))

    def _in_cell(self, cell: str) -> tuple[str, str]:
        found = (match for match in _IN_CELL.finditer(cell) if not np.isnan(self._size(match[2])))
        return next(((match[1], match[2]) for match in found), ("", ""))

    def _sizes(self, units: Column) -> np.ndarray:
        texts = list(units)
        sizes = {text: self._size(text) for text in set(texts)}
        return np.fromiter(map(sizes.__getitem__, texts), float, len(texts))

    def _size(self, text: str) -> float:
        unit = meter_unit(text)
        return unit.size if unit and self.unit and unit.power == self.unit.power else np.nan


def find_readings(table: Table, clock: Collection[str], source: CurrentSource) -> Readings:
    """The column that is named, or the only one that can be meant. Neither it nor its unit is guessed."""
    error = source.table.error
    if source.current:
        found = [_described(table.find(source.current, "current", source.table), table)]
    else:
        found = _likeliest([_described(name, table) for name in table.sample if name not in clock], table)
    if not found:
        raise error(f"no column holds a meter's readings; there are {listed(table.sample)}")
    if len(found) > 1:
        names = listed(each.name for each in found)
        raise error(f"several columns could be the current; choose one with --current among {names}")
    readings, name = found[0], quoted(found[0].name)
    if readings.unit and source.unit and readings.unit != source.unit:
        raise error(f"column {name} is in {readings.unit.name}, as the file says; leave out --unit")
    if not (readings.unit or source.unit):
        raise error(
            f"the file does not name the unit of column {name}; give it with --unit, "
            "as one of A, mA, uA, nA, W, mW and uW"
        )
    decimal = source.table.decimal or _decimal(readings, table, source)
    return replace(readings, unit=readings.unit or source.unit, decimal=decimal)


def has_unit(table: Table) -> bool:
    """Whether the file says of any column that it is a current or a power."""
    return any(_described(name, table).unit for name in table.sample)


def _described(name: str, table: Table) -> Readings:
    """A column with the unit that its cells, another column or its name give."""
    cells, names = _filled(table.sample.get(name, [])), list(table.sample)
    if not _numeric(cells):
        written = [meter_unit(match[2]) for cell in cells for match in _IN_CELL.finditer(cell)]
        units = sorted(filter(None, written), key=lambda unit: unit.power)
        return Readings(name, units[0] if 2 * len(units) > len(cells) else None, in_cells=bool(units))
    for other in _unit_columns(name, names):
        units = list(filter(None, map(meter_unit, _filled(table.sample[other]))))
        if 2 * len(units) > len(cells):
            return Readings(name, units[0], other)
    match = _IN_NAME.search(plain_name(name))
    return Readings(name, match and meter_unit(next(filter(None, match.groups()))))


def _unit_columns(name: str, names: list[str]) -> list[str]:
    """Where a column's unit may stand: in the next one, or anywhere if their names make a pair."""
    readings = [each for each in names if words(each) in (["reading"], ["value"])]
    if units := [each for each in names if readings and words(each) in (["unit"], ["units"])]:
        return units if name in readings else []
    return names[names.index(name) + 1 :][:1]


def _likeliest(columns: list[Readings], table: Table) -> list[Readings]:
    """A current goes before a power, and a column that says nothing of itself comes last."""
    numeric = [each for each in columns if _numeric(_filled(table.sample[each.name]))]
    unstated = [each for each in numeric if not re.search(r"(?i)volt|[(\[]m?v[)\]]|^d\d", each.name)]
    return (
        [each for each in columns if each.unit and not each.unit.power]
        or [each for each in numeric if _CURRENT.intersection(words(each.name))]
        or [each for each in columns if each.unit]
        or [each for each in unstated if re.search(r"[.,]\d*[1-9]", " ".join(table.sample[each.name]))]
        or unstated
    )


def _decimal(readings: Readings, table: Table, source: CurrentSource) -> str:
    cells = _filled(table.sample.get(readings.name, []))
    numbers = [x[1] for cell in cells for x in _IN_CELL.finditer(cell)] if readings.in_cells else cells
    point, comma = (parse(numbers or [""], "number", mark).valid.sum() for mark in ".,")
    commas = [number for number in numbers if "," in number]
    if point == comma and commas and table.separator != ";":
        raise source.table.error(
            f"{quoted(commas[0])} in column {quoted(readings.name)} has two meanings; "
            'give --decimal "." or ","'
        )
    return "," if comma > point or (comma == point and commas) else "."


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def _numeric(cells: list[str]) -> bool:
    return 2 * sum(kind_of(cell) == "number" for cell in cells) > len(cells)
