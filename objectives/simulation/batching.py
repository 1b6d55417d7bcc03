"""How a run is cut into batches, and each batch into steps that meet the node's clock at different phases.

Constants are marked as in `plan`.
"""

import itertools
import math
from dataclasses import dataclass, replace

from objectives.simulation.contract import Effort
from objectives.simulation.facts import Clock
from objectives.simulation.rules import BATCHES, LONG_TRACE, MOST_PACKETS, TURNOVERS
from objectives.traffic.source import Source

_LONG_RUN = 100_000  # tuned: packets from which a run has its larger number of batches
_SHORT_RUN_BATCHES = 16  # standard: Schmeiser advises 10 to 30
_PHASED_BATCHES = 32  # standard, likewise: where a batch needs room for many phases
FEWEST_BATCHES = 8  # tuned: of a short run with phases, and of a run that is cut to fit

_PAIRS = 64  # tuned: the parts of a long trace that are each replayed twice
_FIXED_REPLAY = 4096  # tuned: the fewest packets of a replay with nothing random in it

_SWEEP_STEPS = 31  # tuned: phases in a batch; a prime, so that they fall in step with few periods
_STEP_MARGINS_SWEPT = 8  # tuned: a long batch has more steps, each so many times what it leaves out
_STEP_MARGINS_RESTARTED = 32  # tuned: the same, where the clock has to lock on to the traffic in each
_STEP_PACKETS = 32  # tuned: the same in packets, where nothing is left out
_BATCH_CYCLES = 4  # tuned: the fewest cycles of the node's clock in a batch
_BATCH_SWEEPS = 256  # tuned: a batch is so much longer than its pauses, lest they drain an overloaded queue
_SWEEP_STRETCH = 8  # tuned: the most that this lengthens a run by
_SETTLING_SHARE = 1 / 4  # tuned: of a step, left out after a change of phase
_NEGLIGIBLE_PAUSES = 1e-4  # tuned: the share of a long trace's counted time that pauses may take

_MARGIN_PERIODS, _MARGIN_CYCLES = 2, 8  # tuned: left out after several nodes have changed their phases
_STEP_MARGINS = 4  # tuned: the shortest step between such changes, in those margins
_STEP_PERIODS = 128  # tuned: the longest step, in periods
_FEWEST_PERIODS = 63  # tuned: in a run, for a period to shape it
_COMMON_PERIOD = 4  # tuned: so does a period of up to so many times an average node's gap between events


@dataclass(frozen=True)
class Batches:
    """A batch lasts `units` times `unit`, which is a period, a lap, or just a time.

    `margin` and `run_out` are in units too. The other times are in seconds.
    """

    count: int
    unit: float
    units: float = 1
    steps: int = 1
    sweep: float = 0.0
    margin: float = 0.0
    run_out: float = 0.0
    slack: float = 0.0
    paired: bool = False

    @property
    def seconds(self) -> float:
        return self.count * self.units * self.unit

    @property
    def counted_share(self) -> float:
        return 1 - self.steps * (self.margin + self.run_out) / self.units

    @property
    def redraws(self) -> bool:
        return self.margin > 0 and not self.sweep


def batches_for(
    sources: list[Source], effort: Effort, wanted: float, clock: Clock | None, random: bool, light: bool
) -> Batches:
    """For a run of about the `wanted` seconds."""
    cycle, restarts = (clock.period, clock.restarts) if clock else (None, False)
    periods = _periods(sources, wanted)
    replay = sources[0].replay if sources else None
    one_phase = len(sources) == 1 or (replay is not None and sources[0].shares_phase)
    long_run = effort.length >= _LONG_RUN
    count = _PHASED_BATCHES if long_run else FEWEST_BATCHES
    if periods and not one_phase:
        return _independent_phases(sources, max(periods), wanted, cycle or 0.0, count, light)
    if replay:
        return _laps(sources, effort, wanted, cycle, random, count, restarts)
    if periods and cycle:
        return _swept_periods(sources[0], periods[0], wanted, cycle, count, restarts)
    count, unit = BATCHES if long_run else _SHORT_RUN_BATCHES, periods[0] if periods else cycle
    return Batches(count, unit, math.ceil(wanted / count / unit)) if unit else Batches(count, wanted / count)


def _periods(sources: list[Source], wanted: float) -> list[float]:
    """Those whose phase is averaged. A daily report amid other traffic is too rare to shape a run around."""
    events = math.fsum(rate for source in sources for rate in source.event_rates)
    longest = max(wanted / _FEWEST_PERIODS, _COMMON_PERIOD * len(sources) / events) if sources else 0.0
    return [
        source.phase_range
        for source in sources
        if source.phase_range and (source.replay or source.phase_range <= longest)
    ]


def _swept_periods(
    source: Source, period: float, wanted: float, cycle: float, count: int, restarts: bool
) -> Batches:
    """Each step counts whole periods, as near as they come to whole cycles of the clock."""
    sweep = min(cycle, period)
    batch = max(wanted / count, min(_BATCH_SWEEPS * sweep, _SWEEP_STRETCH * wanted / count)) / period
    # Within so many periods an event has ended, and the clock has come round for its packets.
    reach = math.ceil((cycle + source.burst_length + source.jitter) / period) + 1
    # A sweep of less than a cycle leaves windows in step with the clock, unless they start at random in it.
    slack = cycle if sweep < cycle else 0.0
    slack_periods = math.ceil(slack / period)
    least = 2 * reach + slack_periods  # left out of each step, which counts at least as much
    margins = _STEP_MARGINS_RESTARTED if restarts else _STEP_MARGINS_SWEPT
    steps = _prime_up_to(max(min(batch / (2 * least), _SWEEP_STEPS), batch / (margins * least)))
    margin = max(reach, math.ceil(_SETTLING_SHARE * batch / steps)) + slack_periods
    cycles = math.ceil(max(batch / steps - margin - reach, least) * period / cycle)
    counted = round(cycles * cycle / period)
    # A prime number of periods starts the steps at all places of any pattern that the queue repeats.
    step = next(filter(_is_prime, itertools.count(margin + counted + reach)))
    return Batches(count, period, steps * step, steps, sweep, step - counted - reach, reach, slack)


def _laps(
    sources: list[Source],
    effort: Effort,
    wanted: float,
    cycle: float | None,
    random: bool,
    most: int,
    restarts: bool,
) -> Batches:
    """Every batch replays the whole trace, so batches differ only by the phase and the node's own randomness.

    A long trace would have too few such batches. Its parts are replayed in pairs instead.
    """
    replay = sources[0].replay
    assert replay is not None
    packets = len(replay.recording)
    if not cycle and not random:
        return Batches(
            1, replay.duration, math.ceil(max(_FIXED_REPLAY, 2 * TURNOVERS * effort.memory) / packets)
        )
    if packets >= LONG_TRACE and effort.screens:
        # One lap is enough to screen on. Its parts differ, so their error is too large, which does no harm.
        parts = Batches(_SHORT_RUN_BATCHES, replay.duration, 1 / _SHORT_RUN_BATCHES)
        return replace(parts, steps=_SWEEP_STEPS, sweep=min(cycle, replay.quiet_gap)) if cycle else parts
    laps = max(math.floor(wanted / 2 / replay.duration + 0.1), 1)  # in each half of a paired run
    if packets >= LONG_TRACE and not cycle and 2 * laps * packets < MOST_PACKETS:
        return Batches(2 * _PAIRS, replay.duration, laps / _PAIRS, paired=True)
    fewest = 4 if packets < LONG_TRACE else 3 if packets <= MOST_PACKETS / 20 else 2
    count = min(max(math.ceil(wanted / replay.duration), fewest), most)
    laps = math.ceil(max(wanted / count, _BATCH_CYCLES * (cycle or 0.0)) / replay.duration)
    cut = Batches(count, replay.duration, laps)
    return _swept_laps(cut, cycle, packets, restarts) if cycle else cut


def _swept_laps(cut: Batches, cycle: float, packets: int, restarts: bool) -> Batches:
    """Only whole laps can be left out, or some packets of the trace would count more than others.

    That costs several laps for each phase. Where laps are long, the pauses are negligible, and are counted.
    """
    affordable = min(_SWEEP_STRETCH * cut.units, max(cut.units, MOST_PACKETS / 4 / (cut.count * packets)))
    reach = math.ceil(cycle / cut.unit)
    diluting = max(cut.units, math.ceil(cycle / _NEGLIGIBLE_PAUSES / cut.unit))
    if diluting <= min(affordable, max(cut.units, 3 * reach * _SWEEP_STEPS)) or affordable < 3 * reach:
        laps = min(diluting, math.floor(affordable))
        steps = _SWEEP_STEPS if restarts else _prime_up_to(max(laps * packets / _STEP_PACKETS, _SWEEP_STEPS))
        return replace(cut, units=laps, steps=steps, sweep=cycle)
    more_steps = cut.units / (_STEP_MARGINS_SWEPT * reach)
    steps = _prime_up_to(max(min(affordable / (3 * reach), _SWEEP_STEPS), more_steps))
    margin = max(reach, math.floor(_SETTLING_SHARE * cut.units / steps))
    step = max(math.ceil(cut.units / steps), margin + 2 * reach)
    return replace(cut, units=steps * step, steps=steps, sweep=cycle, margin=margin, run_out=reach)


def _independent_phases(
    sources: list[Source], period: float, wanted: float, cycle: float, count: int, light: bool
) -> Batches:
    margin = (
        _MARGIN_PERIODS * period + _MARGIN_CYCLES * cycle + max(source.burst_length for source in sources)
    )
    if replay := sources[0].replay:
        wanted = max(wanted, 2 * replay.duration)
    # Longer runs get more phases and, up to a point, give a busy queue longer to settle in each.
    settling = 0.0 if light else min(math.sqrt(wanted * period) / 2, _STEP_PERIODS * period)
    step = max(_STEP_MARGINS * margin, settling)
    steps = _prime_up_to(wanted / step / count)
    periods = math.ceil(max(step, wanted / count / steps) / period)
    return Batches(count, period, periods * steps, steps, margin=margin / period)


def _prime_up_to(most: float) -> int:
    """A prime number of steps falls in step with few periods. Below 2 this gives 1."""
    return next(filter(_is_prime, range(int(most), 1, -1)), 1)


def _is_prime(number: int) -> bool:
    return all(number % factor for factor in range(2, math.isqrt(number) + 1))
