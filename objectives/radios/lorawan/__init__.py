"""A LoRaWAN class A device that follows the rules of Semtech's stack, LoRaMac-node."""

from objectives.declaration import common
from objectives.declaration.kinds import Flag, Number, Word
from objectives.declaration.model import Cautious, Metric, Parameter
from objectives.radios import declaration as radio
from objectives.radios.lorawan import frames, policy
from objectives.simulation.contract import Simulator

_SIMULATOR = Simulator(
    facts=policy.facts,
    observe=radio.observer("objectives.radios.lorawan.simulator"),
    memory=policy.memory,
    cost=lambda values: 3e-8 + 3e-9 * values["transmissions"],
)
_EXAMPLE = """
minimize = ["current", "delay"]
require = ["loss <= 1%", "daily_air_time <= 30 s"]

[given]
period = "5 min"
payload = 4
spreading_factor = 9
capacity = 32
link_success = 0.995
rx1_delay = "5 s"

[search]
threshold = { from = 1, to = 24 }
"""


def _whole(low: int, high: int) -> Number:
    return Number(low=low, high=high, integer=True)


MODEL = radio.model(
    name="lorawan",
    summary="A LoRaWAN class A device: air time, the duty cycle, repeats, and collisions at its gateway",
    parameters=(
        Parameter("region", Word(tuple(frames.REGIONS)), "regional parameters", "EU868", "setting"),
        Parameter(
            "spreading_factor",
            _whole(7, 12),
            "at 125 kHz, rate 4/5; some regions stop at 10 or 11",
            9,
            "setting",
        ),
        Parameter("payload", _whole(0, 242), "bytes of one reading; a frame adds 13", 10),
        Parameter("threshold", _whole(1, 242), "readings that start an uplink, and fit in it", 1, "setting"),
        Parameter("max_wait", common.TIME, "a reading that waits this long starts one too", None, "setting"),
        radio.capacity(
            64, "readings held, those being sent included", Cautious(1, "LoRaMac-node has no queue")
        ),
        Parameter("transmissions", _whole(1, 15), "most frames for an uplink (NbTrans)", 1, "setting"),
        Parameter("confirmed", Flag(), "an acknowledgement ends the repeats", False, "setting"),
        Parameter("duty_rule", Word(("budget", "silence")), "how it keeps to 1% in EU868", "budget"),
        radio.link_success("chance that a frame arrives if it meets no other", unless="snr"),
        Parameter(
            "snr", Number("dB", -100, 100), "mean SNR at the gateway, in place of `link_success`", None
        ),
        Parameter("fading", Number("dB", high=100), "standard deviation of the SNR from frame to frame", 0),
        Parameter("nodes", _whole(1, 1_000_000), "identical devices on the gateway, this one included", 1),
        Parameter(
            "channels",
            _whole(1, 96),
            "uplink channels that they share",
            8,
            cautious=Cautious(3, "the default channels of EU868"),
        ),
        common.CAPTURE,
        common.energy("sleep_power", "W", "power asleep; default: an nRF52840, 3.05 uA at 3 V", 9.15e-6),
        common.energy("active_power", "W", "power while it sends; default: 27 mA at 3 V", 81e-3),
        common.energy("receive_power", "W", "power in RX1 and RX2; default: 10.76 mA at 3 V", 32.28e-3),
        Parameter("idle_power", Number("W"), "power while it waits for those windows", 0),
        Parameter("wake_energy", Number("J"), "further energy for each frame", 0),
        *radio.PARAMETERS,
        Parameter(
            "bands", _whole(1, 6), "1% bands of EU868 in use; unset: 1 for up to 3 `channels`, or 2", None
        ),
        Parameter(
            "rx1_delay",
            Number("s", low=1, high=15),
            "from a frame's end to RX1, as the network sets it (RECEIVE_DELAY1)",
            1,
            cautious=Cautious(5, "The Things Stack's source sets it"),
        ),
    ),
    metrics=radio.metrics(
        Metric("air_time", "s", "length of a frame with `threshold` readings"),
        Metric("daily_air_time", "s", "time on air in a mean day; The Things Network allows 30 s"),
        common.GOODPUT,
        loss="share of readings lost: no room, or no frame of theirs arrived",
        delay="mean time from a reading to the end of the first frame that arrives",
    ),
    instead={
        "pack": "`lorawan` packs its readings already, so set `threshold` to the readings in an uplink",
        "pack_wait": "`lorawan` packs its readings already, so set `max_wait` to the longest wait",
    },
    check=policy.faults,
    caution=policy.caution,
    outside=policy.outside,
    stack_options=policy.stack_options,
    simulator=_SIMULATOR,
    timescale=lambda values: frames.air_times(values)[-1] + frames.busy(values),
    example=_EXAMPLE,
)
