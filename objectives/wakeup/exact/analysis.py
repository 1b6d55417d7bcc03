"""The wakeup model's metrics, from its busy cycle."""

from collections.abc import Collection

import numpy as np

from objectives.declaration.common import leak
from objectives.declaration.model import Columns, Values
from objectives.maths import markov
from objectives.wakeup import policy
from objectives.wakeup.energy import Usage
from objectives.wakeup.exact import arrivals


def solve(values: Values, wanted: Collection[str]) -> Columns:
    cycle = _cycle(values)
    length, lingers = cycle.asleep + cycle.awake, values["linger"] is not None
    energy = values["sleep_power"] * cycle.asleep + values["active_power"] * cycle.awake
    awake = cycle.awake + cycle.lingering if lingers else cycle.awake
    if lingers:
        length += cycle.lingering
        energy += policy.idle_power(values) * cycle.lingering
    with np.errstate(over="ignore", divide="ignore"):
        wakeup_rate = markov.scaled(cycle.wakeups / length, -cycle.exponent)
        power = energy / length + values["wake_energy"] * wakeup_rate
        if values["packet_energy"]:
            power += values["packet_energy"] * values["arrival_rate"]
        formulas = {
            "power_saving_ratio": lambda: markov.scaled(awake / cycle.sleep, cycle.exponent),
            "loss": lambda: cycle.loss,
            "delay": lambda: cycle.delay,
            "throughput": lambda: values["arrival_rate"] * (cycle.served / (cycle.served + cycle.lost)),
            "wakeup_rate": lambda: wakeup_rate,
            "power": lambda: power,
            "lifetime": lambda: values["battery"] / (power + leak(values)),
            "current": lambda: power / values["voltage"],
            "burst_loss": lambda: cycle.loss,  # asked for only where every event is one packet
        }
        metrics = {name: formula() for name, formula in formulas.items() if name in wanted}
    if "departures" in wanted or "transient_loss" in wanted:
        from objectives.wakeup.exact.transient import mean_departures

        metrics["departures"] = sent = mean_departures(values, values["horizon"], wakeup_rate)
        metrics["transient_loss"] = np.maximum(1 - sent / (values["arrival_rate"] * values["horizon"]), 0.0)
    return metrics


def usage(values: Values) -> Usage:
    """In one cycle, to the cycle's own scale."""
    cycle = _cycle(values)
    wakeups = np.ldexp(cycle.wakeups, -cycle.exponent)
    return Usage(
        asleep=cycle.asleep,
        setting_up=wakeups * values["setup_time"],
        sending=cycle.served * values["service"].distribution.mean,
        lingering=np.broadcast_to(cycle.lingering, wakeups.shape),
        wakeups=wakeups,
    )


def _cycle(values: Values) -> markov.Cycle:
    stream, capacity = arrivals.Stream.of(values), values["capacity"]
    service, setup = arrivals.during(values, capacity.max())
    settings = (policy.threshold(values), capacity, values["max_wait"], values["linger"])
    return markov.cycles(service, setup, stream.rate, np.array(stream.batch), *settings)
