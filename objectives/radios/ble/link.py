"""What follows from a connection's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.kinds import Kind, Number, Period, ReadUnit
from objectives.declaration.model import Values
from objectives.simulation.facts import Clock, Facts, Guarantee, Numbers
from objectives.simulation.rules import ROUNDING
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source

_INTERVAL_US, _TIMEOUT_US = 1250, 10_000  # the units of connInterval and connSupervisionTimeout
_USUAL_TIMEOUT_US, _LONGEST_TIMEOUT_US = 4_000_000, 32_000_000
_SHORT_PAYLOAD = 20  # the most that fits without the data length extension
_SHORT_MARGIN, _LONG_MARGIN = 1e-3, 4.6e-3  # NimBLE starts no exchange this close to the next event
_TIMEOUT_EVENTS = 4  # attended events in a row that have to fail before the link is dropped


class Interval(Kind):
    """A connection interval. One between the legal steps is parsed too, so that a search can skip it."""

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


def packets_per_event(values: Values) -> Numbers:
    margin = np.where(np.greater(values["payload"], _SHORT_PAYLOAD), _LONG_MARGIN, _SHORT_MARGIN)
    fitting = 1 + np.floor((values["interval"] - margin) / exchange(values) + ROUNDING)
    return (
        fitting if values["packets_per_event"] is None else np.minimum(fitting, values["packets_per_event"])
    )


def sending_interval(values: Values) -> float:
    """The seconds between the events that the peripheral attends while it has packets."""
    return _attended_each_us(values) / 1e6 if values["stack"] == "nimble" else values["interval"]


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values, required=False)
    yield (
        np.greater_equal(2 * _attended_each_us(values), _LONGEST_TIMEOUT_US),
        "twice (1 + `latency`) x `interval` must be under the longest supervision timeout, 32 s",
    )


def facts(values: Values) -> Facts:
    interval, most, success = sending_interval(values), packets_per_event(values), values["link_success"]
    # From a long queue, an event delivers packets until an exchange fails.
    delivered = most if success == 1 else success * (1 - success**most) / (1 - success)
    # A sent packet's place is free when the next exchange begins, which is in the next event at the latest.
    guarantees = (
        Guarantee(interval, exchange(values), most, interval, unacknowledged=True),
        Guarantee(2 * interval, 0.0, most, interval),
    )
    command_delay = _attended_each_us(values) / 1e6
    return Facts(
        sources=(Source.of(values),),
        clock=Clock(interval, "interval"),
        random=success < 1,
        least_service=interval / delivered,
        capacity=values["capacity"],
        guarantees=guarantees if success == 1 else (),
        known={"command_delay": (command_delay, command_delay)},
    )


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


def stack_options(values: Values) -> Iterator[str]:
    units = {name: number for name, (number, _) in constants(values).items()}
    interval, timeout = units["interval_units"], units["supervision_timeout_units"]
    latency, buffers = values["latency"], values["capacity"] + 1
    if values["stack"] == "nimble":
        yield "In NimBLE, pass these to ble_gap_update_params():"
        yield f"  .itvl_min = {interval}, .itvl_max = {interval},"
        yield f"  .latency = {latency}, .supervision_timeout = {timeout}"
        yield "Set the buffers in syscfg.yml. A host on the same chip takes them from MSYS_1_BLOCK_COUNT."
        yield f"  BLE_TRANSPORT_ACL_FROM_HS_COUNT: {buffers}"
    else:
        yield "In Zephyr, set these in prj.conf:"
        yield f"  CONFIG_BT_PERIPHERAL_PREF_MIN_INT={interval}"
        yield f"  CONFIG_BT_PERIPHERAL_PREF_MAX_INT={interval}"
        yield f"  CONFIG_BT_PERIPHERAL_PREF_LATENCY={latency}"
        yield f"  CONFIG_BT_PERIPHERAL_PREF_TIMEOUT={timeout}"
        yield f"  CONFIG_BT_BUF_ACL_TX_COUNT={buffers}"
    yield "That is one buffer more than the capacity, since the host waits for Number Of Completed Packets."


def _attended_each_us(values: Values) -> Any:
    """The microseconds between the events that an idle peripheral attends."""
    return (1 + values["latency"]) * round(values["interval"] * 1e6)
