"""The device's queue and its uplinks, one after the other."""

from typing import NamedTuple

import numpy as np

from objectives.maths.compiled import kernel
from objectives.radios.lorawan.frames import Pauses
from objectives.simulation.packets import LOST

FRAMES, ON_AIR, ACKNOWLEDGED, UPLINKS, BACK_TO_BACK = range(5)
"""The columns of the totals."""


class Device(NamedTuple):
    """Times are in ticks. `air`, `charge` and `failures` are for a frame of 1, 2, ... `threshold` readings.

    `failures` has a column for each frame of an uplink: the chance that it fails if all before it did.
    """

    air: np.ndarray
    charge: np.ndarray
    failures: np.ndarray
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


@kernel
def send(
    device: Device, times: np.ndarray, bounds: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's delay, and the totals by window. An uplink is shared evenly among its readings."""
    count, air, failures, pauses = len(times), device.air, device.failures, device.pauses
    delays, totals = np.full(count, LOST), np.zeros((len(bounds) - 1, 5))
    queue = np.empty(count, np.int64)  # the readings that found room; those from `head` to `tail` are held
    head = tail = coming = window = 0
    free, hour_end = 0.0, -1.0  # when the next frame may start, and when the budgets are renewed
    used = np.zeros(device.bands)

    def band_for(charge: float) -> int:
        """The first with room for a frame in this hour, or `device.bands` if there is none."""
        band = 0
        while band < device.bands and used[band] + charge >= device.budget:
            band += 1
        return band

    while head < tail or coming < count:
        if head == tail:
            queue[tail], tail, coming = coming, tail + 1, coming + 1
        timer = times[queue[head]] + device.max_wait
        while tail - head < device.threshold and coming < count and times[coming] <= max(timer, free):
            queue[tail], tail, coming = coming, tail + 1, coming + 1
        size = min(tail - head, device.threshold)
        if size < device.threshold and timer == np.inf:
            break  # the run ends with these readings waiting
        start = max(times[queue[head + size - 1]] if size == device.threshold else timer, free)
        if start < hour_end and band_for(device.charge[size - 1]) == device.bands:
            free = hour_end  # and the uplink is put together anew, with what has come by then
            continue

        length, charge, back_to_back = air[size - 1], device.charge[size - 1], start == free
        frames, arrived, done = 0, np.inf, start
        while frames < device.transmissions and not (device.confirmed and arrived < np.inf):
            band = band_for(charge)
            if start >= hour_end or band == device.bands:
                start = max(start, hour_end)
                hour_end, band, used[:] = start + device.hour, 0, 0.0
            used[band] += charge
            failure, frames, end = failures[size - 1, frames], frames + 1, start + device.sensing + length
            if arrived == np.inf and (failure == 0 or rng.random() >= failure):
                arrived = end
            done = end + pauses.arrived
            if device.confirmed and arrived == np.inf:
                done = end + pauses.shortest + (pauses.longest - pauses.shortest) * rng.random()
            start = free = max(done, end + device.silence * length)

        while coming < count and times[coming] < done:
            if tail - head < device.capacity:
                queue[tail], tail = coming, tail + 1
            coming += 1
        share = 1 / size
        for place in range(head, head + size):
            reading = queue[place]
            while reading >= bounds[window + 1]:
                window += 1
            totals[window, FRAMES] += share * frames
            totals[window, ON_AIR] += share * frames * length
            totals[window, UPLINKS] += share
            totals[window, BACK_TO_BACK] += share * back_to_back
            if arrived < np.inf:
                delays[reading] = arrived - times[reading]
                totals[window, ACKNOWLEDGED] += share * device.confirmed
        head += size
    return delays, totals
