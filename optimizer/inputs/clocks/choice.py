"""Which columns are the clock, judged by their names and their first rows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimizer.inputs.clocks.hexadecimal import HexEvidence, from_hex
from optimizer.inputs.clocks.names import (
    is_clock_name,
    is_counter_name,
    is_date_name,
    is_duration_name,
    units_in,
)
from optimizer.inputs.clocks.scales import epoch_unit, stray_times
from optimizer.inputs.clocks.stamps import fields_of, kind_of, parse
from optimizer.inputs.formats.table import Table
from optimizer.inputs.source import Question, listed

_MOST_CANDIDATES = 4


@dataclass(frozen=True, eq=False)
class _Profile:
    """The first values of a column of numbers or times."""

    name: str
    kind: str  # as `kind_of` gives it, or "day" for dates with no time of day
    values: np.ndarray

    @property
    def absolute(self) -> bool:
        """Whether the values are dates or epoch times."""
        return self.kind == "date" or (self.kind == "number" and epoch_unit(self.values) is not None)

    @property
    def unitless(self) -> bool:
        return self.kind == "number" and not self.absolute and not units_in(self.name)

    @property
    def varied(self) -> bool:
        return 2 * len(set(self.values.tolist())) > len(self.values)

    @property
    def ordered(self) -> bool:
        """Whether nearly all steps go the same way."""
        steps = np.diff(self.values)
        return bool(min(np.sum(steps < 0), np.sum(steps > 0)) <= len(steps) / 50)

    @property
    def has_fractions(self) -> bool:
        return bool(np.any(self.values % 1))

    @property
    def may_be_time(self) -> bool:
        """Whether the column is worth offering as the clock. A packet counter never is."""
        steps = np.abs(np.diff(self.values))
        counts = is_counter_name(self.name) or 2 * np.sum(steps == 1) > np.sum(steps > 0)
        if not steps.any() or (counts and self.unitless and not self.has_fractions):
            return False
        return self.kind != "number" or self.ordered or self.varied

    @property
    def wraps(self) -> bool:
        """Whether it has no trend, by Spearman's rank correlation, like a timer that keeps overflowing."""
        ranks = np.argsort(np.argsort(self.values))
        return self.unitless and len(ranks) >= 20 and abs(np.corrcoef(ranks, range(len(ranks)))[0, 1]) < 0.5


def choose_clocks(table: Table, whole_seconds: Mapping[str, str]) -> list[tuple[str, ...]]:
    """The candidates for the clock, each of which is one column, or a date and a time of day.

    `whole_seconds` gives, for a column of fractions such as tv_usec, the column that it completes.
    """
    table, source = _in_decimal(table), table.source
    if source.column is not None:
        names = [table.find(source.column, "column")]
    else:
        names = [table.clock] if table.clock else clock_candidates(table, slots=bool(source.slot_duration))
        names = list(dict.fromkeys(whole_seconds.get(name, name) for name in names))
    if not 1 <= len(names) <= _MOST_CANDIDATES:
        raise which_clock(table, names)
    profiles = _profiles(table)
    days = [
        each.name for each in profiles if each.kind == "day" and (is_date_name(each.name) or each.ordered)
    ]
    times = [each.name for each in profiles if each.kind == "clock" and _is_time_of_day(each, table)]
    if len(days) != 1:
        unread = [name for name, cells in table.sample.items() if is_date_name(name) and len(set(cells)) > 1]
        if unread and names[0] in times:
            warning = f"Only the time of day was read, without the date in {listed(unread)}."
            table.file.remarks.warnings.append(warning)
        return [(name,) for name in names]
    if len(times) == 1:
        names = [times[0] if name in days else name for name in names]
    return list(dict.fromkeys((days[0], name) if name in times else (name,) for name in names))


def _in_decimal(table: Table) -> Table:
    """The table with a sample in which a hexadecimal clock can be chosen like any other."""
    sample = dict(table.sample)
    for name, cells in table.sample.items():
        may_be_clock = len(sample) == 1 or is_clock_name(name) or "slots" in units_in(name)
        if table.source.base == 16 or (may_be_clock and HexEvidence(cells).likely):
            sample[name] = from_hex(cells)
    return replace(table, sample=sample)


def _is_time_of_day(profile: _Profile, table: Table) -> bool:
    """A time such as "05:12.250" is not one: with a fraction and no hours, it is minutes and seconds."""
    written = [fields_of(cell, "clock") for cell in table.sample[profile.name]]
    return profile.values.max() < 86_400 and all("h" in parts or "fraction" not in parts for parts in written)


def which_clock(table: Table, candidates: list[str]) -> Question:
    """The refusal where no column, or more than one, looks like the clock."""
    offered = [each.name for each in _profiles(table) if each.may_be_time]
    if candidates:
        problem = "several columns could be the clock"
        offered = [name for name in candidates if is_clock_name(name) or name in offered]
    elif offered:
        problem = "no column is plainly the clock"
    else:
        problem = "no column runs as a clock does, and a counter gives no times"
    fixes = [{"column": int(name) if not table.named and name.isdecimal() else name} for name in offered]
    problem += f"; choose a --column among {listed(candidates or table.sample)}"
    return table.source.question(problem, [*table.fallbacks, *fixes[:3]])


def clock_candidates(table: Table, *, slots: bool = False) -> list[str]:
    """The columns with the best claim to be the clock. With `slots`, those that count slots come first."""
    profiles = _profiles(table)
    if len(table.sample) == 1 and not (table.open_ended and table.named):
        return [each.name for each in profiles]
    # A time in a list inside a JSON record, such as rxInfo.1.time, is only one gateway's or one hop's.
    profiles = [each for each in profiles if not is_duration_name(each.name) and ".1." not in each.name + "."]
    changing = [each for each in profiles if np.ptp(each.values) > 0]
    in_slots = [each for each in changing if each.kind == "number" and "slots" in units_in(each.name)]
    if slots and in_slots:
        return [each.name for each in in_slots]
    likely = [each for each in changing if each not in in_slots and _looks_like_clock(each, table)]
    if any(each.absolute for each in likely):
        likely = [each for each in likely if each.kind != "day"]
    if any(each.absolute and each.ordered for each in likely):
        likely = [each for each in likely if not each.wraps]
    if not any(is_clock_name(each.name) for each in likely):
        likely += in_slots
    last_resort = (
        [each for each in profiles if is_clock_name(each.name)] if table.named else _unnamed(changing)
    )
    return [each.name for each in likely or last_resort]


def _looks_like_clock(profile: _Profile, table: Table) -> bool:
    if is_clock_name(profile.name):
        return True
    if profile.kind == "number":  # its size is not enough: a frequency or an address can be that of an epoch
        return profile.absolute and profile.varied and (profile.ordered or not table.named)
    return profile.kind != "day" and (profile.varied or profile.ordered)


def _unnamed(profiles: list[_Profile]) -> list[_Profile]:
    """With no header to go by, the clock is a column that runs one way and is not a row number."""
    running = [each for each in profiles if each.ordered and each.varied]
    uneven = [each for each in running if np.any(np.abs(np.diff(each.values)) != 1) or each.values[0] % 1]
    if all(each.has_fractions for each in uneven):
        return uneven
    # Whole numbers may be sequence numbers, beside a clock that is out of order, so both are candidates.
    return [each for each in profiles if each in running or (each.varied and each.has_fractions)]


def _profiles(table: Table) -> list[_Profile]:
    """A profile of each column in which most cells are numbers or times of one kind."""
    profiles = []
    for name, cells in table.sample.items():
        filled = [cell for cell in cells if cell.strip()]
        kinds = Counter(filter(None, map(kind_of, filled))).most_common(1)
        if not kinds or 2 * kinds[0][1] < len(filled):
            continue
        kind = kinds[0][0]
        conventions = {"number": ".,", "date": ("day-first", "month-first"), "clock": "s"}[kind]
        stamps = max((parse(filled, kind, each) for each in conventions), key=lambda x: x.valid.sum())
        if kind == "date" and not any("h" in fields_of(cell, kind) for cell in filled):
            kind = "day"
        if stamps.valid.any():
            values = stamps.floats()[stamps.valid]
            strays = stray_times(values) if kind == "number" else None
            profiles.append(_Profile(name, kind, values if strays is None else values[~strays]))
    return profiles
