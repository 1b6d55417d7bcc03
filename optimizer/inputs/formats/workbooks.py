"""Excel workbooks."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.clocks.choice import clock_candidates
from optimizer.inputs.formats.rows import Row, from_rows
from optimizer.inputs.formats.streams import File, check_unpacked_size
from optimizer.inputs.formats.table import LONGEST_CELL, SAMPLE_ROWS, Table
from optimizer.inputs.source import TraceSource, listed, quoted

_SHEET_ROWS = 1 << 20  # Excel's own limit


def read_workbook(file: File) -> Table:
    """The sheet that is named, or the only one with times in it."""
    import openpyxl

    source = file.source
    with _refusing_damage(source):
        size = sum(member.file_size for member in zipfile.ZipFile(file.stream).infolist())
        check_unpacked_size(size, source.file.stat().st_size, limits.WORKBOOK_BYTES, source)
        book = openpyxl.load_workbook(file.stream, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
    if source.sheet is not None:
        wanted = str(source.sheet).strip().casefold()
        found = [name for name in sheets if name.strip().casefold() == wanted]
        found = found or [name for number, name in enumerate(sheets, 1) if str(number) == wanted]
    else:
        found = [name for name, sheet in sheets.items() if len(sheets) == 1 or _has_times(file, sheet)]
    if len(found) != 1:
        problem = "several sheets have times" if found else "no sheet has times"
        problem = problem if source.sheet is None else f"there is no sheet {quoted(source.sheet)}"
        names = found or list(sheets) or ["Sheet1"]
        fixes = [{"sheet": name} for name in names]
        raise source.question(f"{problem}; choose a --sheet among {listed(names)}", fixes)
    file.remarks.notes.append(f"Read sheet {quoted(found[0])}.")
    return _table(file, sheets[found[0]])


@contextmanager
def _refusing_damage(source: TraceSource) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever zip, XML or its own checks raise
        problem = "this is a zip archive or a damaged workbook; unpack it, or save it as CSV"
        raise source.error(problem) from None


def _has_times(file: File, sheet: Any) -> bool:
    table = _table(file.quiet(), sheet)
    if file.source.column is None:
        return bool(clock_candidates(table))
    try:
        return any(table.sample[table.find(file.source.column, "column")])
    except InputError:
        return False


def _table(file: File, sheet: Any) -> Table:
    rows = _rows(sheet, file.source)
    return from_rows(file, list(islice(rows, SAMPLE_ROWS)), rows)


def _rows(sheet: Any, source: TraceSource) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare a wrong size, which would drop rows
    values = sheet.iter_rows(values_only=True)
    for _ in range(0, _SHEET_ROWS + 1, 128):
        with _refusing_damage(source):
            batch = list(islice(values, 128))
        if not batch:
            return
        for row in filter(None, batch):
            cells = list(map(_text, row[: limits.COLUMNS]))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield cells
    raise source.over_limit("a sheet", _SHEET_ROWS, "rows")


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)[:LONGEST_CELL]
