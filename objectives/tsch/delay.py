"""The exact distribution of the delay.

A packet that has m packets ahead of it at the end of its arrival slot leaves with the (m + 1)th successful
send after that slot. The number of successes in some attempts is binomial.
"""

import math

import numpy as np

from objectives.maths.compiled import kernel
from objectives.tsch.chain import AT_LEAST, EXACTLY, Node


@kernel
def walk(node: Node, first: np.ndarray, own: np.ndarray, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Follow the distribution of the level through a slotframe, slot by slot, from `first` at its start.

    `own` is the table of the node's own arrivals in a slot. Numbers of arrivals that are rarer than `cutoff`
    times the chance of any are left out.

    It returns the distribution of the level at the start of a random slot, and an array whose entry [s, m] is
    the share of accepted packets that arrive before slot s, and end their slot with m packets ahead of them.
    """
    slotframe, tx, rx, rx_prob, success, _ = node
    capacity = len(first) - 1
    shares, mean = np.zeros((slotframe + 1, capacity)), np.zeros(capacity + 1)
    levels, after, sends, heard = first.copy(), np.empty(capacity + 1), 0, 0
    for slot in range(slotframe):
        sent = forwarded = 0.0  # the chances that a packet leaves, and that one comes from a child
        if sends < len(tx) and tx[sends] == slot:
            sent, sends = success, sends + 1
        if heard < len(rx) and rx[heard] == slot:
            forwarded, heard = rx_prob[heard], heard + 1
        row = shares[slot + 1]
        for level in range(capacity + 1):
            mean[level], after[level] = mean[level] + levels[level] / slotframe, 0.0
        for ahead in range(capacity):
            row[ahead] = shares[slot, ahead]
        for count in range(capacity + 1):
            by_forwarding = forwarded * own[EXACTLY, count - 1] if count else 0.0
            exactly = (1 - forwarded) * own[EXACTLY, count] + by_forwarding
            at_least = own[AT_LEAST, count] + by_forwarding
            if count and at_least <= cutoff * own[AT_LEAST, 1]:
                break
            # From any level up to `room`, arrival number `count` is accepted.
            room = capacity - count
            ends, places, starts = after[count:], row[max(count - 1, 0) :], levels[: room + 1]
            for level in range(room):
                ends[level] += (1 - sent) * exactly * starts[level]
            ends[room] += (1 - sent) * at_least * starts[room]
            for level in range(room + 1 if count else 0):
                places[level] += (1 - sent) * at_least * starts[level]
            for level in range(room + 1 if sent else 0):
                left = level - 1 if level else 0  # An empty queue sends nothing.
                after[left + count] += sent * (exactly if level < room else at_least) * starts[level]
                if count:
                    places[left] += sent * at_least * starts[level]
        levels, after = after, levels
    total = shares[slotframe].sum()
    return mean, shares / total if total else shares


@kernel
def later_than(shares: np.ndarray, node: Node, delay: int) -> float:
    """The chance that a packet's delay exceeds so many slots, from the `shares` of `walk`.

    It sums over stretches of arrival slots whose packets see equally many attempts within the delay.
    """
    slotframe, tx, success, capacity = node.slotframe, node.tx, node.success, shares.shape[1]
    frames, rest = delay // slotframe, delay % slotframe
    total, slot, before, upto = 0.0, 0, 0, 0  # the last two count sending slots to `slot` and `slot + rest`
    following = tx[0] - rest  # the slot at which `upto` next grows
    while slot < slotframe:
        before += before < len(tx) and tx[before] == slot
        while following <= slot:
            upto += 1
            following = tx[upto % len(tx)] + upto // len(tx) * slotframe - rest
        stop = min(following, tx[before] if before < len(tx) else slotframe)
        attempts, chance = frames * len(tx) + upto - before, 0.0
        log_term = attempts * math.log1p(-success) if success < 1 else -np.inf
        for ahead in range(capacity):  # `chance` becomes that of at most `ahead` successes.
            if ahead >= attempts:
                chance = 1.0
            elif success < 1:
                chance += math.exp(log_term)
                log_term += math.log((attempts - ahead) * success / ((ahead + 1) * (1 - success)))
            total += (shares[stop, ahead] - shares[slot, ahead]) * chance
        slot = stop
    return total


@kernel
def quantile(shares: np.ndarray, node: Node, tail: float) -> int:
    """The least delay, in slots, that at most `tail` of the packets exceed, by bisection."""
    low, high = -1, len(shares)
    while later_than(shares, node, high) > tail * (1 + 1e-10):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        if later_than(shares, node, middle) > tail * (1 + 1e-10):
            low = middle
        else:
            high = middle
    return high
