"""One device is simulated. The others on its gateway are like it, and only lower its frames' chance."""

import math

import numpy as np

from objectives.declaration.model import Values
from objectives.radios.lorawan import frames, policy
from objectives.radios.lorawan.device import ACKNOWLEDGED, FRAMES, ON_AIR, Device, send
from objectives.radios.lorawan.frames import DAY, HOUR
from objectives.radios.results import Simulation
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Estimate, ratio
from objectives.simulation.timeline import Timeline, timeline
from objectives.traffic.source import Source

_MOST_PASSES = 8
_GUESSES = 32
_TOLERANCE = 1e-3  # of a frame's chance to fail


def simulate(values: Values, effort: Effort) -> Simulation:
    """Collisions depend on what the nodes send, so the run is repeated if that was guessed wrongly."""
    source, air = Source.of(values), frames.air_times(values)
    success = _guess(values, source.rate, air)
    random = bool(source.rate) and (values["nodes"] > 1 or success[-1] < 1)
    # A run without traffic needs something else to give it a length.
    line = timeline((source,), effort, random=random, background=0.0 if source.rate else 1 / HOUR)
    packets = line.packets[0]
    bounds = line.bounds(packets.times)
    offered = line.batches(np.diff(bounds))
    for _ in range(_MOST_PASSES):
        delays, totals = send(_device(values, line, air, success), packets.times, bounds, line.random(0))
        totals[:, ON_AIR] /= line.per_second
        # What a reading takes, times their known rate, leaves out the luck in the number of readings.
        sent = line.batches(totals.T) * source.rate
        rates = sent.sum(axis=1) / max(offered.sum(), 1)
        assumed, success = success, frames.success(values, air, rates[FRAMES], rates[ON_AIR])
        if abs(success[-1] - assumed[-1]) <= _TOLERANCE * (1 - assumed[-1]):
            break
    own = {
        "air_time": _known(float(air[-1])),
        "daily_air_time": ratio(DAY * sent[ON_AIR], offered) if source.rate else _known(0.0),
    }
    return Simulation(
        line,
        packets,
        delays,
        _energy(values, totals),
        own,
        load=policy.load(values),
        bounds=policy.bounds(values, success),
    )


def _known(value: float) -> Estimate:
    return Estimate(value, 0.0, samples=math.inf, least=value, most=value)


def _guess(values: Values, rate: float, air: np.ndarray) -> np.ndarray:
    """The chance of each size of frame, if the nodes send full ones, as many as they need and may."""
    region, full = frames.region(values), float(air[-1])
    most = 1 / max(full + region.busy, full / region.duty)
    chance, frame_rate = frames.link_success(values), 0.0
    for _ in range(_GUESSES if values["confirmed"] else 1):
        frame_rate = min(rate / values["threshold"] * frames.per_uplink(values, chance), most)
        chance = float(frames.success(values, full, frame_rate, frame_rate * full))
    return frames.success(values, air, frame_rate, frame_rate * full)


def _device(values: Values, line: Timeline, air: np.ndarray, success: np.ndarray) -> Device:
    def ticks(seconds: float | None) -> float:
        return math.inf if seconds is None else float(line.ticks(seconds))

    shortest, longest = frames.RETRY_WAIT
    return Device(
        air=line.ticks(air),
        success=success,
        capacity=values["capacity"],
        threshold=values["threshold"],
        max_wait=ticks(values["max_wait"]),
        transmissions=values["transmissions"],
        confirmed=values["confirmed"],
        busy=ticks(frames.region(values).busy),
        retry_wait=ticks(shortest),
        retry_spread=ticks(longest - shortest),
        silence=policy.silence(values),
        hour=ticks(HOUR),
        budget=ticks(policy.hourly_budget(values)),
    )


def _energy(values: Values, totals: np.ndarray) -> dict[str, np.ndarray]:
    """An acknowledged frame pays for both empty windows, or for its acknowledgement if that is longer."""
    sent, windows = totals[:, FRAMES], frames.empty_windows(values)
    receiving = sent * windows + totals[:, ACKNOWLEDGED] * max(frames.ack_time(values) - windows, 0.0)
    return {
        "sending": values["active_power"] * totals[:, ON_AIR],
        "receive windows": values["receive_power"] * receiving,
        "waiting for windows": values["idle_power"] * (sent * frames.region(values).busy - receiving),
        "waking": values["wake_energy"] * sent,
    }
