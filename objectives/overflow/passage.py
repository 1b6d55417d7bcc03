"""The mean first-passage time to an overflow, for every capacity and starting level at once.

The level, which is the number of packets held, falls by one at a time. A descent starts with a service that
finds room for h more packets, and ends when the level is one lower or the buffer overflows. It depends only
on h, and consists of that service and of descents with less room. The chances of both ends are summed from
positive terms, so even a time to overflow of 1e40 slots keeps its digits.
"""

import math

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.overflow.slots import Slots

_FALLS, _TIME, _OVERFLOWS, _REWARD = range(4)
"""The columns about a descent: the chance that it ends one level lower, its mean length, the chance that it
ends in an overflow, and its mean reward. The last two may be too small for a float, so they are scaled."""


class FirstOverflow:
    """The tables that all designs share, up to the largest `capacity` among the values."""

    def __init__(self, values: Values) -> None:
        self.slots, self.prob = Slots.of(values["service"]), values["arrival_prob"]
        size, instant = int(np.max(values["capacity"])), values["count_instant"]
        self.arrivals, self.exactly = self.slots.arrivals(self.prob, size)
        early = self.slots.early(self.prob, size)
        # With room h, arrival number h starts an overflow. If it comes in the last slot of the service, it
        # does so only with `count_instant`, and otherwise just fills the buffer as a packet leaves.
        self.overflows = self.arrivals.at_least if instant else early[1]
        self.just_fills = np.zeros(size) if instant else np.append(0.0, self.prob * early[0, :-1])

    def means(self, reward: np.ndarray, capacity: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Two rows: each design's mean time from `start` packets to an overflow, and its mean reward.

        `reward[h]` is the mean reward of one service that starts with room h, such as the slots for which it
        leaves the buffer full.
        """
        lasts = np.append(0.0, np.cumsum(self.arrivals.time_at))  # a service, if an overflow cuts it short
        inputs = (self.exactly, self.just_fills, self.overflows, lasts, reward)
        return _from_start(*_descents(*(np.array(x) for x in inputs)), self.prob, capacity, start)


@kernel
def _descents(
    exactly: np.ndarray, just_fills: np.ndarray, overflows: np.ndarray, lasts: np.ndarray, reward: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row about the descent with each room h, whose scaled columns are multiplied by 2**exponents[h]."""
    size, reach = len(overflows), 1
    for j in range(1, size):
        reach = j if exactly[j] > 0 else reach
    table, exponents = np.zeros((size, 4)), np.zeros(size, dtype=np.int64)
    rare = np.zeros((size, 2))  # the scaled columns again, all at the current exponent
    exponent = 0
    for h in range(1, size):
        time, scale = lasts[h], min(exponent, 2000)
        chance, gain = math.ldexp(overflows[h], scale), math.ldexp(reward[h], scale)
        if overflows[h] < 1e-305:  # These are about to underflow, which would spoil their ratio.
            chance = gain = 0.0
        mass = 0.0  # the chance of having to come down through room h + 1 - j
        for j in range(min(h, reach), 1, -1):
            mass += just_fills[h] if j == h else exactly[j]
            time += mass * table[h + 1 - j, _TIME]
            chance += mass * rare[h + 1 - j, 0]
            gain += mass * rare[h + 1 - j, 1]
            mass *= table[h + 1 - j, _FALLS]
        # In all other cases the level comes back to where it began, and the descent starts again.
        leaving = exactly[0] + math.ldexp(chance, -min(exponent, 5000))
        if leaving == 0:
            table[h, _TIME] = np.inf
            continue
        table[h, _FALLS], table[h, _TIME] = exactly[0] / leaving, time / leaving
        table[h, _OVERFLOWS] = rare[h, 0] = chance / leaving
        table[h, _REWARD] = rare[h, 1] = gain / leaving
        exponents[h] = exponent
        if 0 < rare[h, 0] < 1e-100:  # Rescale long before it can underflow.
            exponent += 100
            for k in range(max(1, h - reach), h + 1):
                rare[k, 0], rare[k, 1] = min(rare[k, 0] * 2.0**100, 1e250), min(rare[k, 1] * 2.0**100, 1e250)
    return table, exponents


@kernel
def _from_start(
    table: np.ndarray, exponents: np.ndarray, prob: float, capacity: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The result of `FirstOverflow.means`, from that of `_descents`."""
    result = np.empty((2, len(capacity)))
    for design in range(len(capacity)):
        # A descent from one packet empties the buffer, and the next arrival starts the same descent again.
        h = capacity[design] - 1
        if table[h, _OVERFLOWS] == 0:
            result[0, design], result[1, design] = np.inf, 0.0
            continue
        cycle = table[h, _TIME] + table[h, _FALLS] / prob
        time = math.ldexp(cycle / table[h, _OVERFLOWS], min(exponents[h], 5000))
        gain = table[h, _REWARD] / table[h, _OVERFLOWS]
        if start[design] == 0:
            time += 1 / prob
        for level in range(2, start[design] + 1):
            h = capacity[design] - level
            own = table[h, _REWARD]
            if exponents[h]:
                own = math.ldexp(own, -min(exponents[h], 5000))
            time = table[h, _TIME] + (table[h, _FALLS] * time if table[h, _FALLS] else 0.0)
            gain = own + table[h, _FALLS] * gain
        result[0, design], result[1, design] = time, gain
    return result
