"""An advertiser and a scanner, by the rules of Apache NimBLE.

- Each event comes `interval` plus a random delay after the last one, and carries the newest reading.
- With `repeats`, a reading has only that many events, and the first comes after just the random delay.
- An event that starts in a scan window is heard with the chance `link_success`.
- A reading is lost if none of its events is heard before the next reading replaces it.
"""

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.advertise import ADV_DELAY, CUT_OFF
from objectives.radios.observing import Sent
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline

_TIME_TO_RECEIVE = 1e-3  # seconds from the start of an event until the receiver has it
_WHILE_CHANGING = 2 / 3  # NimBLE skips one of the three channels in the event in which the data changes.


def simulate(values: Values, line: Timeline) -> Sent:
    times, interval, repeats = line.packets[0].times, values["interval"], values["repeats"] or 0
    lifetimes = np.diff(times, append=line.edges[-1]) / line.per_second
    phases = times % line.ticks(values["scan_interval"]) / line.per_second
    scanner = values["scan_interval"], values["scan_window"] - CUT_OFF, float(values["link_success"])
    delays, events = _broadcast(lifetimes, phases, interval, repeats, *scanner, line.random())
    if repeats:
        events = np.diff(np.append(0, np.cumsum(events))[line.bounds(times)])
    else:
        events = np.diff(line.edges) / line.per_second / (interval + ADV_DELAY / 2)
    return Sent(
        np.where(delays < 0, LOST, delays * line.per_second), {"events": values["event_energy"] * events}
    )


@kernel
def _broadcast(
    lifetimes: np.ndarray,
    phases: np.ndarray,
    interval: float,
    repeats: int,
    scan_interval: float,
    window: float,
    link_success: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's delay in seconds and, with `repeats`, the number of its events.

    A reading comes at one of the `phases` of the scan interval, and is replaced after one of the `lifetimes`.
    """
    delays, events = np.full(len(lifetimes), LOST), np.zeros(len(lifetimes))
    for reading, lifetime in enumerate(lifetimes):
        now = ADV_DELAY * rng.random() if repeats else _until_next_event(interval, rng)
        chance = link_success if repeats else link_success * _WHILE_CHANGING
        while now < lifetime and (events[reading] < repeats if repeats else delays[reading] == LOST):
            scans = (phases[reading] + now) / scan_interval
            in_window = (scans - np.floor(scans)) * scan_interval < window
            if delays[reading] == LOST and in_window and rng.random() < chance:
                delays[reading] = now + _TIME_TO_RECEIVE
            events[reading] += 1
            now, chance = now + interval + ADV_DELAY * rng.random(), link_success
    return delays, events


@kernel
def _until_next_event(interval: float, rng: np.random.Generator) -> float:
    """The time from a random moment to the next event (the residual life), by rejection sampling."""
    while True:
        wait = (interval + ADV_DELAY) * rng.random()
        if wait < interval + ADV_DELAY * rng.random():
            return wait
