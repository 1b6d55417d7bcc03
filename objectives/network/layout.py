"""The slots in which each node sends, from `tx_slots`, `cells` or `schedule`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.network import contiki
from objectives.tsch import schedule


class Layout(NamedTuple):
    """The node with index n sends in `slots[bounds[n]:bounds[n + 1]]`, in rising order."""

    slotframe: int
    slots: np.ndarray
    bounds: np.ndarray

    def of(self, node: int) -> np.ndarray:
        return self.slots[self.bounds[node] : self.bounds[node + 1]]


def cell_counts(values: Values) -> np.ndarray:
    """Each node's number of sending cells. `cells` is returned as it is, so it may be one number for all."""
    tree = values["parents"]
    if values["tx_slots"] is not None:
        return np.array([len(slots) for slots in values["tx_slots"]])
    if values["cells"] is not None:
        return np.asarray(values["cells"])
    return tree.gathered(1) if values["schedule"] == "traffic-aware" else np.ones(len(tree), dtype=np.int64)


def slotframe_of(values: Values) -> int:
    """One design's `slotframe`. If that is unset, it is the stack's default or the fewest slots that do."""
    if contiki.chooses_cells(values):
        return int(contiki.slotframe(values))
    if values["slotframe"] is not None:
        return int(values["slotframe"])
    if values["tx_slots"] is not None:
        return int(1 + max(map(max, values["tx_slots"])))
    return int(np.broadcast_to(cell_counts(values), len(values["parents"])).sum())


def lay_out(values: Values) -> Layout:
    """One design's slots.

    Where only the number of cells is given, no two share a slot, since their links might interfere. A node's
    cells are spread evenly over the slotframe, and a child comes before a parent that has as many cells.
    """
    tree, slotframe = values["parents"], slotframe_of(values)
    if contiki.chooses_cells(values):
        return Layout(slotframe, contiki.sending_slots(values), np.arange(len(tree) + 1))
    cells = np.broadcast_to(cell_counts(values), len(tree))
    bounds = np.concatenate([[0], np.cumsum(cells)])
    if values["tx_slots"] is not None:
        slots = np.concatenate([sorted(slots) for slots in values["tx_slots"]])
        return Layout(slotframe, slots, bounds)
    total, owner = int(bounds[-1]), np.repeat(np.arange(len(tree)), cells)
    offset = (np.argsort(tree.order) + 0.5) / len(tree)
    phases = (np.arange(total) - bounds[owner] + offset[owner]) / cells[owner]
    slots = np.empty(total, dtype=np.int64)
    slots[np.argsort(phases, kind="stable")] = np.arange(total) * slotframe // total
    return Layout(slotframe, slots, bounds)


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    """Why designs cannot be laid out. `cells`, `capacity` and `slotframe` have a row per design."""
    tree, listed = values["parents"], values["tx_slots"]
    if contiki.chooses_cells(values):
        yield from contiki.faults(values, contiki.slotframe(values))
        return
    if listed is not None:
        if len(listed) != len(tree):
            yield True, f"`tx_slots` has {len(listed)} lists for {len(tree)} nodes; give one per node"
        yield from _clashes(values)
        node = max(range(len(listed)), key=lambda node: max(listed[node]))
        needed: Any = max(listed[node]) + 1
        reason = f"node {tree.name(node + 1)} sends in slot {needed - 1}, past the end of `slotframe`"
    else:
        cells = cell_counts(values)
        same_for_all = values["cells"] is not None and cells.ndim == 1
        needed = cells * len(tree) if same_for_all else cells.sum(axis=-1)
        count = f"{needed.flat[0]:,} " if np.ptp(needed) == 0 else ""
        reason = f"the {count}cells need a slot each, more than `slotframe` has"
    slotframe = values["slotframe"]
    yield needed > schedule.SLOT_COUNT.high, "the cells are past the limit of 65,535 slots"
    if slotframe is not None:
        yield needed > slotframe, reason
    capacity = values["capacity"].reshape(len(values["capacity"]), -1).max(axis=1)
    lengths = needed if slotframe is None else slotframe
    yield schedule.too_large(lengths, capacity)
    if values["control"]:
        yield from contiki.faults(values, lengths)


def _clashes(values: Values) -> Iterator[tuple[Any, str]]:
    """A radio does one thing in a slot. Links that share no node may share a slot, on different channels."""
    tree = values["parents"]
    sender: dict[tuple[int, int], int] = {}
    for node, (parent, slots) in enumerate(zip(tree.parents, values["tx_slots"]), start=1):
        for slot in slots:
            for radio in (node, parent):
                if (other := sender.setdefault((radio, slot), node)) != node:
                    busy = f"node {tree.name(radio)}" if radio else "the sink"
                    nodes = f"nodes {tree.name(other)} and {tree.name(node)}"
                    yield True, f"`tx_slots`: {nodes} clash in slot {slot}, as both need the radio of {busy}"
                    return
