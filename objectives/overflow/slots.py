"""Service times in slots, and the Bernoulli arrivals that come during a service."""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.service import ServiceSpec
from objectives.maths.compiled import kernel
from objectives.maths.markov import Arrivals


class Slots(NamedTuple):
    """The distribution of a service time. `chances[k]` is the chance that it takes k + 1 slots.

    A geometric service has one slot, which repeats with the chance `stay` and ends with the chance `leave`.
    Both are kept, since 1 - `stay` would lose digits.
    """

    chances: np.ndarray
    stay: float = 0.0
    leave: float = 1.0

    @classmethod
    def of(cls, service: ServiceSpec | tuple[float, ...]) -> "Slots":
        if isinstance(service, tuple):
            return cls(np.array(service) / math.fsum(service))
        mean = service["mean"]
        if service.dist == "geometric":
            return cls(np.ones(1), (mean - 1) / mean, 1 / mean)
        return cls(np.append(np.zeros(mean - 1), 1.0))

    @property
    def mean(self) -> float:
        return float(np.sum(self.chances * np.arange(1, len(self.chances) + 1))) + self.stay / self.leave

    @property
    def variance(self) -> float:
        if self.stay:
            return self.stay / self.leave**2
        return float(np.sum(self.chances * (np.arange(1, len(self.chances) + 1) - self.mean) ** 2))

    @property
    def random(self) -> bool:
        return bool(self.stay or np.count_nonzero(self.chances) > 1)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if self.stay:
            return rng.geometric(self.leave, size)
        return rng.choice(len(self.chances), size, p=self.chances) + 1

    def early(self, prob: float, size: int, spared: int = 1) -> np.ndarray:
        """Rows P(B = j), P(B >= j) and E[max(B - j, 0)], for each j below `size`.

        B is the number of arrivals in a service before its last `spared` slots. A service that is shorter
        than those adds nothing to any row.
        """
        if not self.stay:
            return _binomial_mixture(self.chances[spared - 1 :].copy(), prob, size)
        odds = prob * self.stay / self.leave
        at_least = self.stay ** (spared - 1) * (odds / (1 + odds)) ** np.arange(size)
        return np.array([at_least / (1 + odds), at_least, at_least * odds])

    def arrivals(self, prob: float, size: int) -> tuple[Arrivals, np.ndarray]:
        """The tables about the number A of arrivals in a whole service, and P(A = j)."""
        exactly, at_least, excess = self.early(prob, size + 1)
        excess = excess + prob * at_least
        at_least = at_least + prob * np.append(0.0, exactly[:-1])
        exactly = (1 - prob) * exactly + prob * np.append(0.0, exactly[:-1])
        # If one packet comes and one leaves in every slot, the level never falls, and a busy period never
        # ends. A tiny chance of no arrival lets it end, and changes no result.
        never = -math.inf if at_least[2] else -600.0
        log_none = math.log(exactly[0]) if exactly[0] > 0 else never
        time_at, time_from = at_least[1:] / prob, excess[:-1] / prob
        return Arrivals(at_least[:-1], excess[:-1], time_at, time_from, log_none), exactly


@kernel
def _binomial_mixture(chances: np.ndarray, prob: float, size: int) -> np.ndarray:
    """The rows of `Slots.early`, if there are n slots with the chance `chances[n]`, by Horner's rule."""
    table = np.zeros((3, size))
    for slots in range(len(chances) - 1, -1, -1):
        for j in range(min(size, len(chances) - slots) - 1, -1, -1):
            table[2, j] += prob * table[1, j]
            below = table[0, j - 1] if j else 0.0
            table[1, j] += prob * below
            table[0, j] = (1 - prob) * table[0, j] + prob * below
        table[0, 0] += chances[slots]
        table[1, 0] += chances[slots]
    return table
