"""What follows from a design's settings alone: whether it makes sense, and which method covers it.

Functions that the search calls with arrays of designs answer with arrays. Nothing here loads numba.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation import rules
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source


def threshold(values: Values) -> Any:
    """Left out, it is the capacity or, if only the timers wake the radio, infinite."""
    if values["threshold"] is not None:
        return values["threshold"]
    return values["capacity"] if values["wake_when_full"] else values["capacity"] * math.inf


def has_outages(values: Values) -> bool:
    return values["outage"] is not None and bool(values["outage_rate"])


def without_outages(values: Values) -> Values:
    """The same node in a calm spell."""
    return {**values, "outage": None, "outage_rate": None, "reconnect_period": None}


def layout(values: Values) -> dict[str, Any]:
    """For firmware: the level that wakes the radio, and the flags that change its usual behaviour."""
    flags = {name: True for name in ("overwrite", "restart_timer") if values[name]}
    return flags | ({"wake_when_full": False} if _only_timers(values) else {"threshold": threshold(values)})


def idle_power(values: Values) -> Any:
    return values["active_power"] if values["idle_power"] is None else values["idle_power"]


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values)
    if values["threshold"] is not None:
        too_high = values["threshold"] > values["capacity"]
        yield too_high, "`threshold` is above `capacity`: the radio never wakes"
    elif values["max_wait"] is None and values["wake_period"] is None:
        yield True, "`threshold` is missing, so nothing wakes the radio; set it, `max_wait` or `wake_period`"
    if (values["outage"] is None) != (values["outage_rate"] is None):
        yield True, "`outage` says how long the link is down, and `outage_rate` how often; set both"
    elif has_outages(values):
        always = values["outage"].distribution.mean * values["outage_rate"] >= 1
        yield always, "`outage` times `outage_rate` is 1 or more, so the link is never up; lower one of them"
    if values["horizon"] is not None:
        why = "the transient metrics are for Poisson events and a threshold alone; remove one of the two"
        for name, used in (_timing_in_use(values) | _interruptions(values)).items():
            yield used, f"`horizon` cannot go with `{name}`: {why}"


def needs_events(values: Values) -> Any:
    """Whether more can happen to a packet in the buffer than to be sent once, in its turn."""
    return _either(_interruptions(values))


def needs_simulation(values: Values, metric: str) -> Any:
    if metric in ("delay_p99", "on_time") or not traffic.is_poisson(values, bursts=metric != "burst_loss"):
        return True
    return needs_events(values)


def attempts(values: Values) -> Any:
    """The mean for one packet."""
    return (1 - _given_up(values)) / values["link_success"]


def load(values: Values) -> Any:
    """The time that the traffic asks of the radio, over the time that outages leave it."""
    return _load(values, values["service"].distribution.mean)


def _load(values: Values, overlapping_send: float) -> Any:
    """An attempt that has started goes on into an outage, which then takes that much less from the radio."""
    asked = (
        Source.of(values).rate * attempts(values) * _attempt_time(values, values["service"].distribution.mean)
    )
    if not has_outages(values):
        return asked
    blocked = np.maximum(values["outage"].distribution.mean - _attempt_time(values, overlapping_send), 0.0)
    return asked / (1 - values["outage_rate"] * blocked)


def _attempt_time(values: Values, send: float) -> Any:
    """Under a duty limit each attempt brings its silence.

    Unless the radio lingers, it sleeps through that, and so needs a set-up for each attempt too.
    """
    duty = 1.0 if values["duty_limit"] is None else values["duty_limit"]
    sleeps = (duty < 1) & (values["linger"] is None or values["linger"] == 0)
    return send / duty + values["setup_time"] * sleeps


def loss_bounds(values: Values) -> dict[str, tuple[Any, Any]]:
    """The least and the most that arithmetic allows of each share."""
    carried = np.minimum(1 / _load(values, values["service"].distribution.longest), 1.0)
    least = 1 - carried + carried * _given_up(values)
    most = np.where(_cannot_lose(values), 0.0, 1.0)
    return {"loss": (least, most), "burst_loss": (_given_up(values), most), "on_time": (0.0, 1 - least)}


def _given_up(values: Values) -> Any:
    """The chance that every attempt for a packet fails."""
    retries = values["max_retries"]
    return 0.0 if retries is None else (1 - values["link_success"]) ** (retries + 1.0)


def _cannot_lose(values: Values) -> Any:
    """Whether the buffer holds the worst backlog of regular traffic, whatever its jitter and service times.

    When the radio wakes, under a threshold of packets wait. Then come the events that fit into the set-up,
    squeezed together by their jitter, and from there on the radio sends as fast as packets come. A timer
    bounds the backlog too, as if the set-up were longer by its time.
    """
    source, longest = Source.of(values), values["service"].distribution.longest
    burst = len(source.sizes)
    if source.poisson_rate or not source.period or burst * longest > source.period:
        return False
    if values["link_success"] < 1 or values["expiry"] is not None or values["duty_limit"] is not None:
        return False
    if has_outages(values):  # random outages can follow each other for any length of time
        return False
    period = source.period

    def backlog(pause: Any) -> Any:
        lead = pause + values["setup_time"] + source.jitter + source.burst_length
        events = np.floor(lead / period + rules.ROUNDING) + 1
        sent_before_next = np.ceil((events * period - lead) / longest - rules.ROUNDING) - 1
        return burst * events + np.maximum(burst - sent_before_next, 0)

    worst = threshold(values) - 1 + backlog(0.0)
    for timer in ("wake_period", "max_wait"):
        worst = worst if values[timer] is None else np.minimum(worst, backlog(values[timer]))
    return worst <= values["capacity"]


def analysis_cost(values: Values) -> float:
    return 2e-7 * len(values["batch"]) ** 0.5 if values["horizon"] is None else 1e-3


def simulation_cost(values: Values) -> float:
    if needs_events(values):
        return (4e-8 if has_outages(values) else 2e-8) * min(attempts(values), 100)
    return 6e-10 if values["service"].dist == "deterministic" else 1.5e-9


def _timing_in_use(values: Values) -> dict[str, Any]:
    return {
        "period": values["period"] is not None,
        "burst_spacing": values["burst_spacing"] > 0,
        "max_wait": values["max_wait"] is not None,
        "linger": values["linger"] is not None and values["linger"] > 0,
    }


def _interruptions(values: Values) -> dict[str, Any]:
    return {
        "wake_period": values["wake_period"] is not None,
        "expiry": values["expiry"] is not None,
        "link_success": values["link_success"] < 1,
        "duty_limit": values["duty_limit"] is not None and values["duty_limit"] < 1,
        "wake_when_full": _only_timers(values),
        "overwrite": values["overwrite"] and np.logical_not(_cannot_lose(values)),
        "outage": has_outages(values),
    }


def _only_timers(values: Values) -> bool:
    return values["threshold"] is None and not values["wake_when_full"]


def _either(conditions: dict[str, Any]) -> Any:
    found: Any = False
    for condition in conditions.values():
        found = found | condition
    return found
