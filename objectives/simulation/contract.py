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
    """How long to simulate. Designs that get the same effort have common random numbers.

    `length` is in the simulator's own steps, which are packets for the built-in ones. `memory` is the most
    packets that a design holds, which sets the warm-up. A run that `screens` only has to rank designs, so it
    may skip the costly proofs and overstate its errors.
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

    Some service times may be too rare for the run to draw. They could move a share, such as the loss, by
    `unseen_share`, and any other metric by `unseen_factor` times its value.

    `phases` counts the phases at which regular traffic met the node's clock, or the traffic of other nodes.
    A loss may hide in a phase that was not tried.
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
    """A model of a queue gives `facts(values)`, and `observe(values, timeline, tally)` to play the packets.

    The framework makes `run(values, wanted, effort)` out of those two. A model that is not a queue, such as
    a user's own function, gives `run` itself. It must estimate at least the wanted metrics.

    The `vectorised` parameters arrive as arrays with a row per design, and a design's result must not
    depend on the others. `memory(values)` gives the most packets that each design holds.

    `needed(values, metric)` is true where the model's analysis does not cover the metric. It gets the values
    as `Model.solve` does, and gives one answer for all designs, or an array.

    `length` is that of a full run, which should give a mean to about 1%. `cost(values)` guesses the seconds
    of computing for each step, from the largest values of a study. `service(values)` is the distribution of
    the service time, if there is one. A run is lengthened to draw its rare, long times.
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
        """The model's facts, adapted to a single burst and to several readings in a packet."""
        from objectives.simulation.runs import facts_of

        return facts_of(self, values)

    def _run_queue(self, values: Mapping[str, Any], wanted: Collection[str], effort: Effort) -> Run:
        from objectives.simulation.runs import run

        return run(self, values, wanted, effort)


def one_at_a_time(
    simulate: Callable[[Mapping[str, Any], int, np.random.Generator], dict[str, Estimate]],
) -> Simulator:
    """A `Simulator` from a model's `simulate`. Its length and its cost assume that this is plain Python."""

    def run(values: Mapping[str, Any], wanted: Collection[str], effort: Effort) -> Run:
        found = simulate(values, effort.length, np.random.default_rng(effort.seed))
        given = {name: Estimates.of([_with_doubt(found[name])]) for name in wanted if name in found}
        return Run(given, effort.length, effort.length)

    return Simulator(run=run, length=2**17, cost=lambda values: 1e-6)


def _with_doubt(estimate: Estimate) -> Estimate:
    """An unreliable estimate with no samples is how `simulate` says that its run did not settle."""
    return estimate if estimate.reliable or estimate.samples else replace(estimate, doubt=Doubt.UNSETTLED)
