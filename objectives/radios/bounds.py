"""What arithmetic shows of a queue whose radio pauses, and then sends packet after packet."""

import math

from objectives.declaration.model import Values
from objectives.traffic.source import Source


def tidied(quotient: float) -> float:
    """Without the rounding error that would put 30 ms over 7.5 ms above 4."""
    return float(f"{quotient:.12g}")


def most_arrivals(source: Source, seconds: float) -> float:
    """In any half-open span of time. Only regular events have a limit, whatever their jitter."""
    if source.poisson_rate or not source.period:
        return math.inf
    squeezed = seconds + source.jitter + source.burst_length
    return len(source.sizes) * math.ceil(tidied(squeezed / source.period))


def most_held(source: Source, pause: float, service: float) -> float:
    """The longest queue, if the radio pauses so long and then takes at most `service` for each packet.

    Where it keeps up, the queue is no longer after one more burst has left. So the peak comes before that.
    """
    burst = len(source.sizes)
    if not source.period or burst * service > source.period:
        return math.inf
    return max(most_arrivals(source, pause + (sent + 1) * service) - sent for sent in range(burst))


def of_metrics(values: Values, load: float, lossless: bool, longest: float) -> dict[str, tuple[float, float]]:
    """The least and the most of each metric, where no packet that is delivered takes above `longest`."""
    least_loss, most_loss = 1 - 1 / max(load, 1.0), 0.0 if lossless else 1.0
    all_on_time = lossless and longest <= (values["deadline"] or 0.0)
    return {
        "loss": (least_loss, most_loss),
        "burst_loss": (0.0, most_loss),
        "on_time": (float(all_on_time), 1 - least_loss),
        "delay": (0.0, longest),
        "delay_p99": (0.0, longest),
    }
