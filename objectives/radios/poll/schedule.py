"""What follows from a sleepy device's settings alone. Nothing here loads numba."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.radios import bounds
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source


def periods(values: Values) -> tuple[float, float]:
    """Between polls: while it is idle, and while it is active. Frequent reports keep it active for good."""
    slow, active, reports = values["poll_period"], values["active_time"], values["report_period"]
    fast = min(values["fast_period"], slow) if values["fast_period"] and active else slow
    return fast if reports and reports <= active else slow, fast


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=False)
    too_long = np.greater(values["listen_time"], values["poll_period"])
    yield too_long, "`listen_time` is above `poll_period`; it can be at most that"


def caution(values: Values) -> str | None:
    if values["active_time"] and values["fast_period"] is None:
        return "`active_time` has no effect without `fast_period`; to stay awake instead, set `listen_time`"
    return None


def load(values: Values) -> float:
    return bounds.tidied(Source.of(values).rate * values["service"].distribution.mean)


def metric_bounds(values: Values) -> dict[str, tuple[float, float]]:
    """A message waits for at most one sleep, and for the messages ahead of it."""
    sleep = max(periods(values)[0] - values["listen_time"], 0.0)
    service = values["service"].distribution.longest
    held = bounds.most_held(Source.of(values), sleep, service)
    ahead = min(held, values["capacity"]) - 1
    wait = sleep + (ahead * service if ahead else 0.0)
    expiry = np.inf if values["expiry"] is None else values["expiry"]
    lossless = held <= values["capacity"] and wait <= expiry
    return bounds.of_metrics(values, load(values), lossless, min(wait, expiry) + service)


def energies(values: Values) -> list[str]:
    awake = Source.of(values).rate > 0 or values["listen_time"] > 0
    reports = values["report_period"] is not None
    return ["sleep_power", "poll_energy", *["active_power"] * awake, *["report_energy"] * reports]


def simulation_cost(values: Values) -> float:
    """Each message may come after reports, whose polls take a few steps to skip."""
    return 1e-7 if values["report_period"] and values["fast_period"] else 3e-8
