"""A run with many outages, however rare they are: when they come, and what each one weighs.

Calm spells are exponential. Once the node has forgotten an outage, the rest of the spell is like any calm
time and, having no memory, has the same mean as a whole spell. So the run cuts the spell there and starts the
next outage. `weighing` puts the omitted time back, from a run without outages.

Two rare things are drawn more often than they happen, and weighed down by their likelihood ratios: long
outages, and spells so short that a backlog meets the next outage. The ratios multiply until the next cut.
This is importance sampling with a defensive mixture (Hesterberg, "Weighted average importance sampling and
defensive mixture distributions"), over regenerative cycles.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.declaration.service import ServiceSpec
from objectives.maths.distributions import Atoms, Gamma, Lognormal, Service
from objectives.simulation import rules
from objectives.simulation.contract import Effort
from objectives.simulation.plan import MOST_PACKETS
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Source
from objectives.wakeup import policy
from objectives.wakeup.kernel_types import Outages

_SALT = 0x6F757461
# A cut comes a normal number of wake-up cycles after the backlog has gone. This spread makes its phase in the
# cycle uniform to 0.2%, as the first Fourier coefficient of a wrapped normal is exp(-2 (pi spread)^2).
_CYCLES, _SPREAD = 2.5, 0.6
_SHORTEST_CYCLE = 64  # tuned: packets. Designs with shorter cycles share their random numbers
_LONGEST_GAP = 1024  # machine: packets. The pauses of a trace lengthen a cycle by no more
_TIMER_CYCLES = 8  # tuned: a slower timer hardly changes the state that an outage finds
# The shares of the mixtures, times the chance of a cut. They keep the weights' variance finite.
_LONG_OUTAGES, _SHORT_SPELLS = 1 / 4, 1 / 8
_MOST_STRETCH = 3  # machine: long outages add at most so many times the mean length
_FEWEST_OUTAGES, _FEWEST_TO_SCREEN, _MOST_OUTAGES = 128, 32, 2**20
_OUTAGE_STEPS = 4  # an outage costs about as much to simulate as so many packets
_TURNOVERS = 32  # as in any run: times that it could fill the largest buffer


@dataclass(frozen=True)
class OutagePlan:
    """In seconds. A full buffer is empty `drain` after an outage, and wakes the radio once in a `cycle`."""

    outage: ServiceSpec
    rate: float
    drain: float
    cycle: float

    @property
    def mean_spell(self) -> float:
        return 1 / self.rate - self.outage.distribution.mean

    @property
    def cut_chance(self) -> float:
        return math.exp(-(self.drain + _CYCLES * self.cycle) / self.mean_spell)


@dataclass(frozen=True)
class Schedule:
    """A window of the `line` is an outage and the spell after it. The arrays have a place for each window.

    `omitted` are the seconds of calm that it stands for besides. `unseen_seconds` is the mean time by which
    an outage overruns the longest that the run can be trusted to draw.
    """

    line: Timeline
    outages: Outages
    weights: np.ndarray
    omitted: np.ndarray
    cut: np.ndarray
    unseen_seconds: float

    @property
    def down_time(self) -> float:
        return float(np.sum(self.outages.ends - self.outages.starts))

    def batches(self, by_window: np.ndarray) -> np.ndarray:
        """Weighted sums by batch."""
        return np.bincount(self.line.batch + 1, self.weights * by_window)[1:]


class _Draws(NamedTuple):
    """By outage, in seconds."""

    lengths: np.ndarray
    spells: np.ndarray
    cuts: np.ndarray  # when the spell is cut, if it lasts so long
    likelihood_ratios: np.ndarray


def plans(values: Values, memory: int) -> list[OutagePlan]:
    """For each design. Times are rounded up to powers of two, so that many designs share a plan."""
    source, load = Source.of(values), policy.load(policy.without_outages(values))
    # A backlog shrinks at the spare rate or, near a load of 1, by diffusion. Twice its mean time is allowed.
    slowness = 1 / np.clip(np.abs(1 - load), 1 / memory, 1.0)
    drain = 2 * memory * load / source.rate * slowness + reconnect_lag(values) * slowness
    gap = min(source.replay.quiet_gap, _LONGEST_GAP / source.rate) if source.replay else 0.0
    gap = max(gap, source.mean_size / source.rate)
    asleep = policy.threshold(values) / source.rate + gap
    if values["max_wait"] is not None:
        asleep = np.minimum(asleep, values["max_wait"] + gap)
    if values["wake_period"] is not None:
        asleep = np.minimum(_TIMER_CYCLES * asleep, values["wake_period"])
    cycle = np.minimum((asleep + values["setup_time"]) * slowness, asleep + drain)
    cycle = 2 ** np.ceil(np.log2(np.maximum(cycle * source.rate, _SHORTEST_CYCLE))) / source.rate
    times = np.broadcast_arrays(2 ** np.ceil(np.log2(drain)), cycle)
    return [
        OutagePlan(values["outage"], values["outage_rate"], drain=own_drain, cycle=own_cycle)
        for own_drain, own_cycle in np.column_stack(times).tolist()
    ]


def reconnect_lag(values: Values) -> np.ndarray:
    """The longest time from the end of an outage to the first send, by design."""
    waits = (
        np.zeros(len(values["capacity"]))
        if values["reconnect_period"] is None
        else values["reconnect_period"]
    )
    return waits + values["setup_time"]


def schedule(plan: OutagePlan, source: Source, wake_period: float | None, effort: Effort) -> Schedule:
    seed = (*effort.seed, _SALT)
    rng = np.random.default_rng([*seed, 0])
    draws, warm_up = _enough_draws(plan, source, effort, seed)
    count, cut = len(draws.lengths), draws.spells >= draws.cuts
    lengths, spells = draws.lengths, np.minimum(draws.spells, draws.cuts)
    lead = draws.cuts[0]
    seconds = lead + float(np.sum(lengths + spells))
    _check_size(seconds * source.rate, count)
    lap = source.replay.lap if source.replay else 0.0
    per_second = 10.0 ** min(15, math.floor(math.log10(2**52 / (seconds + 2 * lap))))
    changes = np.cumsum(np.rint(np.append(lead, np.column_stack([lengths, spells])) * per_second))
    starts, end = changes[::2], changes[-1]  # a last outage, of no length, closes the last counted window
    batch = np.concatenate([np.full(warm_up + 1, -1), _batches(cut[warm_up:], rng), [-1]])
    packets = source.packets(math.floor(rng.random() * lap * per_second), end, per_second, (*seed, 1))
    line = Timeline(
        packets=(packets,),
        edges=np.concatenate([[0.0], starts, [end]]),
        batch=batch,
        per_second=per_second,
        seed=seed,
        length=len(packets.times),
        events=count - warm_up,
        regular=False,
        phases=math.inf,
        run_out=0.0,
    )
    slips = _timer_slips(source, wake_period, len(starts), line.batch_count)
    return Schedule(
        line=line,
        outages=Outages(starts, np.append(changes[1::2], end), np.rint(slips * per_second)),
        weights=np.pad(_weights(draws.likelihood_ratios, cut), 1),
        omitted=np.pad(plan.mean_spell * np.exp(-draws.cuts / plan.mean_spell), 1),
        cut=np.pad(cut, 1),
        unseen_seconds=_unseen_seconds(plan, count),
    )


def _enough_draws(
    plan: OutagePlan, source: Source, effort: Effort, seed: tuple[int, ...]
) -> tuple[_Draws, int]:
    """The draws of a run, and how many of them are its warm-up."""
    outage = plan.outage.distribution
    biased, share = _long_outages(plan)
    spell = -plan.mean_spell * math.expm1(-(plan.drain + _CYCLES * plan.cycle) / plan.mean_spell)
    seconds = outage.mean + share * (biased.mean - outage.mean) + spell
    packets = seconds * source.rate
    _check_size(_FEWEST_TO_SCREEN * packets, _FEWEST_TO_SCREEN)
    if _MOST_OUTAGES * packets < _TURNOVERS * effort.memory:
        raise ParameterError(
            "`outage_rate` is too high beside the traffic to simulate; use `link_success` instead"
        )
    fewest = _FEWEST_TO_SCREEN if effort.screens else min(_FEWEST_OUTAGES, MOST_PACKETS / 4 / packets)
    wanted = min(effort.length, MOST_PACKETS / 2) / (packets + _OUTAGE_STEPS)
    count = min(max(wanted, fewest, _FEWEST_TO_SCREEN, _TURNOVERS * effort.memory / packets), _MOST_OUTAGES)
    warm_up = math.ceil(max(count / 32, 2 * effort.memory / packets))
    if source.replay is None:
        return _draw(plan, warm_up + math.ceil(count), seed), warm_up
    # Whole laps, so that outages meet all parts of a trace alike.
    span = math.ceil(count * seconds / source.replay.lap) * source.replay.lap
    draws = _draw(plan, warm_up + min(math.ceil(2 * span / seconds), 2 * _MOST_OUTAGES), seed)
    passed = np.cumsum((draws.lengths + np.minimum(draws.spells, draws.cuts))[warm_up:])
    count = warm_up + max(int(np.searchsorted(passed, span)) + 1, _FEWEST_TO_SCREEN)
    return _Draws._make(column[:count] for column in draws), warm_up


def _check_size(packets: float, outages: int) -> None:
    if packets > MOST_PACKETS:
        raise ParameterError(
            f"a simulation of {outages:,} outages would take {packets:.1e} packets, past the limit of "
            f"{MOST_PACKETS:,}; use a shorter `outage`, less traffic or a smaller `capacity`"
        )


def _draw(plan: OutagePlan, count: int, seed: tuple[int, ...]) -> _Draws:
    """Each ingredient has a stream of its own, so that different plans draw alike."""
    usual, long, which, calm, cycles = (np.random.default_rng([*seed, 2, part]) for part in range(5))
    outage, mean = plan.outage.distribution, plan.mean_spell
    choices = which.random((count, 3))

    biased, share = _long_outages(plan)
    lengths = np.where(choices[:, 0] < share, biased.sample(long, count), outage.sample(usual, count))
    ratios = 1 / (1 - share + share * lengths / outage.mean)

    share = _SHORT_SPELLS * plan.cut_chance
    share = share if plan.drain < share * mean else 0.0
    spells = np.where(choices[:, 1] < share, plan.drain * choices[:, 2], calm.exponential(mean, count))
    density = np.exp(-np.minimum(spells, plan.drain) / mean) / mean if share else 1.0
    ratios /= 1 - share + share * (spells < plan.drain) / plan.drain / density

    cuts = plan.drain + plan.cycle * np.maximum(cycles.normal(_CYCLES, _SPREAD, count), 0.0)
    return _Draws(lengths, spells, cuts, ratios)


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
    share = _LONG_OUTAGES * plan.cut_chance * (1 + plan.cut_chance**8)  # twice that where outages are rare
    return biased, min(share, _MOST_STRETCH * outage.mean / biased.mean)


def _unseen_seconds(plan: OutagePlan, count: int) -> float:
    """E[max(outage - t, 0)], for the t past which the run draws too few outages."""
    outage = plan.outage.distribution
    biased, share = _long_outages(plan)
    if not outage.beyond_reach(rules.ENOUGH_DRAWS / count)[0]:
        return 0.0
    marks = outage.landmarks()
    marks = marks[marks > 0]
    times = np.union1d(np.append(marks, 0.0), np.geomspace(marks[0], marks[-1], 2048))
    drawn = count * ((1 - share) * outage.survival(times) + share * biased.survival(times))
    return float(outage.overrun(times[np.argmax(drawn < rules.ENOUGH_DRAWS)]))


def _weights(ratios: np.ndarray, cut: np.ndarray) -> np.ndarray:
    """The product of the likelihood ratios since the last cut."""
    logs = np.cumsum(np.log(ratios))
    before = np.append(0.0, logs[cut])
    return np.exp(logs - before[np.cumsum(cut) - cut])


def _batches(cut: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The batch of each window. The stretches between cuts are independent, so they are dealt out at random.

    With too few of those, batches are consecutive, and their correlation shows whether the run has settled.
    """
    count = rules.BATCHES if len(cut) >= 8 * rules.BATCHES else 32 if len(cut) >= _FEWEST_OUTAGES else 8
    stretch = np.cumsum(cut) - cut
    if stretch[-1] >= 2 * count:
        return rng.permutation(stretch[-1] + 1)[stretch] % count
    return np.arange(len(cut)) * count // len(cut)


def _timer_slips(source: Source, wake_period: float | None, outages: int, sweeps: int) -> np.ndarray:
    """Seconds that sweep the timer through its phases against regular traffic, forth and back in turn."""
    if not wake_period or not source.beat:
        return np.zeros(outages)
    span = wake_period if source.replay else min(wake_period, source.beat)
    progress = np.arange(outages + 1) * sweeps / outages
    return span * np.diff(np.abs(progress % 2 - 1))
