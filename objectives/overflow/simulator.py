"""The slotted buffer, packet by packet."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.maths.distributions import Atoms
from objectives.overflow.slots import Slots
from objectives.simulation.contract import Effort, Run
from objectives.simulation.estimates import Estimate, Estimates, ratios, replicated
from objectives.simulation.runs import bounded, run_of
from objectives.simulation.timeline import Timeline, timeline
from objectives.traffic.source import Source

_FIRST_OVERFLOW = ("time_to_overflow", "overflow_duration", "overflow_probability")
_NEVER = 2**62
_MOST_STARTS = 2**16


def load(values: Values) -> float:
    source = _source(values)
    return source.rate * source.slot * Slots.of(values["service"]).mean


def run(values: Values, wanted: Collection[str], effort: Effort) -> Run:
    """A slot may bring several packets. An overflow that the run never sees takes for ever, and lasts 0."""
    source, service = _source(values), Slots.of(values["service"])
    line = timeline((source,), effort, cycle=source.slot, random=service.random)
    slots = line.slots(line.packets[0].times, source.slot)
    services = service.sample(line.random(), len(slots))
    bounds = line.bounds(line.packets[0].times)
    by_window = [
        _run(slots, services, bounds, size, values["count_instant"]) for size in values["capacity"].tolist()
    ]
    offered, lost, waited, overflows, full, between = line.batches(np.array(by_window).transpose(2, 0, 1))
    metrics = {
        "next_overflow_duration": ratios(full, overflows, empty=0.0),
        "time_to_next_overflow": ratios(between, overflows, empty=math.inf),
        "loss": ratios(lost, offered),
        "delay": ratios(waited, offered - lost),
    }
    if any(name in wanted for name in _FIRST_OVERFLOW):
        starts = _starts(source, line)
        designs = zip(values["capacity"].tolist(), values["initial"].tolist())
        rows = [_first_overflow(values, slots, services, starts, *design) for design in designs]
        metrics |= {name: Estimates.of([row[name] for row in rows]) for name in rows[0]}
    metrics = bounded(metrics, {"loss": (1 - 1 / max(load(values), 1), 1.0)})
    delay = replace(metrics["delay"], value=metrics["delay"].value * source.slot)
    return run_of(line, metrics, delay=delay, service=service_times(values), load=load(values))


def service_times(values: Values) -> Atoms | None:
    """In seconds, where they are listed. A geometric service has no heavy tail."""
    if not isinstance(chances := values["service"], tuple):
        return None
    return Atoms(np.arange(1, len(chances) + 1) * _source(values).slot, np.array(chances))


def _source(values: Values) -> Source:
    return replace(
        Source.of(values), per_slot=values["arrival_prob"] or 0.0, slot=values["slot_duration"] or 1.0
    )


def _starts(source: Source, line: Timeline) -> np.ndarray:
    """A row for each fresh run: the first slot in which it may begin, and its pause after the run before.

    A trace is met from its first packet. Other traffic is met at a random phase.
    """
    if source.replay:
        laps = line.slots(line.edges[1:-2], source.slot)
        return np.column_stack([laps, np.zeros_like(laps)])
    count = min(_MOST_STARTS, len(line.packets[0].times))
    pauses = source.burst_length + source.jitter + (source.period or 0.0) * line.random(1).random(count)
    first = np.full(count, line.slots(line.edges[1], source.slot))
    return np.column_stack([first, (pauses / source.slot).astype(np.int64)])


def _first_overflow(
    values: Values, slots: np.ndarray, services: np.ndarray, starts: np.ndarray, capacity: int, initial: int
) -> dict[str, Estimate]:
    design = (capacity, values["count_instant"], initial)
    times, lengths = _fresh_starts(slots, services, starts, *design, _NEVER)
    found = {"time_to_overflow": replicated(times), "overflow_duration": replicated(lengths)}
    if not len(times):
        found = {
            "time_to_overflow": Estimate(math.inf, math.inf, reliable=False),
            "overflow_duration": Estimate(0.0, math.inf, reliable=False),
        }
    if values["horizon"] is not None:
        times = _fresh_starts(slots, services, starts, *design, values["horizon"])[0]
        found["overflow_probability"] = replicated((times <= values["horizon"]).astype(float))
    return found


@kernel
def _run(
    slots: np.ndarray, services: np.ndarray, bounds: np.ndarray, capacity: int, count_instant: bool
) -> np.ndarray:
    """Totals for the packets between each pair of bounds."""
    totals = np.zeros((len(bounds) - 1, 6))
    leaves = np.full(capacity, -1)  # the slots in which the latest `capacity` accepted packets leave
    oldest = last = ended = 0
    for part in range(len(bounds) - 1):
        lost = overflows = full = between = 0
        waited = 0.0
        for packet in range(bounds[part], bounds[part + 1]):
            now = slots[packet]
            if leaves[oldest] >= now:
                lost += 1
                if ended < now:  # several packets came in the slot of a departure: an overflow of length 0
                    overflows, between = (overflows + 1, between + now - ended) if ended else (0, 0)
                    ended = now
                continue
            last = leaves[oldest] = max(last, now) + services[packet]
            waited += last - now
            oldest = oldest + 1 if oldest + 1 < capacity else 0
            length = leaves[oldest] - now
            if length > 0 or (length == 0 and count_instant):
                if ended:
                    overflows, full, between = overflows + 1, full + length, between + now - ended
                ended = leaves[oldest]
        row = totals[part]
        row[0], row[1], row[2] = bounds[part + 1] - bounds[part], lost, waited
        row[3], row[4], row[5] = overflows, full, between
    return totals


@kernel
def _fresh_starts(
    slots: np.ndarray,
    services: np.ndarray,
    starts: np.ndarray,
    capacity: int,
    count_instant: bool,
    initial: int,
    horizon: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The slot (from 1) and length of the first overflow in runs that do not overlap.

    A run stops early once past the horizon. The run that the end of the traffic cuts off is left out.
    """
    times, lengths = np.empty(len(starts)), np.empty(len(starts))
    runs = drawn = packet = 0
    ended = -1
    for row in range(len(starts)):
        start = max(starts[row, 0], ended + 1 + starts[row, 1])
        while packet < len(slots) and slots[packet] < start:
            packet += 1
        level, leaves, drawn = initial, services[drawn % len(services)], drawn + 1
        while True:
            if packet == len(slots):
                return times[:runs], lengths[:runs]
            now, packet = slots[packet] - start + 1, packet + 1
            while level > 0 and leaves < now:
                level -= 1
                if level > 0:
                    leaves, drawn = leaves + services[drawn % len(services)], drawn + 1
            if level == 0:
                leaves, drawn = now + services[drawn % len(services)], drawn + 1
            level += 1
            if now > horizon or level > capacity or (level == capacity and (leaves > now or count_instant)):
                break
        times[runs], lengths[runs] = now, leaves - now
        runs, ended = runs + 1, start + now - 1
    return times[:runs], lengths[:runs]
