"""Wake-ups grouped into kinds, by the logarithms of their charge and their duration."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from optimizer.power.wakeups import LEAST_CHARGE, Wakeups

MOST_KINDS = 8
# These bandwidths separate charges that differ by 40%, and durations that differ by a factor of 2.
_CHARGE_BANDWIDTH, _DURATION_BANDWIDTH = 0.1, 0.2
_BINS_PER_BANDWIDTH = 4
_WIDEST = 9  # No wake-up lies more than this many bandwidths from the median of its kind.
# A kind is regular if 70% of its gaps are within 15% of the median gap.
_MOST_GAPS, _JITTER = 0.7, 0.15


@dataclass(frozen=True)
class Kind:
    """Whole wake-ups that are alike, with the means for one of them in SI. `charge` is above sleep.

    `period` is None for a single one, and the mean gap unless they are `regular`. `current` is what they add
    to the recording's mean. Beyond `MOST_KINDS`, the smallest kinds are merged into one that is `mixed`.
    """

    count: int
    period: float | None
    regular: bool
    duration: float
    charge: float
    peak: float
    current: float
    mixed: bool
    starts: np.ndarray = field(repr=False, compare=False)


def group(wakeups: Wakeups, recorded: float, width: float) -> tuple[Kind, ...]:
    """The kind with the most charge comes first. `recorded` is in seconds, and so is a sample's `width`."""
    by_charge = np.log(np.maximum(wakeups.charges, LEAST_CHARGE))
    # A duration can be off by a sample at each end. Without those, brief wake-ups would split into kinds.
    by_duration = np.log(wakeups.durations + 2 * width)
    groups = [
        rows
        for alike in _modes(np.flatnonzero(wakeups.whole), by_charge, _CHARGE_BANDWIDTH)
        for rows in _modes(alike, by_duration, _DURATION_BANDWIDTH)
    ]
    groups.sort(key=lambda rows: -wakeups.charges[rows].sum())
    if len(groups) <= MOST_KINDS:
        return tuple(_kind(wakeups, rows, recorded) for rows in groups)
    rest = np.sort(np.concatenate(groups[MOST_KINDS - 1 :]))
    largest = [_kind(wakeups, rows, recorded) for rows in groups[: MOST_KINDS - 1]]
    return (*largest, _kind(wakeups, rest, recorded, mixed=True))


def _modes(rows: np.ndarray, values: np.ndarray, bandwidth: float) -> list[np.ndarray]:
    """Cluster some rows by the modes of a Gaussian kernel density estimate of their values.

    Two modes are separate if the density between them falls below half of the lower one.
    """
    if not len(rows):
        return []
    bins = ((values[rows] - values[rows].min()) / bandwidth * _BINS_PER_BANDWIDTH).round().astype(int)
    reach = 4 * _BINS_PER_BANDWIDTH
    gaussian = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _BINS_PER_BANDWIDTH) ** 2)
    density = np.convolve(np.bincount(bins), gaussian)[reach:-reach]
    cuts, peak, valley = [0], 0, 0
    for place, height in enumerate(density):
        if 2 * density[valley] < min(density[peak], height):
            cuts.append(valley)
            peak = valley = place
        elif height > density[peak]:
            peak = valley = place
        elif height < density[valley]:
            valley = place
    parts = [rows[(bins >= low) & (bins < high)] for low, high in pairwise([*cuts, len(density)])]
    return [each for part in parts if len(part) for each in _without_tails(part, values, bandwidth)]


def _without_tails(rows: np.ndarray, values: np.ndarray, bandwidth: float) -> list[np.ndarray]:
    """Cluster a mode's far tails again. Scattered wake-ups can fill the valley between two distant kinds."""
    distances = (values[rows] - np.quantile(values[rows], 0.5, method="lower")) / bandwidth
    tails = (rows[distances < -_WIDEST], rows[distances > _WIDEST])
    return [
        rows[np.abs(distances) <= _WIDEST],
        *(x for tail in tails for x in _modes(tail, values, bandwidth)),
    ]


def _kind(wakeups: Wakeups, rows: np.ndarray, recorded: float, *, mixed: bool = False) -> Kind:
    starts, charges = wakeups.starts[rows], wakeups.charges[rows]
    gaps, period, regular = np.diff(starts), None, False
    if len(gaps):
        usual = gaps[np.abs(gaps / np.median(gaps) - 1) <= _JITTER]
        regular = len(usual) >= _MOST_GAPS * len(gaps)
        period = float(np.mean(usual if regular else gaps))
    return Kind(
        count=len(rows),
        period=period,
        regular=regular,
        duration=float(wakeups.durations[rows].mean()),
        charge=float(charges.mean()),
        peak=float(np.median(wakeups.peaks[rows])),
        current=float(charges.sum() / recorded),
        mixed=mixed,
        starts=starts,
    )
