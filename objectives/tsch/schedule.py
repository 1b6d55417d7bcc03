"""The parameters and rules about slots, retries and charges that `tsch` and `network` share."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.declaration import common
from objectives.declaration.kinds import DURATION, Kind, ListOf, Number, ParameterError, ReadUnit, is_list
from objectives.declaration.model import Cautious, Parameter, Values
from objectives.tsch import stack

SLOT_COUNT = Number(low=1, high=65_535, integer=True)
CAPACITY = Number(low=1, high=4096, integer=True)
LINK = Number(low=1e-6, high=1)
RETRIES = Parameter(
    "max_retries",
    Number(high=1e6, integer=True),
    f"a packet is dropped after so many retries; unset: no limit, or {stack.MAX_RETRIES} on Contiki-NG",
    None,
    role="setting",
)
# The default charges are those of the 6TiSCH simulator.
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
    """A list of distinct slot numbers, from 0. With `or_count`, a number of slots may be given instead."""

    or_count: bool = False
    shortest: int = 1
    takes_list = True

    @property
    def number(self) -> Number | None:
        return SLOT_COUNT if self.or_count else None

    def parse(self, raw: Any, read: ReadUnit = None) -> int | tuple[int, ...]:
        if self.or_count and not is_list(raw):
            return SLOT_COUNT.parse(raw, read)
        offset = Number(high=SLOT_COUNT.high - 1, integer=True)
        slots = ListOf(offset, int(SLOT_COUNT.high), self.shortest).parse(raw, read)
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


def rx_chances(values: Values) -> np.ndarray:
    return np.broadcast_to(np.array(values["rx_prob"], dtype=float), len(values["rx_slots"]))


def most_attempts(values: Values, *, on_stack: bool) -> float:
    """The attempts after which a packet is dropped. Only on Contiki-NG is there a limit by default."""
    if values["max_retries"] is not None:
        return values["max_retries"] + 1
    return stack.MAX_RETRIES + 1 if on_stack else math.inf


def gives_up(values: Values) -> bool:
    """Whether `max_retries` can drop a packet. The analysis does not cover that."""
    return bool(values["max_retries"] is not None and np.min(values["link_success"]) < 1)


def too_large(slotframe: Any, capacity: Any) -> tuple[Any, str]:
    return slotframe * capacity > 10_000_000, "`slotframe` times `capacity` is past the limit of 10,000,000"


def charge(
    values: Values, sends: np.ndarray, listens: np.ndarray, hears: np.ndarray, span: Any
) -> np.ndarray:
    """The coulombs for `span` slots. The radio `hears` a frame in some of those in which it `listens`."""
    return (
        values["tx_charge"] * sends
        + values["rx_charge"] * hears
        + values["idle_charge"] * (listens - hears)
        + values["sleep_charge"] * np.maximum(span - sends - listens, 0)
    )
