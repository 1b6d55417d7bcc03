"""A run with many outages, however rare they are: how long it lasts, and its timeline.

Calm spells are exponential. Once the node has forgotten an outage, the rest of the spell is like any calm
time and, having no memory, has the same mean as a whole spell. So the run cuts the spell there and starts the
next outage. `strata` puts the omitted time back, from a run without outages, and `outage_sampling` says how
the lengths are drawn.
"""

import math
from dataclasses import dataclass

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.plan import MOST_PACKETS
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Source
from objectives.wakeup import outage_sampling, policy
from objectives.wakeup.kernel_types import Outages
from objectives.wakeup.outage_sampling import OutagePlan

_SALT = 0x6F757461
_SHORTEST_CYCLE = 64  # tuned: packets. Designs with shorter cycles share their random numbers
_LONGEST_GAP = 1024  # machine: packets. The pauses of a trace lengthen a cycle by no more
_TIMER_CYCLES = 8  # tuned: a slower timer hardly changes the state that an outage finds
_FEWEST_OUTAGES, _FEWEST_TO_SCREEN, _MOST_OUTAGES = 128, 32, 2**20
_OUTAGE_STEPS = 4  # an outage costs about as much to simulate as so many packets
_TURNOVERS = 32  # as in any run: times that it could fill the largest buffer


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
    warm_up, count = _counts(plan, source, effort)
    draws = outage_sampling.draw(plan, warm_up, count, (*seed, 2))
    lengths, spells, lead = draws.lengths, draws.spells, plan.settling_time
    seconds = lead + float(np.sum(lengths + spells))
    _check_size(seconds * source.rate, count)
    lap = source.replay.lap if source.replay else 0.0
    per_second = 10.0 ** min(15, math.floor(math.log10(2**52 / (seconds + 2 * lap))))
    changes = np.cumsum(np.rint(np.append(lead, np.column_stack([lengths, spells])) * per_second))
    starts, end = changes[::2], changes[-1]  # a last outage, of no length, closes the last counted window
    packets = source.packets(math.floor(rng.random() * lap * per_second), end, per_second, (*seed, 1))
    line = Timeline(
        packets=(packets,),
        edges=np.concatenate([[0.0], starts, [end]]),
        batch=np.pad(draws.batch, 1, constant_values=-1),
        per_second=per_second,
        seed=seed,
        length=len(packets.times),
        events=count,
        regular=False,
        phases=math.inf,
        run_out=0.0,
    )
    slips = _timer_slips(source, wake_period, len(starts), line.batch_count)
    return Schedule(
        line=line,
        outages=Outages(starts, np.append(changes[1::2], end), np.rint(slips * per_second)),
        weights=np.pad(draws.weights, 1),
        omitted=np.pad(draws.omitted, 1),
        cut=np.pad(draws.cut, 1),
        unseen_seconds=outage_sampling.unseen_seconds(plan, count),
    )


def _counts(plan: OutagePlan, source: Source, effort: Effort) -> tuple[int, int]:
    """The outages of a run's warm-up, and those that it counts."""
    seconds = outage_sampling.mean_window(plan)
    packets = seconds * source.rate
    _check_size(_FEWEST_TO_SCREEN * packets, _FEWEST_TO_SCREEN)
    if _MOST_OUTAGES * packets < _TURNOVERS * effort.memory:
        raise ParameterError(
            "`outage_rate` is too high beside the traffic to simulate; use `link_success` instead"
        )
    fewest = _FEWEST_TO_SCREEN if effort.screens else min(_FEWEST_OUTAGES, MOST_PACKETS / 4 / packets)
    wanted = min(effort.length, MOST_PACKETS / 2) / (packets + _OUTAGE_STEPS)
    count = max(wanted, fewest, _FEWEST_TO_SCREEN, _TURNOVERS * effort.memory / packets)
    if source.replay:  # whole laps, so that outages meet all parts of a trace alike
        count = math.ceil(count * seconds / source.replay.lap) * source.replay.lap / seconds
    count = min(count, _MOST_OUTAGES)
    return math.ceil(max(count / 32, 2 * effort.memory / packets)), math.ceil(count)


def _check_size(packets: float, outages: int) -> None:
    if packets > MOST_PACKETS:
        raise ParameterError(
            f"a simulation of {outages:,} outages would take {packets:.1e} packets, past the limit of "
            f"{MOST_PACKETS:,}; use a shorter `outage`, less traffic or a smaller `capacity`"
        )


def _timer_slips(source: Source, wake_period: float | None, outages: int, sweeps: int) -> np.ndarray:
    """Seconds that sweep the timer through its phases against regular traffic, forth and back in turn."""
    if not wake_period or not source.beat:
        return np.zeros(outages)
    span = wake_period if source.replay else min(wake_period, source.beat)
    progress = np.arange(outages + 1) * sweeps / outages
    return span * np.diff(np.abs(progress % 2 - 1))
