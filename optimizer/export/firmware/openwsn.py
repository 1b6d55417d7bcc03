"""A header for OpenWSN, following its source at commit 7ee5f20.

No model describes OpenWSN's scheduler, so the header lists how the stack differs from the study.
"""

from optimizer.errors import InputError
from optimizer.export.firmware import plain
from optimizer.export.firmware.contiki import SCHEDULES, STACK_PARAMETERS
from optimizer.export.firmware.target import Design, Setup
from optimizer.units import readable

_RESERVED = 5  # HIGH_PRIORITY_QUEUE_ENTRY in openqueue.c
_MOST_ENTRIES = 255  # openqueue.c counts them in a byte
_MOST_REPORTED = 127  # The queue's status report takes two bytes for each entry, and its length is one byte.
_ACTIVE_SLOTS = 21  # MAXACTIVESLOTS in schedule.h
_LONGEST_SLOTFRAME = 255  # The beacon in IEEE802154E.h has one byte for it.
_RETRIES = 15  # TXRETRIES in IEEE802154E.h
_USUAL_SLOT = 0.02  # SLOTDURATION in 13 of the 16 board_info.h


def set_up(design: Design) -> Setup:
    setup = Setup(usage=["Include it at the top of inc/config.h."])
    handled = [design.with_role("queue")]
    if slotframe := design.with_role("slotframe"):
        _add_slotframe(setup, design, design.spelled_out[slotframe])
        _add_assumptions(setup, design)
        handled += [slotframe, design.with_role("slot_duration"), *STACK_PARAMETERS]
    if capacity := design.largest_capacity("OpenWSN", _MOST_ENTRIES - _RESERVED):
        setup.rounded |= design.with_capacity(capacity)
        why = (
            f"{capacity} for data, and {_RESERVED} that OpenWSN keeps for high priority. "
            "While those are free, it lets one more data packet in."
        )
        setup.override(why, PACKETQUEUE_LENGTH=capacity + _RESERVED)
        if capacity + _RESERVED > _MOST_REPORTED:
            setup.warnings.append(
                f"with over {_MOST_REPORTED} entries, the queue's status report in openqueue.c overflows its "
                "length byte: the compiler warns, and the report is cut short"
            )
    preface = "Not a setting of OpenWSN: your code has to apply it. "
    plain.add_settings(setup, design.changed(setup.rounded), handled, preface)
    return setup


def _add_slotframe(setup: Setup, design: Design, length: int) -> None:
    if (schedule := design.values.get("schedule")) in SCHEDULES:
        raise InputError(
            f"`{schedule}` is a schedule of Contiki-NG, which OpenWSN does not run; use --format contiki-ng"
        )
    if not 2 <= length <= _LONGEST_SLOTFRAME:
        raise InputError(
            f"OpenWSN cannot have a slotframe of {length}: its beacons hold the length in one byte, and its "
            f"shared cell takes a slot; search `slotframe` from {_ACTIVE_SLOTS + 1} to {_LONGEST_SLOTFRAME}"
        )
    if length <= _ACTIVE_SLOTS:
        setup.warnings.append(
            f"OpenWSN wants a slotframe longer than MAXACTIVESLOTS, which is {_ACTIVE_SLOTS}, and this one "
            f"has {length}; search `slotframe` from {_ACTIVE_SLOTS + 1}, or lower NUMSLOTSOFF in schedule.h"
        )
    setup.override("Slots in the schedule.", SLOTFRAME_LENGTH=length)


def _add_assumptions(setup: Setup, design: Design) -> None:
    setup.warnings.append(
        "the figures are not OpenWSN's: it chooses its own cells, and the header lists what else differs"
    )
    retries = design.spelled_out.get("max_retries")
    unmet = [
        "The study's own dedicated cells. OpenWSN's scheduler, MSF, starts on shared cells, and adds and "
        "removes dedicated ones as the load changes. This header installs no cell.",
        "The study's control traffic, if it has any. OpenWSN listens in a shared cell and in an autonomous "
        "one in each slotframe, and sends beacons, keep-alives, RPL and 6P.",
    ]
    if retries != _RETRIES:
        assumed = "Retries without limit" if retries is None else f"{retries} retries"
        unmet.append(f"{assumed}. OpenWSN drops a packet after {_RETRIES}.")
    if name := design.with_role("slot_duration"):
        slot, usual = readable(design.values[name], "s"), readable(_USUAL_SLOT, "s")
        check = "check SLOTDURATION in your board's board_info.h"
        if design.values[name] == _USUAL_SLOT:
            setup.usage.append(f"The figures are for slots of {slot}, as most boards have; {check}.")
        else:
            unmet.append(f"Slots of {slot}. Most boards have {usual}; {check}.")
    setup.notes += ["The figures assume what OpenWSN does not meet:", *(f"- {each}" for each in unmet)]
