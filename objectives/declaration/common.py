"""Parameters and metrics that several models have, declared once."""

from typing import Any

from objectives.declaration.kinds import DURATION, PROBABILITY, Number
from objectives.declaration.model import Cautious, Metric, Parameter, Values

YEAR = 31_557_600.0
TIME = Number("s", high=DURATION.high)
"""A time that may be 0."""

BATTERY = Parameter(
    "battery",
    Number("J", above=True),
    "energy stored; assumed: 2500 mAh at 3 V",
    27_000,
    cautious=Cautious(2376, "a CR2032 coin cell: 220 mAh at 3 V"),
)
SELF_DISCHARGE = Parameter(
    "self_discharge", PROBABILITY, "share of a full battery that it loses in a year", 0
)
VOLTAGE = Parameter("voltage", Number("V", high=1e6, above=True), "supply, for currents and charges", 3)
PACKET_ENERGY = Parameter(
    "packet_energy", Number("J"), "energy for each packet offered, such as its reading", 0
)
DEADLINE = Parameter("deadline", DURATION, "the delay up to which a packet is on time", None)
CAPTURE = Parameter("capture", PROBABILITY, "chance that one of several overlapping frames gets through", 0)

LIFETIME = Metric("lifetime", "s", "battery over power and self-discharge", higher_is_better=True)
CURRENT = Metric("current", "A", "mean current: power over voltage", since=2)
GOODPUT = Metric(
    "goodput", "B/s", "bytes of `payload` delivered", higher_is_better=True, guards_loss=True, since=4
)
DELAY_P99 = Metric(
    "delay_p99", "s", "delay that 99% of delivered packets do not exceed", costly=True, since=2
)
ON_TIME = Metric(
    "on_time",
    "",
    "share of offered packets delivered within the deadline",
    share=True,
    higher_is_better=True,
    needs="deadline",
    guards_loss=True,
    costly=True,
    since=2,
)
BURST_LOSS = Metric(
    "burst_loss",
    "",
    "share of events that lose any packet",
    share=True,
    guards_loss=True,
    costly=True,
    since=2,
)


def energy(name: str, unit: str, help: str, default: float) -> Parameter:
    """A power, an energy or a charge whose default is one board's. Another may well need twice as much."""
    return Parameter(name, Number(unit), help, default, cautious=Cautious(2 * default))


def leak(values: Values) -> Any:
    """The watts of the battery's self-discharge. They shorten the lifetime, but are not in `power`."""
    return values["battery"] * values["self_discharge"] / YEAR
