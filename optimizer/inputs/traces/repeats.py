"""Packets that a file has twice, as when two gateways hear one, or a line is logged again."""

import itertools
from collections.abc import Mapping, Sequence

from optimizer.inputs.clocks.names import names_counter
from optimizer.inputs.formats.table import Advice, Table
from optimizer.inputs.source import counted, quoted
from optimizer.inputs.traces.cautions import label_columns

_Row = dict[str, str]


def repeats_advice(
    table: Table, clock: Sequence[str], where: Mapping[str, str], node: Sequence[str]
) -> Advice | None:
    """The warning that some of the first rows repeat a packet, with the `unique` that counts it once."""
    if table.labels == ():  # a capture, whose reader tells retransmissions itself
        return None
    rows = [dict(zip(table.sample, cells)) for cells in zip(*table.sample.values())]
    for name, value in where.items():
        accepts = table.condition(name, value)
        rows = [row for row in rows if accepts(row.get(name, ""))]
    rows = [row for row in rows if row.get(clock[0], "").strip()]
    labels = [*node, *(label_columns(table) if table.labels is None else table.labels)]
    labels = [name for name in dict.fromkeys(labels) if name in table.sample and name not in (*clock, *where)]
    counters = [name for name in table.sample if names_counter(name) and name not in clock]
    # A counter that seldom moves numbers something else than packets.
    counter = next(
        (name for name in counters if 5 * len({row[name] for row in rows}) > max(len(rows), 5)), None
    )
    if counter:
        pairs = _same_number(rows, labels, counter)
        # Where the times agree too, they keep the packets apart when the counter restarts.
        timed = all(one[name] == other[name] for one, other in pairs for name in clock)
        key, how = (
            [*(clock if timed else ()), *labels, counter],
            f"the {quoted(counter)} of the row before",
        )
    else:
        others = [name for name in table.sample if name not in (*clock, *labels, *where)]
        pairs = _same_row(rows, others)
        key, how = [*clock, *labels, *_varied(rows, others)], "the time and the content of the row before"
    if not pairs:
        return None
    problem = (
        f"A packet is counted again for {counted(len(pairs), 'row')} of the first {len(rows):,}, with {how}."
    )
    return Advice(problem, "To count each packet once", [{"unique": key}], tried=True)


def _same_number(rows: list[_Row], labels: list[str], counter: str) -> list[tuple[_Row, _Row]]:
    """Each row that has the number of its node's last one, with that one."""
    pairs = []
    last: dict[tuple[str, ...], _Row] = {}
    for row in (row for row in rows if row[counter].strip()):
        whose = tuple(row[name] for name in labels)
        if whose in last and last[whose][counter] == row[counter]:
            pairs.append((last[whose], row))
        last[whose] = row
    return pairs


def _same_row(rows: list[_Row], others: list[str]) -> list[tuple[_Row, _Row]]:
    """The packets of a burst are alike too, where a row has little but its time and its node."""
    telling = len(others) > 1 or _varied(rows, others)
    return [(one, other) for one, other in itertools.pairwise(rows) if one == other] if telling else []


def _varied(rows: list[_Row], names: list[str]) -> list[str]:
    return [name for name in names if len({row[name] for row in rows}) > 1]
