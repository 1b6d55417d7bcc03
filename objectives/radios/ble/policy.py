"""What follows from a connection's settings alone. Nothing here loads numba."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.model import Values
from objectives.simulation.facts import Clock, Facts, Guarantee, Numbers
from objectives.simulation.rules import ROUNDING
from objectives.traffic.source import Source

INTERVAL_UNIT_US = 1250  # the unit of connInterval
_TIMEOUT_UNIT_US = 10_000  # the unit of connSupervisionTimeout
_USUAL_TIMEOUT_US, _LONGEST_TIMEOUT_US = 4_000_000, 32_000_000
_TIMEOUT_EVENTS = 4  # The exported timeout drops the link after this many attended events fail in a row.
_SHORT_PAYLOAD = 20  # the most bytes that fit without the data length extension
# NimBLE starts no exchange within this many seconds of the next event, for a short and for a long payload.
_SHORT_MARGIN, _LONG_MARGIN = 1e-3, 4.6e-3


def exchange(values: Values) -> float:
    """The seconds for the central's empty packet and one unencrypted notification.

    Each is followed by an inter frame space (T_IFS) of 150 us. The two have 27 bytes besides the payload, or
    29 with the longer preambles of the 2M PHY.
    """
    on_air = 8 * (values["payload"] + 27) if values["phy"] == "1M" else 4 * (values["payload"] + 29)
    return (300 + on_air) / 1e6


def packets_per_event(values: Values) -> Numbers:
    """The exchanges that fit in a connection event, or the central's limit if that is lower."""
    margin = np.where(np.greater(values["payload"], _SHORT_PAYLOAD), _LONG_MARGIN, _SHORT_MARGIN)
    fitting = 1 + np.floor((values["interval"] - margin) / exchange(values) + ROUNDING)
    allowed = values["packets_per_event"]
    return fitting if allowed is None else np.minimum(fitting, allowed)


def sending_interval(values: Values) -> float:
    """The seconds between the events that the peripheral attends while it has packets."""
    return _idle_interval_us(values) / 1e6 if values["stack"] == "nimble" else values["interval"]


def _idle_interval_us(values: Values) -> int:
    """The microseconds between the events that the peripheral attends while it has no packets."""
    return (1 + values["latency"]) * round(values["interval"] * 1e6)


def faults(values: Values) -> Iterator[tuple[Any, str]]:
    too_long = 2 * _idle_interval_us(values) >= _LONGEST_TIMEOUT_US
    yield too_long, "twice (1 + `latency`) x `interval` must be under the longest supervision timeout, 32 s"


def facts(values: Values) -> Facts:
    interval, most, success = sending_interval(values), packets_per_event(values), values["link_success"]
    # From a long queue, an event delivers packets until an exchange fails.
    delivered = most if success == 1 else success * (1 - success**most) / (1 - success)
    # Both hold on a perfect link. The first keeps a place for the unacknowledged packet. The second lets
    # every packet keep its place until the event after its own, by when it has been acknowledged.
    guarantees = (
        Guarantee(interval, exchange(values), most, interval, unacknowledged=True),
        Guarantee(2 * interval, 0.0, most, interval),
    )
    command_delay = _idle_interval_us(values) / 1e6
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
    """The connection parameters in the units of the host controller interface (HCI)."""
    timeout = min(max(_TIMEOUT_EVENTS * _idle_interval_us(values), _USUAL_TIMEOUT_US), _LONGEST_TIMEOUT_US)
    units = math.ceil(timeout / _TIMEOUT_UNIT_US)
    return {
        "interval_units": (
            round(values["interval"] * 1e6 / INTERVAL_UNIT_US),
            "connInterval, in units of 1.25 ms. Ask for it as both the minimum and the maximum. "
            "The central decides, so check what it grants.",
        ),
        "supervision_timeout_units": (
            units,
            f"connSupervisionTimeout, in units of 10 ms. It lasts {_TIMEOUT_EVENTS} times (1 + latency) "
            "intervals, but no less than 4 s and no more than 32 s.",
        ),
        "supervision_timeout_ms": (units * _TIMEOUT_UNIT_US // 1000, "The same in milliseconds."),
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
