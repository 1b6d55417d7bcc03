"""Rows that would pass for one node's packets, and are not.

They may belong to several nodes, or to several fields of one packet, which `where` can part. Or they may be
a power meter's samples, which look like very fast periodic traffic.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from optimizer.inputs.clocks.clock import Times
from optimizer.inputs.clocks.names import words
from optimizer.inputs.columns import Batch
from optimizer.inputs.formats.table import Advice, Table, plain_value
from optimizer.inputs.source import TraceSource, listed, option, quoted
from optimizer.units import readable

# Names of columns, in lower case and with their letters alone.
_ID = "(?:id|name|no|num|number|addr|address|eui|mac)"
_NODE = re.compile(
    rf"(?:node|mote|(?:end)?device|sensor|sender|src|source|client|station|from){_ID}?"
    rf"|(?:dev|tag|entity|mac){_ID}|mac|addr|address|eui|topic"
)
_ADDRESS = re.compile(
    "devaddr|(?:short|nwk|network)addr(?:ess)?|rloc"
)  # which a device gets anew when it joins
_FIELD = re.compile(r"(?:field|measurement|metric|variable|quantity|parameter)(?:name|type)?|sensortype")
_FIELD_OF_VALUE = re.compile("type|kind|channel")  # only beside a column called "value"
_VAGUE = re.compile("id|name|host|hostname|tag|key|room|location")
_SERIES = re.compile("table")  # InfluxDB's number for one field of one node
_UNNAMED = re.compile("")
_MOST_COLUMNS = 4
# The first rows are all looked at, and then a few of each batch, so that a long file loads no slower.
_FIRST_ROWS, _LATER_ROWS = 2000, 40
# Multiples of the golden ratio spread evenly, and never fall in step with nodes that take turns.
_SPREAD = np.arange(1, _LATER_ROWS + 1) * 0.6180339887 % 1

# These are searched for in the words of a column's name, or of a cell such as "Amp DC".
_CURRENT = re.compile(
    r"\b(?:current|curr|power|energy)\b(?! (?:time|temp|state|mode|level|value|count))"
    r"|\b(?:strom|amps?|amperes?|watts?)\b|^[mun] a$"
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
# A meter that its host times is uneven. Only a current this dense is then taken for samples.
_OF_UNEVEN_CURRENT = 0.25
_GAPS = 5000


class Labels:
    """The cells, in some of the rows, of the columns that say whose row it is.

    Those columns are its `names`. They begin with the `open` ones, which no option has dealt with.
    """

    def __init__(
        self, table: Table, source: TraceSource, settled: Sequence[str], node: Sequence[str]
    ) -> None:
        dealt_with = [_NODE, _VAGUE, _UNNAMED, _SERIES] if node else []
        if source.unique:  # which counts the fields of a packet once
            dealt_with += [_FIELD, _FIELD_OF_VALUE, _SERIES]
        self.open = [
            name
            for name in (label_columns(table) if table.labels is None else table.labels)
            if name not in (*settled, *node) and not any(_is(kind, name) for kind in dealt_with)
        ][:_MOST_COLUMNS]
        self.names = [*self.open, *node]
        self._places: list[int] = []
        self._rows: list[tuple[str, ...]] = []
        self._count = 0

    def add(self, batch: Batch) -> None:
        """Take the next rows."""
        if not self.names:
            return
        columns = [batch[name] for name in self.names]
        size = len(columns[0])
        first = range(min(size, _FIRST_ROWS - self._count))
        places = sorted({*first, *(_SPREAD * size).astype(int).tolist()})
        self._rows += zip(*([column[place] for place in places] for column in columns))
        self._places += [self._count + place for place in places]
        self._count += size

    def series(self, times: Times) -> dict[tuple[str, ...], list[int]]:
        """The times of the rows with each set of labels, in the file's order."""
        places = np.array(self._places, int)
        valid = times.valid[places]
        among_valid = places - np.searchsorted(np.flatnonzero(~times.valid), places)
        spellings: dict[str, str] = {}
        plain = {
            row: tuple(spellings.setdefault(cell.casefold(), cell) for cell in map(plain_value, row))
            for row in dict.fromkeys(self._rows)
        }
        found: dict[tuple[str, ...], list[int]] = {}
        for row, time in zip(np.flatnonzero(valid).tolist(), times.nanoseconds[among_valid[valid]].tolist()):
            found.setdefault(plain[self._rows[row]], []).append(time)
        return found


def merging_advice(names: list[str], series: dict[tuple[str, ...], list[int]]) -> Advice | None:
    """The warning that several series were counted as one, with the conditions that keep the busiest."""
    # A label that only one row has may be line noise.
    counts = Counter({labels: len(times) for labels, times in series.items() if len(set(times)) > 1})
    if len(counts) < 2:
        return None
    busiest = max(counts, key=lambda labels: (sum(map(bool, labels)), counts[labels]))
    rejoined = ""
    kept, where, parts = [labels for labels, _ in counts.most_common()], {}, []
    for place, name in sorted(enumerate(names), key=lambda each: _is(_ADDRESS, each[1])):
        values = list(dict.fromkeys(labels[place] for labels in kept if labels[place]))
        if len(values) > 1 and _is(_ADDRESS, name) and _in_succession({x: series[x] for x in kept}, place):
            if sum(_is(_NODE, other) for other in names) == 1:
                rejoined = f"The values of {quoted(name)} were taken for one device that rejoins."
            continue
        if len(values) > 1 and busiest[place]:
            where[name] = busiest[place]
            parts.append(f"{quoted(name)} ({listed(values, 5)})")
            kept = [labels for labels in kept if labels[place] == busiest[place]]
    if not where:
        return Advice(rejoined, "", []) if rejoined else None
    problem = f"Rows that differ in {' and in '.join(parts)} were merged into one trace."
    if nodes := [name for name in where if _is(_NODE, name)]:
        problem += f" For a network, {option('node', nodes[0])} keeps the nodes apart."
    return Advice(problem, "To keep only the busiest", [{"where": where}], tried=True)


def _in_succession(series: dict[tuple[str, ...], list[int]], place: int) -> bool:
    """Whether each value of one label has ended before the next begins."""
    times: dict[str, list[int]] = {}
    for labels, each in series.items():
        if labels[place]:
            times.setdefault(labels[place], []).extend(each)
    spans = sorted((min(each), max(each)) for each in times.values())
    return all(before[1] < after[0] for before, after in pairwise(spans))


def each_in_order(series: dict[tuple[str, ...], list[int]]) -> bool:
    """Whether there are several series, and the time runs one way within each."""
    return len(series) > 1 and all(sorted(times) in (times, times[::-1]) for times in series.values())


def label_columns(table: Table) -> list[str]:
    """The columns that speak of a node, and then of a field, unless they hold readings."""
    if not table.named:
        return [name for name, cells in table.sample.items() if _take_turns(cells)]
    has_value = any(words(name) == ["value"] for name in table.sample)
    names = [
        name
        for kind in (_NODE, _VAGUE, _FIELD, *[_FIELD_OF_VALUE] * has_value, _SERIES)
        for name, cells in table.sample.items()
        # An "id" may be the packet's, which few rows share.
        if _is(kind, name) and (kind is not _VAGUE or 5 * len(set(cells)) <= len(cells))
    ]
    # A device keeps its EUI when it is renamed, or joins again under a new address.
    if euis := [name for name in names if name.lower().endswith("eui") and all(table.sample[name][:50])]:
        names = [euis[0], *(name for name in names if not _is(_NODE, name))]
    return [name for name in dict.fromkeys(names) if not _holds_readings(name, table.sample[name][:50])]


def _take_turns(cells: list[str]) -> bool:
    """Whether a few values come round in turn, as nodes or fields with one period do, and readings do not."""
    values = set(cells)
    if not 2 <= len(values) <= min(50, len(cells) / 5) or values <= {"0", "1", ""}:
        return False
    last: dict[str, int] = {}
    in_turn = 0
    for row, cell in enumerate(cells):
        in_turn += cell not in last or len(values) / 2 < row - last[cell] < 2 * len(values)
        last[cell] = row
    return in_turn >= 0.9 * len(cells)


def _is(kind: re.Pattern[str], name: str) -> bool:
    """A JSON path counts by its end, as in "device.id". A list within a record holds hops or gateways."""
    path = name.split(".")
    ends = ("".join(words(" ".join(path[-count:]))) for count in (1, 2))
    return not re.search(r"(?i)\.1\.|gateway|[a-z]\d+$", name) and any(map(kind.fullmatch, ends))


def _holds_readings(name: str, cells: list[str]) -> bool:
    reading = r"-?\d+[.,]\d*[1-9]\d*"
    if words(name) == ["sensor"] or _is(_FIELD, name):
        reading += r"|-?\d{3,}"
    return any(re.fullmatch(reading, cell.strip()) for cell in cells)


def samples_warning(nanoseconds: np.ndarray, table: Table) -> str | None:
    """What to say of sorted times that are a meter's samples, and None if they may be packets."""
    first = nanoseconds[: _GAPS + 1]
    even = _even_spacing(first)
    if even is None and (len(first) < 20 or np.quantile(np.diff(first), 0.9) / 1e9 > _OF_UNEVEN_CURRENT):
        return None
    spacing, slowest = even or float(np.diff(first).mean() / 1e9), _slowest_sampling(table)
    if spacing > slowest or (even is None and slowest < _OF_CURRENT):
        return None
    return (
        f"These rows look like samples of current, voltage or power, one every {readable(spacing, 's')}, "
        "and not like packets. `motetune power` reads a current or a power, and gives a study its "
        "sleep_power and other energies. For the traffic, give period or arrival_rate, or a log of the "
        "packets."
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
