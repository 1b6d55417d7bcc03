"""One slotted node, packet by packet.

With `control`, its cells lie between Orchestra's beacon and common slotframes, and it has address 2 under a
sink with address 1. Its own beacon cell takes any sending cell in the same slot, and a beacon from the sink
makes a send in that slot fail.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.observations import Mean, Observations, Sums, energy_means
from objectives.simulation.packets import Deliveries, Tally
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Packets
from objectives.tsch import schedule, stack
from objectives.tsch.serving import TOTALS, Link, draw_attempts, serve

_SINK, _NODE = 1, 2


class _Radio(NamedTuple):
    link: Link
    success: float
    overhead: stack.Overhead
    # The share of its sends that take a slot in which it would have listened.
    displaced_listening: float = 0.0


def observe(values: Values, line: Timeline, tally: Tally) -> Observations:
    """The timeline has the node's own traffic. Packets to forward are drawn from `rx_prob`."""
    slot, radio = values["slot_duration"], _radio(values)
    edges, own = line.slots(line.edges, slot), line.slots(line.packets[0].times, slot)
    forwarded = _forwarded(values, int(edges[-1]), line.random(1))
    if "burst_loss" in tally.per_packet:
        packets = _with_events(line.packets[0], own, forwarded)
    else:
        packets = Packets(np.concatenate([own, forwarded])).in_order()
    slots, bounds = packets.times, line.bounds(packets.times, edges)
    attempts = draw_attempts(radio.success, len(slots), line.random(0))

    totals = np.empty((tally.size, len(line.batch)), dtype=TOTALS)
    for capacity in np.unique(values["capacity"]).tolist():
        leaves, by_window, refused = serve(slots, attempts, bounds, radio.link, capacity)
        # If this queue had room for every packet, then all larger queues give the same results.
        rows = np.flatnonzero(values["capacity"] == capacity if refused else values["capacity"] >= capacity)
        totals[rows] = by_window
        if tally.per_packet:
            delays = np.subtract(leaves, slots, out=leaves)
            tally.add(rows.tolist(), Deliveries(line, packets, delays, 1 / slot, bounds))
        if not refused:
            break
    offered, passed, waited, sends = (line.batches(totals[name]) for name in TOTALS.names or ())
    span, overhead = line.batches(np.diff(edges)), radio.overhead
    hears = line.batches(np.diff(line.bounds(forwarded, edges))) + overhead.hears * span
    listens = overhead.listens * span - radio.displaced_listening * sends
    means = radio_means(values, sends + overhead.sends * span, listens, hears, span)
    return Observations(
        offered=offered, delivered=passed, seconds=span * slot, waited=waited * slot, means=means
    )


def radio_means(values: Values, sends: Sums, listens: Sums, hears: Sums, span: Sums) -> dict[str, Mean]:
    """A radio's duty cycle and energy metrics. The arguments are those of `schedule.charge`."""
    time, asleep = span * values["slot_duration"], np.maximum(span - sends - listens, 0)
    charge = schedule.charge(values, sends, listens, hears, span)
    joules = charge * values["voltage"] + values["sleep_power"] * time
    return {"duty_cycle": Mean(span - asleep, span), **energy_means(values, joules, time)}


def _radio(values: Values) -> _Radio:
    slotframe, success = values["slotframe"], values["link_success"]
    sending = schedule.sending(values["tx_slots"], slotframe)
    most_attempts = float(schedule.most_attempts(values, on_stack=values["control"]))
    if not values["control"]:
        listening = stack.Overhead(sends=0.0, listens=len(values["rx_slots"]) / slotframe, hears=0.0)
        return _Radio(Link(slotframe, sending, most_attempts), success, listening)

    rules, beacons = stack.rules(), stack.BEACON_SLOTFRAME
    flags = np.zeros((1, slotframe), dtype=np.uint8)
    flags[0, sending] = stack.SENDING_CELL | stack.TO_PARENT
    flags[0, list(values["rx_slots"])] |= stack.LISTENING_CELL
    frames = stack.Slotframes(flags, stack.COMMON_SLOTFRAME, beacons, np.array([_NODE]), np.array([_SINK]))
    queued = stack.beacon_queued_chance(beacons * values["slot_duration"] / stack.BEACON_PERIOD)
    shares = stack.situation_shares(frames, queued)
    # The cells that are left for data repeat only when both slotframes do.
    cycle = math.lcm(slotframe, beacons)
    cells = (np.arange(0, cycle, slotframe)[:, None] + sending).ravel()
    cells = cells[cells % beacons != _NODE]
    if not len(cells):
        raise ParameterError("the node's beacon cell takes every sending cell; choose another `slotframe`")
    usable = shares[0, rules.sends_data].sum()
    return _Radio(
        link=Link(cycle, cells, most_attempts),
        success=success * (1 - queued * float(np.mean(cells % beacons == _SINK))),
        overhead=stack.overhead(shares, rules, queued),
        displaced_listening=shares[0, rules.sends_data & (rules.listens_in != stack.NOWHERE)].sum() / usable,
    )


def _with_events(own: Packets, slots: np.ndarray, forwarded: np.ndarray) -> Packets:
    """The node's `own` packets, which come in `slots`, merged with forwarded ones that are each an event."""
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
            # Ten standard deviations more gaps than the mean are sure to reach the end of the span.
            gaps = rng.geometric(chance, int(frames * chance + 10 * math.sqrt(frames * chance) + 20))
            hits = np.cumsum(np.minimum(gaps, frames + 1)) - 1
            parts.append(hits[hits < frames] * slotframe + slot)
    slots = np.sort(np.concatenate(parts), kind="stable")
    return slots[slots < span]
