"""A recording of a node's supply current, and the options that settle how to read one."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.clocks.names import unit_named
from optimizer.inputs.source import TraceSource, quoted
from optimizer.units import to_si

Progress = Callable[[str, int, int], None]  # gets the name of a stage, how much of it is done, and its size

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9}
# A unit of current or power, in lower case.
UNIT = r"(milli|micro|[munµμ]?)(a(?:mp(?:ere)?s?)?|w(?:atts?)?)(?: ?dc)?"
_QUANTITIES = {
    "voltage": ("V", 'a voltage above zero, such as "3.3V"'),
    "rate": ("1/s", 'a rate above zero, such as "100kHz"'),
    "start": ("s", 'a time above zero, such as "2.5s"'),
    "end": ("s", 'a time above zero, such as "60s"'),
    "threshold": ("A", 'a current above zero, such as "500uA"'),
}


@dataclass(frozen=True)
class MeterUnit:
    name: str
    size: float  # in amperes, or in watts
    power: bool  # whether it is a unit of power


def plain_name(text: str) -> str:
    """The text in ordinary characters. "Âµ" is a micro sign in UTF-8 that was decoded as cp1252."""
    return unicodedata.normalize("NFKC", text.replace("Âµ", "µ"))


def meter_unit(text: str) -> MeterUnit | None:
    """The unit that a whole text spells, such as "mA", "[µA]" or "Amp DC"."""
    match = re.fullmatch(UNIT, plain_name(text).strip(" \t()[]\"'").lower())
    if match is None:
        return None
    size, letter = _PREFIXES[match[1]], match[2][0].upper()
    prefix = next(name for name, each in _PREFIXES.items() if each == size)
    return MeterUnit(prefix + letter, size, letter == "W")


@dataclass(frozen=True)
class CurrentSource:
    """A recording and its options, in SI, which docs/files.md explains."""

    table: TraceSource  # the file, and the options that a recording shares with a trace
    current: str | None = None
    unit: MeterUnit | None = None
    voltage: float | None = None
    rate: float | None = None
    start: float | None = None
    end: float | None = None
    threshold: float | None = None

    @property
    def names_meter(self) -> bool:
        """Whether it has any option that a trace of packets does not take."""
        return self != CurrentSource(self.table)

    @classmethod
    def from_options(cls, file: Path, options: Mapping[str, object]) -> "CurrentSource":
        """Validate options as the command line has them. `unit` may name the readings' and the clock's."""
        own = {each.name for each in fields(cls)} - {"table"}
        shared = {key: value for key, value in options.items() if key not in own}
        unit = None
        for text in str(options["unit"]).split(",") if "unit" in options else ():
            if unit_named(text):
                shared["unit"] = text
            elif not (unit := meter_unit(text)):
                raise InputError(
                    f"--unit must be that of the readings (mA, mW) or of the clock (ms), not {quoted(text)}"
                )
        return cls(
            TraceSource.from_table({**shared, "file": file}, Path()),
            str(options["current"]) if "current" in options else None,
            unit,
            **{key: _quantity(key, options[key]) for key in _QUANTITIES if key in options},
        )


def _quantity(key: str, written: object) -> float:
    unit, expected = _QUANTITIES[key]
    with suppress(ValueError):
        value = to_si(str(written), unit)
        if 1e-12 < value < 1e12 or (key == "start" and value == 0):
            return value
    raise InputError(f"--{key} must be {expected}, not {quoted(written)}")


@dataclass(frozen=True, eq=False)
class Recording:
    """Sample i is a current of `amperes[i]` from `times[i]` on, for `widths[i]` seconds.

    Where rows are missing, a sample ends before the next begins.
    """

    times: np.ndarray = field(repr=False)
    widths: np.ndarray = field(repr=False)
    amperes: np.ndarray = field(repr=False)
    spacing: float  # of the meter's own samples, several of which are averaged into one in a long recording
    power: bool = False  # whether the meter read power, which was divided by `voltage`
    voltage: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def duration(self) -> float:
        return float(self.times[-1] + self.widths[-1] - self.times[0])
