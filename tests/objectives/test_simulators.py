from collections import Counter

import ciw
import numpy as np
import pytest

from objectives import evaluate
from objectives.simulation.estimates import Doubt, ratios
from optimizer.review.agreement import AGREES, DISAGREES, UNCHECKED, verdict
from tests.support.chains import SERVICES
from tests.support.models import simulated


def verdicts(name, events=400_000, seed=0, factor=1.0, **given):
    computed, found = evaluate(name, **given), simulated(name, events, seed, **given)
    return {key: verdict(factor * computed[key], found[key]) for key in computed}


WAKEUP = {
    "arrival_rate": 1.6,
    "batch": [0.6, 0.1, 0.3],
    "threshold": 3,
    "capacity": 7,
    "setup_time": 0.4,
    "horizon": 9.1,
}
OVERFLOW = {"arrival_prob": 0.3, "capacity": 5, "initial": 2, "horizon": 30}
TSCH = {"slotframe": 11, "tx_slots": [2, 7], "rx_slots": [4, 1], "rx_prob": [0.5, 0.2], "sleep_charge": 1e-6}
CASES = [
    *(("wakeup", WAKEUP | {"service": service}) for service in SERVICES),
    *(
        ("deadline", {"arrival_rate": 3, "service": service, "deadline": 0.7, "threshold": 0.65})
        for service in SERVICES
    ),
    *(
        ("overflow", OVERFLOW | {"service": service, "count_instant": instant})
        for service in ([0.1, 0.2, 0.3, 0.4], {"dist": "geometric", "mean": 3})
        for instant in (False, True)
    ),
    ("tsch", TSCH | {"capacity": 5, "arrival_rate": 5, "link_success": 0.8}),
    # With no relay, the network's analysis is exact.
    (
        "network",
        {
            "parents": [0, 0, 0],
            "cells": [1, 2, 1],
            "arrival_rate": [9, 30, 20],
            "capacity": 3,
            "link_success": 0.9,
        },
    ),
]


@pytest.mark.parametrize(("name", "given"), CASES)
def test_every_metric_agrees_and_a_wrong_one_would_not(name, given):
    assert set(verdicts(name, **given).values()) == {AGREES}
    doubled = verdicts(name, **given, factor=2)
    assert {doubled[key] for key, value in evaluate(name, **given).items() if value} == {DISAGREES}


@pytest.mark.slow
def test_no_false_alarm_over_hundreds_of_designs():
    rng, found = np.random.default_rng(1), Counter()
    for seed in range(150):
        load, capacity = rng.choice([1e-5, 0.05, 0.5, 0.9, 1, 1.3, 5]), int(2 ** rng.uniform(1, 9))
        service = SERVICES[seed % len(SERVICES)]
        threshold = int(rng.integers(1, capacity + 1) if seed % 2 else 1)
        for name, given in (
            (
                "wakeup",
                {"arrival_rate": 2 * load, "service": service, "threshold": threshold, "capacity": capacity},
            ),
            ("overflow", {"arrival_prob": load / 6, "service": [0.5, *[0] * 9, 0.5], "capacity": capacity}),
            (
                "tsch",
                {"arrival_rate": load * 20, "slotframe": 10, "tx_slots": 2, "capacity": min(capacity, 64)},
            ),
            (
                "deadline",
                {"arrival_rate": 2 * load, "service": service, "deadline": 1.1, "threshold": rng.random()},
            ),
        ):
            found.update(verdicts(name, 100_000, seed, **given).values())
    assert found[DISAGREES] == 0
    assert found[AGREES] > found[UNCHECKED] > 0


def test_a_rare_loss_is_not_called_agreement():
    given = {"arrival_rate": 0.5, "service": 0.5, "threshold": 1, "capacity": 30}
    assert verdicts("wakeup", **given)["loss"] == UNCHECKED
    assert verdicts("wakeup", **given, factor=0.05 / evaluate("wakeup", **given)["loss"])["loss"] == DISAGREES


def test_intervals_cover_the_truth_95_times_in_100():
    given = {
        "arrival_rate": 0.8,
        "service": {"dist": "exponential", "mean": 1},
        "threshold": 1,
        "capacity": 5,
    }
    loss = 0.8**5 * 0.2 / (1 - 0.8**6)
    intervals = [simulated("wakeup", 50_000, seed, **given)["loss"].interval for seed in range(300)]
    assert 275 <= sum(low <= loss <= high for low, high in intervals) <= 297


@pytest.mark.parametrize(("name", "given"), [CASES[1], CASES[8], CASES[14], *CASES[-2:]])
def test_a_seed_repeats(name, given):
    first, again, other = (simulated(name, 50_000, seed, **given) for seed in (1, 1, 2))
    assert first == again != other


def test_wakeup_against_ciw():
    """Ciw has no sleeping server, so the threshold is 1."""
    ciw.seed(0)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1.2)],
            batching_distributions=[ciw.dists.Pmf([1, 2], [0.5, 0.5])],
            service_distributions=[ciw.dists.Uniform(0.125, 0.875)],
            number_of_servers=[1],
            queue_capacities=[4],
        )
    )
    simulation.simulate_until_max_time(25_000)
    records = sorted(simulation.get_all_records(), key=lambda record: record.arrival_date)
    rows = [
        (r.record_type == "service", r.exit_date - r.arrival_date) for r in records[: len(records) // 64 * 64]
    ]
    served, waited = np.array(rows).reshape(64, -1, 2).sum(axis=1).T
    theirs = {
        "loss": ratios(len(rows) // 64 - served, len(rows) // 64)[()],
        "delay": ratios(waited, served)[()],
    }
    ours = simulated(
        "wakeup", 2_000_000, arrival_rate=1.8, batch=[0.5, 0.5], service=SERVICES[4], threshold=1, capacity=5
    )
    for name, estimate in theirs.items():
        assert estimate.error < 0.03 * estimate.value
        assert abs(ours[name].value - estimate.value) < 3.5 * estimate.error


@pytest.mark.parametrize("seed", range(4))
def test_a_large_buffer_near_a_load_of_1_has_not_settled_however_steady_it_seems(seed):
    node = {"arrival_rate": 0.999, "service": {"dist": "exponential", "mean": 1}, "threshold": 1}
    assert simulated("wakeup", 2**18, seed, **node, capacity=8192)["delay"].doubt == Doubt.UNSETTLED
    assert simulated("wakeup", 2**18, seed, **node, capacity=16)["delay"].doubt == Doubt.NONE
