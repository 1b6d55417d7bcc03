"""What every radio declares. Nothing here loads numba."""

from collections.abc import Callable, Collection
from dataclasses import replace

from objectives.declaration import common
from objectives.declaration.kinds import Number
from objectives.declaration.model import Curve, Metric, Parameter, Traffic, Values, late
from objectives.simulation.contract import Effort, Run
from objectives.traffic import parameters as traffic

PACKETS = Number(low=1, high=65_536, integer=True)
LINK = Number(high=1, above=True)
POWER, ENERGY = Number("W"), Number("J")

PARAMETERS = (common.DEADLINE, common.PACKET_ENERGY, common.BATTERY, common.SELF_DISCHARGE, common.VOLTAGE)
"""They follow a radio's own, which include its traffic, `capacity` and `sleep_power`."""
ENERGIES = ("sleep_power", "active_power", "packet_energy", "battery", "self_discharge", "voltage")
"""They change no timeline, so a simulator can have them `vectorised`."""
POWERS = ("sleep_power", "active_power", "receive_power")
"""Those of a radio that sleeps, sends and listens."""


def capacity(default: int, help: str = "packets held, the one being sent included") -> Parameter:
    return Parameter("capacity", PACKETS, help, default, role="queue")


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
    return tuple(replace(metric, since=1) for metric in (*shared, *own))


def run(simulator: str, vectorised: tuple[str, ...] = ()) -> Callable[[Values, Collection[str], Effort], Run]:
    """`Simulator.run`, from the module whose `simulate(values, effort)` returns one design's `Simulation`.

    Designs that differ only in the simulator's `vectorised` parameters must get the same timeline.
    """
    estimated, simulate = late("objectives.radios.results", "run"), late(simulator, "simulate")

    def run_each(values: Values, wanted: Collection[str], effort: Effort) -> Run:
        columns = {name: values[name].tolist() for name in vectorised if values[name] is not None}
        designs = [{**values, **dict(zip(columns, row))} for row in zip(*columns.values())] or [{**values}]
        return estimated(designs, wanted, (simulate(design, effort) for design in designs))

    return run_each


def default_energies(
    board: str, used: Callable[[Values], Collection[str]]
) -> Callable[[Values, Collection[str]], str | None]:
    """`Model.assumptions`, for a radio whose default energies are a `board`'s. `used` names a design's."""

    def note(values: Values, defaults: Collection[str]) -> str | None:
        names = ", ".join(f"`{name}`" for name in used(values) if name in defaults)
        if not names:
            return None
        return f"Power, current and lifetime rest on default energies, for {board}; set your own {names}."

    return note


def energy_curve(simulator: str) -> Curve:
    parts, simulate = late("objectives.radios.results", "energy_curve"), late(simulator, "simulate")
    return Curve("energy", "where the energy goes", lambda values: parts(values, simulate), simulates=True)


def takes_traces(timescale: Callable[[Values], float]) -> Traffic:
    return Traffic(grows=("arrival_rate",), replaces=traffic.NAMES, fit=traffic.fit_rate, timescale=timescale)
