"""A tree of tsch nodes that send towards a sink.

On dedicated cells with Poisson traffic there is an analysis, after Kauer and Turau: a child's chance of a
successful send in a slot is its parent's `rx_prob` there. That takes sends to be independent from slot to
slot, so it is an approximation. All other designs are simulated: by `dedicated` or, on Contiki-NG, `contiki`.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.kinds import ListOf, Number, OneOrEach, ParameterError, Word, fold
from objectives.declaration.model import Curve, Metric, Model, Parameter, Traffic, Values, late
from objectives.network import contiki, layout, work
from objectives.network.topology import MOST_NODES, Parents, numbered_links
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
_LIST_NODES = late("objectives.network.listing", "nodes")


def _per_node(number: Number, *, apart: bool = False) -> OneOrEach:
    return OneOrEach(number, "node", counted_by="parents", apart=apart)


def _delivery(name: str, help: str) -> Metric:
    return Metric(name, "", help, share=True, higher_is_better=True, guards_loss=True)


def _check(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=values["arrival_rate"] is None)
    tree, trace = values["parents"], values.get("trace")
    if trace is not None and trace.nodes is not None:
        known, hint = set(map(fold, tree.node_names)), f"its nodes have names such as `{tree.name(1)}`"
        for name in trace.node_names:
            if fold(name) not in known:
                yield True, f"the trace has packets of `{name[:60]}`, which is no sender in `parents`; {hint}"
    try:
        numbered_links(tree, values["links"])
    except ParameterError as error:
        yield True, str(error)
    yield from layout.faults(values)
    if _needs_simulation(values) and trace is None:
        silent = not (np.any(values["arrival_rate"]) or np.any(values["period"]) or values["burst"])
        reason = "this design is simulated, so it needs some traffic: `arrival_rate`, `period` or a `trace`"
        yield silent, reason


def _needs_simulation(values: Values) -> bool:
    return not traffic.is_poisson(values) or contiki.applies(values) or schedule.gives_up(values)


def _approximation(values: Values) -> str | None:
    assumption = "a child's sends are taken to be independent from slot to slot"
    return None if _needs_simulation(values) else assumption


def _starts(values: Values) -> Iterator[dict[str, Any]]:
    """The cells of `sender` and `traffic-aware`, and cells that grow with a power of each node's load."""
    tree = values["parents"]
    load = tree.gathered(work.rates(values) + 1e-12)
    shapes = [np.ones(len(tree)), tree.gathered(1)]
    for power in (0.5, 0.75, 1.0):
        shapes += [(load / load.max()) ** power * most for most in (2, 3, 4, 6, 8, 12, 16)]
    for shape in shapes:
        cells = np.maximum(np.rint(shape), 1)
        for stretch in (1, 2, 4, 8):
            yield {"cells": cells, "slotframe": stretch * cells.sum()}


def _firmware_layout(values: Values) -> dict[str, Any]:
    addresses = {"addresses": tuple(contiki.addresses(values).tolist())}
    if contiki.chooses_cells(values):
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
        Parameter("tx_slots", ListOf(schedule.Slots(), MOST_NODES), "each node's sending slots", None),
        Parameter("cells", _per_node(schedule.SLOT_COUNT, apart=True), "sending slots to lay out", None),
        Parameter(
            "schedule",
            Word(("sender", "traffic-aware", *contiki.SCHEDULES)),
            "a dedicated cell per node, or per node and descendant, or a schedule of Contiki-NG",
            None,
        ),
        *schedule.RADIO,
        schedule.RETRIES,
        *contiki.PARAMETERS,
    ),
    alternatives=("tx_slots", "cells", "schedule"),
    metrics=(
        _delivery("pdr", "share of all packets that reach the sink"),
        _delivery("worst_pdr", "the same for the worst source"),
        Metric("loss", "", "1 - pdr", share=True, guards_loss=True),
        Metric("delay", "s", "mean time to the sink, over delivered packets"),
        Metric("worst_delay", "s", "mean time to the sink from the slowest source"),
        Metric("lifetime", "s", "time until the first battery is empty", higher_is_better=True),
        Metric("queue_loss", "", "share of all packets that find a queue full", share=True, since=2),
        Metric("retry_loss", "", "share of all packets that run out of retries", share=True, since=2),
    ),
    curves=(Curve("nodes", "a row per node", _LIST_NODES, listing=True, simulates=True),),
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
        fit=lambda values, times: {"arrival_rate": work.rates(values).tolist()},
        timescale=lambda values: values["slot_duration"],
    ),
    approximation=_approximation,
    caution=late("objectives.network.listing", "caution"),
    starts=_starts,
    layout=_firmware_layout,
    outside=late("objectives.network.contiki.rpl", "outside"),
    example=_EXAMPLE,
)
