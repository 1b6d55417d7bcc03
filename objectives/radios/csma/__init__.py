"""IEEE 802.15.4 nodes that all hear each other, and send to one coordinator with unslotted CSMA-CA."""

from objectives.declaration import common
from objectives.declaration.kinds import Flag, Number
from objectives.declaration.model import Cautious, Metric, Parameter
from objectives.radios import declaration as radio
from objectives.radios.csma import policy, timing
from objectives.simulation.contract import Simulator
from objectives.traffic import parameters as traffic

_SIMULATOR = Simulator(
    facts=policy.facts,
    observe=radio.observer("objectives.radios.csma.simulator"),
    memory=policy.memory,
    cost=policy.cost,
)
_EXPONENT = Number(high=8, integer=True)
_COUNT = Number(high=15, integer=True)
_EXAMPLE = """
minimize = ["current", "delay"]
require = ["loss <= 1%"]

[given]
nodes = 20
arrival_rate = "3/s"
payload = 50
capacity = 8
link_success = 0.98

[search]
min_backoff_exponent = { from = 2, to = 5 }
max_backoffs = { from = 2, to = 5 }
"""

MODEL = radio.model(
    name="csma",
    summary="IEEE 802.15.4 nodes in one room that contend for a coordinator with unslotted CSMA-CA",
    parameters=(
        Parameter("nodes", Number(low=1, high=10_000, integer=True), "senders, each with this traffic", 1),
        Parameter("payload", Number(high=116, integer=True), "bytes of MAC payload", 50),
        Parameter(
            "in_step", Flag(), "the nodes' periods, or their replays of a trace, start together", False
        ),
        radio.capacity(8, "packets that a node holds, the one being sent included", Cautious(1)),
        Parameter(
            "min_backoff_exponent", _EXPONENT, "exponent of the first backoff (macMinBE)", 3, "setting"
        ),
        Parameter("max_backoff_exponent", _EXPONENT, "the largest exponent (macMaxBE)", 5, "setting"),
        Parameter(
            "max_backoffs",
            _COUNT,
            "further backoffs if the channel is busy (macMaxCSMABackoffs)",
            4,
            "setting",
            standard_high=5,
        ),
        Parameter(
            "max_retries",
            _COUNT,
            "further frames for a packet (macMaxFrameRetries)",
            3,
            "setting",
            standard_high=7,
        ),
        radio.link_success("chance that a frame arrives if it meets no other"),
        common.CAPTURE,
        common.energy("sleep_power", "W", "power asleep; default: a Z1 board, 23 uA at 3 V", 69e-6),
        common.energy("active_power", "W", "power while it sends; default: 17.4 mA at 3 V", 52.2e-3),
        common.energy("receive_power", "W", "power while it listens; default: 18.8 mA", 56.4e-3),
        *radio.PARAMETERS,
        *traffic.PACKING,
    ),
    metrics=radio.metrics(
        Metric("queue_loss", "", "share of packets lost for want of room", share=True),
        Metric("access_failures", "", "share lost because the channel stayed busy", share=True),
        Metric("retry_failures", "", "share lost because the retries ran out", share=True),
        Metric("attempts", "", "frames sent for each packet offered"),
        Metric("radio_time", "s", "time from the first backoff to the outcome, for each packet offered"),
        common.GOODPUT,
        loss="share of packets that the coordinator never gets",
        delay="mean time from arrival to the end of the first copy that the coordinator gets",
    ),
    check=policy.faults,
    caution=policy.caution,
    stack_options=policy.stack_options,
    simulator=_SIMULATOR,
    timescale=lambda values: timing.shortest_service(values) * timing.MICROSECOND,
    example=_EXAMPLE,
)
