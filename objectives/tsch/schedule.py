"""What a single node and a network both say about slots and radios."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.declaration import common
from objectives.declaration.kinds import (
    DURATION,
    Kind,
    ListOf,
    Number,
    ParameterError,
    ReadUnit,
    is_list,
)
from objectives.declaration.model import Cautious, Parameter, Values
from objectives.simulation.facts import Clock, Facts, Guarantee, mean_attempts
from objectives.traffic.source import Source
from objectives.tsch.stack.defaults import MAX_RETRIES

SLOT_COUNT = Number(low=1, high=65_535, integer=True)
CAPACITY = Number(low=1, high=4096, integer=True)
LINK = Number(low=1e-6, high=1)
RETRIES = Parameter(
    "max_retries",
    Number(high=1e6, integer=True),
    f"a packet is dropped after so many retries; unset: no limit, or {MAX_RETRIES} on Contiki-NG",
    None,
    role="setting",
)
# The charges are those of the 6TiSCH simulator.
RADIO = (
    Parameter("slot_duration", DURATION, "length of a slot", 0.01, role="slot_duration"),
    common.energy("tx_charge", "C", "charge of a slot that sends and awaits the ack", 54.5e-6),
    common.energy("rx_charge", "C", "charge of a slot that receives and acks", 32.6e-6),
    common.energy("idle_charge", "C", "charge of a slot that listens in vain", 6.4e-6),
    Parameter("sleep_charge", Number("C"), "charge of any other slot", 0),
    Parameter(
        "sleep_power",
        Number("W"),
        "the board's own power, on top of the charges in every slot",
        0,
        cautious=Cautious(69e-6, "a Z1 board: 23 uA at 3 V"),
    ),
    common.VOLTAGE,
    common.BATTERY,
    common.SELF_DISCHARGE,
)


@dataclass(frozen=True)
class Slots(Kind):
    """Different slot numbers, from 0. A sending schedule is never empty."""

    or_count: bool = False
    sends: bool = False
    takes_list = True

    @property
    def number(self) -> Number | None:
        return SLOT_COUNT if self.or_count else None

    def parse(self, raw: Any, read: ReadUnit = None) -> int | tuple[int, ...]:
        if self.or_count and not is_list(raw):
            return SLOT_COUNT.parse(raw, read)
        offset = Number(high=SLOT_COUNT.high - 1, integer=True)
        slots = ListOf(offset, int(SLOT_COUNT.high), shortest=int(self.or_count or self.sends)).parse(
            raw, read
        )
        if len(set(slots)) < len(slots):
            raise ParameterError(f"slot {Counter(slots).most_common(1)[0][0]} is listed twice")
        return slots

    def describe(self) -> str:
        return "a list of slot numbers from 0" + (", or a count" if self.or_count else "")


def sending(tx_slots: int | tuple[int, ...], slotframe: int) -> np.ndarray:
    """The sending slots in order. A count is spread evenly from slot 0."""
    if isinstance(tx_slots, int):
        return np.arange(tx_slots) * slotframe // tx_slots
    return np.sort(np.array(tx_slots, dtype=np.int64))


def max_retries(values: Values, *, on_stack: bool) -> int | None:
    """None is no limit."""
    return MAX_RETRIES if values["max_retries"] is None and on_stack else values["max_retries"]


def gives_up(values: Values) -> bool:
    """Whether `max_retries` can drop a packet, which the analysis does not cover."""
    return bool(values["max_retries"] is not None and np.min(values["link_success"]) < 1)


def most_attempts(values: Values, *, on_stack: bool) -> float:
    retries = max_retries(values, on_stack=on_stack)
    return math.inf if retries is None else retries + 1


def too_large(slotframe: Any, capacity: Any) -> tuple[Any, str]:
    return slotframe * capacity > 10_000_000, "`slotframe` times `capacity` is past the limit of 10,000,000"


def rx_chances(values: Values) -> np.ndarray:
    return np.broadcast_to(np.array(values["rx_prob"], dtype=float), len(values["rx_slots"]))


def facts(values: Values) -> Facts:
    """Of one node. With `control`, the stack's own cells may take any slot, so nothing is guaranteed."""
    slot, success, on_stack = values["slot_duration"], values["link_success"], values["control"]
    cells, frame = sending(values["tx_slots"], values["slotframe"]), values["slotframe"] * slot
    attempts = most_attempts(values, on_stack=on_stack)
    forwards, given_up = float(rx_chances(values).sum()) / frame, (1 - success) ** attempts
    needed = 1 if success == 1 else attempts
    # A packet holds its room from the start of the slot in which it arrives.
    longest_gap = np.diff(cells, append=cells[0] + values["slotframe"]).max() * slot
    guarantees = [Guarantee(slot, needed * longest_gap)]
    if needed <= len(cells):
        guarantees.append(Guarantee(slot + frame, 0.0, group=len(cells) // needed, round=frame))
    return Facts(
        sources=(Source.of(values),),
        background=forwards,
        clock=Clock(frame, "slotframe", turns=len(cells)),
        random=on_stack or success < 1 or forwards > 0,
        least_service=mean_attempts(success, attempts) * frame / len(cells),
        capacity=values["capacity"],
        guarantees=() if on_stack else tuple(guarantees),
        given_up=(given_up, 1.0 if on_stack else given_up),
    )
