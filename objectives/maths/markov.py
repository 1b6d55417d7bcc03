"""The busy cycle of a finite single-server queue, for every threshold and capacity at once.

A cycle is a sleep, a set-up and a busy period. By the renewal-reward theorem, each long-run metric is a ratio
of two of its means. `descents` gives those of the busy period, for each level at which it may start. The
threshold, a timer on the oldest packet and lingering change only that level, and what comes before it.
"""

from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from objectives.maths import descents
from objectives.maths.compiled import kernel
from objectives.maths.groups import rows_by_key


class Arrivals(NamedTuple):
    """The packets A that arrive in one service or set-up, ignoring the capacity. Arrays count from 0."""

    at_least: np.ndarray  # P(A >= j)
    excess: np.ndarray  # E[max(A - j, 0)]
    time_at: np.ndarray  # mean time with exactly j arrived so far
    time_from: np.ndarray  # mean time with j or more arrived so far
    log_none: float  # log P(A = 0)


class Sleep(NamedTuple):
    """A sleep that starts with an empty buffer. What happens below the threshold does not depend on it."""

    visits: np.ndarray  # by level: the mean time there, in units of the mean gap between batches
    timed_out: np.ndarray  # by level: P(the timer wakes the radio there)
    overshoot: np.ndarray  # by threshold and x: P(a batch wakes the radio, x packets above the threshold)


@dataclass(frozen=True)
class Cycle:
    """Means from one emptying of the buffer to the next.

    In overload these can exceed any float, so all but `sleep` and `wakeups` are divided by 2**exponent.
    `asleep` is `sleep` on that scale. `awake` leaves out `lingering`. `packet_time` is the sum of the delays.
    """

    sleep: np.ndarray
    asleep: np.ndarray
    awake: np.ndarray
    served: np.ndarray
    lost: np.ndarray
    packet_time: np.ndarray
    exponent: np.ndarray
    wakeups: np.ndarray | float = 1.0
    lingering: np.ndarray | float = 0.0

    @property
    def loss(self) -> np.ndarray:
        return self.lost / (self.lost + self.served)

    @property
    def delay(self) -> np.ndarray:
        return self.packet_time / self.served


def table_size(capacity: int) -> int:
    """Tables come in a few sizes, each a prefix of the next, so that they can be cached."""
    return max(64, 1 << (int(capacity) - 1).bit_length())


def cycles(
    service: Arrivals,
    setup: Arrivals | None,
    batch_rate: float,
    batch: np.ndarray,
    threshold: np.ndarray,
    capacity: np.ndarray,
    max_wait: np.ndarray | None = None,
    linger: np.ndarray | None = None,
) -> Cycle:
    """The cycle of each design. `batch[x]` is the chance of a batch of x packets."""
    size = int(capacity.max())
    if setup is None:
        none = np.zeros(size)
        setup = Arrivals(none, none, none, none, 0.0)
    table = descents.tabulate(_rewards(service, size), _rewards(setup, size), service.log_none)
    queue = _Queue(descents.Table(*table, service.time_from[0], setup.time_from[0]), batch_rate, batch)
    if max_wait is None or max_wait.min() == max_wait.max():
        cycle = queue.cycles(threshold, capacity, None if max_wait is None else max_wait[0])
    else:
        cycle = _by_timer(queue, threshold, capacity, max_wait)
    return cycle if linger is None else _with_linger(queue, cycle, capacity, linger)


def scaled(values: np.ndarray | float, exponent: np.ndarray) -> Any:
    """The values times 2**exponent. `ldexp` is slow, so it is skipped unless some design is overloaded."""
    return np.ldexp(values, exponent) if exponent.any() else values


def sleeping(batch_rate: float, batch: np.ndarray, top: int, max_wait: float | None) -> Sleep:
    """The sleep, for all thresholds up to `top`.

    The timer starts with the first batch, and M more come before it ends. So the radio gets from m batches
    to m + 1 with the chance P(M >= m), and times out with m of them with the chance P(M = m - 1).
    """
    if max_wait is None:
        visits, timed_out = _visits(batch, top), np.zeros(top)
    else:
        mean, more = batch_rate * max_wait, np.arange(top)
        exactly = np.exp(special.xlogy(more, mean) - mean - special.gammaln(more + 1))
        visits, timed_out = _timed_visits(batch, special.gammainc(more + 1, mean), exactly)
    return Sleep(visits, timed_out, _overshoot(batch, visits))


@dataclass(frozen=True)
class _Queue:
    """What all designs share."""

    table: descents.Table
    batch_rate: float
    batch: np.ndarray

    def cycles(self, threshold: np.ndarray, capacity: np.ndarray, max_wait: float | None = None) -> Cycle:
        top, table = int(threshold.max()), self.table
        visits, timed_out, overshoot = sleeping(self.batch_rate, self.batch, top, max_wait)
        # NumPy sorts small integers by counting, which is several times as fast.
        order = np.argsort(capacity.astype(np.min_scalar_type(len(table.means))), kind="stable")
        served, lost, area = descents.busy_periods(table, timed_out, overshoot, threshold, capacity, order).T
        exponent = np.minimum(table.exponents, descents.MOST_EXPONENT).astype(np.int32)[capacity - 1]
        shrink = scaled(1.0, -exponent)
        sleep = (np.append(0.0, np.cumsum(visits)) / self.batch_rate)[threshold]
        awake = served * table.service_time + table.setup_time * shrink
        area += (np.append(0.0, np.cumsum(visits * np.arange(top))) / self.batch_rate)[threshold] * shrink
        return Cycle(sleep, sleep * shrink, awake, served, lost, area, exponent)


def _by_timer(queue: _Queue, threshold: np.ndarray, capacity: np.ndarray, max_wait: np.ndarray) -> Cycle:
    """Each value of `max_wait` has a sleep of its own, so the designs are solved in groups."""
    groups = rows_by_key(max_wait)
    parts = [queue.cycles(threshold[rows], capacity[rows], max_wait[rows[0]]) for rows in groups]
    places = np.empty(len(max_wait), dtype=np.int64)
    places[np.concatenate(groups)] = np.arange(len(max_wait))
    arrays = [field.name for field in fields(Cycle) if field.default is MISSING]
    return Cycle(**{name: np.concatenate([getattr(part, name) for part in parts])[places] for name in arrays})


def _with_linger(queue: _Queue, cold: Cycle, capacity: np.ndarray, linger: np.ndarray) -> Cycle:
    """Mix the `cold` cycle, which sleeps, with the warm one in which a batch comes while the radio lingers.

    That batch starts a busy period at once, as with a threshold of 1 and no set-up.
    """
    sizes, place = np.arange(1, len(queue.table.means) + 1), capacity - 1
    warm = replace(queue, table=queue.table.without_setup()).cycles(np.ones_like(sizes), sizes)
    missed, caught = np.exp(-queue.batch_rate * linger), -np.expm1(-queue.batch_rate * linger)
    return Cycle(
        sleep=missed * cold.sleep,
        asleep=missed * cold.asleep,
        awake=missed * cold.awake + caught * warm.awake[place],
        served=missed * cold.served + caught * warm.served[place],
        lost=missed * cold.lost + caught * warm.lost[place],
        packet_time=missed * cold.packet_time + caught * warm.packet_time[place],
        exponent=cold.exponent,
        wakeups=missed,
        lingering=caught * warm.asleep[place],
    )


def _rewards(arrivals: Arrivals, size: int) -> descents.Rewards:
    area = np.append(0.0, np.cumsum(arrivals.time_from[1:size]))
    return descents.Rewards(arrivals.at_least[:size].copy(), arrivals.excess[:size].copy(), area)


@kernel
def _visits(batch: np.ndarray, top: int) -> np.ndarray:
    """`Sleep.visits` without a timer, by the renewal equation."""
    visits = np.zeros(top)
    visits[0] = 1.0
    for level in range(1, top):
        for size in range(min(level, len(batch) - 1), 0, -1):
            visits[level] += visits[level - size] * batch[size]
    return visits


@kernel
def _timed_visits(batch: np.ndarray, more: np.ndarray, exactly: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Sleep.visits` and `Sleep.timed_out`. `more[m]` is P(M > m), and `exactly[m]` is P(M = m)."""
    top = len(more)
    visits, timed_out = np.zeros(top), np.zeros(top)
    levels = np.zeros(top)  # the chance of each level after the batches so far
    visits[0] = levels[0] = 1.0
    smallest = np.flatnonzero(batch)[0]
    for batches in range(1, top):
        if more[batches - 1] == 0 and exactly[batches - 1] == 0:
            break
        lowest = (batches - 1) * smallest
        for level in range(min(top - 1, batches * (len(batch) - 1)), lowest - 1, -1):
            chance = 0.0
            for size in range(smallest, min(level - lowest, len(batch) - 1) + 1):
                chance += levels[level - size] * batch[size]
            levels[level] = chance
            visits[level] += chance * more[batches - 1]
            timed_out[level] += chance * exactly[batches - 1]
    return visits, timed_out


@kernel
def _overshoot(batch: np.ndarray, visits: np.ndarray) -> np.ndarray:
    largest = len(batch) - 1
    overshoot = np.zeros((len(visits) + 1, largest))
    for level in range(len(visits)):
        for over in range(largest):
            carried = overshoot[level, over + 1] if over + 1 < largest else 0.0
            overshoot[level + 1, over] = carried + visits[level] * batch[over + 1]
    return overshoot
