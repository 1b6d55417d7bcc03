"""CSV, TSV and space-separated text."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import IO

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.clocks.hexadecimal import with_hex_as_digits
from optimizer.inputs.clocks.names import names_clock
from optimizer.inputs.clocks.stamps import kind_of
from optimizer.inputs.columns import Grid, cut
from optimizer.inputs.formats.streams import containing, lines_of, text_blocks
from optimizer.inputs.formats.table import (
    CELL,
    COMMENT,
    SAMPLE_ROWS,
    Remarks,
    Row,
    Table,
    find_header,
    from_rows,
)
from optimizer.inputs.source import TraceSource, option

SEPARATORS = ("\t", ";", "|", ",")
_QUOTED = r'"[^"]*"|'
# Ways to cut at spaces: keeping "2024-05-01 12:00" and "time (ms)" whole; at every run; at wide runs.
_SPACES = {
    " ": re.compile(
        _QUOTED
        + r"\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M\b)?(?: UTC\b| [-+]\d\d:?00\b)?|\S+(?: [(\[]\w+[)\]])?"
    ),
    "every space": re.compile(_QUOTED + r"\S+"),
    "  ": re.compile(_QUOTED + r"\S+(?: \S+)*"),
}
_QUOTED_CELL = re.compile(r'(?<![^\t;|, ])"(?:[^"]|"")*+"(?![^\t;|, ])')
_END = "\x1a end of file"


@dataclass(frozen=True)
class Layout:
    """What the first lines of a text are like.

    `header` is the line above the data, if there is one, and `names` says that it plainly names columns,
    `names_clock` that a clock is among them. `wordy` lines are free text, which cannot pass for a table.
    """

    header: str | None
    names: bool
    wordy: bool
    names_clock: bool = False


def layout_of(lines: list[str], source: TraceSource) -> Layout:
    """Look at some lines that are not blank."""
    lines = list(lines)
    try:
        separator = declared_separator(lines) or _separator(lines, source)
        rows = {place: next(split([_sealed(line)], separator)) for place, line in enumerate(lines)}
    except (InputError, csv.Error):
        return Layout(None, False, False)
    rows = {place: row for place, row in rows.items() if any(row)}
    header, _ = find_header(list(rows.values()))
    wordy = _is_log(list(rows.values()), separator)
    if header is None:
        return Layout(None, False, wordy)
    place = list(rows)[header]
    cells = rows[place]
    short = all(len(cell) < 40 and len(cell.split()) <= 4 for cell in cells)
    clock = any(names_clock(cell) and len(cell) < 40 for cell in cells)
    digits = any(re.search(r"\d[.:]\d|\d{3}", cell) for cell in cells)
    named = clock or (separator in SEPARATORS and short and not digits)
    names = named and not wordy and any(kind_of(cell) for row in rows.values() for cell in row)
    return Layout(lines[place], names, wordy, names and clock)


def split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Lines as rows of cells. With no separator, each line is one cell."""
    if separator in _SPACES:
        cells = _SPACES[separator].findall
        return ([cell.strip('"') for cell in cells(re.sub(r"^([#%]) +", r"\1", line))] for line in lines)
    return (
        csv.reader(lines, delimiter=separator, skipinitialspace=True) if separator else ([x] for x in lines)
    )


def declared_separator(lines: list[str]) -> str | None:
    """Take Excel's "sep=;" line off the front, if it is there."""
    match = re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0], re.IGNORECASE) if lines else None
    if match:
        del lines[0]
    return match[1] if match else None


def read_delimited(text: IO[str], source: TraceSource, remarks: Remarks, header: str | None = None) -> Table:
    """Find the separator and the header, and stream the rest. `match` spares the lines down to `header`."""
    blocks = text_blocks(text, source)
    if source.match:
        blocks = _matching(blocks, header, source, remarks)
    first = lines_of(next(filter(str.strip, blocks), ""))
    separator = declared_separator(first) or _separator([x for x in first if x.strip()][:300], source)
    rows = _rows(first, blocks, separator, source, remarks)
    head, size = [], 0
    for row in rows:
        assert not isinstance(row, Grid)
        if any(row):
            head.append(row)
            size += len(row) + sum(map(len, row))
        if len(head) == SAMPLE_ROWS or size > 2 * limits.LINE_CHARACTERS:
            break
    table = from_rows(head, rows, source, remarks, separator or "\n")
    joined = [place for place, cell in enumerate(head[-1] if head else (), 1) if re.match(r"\S+ \d+:", cell)]
    if separator in _SPACES and joined and len(table.sample) > 1:
        return replace(table, numbering=f"A date and its time count as one column, number {joined[0]}.")
    return table


def _matching(
    blocks: Iterator[str], header: str | None, source: TraceSource, remarks: Remarks
) -> Iterator[str]:
    """Blocks of the lines that `match` keeps. The first has enough of them to show the layout."""
    first = lines_of(next(blocks, ""))
    spared = next((count for count, line in enumerate(first, 1) if line[:4000] == header), 0)
    kept = first[:spared]
    for lines in containing(chain([first[spared:]], map(lines_of, blocks)), source, remarks):
        kept += lines
        if len(kept) >= SAMPLE_ROWS or sum(map(len, kept)) > limits.LINE_CHARACTERS:
            yield "\n".join(kept) + "\n"
            kept = []
    yield "\n".join(kept) + "\n"


def _rows(
    first: list[str], blocks: Iterator[str], separator: str, source: TraceSource, remarks: Remarks
) -> Iterator[Row | Grid]:
    """Rows one by one, and after the sample, each regular block as a grid."""
    pending = deque(first)

    def lines() -> Iterator[str]:
        while pending or (block := next(blocks, "")):
            if not pending:  # a quoted cell runs on into this block
                pending.extend(lines_of(block))
            yield pending.popleft()
        yield _END  # a quote that is never closed swallows the rest of the file, and with it this marker

    reader, end, filled = split(lines(), separator), next(split([_END], separator)), 0
    try:
        for count, row in enumerate(reader, 1):
            if row == end:
                if joined := getattr(reader, "line_num", count) - count:
                    remarks.warnings.append(f"{joined:,} lines continue a quoted cell, and are not rows.")
                return
            yield row
            filled += any(row)
            while not pending and filled >= SAMPLE_ROWS and (block := next(blocks, "")):
                if separator not in _SPACES and (grid := cut(block, separator, CELL)):
                    yield grid
                else:
                    pending.extend(lines_of(block))
    except csv.Error:
        limit = csv.field_size_limit()
        raise source.error(
            f"a cell passes the limit of {limit:,} characters; is a quote left open?"
        ) from None
    raise source.error('a quote (") is opened and never closed')


def _sealed(line: str) -> str:
    """A line with each quoted text as one word, since what is inside says nothing of the layout."""

    def one_word(cell: re.Match[str]) -> str:
        whole = cell[0] == line.strip() or kind_of(cell[0])
        return cell[0] if whole else re.sub(r"[\t;|, ]", "_", cell[0])

    return _QUOTED_CELL.sub(one_word, line) if '"' in line else line


def _separator(lines: list[str], source: TraceSource) -> str:
    lines = [_sealed(line[:4000]) for line in lines]
    if lines and all(re.match(r"\[[^\]\t]*,[^\]\t]*\]\t", line) for line in lines):
        return "\t"  # the commas and spaces are those of a printed list
    scores = _scores(tuple(lines))
    # A title has spaces too, so a header counts for more where it has a real separator.
    best = max(scores, key=lambda mark: (mark in SEPARATORS and all(scores[mark]), scores[mark]))
    if best != "" or scores[""][1]:
        return best
    # Without a header, "12,5" is one number or two, and "12 500" is taken as two.
    body = lines[len(lines) // 2 :]
    if scores[","][0] and source.decimal != "," and not all(line.startswith('"') for line in body):
        if source.decimal is None and source.column is None:
            raise source.error(
                f"{body[0][:40]!r} may be one value with a decimal comma, or two columns; give "
                f"{option('decimal', ',')} or {option('column', 1)}"
            )
        return ","
    return " " if scores[" "][0] and kind_of(body[0]) == "number" else ""


@lru_cache(maxsize=1)  # the same lines are scored for the layout, and again to read them
def _scores(lines: tuple[str, ...]) -> dict[str, tuple[bool, bool, int]]:
    # A separator that no line has cuts nothing.
    text = "".join(lines)
    return {
        mark: _score(lines, mark) if mark not in SEPARATORS or mark in text else (False, False, -1)
        for mark in (*SEPARATORS, "", *_SPACES)
    }


def _score(lines: tuple[str, ...], separator: str) -> tuple[bool, bool, int]:
    """Whether it cuts out values at all, whether a header agrees, and how much text becomes values."""
    try:
        rows = [row for line in lines for row in split([line], separator) if "".join(row).strip()]
    except csv.Error:
        return False, False, 0
    rows = with_hex_as_digits(rows)
    body = [row for row in rows if not row[0].startswith(COMMENT)]
    body = body[len(body) // 2 :]
    if not body or max(map(len, body)) > limits.COLUMNS:
        return False, False, 0
    width = Counter(map(len, body)).most_common(1)[0][0]
    values = sum(len(cell.strip(' ",')) for row in body for cell in row if kind_of(cell))
    if separator and width == 1:
        return False, False, -1
    header, _ = find_header(rows[:60] + body[-30:] if len(rows) > 90 else rows)
    agrees = header is not None and header < len(rows) and len(rows[header]) == width
    if agrees and not separator:  # any title is one cell wide, so ask more of it
        name, value = rows[header or 0][0], body[0][0].strip()
        spaced = " " in name.strip() and " " in value and kind_of(value) != "date"
        agrees = names_clock(name) and not spaced and not any(mark in name for mark in SEPARATORS)
    return values > 0, agrees and 2 * sum(any(map(kind_of, row)) for row in body) > len(body), values


def _is_log(rows: list[Row], separator: str) -> bool:
    header, start = find_header(rows)
    body = [row for row in rows[start:] if not row[0].startswith(COMMENT)]
    # A line with no separator, above lines that have some, is no table's header.
    if header is not None and separator in SEPARATORS and len(rows[header]) > 1:
        return False
    tidy = header is not None and all(len(row) == len(rows[header]) for row in body)
    return is_wordy(body) and not (tidy and separator)


def is_wordy(rows: list[Row]) -> bool:
    """Whether most rows are free text."""
    wordy = sum(len(re.findall(r"(?<!\S)[^\W\d]{2,}\b", " ".join(row)[:500])) >= 2 for row in rows)
    return 2 * wordy > len(rows)
