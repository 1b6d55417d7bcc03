"""The tsch model's metrics and curves.

The mean delay comes from Little's law. Equation 24 of the paper averages over states, not over packets.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from objectives.declaration.common import leak
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Columns, Values
from objectives.tsch import chain, schedule
from objectives.tsch import delay as delays


def solve(values: Values, wanted: Collection[str]) -> Columns:
    with_p99, slotframes = "delay_p99" in wanted, values["slotframe"].tolist()
    nodes = {slotframe: _Node(values, slotframe) for slotframe in set(slotframes)}
    totals, p99 = np.empty((len(slotframes), 6)), np.zeros(len(slotframes))
    for row, (slotframe, capacity) in enumerate(zip(slotframes, values["capacity"].tolist())):
        node = nodes[slotframe]
        totals[row], _, *start = node.solve(capacity)
        if with_p99:
            p99[row] = delays.quantile(node.walk(*start)[1], node.tx, node.success, 0.01)
    metrics = node_metrics(values, totals, values["slotframe"])
    # The analysis covers only events of one packet.
    return metrics | {"delay_p99": p99 * values["slot_duration"], "burst_loss": metrics["loss"]}


def node_metrics(values: Values, totals: np.ndarray, slotframe: Any) -> Columns:
    """From totals per slotframe, on the last axis. A node with no traffic has no loss and no delay."""
    lost, accepted, held, attempts, received, listens = np.moveaxis(totals, -1, 0)
    period, offered = slotframe * values["slot_duration"], lost + accepted
    charge = (
        values["tx_charge"] * attempts
        + values["rx_charge"] * received
        + values["idle_charge"] * np.maximum(listens - received, 0.0)
        + values["sleep_charge"] * np.maximum(slotframe - attempts - listens, 0.0)
    )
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
    node = _Node(values, values["slotframe"])
    levels = node.walk(*node.solve(values["capacity"])[2:], cutoff=0.0)[0]
    return {"packets": np.arange(values["capacity"] + 1), "probability": levels}


def tx_probability(values: Values) -> Columns:
    node, chances = _Node(values, values["slotframe"]), np.zeros(values["slotframe"])
    chances[node.tx] = node.solve(values["capacity"])[1]
    return {"slot": np.arange(values["slotframe"]), "probability": chances}


def delay(values: Values) -> Columns:
    node = _Node(values, values["slotframe"])
    shares = node.walk(*node.solve(values["capacity"])[2:])[1]
    last = max(1, delays.quantile(shares, node.tx, node.success, 1e-12))
    if last * len(node.tx) * values["capacity"] > 5e8 or last > 1e6:
        raise ParameterError(
            f"the `delay` curve spans {last:,} slots, past the limit for a queue of this size"
        )
    later = np.array([delays.later_than(shares, node.tx, node.success, slots) for slots in range(last + 1)])
    return {
        "delay [s]": np.arange(1, last + 1) * values["slot_duration"],
        "probability": np.maximum(later[:-1] - later[1:], 0.0),
    }


class _Node:
    """One schedule, in the form that the kernels take."""

    def __init__(self, values: Values, slotframe: int) -> None:
        rx = np.array(values["rx_slots"], dtype=np.int64)
        order = np.argsort(rx)
        self.slotframe, self.tx = slotframe, schedule.sending(values["tx_slots"], slotframe)
        self.rx = (rx[order], np.broadcast_to(np.array(values["rx_prob"], dtype=float), len(rx))[order])
        self.success, self.mean = values["link_success"], values["arrival_rate"] * values["slot_duration"]

    def solve(self, capacity: int) -> tuple[np.ndarray, ...]:
        return chain.solve_node(self.slotframe, self.tx, *self.rx, self.success, self.mean, capacity)

    def walk(self, *start: np.ndarray, cutoff: float = 1e-17) -> tuple[np.ndarray, np.ndarray]:
        first, own = start
        return delays.walk(self.slotframe, self.tx, *self.rx, self.success, first, own, cutoff)
