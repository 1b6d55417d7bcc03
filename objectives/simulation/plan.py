"""How long a run lasts, and how it is cut into batches. It follows from the traffic and the effort alone."""

import math
from dataclasses import dataclass

from objectives.declaration.kinds import ParameterError
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import BATCHES
from objectives.traffic.source import Source, ticks

MOST_PACKETS = 50_000_000
_LONG_RUN = 100_000  # packets from which a run has all its batches
_LONG_TRACE = 250_000
_SWEEP_STEPS = 31  # in a batch: a prime, so that they fall in step with few periods
_MOST_CYCLES = 1e13  # so that slots can be counted in 64 bits


@dataclass(frozen=True)
class Plan:
    """Times are in ticks. The phase changes `steps` times in a batch: by a `sweep`, or with a `margin`.

    `phases` counts the independent draws of the phases, where several nodes each have their own. It is
    infinite where a single phase is swept evenly, or there is none.
    """

    per_second: float
    warm_up: float
    batches: int
    batch_length: float
    length: float
    events: float
    regular: bool
    phases: float
    steps: int
    sweep: float
    margin: float

    @property
    def end(self) -> float:
        """The end is as long as the warm-up, so that the last counted packets leave as any others do."""
        return 2 * self.warm_up + self.batches * self.batch_length


@dataclass(frozen=True)
class _Batches:
    """In seconds. A batch lasts `units` times `unit`, which is a period, a lap, or just a time."""

    count: int
    unit: float
    units: float = 1
    steps: int = 1
    sweep: float = 0.0
    margin: float = 0.0


def plan(
    sources: tuple[Source, ...], effort: Effort, cycle: float | None, random: bool, background: float
) -> Plan:
    active = [source for source in sources if source.rate > 0]
    rate = math.fsum(source.rate for source in active) + background
    if not rate:
        raise ParameterError("there is no traffic to simulate")
    wanted = _seconds(active, effort, rate)
    wanted = min(wanted, _MOST_CYCLES * cycle) if cycle else wanted
    cut = _cut(active, effort, wanted, cycle, random)
    counted = cut.count * cut.units * cut.unit
    if counted * rate > MOST_PACKETS:
        raise ParameterError(
            f"a simulation would take {counted * rate:.1e} packets, past the limit of {MOST_PACKETS:,}; "
            "use a smaller capacity, less traffic or a shorter schedule"
        )
    warm_up = _warm_up(active, effort, counted, rate)
    # The finest power of ten at which every time of the run is still a whole number in a float.
    span = 2 * warm_up + counted + (cut.count + 1) * cut.sweep
    per_second = 10.0 ** min(15, math.floor(math.log10(2**52 / span)))
    replay = active[0].replay if active and not cut.margin else None
    unit = replay.lap_ticks(per_second) if replay else float(ticks(cut.unit, per_second))
    events = math.fsum(each for source in active for each in source.event_rates) + background
    return Plan(
        per_second=per_second,
        warm_up=float(math.ceil(warm_up * per_second)),
        batches=cut.count,
        batch_length=cut.units * unit,
        length=counted * rate,
        events=counted * events,
        regular=not random and all(source.regular for source in active),
        phases=cut.count * cut.steps if cut.margin and len(_beats(active, wanted)) > 1 else math.inf,
        steps=cut.steps,
        sweep=cut.sweep * per_second,
        margin=cut.margin * per_second,
    )


def _seconds(sources: list[Source], effort: Effort, rate: float) -> float:
    """Enough for the packets asked for, to turn a full buffer over often, and to see rare events too."""
    packets = max(effort.length, 32 * effort.memory)
    rarest = min((each for source in sources for each in source.event_rates), default=rate)
    if len(sources) > 1:
        rarest *= len(sources)
    for_rare_events = min(max(effort.length / 256, 64) / rarest, 16 * packets / rate, MOST_PACKETS / 4 / rate)
    longest_burst = max((source.burst_length for source in sources), default=0.0)
    return max(packets / rate, for_rare_events, 8 * longest_burst)


def _cut(sources: list[Source], effort: Effort, wanted: float, cycle: float | None, random: bool) -> _Batches:
    beats = _beats(sources, wanted)
    replay = sources[0].replay if sources else None
    # The packets of a trace with a node column keep their timing, so all those nodes have one phase.
    one_phase = len(sources) == 1 or (replay is not None and replay.node is not None)
    long_run = effort.length >= _LONG_RUN
    if beats and not one_phase:
        return _independent_phases(sources, max(beats), wanted, cycle or 0.0, 32 if long_run else 8)
    if replay:
        return _laps(sources, effort, wanted, cycle, random)
    if beats and cycle:
        count, steps = 32 if long_run else 8, _SWEEP_STEPS
        periods = math.ceil(max(wanted / count, 4 * cycle) / beats[0] / steps) * steps
        return _Batches(count, beats[0], periods, steps, sweep=min(cycle, beats[0]))
    count, unit = BATCHES if long_run else 16, beats[0] if beats else cycle
    return (
        _Batches(count, unit, math.ceil(wanted / count / unit)) if unit else _Batches(count, wanted / count)
    )


def _beats(sources: list[Source], wanted: float) -> list[float]:
    """Those whose phase is averaged. A daily report amid other traffic is too rare to shape a run around."""
    events = math.fsum(rate for source in sources for rate in source.event_rates)
    longest = max(wanted / 63, 4 * len(sources) / events) if sources else 0.0
    return [source.beat for source in sources if source.beat and (source.replay or source.beat <= longest)]


def _laps(
    sources: list[Source], effort: Effort, wanted: float, cycle: float | None, random: bool
) -> _Batches:
    """Every batch replays the whole trace, so batches differ only by the phase and the node's own luck."""
    replay = sources[0].replay
    assert replay is not None
    packets = len(replay.recording)
    if not cycle and not random:
        return _Batches(1, replay.lap, math.ceil(max(4096, 64 * effort.memory) / packets))
    if packets >= _LONG_TRACE and effort.screens:
        # One lap is enough to screen on. Its parts differ, so their error is too large, which does no harm.
        count, laps = 16, 1 / 16
    else:
        fewest = 4 if packets < _LONG_TRACE else 3 if packets <= MOST_PACKETS / 20 else 2
        count = min(max(math.ceil(wanted / replay.lap), fewest), 32 if effort.length >= _LONG_RUN else 8)
        laps = math.ceil(max(wanted / count, 4 * (cycle or 0.0)) / replay.lap)
    if not cycle:
        return _Batches(count, replay.lap, laps)
    # A sweep adds idle time. Where a whole cycle would add much, the trace's own beat has to do.
    sweep = cycle if laps * replay.lap >= 256 * cycle else min(cycle, replay.quiet_gap)
    return _Batches(count, replay.lap, laps, _SWEEP_STEPS, sweep)


def _independent_phases(
    sources: list[Source], beat: float, wanted: float, cycle: float, count: int
) -> _Batches:
    margin = 2 * beat + 8 * cycle + max(source.burst_length for source in sources)
    if replay := sources[0].replay:
        wanted = max(wanted, 2 * replay.lap)
    # Longer runs get both more phases and longer to settle in each.
    step = max(4 * margin, math.sqrt(wanted * beat) / 2)
    steps = _prime_up_to(wanted / step / count)
    beats = math.ceil(max(step, wanted / count / steps) / beat)
    return _Batches(count, beat, beats * steps, steps, margin=margin)


def _warm_up(sources: list[Source], effort: Effort, counted: float, rate: float) -> float:
    filling = 2 * effort.memory + 2
    needs = [
        counted / 32,
        filling / rate,
        *(source.burst_length for source in sources),
    ]
    if len(sources) == 1 and sources[0].replay:
        needs.append(sources[0].replay.lead(filling))
    return max(needs)


def _prime_up_to(most: float) -> int:
    """A prime number of steps falls in step with few periods. Below 2 this gives 1."""
    candidates = range(max(int(most), 1), 0, -1)
    return next(n for n in candidates if all(n % factor for factor in range(2, math.isqrt(n) + 1)))
