"""How soon a slotted buffer overflows, and for how long: the Geo/G/1/N queue.

From Kempa, "Probabilistic analysis of a buffer overflow duration in data transmission in wireless sensor
networks" and "On time-to-buffer overflow distribution in a single-machine discrete-time system with finite
capacity". In a slot the arrival comes first, so it is lost if the slot began full. A packet that finds the
system empty starts service in the next slot. An overflow begins with a slot that ends full, and lasts until
the next departure.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.kinds import DURATION, Flag, Number, ParameterError
from objectives.declaration.model import Columns, Curve, Metric, Model, Parameter, Traffic, Values, late
from objectives.declaration.service import ServiceSlots
from objectives.simulation.contract import Simulator
from objectives.traffic import parameters as traffic

_EXAMPLE = """
minimize = ["capacity"]
require = ["loss <= 1%"]

[given]
period = "2 s"
burst = 12
burst_spacing = "20 ms"
slot_duration = "10 ms"
service = { dist = "geometric", mean = 3 }

[search]
capacity = { from = 2, to = 32 }
"""


def _check(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=values["arrival_prob"] is None)
    yield traffic.is_one_burst(values), "one `burst` has no time between overflows; give it a `period`"
    if values["slot_duration"] is None:
        for name in ("arrival_rate", "period", "burst_spacing"):
            yield bool(values[name]), f"`{name}` needs `slot_duration`, since this model counts slots"
    yield values["initial"] >= values["capacity"], "`initial` must be below `capacity`"


def _fit(values: Values, times: np.ndarray) -> dict[str, Any]:
    per_slot = traffic.trace_rate(times) * values["slot_duration"]
    if per_slot > 1:
        raise ParameterError(f"the trace has {per_slot:.3g} packets per slot, and the model at most one")
    return {"arrival_prob": per_slot}


def _tail(name: str, what: str, function: str, *, later: bool = False) -> Curve:
    """A `later` overflow is the first after the departure that ended the one before."""

    def compute(values: Values) -> Columns:
        start = values["capacity"] - 1 if later else values["initial"]
        return late("objectives.overflow.analysis", function)(values, start)

    return Curve(name, f"chance that {what} is at least k slots", compute)


MODEL = Model(
    name="overflow",
    summary="A slotted buffer: how soon it overflows, for how long, and what it loses",
    parameters=(
        Parameter("arrival_prob", Number(low=1e-15, high=1), "chance of a packet in a slot", None),
        *traffic.declare(),
        Parameter("service", ServiceSlots(), "slots to send one packet"),
        Parameter(
            "capacity",
            Number(low=2, high=65_536, integer=True),
            "packets held, the one being sent included",
            role="queue",
        ),
        Parameter("initial", Number(high=65_535, integer=True), "packets held at the start", 0),
        Parameter(
            "count_instant", Flag(), "count filling up in the slot of a departure as an overflow of 0", False
        ),
        Parameter("horizon", Number("slots", low=1, high=1e12, integer=True), "slots to look ahead", None),
        Parameter("slot_duration", DURATION, "length of a slot; for traffic that is given in seconds", None),
    ),
    metrics=(
        Metric("overflow_duration", "slots", "mean length of the first overflow; 0 if there is never one"),
        Metric(
            "time_to_overflow",
            "slots",
            "mean slot of the first overflow, from 1",
            higher_is_better=True,
            guards_loss=True,
        ),
        Metric("next_overflow_duration", "slots", "mean length of each later overflow"),
        Metric(
            "time_to_next_overflow",
            "slots",
            "mean time between overflows",
            higher_is_better=True,
            guards_loss=True,
        ),
        Metric("loss", "", "share of packets that find no room", share=True, guards_loss=True),
        Metric("delay", "slots", "mean time from the arrival slot to the departure slot"),
        Metric(
            "overflow_probability",
            "",
            "chance of an overflow by the horizon",
            share=True,
            needs="horizon",
            guards_loss=True,
        ),
    ),
    curves=(
        _tail("overflow_duration", "the first overflow", "duration_curve"),
        _tail("time_to_overflow", "the time to the first overflow", "time_curve"),
        _tail("next_overflow_duration", "a later overflow", "duration_curve", later=True),
        _tail("time_to_next_overflow", "the time between overflows", "time_curve", later=True),
    ),
    vectorised=("capacity", "initial"),
    solve=late("objectives.overflow.analysis", "solve"),
    check=_check,
    cost=lambda values: 5e-6 if values["horizon"] is None else 2e-3,
    simulator=Simulator(
        facts=late("objectives.overflow.simulator", "facts"),
        observe=late("objectives.overflow.simulator", "observe"),
        service=late("objectives.overflow.simulator", "service_times"),
        vectorised=("capacity", "initial"),
        needed=lambda values, metric: bool(values["arrival_rate"]) or not traffic.is_poisson(values),
        memory=lambda values: values["capacity"],
        cost=lambda values: 2e-8,
    ),
    traffic=Traffic(
        grows=("arrival_prob", "arrival_rate"),
        replaces=("arrival_prob", *traffic.NAMES),
        needs=("slot_duration",),
        ignores=("horizon", "initial"),
        fit=_fit,
        timescale=lambda values: values["slot_duration"],
    ),
    example=_EXAMPLE,
)
