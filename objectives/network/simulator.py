"""Runs the simulator that suits a design, and turns its counts into observations."""

from typing import NamedTuple

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.network import arrivals, contiki, dedicated, work
from objectives.network.contiki import contention
from objectives.simulation.contract import Effort
from objectives.simulation.observations import Mean, Observations, Worst
from objectives.simulation.packets import Tally
from objectives.simulation.runs import timeline_of
from objectives.simulation.timeline import Timeline
from objectives.tsch.simulator import radio_means

_MOST_SLOTS = 1e14


class Counted(NamedTuple):
    """The `COUNTS` by node and batch, without the sink, and the number of slots in each batch."""

    counts: np.ndarray
    spans: np.ndarray

    def radios(self, values: Values) -> dict[str, Mean]:
        sends, listens, hears = (self.counts[name] for name in ("sends", "listens", "hears"))
        return radio_means(values, sends, listens, hears, self.spans)


def observe(values: Values, line: Timeline, tally: Tally) -> Observations:
    counted, slot = _count(values, line), values["slot_duration"]
    counts = counted.counts
    own = counts[counts["offered"].any(axis=1)]
    offered, delivered, given_up = (counts[name].sum(axis=0) for name in ("offered", "delivered", "given_up"))
    return Observations(
        offered=offered,
        delivered=delivered,
        seconds=counted.spans * slot,
        waited=(own["travelled"] * slot).sum(axis=0),
        means={
            "worst_pdr": Worst(Mean(own["delivered"], own["offered"], np.nan), least=True),
            "worst_delay": Worst(Mean(own["travelled"] * slot, own["delivered"]), least=False),
            "lifetime": Worst(counted.radios(values)["lifetime"], least=True),
            "queue_loss": Mean(offered - delivered - given_up, offered, np.nan),
            "retry_loss": Mean(given_up, offered, np.nan),
        },
    )


def count(values: Values, packets: int) -> Counted:
    """Simulate one design for about so many packets."""
    effort = Effort(packets, memory=int(np.max(values["capacity"])))
    return _count(values, timeline_of(work.facts(values), effort))


def _count(values: Values, line: Timeline) -> Counted:
    if line.edges[-1] / line.ticks(values["slot_duration"]) > _MOST_SLOTS:
        raise ParameterError(f"the traffic is too light: a simulation is limited to {_MOST_SLOTS:.0e} slots")
    born = line.derived(arrivals.in_slots, values["slot_duration"])
    if contiki.applies(values):
        counts = contention.simulate(values, born, line.random(0))
    else:
        counts = dedicated.simulate(values, born, line.random)
    return Counted(counts[:-1, 1:].T, born.spans[:-1])
