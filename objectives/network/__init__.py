"""A tree of tsch nodes that send towards a sink.

On dedicated cells with Poisson traffic there is an analysis, after Kauer and Turau: a child's chance of a
successful send in a slot is its parent's `rx_prob` there. That takes sends to be independent from slot to
slot, so it is an approximation. All else is simulated, the schedules of Contiki-NG by that stack's rules.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.kinds import ListOf, Number, OneOrEach, Word
from objectives.declaration.model import Curve, Metric, Model, Parameter, Traffic, Values, late
from objectives.network import hearing, layout, sources, work
from objectives.network.contiki import settings
from objectives.network.tree import MOST_NODES, Parents
from objectives.simulation.contract import Simulator
from objectives.traffic import parameters as traffic
from objectives.tsch import schedule

_EXAMPLE = """
minimize = ["delay"]
maximize = ["lifetime"]
require = ["worst_pdr >= 99%"]

[given]
parents = [0, 1, 1, 2, 2, 3]
period = "10 s"             # each node's readings, and now and then an alarm
arrival_rate = "2/hour"
link_success = 0.9

[search]
schedule = ["minimal", "orchestra", "orchestra-sender", "orchestra-dedicated"]
slotframe = [7, 11, 17, 23, 37, 53]
capacity = [7, 15]
"""


def _per_node(number: Number, *, apart: bool = False) -> OneOrEach:
    return OneOrEach(number, "node", counted_by="parents", apart=apart)


def _check(values: Values) -> Iterator[tuple[Any, str]]:
    yield from sources.faults(values)
    yield from hearing.faults(values)
    yield from layout.faults(values)
    if _needs_simulation(values) and values.get("trace") is None:
        silent = not (np.any(values["arrival_rate"]) or np.any(values["period"]) or values["burst"])
        yield (
            silent,
            "this design is simulated, so it needs some traffic: `arrival_rate`, `period` or a `trace`",
        )


def _needs_simulation(values: Values) -> bool:
    return not traffic.is_poisson(values) or settings.applies(values) or schedule.gives_up(values)


def _approximation(values: Values) -> str | None:
    return (
        None if _needs_simulation(values) else "a child's sends are taken to be independent from slot to slot"
    )


def _starts(values: Values) -> Iterator[dict[str, Any]]:
    """The two known schedules, and cells that grow with a node's load or with its square root."""
    tree = values["parents"]
    load = tree.gathered(sources.rates(values) + 1e-12)
    shapes = [np.ones(len(tree)), tree.gathered(1)]
    for power in (0.5, 0.75, 1.0):
        shapes += [(load / load.max()) ** power * most for most in (2, 3, 4, 6, 8, 12, 16)]
    for shape in shapes:
        cells = np.maximum(np.rint(shape), 1)
        for stretch in (1, 2, 4, 8):
            yield {"cells": cells, "slotframe": stretch * cells.sum()}


def _spelled_out(values: Values) -> dict[str, Any]:
    addresses = {"addresses": tuple(settings.addresses(values).tolist())}
    if settings.has_own_schedule(values):
        return {"slotframe": layout.slotframe_of(values), "schedule": values["schedule"], **addresses}
    slots = layout.lay_out(values)
    lists = tuple(tuple(slots.of(node).tolist()) for node in range(len(values["parents"])))
    return {"slotframe": slots.slotframe, "tx_slots": lists, "cells": None, "schedule": None, **addresses}


MODEL = Model(
    name="network",
    summary="A tree of TSCH nodes that send to a sink, on dedicated cells or as Contiki-NG schedules them",
    parameters=(
        Parameter("parents", Parents(), "the routing tree"),
        *traffic.declare(each=_per_node),
        Parameter("link_success", _per_node(schedule.LINK), "chance that a send to the parent succeeds", 1),
        Parameter("capacity", _per_node(schedule.CAPACITY), "packets that a node holds", role="queue"),
        Parameter(
            "slotframe",
            schedule.SLOT_COUNT,
            "slots in the schedule; unset: the fewest, or the stack's default",
            None,
            "slotframe",
        ),
        Parameter(
            "tx_slots", ListOf(schedule.Slots(sends=True), MOST_NODES), "each node's sending slots", None
        ),
        Parameter("cells", _per_node(schedule.SLOT_COUNT, apart=True), "sending slots to lay out", None),
        Parameter(
            "schedule",
            Word(("sender", "traffic-aware", *settings.SLOTFRAMES)),
            "a dedicated cell per node, or per node and descendant, or a schedule of Contiki-NG",
            None,
        ),
        *schedule.RADIO,
        schedule.RETRIES,
        *settings.PARAMETERS,
    ),
    alternatives=("tx_slots", "cells", "schedule"),
    metrics=(
        Metric(
            "pdr",
            "",
            "share of all packets that reach the sink",
            share=True,
            higher_is_better=True,
            guards_loss=True,
        ),
        Metric(
            "worst_pdr",
            "",
            "the same for the worst source",
            share=True,
            higher_is_better=True,
            guards_loss=True,
        ),
        Metric("loss", "", "1 - pdr", share=True, guards_loss=True),
        Metric("delay", "s", "mean time to the sink, over delivered packets"),
        Metric("worst_delay", "s", "mean time to the sink from the slowest source"),
        Metric("lifetime", "s", "time until the first battery is empty", higher_is_better=True),
        Metric("queue_loss", "", "share of all packets that find a queue full", share=True, since=2),
        Metric("retry_loss", "", "share of all packets that run out of retries", share=True, since=2),
    ),
    curves=(
        Curve(
            "nodes",
            "a row per node",
            late("objectives.network.listing", "nodes"),
            listing=True,
            simulates=True,
        ),
    ),
    vectorised=("cells", "slotframe", "capacity"),
    solve=late("objectives.network.analysis", "solve"),
    check=_check,
    cost=lambda values: (
        5e-5 + len(values["parents"]) * (5e-6 + 2e-9 * np.max(values["capacity"], initial=1) ** 3)
    ),
    simulator=Simulator(
        facts=work.facts,
        observe=late("objectives.network.simulator", "observe"),
        needed=lambda values, metric: _needs_simulation(values),
        memory=lambda values: np.max(values["capacity"]),
        cost=work.seconds_per_packet,
    ),
    traffic=Traffic(
        grows=("arrival_rate",),
        replaces=traffic.NAMES,
        fit=sources.fit,
        timescale=lambda values: values["slot_duration"],
    ),
    approximation=_approximation,
    caution=late("objectives.network.listing", "caution"),
    starts=_starts,
    layout=_spelled_out,
    outside=late("objectives.network.contiki.rpl", "outside"),
    example=_EXAMPLE,
)
