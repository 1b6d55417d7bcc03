"""Numerical inversion of Laplace transforms, with an estimate of its error."""

from collections.abc import Callable

import numpy as np
from scipy import special

_DAMPING = 25.0  # The aliasing error is e^-25, and rounding errors grow by e^12.5. Both come to about 1e-10.


def invert(
    transform: Callable[[np.ndarray, np.ndarray], np.ndarray],
    time: float,
    fewest: np.ndarray,
    most: int,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The values of several functions at one time, and the error of each.

    `transform(s, rows)` gives a row per function. The Fourier series of Abate and Whitt ("Numerical
    inversion of Laplace transforms of probability distributions") is summed under a smooth window. The window
    doubles until a function has had its `fewest` terms, and its value moves by less than 1e-8 of itself or of
    `floor`, or until it reaches `most` terms.

    Fixed service times put kinks into a function. Exactly on one, the error falls only like 1 / terms.
    Richardson's extrapolation removes that error, and is used wherever it converges much faster.
    """
    value, error = np.zeros(len(fewest)), np.full(len(fewest), np.inf)
    sizes = [2**power for power in range(5, max(most, 256).bit_length())]
    sums = np.zeros((len(sizes), len(fewest)))
    rows = np.arange(len(fewest))
    for level, (low, high) in enumerate(zip([0, *sizes], sizes)):
        for start in range(low, high, 1024):
            k = np.arange(start, min(start + 1024, high))
            terms = transform((_DAMPING / 2 + 1j * np.pi * k) / time, rows).real
            terms *= np.where(k % 2, -1.0, np.where(k, 1.0, 0.5)) * np.exp(_DAMPING / 2) / time
            for later in range(level, len(sizes)):
                sums[later, rows] += (terms * special.erfc(12 * (k / sizes[later] - 0.5)) / 2).sum(axis=1)
        if level < 2:
            continue
        oldest, older, newest = sums[level - 2 : level + 1, rows]
        moved, moved_extrapolated = np.abs(newest - older), np.abs(2 * newest - 3 * older + oldest)
        on_kink = moved_extrapolated < 0.1 * moved
        value[rows] = np.where(on_kink, 2 * newest - older, newest)
        error[rows] = np.where(on_kink, moved_extrapolated, moved)
        rows = rows[(error[rows] > 1e-8 * np.maximum(value[rows], floor)) | (high < fewest[rows])]
        if not len(rows):
            break
    return value, error
