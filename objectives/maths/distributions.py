"""Service times in continuous time, and how many Poisson arrivals fall in one."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # This loads the slow `scipy.special` only on first use. A fixed service time never needs it.

_SCORES = np.arange(-38.0, 38.5, 0.5)  # Past 38 standard deviations, a normal tail is below any float.


class Service:
    """A distribution of service times S. Tiny probabilities in either tail keep their relative accuracy."""

    mean: float
    shortest = 0.0
    longest = math.inf

    def cdf(self, time: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def survival(self, time: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def overrun(self, time: float) -> float:
        """E[max(S - time, 0)]."""
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        raise NotImplementedError

    def landmarks(self) -> np.ndarray:
        """Times between which the distribution is smooth and changes by a modest factor."""
        raise NotImplementedError

    def quadrature(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Times and weights that give the mean of any function that is smooth between the cuts."""
        raise NotImplementedError

    def fine_times(self) -> np.ndarray:
        """A grid from 0 to the last landmark, so fine that sums over it can stand for integrals."""
        marks = self.landmarks()
        marks = marks[marks > 0]
        return np.union1d(np.append(marks, 0.0), np.geomspace(marks[0], marks[-1], 2048))

    def mean_square(self) -> float:
        """E[S^2], as an upper Riemann sum. It is exact for `Atoms`."""
        if self.shortest == self.longest:
            return self.mean**2
        times = self.fine_times()
        return float(np.sum(self.survival(times[:-1]) * np.diff(times**2)))

    def beyond_reach(self, chance: float) -> tuple[float, float]:
        """What a run misses if it draws no service beyond the time t that is exceeded with this `chance`.

        Returns E[max(S - t, 0)], and the share by which the times past t raise E[S^2]. A queue's mean wait is
        proportional to E[S^2], by the Pollaczek-Khinchine formula. Both are upper Riemann sums.
        """
        if self.shortest == self.longest:
            return 0.0, 0.0
        times = self.fine_times()
        survival = self.survival(times[:-1])
        unreached, squares = survival < chance, survival * np.diff(times**2)
        overrun = float(np.sum((survival * np.diff(times))[unreached]))
        return overrun, float(squares[unreached].sum() / (squares[~unreached].sum() or self.mean**2))

    def log_no_arrival(self, rate: float) -> float:
        """log P(M = 0), where M counts the Poisson arrivals in one service."""
        times, weights = self.quadrature(_poisson_cuts(rate, 0))
        return float(scipy.special.logsumexp(np.log(weights) - rate * times))

    def more_arrivals(self, rate: float, low: int, top: int) -> tuple[np.ndarray, float]:
        """P(M > m) for low <= m < top, and E[max(M - top, 0)], with M arrivals in one service."""
        times, weights = self.quadrature(_poisson_cuts(rate, top))
        means = rate * times
        exactly = np.zeros(top - low)
        for at in range(0, len(means), 128):
            block = _poisson(np.arange(low + 1, top + 1), means[at : at + 128])
            exactly += (weights[at : at + 128, None] * block).sum(axis=0)
        beyond = scipy.special.gammainc(top + 1, means)
        excess = (means - top) * beyond + means * _poisson(np.array([top]), means)[:, 0]
        return np.cumsum(exactly[::-1])[::-1] + np.sum(weights * beyond), float(np.sum(weights * excess))

    def transform(self, rate: float, s: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """E[exp(-s S); m arrivals] for m < size, and 1 - E[exp(-s S)], with a row for each s."""
        # exp(-s t) oscillates. The grid follows that only until it, or the distribution, has decayed.
        marks = self.landmarks()
        end = min(30 / s.real.min(), marks[min(int(np.sum(self.survival(marks) > 1e-18)), len(marks) - 1)])
        waves = np.arange(marks[0], end, 16 / np.abs(s).max())
        times, weights = self.quadrature(np.concatenate([_poisson_cuts(rate, size), waves]))
        times, weights = times[weights > 1e-25], weights[weights > 1e-25]
        counts = _poisson(np.arange(size), rate * times)
        joint, complement = np.empty((len(s), size), dtype=complex), np.empty(len(s), dtype=complex)
        step = max(1, 500_000 // len(times))
        for rows in (slice(at, at + step) for at in range(0, len(s), step)):
            exponent = -s[rows, None] * times
            discount = np.exp(exponent) * weights
            # A matrix product would use BLAS, whose rounding may depend on the number of threads.
            joint[rows].real = np.einsum("sn,nm->sm", discount.real, counts)
            joint[rows].imag = np.einsum("sn,nm->sm", discount.imag, counts)
            complement[rows] = -(scipy.special.expm1(exponent) * weights).sum(axis=1)
        return joint, complement


@dataclass(frozen=True)
class Gamma(Service):
    """Also the exponential (shape 1) and Erlang (whole shape) distributions."""

    shape: float
    mean: float

    def cdf(self, time: np.ndarray) -> np.ndarray:
        return scipy.special.gammainc(self.shape, time * self.shape / self.mean)

    def survival(self, time: np.ndarray) -> np.ndarray:
        return scipy.special.gammaincc(self.shape, time * self.shape / self.mean)

    def overrun(self, time: float) -> float:
        x, tail = time * self.shape / self.mean, scipy.special.gammaincc
        return self.mean * tail(self.shape + 1, x) - time * tail(self.shape, x)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.standard_gamma(self.shape, size) * (self.mean / self.shape)

    def landmarks(self) -> np.ndarray:
        tails = scipy.special.ndtr(np.arange(-37.0, 0.5))
        both = [scipy.special.gammaincinv(self.shape, tails), scipy.special.gammainccinv(self.shape, tails)]
        return np.unique(np.concatenate(both)) * self.mean / self.shape

    def beyond_reach(self, chance: float) -> tuple[float, float]:
        """From a shape of 1 on, the tail is at most exponential, so a run misses nothing that matters."""
        return super().beyond_reach(chance) if self.shape < 1 else (0.0, 0.0)

    def log_no_arrival(self, rate: float) -> float:
        return -self.shape * math.log1p(rate * self.mean / self.shape)

    def more_arrivals(self, rate: float, low: int, top: int) -> tuple[np.ndarray, float]:
        odds = rate * self.mean / self.shape

        def at_least(count: np.ndarray | int, shape: float) -> np.ndarray:
            """M is negative binomial. Its tail is computed from the smaller of p and 1 - p, for accuracy."""
            if odds < 1:
                return scipy.special.betainc(count, shape, odds / (1 + odds))
            return scipy.special.betaincc(shape, count, 1 / (1 + odds))

        more = at_least(np.arange(low + 1, top + 2), self.shape)
        return more[:-1], float(rate * self.mean * at_least(top, self.shape + 1) - top * more[-1])

    def transform(self, rate: float, s: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        scale, count = self.mean / self.shape, np.arange(size)
        ways = np.append(0.0, np.cumsum(np.log(rate * scale * (self.shape + count[:-1]) / count[1:])))
        joint = np.exp(ways - (self.shape + count) * scipy.special.log1p(scale * (s[:, None] + rate)))
        return joint, -scipy.special.expm1(-self.shape * scipy.special.log1p(scale * s))


class Atoms(Service):
    """Finitely many values: the deterministic and empirical distributions."""

    def __init__(self, values: np.ndarray, weights: np.ndarray) -> None:
        self.values, where = np.unique(values[weights > 0], return_inverse=True)
        self.weights = np.bincount(where, weights[weights > 0]) / math.fsum(weights)
        self.mean = math.fsum(self.values * self.weights)
        self.shortest, self.longest = float(self.values[0]), float(self.values[-1])

    def cdf(self, time: np.ndarray) -> np.ndarray:
        return np.append(0.0, np.cumsum(self.weights))[np.searchsorted(self.values, time, side="right")]

    def survival(self, time: np.ndarray) -> np.ndarray:
        above = np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)
        return above[np.searchsorted(self.values, time, side="right")]

    def overrun(self, time: float) -> float:
        return math.fsum(self.weights * np.maximum(self.values - time, 0.0))

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if len(self.values) == 1:
            return np.full(size, self.mean)
        return rng.choice(self.values, size, p=self.weights)

    def landmarks(self) -> np.ndarray:
        return self.values

    def quadrature(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.values, self.weights


class Uniform(Service):
    def __init__(self, low: float, high: float) -> None:
        self.shortest, self.longest, self.mean = low, high, (low + high) / 2

    def cdf(self, time: np.ndarray) -> np.ndarray:
        return np.clip((time - self.shortest) / (self.longest - self.shortest), 0.0, 1.0)

    def survival(self, time: np.ndarray) -> np.ndarray:
        return np.clip((self.longest - time) / (self.longest - self.shortest), 0.0, 1.0)

    def overrun(self, time: float) -> float:
        if time <= self.shortest:
            return self.mean - time
        return max(self.longest - time, 0.0) ** 2 / (2 * (self.longest - self.shortest))

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.uniform(self.shortest, self.longest, size)

    def landmarks(self) -> np.ndarray:
        return np.array([self.shortest, self.longest])

    def quadrature(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares, weights = _panels(np.linspace(0, 1, 17), self.cdf(cuts))
        return self.shortest + shares * (self.longest - self.shortest), weights


class Lognormal(Service):
    def __init__(self, mean: float, cv: float) -> None:
        self.mean, self.sigma = mean, math.sqrt(math.log1p(cv * cv))
        self.mu = math.log(mean) - self.sigma**2 / 2

    def _score(self, time: np.ndarray | float) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (np.log(time) - self.mu) / self.sigma

    def cdf(self, time: np.ndarray) -> np.ndarray:
        return scipy.special.ndtr(self._score(time))

    def survival(self, time: np.ndarray) -> np.ndarray:
        return scipy.special.ndtr(-self._score(time))

    def overrun(self, time: float) -> float:
        score = self._score(time)
        return self.mean * scipy.special.ndtr(self.sigma - score) - time * scipy.special.ndtr(-score)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return rng.lognormal(self.mu, self.sigma, size)

    def landmarks(self) -> np.ndarray:
        return np.exp(self.mu + self.sigma * _SCORES)

    def quadrature(self, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, widths = _panels(_SCORES, self._score(cuts))
        weights = widths * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
        return np.exp(self.mu + self.sigma * scores[weights > 0]), weights[weights > 0]


def gauss(starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights, with a row per interval. They integrate exp(-40 x) to 1e-14."""
    nodes, weights = _legendre()
    widths = (ends - starts)[:, None]
    return starts[:, None] + widths * nodes, widths * weights


@cache
def _legendre() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(20)
    return (nodes + 1) / 2, weights / 2


def _panels(edges: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = np.union1d(edges, np.clip(cuts, edges[0], edges[-1]))
    nodes, weights = gauss(edges[:-1], edges[1:])
    return nodes.ravel(), weights.ravel()


def _poisson_cuts(rate: float, top: int) -> np.ndarray:
    """Times between which the mean count grows by a standard deviation, until it is far above `top`."""
    return np.arange(0.5, math.sqrt(top) + 32, 0.5) ** 2 / rate


def _poisson(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The Poisson probabilities, with a row for each mean and a column for each count."""
    logs = np.log(np.maximum(means, 1e-320))[:, None]
    return np.exp(counts * logs - means[:, None] - scipy.special.gammaln(counts + 1))
