"""Every radio's cells, channels and neighbours on Contiki-NG. Radio 0 is the sink."""

from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.maths.groups import place_among_equals
from objectives.network import contiki
from objectives.network.layout import lay_out
from objectives.network.topology import numbered_links
from objectives.tsch.stack import LISTENING_CELL, SENDING_CELL, TO_PARENT, Slotframes


class Channels(NamedTuple):
    """Channel offsets, modulo the length of the hopping sequence. The common cell has 0.

    All cells hop through the same sequence, so two cells in one slot interfere just if these are equal.
    """

    sending: np.ndarray  # by radio and slot of the unicast slotframe
    listening: np.ndarray  # likewise
    beacons: int


class Neighbours(NamedTuple):
    """Radio r hears `radios[first[r]:last[r]]`. With `all_hear`, that includes r itself."""

    radios: np.ndarray
    first: np.ndarray
    last: np.ndarray


def install(values: Values) -> tuple[Slotframes, Channels]:
    """The cells that the stack's schedule gives each radio, or that the exported firmware does."""
    tree, layout, channels = values["parents"], lay_out(values), values["channels"]
    flags, sending, listening = np.zeros((3, len(tree) + 1, layout.slotframe), dtype=np.uint8)
    senders, parents = np.repeat(np.arange(1, len(tree) + 1), np.diff(layout.bounds)), tree.parent_array
    flags[senders, layout.slots] = SENDING_CELL | TO_PARENT
    common, beacons = values["common_slotframe"], values["beacon_slotframe"]
    addresses = contiki.addresses(values)
    beacon_slots, beacon_channel = addresses % beacons, 1 % channels
    if values["schedule"] == "minimal":  # Its one cell does the work of all three slotframes.
        flags[:, 0] |= SENDING_CELL | LISTENING_CELL
        common = beacons = layout.slotframe
        beacon_slots, beacon_channel = np.zeros_like(addresses), 0
    elif contiki.chooses_cells(values):
        _add_orchestra(values, flags, addresses % layout.slotframe)
        # A unicast cell's offset follows from the receiver's address, and avoids 0 and 1 if it can.
        lowest = 2 if channels > 2 else 1
        listening[:] = ((lowest + addresses % max(channels - lowest, 1)) % channels)[:, None]
        sending[1:] = listening[parents]
    else:  # Links in the same slot get consecutive channel offsets.
        receivers, offsets = parents[senders - 1], 2 + place_among_equals(layout.slots)
        flags[receivers, layout.slots] |= LISTENING_CELL
        sending[senders, layout.slots] = listening[receivers, layout.slots] = offsets % channels
    frames = Slotframes(flags, common, beacons, beacon_slots, np.append(-1, beacon_slots[parents]))
    return frames, Channels(sending, listening, beacon_channel)


def neighbours(values: Values) -> Neighbours:
    size = len(values["parents"]) + 1
    if values["all_hear"]:
        return Neighbours(np.arange(size), np.zeros(size, dtype=np.int64), np.full(size, size))
    listeners, speakers = _pairs(values)
    bounds = np.searchsorted(listeners, np.arange(size + 1))
    return Neighbours(speakers, bounds[:-1], bounds[1:])


def _pairs(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Listeners in rising order, and a radio that each hears: its parent, a child, or one from `links`."""
    tree = values["parents"]
    size = len(tree) + 1
    further = np.array(numbered_links(tree, values["links"]), dtype=np.int64).reshape(-1, 2)
    one, other = np.concatenate([np.column_stack([np.arange(1, size), tree.parent_array]), further]).T
    return np.divmod(np.unique(np.concatenate([one * size + other, other * size + one])), size)


def beacon_senders(values: Values, frames: Slotframes) -> np.ndarray:
    """For each radio, how many of its neighbours send beacons in the cell where it listens for them."""
    awaited = np.maximum(frames.parent_beacon_slot, 0)
    if values["all_hear"]:
        return np.bincount(frames.beacon_slot)[awaited] - (frames.beacon_slot == awaited)
    listeners, speakers = _pairs(values)
    return np.bincount(listeners, frames.beacon_slot[speakers] == awaited[listeners])


def _add_orchestra(values: Values, flags: np.ndarray, slots: np.ndarray) -> None:
    """Add Orchestra's other unicast cells to `flags`. Each radio owns its entry of `slots`.

    Under the sender-based rules, a radio sends in its own slot, and listens in its parent's and children's.
    Under the default rule, it listens in its own slot, and has a sending cell in that of every neighbour.
    """
    radios, parents = np.arange(len(slots)), values["parents"].parent_array
    if values["schedule"] != "orchestra":
        flags[radios, slots] |= SENDING_CELL
        flags[radios[1:], slots[parents]] |= LISTENING_CELL
        flags[parents, slots[1:]] |= LISTENING_CELL
        return
    if values["all_hear"]:
        owners = np.bincount(slots, minlength=flags.shape[1])
        flags[:, owners > 0] |= SENDING_CELL
        alone = owners[slots] == 1
        flags[radios[alone], slots[alone]] = 0
    else:
        listeners, speakers = _pairs(values)
        flags[listeners, slots[speakers]] |= SENDING_CELL
    flags[radios, slots] |= LISTENING_CELL


@kernel
def slots_until(flags: np.ndarray, flag: int) -> np.ndarray:
    """By radio and slot, the slots until the next cell with this flag, which may be that slot itself."""
    gaps = np.empty(flags.shape, dtype=np.uint16)
    for radio in range(len(flags)):
        gap = 0
        for _ in range(2):  # The second time round gives the last slots their cell in the next slotframe.
            for slot in range(flags.shape[1] - 1, -1, -1):
                gap = 0 if flags[radio, slot] & flag else gap + 1
                gaps[radio, slot] = gap
    return gaps
