"""One device is simulated. The others on its gateway are like it, and only lower its frames' chance."""

import math

import numpy as np

from objectives.declaration.model import Values
from objectives.radios.lorawan import collisions, frames, policy
from objectives.radios.lorawan.collisions import Others
from objectives.radios.lorawan.device import ACKNOWLEDGED, BACK_TO_BACK, FRAMES, ON_AIR, UPLINKS, Device, send
from objectives.radios.lorawan.frames import DAY, HOUR
from objectives.radios.observing import Sent
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Source

_MOST_PASSES = 8
_GUESSES = 32
_PILOT = 16  # times shorter than the run
_TOLERANCE = 3.0
"""Over the root of a run's length, this is the relative standard error of a loss of 10%."""


def simulate(values: Values, line: Timeline) -> Sent:
    """Collisions depend on what the nodes send, so the run is repeated if that was guessed wrongly."""
    source, air = Source.of(values), frames.air_times(values)
    failures = collisions.failures(values, air, _guess(values, source.rate, air))
    packets = line.packets[0]
    bounds = line.bounds(packets.times)
    offered = line.batches(np.diff(bounds))
    if values["nodes"] > 1 and (values["max_wait"] is not None or values["transmissions"] > 1):
        # No formula says how full the frames are, or how often uplinks queue. The start of the run does.
        first = packets.times[: len(packets.times) // _PILOT]
        _, totals = _send(values, line, failures, first, np.array([0, len(first)]))
        failures = _among_others(values, totals[0] * source.rate / max(len(first), 1))
    tolerance = _TOLERANCE / math.sqrt(line.length)
    for _ in range(_MOST_PASSES):
        delays, totals = _send(values, line, failures, packets.times, bounds)
        # What a reading takes, times their known rate, leaves out the noise in the number of readings.
        sent = line.batches(totals.T) * source.rate
        assumed, failures = failures, _among_others(values, sent.sum(axis=1) / max(offered.sum(), 1))
        if np.all(np.abs(failures[-1] - assumed[-1]) <= tolerance * assumed[-1]):
            break
    per_packet = {"daily_air_time": DAY * source.rate * totals[:, ON_AIR]}
    return Sent(delays, _energy(values, totals), per_packet, given_up=policy.given_up(values, failures))


def _guess(values: Values, rate: float, air: np.ndarray) -> Others:
    """If the nodes send full frames, as many as they need and may, and those fail independently."""
    chance = frames.link_success(values)
    for _ in range(_GUESSES if values["confirmed"] and values["nodes"] > 1 else 1):
        uplinks = min(rate / values["threshold"], 1 / policy.uplink_time(values, air, chance)[-1])
        frame_rate = uplinks * frames.per_uplink(values, chance)
        others = Others(frame_rate, frame_rate * air[-1])
        chance = 1 - collisions.first_failure(values, air, others)[-1]
    return others


def _among_others(values: Values, rates: np.ndarray) -> np.ndarray:
    """The chances of failure, if every node has these totals in a second."""
    others = Others(rates[FRAMES], rates[ON_AIR], rates[BACK_TO_BACK] / (rates[UPLINKS] or 1.0))
    return collisions.failures(values, frames.air_times(values), others)


def _send(
    values: Values, line: Timeline, failures: np.ndarray, times: np.ndarray, bounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The delays in ticks, and the totals with their time on air in seconds."""
    delays, totals = send(_device(values, line, failures), times, bounds, line.random(0))
    totals[:, ON_AIR] /= line.per_second
    return delays, totals


def _device(values: Values, line: Timeline, failures: np.ndarray) -> Device:
    def ticks(seconds: float | None) -> float:
        return math.inf if seconds is None else float(line.ticks(seconds))

    air = frames.air_times(values)
    return Device(
        air=line.ticks(air),
        charge=line.ticks(policy.charges(air)),
        failures=failures,
        capacity=values["capacity"],
        threshold=values["threshold"],
        max_wait=ticks(values["max_wait"]),
        transmissions=values["transmissions"],
        confirmed=values["confirmed"],
        sensing=ticks(frames.region(values).sensing),
        pauses=frames.Pauses(*map(ticks, frames.pauses(values))),
        silence=policy.silence(values),
        hour=ticks(HOUR),
        budget=ticks(policy.hourly_budget(values)),
        bands=policy.bands(values),
    )


def _energy(values: Values, totals: np.ndarray) -> dict[str, np.ndarray]:
    """An acknowledged frame pays for both empty windows, or for its acknowledgement if that is longer."""
    sent, acknowledged, windows = totals[:, FRAMES], totals[:, ACKNOWLEDGED], frames.empty_windows(values)
    receiving = sent * windows + acknowledged * max(frames.ack_time(values) - windows, 0.0)
    busy = (sent - acknowledged) * frames.busy(values) + acknowledged * frames.pauses(values).arrived
    return {
        "sending": values["active_power"] * totals[:, ON_AIR],
        "receive windows": values["receive_power"] * (receiving + sent * frames.region(values).sensing),
        "waiting for windows": values["idle_power"] * (busy - receiving),
        "waking": values["wake_energy"] * sent,
    }
