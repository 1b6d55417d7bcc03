"""Excel workbooks."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.clocks.choice import clock_candidates
from optimizer.inputs.formats.streams import check_unpacked_size
from optimizer.inputs.formats.table import CELL, SAMPLE_ROWS, Remarks, Row, Table, from_rows
from optimizer.inputs.source import TraceSource, listed, quoted

_SHEET_ROWS = 1 << 20  # Excel's own limit


def read_workbook(stream: IO[bytes], source: TraceSource, remarks: Remarks) -> Table:
    """The sheet that is named, or the only one with times in it."""
    import openpyxl

    with _guarded(source):
        size = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        check_unpacked_size(size, source.file.stat().st_size, limits.WORKBOOK_BYTES, source)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
    if source.sheet is not None:
        wanted = str(source.sheet).strip().casefold()
        found = [name for name in sheets if name.strip().casefold() == wanted]
        found = found or [name for number, name in enumerate(sheets, 1) if str(number) == wanted]
    else:
        found = [name for name, sheet in sheets.items() if len(sheets) == 1 or _has_times(sheet, source)]
    if len(found) != 1:
        problem = "several sheets have times" if found else "no sheet has times"
        problem = problem if source.sheet is None else f"there is no sheet {quoted(source.sheet)}"
        names = found or list(sheets) or ["Sheet1"]
        raise source.question(
            f"{problem}; choose a --sheet among {listed(names)}", [{"sheet": x} for x in names]
        )
    remarks.notes.append(f"Read sheet {quoted(found[0])}.")
    return _table(sheets[found[0]], source, remarks)


@contextmanager
def _guarded(source: TraceSource) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever zip, XML or its own checks raise
        raise source.error(
            "this is a zip archive or a damaged workbook; unpack it, or save it as CSV"
        ) from None


def _has_times(sheet: Any, source: TraceSource) -> bool:
    table = _table(sheet, source, Remarks())
    if source.column is None:
        return bool(clock_candidates(table))
    try:
        return any(table.sample[table.find(source.column, "column", source)])
    except InputError:
        return False


def _table(sheet: Any, source: TraceSource, remarks: Remarks) -> Table:
    rows = _rows(sheet, source)
    return from_rows(list(islice(rows, SAMPLE_ROWS)), rows, source, remarks)


def _rows(sheet: Any, source: TraceSource) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare a wrong size, which would drop rows
    values = sheet.iter_rows(values_only=True)
    for _ in range(0, _SHEET_ROWS + 1, 128):
        with _guarded(source):
            batch = list(islice(values, 128))
        if not batch:
            return
        for row in filter(None, batch):
            cells = list(map(_text, row[: limits.COLUMNS]))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield cells
    raise source.error(f"a sheet has more than the limit of {_SHEET_ROWS:,} rows")


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)[:CELL]
