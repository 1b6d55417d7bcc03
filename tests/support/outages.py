"""Outages as they come, in one long run with no cuts and no weights, to check the weighing against."""

import math

import numpy as np

from objectives.traffic.source import Source
from objectives.wakeup import policy
from objectives.wakeup.sim import events
from objectives.wakeup.sim.kernel_types import WAKEUPS, Link, Settings, Workload


def plain_run(values, seconds, seed):
    """One design's metrics. It uses the general kernel, which has its own test, and times in milliseconds."""
    rng, outage = np.random.default_rng([seed, 99]), values["outage"].distribution
    count = math.ceil(seconds * values["outage_rate"])
    spells = rng.exponential(1 / values["outage_rate"] - outage.mean, count)
    changes = np.cumsum(np.rint(1e3 * np.column_stack([spells, outage.sample(rng, count)])))
    starts, ends, end = changes[::2].copy(), changes[1::2].copy(), changes[-1]
    packets = Source.of(values).packets(0.0, end, 1e3, (seed, 98))
    size, never = len(packets.times), np.full(count + 1, len(packets.times))
    services, retries = (1e3 * values["service"].distribution.sample(rng, size) for _ in range(2))

    def given(name, unset, unit=1e3):
        return np.array([unset if values[name] is None else unit * values[name]], dtype=float)

    design = Settings(
        threshold=np.array([policy.threshold(values)], dtype=float),
        max_wait=given("max_wait", np.inf),
        linger=given("linger", 0),
        expiry=given("expiry", np.inf),
        silence=1 / given("duty_limit", 1, 1) - 1,
        most_attempts=given("max_retries", np.inf, 1) + 1,
        capacity=given("capacity", 0, 1),
        reconnect_period=given("reconnect_period", np.inf),
        overwrite=given("overwrite", 0, 1),
        restart_timer=given("restart_timer", 0, 1),
    )
    link = Link(rng.geometric(values["link_success"], size), retries, starts, ends, 0 * starts)
    workload, delays = (
        Workload(packets.times, services, never, never, 1e3 * values["setup_time"]),
        np.empty(size),
    )
    totals = events.run(workload, link, given("wake_period", np.inf)[0], design, delays)[0].sum(axis=0)
    time, lost = totals[:WAKEUPS].sum() / 1e3, delays < 0
    awake, sent = totals[1:WAKEUPS].sum() / 1e3, delays[~lost] / 1e3
    joules = awake * values["active_power"] + (time - awake) * values["sleep_power"]
    bursts = np.arange(size) if packets.events is None else packets.events
    return {
        "loss": lost.mean(),
        "delay": sent.mean(),
        "delay_p99": np.quantile(sent, 0.99),
        "on_time": np.sum(sent <= values["deadline"]) / size,
        "burst_loss": np.mean(np.bincount(bursts, lost) > 0),
        "wakeup_rate": totals[WAKEUPS] / time,
        "power": (joules + totals[WAKEUPS] * values["wake_energy"]) / time,
    }
