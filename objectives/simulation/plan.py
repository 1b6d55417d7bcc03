"""How long a run lasts. That follows from the traffic and the effort alone.

The run is the method of batch means after a warm-up (Law, "Simulation Modeling and Analysis", chapter 9;
Schmeiser, "Batch Size Effects in the Analysis of Simulation Output").
Each constant is marked as a standard rule, a limit of the machine, or tuned. The tuned ones were set by hand
on the queues with known answers in tests/objectives.
"""

import math
from dataclasses import dataclass, replace

from objectives.declaration.kinds import ParameterError
from objectives.simulation.batching import FEWEST_BATCHES, Batches, batches_for
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Clock
from objectives.simulation.rules import BATCHES, MOST_PACKETS, TURNOVERS
from objectives.traffic.source import Source, ticks

_MOST_ASKED = 0.8 * MOST_PACKETS  # machine: this leaves room to round the batches up
_MOST_CYCLES = 1e13  # machine: slots are counted in 64 bits
_FEWEST_PACKETS = 500  # tuned: that those cycles must have
_LONG_SECONDS, _LONGEST_SECONDS = 4, 30  # of computing: a costly run is shortened, and then refused


_RARE_EVENTS = 64  # tuned: the fewest events of the rarest kind of traffic
_PACKETS_PER_RARE_EVENT = 256  # tuned: a longer run sees more of them
_RARE_STRETCH = 16  # tuned: the most that they lengthen a run by
_BURSTS = 8  # tuned: the fewest times that the longest burst fits into a run
WARM_UP_SHARE = 1 / 32  # tuned: of the counted time; that it grows with the run is standard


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
    restarts = clock is not None and clock.restarts
    if clock:
        _check_clock(clock, active, rate)
    if packet_cost:
        effort = replace(effort, length=min(asked, max(int(_LONG_SECONDS / packet_cost), 1)))
    wanted = _seconds(active, effort, rate)
    wanted = min(wanted, _MOST_CYCLES * clock.period) if clock else wanted
    cut = _fitted(batches_for(active, effort, wanted, clock, random, light), rate)
    if (computing := cut.seconds * rate * packet_cost) > _LONGEST_SECONDS:
        raise ParameterError(
            f"a simulation would take about {computing:,.0f} s, past the limit of {_LONGEST_SECONDS} s; "
            "use fewer nodes, hops or links, or a shorter trace"
        )
    warm_up = _warm_up(active, effort, cut.seconds, rate)
    pauses = (cut.count + 1) * cut.sweep * (cut.steps if restarts else 1)
    per_second = ticks_per_second(2 * warm_up + cut.seconds + pauses)
    unit = (
        replay.duration_ticks(per_second)
        if replay and not cut.redraws
        else float(ticks(cut.unit, per_second))
    )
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


def _fitted(cut: Batches, rate: float) -> Batches:
    """With fewer batches, if that keeps it within the limit."""
    batch = cut.units * cut.unit * rate
    check_size(
        batch * min(cut.count, FEWEST_BATCHES), "use a smaller capacity, less traffic or a shorter schedule"
    )
    return replace(cut, count=min(cut.count, math.floor(MOST_PACKETS / batch)))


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
