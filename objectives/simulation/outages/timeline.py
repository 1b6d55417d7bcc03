"""A run with many outages, however rare they are: how long it lasts, and its timeline.

The spells of up-time between outages are exponential. Once the node has recovered from an outage, the rest of
the spell is ordinary time, whose mean is that of a whole spell because the distribution has no memory. So the
run cuts the spell there, and starts the next outage. `weighing` puts the omitted time back, from a run
without outages, and `sampling` draws the lengths.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Clock, Facts
from objectives.simulation.outages import sampling
from objectives.simulation.outages.sampling import OutagePlan
from objectives.simulation.plan import check_size, ticks_per_second
from objectives.simulation.rules import BUFFER_FILLS, MOST_PACKETS, WARM_UP_SHARE
from objectives.simulation.timeline import Downtime, Timeline, cached
from objectives.traffic.source import Source

_SALT = 0x6F757461
_SHORTEST_CYCLE = 64  # packets: all designs with shorter wake-up cycles share one plan. Tuned.
_LONGEST_GAP = 1024  # packets: to limit a run's cost, the pauses of a trace lengthen a cycle by no more.
_TIMER_CYCLES = 8  # A timer that is slower than this many cycles hardly changes what an outage finds. Tuned.
_FEWEST_OUTAGES, _FEWEST_TO_SCREEN, _MOST_OUTAGES = 128, 32, 2**20
_OUTAGE_COST = 4  # An outage takes about as long to simulate as this many packets.
_ADVICE = "use a shorter `outage`, less traffic or a smaller `capacity`"


def plans(facts: Facts, size: int, memory: int, at_once: int) -> Iterator[tuple[np.ndarray, OutagePlan]]:
    """Up to `at_once` rows at a time, with their plan. Times are rounded up, so that many share a plan."""
    assert facts.outages is not None
    [source], load, outages = facts.sources, facts.load_while_up, facts.outages
    # A backlog shrinks at the spare rate or, near a load of 1, by diffusion. Twice its mean time is allowed.
    slowness = 1 / np.clip(np.abs(1 - load), 1 / memory, 1.0)
    drain = (2 * memory * load / source.rate + outages.reconnect + outages.setup) * slowness
    gap = min(source.replay.quiet_gap, _LONGEST_GAP / source.rate) if source.replay else 0.0
    gap = max(gap, source.mean_size / source.rate)
    asleep = np.minimum(outages.threshold * source.pack / source.rate, outages.max_wait) + gap
    if facts.clock:
        asleep = np.minimum(_TIMER_CYCLES * asleep, facts.clock.period)
    cycle = np.minimum((asleep + outages.setup) * slowness, asleep + drain)
    cycle = 2 ** np.ceil(np.log2(np.maximum(cycle * source.rate, _SHORTEST_CYCLE))) / source.rate
    times = np.column_stack([np.broadcast_to(each, size) for each in (2 ** np.ceil(np.log2(drain)), cycle)])
    for own in np.unique(times, axis=0):
        rows = np.flatnonzero((times == own).all(axis=1))
        for start in range(0, len(rows), at_once):
            yield rows[start : start + at_once], OutagePlan(outages.length, outages.rate, *own.tolist())


@cached
def timeline(plan: OutagePlan, source: Source, clock: Clock | None, effort: Effort) -> Timeline:
    """A window is an outage and the spell after it."""
    seed = (*effort.seed, _SALT)
    rng = np.random.default_rng([*seed, 0])
    warm_up, count = _counts(plan, source, effort)
    draws = sampling.draw(plan, warm_up, count, (*seed, 2))
    lengths, spells, lead = draws.lengths, draws.spells, plan.settling_time
    seconds = lead + float(np.sum(lengths + spells))
    check_size(seconds * source.rate, _ADVICE)
    one_pass = source.replay.duration if source.replay else 0.0
    per_second = ticks_per_second(seconds + 2 * one_pass)
    changes = np.cumsum(np.rint(np.append(lead, np.column_stack([lengths, spells])) * per_second))
    starts, end = changes[::2], changes[-1]  # A last outage, of no length, closes the last counted window.
    packets = source.packets(math.floor(rng.random() * one_pass * per_second), end, per_second, (*seed, 1))
    slips = np.rint(_timer_slips(source, clock, len(starts), draws.batch.max() + 1) * per_second)
    # The padding is for the windows before the first outage and after the last.
    cut, omitted = np.pad(draws.cut, 1), np.pad(draws.omitted, 1)
    unseen = sampling.unseen_seconds(plan, count)
    edges = np.concatenate([[0.0], starts, [end]])
    if plan.rate is None:
        # A single outage is judged by the readings made during it. So the omitted time is negative, and takes
        # the window's other readings out again. The harm that the outage did to those remains.
        omitted = np.pad(lengths, 1) - np.diff(np.searchsorted(packets.times, edges)) / source.rate
    return Timeline(
        packets=(packets,),
        edges=edges,
        batch=np.pad(draws.batch, 1, constant_values=-1),
        per_second=per_second,
        effort=replace(effort, seed=seed),
        weights=np.pad(draws.weights, 1),
        outages=Downtime(starts, np.append(changes[1::2], end), slips, cut, omitted, unseen),
        length=len(packets.times),
        events=count,
    )


def _counts(plan: OutagePlan, source: Source, effort: Effort) -> tuple[int, int]:
    """The outages of a run's warm-up, and those that it counts."""
    seconds = sampling.mean_window(plan)
    packets = seconds * source.rate
    check_size(_FEWEST_TO_SCREEN * packets, _ADVICE)
    if _MOST_OUTAGES * packets < BUFFER_FILLS * effort.memory:
        raise ParameterError(
            "`outage_rate` is too high beside the traffic to simulate; use `link_success` instead"
        )
    fewest = _FEWEST_TO_SCREEN if effort.screens else min(_FEWEST_OUTAGES, MOST_PACKETS / 4 / packets)
    wanted = min(effort.length, MOST_PACKETS / 2) / (packets + _OUTAGE_COST)
    count = max(wanted, fewest, _FEWEST_TO_SCREEN, BUFFER_FILLS * effort.memory / packets)
    if source.replay:  # With whole passes, outages meet all parts of a trace alike.
        count = math.ceil(count * seconds / source.replay.duration) * source.replay.duration / seconds
    count = min(count, _MOST_OUTAGES)
    return math.ceil(max(WARM_UP_SHARE * count, 2 * effort.memory / packets)), math.ceil(count)


def _timer_slips(source: Source, clock: Clock | None, outages: int, sweeps: int) -> np.ndarray:
    """The seconds by which each outage shifts the timer, to sweep it back and forth through its phases."""
    if not clock or not source.phase_range:
        return np.zeros(outages)
    span = clock.period if source.replay else min(clock.period, source.phase_range)
    progress = np.arange(outages + 1) * sweeps / outages
    return span * np.diff(np.abs(progress % 2 - 1))
