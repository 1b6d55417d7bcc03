"""The quick kernel, for a radio that sends every accepted packet once: `threshold`, `max_wait` and `linger`.

It runs many designs at a time, each in a lane of the processor's vectors. `lindley` has the steps.
"""

import numpy as np

from objectives.maths.compiled import kernel
from objectives.wakeup.sim import kernel_types as columns
from objectives.wakeup.sim import lindley
from objectives.wakeup.sim.kernel_types import Settings, Workload


def run(workload: Workload, settings: Settings, delays: np.ndarray) -> np.ndarray:
    """Totals by design, window and column, for up to `lindley.LANES` designs.

    `delays` has a row per design to fill with each packet's delay, or no rows.
    """
    designs, fixed = len(settings.capacity), len(workload.services) == 1
    ring = None if fixed else np.zeros((designs + 1, 1 << int(settings.capacity.max() - 1).bit_length()))
    totals = np.zeros((designs, len(workload.earliest), len(columns.TOTALS)))
    asleep = np.empty(delays.shape, dtype=bool)
    arrays = (lindley.initial_state(settings, workload.services[0]), ring, totals, delays, asleep)
    if workload.whole and not len(delays) and _has_fast_path(workload, settings):
        places = (0, 1, 2, 3) if fixed else (0,)
        lindley.whole_tick_windows(workload, 0, np.isfinite(settings.max_wait).any(), places, *arrays)
    else:
        lindley.general_steps(workload, len(workload.earliest), 0, 0, *arrays)
    for lane in range(len(delays)):
        _add_sleep(workload.times, asleep[lane], settings.max_wait[lane], delays[lane])
    if fixed:
        totals[..., columns.SENDING] = workload.services[0] * totals[..., columns.DELIVERED]
    totals[..., columns.SETTING_UP] = workload.setup * totals[..., columns.WAKEUPS]
    totals[..., columns.NO_ROOM] = totals[..., columns.OFFERED] - totals[..., columns.DELIVERED]
    return totals


def _has_fast_path(workload: Workload, settings: Settings) -> bool:
    """Whether the radio never lingers, and its times are whole ticks, so that their sums are exact."""
    if settings.linger.any():
        return False
    service, timers = workload.services.max(), settings.max_wait[np.isfinite(settings.max_wait)]
    times = np.append(timers, [service, workload.setup, workload.setup + settings.capacity.max() * service])
    return bool(workload.services.min() > 0 and np.all(times % 1 == 0) and times.max() < 2**51)


@kernel
def _add_sleep(times: np.ndarray, asleep: np.ndarray, max_wait: float, delays: np.ndarray) -> None:
    """If the radio stayed `asleep` after a packet came, its delay so far lacks the wait for the wake-up."""
    first = -1
    for packet in range(len(times)):
        if first >= 0 and (not asleep[packet] or times[packet] - times[first] >= max_wait):
            slept = min(times[packet] - times[first], max_wait)
            for held in range(first, packet):
                delays[held] += slept - (times[held] - times[first])
            first = -1
        if first < 0 and asleep[packet]:
            first = packet
