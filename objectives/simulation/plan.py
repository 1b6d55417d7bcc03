"""How long a run lasts. That follows from the traffic and the effort alone.

A run is a warm-up and then consecutive batches, for the method of batch means (Law, "Simulation Modeling and
Analysis", chapter 9).
"""

import math
from dataclasses import replace
from typing import NamedTuple

from objectives.declaration.kinds import ParameterError
from objectives.simulation.batching import FEWEST_BATCHES, Layout, layout_for
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Clock, Conditions
from objectives.simulation.rules import BATCHES, BUFFER_FILLS, MOST_PACKETS, WARM_UP_SHARE
from objectives.traffic.source import ticks

_MOST_ASKED = 0.8 * MOST_PACKETS  # This leaves room to round the batches up.
_MOST_CYCLES = 1e13  # of the node's clock, whose slots are counted in 64 bits
_LONG_SECONDS, _LONGEST_SECONDS = 4, 30  # of computing, past which a run is shortened, and then refused

# These are tuned.
_FEWEST_PACKETS = 500  # that must arrive in `_MOST_CYCLES`
_FEWEST_RARE_EVENTS = 64  # A run is lengthened to see this many events of its rarest kind,
_PACKETS_PER_RARE_EVENT = 256  # or one such event per this many packets if that is more,
_RARE_STRETCH = 16  # but by no more than this factor.
_FEWEST_BURSTS = 8  # The longest burst must fit into a run this many times.


class Plan(NamedTuple):
    """The `layout` and the `warm_up` are in ticks, of which there are `per_second`.

    `length` is the number of packets in the run or, if the run had to be capped, the number that was asked
    for. `events` is the expected number of events in the counted time.
    """

    layout: Layout
    per_second: float
    warm_up: float
    length: float
    events: float

    @property
    def end(self) -> float:
        """Traffic goes on for another warm-up, so that the last counted packets leave as any others do."""
        return 2 * self.warm_up + self.layout.count * self.layout.batch_length


def plan(given: Conditions, effort: Effort) -> Plan:
    """Raises `ParameterError` if even the shortest sound run would be too large."""
    asked = effort.length
    if given.packet_cost:
        effort = replace(effort, length=min(asked, max(int(_LONG_SECONDS / given.packet_cost), 1)))
    wanted = _wanted_seconds(given, effort)
    if given.clock:
        _check_clock(given.clock, given)
        wanted = min(wanted, _MOST_CYCLES * given.cycle)
    layout = _within_limits(layout_for(given, effort, wanted), given)
    seconds = layout.duration
    warm_up = _warm_up(given, effort, seconds)
    pauses = (layout.count + 1) * layout.sweep * (layout.steps if given.restarts else 1)
    per_second = ticks_per_second(2 * warm_up + seconds + pauses)
    if given.replay and not layout.redraws:
        unit = given.replay.duration_ticks(per_second)
    else:
        unit = float(ticks(layout.unit, per_second))
    counted_share = 1 - layout.steps * (layout.margin + layout.run_out) / layout.units
    event_rate = math.fsum(rate for source in given.active for rate in source.event_rates) + given.background
    return Plan(
        layout=replace(layout, unit=unit, sweep=layout.sweep * per_second, slack=layout.slack * per_second),
        per_second=per_second,
        warm_up=float(math.ceil(warm_up * per_second)),
        length=max(seconds * given.rate, asked),
        events=seconds * counted_share * event_rate,
    )


def ticks_per_second(seconds: float) -> float:
    """The largest power of ten at which a float still holds every tick of a run of this length exactly."""
    return 10.0 ** min(15, math.floor(math.log10(2**52 / seconds)))


def check_size(packets: float, advice: str) -> None:
    if packets > MOST_PACKETS:
        raise ParameterError(
            f"a simulation would take {packets:.1e} packets, past the limit of {MOST_PACKETS:,}; {advice}"
        )


def _check_clock(clock: Clock, given: Conditions) -> None:
    """This does not depend on the effort, so that a search is refused before its short runs, not after."""
    packets = clock.period * given.rate
    if _MOST_CYCLES * packets < _FEWEST_PACKETS:
        raise ParameterError(
            f"the traffic is too light to simulate beside so short a `{clock.set_by}`; raise one of the two"
        )
    if len(given.active) == 1 and not given.replay and BATCHES * packets > MOST_PACKETS:
        raise ParameterError(
            f"the node's clock takes {clock.period:g} s to come round, in which {packets:,.0f} packets "
            f"arrive; a simulation allows {MOST_PACKETS // BATCHES:,}, so shorten `{clock.set_by}`"
        )


def _wanted_seconds(given: Conditions, effort: Effort) -> float:
    """Long enough for the packets asked for, to fill the buffer many times, and to see rare events too."""
    sources, rate = given.active, given.rate
    packets = max(min(effort.length, _MOST_ASKED), BUFFER_FILLS * effort.memory)
    rarest = min((each for source in sources for each in source.event_rates), default=rate)
    rarest *= max(len(sources), 1)  # The rare events of all nodes count together.
    rare_events = max(effort.length / _PACKETS_PER_RARE_EVENT, _FEWEST_RARE_EVENTS)
    for_rare_events = min(rare_events / rarest, min(_RARE_STRETCH * packets, MOST_PACKETS / 4) / rate)
    longest_burst = max((source.burst_length for source in sources), default=0.0)
    return max(packets / rate, for_rare_events, _FEWEST_BURSTS * longest_burst)


def _within_limits(layout: Layout, given: Conditions) -> Layout:
    """Drop batches from a run that has too many packets. Raises if that is not enough."""
    per_batch = layout.batch_length * given.rate
    advice = "use a smaller capacity, less traffic or a shorter schedule"
    check_size(per_batch * min(layout.count, FEWEST_BATCHES), advice)
    layout = replace(layout, count=min(layout.count, math.floor(MOST_PACKETS / per_batch)))
    if (computing := layout.duration * given.rate * given.packet_cost) > _LONGEST_SECONDS:
        raise ParameterError(
            f"a simulation would take about {computing:,.0f} s, past the limit of {_LONGEST_SECONDS} s; "
            "use fewer nodes, hops or links, or a shorter trace"
        )
    return layout


def _warm_up(given: Conditions, effort: Effort, seconds: float) -> float:
    """Long enough to fill the buffer twice, and for any burst."""
    packets = 2 * effort.memory + 2
    needs = [WARM_UP_SHARE * seconds, packets / given.rate, *(each.burst_length for each in given.active)]
    if len(given.active) == 1 and given.replay:
        needs.append(given.replay.seconds_for(packets))
    return max(needs)
