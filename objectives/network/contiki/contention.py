"""The network on Contiki-NG, from one attempt to send data to the next.

No other slot is visited. A node's own packets join its queue when it next sends or receives, its backoff is
counted off as soon as it is drawn, and its beacon timer is consulted only in a slot that carries data. What
the radios do without data is known in closed form, so the kernel counts only how data changes that.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.network import hearing
from objectives.network.arrivals import Arrivals
from objectives.network.contiki import settings
from objectives.network.contiki.cells import Channels, beacon_senders, install
from objectives.tsch.stack.defaults import EARLIEST_BEACON
from objectives.tsch.stack.quiet import Slotframes, chance_queued, quiet, situations
from objectives.tsch.stack.rules import (
    BEACON_FRAME,
    BEACON_QUEUED,
    COMMON_CELL,
    COMMON_FRAME,
    NOWHERE,
    OWN_BEACON_CELL,
    PARENT_BEACON_CELL,
    SENDING_CELL,
    TO_PARENT,
    Rules,
    rules,
)

_RADIO_BITS = 14  # a turn is its slot, followed by these bits for the radio
_NEVER = 2**48  # a slot
_STARVED = 4096  # cells lost in a row, which shows that beacons take them all

# `came` is the slot in which it reached the radio that holds it.
_PACKET = np.dtype([("born", np.int64), ("came", np.int64), ("source", np.int32), ("row", np.int32)])
_RADIO = np.dtype(
    [
        (name, np.int64)
        for name in (
            "parent",
            "capacity",
            "ring",  # where its queue starts in the array of all queues
            "head",
            "held",
            "next_own",
            "window",  # of that packet
            "attempts",  # of the packet at the head
            "exponent",
            "ready",  # the first slot after its backoff
            "cells_lost",
            "sent_at",
            "heard_at",
            "heard",  # frames in that slot
            "heard_from",  # the one of them that may get through
        )
    ]
    + [("success", np.float64), ("beacon_timer", np.float64), ("beacon_chance", np.float64)]
)


class _Limits(NamedTuple):
    most_attempts: int
    min_exponent: int
    max_exponent: int
    beacon_period: float  # in slots
    beacon_queued: float  # the chance, in a beacon cell
    capture: float


def simulate(values: Values, arrivals: Arrivals, rng: np.random.Generator) -> np.ndarray:
    """The `COUNTS` of one design. Dedicated cells stand in the place of Orchestra's unicast slotframe."""
    tree, (frames, channels) = values["parents"], install(values)
    ruled = rules(values["schedule"] if settings.has_own_schedule(values) else "orchestra-dedicated")
    period = values["beacon_period"] / values["slot_duration"]
    queued = chance_queued(frames.beacon_length / period)
    limits = _Limits(
        1 + (settings.max_retries(values) or 0),
        values["min_backoff_exponent"],
        values["max_backoff_exponent"],
        period,
        queued,
        float(values["capture"]),
    )
    beacon_chance = 1 - (1 - queued) ** beacon_senders(values, frames)
    radios = np.zeros(len(tree) + 1, dtype=_RADIO)
    radios["parent"][1:], radios["success"][1:] = tree.above + 1, values["link_success"]
    radios["capacity"][1:] = values["capacity"]
    radios["ring"] = np.cumsum(radios["capacity"]) - radios["capacity"]
    radios["next_own"], radios["exponent"] = arrivals.first[:-1], limits.min_exponent
    radios["sent_at"] = radios["heard_at"] = -1
    radios["beacon_timer"], radios["beacon_chance"] = -np.inf, beacon_chance
    queues, counts = np.empty(radios["capacity"].sum(), dtype=_PACKET), arrivals.blank_counts()
    streams = rng.integers(0, 2**64, 2 * len(radios), dtype=np.uint64)
    neighbours = hearing.neighbours(values)
    _contend(arrivals, frames, channels, ruled, neighbours, limits, radios, queues, streams, counts)
    idle = quiet(situations(frames, queued), ruled, beacon_chance)
    for name in ("sends", "listens", "hears"):
        counts[name] += arrivals.spans[:, None] * getattr(idle, name)
    return counts


@kernel
def _gaps(flags: np.ndarray, flag: int) -> np.ndarray:
    """By radio and slot, the slots until the next cell with this flag, which may be that slot itself."""
    gaps = np.empty(flags.shape, dtype=np.uint16)
    for radio in range(len(flags)):
        gap = 0
        for _ in range(2):
            for slot in range(flags.shape[1] - 1, -1, -1):
                gap = 0 if flags[radio, slot] & flag else gap + 1
                gaps[radio, slot] = gap
    return gaps


@kernel
def _contend(
    arrivals: Arrivals,
    frames: Slotframes,
    channels: Channels,
    ruled: Rules,
    neighbours: hearing.Neighbours,
    limits: _Limits,
    radios: np.ndarray,
    queues: np.ndarray,
    streams: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Adds to `counts` what data does.

    The steps are inner functions because numba inlines those, and then counts no references to arrays.
    """
    births, first_own, edges, rows, _ = arrivals
    flags, common, beacons, beacon_slot, parent_slot = frames
    sending_channel, listening_channel, beacon_channel = channels
    sends_data, _, listens_in, backoff_steps, beacon_frame, shared = ruled
    within_reach, first_heard, last_heard = neighbours
    size, unicast = flags.shape
    to_parent_cell, to_sending_cell = _gaps(flags, TO_PARENT), _gaps(flags, SENDING_CELL)
    last_window = len(rows) - 1
    # A tournament: radio r's turn is at `size + r`, each place holds the earlier of two, and 1 the earliest.
    turns = np.full(2 * size, _NEVER << _RADIO_BITS)
    senders = np.empty(size, dtype=np.int64)

    def remainder(slot: int, length: int) -> int:
        return int(np.int64(np.uint64(slot) % np.uint64(length)))

    def uniform(stream: int) -> float:
        """SplitMix64. Each radio has its own streams, so that designs get much the same draws."""
        streams[stream] += np.uint64(0x9E3779B97F4A7C15)
        bits = streams[stream]
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return float(np.int64(bits >> np.uint64(11))) * 2.0**-53

    def set_turn(radio: int, slot: int) -> None:
        place, turn = np.uint64(size + radio), slot << _RADIO_BITS | radio
        turns[place] = turn
        while place > np.uint64(1):
            turn = min(turn, turns[place ^ np.uint64(1)])
            place >>= np.uint64(1)
            turns[place] = turn

    def plan_turn(radio: int, earliest: int) -> None:
        """Its next cell towards the parent in which it has a packet and no backoff."""
        node = radios[radio]
        if node.held == 0:
            more = node.next_own < first_own[radio + 1]
            earliest = max(earliest, births[node.next_own] + 1) if more else _NEVER
        earliest = max(earliest, node.ready)
        set_turn(radio, earliest + to_parent_cell[radio, remainder(earliest, unicast)])

    def enqueue(radio: int, born: int, came: int, source: int, row: int) -> None:
        node, count = radios[radio], counts[row, radio]
        count.handled += 1
        if node.held == node.capacity:
            count.no_room += 1
        else:
            place = node.head + node.held
            packet = queues[node.ring + (place if place < node.capacity else place - node.capacity)]
            packet.born, packet.came, packet.source, packet.row = born, came, source, row
            node.held += 1

    def admit_own(radio: int, until: int) -> None:
        node = radios[radio]
        while node.next_own < first_own[radio + 1] and births[node.next_own] <= until:
            born = births[node.next_own]
            while node.window < last_window and born >= edges[node.window + 1]:
                node.window += 1
            counts[rows[node.window], radio].offered += 1
            enqueue(radio, born, born, radio, rows[node.window])
            node.next_own += 1

    def has_beacon(radio: int, slot: int) -> bool:
        """Whether its timer ran out since its previous beacon cell. After long, its phase is random."""
        node, since, period = radios[radio], slot - beacons, limits.beacon_period
        if node.beacon_timer < since - 2 * period:
            # A random instant falls into a gap with a chance in proportion to the gap's length.
            gap = period * math.sqrt(EARLIEST_BEACON**2 + (1 - EARLIEST_BEACON**2) * uniform(size + radio))
            node.beacon_timer = since + gap * uniform(size + radio)
        while node.beacon_timer < since:
            node.beacon_timer += period * (EARLIEST_BEACON + (1 - EARLIEST_BEACON) * uniform(size + radio))
        return bool(node.beacon_timer < slot)

    def cells_at(radio: int, in_unicast: int, in_beacons: int, at_common: int) -> int:
        own = OWN_BEACON_CELL if in_beacons == beacon_slot[radio] else 0
        parents = PARENT_BEACON_CELL if in_beacons == parent_slot[radio] else 0
        return int(flags[radio, in_unicast] | at_common | own | parents)

    def situation_of(radio: int, slot: int, in_unicast: int, in_beacons: int, at_common: int) -> int:
        situation = cells_at(radio, in_unicast, in_beacons, at_common)
        if situation & OWN_BEACON_CELL and has_beacon(radio, slot):
            situation |= BEACON_QUEUED
        return situation

    def back_off(radio: int, slot: int) -> None:
        node = radios[radio]
        node.exponent = min(node.exponent + 1, limits.max_exponent)
        left, ready = int(uniform(radio) * (1 << node.exponent)), slot + 1
        while left > 0:
            to_common = remainder(common - remainder(ready, common), common)
            gap = min(to_sending_cell[radio, remainder(ready, unicast)], to_common)
            ready += gap
            at_common = COMMON_CELL if gap == to_common else 0
            situation = cells_at(radio, remainder(ready, unicast), remainder(ready, beacons), at_common)
            left -= backoff_steps[situation]
            ready += 1
        node.ready = ready

    def beacons_heard(receiver: int, slot: int, in_beacons: int) -> int:
        found = 0
        for place in range(first_heard[receiver], last_heard[receiver]):
            other = within_reach[place]
            if in_beacons == beacon_slot[other] and radios[other].sent_at != slot and has_beacon(other, slot):
                found += 1
        return found

    def pass_on(radio: int, slot: int, acknowledged: bool) -> None:
        """Take the packet at the head off the queue."""
        node = radios[radio]
        packet = queues[node.ring + node.head]
        node.head = node.head + 1 if node.head + 1 < node.capacity else 0
        node.held, node.attempts = node.held - 1, 0
        if not acknowledged:
            counts[packet.row, radio].given_up += 1
        else:
            counts[packet.row, radio].waited += slot - packet.came
            if node.parent == 0:
                count = counts[packet.row, packet.source]
                count.delivered += 1
                count.travelled += slot - packet.born
            else:
                admit_own(node.parent, slot)
                enqueue(node.parent, packet.born, slot, packet.source, packet.row)
                if radios[node.parent].held == 1:
                    plan_turn(node.parent, slot + 1)

    for radio in range(1, size):
        plan_turn(radio, 0)
    window = 0
    while turns[1] < _NEVER << _RADIO_BITS:
        slot = turns[1] >> _RADIO_BITS
        while window < last_window and slot >= edges[window + 1]:
            window += 1
        row, in_unicast, in_beacons = rows[window], remainder(slot, unicast), remainder(slot, beacons)
        at_common = COMMON_CELL if remainder(slot, common) == 0 else 0

        # Who sends?
        sending = 0
        while turns[1] >> _RADIO_BITS == slot:
            radio = turns[1] & ((1 << _RADIO_BITS) - 1)
            node = radios[radio]
            admit_own(radio, slot)
            situation = situation_of(radio, slot, in_unicast, in_beacons, at_common)
            if not sends_data[situation]:
                node.cells_lost += 1
                plan_turn(radio, slot + 1 if node.cells_lost < _STARVED else _NEVER)
                continue
            senders[sending], node.sent_at, node.cells_lost = radio, slot, 0
            sending += 1
            set_turn(radio, _NEVER)
            count = counts[row, radio]
            count.sends += 1
            count.listens -= listens_in[situation] != NOWHERE
            count.hears -= node.beacon_chance if listens_in[situation] == beacon_frame else 0.0

        # Who hears them?
        for turn in range(sending):
            radio = senders[turn]
            channel = sending_channel[radio, in_unicast]
            for place in range(first_heard[radio], last_heard[radio]):
                other = within_reach[place]
                listener = radios[other]
                frame = listens_in[situation_of(other, slot, in_unicast, in_beacons, at_common)]
                if frame == NOWHERE or listener.sent_at == slot:
                    continue
                tuned = 0 if frame == COMMON_FRAME else listening_channel[other, in_unicast]
                if channel != (beacon_channel if frame == BEACON_FRAME else tuned):
                    continue
                if listener.heard_at == slot:
                    listener.heard += 1
                    if limits.capture > 0 and uniform(radio) * listener.heard < 1:  # each is as likely
                        listener.heard_from = radio
                else:
                    listener.heard_at, listener.heard, listener.heard_from = slot, 1, radio
                    unheard = 1 - listener.beacon_chance if frame == beacon_frame else 1.0
                    if frame == beacon_frame and in_beacons == beacon_slot[radio]:
                        unheard /= 1 - limits.beacon_queued  # this sender has no beacon
                    counts[row, other].hears += unheard

        # Whose packet gets through?
        for turn in range(sending):
            radio = senders[turn]
            node = radios[radio]
            parent = radios[node.parent]
            through = uniform(radio) < node.success and parent.heard_at == slot and parent.heard_from == radio
            overlapping = parent.heard
            if through and sending_channel[radio, in_unicast] == beacon_channel:
                overlapping += beacons_heard(node.parent, slot, in_beacons)
            if through and overlapping > 1:  # the frame that survives may be a beacon
                through = limits.capture > 0 and uniform(radio) * overlapping < limits.capture * parent.heard
            node.attempts += 1
            if through:
                node.exponent = limits.min_exponent
            elif shared:
                back_off(radio, slot)
            if through or node.attempts == limits.most_attempts:
                pass_on(radio, slot, through)
            plan_turn(radio, slot + 1)

    for radio in range(1, size):
        admit_own(radio, _NEVER)
