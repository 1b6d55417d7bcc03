"""From what a radio did with each packet to the observations that every radio has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.simulation.facts import Range
from objectives.simulation.observations import Mean, Observations, Sums, as_columns
from objectives.simulation.packets import Deliveries, Tally
from objectives.simulation.timeline import Timeline


@dataclass(frozen=True)
class Sent:
    """One design on one timeline.

    `delays` has the ticks that each packet took, or `LOST`. `energy` has the joules in each window, by what
    they went on, without sleep and readings. `per_packet` has totals by window too, and each becomes a metric
    when it is divided by the packets offered.

    With several `nodes`, the packets and the joules are those of all, and the throughput and the power come
    out for one. `given_up` is as in `Observations`.
    """

    delays: np.ndarray
    energy: Mapping[str, np.ndarray]
    per_packet: Mapping[str, np.ndarray] = field(default_factory=dict)
    nodes: int = 1
    given_up: Range | None = None


def observe(
    simulate: Callable[[Values, Timeline], Sent], values: Values, line: Timeline, tally: Tally
) -> Observations:
    """Each design's delays are reduced to sums before the next is simulated."""
    columns = {name: each.tolist() for name, each in values.items() if isinstance(each, np.ndarray)}
    packets = line.packets[0]
    bounds = line.bounds(packets.times)
    outcomes, energies, totals = [], [], []
    for row in range(tally.size):
        sent = simulate({**values, **{name: each[row] for name, each in columns.items()}}, line)
        tally.add([row], Deliveries(line, packets, sent.delays, line.per_second, bounds))
        outcomes.append(line.batches(_by_window(sent.delays, bounds)))
        energies.append({part: line.batches(joules) for part, joules in sent.energy.items()})
        totals.append({name: line.batches(total) for name, total in sent.per_packet.items()})
    delivered, waited = np.stack(outcomes, axis=1)
    offered, seconds, prices = line.batches(np.diff(bounds)), line.seconds * sent.nodes, as_columns(values)
    return Observations(
        offered=offered,
        delivered=delivered,
        seconds=seconds,
        waited=waited / line.per_second,
        energy={
            "sleep": prices["sleep_power"] * seconds,
            **_stacked(energies),
            "readings": prices["packet_energy"] * offered,
        },
        means={name: Mean(sums, offered, 0.0) for name, sums in _stacked(totals).items()},
        given_up=sent.given_up,
    )


def _stacked(by_design: list[dict[str, Sums]]) -> dict[str, Sums]:
    return {name: np.array([each[name] for each in by_design]) for name in by_design[0]}


@kernel
def _by_window(delays: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The packets delivered, and the ticks that they took."""
    sums = np.zeros((2, len(bounds) - 1))
    for window in range(len(bounds) - 1):
        delivered, waited = 0, 0.0
        for delay in delays[bounds[window] : bounds[window + 1]]:
            delivered += delay >= 0
            waited += max(delay, 0.0)
        sums[0, window], sums[1, window] = delivered, waited
    return sums
