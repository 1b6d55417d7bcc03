"""A network on Contiki-NG 5.0: its parameters, their checks, and the slots of the stack's own schedules."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration import common
from objectives.declaration.kinds import Flag, ListOf, Number
from objectives.declaration.model import Parameter, Values
from objectives.network.topology import MOST_NODES, Links
from objectives.tsch import stack
from objectives.tsch.schedule import SLOT_COUNT

SCHEDULES = {"minimal": 7, "orchestra": 17, "orchestra-sender": 17, "orchestra-dedicated": 17}
"""The stack's own schedules, each with the default length of its slotframe."""
_MOST_CELLS = 50_000_000
_EXPONENT = Number(high=8, integer=True)

PARAMETERS = (
    Parameter(
        "control", Flag(), "run dedicated cells on Contiki-NG, with its beacons and common cell", False
    ),
    Parameter(
        "addresses",
        ListOf(Number(high=65_535, integer=True), MOST_NODES + 1),
        "Contiki-NG: the sink's address, then each node's; unset: 1, 2, ...",
        None,
    ),
    Parameter("all_hear", Flag(), "Contiki-NG: all nodes hear each other, as in one room", False),
    Parameter("links", Links(), "Contiki-NG: nodes that hear each other, besides parent and child", None),
    Parameter(
        "beacon_period",
        Number("s", low=0.01, high=1e6),
        "Contiki-NG: a node queues a beacon after 75 to 100% of this",
        stack.BEACON_PERIOD,
    ),
    Parameter(
        "beacon_slotframe",
        SLOT_COUNT,
        "Orchestra: slots between a node's beacon cells",
        stack.BEACON_SLOTFRAME,
    ),
    Parameter(
        "common_slotframe", SLOT_COUNT, "Orchestra: slots between common cells", stack.COMMON_SLOTFRAME
    ),
    Parameter("min_backoff_exponent", _EXPONENT, "Contiki-NG: the exponent before any failure", 1),
    Parameter("max_backoff_exponent", _EXPONENT, "Contiki-NG: the exponent grows up to this", 5),
    Parameter(
        "channels", Number(low=1, high=16, integer=True), "Contiki-NG: length of the hopping sequence", 4
    ),
    common.CAPTURE,
)


def chooses_cells(values: Values) -> bool:
    """Whether a design has one of the stack's own schedules."""
    return values["schedule"] in SCHEDULES


def applies(values: Values) -> bool:
    """Whether a design runs on Contiki-NG."""
    return chooses_cells(values) or values["control"]


def slotframe(values: Values) -> Any:
    """The length of one of the stack's own schedules."""
    return SCHEDULES[values["schedule"]] if values["slotframe"] is None else values["slotframe"]


def addresses(values: Values) -> np.ndarray:
    """Each radio's address, the sink's first."""
    given = values["addresses"]
    return np.arange(1, len(values["parents"]) + 2) if given is None else np.array(given)


def sending_slots(values: Values) -> np.ndarray:
    """The one slot in which each node sends to its parent, under one of the stack's own schedules.

    Under Orchestra, a radio's slot is its address modulo the slotframe. A node sends in its parent's slot
    under the default, receiver-based rule, and in its own under the sender-based ones.
    """
    tree = values["parents"]
    if values["schedule"] == "minimal":
        return np.zeros(len(tree), dtype=np.int64)
    slots = addresses(values) % slotframe(values)
    return slots[tree.parent_array] if values["schedule"] == "orchestra" else slots[1:]


def faults(values: Values, lengths: Any) -> Iterator[tuple[Any, str]]:
    """Why the stack cannot run designs whose slotframes have these lengths."""
    radios, own = len(values["parents"]) + 1, addresses(values)
    if len(own) != radios:
        yield True, f"`addresses` has {len(own)} values; give {radios}: the sink's, then one per node"
    distinct, counts = np.unique(own, return_counts=True)
    yield (
        len(distinct) < len(own) and values["schedule"] not in ("minimal", "orchestra", "orchestra-sender"),
        f"`addresses` has {distinct[counts.argmax()]} twice, and dedicated cells need a different one for "
        "each node; give the last two bytes of each address",
    )
    inverted = values["min_backoff_exponent"] > values["max_backoff_exponent"]
    yield inverted, "`min_backoff_exponent` is above `max_backoff_exponent`"
    yield radios * lengths > _MOST_CELLS, f"nodes times `slotframe` is past the limit of {_MOST_CELLS:,}"
    if values["schedule"] == "orchestra-dedicated" and len(distinct) == len(own):
        crowded = [length for length in np.unique(lengths) if len(np.unique(own % length)) < radios]
        yield (
            np.isin(lengths, crowded),
            "two addresses share a slot, which `orchestra-dedicated` does not allow; "
            f"a `slotframe` of {np.ptp(own) + 1:,} or more gives each its own",
        )
