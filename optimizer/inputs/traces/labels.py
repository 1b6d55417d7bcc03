"""Advice on rows that would pass for one node's packets, and are not.

A label is a column that says whose row it is, or which field of a packet it holds. Rows that differ in a
label were merged, which `where` undoes. Rows that repeat a packet are counted once with `unique`.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from optimizer.inputs.clocks.clock import Times
from optimizer.inputs.clocks.names import is_counter_name, words
from optimizer.inputs.columns import Batch
from optimizer.inputs.formats.table import Table, plain_value
from optimizer.inputs.source import Advice, counted, listed, quoted, spelt

# The kinds of label. They match the letters of a column's name, in lower case.
_ID = "(?:id|name|no|num|number|addr|address|eui|mac)"
_NODE = re.compile(
    rf"(?:node|mote|(?:end)?device|sensor|sender|src|source|client|station|from){_ID}?"
    rf"|(?:dev|tag|entity|mac){_ID}|mac|addr|address|eui|topic"
)
_SESSION_ADDRESS = re.compile("devaddr|(?:short|nwk|network)addr(?:ess)?|rloc")  # renewed at each join
_MAYBE_NODE = re.compile("id|name|host|hostname|tag|key|room|location")
_FIELD = re.compile(r"(?:field|measurement|metric|variable|quantity|parameter)(?:name|type)?|sensortype")
_MAYBE_FIELD = re.compile("type|kind|channel")
_SERIES = re.compile("table")  # InfluxDB's number for one field of one node
_UNNAMED = re.compile("")
_MOST_LABELS = 4
# The first rows are all looked at, and then a few of each batch, so that a long file loads no slower.
_FIRST_ROWS, _LATER_ROWS = 2000, 40
# Multiples of the golden ratio spread evenly, and never fall in step with nodes that take turns.
_SPREAD = np.arange(1, _LATER_ROWS + 1) * 0.6180339887 % 1

_Series = dict[tuple[str, ...], list[int]]  # the times of the rows with each set of labels
_Row = dict[str, str]


class Labels:
    """Samples the columns in `names`: the labels that no option has dealt with, and the option `node`'s."""

    def __init__(self, table: Table, clock: Sequence[str], node: Sequence[str]) -> None:
        dealt_with = [_NODE, _MAYBE_NODE, _UNNAMED, _SERIES] if node else []
        if table.source.unique:  # which counts the fields of a packet once
            dealt_with += [_FIELD, _MAYBE_FIELD, _SERIES]
        others = [name for name in _label_columns(table) if name not in (*clock, *table.where, *node)]
        self._unsettled = [x for x in others if not any(_is(kind, x) for kind in dealt_with)][:_MOST_LABELS]
        self.names = [*self._unsettled, *node]
        self._rows: dict[int, tuple[str, ...]] = {}  # by their place in the table
        self._count = 0

    def add(self, batch: Batch) -> None:
        """Take the next rows."""
        if not self.names:
            return
        columns = [batch[name] for name in self.names]
        size = len(columns[0])
        first = range(min(size, _FIRST_ROWS - self._count))
        for place in sorted({*first, *(_SPREAD * size).astype(int).tolist()}):
            self._rows[self._count + place] = tuple(column[place] for column in columns)
        self._count += size

    def finish(self, times: Times) -> tuple[Advice | None, bool]:
        """Any advice on merged rows, and whether there are several series that are each in time order."""
        spellings: dict[str, str] = {}  # cells that differ only in letter case are spelt as the first was
        plain = {
            row: tuple(spellings.setdefault(cell.casefold(), cell) for cell in map(plain_value, row))
            for row in dict.fromkeys(self._rows.values())
        }
        places = np.array(list(self._rows), int)
        places = places[times.valid[places]]
        among_valid = places - np.searchsorted(np.flatnonzero(~times.valid), places)
        series: _Series = {}
        for place, time in zip(places.tolist(), times.nanoseconds[among_valid].tolist()):
            series.setdefault(plain[self._rows[place]], []).append(time)
        in_order = len(series) > 1 and all(sorted(each) in (each, each[::-1]) for each in series.values())
        return _merging_advice(self._unsettled, series), in_order


def _merging_advice(names: list[str], series: _Series) -> Advice | None:
    """The warning that several series were counted as one, with the conditions that keep the busiest."""
    # A label that only one row has may be line noise.
    counts = Counter({labels: len(times) for labels, times in series.items() if len(set(times)) > 1})
    if len(counts) < 2:
        return None
    busiest = max(counts, key=lambda labels: (sum(map(bool, labels)), counts[labels]))
    kept = {labels: series[labels] for labels, _ in counts.most_common()}
    where, parts, rejoined = {}, [], ""
    # Session addresses come last, so that they are judged among the rows of one device.
    for place, name in sorted(enumerate(names), key=lambda each: _is(_SESSION_ADDRESS, each[1])):
        values = list(dict.fromkeys(labels[place] for labels in kept if labels[place]))
        if len(values) > 1 and _is(_SESSION_ADDRESS, name) and _in_succession(kept, place):
            if sum(_is(_NODE, other) for other in names) == 1:
                rejoined = f"The values of {quoted(name)} were taken for one device that rejoins."
        elif len(values) > 1 and busiest[place]:
            where[name] = busiest[place]
            parts.append(f"{quoted(name)} ({listed(values, 5)})")
            kept = {labels: times for labels, times in kept.items() if labels[place] == busiest[place]}
    if not where:
        return Advice([], rejoined) if rejoined else None
    warning = f"Rows that differ in {' and in '.join(parts)} were merged into one trace."
    if nodes := [name for name in where if _is(_NODE, name)]:
        warning += f" For a network, {spelt(node=nodes[0])} keeps the nodes apart."
    return Advice([{"where": where}], warning, "To keep only the busiest", tried=True)


def _in_succession(series: _Series, place: int) -> bool:
    """Whether each value of one label has ended before the next begins."""
    times: dict[str, list[int]] = {}
    for labels, each in series.items():
        if labels[place]:
            times.setdefault(labels[place], []).extend(each)
    spans = sorted((min(each), max(each)) for each in times.values())
    return all(before[1] < after[0] for before, after in pairwise(spans))


def _label_columns(table: Table) -> Sequence[str]:
    """The columns that name a node, and then those that name a field, unless they hold measurements."""
    if table.labels is not None:
        return table.labels
    if not table.named:
        return [name for name, cells in table.sample.items() if _take_turns(cells)]
    has_value = any(words(name) == ["value"] for name in table.sample)
    names = [
        name
        for kind in (_NODE, _MAYBE_NODE, _FIELD, _MAYBE_FIELD, _SERIES)
        for name, cells in table.sample.items()
        if _is(kind, name)
        and (kind is not _MAYBE_NODE or 5 * len(set(cells)) <= len(cells))  # an "id" may be the packet's
        and (kind is not _MAYBE_FIELD or has_value)
    ]
    # A device keeps its EUI when it is renamed or rejoins, so that stands in for its other names.
    if euis := [name for name in names if name.lower().endswith("eui") and all(table.sample[name][:50])]:
        names = [euis[0], *(name for name in names if not _is(_NODE, name))]
    return [name for name in dict.fromkeys(names) if not _holds_measurements(name, table.sample[name][:50])]


def _take_turns(cells: list[str]) -> bool:
    """Whether a few values come round in turn, as nodes with one period do, and measurements do not."""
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
    """Whether a column is a label of this kind. Of a JSON path, the last one or two keys count."""
    if re.search(r"(?i)\.1\.|gateway|[a-z]\d+$", name):  # a hop, a gateway, or one of sensor1 and sensor2
        return False
    return any(kind.fullmatch("".join(words(" ".join(name.split(".")[-count:])))) for count in (1, 2))


def _holds_measurements(name: str, cells: list[str]) -> bool:
    measurement = r"-?\d+[.,]\d*[1-9]\d*"
    if words(name) == ["sensor"] or _is(_FIELD, name):  # these may also hold an ADC's raw counts
        measurement += r"|-?\d{3,}"
    return any(re.fullmatch(measurement, cell.strip()) for cell in cells)


def repeats_advice(table: Table, clock: Sequence[str], node: Sequence[str]) -> Advice | None:
    """The warning that the first rows repeat a packet, as when two gateways hear it, with a `unique`."""
    if table.labels == ():  # a capture, whose reader finds retransmissions itself
        return None
    rows, where = [dict(zip(table.sample, cells)) for cells in zip(*table.sample.values())], table.where
    for name, value in where.items():
        accepts = table.condition(name, value)
        rows = [row for row in rows if accepts(row.get(name, ""))]
    rows = [row for row in rows if row.get(clock[0], "").strip()]
    free = [name for name in table.sample if name not in (*clock, *where)]
    labels = [name for name in dict.fromkeys([*node, *_label_columns(table)]) if name in free]
    counters = [name for name in table.sample if is_counter_name(name) and name not in clock]
    # A counter that seldom moves does not count packets.
    if counters := [x for x in counters if 5 * len({row[x] for row in rows}) > max(len(rows), 5)]:
        pairs, same = _same_number(rows, labels, counters[0]), f"the {quoted(counters[0])}"
        key = [*labels, counters[0]]
        # If the repeats have the same time too, it belongs in the key, in case the counter restarts.
        if all(one[name] == other[name] for one, other in pairs for name in clock):
            key = [*clock, *key]
    else:
        content = [name for name in free if name not in labels]
        varied = [name for name in content if len({row[name] for row in rows}) > 1]
        if len(content) <= 1 and not varied:  # the packets of a burst would have equal rows too
            return None
        pairs = [(one, other) for one, other in pairwise(rows) if one == other]
        key, same = [*clock, *labels, *varied], "the time and the content"
    if not pairs:
        return None
    some = f"{counted(len(pairs), 'row')} of the first {len(rows):,}"
    warning = f"A packet is counted again for {some}, with {same} of the row before."
    return Advice([{"unique": key}], warning, "To count each packet once", tried=True)


def _same_number(rows: list[_Row], labels: list[str], counter: str) -> list[tuple[_Row, _Row]]:
    """The pairs of successive rows of one node that have the same number."""
    pairs = []
    last: dict[tuple[str, ...], _Row] = {}
    for row in (row for row in rows if row[counter].strip()):
        whose = tuple(row[name] for name in labels)
        if whose in last and last[whose][counter] == row[counter]:
            pairs.append((last[whose], row))
        last[whose] = row
    return pairs
