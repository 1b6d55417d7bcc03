"""One column of written times, gathered batch by batch and then settled as a whole."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

import numpy as np

from optimizer.inputs.clocks.choice import FractionColumn
from optimizer.inputs.clocks.hexadecimal import HexEvidence, from_hex
from optimizer.inputs.clocks.names import NANOSECONDS, names_span, unit_named, units_in, words
from optimizer.inputs.clocks.scales import number_scale, stray_times, to_nanoseconds
from optimizer.inputs.clocks.stamps import Stamps, by_shape, fields_of, kind_of, parse, parse_groups
from optimizer.inputs.columns import Column, Computed
from optimizer.inputs.formats.table import Remarks, Table
from optimizer.inputs.source import DATE_ORDERS, TraceSource, listed, option, quoted

_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
_OPTION = {"number": "decimal", "date": "date_order", "clock": "unit"}
_DAY = NANOSECONDS["days"]


@dataclass(frozen=True)
class Times:
    """`nanoseconds` has the rows that `valid` marks, in the file's order. `start` is in seconds.

    `disorder` is the warning that the time steps back, or "".
    """

    nanoseconds: np.ndarray
    valid: np.ndarray
    start: float
    remarks: Remarks
    disorder: str


class Clock:
    """Keeps every way to read the column until the rows have ruled out all but one.

    The row that tells 01/02 from 02/01 may be the last of ten million.
    """

    def __init__(self, name: str, table: Table, source: TraceSource, fraction: FractionColumn | None) -> None:
        self.name, self._table, self._source, self.fraction = name, table, source, fraction
        self._kind, self._examples = "", [""]
        self._batches: dict[str, list[Stamps]] = {}
        self._read: Counter[str] = Counter()
        self._rows = self._missing = 0
        self._unreadable = ""
        self._evidence = HexEvidence()
        certain = HexEvidence(table.sample.get(name, [])).certain
        self._base = table.base or source.base or (16 if certain else None)

    def add(self, texts: Column, fractions: np.ndarray | None = None) -> None:
        """Take the next rows, with the fractions of a second that another column gives them, or NaN."""
        if isinstance(texts, Computed) and texts.cell is str:
            self._add_integers(texts.values)
            return
        if self._base == 16:
            texts = from_hex(texts)
        if not self._kind:
            self._begin(texts)
        groups = by_shape(texts)
        if self._base is None:
            self._evidence.add(groups)
        readable = np.zeros(len(texts), bool)
        for reading, batches in self._batches.items():
            batches.append(parse_groups(groups, len(texts), self._kind, reading))
            if fractions is not None:
                batches[-1].fraction[:] += fractions
                batches[-1].valid[np.isnan(fractions)] = False
            readable |= batches[-1].valid
            self._read[reading] += int(batches[-1].valid.sum())
        for row in np.flatnonzero(~readable).tolist():
            missing = texts[row].strip().lower() in _MISSING
            self._missing += missing
            self._unreadable = self._unreadable or ("" if missing else texts[row])
        self._rows += len(texts)

    def finish(self) -> Times:
        """Decide the reading and the unit, or refuse."""
        source, remarks = self._source, Remarks()
        self._check_base(remarks)
        read = max(self._read.values(), default=0)
        reading, stamps, valid = self._settle() if read else ("", None, None)
        unreadable = self._rows - self._missing - read
        if stamps is None or valid is None or unreadable > max(3, self._rows / 10):
            raise source.error(
                f"{self._rows - read:,} of {self._rows:,} values in column {quoted(self.name)} are not "
                f"times, such as {quoted(self._unreadable)}; mend them, or choose another "
                "--column (in a study: column)"
            )
        remarks.skipped["with no time"] = self._missing
        remarks.skipped[f"with an unreadable time, such as {quoted(self._unreadable)}"] = unreadable
        if len(stamps.marks) > 1:
            marks = listed(sorted(mark or "none" for mark in stamps.marks))
            what = "time zones" if self._kind == "date" else "units"
            raise source.error(f"column {quoted(self.name)} mixes {what} ({marks}); write them all one way")
        scale, how = Fraction(10**9), self._spelling(reading, stamps)
        if self._kind == "number":
            stamps = self._without_strays(stamps, valid, remarks)
            scale, how = number_scale(stamps, self.name, self._table, source, remarks)
            if reading == ",":
                how = f"with a decimal comma, {how}"
            if self._base == 16 and not self._table.base:
                how = f"hexadecimal, {how}"
        if self.fraction:
            how += f", with the fraction of a second from {quoted(self.fraction.name)}"
        remarks.notes.append(f"Times are from column {quoted(self.name)}, {how}.")
        nanoseconds, disorder = self._in_order(
            to_nanoseconds(stamps, scale, self.name, source), stamps, remarks
        )
        first = np.argmin(nanoseconds)
        start = float(stamps.whole[first] + stamps.fraction[first]) * float(scale) / 1e9
        return Times(nanoseconds, valid, start, remarks, disorder)

    def _without_strays(self, stamps: Stamps, valid: np.ndarray, remarks: Remarks) -> Stamps:
        """Drop the corrupt numbers among epoch times, and unmark their rows in `valid`."""
        source = self._source
        given = unit_named(source.unit or "") or (source.slot_duration and "slots")
        units = stamps.marks - {""} or ({given} if given else units_in(self.name)) or set(NANOSECONDS)
        if self._table.unit or (strays := stray_times(stamps.whole, units)) is None:
            return stamps
        example = quoted(stamps.whole[strays][0])
        remarks.skipped[f"with a stray time, years from the others, such as {example}"] = int(strays.sum())
        valid[np.flatnonzero(valid)[strays]] = False
        return Stamps(stamps.whole[~strays], stamps.fraction[~strays], stamps.valid[~strays], stamps.marks)

    def _add_integers(self, values: np.ndarray) -> None:
        count = len(values)
        stamps = Stamps(values, np.broadcast_to(0.0, count), np.ones(count, bool), {""})
        self._batches.setdefault(".", []).append(stamps)
        self._kind, self._rows = "number", self._rows + count
        self._read["."] += count

    def _check_base(self, remarks: Remarks) -> None:
        if self._base is not None:
            return
        name = quoted(self.name)
        if self._evidence.likely or self.name in self._table.hexadecimal or "hex" in words(self.name):
            raise self._source.question(
                f"column {name} looks hexadecimal; say whether its --base (in a study: base) is 16 or 10",
                [{"base": 16}, {"base": 10}],
            )
        if self._evidence.possible:
            remarks.warnings.append(
                f"Column {name} was read as decimal, but is padded with zeros as hexadecimal often is. "
                "Say whether its --base (in a study: base) is 16 or 10."
            )

    def _begin(self, texts: Column) -> None:
        self._examples = list(islice(filter(kind_of, texts), 1000)) or [""]
        self._kind = kind = Counter(map(kind_of, self._examples)).most_common(1)[0][0] or ""
        if not kind:
            return
        source, fields = self._source, [fields_of(text, kind) for text in self._examples]
        if kind == "number":
            readings = [source.decimal] if source.decimal else [".", ","]
            if all(_rounded_by_spreadsheet(text) for text in self._examples):
                raise source.error(
                    f"a spreadsheet has rounded the times in column {quoted(self.name)} to "
                    f"{quoted(self._examples[0])}; export them again with all their digits"
                )
        elif kind == "date":
            open_order = list(DATE_ORDERS) if any("first" in found for found in fields) else [""]
            readings = [source.date_order] if source.date_order else open_order
        elif all("h" in found for found in fields) or any("fraction" in found for found in fields):
            readings = ["s"]
        else:
            unit = unit_named(source.unit or "") or ""
            readings = [unit] if unit in ("s", "min") else ["s", "min"]
        empty = [parse([""] * self._rows, kind, readings[0])] if self._rows else []
        self._batches = {reading: list(empty) for reading in readings}

    def _settle(self) -> tuple[str, Stamps, np.ndarray]:
        """The reading that fits the most rows, its valid times, and which rows those are."""
        valid = {key: np.concatenate([x.valid for x in batches]) for key, batches in self._batches.items()}
        best = max(valid, key=self._read.__getitem__)
        key, name = _OPTION[self._kind], quoted(self.name)
        if any(np.any(rows & ~valid[best]) for other, rows in valid.items() if other != "year-first"):
            raise self._source.error(
                f"column {name} is written in two ways, and no {key.replace('_', ' ')} fits every row; "
                f"mend it, or skip the odd rows with {option(key, best)}"
            )
        fitting = {other: self._joined(other) for other in valid if self._read[other] == self._read[best]}
        self._batches.clear()
        rivals = [other for other in fitting if not _same_gaps(fitting[other], fitting[best])]
        # Read year first, ordinary dates that differ by days differ by years.
        if "year-first" in rivals and np.ptp(fitting["year-first"].whole) > np.ptp(fitting[best].whole):
            rivals.remove("year-first")
        if rivals and self._kind == "number" and (mark := self._usual_decimal()):
            best, rivals = mark, []
        if rivals:
            example = max(self._examples, key=len)
            fixes = " or ".join(option(key, reading) for reading in (best, *rivals))
            raise self._source.error(f"{quoted(example)} in column {name} has two meanings; give {fixes}")
        return best, fitting[best], valid[best]

    def _joined(self, reading: str) -> Stamps:
        batches = self._batches.pop(reading)
        rows = [slice(None) if batch.valid.all() else batch.valid for batch in batches]
        whole = np.concatenate([batch.whole[kept] for batch, kept in zip(batches, rows)])
        fraction = np.concatenate([batch.fraction[kept] for batch, kept in zip(batches, rows)])
        return Stamps(whole, fraction, np.ones(len(whole), bool), set().union(*(x.marks for x in batches)))

    def _usual_decimal(self) -> str | None:
        """Every mark has three digits after it, as in 1.250. Semicolons go with decimal commas."""
        european = self._table.separator == ";"
        if any("," in text for text in self._examples):
            return "," if european else None
        return None if european and not all("." in text for text in self._examples) else "."

    def _spelling(self, reading: str, stamps: Stamps) -> str:
        if self._kind == "clock":
            return "as hours and minutes" if reading == "min" else "as [hours:]minutes:seconds"
        zone = "with their UTC offsets" if "UTC" in stamps.marks else "taken as written, with no summer time"
        return f"as {reading} dates {zone}".replace("  ", " ")

    def _in_order(self, nanoseconds: np.ndarray, stamps: Stamps, remarks: Remarks) -> tuple[np.ndarray, str]:
        """Carry times of day over midnight, and say what else is out of order."""
        steps = np.diff(nanoseconds)
        direction = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
        back = steps < 0 if direction > 0 else steps > 0
        if self._kind == "clock" and stamps.whole.max() < 86_400 and nanoseconds.max() > _DAY / 2:
            midnights = direction * steps < -_DAY / 2
            if midnights.any() and np.sum(back & ~midnights) <= len(steps) / 50:
                remarks.warnings.append(
                    f"The times of day were taken to pass midnight ({midnights.sum():,} times)."
                )
                nanoseconds = nanoseconds + direction * _DAY * np.append(0, np.cumsum(midnights))
                return nanoseconds - nanoseconds.min(), ""
        if back.any() and names_span(self.name):
            raise self._source.error(
                f"column {quoted(self.name)} holds gaps or durations, not times of arrival; "
                "add them up, or choose another --column (in a study: column)"
            )
        if back.any():
            return nanoseconds, (
                f"The time steps back at {back.sum():,} of the rows, which were sorted. That is wrong if "
                "the clock restarts or wraps, or if the column holds gaps."
            )
        if direction < 0:
            remarks.notes.append("The rows run newest first, and were reversed.")
        return nanoseconds, ""


def _same_gaps(one: Stamps, other: Stamps) -> bool:
    return one is other or (
        np.ptp(one.whole - other.whole) == 0 and np.array_equal(one.fraction, other.fraction)
    )


def _rounded_by_spreadsheet(text: str) -> bool:
    mantissa, _, exponent = text.strip().upper().partition("E+")
    return exponent in ("09", "12", "15", "18") and len(mantissa) <= 7
