"""From a file to arrival times: open it as a table, choose the clock, keep the rows that are packets."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.captures import read_capture
from optimizer.inputs.captures.records import is_capture
from optimizer.inputs.clocks.choice import choose_clocks, fraction_columns, undecided
from optimizer.inputs.clocks.clock import Clock, Times
from optimizer.inputs.clocks.names import unit_named
from optimizer.inputs.columns import Batch
from optimizer.inputs.formats.streams import Content, unpacked
from optimizer.inputs.formats.table import Remarks, Table
from optimizer.inputs.source import (
    Options,
    Question,
    TraceSource,
    counted,
    first_that_works,
    listed,
    quoted,
    spelt,
)
from optimizer.inputs.text import decoded
from optimizer.inputs.traces.cautions import Labels, each_in_order, merging_advice, samples_warning
from optimizer.inputs.traces.selection import NO_NODE, NodeCodes, first_of_each, key_hashes, meeting
from optimizer.inputs.traces.statistics import clock_tick
from optimizer.units import readable

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\x1f\x8b": "gzipped twice; unpack it once",
}


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrival times, sorted and counted from the first.

    `resolution` is the clock's tick in seconds, or 0 where the times show none, as periodic ones do.
    `notes` says how the file was read, and `warnings` repeats those of the notes that the user should
    check. With the option `node`, packet i was made by the node called `node_names[nodes[i]]`.
    `overview` lists what a log or a capture holds, and `suggestion` has further options that work on it.
    The rows may be a meter's `samples` and not packets, or the `merged` rows of several nodes or fields.
    """

    nanoseconds: np.ndarray = field(repr=False)
    sha256: str
    resolution: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    nodes: np.ndarray | None = field(default=None, repr=False)
    node_names: tuple[str, ...] = ()
    overview: tuple[str, ...] = ()
    suggestion: Options | None = None
    samples: bool = False
    merged: bool = False


def read_trace(source: TraceSource) -> Trace:
    """Read a trace in any of the formats of docs/trace-files.md. Whatever is ambiguous is an InputError."""
    remarks = Remarks()
    try:
        trace = _read(source, remarks)
    except Question as question:
        # Advice on which lines are packets may settle the question too.
        asked = {key for fix in question.fixes for key in fix}
        advised = [fix for advice in remarks.advice for fix in advice.fixes if asked & set(fix)]
        question.answer = first_that_works([*advised, *question.fixes], source, _read)
        question.overview = question.overview or remarks.overview
        if question.answer:
            question.args = (f"{question}, as in {_offered(question.answer)}",)
        raise
    if trace.samples:
        return trace
    for advice in [advice for advice in remarks.advice if advice.problem] or remarks.advice:
        fix = (
            next(iter(advice.fixes), None) if advice.tried else first_that_works(advice.fixes, source, _read)
        )
        trace = replace(trace, suggestion=trace.suggestion or fix)
        if advice.problem:
            warning = advice.problem + (f" {advice.remedy}, give {_offered(fix)}." if fix else "")
            trace = replace(trace, notes=(*trace.notes, warning), warnings=(*trace.warnings, warning))
    return trace


def _offered(fix: Options) -> str:
    """Options that work need not be right. Only conditions are more than a guess."""
    return spelt(fix) if set(fix) == {"where"} else f"{spelt(fix)}, which is a guess"


def _read(source: TraceSource, remarks: Remarks | None = None) -> Trace:
    remarks = remarks or Remarks()
    with unpacked(source) as content:
        table = _table(content, source, remarks)
        try:
            nanoseconds, nodes, node_names = _arrivals(table, source, remarks)
        except InputError as error:
            if table.numbering and "column" in str(error):
                aside = table.numbering[0].lower() + table.numbering[1:-1]
                error.args = (str(error).replace("; ", f" ({aside}); ", 1),)
            raise
    if table.numbering and any(str(name).isdecimal() for name in source.columns_named()):
        remarks.notes.append(table.numbering)
    if len(nanoseconds) < 2:
        raise source.error("a trace needs at least 2 packets, and only one was found")
    if nodes is None:
        nanoseconds.sort(kind="stable")  # the quickest for what is nearly in order
    else:
        order = np.lexsort((nodes, nanoseconds))
        nanoseconds, nodes = nanoseconds[order], nodes[order]
        nodes.flags.writeable = False
    nanoseconds -= nanoseconds[0]
    if nanoseconds[-1] == 0:
        raise source.error(f"all {len(nanoseconds):,} packets have the same time, so there is no duration")
    if samples := samples_warning(nanoseconds, table):
        remarks.warnings.insert(0, samples)
    longest = np.diff(nanoseconds).max()
    # A clock that has not been set says 1970, which stands out among even a few packets.
    if longest > 0.9 * nanoseconds[-1] and (len(nanoseconds) > 10 or longest > 1e17):
        gap = readable(longest / 1e9, "s")
        remarks.warnings.append(f"One gap of {gap} is nearly all of the trace; look for a stray time.")
    for reason, count in (+remarks.skipped).items():
        damage = "unreadable" in reason or reason.startswith(("with no ", "with a stray"))
        (remarks.warnings if damage else remarks.notes).append(f"Skipped {counted(count, 'row')} {reason}.")
    nanoseconds.flags.writeable = False
    notes = (*remarks.notes, *remarks.warnings)
    tick = clock_tick(nanoseconds, nodes)
    return Trace(
        nanoseconds,
        content.sha256.result(),
        tick,
        notes,
        tuple(remarks.warnings),
        nodes,
        node_names,
        tuple(remarks.overview),
        samples=bool(samples),
        merged=len(node_names) > 1 or any("where" in fix for x in remarks.advice for fix in x.fixes),
    )


def _table(content: Content, source: TraceSource, remarks: Remarks) -> Table:
    """The format is told by the content, since names such as .txt and .log say nothing."""
    head = content.head
    for magic, problem in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise source.error(f"this is {problem}")
    workbook = head.startswith(b"PK\x03\x04")
    if (source.pattern or source.match) and (workbook or is_capture(head)):
        key = "pattern" if source.pattern else "match"
        raise source.error(f"--{key} (in a study: {key}) is for text, not for a capture or a workbook")
    if is_capture(head):
        return read_capture(content, source, remarks)
    if workbook:
        from optimizer.inputs.formats.workbooks import read_workbook

        return read_workbook(content.stream, source, remarks)
    return _text_table(content, source, remarks)


def _text_table(content: Content, source: TraceSource, remarks: Remarks) -> Table:
    from optimizer.inputs.formats.records import is_json, read_json
    from optimizer.inputs.logs.patterns import is_omnet, omnet_refusal, read_with_pattern
    from optimizer.inputs.logs.reading import read_lines

    text = partial(decoded, content.stream, source.file, source.encoding)
    # Indented JSON spends many lines on a packet.
    head = text().read(1 << 16)
    json = source.pattern is None and is_json(head)
    if content.lines > limits.PACKETS * (10 if json else 1):
        raise _too_many(source)
    if json:
        return read_json(text, source, remarks)
    if source.pattern is not None:
        return read_with_pattern(text(), source, remarks)
    if is_omnet(head) and not (source.column and (source.where or source.match)):
        raise omnet_refusal(text(), source)
    return read_lines(text, source, remarks)


def _too_many(source: TraceSource) -> InputError:
    return source.error(f"it has more than the limit of {limits.PACKETS:,} packets or lines")


def _arrivals(
    table: Table, source: TraceSource, remarks: Remarks
) -> tuple[np.ndarray, np.ndarray | None, tuple[str, ...]]:
    """The times in no order, the code of each one's node, and the nodes' names."""
    if not any(table.sample.values()):
        raise source.error("a trace needs at least 2 packets, and none was found")
    in_seconds = unit_named(source.unit or "s") == "s" and not source.slot_duration
    fractions = fraction_columns(table) if in_seconds else {}
    clocks = {
        parts: Clock(" + ".join(parts), table, source, fractions.get(parts[-1]))
        for parts in choose_clocks(table, fractions, source, remarks)
    }
    timed = [*chain(*clocks), *(clock.fraction.name for clock in clocks.values() if clock.fraction)]
    where = {table.find(name, "where", source): str(value) for name, value in source.where.items()}
    unique = [table.find(name, "unique", source) for name in source.unique]
    node = [] if source.node is None else [table.find(source.node, "node", source)]
    labels = Labels(table, source, [*timed, *where], node)
    names = list(dict.fromkeys(chain(timed, where, unique, node, labels.names)))
    hashes, node_codes = [], NodeCodes(source)
    batches = _batches(table, names, source)
    for name, value in where.items():
        batches = meeting(batches, name, value, table, source, remarks)
    for columns in batches:
        for parts, clock in clocks.items():
            cells = [columns[name] for name in parts]
            texts = cells[0] if len(cells) == 1 else [f"{d.strip()} {t.strip()}" for d, t in zip(*cells)]
            clock.add(texts, clock.fraction.seconds(columns[clock.fraction.name]) if clock.fraction else None)
        labels.add(columns)
        if unique:
            hashes.append(key_hashes([columns[name] for name in unique]))
        if node:
            node_codes.add(columns[node[0]])
    times = _agreed(clocks, table, source)
    remarks.notes[:0] = times.remarks.notes
    remarks.warnings += times.remarks.warnings
    remarks.skipped += times.remarks.skipped
    series = labels.series(times)
    if merging := merging_advice(labels.open, series):
        remarks.advice.append(merging)
    if times.disorder and not ((merging or node) and each_in_order(series)):
        remarks.warnings.append(times.disorder)
    kept: np.ndarray | slice = slice(None)
    if unique:
        kept = first_of_each(times.nanoseconds, np.concatenate(hashes)[times.valid], unique, source, remarks)
    if not node:
        return times.nanoseconds[kept], None, ()
    codes = node_codes.codes()[times.valid][kept]
    known = codes != NO_NODE
    if not known.any():
        raise source.error(f"no row has {quoted(node[0])}, which --node (in a study: node) asks for")
    remarks.skipped["with no node"] += int(np.sum(~known))
    return times.nanoseconds[kept][known], *node_codes.renumbered(codes[known])


def _batches(table: Table, names: list[str], source: TraceSource) -> Iterator[Batch]:
    count = 0
    for columns in table.batches(names):
        if (count := count + len(columns[0])) > limits.PACKETS:
            raise _too_many(source)
        yield dict(zip(names, columns))


def _agreed(clocks: dict[tuple[str, ...], Clock], table: Table, source: TraceSource) -> Times:
    """The times of the one clock, or of rivals that give the same instants in every row."""
    first, *others = clocks.values()
    if not others:
        return first.finish()
    refusal = undecided(table, [parts[-1] for parts in clocks], source)
    try:
        times = first.finish()
        agree = all(_same_instants(times, other.finish()) for other in others)
    except InputError:
        raise refusal from None
    if not agree:
        raise refusal
    times.remarks.notes.append(f"The same instants are in {listed(other.name for other in others)}.")
    return times


def _same_instants(one: Times, other: Times) -> bool:
    # Two clocks may differ by a time zone, or one may count from the start. Any other lag is a delay.
    lag = abs(one.start - other.start)
    aligned = abs(lag - 900 * round(lag / 900)) < 1e-6 or lag > 1e8
    return (
        aligned
        and np.array_equal(one.valid, other.valid)
        and np.array_equal(one.nanoseconds, other.nanoseconds)
    )
