"""How long a run lasts, and how it is cut into batches. It follows from the traffic and the effort alone.

The run is the method of batch means after a warm-up (Law, "Simulation Modeling and Analysis", chapter 9;
Schmeiser, "Batch Size Effects in the Analysis of Simulation Output").
Each constant is marked as a standard rule, a limit of the machine, or tuned. The tuned ones were set by hand
on the queues with known answers in tests/objectives.
"""

import itertools
import math
from dataclasses import dataclass, replace

from objectives.declaration.kinds import ParameterError
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Clock
from objectives.simulation.rules import BATCHES, LONG_TRACE
from objectives.traffic.source import Source, ticks

MOST_PACKETS = 50_000_000  # machine: a run keeps several floats for each
_MOST_ASKED = 0.8 * MOST_PACKETS  # machine: this leaves room to round the batches up
_MOST_CYCLES = 1e13  # machine: slots are counted in 64 bits
_FEWEST_PACKETS = 500  # tuned: that those cycles must have
_LONG_SECONDS, _LONGEST_SECONDS = 4, 30  # of computing: a costly run is shortened, and then refused

_LONG_RUN = 100_000  # tuned: packets from which a run has its larger number of batches
_SHORT_RUN_BATCHES = 16  # standard: Schmeiser advises 10 to 30
_PHASED_BATCHES = 32  # standard, likewise: where a batch needs room for many phases
_FEWEST_BATCHES = 8  # tuned: of a short run with phases, and of a run that is cut to fit

TURNOVERS = 32  # tuned: times that a run could fill the largest buffer
_RARE_EVENTS = 64  # tuned: the fewest events of the rarest kind of traffic
_PACKETS_PER_RARE_EVENT = 256  # tuned: a longer run sees more of them
_RARE_STRETCH = 16  # tuned: the most that they lengthen a run by
_BURSTS = 8  # tuned: the fewest times that the longest burst fits into a run
WARM_UP_SHARE = 1 / 32  # tuned: of the counted time; that it grows with the run is standard

_PAIRS = 64  # tuned: the parts of a long trace that are each replayed twice
_FIXED_REPLAY = 4096  # tuned: the fewest packets of a replay with nothing random in it

_SWEEP_STEPS = 31  # tuned: phases in a batch; a prime, so that they fall in step with few periods
_STEP_MARGINS_SWEPT = (
    8  # tuned: a long batch has more phases than that, each so many times what it leaves out
)
_STEP_MARGINS_RESTARTED = 32  # tuned: the same, where the clock has to lock on to the traffic in each
_STEP_PACKETS = 32  # tuned: the same in packets, where nothing is left out
_BATCH_CYCLES = 4  # tuned: the fewest cycles of the node's clock in a batch
_BATCH_SWEEPS = 256  # tuned: a batch is so much longer than its pauses, lest they drain an overloaded queue
_SWEEP_STRETCH = 8  # tuned: the most that this lengthens a run by
_SETTLING_SHARE = 1 / 4  # tuned: of a step, left out after a change of phase
_NEGLIGIBLE_PAUSES = 1e-4  # tuned: the share of a long trace's counted time that pauses may take

_MARGIN_BEATS, _MARGIN_CYCLES = 2, 8  # tuned: left out after several nodes have changed their phases
_STEP_MARGINS = 4  # tuned: the shortest step between such changes, in those margins
_STEP_BEATS = 128  # tuned: the longest step, in periods
_FEWEST_BEATS = 63  # tuned: in a run, for a period to shape it
_COMMON_BEAT = 4  # tuned: so does a period of up to so many times an average node's gap between events


@dataclass(frozen=True)
class Plan:
    """Times are in ticks. The phase changes `steps` times in a batch, at the start of each step.

    A single phase slips back by one `sweep` over each batch or, for a clock that `restarts`, by a random part
    of one in each step. Without a `sweep`, several phases are drawn anew. Counting starts a `margin` after
    the change, and stops a `run_out` before the next. All the counted windows of a batch may be earlier by
    up to `slack`, which is part of the margin.

    `packets` are simulated. `length` is the effort that they stand for, which is more in a run that was
    capped. `events` are those in the counted time. In a `paired` run, the later half of the batches repeats
    the traffic of the earlier half.
    """

    per_second: float
    warm_up: float
    batches: int
    batch_length: float
    packets: float
    length: float
    events: float
    regular: bool
    restarts: bool
    steps: int
    sweep: float
    margin: float
    run_out: float
    slack: float
    paired: bool

    @property
    def redraws(self) -> bool:
        return self.margin > 0 and not self.sweep

    @property
    def end(self) -> float:
        """The end is as long as the warm-up, so that the last counted packets leave as any others do."""
        return 2 * self.warm_up + self.batches * self.batch_length


@dataclass(frozen=True)
class _Batches:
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


def plan(
    sources: tuple[Source, ...],
    effort: Effort,
    clock: Clock | None = None,
    random: bool = True,
    background: float = 0.0,
    light: bool = False,
    packet_cost: float = 0.0,
) -> Plan:
    """`light` marks a light load, and the other arguments are as in `Facts`."""
    active = [source for source in sources if source.rate > 0]
    rate = math.fsum(source.rate for source in active) + background
    replay, asked = active[0].replay if active else None, effort.length
    cycle, restarts = (clock.period, clock.restarts) if clock else (None, False)
    if clock:
        _check_clock(clock, active, rate)
    if packet_cost:
        effort = replace(effort, length=min(asked, max(int(_LONG_SECONDS / packet_cost), 1)))
    wanted = _seconds(active, effort, rate)
    wanted = min(wanted, _MOST_CYCLES * cycle) if cycle else wanted
    cut = _fitted(_cut(active, effort, wanted, cycle, random, restarts, light), rate)
    if (computing := cut.seconds * rate * packet_cost) > _LONGEST_SECONDS:
        raise ParameterError(
            f"a simulation would take about {computing:,.0f} s, past the limit of {_LONGEST_SECONDS} s; "
            "use fewer nodes, hops or links, or a shorter trace"
        )
    warm_up = _warm_up(active, effort, cut.seconds, rate)
    pauses = (cut.count + 1) * cut.sweep * (cut.steps if restarts else 1)
    per_second = ticks_per_second(2 * warm_up + cut.seconds + pauses)
    unit = replay.lap_ticks(per_second) if replay and not cut.redraws else float(ticks(cut.unit, per_second))
    events = math.fsum(each for source in active for each in source.event_rates) + background
    return Plan(
        per_second=per_second,
        warm_up=float(math.ceil(warm_up * per_second)),
        batches=cut.count,
        batch_length=cut.units * unit,
        packets=cut.seconds * rate,
        length=max(cut.seconds * rate, asked),
        events=cut.seconds * cut.counted_share * events,
        regular=not random and all(source.regular for source in active),
        restarts=restarts,
        steps=cut.steps,
        sweep=cut.sweep * per_second,
        margin=cut.margin * unit,
        run_out=cut.run_out * unit,
        slack=cut.slack * per_second,
        paired=cut.paired,
    )


def ticks_per_second(seconds: float) -> float:
    """The finest power of ten at which every time of a run is still a whole number in a float."""
    return 10.0 ** min(15, math.floor(math.log10(2**52 / seconds)))


def check_size(packets: float, advice: str) -> None:
    if packets > MOST_PACKETS:
        raise ParameterError(
            f"a simulation would take {packets:.1e} packets, past the limit of {MOST_PACKETS:,}; {advice}"
        )


def _check_clock(clock: Clock, active: list[Source], rate: float) -> None:
    """This does not depend on the effort, so that a search is refused before its short runs, not after."""
    packets = clock.period * rate
    if _MOST_CYCLES * packets < _FEWEST_PACKETS:
        raise ParameterError(
            f"the traffic is too light to simulate beside so short a `{clock.set_by}`; raise one of the two"
        )
    if len(active) == 1 and not active[0].replay and BATCHES * packets > MOST_PACKETS:
        raise ParameterError(
            f"the node's clock takes {clock.period:g} s to come round, in which {packets:,.0f} packets "
            f"arrive; a simulation allows {MOST_PACKETS // BATCHES:,}, so shorten `{clock.set_by}`"
        )


def _seconds(sources: list[Source], effort: Effort, rate: float) -> float:
    """Enough for the packets asked for, to turn a full buffer over often, and to see rare events too."""
    packets = max(min(effort.length, _MOST_ASKED), TURNOVERS * effort.memory)
    rarest = min((each for source in sources for each in source.event_rates), default=rate)
    if len(sources) > 1:
        rarest *= len(sources)
    rare_events = max(effort.length / _PACKETS_PER_RARE_EVENT, _RARE_EVENTS)
    for_rare_events = min(rare_events / rarest, min(_RARE_STRETCH * packets, MOST_PACKETS / 4) / rate)
    longest_burst = max((source.burst_length for source in sources), default=0.0)
    return max(packets / rate, for_rare_events, _BURSTS * longest_burst)


def _fitted(cut: _Batches, rate: float) -> _Batches:
    """With fewer batches, if that keeps it within the limit."""
    batch = cut.units * cut.unit * rate
    check_size(
        batch * min(cut.count, _FEWEST_BATCHES), "use a smaller capacity, less traffic or a shorter schedule"
    )
    return replace(cut, count=min(cut.count, math.floor(MOST_PACKETS / batch)))


def _cut(
    sources: list[Source],
    effort: Effort,
    wanted: float,
    cycle: float | None,
    random: bool,
    restarts: bool,
    light: bool,
) -> _Batches:
    beats = _beats(sources, wanted)
    replay = sources[0].replay if sources else None
    one_phase = len(sources) == 1 or (replay is not None and sources[0].shares_phase)
    long_run = effort.length >= _LONG_RUN
    count = _PHASED_BATCHES if long_run else _FEWEST_BATCHES
    if beats and not one_phase:
        return _independent_phases(sources, max(beats), wanted, cycle or 0.0, count, light)
    if replay:
        return _laps(sources, effort, wanted, cycle, random, count, restarts)
    if beats and cycle:
        return _swept_periods(sources[0], beats[0], wanted, cycle, count, restarts)
    count, unit = BATCHES if long_run else _SHORT_RUN_BATCHES, beats[0] if beats else cycle
    return (
        _Batches(count, unit, math.ceil(wanted / count / unit)) if unit else _Batches(count, wanted / count)
    )


def _beats(sources: list[Source], wanted: float) -> list[float]:
    """Those whose phase is averaged. A daily report amid other traffic is too rare to shape a run around."""
    events = math.fsum(rate for source in sources for rate in source.event_rates)
    longest = max(wanted / _FEWEST_BEATS, _COMMON_BEAT * len(sources) / events) if sources else 0.0
    return [source.beat for source in sources if source.beat and (source.replay or source.beat <= longest)]


def _swept_periods(
    source: Source, period: float, wanted: float, cycle: float, count: int, restarts: bool
) -> _Batches:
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
    return _Batches(count, period, steps * step, steps, sweep, step - counted - reach, reach, slack)


def _laps(
    sources: list[Source],
    effort: Effort,
    wanted: float,
    cycle: float | None,
    random: bool,
    most: int,
    restarts: bool,
) -> _Batches:
    """Every batch replays the whole trace, so batches differ only by the phase and the node's own randomness.

    A long trace would have too few such batches. Its parts are replayed in pairs instead.
    """
    replay = sources[0].replay
    assert replay is not None
    packets = len(replay.recording)
    if not cycle and not random:
        return _Batches(1, replay.lap, math.ceil(max(_FIXED_REPLAY, 2 * TURNOVERS * effort.memory) / packets))
    if packets >= LONG_TRACE and effort.screens:
        # One lap is enough to screen on. Its parts differ, so their error is too large, which does no harm.
        parts = _Batches(_SHORT_RUN_BATCHES, replay.lap, 1 / _SHORT_RUN_BATCHES)
        return replace(parts, steps=_SWEEP_STEPS, sweep=min(cycle, replay.quiet_gap)) if cycle else parts
    laps = max(math.floor(wanted / 2 / replay.lap + 0.1), 1)  # in each half of a paired run
    if packets >= LONG_TRACE and not cycle and 2 * laps * packets < MOST_PACKETS:
        return _Batches(2 * _PAIRS, replay.lap, laps / _PAIRS, paired=True)
    fewest = 4 if packets < LONG_TRACE else 3 if packets <= MOST_PACKETS / 20 else 2
    count = min(max(math.ceil(wanted / replay.lap), fewest), most)
    laps = math.ceil(max(wanted / count, _BATCH_CYCLES * (cycle or 0.0)) / replay.lap)
    cut = _Batches(count, replay.lap, laps)
    return _swept_laps(cut, cycle, packets, restarts) if cycle else cut


def _swept_laps(cut: _Batches, cycle: float, packets: int, restarts: bool) -> _Batches:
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
    sources: list[Source], beat: float, wanted: float, cycle: float, count: int, light: bool
) -> _Batches:
    margin = _MARGIN_BEATS * beat + _MARGIN_CYCLES * cycle + max(source.burst_length for source in sources)
    if replay := sources[0].replay:
        wanted = max(wanted, 2 * replay.lap)
    # Longer runs get more phases and, up to a point, give a busy queue longer to settle in each.
    settling = 0.0 if light else min(math.sqrt(wanted * beat) / 2, _STEP_BEATS * beat)
    step = max(_STEP_MARGINS * margin, settling)
    steps = _prime_up_to(wanted / step / count)
    beats = math.ceil(max(step, wanted / count / steps) / beat)
    return _Batches(count, beat, beats * steps, steps, margin=margin / beat)


def _warm_up(sources: list[Source], effort: Effort, seconds: float, rate: float) -> float:
    filling = 2 * effort.memory + 2
    needs = [
        WARM_UP_SHARE * seconds,
        filling / rate,
        *(source.burst_length for source in sources),
    ]
    if len(sources) == 1 and sources[0].replay:
        needs.append(sources[0].replay.lead(filling))
    return max(needs)


def _prime_up_to(most: float) -> int:
    """A prime number of steps falls in step with few periods. Below 2 this gives 1."""
    return next(filter(_is_prime, range(int(most), 1, -1)), 1)


def _is_prime(number: int) -> bool:
    return all(number % factor for factor in range(2, math.isqrt(number) + 1))
