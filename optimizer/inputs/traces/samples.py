"""A power meter's recording has a row for each sample, and would pass for very fast periodic traffic."""

import math
import re

import numpy as np

from optimizer.inputs.clocks.names import words
from optimizer.inputs.formats.table import Table
from optimizer.units import readable

# These are searched for in the words of a column's name, or of a cell such as "Amp DC".
_CURRENT = re.compile(
    r"\b(?:current|curr|power|energy)\b(?! (?:time|temp|state|mode|level|value|count))"
    r"|\b(?:strom|amps?|amperes?|watts?)\b"
)
_VOLTAGE = re.compile(r"\b(?:voltage|volts?|spannung)\b")
# What only IoT-LAB, a Keithley, an Otii or a Joulescope writes. Their samples may be any time apart.
_METER = re.compile(r"control node measures|^(?:amp|volt|watt) dc$|^arc main |^js [iv]$")
_OF_PACKETS = re.compile(r"\b(?:rssi|snr|lqi|dbm|seq\w*|f ?cnt|packets?|pkt|payload|[rt]x power)\b")
# A unit at the end of a name: "Main (A)", "I_mA", or a Joulescope's "JS220.i".
_UNIT = re.compile(r"(?i)(?:[(\[][munµμ]?|[_ ][munµμ])([avw])[)\]]?$|\.([iv])$")
# The longest spacing in seconds at which rows are taken for samples. A sensor may report more slowly,
# and often has a voltage among its other readings.
_OF_CURRENT, _OF_VOLTAGE, _OF_ANY_READING = 2.5, 0.75, 0.0015
_GAPS = 5000


def samples_warning(nanoseconds: np.ndarray, table: Table) -> str | None:
    """What to say of sorted times that are a meter's samples, and None if they may be packets."""
    spacing = _even_spacing(nanoseconds[: _GAPS + 1])
    if spacing is None or spacing > _slowest_sampling(table):
        return None
    return (
        f"These rows look like samples of current, voltage or power, one every {readable(spacing, 's')}, "
        "and not like packets. A recording of the supply gives a study its energy figures: sleep_power, "
        "active_power, wake_energy and packet_energy, or for TSCH tx_charge, rx_charge and idle_charge. "
        "For the traffic, give period or arrival_rate, or a log of the packets."
    )


def _even_spacing(nanoseconds: np.ndarray) -> float | None:
    """The seconds from row to row, if nearly all gaps are alike. A coarse clock gives rows the same time."""
    ticks = nanoseconds[np.append(True, np.diff(nanoseconds) > 0)]
    if len(nanoseconds) < 5 or len(ticks) < 2:
        return None
    gaps = np.sort(np.diff(ticks))
    usual = gaps[len(gaps) // 2]
    even = np.mean(np.abs(gaps - usual) <= usual / 2) >= 0.8
    return float(usual / 1e9 / round(len(nanoseconds) / len(ticks))) if even else None


def _slowest_sampling(table: Table) -> float:
    """The longest spacing at which this table's rows would be samples, by what its columns hold."""
    names = {name: " ".join(words(name)) for name in table.sample}
    firsts = [" ".join(words(cells[0])) for cells in table.sample.values() if cells]
    if any(map(_METER.search, [*names.values(), *firsts])):
        return math.inf
    if any(map(_OF_PACKETS.search, [*names.values(), *firsts])):
        return 0
    texts = [*firsts, " ".join(words(table.title))]
    for name, text in names.items():
        unit = _UNIT.search(name)
        letter = "".join(unit.groups("")).lower() if unit else ""
        texts.append(f"{text} {'volt' if letter == 'v' else 'amp' if letter else ''}")
    if any(map(_CURRENT.search, texts)):
        return _OF_CURRENT
    if any(_VOLTAGE.search(text) and "bat" not in text for text in texts):
        return _OF_VOLTAGE if len(names) > 2 else _OF_CURRENT
    # Some meters call their column "Value", or write no header. One column with fractions is the clock.
    readings = sum(
        any(re.search(r"\d[.,]\d|\de-\d", x) for x in cells[:20]) for cells in table.sample.values()
    )
    return _OF_ANY_READING if readings > 1 else 0
