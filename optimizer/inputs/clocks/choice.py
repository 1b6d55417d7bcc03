"""Which columns are the clock: one, a date and a time of day, or whole seconds and their fraction."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.clocks.hexadecimal import HexEvidence, from_hex
from optimizer.inputs.clocks.names import (
    NANOSECONDS,
    names_clock,
    names_counter,
    names_date,
    names_span,
    unit_named,
    units_in,
    words,
)
from optimizer.inputs.clocks.scales import epoch_unit, stray_times
from optimizer.inputs.clocks.stamps import fields_of, kind_of, parse
from optimizer.inputs.columns import Column
from optimizer.inputs.formats.table import Remarks, Table
from optimizer.inputs.source import TraceSource, listed

_FRACTION = {"frac", "fraction", "fractional", "subsec", "subsecond", "subseconds"}

_MOST_RIVALS = 4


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


@dataclass(frozen=True, eq=False)
class _Profile:
    """What the first rows of a column look like. A "day" is a date with no time."""

    name: str
    kind: str
    values: np.ndarray

    @property
    def absolute(self) -> bool:
        return self.kind == "date" or (self.kind == "number" and epoch_unit(self.values) is not None)

    @property
    def varied(self) -> bool:
        return 2 * len(set(self.values.tolist())) > len(self.values)

    @property
    def ordered(self) -> bool:
        steps = np.diff(self.values)
        return bool(min(np.sum(steps < 0), np.sum(steps > 0)) <= len(steps) / 50)

    @property
    def counts(self) -> bool:
        """Whole numbers that mostly step by one, as the sequence numbers of packets do."""
        if self.kind != "number" or self.absolute or units_in(self.name) or np.any(self.values % 1):
            return False
        steps = np.abs(np.diff(self.values))
        return names_counter(self.name) or 2 * np.sum(steps == 1) > np.sum(steps > 0)

    @property
    def may_be_time(self) -> bool:
        """Whether it is worth offering as the clock. Readings go up and down, and settings stay."""
        return (
            not self.counts
            and np.ptp(self.values) > 0
            and (self.kind != "number" or self.ordered or self.varied)
        )

    @property
    def wraps(self) -> bool:
        """A number of no unit and no trend. Beside dates that are in order, it is a wrapping counter."""
        if self.kind != "number" or self.absolute or units_in(self.name):
            return False
        ranks = np.argsort(np.argsort(self.values))
        return len(ranks) >= 20 and abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) < 0.5


def choose_clocks(
    table: Table, fractions: Mapping[str, FractionColumn], source: TraceSource, remarks: Remarks
) -> list[tuple[str, ...]]:
    """The clock: one column, or a date and a time of day. Several are rivals, which must then agree."""
    table = _in_decimal(table, source)
    if source.column is not None:
        names = [table.find(source.column, "column", source)]
    else:
        names = [table.clock] if table.clock else clock_candidates(table, slots=bool(source.slot_duration))
        wholes = {fraction.name: whole for whole, fraction in fractions.items()}
        names = list(dict.fromkeys(wholes.get(name, name) for name in names))
    if not 1 <= len(names) <= _MOST_RIVALS:
        raise undecided(table, names, source)
    profiles = _profiles(table)
    days = [item.name for item in profiles if item.kind == "day" and (names_date(item.name) or item.ordered)]
    times = [item.name for item in profiles if item.kind == "clock" and _is_time_of_day(item, table)]
    if len(days) != 1:
        unread = [name for name, cells in table.sample.items() if names_date(name) and len(set(cells)) > 1]
        if unread and names[0] in times:
            remarks.warnings.append(f"Only the time of day was read, without the date in {listed(unread)}.")
        return [(name,) for name in names]
    if len(times) == 1:
        names = [times[0] if name in days else name for name in names]
    return list(dict.fromkeys((days[0], name) if name in times else (name,) for name in names))


def _in_decimal(table: Table, source: TraceSource) -> Table:
    """A sample in which a hexadecimal clock can be chosen like any other."""

    def is_hex(name: str, cells: list[str]) -> bool:
        if source.base == 16:
            return True
        candidate = len(table.sample) == 1 or names_clock(name) or "slots" in units_in(name)
        return candidate and HexEvidence(cells).likely

    sample = {name: from_hex(cells) if is_hex(name, cells) else cells for name, cells in table.sample.items()}
    return replace(table, sample=sample)


def _is_time_of_day(profile: _Profile, table: Table) -> bool:
    written = [fields_of(cell, "clock") for cell in table.sample[profile.name]]
    return profile.values.max() < 86_400 and all("h" in parts or "fraction" not in parts for parts in written)


def undecided(table: Table, rivals: list[str], source: TraceSource) -> InputError:
    """The refusal where no column, or more than one, looks like the clock."""
    names = rivals or list(table.sample)
    problem = "several columns could be the clock" if rivals else "no column is plainly the clock"
    running = [item.name for item in _profiles(table) if item.may_be_time]
    likeliest = [name for name in rivals if names_clock(name) or name in running] if rivals else running
    if not likeliest and not rivals:
        problem = "no column runs as a clock does, and a counter gives no times"
    fixes = [{"column": int(name) if not table.named and name.isdecimal() else name} for name in likeliest]
    return source.question(
        f"{problem}; choose a --column among {listed(names)}", [*table.other_ways, *fixes[:3]]
    )


def clock_candidates(table: Table, *, slots: bool = False) -> list[str]:
    """The columns with the best claim to be the clock, judged by their names and first rows."""
    every = _profiles(table)
    if len(table.sample) == 1 and not (table.open_ended and table.named):
        return [item.name for item in every]
    # A time in a list inside a record is one of several.
    every = [item for item in every if not names_span(item.name) and ".1." not in item.name + "."]
    profiles = [item for item in every if np.ptp(item.values) > 0]
    counted = [item for item in profiles if item.kind == "number" and "slots" in units_in(item.name)]
    plain = [item for item in profiles if item not in counted and _looks_like_clock(item, table)]
    if any(item.absolute for item in plain):
        plain = [item for item in plain if item.kind != "day"]
    if any(item.absolute and item.ordered for item in plain):
        plain = [item for item in plain if not item.wraps]
    if not any(names_clock(item.name) for item in plain):
        plain += counted
    last_resort = [item for item in every if names_clock(item.name)] if table.named else _unnamed(profiles)
    return [item.name for item in (counted if slots else []) or plain or last_resort]


def _looks_like_clock(profile: _Profile, table: Table) -> bool:
    if names_clock(profile.name):
        return True
    if profile.kind == "number":  # a frequency or an address can be the size of an epoch time
        return profile.absolute and profile.varied and (profile.ordered or not table.named)
    return profile.kind != "day" and (profile.varied or profile.ordered)


def _unnamed(profiles: list[_Profile]) -> list[_Profile]:
    """With no header to go by, the clock is a column that runs one way and is not a row number."""
    running = [item for item in profiles if item.ordered and item.varied]
    uneven = [item for item in running if np.any(np.abs(np.diff(item.values)) != 1) or item.values[0] % 1]
    if all(np.any(item.values % 1) for item in uneven):
        return uneven
    # Whole numbers may be sequence numbers, beside a clock that is out of order.
    return [item for item in profiles if item in running or (item.varied and np.any(item.values % 1))]


def _profiles(table: Table) -> list[_Profile]:
    profiles = []
    for name, cells in table.sample.items():
        filled = [cell for cell in cells if cell.strip()]
        kinds = Counter(filter(None, map(kind_of, filled))).most_common(1)
        if not kinds or 2 * kinds[0][1] < len(filled):
            continue
        kind = kinds[0][0]
        readings = {"number": ".,", "date": ("day-first", "month-first"), "clock": "s"}[kind]
        stamps = max((parse(filled, kind, reading) for reading in readings), key=lambda x: x.valid.sum())
        if kind == "date" and not any("h" in fields_of(cell, kind) for cell in filled):
            kind = "day"
        if stamps.valid.any():
            values = (stamps.whole + stamps.fraction)[stamps.valid]
            strays = stray_times(values) if kind == "number" else None
            profiles.append(_Profile(name, kind, values if strays is None else values[~strays]))
    return profiles
