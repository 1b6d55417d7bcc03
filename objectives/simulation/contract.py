"""What a simulator is asked for, and what it returns."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from objectives.simulation.estimates import Doubt, Estimate, Estimates

if TYPE_CHECKING:
    from objectives.maths.distributions import Service
    from objectives.simulation.facts import Facts
    from objectives.simulation.observations import Observations
    from objectives.simulation.packets import Tally
    from objectives.simulation.timeline import Timeline


@dataclass(frozen=True)
class Effort:
    """How long to simulate. Designs that get the same effort share their random numbers.

    `length` is in the simulator's own steps: packets, for ours. `memory` is the most packets that a design
    holds, and so how long it takes to forget its start. A run that only `screens` may overstate its errors.
    """

    length: int
    seed: tuple[int, ...] = (0,)
    memory: int = 1
    screens: bool = False


@dataclass(frozen=True)
class Run:
    """The estimates for an array of designs.

    `length` is what was simulated, which may be more than was asked for. `events` counts each design's
    independent chances for something rare to happen, and is infinite where nothing is left to chance. A
    `repeatable` run had nothing random in it, so it has no error and a longer one would add nothing.

    Service times that are too rare for the run to draw hold up an `unseen_share` of the packets, and could
    move a mean by an `unseen_factor` of itself. `phases` counts those at which regular traffic met the node's
    clock, or the traffic of other nodes. A loss may hide in a phase that was not tried.
    """

    metrics: dict[str, Estimates]
    length: float
    events: np.ndarray | float
    repeatable: bool = False
    unseen_share: float = 0.0
    unseen_factor: float = 0.0
    phases: float = np.inf


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulator:
    """A model of a queue gives `facts(values)`, and `observe(values, timeline, tally)` plays its packets.

    `run(values, wanted, effort)`, which estimates at least the wanted metrics, then follows from those. Only
    what is no queue, such as a user's own function, gives a `run` instead.

    The `vectorised` parameters reach all three as arrays with a row per design, and a design's result must
    not depend on the others. `memory(values)` gives, for the same values, the packets that each design holds.

    `needed(values, metric)` says that the model's analysis does not cover this metric here. It gets the
    values as `solve` does, and answers for all their rows at once, or with an array.

    `length` is a full run, which should give a mean to about 1%. `cost(values)` guesses the seconds for each
    step of that length, from the largest values of a study. `service(values)` is the distribution of the
    service time, if it has one: a run grows to draw its rare, long times.
    """

    facts: Callable[[Mapping[str, Any]], "Facts"] | None = None
    observe: Callable[[Mapping[str, Any], "Timeline", "Tally"], "Observations"] | None = None
    run: Callable[[Mapping[str, Any], Collection[str], Effort], Run] = NotImplemented
    vectorised: tuple[str, ...] = ()
    needed: Callable[[Mapping[str, Any], str], Any] = lambda values, metric: True
    memory: Callable[[Mapping[str, Any]], Any] = lambda values: 1
    length: int = 2**18
    cost: Callable[[Mapping[str, Any]], float] = lambda values: 1e-8
    service: Callable[[Mapping[str, Any]], "Service | None"] = lambda values: None

    def __post_init__(self) -> None:
        if self.facts is not None:
            object.__setattr__(self, "run", self._run_queue)

    def facts_of(self, values: Mapping[str, Any]) -> "Facts":
        """The model's facts, with what the framework adds for packing and for a single burst."""
        from objectives.simulation.runs import facts_of

        return facts_of(self, values)

    def _run_queue(self, values: Mapping[str, Any], wanted: Collection[str], effort: Effort) -> Run:
        from objectives.simulation.runs import run

        return run(self, values, wanted, effort)


def one_at_a_time(
    simulate: Callable[[Mapping[str, Any], int, np.random.Generator], dict[str, Estimate]],
) -> Simulator:
    """A simulator from a model's `simulate`, which is taken to be plain Python."""

    def run(values: Mapping[str, Any], wanted: Collection[str], effort: Effort) -> Run:
        found = simulate(values, effort.length, np.random.default_rng(effort.seed))
        given = {name: Estimates.of([_read(found[name])]) for name in wanted if name in found}
        return Run(given, effort.length, effort.length)

    return Simulator(run=run, length=2**17, cost=lambda values: 1e-6)


def _read(estimate: Estimate) -> Estimate:
    """An unreliable estimate with no samples is how `simulate` says that its run did not settle."""
    return estimate if estimate.reliable or estimate.samples else replace(estimate, doubt=Doubt.UNSETTLED)
