"""From a file to arrival times: open it as a table, choose the clock, keep the rows that are packets."""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.clocks.timing import Timing
from optimizer.inputs.formats.streams import unpacked
from optimizer.inputs.formats.table import Remarks, Table
from optimizer.inputs.opening import open_table
from optimizer.inputs.source import (
    Options,
    Question,
    TraceSource,
    first_that_works,
    quoted,
    spelt,
)
from optimizer.inputs.traces.cautions import Labels, each_in_order, merging_advice, samples_warning
from optimizer.inputs.traces.repeats import repeats_advice
from optimizer.inputs.traces.selection import NO_NODE, NodeCodes, first_of_each, key_hashes, selected
from optimizer.inputs.traces.statistics import clock_tick
from optimizer.units import readable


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
        table = open_table(content, source, remarks)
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
    remarks.report_skipped()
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


def _arrivals(
    table: Table, source: TraceSource, remarks: Remarks
) -> tuple[np.ndarray, np.ndarray | None, tuple[str, ...]]:
    """The times in no order, the code of each one's node, and the nodes' names."""
    if not any(table.sample.values()):
        raise source.error("a trace needs at least 2 packets, and none was found")
    timing = Timing(table, source, remarks)
    where = {table.find(name, "where", source): str(value) for name, value in source.where.items()}
    unique = [table.find(name, "unique", source) for name in source.unique]
    node = [] if source.node is None else [table.find(source.node, "node", source)]
    labels = Labels(table, source, [*timing.names, *where], node)
    names = list(dict.fromkeys(chain(timing.names, where, unique, node, labels.names)))
    hashes, node_codes = [], NodeCodes(source)
    for columns in selected(table, names, where, source, remarks):
        timing.add(columns)
        labels.add(columns)
        if unique:
            hashes.append(key_hashes([columns[name] for name in unique]))
        if node:
            node_codes.add(columns[node[0]])
    times = timing.finish()
    series = labels.series(times)
    if merging := merging_advice(labels.open, series):
        remarks.advice.append(merging)
    if not unique and (repeats := repeats_advice(table, timing.names, where, node)):
        remarks.advice.append(repeats)
    # The files of a folder have no order.
    if times.disorder and not source.file.is_dir() and not ((merging or node) and each_in_order(series)):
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
