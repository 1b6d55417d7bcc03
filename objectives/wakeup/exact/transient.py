"""Departures from an empty start, by inverting their Laplace transform.

The transform is that of the true process, and differs from Theorem 6.1 of Kempa and Kurzyk. The theorem takes
a busy period's length and the number served in it as independent, and starts each busy period at the
threshold although a batch may overshoot it.

Here a quantity is "discounted" if it is weighted by exp(-s t), where t is the time at which it happens.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from objectives.declaration.designs import as_arrays
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Columns, Values
from objectives.maths.compiled import kernel
from objectives.maths.distributions import Atoms, Gamma, Service
from objectives.wakeup import MODEL
from objectives.wakeup.exact import arrivals
from objectives.wakeup.exact.inversion import invert

_WORK = 2e9  # multiplications that one inversion may spend


class _Period(NamedTuple):
    """A service or set-up of length S, with a row for each s."""

    arrivals: np.ndarray  # E[exp(-s S); j packets arrive]
    complement: np.ndarray  # 1 - E[exp(-s S)]


class _Transforms(NamedTuple):
    """All that the kernels need to evaluate a transform at the points `s`."""

    s: np.ndarray
    service: _Period
    setup: _Period
    rate: float  # batches per second
    batch: np.ndarray
    capacity: int


class _Queue:
    """The queue at one capacity. `reaches` has the most arrivals that matter in a service and in a set-up."""

    def __init__(self, values: Values, capacity: int) -> None:
        stream = arrivals.Stream.of(values)
        self.capacity, self.rate, self.batch = capacity, stream.rate, np.array(stream.batch)
        self.service = values["service"].distribution
        self.setup = Atoms(np.array([values["setup_time"]], dtype=float), np.ones(1))
        self.reaches = [
            max(1, int(np.sum(period.at_least[:capacity] > 1e-20))) if period else 1
            for period in arrivals.during(values, capacity)
        ]

    def at(self, s: np.ndarray) -> _Transforms:
        def period(length: Service, reach: int) -> _Period:
            batches, complement = length.transform(self.rate, s, reach)
            return _Period(_packets(batches, self.batch) if len(self.batch) > 2 else batches, complement)

        service, setup = period(self.service, self.reaches[0]), period(self.setup, self.reaches[1])
        return _Transforms(s, service, setup, self.rate, self.batch, self.capacity)

    def terms(self, time: float, wakeup_rate: np.ndarray, passes: int) -> tuple[np.ndarray, int]:
        """The fewest and the most terms to sum, if each term takes this many `passes` over the levels.

        Regular service leaves a ripple in the departures, until many sleeps have blurred it. A series too
        short to see the ripple would seem to have converged.
        """
        atoms = len(self.service.values) if isinstance(self.service, Atoms) else 0
        period, ripples = self.service.mean, bool(atoms)
        if isinstance(self.service, Atoms) and atoms > 1:
            period = min(period, max(np.diff(self.service.values).min(), period / 16))
        elif not atoms:
            quartiles = np.interp([0.25, 0.75], self.service.cdf(marks := self.service.landmarks()), marks)
            ripples = (np.ptp(quartiles) / period) ** 2 * time / period < 4
        fewest = np.where(ripples & (wakeup_rate * time < 500), 16 * time / period, 0.0)
        per_term = (passes * self.capacity + 10 * atoms + 20) * sum(self.reaches)
        closed_form = atoms or isinstance(self.service, Gamma)
        return fewest, int(min(2**18 if closed_form else 2**12, _WORK / per_term))


def mean_departures(values: Values, time: float, wakeup_rate: np.ndarray) -> np.ndarray:
    """The mean packets sent by `time`, for arrays of thresholds and capacities."""
    sent = np.zeros(len(wakeup_rate))
    if time > values["setup_time"] + values["service"].distribution.shortest:
        for capacity in np.unique(values["capacity"]).tolist():
            rows = np.flatnonzero(values["capacity"] == capacity)
            sent[rows] = _mean(_Queue(values, capacity), values["threshold"][rows], time, wakeup_rate[rows])
    return np.clip(sent, 0.0, values["arrival_rate"] * time)


def departures_over_time(values: Values) -> Columns:
    arrays = as_arrays(MODEL, values)
    assert MODEL.solve is not None
    wakeup_rate = MODEL.solve(arrays, ["wakeup_rate"])["wakeup_rate"]
    times = np.linspace(0, values["horizon"], 51)
    sent = [mean_departures(arrays, time, wakeup_rate)[0] for time in times]
    return {"time [s]": times, "departures": np.array(sent)}


def departure_count(values: Values) -> Columns:
    """P(n packets are sent by the horizon), from the transform of the time of the nth departure."""
    time, queue = values["horizon"], _Queue(values, values["capacity"])
    batches, sizes = queue.rate * time, np.arange(len(queue.batch))
    spread = math.sqrt(batches * np.sum(queue.batch * sizes**2))
    top = int(values["arrival_rate"] * time + 8 * spread + 12 * sizes[-1])
    if queue.service.shortest:
        top = min(top, int(max(time - queue.setup.mean, 0) / queue.service.shortest * (1 + 1e-12)))
    if 256 * top * queue.capacity * sum(queue.reaches) > 10 * _WORK or top > 20_000:
        raise ParameterError(
            f"`horizon` spans up to {top:,} departures, past the limit for `departure_count` at this "
            "capacity (20,000, and fewer for large buffers); shorten it"
        )

    def transform(s: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return _departure_times(queue.at(s), values["threshold"], int(rows[-1]) + 1)[rows] / s

    at_least = np.zeros(top)
    if top:
        fewest, most = queue.terms(time, np.zeros(top), top)
        at_least, error = invert(transform, time, np.minimum(fewest, 1024), most, floor=1.0)
        if error.max() > 5e-7:
            _warn("departure_count", 2 * error.max())
    at_least = np.minimum.accumulate(np.clip(np.concatenate([[1.0], at_least, [0.0]]), 0.0, 1.0))
    return {"departures": np.arange(top + 1), "probability": at_least[:-1] - at_least[1:]}


def _mean(queue: _Queue, thresholds: np.ndarray, time: float, wakeup_rate: np.ndarray) -> np.ndarray:
    def transform(s: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return _means(queue.at(s), thresholds[rows])

    fewest, most = queue.terms(time, wakeup_rate, passes=3)
    sent, error = invert(transform, time, np.where(fewest > most, 0, fewest), most, floor=1e-2)
    error += np.where(fewest > most, 0.5, 0.0)  # A ripple that is too fine to sum is at most half a packet.
    worst = float(np.max(error / np.maximum(sent, 1e-3)))
    if worst > 1e-6:
        _warn("departures", 10 ** math.ceil(math.log10(worst)))
    return sent


def _warn(name: str, error: float) -> None:
    warnings.warn(f"`{name}` is accurate to about {error:.0e} here, not 1e-6", AccuracyWarning, stacklevel=2)


@kernel
def _packets(batches: np.ndarray, batch: np.ndarray) -> np.ndarray:
    """Turn columns by number of batches into columns by number of packets, by Horner's rule."""
    size = batches.shape[1]
    packets = np.zeros_like(batches)
    for row in range(len(batches)):
        for m in range(size - 1, -1, -1):
            for j in range(size - 1 - m, 0, -1):
                total = 0j
                for x in range(1, min(j, len(batch) - 1) + 1):
                    total += batch[x] * packets[row, j - x]
                packets[row, j] = total
            packets[row, 0] = batches[row, m]
    return packets


@kernel
def _add_arrivals(mass: np.ndarray, counts: np.ndarray, complement: complex, after: np.ndarray) -> None:
    """From the discounted chances of each level, fill in those `after` the arrivals of one `_Period`."""
    capacity = len(mass) - 1
    after[:] = 0
    for level in range(1, capacity + 1):
        if mass[level] != 0:
            rest = 1 - complement
            for j in range(min(capacity - level, len(counts))):
                after[level + j] += mass[level] * counts[j]
                rest -= counts[j]
            if capacity - level <= len(counts):
                after[capacity] += mass[level] * rest


@kernel
def _sleep(s: complex, rate: float, batch: np.ndarray, threshold: int, woken: np.ndarray) -> complex:
    """Fill `woken` with the discounted chances of each level at waking. Returns the discounted sleep."""
    capacity = len(woken) - 1
    woken[:] = 0
    woken[0], asleep, step = 1, 0j, rate / (rate + s)
    for level in range(threshold):
        leaving, woken[level] = woken[level] * step, 0
        asleep += leaving / rate
        for x in range(1, len(batch)):
            woken[min(level + x, capacity)] += leaving * batch[x]
    return asleep


@kernel
def _means(queue: _Transforms, thresholds: np.ndarray) -> np.ndarray:
    """The mean's transform: a cycle's departures over s^2 times its length, both discounted.

    A descent is the time in which the level falls by one. With room for h more packets at its start, it has
    the transform `fall[h]`, and `starts[h]` discounted starts of service.
    """
    s, (service, service_complement), (setup, setup_complement), rate, batch, capacity = queue
    result = np.empty((len(thresholds), len(s)), dtype=np.complex128)
    fall, starts = np.empty(capacity, dtype=np.complex128), np.empty(capacity, dtype=np.complex128)
    woken, first = np.empty(capacity + 1, dtype=np.complex128), np.empty(capacity + 1, dtype=np.complex128)
    reach = service.shape[1]
    for at in range(len(s)):
        counts, complement = service[at], service_complement[at]
        fall[0], starts[0] = 1 - complement, 1
        filling = 1 - complement
        for h in range(1, capacity):
            filling = filling - counts[h - 1] if h <= reach else 0j
            mass, total = filling, 1 + 0j
            for j in range(min(h, reach), 1, -1):
                total += mass * starts[h + 1 - j]
                mass = counts[j - 1] + mass * fall[h + 1 - j]
            leaving = counts[0] + complement * total
            fall[h], starts[h] = counts[0] / leaving, total / leaving
        for design in range(len(thresholds)):
            asleep = _sleep(s[at], rate, batch, thresholds[design], woken)
            _add_arrivals(woken, setup[at], setup_complement[at], first)
            mass = total = waking = 0j
            for level in range(capacity, 0, -1):
                waking += woken[level]
                mass += first[level]
                total += mass * starts[capacity - level]
                mass *= fall[capacity - level]
            cycle = s[at] * asleep + waking * setup_complement[at] + total * complement
            result[design, at] = (1 - complement) * total / (s[at] * cycle)
    return result


@kernel
def _departure_times(queue: _Transforms, threshold: int, departures: int) -> np.ndarray:
    """E[exp(-s T_n)] for the times T_n of the first departures, by stepping the embedded Markov chain."""
    s, (service, service_complement), (setup, setup_complement), rate, batch, capacity = queue
    result = np.zeros((departures, len(s)), dtype=np.complex128)
    first, mass = np.empty(capacity + 1, dtype=np.complex128), np.empty(capacity + 1, dtype=np.complex128)
    after = np.empty(capacity + 1, dtype=np.complex128)
    for at in range(len(s)):
        _sleep(s[at], rate, batch, threshold, after)
        _add_arrivals(after, setup[at], setup_complement[at], first)
        for level in range(capacity + 1):
            mass[level] = first[level]
        for n in range(departures):
            _add_arrivals(mass, service[at], service_complement[at], after)
            for level in range(1, capacity + 1):
                result[n, at] += after[level]
                mass[level] = after[1] * first[level] + (after[level + 1] if level < capacity else 0j)
    return result
