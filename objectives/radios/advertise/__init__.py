"""A Bluetooth Low Energy sensor that broadcasts its newest reading, to a receiver that scans now and then."""

from collections.abc import Iterator
from typing import Any

from objectives.declaration import common
from objectives.declaration.kinds import Number
from objectives.declaration.model import Parameter, Values
from objectives.radios import declaration as radio
from objectives.simulation.contract import Simulator
from objectives.simulation.facts import Clock, Facts
from objectives.traffic.source import Source

ADV_DELAY = 0.01
"""Each advertising event is put off by a uniform time of up to this many seconds (advDelay)."""
CUT_OFF = 0.7e-3
"""An event that starts within this many seconds of the end of a scan window is not heard."""
_SHORTEST_INTERVAL = 0.02
_SCAN = Number("s", low=2.5e-3, high=41)
_EXAMPLE = """
minimize = ["current", "delay"]
require = ["loss <= 1%"]

[given]
period = "1 min"
scan_interval = "320 ms"
scan_window = "30 ms"
link_success = 0.9

[search]
interval = { from = "100 ms", to = "1 s", step = "50 ms" }
"""


class _Interval(radio.Interval):
    step = 0.625e-3


def _faults(values: Values) -> Iterator[tuple[Any, str]]:
    yield values["scan_window"] > values["scan_interval"], "`scan_window` is longer than `scan_interval`"


def _facts(values: Values) -> Facts:
    """A new reading replaces the last, so the queue has one place, and an event delivers at most one."""
    return Facts(
        sources=(Source.of(values),),
        clock=Clock(values["scan_interval"], "scan_interval"),
        random=True,
        least_service=ADV_DELAY if values["repeats"] else values["interval"] + ADV_DELAY / 2,
        capacity=1,
        given_up=(0.0, 1.0),
        packet_cost=_cost(values),
    )


def _cost(values: Values) -> float:
    """The seconds to simulate a reading, whose events are played until one is heard or it is replaced."""
    chance = values["link_success"] * (values["scan_window"] - CUT_OFF) / values["scan_interval"]
    before_the_next = 1 / (_SHORTEST_INTERVAL * (Source.of(values).rate or 1.0))
    return 3e-8 + 1e-8 * min(1 / chance, values["repeats"] or before_the_next)


_SIMULATOR = Simulator(
    facts=_facts,
    observe=radio.observer("objectives.radios.advertise.simulator"),
    vectorised=("interval",),
    length=2**16,
    cost=_cost,
)

MODEL = radio.model(
    name="advertise",
    summary="A BLE sensor that broadcasts its newest reading, as BTHome devices and beacons do",
    parameters=(
        Parameter(
            "interval",
            _Interval("s", _SHORTEST_INTERVAL, 10_485),
            "between events, before their random delay (advInterval)",
            role="setting",
            tolerance=0.02,
        ),
        Parameter("repeats", radio.PACKETS, "events for each reading; unset: all the time", None, "setting"),
        Parameter("scan_interval", _SCAN, "between the starts of the receiver's scan windows"),
        Parameter("scan_window", _SCAN, "time for which the receiver listens"),
        radio.link_success("chance that an event in a scan window is heard"),
        common.energy("sleep_power", "W", "power asleep; default: an nRF52-DK, 1.6 uA at 3 V", 4.8e-6),
        common.energy("event_energy", "J", "for each event; default: the same, 8.66 uC at 3 V", 25.98e-6),
        *radio.PARAMETERS,
    ),
    metrics=radio.metrics(
        loss="share of readings of which no event is heard",
        delay="mean time from a reading to the end of its first event that is heard",
    ),
    check=_faults,
    simulator=_SIMULATOR,
    timescale=lambda values: values["interval"],
    example=_EXAMPLE,
)
