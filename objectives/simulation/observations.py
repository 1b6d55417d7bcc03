"""What a simulator saw on a timeline."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from objectives.declaration.common import leak
from objectives.declaration.model import Values
from objectives.simulation.facts import Numbers, Range
from objectives.simulation.rules import BATCHES

Sums = np.ndarray
"""A sum for each batch, on the last axis. Where designs differ, there is a row for each."""


class Mean(NamedTuple):
    """A metric that is one sum over another. Where nothing was counted, it is `empty`."""

    sums: Sums
    counts: Sums
    empty: float = math.inf

    @classmethod
    def of_runs(cls, outcomes: Sequence[np.ndarray], empty: float = math.inf) -> "Mean":
        """The mean over independent runs. `outcomes` has an array for each design, with a value per run."""
        batches = [np.arange(len(own)) % BATCHES for own in outcomes]
        sums = [np.bincount(batch, own, BATCHES) for batch, own in zip(batches, outcomes)]
        counts = [np.bincount(batch, minlength=BATCHES) for batch in batches]
        return cls(np.array(sums), np.array(counts), empty)


class Worst(NamedTuple):
    """The `least` or else the greatest of the nodes' means, in one design. `by_node` has a row per node."""

    by_node: Mean
    least: bool


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The packets `offered` and `delivered` in the `seconds` observed, and the delivered ones' total wait.

    `energy` has the joules by what they were spent on, without `packet_energy`. The model's own metrics are
    in `means`, or in `per_offered` as sums that are still to be divided by the packets offered.

    `given_up` replaces that of `Facts`, if the run found a narrower range. `undrained` counts the outages
    whose backlog was still there when their window was cut short.
    """

    offered: Sums
    delivered: Sums
    seconds: Sums
    waited: Sums | None = None
    energy: Mapping[str, Sums] = field(default_factory=dict)
    means: Mapping[str, Mean | Worst] = field(default_factory=dict)
    per_offered: Mapping[str, Sums] = field(default_factory=dict)
    given_up: Range | None = None
    undrained: Numbers = 0

    def joules(self, values: Values) -> dict[str, Sums]:
        return {**self.energy, "readings": as_columns(values)["packet_energy"] * self.offered}

    def all_means(self, values: Values) -> dict[str, Mean | Worst]:
        """The metrics that every model defines in the same way, and the model's own."""
        lost = Mean(self.offered - self.delivered, self.offered, math.nan)
        arrived = Mean(self.delivered, self.offered, math.nan)
        means = {"loss": lost, "burst_loss": lost, "pdr": arrived, "acceptance": arrived}
        means["throughput"] = Mean(self.delivered, self.seconds)
        if self.waited is not None:
            means["delay"] = Mean(self.waited, self.delivered)
        if self.energy:
            joules = sum(self.joules(values).values(), np.zeros(1))
            means |= energy_means(as_columns(values), joules, self.seconds)
        if "payload" in values:
            means["goodput"] = Mean(as_columns(values)["payload"] * self.delivered, self.seconds)
        means |= {name: Mean(sums, self.offered, 0.0) for name, sums in self.per_offered.items()}
        return {**means, **self.means}


def energy_means(values: Values, joules: Sums, seconds: Sums) -> dict[str, Mean]:
    return {
        "power": Mean(joules, seconds),
        "current": Mean(joules, values["voltage"] * seconds),
        "lifetime": Mean(values["battery"] * seconds, joules + leak(values) * seconds),
    }


def as_columns(values: Values) -> Values:
    """Give each array of values a second axis, so that it broadcasts against `Sums`."""
    return {name: each[:, None] if isinstance(each, np.ndarray) else each for name, each in values.items()}
