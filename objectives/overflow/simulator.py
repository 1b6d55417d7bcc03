"""The slotted buffer, packet by packet."""

import math
from dataclasses import replace

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.maths.distributions import Atoms
from objectives.overflow.slots import Slots
from objectives.simulation.facts import Clock, Facts, Guarantee
from objectives.simulation.observations import Mean, Observations
from objectives.simulation.packets import Tally
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Source

_NEVER = 2**62
_MOST_STARTS = 2**16


def facts(values: Values) -> Facts:
    """A packet holds its room from the start of the slot in which it arrives."""
    source, service = _source(values), Slots.of(values["service"])
    longest = math.inf if service.stay else len(service.chances)
    return Facts(
        sources=(source,),
        clock=Clock(source.slot, "slot_duration"),
        random=service.random,
        least_service=service.mean * source.slot,
        capacity=values["capacity"],
        guarantees=(Guarantee(source.slot, longest * source.slot),),
        delay_unit=source.slot,
    )


def observe(values: Values, line: Timeline, tally: Tally) -> Observations:
    """A slot may bring several packets. An overflow that is never seen has an infinite time and length 0."""
    source, times, instant = _source(values), line.packets[0].times, values["count_instant"]
    slots, bounds = line.slots(times, source.slot), line.bounds(times)
    services = Slots.of(values["service"]).sample(line.random(), len(slots))
    totals = [
        line.batches(_totals(slots, services, bounds, size, instant).T)
        for size in values["capacity"].tolist()
    ]
    offered, lost, waited, overflows, full, between = np.stack(totals, axis=1)
    means = {
        "next_overflow_duration": Mean(full, overflows, 0.0),
        "time_to_next_overflow": Mean(between, overflows),
    }

    def first_overflows(horizon: int) -> list[tuple[np.ndarray, np.ndarray]]:
        starts, designs = _starts(source, line), zip(values["capacity"].tolist(), values["initial"].tolist())
        return [
            _first_overflows(slots, services, starts, size, instant, held, horizon) for size, held in designs
        ]

    if "time_to_overflow" in tally.wanted or "overflow_duration" in tally.wanted:
        firsts, lengths = zip(*first_overflows(_NEVER))
        means |= {"time_to_overflow": Mean.of_runs(firsts), "overflow_duration": Mean.of_runs(lengths, 0.0)}
    if "overflow_probability" in tally.wanted and (horizon := values["horizon"]):
        in_time = [first <= horizon for first, _ in first_overflows(horizon)]
        means["overflow_probability"] = Mean.of_runs(in_time, 0.0)
    return Observations(
        offered=offered, delivered=offered - lost, seconds=line.seconds, waited=waited, means=means
    )


def service_times(values: Values) -> Atoms | None:
    """The service times in seconds, if they are listed. Only a list can hide a rare, long time from a run."""
    if not isinstance(chances := values["service"], tuple):
        return None
    return Atoms(np.arange(1, len(chances) + 1) * _source(values).slot, np.array(chances))


def _source(values: Values) -> Source:
    return replace(
        Source.of(values), per_slot=values["arrival_prob"] or 0.0, slot=values["slot_duration"] or 1.0
    )


def _starts(source: Source, line: Timeline) -> np.ndarray:
    """A row for each run to a first overflow: its earliest slot, and its pause after the run before.

    On a trace, a run starts with each pass through it. Other traffic is met at a random phase.
    """
    if source.replay:
        passes = line.slots(line.edges[1:-2], source.slot)
        return np.column_stack([passes, np.zeros_like(passes)])
    count = min(_MOST_STARTS, len(line.packets[0].times))
    pauses = source.burst_length + source.jitter + (source.period or 0.0) * line.random(1).random(count)
    first = np.full(count, line.slots(line.edges[1], source.slot))
    return np.column_stack([first, (pauses / source.slot).astype(np.int64)])


@kernel
def _totals(
    slots: np.ndarray, services: np.ndarray, bounds: np.ndarray, capacity: int, count_instant: bool
) -> np.ndarray:
    """A row for each window, which has the packets from one of the `bounds` to the next.

    Its columns are the packets offered and lost, the slots waited, the overflows, their slots, and the slots
    between them. The very first overflow has none before it, so it is not counted.
    """
    totals = np.zeros((len(bounds) - 1, 6))
    leaves = np.full(capacity, -1)  # the slots in which the latest `capacity` accepted packets leave
    oldest = last = ended = 0  # `ended` is the slot in which the latest overflow ends
    for window in range(len(bounds) - 1):
        lost = overflows = full = between = 0
        waited = 0.0
        for packet in range(bounds[window], bounds[window + 1]):
            now = slots[packet]
            if leaves[oldest] >= now:
                lost += 1
                if ended < now:  # Several packets came in the slot of a departure, so it lasts 0 slots.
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
        row = totals[window]
        row[0], row[1], row[2] = bounds[window + 1] - bounds[window], lost, waited
        row[3], row[4], row[5] = overflows, full, between
    return totals


@kernel
def _first_overflows(
    slots: np.ndarray,
    services: np.ndarray,
    starts: np.ndarray,
    capacity: int,
    count_instant: bool,
    initial: int,
    horizon: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The slot (from 1) and length of the first overflow, in runs that each start with `initial` packets.

    Runs do not overlap, and stop once past the horizon. One that the end of the traffic cuts off is left out.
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
