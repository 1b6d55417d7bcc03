"""A radio that sleeps until enough packets wait or a timer ends, then sends until its buffer is empty.

At its core is the M^X/G/1/K queue with N-policy of Kempa and Kurzyk, "Non-stationary departure process in a
batch-arrival queue with finite buffer capacity and threshold-type control mechanism".
"""

from objectives.declaration import common
from objectives.declaration.common import TIME
from objectives.declaration.kinds import DURATION, PERIOD, Flag, Number
from objectives.declaration.model import Curve, Metric, Model, Parameter, Traffic, late
from objectives.declaration.service import ServiceTime
from objectives.simulation.contract import Simulator
from objectives.traffic import parameters as traffic
from objectives.wakeup import policy

_PACKETS = Number(low=1, high=65_536, integer=True)
_SHARE = Number(high=1, above=True)
_SETTINGS = ("expiry", "duty_limit", "max_retries", "max_wait", "linger", "deadline", "reconnect_period")
_ENERGY = ("sleep_power", "active_power", "idle_power", "wake_energy", "battery")
_EXAMPLE = """
minimize = ["power", "delay"]
require = ["loss <= 0.1%"]

[given]
period = "1 min"
arrival_rate = "2/h"
service = "20 ms"
setup_time = "1 s"
max_wait = "15 min"
capacity = 32

[search]
threshold = { from = 1, to = 20 }
"""

SIMULATOR = Simulator(
    facts=policy.facts,
    observe=late("objectives.wakeup.sim.simulator", "observe"),
    vectorised=(*_SETTINGS, "threshold", "capacity", *_ENERGY),
    needed=policy.needs_simulation,
    memory=lambda values: values["capacity"],
    cost=policy.simulation_cost,
    service=lambda values: values["service"].distribution,
)

MODEL = Model(
    name="wakeup",
    summary="A radio that sleeps until enough packets wait or a timer ends, then empties its buffer",
    parameters=(
        *traffic.declare(),
        Parameter("service", ServiceTime(), "time to send one packet"),
        Parameter(
            "threshold", _PACKETS, "packets that wake the radio; optional with a timer", None, "setting"
        ),
        Parameter("capacity", _PACKETS, "packets held, the one being sent included", role="queue"),
        Parameter("setup_time", TIME, "time awake before the first packet is sent", 0),
        common.energy("sleep_power", "W", "power asleep; default: a Z1 board, 23 uA at 3 V", 69e-6),
        common.energy("active_power", "W", "power awake; default: a CC2420, 17.4 mA at 3 V", 52.2e-3),
        common.energy("wake_energy", "J", "energy of a wake-up besides its set-up; assumed", 50e-6),
        common.BATTERY,
        Parameter("horizon", DURATION, "time from an empty start, for the transient metrics", None),
        Parameter("max_wait", TIME, "it also wakes when a packet has waited this long", None, "setting"),
        Parameter("wake_period", PERIOD, "it also wakes this often, even with no packet", None, "setting"),
        Parameter("linger", TIME, "time that it stays awake with an empty buffer", None, "setting"),
        Parameter("idle_power", Number("W"), "power while it lingers; unset: `active_power`", None),
        Parameter("expiry", TIME, "a packet that has waited this long is discarded", None, "setting"),
        Parameter("duty_limit", _SHARE, "largest share of the time that it may send", None, "setting"),
        Parameter("link_success", _SHARE, "chance that one attempt delivers the packet", 1),
        Parameter(
            "max_retries",
            Number(high=65_535, integer=True),
            "further attempts before a packet is given up; unset: no limit",
            None,
            "setting",
        ),
        common.PACKET_ENERGY,
        common.DEADLINE,
        common.VOLTAGE,
        common.SELF_DISCHARGE,
        Parameter("wake_when_full", Flag(), "with no `threshold`, a full buffer wakes the radio", True),
        Parameter("restart_timer", Flag(), "`wake_period` counts from the last wake-up of any kind", False),
        Parameter("overwrite", Flag(), "a full buffer drops its oldest waiting packet", False),
        Parameter("outage", ServiceTime(), "time for which the link is down", None),
        Parameter(
            "outage_rate", Number("1/s", high=1e12), "outages, at random times; unset: one outage", None
        ),
        Parameter("reconnect_period", PERIOD, "in an outage it tries the link this often", None, "setting"),
        *traffic.PACKING,
    ),
    metrics=(
        Metric("power_saving_ratio", "", "mean time awake over mean time asleep"),
        Metric("loss", "", "share of packets lost: no room, expiry, retries", share=True, guards_loss=True),
        Metric("delay", "s", "mean time from arrival to the end of sending, of delivered packets"),
        Metric("throughput", "1/s", "packets delivered", higher_is_better=True, guards_loss=True),
        Metric("wakeup_rate", "1/s", "wake-ups"),
        Metric("power", "W", "mean power: asleep, waking, sending, lingering and readings"),
        common.LIFETIME,
        Metric(
            "departures",
            "",
            "mean packets sent by the horizon",
            higher_is_better=True,
            needs="horizon",
            guards_loss=True,
        ),
        Metric(
            "transient_loss",
            "",
            "1 - departures / packets offered",
            share=True,
            needs="horizon",
            guards_loss=True,
        ),
        common.CURRENT,
        common.DELAY_P99,
        common.ON_TIME,
        common.BURST_LOSS,
    ),
    curves=(
        Curve(
            "queue_length", "share of time at each level", late("objectives.wakeup.exact.analysis", "levels")
        ),
        Curve(
            "departures",
            "mean packets sent over time",
            late("objectives.wakeup.exact.transient", "departures_over_time"),
            needs="horizon",
        ),
        Curve(
            "departure_count",
            "distribution of the packets sent by the horizon",
            late("objectives.wakeup.exact.transient", "departure_count"),
            needs="horizon",
        ),
        Curve("energy", "where the energy goes", late("objectives.wakeup.energy", "curve"), simulates=True),
    ),
    vectorised=(*_SETTINGS, "capacity", "threshold", *_ENERGY),
    solve=late("objectives.wakeup.exact.analysis", "solve"),
    check=policy.faults,
    caution=late("objectives.wakeup.cautions", "caution"),
    cost=policy.analysis_cost,
    layout=policy.layout,
    simulator=SIMULATOR,
    traffic=Traffic(
        grows=("arrival_rate",),
        replaces=traffic.NAMES,
        ignores=("horizon",),
        fit=late("objectives.wakeup.exact.arrivals", "fit"),
        timescale=lambda values: values["service"].distribution.mean,
    ),
    example=_EXAMPLE,
)
