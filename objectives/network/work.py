"""How hard the links work, and the simulators. Seconds are guesses, so that they are reproducible."""

import numpy as np

from objectives.declaration.model import Values
from objectives.network import layout, sources
from objectives.network.contiki import settings
from objectives.simulation.facts import Clock, Facts, Guarantee, Numbers, mean_attempts
from objectives.traffic.source import Source
from objectives.tsch import schedule


def facts(values: Values) -> Facts:
    """On Contiki-NG, cells are shared or taken by beacons, so arithmetic shows nothing of the loss."""
    tree, traffic, rates = values["parents"], sources.of(values), sources.rates(values)
    slot, slotframe, on_stack = values["slot_duration"], layout.slotframe_of(values), settings.applies(values)
    perfect = not on_stack and np.min(values["link_success"]) == 1
    by_node, rate, cycle = loads(values), rates.sum(), _cycle(traffic, slotframe)
    # Every node has a cell in each slotframe. So once the first packet of a backlog has had one slotframe for
    # each hop, the sink gets a packet in every slotframe.
    to_sink = Guarantee(slot + (tree.depths.max() - 1) * slotframe * slot, slotframe * slot)
    return Facts(
        sources=traffic,
        clock=Clock(cycle * slot, "slotframe", turns=cycle),
        random=not perfect,
        least_service=by_node.max() / rate if rate else 0.0,
        bottleneck_share=tree.gathered(rates)[by_node.argmax()] / rate if rate and not on_stack else 0.0,
        capacity=np.min(values["capacity"]),
        guarantees=(to_sink,) if perfect else (),
        given_up=(0.0, float(on_stack or schedule.gives_up(values))),
        packet_cost=seconds_per_packet(values),
    )


def loads(values: Values) -> np.ndarray:
    """For each node, the attempts that compete for its cells, over the number of those cells.

    It counts every packet, as if none were lost on the way, and no attempt that a collision adds.
    """
    tree, slotframe = values["parents"], layout.slotframe_of(values)
    attempts = tree.gathered(sources.rates(values)) * _attempts(values) * values["slot_duration"] * slotframe
    if not settings.has_own_schedule(values):
        return attempts / layout.cell_counts(values)
    parents = tree.above + 1
    if values["schedule"] == "minimal":  # a radio cannot receive while it sends
        return (np.bincount(parents, attempts, len(tree) + 1) + np.append(0, attempts))[parents]
    cell = np.unique(parents * slotframe + settings.sending_slots(values), return_inverse=True)[1]
    return np.bincount(cell, attempts)[cell]


def seconds_per_packet(values: Values) -> float:
    """Finding the next sender takes longer in a large tree, and shared cells add attempts."""
    tree, rates = values["parents"], sources.rates(values)
    shares = tree.gathered(rates / rates.sum() if rates.any() else 1 / len(tree))
    if not settings.applies(values):
        return float(3e-8 + 2.5e-8 * shares.sum())
    neighbours = 1 + np.bincount(tree.above + 1, minlength=len(tree) + 1)
    heard = neighbours[1:] + (neighbours[tree.above + 1] if values["schedule"] == "minimal" else 0)
    heard = np.where(values["all_hear"], len(tree), heard + 2 * len(values["links"] or ()) / len(tree))
    turn = 1e-8 * np.log2(2 * len(tree)) * (1.5 if values["schedule"] in ("minimal", "orchestra") else 1)
    return float(3e-8 + np.sum(shares * _attempts(values) * (turn + 4e-9 * heard)))


def _attempts(values: Values) -> Numbers:
    most = schedule.most_attempts(values, on_stack=settings.applies(values))
    return mean_attempts(np.asarray(values["link_success"], dtype=float), most)


def _cycle(traffic: tuple[Source, ...], slotframe: int) -> int:
    """Only traffic with a single phase is swept over the slotframe itself.

    Otherwise a round number will do, and lets designs with different slotframes meet the very same packets.
    """
    active = [source for source in traffic if source.rate]
    if active and active[0].phase_range and (len(active) == 1 or active[0].shares_phase):
        return slotframe
    return next(length for length in (128, 1024, 8192, 65_536) if length >= slotframe)
