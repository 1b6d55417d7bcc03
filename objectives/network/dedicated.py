"""The network on dedicated cells that carry only data.

What a node sends does not depend on its parent. So the nodes are simulated one after the other, from the
leaves to the sink, each for the whole run.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.network.arrivals import Arrivals
from objectives.network.layout import lay_out
from objectives.tsch import schedule
from objectives.tsch.serving import NO_ROOM, Link, draw_attempts, serve


class _Flow(NamedTuple):
    """Packets in the order of the `slots` in which they reach a node. `numbers` index `Arrivals.slots`."""

    slots: np.ndarray
    numbers: np.ndarray


def simulate(values: Values, arrivals: Arrivals, random: Callable[[int], np.random.Generator]) -> np.ndarray:
    """The `COUNTS` of one design. `random(node)` gives that node's random numbers."""
    tree, layout, counts = values["parents"], lay_out(values), arrivals.blank_counts()
    success, capacity = (np.broadcast_to(values[name], len(tree)) for name in ("link_success", "capacity"))
    most_attempts = float(schedule.most_attempts(values, on_stack=False))
    rows, sources = _label(arrivals, counts)
    inbox: dict[int, list[_Flow]] = {}
    for node in tree.order.tolist():
        radio, parent, cells = node + 1, tree.parents[node], layout.of(node)
        first, last = arrivals.first[radio : radio + 2]
        # A forwarded packet is complete only at the end of its slot, so own packets go first.
        own = _Flow(arrivals.slots[first:last], np.arange(first, last, dtype=np.int32))
        flow = _merged([own, *inbox.pop(radio, [])])
        bounds = np.searchsorted(flow.slots, arrivals.edges)
        bounds[0], bounds[-1] = 0, len(flow.slots)
        attempts = draw_attempts(success[node], len(flow.slots), random(node))
        link = Link(layout.slotframe, cells, most_attempts)
        leaves, totals, _ = serve(flow.slots, attempts, bounds, link, int(capacity[node]))
        onward = _pass_on(flow, leaves, rows, counts[:, radio])
        if parent:
            inbox.setdefault(parent, []).append(onward)
        else:
            _deliver(onward, arrivals.slots, rows, sources, counts)
        counts["sends"][:, radio] = np.bincount(arrivals.rows, totals["sends"])
        counts["hears"][:, parent] += np.bincount(arrivals.rows, totals["passed"])
        counts["listens"][:, parent] += arrivals.spans * (len(cells) / layout.slotframe)
    return counts


def _merged(flows: list[_Flow]) -> _Flow:
    """Merge flows in pairs, as merge sort does, so that each packet is moved only about log2(flows) times."""
    while len(flows) > 1:
        pairs = [_merge(one, other) for one, other in zip(flows[::2], flows[1::2])]
        flows = pairs + flows[2 * len(pairs) :]
    return flows[0]


@kernel
def _merge(one: _Flow, other: _Flow) -> _Flow:
    """In a tie, `one` goes first."""
    (left, left_numbers), (right, right_numbers) = one, other
    size = len(left) + len(right)
    slots, numbers = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int32)
    i = j = 0
    while i < len(left) and j < len(right):
        # Arithmetic avoids a branch that would often be mispredicted. Unsigned indices are quicker too.
        later = right[np.uint64(j)] < left[np.uint64(i)]
        number = left_numbers[np.uint64(i)]
        slots[np.uint64(i + j)] = min(left[np.uint64(i)], right[np.uint64(j)])
        numbers[np.uint64(i + j)] = number + later * (right_numbers[np.uint64(j)] - number)
        i, j = i + 1 - later, j + later
    for rest in range(i, len(left)):
        slots[rest + j], numbers[rest + j] = left[rest], left_numbers[rest]
    for rest in range(j, len(right)):
        slots[rest + i], numbers[rest + i] = right[rest], right_numbers[rest]
    return _Flow(slots, numbers)


@kernel
def _label(arrivals: Arrivals, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count the packets that are offered, and return each one's row of the counts and its source."""
    slots, first, edges, window_rows, _ = arrivals
    rows, sources = np.empty(len(slots), dtype=np.int16), np.empty(len(slots), dtype=np.int16)
    for radio in range(1, len(first) - 1):
        packet = first[radio]
        for window, row in enumerate(window_rows):
            start, is_last = packet, window == len(window_rows) - 1
            while packet < first[radio + 1] and (is_last or slots[packet] < edges[window + 1]):
                rows[packet], sources[packet] = row, radio
                packet += 1
            counts[row, radio].offered += packet - start
    return rows, sources


@kernel
def _pass_on(flow: _Flow, leaves: np.ndarray, rows: np.ndarray, counts: np.ndarray) -> _Flow:
    """Count what became of the packets at a node, and return those that left. It reuses the arrays."""
    slots, numbers = flow
    passed = 0
    for packet in range(len(slots)):
        number, left = numbers[packet], leaves[packet]
        count = counts[np.uint64(rows[np.uint64(number)])]
        count.handled += 1
        if left >= 0:
            count.waited += left - slots[packet]
            leaves[np.uint64(passed)], numbers[np.uint64(passed)] = left, number
            passed += 1
        elif left == NO_ROOM:
            count.no_room += 1
        else:
            count.given_up += 1
    return _Flow(leaves[:passed], numbers[:passed])


@kernel
def _deliver(
    flow: _Flow, births: np.ndarray, rows: np.ndarray, sources: np.ndarray, counts: np.ndarray
) -> None:
    slots, numbers = flow
    for packet in range(len(slots)):
        number = np.uint64(numbers[packet])
        count = counts[rows[number], sources[number]]
        count.delivered += 1
        count.travelled += slots[packet] - births[number]
