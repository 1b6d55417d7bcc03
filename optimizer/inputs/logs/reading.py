"""Text that is not JSON: is it a log in a known format, another log, or a table?"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from optimizer.inputs.columns import Batch, Computed
from optimizer.inputs.formats.delimited import Layout, is_wordy, layout_of, read_delimited
from optimizer.inputs.formats.streams import Reopen, containing, log_lines
from optimizer.inputs.formats.table import CELL, COMMENT, SAMPLE_ROWS, Advice, Remarks, Table, from_batches
from optimizer.inputs.logs.messages import Survey, likely_matches, sender, survey
from optimizer.inputs.logs.prefixes import LogFormat, Yearless, recognise
from optimizer.inputs.source import Options, TraceSource

_LABELLED = r"(?i)\b(?:t|ts|time|timestamp)\s?[=:]\s?(?P<time>\d[\d.]*(?: ?[mun]?s\b)?)"
# Where a line with no known prefix may have its time, in the order in which they are tried.
_PATTERNS = (
    r"(?P<time>\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?)",
    r"(?P<time>\b\d+:\d\d:\d\d(?:\.\d+)?)",
    _LABELLED,
    r"^\W*(?P<time>\d[\d.]*+)(?![-/T_]\d)",
)
_COLUMNS = ("time", "node", "sender", "message")


def read_lines(reopen: Reopen, source: TraceSource, remarks: Remarks, *, samples: bool = False) -> Table:
    """A log's columns are those of `_COLUMNS`. Options that count columns mean a table's."""
    first = _first_lines(reopen, replace(source, match=None))
    layout = layout_of(first[:300], source)
    matched = _first_lines(reopen, source) if source.match else first
    # What passes for a header may be a log's line, if it has a time.
    header = layout.header or ""
    if re.search(r"\d", header) and (usual := recognise(first)) and usual.match(header):
        layout = Layout(None, False, is_wordy([[line] for line in first]))
    log_format = None if layout.names_clock else recognise(matched, slots=bool(source.slot_duration))
    named = {str(name).strip().lower() for name in source.columns_named()}
    if log_format and layout.names and not (log_format.telling and named <= set(_COLUMNS)):
        log_format = None
    if source.match is None and not samples:
        _advise(reopen, first, layout, log_format, source, remarks)
    elif log_format:
        remarks.advice += _unit_advice(log_format, matched, source)
    if log_format and not any(map(str.isdecimal, named)):
        plain_table = not (log_format.telling or layout.wordy or source.match)
        if not plain_table or named & set(_COLUMNS):
            return _read_log(reopen, log_format, source, remarks)
    table = read_delimited(reopen(), source, remarks, layout.header if layout.names else None)
    if source.match and not layout.names:
        return replace(table, other_ways=[{"pattern": pattern} for pattern in _fitting(matched)[:2]])
    return table


def _first_lines(reopen: Reopen, source: TraceSource) -> list[str]:
    lines = chain.from_iterable(containing(log_lines(reopen(), source), source, Remarks()))
    return [line[:4000] for line in islice(lines, SAMPLE_ROWS)]


def _advise(
    reopen: Reopen,
    first: list[str],
    layout: Layout,
    log_format: LogFormat | None,
    source: TraceSource,
    remarks: Remarks,
) -> None:
    """With no `match`, every line would count. Say what they are, and refuse where they are free text."""
    if not (log_format or layout.wordy or _has_messages(first, layout)):
        return
    selects_messages = any(name.strip().lower() != "node" for name in source.where)
    if selects_messages and (log_format or source.column is not None or not layout.wordy):
        return
    lines = chain.from_iterable(log_lines(reopen(), source))
    found = survey((line for line in lines if log_format or _is_entry(line, layout)), log_format)
    several = len(found.kinds) > 1
    if not found.kinds:
        raise source.error("this is text with no numbers in it, so its lines have no times")
    if not (several or layout.wordy or (log_format and log_format.telling)):
        return
    remarks.overview += found.overview()
    if log_format and not several:
        remarks.advice += _unit_advice(log_format, first, source)
        return
    fixes = _fixes(found, log_format, first, source)
    if layout.wordy and source.column is None:
        what = f"a log ({log_format.name})" if log_format else "a log, not a table"
        where = "" if log_format else " and where their time is"
        raise source.question(
            f"this looks like {what}, with messages such as {found.summary()}; say which lines are packets"
            f"{where}, with plain text for --match or a regular expression for --pattern",
            fixes,
            remarks.overview,
        )
    problem = f"Every line was counted, but there are several kinds of message: {found.summary()}."
    remarks.advice.append(Advice(problem if several else "", "If only some are packets", fixes))


def _has_messages(lines: list[str], layout: Layout) -> bool:
    """Whether a table's rows differ in their words, as a log's do. A header says so by "message"."""
    if layout.header is not None and not re.search(r"(?i)\b(message|msg)\b", layout.header):
        return False
    kinds = survey((line for line in lines if _is_entry(line, layout)), None).kinds
    return sum(count > 1 and any(len(word) > 1 for word in kind) for kind, count in kinds.items()) > 1


def _is_entry(line: str, layout: Layout) -> bool:
    return line != layout.header and not line.startswith(COMMENT) and re.search(r"\d", line) is not None


def _fixes(
    found: Survey, log_format: LogFormat | None, lines: list[str], source: TraceSource
) -> list[Options]:
    """Options that may read the log. They are tried before any is offered."""
    fixes: list[Options] = []
    for text in likely_matches(found)[:2]:
        if log_format:
            fixes += [{"match": text, **_usual(log_format, lines, source)}]
            continue
        own = [line for line in lines if text.casefold() in line.casefold()]
        ways: list[Options] = [{"match": text, "pattern": pattern} for pattern in _fitting(own)[:1]]
        # Read as a table, "seq 4 t=1250" would have its sequence number for a clock.
        labelled = own and re.search(_LABELLED, own[0])
        fixes += [*ways, {"match": text}] if labelled else [{"match": text}, *ways]
    return fixes


def _unit_advice(log_format: LogFormat, lines: list[str], source: TraceSource) -> list[Advice]:
    return [Advice("", "", [usual])] if (usual := _usual(log_format, lines, source)) else []


def _usual(log_format: LogFormat, lines: list[str], source: TraceSource) -> Options:
    """The likeliest unit or slot, where neither the format nor the user gives one."""
    if source.unit or source.slot_duration:
        return {}
    if "unit" not in log_format.usual:
        return log_format.usual
    times = [prefix["time"] for prefix in map(log_format.match, lines) if prefix]
    if not all(map(str.isdecimal, times)):
        return {}
    # In ms, the first lines would span hours.
    return {"unit": "us"} if int(times[-1]) - int(times[0]) > 10**7 else log_format.usual


def _fitting(lines: list[str]) -> list[str]:
    """The patterns that find a time in each of the first of some lines."""
    return [pattern for pattern in _PATTERNS if all(re.search(pattern, line) for line in lines[:20])]


def _read_log(reopen: Reopen, log_format: LogFormat, source: TraceSource, remarks: Remarks) -> Table:
    names = [name for name in _COLUMNS if name != "node" or name in log_format.pattern.groupindex]
    calendar = Yearless(remarks)

    def node(prefix: re.Match[str]) -> str:
        return log_format.node_prefix + prefix["node"][:CELL] if prefix["node"] else ""

    def batches() -> Iterator[Batch]:
        for lines in containing(log_lines(reopen(), source), source, remarks):
            prefixes = np.fromiter(filter(None, map(log_format.match, lines)), object)
            reason = "with no time" if source.match else "without the format's prefix"
            remarks.skipped[reason] += len(lines) - len(prefixes)
            if len(prefixes):
                times = list(map(log_format.time.format_map, prefixes))
                yield {
                    "time": list(map(calendar.seconds, times)) if log_format.yearless else times,
                    "node": Computed(prefixes, node),
                    "sender": Computed(prefixes, lambda prefix: sender(_message(prefix))),
                    "message": Computed(prefixes, _message),
                }

    table = from_batches(batches(), names)
    remarks.notes.append(f"Read as a log ({log_format.name}).")
    unit = None if log_format.unit != "slots" and (source.unit or source.slot_duration) else log_format.unit
    return replace(table, clock="time", unit=unit, base=log_format.base, labels=names[1:-1])


def _message(prefix: re.Match[str]) -> str:
    return prefix.string[prefix.end() : prefix.end() + CELL]
