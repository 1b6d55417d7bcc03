"""The traffic parameters that describe a trace, where a few do.

A description is given only if every packet fits it. A trace with lost readings, bursts of several
sizes or a drifting phase gets none, since a study with those parameters would model another node.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from optimizer.inputs.traces.statistics import common_step, describe

Parameters = dict[str, float]
_FEWEST_EVENTS = 8
_FEWEST_JITTERED = 30
# Below this share of the period, the shape of the jitter does not matter to a queue.
_SLIGHT_JITTER = 0.02
# The gaps of periodic events have an SCV of 1/6 at the most, when the jitter is the whole period.
_MOST_SCV = 0.3
_SAMPLE = 5000


def traffic_parameters(nanoseconds: np.ndarray, poisson: bool | None) -> Parameters | None:
    """Those of `period`, `jitter`, `arrival_rate`, `burst` and `burst_spacing` that are needed, in SI.

    `poisson` is the verdict of `describe` on the same times.
    """
    if poisson:
        return _periodic_plus_poisson(nanoseconds) or {"arrival_rate": _rate(nanoseconds)}
    step = round(common_step(nanoseconds) * 1e9)
    for events, burst in _bursts(nanoseconds, step):
        if found := _periodic(events, step) or _poisson(events):
            if "arrival_rate" in found:  # it counts packets, not events
                found["arrival_rate"] = _rate(nanoseconds)
            return found | burst
    return _periodic(nanoseconds, step) or _periodic_plus_poisson(nanoseconds)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _rate(events: np.ndarray) -> float:
    return _rounded((len(events) - 1) / ((events[-1] - events[0]) / 1e9), 3)


def _poisson(events: np.ndarray) -> Parameters | None:
    fits = len(events) >= _FEWEST_EVENTS and events[-1] > events[0] and describe(events).poisson
    return {"arrival_rate": _rate(events)} if fits else None


def _bursts(nanoseconds: np.ndarray, step: int) -> Iterator[tuple[np.ndarray, Parameters]]:
    """Each way to see the packets as equal bursts: the times at which they begin, and their parameters."""
    gaps = np.diff(nanoseconds)
    sample = np.sort(gaps[:_SAMPLE])
    # The gaps inside a burst are all the shortest, or are all below the widest jump in the sorted gaps.
    jump = np.argmax((sample[1:] + step) / (sample[:-1] + step)) if len(sample) > 1 else 0
    for longest in dict.fromkeys((int(sample[0]), int(sample[jump]))):
        inside = gaps <= longest
        if np.count_nonzero(inside) < len(gaps) / 3:
            continue
        firsts = np.append(0, np.flatnonzero(~inside) + 1)
        sizes = np.diff(firsts, append=len(nanoseconds))
        # The recording may begin or end in the middle of a burst.
        size = int(sizes.max())
        if len(sizes) < _FEWEST_EVENTS or np.any(sizes[1:-1] != size):
            continue
        spacing = float(gaps[inside].mean())
        even = np.ptp(gaps[inside]) <= max(spacing / 2, step if spacing > step else 0)
        if even and gaps[~inside].mean() > 1.5 * spacing:
            burst = {"burst": size, "burst_spacing": _rounded(spacing / 1e9, 3)}
            events = nanoseconds[firsts if sizes[0] == size else firsts[1:]]
            yield events, {name: value for name, value in burst.items() if value}


def _periodic(events: np.ndarray, step: int) -> Parameters | None:
    """The period and jitter, if event k comes at k periods plus a phase plus an independent uniform delay."""
    count, gaps = len(events), np.diff(events[:_SAMPLE])
    if count < _FEWEST_EVENTS or gaps.var() >= _MOST_SCV * gaps.mean() ** 2:
        return None
    if np.ptp(np.diff(events)) == 0:
        return {"period": int(gaps[0]) / 1e9}
    times, numbers = (events - events[0]) / 1e9, np.arange(count)
    period = _tightest_period(times, numbers)
    delays = times - period * numbers
    spread = float(np.ptp(delays))
    if spread <= 1.01 * step / 1e9 <= period / 10:  # no more than the clock's rounding
        return {"period": period}
    if spread > period * (1 + 3 / count):
        return None
    if spread > _SLIGHT_JITTER * period and not _uniform_noise(delays, step / 1e9):
        return None
    # The range of n uniform values is on average (n - 1) / (n + 1) of the width of their distribution.
    return {"period": period, "jitter": min(period, _rounded(spread * (count + 1) / (count - 1), 2))}


def _tightest_period(times: np.ndarray, numbers: np.ndarray) -> float:
    """The period with the smallest range of delays, rounded as far as that barely widens the range."""
    mean = float(times[-1] / numbers[-1])
    low, high = mean * (1 - 2 / len(times)), mean * (1 + 2 / len(times))
    for _ in range(40):  # bisection works, because the range is convex in the period
        middle = (low + high) / 2
        delays = times - middle * numbers
        low, high = (middle, high) if delays.argmax() > delays.argmin() else (low, middle)
    allowed = np.ptp(times - low * numbers) * (1 + 6 / len(times))
    shorter = (_rounded(low, digits) for digits in range(1, 16))
    return next((period for period in shorter if np.ptp(times - period * numbers) <= allowed), low)


def _uniform_noise(delays: np.ndarray, step: float) -> bool:
    """Whether the delays pass a test of lag-1 correlation, and a Kolmogorov-Smirnov test of uniformity."""
    count = len(delays)
    if count < _FEWEST_JITTERED:
        return False
    centred = delays - delays.mean()
    correlation = abs(centred[1:] @ centred[:-1]) / (centred @ centred)
    shares = np.sort(delays - delays.min()) / np.ptp(delays)
    distance = np.abs(shares - (np.arange(count) + 0.5) / count).max() - min(step / np.ptp(delays), 0.1)
    return correlation < max(3.3 / math.sqrt(count), 0.05) and distance < max(1.8 / math.sqrt(count), 0.03)


def _periodic_plus_poisson(nanoseconds: np.ndarray) -> Parameters | None:
    """The period and rate, if every tick of an exact period has a packet, and the rest are Poisson."""
    sample = nanoseconds[:_SAMPLE]
    period, repeats = Counter(np.diff(sample).tolist()).most_common(1)[0]
    # On a coarse clock, Poisson traffic repeats its gaps too.
    if repeats < _FEWEST_EVENTS or period == 0 or period < 20 * common_step(sample) * 1e9:
        return None
    phase = Counter((sample % period).tolist()).most_common(1)[0][0]
    regular = (nanoseconds % period == phase) & np.append(True, np.diff(nanoseconds) > 0)
    if np.count_nonzero(regular) != (nanoseconds[-1] - phase) // period + 1:
        return None
    others = _poisson(nanoseconds[~regular])
    return others and {"period": period / 1e9, **others}
