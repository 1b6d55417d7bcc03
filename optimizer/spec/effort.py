"""How much a study simulates. It follows from the study alone, so that results are reproducible."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulated_metrics
from objectives.simulation.rules import ENOUGH_DRAWS, ENOUGH_EVENTS, LONG_TRACE
from optimizer.spec import rules

if TYPE_CHECKING:
    from objectives.maths.distributions import Service
    from optimizer.spec.study import Study

_PLAIN_SIMULATION = 2**20  # events for a `simulate` that only checks an analysis
_MOST_OPTIONS = 32


@dataclass(frozen=True)
class Budget:
    """`simulated` are the metrics that some design of the study gets from a simulator.

    `full` is the longest run of the search. `step` is a guess at the seconds for each step of a run, and
    `least` the steps that every run takes, such as a trace's packets. A `long_trace` has more packets than a
    full run asks for. It is replayed once for a short run, and at least twice for a full one.
    """

    simulated: frozenset[str]
    full: Effort
    step: float
    least: int
    long_trace: bool = False

    def effort(self, share: float) -> Effort:
        """A share of a full run, on the search's random numbers."""
        return replace(self.full, length=max(1, round(self.full.length * share)), screens=share < 1)

    def fresh(self, share: float, number: int = 0) -> Effort:
        """The same on random numbers that no search has seen."""
        return Effort(self.effort(share).length, (self.full.seed[0], 1, number), self.full.memory)

    def seconds(self, effort: Effort) -> float:
        """A guess, for one design in one scenario."""
        return self.step * max(effort.length, self.least)


def budget(study: "Study") -> Budget:
    simulator = study.model.simulator
    if simulator is None:
        events = round(_PLAIN_SIMULATION * study.effort) if study.model.simulate else 1
        return Budget(frozenset(), Effort(events, (study.seed, 0)), 0.0, 0)
    simulated, memory, step, services = set[str](), 1, 1e-10, []
    for values in _probes(study):
        simulated.update(simulated_metrics(study.model, values, study.every_metric))
        memory = max(memory, int(np.max(simulator.memory(values))))
        step = max(step, simulator.cost(values))
        services.append(simulator.service(values))
    length = _full_length(study, simulator.length, [each for each in services if each])
    length = min(length, max(rules.FULL_RUN_SECONDS / step, simulator.length / 16))
    if study.model.slow:
        length = simulator.length
    replayed = study.trace is not None and study.trace.method == "replay"
    recorded = len(study.trace.recording) if study.trace and replayed else 0
    least = max(recorded, 32 * memory if memory > 1 else 0)
    full = Effort(max(1, round(length * study.effort)), (study.seed, 0), memory)
    return Budget(frozenset(simulated), full, step, least, recorded >= max(LONG_TRACE, full.length))


def _full_length(study: "Study", usual: int, services: list["Service"]) -> float:
    """Long enough for a hundred events at the smallest limit, and to draw rare, long service times.

    A run does not grow for what even the longest could not show.
    """
    longest = rules.LONGEST_FULL_RUN * usual
    limits = [x for x in study.limits if x.name in study.every_metric and study.model.metric[x.name].share]
    lengths = [100 / x.allowed for x in limits if x.allowed * longest >= ENOUGH_EVENTS]
    for service in services:
        missed, at_best = (service.beyond_reach(ENOUGH_DRAWS / each)[1] for each in (usual, longest))
        lengths += [longest] if missed > 1 > at_best else []
    return min(max([usual, *lengths]), longest)


def _probes(study: "Study") -> Iterator[Values]:
    """The largest design in the last scenario, and then each parameter alone at its other values."""
    options: dict[str, tuple[Any, ...]] = dict(study.scenarios)
    for name, axis in study.space.first.items():
        if name not in study.space.choices:
            options[name] = axis.options or (axis.declared.parse(axis.low),)
    largest = study.largest
    changes = [{name: value} for name, values in options.items() for value in values[:_MOST_OPTIONS]]
    changes += [settings for table in study.space.choices.values() for settings in table.values()]
    for change in [{}, *changes]:
        try:
            yield study.judged(single(study.model, largest | change)).shared
        except ParameterError:  # the search reports it
            continue
