"""The Markov chain of a slotted queue's level, which is the number of packets that it holds.

The transitions of a whole slotframe are multiplied into one matrix. The level falls by at most one in each
sending slot, so that matrix is banded on one side of its diagonal. The state reduction of Grassmann, Taksar
and Heyman (GTH) then takes O(capacity^2) steps per sending slot. It never subtracts, so a tiny loss keeps its
digits.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.maths.compiled import kernel

TOTALS = 6
_LOST, _ACCEPTED, _HELD, _ATTEMPTS, _RECEIVED, _LISTENS = range(TOTALS)
"""A node's mean totals in one slotframe. `_HELD` sums the level at the start of each slot."""

EXACTLY, AT_LEAST, _EXCESS, _TIME_FROM = range(4)
"""The rows of a table about the number A of arrivals in some slots. Column j has P(A = j), P(A >= j),
E[max(A - j, 0)], and the mean number of those slots at whose start j or more have arrived."""


class Node(NamedTuple):
    """`tx` and `rx` are the sending and receiving slots, in rising order."""

    slotframe: int
    tx: np.ndarray
    rx: np.ndarray
    rx_prob: np.ndarray
    success: float
    own_mean: float  # the node's own packets per slot


@kernel
def solve_node(node: Node, capacity: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The three results of `_solve`, and the table of the node's own arrivals in one slot."""
    poisson = _poisson_tables(node.own_mean, node.slotframe, capacity)
    totals, sent = np.zeros(TOTALS), np.empty(len(node.tx))
    levels = _solve(node, poisson, capacity, totals, sent)
    return totals, sent, levels.reshape(-1), poisson[1]


@kernel
def solve_tree(
    slotframe: int,
    order: np.ndarray,
    tx: np.ndarray,
    tx_bounds: np.ndarray,
    heard: np.ndarray,
    heard_bounds: np.ndarray,
    success: np.ndarray,
    own_mean: np.ndarray,
    capacity: np.ndarray,
) -> np.ndarray:
    """The totals of each node. Children come first in `order`, since their successes reach their parent.

    Node n sends in the slots `tx[tx_bounds[n]:tx_bounds[n + 1]]`. It listens to the entries of `tx` whose
    indices are `heard[heard_bounds[n]:heard_bounds[n + 1]]`.
    """
    totals, sent = np.zeros((len(order), TOTALS)), np.zeros(len(tx))
    rx, rx_prob = np.empty(len(tx), dtype=np.int64), np.empty(len(tx))
    mean, largest = own_mean[order[0]], capacity.max()
    poisson = _poisson_tables(mean, slotframe, largest)
    for n in order:
        if own_mean[n] != mean:
            mean, poisson = own_mean[n], _poisson_tables(own_mean[n], slotframe, largest)
        count = heard_bounds[n + 1] - heard_bounds[n]
        for place in range(count):
            cell = heard[heard_bounds[n] + place]
            rx[place], rx_prob[place] = tx[cell], sent[cell]
        first, last = tx_bounds[n], tx_bounds[n + 1]
        node = Node(slotframe, tx[first:last], rx[:count], rx_prob[:count], success[n], mean)
        _solve(node, poisson, capacity[n], totals[n], sent[first:last])
    return totals


@kernel
def _solve(
    node: Node, poisson: np.ndarray, capacity: int, totals: np.ndarray, sent: np.ndarray
) -> np.ndarray:
    """Fill in the `totals`, and the chance that a packet is `sent` in each sending slot.

    It returns the distribution of the level at the start of a slotframe. It follows that distribution through
    the slotframe in stretches: a sending slot, or the slots up to the next that sends or has just received.
    """
    slotframe, tx, rx, rx_prob, success, _ = node
    mass = _stationary(_slotframe_matrix(node, poisson, capacity + 1), len(tx))
    spare, arrivals = np.empty((capacity + 1, 1)), np.empty((3, capacity + 1))
    slot = sends = heard = 0
    while slot < slotframe:
        next_tx = tx[sends] if sends < len(tx) else slotframe
        stop = slot + 1 if next_tx == slot else next_tx
        forwarded = 0.0
        if heard < len(rx) and rx[heard] < stop:
            stop, forwarded, heard = rx[heard] + 1, rx_prob[heard], heard + 1
        _copy_table(poisson, stop - slot, arrivals)
        _add_forwarded(arrivals, forwarded)
        accepted = added_time = busy = 0.0
        for room in range(capacity + 1):
            chance = mass[capacity - room, 0]
            if room:
                accepted += arrivals[AT_LEAST, room]
                added_time += poisson[stop - slot, _TIME_FROM, room]
            totals[_LOST] += chance * arrivals[_EXCESS, room]
            totals[_ACCEPTED] += chance * accepted
            totals[_HELD] += chance * ((capacity - room) * (stop - slot) + added_time)
            busy += chance if room < capacity else 0.0
        totals[_RECEIVED] += forwarded
        if next_tx == slot:
            totals[_ATTEMPTS] += busy
            sent[sends], sends = min(busy, 1.0) * success, sends + 1
        _advance(mass, arrivals, success if next_tx == slot else 0.0, 0, spare)
        mass, spare, slot = spare, mass, stop
    totals[_LISTENS] = len(rx)
    return mass


@kernel
def _slotframe_matrix(node: Node, poisson: np.ndarray, size: int) -> np.ndarray:
    """The chance of each [level after, level before] a slotframe. Slots between sends go in one step."""
    slotframe, tx, rx, rx_prob, success, _ = node
    matrix, spare, arrivals = np.eye(size), np.empty((size, size)), np.empty((3, size))
    slot = sends = heard = 0
    while slot < slotframe:
        next_tx = tx[sends] if sends < len(tx) else slotframe
        stop = slot + 1 if next_tx == slot else next_tx
        _copy_table(poisson, stop - slot, arrivals)
        while heard < len(rx) and rx[heard] < stop:
            _add_forwarded(arrivals, rx_prob[heard])
            heard += 1
        _advance(matrix, arrivals, success if next_tx == slot else 0.0, sends, spare)
        sends += next_tx == slot
        matrix, spare, slot = spare, matrix, stop
    return matrix


@kernel
def _stationary(matrix: np.ndarray, band: int) -> np.ndarray:
    """The long-run distribution, as a column, of a level that starts at 0 and falls by at most `band`.

    This is GTH from the lowest level upwards. The chain may be reducible, so it takes only the levels that
    can be reached, and stops at a level from which the chain never climbs higher. It overwrites `matrix`.
    """
    size = len(matrix)
    reached, stack, pending = np.zeros(size, dtype=np.bool_), np.zeros(size, dtype=np.int64), 1
    reached[0], found = True, 1
    while pending and found < size:
        pending -= 1
        level = stack[pending]
        for target in range(size):
            if matrix[target, level] > 0 and not reached[target]:
                reached[target], stack[pending] = True, target
                pending, found = pending + 1, found + 1
    upward, levels, top = np.zeros(size), np.zeros((size, 1)), 0
    for level in range(size):
        if reached[level]:
            top = level
            for target in range(level + 1, size):
                upward[level] += matrix[target, level]
            if upward[level] < 1e-300:
                break
            for target in range(level + 1, size):
                share = matrix[target, level] / upward[level]
                for source in range(level + 1, min(size, level + band + 1)):
                    matrix[target, source] += share * matrix[level, source]
    levels[top, 0] = total = 1.0
    for level in range(top - 1, -1, -1):
        if reached[level]:
            for source in range(level + 1, min(top, level + band) + 1):
                levels[level, 0] += levels[source, 0] * matrix[level, source] / upward[level]
            total += levels[level, 0]
            if total > 1e4 or level == 0:  # Normalising along the way keeps the numbers from overflowing.
                for above in range(level, top + 1):
                    levels[above, 0] /= total
                total = 1.0
    return levels


@kernel
def _advance(mass: np.ndarray, arrivals: np.ndarray, success: float, fallen: int, after: np.ndarray) -> None:
    """Write to `after` what becomes of each column of `mass`, which is a distribution of the level.

    Arrivals fill the room that there is, and then a packet that was there before them leaves with the chance
    `success`. Column c has no mass below level c - `fallen`, which saves work.
    """
    capacity = len(mass) - 1
    for level in range(capacity + 1):
        for column in range(mass.shape[1]):
            after[level, column] = 0.0
    for level in range(capacity + 1):
        width, sent = min(mass.shape[1], level + fallen + 1), success if level else 0.0
        for j in range(capacity - level + 1):
            if arrivals[AT_LEAST, j] == 0:
                break
            chance = arrivals[EXACTLY, j] if level + j < capacity else arrivals[AT_LEAST, j]
            if sent > 0:
                for column in range(width):
                    after[level + j - 1, column] += chance * sent * mass[level, column]
            if sent < 1:
                for column in range(width):
                    after[level + j, column] += chance * (1 - sent) * mass[level, column]


@kernel
def _poisson_tables(mean: float, longest: int, capacity: int) -> np.ndarray:
    """A table of the Poisson arrivals in n slots, for each n up to `longest`. One slot brings `mean`."""
    tables = np.zeros((longest + 1, 4, capacity + 1))
    for n in range(longest + 1):
        x = mean * n
        term, total, shortfall = math.exp(-x), 0.0, 0.0
        for j in range(capacity + 1):
            if x > 500:  # exp(-x) is close to underflow, so each term is computed from its logarithm.
                term = math.exp(j * math.log(x) - x - math.lgamma(j + 1))
            tables[n, EXACTLY, j] = term
            total, shortfall = total + term, shortfall + (capacity - j) * term
            term *= x / (j + 1)
        beyond, excess = 1 - total, x - capacity + shortfall
        if x < capacity:  # Those differences would lose the digits of a small tail, so it is summed.
            beyond, excess, j = 0.0, 0.0, capacity + 1
            while term > 1e-19 * beyond:
                beyond, excess, j = beyond + term, excess + (j - capacity) * term, j + 1
                term *= x / j
        for j in range(capacity, -1, -1):
            beyond += tables[n, EXACTLY, j]
            tables[n, AT_LEAST, j], tables[n, _EXCESS, j] = beyond, excess
            excess += beyond
            if n:
                tables[n, _TIME_FROM, j] = tables[n - 1, _TIME_FROM, j] + tables[n - 1, AT_LEAST, j]
    return tables


@kernel
def _copy_table(poisson: np.ndarray, slots: int, arrivals: np.ndarray) -> None:
    for row in range(len(arrivals)):
        for j in range(arrivals.shape[1]):
            arrivals[row, j] = poisson[slots, row, j]


@kernel
def _add_forwarded(arrivals: np.ndarray, chance: float) -> None:
    """Add to a table of arrivals one more packet, which comes from a child with this chance."""
    if chance > 0:
        for j in range(arrivals.shape[1] - 1, -1, -1):
            below = arrivals[EXACTLY, j - 1] if j else 0.0
            arrivals[_EXCESS, j] += chance * arrivals[AT_LEAST, j]
            arrivals[AT_LEAST, j] += chance * below
            arrivals[EXACTLY, j] = (1 - chance) * arrivals[EXACTLY, j] + chance * below
