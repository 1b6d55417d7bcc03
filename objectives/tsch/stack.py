"""How one radio behaves on Contiki-NG 5.0. Nothing here loads numba.

Orchestra runs three slotframes at once: one for enhanced beacons, one for unicast data, and a common one for
RPL's broadcasts. Where several of a radio's cells fall into one slot, the stack chooses as follows (see its
`tsch_schedule_get_next_active_link` and `tsch_slot_operation`):

- A cell that sends goes before one that only listens. Among equals, the lower slotframe handle goes first.
- If the winner has nothing to send, the radio listens in the listening cell with the lowest handle.

The choice depends only on the slot's situation, which is a sum of the flags below. So it is made once for
each situation, and the simulators look it up.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from objectives.simulation.facts import Numbers

# The defaults of tsch-conf.h and orchestra-conf.h.
MAX_RETRIES = 7  # TSCH_MAC_MAX_FRAME_RETRIES
BEACON_PERIOD = 16  # TSCH_EB_PERIOD, in seconds
EARLIEST_BEACON = 0.75  # The time between two beacons is uniform from this share of the period to all of it.
BEACON_SLOTFRAME = 397  # ORCHESTRA_EBSF_PERIOD
COMMON_SLOTFRAME = 31  # ORCHESTRA_COMMON_SHARED_PERIOD

OWN_BEACON_CELL, PARENT_BEACON_CELL, BEACON_QUEUED, COMMON_CELL = 1, 2, 4, 8
SENDING_CELL, TO_PARENT, LISTENING_CELL = 16, 32, 64  # the flags of the unicast slotframe
_SITUATIONS = 128
_UNICAST_KINDS = _SITUATIONS // SENDING_CELL  # the combinations of those three flags

BEACON_FRAME, UNICAST_FRAME, COMMON_FRAME, NOWHERE = range(4)  # the slotframes' handles, and none of them


class Slotframes(NamedTuple):
    """The cells of some radios. The common cell is slot 0 of its slotframe."""

    flags: np.ndarray  # by radio and slot of the unicast slotframe
    common_length: int
    beacon_length: int
    beacon_slot: np.ndarray  # by radio
    parent_beacon_slot: np.ndarray  # by radio, with -1 for the sink


class Rules(NamedTuple):
    """What a radio does. The arrays have an entry for each situation."""

    sends_data: np.ndarray  # if it has a packet and is not backing off; the next three apply otherwise
    sends_beacon: np.ndarray
    listens_in: np.ndarray  # a slotframe's handle, or `NOWHERE`
    backoff_steps: np.ndarray  # by how much the slot counts a backoff down
    beacon_frame: int  # the handle of the slotframe that carries beacons
    shared: bool  # whether a radio backs off after a failure in a data cell


class Overhead(NamedTuple):
    """For each radio with no data, the shares of slots in which it sends, listens, and hears a frame."""

    sends: Numbers
    listens: Numbers
    hears: Numbers


@dataclass(frozen=True)
class _Cell:
    handle: int
    sends: bool = False
    listens: bool = False
    shared: bool = False
    takes_data: bool = False
    takes_beacon: bool = False


@cache
def rules(schedule: str = "orchestra-dedicated") -> Rules:
    """The default also suits cells that the user chooses, which stand in for Orchestra's unicast cells."""
    shared = schedule != "orchestra-dedicated"
    sends_data, sends_beacon = np.zeros((2, _SITUATIONS), dtype=bool)
    listens_in, backoff_steps = np.full(_SITUATIONS, NOWHERE), np.zeros(_SITUATIONS, dtype=np.int64)
    for situation in range(_SITUATIONS):
        if not (cells := _cells(schedule, shared, situation)):
            continue
        beacon = bool(situation & BEACON_QUEUED)
        used = _tried(cells, beacon, data=True)[-1]
        sends_data[situation] = used.takes_data and not (beacon and used.takes_beacon)
        tried = _tried(cells, beacon, data=False)
        used = tried[-1]
        sends_beacon[situation] = beacon and used.takes_beacon
        if used.listens and not sends_beacon[situation]:
            listens_in[situation] = used.handle
        backoff_steps[situation] = sum(cell.sends and cell.shared for cell in tried)
    beacon_frame = UNICAST_FRAME if schedule == "minimal" else BEACON_FRAME
    return Rules(sends_data, sends_beacon, listens_in, backoff_steps, beacon_frame, shared)


def _cells(schedule: str, shared: bool, situation: int) -> list[_Cell]:
    sends, data, listens = (bool(situation & flag) for flag in (SENDING_CELL, TO_PARENT, LISTENING_CELL))
    if schedule == "minimal":
        return [_Cell(UNICAST_FRAME, sends, listens, shared, data, takes_beacon=True)] if sends else []
    cells = []
    if situation & OWN_BEACON_CELL:
        cells.append(_Cell(BEACON_FRAME, sends=True, takes_beacon=True))
    if situation & PARENT_BEACON_CELL:
        cells.append(_Cell(BEACON_FRAME, listens=True))
    # Orchestra's default rule keeps a sending and a listening cell in one slot apart. Other rules join them.
    if schedule == "orchestra" and sends and listens:
        cells += [_Cell(UNICAST_FRAME, True, False, shared, data), _Cell(UNICAST_FRAME, listens=True)]
    elif sends or listens:
        cells.append(_Cell(UNICAST_FRAME, sends, listens, shared, data))
    if situation & COMMON_CELL:
        cells.append(_Cell(COMMON_FRAME, sends=True, listens=True, shared=True))
    return cells


def _tried(cells: list[_Cell], beacon: bool, data: bool) -> list[_Cell]:
    """The cell that wins the slot, followed by the stack's backup link if that takes over."""
    winner, *losers = sorted(cells, key=lambda cell: (not cell.sends, cell.handle))
    backup = min((cell for cell in losers if cell.listens), key=lambda cell: cell.handle, default=None)
    has_frame = (beacon and winner.takes_beacon) or (data and winner.takes_data)
    if backup and not has_frame and (not winner.listens or backup.handle < winner.handle):
        return [winner, backup]
    return [winner]


def beacon_queued_chance(wait: float) -> float:
    """The chance that a beacon is queued in `wait` periods: E[min(gap, wait)] / E[gap], for uniform gaps."""
    wait, earliest = min(wait, 1.0), EARLIEST_BEACON
    return (wait - max(wait - earliest, 0.0) ** 2 / (2 * (1 - earliest))) / ((1 + earliest) / 2)


def overhead(shares: np.ndarray, rules: Rules, beacon_chance: Numbers) -> Overhead:
    """It takes the `situation_shares`, and the chance that a beacon comes where a radio listens for one."""
    sends, listens, awaits = (
        shares[:, which].sum(axis=1)
        for which in (rules.sends_beacon, rules.listens_in != NOWHERE, rules.listens_in == rules.beacon_frame)
    )
    return Overhead(sends, listens, awaits * beacon_chance)


def situation_shares(frames: Slotframes, queued: float) -> np.ndarray:
    """Each radio's share of slots in each situation. Its beacon cell is used with the chance `queued`."""
    own, parents, kinds = frames.beacon_slot, frames.parent_beacon_slot, frames.flags // SENDING_CELL
    shares = np.zeros((len(kinds), _UNICAST_KINDS, SENDING_CELL))
    # Start as if there were no beacon cells, and then move the slots that have one to their situations.
    shares[:, :, [0, COMMON_CELL]] = _coincidences(kinds, frames.common_length, 1, np.zeros_like(own))
    for slots, flag, present in (
        (own, OWN_BEACON_CELL, own != parents),
        (own, OWN_BEACON_CELL | PARENT_BEACON_CELL, own == parents),
        (parents, PARENT_BEACON_CELL, (own != parents) & (parents >= 0)),
    ):
        if present.any():
            part = _coincidences(kinds, frames.common_length, frames.beacon_length, slots)
            part[~present] = 0
            shares[:, :, [0, COMMON_CELL]] -= part
            chance = queued if flag & OWN_BEACON_CELL else 0.0
            shares[:, :, [flag, flag | COMMON_CELL]] += part * (1 - chance)
            shares[:, :, [flag | BEACON_QUEUED, flag | BEACON_QUEUED | COMMON_CELL]] += part * chance
    return shares.reshape(len(kinds), _SITUATIONS)


def _coincidences(kinds: np.ndarray, common: int, length: int, slots: np.ndarray) -> np.ndarray:
    """The share of all slots in which a slotframe of this `length` is at each radio's entry of `slots`.

    It is split by the kind of unicast slot, and by whether the common cell is there too. By the Chinese
    remainder theorem, slots of several slotframes coincide once in the least common multiple of the lengths
    if each two of them agree modulo the greatest common divisor of their lengths, and otherwise never.
    """
    radios, unicast = kinds.shape
    step = math.gcd(unicast, length)
    places = slots[:, None] % step + np.arange(0, unicast, step)
    rows, size = np.arange(radios)[:, None], radios * _UNICAST_KINDS
    index = (kinds if step == 1 else kinds[rows, places]) + _UNICAST_KINDS * rows
    met = (places % math.gcd(unicast, common) == 0) & (slots % math.gcd(length, common) == 0)[:, None]
    total = np.bincount(index.ravel(), minlength=size) / math.lcm(unicast, length)
    with_common = np.bincount(index[met], minlength=size) / math.lcm(unicast, length, common)
    return np.column_stack([total - with_common, with_common]).reshape(radios, _UNICAST_KINDS, 2)
