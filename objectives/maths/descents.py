"""The busy period of a finite single-server queue, as a sum of descents.

A descent is the time in which the number of packets falls by one. The mean r(h) of anything that adds up
during it, such as services or losses, depends only on the free room h at its start. With A arrivals in a
service, and r0(h) for what the first service adds,

    r(0) = r0(0),    r(h) = (r0(h) + sum_{j=2..h} P(A >= j) r(h + 1 - j)) / P(A = 0).

Every term is positive, so tiny losses keep their digits. In overload the means grow exponentially with h, so
they are kept divided by a power of two.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.maths.compiled import kernel

MOST_EXPONENT = 5000  # Dividing by so high a power of two turns any float into 0.

# The columns of a table. `_AREA` is the time integral of the packets above the starting level. `_RAISED`
# counts each service by how far above that level its own descent started. From `_SETUP` on, the same four
# columns have all that the arrivals during a set-up add.
_SERVED, _LOST, _AREA, _RAISED, _SETUP = range(5)


class Rewards(NamedTuple):
    """The A arrivals in one service or set-up, and what they add by the free room h."""

    tail: np.ndarray  # P(A >= j)
    lost: np.ndarray  # E[max(A - h, 0)]
    area: np.ndarray  # the mean time integral of min(the arrivals so far, h)


class Table(NamedTuple):
    """Row h has the `means` of a descent from the free room h, divided by 2**exponents[h]."""

    means: np.ndarray
    exponents: np.ndarray
    service_time: float
    setup_time: float

    def without_setup(self) -> "Table":
        means = self.means.copy()
        means[:, _SETUP:] = 0.0
        return self._replace(means=means, setup_time=0.0)


@kernel
def tabulate(service: Rewards, setup: Rewards, log_none: float) -> tuple[np.ndarray, np.ndarray]:
    """The means and the exponents of a `Table`. `log_none` is log P(A = 0) for a service."""
    # P(A = 0) is held as fraction / 2**shift, because it may be far below the smallest float.
    shift = int(min(-log_none / math.log(2), 1e5))
    fraction = math.exp(max(log_none + shift * math.log(2), -1.0))
    tail, size = service.tail, len(service.tail)
    reach = setup_reach = 1  # the most arrivals that have any chance
    for j in range(1, size):
        reach = j if tail[j] > 0 else reach
        setup_reach = j if setup.tail[j] > 0 else setup_reach
    means = np.zeros((size, 2 * _SETUP))
    recent = np.zeros((size, _SETUP))  # the same descents, rescaled to the current exponent
    exponents = np.zeros(size, dtype=np.int64)
    exponent = 0
    for h in range(size):
        unit = _halved(exponent)
        served, lost, area, raised = unit, service.lost[h] * unit, service.area[h] * unit, 0.0
        for j in range(2, min(h, reach) + 1):
            k = h + 1 - j
            served += tail[j] * recent[k, _SERVED]
            lost += tail[j] * recent[k, _LOST]
            area += tail[j] * recent[k, _AREA]
            raised += tail[j] * (recent[k, _RAISED] + (j - 1) * recent[k, _SERVED])
        growth = 1.0
        if h > 0:
            growth = math.ldexp(1 / fraction, min(shift, 500))
            if shift > 200 or served * growth > 1e60:  # Raise the exponent before anything overflows.
                magnitude = math.frexp(served)[1]
                growth = math.ldexp(1 / fraction, -magnitude)
                exponent += shift + magnitude
                unit, shrink = _halved(exponent), _halved(shift + magnitude)
                for k in range(max(0, h - max(reach, setup_reach)), h):
                    for column in range(_SETUP):
                        recent[k, column] *= shrink
        for column, total in enumerate((served, lost, area, raised)):
            means[h, column] = recent[h, column] = total * growth
        exponents[h] = exponent
        means[h, _SETUP + _LOST], means[h, _SETUP + _AREA] = setup.lost[h] * unit, setup.area[h] * unit
        for j in range(1, min(h, setup_reach) + 1):
            for column in range(_SETUP):
                means[h, _SETUP + column] += setup.tail[j] * recent[h - j, column]
            means[h, _SETUP + _RAISED] += setup.tail[j] * j * recent[h - j, _SERVED]
    return means, exponents


@kernel
def busy_periods(
    table: Table,
    timed_out: np.ndarray,
    overshoot: np.ndarray,
    threshold: np.ndarray,
    capacity: np.ndarray,
    order: np.ndarray,
) -> np.ndarray:
    """For each design, the packets served, the packets lost, and the time that packets spend while awake.

    `timed_out` and `overshoot` are those of `markov.Sleep`. `order` sorts the designs by capacity, so that
    those with the same capacity share the running sums over the descents.
    """
    means, exponents, service_time, setup_time = table
    totals = np.empty((len(order), 3))
    woken = np.zeros((len(means) + 1, 3))  # the totals after waking with this many packets
    timed = np.zeros((len(means) + 1, 3))  # their sum over the time-outs below this threshold
    # Only the overshoots from `first` to `last` have any chance. With bursts of one size, that is just one.
    first, last = np.zeros(len(overshoot), dtype=np.int64), np.zeros(len(overshoot), dtype=np.int64)
    for level in range(len(overshoot)):
        for over in range(overshoot.shape[1]):
            if overshoot[level, over] > 0:
                first[level], last[level] = first[level] if last[level] else over, over + 1
    room = known = 0  # the current capacity, and the level up to which `woken` is filled for it
    unit = served = lost = area = 0.0
    for design in order:
        if capacity[design] != room:
            room, known, served, lost, area = capacity[design], 0, 0.0, 0.0, 0.0
            unit = _halved(exponents[room - 1])
        while known < min(room, threshold[design] + overshoot.shape[1] - 1):
            known += 1
            h = room - known
            weight = _halved(exponents[room - 1] - exponents[h])
            served += weight * means[h, _SERVED]
            lost += weight * means[h, _LOST]
            area += weight * (
                means[h, _AREA] + service_time * (means[h, _RAISED] + known * means[h, _SERVED])
            )
            setup_raised = means[h, _SETUP + _RAISED] + known * means[h, _SETUP + _SERVED]
            setup_area = means[h, _SETUP + _AREA] + service_time * setup_raised
            woken[known, _SERVED] = served + weight * means[h, _SETUP + _SERVED]
            woken[known, _LOST] = lost + weight * means[h, _SETUP + _LOST]
            woken[known, _AREA] = area + weight * setup_area + unit * known * setup_time
            if known < len(timed_out):
                for total in range(3):
                    timed[known + 1, total] = timed[known, total] + timed_out[known] * woken[known, total]
        own = threshold[design]
        sent, dropped, held = timed[own, _SERVED], timed[own, _LOST], timed[own, _AREA]
        for over in range(first[own], last[own]):
            chance, level = overshoot[own, over], min(own + over, room)
            sent += chance * woken[level, _SERVED]
            dropped += chance * (woken[level, _LOST] + unit * (own + over - level))
            held += chance * woken[level, _AREA]
        totals[design, _SERVED], totals[design, _LOST], totals[design, _AREA] = sent, dropped, held
    return totals


@kernel
def _halved(times: int) -> float:
    """2**-times. `ldexp` is slow, and only overload needs it."""
    return math.ldexp(1.0, -min(times, MOST_EXPONENT)) if times else 1.0
