"""The designs in which RPL may not keep its routes. The simulator has fixed routes, so it is wrong there.

The conditions come from RPL's source in Contiki-NG 5.0, and from 113 random designs that were run on that
stack (tests/objectives/contiki_picks.json). No run tested `_WEAKEST_LINK` or `_LONGEST_SLOTFRAME`.
"""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.network import contiki, simulator, work
from objectives.network.contiki import cells
from objectives.network.layout import slotframe_of
from objectives.tsch import schedule, stack

_DAO_TIMEOUT = 5.0  # in seconds, from RPL Lite's rpl-conf.h
_SENDER_BASED = ("orchestra-sender", "orchestra-dedicated")  # These run RPL Classic, and the others RPL Lite.
# RPL's objective function, MRHOF, drops a parent when its moving average of the attempts per packet (ETX)
# reaches 4. On a link that needs 2.5 attempts on average, that happens now and then.
_WEAKEST_LINK = 0.4
_LONGEST_SLOTFRAME = 3.0  # in seconds; the longest that was run on the stack is 2.5
# There is room for RPL's own packets if so many times the traffic adds at most so much loss. Both numbers
# were tuned on the runs.
_MORE_TRAFFIC, _MOST_ADDED_LOSS = 1.5, 0.005
_PACKETS = 2**14  # the length of the simulations that test for that room
# These parameters cannot change the loss.
_ENERGY = {parameter.name for parameter in schedule.RADIO} - {"slot_duration"}


def outside(values: Values, metrics: Mapping[str, float]) -> str | None:
    """The first condition that a design on Contiki-NG fails. The one that needs simulations comes last."""
    if not contiki.applies(values):
        return None
    if values["all_hear"] and any(values["parents"].parents):
        return (
            "with `all_hear` every node hears the sink, so RPL is unlikely to keep the relays in `parents`. "
            "Make the sink every node's parent, or list who hears whom in `links`"
        )
    if values["all_hear"] and len(values["parents"]) > 1 and values["schedule"] != "orchestra":
        return (
            "with `all_hear` RPL is unlikely to keep this star: nodes choose each other as parents, and "
            "those that relay overflow. Use `orchestra`, or build every node but the sink as an RPL leaf"
        )
    if np.min(values["link_success"]) < _WEAKEST_LINK:
        return (
            f"a `link_success` is below {_WEAKEST_LINK}, and RPL drops a parent once a packet takes "
            "4 attempts on average"
        )
    sender_based = values["schedule"] in _SENDER_BASED
    if not sender_based and _slowest_path(values, metrics) > _DAO_TIMEOUT / 2:
        return (
            f"a node takes over {_DAO_TIMEOUT / 2:g} s to reach the sink, and RPL Lite repeats a route "
            f"registration (DAO) that has no answer after {_DAO_TIMEOUT:g} s, so the network may never form. "
            "Shorten `slotframe`, or use `orchestra-sender`"
        )
    if sender_based and slotframe_of(values) * values["slot_duration"] > _LONGEST_SLOTFRAME:
        return (
            f"a node has a cell less than once in {_LONGEST_SLOTFRAME:g} s, so keep-alives and RPL's own "
            "packets, which are not simulated, take a large share of its cells. Shorten `slotframe`"
        )
    if (radio := _without_free_slot(values)) is not None:
        who = f"node {values['parents'].name(radio)}" if radio else "the sink"
        return (
            f"{who} has a unicast cell in every slot, so it seldom or never listens in the common cell, "
            "which nodes need to join. Lengthen `slotframe`"
        )
    if _is_nearly_full(tuple(item for item in values.items() if item[0] not in _ENERGY)):
        return (
            f"cells or queues are nearly full at {_MORE_TRAFFIC:g} times the traffic, so RPL's own packets "
            "can tip the network over. Shorten `slotframe`, or raise `capacity`"
        )
    return None


def _slowest_path(values: Values, metrics: Mapping[str, float]) -> float:
    """`worst_delay` leaves out nodes without traffic. Their DAOs wait half a slotframe at each hop."""
    hops = values["parents"].depths[work.rates(values) == 0].max(initial=0)
    return max(metrics["worst_delay"], float(hops * slotframe_of(values) * values["slot_duration"] / 2))


def _without_free_slot(values: Values) -> int | None:
    """The first radio that has a unicast cell in every slot, and so never gets to the common cell."""
    if values["schedule"] not in ("orchestra", *_SENDER_BASED):
        return None
    flags = cells.install(values)[0].flags
    taken = flags if values["schedule"] in _SENDER_BASED else flags & stack.LISTENING_CELL
    return next(iter(np.flatnonzero(taken.all(axis=1)).tolist()), None)


@lru_cache(maxsize=4096)
def _is_nearly_full(design: tuple[tuple[str, Hashable], ...]) -> bool:
    """More traffic is simulated by making the slots longer, which works for traces and all other traffic."""
    values: dict[str, Any] = dict(design)
    if work.loads(values).max() * _MORE_TRAFFIC > 1:
        return True
    busier = values | {name: values[name] * _MORE_TRAFFIC for name in ("slot_duration", "beacon_period")}
    try:
        loss = _loss(busier)
        return loss > _MOST_ADDED_LOSS and loss - _loss(values) > _MOST_ADDED_LOSS
    except ParameterError:  # The design is too large to simulate. Whatever needs its metrics reports that.
        return False


def _loss(values: Values) -> float:
    counts = simulator.count(values, _PACKETS).counts
    return float(1 - counts["delivered"].sum() / max(counts["offered"].sum(), 1))
