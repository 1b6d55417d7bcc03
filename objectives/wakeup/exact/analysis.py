"""The steady state, from the busy cycle: the metrics, and the share of time at each level of the buffer."""

import math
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
            "burst_loss": lambda: cycle.loss,  # It is asked for only where every event is one packet.
        }
        metrics = {name: formula() for name, formula in formulas.items() if name in wanted}
    if "departures" in wanted or "transient_loss" in wanted:
        from objectives.wakeup.exact.transient import mean_departures

        metrics["departures"] = sent = mean_departures(values, values["horizon"], wakeup_rate)
        metrics["transient_loss"] = np.maximum(1 - sent / (values["arrival_rate"] * values["horizon"]), 0.0)
    return metrics


def usage(values: Values) -> Usage:
    """The usage in one cycle, divided by 2**exponent as the cycle's other means are."""
    cycle = _cycle(values)
    wakeups = np.ldexp(cycle.wakeups, -cycle.exponent)
    return Usage(
        asleep=cycle.asleep,
        setting_up=wakeups * values["setup_time"],
        sending=cycle.served * values["service"].distribution.mean,
        lingering=np.broadcast_to(cycle.lingering, wakeups.shape),
        wakeups=wakeups,
    )


def levels(values: Values) -> Columns:
    """Adds up one cycle's mean time at each level: asleep or lingering, in the set-up, and in services."""
    threshold, capacity, stream = policy.threshold(values), values["capacity"], arrivals.Stream.of(values)
    service, setup = arrivals.during(values, capacity)
    batch, lingered = np.array(stream.batch), stream.rate * (values["linger"] or 0.0)
    # A batch is `caught` if it comes while the radio lingers.
    missed, caught = math.exp(-lingered), -math.expm1(-lingered)
    sleep = markov.sleeping(stream.rate, batch, threshold, values["max_wait"])
    time = np.zeros(capacity + 1)
    time[:threshold] = missed * sleep.visits / stream.rate
    time[0] += caught / stream.rate
    woken = missed * _capped(np.append(sleep.timed_out, sleep.overshoot[threshold]), capacity)
    begun = woken + caught * _capped(batch, capacity)
    first_from = np.cumsum(begun[::-1])[::-1]  # P(the first service starts at this level or above)
    if setup is not None:
        time += _spent(woken, setup)
        first_from[2:] += np.convolve(woken[1:], setup.at_least[1 : capacity + 1])[: capacity - 1]

    # The services that start at each level follow by level crossing: a cycle crosses each boundary as often
    # down as up. Dividing by P(A = 0) could overflow, so all the lower levels are multiplied by it instead.
    starts, none, unit = np.zeros(capacity + 1), math.exp(service.log_none), 1.0
    for level in range(1, capacity):
        upward = unit * first_from[level] + np.sum(starts[1:level] * service.at_least[level:1:-1])
        if upward > none:
            starts *= none / upward
            unit *= none / upward
        starts[level] = 1.0 if upward > none else upward / none
    starts[capacity] = unit * first_from[capacity]
    time = unit * time + _spent(starts, service)
    return {"packets": np.arange(capacity + 1), "probability": time / time.sum()}


def _cycle(values: Values) -> markov.Cycle:
    stream, capacity = arrivals.Stream.of(values), values["capacity"]
    service, setup = arrivals.during(values, capacity.max())
    settings = (policy.threshold(values), capacity, values["max_wait"], values["linger"])
    return markov.cycles(service, setup, stream.rate, np.array(stream.batch), *settings)


def _capped(chances: np.ndarray, capacity: int) -> np.ndarray:
    """Turn chances by number of packets into chances by level, which cannot exceed the capacity."""
    return np.bincount(np.minimum(np.arange(len(chances)), capacity), chances, capacity + 1)


def _spent(starts: np.ndarray, period: markov.Arrivals) -> np.ndarray:
    """Time at each level during periods that start at the given levels."""
    capacity = len(starts) - 1
    time = np.convolve(starts, period.time_at[:capacity])[: capacity + 1]
    time[capacity] = np.sum(starts[1:] * period.time_from[:capacity][::-1])
    return time
