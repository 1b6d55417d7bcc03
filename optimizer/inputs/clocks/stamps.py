"""Written times to numbers, exactly.

Texts that differ only in their digits have one shape: that of "12.5" is "00.0". A regular expression reads
each shape once, and numpy then takes the digits of all its texts together.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from objectives.maths.groups import rows_by_key
from optimizer.inputs.clocks.names import NANOSECONDS, unit_named
from optimizer.inputs.columns import Column, Spans

# No time is written with this many characters.
_TOO_LONG = 80
_ZEROS = str.maketrans("123456789", "0" * 9)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
# The patterns below match shapes, so "0" stands for any digit.
_SIGN = r"(?P<sign>[-+−])?"
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_AM_PM = r"(?:\s?(?P<am_pm>[ap])\.?m\.?)?"
_ZONE = (
    r"\s?(?P<zone>[a-z]{1,5})?\s?(?:(?P<east>[-+])(?P<zone_h>00?)(?::?(?P<zone_min>00))?(?: [a-z]{3,5})?)?"
)
_HOURS = rf"(?P<h>00?)(?P<colon>[-:.]?)(?P<min>00)(?:(?P=colon)(?P<s>00){_FRACTION})?"
_TIME = rf"(?:(?:[T_:]|,?\s+){_HOURS}{_AM_PM}{_ZONE})?"
_MONTH = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
_DAYS = (
    r"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[T_])",
    r"(?P<first>00?)[-/.] ?(?P<second>00?)[-/.] ?(?P<third>0000|00)",  # the order is open
    rf"(?P<day>00?)\.?[-/ ]{_MONTH}[-/ ,]+(?P<year>0000|00)",
    rf"{_MONTH} +(?P<day>00?),? (?P<year>0000)",
)


def _number(point: str, group: str) -> str:
    whole = rf"(?P<whole>0{{0,19}}|0{{1,3}}(?:[{group} '’]000){{1,6}})"
    tail = r"(?P<exponent>e[-+]?0{1,3})?\s?(?P<unit>[mµμun]?s|sec|min)?"
    return rf"{_SIGN}(?=[{point}]?0){whole}(?:[{point}](?P<fraction>0*))?{tail}"


_FORMS = {
    "number": [_number(".", ","), _number(",", ".")],
    "date": [rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{day}{_TIME}" for day in _DAYS],
    "clock": [
        rf"(?:(?P<days>0{{1,5}})(?: days?,? |\.))?(?P<h>0{{1,6}}):(?P<min>00):(?P<s>00){_FRACTION}{_AM_PM}z?",
        r"(?P<h>00?):(?P<min>00)\s?(?P<am_pm>[ap])m",
        rf"(?P<min>0{{1,6}}):(?P<s>00){_FRACTION}",
    ],
}
# What every form of a kind contains. Testing for it first spares a file of numbers compiling the others.
_NEEDS = {"number": "0", "date": r"(?i)[-/.]\s?00?[-/.]|[a-z_]", "clock": ":"}
_Digits = Callable[[str], np.ndarray]  # from the name of a pattern's group to its value in each row


@dataclass(frozen=True)
class Stamps:
    """Times as a whole part and a fraction, because one float cannot hold an epoch to the nanosecond."""

    whole: np.ndarray  # in seconds, for dates and clock times
    fraction: np.ndarray
    valid: np.ndarray
    suffixes: set[str]  # the time zones or the units after the values, with "" for none

    def floats(self) -> np.ndarray:
        """The values, with NaN for those that are not valid."""
        return np.where(self.valid, self.whole + self.fraction, np.nan)


@dataclass(frozen=True, eq=False)
class Group:
    """The rows of a column that have one shape."""

    shape: str
    rows: np.ndarray
    characters: np.ndarray  # item [i, j] is the code of character i in the text of rows[j]


def shape_of(text: str) -> str:
    return (text if text.isascii() else text.translate(_FULL_WIDTH)).translate(_ZEROS)


def by_shape(texts: Column) -> list[Group]:
    """Every row that is not empty and is short enough to be a time, in groups of one shape."""
    spans = texts if isinstance(texts, Spans) and texts.block.isascii() else _in_one_block(texts)
    codes, lengths = np.frombuffer(spans.block, np.uint8), np.minimum(spans.ends - spans.starts, _TOO_LONG)
    groups = []
    for length in (np.flatnonzero(np.bincount(lengths)[1:_TOO_LONG]) + 1).tolist():
        rows = np.flatnonzero(lengths == length)
        characters = sliding_window_view(codes, length)[spans.starts[rows]].T.copy()
        is_digit = characters - ord("0") < 10  # unsigned bytes below "0" wrap round to large values
        shapes = characters - (characters - ord("0")) * is_digit
        if np.all(shapes == shapes[:, :1]):
            groups.append(_group(rows, characters))
        else:
            _, coded = np.unique(shapes.T.copy().view(f"V{length}").ravel(), return_inverse=True)
            groups += [_group(rows[alike], characters[:, alike]) for alike in rows_by_key(coded)]
    return groups


def _in_one_block(texts: Column) -> Spans:
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    block = (joined if joined.isascii() else joined.translate(_FULL_WIDTH)).encode("utf-8", "replace")
    breaks = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    return Spans(block, np.append(0, breaks + 1), np.append(breaks, len(block)))


def _group(rows: np.ndarray, codes: np.ndarray) -> Group:
    """UTF-8's continuation bytes are dropped, so that places in the shape are places in `characters`."""
    shape = codes[:, 0].tobytes().decode().translate(_ZEROS)
    return Group(shape, rows, codes if shape.isascii() else codes[codes[:, 0] & 0xC0 != 0x80])


def kind_of(text: str) -> str | None:
    """What a cell looks like: "number", "date", "clock" (H:MM:SS), or None."""
    return _kind(shape_of(text)) if len(text) < _TOO_LONG else None


def fields_of(text: str, kind: str) -> set[str]:
    """The parts that a time spells out, such as "h" and "fraction"."""
    match = _match(shape_of(text), kind, "")
    return {name for name, value in match.groupdict().items() if value} if match else set()


def parse(texts: Sequence[str], kind: str, convention: str) -> Stamps:
    """Read texts of one kind.

    `convention` settles what the text leaves open: a number's decimal mark, a date's order, or the
    unit of the last part of "12:30".
    """
    return parse_groups(by_shape(texts), len(texts), kind, convention)


def parse_groups(groups: list[Group], count: int, kind: str, convention: str) -> Stamps:
    """As `parse`, for `count` texts that are already grouped by shape."""
    stamps = Stamps(np.zeros(count, np.int64), np.zeros(count), np.zeros(count, bool), set())
    for group in groups:
        if not (match := _match(group.shape, kind, convention)):
            continue
        parts = match.groupdict()
        digits = partial(_digits, group, match)
        fraction = _fraction(group.characters, _places(match, "fraction"))
        if parts.get("exponent"):
            whole, fraction, valid = _scientific(group, match)
        elif kind == "number":
            whole = digits("whole")
            valid = whole >= 0  # 19 digits can overflow
            if parts["whole"].strip("0"):  # a number with a thousands mark cannot begin with 0
                valid &= group.characters[match.start("whole")] != ord("0")
        else:
            whole, valid = (_date if kind == "date" else _clock)(parts, digits, convention)
        if parts.get("sign") in ("-", "−"):
            whole, fraction = -whole, -fraction
        rows = slice(None) if len(group.rows) == count else group.rows
        stamps.whole[rows], stamps.fraction[rows], stamps.valid[rows] = whole, fraction, valid
        if valid.any() and (kind != "date" or parts["h"]):
            stamps.suffixes.add(_suffix(parts))
    return stamps


@lru_cache(maxsize=4096)
def _kind(shape: str) -> str | None:
    return next((kind for kind in _FORMS if _match(shape, kind, "")), None)


@lru_cache(maxsize=4096)
def _match(shape: str, kind: str, convention: str) -> re.Match[str] | None:
    if len(shape) >= _TOO_LONG or "0" not in shape or not re.search(_NEEDS[kind], shape):
        return None
    shape = re.sub(r"\s", " ", shape)  # no-break spaces, as before "PM"
    forms = [_FORMS[kind][".,".index(convention)]] if kind == "number" and convention else _FORMS[kind]
    # Spreadsheets and logs wrap values: '12.5, ="12.5", [12.5].
    wrapped = (rf"""[\s\ufeff\u200b'"=\[]*{form}[\s\u200b'"\]]*""" for form in forms)
    return next(filter(None, (re.fullmatch(form, shape, re.IGNORECASE | re.ASCII) for form in wrapped)), None)


def _places(match: re.Match[str], name: str) -> list[int]:
    """Where the digits of one part of a shape are."""
    span = range(*match.span(name)) if name in match.re.groupindex else range(0)
    return [place for place in span if match.string[place] == "0"]


def _digits(group: Group, match: re.Match[str], name: str) -> np.ndarray:
    return _integer(group.characters, _places(match, name))


def _integer(characters: np.ndarray, places: list[int]) -> np.ndarray:
    value = np.zeros(characters.shape[1], np.int64)
    for place in places:
        value *= 10
        value += characters[place] - ord("0")
    return value


def _fraction(characters: np.ndarray, places: list[int]) -> np.ndarray:
    return _integer(characters, places[:18]) / 10.0 ** min(len(places), 18)


def _scientific(group: Group, match: re.Match[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The whole parts, the fractions and which are valid. Each exponent moves the point along the digits."""
    places = _places(match, "whole") + _places(match, "fraction")
    exponents = _digits(group, match, "exponent") * (-1 if "-" in match["exponent"] else 1)
    whole, fraction = np.zeros_like(exponents), np.zeros(len(exponents))
    valid = np.zeros(len(exponents), bool)
    for exponent in set(exponents.tolist()):
        rows, point = exponents == exponent, len(_places(match, "whole")) + exponent
        if point <= 19:
            characters, cut = group.characters[:, rows], max(point, 0)
            whole[rows] = _integer(characters, places[:cut]) * 10 ** max(point - len(places), 0)
            fraction[rows] = _fraction(characters, places[cut:]) * 10.0 ** min(point, 0)
            valid[rows] = whole[rows] >= 0
    return whole, fraction, valid


def _suffix(parts: dict[str, str]) -> str:
    """A value's unit or time zone. Every zone with a known offset is "UTC", since that offset is applied."""
    zone = (parts.get("zone") or "").lower()
    if parts.get("east") or zone in _ZONES:
        return "UTC"
    unit = unit_named(parts.get("unit") or "")
    return unit if unit in NANOSECONDS else zone.upper()


def _clock(parts: dict[str, str], digits: _Digits, convention: str) -> tuple[np.ndarray, np.ndarray]:
    """The whole seconds of clock times, and which are valid."""
    hours, minutes, seconds = digits("h"), digits("min"), digits("s")
    valid = (seconds <= 60) & ((minutes < 60) | (not parts.get("h")))
    if am_pm := parts.get("am_pm"):
        valid &= hours <= 12
        hours = hours % 12 + 12 * (am_pm.lower() == "p")
    total = ((digits("days") * 24 + hours) * 60 + minutes) * 60 + seconds
    return total * (60 if convention == "min" and not parts.get("h") else 1), valid


def _date(parts: dict[str, str], digits: _Digits, convention: str) -> tuple[np.ndarray, np.ndarray]:
    """The whole seconds of dates since 1970, and which are valid."""
    if not parts.get("first"):
        places = ("year", "month", "day")
    elif convention == "year-first":
        places = ("first", "second", "third")
    else:
        places = ("third", "first", "second") if convention == "month-first" else ("third", "second", "first")
    year, month, day = map(digits, places)
    if parts.get("name"):
        month += MONTHS.index(parts["name"].casefold()) + 1
    if len(parts[places[0]]) <= 2:
        year += np.where(year < 69, 2000, 1900)  # as POSIX's strptime does
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    seconds, valid = _clock(parts, digits, "")
    valid &= (month >= 1) & (month <= 12) & (days.astype(months.dtype) == months) & (seconds <= 86_400)
    valid &= bool(convention or not parts.get("first"))
    offset = (digits("zone_h") * 3600 + digits("zone_min") * 60) * (-1 if parts["east"] == "-" else 1)
    if not parts["east"]:
        offset += 3600 * _ZONES.get((parts["zone"] or "").lower(), 0)
    return days.astype(np.int64) * 86_400 + seconds - offset, valid
