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
    # Fixed blocks make each entry the same whatever the size. A block's excess starts from a closed form
    # that cancels, so it is taken well past the block, where it no longer matters.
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
    """From batches to packets, with time in mean gaps between batches.

    A service spends P(M > m) with exactly m batches in. The packet count passes j at the rate at which
    batches jump over it, which gives its tail with no subtraction.
    """
    size, largest = len(more), len(batch) - 1
    table = np.zeros((4, size))
    exactly, at_least = np.zeros(size), np.zeros(size)  # the packets in m batches
    exactly[0] = at_least[0] = 1.0
    smallest = 1
    while batch[smallest] == 0:
        smallest += 1
    for m in range(size):
        table[3, m] += batches_over[m]
        if more[m] == 0:
            break
        for j in range(min(size - 1, (m + 1) * largest), m - 1, -1):
            table[2, j] += more[m] * exactly[j]
            if j > m:
                table[3, j] += more[m] * at_least[j]
            next_exactly = next_at_least = 0.0
            for x in range(smallest, largest + 1):
                next_exactly += batch[x] * exactly[j - x] if j - x >= m else 0.0
                next_at_least += batch[x] * (at_least[j - x] if j - x > m else 1.0)
            exactly[j], at_least[j] = next_exactly, next_at_least
    jumps = surplus = 0.0  # P(X >= x) and E[max(X - x, 0)]
    for x in range(largest, 0, -1):
        jumps += batch[x]
        for j in range(x, size):
            table[0, j] += table[2, j - x] * jumps
            table[1, j] += table[2, j - x] * surplus
        surplus += jumps
    for j in range(size):
        table[1, j] += surplus * table[3, j]
    table[0, 0] = 1.0
    return table
