"""From a file to a recording. A table goes through the readers of traces, so it may have their formats."""

import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from objectives.declaration.common import VOLTAGE
from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.clocks.timing import Timing
from optimizer.inputs.columns import only
from optimizer.inputs.currents.meter_column import MeterColumn, find_meter_column, has_unit
from optimizer.inputs.currents.recording import CurrentSource, Progress, Recording
from optimizer.inputs.formats.streams import check_unpacked_size, unpacked
from optimizer.inputs.formats.table import Table
from optimizer.inputs.opening import PPK2_SAMPLES, is_ppk2, open_table
from optimizer.inputs.source import Question, Remarks, TraceSource, quoted
from optimizer.inputs.text import is_folder, opened
from optimizer.inputs.traces import read_trace

_FEWEST_SAMPLES = 10
# Rows are taken to be missing where a gap is this many times the 90th percentile of the gaps.
_MISSING_ROWS = 3
# No node draws this, but a meter writes 9.9e37 for a reading beyond its range.
_OVERFLOW = 1e9
# The readers of traces say how a study spells each option. That is removed, as no study takes a recording.
_IN_A_STUDY = re.compile(r" \(in a study: (?:[^()]|\([^()]*\))*\)")
_PPK2_METADATA = "metadata.json"
_PPK2_SAMPLE = np.dtype([("microamperes", "<f4"), ("digital", "<u2")])
_PPK2_BLOCK = 1 << 17  # samples


def read_recording(source: CurrentSource, progress: Progress) -> Recording:
    """Read a recording in any of the formats of docs/files.md. Whatever is ambiguous is an InputError."""
    path, error = source.table.file, source.table.error
    if is_ppk2(path):
        if source.current or source.unit or source.rate or source.table != TraceSource(path):
            raise error("a .ppk2 file states its own unit and rate; leave out the flags for tables")
        whole = replace(_read_ppk2(source.table, progress), voltage=source.voltage)
    elif path.suffix.lower() == ".ppk":
        raise error("this is the PPK's older format; open it in the app, and save it as .ppk2")
    else:
        try:
            whole = _read_table(source, progress)
        except InputError as refusal:
            raise InputError(_IN_A_STUDY.sub("", str(refusal))) from None
    part = slice(*np.searchsorted(whole.times, [source.start or 0, source.end or math.inf]))
    if (count := len(whole.times[part])) < _FEWEST_SAMPLES:
        within = " from --start to --end" if source.start or source.end else ""
        raise error(f"a recording needs {_FEWEST_SAMPLES} samples, and this has {count}{within}")
    return replace(whole, times=whole.times[part], widths=whole.widths[part], amperes=whole.amperes[part])


def is_recording(source: CurrentSource) -> bool:
    """Whether a file has a meter's samples and not packets, by its options or else by its content."""
    if is_folder(source.table.file):
        return False
    if source.names_meter or is_ppk2(source.table.file):
        return True
    has_readings = False
    with suppress(InputError):
        with unpacked(source.table, Remarks()) as file:
            has_readings = has_unit(open_table(file, samples=True))
        # A sensor's packets may report a current too, so the spacing decides, unless the file is huge.
        if not has_readings or file.lines <= limits.ROWS_KEPT:
            return read_trace(source.table).samples
    return has_readings


def _read_ppk2(source: TraceSource, progress: Progress) -> Recording:
    """A zip archive with the samples and their rate. The Power Profiler app stores a lost sample as NaN."""
    with opened(source.file, limit=limits.FILE_BYTES) as stream:
        try:
            archive = zipfile.ZipFile(stream)
            if absent := [name for name in (PPK2_SAMPLES, _PPK2_METADATA) if name not in archive.namelist()]:
                raise source.error(f"this archive has no {absent[0]}, so it is no .ppk2 recording")
            # zipfile unpacks no more than a member's declared size, so this check cannot be evaded.
            size = archive.getinfo(PPK2_SAMPLES).file_size
            check_unpacked_size(size, source.file.stat().st_size, limits.FILE_BYTES, source)
            spacing, count = 1 / _ppk2_rate(archive, source), size // _PPK2_SAMPLE.itemsize
            averaged = max(1, math.ceil(count / limits.SAMPLES_KEPT))
            amperes = _ppk2_means(archive, count // averaged, averaged, progress)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
            raise source.error("the .ppk2 archive is damaged or cut short; save it again") from None
    known, width = np.isfinite(amperes), spacing * averaged
    times = np.flatnonzero(known) * width
    return Recording(times, np.broadcast_to(width, len(times)), amperes[known], spacing)


def _ppk2_rate(archive: zipfile.ZipFile, source: TraceSource) -> float:
    with archive.open(_PPK2_METADATA) as metadata:
        text = metadata.read(limits.LINE_CHARACTERS)
    with suppress(ValueError, LookupError, TypeError, OverflowError):
        if 1e-6 < (rate := float(json.loads(text)["metadata"]["samplesPerSecond"])) < 1e12:
            return rate
    raise source.error(f"its {_PPK2_METADATA} does not give samplesPerSecond as a number above zero")


def _ppk2_means(archive: zipfile.ZipFile, count: int, averaged: int, progress: Progress) -> np.ndarray:
    """`count` means in amperes, each of `averaged` samples."""
    means, step = np.empty(count, np.float32), _PPK2_BLOCK // averaged
    with archive.open(PPK2_SAMPLES) as samples, np.errstate(all="ignore"):
        for first in range(0, count, step):
            wanted = min(step, count - first)
            block = np.frombuffer(samples.read(wanted * averaged * _PPK2_SAMPLE.itemsize), _PPK2_SAMPLE)
            means[first : first + wanted] = block["microamperes"].reshape(wanted, averaged).mean(axis=1) / 1e6
            progress("reading", first + wanted, count)
        samples.read()  # zipfile tests the checksum when it reaches the end
    return means


def _read_table(source: CurrentSource, progress: Progress) -> Recording:
    remarks, error = Remarks(), source.table.error
    with unpacked(source.table, remarks) as file:
        table = open_table(file, samples=True)
        if not any(table.sample.values()):
            raise error("it has no samples")
        try:
            timing = None if source.rate else Timing(table)
        except Question as question:
            raise InputError(f"{question}. If it has no times, give the meter's --rate") from None
        clock = timing.names if timing else []
        if len(clock) == len(table.sample):
            raise error("it has no times beside the readings; give the meter's --rate")
        column = find_meter_column(table, clock, source)
        averaged = max(1, math.ceil(file.lines / limits.ROWS_KEPT))
        means = list(_table_means(table, column, timing, averaged, progress))
    if not means:
        raise error(f"column {quoted(column.name)} has no readings")
    values, rows = map(np.concatenate, zip(*means))
    if timing:
        times = timing.finish()
        order = np.argsort(times.nanoseconds, kind="stable")
        seconds, values = times.nanoseconds[order] / 1e9, values[times.valid][order]
        remarks.warnings += filter(None, [times.disorder])
        if seconds[-1] == 0:
            raise error("all its rows have the same time; give the meter's --rate")
    else:
        seconds = rows / (source.rate or 1)
    assert column.unit is not None
    unit, voltage = column.unit, source.voltage
    how = "each in the unit beside it" if column.unit_column or column.unit_in_cell else f"in {unit.name}"
    remarks.notes.append(f"Readings are from column {quoted(column.name)}, {how}.")
    remarks.report_skipped()
    if unit.power and not voltage:
        voltage = VOLTAGE.default
        warning = f"The meter read power. Currents assume {voltage} V; give your supply with --voltage."
        remarks.warnings.append(warning)
    seconds = _made_distinct(seconds)
    widths = _widths(seconds)
    return Recording(
        seconds - seconds[0],
        widths,
        values / voltage if unit.power and voltage else values,
        float(widths.mean()) / averaged,
        unit.power,
        voltage,
        tuple(_IN_A_STUDY.sub("", note) for note in remarks.notes),
        tuple(_IN_A_STUDY.sub("", warning) for warning in remarks.warnings),
    )


def _table_means(
    table: Table, column: MeterColumn, timing: Timing | None, averaged: int, progress: Progress
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each batch, the means of `averaged` readings and their first rows. Only those go to `timing`."""
    done, lines = 0, table.file.lines
    for batch in table.selected([*(timing.names if timing else []), *column.names]):
        values = column.values(batch)
        known = np.abs(values) < _OVERFLOW
        # An empty cell is no damage: that row is another channel's, such as an Otii's voltage.
        unreadable = [cell for cell in only(batch[column.name], ~known) if cell.strip()]
        table.file.remarks.damaged["with an unreadable current"] += len(unreadable)
        if len(rows := np.flatnonzero(known)):
            firsts = np.arange(0, len(rows), averaged)
            if timing:
                timed = np.zeros(len(known), bool)
                timed[rows[firsts]] = True
                timing.add({name: only(batch[name], timed) for name in timing.names})
            sums = np.add.reduceat(values[rows], firsts)
            yield sums / np.diff(firsts, append=len(rows)), done + rows[firsts]
        done += len(known)
        progress("reading", min(done, lines), lines or done)


def _made_distinct(seconds: np.ndarray) -> np.ndarray:
    """Spread out rows that have the same time, because the clock is coarser than the meter.

    All rows are taken as evenly spaced if their times allow it. Otherwise they share each tick evenly.
    """
    ticks, firsts, counts = np.unique(seconds, return_index=True, return_counts=True)
    if len(ticks) == len(seconds):
        return seconds
    even = np.linspace(0, seconds[-1] + np.diff(ticks).min() * (1 - 1 / counts[-1]), len(seconds))
    if np.abs(even - seconds).max() <= 1.5 * np.diff(ticks).min():
        return even
    within = np.arange(len(seconds)) - np.repeat(firsts, counts)
    return seconds + within * np.repeat(_widths(ticks) / counts, counts)


def _widths(seconds: np.ndarray) -> np.ndarray:
    """Each sample lasts until the next, or for the usual gap if it is the last before missing rows."""
    gaps = np.diff(seconds) if len(seconds) > 1 else np.ones(1)
    usual, long = np.quantile(gaps, [0.5, 0.9], method="lower")
    return np.append(np.where(gaps > _MISSING_ROWS * long, usual, gaps), usual)[: len(seconds)]
