"""The chance that the buffer has not yet overflowed, by stepping its Markov chain slot by slot."""

import math

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.overflow.slots import Slots

_MOST_WORK = 1e10  # A design is refused at once if it is expected to take more state updates than this.
_OVERRUN = 32  # That guess is low, so a walk that has begun may take this many times as many.


def log_survival(values: Values, capacity: int, start: int, times: np.ndarray) -> np.ndarray:
    """log P(no overflow in the first t slots) for rising `times` t, from `start` packets."""
    slots, prob = Slots.of(values["service"]), values["arrival_prob"]
    if capacity * len(slots.chances) > 2e7:
        raise ParameterError("`capacity` times the longest `service` is past the limit of 20,000,000 states")
    if _least_work(slots, prob, capacity, start, times[-1]) <= _MOST_WORK:
        logs = _walk(slots, prob, capacity, start, values["count_instant"], times.astype(np.float64))
        if not np.isnan(logs).any():
            return logs
    raise ParameterError(f"`horizon` takes more than the limit of {_MOST_WORK:.0e} steps here; shorten it")


def _least_work(slots: Slots, prob: float, capacity: int, start: int, horizon: float) -> float:
    """A low guess at the state updates of `_walk`, from a diffusion approximation of the level.

    The walk ends when its distribution has settled to 1e-10, or exp(-23), which it nears at the rate `decay`.
    """
    drift = prob - 1 / slots.mean
    variance = max(prob * (1 - prob) + slots.variance / slots.mean**3, 1e-300)
    # Under a light load, the chances of the higher levels are too small for a float, and need not settle.
    levels = capacity if drift >= 0 else min(capacity, start + 350 * variance / -drift)
    crossing = levels / max(abs(drift), variance / levels)
    decay = drift**2 / (2 * variance) + math.pi**2 * variance / levels**2
    settling = max(2 * (crossing + 23 / decay), 4 * (capacity + len(slots.chances)))
    if drift > 0:  # The walk also ends when an overflow is certain.
        settling = min(settling, (capacity - start) / drift + 750 / decay)
    steps = min(float(horizon), settling)
    return steps * min(capacity, start + steps / 2) * (len(slots.chances) + 4)


@kernel
def _walk(
    slots: Slots, prob: float, capacity: int, start: int, count_instant: bool, times: np.ndarray
) -> np.ndarray:
    """Step the distribution of (level, slots of service left), given that there has been no overflow.

    Once that distribution has become quasi-stationary, every slot has the same chance of an overflow, and the
    rest is a multiplication. Times that were not reached within the limit on the work get NaN.
    """
    (chances, stay, leave), work = slots, _OVERRUN * _MOST_WORK
    phases, logs = len(chances), np.full(len(times), np.nan)
    state, earlier = np.zeros((capacity, phases + 1)), np.zeros((capacity, phases + 1))
    ending = np.zeros(capacity + 1)  # by level, the mass whose service ends in this slot
    idle = 1.0 if start == 0 else 0.0
    for left in range(phases):
        state[start, left] = chances[left] if start else 0.0
    slot, done, log_alive, log_step, steady, checkpoint = 0, 0, 0.0, 0.0, False, 64
    while done < len(times):
        if times[done] == slot or steady:
            logs[done] = log_alive + (times[done] - slot) * log_step if times[done] > slot else log_alive
            done += 1
            continue
        top = min(capacity - 1, start + slot + 1)
        work -= top * (phases + 4)
        if work < 0:
            break
        slot += 1
        for level in range(1, top + 1):
            ending[level] = leave * state[level, 0]
            state[level, 0] = stay * state[level, 0] + state[level, 1]
            for left in range(1, phases):
                state[level, left] = state[level, left + 1]
        overflow = prob * state[capacity - 1].sum()
        if count_instant:
            overflow += prob * ending[capacity - 1]
        alive = 0.0
        for level in range(top, 0, -1):
            fresh = (1 - prob) * ending[level + 1] + (prob * idle if level == 1 else 0.0)
            if level < capacity - 1 or not count_instant:
                fresh += prob * ending[level]
            for left in range(phases):
                moved = (1 - prob) * state[level, left] + prob * state[level - 1, left]
                state[level, left] = moved + fresh * chances[left]
                alive += state[level, left]
        idle = (1 - prob) * (idle + ending[1])
        alive += idle
        log_step = math.log1p(-overflow) if overflow < 0.5 else math.log(alive)
        log_alive += log_step
        steady = log_alive < -750  # The chance of no overflow is now too small for a float.
        if not steady:
            idle /= alive
            for level in range(1, top + 1):
                for left in range(phases):
                    state[level, left] /= alive
        if slot == checkpoint and not steady:  # Has it changed since half as many slots?
            checkpoint *= 2
            steady = slot > 4 * (capacity + phases)
            for level in range(capacity):
                for left in range(phases):
                    mass = state[level, left]
                    steady = steady and abs(mass - earlier[level, left]) <= 1e-10 * mass + 1e-300
                    earlier[level, left] = mass
    return logs
