"""The packets sent by the horizon, in many simulated runs from an empty start. It checks the transient."""

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.simulation.observations import Mean
from objectives.simulation.timeline import Timeline
from objectives.wakeup import policy
from objectives.wakeup.sim import workload


def means(values: Values, line: Timeline) -> dict[str, Mean]:
    work, span = workload.of(values, line), float(line.ticks(values["horizon"]))
    runs = int(min(work.times[-1] / span, len(work.times) // 4))
    bounds = np.searchsorted(work.times, np.arange(runs + 1) * span)
    sent = [
        _sent(work.times, work.services, bounds, int(threshold), int(capacity), work.setup, span)
        for threshold, capacity in zip(policy.threshold(values), values["capacity"])
    ]
    lost = [1 - each / (values["arrival_rate"] * values["horizon"]) for each in sent]
    return {"departures": Mean.of_runs(sent, np.nan), "transient_loss": Mean.of_runs(lost, np.nan)}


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
