"""How a run is cut into batches, and each batch into steps that meet the node's clock at different phases.

Regular traffic and traces have a phase against that clock, and against other nodes. Nobody controls it, so
results are means over it. The constants here are tuned, except where they name a source.
"""

import itertools
import math
from dataclasses import dataclass, replace

from objectives.simulation.contract import Effort
from objectives.simulation.facts import Conditions
from objectives.simulation.rules import BATCHES, BUFFER_FILLS, LONG_TRACE, MOST_PACKETS
from objectives.traffic.recording import Replay
from objectives.traffic.source import Source

# Schmeiser advises 10 to 30 batches ("Batch Size Effects in the Analysis of Simulation Output").
_LONG_RUN = 100_000  # packets
_SHORT_RUN_BATCHES = 16
_PHASED_BATCHES, FEWEST_BATCHES = 32, 8  # for a long and a short run whose batches each need many phases

# For one phase, which is swept through the cycle of the clock.
_SWEEP_STEPS = 31  # the usual steps in a batch
_SETTLING_SHARE = 1 / 4  # of each step is left out, while the queue settles after the change of phase
_SWEEP_STRETCH = 8  # Making room for the steps lengthens a run by this factor at most.
_STEP_MARGINS_SWEPT = 8  # A long batch gets more steps, each this many times as long as what it leaves out.
_STEP_MARGINS_RESTARTED = 32  # A clock that restarts needs longer steps, to lock on to the traffic in each.
_BATCH_SWEEPS = 256  # A batch is this much longer than its pauses, or they would drain an overloaded queue.

# For traces.
_PAIRS = 64  # A long trace is cut into this many parts, and each is replayed twice.
_FIXED_REPLAY = 4096  # the fewest packets of a replay with nothing random in it
_BATCH_CYCLES = 4  # the fewest cycles of the clock in a batch
_STEP_PACKETS = 32  # in a step that leaves nothing out
_NEGLIGIBLE_PAUSES = 1e-4  # Pauses may be counted if they take no more than this share of the time.

# For several nodes, whose phases are drawn anew in each step.
_MARGIN_PERIODS, _MARGIN_CYCLES = 2, 8  # of the traffic and of the clock are left out after each draw
_SHORTEST_STEP_MARGINS, _LONGEST_STEP_PERIODS = 4, 128

# A period shapes a run that holds many of it, or if it is only a few times a node's mean gap between events.
_FEWEST_PERIODS, _MOST_GAPS = 63, 4


@dataclass(frozen=True)
class Layout:
    """A run of `count` batches. Each lasts `units` times `unit`: a period, a pass through a trace, or a time.

    A batch has `steps` of equal length, and the phase changes at the start of each. A single phase is
    delayed by one `sweep` over the whole batch. Without a `sweep`, the nodes' phases are drawn at random.

    A step is counted from `margin` units after its start to `run_out` units before its end. All the counted
    windows of a batch are moved earlier by one random time of up to `slack`, which the margin allows for.
    In a `paired` run, the second half of the batches repeats the traffic of the first half.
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
    def batch_length(self) -> float:
        return self.units * self.unit

    @property
    def duration(self) -> float:
        return self.count * self.units * self.unit

    @property
    def redraws(self) -> bool:
        """Whether the phases are drawn at random in each step."""
        return self.margin > 0 and not self.sweep


def layout_for(given: Conditions, effort: Effort, wanted: float) -> Layout:
    """The layout, in seconds, of a run that lasts about the `wanted` time."""
    sources, long_run = given.active, effort.length >= _LONG_RUN
    periods = _periods(sources, wanted)
    count = _PHASED_BATCHES if long_run else FEWEST_BATCHES
    if periods and len(sources) > 1 and not sources[0].shares_phase:
        return _independent_phases(given, max(periods), wanted, count)
    if given.replay:
        return _whole_passes(given, given.replay, effort, wanted, count)
    if periods and given.clock:
        return _swept_periods(given, periods[0], wanted, count)
    count = BATCHES if long_run else _SHORT_RUN_BATCHES
    unit = periods[0] if periods else given.cycle
    return Layout(count, unit, math.ceil(wanted / count / unit)) if unit else Layout(count, wanted / count)


def _periods(sources: list[Source], wanted: float) -> list[float]:
    """The periods that shape the run. A daily report amid other traffic is too rare to be one of them."""
    events = math.fsum(rate for source in sources for rate in source.event_rates)
    longest = max(wanted / _FEWEST_PERIODS, _MOST_GAPS * len(sources) / events) if sources else 0.0
    return [
        source.phase_range
        for source in sources
        if source.phase_range and (source.replay or source.phase_range <= longest)
    ]


def _swept_periods(given: Conditions, period: float, wanted: float, count: int) -> Layout:
    """For one regular source. Each step counts whole periods, as near as they come to whole clock cycles."""
    source, cycle = given.active[0], given.cycle
    sweep = min(cycle, period)
    # A sweep of less than a cycle leaves windows in step with the clock, unless they start at random in it.
    slack = cycle if sweep < cycle else 0.0
    # All lengths below are in periods. After `run_out`, an event has ended and the clock has ticked for it.
    batch = max(wanted / count, min(_BATCH_SWEEPS * sweep, _SWEEP_STRETCH * wanted / count)) / period
    run_out = math.ceil((cycle + source.burst_length + source.jitter) / period) + 1
    slack_periods = math.ceil(slack / period)
    least = 2 * run_out + slack_periods  # Each step leaves out at least this, and counts at least this.
    margins = _STEP_MARGINS_RESTARTED if given.restarts else _STEP_MARGINS_SWEPT
    steps = _prime_up_to(max(min(batch / (2 * least), _SWEEP_STEPS), batch / (margins * least)))
    margin = max(run_out, math.ceil(_SETTLING_SHARE * batch / steps)) + slack_periods
    cycles = math.ceil(max(batch / steps - margin - run_out, least) * period / cycle)
    counted = round(cycles * cycle / period)
    # With a prime length, the steps start at every place of any pattern that the queue repeats.
    step = next(filter(_is_prime, itertools.count(margin + counted + run_out)))
    return Layout(count, period, steps * step, steps, sweep, step - counted - run_out, run_out, slack)


def _whole_passes(given: Conditions, replay: Replay, effort: Effort, wanted: float, most: int) -> Layout:
    """Every batch replays the whole trace, so batches differ only by the phase and the node's own randomness.

    A long trace would have too few such batches. Its parts are replayed in pairs instead.
    """
    packets, duration, cycle = len(replay.recording), replay.duration, given.cycle
    if not cycle and not given.random:
        return Layout(1, duration, math.ceil(max(_FIXED_REPLAY, 2 * BUFFER_FILLS * effort.memory) / packets))
    if packets >= LONG_TRACE and effort.screens:
        # The batches are parts of one pass. Their traffic differs, which overstates the error harmlessly.
        parts = Layout(_SHORT_RUN_BATCHES, duration, 1 / _SHORT_RUN_BATCHES)
        return replace(parts, steps=_SWEEP_STEPS, sweep=min(cycle, replay.quiet_gap)) if cycle else parts
    passes_per_half = max(math.floor(wanted / 2 / duration + 0.1), 1)
    if packets >= LONG_TRACE and not cycle and 2 * passes_per_half * packets < MOST_PACKETS:
        return Layout(2 * _PAIRS, duration, passes_per_half / _PAIRS, paired=True)
    fewest = 4 if packets < LONG_TRACE else 3 if packets <= MOST_PACKETS / 20 else 2
    count = min(max(math.ceil(wanted / duration), fewest), most)
    layout = Layout(count, duration, math.ceil(max(wanted / count, _BATCH_CYCLES * cycle) / duration))
    return _swept_passes(given, layout, packets) if cycle else layout


def _swept_passes(given: Conditions, layout: Layout, packets: int) -> Layout:
    """Add steps to a trace's batches. Each step makes a pause in the traffic, which should not be counted.

    Only whole passes can be left out, or some packets of the trace would count more than others. That costs
    three passes or more for each step. So where passes are long, the pauses are counted, and are negligible.
    """
    passes, cycle = layout.units, given.cycle
    affordable = min(_SWEEP_STRETCH * passes, max(passes, MOST_PACKETS / 4 / (layout.count * packets)))
    run_out = math.ceil(cycle / layout.unit)
    shortest_step = 3 * run_out
    to_dilute = max(passes, math.ceil(cycle / _NEGLIGIBLE_PAUSES / layout.unit))
    if to_dilute <= min(affordable, max(passes, shortest_step * _SWEEP_STEPS)) or affordable < shortest_step:
        passes = min(to_dilute, math.floor(affordable))
        most_steps = _SWEEP_STEPS if given.restarts else max(passes * packets / _STEP_PACKETS, _SWEEP_STEPS)
        return replace(layout, units=passes, steps=_prime_up_to(most_steps), sweep=cycle)
    usual_steps = min(affordable / shortest_step, _SWEEP_STEPS)
    steps = _prime_up_to(max(usual_steps, passes / (_STEP_MARGINS_SWEPT * run_out)))
    margin = max(run_out, math.floor(_SETTLING_SHARE * passes / steps))
    step = max(math.ceil(passes / steps), margin + 2 * run_out)
    return replace(layout, units=steps * step, steps=steps, sweep=cycle, margin=margin, run_out=run_out)


def _independent_phases(given: Conditions, period: float, wanted: float, count: int) -> Layout:
    """For several sources, of which the slowest has this `period`."""
    longest_burst = max(source.burst_length for source in given.active)
    margin = _MARGIN_PERIODS * period + _MARGIN_CYCLES * given.cycle + longest_burst
    if given.replay:
        wanted = max(wanted, 2 * given.replay.duration)
    # Longer runs get more phases and, up to a point, give a busy queue longer to settle in each.
    settling = 0.0 if given.light else min(math.sqrt(wanted * period) / 2, _LONGEST_STEP_PERIODS * period)
    step = max(_SHORTEST_STEP_MARGINS * margin, settling)
    steps = _prime_up_to(wanted / step / count)
    periods = math.ceil(max(step, wanted / count / steps) / period)
    return Layout(count, period, periods * steps, steps, margin=margin / period)


def _prime_up_to(most: float) -> int:
    """A prime number of steps is seldom in step with a pattern of the traffic. Below 2 this gives 1."""
    return next(filter(_is_prime, range(int(most), 1, -1)), 1)


def _is_prime(number: int) -> bool:
    return all(number % factor for factor in range(2, math.isqrt(number) + 1))
