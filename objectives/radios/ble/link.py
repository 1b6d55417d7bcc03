"""What follows from a connection's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.kinds import Kind, Number, Period, ReadUnit
from objectives.declaration.model import Values
from objectives.radios import bounds
from objectives.radios.bounds import tidied
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source

_INTERVAL_US, _TIMEOUT_US = 1250, 10_000  # the units of connInterval and connSupervisionTimeout
_USUAL_TIMEOUT_US, _LONGEST_TIMEOUT_US = 4_000_000, 32_000_000
_TIMEOUT_EVENTS = 4  # attended events in a row that have to fail before the link is dropped


class Interval(Kind):
    """A connection interval. `faults` finds those between the legal steps, so that a search can skip them."""

    step = _INTERVAL_US / 1e6

    @property
    def number(self) -> Number:
        return Period("s", low=0.0075, high=4)

    def parse(self, raw: Any, read: ReadUnit = None) -> float:
        return self.number.parse(raw, read)

    def describe(self) -> str:
        return "a multiple of 1.25 ms, from 7.5 ms to 4 s"


def exchange(values: Values) -> float:
    """The seconds of a notification and the central's empty packet, each with its inter frame space."""
    on_air = 8 * (values["payload"] + 27) if values["phy"] == "1M" else 4 * (values["payload"] + 29)
    return (300 + on_air) / 1e6


def packets_per_event(values: Values) -> int:
    fitting = math.floor(tidied(values["interval"] / exchange(values)))
    return min(fitting, values["packets_per_event"] or fitting)


def command_delay(values: Values) -> float:
    return _attended_each_us(values) / 1e6


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=False)
    yield tidied(values["interval"] / Interval.step) % 1 != 0, "`interval` must be a multiple of 1.25 ms"
    yield (
        np.greater_equal(2 * _attended_each_us(values), _LONGEST_TIMEOUT_US),
        "twice (1 + `latency`) x `interval` must be under the longest supervision timeout, 32 s",
    )


def load(values: Values) -> float:
    """The packets that arrive in an interval, over those that an event delivers from a long queue."""
    most, success = packets_per_event(values), values["link_success"]
    delivered = most if success == 1 else success * (1 - success**most) / (1 - success)
    return tidied(Source.of(values).rate * values["interval"] / delivered)


def metric_bounds(values: Values) -> dict[str, tuple[float, float]]:
    """If an event has room for all that can arrive in an interval, no packet waits for a second one."""
    if values["link_success"] < 1:
        return bounds.of_metrics(values, load(values), False, math.inf)
    source, interval, each = Source.of(values), values["interval"], exchange(values)
    most, arrivals = packets_per_event(values), bounds.most_arrivals(source, interval)
    keeps_up = arrivals <= most
    lossless = keeps_up and bounds.most_held(source, interval, each) <= values["capacity"]
    waiting = min(arrivals, values["capacity"]) if keeps_up else values["capacity"]
    longest = math.ceil(waiting / most) * interval + min(waiting, most) * each
    return bounds.of_metrics(values, load(values), lossless, longest)


def energies(values: Values) -> list[str]:
    return ["sleep_power", "event_energy", *["active_power"] * (Source.of(values).rate > 0)]


def constants(values: Values) -> dict[str, tuple[int, str]]:
    """The connection parameters as the HCI takes them."""
    timeout = min(max(_TIMEOUT_EVENTS * _attended_each_us(values), _USUAL_TIMEOUT_US), _LONGEST_TIMEOUT_US)
    units = math.ceil(timeout / _TIMEOUT_US)
    return {
        "interval_units": (
            round(values["interval"] * 1e6 / _INTERVAL_US),
            "connInterval, in units of 1.25 ms. Ask for it as both the minimum and the maximum. "
            "The central decides, so check what it grants.",
        ),
        "supervision_timeout_units": (
            units,
            f"connSupervisionTimeout, in units of 10 ms. It lasts {_TIMEOUT_EVENTS} times (1 + latency) "
            "intervals, but no less than 4 s and no more than 32 s.",
        ),
        "supervision_timeout_ms": (units * _TIMEOUT_US // 1000, "The same in milliseconds."),
    }


def _attended_each_us(values: Values) -> Any:
    """The microseconds between the events that an idle peripheral attends."""
    return (1 + values["latency"]) * round(values["interval"] * 1e6)
