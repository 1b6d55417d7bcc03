"""What follows from a sleepy device's settings alone. Nothing here loads numba."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation.facts import Clock, Facts, Guarantee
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


def facts(values: Values) -> Facts:
    """A message waits for at most one sleep, and for the messages ahead of it."""
    (slow, fast), service = periods(values), values["service"].distribution
    # Where it has an active time, a message or a report moves the polls after it.
    cycle = "report_period" if values["report_period"] and fast < slow else "poll_period"
    return Facts(
        sources=(Source.of(values),),
        clock=Clock(values[cycle] if fast < slow else slow, cycle, restarts=fast < slow),
        random=service.shortest < service.longest,
        least_service=service.mean,
        capacity=values["capacity"],
        guarantees=(Guarantee(np.maximum(slow - values["listen_time"], 0.0), service.longest),),
        expiry=np.inf if values["expiry"] is None else values["expiry"],
    )


def energies(values: Values) -> list[str]:
    used = {
        "sleep_power": True,
        "poll_energy": True,
        "active_power": Source.of(values).rate or values["listen_time"],
        "report_energy": values["report_period"],
    }
    return [name for name in used if used[name]]


def simulation_cost(values: Values) -> float:
    """Each message may come after reports, whose polls take a few steps to skip."""
    return 1e-7 if values["report_period"] and values["fast_period"] else 3e-8
