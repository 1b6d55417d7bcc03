"""From a file to a recording. A table goes through the readers of traces, so it may have their formats."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from objectives.declaration.common import VOLTAGE
from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.clocks.timing import Timing
from optimizer.inputs.columns import Batch, only
from optimizer.inputs.currents.ppk2 import is_ppk2, read_ppk2
from optimizer.inputs.currents.readings import Readings, find_readings, has_unit
from optimizer.inputs.currents.recording import CurrentSource, Progress, Recording
from optimizer.inputs.formats.streams import unpacked
from optimizer.inputs.formats.table import Remarks
from optimizer.inputs.opening import open_table
from optimizer.inputs.source import Question, TraceSource, quoted
from optimizer.inputs.text import is_folder
from optimizer.inputs.traces import read_trace
from optimizer.inputs.traces.selection import selected

_FEWEST_SAMPLES = 10
# Rows are missing where a gap is this many times as long as nine in ten of the gaps.
_HOLE = 3
# No node draws this, but a meter writes 9.9e37 for a reading beyond its range.
_OVERFLOW = 1e9
# The readers of traces say how a study spells each option, but no study takes a recording.
_IN_A_STUDY = re.compile(r" \(in a study: (?:[^()]|\([^()]*\))*\)")


def read_recording(source: CurrentSource, progress: Progress) -> Recording:
    """Read any of the files of docs/current-recordings.md. Whatever is ambiguous is an InputError."""
    if is_ppk2(source.table.file):
        if source.current or source.unit or source.rate or source.table != TraceSource(source.table.file):
            raise source.table.error(
                "a .ppk2 file states its own unit and rate; leave out the flags for tables"
            )
        whole = replace(read_ppk2(source.table, progress), voltage=source.voltage)
    elif source.table.file.suffix.lower() == ".ppk":
        raise source.table.error("this is the PPK's older format; open it in the app, and save it as .ppk2")
    else:
        try:
            whole = _read_table(source, progress)
        except InputError as error:
            raise InputError(_IN_A_STUDY.sub("", str(error))) from None
    part = slice(*np.searchsorted(whole.times, [source.start or 0, source.end or math.inf]))
    if (count := len(whole.times[part])) < _FEWEST_SAMPLES:
        within = " from --start to --end" if source.start or source.end else ""
        raise source.table.error(f"a recording needs {_FEWEST_SAMPLES} samples, and this has {count}{within}")
    return replace(whole, times=whole.times[part], widths=whole.widths[part], amperes=whole.amperes[part])


def is_recording(source: CurrentSource) -> bool:
    """Whether a file has a meter's samples and not packets, by its options or else by its content."""
    if is_folder(source.table.file):
        return False
    if source.names_meter or is_ppk2(source.table.file):
        return True
    has_readings = False
    with suppress(InputError):
        with unpacked(source.table) as content:
            has_readings = has_unit(open_table(content, source.table, Remarks(), samples=True))
        # A sensor's packets may report a current too, so the spacing of the rows decides.
        if not has_readings or content.lines <= limits.ROWS_KEPT:
            return read_trace(source.table).samples
    return has_readings


def _read_table(source: CurrentSource, progress: Progress) -> Recording:
    remarks, options = Remarks(), source.table
    with unpacked(options) as content:
        table = open_table(content, options, remarks, samples=True)
        if not any(table.sample.values()):
            raise options.error("it has no samples")
        try:
            timing = None if source.rate else Timing(table, options, remarks)
        except Question as question:
            raise InputError(f"{question}. If it has no times, give the meter's --rate") from None
        clock = timing.names if timing else []
        if len(clock) == len(table.sample):
            raise options.error("it has no times beside the readings; give the meter's --rate")
        readings = find_readings(table, clock, source)
        where = {table.find(name, "where", options): value for name, value in options.where.items()}
        names = list(dict.fromkeys([*clock, *readings.names, *where]))
        together, done = max(1, math.ceil(content.lines / limits.ROWS_KEPT)), 0
        means: list[tuple[np.ndarray, np.ndarray]] = []
        for batch in selected(table, names, where, options, remarks):
            means += _means(batch, readings, together, timing, remarks, done)
            done += len(batch[readings.name])
            progress("reading", min(done, content.lines), content.lines or done)
    if not means:
        raise options.error(f"column {quoted(readings.name)} has no readings")
    values, rows = map(np.concatenate, zip(*means))
    if timing:
        times = timing.finish()
        order = np.argsort(times.nanoseconds, kind="stable")
        seconds, values = times.nanoseconds[order] / 1e9, values[times.valid][order]
        remarks.warnings += filter(None, [times.disorder])
        if seconds[-1] == 0:
            raise options.error("all its rows have the same time; give the meter's --rate")
    else:
        seconds = rows / (source.rate or 1)
    return _recording(_spread(seconds), values, together, readings, source, remarks)


def _means(
    batch: Batch, readings: Readings, together: int, timing: Timing | None, remarks: Remarks, done: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The mean of every `together` readings, and the row where each begins. Only those rows are timed."""
    values = readings.values(batch)
    known = np.abs(values) < _OVERFLOW
    # A row with an empty cell is another channel's, such as an Otii's voltage.
    unread = [cell for cell in only(batch[readings.name], ~known) if cell.strip()]
    remarks.skipped["with an unreadable current"] += len(unread)
    rows = np.flatnonzero(known)
    if len(rows):
        firsts = np.arange(0, len(rows), together)
        if timing:
            timed = np.zeros(len(known), bool)
            timed[rows[firsts]] = True
            timing.add({name: only(batch[name], timed) for name in timing.names})
        yield np.add.reduceat(values[rows], firsts) / np.diff(firsts, append=len(rows)), done + rows[firsts]


def _spread(seconds: np.ndarray) -> np.ndarray:
    """A clock that is coarser than the meter gives several rows one time.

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
    """Each sample lasts until the next, unless rows are missing there."""
    gaps = np.diff(seconds) if len(seconds) > 1 else np.ones(1)
    usual, long = np.quantile(gaps, [0.5, 0.9], method="lower")
    return np.append(np.where(gaps > _HOLE * long, usual, gaps), usual)[: len(seconds)]


def _recording(
    seconds: np.ndarray,
    values: np.ndarray,
    together: int,
    readings: Readings,
    source: CurrentSource,
    remarks: Remarks,
) -> Recording:
    assert readings.unit is not None
    unit, voltage = readings.unit, source.voltage
    how = "each in the unit beside it" if readings.units or readings.in_cells else f"in {unit.name}"
    remarks.notes.append(f"Readings are from column {quoted(readings.name)}, {how}.")
    remarks.report_skipped()
    if unit.power and not voltage:
        voltage = VOLTAGE.default
        remarks.warnings.append(
            f"The meter read power. Currents assume {voltage} V; give your supply with --voltage."
        )
    widths = _widths(seconds)
    notes, warnings = (
        tuple(_IN_A_STUDY.sub("", x) for x in said) for said in (remarks.notes, remarks.warnings)
    )
    amperes = values / voltage if unit.power and voltage else values
    spacing = float(widths.mean()) / together
    return Recording(seconds - seconds[0], widths, amperes, spacing, unit.power, voltage, notes, warnings)
