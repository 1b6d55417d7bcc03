"""The phase of regular traffic against a node's clock, or against other nodes: moving it, and counting it.

A design may lose packets all the time in a few phases, and never in the others. So a run is worth no more
independent chances than the phases that it tried, however many packets it has.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from objectives.simulation.batching import Layout
from objectives.simulation.facts import Conditions
from objectives.simulation.plan import Plan
from objectives.traffic.source import Packets, Source


def effective_count(given: Conditions, planned: Plan, events_of: Callable[[int], np.ndarray]) -> float:
    """The number of independent phases that a run is worth, or infinity if no phase matters.

    `events_of(node)` gives the ticks of a node's regular events in the counted time.
    """
    layout, clock = planned.layout, given.clock
    nodes = [node for node, source in enumerate(given.sources) if source.rate and source.phase_range]
    regular = [given.sources[node] for node in nodes]
    if not regular or not (clock or (len(regular) > 1 and not regular[0].shares_phase)):
        return math.inf
    # A bad phase harms only the regular share of the packets, so the count is divided by that share.
    rates = [each.rate if each.replay else each.mean_size / (each.period or math.inf) for each in regular]
    share = math.fsum(rates) / math.fsum(source.rate for source in given.sources)
    if layout.redraws:  # In one of every `steps` - 1 batches, two nodes keep the same distance throughout.
        return layout.count * max(layout.steps - 1, 1) / share
    if not clock:  # The periods are too long for a run to move them, so each node has one phase.
        return len(regular) / share
    if clock.restarts and not regular[0].replay:
        return layout.count * layout.steps / share
    events = np.concatenate([events_of(node) for node in nodes])
    # If the traffic's period is shorter than the clock's, phases that are one such period apart are the same,
    # so only a part of the cycle is distinct. That part is at least one of the radio's turns, because another
    # phase can cost no more than one event in each turn.
    distinct = min(max((regular[0].phase_range or 0.0) / clock.period, 1 / clock.turns), 1.0)
    return _coverage(events / (clock.period * planned.per_second)) * distinct / share


def _coverage(cycles: np.ndarray) -> float:
    """The number of random phases that would cover the cycle as well as these times do.

    The squares of the gaps between n random points on a circle of length 1 add up to about 2 / n.
    """
    if not len(cycles):
        return 1.0
    places = np.sort((cycles - np.floor(cycles)).astype(np.float32))
    gaps = np.diff(places, append=places[0] + np.float32(1))
    return 2 / float(np.sum(gaps * gaps, dtype=float))


def slips(layout: Layout, restarts: bool, rng: np.random.Generator) -> np.ndarray:
    """The ticks by which the traffic is delayed in each step. They grow evenly, by one `sweep` in a batch.

    Gaps only grow, so a step never makes a burst that the traffic does not have. It makes a pause instead,
    which is why the time around it is not counted. A clock that `restarts` would follow such small slips, and
    keep its phase against the traffic. So it gets a random part of a whole sweep in each step.
    """
    steps = np.arange(layout.count * layout.steps + 1)
    if restarts:
        return np.floor(np.cumsum(rng.random(len(steps))) * layout.sweep)
    offsets = np.repeat(rng.random(layout.count + 1), layout.steps)[: len(steps)]
    return np.floor((steps + offsets) * (layout.sweep / layout.steps))


def redrawn(
    sources: tuple[Source, ...],
    packets: list[Packets],
    starts: np.ndarray,
    planned: Plan,
    rng: np.random.Generator,
) -> list[Packets]:
    """Give every node a new phase in each step. Over a batch, each node's phases are evenly spread.

    A new phase may bring two events closer than they ever come, so a margin after it is not counted.
    """
    layout = planned.layout
    batches, places = np.divmod(np.arange(len(starts)), layout.steps)
    # Each node goes through its phases with a stride of its own, as in a lattice rule, so the differences
    # between nodes are evenly spread too. If strides must be shared, other nodes share them in each batch.
    order = rng.permuted(np.tile(np.arange(len(sources)), (layout.count, 1)), axis=1)
    moved = []
    for node, (source, each) in enumerate(zip(sources, packets)):
        strides = 1 + (order[batches, node] + batches) % max(layout.steps - 1, 1)
        phases = (places * strides / layout.steps + rng.random(layout.count)[batches]) % 1
        period = (source.phase_range or 0.0) * planned.per_second
        shifts = np.floor(phases * (period if period < layout.margin * layout.unit else 0.0))
        moved.append(shifted(each, starts, np.append(shifts[0], shifts)).in_order())
    return moved


def shifted(packets: Packets, starts: np.ndarray, shifts: np.ndarray) -> Packets:
    """Delay the packets between `starts[i - 1]` and `starts[i]` by `shifts[i]`."""
    counts = np.diff(np.searchsorted(packets.times, starts), prepend=0, append=len(packets.times))
    return replace(packets, times=packets.times + np.repeat(shifts, counts))
