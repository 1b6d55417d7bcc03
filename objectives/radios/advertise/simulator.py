"""An advertiser against a scanner, by the rules of Apache NimBLE."""

import numpy as np

from objectives.declaration.model import Values
from objectives.maths.compiled import kernel
from objectives.radios.advertise import ADV_DELAY, DEAF
from objectives.radios.observing import Sent
from objectives.simulation.packets import LOST
from objectives.simulation.timeline import Timeline

_EVENT = 1e-3  # seconds from the start of an event until the receiver has it
_WHILE_CHANGING = 2 / 3  # NimBLE skips one of the three channels in the event in which the data changes


def simulate(values: Values, line: Timeline) -> Sent:
    times, interval, repeats = line.packets[0].times, values["interval"], values["repeats"] or 0
    lives = np.diff(times, append=line.edges[-1]) / line.per_second
    phases = times % line.ticks(values["scan_interval"]) / line.per_second
    scanner = values["scan_interval"], values["scan_window"] - DEAF, float(values["link_success"])
    delays, events = _broadcast(lives, phases, interval, repeats, *scanner, line.random())
    if repeats:
        events = np.diff(np.append(0, np.cumsum(events))[line.bounds(times)])
    else:
        events = np.diff(line.edges) / line.per_second / (interval + ADV_DELAY / 2)
    return Sent(
        np.where(delays < 0, LOST, delays * line.per_second), {"events": values["event_energy"] * events}
    )


@kernel
def _broadcast(
    lives: np.ndarray,
    phases: np.ndarray,
    interval: float,
    repeats: int,
    scan_interval: float,
    window: float,
    link_success: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's delay in seconds and, with `repeats`, its events. It lives until the next reading."""
    delays, events = np.full(len(lives), LOST), np.zeros(len(lives))
    for reading, life in enumerate(lives):
        now = ADV_DELAY * rng.random() if repeats else _until_next_event(interval, rng)
        chance = link_success if repeats else link_success * _WHILE_CHANGING
        while now < life and (events[reading] < repeats if repeats else delays[reading] == LOST):
            scans = (phases[reading] + now) / scan_interval
            in_window = (scans - np.floor(scans)) * scan_interval < window
            if delays[reading] == LOST and in_window and rng.random() < chance:
                delays[reading] = now + _EVENT
            events[reading] += 1
            now, chance = now + interval + ADV_DELAY * rng.random(), link_success
    return delays, events


@kernel
def _until_next_event(interval: float, rng: np.random.Generator) -> float:
    """From a random moment, which is the more likely to fall into a gap the longer that is."""
    while True:
        wait = (interval + ADV_DELAY) * rng.random()
        if wait < interval + ADV_DELAY * rng.random():
            return wait
