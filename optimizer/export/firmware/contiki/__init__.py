"""Contiki-NG 5.0: the macros, Makefile lines and checks that give a build the schedule that was modelled."""

import math

from objectives.declaration.model import Values
from optimizer.errors import InputError
from optimizer.export.firmware import ctext, plain
from optimizer.export.firmware.contiki import cells, stack
from optimizer.export.firmware.target import Design, Setup

SCHEDULES = ("minimal", "orchestra", "orchestra-sender", "orchestra-dedicated")
STACK_PARAMETERS = ("schedule", "cells", "tx_slots", "rx_slots", "addresses", "control", *stack.DEFAULTS)
"""These describe the TSCH stack. They get no MOTETUNE_ macro, as the user's code does not apply them."""

_TSCH = "MAKE_MAC = MAKE_MAC_TSCH"
_ORCHESTRA = "MODULES += os/services/orchestra"
_STORING = "MAKE_ROUTING = MAKE_ROUTING_RPL_CLASSIC"
_SINK, _NODE = 1, 2  # the addresses that a model of one node assumes
_MOST_ADDRESSES_LISTED = 40
_TWO_BYTE_HASH = """\
/* Addresses go past 255, so Orchestra has to read two bytes of them. */
#undef ORCHESTRA_CONF_LINKADDR_HASH
#define ORCHESTRA_CONF_LINKADDR_HASH(addr) \\
  ((addr) != NULL ? (addr)->u8[LINKADDR_SIZE - 2] * 256U + (addr)->u8[LINKADDR_SIZE - 1] : 0xffffU)"""


def set_up(design: Design) -> Setup:
    setup = Setup(usage=["Save it as motetune-conf.h, and include it at the end of project-conf.h."])
    handled = [design.with_role("queue")]
    if slotframe := design.with_role("slotframe"):
        _add_schedule(setup, design, slotframe)
        handled += [slotframe, design.with_role("slot_duration"), *STACK_PARAMETERS]
    stack.add_queue(setup, design)
    preface = "Not a setting of Contiki-NG: your code has to apply it. "
    plain.add_settings(setup, design.changed(setup.rounded), handled, preface)
    return setup


def _add_schedule(setup: Setup, design: Design, slotframe: str) -> None:
    """`slotframe` names the parameter that holds the schedule's length."""
    values = stack.DEFAULTS | {name: value for name, value in design.spelled_out.items() if value is not None}
    length = values[slotframe]
    if "control" not in values:
        _add_unknown(setup, length)
        return
    values["common_slotframe"] = cells.common_slotframe(setup, values, length)
    if values.get("schedule") in SCHEDULES:
        setup.conditions = f"With Contiki-NG's `{values['schedule']}` schedule"
        _add_named(setup, values, values["schedule"], length)
        stack.add_tables(setup, values, 1 if values["schedule"] == "minimal" else None)
    else:
        _add_dedicated(setup, values, length)
    stack.add_settings(setup, values)
    stack.warn_of_wasted_channels(setup, slotframe, length, values["channels"])
    if slot := design.with_role("slot_duration"):
        stack.add_slot_check(setup, values[slot])


def _add_named(setup: Setup, values: Values, schedule: str, length: int) -> None:
    if schedule == "minimal":
        _require(setup, [_TSCH])
        why = "The 6TiSCH minimal schedule: one shared cell in a slotframe of this length."
        setup.override(
            why, TSCH_SCHEDULE_CONF_WITH_6TISCH_MINIMAL=1, TSCH_SCHEDULE_CONF_DEFAULT_LENGTH=length
        )
        return
    if schedule == "orchestra":
        _require(setup, [_TSCH, _ORCHESTRA])
        _add_orchestra(setup, values, "unicast_per_neighbor_rpl_ns")
        why = "Each node listens in one cell of each period, and its neighbours share that cell."
        setup.override(why, ORCHESTRA_CONF_UNICAST_PERIOD=length)
        stack.stop_probes(setup)
    else:
        _require(setup, [_TSCH, _ORCHESTRA, _STORING])
        _add_orchestra(setup, values, "unicast_per_neighbor_rpl_storing")
        _add_sender_based(setup, length, dedicated=schedule == "orchestra-dedicated")
    if addresses := values.get("addresses"):
        setup.notes.append(_about_addresses(addresses))
    if schedule == "orchestra-dedicated":
        setup.notes.append(
            f"No two nodes may have the same address modulo {length}, so there is room for {length}, the "
            "sink included. Two in one cell would collide with no backoff, and a build cannot check for that."
        )


def _add_sender_based(setup: Setup, length: int, *, dedicated: bool) -> None:
    macros = {
        "ORCHESTRA_CONF_UNICAST_PERIOD": length,
        "ORCHESTRA_CONF_UNICAST_SENDER_BASED": 1,
        "ORCHESTRA_CONF_COLLISION_FREE_HASH": int(dedicated),
    }
    why = "Each node sends in one cell of each period, and "
    if dedicated:
        why += "has it to itself: "
        why += "Orchestra makes the cells dedicated if the largest hash is below the period."
        macros["ORCHESTRA_CONF_MAX_HASH"] = length - 1
    else:
        why += "backs off after a failure."
    setup.override(why, **macros)


def _add_dedicated(setup: Setup, values: Values, length: int) -> None:
    """Install the cells that the study chose, beside Orchestra's beacon slotframe and its common cell."""
    setup.conditions = "With Contiki-NG's beacons, common cell and retry limit"
    if not values["control"]:
        setup.added["control"] = True
        setup.remedy = "run the study with `control = true`, which counts the stack's own traffic"
    if "parents" in values:
        table = cells.of_tree(values)
    elif len(values["tx_slots"]) > 1:
        table = cells.of_node(values, _SINK, _NODE)
    else:
        _add_named(setup, values, "orchestra-dedicated", length)
        _fit_to_orchestra(setup, values, length)
        return
    _require(setup, [_TSCH, _ORCHESTRA, f"PROJECT_SOURCEFILES += {cells.SOURCE_FILE}"])
    _add_orchestra(setup, values, "motetune_cells")
    cells.add_code(setup, table, length)
    stack.add_tables(setup, values, table.most_at_a_node + stack.CONTROL_LINKS)


def _fit_to_orchestra(setup: Setup, values: Values, length: int) -> None:
    """Adapt a study of one node with one sending slot to sender-based Orchestra.

    There a node sends in the slot of its own address, and listens in those of its parent and its children.
    A study that has no slot for listening to the parent gets one, so that the figures include its energy.
    """
    (sending,), listening = values["tx_slots"], values["rx_slots"]
    chances = values["rx_prob"]
    chances = chances if isinstance(chances, tuple) else (chances,) * len(listening)
    is_leaf = len(listening) <= 1 and not any(chances)
    free = [slot for slot in range(length) if slot != sending and slot not in listening]
    hears_parent = any(slot != sending and not chance for slot, chance in zip(listening, chances))
    if not hears_parent and not free:
        raise InputError(
            f"Orchestra needs a slot in which the node listens to its parent, and a slotframe of {length} "
            "has none left; choose a longer one"
        )
    # The position of a leaf's cells matters only if they keep a fixed phase to another slotframe's cells.
    in_phase = math.gcd(length, values["common_slotframe"] * values["beacon_slotframe"]) > 1
    if is_leaf and (in_phase or not hears_parent):
        setup.added |= {"tx_slots": (_NODE % length,), "rx_slots": (_SINK,), "rx_prob": 0.0}
    elif not hears_parent:
        listening = (*listening, free[0])
        setup.added |= {"rx_slots": listening, "rx_prob": (*chances, 0.0)}
    if not hears_parent:
        setup.conditions += ", and a cell in which the node listens to its parent"
    if is_leaf:
        setup.notes.append(
            "The figures are for a leaf, and for its hop to its parent. Each child adds a cell."
        )
    else:
        neighbours = ", ".join(map(str, listening))
        setup.notes.append(
            f"The figures are for a node whose address modulo {length} is {sending}, and whose parent and "
            f"children have {neighbours}. Other addresses move the cells, and so the delay of what it "
            "forwards."
        )
    setup.notes.append(
        "A node's address is the last byte of its link-layer address. In Cooja that is its ID."
    )


def _add_unknown(setup: Setup, length: int) -> None:
    """For a model from another package, which does not say what cells its slotframe has."""
    setup.add(
        "Orchestra's unicast period, or else the minimal schedule's length.",
        "#if BUILD_WITH_ORCHESTRA",
        ctext.redefine("ORCHESTRA_CONF_UNICAST_PERIOD", length),
        "#else",
        ctext.redefine("TSCH_SCHEDULE_CONF_DEFAULT_LENGTH", length),
        "#endif",
    )
    setup.warnings.append(
        "the model does not say which cells it assumes, so the header sets only the length of the build's "
        "own schedule. Its cells are shared, and the figures may not allow for that"
    )


def _add_orchestra(setup: Setup, values: Values, unicast_rule: str) -> None:
    setup.override(
        "Orchestra's three slotframes: beacons, unicast, and one shared cell for all else.",
        ORCHESTRA_CONF_RULES=f"{{ &eb_per_time_source, &{unicast_rule}, &default_common }}",
        ORCHESTRA_CONF_EBSF_PERIOD=values["beacon_slotframe"],
        ORCHESTRA_CONF_COMMON_SHARED_PERIOD=values["common_slotframe"],
        TSCH_SCHEDULE_CONF_WITH_6TISCH_MINIMAL=0,
    )
    if _needs_two_bytes(values.get("addresses", ())):
        setup.blocks.append(_TWO_BYTE_HASH)


def _needs_two_bytes(addresses: tuple[int, ...]) -> bool:
    return max(addresses, default=0) > 255


def _about_addresses(addresses: tuple[int, ...]) -> str:
    if addresses == tuple(range(1, len(addresses) + 1)):
        listed = f"1 for the sink, and up to {len(addresses)} for the nodes in the study's order"
    else:
        more = ", and so on" if len(addresses) > _MOST_ADDRESSES_LISTED else ""
        listed = f"{', '.join(map(str, addresses[:_MOST_ADDRESSES_LISTED]))}{more}, the sink's first"
    part = "two bytes" if _needs_two_bytes(addresses) else "byte"
    return (
        f"The figures assume that RPL builds the study's tree, and these addresses: {listed}. An address is "
        f"the last {part} of the link-layer address; in Cooja, the ID. If yours differ, set `addresses` in "
        "the study."
    )


def _require(setup: Setup, makefile: list[str]) -> None:
    """List the lines that the Makefile needs, and stop a build that lacks them.

    The checks apply only where Makefile.include has defined CONTIKI, so the header also compiles on its own.
    """
    setup.usage += [
        "The Makefile needs, before it includes Makefile.include:",
        *(f"  {line}" for line in makefile),
    ]
    flags = {
        _TSCH: "MAC_CONF_WITH_TSCH",
        _ORCHESTRA: "BUILD_WITH_ORCHESTRA",
        _STORING: "ROUTING_CONF_RPL_CLASSIC",
    }
    checks = [
        ctext.error_if(f"defined(CONTIKI) && !{flags[line]}", f"the Makefile needs {line}")
        for line in makefile
        if line in flags
    ]
    if _ORCHESTRA not in makefile:
        message = "this is the minimal schedule; take os/services/orchestra out of MODULES"
        checks.append(ctext.error_if(flags[_ORCHESTRA], message))
    setup.blocks.append("\n".join(checks))
