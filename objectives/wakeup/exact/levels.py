"""The share of time that the buffer spends at each level."""

import math

import numpy as np

from objectives.declaration.model import Columns, Values
from objectives.maths import markov
from objectives.wakeup import policy
from objectives.wakeup.exact import arrivals


def levels(values: Values) -> Columns:
    threshold, capacity, stream = policy.threshold(values), values["capacity"], arrivals.Stream.of(values)
    service, setup = arrivals.during(values, capacity)
    batch, lingered = np.array(stream.batch), stream.rate * (values["linger"] or 0.0)
    missed, caught = math.exp(-lingered), -math.expm1(-lingered)
    sleep = markov.sleeping(stream.rate, batch, threshold, values["max_wait"])
    time = np.zeros(capacity + 1)
    time[:threshold] = missed * sleep.visits / stream.rate
    time[0] += caught / stream.rate
    woken = missed * _capped(np.append(sleep.timed_out, sleep.overshoot[threshold]), capacity)
    begun = woken + caught * _capped(batch, capacity)
    first_from = np.cumsum(begun[::-1])[::-1]  # P(the first service starts at this level or above)
    if setup is not None:
        time += _spent(woken, setup)
        first_from[2:] += np.convolve(woken[1:], setup.at_least[1 : capacity + 1])[: capacity - 1]

    # Services started per cycle: each cut between levels is crossed as often down as up. Dividing by
    # P(A = 0) could overflow, so everything before is multiplied by it instead.
    starts, none, unit = np.zeros(capacity + 1), math.exp(service.log_none), 1.0
    for level in range(1, capacity):
        upward = unit * first_from[level] + np.sum(starts[1:level] * service.at_least[level:1:-1])
        if upward > none:
            starts *= none / upward
            unit *= none / upward
        starts[level] = 1.0 if upward > none else upward / none
    starts[capacity] = unit * first_from[capacity]
    time = unit * time + _spent(starts, service)
    return {"packets": np.arange(capacity + 1), "probability": time / time.sum()}


def _capped(chances: np.ndarray, capacity: int) -> np.ndarray:
    """Chances by number of packets, as chances by level."""
    return np.bincount(np.minimum(np.arange(len(chances)), capacity), chances, capacity + 1)


def _spent(starts: np.ndarray, period: markov.Arrivals) -> np.ndarray:
    """Time at each level during periods that start at the given levels."""
    capacity = len(starts) - 1
    time = np.convolve(starts, period.time_at[:capacity])[: capacity + 1]
    time[capacity] = np.sum(starts[1:] * period.time_from[:capacity][::-1])
    return time
