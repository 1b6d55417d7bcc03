"""Each node's traffic, and the work that it makes for the links and the simulators. No numba is loaded."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from objectives.declaration.kinds import fold
from objectives.declaration.model import Values
from objectives.network import contiki, layout
from objectives.simulation.facts import Clock, Facts, Guarantee, Numbers, mean_attempts
from objectives.traffic import parameters
from objectives.traffic.recording import Replay
from objectives.traffic.source import Source
from objectives.tsch import schedule

_TRAFFIC = ("parents", "trace", "time_scale", *parameters.NAMES)


def traffic(values: Values) -> tuple[tuple[Source, ...], np.ndarray]:
    """Each node's own traffic, and its packets per second.

    A trace with a node column gives each node its own packets. Without one, every node replays all of it.
    """
    sources, rates = _traffic(*(values.get(name) for name in _TRAFFIC))
    return sources, rates.copy()


def rates(values: Values) -> np.ndarray:
    return traffic(values)[1]


@lru_cache(maxsize=4)
def _traffic(*settings: Hashable) -> tuple[tuple[Source, ...], np.ndarray]:
    """It is cached, since a tree may be large, and most designs of a study have the same traffic."""
    values: dict[str, Any] = dict(zip(_TRAFFIC, settings))
    tree, trace = values["parents"], values["trace"]
    if trace is None:
        sources = tuple(Source.of(values, node) for node in range(len(tree)))
    elif trace.nodes is None:
        sources = Source.of(values).copies(len(tree))
    else:
        codes = {fold(name): code for code, name in enumerate(trace.node_names)}
        own = [codes.get(fold(name), -1) for name in tree.node_names]
        sources = tuple(Source(replay=Replay(trace, values["time_scale"], node=code)) for code in own)
    return sources, np.array([source.rate for source in sources])


def facts(values: Values) -> Facts:
    """On Contiki-NG a cell may be shared, or taken by a beacon, so nothing can be proved about the loss."""
    tree, (sources, own) = values["parents"], traffic(values)
    slot, slotframe, on_stack = values["slot_duration"], layout.slotframe_of(values), contiki.applies(values)
    perfect = not on_stack and np.min(values["link_success"]) == 1
    by_node, rate, cycle = loads(values), own.sum(), _clock_slots(sources, slotframe)
    # Every node has a cell in each slotframe. So once the first packet of a backlog has had one slotframe for
    # each hop, the sink gets a packet in every slotframe.
    to_sink = Guarantee(slot + (tree.depths.max() - 1) * slotframe * slot, slotframe * slot)
    return Facts(
        sources=sources,
        clock=Clock(cycle * slot, "slotframe", turns=cycle),
        random=not perfect,
        least_service=by_node.max() / rate if rate else 0.0,
        bottleneck_share=tree.gathered(own)[by_node.argmax()] / rate if rate and not on_stack else 0.0,
        capacity=np.min(values["capacity"]),
        guarantees=(to_sink,) if perfect else (),
        given_up=(0.0, float(on_stack or schedule.gives_up(values))),
        packet_cost=seconds_per_packet(values),
    )


def loads(values: Values) -> np.ndarray:
    """For each node, the attempts that compete for its cells, over the number of those cells.

    It counts every packet, as if none were lost on the way, and leaves out the attempts that collisions add.
    """
    tree, slotframe = values["parents"], layout.slotframe_of(values)
    attempts = tree.gathered(rates(values)) * _attempts(values) * values["slot_duration"] * slotframe
    if not contiki.chooses_cells(values):
        return attempts / layout.cell_counts(values)
    parents = tree.parent_array
    if values["schedule"] == "minimal":
        # The parent cannot receive while it sends, so its attempts count too.
        return (np.bincount(parents, attempts, len(tree) + 1) + np.append(0, attempts))[parents]
    cell = np.unique(parents * slotframe + contiki.sending_slots(values), return_inverse=True)[1]
    return np.bincount(cell, attempts)[cell]


def seconds_per_packet(values: Values) -> float:
    """A guess at the time to simulate a packet. A measured time would make runs irreproducible.

    On Contiki-NG, each attempt has to find the next sender among all nodes, and visit all that hear it.
    """
    tree, own = values["parents"], rates(values)
    shares = tree.gathered(own / own.sum() if own.any() else 1 / len(tree))
    if not contiki.applies(values):
        return float(3e-8 + 2.5e-8 * shares.sum())
    neighbours = 1 + np.bincount(tree.parent_array, minlength=len(tree) + 1)
    heard = neighbours[1:] + (neighbours[tree.parent_array] if values["schedule"] == "minimal" else 0)
    heard = np.where(values["all_hear"], len(tree), heard + 2 * len(values["links"] or ()) / len(tree))
    turn = 1e-8 * np.log2(2 * len(tree)) * (1.5 if values["schedule"] in ("minimal", "orchestra") else 1)
    return float(3e-8 + np.sum(shares * _attempts(values) * (turn + 4e-9 * heard)))


def _attempts(values: Values) -> Numbers:
    most = schedule.most_attempts(values, on_stack=contiki.applies(values))
    return mean_attempts(np.asarray(values["link_success"], dtype=float), most)


def _clock_slots(sources: tuple[Source, ...], slotframe: int) -> int:
    """The number of slots over which the phase of regular traffic is moved.

    It has to be the slotframe only if all the traffic has one phase. Otherwise a round number will do, which
    gives designs with different slotframes the same packets (common random numbers).
    """
    active = [source for source in sources if source.rate]
    if active and active[0].phase_range and (len(active) == 1 or active[0].shares_phase):
        return slotframe
    return next(length for length in (128, 1024, 8192, 65_536) if length >= slotframe)
