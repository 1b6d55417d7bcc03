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
"""By batch, on the last axis. Where designs differ, there is a row for each."""


class Mean(NamedTuple):
    """A metric that is one sum over another. Where nothing was counted, it is `empty`."""

    sums: Sums
    counts: Sums
    empty: float = math.inf

    @classmethod
    def of_runs(cls, outcomes: Sequence[np.ndarray], empty: float = math.inf) -> "Mean":
        """From the outcomes of each design's independent runs."""
        batches = [np.arange(len(own)) % BATCHES for own in outcomes]
        sums = [np.bincount(batch, own, BATCHES) for batch, own in zip(batches, outcomes)]
        return cls(
            np.array(sums), np.array([np.bincount(batch, minlength=BATCHES) for batch in batches]), empty
        )


class Worst(NamedTuple):
    """One design's least or greatest mean, of a row for each node."""

    by_node: Mean
    least: bool


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The packets `offered` and `delivered` in so many `seconds`, and the seconds that the latter `waited`.

    `energy` has the joules by what they went on, besides `packet_energy`. The model's own metrics are in
    `means` or, as sums that are still to be divided by the packets offered, in `per_offered`.

    A run may narrow down the chance that a packet is `given_up`. On a timeline with outages, `undrained`
    counts those after which the spell was cut before the buffer had emptied.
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
        """The model's own, and those that are the same in every model."""
        lost = Mean(self.offered - self.delivered, self.offered, math.nan)
        arrived = Mean(self.delivered, self.offered, math.nan)
        means = {"loss": lost, "burst_loss": lost, "pdr": arrived, "acceptance": arrived}
        means["throughput"] = Mean(self.delivered, self.seconds)
        if self.waited is not None:
            means["delay"] = Mean(self.waited, self.delivered)
        if self.energy:
            means |= energy_means(
                as_columns(values), sum(self.joules(values).values(), np.zeros(1)), self.seconds
            )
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
    """The values in the shape that multiplies `Sums`."""
    return {name: each[:, None] if isinstance(each, np.ndarray) else each for name, each in values.items()}
