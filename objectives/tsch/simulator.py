"""A slotted node, packet by packet."""

import math

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation.observations import Mean, Observations, Sums, energy_means
from objectives.simulation.packets import Deliveries, Tally
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Packets
from objectives.tsch import control, schedule
from objectives.tsch.serving import TOTALS, draw_attempts, serve


def observe(values: Values, line: Timeline, tally: Tally) -> Observations:
    """The timeline has the node's own traffic. Packets to forward are drawn from `rx_prob`."""
    slot, setting = values["slot_duration"], control.setting(values)
    edges, own = line.slots(line.edges, slot), line.slots(line.packets[0].times, slot)
    forwarded = _forwarded(values, int(edges[-1]), line.random(1))
    if "burst_loss" in tally.per_packet:
        packets = _with_events(line.packets[0], own, forwarded)
    else:
        packets = Packets(np.concatenate([own, forwarded])).in_order()
    slots, bounds = packets.times, line.bounds(packets.times, edges)
    attempts = draw_attempts(setting.success, len(slots), line.random(0))

    totals = np.empty((tally.size, len(line.batch)), dtype=TOTALS)
    for capacity in np.unique(values["capacity"]).tolist():
        leaves, by_window, refused = serve(slots, attempts, bounds, setting.link, capacity)
        # If it refused none, every larger queue does the same.
        rows = np.flatnonzero(values["capacity"] == capacity if refused else values["capacity"] >= capacity)
        totals[rows] = by_window
        if tally.per_packet:
            delays = np.subtract(leaves, slots, out=leaves)
            tally.add(rows.tolist(), Deliveries(line, packets, delays, 1 / slot, bounds))
        if not refused:
            break
    offered, passed, waited, sends = (
        line.batches(totals[name]) for name in ("offered", "passed", "waited", "sends")
    )
    span, idle = line.batches(np.diff(edges)), setting.idle
    hears = line.batches(np.diff(line.bounds(forwarded, edges))) + idle.hears * span
    listens = idle.listens * span - setting.listens_lost * sends
    means = radio_means(values, sends + idle.sends * span, listens, hears, span)
    return Observations(
        offered=offered, delivered=passed, seconds=span * slot, waited=waited * slot, means=means
    )


def radio_means(values: Values, sends: Sums, listens: Sums, hears: Sums, span: Sums) -> dict[str, Mean]:
    """A radio's metrics, from its slots of each kind among `span` slots."""
    time, asleep = span * values["slot_duration"], np.maximum(span - sends - listens, 0)
    slots = {"tx": sends, "rx": hears, "idle": listens - hears, "sleep": asleep}
    charge = sum(count * values[f"{kind}_charge"] for kind, count in slots.items())
    joules = charge * values["voltage"] + values["sleep_power"] * time
    return {"duty_cycle": Mean(span - asleep, span), **energy_means(values, joules, time)}


def _with_events(own: Packets, slots: np.ndarray, forwarded: np.ndarray) -> Packets:
    """All packets by slot, with their events. A forwarded one is an event of its own."""
    slots = np.concatenate([slots, forwarded])
    order = np.argsort(slots, kind="stable")
    first_of_event = np.concatenate([own.event_starts[own.events], np.arange(len(own.times), len(slots))])
    starts_event = first_of_event[order] == order
    numbers = np.empty(len(slots), dtype=np.int64)
    numbers[order] = np.cumsum(starts_event) - 1
    return Packets(slots[order], numbers[first_of_event[order]])


def _forwarded(values: Values, span: int, rng: np.random.Generator) -> np.ndarray:
    """The slots before `span` in which a packet comes from a child."""
    slotframe = values["slotframe"]
    frames, chances = -(-span // slotframe), schedule.rx_chances(values)
    parts = [np.empty(0, dtype=np.int64)]
    for slot, chance in zip(values["rx_slots"], chances):
        if chance > 0:
            gaps = rng.geometric(chance, int(frames * chance + 10 * math.sqrt(frames * chance) + 20))
            hits = np.cumsum(np.minimum(gaps, frames + 1)) - 1
            parts.append(hits[hits < frames] * slotframe + slot)
    slots = np.sort(np.concatenate(parts), kind="stable")
    return slots[slots < span]
