"""What follows from a design's settings alone: whether it makes sense, and which method covers it.

Functions that the search calls with arrays of designs answer with arrays. Nothing here loads numba.
"""

import math
import operator
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation.facts import Clock, Facts, Guarantee, Numbers, Outages, mean_attempts
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source


def given(values: Values, name: str, unset: float) -> Numbers:
    """The value of an optional parameter, or `unset` if it has none."""
    return unset if values[name] is None else values[name]


def threshold(values: Values) -> Any:
    """The level that wakes the radio. By default it is the capacity, or infinite if only timers wake it."""
    if values["threshold"] is not None:
        return values["threshold"]
    return values["capacity"] if values["wake_when_full"] else values["capacity"] * math.inf


def has_outages(values: Values) -> bool:
    return values["outage"] is not None and values["outage_rate"] != 0


def without_outages(values: Values) -> Values:
    """The same node on a link that is always up."""
    return {**values, "outage": None, "outage_rate": None, "reconnect_period": None}


def layout(values: Values) -> dict[str, Any]:
    """For firmware: the level that wakes the radio, and the flags that change its usual behaviour."""
    flags = {name: True for name in ("overwrite", "restart_timer") if values[name]}
    return flags | ({"wake_when_full": False} if _only_timers(values) else {"threshold": threshold(values)})


def idle_power(values: Values) -> Numbers:
    return given(values, "idle_power", values["active_power"])


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values)
    if values["threshold"] is not None:
        too_high = values["threshold"] > values["capacity"]
        yield too_high, "`threshold` is above `capacity`: the radio never wakes"
    elif values["max_wait"] is None and values["wake_period"] is None:
        yield True, "`threshold` is missing, so nothing wakes the radio; set it, `max_wait` or `wake_period`"
    if values["outage"] is None and values["outage_rate"] is not None:
        yield True, "`outage_rate` says how often the link is down, so it needs `outage` to say for how long"
    elif has_outages(values) and traffic.is_one_burst(values):
        yield True, "a `burst` with no `period` or rate comes to an idle node, so it cannot go with `outage`"
    elif has_outages(values) and values["outage_rate"]:
        always = values["outage"].distribution.mean * values["outage_rate"] >= 1
        yield always, "`outage` times `outage_rate` is 1 or more, so the link is never up; lower one of them"
    if values["horizon"] is not None:
        why = "the transient metrics are for Poisson events and a threshold alone; remove one of the two"
        for name, used in (_timing_in_use(values) | _event_settings(values)).items():
            yield used, f"`horizon` cannot go with `{name}`: {why}"


def needs_events(values: Values) -> Any:
    """Whether a design uses a setting that only the event-driven kernel covers."""
    return reduce(operator.or_, _event_settings(values).values())


def needs_simulation(values: Values, metric: str) -> Any:
    if metric in ("delay_p99", "on_time") or not traffic.is_poisson(values, bursts=metric != "burst_loss"):
        return True
    return needs_events(values)


def facts(values: Values) -> Facts:
    service, success, timer = values["service"].distribution, values["link_success"], values["wake_period"]
    given_up = (1 - success) ** _most_attempts(values)
    return Facts(
        sources=(Source.of(values),),
        clock=Clock(timer, "wake_period", values["restart_timer"]) if timer else None,
        random=service.shortest < service.mean or success < 1,
        outages=_outages(values) if has_outages(values) else None,
        least_service=mean_attempts(success, _most_attempts(values)) * _least_attempt(values),
        capacity=values["capacity"],
        guarantees=_guarantees(values),
        given_up=(given_up, given_up),
        expiry=given(values, "expiry", math.inf),
    )


def _most_attempts(values: Values) -> Numbers:
    return 1.0 if values["link_success"] == 1 else given(values, "max_retries", math.inf) + 1.0


def _least_attempt(values: Values) -> Numbers:
    """The mean time of an attempt, with the silence that `duty_limit` forces after it.

    If the silence outlasts `linger`, the radio sleeps, and needs a new set-up.
    """
    service, duty = values["service"].distribution, given(values, "duty_limit", 1.0)
    if values["duty_limit"] is None:
        return service.mean
    longest_without_sleep = given(values, "linger", 0.0) * duty / np.maximum(1 - duty, 1e-18)
    sleeps = service.survival(np.atleast_1d(longest_without_sleep))
    return service.mean / duty + np.where(duty < 1, sleeps, 0.0) * values["setup_time"]


def _slowest_attempt(values: Values, send: float) -> Numbers:
    """The time of an attempt that takes `send`, if its silence always ends in a set-up."""
    duty = given(values, "duty_limit", 1.0)
    return send / duty + np.where(duty < 1, values["setup_time"], 0.0)


def _guarantees(values: Values) -> tuple[Guarantee, ...]:
    """One for the threshold and one for each timer. Once awake, the radio sends until its buffer is empty."""
    longest = values["service"].distribution.longest
    each = _most_attempts(values) * _slowest_attempt(values, longest)
    if not np.all(np.isfinite(each)):
        return ()
    waking = values["setup_time"] + longest * (1 / given(values, "duty_limit", 1.0) - 1)
    timers = [values[name] for name in ("wake_period", "max_wait") if values[name] is not None]
    by_timers = tuple(Guarantee(timer + waking, each) for timer in timers)
    if _only_timers(values):
        return by_timers
    return (Guarantee(waking, each, held_back=threshold(values) - 1), *by_timers)


def _outages(values: Values) -> Outages:
    """By Lorden's inequality, an attempt runs into an outage by at most E[S^2] / E[S] on average."""
    service = values["service"].distribution
    return Outages(
        length=values["outage"],
        rate=values["outage_rate"],
        overlap=_slowest_attempt(values, service.mean_square() / service.mean),
        threshold=threshold(values),
        max_wait=given(values, "max_wait", math.inf),
        setup=values["setup_time"],
        reconnect=given(values, "reconnect_period", 0.0),
    )


def analysis_cost(values: Values) -> float:
    return 2e-7 * len(values["batch"]) ** 0.5 if values["horizon"] is None else 1e-3


def simulation_cost(values: Values) -> float:
    if needs_events(values):
        attempts = float(mean_attempts(values["link_success"], _most_attempts(values)))
        return (4e-8 if has_outages(values) else 2e-8) * min(attempts, 100)
    return 6e-10 if values["service"].dist == "deterministic" else 1.5e-9


def _timing_in_use(values: Values) -> dict[str, Any]:
    """Which settings are in use, of those that the transient analysis lacks but the quick kernel has."""
    return {
        "period": values["period"] is not None,
        "burst": traffic.is_one_burst(values),
        "pack": values["pack"] > 1,
        "burst_spacing": values["burst_spacing"] > 0,
        "max_wait": values["max_wait"] is not None,
        "linger": values["linger"] is not None and values["linger"] > 0,
    }


def _event_settings(values: Values) -> dict[str, Any]:
    """Which settings are in use, of those that need the event-driven kernel."""
    return {
        "wake_period": values["wake_period"] is not None,
        "expiry": values["expiry"] is not None,
        "link_success": values["link_success"] < 1,
        "duty_limit": values["duty_limit"] is not None and values["duty_limit"] < 1,
        "wake_when_full": _only_timers(values),
        "overwrite": values["overwrite"],
        "outage": has_outages(values),
    }


def _only_timers(values: Values) -> bool:
    return values["threshold"] is None and not values["wake_when_full"]
