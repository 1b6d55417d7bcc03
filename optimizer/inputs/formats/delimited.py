"""CSV, TSV and space-separated text."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.clocks.hexadecimal import with_hex_as_digits
from optimizer.inputs.clocks.names import is_clock_name
from optimizer.inputs.clocks.stamps import kind_of
from optimizer.inputs.columns import Grid, cut
from optimizer.inputs.formats.rows import Row, find_header, from_rows
from optimizer.inputs.formats.streams import File, lines_of
from optimizer.inputs.formats.table import COMMENT, LONGEST_CELL, SAMPLE_ROWS, Table
from optimizer.inputs.source import TraceSource, spelt

SEPARATORS = ("\t", ";", "|", ",")
_DATE_AND_TIME = r"\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M\b)?(?: UTC\b| [-+]\d\d:?00\b)?"
# Three ways to cut a line at its spaces, each with the pattern of a cell. They count as separators too.
_SPACES = {
    " ": re.compile(rf'"[^"]*"|{_DATE_AND_TIME}|\S+(?: [(\[]\w+[)\]])?'),  # this keeps "time (ms)" whole
    "every space": re.compile(r'"[^"]*"|\S+'),
    "  ": re.compile(r'"[^"]*"|\S+(?: \S+)*'),
}
_QUOTED_CELL = re.compile(r'(?<![^\t;|, ])"(?:[^"]|"")*+"(?![^\t;|, ])')
_END = "\x1a end of file"


@dataclass(frozen=True)
class Layout:
    """What the first lines of a text are like, which tells a table from a log."""

    free_text: bool = False  # whether most lines are sentences, which cannot pass for a table
    header: str | None = None  # the line above the data
    named: bool = False  # whether that line plainly names columns
    has_clock: bool = False  # whether a clock is among those names


class _Score(NamedTuple):
    """How well a separator fits some lines. The fields are compared in their order."""

    finds_values: bool = False
    fits_header: bool = False
    characters: int = 0  # in the cells that are numbers or times


def layout_of(lines: list[str], source: TraceSource) -> Layout:
    """The layout of some lines that are not blank."""
    lines = list(lines)
    try:
        separator = declared_separator(lines) or _separator(lines, source)
        cells = [next(split([_masked(line)], separator)) for line in lines]
    except (InputError, csv.Error):
        return Layout()
    lines, rows = [line for line, row in zip(lines, cells) if any(row)], list(filter(any, cells))
    place, start = find_header(rows)
    body = [row for row in rows[start:] if not row[0].startswith(COMMENT)]
    if place is None:
        return Layout(is_free_text(body))
    header = rows[place]
    separated = separator in SEPARATORS and len(header) > 1
    aligned = separator and all(len(row) == len(header) for row in body)
    if not (separated or aligned) and is_free_text(body):
        return Layout(True, lines[place])
    short = all(len(cell) < 40 and len(cell.split()) <= 4 for cell in header)
    has_clock = any(is_clock_name(cell) and len(cell) < 40 for cell in header)
    has_numbers = any(re.search(r"\d[.:]\d|\d{3}", cell) for cell in header)
    named = has_clock or (separator in SEPARATORS and short and not has_numbers)
    named = named and any(kind_of(cell) for row in rows for cell in row)
    return Layout(False, lines[place], named, named and has_clock)


def is_free_text(rows: list[Row]) -> bool:
    """Whether most rows have several words."""
    wordy = sum(len(re.findall(r"(?<!\S)[^\W\d]{2,}\b", " ".join(row)[:500])) >= 2 for row in rows)
    return 2 * wordy > len(rows)


def split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Lines as rows of cells. With no separator, each line is one cell."""
    if separator in _SPACES:
        cells = _SPACES[separator].findall
        return ([cell.strip('"') for cell in cells(re.sub(r"^([#%]) +", r"\1", line))] for line in lines)
    if separator:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ([line] for line in lines)


def declared_separator(lines: list[str]) -> str | None:
    """Take Excel's "sep=;" line off the front, if it is there."""
    match = re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0], re.IGNORECASE) if lines else None
    if match:
        del lines[0]
    return match[1] if match else None


def read_delimited(file: File, header: str | None = None) -> Table:
    """Find the separator and the header, and stream the rest. `match` keeps the lines down to `header`."""
    blocks = _matching_blocks(file, header) if file.source.match else file.blocks()
    first = lines_of(next(filter(str.strip, blocks), ""))
    separator = declared_separator(first) or _separator([x for x in first if x.strip()][:300], file.source)
    rows = _rows(file, first, blocks, separator)
    head, size = [], 0
    for row in filter(any, rows):
        assert not isinstance(row, Grid)
        head.append(row)
        size += len(row) + sum(map(len, row))
        if len(head) == SAMPLE_ROWS or size > 2 * limits.LINE_CHARACTERS:
            break
    table = from_rows(file, head, rows, separator or "\n")
    joined = [place for place, cell in enumerate(head[-1] if head else (), 1) if re.match(r"\S+ \d+:", cell)]
    if separator in _SPACES and joined and len(table.sample) > 1:
        return replace(table, numbering=f"a date and its time count as one column, number {joined[0]}")
    return table


def _matching_blocks(file: File, header: str | None) -> Iterator[str]:
    """Blocks of the lines that `match` keeps. The first has enough of them to show the layout."""
    blocks = map(lines_of, file.blocks())
    first = next(blocks, [""])
    above_data = next((count for count, line in enumerate(first, 1) if line[:4000] == header), 0)
    kept = first[:above_data]
    for lines in file.matching(chain([first[above_data:]], blocks)):
        kept += lines
        if len(kept) >= SAMPLE_ROWS or sum(map(len, kept)) > limits.LINE_CHARACTERS:
            yield "\n".join(kept) + "\n"
            kept = []
    yield "\n".join(kept) + "\n"


def _rows(file: File, first: list[str], blocks: Iterator[str], separator: str) -> Iterator[Row | Grid]:
    """The rows one by one. After the sample, each block that the fast path can cut comes as one grid."""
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
                if extra := getattr(reader, "line_num", count) - count:
                    file.remarks.warnings.append(f"{extra:,} lines continue a quoted cell, and are not rows.")
                return
            yield row
            filled += any(row)
            while not pending and filled >= SAMPLE_ROWS and (block := next(blocks, "")):
                if separator not in _SPACES and (grid := cut(block, separator, LONGEST_CELL)):
                    yield grid
                else:
                    pending.extend(lines_of(block))
    except csv.Error:
        problem = f"a cell passes the limit of {csv.field_size_limit():,} characters; is a quote left open?"
        raise file.source.error(problem) from None
    raise file.source.error('a quote (") is opened and never closed')


def _masked(line: str) -> str:
    """A line with "_" for the separators inside its quoted texts, which say nothing about the layout."""

    def one_word(cell: re.Match[str]) -> str:
        whole = cell[0] == line.strip() or kind_of(cell[0])
        return cell[0] if whole else re.sub(r"[\t;|, ]", "_", cell[0])

    return _QUOTED_CELL.sub(one_word, line) if '"' in line else line


def _separator(lines: list[str], source: TraceSource) -> str:
    """The separator that fits some lines best, or "" if each line is one cell."""
    lines = [_masked(line[:4000]) for line in lines]
    if lines and all(re.match(r"\[[^\]\t]*,[^\]\t]*\]\t", line) for line in lines):
        return "\t"  # each line begins with a printed list, such as "[3, 7]", whose commas separate nothing
    scores = _scores(tuple(lines))
    # Spaces can make a title look like a header, so any other separator that fits a header is preferred.
    best = max(scores, key=lambda mark: (mark in SEPARATORS and all(scores[mark]), scores[mark]))
    if best or scores[""].fits_header:
        return best
    # Without a header, "12,5" may be one number or two. "12 500" is taken as two.
    body = lines[len(lines) // 2 :]
    if scores[","].finds_values and source.decimal != "," and not all(x.startswith('"') for x in body):
        if source.decimal is None and source.column is None:
            raise source.error(
                f"{body[0][:40]!r} may be one value with a decimal comma, or two columns; give "
                f"{spelt(decimal=',')} or {spelt(column=1)}"
            )
        return ","
    return " " if scores[" "].finds_values and kind_of(body[0]) == "number" else ""


@lru_cache(maxsize=1)  # the same lines are scored for the layout, and again to read them
def _scores(lines: tuple[str, ...]) -> dict[str, _Score]:
    return {separator: _score(lines, separator) for separator in (*SEPARATORS, "", *_SPACES)}


def _score(lines: tuple[str, ...], separator: str) -> _Score:
    cuts_nothing = _Score(characters=-1)
    if separator in SEPARATORS and separator not in "".join(lines):
        return cuts_nothing
    try:
        rows = [row for line in lines for row in split([line], separator) if "".join(row).strip()]
    except csv.Error:
        return _Score()
    rows = with_hex_as_digits(rows)
    body = [row for row in rows if not row[0].startswith(COMMENT)]
    body = body[len(body) // 2 :]
    if not body or max(map(len, body)) > limits.COLUMNS:
        return _Score()
    width = Counter(map(len, body)).most_common(1)[0][0]
    if separator and width == 1:
        return cuts_nothing
    characters = sum(len(cell.strip(' ",')) for row in body for cell in row if kind_of(cell))
    place, _ = find_header(rows[:60] + body[-30:] if len(rows) > 90 else rows)
    header = rows[place] if place is not None and place < len(rows) else []
    fits = len(header) == width and 2 * sum(any(map(kind_of, row)) for row in body) > len(body)
    if fits and not separator:  # any title is one cell wide too, so a header must be the name of one clock
        name, value = header[0], body[0][0].strip()
        two_columns = " " in name.strip() and " " in value and kind_of(value) != "date"
        fits = is_clock_name(name) and not two_columns and not any(mark in name for mark in SEPARATORS)
    return _Score(characters > 0, fits, characters)
