"""What follows from a design's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.radios.lorawan import frames
from objectives.radios.lorawan.frames import DAY, HOUR
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source

_MOST_ACKNOWLEDGING = 0.003
"""The share of the time that a gateway may spend on acknowledgements. At 1.2%, the least that was run,
ns-3's nodes sent 1.43 frames a packet where this model sends 1.01. A quarter of that is a convention."""
_MOST_MEMORY = 2**16


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=False)
    name, factor, sizes = values["region"], values["spreading_factor"], frames.region(values).most_bytes
    if factor - 7 >= len(sizes):
        yield True, f"`spreading_factor` is at most {len(sizes) + 6} in {name}"
        return
    yield (
        values["payload"] * values["threshold"] > sizes[factor - 7],
        f"the frame is too long: `payload` times `threshold` is above the {sizes[factor - 7]} bytes that "
        f"{name} allows at `spreading_factor` {factor}",
    )
    yield values["threshold"] > values["capacity"], "`threshold` is above `capacity`: no uplink ever fills"
    if values["snr"] is None:
        yield values["fading"] > 0, "`fading` is the spread of the SNR, so it needs `snr`"
    else:
        yield values["link_success"] < 1, "`snr` and `link_success` both say how good the link is; keep one"


def caution(values: Values) -> str | None:
    if values["snr"] is not None and not values["fading"]:
        return "without `fading`, every frame arrives if `snr` is above the floor, and otherwise none"
    if values["duty_rule"] == "silence" and frames.region(values).duty == 1:
        return f"`duty_rule` has no effect in {values['region']}, which has no duty cycle"
    return None


def outside(values: Values, metrics: Mapping[str, float]) -> str | None:
    if not values["confirmed"] or values["nodes"] == 1:
        return None
    if values["nodes"] * _most_uplinks(values) * frames.ack_time(values) <= _MOST_ACKNOWLEDGING:
        return None
    return (
        f"confirmed uplinks from so many nodes keep the gateway acknowledging for over "
        f"{_MOST_ACKNOWLEDGING:.1%} of the time. It is deaf meanwhile, and has a duty cycle of its own, "
        "so real nodes repeat and lose more"
    )


def hourly_budget(values: Values) -> float:
    """In seconds on air."""
    duty = frames.region(values).duty
    return HOUR * duty if values["duty_rule"] == "budget" and duty < 1 else math.inf


def silence(values: Values) -> float:
    """After a frame, over its air time."""
    return 1 / frames.region(values).duty - 1 if values["duty_rule"] == "silence" else 0.0


def memory(values: Values) -> int:
    """Under a budget, the device remembers an hour's readings."""
    in_an_hour = Source.of(values).rate * HOUR if hourly_budget(values) < math.inf else 0
    return max(values["capacity"], math.ceil(min(in_an_hour, _MOST_MEMORY)))


def cost(values: Values) -> float:
    return 3e-8 + 3e-9 * values["transmissions"]


def load(values: Values) -> float:
    """The least time that the traffic asks of the device, its duty cycle included, over all the time."""
    region, air = frames.region(values), frames.air_times(values)
    each = np.maximum(air + region.busy, air / region.duty) / np.arange(1, len(air) + 1)
    repeats = frames.per_uplink(values, frames.link_success(values))
    return Source.of(values).rate * repeats * float(each[_sizes(values)].min())


def bounds(values: Values, success: np.ndarray) -> dict[str, tuple[float, float]]:
    """What arithmetic allows of some metrics. `success` is for a frame of 1, 2, ... readings."""
    source, sizes, air = Source.of(values), _sizes(values), frames.air_times(values)
    given_up = (1 - success[sizes]) ** values["transmissions"]
    least = float(given_up.min())
    least += (1 - least) * (1 - 1 / max(load(values), 1.0))
    most = float(given_up.max()) if _always_room(values) else 1.0
    by_reading = float((air / np.arange(1, len(air) + 1))[sizes].max())
    return {
        "loss": (least, most),
        "burst_loss": (float(given_up.min()), min(len(source.sizes) * most, 1.0)),
        "on_time": (0.0, 1 - least),
        "daily_air_time": (0.0, DAY * source.rate * values["transmissions"] * by_reading),
    }


def _timer_can_fire(values: Values) -> bool:
    """Whether `max_wait` can end before `threshold` readings have come."""
    if values["max_wait"] is None or values["threshold"] == 1:
        return False
    source = Source.of(values)
    filling = (values["threshold"] - 1) * (source.period or math.inf) + source.jitter + source.burst_length
    return values["max_wait"] < filling


def _sizes(values: Values) -> slice:
    """The frames that can occur, among those of 1, 2, ... `threshold` readings."""
    return slice(0 if _timer_can_fire(values) else -1, None)


def _most_uplinks(values: Values) -> float:
    """In a second. Those that the timer starts are at least `max_wait` apart."""
    rate = Source.of(values).rate
    by_timer = 1 / max(values["max_wait"], 1e-12) if _timer_can_fire(values) else 0.0
    return min(rate / values["threshold"] + by_timer, rate)


def _always_room(values: Values) -> bool:
    """Whether traffic is regular, and the uplinks that an event starts always end before the next event."""
    source, threshold = Source.of(values), values["threshold"]
    burst = len(source.sizes)
    if source.poisson_rate or not source.period or threshold - 1 + burst > values["capacity"]:
        return False
    air = float(frames.air_times(values)[-1])
    busy = frames.region(values).busy + frames.RETRY_WAIT[1] * values["confirmed"]
    longest = values["transmissions"] * (air + max(busy, air * silence(values)))
    # The timer may start an uplink just before an event, and one for each of its readings.
    uplinks = burst + 1 if _timer_can_fire(values) else math.ceil(burst / threshold)
    if source.jitter + source.burst_length + uplinks * longest > source.period:
        return False
    readings = burst * (math.floor(HOUR / source.period) + 2)
    by_timer = HOUR / max(values["max_wait"], 1e-12) + 1 if _timer_can_fire(values) else 0
    in_an_hour = min(math.ceil(readings / threshold) + by_timer, readings + 1)
    return in_an_hour * values["transmissions"] * air < hourly_budget(values)
