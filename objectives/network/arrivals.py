"""The packets of one run, which both simulators start from."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.network import sources, work
from objectives.network.contiki import settings
from objectives.network.counts import COUNTS
from objectives.network.layout import slotframe_of
from objectives.simulation.contract import Effort
from objectives.simulation.plan import plan
from objectives.simulation.timeline import Timeline, timeline
from objectives.traffic.source import Source

_MOST_KEPT = 2**21  # packets of a run that are kept for the next designs


class Arrivals(NamedTuple):
    """Radio r's own packets are born in `slots[first[r]:first[r + 1]]`.

    Window w runs from slot `edges[w]` to `edges[w + 1]`, and counts in row `rows[w]`.
    Row r has `spans[r]` slots.
    """

    slots: np.ndarray
    first: np.ndarray
    edges: np.ndarray
    rows: np.ndarray
    spans: np.ndarray

    def blank_counts(self) -> np.ndarray:
        return np.zeros((len(self.spans), len(self.first) - 1), dtype=COUNTS)


def draw(values: Values, effort: Effort) -> tuple[Timeline, Arrivals]:
    """A run that would be long is shortened, and one that is still too long is refused before it starts."""
    traffic, cost, slot = sources.of(values), work.seconds_per_packet(values), values["slot_duration"]
    effort = replace(effort, length=min(effort.length, max(int(work.LONG_RUN / cost), 1)))
    cycle = _cycle(traffic, slotframe_of(values)) * slot
    random = bool(settings.applies(values) or np.min(values["link_success"]) < 1)
    planned = _plan_and_keep(traffic, effort, cycle, random, 0.0)
    if planned.packets * cost > work.LONGEST_RUN:
        raise ParameterError(
            f"a simulation would take about {planned.packets * cost:,.0f} s, past the limit of "
            f"{work.LONGEST_RUN} s; use fewer nodes, hops or links, or a shorter trace"
        )
    if planned.end / planned.per_second / slot > work.MOST_SLOTS:
        raise ParameterError(
            f"the traffic is too light: a simulation is limited to {work.MOST_SLOTS:.0e} slots"
        )
    return (_draw_and_keep if planned.packets <= _MOST_KEPT else _draw)(traffic, effort, cycle, random, slot)


def _draw(
    traffic: tuple[Source, ...], effort: Effort, cycle: float, random: bool, slot: float
) -> tuple[Timeline, Arrivals]:
    line = timeline(traffic, effort, cycle=cycle, random=random)
    times = [packets.times for packets in line.packets]
    slots, first = line.slots(np.concatenate(times), slot), np.cumsum([0, 0, *map(len, times)])
    edges, rows = line.slots(line.edges, slot), np.where(line.batch < 0, line.batch_count, line.batch)
    return line, Arrivals(slots, first, edges, rows, np.bincount(rows, np.diff(edges)))


_plan_and_keep, _draw_and_keep = lru_cache(maxsize=4)(plan), lru_cache(maxsize=4)(_draw)


def _cycle(traffic: tuple[Source, ...], slotframe: int) -> int:
    """Only traffic with a single phase is swept over the slotframe itself.

    Otherwise a round number will do, and lets designs with different slotframes meet the very same packets.
    """
    first = traffic[0]
    if first.beat and (len(traffic) == 1 or (first.replay and first.replay.node is not None)):
        return slotframe
    return next(length for length in (128, 1024, 8192, 65_536) if length >= slotframe)
