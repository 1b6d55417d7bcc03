"""Contiki-NG's settings that every schedule needs: those of TSCH, the queue's size and the tables' sizes."""

import math
from collections import Counter
from typing import Any

from objectives.declaration.kinds import fold
from objectives.declaration.model import Values
from optimizer.errors import InputError
from optimizer.export.firmware import ctext
from optimizer.export.firmware.target import Design, Setup
from optimizer.units import readable

DEFAULTS: dict[str, Any] = {
    "max_retries": 7,
    "min_backoff_exponent": 1,
    "max_backoff_exponent": 5,
    "channels": 4,
    "beacon_period": 16.0,
    "beacon_slotframe": 397,
    "common_slotframe": 31,
}
"""The defaults in tsch-conf.h and orchestra-conf.h, which apply where a model leaves a parameter unset."""

_MOST_RETRIES = 254  # tsch.c counts the attempts in a byte
_SLOT_MICROSECONDS = 10_000
_NAMED_SEQUENCES = (1, 2, 4, 16)
_CHANNELS = range(11, 27)
_BOARD_SLOT = """\
#ifndef MOTETUNE_BOARD_SLOT_US
#if CONTIKI_TARGET_SKY || CONTIKI_TARGET_Z1
#define MOTETUNE_BOARD_SLOT_US 15000
#else
#define MOTETUNE_BOARD_SLOT_US 10000
#endif
#endif"""

_MOST_PACKETS = 127  # ringbufindex.c takes the size of a ring in a byte
_BUFFER_BYTES = 271  # measured: what each further buffer adds to the simple-node example on a Zoul Firefly
_POOL_TOO_LARGE = 32  # This many buffers overflow the RAM of that build.
_DEFAULT_ROUTES = _DEFAULT_NEIGHBOURS = 16
_DEFAULT_LINKS = 32
# RPL lets no child have the last three entries. TSCH uses two for beacons and broadcasts.
_SPARE_NEIGHBOURS = 3
CONTROL_LINKS = 5
"""A node's further links: two for beacons, the common cell, its own cell, and a second one for its parent."""


def add_settings(setup: Setup, values: Values) -> None:
    if (retries := values["max_retries"]) > _MOST_RETRIES:
        raise InputError(
            f"Contiki-NG retries at most {_MOST_RETRIES} times, not {retries}; lower `max_retries`"
        )
    ticks = _ticks(values["beacon_period"])
    setup.override(
        "Retries and backoff. A cell carries one packet.",
        TSCH_CONF_MAC_MAX_FRAME_RETRIES=retries,
        TSCH_CONF_MAC_MIN_BE=values["min_backoff_exponent"],
        TSCH_CONF_MAC_MAX_BE=values["max_backoff_exponent"],
        TSCH_CONF_BURST_MAX_LEN=0,
    )
    setup.override("The time between beacons.", TSCH_CONF_EB_PERIOD=ticks, TSCH_CONF_MAX_EB_PERIOD=ticks)
    setup.override(
        f"Channels at 2.4 GHz. The figures hold for any sequence of {values['channels']} different ones.",
        TSCH_CONF_DEFAULT_HOPPING_SEQUENCE=_hopping_sequence(values["channels"]),
    )


def warn_of_wasted_channels(setup: Setup, name: str, length: int, channels: int) -> None:
    """A cell's channel moves on by the slotframe's length each time, modulo the number of channels."""
    used = channels // math.gcd(length, channels)
    if used < channels:
        better = "an odd length" if channels.bit_count() == 1 else f"a length with no factor of {channels}"
        setup.warnings.append(
            f"with a `{name}` of {length}, each cell uses only {used} of the {channels} channels, so "
            f"interference on one hits it harder than the figures assume; choose {better}"
        )


def add_slot_check(setup: Setup, seconds: float) -> None:
    """The platform chooses its timing after project-conf.h, so the header can only check it."""
    microseconds, slot = round(seconds * 1e6), readable(seconds, "s")
    if microseconds != _SLOT_MICROSECONDS:
        setup.warnings.append(
            f"the design has slots of {slot}, which a header cannot set: Contiki-NG's last 10 ms, or "
            "15 ms on Sky and Z1. With a timing of your own, define MOTETUNE_BOARD_SLOT_US, or the "
            "build stops"
        )
    why = (
        f"The figures are for slots of {slot}. A sub-GHz radio or a timing of your own has another length: "
        "define it before this header."
    )
    message = f"the design needs slots of {slot}; set slot_duration in the study, or MOTETUNE_BOARD_SLOT_US"
    check = ctext.error_if(f"defined(CONTIKI) && MOTETUNE_BOARD_SLOT_US != {microseconds}", message)
    setup.add(why, _BOARD_SLOT, check)


def _ticks(seconds: float) -> str:
    if seconds == round(seconds):
        return f"({round(seconds)}UL * CLOCK_SECOND)"
    return f"({round(seconds * 1000)}ULL * CLOCK_SECOND / 1000)"


def _hopping_sequence(channels: int) -> str:
    if channels in _NAMED_SEQUENCES:
        return f"TSCH_HOPPING_SEQUENCE_{channels}_{channels}"
    spread = tuple(_CHANNELS[place * len(_CHANNELS) // channels] for place in range(channels))
    return f"(uint8_t[]){ctext.literal(spread)}"


def add_queue(setup: Setup, design: Design) -> None:
    """A queue is a ring buffer. Its size is a power of two, and ringbufindex.c leaves one place empty."""
    capacity = design.largest_capacity("Contiki-NG", _MOST_PACKETS)
    if capacity is None:
        return
    ring = 1 << capacity.bit_length()
    setup.rounded |= design.with_capacity(ring - 1)
    pool = ring * (2 if _can_strand_a_queue(design.values) else 1)
    ram = f"about {pool * _BUFFER_BYTES / 1000:.1f} kB of RAM"
    why = f"Each neighbour's queue: a power of two, which holds one packet fewer, {ring - 1}."
    setup.override(why, TSCH_QUEUE_CONF_NUM_PER_NEIGHBOR=ring)
    setup.override(f"The pool that all queues share. It takes {ram}.", QUEUEBUF_CONF_NUM=pool)
    if pool >= _POOL_TOO_LARGE:
        setup.warnings.append(
            f"a pool of {pool} buffers takes {ram}, which small boards lack: one of {_POOL_TOO_LARGE} "
            "overflows a Zoul Firefly in Contiki-NG's simple-node example"
        )


def _can_strand_a_queue(values: Values) -> bool:
    """Under receiver-based Orchestra, a node that changes its parent keeps the packets for the former one."""
    return values.get("schedule") == "orchestra" and bool(values.get("all_hear") or values.get("links"))


def stop_probes(setup: Setup) -> None:
    """Turn off RPL's probes, which would use up the packet buffers under receiver-based Orchestra.

    That rule assigns a packet for a former parent to a cell that it has already removed, so the packet is
    never sent. Each former parent can tie up a whole queue, more than a pool of any affordable size allows
    for. Orchestra's other rules send such packets in the common cell.
    """
    why = (
        "No probes: those to a former parent have no cell, and would hold the data's buffers for good. "
        "This takes no RAM, but RPL then measures only the links that it uses."
    )
    setup.override(why, RPL_CONF_WITH_PROBING=0)


def add_tables(setup: Setup, values: Values, links: int | None = None) -> None:
    """Enlarge the stack's tables where the tree needs it. By default a node has a link for each neighbour."""
    if (tree := values.get("parents")) is not None:
        neighbours = _most_neighbours(values)
        if len(tree) > 1 and not (values.get("all_hear") or values.get("links")):
            setup.notes.append(
                "The figures assume that only parent and child hear each other. Where others do too, the "
                "loss can be far higher: set `all_hear` or `links` in the study."
            )
        links = neighbours + CONTROL_LINKS if links is None else links
        if len(tree) > _DEFAULT_ROUTES - 1:
            why = "The sink needs an entry for every node, and one for itself."
            setup.at_least(why, "NETSTACK_MAX_ROUTE_ENTRIES", len(tree) + 1)
        if (entries := neighbours + _SPARE_NEIGHBOURS) > _DEFAULT_NEIGHBOURS:
            why = f"A node hears up to {neighbours} others, and the stack keeps some entries for itself."
            setup.at_least(why, "NBR_TABLE_CONF_MAX_NEIGHBORS", entries)
    if links is not None and links > _DEFAULT_LINKS:
        setup.at_least("The cells of the busiest node.", "TSCH_SCHEDULE_CONF_MAX_LINKS", links)


def _most_neighbours(values: Values) -> int:
    """An upper bound on the number of others that any node hears."""
    tree = values["parents"]
    if values.get("all_hear"):
        return len(tree)
    children = Counter(tree.parents)
    further = Counter(fold(end) for link in values.get("links") or () for end in link)
    return min(len(tree), max(children.values()) + 1 + max(further.values(), default=0))
