"""The tsch model's exact metrics and curves, for Poisson traffic.

The mean delay comes from Little's law. It differs from equation 24 of the paper, which averages over states
where a mean delay has to average over packets.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from objectives.declaration.common import leak
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Columns, Values
from objectives.tsch import chain, schedule
from objectives.tsch.delay import later_than, quantile, walk

# So rare a number of arrivals in one slot does not show in the distribution of the delay.
_NEGLIGIBLE = 1e-17


def solve(values: Values, wanted: Collection[str]) -> Columns:
    with_p99, slotframes = "delay_p99" in wanted, values["slotframe"].tolist()
    nodes = {slotframe: _node(values, slotframe) for slotframe in set(slotframes)}
    totals, p99 = np.empty((len(slotframes), chain.TOTALS)), np.zeros(len(slotframes))
    for row, (slotframe, capacity) in enumerate(zip(slotframes, values["capacity"].tolist())):
        node = nodes[slotframe]
        totals[row], _, levels, own = chain.solve_node(node, capacity)
        if with_p99:
            p99[row] = quantile(walk(node, levels, own, _NEGLIGIBLE)[1], node, 0.01)
    metrics = node_metrics(values, totals, values["slotframe"])
    # Each event is a single packet here, so `burst_loss` is the loss.
    return metrics | {"delay_p99": p99 * values["slot_duration"], "burst_loss": metrics["loss"]}


def node_metrics(values: Values, totals: np.ndarray, slotframe: Any) -> Columns:
    """The metrics from `chain`'s totals, on the last axis. A node with no traffic has no loss or delay."""
    lost, accepted, held, attempts, received, listens = np.moveaxis(totals, -1, 0)
    period, offered = slotframe * values["slot_duration"], lost + accepted
    charge = schedule.charge(values, attempts, listens, received, slotframe)
    power = values["voltage"] * charge / period + values["sleep_power"]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return {
            "loss": np.where(offered > 0, lost / offered, 0.0),
            "acceptance": np.where(offered > 0, accepted / offered, 1.0),
            "delay": np.where(accepted > 0, held / accepted, 0.0) * values["slot_duration"],
            "throughput": accepted / period,
            "duty_cycle": (attempts + listens) / slotframe,
            "power": power,
            "current": power / values["voltage"],
            "lifetime": values["battery"] / (power + leak(values)),
        }


def queue_length(values: Values) -> Columns:
    node = _node(values, values["slotframe"])
    _, _, levels, own = chain.solve_node(node, values["capacity"])
    return {"packets": np.arange(len(levels)), "probability": walk(node, levels, own, 0.0)[0]}


def tx_probability(values: Values) -> Columns:
    node, chances = _node(values, values["slotframe"]), np.zeros(values["slotframe"])
    chances[node.tx] = chain.solve_node(node, values["capacity"])[1]
    return {"slot": np.arange(node.slotframe), "probability": chances}


def delay(values: Values) -> Columns:
    node = _node(values, values["slotframe"])
    _, _, levels, own = chain.solve_node(node, values["capacity"])
    _, shares = walk(node, levels, own, _NEGLIGIBLE)
    last = max(1, quantile(shares, node, 1e-12))
    if last * len(node.tx) * values["capacity"] > 5e8 or last > 1e6:
        raise ParameterError(
            f"the `delay` curve spans {last:,} slots, past the limit for a queue of this size"
        )
    later = np.array([later_than(shares, node, slots) for slots in range(last + 1)])
    return {
        "delay [s]": np.arange(1, last + 1) * values["slot_duration"],
        "probability": np.maximum(later[:-1] - later[1:], 0.0),
    }


def _node(values: Values, slotframe: int) -> chain.Node:
    tx, rx = schedule.sending(values["tx_slots"], slotframe), np.array(values["rx_slots"], dtype=np.int64)
    order, own_mean = np.argsort(rx), values["arrival_rate"] * values["slot_duration"]
    rx_prob = schedule.rx_chances(values)[order]
    return chain.Node(slotframe, tx, rx[order], rx_prob, values["link_success"], own_mean)
