"""Confidence intervals for a share of packets, such as the loss."""

import numpy as np

from objectives.simulation.rules import ENOUGH_EVENTS


def share_interval(
    value: np.ndarray, error: np.ndarray, samples: np.ndarray, errors: float
) -> tuple[np.ndarray, np.ndarray]:
    """The gamma interval of Fay and Feuer, "Confidence intervals for directly standardized rates".

    The rarer outcome comes in independent clumps, such as the losses of one overflow, and the upper end
    allows for one more clump than was seen. While few were seen, that clump may take a whole one of the
    independent `samples`. With none seen, this is the rule of three: 3.7 / `samples` at 95%.
    """
    flipped = value > 0.5
    seen, variance = np.maximum(np.where(flipped, 1 - value, value), 0.0), error**2
    clump = np.where(seen > 0, variance / seen, 0.0)
    few = seen <= ENOUGH_EVENTS * clump
    clump = np.where(few, np.maximum(clump, 1 / np.maximum(samples, 1.0)), clump)
    low = _gamma_quantile(seen, variance, -errors)
    high = np.minimum(_gamma_quantile(seen + clump, variance + clump**2, errors), 1.0)
    low, high = np.where(np.isinf(error), 0.0, low), np.where(np.isinf(error), 1.0, high)
    return np.where(flipped, value - (high - seen), low), np.where(flipped, value + (seen - low), high)


def _gamma_quantile(mean: np.ndarray, variance: np.ndarray, errors: float) -> np.ndarray:
    """By the cube-root approximation of Wilson and Hilferty, "The distribution of chi-square"."""
    spread = np.where(mean > 0, np.sqrt(variance) / (3 * mean), 0.0)
    return mean * np.maximum(1 - spread**2 + errors * spread, 0.0) ** 3
