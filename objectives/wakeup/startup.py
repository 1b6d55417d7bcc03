"""The packets sent by the horizon, in many simulated runs from an empty start. It checks the transient."""

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.simulation.estimates import Estimates, replicated
from objectives.wakeup.kernel_types import Settings, Workload


def estimates(values: Values, workload: Workload, settings: Settings, span: float) -> dict[str, Estimates]:
    """`span` is the horizon in ticks."""
    times = workload.times
    runs = int(min(times[-1] / span, len(times) // 4))
    bounds = np.searchsorted(times, np.arange(runs + 1) * span)
    sent = [
        _sent(times, workload.services, bounds, int(threshold), int(capacity), workload.setup, span)
        for threshold, capacity in zip(settings.threshold, settings.capacity)
    ]
    offered = values["arrival_rate"] * values["horizon"]
    return {
        "departures": Estimates.of([replicated(each) for each in sent]),
        "transient_loss": Estimates.of([replicated(1 - each / offered) for each in sent]),
    }


@kernel
def _sent(
    times: np.ndarray,
    services: np.ndarray,
    bounds: np.ndarray,
    threshold: int,
    capacity: int,
    setup: float,
    span: float,
) -> np.ndarray:
    sent = np.zeros(len(bounds) - 1)
    leaves = np.empty(capacity)  # when the latest `capacity` accepted packets leave, as a ring
    for run in range(len(sent)):
        free = 0.0  # when the radio has sent all that it was woken for
        started = waiting = 0
        for packet in range(bounds[run], bounds[run + 1]):
            now = times[packet] - run * span
            if started >= capacity and leaves[started % capacity] > now:
                continue
            waiting += 1
            if free <= now:
                if waiting < threshold:
                    continue
                free = now + setup
            for queued in range(packet + 1 - waiting, packet + 1):
                free += services[queued if len(services) > 1 else 0]
                sent[run] += free <= span
                leaves[started % capacity] = free
                started += 1
            waiting = 0
    return sent
