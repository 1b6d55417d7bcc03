"""The network on Contiki-NG 5.0, from one attempt to send data to the next.

- A node sends in its next cell towards its parent, unless another of its cells wins that slot (see `stack`).
- A frame gets through if the parent listens on its channel, and the link succeeds. If it overlaps other data
  frames or beacons there, a random one of them survives with the chance `capture`.
- After a failure in a shared cell, the backoff exponent grows, and the node skips a random number of shared
  cells. A success resets the exponent.
- Routes are fixed. RPL's messages, keep-alives and clock drift are left out.

Slots without data are not visited. What radios do in those is known in closed form (`stack.overhead`), so the
kernel counts only how data changes that.
"""

import math

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.network import contiki
from objectives.network.arrivals import Arrivals
from objectives.network.contiki import cells
from objectives.network.contiki.state import PACKET, Mac, new_radios
from objectives.tsch import stack
from objectives.tsch.stack import COMMON_CELL, EARLIEST_BEACON, NOWHERE, OWN_BEACON_CELL

_RADIO_BITS = 14  # A turn to send is one integer: its slot, followed by so many bits for the radio.
_NEVER = 2**48  # a slot beyond every run
_STARVED = 4096  # A node that loses so many sending cells in a row is taken to lose them all to beacons.


def simulate(values: Values, arrivals: Arrivals, rng: np.random.Generator) -> np.ndarray:
    """The `COUNTS` of one design."""
    frames, channels = cells.install(values)
    rules = stack.rules(values["schedule"]) if contiki.chooses_cells(values) else stack.rules()
    mac = Mac.of(values, frames)
    beacon_chance = 1 - (1 - mac.beacon_queued) ** cells.beacon_senders(values, frames)
    radios = new_radios(values, arrivals, beacon_chance)
    queues, counts = np.empty(radios["capacity"].sum(), dtype=PACKET), arrivals.blank_counts()
    neighbours = cells.neighbours(values)
    streams = rng.integers(0, 2**64, 2 * len(radios), dtype=np.uint64)
    _contend(arrivals, frames, channels, rules, neighbours, mac, radios, queues, streams, counts)
    overhead = stack.overhead(stack.situation_shares(frames, mac.beacon_queued), rules, beacon_chance)
    for name, shares in overhead._asdict().items():
        counts[name] += arrivals.spans[:, None] * shares
    return counts


@kernel
def _contend(
    arrivals: Arrivals,
    frames: stack.Slotframes,
    channels: cells.Channels,
    rules: stack.Rules,
    neighbours: cells.Neighbours,
    mac: Mac,
    radios: np.ndarray,
    queues: np.ndarray,
    streams: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The steps are inner functions because numba inlines those, and so counts no references to arrays."""
    births, first_own, edges, rows, _ = arrivals
    flags, common, beacons, beacon_slot, parent_slot = frames
    sending_channel, listening_channel, beacon_channel = channels
    sends_data, _, listens_in, backoff_steps, beacon_frame, shared = rules
    within_reach, first_heard, last_heard = neighbours
    size, unicast = flags.shape
    to_parent_cell = cells.slots_until(flags, stack.TO_PARENT)
    to_sending_cell = cells.slots_until(flags, stack.SENDING_CELL)
    last_window = len(rows) - 1
    # A tournament tree. Radio r's next turn is at `size + r`, and the earliest of all turns is at 1.
    turns = np.full(2 * size, _NEVER << _RADIO_BITS)
    senders = np.empty(size, dtype=np.int64)

    def remainder(slot: int, length: int) -> int:
        """Division is quicker with unsigned integers."""
        return int(np.int64(np.uint64(slot) % np.uint64(length)))

    def uniform(stream: int) -> float:
        """A form of SplitMix64. Each radio has its own streams, so designs get common random numbers."""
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
        """Set a radio's turn to its next cell towards the parent in which it has a packet and no backoff."""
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
        """Queue a radio's own packets up to a slot. That can wait until it next sends or receives."""
        node = radios[radio]
        while node.next_own < first_own[radio + 1] and births[node.next_own] <= until:
            born = births[node.next_own]
            while node.window < last_window and born >= edges[node.window + 1]:
                node.window += 1
            counts[rows[node.window], radio].offered += 1
            enqueue(radio, born, born, radio, rows[node.window])
            node.next_own += 1

    def has_beacon(radio: int, slot: int) -> bool:
        """Whether a radio's beacon timer has fired since its previous beacon cell."""
        node, since, period = radios[radio], slot - beacons, mac.beacon_period
        if node.beacon_timer < since - 2 * period:
            # A timer that is long past is drawn anew, as a uniform part of a length-biased gap.
            gap = period * math.sqrt(EARLIEST_BEACON**2 + (1 - EARLIEST_BEACON**2) * uniform(size + radio))
            node.beacon_timer = since + gap * uniform(size + radio)
        while node.beacon_timer < since:
            node.beacon_timer += period * (EARLIEST_BEACON + (1 - EARLIEST_BEACON) * uniform(size + radio))
        return bool(node.beacon_timer < slot)

    def cells_at(radio: int, in_unicast: int, in_beacons: int, at_common: int) -> int:
        own = OWN_BEACON_CELL if in_beacons == beacon_slot[radio] else 0
        parents = stack.PARENT_BEACON_CELL if in_beacons == parent_slot[radio] else 0
        return int(flags[radio, in_unicast] | at_common | own | parents)

    def situation_of(radio: int, slot: int, in_unicast: int, in_beacons: int, at_common: int) -> int:
        situation = cells_at(radio, in_unicast, in_beacons, at_common)
        if situation & OWN_BEACON_CELL and has_beacon(radio, slot):
            situation |= stack.BEACON_QUEUED
        return situation

    def back_off(radio: int, slot: int) -> None:
        """Draw a backoff, and count it down at once to find the slot in which it ends."""
        node = radios[radio]
        node.exponent = min(node.exponent + 1, mac.max_exponent)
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

    def dequeue(radio: int, slot: int, acknowledged: bool) -> None:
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
            # The overhead has counted this slot as if the radio had no data.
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
                tuned = 0 if frame == stack.COMMON_FRAME else listening_channel[other, in_unicast]
                if channel != (beacon_channel if frame == stack.BEACON_FRAME else tuned):
                    continue
                if listener.heard_at == slot:
                    listener.heard += 1
                    if mac.capture > 0 and uniform(radio) * listener.heard < 1:  # reservoir sampling
                        listener.heard_from = radio
                else:
                    listener.heard_at, listener.heard, listener.heard_from = slot, 1, radio
                    # The overhead has already counted the chance that it hears a beacon here.
                    unheard = 1 - listener.beacon_chance if frame == beacon_frame else 1.0
                    if frame == beacon_frame and in_beacons == beacon_slot[radio]:
                        unheard /= 1 - mac.beacon_queued  # This sender is known to send no beacon.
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
            if through and overlapping > 1:  # The frame that survives may be a beacon.
                through = mac.capture > 0 and uniform(radio) * overlapping < mac.capture * parent.heard
            node.attempts += 1
            if through:
                node.exponent = mac.min_exponent
            elif shared:
                back_off(radio, slot)
            if through or node.attempts == mac.most_attempts:
                dequeue(radio, slot, through)
            plan_turn(radio, slot + 1)

    for radio in range(1, size):
        admit_own(radio, _NEVER)
