"""Noticing that a table holds a power meter's samples, which would pass for very fast periodic traffic."""

import math
import re

import numpy as np

from optimizer.inputs.clocks.names import words
from optimizer.inputs.formats.table import Table
from optimizer.units import readable

# These four are searched for in the words of a column's name, or of a cell such as "Amp DC".
_CURRENT = re.compile(
    r"\b(?:current|curr|power|energy)\b(?! (?:time|temp|state|mode|level|value|count))"
    r"|\b(?:strom|amps?|amperes?|watts?)\b|^[mun] a$"
)
_VOLTAGE = re.compile(r"\b(?:voltage|volts?|spannung)\b")
# Only the meters of IoT-LAB, Keithley, Otii and Joulescope write these.
_METER = re.compile(r"control node measures|^(?:amp|volt|watt) dc$|^arc main |^js [iv]$")
_RADIO = re.compile(r"\b(?:rssi|snr|lqi|dbm|seq\w*|f ?cnt|packets?|pkt|payload|[rt]x power)\b")
# A unit at the end of a name: "Main (A)", "I_mA", or a Joulescope's "JS220.i".
_UNIT = re.compile(r"(?i)(?:[(\[][munµμ]?|[_ ][munµμ])([avw])[)\]]?$|\.([iv])$")
# Rows are taken for samples if they are at most this many seconds apart, by what their columns hold.
# A sensor's packets may report a current too, and often a voltage, but they come more slowly.
_CURRENT_SPACING, _VOLTAGE_SPACING, _ANY_SPACING = 2.5, 0.75, 0.0015
# Times that a meter's host adds are uneven. Such rows only count if they hold a current and are this close.
_UNEVEN_SPACING = 0.25


def samples_warning(nanoseconds: np.ndarray, table: Table) -> str | None:
    """What to say of sorted times that are a meter's samples, and None if they may be packets."""
    first = nanoseconds[:5001]
    even = _even_spacing(first)
    if even is None and (len(first) < 20 or np.quantile(np.diff(first), 0.9) / 1e9 > _UNEVEN_SPACING):
        return None
    spacing, longest = even or float(np.diff(first).mean() / 1e9), _longest_spacing(table)
    if spacing > longest or (even is None and longest < _CURRENT_SPACING):
        return None
    return (
        f"These rows look like samples of current, voltage or power, one every {readable(spacing, 's')}, "
        "and not like packets. `motetune power` reads a current or a power, and gives a study its "
        "sleep_power and other energies. For the traffic, give period or arrival_rate, or a log of the "
        "packets."
    )


def _even_spacing(nanoseconds: np.ndarray) -> float | None:
    """The seconds from row to row, if nearly all gaps are alike. Rows may share a tick of a coarse clock."""
    ticks = np.unique(nanoseconds)
    if len(nanoseconds) < 5 or len(ticks) < 2:
        return None
    gaps = np.sort(np.diff(ticks))
    usual = gaps[len(gaps) // 2]
    even = np.mean(np.abs(gaps - usual) <= usual / 2) >= 0.8
    return float(usual / 1e9 / round(len(nanoseconds) / len(ticks))) if even else None


def _longest_spacing(table: Table) -> float:
    """The longest spacing at which this table's rows would be samples, by what its columns hold."""
    names = {name: " ".join(words(name)) for name in table.sample}
    first_row = [" ".join(words(cells[0])) for cells in table.sample.values() if cells]
    if any(map(_METER.search, [*names.values(), *first_row])):
        return math.inf
    if any(map(_RADIO.search, [*names.values(), *first_row])):
        return 0
    texts = [*first_row, " ".join(words(table.title))]
    for name, text in names.items():  # a unit counts as the word for what it measures
        unit = _UNIT.search(name)
        letter = "".join(unit.groups("")).lower() if unit else ""
        texts.append(f"{text} {'volt' if letter == 'v' else 'amp' if letter else ''}")
    if any(map(_CURRENT.search, texts)):
        return _CURRENT_SPACING
    if any(_VOLTAGE.search(text) and "bat" not in text for text in texts):
        return _VOLTAGE_SPACING if len(names) > 2 else _CURRENT_SPACING
    # Some meters call their column "Value", or write no header. So look for fractions besides the clock's.
    fractional = [x for x in table.sample.values() if re.search(r"\d[.,]\d|\de-\d", " ".join(x[:20]))]
    return _ANY_SPACING if len(fractional) > 1 else 0
