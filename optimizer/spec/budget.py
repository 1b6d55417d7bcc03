"""How much each stage of a run may simulate. It follows from the study alone, so results are reproducible.

Seconds here are the model's own guess, and never come from a clock. The study's `effort` multiplies them.
The length of a run is given as a share of a full run. All the numbers are tuned on the bundled studies.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulated_metrics
from objectives.simulation.rules import ENOUGH_DRAWS, ENOUGH_EVENTS, LONG_TRACE

if TYPE_CHECKING:
    from objectives.maths.distributions import Service
    from optimizer.spec.study import Study

MOST_PACKETS = 2**25
"""No run is longer, whatever the effort. This bounds memory."""
MOST_EFFORT = 100
LATER_SECONDS = 1.0
"""The time for the evidence of one design that is checked after its study has finished."""
_PLAIN_SIMULATION = 2**20  # events for a `simulate` that only checks an analysis
_PACKET_SECONDS = 3e-8  # to draw a packet. In a search many designs share this cost, but a pick is run alone.
_LONGEST_FULL_RUN = 16  # times the simulator's usual length
_MOST_OPTIONS = 32  # values of one parameter that are looked at to size the runs


@dataclass(frozen=True)
class Budget:
    """The efforts of one study. An `Effort` is the length of a simulation and its seed."""

    full: Effort  # the longest run of the search
    scale: float  # the study's `effort`
    cases: int
    scenarios: int  # in each case
    picks: int  # the most in each case, with the baselines
    simulated: frozenset[str] = frozenset()  # the metrics that some design gets from a simulator
    step: float = 0.0  # seconds for each step of a run
    least: int = 0  # the steps that even the shortest run takes, such as one pass through a trace
    long_trace: bool = False  # The trace has more packets than a full run asks for.

    def effort(self, share: float) -> Effort:
        """A share of a full run, on the search's random numbers."""
        return replace(self.full, length=max(1, round(self.full.length * share)), screens=share < 1)

    def fresh(self, share: float, number: int = 0) -> Effort:
        """A share of a full run, on random numbers that no search has seen. Each `number` has its own."""
        return Effort(self.effort(share).length, (self.full.seed[0], 1, number), self.full.memory)

    def seconds(self, effort: Effort) -> float:
        """The guessed time for one design in one scenario."""
        return self.step * max(effort.length, self.least)

    @property
    def screening(self) -> Effort:
        return self.effort(1 / 64)

    @property
    def second_round(self) -> Effort:
        return self.effort(1 / 8)

    def racing(self, effort: Effort) -> int:
        """How many designs of one case get a run of this length in the race."""
        return int(6 * self.scale / self.cases / self.scenarios / self.seconds(effort))

    def around_pick(self, seconds_each: float, *, on_trace: bool = False) -> int:
        """How many designs one round judges, in the search for `safe` or for a dropped pick's successor."""
        seconds, fewest, most = (3, 32, 4096) if on_trace else (2, 8, 1024)
        return int(np.clip(seconds * self.scale / self.cases**0.5 / seconds_each, fewest, most))

    @property
    def evidence_seconds(self) -> float:
        """The time for the fresh runs of one pick."""
        return 6 * self.scale / (self.cases * self.picks)

    def evidence(self, number: int, seconds: float, *, only_checks: bool) -> tuple[Effort, float]:
        """A pick's first fresh run, and the length to which that may grow.

        Where an analysis gives every objective and limit, the simulator `only_checks` it, and gets less.
        """
        full_run = (self.seconds(self.full) + _PACKET_SECONDS * self.full.length) * self.scenarios
        packets = min(2**23 * max(self.scale, 1), MOST_PACKETS)
        most = min(seconds / (3 if only_checks else 1) / full_run, packets / self.full.length, 32)
        share = min(max(most, 1 / 16), 1.0) if only_checks else 1.0
        if self.long_trace:  # Any run takes two passes, so lengthening a shorter one would only repeat it.
            share = max(share, 2 * self.least / self.full.length)
        return self.fresh(share, number), most * self.full.length

    @property
    def headroom(self) -> Effort:
        return self.fresh(self._share(0.02, 1 / 16, 1 / 2))

    def sensitivity(self, *, beside_analysis: bool = False) -> Effort:
        """A run `beside_analysis` is shorter, because a study with an exact analysis should stay quick."""
        return self.fresh(self._share(0.004, 1 / 64, 1 / 16 if beside_analysis else 1 / 6))

    @property
    def stress_test(self) -> Effort:
        """The study's `memory` is left out. It would make every run as long as the largest buffer needs."""
        affordable = 0.02 * self.scale / (self.step * self.full.length or 1.0)
        return replace(self.effort(float(np.clip(affordable, 1 / 64, 1 / 8))), memory=1)

    @property
    def poisson_seconds(self) -> float:
        """The time for the search that assumes Poisson traffic in the place of a trace."""
        return 2 * self.scale

    def _share(self, seconds: float, least: float, most: float) -> float:
        """The share of a full run that takes about so many seconds in all the scenarios of a case."""
        full = self.seconds(self.full) * self.scenarios
        return float(np.clip(seconds * self.scale / (full or 1.0), least, most))


def budget(study: "Study") -> Budget:
    model, simulator = study.model, study.model.simulator
    picks = max(2 * len(study.objectives) - 1, 1) + len(study.baselines)
    sizes = study.effort, len(study.cases), len(study.cases[0].scenarios), picks
    if simulator is None:
        events = round(_PLAIN_SIMULATION * study.effort) if model.simulate else 1
        return Budget(Effort(events, (study.seed, 0)), *sizes)
    simulated, memory, step, services, approximate = set[str](), 1, 1e-10, [], False
    for values in _extremes(study):
        simulated.update(simulated_metrics(model, values, study.every_metric))
        approximate = approximate or bool(model.approximation(values))
        memory = max(memory, int(np.max(simulator.memory(values))))
        step = max(step, simulator.cost(values))
        services.append(simulator.service(values))
    shown = set(study.every_metric) if approximate else simulated
    length = _full_length(study, shown, simulator.length, [each for each in services if each])
    # A costly simulator's full run is cut to about a second, but to no less than 1/16 of its usual length.
    length = simulator.length if model.slow else min(length, max(1 / step, simulator.length / 16))
    recorded = len(study.trace.recording) if study.trace and study.replays else 0
    least = max(recorded, 32 * memory if memory > 1 else 0)
    full = Effort(max(1, round(length * study.effort)), (study.seed, 0), memory)
    return Budget(full, *sizes, frozenset(simulated), step, least, recorded >= max(LONG_TRACE, full.length))


def _full_length(study: "Study", simulated: set[str], usual: int, services: list["Service"]) -> float:
    """Long enough for a hundred events at the smallest simulated limit, and to draw rare, long service times.

    A run is not lengthened for a limit or a service time that even the longest run could not show.
    """
    longest = _LONGEST_FULL_RUN * usual
    shares = [limit.allowed for limit in study.share_limits if limit.name in simulated]
    lengths = [100 / share for share in shares if share * longest >= ENOUGH_EVENTS]
    for service in services:
        # This is the part of E[S^2] that a run is too short to draw, over the part that it does draw.
        if_usual, if_longest = (service.beyond_reach(ENOUGH_DRAWS / each)[1] for each in (usual, longest))
        if if_usual > 1 > if_longest:
            return longest
    return min(max([usual, *lengths]), longest)


def _extremes(study: "Study") -> Iterator[Values]:
    """The largest design in the last scenario, and then each parameter alone at its other values."""
    options = dict(study.scenarios)
    for name, axis in study.space.first.items():
        if name not in study.space.choices:
            options[name] = axis.options or (axis.declared.parse(axis.low),)
    largest = study.largest
    changes = [{name: value} for name, values in options.items() for value in values[:_MOST_OPTIONS]]
    changes += [settings for table in study.space.choices.values() for settings in table.values()]
    for change in [{}, *changes]:
        with suppress(ParameterError):  # The search will report a design that the trace does not fit.
            yield study.as_judged(largest | change)
