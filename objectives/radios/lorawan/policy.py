"""What follows from a design's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.radios.lorawan import frames
from objectives.radios.lorawan.frames import DAY, HOUR
from objectives.simulation import proofs
from objectives.simulation.facts import Facts, Guarantee, Range
from objectives.simulation.rules import ROUNDING
from objectives.traffic.source import Source

_MOST_ACKNOWLEDGING = 0.003
"""The model is trusted while the gateway spends at most this share of its time on acknowledgements.

In the lightest run of ns-3 the share was 1.2%, and nodes sent 1.43 frames a packet where this model sends
1.01. Taking a quarter of that share is a convention."""
_MOST_MEMORY = 2**16  # in readings; this limits the warm-up of a run
_DEFAULT_CHANNELS = 3  # The default channels of EU868 all lie in one band.


def faults(values: Values) -> Iterator[tuple[Any, str]]:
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
    yield bands(values) > values["channels"], "`bands` is above `channels`: a band needs a channel"
    if values["snr"] is None:
        yield values["fading"] > 0, "`fading` is the spread of the SNR, so it needs `snr`"
    else:
        yield values["link_success"] < 1, "`snr` and `link_success` both say how good the link is; keep one"


def caution(values: Values) -> str | None:
    if values["snr"] is not None and not values["fading"]:
        return "without `fading`, every frame arrives if `snr` is above the floor, and otherwise none"
    if values["duty_rule"] == "silence" and frames.region(values).duty == 1:
        return f"`duty_rule` has no effect in {values['region']}, which has no duty cycle"
    if values["bands"] is not None and values["bands"] > 1 and hourly_budget(values) == math.inf:
        return "`bands` has an effect only on the hourly budget of EU868"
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


def stack_options(values: Values) -> Iterator[str]:
    yield "In LoRaMac-node, choose this region, and set the rest with LoRaMacMibSetRequestConfirm():"
    yield f"  LORAMAC_REGION_{values['region']}"
    yield "  MIB_ADR: false"
    yield f"  MIB_CHANNELS_DATARATE: DR_{frames.region(values).slowest_factor - values['spreading_factor']}"
    yield f"  MIB_CHANNELS_NB_TRANS: {values['transmissions']}"
    request = "MCPS_CONFIRMED" if values["confirmed"] else "MCPS_UNCONFIRMED"
    yield f"Send each uplink as {request}. The stack has no queue, so your code holds and packs the readings."


def bands(values: Values) -> int:
    """The number of duty-cycle bands in which the device sends."""
    return values["bands"] or (1 if values["channels"] <= _DEFAULT_CHANNELS else 2)


def charges(air: np.ndarray) -> np.ndarray:
    """What frames are charged to the hourly budget: their air times, rounded up to whole milliseconds."""
    return np.ceil(np.rint(air * 1e6) / 1000) / 1000


def hourly_budget(values: Values) -> float:
    """The seconds of air time that each band allows in an hour."""
    duty = frames.region(values).duty
    return HOUR * duty if values["duty_rule"] == "budget" and duty < 1 else math.inf


def silence(values: Values) -> float:
    """The silence that must follow a frame, as a multiple of its air time. This is ns-3's duty-cycle rule."""
    return 1 / frames.region(values).duty - 1 if values["duty_rule"] == "silence" else 0.0


def memory(values: Values) -> int:
    """The readings for which the device's past matters: those in its queue or, under a budget, an hour's."""
    in_an_hour = Source.of(values).rate * HOUR if hourly_budget(values) < math.inf else 0
    return max(values["capacity"], math.ceil(min(in_an_hour, _MOST_MEMORY)))


def facts(values: Values) -> Facts:
    source, air = Source.of(values), frames.air_times(values)
    readings, sizes, success = np.arange(1, len(air) + 1), _sizes(values), frames.link_success(values)
    most_air = values["transmissions"] * float((air / readings)[sizes].max())
    return Facts(
        sources=(source,),
        clock=None,
        random=values["nodes"] > 1 or success < 1,
        least_service=float((uplink_time(values, air, success) / readings)[sizes].min()),
        capacity=values["capacity"],
        guarantees=_guarantees(values, source, air),
        given_up=((1 - success) ** values["transmissions"], 1.0),
        known={"air_time": (air[-1], air[-1]), "daily_air_time": (0.0, DAY * source.rate * most_air)},
    )


def uplink_time(values: Values, air: np.ndarray, success: float) -> np.ndarray:
    """The least mean time from one uplink to the next, if each frame arrives with this chance."""
    pauses = frames.pauses(values)
    pause = success * pauses.arrived + (1 - success) * (pauses.shortest + pauses.longest) / 2
    by_device = frames.region(values).sensing + air + np.maximum(pause, air * silence(values))
    by_budget = charges(air) * HOUR / (bands(values) * hourly_budget(values))
    return frames.per_uplink(values, success) * np.maximum(by_device, by_budget)


def given_up(values: Values, failures: np.ndarray) -> Range:
    """The least and the most chance that no frame of an uplink arrives, over the sizes that can occur."""
    chances = failures[_sizes(values)].prod(axis=1)
    return float(chances.min()), float(chances.max())


def _timer_can_fire(values: Values) -> bool:
    """Whether `max_wait` can end before `threshold` readings have come."""
    if values["max_wait"] is None or values["threshold"] == 1:
        return False
    source = Source.of(values)
    filling = (values["threshold"] - 1) * (source.period or math.inf) + source.jitter + source.burst_length
    return values["max_wait"] < filling


def _sizes(values: Values) -> slice:
    """Which frames of 1, 2, ... `threshold` readings can occur. Without a timer, only full ones can."""
    return slice(0 if _timer_can_fire(values) else -1, None)


def _most_uplinks(values: Values) -> float:
    """The most uplinks in a mean second. Those that the timer starts are at least `max_wait` apart."""
    rate = Source.of(values).rate
    by_timer = 1 / max(values["max_wait"], 1e-12) if _timer_can_fire(values) else 0.0
    return min(rate / values["threshold"] + by_timer, rate)


def _guarantees(values: Values, source: Source, air: np.ndarray) -> tuple[Guarantee, ...]:
    """The slowest service of a backlog. It is known only if the hourly budget can never delay an uplink."""
    threshold, timer = values["threshold"], _timer_can_fire(values)
    full, charge, pauses = float(air[-1]), float(charges(air)[-1]), frames.pauses(values)
    never_fails = values["nodes"] == 1 and frames.link_success(values) == 1
    pause = max(pauses.arrived if never_fails else pauses.longest, full * silence(values))
    most_frames = frames.per_uplink(values, float(never_fails))
    uplink = most_frames * (frames.region(values).sensing + full + pause)
    if timer:  # An uplink may then have a single reading.
        guarantee = Guarantee(0.0, uplink, held_back=threshold - 1)
    else:
        guarantee = Guarantee(uplink, 0.0, group=threshold, round=uplink, held_back=threshold - 1)
    # The most that is sent in one hour is what arrives in it, and what was waiting at its start.
    backlog = proofs.worst_case((source,), *map(float, guarantee)).backlog
    readings = proofs.most_arrivals(source, HOUR) + backlog
    by_timer = HOUR / max(values["max_wait"], 1e-12) + 1 if timer else 0
    charged = min(readings / threshold + by_timer, readings) * most_frames * charge
    # A frame is held back only if it fits in no band, and each band may have almost a frame's worth left.
    enough = bands(values) * (hourly_budget(values) - charge) + charge
    return (guarantee,) if charged <= enough * (1 - ROUNDING) else ()
