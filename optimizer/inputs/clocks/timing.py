"""The time of each row of a table, from whichever columns are its clock."""

from itertools import chain

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.clocks.choice import choose_clocks, fraction_columns, undecided
from optimizer.inputs.clocks.clock import Clock, Times
from optimizer.inputs.clocks.names import unit_named
from optimizer.inputs.columns import Batch
from optimizer.inputs.formats.table import Remarks, Table
from optimizer.inputs.source import TraceSource, listed


class Timing:
    """Chooses the clock, and gathers it batch by batch. Each batch must have the columns in `names`."""

    def __init__(self, table: Table, source: TraceSource, remarks: Remarks) -> None:
        self._table, self._source, self._remarks = table, source, remarks
        in_seconds = unit_named(source.unit or "s") == "s" and not source.slot_duration
        fractions = fraction_columns(table) if in_seconds else {}
        self._clocks = {
            parts: Clock(" + ".join(parts), table, source, fractions.get(parts[-1]))
            for parts in choose_clocks(table, fractions, source, remarks)
        }
        completing = [clock.fraction.name for clock in self._clocks.values() if clock.fraction]
        self.names = [*chain(*self._clocks), *completing]

    def add(self, batch: Batch) -> None:
        """Take the next rows."""
        for parts, clock in self._clocks.items():
            cells = [batch[name] for name in parts]
            texts = cells[0] if len(cells) == 1 else [f"{d.strip()} {t.strip()}" for d, t in zip(*cells)]
            clock.add(texts, clock.fraction.seconds(batch[clock.fraction.name]) if clock.fraction else None)

    def finish(self) -> Times:
        """The times. What there is to say of them joins the remarks."""
        times = _agreed(self._clocks, self._table, self._source)
        self._remarks.notes[:0] = times.remarks.notes
        self._remarks.warnings += times.remarks.warnings
        self._remarks.skipped += times.remarks.skipped
        return times


def _agreed(clocks: dict[tuple[str, ...], Clock], table: Table, source: TraceSource) -> Times:
    """The times of the one clock, or of rivals that give the same instants in every row."""
    first, *others = clocks.values()
    if not others:
        return first.finish()
    refusal = undecided(table, [parts[-1] for parts in clocks], source)
    try:
        times = first.finish()
        agree = all(_same_instants(times, other.finish()) for other in others)
    except InputError:
        raise refusal from None
    if not agree:
        raise refusal
    times.remarks.notes.append(f"The same instants are in {listed(other.name for other in others)}.")
    return times


def _same_instants(one: Times, other: Times) -> bool:
    # Two clocks may differ by a time zone, or one may count from the start. Any other lag is a delay.
    lag = abs(one.start - other.start)
    aligned = abs(lag - 900 * round(lag / 900)) < 1e-6 or lag > 1e8
    return (
        aligned
        and np.array_equal(one.valid, other.valid)
        and np.array_equal(one.nanoseconds, other.nanoseconds)
    )
