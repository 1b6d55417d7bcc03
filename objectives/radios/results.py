"""From what a radio's simulator did with each packet to the metrics that every radio has."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from objectives.declaration.common import energy_quotients
from objectives.declaration.model import Columns, Values
from objectives.maths.distributions import Service
from objectives.simulation.contract import Effort, Run
from objectives.simulation.estimates import Estimate, Estimates, ratio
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

    @property
    def node_seconds(self) -> np.ndarray:
        """By batch."""
        return self.line.batches(np.diff(self.line.edges)) * self.nodes / self.line.per_second

    def joules(self, values: Values) -> dict[str, np.ndarray]:
        """By batch, with sleep and readings."""
        offered = self.line.batches(np.diff(self.line.bounds(self.packets.times)))
        return {
            "sleep": values["sleep_power"] * self.node_seconds,
            **{part: self.line.batches(joules) for part, joules in self.energy.items()},
            "readings": values["packet_energy"] * offered,
        }


def run(values: Values, wanted: Collection[str], simulation: Simulation) -> Run:
    line, delays, seconds = simulation.line, simulation.delays, simulation.node_seconds
    bounds = line.bounds(simulation.packets.times)
    offered = line.batches(np.diff(bounds))
    delivered = offered - line.batches(np.diff(np.searchsorted(np.flatnonzero(delays == LOST), bounds)))
    quotients = energy_quotients(values, sum(simulation.joules(values).values()), seconds)
    quotients["throughput"] = (delivered, seconds)
    found = {name: ratio(*pair, empty=np.inf) for name, pair in quotients.items() if name in wanted}
    if len(delays):
        waited = line.sums(np.maximum(delays, 0.0), bounds) / line.per_second
        found |= {
            "loss": ratio(offered - delivered, offered),
            "delay": ratio(waited, delivered, empty=np.inf),
        }
        deadline = float(line.ticks(values["deadline"] or 0.0))
        found |= by_packet(line, simulation.packets, delays, bounds, wanted, deadline)
    else:
        found |= {
            name: Estimate(value, 0.0, least=value, most=value) for name, value in _WITHOUT_TRAFFIC.items()
        }
    metrics = {name: Estimates.of([estimate]) for name, estimate in {**found, **simulation.own}.items()}
    metrics = bounded(metrics, simulation.bounds) if len(delays) else metrics
    return run_of(line, metrics, delay=metrics["delay"], service=simulation.service, load=simulation.load)


def energy_curve(values: Values, simulate: Callable[[Values, Effort], Simulation]) -> Columns:
    simulation = simulate(values, Effort(_CURVE_PACKETS, memory=values["capacity"]))
    parts = simulation.joules(values)
    power = np.array([joules.sum() for joules in parts.values()]) / simulation.node_seconds.sum()
    return {"part": np.array(list(parts)), "power [W]": power, "share": power / (power.sum() or 1.0)}
