"""Compound Poisson traffic: what arrives during one service, and its fit to a trace."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.declaration.service import ServiceSpec, fixed_time
from objectives.maths.compiled import kernel
from objectives.maths.markov import Arrivals, table_size
from objectives.traffic.parameters import trace_rate
from objectives.traffic.source import burst_sizes


class Stream(NamedTuple):
    """Batches per second, and the chance of each batch size from 0."""

    rate: float
    batch: tuple[float, ...]

    @classmethod
    def of(cls, values: Values) -> "Stream":
        batch = np.append(0.0, burst_sizes(values["burst"], values["batch"]))
        return cls(values["arrival_rate"] / math.fsum(batch * np.arange(len(batch))), tuple(batch.tolist()))


def during(values: Values, capacity: int) -> tuple[Arrivals, Arrivals | None]:
    """The arrivals during a service, and during the set-up if there is one."""
    stream, size, setup = Stream.of(values), table_size(capacity), values["setup_time"]
    in_service = _arrivals(values["service"], stream, size)
    return in_service, _arrivals(fixed_time(setup), stream, size) if setup else None


def fit(values: Values, times: np.ndarray) -> dict[str, Any]:
    """The trace's rate, with packets that share a timestamp as one batch."""
    sizes = np.diff(np.flatnonzero(np.diff(times, prepend=-1.0, append=np.inf)))
    return {"arrival_rate": trace_rate(times), "batch": (np.bincount(sizes)[1:] / len(sizes)).tolist()}


@lru_cache(maxsize=32)
def _arrivals(spec: ServiceSpec, stream: Stream, size: int) -> Arrivals:
    more, excess = np.empty(size), np.empty(size)
    # The table is built in fixed blocks, so that no entry depends on its size. The excess is summed down from
    # a closed form that loses digits by cancellation. That is taken well past the block, where it is tiny.
    low, high = 0, 64
    while low < size:
        tail, beyond = spec.distribution.more_arrivals(stream.rate, low, high + max(64, high // 4))
        more[low:high] = tail[: high - low]
        excess[low:high] = (np.cumsum(tail[::-1])[::-1] + max(beyond, 0.0))[: high - low]
        if more[high - 1] == 0:
            more[high:] = excess[high:] = 0.0
            break
        low, high = high, 2 * high
    log_none = spec.distribution.log_no_arrival(stream.rate)
    if len(stream.batch) == 2:
        return Arrivals(np.append(1.0, more[:-1]), excess, more / stream.rate, excess / stream.rate, log_none)
    at_least, excess, at, above = _compound(more, excess, np.array(stream.batch))
    return Arrivals(at_least, excess, at / stream.rate, above / stream.rate, log_none)


@kernel
def _compound(more: np.ndarray, batches_over: np.ndarray, batch: np.ndarray) -> np.ndarray:
    """The arrays of `Arrivals` for packets, from those for the number M of batches.

    Time is in mean gaps between batches. In that unit, a service spends P(M > m) with exactly m batches
    arrived. The chance that the packet count passes j is the time spent below j times the rate of the batches
    that jump over it. That gives its tail with no subtraction.
    """
    size, largest = len(more), len(batch) - 1
    table = np.zeros((4, size))
    tail, excess, time_at, time_from = table[0], table[1], table[2], table[3]
    exactly, at_least = np.zeros(size), np.zeros(size)  # the distribution of the packets in m batches
    exactly[0] = at_least[0] = 1.0
    smallest = np.flatnonzero(batch)[0]
    for m in range(size):
        time_from[m] += batches_over[m]
        if more[m] == 0:
            break
        for j in range(min(size - 1, (m + 1) * largest), m - 1, -1):
            time_at[j] += more[m] * exactly[j]
            if j > m:
                time_from[j] += more[m] * at_least[j]
            next_exactly = next_at_least = 0.0
            for x in range(smallest, largest + 1):
                next_exactly += batch[x] * exactly[j - x] if j - x >= m else 0.0
                next_at_least += batch[x] * (at_least[j - x] if j - x > m else 1.0)
            exactly[j], at_least[j] = next_exactly, next_at_least
    jumps = surplus = 0.0  # P(X >= x) and E[max(X - x, 0)], for the size X of a batch
    for x in range(largest, 0, -1):
        jumps += batch[x]
        for j in range(x, size):
            tail[j] += time_at[j - x] * jumps
            excess[j] += time_at[j - x] * surplus
        surplus += jumps
    for j in range(size):
        excess[j] += surplus * time_from[j]
    tail[0] = 1.0
    return table
