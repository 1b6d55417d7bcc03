"""The overflow model's exact metrics and curves, for Bernoulli arrivals."""

import math
from collections.abc import Collection

import numpy as np

from objectives.declaration.model import Columns, Values
from objectives.maths import markov
from objectives.overflow.passage import FirstOverflow
from objectives.overflow.survival import log_survival

_DENSE_POINTS, _SPARSE_POINTS = 1000, 200


def solve(values: Values, wanted: Collection[str]) -> Columns:
    prob, capacity, initial = values["arrival_prob"], values["capacity"], values["initial"]
    passage = FirstOverflow(values)
    # A later overflow is the first after the departure that ended the one before.
    first, later = (passage.means(passage.arrivals.time_from, capacity, x) for x in (initial, capacity - 1))
    cycle = markov.cycles(
        passage.arrivals, None, prob, np.array([0.0, 1.0]), np.ones_like(capacity), capacity
    )
    metrics = {
        "time_to_overflow": first[0],
        "overflow_duration": first[1],
        "time_to_next_overflow": later[0],
        "next_overflow_duration": later[1],
        "loss": cycle.loss,
        "delay": cycle.delay,
    }
    if "overflow_probability" in wanted:
        horizon, designs = np.array([values["horizon"]]), zip(capacity.tolist(), initial.tolist())
        logs = [log_survival(values, size, start, horizon)[0] for size, start in designs]
        metrics["overflow_probability"] = -np.expm1(logs) + 0.0  # Adding 0 turns -0 into 0.
    return metrics


def duration_curve(values: Values, start: int) -> Columns:
    """An overflow lasts k slots or more if the buffer fills before the last k slots of a service."""
    passage, capacity = FirstOverflow(values), values["capacity"]
    slots, prob, design = passage.slots, passage.prob, (np.array([capacity]), np.array([start]))
    lengths = _grid(math.ceil(math.log(1e-9) / math.log(slots.stay)) if slots.stay else len(slots.chances))
    chances = [passage.means(slots.early(prob, capacity, k)[1], *design)[1, 0] for k in lengths.tolist()]
    return {"k [slots]": lengths, "probability": np.minimum(chances, 1.0)}


def time_curve(values: Values, start: int) -> Columns:
    """The curve runs to the horizon or, without one, to ten times the mean."""
    last, capacity = values["horizon"], values["capacity"]
    if last is None:
        mean = FirstOverflow(values).means(np.zeros(capacity), np.array([capacity]), np.array([start]))[0, 0]
        last = math.ceil(min(10 * mean, 1e18))
    times = _grid(last)
    return {"k [slots]": times, "probability": np.exp(log_survival(values, capacity, start, times - 1))}


def _grid(last: int) -> np.ndarray:
    """Every slot at first, and then some more at growing steps."""
    sparse = np.rint(np.geomspace(min(_DENSE_POINTS, last), last, _SPARSE_POINTS + 1))
    return np.union1d(np.arange(1, min(last, _DENSE_POINTS) + 1), sparse).astype(np.int64)
