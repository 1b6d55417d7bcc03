"""The device's queue and its uplinks, one after the other."""

from typing import NamedTuple

import numpy as np

from objectives.maths.compiled import kernel
from objectives.simulation.packets import LOST

FRAMES, ON_AIR, ACKNOWLEDGED = range(3)
"""The columns of the totals."""


class Device(NamedTuple):
    """Times are in ticks. `air` and `success` are for a frame of 1, 2, ... `threshold` readings."""

    air: np.ndarray
    success: np.ndarray
    capacity: int
    threshold: int
    max_wait: float
    transmissions: int
    confirmed: bool
    busy: float
    retry_wait: float
    retry_spread: float
    silence: float
    hour: float
    budget: float


@kernel
def send(
    device: Device, times: np.ndarray, bounds: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's delay, and the totals by window. An uplink is shared evenly among its readings."""
    count, air, success = len(times), device.air, device.success
    delays, totals = np.full(count, LOST), np.zeros((len(bounds) - 1, 3))
    queue = np.empty(count, np.int64)  # the readings that found room; those from `head` to `tail` are held
    head = tail = coming = window = 0
    free = used = 0.0  # when the next frame may start, and the air time so far in this hour
    hour_end = -1.0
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
        if start < hour_end and used + air[size - 1] >= device.budget:
            free = hour_end  # and the uplink is put together anew, with what has come by then
            continue

        length, chance = air[size - 1], success[size - 1]
        frames, arrived, end = 0, np.inf, start
        while frames < device.transmissions and not (device.confirmed and arrived < np.inf):
            if frames:
                wait = device.retry_wait + device.retry_spread * rng.random() if device.confirmed else 0.0
                start = max(end + device.busy + wait, free)
                if start < hour_end and used + length >= device.budget:
                    start = hour_end
            if start >= hour_end:
                hour_end, used = start + device.hour, 0.0
            frames, used, end = frames + 1, used + length, start + length
            free = end + max(device.busy, device.silence * length)
            if arrived == np.inf and (chance == 1 or rng.random() < chance):
                arrived = end

        while coming < count and times[coming] < end + device.busy:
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
            if arrived < np.inf:
                delays[reading] = arrived - times[reading]
                totals[window, ACKNOWLEDGED] += share * device.confirmed
        head += size
    return delays, totals
