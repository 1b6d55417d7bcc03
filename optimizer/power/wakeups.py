"""Where a recording's wake-ups are, and the sleep between them.

A pulse is a run of samples above a threshold, which lies a little above the floor, the lowest steady current.
A pulse with enough charge above the threshold is a wake-up. Smaller ones, such as a regulator's refresh, are
part of sleep.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.inputs.currents.recording import Recording

_SAMPLED = 200_000
# The search for the floor begins at this quantile, so a node must sleep for that share of its samples.
_LOWEST = 0.03
# The threshold exceeds the floor by the largest of a current, a share of it, and a multiple of its noise.
_LEAST_RISE, _SHARE_OF_FLOOR, _DEVIATIONS = 20e-6, 0.5, 6
# The shortest radio events take over 1 uC, and a regulator's refresh about 0.1 uC.
LEAST_CHARGE = 0.5e-6
# A dip is part of a wake-up if it is this short, or this share of the shorter pulse beside it.
_DIP, _SHARE_OF_PULSE = 1.5e-3, 0.1
# Capacitors recharge and a meter's ranges ring for this long after a wake-up, or for this share of it.
_SETTLING, _SHARE_OF_WAKEUP = 10e-3, 0.1
# A pulse in that time is only ringing if it has less than this share of the wake-up's charge.
_RINGING = 1e-3
_MOST_MISSING = 0.05  # A wake-up still counts as whole if this share of it is missing.


@dataclass(frozen=True, eq=False)
class Wakeups:
    """A row for each wake-up, in SI. Its charge is above `sleep`, the mean current between wake-ups.

    One that is not `whole` is cut off by an end of the recording, or by missing rows. `asleep` is the total
    time between wake-ups.
    """

    starts: np.ndarray
    stops: np.ndarray
    durations: np.ndarray
    charges: np.ndarray
    peaks: np.ndarray
    whole: np.ndarray
    sleep: float
    asleep: float


def sampled(amperes: np.ndarray) -> np.ndarray:
    """A sorted subset of the samples. It is random, as a fixed stride could alias with the node's period."""
    if len(amperes) > _SAMPLED:
        amperes = amperes[np.random.default_rng(0).integers(len(amperes), size=_SAMPLED)]
    return np.sort(amperes).astype(float)


def resolution(levels: np.ndarray) -> float:
    """The meter's step, or 0 if the samples have too few values to show one."""
    values = np.unique(levels)
    if len(values) < 5:
        return 0.0
    step = float(np.diff(values).min())
    on_grid = np.abs(values / step - np.round(values / step)) < 0.01
    return step if on_grid.all() else 0.0


def floor_and_threshold(levels: np.ndarray) -> tuple[float, float]:
    """The floor is the median of the samples below the threshold, so the two are found by iteration."""
    step = resolution(levels)
    floor, noise = float(np.quantile(levels, _LOWEST)), 0.0
    for _ in range(20):
        threshold = abs(floor) + max(_LEAST_RISE, _SHARE_OF_FLOOR * floor, _DEVIATIONS * noise, 1.5 * step)
        # Wake-ups distort only the upper half, so take the standard deviation from the 16th percentile.
        low, floor = np.quantile(levels[: np.searchsorted(levels, threshold)], [0.16, 0.5]).tolist()
        noise = floor - low
    return floor, threshold


def find_wakeups(recording: Recording, floor: float, threshold: float) -> Wakeups:
    """No charge is lost: the sleep current over the whole time, plus the wake-ups' charges, is the total."""
    times, widths, amperes = recording.times, recording.widths, recording.amperes
    seconds, coulombs = _running_total(widths), _running_total(widths * amperes)

    def charges(firsts: np.ndarray, ends: np.ndarray, level: float) -> np.ndarray:
        return coulombs[ends] - coulombs[firsts] - level * (seconds[ends] - seconds[firsts])

    # Each pulse runs from the sample in `firsts` up to, but not including, the one in `ends`.
    edges = np.flatnonzero(np.diff(amperes > threshold, prepend=False, append=False))
    firsts, ends = edges[::2], edges[1::2]
    # Noise that only just crosses the threshold is no wake-up, however long the meter's samples are.
    tall = _peaks(amperes, firsts) > threshold + (threshold - floor) / 2
    sizes, starts, stops = charges(firsts, ends, threshold), times[firsts], times[ends - 1] + widths[ends - 1]
    large = tall & (sizes >= LEAST_CHARGE) & ~_ringing(sizes, starts, stops)
    firsts, ends = _bridged(firsts, ends, large, starts, stops)

    durations = seconds[ends] - seconds[firsts]
    # A wake-up's charge includes its settling time, but at most half of the gap to the next one.
    following = np.append(firsts[1:], len(times))[: len(firsts)]
    settled = np.minimum(
        np.searchsorted(seconds, seconds[ends] + _settling(durations)), (ends + following) // 2
    )
    asleep = seconds[-1] - np.sum(seconds[settled] - seconds[firsts])
    sleep = (coulombs[-1] - charges(firsts, settled, 0.0).sum()) / asleep if asleep > 0 else floor

    before, after = np.maximum(firsts - 1, 0), np.minimum(ends, len(times) - 1)
    missing = times[after] - times[before] - (seconds[after] - seconds[before])
    whole = (firsts > 0) & (ends < len(times)) & (missing <= _MOST_MISSING * durations)
    return Wakeups(
        starts=times[firsts],
        stops=times[ends - 1] + widths[ends - 1],
        durations=durations,
        charges=charges(firsts, settled, sleep),
        peaks=_peaks(amperes, firsts),
        whole=whole,
        sleep=float(sleep),
        asleep=float(asleep),
    )


def _running_total(values: np.ndarray) -> np.ndarray:
    total = np.zeros(len(values) + 1)
    np.cumsum(values, out=total[1:])
    return total


def _peaks(amperes: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(amperes, firsts) if len(firsts) else np.zeros(0)


def _settling(durations: np.ndarray) -> np.ndarray:
    return np.maximum(_SETTLING, _SHARE_OF_WAKEUP * durations)


def _ringing(charges: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Marks the pulses that come while a far larger one is still settling."""
    settled = stops + _settling(stops - starts)
    # For each pulse, the one that settles last among those so far.
    latest = np.maximum.accumulate(
        np.where(settled == np.maximum.accumulate(settled), np.arange(len(stops)), 0)
    )
    return charges < _RINGING * charges[latest]


def _bridged(
    firsts: np.ndarray, ends: np.ndarray, large: np.ndarray, starts: np.ndarray, stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Join pulses across short dips, and keep the groups with a large one. Two small ones never join."""
    if not large.any():
        return firsts[:0], ends[:0]
    lengths = stops - starts
    longest_dip = np.maximum(_DIP, _SHARE_OF_PULSE * np.minimum(lengths[:-1], lengths[1:]))
    joined = (starts[1:] - stops[:-1] <= longest_dip) & (large[:-1] | large[1:])
    opening, closing = np.append(True, ~joined), np.append(~joined, True)
    kept = np.logical_or.reduceat(large, np.flatnonzero(opening))
    return firsts[opening][kept], ends[closing][kept]
