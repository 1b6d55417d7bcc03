"""From a file to arrival times: open it as a table, choose the clock, and keep the rows that are packets."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.clocks.timing import Timing
from optimizer.inputs.formats.streams import unpacked
from optimizer.inputs.formats.table import Table
from optimizer.inputs.opening import open_table
from optimizer.inputs.source import Options, Question, Remarks, TraceSource, spelt
from optimizer.inputs.traces.labels import Labels, repeats_advice
from optimizer.inputs.traces.samples import samples_warning
from optimizer.inputs.traces.selection import NodeCodes, first_of_each, key_hashes
from optimizer.inputs.traces.statistics import clock_tick
from optimizer.units import readable

_MOST_TRIES = 8  # of fixes, each of which reads the whole file again


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrival times, sorted and counted from the first, and what the user should know about them."""

    nanoseconds: np.ndarray = field(repr=False)
    sha256: str
    resolution: float  # the clock's tick in seconds, or 0 if the times show none, as periodic ones do
    notes: tuple[str, ...]  # how the file was read, followed by the warnings
    warnings: tuple[str, ...] = ()
    nodes: np.ndarray | None = field(default=None, repr=False)  # each packet's place in `node_names`
    node_names: tuple[str, ...] = ()
    overview: tuple[str, ...] = ()  # lines that list what a log or a capture holds
    suggestion: Options | None = None  # further options that may suit the file better, and work on it
    samples: bool = False  # whether the rows look like a meter's samples rather than packets
    merged: bool = False  # whether the rows are those of several nodes, or of several fields of a packet


def read_trace(source: TraceSource) -> Trace:
    """Read a trace in any of the formats of docs/files.md. Whatever is ambiguous is an InputError.

    No option is offered, in a refusal or in a warning, unless it is known to work on the file.
    """
    remarks = Remarks()
    try:
        trace = _read(source, remarks)
    except Question as question:
        # Advice that sets the same options may answer the question too, and knows more about the file.
        asked = {key for fix in question.fixes for key in fix}
        advised = [fix for advice in remarks.advice for fix in advice.fixes if asked & set(fix)]
        question.answer = _first_that_works([*advised, *question.fixes], source)
        question.overview = question.overview or remarks.overview
        if question.answer:
            question.args = (f"{question}, as in {_offered(question.answer)}",)
        raise
    if trace.samples:
        return trace
    for advice in [advice for advice in remarks.advice if advice.warning] or remarks.advice:
        fix = next(iter(advice.fixes), None) if advice.tried else _first_that_works(advice.fixes, source)
        trace = replace(trace, suggestion=trace.suggestion or fix)
        if advice.warning:
            warning = f"{advice.warning} {advice.purpose}, give {_offered(fix)}." if fix else advice.warning
            trace = replace(trace, notes=(*trace.notes, warning), warnings=(*trace.warnings, warning))
    return trace


def _first_that_works(fixes: Iterable[Options], source: TraceSource) -> Options | None:
    """A fix that only leads to another question is tried again together with that question's fixes."""
    pending = list(fixes)
    for _ in range(_MOST_TRIES):
        if not pending:
            break
        fix = pending.pop(0)
        try:
            _read(source.having(fix), Remarks())
        except Question as question:
            pending += [{**fix, **more} for more in question.fixes if not more.keys() & fix.keys()]
        except InputError:
            continue
        else:
            return fix
    return None


def _offered(fix: Options) -> str:
    """Options that work need not be right, so all but the conditions of `where` are called a guess."""
    return spelt(**fix) if set(fix) == {"where"} else f"{spelt(**fix)}, which is a guess"


def _read(source: TraceSource, remarks: Remarks) -> Trace:
    with unpacked(source, remarks) as file:
        table = open_table(file)
        try:
            nanoseconds, nodes, node_names = _arrivals(table)
        except InputError as error:
            if table.numbering and "column" in str(error):
                error.args = (str(error).replace("; ", f" ({table.numbering}); ", 1),)
            raise
    if table.numbering and any(str(name).isdecimal() for name in source.columns_named()):
        remarks.notes.append(f"{table.numbering.capitalize()}.")
    if len(nanoseconds) < 2:
        raise source.error("a trace needs at least 2 packets, and only one was found")
    if nodes is None:
        nanoseconds.sort(kind="stable")  # the quickest sort for what is nearly in order
    else:
        order = np.lexsort((nodes, nanoseconds))
        nanoseconds, nodes = nanoseconds[order], nodes[order]
        nodes.flags.writeable = False
    nanoseconds -= nanoseconds[0]
    nanoseconds.flags.writeable = False
    if nanoseconds[-1] == 0:
        raise source.error(f"all {len(nanoseconds):,} packets have the same time, so there is no duration")
    if samples := samples_warning(nanoseconds, table):
        remarks.warnings.insert(0, samples)
    longest = np.diff(nanoseconds).max()
    # Among a few packets one long gap is normal, unless it lasts years, as after a clock that said 1970.
    if longest > 0.9 * nanoseconds[-1] and (len(nanoseconds) > 10 or longest > 1e17):
        gap = readable(longest / 1e9, "s")
        remarks.warnings.append(f"One gap of {gap} is nearly all of the trace; look for a stray time.")
    remarks.report_skipped()
    return Trace(
        nanoseconds,
        file.sha256.result(),
        clock_tick(nanoseconds, nodes),
        (*remarks.notes, *remarks.warnings),
        tuple(remarks.warnings),
        nodes,
        node_names,
        tuple(remarks.overview),
        samples=bool(samples),
        merged=len(node_names) > 1 or any("where" in fix for x in remarks.advice for fix in x.fixes),
    )


def _arrivals(table: Table) -> tuple[np.ndarray, np.ndarray | None, tuple[str, ...]]:
    """The times, not yet sorted, and with the option `node`, each one's node and the nodes' names."""
    source, remarks = table.source, table.file.remarks
    if not any(table.sample.values()):
        raise source.error("a trace needs at least 2 packets, and none was found")
    timing, where = Timing(table), table.where
    unique = [table.find(name, "unique") for name in source.unique]
    node = [] if source.node is None else [table.find(source.node, "node")]
    labels, node_codes, hashes = Labels(table, timing.names, node), NodeCodes(table.file), []
    for batch in table.selected([*timing.names, *where, *unique, *node, *labels.names]):
        timing.add(batch)
        labels.add(batch)
        if unique:
            hashes.append(key_hashes([batch[name] for name in unique]))
        if node:
            node_codes.add(batch[node[0]])
    times = timing.finish()
    merging, each_in_order = labels.finish(times)
    repeats = None if unique else repeats_advice(table, timing.names, node)
    remarks.advice += filter(None, [merging, repeats])
    # Time is expected to step back between the files of a folder, and from one node's rows to the next's.
    if times.disorder and not source.file.is_dir() and not ((merging or node) and each_in_order):
        remarks.warnings.append(times.disorder)
    kept: np.ndarray | slice = slice(None)
    if unique:
        kept = first_of_each(times.nanoseconds, np.concatenate(hashes)[times.valid], unique, table.file)
    if not node:
        return times.nanoseconds[kept], None, ()
    return node_codes.with_nodes(times.nanoseconds[kept], node_codes.codes()[times.valid][kept], node[0])
