"""What every radio declares. Nothing here loads numba."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from objectives.declaration import common
from objectives.declaration.kinds import Number
from objectives.declaration.model import Cautious, Columns, Curve, Metric, Parameter, Traffic, Values, late
from objectives.simulation import runs
from objectives.simulation.contract import Effort, Simulator
from objectives.simulation.observations import Observations
from objectives.simulation.packets import Tally
from objectives.simulation.timeline import Timeline
from objectives.traffic import parameters as traffic

_CURVE_PACKETS = 2**16

PACKETS = Number(low=1, high=65_536, integer=True)
POWER, ENERGY = Number("W"), Number("J")

PARAMETERS = (common.DEADLINE, common.PACKET_ENERGY, common.BATTERY, common.SELF_DISCHARGE, common.VOLTAGE)
"""They follow a radio's own, which include its traffic, `capacity` and `sleep_power`."""
ENERGIES = ("sleep_power", "active_power", "packet_energy", "battery", "self_discharge", "voltage")
"""They change no timeline, so a simulator can have them `vectorised`."""


def capacity(
    default: int, help: str = "packets held, the one being sent included", cautious: Cautious | None = None
) -> Parameter:
    return Parameter("capacity", PACKETS, help, default, "queue", cautious)


def link_success(help: str, unless: str | None = None) -> Parameter:
    return Parameter(
        "link_success", Number(high=1, above=True), help, 1, cautious=Cautious(0.95, unless=unless)
    )


def metrics(*own: Metric, loss: str, delay: str) -> tuple[Metric, ...]:
    """The metrics of every radio, with this one's help for two of them, and then its own."""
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
    return (*(replace(metric, since=1) for metric in shared), *own)


def observer(module: str) -> Callable[[Values, Timeline, Tally], Observations]:
    """`Simulator.observe`, from the module whose `simulate(values, timeline)` says what one design `Sent`."""
    return partial(late("objectives.radios.observing", "observe"), late(module, "simulate"))


def energy_curve(simulator: Simulator) -> Curve:
    def compute(values: Values) -> Columns:
        effort = Effort(_CURVE_PACKETS, memory=simulator.memory(values))
        return runs.energy_table(runs.power_by_part(simulator, values, effort))

    return Curve("energy", "where the energy goes", compute, simulates=True)


def takes_traces(timescale: Callable[[Values], float]) -> Traffic:
    return Traffic(grows=("arrival_rate",), replaces=traffic.NAMES, fit=traffic.fit_rate, timescale=timescale)
