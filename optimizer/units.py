"""Quantities as people write them ("4 ms") to SI, and back."""

import math
import re
import sys
import threading
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

# Pint gets only these units. Its full registry takes a quarter of a second to load, and reads "m" as metres.
_DEFINITIONS = """
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = u-
milli- = 1e-3 = m-
kilo- = 1e3 = k-
mega- = 1e6 = M-
second = [time] = s = sec
joule = [energy] = J
coulomb = [charge] = C
slot = [slot]
packet = 1 = pkt
minute = 60 * second = min
hour = 3600 * second = h = hr
day = 24 * hour = d
week = 7 * day
year = 365.25 * day = y = yr
month = year / 12
time_unit = 1024e-6 * second = TU
hertz = 1 / second = Hz = pps
watt = joule / second = W
watt_hour = watt * hour = Wh
ampere = coulomb / second = A
ampere_hour = ampere * hour = Ah
volt = joule / coulomb = V
byte = [information] = B
bit = byte / 8 = b
bit_per_second = bit / second = bps
kilobyte_ = 1000 * byte = KB
kibibyte = 1024 * byte = KiB
percent = 0.01
ppm = 1e-6
"""
_QUANTITY = re.compile(
    r"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
    r"(?P<above>[A-Za-z%]{1,20})?\s*"
    r"(?:(?:/|per )\s*(?P<count>\d{1,20}(?:\.\d{1,20})?)?\s*(?P<below>[A-Za-z]{1,20}))?"
)
_EXPECTED = {
    "": 'a plain number or a percentage, such as 0.01 or "1%"',
    "s": 'a time, such as "4 ms"',
    "1/s": 'a rate, such as "60/s" or "1/15min"',
    "W": 'a power or a current, such as "52 mW" or "17.4 mA"',
    "J": 'an energy or a charge, such as "20 uJ", "12 mC" or "2500 mAh"',
    "C": 'a charge or an energy, such as "54.5 uC" or "160 uJ"',
    "A": 'a current or a power, such as "23 uA" or "69 uW"',
    "V": 'a voltage, such as "3 V"',
    "B/s": 'a data rate, such as "20 kB/s" or "700 kb/s"',
    "slots": "a number of slots",
}
# For each unit, the one that a datasheet may give in its place, and the exponent of the converting voltage.
_BY_VOLTAGE = {"W": ("A", 1), "J": ("C", 1), "A": ("W", -1), "C": ("J", -1)}
_TIMES = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1))
_PREFIXES = (("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9))
_WITH_PLURAL = (" year", " month", " week", " day", " hour", " minute", " second")
_PREFIXED = ("s", "W", "J", "C", "V", "A")
# Without this, two threads could each build a registry, and pint refuses to mix the units of two.
_using_pint = threading.Lock()

NEARLY_ALL = 0.99999
"""A share between this and 1 is shown as ">99.999%"."""
_TINY_SHARES = (1e-6, 1e-9, 1e-12, 1e-15)  # A share below one of these is shown as "<0.0001%" or the like.
Fair = Callable[[float], bool]
"""Tests whether a rounded value, in SI, may be shown for the true one. It may not if it crosses a limit."""


@dataclass(frozen=True)
class Unit:
    """What follows the digits, such as " ms" or "%", and its size in SI."""

    suffix: str
    scale: Fraction

    def rounds_fairly(self, digits: str, value: float, fair: Fair) -> bool:
        """Whether these digits pass the test `fair`, and do not round a share up to 100%."""
        rounded = float(min(Fraction(digits.replace(",", "")) * self.scale, Fraction(sys.float_info.max)))
        return fair(rounded) and not (self.suffix == "%" and value < 1 <= rounded)


PERCENT = Unit("%", Fraction(1, 100))


@dataclass(frozen=True)
class Quantity:
    """A number and its unit as somebody wrote them. `unit` is None for 0, from which no scale follows."""

    text: str
    number: float
    unit: Unit | None

    def is_in(self, base: str) -> bool:
        """False for a current that stands for a power, or a frequency for a period."""
        try:
            to_si(self.text, base)
        except ValueError:
            return False
        return True


@dataclass
class Reader:
    """Reads quantities as `to_si` does, and also a current for a power, or a charge for an energy."""

    voltage: float | None = None
    why: str = "this model has no `voltage`"  # the reason, if there is no voltage
    converted: list[str] = field(default_factory=list)  # the texts that needed the voltage

    def __call__(self, text: str, unit: str) -> float:
        try:
            return to_si(text, unit)
        except ValueError as refusal:
            other, power = _BY_VOLTAGE.get(unit, (unit, 0))
            try:
                value = to_si(text, other)
            except ValueError:
                raise refusal from None
        if self.voltage is None:
            raise ValueError(f"{text[:60]!r} cannot be turned into {unit}, as {self.why}; give it in {unit}")
        self.converted.append(text.strip())
        return float(as_decimal(value) * as_decimal(self.voltage) ** power)


def to_si(text: str, unit: str) -> float:
    """Read one number and one unit, or raise ValueError. Nothing is calculated: "2*3 s" is refused.

    The arithmetic is on fractions, so "4 ms" is the very float that 0.004 is.
    """
    plain = _plain(text)
    refusal = f"{text[:60]!r} is not {_EXPECTED.get(unit, f'a number in {unit}')}"
    match = _QUANTITY.fullmatch(plain) if len(text) <= 200 else None
    if match is None:
        raise ValueError(refusal + ("; use a decimal point, not a comma" if "," in plain else ""))
    value = Fraction(match["number"])
    if match["above"] or match["below"]:
        factor = _factor(match["above"] or "packet", match["below"] or "packet", unit)
        count = Fraction(match["count"] or 1)
        if factor is None or not count:
            raise ValueError(refusal)
        value *= factor / count
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{text!r} is too large") from None


def as_written(text: str, value: float) -> Quantity | None:
    """The number and the unit in a text whose SI value is known. None for a bare number."""
    match = _QUANTITY.fullmatch(_plain(text))
    if match is None or not (match["above"] or match["below"]):
        return None
    above, number = match["above"] or "", Fraction(match["number"])
    suffix = above if above in ("", "%") else f" {above}"
    suffix += f"/{match['count'] or ''}{match['below']}" if match["below"] else ""
    plural = f"{suffix}s" if suffix in _WITH_PLURAL else suffix
    unit = Unit(plural, as_decimal(value) / number) if number else None
    return Quantity(match["number"] + suffix, float(number), unit)


def readable(value: float, unit: str, *, share: bool = False, error: float = 0.0) -> str:
    """Three significant digits in the unit that a person would choose: 4.2 ms, 3.1 years, 0.05%.

    A standard `error` takes away the digits that it leaves unknown.
    """
    return in_unit(value, usual_unit(value, unit, share=share), error)


def usual_unit(value: float, unit: str, *, share: bool = False) -> Unit:
    size = abs(value)
    if share:
        return PERCENT
    if unit == "1/s":
        for name, seconds in reversed(_TIMES[1:]):
            if not 0 < size * seconds < 0.1 or name == "days":
                return Unit(f"/{name.replace('days', 'day')}", Fraction(1, seconds))
    if unit == "B/s" and size >= 999.5:
        return Unit(" kB/s", Fraction(10**3)) if size < 999_500 else Unit(" MB/s", Fraction(10**6))
    if unit in _PREFIXED and 1e-9 <= size < math.inf:
        steps = [(prefix + unit, scale) for prefix, scale in _PREFIXES]
        if unit == "s":
            steps = [*_TIMES, *steps[3:]]
        name, scale = next(step for step in steps if size >= 0.9995 * step[1])
        return Unit(f" {name}", as_decimal(scale))
    return Unit(f" {unit}".rstrip(), Fraction(1))


def in_unit(value: float, unit: Unit, error: float = 0.0, fair: Fair = lambda rounded: True) -> str:
    """A value as text. It gets more digits than usual where the usual ones would not round fairly."""
    percent, scaled = unit.suffix == "%", float(value / unit.scale)
    if percent and NEARLY_ALL < value < 1 and error < 1 - NEARLY_ALL and fair(NEARLY_ALL):
        return f">{NEARLY_ALL:.3%}"
    for floor in _TINY_SHARES if percent else ():
        if 0 < value < floor - 2 * error and fair(math.nextafter(floor, 0)) and fair(math.ulp(0.0)):
            return f"<{100 * floor:g}%"
    usual = 5 if percent and 0.99 < value < 1 else 3
    digits = _digits(scaled, error / unit.scale, usual)
    for count in range(3 if error else usual, 18):
        if not math.isfinite(scaled) or unit.rounds_fairly(digits, value, fair):
            break
        digits = _digits(scaled, 0.0, count)
    return digits + (unit.suffix[:-1] if digits == "1" and unit.suffix[:-1] in _WITH_PLURAL else unit.suffix)


def _digits(value: float, error: float, digits: int) -> str:
    if 0 < error < math.inf and 0 < abs(value) < math.inf:
        # The last digit shown is the error's first, but the value always keeps one.
        place = min(math.floor(math.log10(error)), math.floor(math.log10(abs(value))))
        value = round(value, -place)
    if 999.5 <= abs(value) < 1e7:
        return f"{value:,.{max(digits - len(f'{abs(value):.0f}'), 0)}f}"
    return f"{value:.{digits}g}"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200]).replace("μ", "u").replace("−", "-").strip()


def as_decimal(value: float) -> Fraction:
    """The number as it is printed: 0.1 is exactly a tenth."""
    return Fraction(str(value))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines(), non_int_type=Fraction)


@cache
def _factor(above: str, below: str, unit: str) -> Fraction | None:
    """What one `above` per `below` is in `unit`, or None if it is not that kind of thing. "packet" is 1."""
    # Importing pint takes a sixth of a second, which the plainest units need not pay.
    if below == "packet" and unit in _PREFIXED and above in (unit, f"m{unit}", f"u{unit}"):
        return Fraction(1, {"m": 10**3, "u": 10**6}.get(above[0], 1))
    if (above, below, unit) in (("%", "packet", ""), ("packet", "s", "1/s")):
        return Fraction(1, 100 if above == "%" else 1)
    if unit == "dB":  # Decibels are logarithmic, so no other unit converts to them.
        return Fraction(1) if (above.lower(), below) == ("db", "packet") else None
    import pint

    with _using_pint, suppress(pint.PintError):
        written = _registry().Quantity(Fraction(1), _unit(above) / _unit(below))
        return Fraction(written.to(unit or "packet").magnitude)
    return None


def _unit(name: str) -> Any:
    registry = _registry()
    name = "percent" if name == "%" else name
    # Wrong letter case is forgiven, except where a capital M could mean either mega or milli.
    spellings = [name]
    if not name.startswith("M") or name.lower().startswith(("mi", "mo")):
        spellings += [name.lower(), name.capitalize(), name[0] + name[1:].capitalize()]
    known = next((spelling for spelling in spellings if registry.parse_unit_name(spelling)), name)
    return registry.Unit(registry.get_name(known))
