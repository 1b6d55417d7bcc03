"""One design node by node, by simulation, and what its worst node deserves a warning for."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Columns, Values
from objectives.network import MODEL, analysis, sources, work
from objectives.network.contiki import settings
from objectives.network.layout import lay_out, slotframe_of
from objectives.network.simulator import count
from objectives.simulation.estimates import ratios

_WORTH_A_WORD = 1e-3
# A congested network loses up to three times what the rules give, so this is where 15% comes within reach.
_CONGESTED = 0.05


def nodes(values: Values) -> Columns:
    tree, layout, table = values["parents"], lay_out(values), _by_node(tuple(values.items()))
    bottleneck = _bottleneck(table)
    return {
        "node": [tree.name(node + 1) for node in range(len(tree))],
        "parent": [tree.name(parent) for parent in tree.parents],
        "tx_slots": [" ".join(map(str, layout.of(node))) for node in range(len(tree))],
        "capacity": np.broadcast_to(values["capacity"], len(tree)),
        "loss": table["queue_loss"] + table["retry_loss"],
        "delay [s]": table["delay"].copy(),
        "path_pdr": table["path_pdr"].copy(),
        "path_delay [s]": table["path_delay"].copy(),
        "duty_cycle": table["duty_cycle"].copy(),
        "power [W]": table["power"].copy(),
        "lifetime [s]": table["lifetime"].copy(),
        "slotframe": [layout.slotframe] * len(tree),
        "queue_loss": table["queue_loss"].copy(),
        "retry_loss": table["retry_loss"].copy(),
        "load": table["load"].copy(),
        "bottleneck": ["yes" if node == bottleneck else "" for node in range(len(tree))],
    }


def caution(values: Values) -> str | None:
    return ". Also, ".join(filter(None, [_losses(values), _in_step(values), _may_relay(values)])) or None


def _may_relay(values: Values) -> str | None:
    """For a star under `orchestra`. Any other network in one room is outside the model's range."""
    parents = values["parents"].parents
    if not (values["schedule"] == "orchestra" and values["all_hear"]) or len(parents) == 1 or any(parents):
        return None
    return (
        "with `all_hear`, RPL may not keep this star: nodes can choose each other as parents, and one that "
        "relays has a much shorter lifetime than these figures"
    )


def _in_step(values: Values) -> str | None:
    """The simulator has no RPL, so it cannot show that a node never joins."""
    if not settings.applies(values) or values["schedule"] == "minimal":
        return None
    length, common = slotframe_of(values), values["common_slotframe"]
    if length % common:
        return None
    return (
        f"`slotframe` {length} keeps step with the common slotframe of {common}, so a node that listens in "
        "that slot never hears RPL's broadcasts and cannot join; the export then lengthens `common_slotframe`"
    )


def _losses(values: Values) -> str | None:
    try:
        table = _by_node(tuple(values.items()))
    except ParameterError:  # too large to simulate, which whatever needs the simulation reports
        return None
    loss, node = table["lost_here"].sum(), _bottleneck(table)
    if loss < _WORTH_A_WORD:
        return None
    full = table["queue_loss"][node] >= table["retry_loss"][node]
    share = table["queue_loss"][node] + table["retry_loss"][node]
    said = (
        f"the bottleneck is node {values['parents'].name(node + 1)}: it loses "
        f"{100 * share:.3g}% of the packets that come to it, "
        f"mostly {'to a full queue' if full else 'at the retry limit'}"
    )
    if loss < _CONGESTED or not settings.applies(values):
        return said
    return (
        f"{said}. The network loses {loss:.0%} and is congested. A congested network falls apart, as nodes "
        "lose synchronisation and leave, so expect worse than these figures"
    )


def _bottleneck(table: Columns) -> int:
    """The node that loses the most packets. If none loses any, the busiest of those with the highest load."""
    if table["lost_here"].any():
        return int(np.argmax(table["lost_here"]))
    return int(np.lexsort((-table["handled"], -table["load"]))[0])


@lru_cache(maxsize=32)
def _by_node(design: tuple[tuple[str, Hashable], ...]) -> Columns:
    """Kept, since a run asks for a pick's listing and for its warning."""
    values: dict[str, Any] = dict(design)
    if not sources.rates(values).any():
        return analysis.without_traffic(values)
    assert MODEL.simulator is not None
    counted = count(values, MODEL.simulator.length)
    total = {name: counted.counts[name].sum(axis=1) for name in counted.counts.dtype.names or ()}
    handled, lost = total["handled"], total["no_room"] + total["given_up"]
    table = {name: ratios(*mean).value for name, mean in counted.radios(values).items()}
    table |= {
        "queue_loss": total["no_room"] / np.maximum(handled, 1),
        "retry_loss": total["given_up"] / np.maximum(handled, 1),
        "delay": total["waited"] / np.maximum(handled - lost, 1) * values["slot_duration"],
        "lost_here": lost / max(total["offered"].sum(), 1),
        "handled": handled,
        "load": work.loads(values),
    }
    # A relay has no packets of its own to follow, so its path is put together from the hops.
    pdr, _, delay = analysis.along_paths(
        values["parents"], 1 - lost / np.maximum(handled, 1), np.zeros(len(lost)), table["delay"]
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        offered, delivered = total["offered"], total["delivered"]
        own_delay = np.where(delivered > 0, total["travelled"] / delivered * values["slot_duration"], np.inf)
        return table | {
            "path_pdr": np.where(offered > 0, delivered / offered, pdr),
            "path_delay": np.where(offered > 0, own_delay, delay),
        }
