"""One design's figures for each node, by simulation, and the warnings about a design."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np

from objectives.declaration.designs import as_arrays
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Columns, Values
from objectives.network import MODEL, analysis, contiki, work
from objectives.network.layout import lay_out, slotframe_of
from objectives.network.simulator import count
from objectives.simulation.estimates import ratios

_NOTABLE_LOSS = 1e-3  # From this loss on, a warning names the bottleneck.
_CONGESTED_LOSS = 0.05  # In congestion the real stack lost up to three times as much, so this may mean 15%.


def nodes(values: Values) -> Columns:
    tree, layout = values["parents"], lay_out(values)
    table = {name: column.copy() for name, column in _by_node(tuple(values.items())).items()}
    bottleneck = _bottleneck(table)
    return {
        "node": tree.node_names,
        "parent": [tree.name(parent) for parent in tree.parents],
        "tx_slots": [" ".join(map(str, layout.of(node))) for node in range(len(tree))],
        "capacity": np.broadcast_to(values["capacity"], len(tree)),
        "loss": table["queue_loss"] + table["retry_loss"],
        "delay [s]": table["delay"],
        "path_pdr": table["path_pdr"],
        "path_delay [s]": table["path_delay"],
        "duty_cycle": table["duty_cycle"],
        "power [W]": table["power"],
        "lifetime [s]": table["lifetime"],
        "slotframe": [layout.slotframe] * len(tree),
        "queue_loss": table["queue_loss"],
        "retry_loss": table["retry_loss"],
        "load": table["load"],
        "bottleneck": ["yes" if node == bottleneck else "" for node in range(len(tree))],
    }


def caution(values: Values) -> str | None:
    return ". Also, ".join(filter(None, [_losses(values), _in_step(values), _may_relay(values)])) or None


def _may_relay(values: Values) -> str | None:
    """A warning for a star under `orchestra`. With `all_hear`, `rpl.outside` covers all other networks."""
    parents = values["parents"].parents
    if not (values["schedule"] == "orchestra" and values["all_hear"]) or len(parents) == 1 or any(parents):
        return None
    return (
        "with `all_hear`, RPL may not keep this star: nodes can choose each other as parents, and one that "
        "relays has a much shorter lifetime than these figures"
    )


def _in_step(values: Values) -> str | None:
    """The simulator has no RPL, so it cannot show that a node never joins."""
    if not contiki.applies(values) or values["schedule"] == "minimal":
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
    except ParameterError:  # The design is too large to simulate. Whatever needs its metrics reports that.
        return None
    loss, node = table["share_of_all_lost"].sum(), _bottleneck(table)
    if loss < _NOTABLE_LOSS:
        return None
    full = table["queue_loss"][node] >= table["retry_loss"][node]
    share = table["queue_loss"][node] + table["retry_loss"][node]
    warning = (
        f"the bottleneck is node {values['parents'].name(node + 1)}: it loses "
        f"{100 * share:.3g}% of the packets that come to it, "
        f"mostly {'to a full queue' if full else 'at the retry limit'}"
    )
    if loss < _CONGESTED_LOSS or not contiki.applies(values):
        return warning
    return (
        f"{warning}. The network loses {loss:.0%} and is congested. A congested network falls apart, as "
        "nodes lose synchronisation and leave, so expect worse than these figures"
    )


def _bottleneck(table: Columns) -> int:
    """The node that loses the most packets. If none loses any, the busiest of those with the highest load."""
    if table["share_of_all_lost"].any():
        return int(np.argmax(table["share_of_all_lost"]))
    return int(np.lexsort((-table["handled"], -table["load"]))[0])


@lru_cache(maxsize=32)
def _by_node(design: tuple[tuple[str, Hashable], ...]) -> Columns:
    """It is cached, since a run needs it both for a pick's listing and for its warning."""
    values: dict[str, Any] = dict(design)
    if not work.rates(values).any():  # There is nothing to simulate, and the analysis gives the energy.
        exact = analysis.by_node(as_arrays(MODEL, values | {"arrival_rate": 0.0}))
        table = {name: rows[0] for name, rows in exact.items()}
        unused = ("queue_loss", "retry_loss", "share_of_all_lost", "handled", "load")
        return table | dict.fromkeys(unused, np.zeros(len(values["parents"])))
    assert MODEL.simulator is not None
    counted = count(values, MODEL.simulator.length)
    total = {name: counted.counts[name].sum(axis=1) for name in counted.counts.dtype.names or ()}
    handled, lost = total["handled"], total["no_room"] + total["given_up"]
    table = {name: ratios(*mean).value for name, mean in counted.radios(values).items()}
    table |= {
        "queue_loss": total["no_room"] / np.maximum(handled, 1),
        "retry_loss": total["given_up"] / np.maximum(handled, 1),
        "delay": total["waited"] / np.maximum(handled - lost, 1) * values["slot_duration"],
        "share_of_all_lost": lost / max(total["offered"].sum(), 1),
        "handled": handled,
        "load": work.loads(values),
    }
    # A node with no packets of its own gets the figures for its path from those of the hops.
    loss = lost / np.maximum(handled, 1)
    pdr, _, delay = analysis.along_paths(values["parents"], 1 - loss, loss, table["delay"])
    with np.errstate(divide="ignore", invalid="ignore"):
        offered, delivered = total["offered"], total["delivered"]
        own_delay = np.where(delivered > 0, total["travelled"] / delivered * values["slot_duration"], np.inf)
        return table | {
            "path_pdr": np.where(offered > 0, delivered / offered, pdr),
            "path_delay": np.where(offered > 0, own_delay, delay),
        }
