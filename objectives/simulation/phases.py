"""The phase of regular traffic against a node's clock, or against other nodes: moving it, and counting it.

A design may lose packets all the time in a few phases, and never in the others. So a run is worth no more
independent chances than the phases that it tried, however many packets it has.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from objectives.simulation.facts import Clock
from objectives.simulation.plan import Plan
from objectives.traffic.source import Packets, Source


def tried(
    sources: tuple[Source, ...], planned: Plan, clock: Clock | None, events_of: Callable[[int], np.ndarray]
) -> float:
    """The phases that a run is worth. `events_of(node)` gives the ticks of its counted regular events."""
    nodes = [node for node, source in enumerate(sources) if source.rate and source.phase_range]
    regular = [sources[node] for node in nodes]
    if not regular or not (clock or (len(regular) > 1 and not regular[0].shares_phase)):
        return math.inf
    # A phase matters only to the packets that have one.
    rates = [each.rate if each.replay else each.mean_size / (each.period or math.inf) for each in regular]
    share = math.fsum(rates) / math.fsum(source.rate for source in sources)
    if planned.redraws:  # Two nodes keep their distance through one batch in `steps` - 1.
        return planned.batches * max(planned.steps - 1, 1) / share
    if not clock:  # The periods are too long for a run to move them, so each node has one phase.
        return len(regular) / share
    if planned.restarts and not regular[0].replay:
        return planned.batches * planned.steps / share
    events = np.concatenate([events_of(node) for node in nodes])
    # Traffic that is quicker than the clock meets it in the same way again after one of its own periods. But
    # another phase can then cost no more than one event in each of the radio's turns.
    worth = min(max((regular[0].phase_range or 0.0) / clock.period, 1 / clock.turns), 1.0)
    return _spread(events / (clock.period * planned.per_second)) * worth / share


def _spread(cycles: np.ndarray) -> float:
    """The number of random phases that would cover the cycle as well as these times do.

    The squares of the gaps between n random points on a circle of length 1 add up to about 2 / n.
    """
    if not len(cycles):
        return 1.0
    places = np.sort((cycles - np.floor(cycles)).astype(np.float32))
    gaps = np.diff(places, append=places[0] + np.float32(1))
    return 2 / float(np.sum(gaps * gaps, dtype=float))


def slips(planned: Plan, rng: np.random.Generator) -> np.ndarray:
    """How far back the traffic is in each step: by one more `sweep` over a batch, evenly from a random start.

    Gaps only grow, so a step never makes a burst that the traffic does not have. It makes a pause instead,
    which is why the time around it is not counted. A clock that restarts would follow such small slips, and
    stay locked on to the traffic in one way. It gets a random phase in each step.
    """
    steps = np.arange(planned.batches * planned.steps + 1)
    if planned.restarts:
        return np.floor(np.cumsum(rng.random(len(steps))) * planned.sweep)
    offsets = np.repeat(rng.random(planned.batches + 1), planned.steps)[: len(steps)]
    return np.floor((steps + offsets) * (planned.sweep / planned.steps))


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
    batches, places = np.divmod(np.arange(len(starts)), planned.steps)
    # Nodes stride through their phases differently, so the differences between them are even too. With more
    # nodes than strides, those that share one change from batch to batch.
    order = rng.permuted(np.tile(np.arange(len(sources)), (planned.batches, 1)), axis=1)
    moved = []
    for node, (source, each) in enumerate(zip(sources, packets)):
        strides = 1 + (order[batches, node] + batches) % max(planned.steps - 1, 1)
        phases = (places * strides / planned.steps + rng.random(planned.batches)[batches]) % 1
        period = (source.phase_range or 0.0) * planned.per_second
        shifts = np.floor(phases * (period if period < planned.margin else 0.0))
        moved.append(shifted(each, starts, np.append(shifts[0], shifts)).in_order())
    return moved


def shifted(packets: Packets, starts: np.ndarray, shifts: np.ndarray) -> Packets:
    """`shifts[0]` is for the packets before `starts[0]`, and so on."""
    counts = np.diff(np.searchsorted(packets.times, starts), prepend=0, append=len(packets.times))
    return replace(packets, times=packets.times + np.repeat(shifts, counts))
