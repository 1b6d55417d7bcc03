"""Turns what a radio did with each packet into the observations that every radio has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.simulation.facts import Range
from objectives.simulation.observations import Mean, Observations, Sums, as_columns
from objectives.simulation.packets import Deliveries, Tally
from objectives.simulation.timeline import Timeline


@dataclass(frozen=True)
class Sent:
    """What one design did on one timeline.

    `delays` has the ticks that each packet took, or `LOST`. The mappings hold a total for each window:

    - `energy` has joules, by what they were spent on. Sleep and `packet_energy` are added later.
    - `per_packet` has the radio's own metrics, which are later divided by the packets or readings offered.
    - `lost_to` has the packets lost to each cause, which later become shares of the packets offered.

    With several `nodes`, all of these cover all the nodes, and throughput and power are reported for one.
    `given_up` is as in `Observations`.
    """

    delays: np.ndarray
    energy: Mapping[str, np.ndarray]
    per_packet: Mapping[str, np.ndarray] = field(default_factory=dict)
    nodes: int = 1
    lost_to: Mapping[str, np.ndarray] = field(default_factory=dict)
    given_up: Range | None = None


def observe(
    simulate: Callable[[Values, Timeline], Sent], values: Values, line: Timeline, tally: Tally
) -> Observations:
    """Simulate each design in turn. Its delays are summed at once, so that they need not be kept."""
    columns = {name: each.tolist() for name, each in values.items() if isinstance(each, np.ndarray)}
    packets = line.packets[0]
    bounds = line.bounds(packets.times)
    outcomes, sents = [], []
    for row in range(tally.size):
        sent = simulate({**values, **{name: each[row] for name, each in columns.items()}}, line)
        tally.add([row], Deliveries(line, packets, sent.delays, line.per_second, bounds))
        outcomes.append(line.batches(_by_window(sent.delays, bounds)))
        sents.append(replace(sent, delays=np.empty(0)))

    def stacked(totals: list[Mapping[str, np.ndarray]]) -> dict[str, Sums]:
        return {name: line.batches(np.array([each[name] for each in totals])) for name in totals[0]}

    delivered, waited = np.stack(outcomes, axis=1)
    offered, seconds = line.batches(np.diff(bounds)), line.seconds * sent.nodes
    return Observations(
        offered=offered,
        delivered=delivered,
        seconds=seconds,
        waited=waited / line.per_second,
        energy={"sleep": as_columns(values)["sleep_power"] * seconds, **stacked([x.energy for x in sents])},
        means={name: Mean(sums, offered, 0.0) for name, sums in stacked([x.lost_to for x in sents]).items()},
        per_offered=stacked([x.per_packet for x in sents]),
        given_up=sent.given_up,
    )


@kernel
def _by_window(delays: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """For each window, the packets delivered and the sum of their delays."""
    sums = np.zeros((2, len(bounds) - 1))
    for window in range(len(bounds) - 1):
        delivered, waited = 0, 0.0
        for delay in delays[bounds[window] : bounds[window + 1]]:
            delivered += delay >= 0
            waited += max(delay, 0.0)
        sums[0, window], sums[1, window] = delivered, waited
    return sums
