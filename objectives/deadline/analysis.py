"""The deadline model, by quadrature over the age of the packet that waits when a service ends.

With x = deadline - threshold, service CDF F, and w(a) = rate e^(-rate a) (1 - F(a)) the density of that age,
the sender goes idle after a service with chance q = 1 - int_0^x w, and

    pdr = (q F(deadline) + int_0^x w(a) F(deadline - a) da) / (rate mean + q).

For exponential service this is equation 8 of the paper. Here q and the loss are summed from positive terms,
and not found by subtraction, so that they keep their digits when they are tiny.
"""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from objectives.declaration.model import Columns, Values
from objectives.declaration.service import ServiceSpec
from objectives.maths.distributions import Atoms, gauss
from objectives.maths.groups import rows_by_key

_DESIGNS_AT_ONCE = 4096  # This limits the memory for the quadrature's nodes.


def solve(values: Values, wanted: Collection[str]) -> Columns:
    hop, rate = _hop(values["service"], values["deadline"]), values["arrival_rate"]
    thresholds = np.broadcast_to(values["threshold"].reshape(len(rate), -1), (len(rate), values["hops"]))
    metrics = _chain(hop, rate, thresholds)
    if "pdr_gain" in wanted:
        rates, where = np.unique(rate, return_inverse=True)
        without = _chain(hop, rates, np.zeros((len(rates), values["hops"])))["pdr"][where]
        metrics["pdr_gain"] = np.divide(metrics["pdr"], without, np.ones(len(rate)), where=without > 0) - 1
    return metrics


def _chain(hop: "_Hop", own: np.ndarray, thresholds: np.ndarray) -> Columns:
    """Each node adds its own traffic to what the one before delivered on time."""
    delivered = lost = busy = np.zeros(len(own))
    for threshold in thresholds.T:
        rate = own + delivered
        pdr, loss, busy = hop.solve(rate, threshold)
        delivered, lost = rate * pdr, lost + rate * loss
    generated = own * thresholds.shape[1]
    return {"pdr": delivered / generated, "loss": lost / generated, "busy": busy}


class _Hop:
    """One node. The ages up to the deadline are cut into panels on which the integrands are smooth.

    The panels do not depend on the rate or the threshold, so all designs share them. Each is integrated by
    Gauss-Legendre quadrature or, for a discrete service time, exactly.
    """

    def __init__(self, spec: ServiceSpec, deadline: float) -> None:
        self.service, self.deadline = spec.distribution, deadline
        marks = self.service.landmarks()
        cuts = np.concatenate([[0.0, deadline], marks, deadline - marks])
        if not isinstance(self.service, Atoms):
            # Panels halve towards both ends, where the CDF may be singular and e^(-rate a) may be steep.
            halves = deadline * 0.5 ** np.arange(1, 81)
            cuts = np.concatenate([cuts, halves, deadline - halves[:44], np.linspace(0, deadline, 33)])
        self.edges = np.unique(np.clip(cuts, 0.0, deadline))
        self.whole = self._sample(self.edges[:-1], self.edges[1:])
        # The integral of 1 - F from each edge to infinity.
        self.unfinished_after = np.append(np.cumsum(self._unfinished(*self.whole)[::-1])[::-1], 0.0)
        self.unfinished_after += max(self.service.overrun(deadline), 0.0)

    def solve(self, rate: np.ndarray, threshold: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pdr, loss and busy share of one node."""
        parts = [slice(at, at + _DESIGNS_AT_ONCE) for at in range(0, len(rate), _DESIGNS_AT_ONCE)]
        return tuple(np.concatenate([self._solve(rate[rows], threshold[rows]) for rows in parts], axis=1))

    def _solve(self, rate: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        """The integrals end within a panel. Designs with equal rates share the whole panels before it."""
        longest_wait = self.deadline - threshold
        panel = np.minimum(np.searchsorted(self.edges, longest_wait, side="right"), len(self.edges) - 1) - 1
        sums = self._integrals(rate[:, None], *self._sample(self.edges[panel], longest_wait))
        for rows in rows_by_key(rate):
            panels = np.cumsum(self._integrals(rate[rows[:1], None], *self.whole), axis=1)
            sums[:, rows] += np.where(panel[rows] > 0, panels[:, panel[rows] - 1], 0.0)
        finished, on_time, late, overwritten = sums
        rest = self._unfinished(*self._sample(longest_wait, self.edges[panel + 1]))
        too_old = rate * (rest + self.unfinished_after[panel + 1])
        idle, deadline = np.exp(-rate * longest_wait) + finished, np.array(self.deadline)
        delivered = idle * self.service.cdf(deadline) + on_time
        lost = idle * self.service.survival(deadline) + late + overwritten + too_old
        load = rate * self.service.mean
        return np.array([delivered, lost, load]) / (load + idle)

    def _sample(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The quadrature's ages and weights on some panels, and four factors that every rate shares.

        Those are the chances that a service is over by an age, that it is not and the next packet would be
        on time, that it is not and the next packet would be late, and that it is not over.
        """
        if isinstance(self.service, Atoms):
            ages, weights = starts[:, None], (ends - starts)[:, None]
            at = ages + weights / 2
        else:
            ages, weights = gauss(starts, ends)
            at = ages
        left, survival = np.maximum(self.deadline - at, 0.0), self.service.survival(at)
        factors = [
            self.service.cdf(at),
            survival * self.service.cdf(left),
            survival * self.service.survival(left),
        ]
        return ages, weights, np.array([*factors, survival])

    def _integrals(
        self, rate: np.ndarray, ages: np.ndarray, weights: np.ndarray, factors: np.ndarray
    ) -> np.ndarray:
        """For each panel, the integrals of the four factors.

        The first three are weighted by rate e^(-rate a), the density of the newest packet's age. The last is
        weighted by rate (1 - e^(-rate a)), the rate of packets that a newer one has overwritten.
        """
        mass, kept, gone = rate * weights, np.exp(-rate * ages), -np.expm1(-rate * ages)
        if isinstance(self.service, Atoms):
            # The factors are constant on a panel, so the exponential is integrated exactly. For a small mass,
            # a Taylor series avoids the cancellation in mass + expm1(-mass).
            small = np.minimum(mass, 1e-2)
            series = small**2 / 2 * (1 - small / 3 * (1 - small / 4 * (1 - small / 5 * (1 - small / 6))))
            replaced = mass * gone + kept * np.where(mass < 1e-2, series, mass + np.expm1(-mass))
            newest = -kept * np.expm1(-mass)
        else:
            newest, replaced = mass * kept, mass * gone
        return np.concatenate([(factors[:3] * newest).sum(axis=2), [(factors[3] * replaced).sum(axis=1)]])

    @staticmethod
    def _unfinished(ages: np.ndarray, weights: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """For each panel, the integral of 1 - F."""
        return (weights * factors[3]).sum(axis=1)


_hop = lru_cache(maxsize=32)(_Hop)
