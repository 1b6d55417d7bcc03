"""A Bluetooth Low Energy peripheral that sends notifications, and can do so only in connection events."""

from objectives.declaration import common
from objectives.declaration.kinds import Number, Word
from objectives.declaration.model import Cautious, Metric, Parameter
from objectives.radios import declaration as radio
from objectives.radios.ble import policy
from objectives.simulation.contract import Simulator
from objectives.traffic import parameters as traffic

_SIMULATOR = Simulator(
    facts=policy.facts,
    observe=radio.observer("objectives.radios.ble.simulator"),
    vectorised=("capacity", "packets_per_event", "payload", *radio.ENERGIES, "event_energy"),
    memory=lambda values: values["capacity"],
    cost=lambda values: 2e-8,
)
_EXAMPLE = """
minimize = ["current", "delay"]
require = ["loss <= 0.1%", "command_delay <= 1 s"]

[given]
period = "10 Hz"
payload = 20
stack = "zephyr"
capacity = 8
packets_per_event = 4
link_success = 0.98

[search]
interval = { from = "15 ms", to = "900 ms", step = "15 ms" }
latency = [0, 4, 9]
"""


class _Interval(radio.Interval):
    step = policy.INTERVAL_UNIT_US / 1e6


MODEL = radio.model(
    name="ble",
    summary="A BLE peripheral whose notifications wait for connection events",
    parameters=(
        Parameter(
            "interval", _Interval("s", 0.0075, 4), "between connection events (connInterval)", role="setting"
        ),
        Parameter(
            "latency",
            Number(high=499, integer=True),
            "events in a row that it may skip (connPeripheralLatency)",
            0,
            "setting",
        ),
        Parameter("payload", Number(high=244, integer=True), "bytes of a notification", 20),
        Parameter("phy", Word(("1M", "2M")), "the physical layer", "1M"),
        Parameter(
            "packets_per_event",
            radio.PACKETS,
            "the most that the central allows; unset: all that fit",
            None,
            cautious=Cautious(1),
        ),
        radio.capacity(
            16,
            "the controller's buffers; a sent packet keeps one until it is acknowledged",
            Cautious(1, "Nordic's SoftDevice queues one notification by default"),
        ),
        radio.link_success("chance that an exchange is heard at all; a failure ends the event"),
        common.energy("sleep_power", "W", "power asleep; default: an SF32LB52x, 14.5 uA at 3 V", 43.5e-6),
        common.energy(
            "event_energy", "J", "for each event attended; default: the same, 4.5 uC at 3 V", 13.5e-6
        ),
        common.energy("active_power", "W", "in exchanges that carry data; assumed: 5 mA at 3 V", 15e-3),
        *radio.PARAMETERS,
        Parameter(
            "stack",
            Word(("zephyr", "nimble")),
            "the peripheral's controller; NimBLE skips `latency` events even while packets wait",
            "zephyr",
            cautious=Cautious("nimble", "Apache NimBLE's controller"),
        ),
        *traffic.PACKING,
    ),
    metrics=radio.metrics(
        Metric("command_delay", "s", "longest that the central waits to be heard: (1 + latency) x interval"),
        common.GOODPUT,
        loss="share of packets that find the queue full",
        delay="mean time from arrival to the end of the packet's exchange",
    ),
    check=policy.faults,
    constants=policy.constants,
    stack_options=policy.stack_options,
    simulator=_SIMULATOR,
    timescale=policy.sending_interval,
    example=_EXAMPLE,
)
