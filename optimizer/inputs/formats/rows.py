"""The table in the rows of a text or a sheet: its header, and its data without titles, comments or totals."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from optimizer.inputs import limits
from optimizer.inputs.clocks.hexadecimal import with_hex_as_digits
from optimizer.inputs.clocks.names import is_clock_name, unit_named
from optimizer.inputs.clocks.stamps import kind_of
from optimizer.inputs.columns import Column, Grid, Spans, only
from optimizer.inputs.formats.streams import File
from optimizer.inputs.formats.table import BATCH_ROWS, COMMENT, LONGEST_CELL, Table

Row = Sequence[str]
_TOTALS = {"total", "totals", "total:", "subtotal", "grand total", "sum", "summe", "average", "mean"}
# InfluxDB's annotations, which name the columns' types, and lines such as "*** Hello ***".
_NEVER_HEADER = re.compile(r"(?i)#\s?(datatype|group|default|constant|timezone)\b(?! \w+$)|\s*([*=~-])\2\2")
_BANNER = re.compile(r"(?i)(\.\.\.|!)$|\b(booting|starting|started|welcome|ready)\b|\bv\d+\.\d|\w: +\d")
_SETTING = re.compile(r"[\w-]{1,40}: \w{1,40} *")  # IoT-LAB writes such "name: value" lines below its header


class _HeaderScore(NamedTuple):
    """How much a row looks like the header. The fields are compared in their order."""

    names: int = 0
    as_wide_as_data: bool = False
    has_clock: bool = False


def is_comment(row: Row) -> bool:
    """Whether a row is a comment. A cell such as "#12" or "#N/A" does not make it one."""
    return row[0].lstrip().startswith(COMMENT) and not re.fullmatch(r"#(\d+|N/A|[A-Z/0]+[!?])", row[0])


def find_header(rows: list[Row]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data.

    The last rows show how wide the data is, and which columns hold numbers or times. The header is the
    best of the earlier rows that have no such values there.
    """
    rows = with_hex_as_digits(rows)
    body = [row for row in rows if any(map(kind_of, row)) and not is_comment(row)]
    body = body[len(body) // 2 :][-30:]
    if not body:
        return (0, 1) if rows else (None, 0)
    width = Counter(map(len, body)).most_common(1)[0][0]
    counts = Counter(place for row in body for place, cell in enumerate(row) if kind_of(cell))
    most = max(counts.values())
    numeric = [place for place, count in counts.items() if 2 * count >= most]

    header, best, data = None, _HeaderScore(), []
    for place, row in enumerate(rows[:200]):
        if _is_data(row, numeric):
            data.append(place)
            continue
        names = [cell for cell in row if cell.strip(" -=_")]
        has_clock = any(len(cell) < 40 and is_clock_name(cell) for cell in names)
        if _NEVER_HEADER.match(row[0]) or (not has_clock and _is_banner(row)):
            continue
        score = _HeaderScore(min(len(names), width), len(row) == width and not is_comment(row), has_clock)
        # A title such as "Exported,2024-05-01" looks like data, so a header with a clock may follow a few.
        too_late = data and not (has_clock and len(data) <= 10 and score > best)
        below_header = header is not None and best.has_clock and not is_comment(rows[header])
        is_units = below_header and any(map(unit_named, names))
        if 2 * len(names) >= min(width, 2 * len(numeric)) and score >= best and not (too_late or is_units):
            header, best = place, score
    if header is not None and len(rows[header]) < width and not best.has_clock:
        header = None  # it was only a title
    after = [place for place in data if header is None or place > header]
    return header, after[0] if after else (header or 0) + 1


def _is_data(row: Row, numeric: list[int]) -> bool:
    cells = [row[place] for place in numeric if place < len(row) and row[place].strip()]
    texts = [cell for cell in cells if not kind_of(cell)]
    if len(texts) == len(cells) or any(map(is_clock_name, texts)) or is_comment(row):
        return False
    return 2 * len(texts) <= len(cells) or not _is_banner(row)


def _is_banner(row: Row) -> bool:
    """Whether a row is a message such as "Booting v1.2 ...", which was cut into cells at its spaces."""
    text = " ".join(row)[:300].strip()
    return text.count(" ") < len(row) and _BANNER.search(text) is not None and not text.islower()


def from_rows(file: File, head: list[Row], rest: Iterable[Row | Grid], separator: str = "") -> Table:
    """`head` has the first rows, which show the layout. A sheet has no `separator`."""
    if max(map(len, head), default=0) > limits.COLUMNS:
        raise file.source.over_limit("a row", limits.COLUMNS, "columns")
    head = [row for row in head if "".join(row).strip()]
    place, start = find_header(head)
    body = [row for row in head[start:] if not is_comment(row) and row[0].lower() not in _TOTALS]
    if place is None:
        header, titles, first_rows = [], head[:start], head[start:]
        names = [str(number + 1) for number in range(max(map(len, body), default=0))]
    else:
        header, below = list(head[place]), head[place + 1 : start]
        names = _column_names(header, below)
        settings = [row for row in below if _SETTING.fullmatch(" ".join(row))]
        titles, first_rows = head[:place] + settings, [x for x in head[place + 1 :] if x not in settings]
        if separator and 2 * sum(bool("".join(row[len(names) :]).strip()) for row in body) > len(body):
            raise file.source.error(
                f"the header has {len(names)} names but the rows have more cells; name every column, "
                "and quote values that hold the separator, such as decimal commas"
            )
    if titles:
        file.remarks.notes.append(f"Passed over {len(titles):,} title or comment lines above the data.")

    def batches(wanted: list[str]) -> Iterator[list[Column]]:
        rows = _data_rows(file, chain(first_rows, rest), len(names), header, separator)
        return batched(rows, [names.index(name) for name in wanted])

    sample = {name: [row[n] if n < len(row) else "" for row in body] for n, name in enumerate(names)}
    title = " ".join(" ".join(row) for row in titles)
    return Table(file, sample, batches, named=place is not None, separator=separator, title=title)


def _column_names(header: Row, below: list[Row]) -> list[str]:
    names: dict[str, None] = {}
    for place, cell in enumerate(header):
        name = " ".join(cell[:200].lstrip("#%/ \ufeff").split()).strip("'\"") or str(place + 1)
        for row in below:  # loggers put the units in a row of their own
            if place < len(row) and unit_named(row[place]):
                name += f" ({row[place].strip(' ()[]')})"
        while name in names:
            name += f" #{place + 1}"
        names[name] = None
    return list(names)


def _data_rows(
    file: File, rows: Iterable[Row | Grid], width: int, header: list[str], separator: str
) -> Iterator[Row | Grid]:
    """The rows that hold data, each with at least `width` cells."""
    longer, skipped = 0, file.remarks.skipped
    for item in rows:
        if isinstance(item, Grid) and len(item) == width and _all_data(item[0], header):
            yield item
            continue
        for row in zip(*item) if isinstance(item, Grid) else (item,):
            if not (row and row[0][:1].isalnum()):  # this spares most rows the two slower tests
                if not "".join(row).strip():
                    continue
                if is_comment(row):
                    skipped["of comment"] += 1
                    continue
            if row[0].lower() in _TOTALS:
                skipped["of totals"] += 1
            elif header and row[0] == header[0] and list(row) == header:
                skipped["repeating the header"] += 1
            elif len(row) == width:
                yield row
            else:
                longer += bool("".join(row[width:]).strip())
                yield [*row, *[""] * (width - len(row))]
    if longer and separator:
        file.remarks.warnings.append(f"{longer:,} rows have more cells than there are columns.")


def _all_data(first: Spans, header: list[str]) -> bool:
    """Whether the first column alone shows that no row is blank, a comment, a total or the header."""
    initials = np.frombuffer(first.block, np.uint8)[first.starts]
    doubtful = initials - ord("0") > 9  # true of all but digits, since unsigned bytes wrap round
    if header and header[0][:1].isdigit():
        doubtful[:] = True
    return not any(
        not cell.strip() or is_comment([cell]) or cell.lower() in _TOTALS or cell in header[:1]
        for cell in set(only(first, doubtful))
    )


def batched(rows: Iterable[Row | Grid], places: list[int]) -> Iterator[list[Column]]:
    """Batches of the columns at `places`. Cells wait in one flat list, to spare the garbage collector."""
    cells: list[str] = []
    width = len(places)
    for row in rows:
        if not isinstance(row, Grid):
            cells += [row[place][:LONGEST_CELL] for place in places]
            if len(cells) < BATCH_ROWS * width:
                continue
        if cells:
            yield [cells[place::width] for place in range(width)]
            cells = []
        if isinstance(row, Grid):
            yield [row[place] for place in places]
    if cells:
        yield [cells[place::width] for place in range(width)]
