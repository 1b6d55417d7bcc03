"""One class A device, uplink by uplink, by the rules of LoRaMac-node.

- An uplink starts when `threshold` readings wait, or when the oldest has waited for `max_wait`.
- After each frame the device is busy until its receive windows have closed. Readings keep their places in the
  queue until that time after the last frame of their uplink.
- An unconfirmed uplink sends all of its `transmissions`. A confirmed one stops at the first frame that
  arrives, and the acknowledgement always arrives.
- Under a budget, each band allows so much air time in an hour, which starts with the first frame after the
  last hour has ended. A frame that fits in no band waits for the end of the hour.

The other devices on the gateway are like this one. They are not simulated, and only make its frames fail.
"""

import math
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.lorawan import collisions, frames, policy
from objectives.radios.lorawan.collisions import Others
from objectives.radios.lorawan.frames import DAY, HOUR, Pauses
from objectives.radios.observing import Sent
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Source

_FRAMES, _ON_AIR, _ACKNOWLEDGED, _UPLINKS, _BACK_TO_BACK = range(5)  # the columns of the totals
_MOST_RUNS = 8
_GUESSES = 32
_PILOT_DIVISOR = 16  # A pilot run is this many times shorter than the run.
_TOLERANCE = 3.0  # A run of n readings measures a loss of 10% with a relative standard error of 3 / sqrt(n).


class _Device(NamedTuple):
    """Times are in ticks. `air` and `charge` have an entry for a frame of 1, 2, ... `threshold` readings."""

    air: np.ndarray
    charge: np.ndarray
    capacity: int
    threshold: int
    max_wait: float
    transmissions: int
    confirmed: bool
    sensing: float
    pauses: Pauses
    silence: float
    hour: float
    budget: float
    bands: int


def simulate(values: Values, line: Timeline) -> Sent:
    """Collisions depend on what the nodes send, and that on collisions, so runs repeat to a fixed point."""
    rate, air, times = Source.of(values).rate, frames.air_times(values), line.packets[0].times
    device, bounds = _device(values, line), line.bounds(times)

    def run(failures: np.ndarray, times: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        delays, totals = _send(device, failures, times, bounds, line.random(0))
        totals[:, _ON_AIR] /= line.per_second
        return delays, totals

    def failures_among(rates: np.ndarray) -> np.ndarray:
        """The chances of failure, if every other node has these totals in each second."""
        others = Others(rates[_FRAMES], rates[_ON_AIR], rates[_BACK_TO_BACK] / (rates[_UPLINKS] or 1.0))
        return collisions.failures(values, air, others)

    failures = collisions.failures(values, air, _first_guess(values, rate, air))
    if values["nodes"] > 1 and (values["max_wait"] is not None or values["transmissions"] > 1):
        # No formula says how full the frames are, or how often uplinks queue, so a pilot run measures that.
        pilot = times[: len(times) // _PILOT_DIVISOR]
        _, totals = run(failures, pilot, np.array([0, len(pilot)]))
        failures = failures_among(totals[0] * rate / max(len(pilot), 1))
    offered, tolerance = max(line.batches(np.diff(bounds)).sum(), 1), _TOLERANCE / math.sqrt(line.length)
    for _ in range(_MOST_RUNS):
        delays, totals = run(failures, times, bounds)
        # Totals per reading, times the known rate, are free of the noise in the number of readings.
        assumed, failures = failures, failures_among((line.batches(totals.T) * rate).sum(axis=1) / offered)
        if np.all(np.abs(failures[-1] - assumed[-1]) <= tolerance * assumed[-1]):
            break
    per_packet = {"daily_air_time": DAY * rate * totals[:, _ON_AIR]}
    return Sent(delays, _energy(values, totals), per_packet, given_up=policy.given_up(values, failures))


def _first_guess(values: Values, rate: float, air: np.ndarray) -> Others:
    """What the other nodes send if all their frames are full, and fail independently of each other."""
    chance = frames.link_success(values)
    for _ in range(_GUESSES if values["confirmed"] and values["nodes"] > 1 else 1):
        uplinks = min(rate / values["threshold"], 1 / policy.uplink_time(values, air, chance)[-1])
        frame_rate = uplinks * frames.per_uplink(values, chance)
        others = Others(frame_rate, frame_rate * air[-1])
        chance = 1 - collisions.first_failure(values, air, others)[-1]
    return others


def _device(values: Values, line: Timeline) -> _Device:
    def ticks(seconds: float | None) -> float:
        return math.inf if seconds is None else float(line.ticks(seconds))

    air = frames.air_times(values)
    return _Device(
        air=line.ticks(air),
        charge=line.ticks(policy.charges(air)),
        capacity=values["capacity"],
        threshold=values["threshold"],
        max_wait=ticks(values["max_wait"]),
        transmissions=values["transmissions"],
        confirmed=values["confirmed"],
        sensing=ticks(frames.region(values).sensing),
        pauses=Pauses(*map(ticks, frames.pauses(values))),
        silence=policy.silence(values),
        hour=ticks(HOUR),
        budget=ticks(policy.hourly_budget(values)),
        bands=policy.bands(values),
    )


def _energy(values: Values, totals: np.ndarray) -> dict[str, np.ndarray]:
    """An acknowledged frame listens for as long as two empty windows, or its acknowledgement if longer."""
    sent, acknowledged, windows = totals[:, _FRAMES], totals[:, _ACKNOWLEDGED], frames.empty_windows(values)
    receiving = sent * windows + acknowledged * max(frames.ack_time(values) - windows, 0.0)
    busy = (sent - acknowledged) * frames.busy(values) + acknowledged * frames.pauses(values).arrived
    return {
        "sending": values["active_power"] * totals[:, _ON_AIR],
        "receive windows": values["receive_power"] * (receiving + sent * frames.region(values).sensing),
        "waiting for windows": values["idle_power"] * (busy - receiving),
        "waking": values["wake_energy"] * sent,
    }


@kernel
def _send(
    device: _Device, failures: np.ndarray, times: np.ndarray, bounds: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's delay, and the totals by window. `failures` is as `collisions.failures` returns it.

    Each reading of an uplink adds an equal share of that uplink to the totals of its own window.
    """
    count, pauses = len(times), device.pauses
    delays, totals = np.full(count, LOST), np.zeros((len(bounds) - 1, 5))
    queue = np.empty(count, np.int64)  # the readings that found room; those from `head` to `tail` are held
    head = tail = coming = window = 0
    free, hour_end = 0.0, -1.0  # when the next frame may start, and when the budgets are renewed
    used = np.zeros(device.bands)

    def band_for(charge: float) -> int:
        """The first band with room for a frame in this hour, or `device.bands` if there is none."""
        band = 0
        while band < device.bands and used[band] + charge >= device.budget:
            band += 1
        return band

    while head < tail or coming < count:
        # Gather the readings of the next uplink.
        if head == tail:
            queue[tail], tail, coming = coming, tail + 1, coming + 1
        timer = times[queue[head]] + device.max_wait
        while tail - head < device.threshold and coming < count and times[coming] <= max(timer, free):
            queue[tail], tail, coming = coming, tail + 1, coming + 1
        size = min(tail - head, device.threshold)
        if size < device.threshold and timer == np.inf:
            break  # The traffic has ended, and these readings are never sent.
        start = max(times[queue[head + size - 1]] if size == device.threshold else timer, free)
        if start < hour_end and band_for(device.charge[size - 1]) == device.bands:
            free = hour_end  # The uplink is gathered again, with the readings that have come by then.
            continue

        # Send its frames.
        length, charge, back_to_back = device.air[size - 1], device.charge[size - 1], start == free
        sent, arrived, done = 0, np.inf, start
        while sent < device.transmissions and not (device.confirmed and arrived < np.inf):
            band = band_for(charge)
            if start >= hour_end or band == device.bands:
                start = max(start, hour_end)
                hour_end, band, used[:] = start + device.hour, 0, 0.0
            used[band] += charge
            failure, sent, end = failures[size - 1, sent], sent + 1, start + device.sensing + length
            if arrived == np.inf and (failure == 0 or rng.random() >= failure):
                arrived = end
            done = end + pauses.arrived
            if device.confirmed and arrived == np.inf:
                done = end + pauses.shortest + (pauses.longest - pauses.shortest) * rng.random()
            start = free = max(done, end + device.silence * length)

        # Queue the readings that came meanwhile, and only then release those of the uplink.
        while coming < count and times[coming] < done:
            if tail - head < device.capacity:
                queue[tail], tail = coming, tail + 1
            coming += 1
        share = 1 / size
        for place in range(head, head + size):
            reading = queue[place]
            while reading >= bounds[window + 1]:
                window += 1
            totals[window, _FRAMES] += share * sent
            totals[window, _ON_AIR] += share * sent * length
            totals[window, _UPLINKS] += share
            totals[window, _BACK_TO_BACK] += share * back_to_back
            if arrived < np.inf:
                delays[reading] = arrived - times[reading]
                totals[window, _ACKNOWLEDGED] += share * device.confirmed
        head += size
    return delays, totals
