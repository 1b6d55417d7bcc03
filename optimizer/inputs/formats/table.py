"""What every file format is turned into: named columns of text, read a batch of rows at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice

import numpy as np

from optimizer.inputs import limits
from optimizer.inputs.clocks.hexadecimal import with_hex_as_digits
from optimizer.inputs.clocks.names import names_clock, unit_named, words
from optimizer.inputs.clocks.stamps import kind_of
from optimizer.inputs.columns import Batch, Column, Grid, Spans, only
from optimizer.inputs.source import PRESENT, Options, TraceSource, counted, quoted, suggestion
from optimizer.inputs.text import printable

SAMPLE_ROWS = 1000
BATCH_ROWS = 20_000
# Cells are cut to this length, so that a batch of rows has a bounded size.
CELL = 1000
COMMENT = ("#", "//", "%", "```")
_TOTALS = {"total", "totals", "total:", "subtotal", "grand total", "sum", "summe", "average", "mean"}
# InfluxDB's annotations, which name a column's type, and a program's greeting.
_NEVER_HEADER = re.compile(r"(?i)#\s?(datatype|group|default|constant|timezone)\b(?! \w+$)|\s*([*=~-])\2\2")
_BANNER = re.compile(r"(?i)(\.\.\.|!)$|\b(booting|starting|started|welcome|ready)\b|\bv\d+\.\d|\w: +\d")
_SETTING = re.compile(r"[\w-]{1,40}: \w{1,40} *")  # as IoT-LAB writes below its header
Row = Sequence[str]


@dataclass(frozen=True)
class Advice:
    """`problem` is a warning, or "". `remedy` begins the sentence that offers one of `fixes`.

    They are first tried on the whole file, unless the reader has `tried` them on its first rows.
    """

    problem: str
    remedy: str
    fixes: Sequence[Options]
    tried: bool = False


@dataclass
class Remarks:
    """What the user is told about a reading. `skipped` counts rows by the reason.

    `overview` has lines that list what the file holds, such as its kinds of message.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    overview: list[str] = field(default_factory=list)
    advice: list[Advice] = field(default_factory=list)

    def report_skipped(self) -> None:
        """Rows that were damaged get a warning, and the others a note."""
        for reason, count in (+self.skipped).items():
            damage = "unreadable" in reason or reason.startswith(("with no ", "with a stray"))
            (self.warnings if damage else self.notes).append(f"Skipped {counted(count, 'row')} {reason}.")


@dataclass(frozen=True)
class Table:
    """`sample` has the first cells of each column. `batches(names)` streams those columns, once."""

    sample: dict[str, list[str]]
    batches: Callable[[list[str]], Iterator[list[Column]]]
    named: bool = True
    open_ended: bool = False  # later rows may have fields that the sample lacks
    clock: str | None = None  # where the format itself says which column it is
    unit: str | None = None
    separator: str = ""
    title: str = ""
    prefix: str = ""  # the path to a JSON list, which may stand before a name
    base: int | None = None  # where the format fixes it
    hexadecimal: frozenset[str] = frozenset()  # columns that the text around them shows to be in base 16
    synonyms: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column, for its values
    other_ways: Sequence[Options] = ()  # to read the file, should no column be the clock
    labels: Sequence[str] | None = None  # the columns that say whose row it is, where the format knows
    numbering: str = ""  # how columns are counted, where that is not plain from the file

    def condition(self, name: str, value: str) -> Callable[[str], bool]:
        """The test of a cell for `where`. Letter case and spaces around it do not count, and 0x1a is 26."""
        wanted = _compared(value)
        wanted = self.synonyms.get(name, {}).get(wanted, wanted)
        return lambda cell: bool(cell.strip()) if wanted == PRESENT else _compared(cell) == wanted

    def find(self, wanted: str | int, key: str, source: TraceSource) -> str:
        """The column that an option means, by name (in any letter case) or by number."""
        names = list(self.sample)
        text = str(wanted).strip().removeprefix(self.prefix)
        tests: tuple[Callable[[str], bool], ...] = (
            lambda name: name == text,
            lambda name: name.casefold().split() == text.casefold().split(),
            lambda name: name.casefold().endswith("." + text.casefold()),
            lambda name: re.split(r"\s*[(\[]", name.casefold())[0] == text.casefold(),
            lambda name: words(name) == words(text) and not re.search(r"\d", name + text),
        )
        for test in tests if isinstance(wanted, str) else ():
            if len(found := list(filter(test, names))) == 1:
                return found[0]
        if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
            return names[int(text) - 1]
        if self.open_ended and key != "column":
            return text
        hint = suggestion(text, names)
        raise source.error(f"--{key} (in a study: {key}) names {quoted(text)}, which is not a column{hint}")


def plain_value(text: str) -> str:
    """A name or a number as it is compared: spreadsheets turn 3 into 3.0."""
    text = text.strip()
    if "+" in text and re.fullmatch(r"\d(\.\d+)?[eE]\+[01]\d", text):
        text = f"{Decimal(text).normalize():f}"
    # "1.000" may be a thousand, and stays as it is.
    return (
        match[1] if text.endswith("0") and (match := re.fullmatch(r"(-?\d+)[.,](?!000$)0+", text)) else text
    )


def _compared(text: str) -> str:
    text = plain_value(text).casefold()
    return str(int(text, 16)) if re.fullmatch(r"0x[0-9a-f]{1,16}", text) else text


def tally(title: str, counts: Counter[str], others: int = 0) -> list[str]:
    """Lines that list the commonest of some things under a title."""
    common = counts.most_common(10)
    lines = [f"{count:>10,}  {printable(name)}" for name, count in common]
    if others := others + counts.total() - sum(count for _, count in common):
        lines.append(f"{others:>10,}  (others)")
    return [f"{title}:", *lines] if lines else []


def batched(rows: Iterable[Row | Grid], places: list[int]) -> Iterator[list[Column]]:
    """Some columns of rows and of grids, in order. Rows are not kept, which spares the garbage collector."""
    cells: list[str] = []
    width = len(places)
    for row in rows:
        if not isinstance(row, Grid):
            cells += [row[place][:CELL] for place in places]
            if len(cells) < BATCH_ROWS * width:
                continue
        if cells:
            yield [cells[place::width] for place in range(width)]
            cells = []
        if isinstance(row, Grid):
            yield [row[place] for place in places]
    if cells:
        yield [cells[place::width] for place in range(width)]


def from_batches(batches: Iterator[Batch], names: Sequence[str]) -> Table:
    """The table of a format that has fixed columns. Its first batches are read now, for the sample."""
    head: list[Batch] = []
    while sum(len(batch[names[0]]) for batch in head) < SAMPLE_ROWS and (batch := next(batches, None)):
        head.append(batch)
    return Table(
        {name: list(islice(chain(*(batch[name] for batch in head)), SAMPLE_ROWS)) for name in names},
        lambda wanted: ([batch[name] for name in wanted] for batch in chain(head, batches)),
    )


def is_comment(row: Row) -> bool:
    """Whether a row is a comment. A cell such as "#12" or "#N/A" does not make it one."""
    return row[0].lstrip().startswith(COMMENT) and not re.fullmatch(r"#(\d+|N/A|[A-Z/0]+[!?])", row[0])


def find_header(rows: list[Row]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data."""
    rows = with_hex_as_digits(rows)
    body = [row for row in rows if any(map(kind_of, row)) and not is_comment(row)]
    body = body[len(body) // 2 :][-30:]
    if not body:
        return (0, 1) if rows else (None, 0)
    width = Counter(map(len, body)).most_common(1)[0][0]
    counts = Counter(place for row in body for place, cell in enumerate(row) if kind_of(cell))
    most = max(counts.values())
    valued = [place for place, count in counts.items() if 2 * count >= most]

    def is_data(row: Row) -> bool:
        cells = [row[place] for place in valued if place < len(row) and row[place].strip()]
        values = sum(kind_of(cell) is not None for cell in cells)
        if values < len(cells) and any(names_clock(cell) and not kind_of(cell) for cell in cells):
            return False
        return values > 0 and not is_comment(row) and not (2 * values < len(cells) and _is_banner(row))

    header, best, data = None, (0, False, False), []
    for place, row in enumerate(rows[:200]):
        if is_data(row):
            data.append(place)
            continue
        filled = [cell for cell in row if cell.strip(" -=_")]
        clock = any(len(cell) < 40 and names_clock(cell) for cell in filled)
        if _NEVER_HEADER.match(row[0]) or (not clock and _is_banner(row)):
            continue
        score = (min(len(filled), width), len(row) == width and not is_comment(row), clock)
        # A title such as "Exported,2024-05-01" looks like data, but only a header names a clock.
        overdue = bool(data) and not (clock and len(data) <= 10 and score > best)
        units = (
            header is not None and any(map(unit_named, filled)) and best[2] and not is_comment(rows[header])
        )
        if 2 * len(filled) >= min(width, 2 * len(valued)) and score >= best and not overdue and not units:
            header, best = place, score
    if header is not None and best[0] < width and not best[2] and len(rows[header]) < width:
        header = None
    after = [place for place in data if header is None or place > header]
    return header, after[0] if after else (header or 0) + 1


def _is_banner(row: Row) -> bool:
    """A header's cells are names. Those of a banner are the words of a sentence."""
    text = " ".join(row)[:300].strip()
    return text.count(" ") < len(row) and _BANNER.search(text) is not None and not text.islower()


def from_rows(
    head: list[Row], rest: Iterable[Row | Grid], source: TraceSource, remarks: Remarks, separator: str = ""
) -> Table:
    """The table in the rows of a text file or a sheet, below any title."""
    if max(map(len, head), default=0) > limits.COLUMNS:
        raise source.error(f"a row has more than the limit of {limits.COLUMNS:,} columns")
    head = [row for row in head if "".join(row).strip()]
    header, start = find_header(head)
    body = [row for row in head[start:] if not is_comment(row) and row[0].lower() not in _TOTALS]
    titles = head[: start if header is None else header]
    if header is None:
        names = [str(place + 1) for place in range(max(map(len, body), default=0))]
    else:
        names = _names(head[header], head[header + 1 : start])
        settings = [row for row in head[header + 1 : start] if _SETTING.fullmatch(" ".join(row))]
        titles, start = titles + settings, header + 1
        head[start:] = [row for row in head[start:] if row not in settings]
        if separator and 2 * sum(bool("".join(row[len(names) :]).strip()) for row in body) > len(body):
            raise source.error(
                f"the header has {len(names)} names but the rows have more cells; name every column, "
                "and quote values that hold the separator, such as decimal commas"
            )
    if titles:
        remarks.notes.append(f"Passed over {len(titles):,} title or comment lines above the data.")

    heading = None if header is None else list(head[header])

    def batches(wanted: list[str]) -> Iterator[list[Column]]:
        rows = _data(chain(head[start:], rest), len(names), heading, bool(separator), remarks)
        return batched(rows, [names.index(name) for name in wanted])

    sample = {
        name: [row[place] if place < len(row) else "" for row in body] for place, name in enumerate(names)
    }
    title = " ".join(" ".join(row) for row in titles)
    return Table(sample, batches, named=header is not None, separator=separator, title=title)


def _data(
    rows: Iterable[Row | Grid], width: int, header: list[str] | None, strict: bool, remarks: Remarks
) -> Iterator[Row | Grid]:
    """The rows that hold data, each with at least `width` cells."""
    longer = 0
    for item in rows:
        if isinstance(item, Grid) and len(item) == width and _all_data(item[0], header):
            yield item
            continue
        for row in zip(*item) if isinstance(item, Grid) else (item,):
            if not (row and row[0][:1].isalnum()):
                if not "".join(row).strip():
                    continue
                if is_comment(row):
                    remarks.skipped["of comment"] += 1
                    continue
            if row[0].lower() in _TOTALS:
                remarks.skipped["of totals"] += 1
            elif header and row[0] == header[0] and list(row) == header:
                remarks.skipped["repeating the header"] += 1
            elif len(row) == width:
                yield row
            else:
                longer += bool("".join(row[width:]).strip())
                yield [*row, *[""] * (width - len(row))]
    if longer and strict:
        remarks.warnings.append(f"{longer:,} rows have more cells than there are columns.")


def _all_data(first: Spans, header: list[str] | None) -> bool:
    """Whether the first cells alone show that no row is blank, a comment, a total or the header."""
    initials = np.frombuffer(first.block, np.uint8)[first.starts]
    doubtful = initials - ord("0") > 9  # the subtraction wraps round
    if header and header[0][:1].isdigit():
        doubtful[:] = True
    return not any(
        not cell.strip() or is_comment([cell]) or cell.lower() in _TOTALS or [cell] == (header or [])[:1]
        for cell in set(only(first, doubtful))
    )


def _names(header: Row, below: list[Row]) -> list[str]:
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
