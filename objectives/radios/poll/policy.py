"""What follows from a sleepy device's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation.facts import Clock, Facts, Guarantee, Numbers
from objectives.traffic.source import Source


def is_openthread(values: Values) -> bool:
    return values["stack"] == "openthread"


def _is_woken_by_supervision(values: Values) -> bool:
    """OpenThread's child supervision wakes a device that has not polled for `supervision`."""
    return is_openthread(values) and values["poll_period"] >= values["supervision"]


def idle_period(values: Values) -> float:
    return values["supervision"] if _is_woken_by_supervision(values) else values["poll_period"]


def places(values: Values) -> Numbers:
    """The buffers that are left for the traffic. OpenThread takes one, and another for child supervision."""
    return np.maximum(values["capacity"] - is_openthread(values) - _is_woken_by_supervision(values), 0)


def periods(values: Values) -> tuple[float, float]:
    """The slow and the fast poll period. If reports keep the device active all the time, both are fast."""
    slow, active, reports = idle_period(values), values["active_time"], values["report_period"]
    fast = min(values["fast_period"], slow) if values["fast_period"] and active else slow
    return fast if reports and reports <= active else slow, fast


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    too_long = np.greater(values["listen_time"], values["poll_period"])
    yield too_long, "`listen_time` is above `poll_period`; it can be at most that"


def caution(values: Values) -> str | None:
    if values["active_time"] and values["fast_period"] is None:
        return "`active_time` has no effect without `fast_period`; to stay awake instead, set `listen_time`"
    if not places(values):
        return "OpenThread's own messages take all of this `capacity`, so every message is lost"
    if _is_woken_by_supervision(values):
        return (
            "`poll_period` is not under `supervision`, which wakes the device that often and takes a buffer"
        )
    return None


def facts(values: Values) -> Facts:
    """A message waits for at most one sleep, and for the messages ahead of it."""
    (slow, fast), service = periods(values), values["service"].distribution
    room, sleep = places(values), np.maximum(slow - values["listen_time"], 0.0)
    if is_openthread(values):  # A message that comes during a fetch may have to wait for the next poll.
        sleep = max(slow, service.longest)
    return Facts(
        sources=(Source.of(values),),
        clock=_clock(values, slow, fast),
        random=service.shortest < service.longest,
        least_service=service.mean,
        capacity=np.maximum(room, 1),
        guarantees=(Guarantee(sleep, service.longest),),
        given_up=(np.where(room, 0.0, 1.0),) * 2,  # With no room at all, every message is lost.
        expiry=np.inf if values["expiry"] is None else values["expiry"],
    )


def _clock(values: Values, slow: float, fast: float) -> Clock:
    """The timer against which regular traffic has a phase: that of the reports if they set when it polls.

    A message or a report restarts the poll timer if there are fast polls, and always in OpenThread.
    """
    reports, restarts = values["report_period"], fast < slow or is_openthread(values)
    if reports and (fast < slow or (restarts and reports > slow)):
        return Clock(reports, "report_period", restarts)
    return Clock(slow, "poll_period", restarts)


def stack_options(values: Values) -> Iterator[str]:
    if not is_openthread(values):
        return
    slow = _milliseconds(values["poll_period"])
    yield "In OpenThread, on the child:"
    yield f"  otLinkSetPollPeriod(instance, {slow});"
    yield f"  #define OPENTHREAD_CONFIG_CHILD_SUPERVISION_CHECK_TIMEOUT {math.ceil(values['supervision'])}"
    yield (
        "On the parent, OPENTHREAD_CONFIG_NUM_MESSAGE_BUFFERS is one pool for all children and other "
        f"traffic, of 44 by default. It must leave {values['capacity']} for this child, and more if a "
        "message needs several."
    )
    if values["fast_period"] and values["active_time"]:
        fast, active = _milliseconds(values["fast_period"]), _milliseconds(values["active_time"])
        duration = "chip::System::Clock::Milliseconds32"
        yield "Matter sets the poll period itself, from these:"
        yield f"  #define CHIP_DEVICE_CONFIG_ICD_SLOW_POLL_INTERVAL {duration}({slow})"
        yield f"  #define CHIP_DEVICE_CONFIG_ICD_FAST_POLL_INTERVAL {duration}({fast})"
        yield f"  #define CHIP_CONFIG_ICD_ACTIVE_MODE_DURATION_MS {active}"
        yield f"  #define CHIP_CONFIG_ICD_ACTIVE_MODE_THRESHOLD_MS {active}"


def _milliseconds(seconds: float) -> int:
    """The result is at least 1, since a poll period of 0 tells OpenThread to choose its own."""
    return max(round(seconds * 1e6) // 1000, 1)


def cost(values: Values) -> float:
    """The seconds to simulate a message. Skipping the fast polls that reports start takes more steps."""
    return 1e-7 if values["report_period"] and values["fast_period"] else 3e-8
