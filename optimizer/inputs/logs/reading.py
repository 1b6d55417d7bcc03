"""Text that is not JSON, which may be a log in a known format, another log, or a table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from optimizer.inputs.columns import Batch, Computed
from optimizer.inputs.formats.delimited import Layout, is_free_text, layout_of, read_delimited
from optimizer.inputs.formats.streams import File
from optimizer.inputs.formats.table import COMMENT, LONGEST_CELL, SAMPLE_ROWS, Table, from_batches
from optimizer.inputs.logs.messages import Survey, sender
from optimizer.inputs.logs.prefixes import LogFormat, SyslogCalendar, recognise
from optimizer.inputs.source import Advice, Options, TraceSource

_LABELLED_TIME = r"(?i)\b(?:t|ts|time|timestamp)\s?[=:]\s?(?P<time>\d[\d.]*(?: ?[mun]?s\b)?)"
# The values of `pattern` to offer for a log in no known format, the likeliest first.
_PATTERNS = (
    r"(?P<time>\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?)",
    r"(?P<time>\b\d+:\d\d:\d\d(?:\.\d+)?)",
    _LABELLED_TIME,
    r"^\W*(?P<time>\d[\d.]*+)(?![-/T_]\d)",
)
_LOG_COLUMNS = ("time", "node", "sender", "message")


def read_lines(file: File, *, samples: bool = False) -> Table:
    """Read a text as a log if its lines have a known prefix, and otherwise as a table.

    Some texts can be read either way. The user's options then decide: one that names a log's column asks
    for a log, and one that gives a column by its number asks for a table.
    """
    source = file.source
    first = _first_lines(replace(file, source=replace(source, match=None)))
    matched = _first_lines(file) if source.match else first
    layout = layout_of(first[:300], source)
    # What passes for a header is a line of the log if it has the same prefix as the others.
    header = layout.header or ""
    if re.search(r"\d", header) and (usual := recognise(first)) and usual.match(header):
        layout = Layout(is_free_text([[line] for line in first]))
    log_format = None if layout.has_clock else recognise(matched, slots=bool(source.slot_duration))
    asked = {str(name).strip().lower() for name in source.columns_named()}
    if log_format and layout.named and not (log_format.distinctive and asked <= set(_LOG_COLUMNS)):
        log_format = None
    if source.match is None and not samples:
        _advise_on_messages(file, first, layout, log_format)
    elif log_format:
        file.remarks.advice += _unit_advice(log_format, matched, source)
    if log_format and not any(map(str.isdecimal, asked)):
        surely_log = log_format.distinctive or layout.free_text or source.match
        if surely_log or asked & set(_LOG_COLUMNS):
            return _read_log(file, log_format)
    table = read_delimited(file, layout.header if layout.named else None)
    if source.match and not layout.named:
        return replace(table, fallbacks=[{"pattern": pattern} for pattern in _fitting_patterns(matched)[:2]])
    return table


def _first_lines(file: File) -> list[str]:
    return [line[:4000] for line in islice(chain.from_iterable(file.quiet().log_lines()), SAMPLE_ROWS)]


def _read_log(file: File, log_format: LogFormat) -> Table:
    source, remarks = file.source, file.remarks
    names = [name for name in _LOG_COLUMNS if name != "node" or name in log_format.pattern.groupindex]
    calendar = SyslogCalendar(remarks)

    def batches() -> Iterator[Batch]:
        for lines in file.log_lines():
            prefixes = np.fromiter(filter(None, map(log_format.match, lines)), object)
            if source.match:  # the user has said that these lines are packets
                remarks.damaged["with no time"] += len(lines) - len(prefixes)
            else:
                remarks.skipped["without the format's prefix"] += len(lines) - len(prefixes)
            if len(prefixes):
                times = list(map(log_format.time.format_map, prefixes))
                yield {
                    "time": list(map(calendar.seconds, times)) if log_format.yearless else times,
                    "node": Computed(prefixes, log_format.node),
                    "sender": Computed(prefixes, lambda prefix: sender(_message(prefix))),
                    "message": Computed(prefixes, _message),
                }

    table = from_batches(file, batches(), names)
    remarks.notes.append(f"Read as a log ({log_format.name}).")
    # The user's unit overrules the format's, except that slot numbers are always slots.
    unit = None if log_format.unit != "slots" and (source.unit or source.slot_duration) else log_format.unit
    return replace(table, clock="time", unit=unit, base=log_format.base, labels=names[1:-1])


def _message(prefix: re.Match[str]) -> str:
    return prefix.string[prefix.end() : prefix.end() + LONGEST_CELL]


def _advise_on_messages(file: File, first: list[str], layout: Layout, log_format: LogFormat | None) -> None:
    """Without `match`, every line counts as a packet, which is wrong if they are several kinds of message.

    Free text is then refused, and a log that also reads as a table gets a warning. Both come with a `match`.
    """
    source, remarks = file.source, file.remarks
    if not (log_format or layout.free_text or _has_messages(first, layout)):
        return
    where_selects_messages = any(name.strip().lower() != "node" for name in source.where)
    if where_selects_messages and (log_format or source.column is not None or not layout.free_text):
        return
    lines = chain.from_iterable(file.log_lines())
    survey = Survey((line for line in lines if log_format or _is_entry(line, layout)), log_format)
    several = len(survey.kinds) > 1
    if not survey.kinds:
        raise source.error("this is text with no numbers in it, so its lines have no times")
    if not (several or layout.free_text or (log_format and log_format.distinctive)):
        return
    remarks.overview += survey.overview()
    if log_format and not several:
        remarks.advice += _unit_advice(log_format, first, source)
        return
    fixes = [fix for text in survey.likely_matches()[:2] for fix in _fixes(text, log_format, first, source)]
    if layout.free_text and source.column is None:
        what = f"a log ({log_format.name})" if log_format else "a log, not a table"
        where = "" if log_format else " and where their time is"
        raise source.question(
            f"this looks like {what}, with messages such as {survey.summary()}; say which lines are packets"
            f"{where}, with plain text for --match or a regular expression for --pattern",
            fixes,
        )
    warning = f"Every line was counted, but there are several kinds of message: {survey.summary()}."
    remarks.advice.append(Advice(fixes, warning if several else "", "If only some are packets"))


def _has_messages(lines: list[str], layout: Layout) -> bool:
    """Whether a table's rows differ in their words, as a log's do. Any header must name a message column."""
    if layout.header is not None and not re.search(r"(?i)\b(message|msg)\b", layout.header):
        return False
    kinds = Survey((line for line in lines if _is_entry(line, layout)), None).kinds
    return sum(count > 1 and any(len(word) > 1 for word in kind) for kind, count in kinds.items()) > 1


def _is_entry(line: str, layout: Layout) -> bool:
    return line != layout.header and not line.startswith(COMMENT) and re.search(r"\d", line) is not None


def _fixes(text: str, log_format: LogFormat | None, lines: list[str], source: TraceSource) -> list[Options]:
    """Options that may read the lines that contain `text`, the likeliest first."""
    match: Options = {"match": text}
    if log_format:
        return [{**match, **_likely_unit(log_format, lines, source)}]
    kept = [line for line in lines if text.casefold() in line.casefold()]
    by_pattern = [{**match, "pattern": pattern} for pattern in _fitting_patterns(kept)[:1]]
    # Read as a table, "seq 4 t=1250" would have its sequence number for a clock.
    return [*by_pattern, match] if kept and re.search(_LABELLED_TIME, kept[0]) else [match, *by_pattern]


def _unit_advice(log_format: LogFormat, lines: list[str], source: TraceSource) -> list[Advice]:
    return [Advice([unit])] if (unit := _likely_unit(log_format, lines, source)) else []


def _likely_unit(log_format: LogFormat, lines: list[str], source: TraceSource) -> Options:
    """The `unit` or `slot_duration` to offer, where neither the format nor the user gives one."""
    if source.unit or source.slot_duration:
        return {}
    if "unit" not in log_format.usual:
        return log_format.usual
    times = [prefix["time"] for prefix in map(log_format.match, lines) if prefix]
    if not all(map(str.isdecimal, times)):
        return {}
    # If the first lines would span hours in milliseconds, they are more likely in microseconds.
    return {"unit": "us"} if int(times[-1]) - int(times[0]) > 10**7 else log_format.usual


def _fitting_patterns(lines: list[str]) -> list[str]:
    return [pattern for pattern in _PATTERNS if all(re.search(pattern, line) for line in lines[:20])]
