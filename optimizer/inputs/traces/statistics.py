"""What a trace's traffic is like, and whether Poisson is a fair model of it."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.units import readable

# A difference counts when it is beyond chance, and also large enough to matter to a queue.
# Without the second condition, any long enough trace would fail.
_SIGMAS = 4.0
_SCV_FACTOR = 1.15
_DISPERSION_FACTOR = 1.3
_CORRELATION = 0.05
_KS_DISTANCE = 0.04
_FEWEST_WINDOWS = 10
_FEWEST_PACKETS = 50
_PIECE = 10_000


@dataclass(frozen=True)
class Burstiness:
    """The variance over the mean of the packets in windows of `window` seconds. Poisson traffic has 1."""

    window: float
    dispersion: float


@dataclass(frozen=True)
class Gap:
    """A silence of `length` seconds that begins `start` seconds into the trace."""

    start: float
    length: float


@dataclass(frozen=True)
class Description:
    """The statistics of a trace, with times in seconds."""

    packets: int
    duration: float
    rate: float  # (packets - 1) / duration
    scv: float  # the squared coefficient of variation of the gaps: their variance over their squared mean
    burstiness: tuple[Burstiness, ...]
    longest_gaps: tuple[Gap, ...]
    resolution: float  # as `common_step` gives it
    poisson: bool | None  # whether Poisson is a fair model, or None if the trace cannot tell
    verdict: str  # the sentence that says why


def common_step(nanoseconds: np.ndarray) -> float:
    """The longest step, in seconds, of which every gap is a multiple."""
    step = 0
    for start in range(0, len(nanoseconds) - 1, _PIECE):
        gaps = np.diff(nanoseconds[start : start + _PIECE + 1])
        if step == 0 or not np.array_equal(gaps // step * step, gaps):  # this test is quicker than a gcd
            step = math.gcd(step, int(np.gcd.reduce(gaps)))
    return step / 1e9


def clock_tick(nanoseconds: np.ndarray, nodes: np.ndarray | None = None) -> float:
    """The tick, in seconds, to which the clock rounded the times, or 0 where they show none.

    A timer also makes every gap a multiple of one step. Unlike a clock's rounding, it repeats a few
    gaps over and over, and never gives two packets of a node the same time.
    """
    if nodes is None:
        gaps = np.diff(nanoseconds)
    else:
        order = np.argsort(nodes, kind="stable")
        gaps = np.diff(nanoseconds[order])[np.diff(nodes[order]) == 0]
    sample = gaps[:300].tolist()
    timer = 0 < len(set(sample)) <= max(1, len(sample) / 3) and gaps.all()
    return 0.0 if timer else common_step(nanoseconds)


def describe(nanoseconds: np.ndarray) -> Description:
    """Describe sorted arrival times, of which at least two differ."""
    times, gaps = (nanoseconds - nanoseconds[0]) / 1e9, np.diff(nanoseconds) / 1e9
    step, scv = common_step(nanoseconds), _scv(gaps)
    silences = []
    for _ in range(min(3, len(gaps))):
        longest = gaps.argmax()
        silences.append(Gap(float(times[longest]), float(gaps[longest])))
        gaps[longest] = -1
    del gaps
    scales = _burstiness(times, step)
    poisson, verdict = _verdict(times, scv, step, scales)
    duration = float(times[-1])
    rate = (len(times) - 1) / duration
    return Description(len(times), duration, rate, scv, scales, tuple(silences), step, poisson, verdict)


def _scv(gaps: np.ndarray) -> float:
    deviations = gaps - gaps[0]  # so that equal gaps give exactly 0
    deviations -= deviations.mean()
    return float(np.square(deviations, out=deviations).mean() / gaps.mean() ** 2)


def _burstiness(times: np.ndarray, step: float) -> tuple[Burstiness, ...]:
    """The index of dispersion in windows of about 10, 100, ... mean gaps, rounded up to whole clock steps."""
    found = {}
    for power in range(1, int(math.log10(len(times)))):
        window = step * math.ceil(10**power * times[-1] / (len(times) - 1) / step - 1e-9)
        if (count := int(times[-1] / window)) >= _FEWEST_WINDOWS:
            counts = np.diff(np.searchsorted(times, np.arange(count + 1) * window - step / 2))
            found[window] = Burstiness(window, float(counts.var(ddof=1) / counts.mean()))
    return tuple(found.values())


def _verdict(
    times: np.ndarray, scv: float, step: float, scales: tuple[Burstiness, ...]
) -> tuple[bool | None, str]:
    coarse = step * (len(times) - 1) > times[-1]
    if difference := _unlike_poisson(times, scv, step, scales):
        return False, f"Poisson is not a fair model: {difference}."
    if len(times) < _FEWEST_PACKETS:
        return None, f"{len(times)} packets are too few to tell whether Poisson is a fair model."
    if coarse:
        return None, (
            f"The counts fit Poisson traffic, but a clock that steps by {readable(step, 's')} "
            "is too coarse to show bursts within a step."
        )
    return True, "Poisson is a fair model: the gaps look exponential and independent, at a steady rate."


def _unlike_poisson(times: np.ndarray, scv: float, step: float, scales: tuple[Burstiness, ...]) -> str:
    """Tests the SCV, the dispersion, the gaps' correlation and their distribution. Gives "" if all pass."""
    size = len(times) - 1
    chance = _SIGMAS / math.sqrt(size)
    regular = f"the traffic is periodic or more regular than Poisson (SCV {scv:.3g}, against 1)"
    if size >= 9 and scv < 0.01:
        return regular
    # Spreading each time over its tick undoes the rounding: Poisson traffic becomes exactly Poisson again.
    spread = np.random.default_rng(0).uniform(0, step, len(times))
    spread += times
    spread.sort(kind="stable")  # the quickest for what is nearly in order
    gaps = np.diff(spread)
    # The SCV of n exponential gaps has a standard deviation of 2 / sqrt(n).
    excess = math.log(max(_scv(gaps), 1e-12))
    if size >= 15 and abs(excess) > max(2 * chance, math.log(_SCV_FACTOR)):
        return regular if excess < 0 else f"the traffic is bursty (SCV {scv:.3g}, against 1)"
    for scale in scales:
        # Wilson and Hilferty: the cube root of a chi-squared variable is nearly normal.
        variance = 2 / (9 * (int(times[-1] / scale.window) - 1))
        unlikely = abs(scale.dispersion ** (1 / 3) - 1 + variance) > _SIGMAS * math.sqrt(variance)
        if unlikely and not 1 / _DISPERSION_FACTOR < scale.dispersion < _DISPERSION_FACTOR:
            how = "bursty, or its rate drifts," if scale.dispersion > 1 else "more regular than Poisson"
            over = readable(scale.window, "s")
            return f"the traffic is {how} over spans of {over} (dispersion {scale.dispersion:.3g}, against 1)"
    # Through their distribution function, exponential gaps become uniform.
    # The arrays are reused, since making one costs more than the arithmetic on it.
    gaps /= -gaps.mean()
    uniform = np.negative(np.expm1(gaps, out=gaps), out=gaps)
    centred = np.subtract(uniform, uniform.mean(), out=spread[1:])
    if abs(centred[1:] @ centred[:-1]) > max(chance, _CORRELATION) * (centred @ centred):
        return "each gap depends on the one before it"
    uniform.sort()
    # With a fitted mean, the Kolmogorov-Smirnov distance passes 1.8 / sqrt(n) in under one sample in 10,000.
    uniform -= np.linspace(0.5 / size, 1 - 0.5 / size, size)
    if max(uniform.max(), -uniform.min()) > max(0.45 * chance, _KS_DISTANCE):
        return "the gaps are not spread exponentially"
    return ""
