"""The stack's schedules and settings, with the defaults of tsch-conf.h and orchestra-conf.h."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration import common
from objectives.declaration.kinds import Flag, ListOf, Number
from objectives.declaration.model import Parameter, Values
from objectives.network.hearing import Links
from objectives.network.tree import MOST_NODES
from objectives.tsch import schedule
from objectives.tsch.schedule import SLOT_COUNT
from objectives.tsch.stack import defaults

SLOTFRAMES = {"minimal": 7, "orchestra": 17, "orchestra-sender": 17, "orchestra-dedicated": 17}
"""The stack's schedules, each with its default length."""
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
        defaults.BEACON_PERIOD,
    ),
    Parameter(
        "beacon_slotframe",
        SLOT_COUNT,
        "Orchestra: slots between a node's beacon cells",
        defaults.BEACON_SLOTFRAME,
    ),
    Parameter(
        "common_slotframe", SLOT_COUNT, "Orchestra: slots between common cells", defaults.COMMON_SLOTFRAME
    ),
    Parameter("min_backoff_exponent", _EXPONENT, "Contiki-NG: the exponent before any failure", 1),
    Parameter("max_backoff_exponent", _EXPONENT, "Contiki-NG: the exponent grows up to this", 5),
    Parameter(
        "channels", Number(low=1, high=16, integer=True), "Contiki-NG: length of the hopping sequence", 4
    ),
    common.CAPTURE,
)


def has_own_schedule(values: Values) -> bool:
    """Whether the stack chooses the cells."""
    return values["schedule"] in SLOTFRAMES


def applies(values: Values) -> bool:
    """Whether the stack's rules judge this design."""
    return has_own_schedule(values) or values["control"]


def slotframe(values: Values) -> Any:
    """The length of one of the stack's own schedules."""
    return SLOTFRAMES[values["schedule"]] if values["slotframe"] is None else values["slotframe"]


def max_retries(values: Values) -> int | None:
    return schedule.max_retries(values, on_stack=applies(values))


def addresses(values: Values) -> np.ndarray:
    """The sink's comes first."""
    given = values["addresses"]
    return np.arange(1, len(values["parents"]) + 2) if given is None else np.array(given)


def sending_slots(values: Values) -> np.ndarray:
    """The one slot in which each node sends to its parent, under one of the stack's own schedules."""
    tree = values["parents"]
    if values["schedule"] == "minimal":
        return np.zeros(len(tree), dtype=np.int64)
    slots = addresses(values) % slotframe(values)
    return slots[tree.above + 1] if values["schedule"] == "orchestra" else slots[1:]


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
    yield (
        values["min_backoff_exponent"] > values["max_backoff_exponent"],
        "`min_backoff_exponent` is above `max_backoff_exponent`",
    )
    yield radios * lengths > _MOST_CELLS, f"nodes times `slotframe` is past the limit of {_MOST_CELLS:,}"
    if values["schedule"] == "orchestra-dedicated" and len(distinct) == len(own):
        crowded = [length for length in np.unique(lengths) if len(np.unique(own % length)) < radios]
        yield (
            np.isin(lengths, crowded),
            "two addresses share a slot, which `orchestra-dedicated` does not allow; "
            f"a `slotframe` of {np.ptp(own) + 1:,} or more gives each its own",
        )
