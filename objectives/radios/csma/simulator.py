"""From a design to its nodes' packets, through the channel, to what the run counted."""

import math

import numpy as np

from objectives.declaration.model import Values
from objectives.radios.csma import policy, timing
from objectives.radios.csma.arrivals import arrivals
from objectives.radios.csma.channel import FRAMES, NO_ACCESS, NO_RETRIES, NO_ROOM, RADIO_TIME, Mac, contend
from objectives.radios.csma.timing import SECONDS
from objectives.radios.results import Simulation, certain
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import ratios
from objectives.traffic.source import Source


def simulate(values: Values, effort: Effort) -> Simulation:
    source, nodes = Source.of(values), values["nodes"]
    chancy = nodes > 1 or values["min_backoff_exponent"] > 0 or values["link_success"] < 1
    # A power of two, so that most designs of a search have the same margin, and so share their packets.
    margin = 2 ** math.ceil(math.log2(max(policy.backlog(values), 2)))
    offered = arrivals(source, nodes, values["in_step"], margin, effort, chancy and source.rate > 0)
    line = offered.line
    packets = line.packets[0]
    bounds = line.bounds(packets.times)
    seed = int(line.random(0).integers(2**63))
    delays, totals = contend(_mac(values), packets.times, offered.senders, bounds, line.per_second, seed)

    sending = totals[:, FRAMES] * (timing.frame(values) * SECONDS)
    radio_time = totals[:, RADIO_TIME] * SECONDS
    by_window = {
        "queue_loss": totals[:, NO_ROOM],
        "access_failures": totals[:, NO_ACCESS],
        "retry_failures": totals[:, NO_RETRIES],
        "attempts": totals[:, FRAMES],
        "radio_time": radio_time,
    }
    counts = line.batches(np.diff(bounds))
    per_packet = ratios(line.batches(np.array(list(by_window.values()))), counts, empty=0.0)
    own = {name: per_packet[row] for row, name in enumerate(by_window)}
    if not source.rate:
        own = {name: certain(0.0) for name in own}
    energy = {
        "sending": values["active_power"] * sending,
        "listening": values["receive_power"] * (radio_time - sending),
    }
    load, limits = policy.load(values), policy.bounds(values)
    return Simulation(line, packets, delays, energy, own, nodes=nodes, load=load, bounds=limits)


def _mac(values: Values) -> Mac:
    return Mac(
        nodes=values["nodes"],
        capacity=values["capacity"],
        frame=timing.frame(values),
        pause=timing.pause(values),
        min_exponent=values["min_backoff_exponent"],
        max_exponent=values["max_backoff_exponent"],
        max_backoffs=values["max_backoffs"],
        max_retries=values["max_retries"],
        link_success=float(values["link_success"]),
        capture=float(values["capture"]),
    )
