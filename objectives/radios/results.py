"""From what a radio's simulator did with each packet to the metrics that every radio has."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from objectives.declaration.common import energy_quotients
from objectives.declaration.model import Columns, Values
from objectives.maths.compiled import kernel
from objectives.maths.distributions import Service
from objectives.simulation.contract import Effort, Run
from objectives.simulation.estimates import Estimate, Estimates, ratios
from objectives.simulation.packets import LOST, by_packet
from objectives.simulation.runs import bounded, run_of
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Packets

_CURVE_PACKETS = 2**16
_WITHOUT_TRAFFIC = {"loss": 0.0, "delay": 0.0, "delay_p99": 0.0, "on_time": 1.0, "burst_loss": 0.0}


@dataclass(frozen=True)
class Simulation:
    """One design on one timeline.

    `delays` has the ticks that each of the `packets` took, or `LOST`. `energy` has the joules in each window
    of the timeline, by what they went on, without sleep and readings. With several `nodes`, the packets and
    the joules are those of all, and the throughput and the power come out for one.

    `own` are the radio's further metrics. The rest is what `run_of` and `bounded` take.
    """

    line: Timeline
    packets: Packets
    delays: np.ndarray
    energy: Mapping[str, np.ndarray]
    own: Mapping[str, Estimate] = field(default_factory=dict)
    nodes: int = 1
    service: Service | None = None
    load: float = 0.0
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def first_packets(self) -> np.ndarray:
        """The place of each window's first packet."""
        return self.line.bounds(self.packets.times)

    @cached_property
    def offered(self) -> np.ndarray:
        """By batch."""
        return self.line.batches(np.diff(self.first_packets))

    @cached_property
    def node_seconds(self) -> np.ndarray:
        """By batch."""
        return self.line.batches(np.diff(self.line.edges)) * self.nodes / self.line.per_second

    def joules(self, values: Values) -> dict[str, np.ndarray]:
        """By batch, with sleep and readings."""
        return {
            "sleep": values["sleep_power"] * self.node_seconds,
            **{part: self.line.batches(joules) for part, joules in self.energy.items()},
            "readings": values["packet_energy"] * self.offered,
        }


def run(designs: Sequence[Values], wanted: Collection[str], simulations: Iterable[Simulation]) -> Run:
    """Designs on one timeline. Each one's delays are reduced to sums before the next is simulated."""
    quotients, estimates, bounds, loads = [], [], [], []
    for values, simulation in zip(designs, simulations):
        quotients.append(_quotients(values, simulation))
        estimates.append(_estimates(values, wanted, simulation))
        bounds.append(simulation.bounds if len(simulation.delays) else {})
        loads.append(simulation.load)
    metrics = {name: Estimates.of([each[name] for each in estimates]) for name in estimates[0]}
    for name in {"loss", "delay", *wanted}.intersection(quotients[0]).difference(metrics):
        sums, counts = (np.array(side) for side in zip(*(each[name] for each in quotients)))
        metrics[name] = ratios(sums, counts, empty=np.nan if name == "loss" else np.inf)
    ends = {name: np.array([each[name] for each in bounds]) for name in bounds[0]}
    metrics = bounded(metrics, {name: (each[:, 0], each[:, 1]) for name, each in ends.items()})
    line, service = simulation.line, simulation.service
    return run_of(line, metrics, delay=metrics["delay"], service=service, load=np.array(loads))


def _quotients(values: Values, simulation: Simulation) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The metrics that are one sum over another, by batch."""
    line, offered, seconds = simulation.line, simulation.offered, simulation.node_seconds
    delivered, waited = line.batches(_by_window(simulation.delays, simulation.first_packets))
    return {
        "loss": (offered - delivered, offered),
        "delay": (waited / line.per_second, delivered),
        "throughput": (delivered, seconds),
        **energy_quotients(values, sum(simulation.joules(values).values()), seconds),
    }


def _estimates(values: Values, wanted: Collection[str], simulation: Simulation) -> dict[str, Estimate]:
    """The other metrics."""
    line, delays = simulation.line, simulation.delays
    if not len(delays):
        return {name: certain(value) for name, value in _WITHOUT_TRAFFIC.items()} | dict(simulation.own)
    deadline = float(line.ticks(values["deadline"])) if values["deadline"] else 0.0
    found = by_packet(line, simulation.packets, delays, simulation.first_packets, wanted, deadline)
    return found | dict(simulation.own)


def certain(value: float) -> Estimate:
    """A metric that arithmetic gives, and that no doubt about the run touches."""
    return Estimate(value, 0.0, samples=np.inf, least=value, most=value)


@kernel
def _by_window(delays: np.ndarray, first_packets: np.ndarray) -> np.ndarray:
    """The packets delivered, and the ticks that they took."""
    sums = np.zeros((2, len(first_packets) - 1))
    for window in range(len(first_packets) - 1):
        delivered, waited = 0, 0.0
        for delay in delays[first_packets[window] : first_packets[window + 1]]:
            delivered += delay != LOST
            waited += max(delay, 0.0)
        sums[0, window], sums[1, window] = delivered, waited
    return sums


def energy_curve(values: Values, simulate: Callable[[Values, Effort], Simulation]) -> Columns:
    simulation = simulate(values, Effort(_CURVE_PACKETS, memory=values["capacity"]))
    parts = simulation.joules(values)
    power = np.array([joules.sum() for joules in parts.values()]) / simulation.node_seconds.sum()
    return {"part": np.array(list(parts)), "power [W]": power, "share": power / (power.sum() or 1.0)}
