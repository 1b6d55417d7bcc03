"""Where RPL gives way. The simulator has fixed routes, so it is right only while RPL keeps them.

The conditions come from RPL's sources and from runs of the stack, as docs/contiki-ng.md describes.
"""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.network import simulator, sources, work
from objectives.network.contiki import cells, settings
from objectives.network.layout import slotframe_of
from objectives.tsch import schedule
from objectives.tsch.stack.rules import LISTENING_CELL

_DAO_TIMEOUT = 5.0  # seconds, in RPL Lite's rpl-conf.h
_SENDER_BASED = ("orchestra-sender", "orchestra-dedicated")  # these run under RPL Classic
# MRHOF drops a parent at an ETX of 4. A moving average with a mean of 2.5 gets there now and then.
_WEAKEST_LINK = 0.4
_LONGEST_SLOTFRAME = 3.0  # seconds; the runs of the stack go up to 2.5
# Room for RPL's own packets: so much more traffic may add at most so much loss. Both are tuned.
_MORE_TRAFFIC, _MOST_ADDED_LOSS = 1.5, 0.005
_PACKETS = 2**14  # in each run that tests for that room
# Designs that differ only in these share those runs.
_ENERGY = {parameter.name for parameter in schedule.RADIO} - {"slot_duration"}


def outside(values: Values, metrics: Mapping[str, float]) -> str | None:
    """The first condition that a design on Contiki-NG fails. The one that simulates comes last."""
    if not settings.applies(values):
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
    if values["schedule"] not in _SENDER_BASED and _slowest_path(values, metrics) > _DAO_TIMEOUT / 2:
        return (
            f"a node takes over {_DAO_TIMEOUT / 2:g} s to reach the sink, and RPL Lite repeats a route "
            f"registration (DAO) that has no answer after {_DAO_TIMEOUT:g} s, so the network may never form. "
            "Shorten `slotframe`, or use `orchestra-sender`"
        )
    if (
        values["schedule"] in _SENDER_BASED
        and slotframe_of(values) * values["slot_duration"] > _LONGEST_SLOTFRAME
    ):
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
    """A node without traffic is not in `worst_delay`, but sends DAOs. It waits half a slotframe a hop."""
    hops = values["parents"].depths[sources.rates(values) == 0].max(initial=0)
    return max(metrics["worst_delay"], float(hops * slotframe_of(values) * values["slot_duration"] / 2))


def _without_free_slot(values: Values) -> int | None:
    """A radio whose unicast cells cover the common cell wherever that falls."""
    if values["schedule"] not in ("orchestra", *_SENDER_BASED):
        return None
    flags = cells.install(values)[0].flags
    taken = flags if values["schedule"] in _SENDER_BASED else flags & LISTENING_CELL
    return next(iter(np.flatnonzero(taken.all(axis=1)).tolist()), None)


@lru_cache(maxsize=4096)
def _is_nearly_full(design: tuple[tuple[str, Hashable], ...]) -> bool:
    """Longer slots stand for more traffic, whatever its kind."""
    values: dict[str, Any] = dict(design)
    if work.loads(values).max() * _MORE_TRAFFIC > 1:
        return True
    busier = values | {name: values[name] * _MORE_TRAFFIC for name in ("slot_duration", "beacon_period")}
    try:
        loss = _loss(busier)
        return loss > _MOST_ADDED_LOSS and loss - _loss(values) > _MOST_ADDED_LOSS
    except ParameterError:  # too large to simulate, which whatever needs the simulation reports
        return False


def _loss(values: Values) -> float:
    counts = simulator.count(values, _PACKETS).counts
    return float(1 - counts["delivered"].sum() / max(counts["offered"].sum(), 1))
