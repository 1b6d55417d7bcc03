"""A queue served by a repeating schedule of dedicated slots, as in IEEE 802.15.4 TSCH.

From Kauer and Turau, "An analytical model for wireless mesh networks with collision-free TDMA and finite
queues", section 5. Room is counted at the start of a slot, and a packet cannot leave in the slot in which it
arrives. After a failed send the packet stays queued, and is tried again in the next sending slot.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from objectives.declaration import common
from objectives.declaration.kinds import PROBABILITY, Flag, OneOrEach
from objectives.declaration.model import Curve, Metric, Model, Parameter, Traffic, Values, late
from objectives.simulation.contract import Simulator
from objectives.simulation.facts import Clock, Facts, Guarantee, mean_attempts
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source
from objectives.tsch import schedule

_EXAMPLE = """
minimize = ["power", "delay"]
require = ["loss <= 0.1%"]

[given]
period = "2 s"              # a reading, and now and then an alarm
arrival_rate = "1/min"
tx_slots = 1
rx_slots = [1]
link_success = 0.9
max_retries = 7

[search]
slotframe = { from = 3, to = 101 }
capacity = [3, 7, 15]
"""


def _check(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=False)
    slotframe, sending = values["slotframe"], values["tx_slots"]
    if isinstance(sending, int):
        yield sending > slotframe, "`tx_slots` is more than `slotframe` has slots"
    for name in ("tx_slots", "rx_slots"):
        if isinstance(values[name], tuple) and values[name]:
            last = max(values[name])
            reason = f"`{name}` has slot {last}, past the end of `slotframe`; slots count from 0"
            yield last >= slotframe, reason
    yield schedule.too_large(slotframe, values["capacity"])
    if values["control"] and values.get("trace") is None:
        silent = not any(np.any(values[name]) for name in ("arrival_rate", "period", "burst", "rx_prob"))
        yield silent, "`control` is simulated, so it needs some traffic"


def _caution(values: Values) -> str | None:
    both = np.intersect1d(schedule.sending(values["tx_slots"], values["slotframe"]), values["rx_slots"])
    remarks = [f"slot {both[0]:.0f} both sends and receives, which one radio cannot do"] if len(both) else []
    if not values["control"]:
        remarks.append(
            "the stack's beacons and common cell are not counted, and can take more power than your cells; "
            "`control = true` counts those of Contiki-NG"
        )
    return ". Also, ".join(remarks) or None


def _needs_simulation(values: Values, metric: str) -> bool:
    has_traffic = values["arrival_rate"] or np.any(values["rx_prob"])
    return bool(
        not traffic.is_poisson(values) or values["control"] or (has_traffic and schedule.gives_up(values))
    )


def _facts(values: Values) -> Facts:
    """With `control`, the stack's own cells may take any slot, so no service is guaranteed."""
    slot, success, on_stack = values["slot_duration"], values["link_success"], values["control"]
    cells, frame = schedule.sending(values["tx_slots"], values["slotframe"]), values["slotframe"] * slot
    attempts = schedule.most_attempts(values, on_stack=on_stack)
    forwarded_rate, given_up = float(schedule.rx_chances(values).sum()) / frame, (1 - success) ** attempts
    needed = 1 if success == 1 else attempts
    longest_gap = np.diff(cells, append=cells[0] + values["slotframe"]).max() * slot
    # Each latency includes a slot, since a packet holds its room from the start of the slot of its arrival.
    guarantees = [Guarantee(slot, needed * longest_gap)]
    if needed <= len(cells):
        guarantees.append(Guarantee(slot + frame, 0.0, group=len(cells) // needed, round=frame))
    return Facts(
        sources=(Source.of(values),),
        background=forwarded_rate,
        clock=Clock(frame, "slotframe", turns=len(cells)),
        random=on_stack or success < 1 or forwarded_rate > 0,
        least_service=mean_attempts(success, attempts) * frame / len(cells),
        capacity=values["capacity"],
        guarantees=() if on_stack else tuple(guarantees),
        given_up=(given_up, 1.0 if on_stack else given_up),
    )


def _curve(name: str, help: str) -> Curve:
    return Curve(name, help, late("objectives.tsch.analysis", name))


def _cost(values: Values) -> float:
    sending = values["tx_slots"] if isinstance(values["tx_slots"], int) else len(values["tx_slots"])
    return 5e-6 + 3e-9 * values["slotframe"] * values["capacity"] + 1e-10 * sending * values["capacity"] ** 3


MODEL = Model(
    name="tsch",
    summary="One node's queue under a TSCH slot schedule, with retransmissions",
    parameters=(
        Parameter("slotframe", schedule.SLOT_COUNT, "slots in the schedule", role="slotframe"),
        Parameter("tx_slots", schedule.Slots(or_count=True), "sending slots, or how many to spread evenly"),
        Parameter("rx_slots", schedule.Slots(shortest=0), "receiving slots", [], role="setting"),
        Parameter(
            "rx_prob",
            OneOrEach(PROBABILITY, "receive slot", counted_by="rx_slots"),
            "chance that a receiving slot brings a packet to forward",
            0,
        ),
        *traffic.declare(rate=0),
        Parameter("capacity", schedule.CAPACITY, "packets held, the one being sent included", role="queue"),
        Parameter("link_success", schedule.LINK, "chance that a send succeeds; a failed packet stays", 1),
        *schedule.RADIO,
        schedule.RETRIES,
        Parameter("control", Flag(), "run the cells on Contiki-NG, with its beacons and common cell", False),
    ),
    metrics=(
        Metric(
            "loss",
            "",
            "share of own and forwarded packets that find no room or run out of retries",
            share=True,
            guards_loss=True,
        ),
        Metric("acceptance", "", "1 - loss", share=True, higher_is_better=True, guards_loss=True),
        Metric("delay", "s", "mean time from the end of the arrival slot to the end of the sending slot"),
        Metric("delay_p99", "s", "delay that 99% of delivered packets do not exceed"),
        Metric("throughput", "1/s", "packets sent with success", higher_is_better=True, guards_loss=True),
        Metric("duty_cycle", "", "share of slots in which the radio sends or listens", share=True),
        Metric("power", "W", "mean power"),
        common.LIFETIME,
        common.CURRENT,
        replace(common.BURST_LOSS, since=3),
    ),
    curves=(
        _curve("queue_length", "level at the start of a slot"),
        _curve("delay", "distribution of the delay"),
        _curve("tx_probability", "chance of a successful send in each slot"),
    ),
    vectorised=("slotframe", "capacity"),
    solve=late("objectives.tsch.analysis", "solve"),
    check=_check,
    cost=_cost,
    simulator=Simulator(
        facts=_facts,
        observe=late("objectives.tsch.simulator", "observe"),
        vectorised=("capacity",),
        needed=_needs_simulation,
        memory=lambda values: values["capacity"],
        cost=lambda values: 3e-8,
    ),
    traffic=Traffic(
        grows=("arrival_rate", "rx_prob"),
        replaces=traffic.NAMES,
        fit=traffic.fit_rate,
        timescale=lambda values: values["slot_duration"],
    ),
    caution=_caution,
    layout=lambda values: {
        "tx_slots": tuple(schedule.sending(values["tx_slots"], values["slotframe"]).tolist())
    },
    example=_EXAMPLE,
)
