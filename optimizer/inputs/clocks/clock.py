"""One column of written times, gathered batch by batch and then interpreted as a whole."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.clocks.hexadecimal import HexEvidence, from_hex
from optimizer.inputs.clocks.names import NANOSECONDS, is_duration_name, unit_named, units_in, words
from optimizer.inputs.clocks.scales import number_scale, stray_times, to_nanoseconds
from optimizer.inputs.clocks.stamps import Stamps, by_shape, fields_of, kind_of, parse, parse_groups
from optimizer.inputs.columns import Column, Computed
from optimizer.inputs.formats.table import Table
from optimizer.inputs.source import DATE_ORDERS, Remarks, listed, option, quoted, spelt

_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
# The option that chooses the convention for each kind of time.
_OPTION = {"number": "decimal", "date": "date_order", "clock": "unit"}
_DAY = NANOSECONDS["days"]


@dataclass(frozen=True)
class Times:
    valid: np.ndarray  # marks the rows that have a time
    nanoseconds: np.ndarray  # of those rows, in the file's order, counted from the earliest
    start: float  # the earliest time, in seconds
    disorder: str  # the warning that the time steps back, or ""


class Clock:
    """Parses a column under every convention that may apply, and chooses one when all the rows are in.

    The row that tells 01/02 from 02/01 may be the last of ten million. `fraction` names the column that
    holds the fraction of a second, if there is one.
    """

    def __init__(self, name: str, table: Table, fraction: str | None) -> None:
        self.name, self.fraction, self.remarks = name, fraction, Remarks()
        self._table, self._source = table, table.source
        self._kind, self._examples = "", [""]
        self._batches: dict[str, list[Stamps]] = {}  # by convention
        self._rows = self._missing = 0
        self._unreadable = ""  # the first cell that is neither a time nor missing
        self._hex = HexEvidence()
        prefixed = HexEvidence(table.sample.get(name, [])).certain
        self._base = table.base or table.source.base or (16 if prefixed else None)

    def add(self, texts: Column, fractions: np.ndarray | None) -> None:
        """Take the next rows, with their fractions of a second, which are NaN where they are unreadable."""
        count = len(texts)
        if isinstance(texts, Computed) and texts.cell is str:  # a binary file's integers need no parsing
            stamps = Stamps(texts.values, np.broadcast_to(0.0, count), np.ones(count, bool), {""})
            self._batches.setdefault(".", []).append(stamps)
            self._kind, self._rows = "number", self._rows + count
            return
        if self._base == 16:
            texts = from_hex(texts)
        if not self._kind:
            self._begin(texts)
        groups = by_shape(texts)
        if self._base is None:
            self._hex.add(groups)
        readable = np.zeros(count, bool)
        for convention, batches in self._batches.items():
            batches.append(stamps := parse_groups(groups, count, self._kind, convention))
            if fractions is not None:
                stamps.fraction[:] += fractions
                stamps.valid[np.isnan(fractions)] = False
            readable |= stamps.valid
        for row in np.flatnonzero(~readable).tolist():
            if texts[row].strip().lower() in _MISSING:
                self._missing += 1
            elif not self._unreadable:
                self._unreadable = texts[row]
        self._rows += count

    def finish(self) -> Times:
        """Decide the convention and the unit, or refuse."""
        name = quoted(self.name)
        if self._base is None:
            self._check_decimal()
        convention, stamps, valid = self._chosen()
        unreadable = self._rows - self._missing - len(stamps.whole)
        if unreadable > max(3, self._rows / 10):
            raise self._not_times(unreadable + self._missing)
        self.remarks.damaged["with no time"] = self._missing
        self.remarks.damaged[f"with an unreadable time, such as {quoted(self._unreadable)}"] = unreadable
        if len(stamps.suffixes) > 1:
            suffixes = listed(sorted(suffix or "none" for suffix in stamps.suffixes))
            what = "time zones" if self._kind == "date" else "units"
            raise self._source.error(f"column {name} mixes {what} ({suffixes}); write them all one way")
        if self._kind == "number":
            stamps = self._without_strays(stamps, valid)
            scale, how = number_scale(stamps, self.name, self._table, self.remarks)
            if convention == ",":
                how = f"with a decimal comma, {how}"
            if self._base == 16 and not self._table.base:
                how = f"hexadecimal, {how}"
        else:
            scale, how = Fraction(10**9), self._notation(convention, stamps)
        if self.fraction:
            how += f", with the fraction of a second from {quoted(self.fraction)}"
        self.remarks.notes.append(f"Times are from column {name}, {how}.")
        nanoseconds = to_nanoseconds(stamps, scale, self.name, self._source)
        nanoseconds, disorder = self._checked_order(nanoseconds, stamps)
        first = np.argmin(nanoseconds)
        start = float(stamps.whole[first] + stamps.fraction[first]) * float(scale) / 1e9
        return Times(valid, nanoseconds, start, disorder)

    def _begin(self, texts: Column) -> None:
        """Find the kind of time from the first batch that has any, and the conventions that it may follow."""
        self._examples = list(islice(filter(kind_of, texts), 1000)) or [""]
        self._kind = kind = Counter(map(kind_of, self._examples)).most_common(1)[0][0] or ""
        if not kind:
            return
        source, fields = self._source, [fields_of(text, kind) for text in self._examples]
        if kind == "number":
            conventions = [source.decimal] if source.decimal else [".", ","]
            if all(map(_rounded_by_spreadsheet, self._examples)):
                raise source.error(
                    f"a spreadsheet has rounded the times in column {quoted(self.name)} to "
                    f"{quoted(self._examples[0])}; export them again with all their digits"
                )
        elif kind == "date":
            orders = list(DATE_ORDERS) if any("first" in found for found in fields) else [""]
            conventions = [source.date_order] if source.date_order else orders
        elif all("h" in found for found in fields) or any("fraction" in found for found in fields):
            conventions = ["s"]
        else:  # "12:30" may end in seconds or in minutes
            unit = unit_named(source.unit or "") or ""
            conventions = [unit] if unit in ("s", "min") else ["s", "min"]
        earlier = [parse([""] * self._rows, kind, conventions[0])] if self._rows else []
        self._batches = {convention: list(earlier) for convention in conventions}

    def _check_decimal(self) -> None:
        """Ask for the base of a column that may be hexadecimal."""
        name, ask = quoted(self.name), f"whether its {option('base')} is 16 or 10"
        if self._hex.likely or self.name in self._table.hexadecimal or "hex" in words(self.name):
            fixes = [{"base": 16}, {"base": 10}]
            raise self._source.question(f"column {name} looks hexadecimal; say {ask}", fixes)
        if self._hex.possible:
            self.remarks.warnings.append(
                f"Column {name} was read as decimal, but is padded with zeros as hexadecimal often is. "
                f"Say {ask}."
            )

    def _not_times(self, count: int) -> InputError:
        return self._source.error(
            f"{count:,} of {self._rows:,} values in column {quoted(self.name)} are not times, such as "
            f"{quoted(self._unreadable)}; mend them, or choose another {option('column')}"
        )

    def _chosen(self) -> tuple[str, Stamps, np.ndarray]:
        """The convention that fits the most rows, the times of those rows, and which rows they are."""
        valid = {key: np.concatenate([x.valid for x in batches]) for key, batches in self._batches.items()}
        counts = {convention: np.count_nonzero(rows) for convention, rows in valid.items()}
        if not any(counts.values()):
            raise self._not_times(self._rows)
        best, key, name = max(counts, key=counts.__getitem__), _OPTION[self._kind], quoted(self.name)
        if any(np.any(rows & ~valid[best]) for other, rows in valid.items() if other != "year-first"):
            raise self._source.error(
                f"column {name} is written in two ways, and no {key.replace('_', ' ')} fits every row; "
                f"mend it, or skip the odd rows with {spelt(**{key: best})}"
            )
        tied = {other: _joined(self._batches.pop(other)) for other in valid if counts[other] == counts[best]}
        self._batches.clear()
        rivals = [other for other in tied if not _same_gaps(tied[other], tied[best])]
        # Most dates such as 01/02/24 are valid year-first too, but their days then become years.
        if "year-first" in rivals and np.ptp(tied["year-first"].whole) > np.ptp(tied[best].whole):
            rivals.remove("year-first")
        if rivals and self._kind == "number" and (mark := self._usual_decimal_mark()):
            best, rivals = mark, []
        if rivals:
            example = max(self._examples, key=len)
            fixes = " or ".join(spelt(**{key: convention}) for convention in (best, *rivals))
            raise self._source.error(f"{quoted(example)} in column {name} has two meanings; give {fixes}")
        return best, tied[best], valid[best]

    def _usual_decimal_mark(self) -> str | None:
        """The mark in numbers such as 1.250, if custom tells. Files with semicolons use decimal commas."""
        european = self._table.separator == ";"
        if any("," in text for text in self._examples):
            return "," if european else None
        return None if european and not all("." in text for text in self._examples) else "."

    def _without_strays(self, stamps: Stamps, valid: np.ndarray) -> Stamps:
        """Drop the corrupt numbers among epoch times, and unmark their rows in `valid`."""
        given = unit_named(self._source.unit or "") or (self._source.slot_duration and "slots")
        units = stamps.suffixes - {""} or ({given} if given else units_in(self.name)) or set(NANOSECONDS)
        if self._table.unit or (strays := stray_times(stamps.whole, units)) is None:
            return stamps
        reason = f"with a stray time, years from the others, such as {quoted(stamps.whole[strays][0])}"
        self.remarks.damaged[reason] = int(strays.sum())
        valid[np.flatnonzero(valid)[strays]] = False
        return Stamps(stamps.whole[~strays], stamps.fraction[~strays], stamps.valid[~strays], stamps.suffixes)

    def _notation(self, convention: str, stamps: Stamps) -> str:
        if self._kind == "clock":
            return "as hours and minutes" if convention == "min" else "as [hours:]minutes:seconds"
        dates = f"as {convention} dates" if convention else "as dates"
        if "UTC" in stamps.suffixes:
            return f"{dates} with their UTC offsets"
        return f"{dates} taken as written, with no summer time"

    def _checked_order(self, nanoseconds: np.ndarray, stamps: Stamps) -> tuple[np.ndarray, str]:
        """Carry times of day over midnight, and give the warning for any other step back in time."""
        steps = np.diff(nanoseconds)
        direction = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
        back = steps < 0 if direction > 0 else steps > 0
        if self._kind == "clock" and stamps.whole.max() < 86_400 and nanoseconds.max() > _DAY / 2:
            midnights = direction * steps < -_DAY / 2
            if midnights.any() and np.sum(back & ~midnights) <= len(steps) / 50:
                warning = f"The times of day were taken to pass midnight ({midnights.sum():,} times)."
                self.remarks.warnings.append(warning)
                nanoseconds = nanoseconds + direction * _DAY * np.append(0, np.cumsum(midnights))
                return nanoseconds - nanoseconds.min(), ""
        if back.any() and is_duration_name(self.name):
            raise self._source.error(
                f"column {quoted(self.name)} holds gaps or durations, not times of arrival; "
                f"add them up, or choose another {option('column')}"
            )
        if back.any():
            return nanoseconds, (
                f"The time steps back at {back.sum():,} of the rows, which were sorted. That is wrong if "
                "the clock restarts or wraps, or if the column holds gaps."
            )
        if direction < 0:
            self.remarks.notes.append("The rows run newest first, and were reversed.")
        return nanoseconds, ""


def _joined(batches: list[Stamps]) -> Stamps:
    """The valid times of all the batches."""
    rows = [slice(None) if batch.valid.all() else batch.valid for batch in batches]
    whole = np.concatenate([batch.whole[kept] for batch, kept in zip(batches, rows)])
    fraction = np.concatenate([batch.fraction[kept] for batch, kept in zip(batches, rows)])
    return Stamps(whole, fraction, np.ones(len(whole), bool), set().union(*(x.suffixes for x in batches)))


def _same_gaps(one: Stamps, other: Stamps) -> bool:
    if one is other:
        return True
    return np.ptp(one.whole - other.whole) == 0 and np.array_equal(one.fraction, other.fraction)


def _rounded_by_spreadsheet(text: str) -> bool:
    """Whether a number is an epoch time that was saved as a spreadsheet shows it, such as 1.7E+12."""
    mantissa, _, exponent = text.strip().upper().partition("E+")
    return exponent in ("09", "12", "15", "18") and len(mantissa) <= 7
