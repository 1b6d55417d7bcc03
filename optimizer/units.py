"""Quantities as people write them ("4 ms") to SI, and back."""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

# Pint's full registry takes a quarter of a second to load, and would read "4 m" as metres.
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
    "slots": "a number of slots",
}
# What a datasheet gives in a unit's place, and the power of the voltage that converts it.
_BY_VOLTAGE = {"W": ("A", 1), "J": ("C", 1), "A": ("W", -1), "C": ("J", -1)}
_TIMES = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1))
_PREFIXES = (("M", 1e6), ("k", 1e3), ("", 1.0), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9))


@dataclass
class Reader:
    """`to_si` at a study's voltage. `converted` lists the texts that needed it. Without one, `why` not."""

    voltage: float | None = None
    why: str = "this model has no `voltage`"
    converted: list[str] = field(default_factory=list)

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
        return float(Fraction(repr(value)) * Fraction(repr(self.voltage)) ** power)


def to_si(text: str, unit: str) -> float:
    """Read one number and one unit, or raise ValueError. Nothing is calculated: "2*3 s" is refused.

    The arithmetic is on fractions, so "4 ms" is the very float that 0.004 is.
    """
    plain = unicodedata.normalize("NFKC", text[:200]).replace("μ", "u").replace("−", "-").strip()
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


def readable(value: float, unit: str, *, share: bool = False, error: float = 0.0) -> str:
    """Three significant digits in the unit that a person would choose: 4.2 ms, 3.1 years, 0.05%.

    A standard `error` takes away the digits that it leaves unknown.
    """
    size = abs(value)
    if share and (size == 0 or size >= 1e-5):
        return f"{_digits(100 * value, 100 * error, 5 if 0.99 < value < 1 else 3)}%"
    if unit == "1/s":
        for name, seconds in reversed(_TIMES[1:]):
            if not 0 < size * seconds < 0.1 or name == "days":
                return f"{_digits(value * seconds, error * seconds)}/{name.replace('days', 'day')}"
    if unit in ("s", "W", "J", "C", "V", "A") and 1e-9 <= size < math.inf:
        steps = [(prefix + unit, scale) for prefix, scale in _PREFIXES]
        if unit == "s":
            steps = [*_TIMES, *steps[3:]]
        name, scale = next(step for step in steps if size >= 0.9995 * step[1])
        digits = _digits(value / scale, error / scale)
        return f"{digits} {name[:-1] if digits == '1' and name in ('years', 'days') else name}"
    return f"{_digits(value, error)} {unit}".strip()


def _digits(value: float, error: float, digits: int = 3) -> str:
    if 0 < error < math.inf and 0 < abs(value) < math.inf:
        # The last digit shown is the error's first, but the value always keeps one.
        place = min(math.floor(math.log10(error)), math.floor(math.log10(abs(value))))
        value = round(value, -place)
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines(), non_int_type=Fraction)


@cache
def _factor(above: str, below: str, unit: str) -> Fraction | None:
    # Importing pint takes a sixth of a second, which the plainest units need not pay.
    if (
        below == "packet"
        and unit in ("s", "W", "J", "C", "V", "A")
        and above in (unit, f"m{unit}", f"u{unit}")
    ):
        return Fraction(1, {"m": 10**3, "u": 10**6}.get(above[0], 1))
    if (above, below, unit) in (("%", "packet", ""), ("packet", "s", "1/s")):
        return Fraction(1, 100 if above == "%" else 1)
    import pint

    try:
        written = _registry().Quantity(Fraction(1), _unit(above) / _unit(below))
        return Fraction(written.to(unit or "packet").magnitude)
    except pint.PintError:
        return None


def _unit(name: str) -> Any:
    registry = _registry()
    name = "percent" if name == "%" else name
    # Letter case tells milli from mega. It is forgiven only where no prefix depends on it.
    spellings = [name]
    if not name.startswith("M") or name.lower().startswith(("mi", "mo")):
        spellings += [name.lower(), name.capitalize(), name[0] + name[1:].capitalize()]
    known = next((spelling for spelling in spellings if registry.parse_unit_name(spelling)), name)
    return registry.Unit(registry.get_name(known))
