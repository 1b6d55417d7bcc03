"""Draws the outages of a run, the spell of up-time after each, and their weights.

Two rare things are drawn more often than they happen, and are weighted by their likelihood ratios: long
outages, and spells so short that a backlog meets the next outage. This is importance sampling with a
defensive mixture (Hesterberg, "Weighted average importance sampling and defensive mixture distributions").

A long spell is cut short once the node has recovered. The stretch from one cut to the next is a regenerative
cycle, so the ratios multiply only within a stretch. Within a batch, the outages' lengths are stratified.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from objectives.declaration.service import ServiceSpec
from objectives.maths.distributions import Atoms, Gamma, Lognormal, Service
from objectives.simulation import rules

# After the backlog has gone, a normally distributed number of wake-up cycles passes before the cut. This
# spread makes the cut's phase in the cycle uniform to 0.2%, since the first Fourier coefficient of a wrapped
# normal is exp(-2 (pi spread)^2).
_CYCLES, _SPREAD = 2.5, 0.6
# These, times the chance of a cut, are the shares of the draws that are biased. With larger shares, the
# weights could have an infinite variance.
_LONG_OUTAGES, _SHORT_SPELLS = 1 / 4, 1 / 8
_FOR_EVER = 1e30  # the seconds of up-time after an outage that comes only once
_MOST_STRETCH = 3  # To limit a run's cost, biased draws add at most this many times the mean outage.
_FEWEST_BATCHES, _MOST_BATCHES = 16, 32
_BATCH_OUTAGES = 128  # Few, large batches gain the most from stratification. Tuned.


@dataclass(frozen=True)
class OutagePlan:
    """A full buffer takes `drain` seconds to empty after an outage. The radio wakes every `cycle` seconds."""

    outage: ServiceSpec
    rate: float | None
    drain: float
    cycle: float

    @property
    def mean_spell(self) -> float:
        return 1 / self.rate - self.outage.distribution.mean if self.rate else _FOR_EVER

    @property
    def settling_time(self) -> float:
        """The mean time from the end of an outage to the cut."""
        return self.drain + _CYCLES * self.cycle

    @property
    def cut_chance(self) -> float:
        """The chance that a spell lasts long enough to be cut."""
        return math.exp(-self.settling_time / self.mean_spell)


class Draws(NamedTuple):
    """Arrays by outage, in seconds. `omitted` is the expected time that cutting its spell leaves out."""

    lengths: np.ndarray
    spells: np.ndarray
    cut: np.ndarray
    omitted: np.ndarray
    weights: np.ndarray
    batch: np.ndarray  # -1 in the warm-up


def draw(plan: OutagePlan, warm_up: int, counted: int, seed: tuple[int, ...]) -> Draws:
    """Each quantity has a random stream of its own, so that different plans have common random numbers."""
    up_times, cycles, dealing, quantiles = (np.random.default_rng([*seed, part]) for part in range(4))
    count, mean = warm_up + counted, plan.mean_spell
    spells, spell_ratios, short = _spells(plan, up_times.random((count, 2)))
    cut_after = plan.drain + plan.cycle * np.maximum(cycles.normal(_CYCLES, _SPREAD, count), 0.0)
    cut = spells >= cut_after
    stretch: np.ndarray = np.cumsum(cut) - cut
    first = np.searchsorted(stretch, stretch)  # the first outage of each one's stretch
    batch = np.append(np.full(warm_up, -1), _batches(stretch[warm_up:] - stretch[warm_up], dealing))
    # Lengths are stratified within groups. The outages of one stretch must stay independent of each other,
    # so a group has those with the same place in their stretch, the same batch, and the same kind of spell.
    group = 2 * ((np.arange(count) - first) * (rules.BATCHES + 1) + batch + 1) + short
    lengths, length_ratios = _lengths(plan, _stratified(group, quantiles))
    logs = np.append(0.0, np.cumsum(np.log(spell_ratios * length_ratios)))
    omitted = mean * np.exp(-cut_after / mean)
    return Draws(lengths, np.minimum(spells, cut_after), cut, omitted, np.exp(logs[1:] - logs[first]), batch)


def mean_window(plan: OutagePlan) -> float:
    """The mean simulated seconds for one outage and its spell."""
    mean, (biased, long) = plan.outage.distribution.mean, _long_outages(plan)
    spell, short = -plan.mean_spell * math.expm1(-plan.settling_time / plan.mean_spell), _short_share(plan)
    return (1 - long) * mean + long * biased.mean + (1 - short) * spell + short * plan.drain / 4


def unseen_seconds(plan: OutagePlan, count: int) -> float:
    """E[max(outage - t, 0)], where a run of `count` outages draws too few that are longer than t."""
    outage = plan.outage.distribution
    biased, share = _long_outages(plan)
    if not outage.beyond_reach(rules.ENOUGH_DRAWS / count)[0]:
        return 0.0
    times = outage.fine_times()
    drawn = count * ((1 - share) * outage.survival(times) + share * biased.survival(times))
    return float(outage.overrun(times[np.argmax(drawn < rules.ENOUGH_DRAWS)]))


def _spells(plan: OutagePlan, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spells, their likelihood ratios, and which were biased. Those are `drain` times a uniform cubed."""
    share, mean, (choice, quantile) = _short_share(plan), plan.mean_spell, uniform.T
    short = choice < share
    spells = np.where(short, plan.drain * (1 - quantile) ** 3, -mean * np.log1p(-quantile))
    ratios, within = np.full(len(spells), 1 / (1 - share)), spells < plan.drain
    if share:
        density = np.exp(-spells[within] / mean) / mean
        short_density = (spells[within] / plan.drain) ** (-2 / 3) / (3 * plan.drain)
        ratios[within] = density / ((1 - share) * density + share * short_density)
    return spells, ratios, short


def _short_share(plan: OutagePlan) -> float:
    """The share of the spells to bias. None is needed if about half are shorter than `drain` anyway."""
    return _SHORT_SPELLS * plan.cut_chance if plan.rate and 2 * plan.drain < plan.mean_spell else 0.0


def _lengths(plan: OutagePlan, quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outages' lengths at these quantiles of the mixture, and their likelihood ratios."""
    outage, (biased, share) = plan.outage.distribution, _long_outages(plan)
    long, lengths = quantiles < share, np.empty(len(quantiles))
    lengths[long] = _quantile(biased, quantiles[long] / share)
    lengths[~long] = _quantile(outage, (quantiles[~long] - share) / (1 - share))
    return lengths, 1 / (1 - share + share * lengths / outage.mean)


def _long_outages(plan: OutagePlan) -> tuple[Service, float]:
    """The length-biased distribution, with density t f(t) / mean, and the share that is drawn from it."""
    outage = plan.outage.distribution
    biased: Service
    if isinstance(outage, Gamma):
        biased = Gamma(outage.shape + 1, outage.mean * (1 + 1 / outage.shape))
    elif isinstance(outage, Lognormal):
        biased = Lognormal(outage.mean * math.exp(outage.sigma**2), math.sqrt(math.expm1(outage.sigma**2)))
    elif isinstance(outage, Atoms) and len(outage.values) > 1:
        biased = Atoms(outage.values, outage.weights * outage.values)
    else:
        return outage, 0.0
    share = _LONG_OUTAGES * plan.cut_chance * (1 + plan.cut_chance**8)  # This doubles for rare outages.
    return biased, min(share, _MOST_STRETCH * outage.mean / biased.mean)


def _quantile(distribution: Service, shares: np.ndarray) -> np.ndarray:
    if isinstance(distribution, Gamma):
        return scipy.special.gammaincinv(distribution.shape, shares) * distribution.mean / distribution.shape
    if isinstance(distribution, Lognormal):
        return np.exp(distribution.mu + distribution.sigma * scipy.special.ndtri(shares))
    if isinstance(distribution, Atoms):
        steps = np.cumsum(distribution.weights)[:-1]
        return distribution.values[np.searchsorted(steps, shares, side="right")]
    return distribution.shortest + shares * (distribution.longest - distribution.shortest)


def _stratified(group: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Uniform random numbers. A group of n gets one from each nth of the range, in random order."""
    shuffle, within = rng.random((len(group), 2)).T
    order = np.lexsort((shuffle, group))
    ordered = group[order]
    first, end = np.searchsorted(ordered, ordered), np.searchsorted(ordered, ordered, side="right")
    numbers = np.empty(len(group))
    numbers[order] = (np.arange(len(group)) - first + within) / (end - first)
    return numbers


def _batches(stretch: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The batch of each outage. Stretches are independent, so each goes to a random batch.

    With too few stretches, batches are consecutive, and their correlation shows whether the run has settled.
    """
    count = min(max(len(stretch) // _BATCH_OUTAGES, _FEWEST_BATCHES), _MOST_BATCHES)
    if stretch[-1] >= 2 * count - 1:
        return rng.permutation(stretch[-1] + 1)[stretch] % count
    count = rules.BATCHES if len(stretch) >= 8 * rules.BATCHES else count
    return np.arange(len(stretch)) * count // len(stretch)
