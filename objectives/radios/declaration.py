"""The parts of a declaration that all radios share. Nothing here loads numba."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from objectives.declaration import common
from objectives.declaration.kinds import Number, Period
from objectives.declaration.model import (
    Cautious,
    Columns,
    Curve,
    Metric,
    Model,
    Parameter,
    Traffic,
    Values,
    late,
)
from objectives.simulation import runs
from objectives.simulation.contract import Effort, Simulator
from objectives.traffic import parameters as traffic

_CURVE_PACKETS = 2**16

PACKETS = Number(low=1, high=65_536, integer=True)
PARAMETERS = (common.DEADLINE, common.PACKET_ENERGY, common.BATTERY, common.SELF_DISCHARGE, common.VOLTAGE)
"""Every radio lists these among its parameters, and declares a `sleep_power` of its own."""
ENERGIES = ("sleep_power", "active_power", "packet_energy", "battery", "self_discharge", "voltage")
"""These do not change when packets arrive, so a simulator can list them as `vectorised`."""


class Interval(Period):
    """A time that must be a multiple of `step`. Others are parsed too, so that a search can skip them."""

    step: ClassVar[float]

    def describe(self) -> str:
        return f"a multiple of {1e3 * self.step:g} ms, from {1e3 * self.low:g} ms to {self.high:g} s"


def model(
    *,
    parameters: tuple[Parameter, ...],
    simulator: Simulator,
    check: Callable[[Values], Iterable[tuple[Any, str]]],
    timescale: Callable[[Values], float],
    **fields: Any,
) -> Model:
    """A `Model` with these fields, which also takes any traffic, trace or none, and has an `energy` curve.

    `timescale` is as in `Traffic`.
    """

    def faults(values: Values) -> Iterator[tuple[Any, str]]:
        yield from traffic.faults(values, required=False)
        yield from check(values)

    def energy(values: Values) -> Columns:
        effort = Effort(_CURVE_PACKETS, memory=simulator.memory(values))
        return runs.energy_table(runs.power_by_part(simulator, values, effort))

    return Model(
        parameters=(*traffic.declare(), *parameters),
        simulator=simulator,
        check=faults,
        curves=(Curve("energy", "where the energy goes", energy, simulates=True),),
        traffic=Traffic(("arrival_rate",), replaces=traffic.NAMES, fit=traffic.fit_rate, timescale=timescale),
        **fields,
    )


def capacity(default: int, help: str, cautious: Cautious) -> Parameter:
    return Parameter("capacity", PACKETS, help, default, "queue", cautious)


def link_success(help: str, unless: str | None = None) -> Parameter:
    chance = Number(high=1, above=True)
    return Parameter("link_success", chance, help, 1, cautious=Cautious(0.95, unless=unless))


def metrics(*own: Metric, loss: str, delay: str) -> tuple[Metric, ...]:
    """The metrics of every radio, and then this radio's `own`. `loss` and `delay` describe those two."""
    shared = (
        Metric("loss", "", loss, share=True, guards_loss=True),
        Metric("delay", "s", delay),
        common.DELAY_P99,
        common.ON_TIME,
        common.BURST_LOSS,
        Metric("throughput", "1/s", "packets delivered", higher_is_better=True, guards_loss=True),
        Metric("power", "W", "mean power, with every energy on top of `sleep_power`"),
        common.CURRENT,
        common.LIFETIME,
    )
    # The radios have had all of these from the start, so their columns come in this order.
    return (*(replace(metric, since=1) for metric in shared), *own)


def observer(module: str) -> Callable[..., Any]:
    """`Simulator.observe` for a module whose `simulate(values, timeline)` returns one design's `Sent`."""
    return partial(late("objectives.radios.observing", "observe"), late(module, "simulate"))
