"""A one-place buffer that new packets overwrite, and that drops a packet close to its deadline.

From Aoun and Argyriou, "Queueing model and optimization of packet dropping in real-time wireless sensor
networks", here with any service distribution. A waiting packet is dropped when less than `threshold` remains
until its deadline. A packet that finds the node idle is always sent.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from objectives.declaration.kinds import DURATION, Number, OneOrEach
from objectives.declaration.model import Metric, Model, Parameter, Traffic, Values, late
from objectives.declaration.service import ServiceTime
from objectives.simulation.contract import Simulator
from objectives.simulation.facts import Facts, Guarantee
from objectives.traffic import parameters as traffic
from objectives.traffic.source import Source

_EXAMPLE = """
maximize = ["pdr"]

[given]
period = "12 ms"
jitter = "8 ms"
service = { dist = "erlang", shape = 4, mean = "10 ms" }
deadline = "15 ms"

[search]
threshold = { from = 0, to = "15 ms", step = "1 ms" }
"""


def _check(values: Values) -> Iterator[tuple[Any, str]]:
    yield from traffic.faults(values)
    thresholds = values["threshold"].reshape(len(values["threshold"]), -1)
    yield np.any(thresholds > values["deadline"], axis=1), "`threshold` is longer than `deadline`"


def _facts(values: Values) -> Facts:
    """A node holds the packet that it sends, and one more, which is lost if its service starts too late."""
    service, hops = values["service"].distribution, values["hops"]
    margin = np.maximum(np.ravel(values["threshold"]), service.longest) if hops == 1 else 0.0
    return Facts(
        sources=Source.of(values).copies(hops),
        clock=None,
        random=service.shortest < service.mean,
        least_service=service.mean,
        capacity=2,
        guarantees=(Guarantee(0.0, service.longest),) if hops == 1 else (),
        expiry=values["deadline"] - margin,
    )


def _approximation(values: Values) -> str | None:
    is_approximate = values["hops"] > 1 and traffic.is_poisson(values)
    return "forwarded packets are taken to be Poisson" if is_approximate else None


MODEL = Model(
    name="deadline",
    summary="A one-place overwrite buffer that drops packets close to their deadline; one hop or a chain",
    remark="This model has one waiting place, which a new packet overwrites. For a real queue that drops old "
    "packets, use `wakeup` with `expiry`.",
    parameters=(
        *traffic.declare(),
        Parameter("service", ServiceTime(), "time to send one packet"),
        Parameter("deadline", DURATION, "time that a packet has for each hop", role="setting"),
        Parameter(
            "threshold",
            OneOrEach(Number("s", high=DURATION.high), "hop", counted_by="hops"),
            "a waiting packet is dropped when less than this remains of its deadline",
            role="setting",
        ),
        Parameter(
            "hops",
            Number(low=1, high=1000, integer=True),
            "nodes in the chain, each with this traffic of its own",
            1,
        ),
    ),
    metrics=(
        Metric(
            "pdr",
            "",
            "share of all packets delivered on time",
            share=True,
            higher_is_better=True,
            guards_loss=True,
        ),
        Metric(
            "pdr_gain",
            "",
            "pdr over the pdr at threshold 0, minus 1",
            higher_is_better=True,
            guards_loss=True,
        ),
        Metric("loss", "", "share overwritten, dropped or late: 1 - pdr", share=True, guards_loss=True),
        Metric("busy", "", "share of time sending; in a chain, of the last node", share=True),
    ),
    vectorised=("arrival_rate", "threshold"),
    solve=late("objectives.deadline.analysis", "solve"),
    check=_check,
    cost=lambda values: 5e-6 + 1e-4 * (values["hops"] - 1),
    simulator=Simulator(
        facts=_facts,
        observe=late("objectives.deadline.simulator", "observe"),
        service=lambda values: values["service"].distribution,
        vectorised=("threshold",),
        needed=lambda values, metric: not traffic.is_poisson(values),
        cost=lambda values: 3e-8 if values["hops"] == 1 else 1.5e-7,
    ),
    traffic=Traffic(
        grows=("arrival_rate",),
        replaces=traffic.NAMES,
        fit=traffic.fit_rate,
        timescale=lambda values: values["service"].distribution.mean,
    ),
    approximation=_approximation,
    example=_EXAMPLE,
)
