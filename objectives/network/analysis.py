"""The network's analysis. Along a path, the nodes' acceptances multiply and their delays add up."""

from collections.abc import Collection

import numpy as np

from objectives.declaration.model import Columns, Values
from objectives.network.layout import lay_out
from objectives.network.topology import Tree
from objectives.tsch import chain
from objectives.tsch.analysis import node_metrics


def solve(values: Values, wanted: Collection[str]) -> Columns:
    table = by_node(values)
    rates = np.broadcast_to(values["arrival_rate"], len(values["parents"]))
    rates = rates if rates.any() else np.ones(len(rates))  # Without any traffic, all nodes count alike.
    delivered = rates * table["path_pdr"]
    loss = (rates * table["path_loss"]).sum(axis=1) / rates.sum()
    return {
        "pdr": delivered.sum(axis=1) / rates.sum(),
        "worst_pdr": table["path_pdr"][:, rates > 0].min(axis=1),
        "loss": loss,
        "delay": (delivered * table["path_delay"]).sum(axis=1) / delivered.sum(axis=1),
        "worst_delay": table["path_delay"][:, rates > 0].max(axis=1),
        "lifetime": table["lifetime"].min(axis=1),
        "queue_loss": loss,
        "retry_loss": np.zeros(len(loss)),
    }


def along_paths(tree: Tree, *hops: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Delivery, loss and delay to the sink, from those of each node's own hop. Nodes are the last axis."""
    pdr, loss, delay = (each.copy() for each in hops)
    for node in tree.order[::-1]:
        if (parent := tree.parents[node] - 1) >= 0:
            loss[..., node] += pdr[..., node] * loss[..., parent]
            pdr[..., node] *= pdr[..., parent]
            delay[..., node] += delay[..., parent]
    return pdr, loss, delay


def by_node(values: Values) -> Columns:
    """The metrics of each node's own hop and of its path to the sink, as arrays of [design, node]."""
    tree, designs = values["parents"], len(values["capacity"])
    size = len(tree)
    success = np.full(size, values["link_success"], dtype=float)
    mean = np.full(size, values["arrival_rate"], dtype=float) * values["slot_duration"]
    capacity = np.broadcast_to(values["capacity"].reshape(designs, -1), (designs, size)).copy()
    totals, slotframes = np.empty((designs, size, chain.TOTALS)), np.empty((designs, 1))
    design = dict(values)
    for row in range(designs):
        design |= {name: values[name][row] for name in ("cells", "slotframe") if values[name] is not None}
        slotframe, slots, bounds = lay_out(design)
        listener = np.repeat(tree.parent_array - 1, np.diff(bounds))
        heard = np.argsort(listener * slotframe + slots)
        heard_bounds = np.searchsorted(listener[heard], np.arange(size + 1))
        cells = (slots, bounds, heard, heard_bounds)
        totals[row] = chain.solve_tree(slotframe, tree.order, *cells, success, mean, capacity[row])
        slotframes[row] = slotframe
    table = node_metrics(values, totals, slotframes)
    pdr, loss, delay = along_paths(tree, table["acceptance"], table["loss"], table["delay"])
    return table | {"path_pdr": pdr, "path_loss": loss, "path_delay": delay}
