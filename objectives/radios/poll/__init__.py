"""Messages that wait at a parent for a sleeping receiver: Thread, Zigbee, Matter, Wi-Fi's DTIM, eDRX."""

from objectives.declaration import common
from objectives.declaration.common import TIME
from objectives.declaration.kinds import PERIOD, Word
from objectives.declaration.model import Cautious, Parameter
from objectives.declaration.service import ServiceTime
from objectives.radios import declaration as radio
from objectives.radios.poll import policy
from objectives.simulation.contract import Simulator

_SIMULATOR = Simulator(
    facts=policy.facts,
    observe=radio.observer("objectives.radios.poll.simulator"),
    vectorised=("capacity", "expiry", "listen_time", *radio.ENERGIES, "poll_energy", "report_energy"),
    memory=lambda values: values["capacity"],
    length=2**17,
    cost=policy.cost,
    service=lambda values: values["service"].distribution,
)
_EXAMPLE = """
maximize = ["lifetime"]
minimize = ["delay"]
require = ["loss <= 1%"]

[given]
arrival_rate = "2/h"
stack = "generic"
capacity = 1
expiry = "7.68 s"
battery = "220 mAh"

[search]
poll_period = { from = "0.25 s", to = "10 s", step = "0.25 s" }
"""

MODEL = radio.model(
    name="poll",
    summary="Messages that wait for a sleeping receiver: Thread, Zigbee, Matter, Wi-Fi's DTIM, eDRX",
    parameters=(
        Parameter("poll_period", PERIOD, "from the start of one poll to the next", role="setting"),
        Parameter("service", ServiceTime(), "time to fetch one message; assumed", 0.005),
        radio.capacity(16, "messages that the parent holds, the one being fetched included", Cautious(2)),
        Parameter("expiry", TIME, "the parent discards a message that has waited longer", None, "setting"),
        Parameter("listen_time", TIME, "it listens at least this long from each poll's start", 0, "setting"),
        Parameter("fast_period", PERIOD, "between polls while it is active", None, "setting"),
        Parameter("active_time", TIME, "it is active this long after a message or a report", 0, "setting"),
        Parameter("report_period", PERIOD, "between its own regular uplinks", None, "setting"),
        common.energy("sleep_power", "W", "power asleep; default: an nRF52840, 3.05 uA at 3 V", 9.15e-6),
        common.energy("poll_energy", "J", "for each poll; default: the same, 18 uC at 3 V", 54e-6),
        common.energy("active_power", "W", "while it fetches or listens; assumed: 5 mA at 3 V", 15e-3),
        common.energy("report_energy", "J", "for each report; assumed: as much as two polls", 108e-6),
        *radio.PARAMETERS,
        Parameter(
            "stack",
            Word(("generic", "openthread")),
            "whose rules it follows; generic is for Zigbee, DTIM and eDRX",
            "generic",
            cautious=Cautious("openthread", "the stack of most Thread and Matter devices"),
        ),
        Parameter("supervision", PERIOD, "OpenThread's child supervision wakes it this often", 190),
    ),
    metrics=radio.metrics(
        loss="share of messages for which the parent has no room, or that expire there",
        delay="mean time from reaching the parent to the end of the fetch",
    ),
    check=policy.faults,
    caution=policy.caution,
    stack_options=policy.stack_options,
    simulator=_SIMULATOR,
    timescale=policy.idle_period,
    example=_EXAMPLE,
)
