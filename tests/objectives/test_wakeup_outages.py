"""Outages: closed forms, a long run with no weights, and a search's picks."""

import math

import numpy as np
import pytest
from scipy import stats

import optimizer
from objectives import ParameterError, evaluate
from objectives.declaration.designs import Designs
from objectives.simulation import judging
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt
from objectives.traffic.recording import Recording
from tests.support.models import close, curve, proved, replay, simulated, values_of
from tests.support.outages import plain_run

HOUR, DAY, MONTH = 3600, 86_400, 30 * 86_400
NODE = {"period": 10, "service": 1e-3, "threshold": 1, "outage": 864, "outage_rate": 1 / DAY}


def agrees(estimate, exact, precision):
    """Within its error, and that is small."""
    return abs(estimate.value - exact) <= 4 * estimate.error + 1e-4 * exact <= precision * exact


def lognormal(mean, cv):
    return {"dist": "lognormal", "mean": mean, "cv": cv}


def lognormal_loss(mean, cv, rate, capacity):
    """With a reading each 10 s, an outage of length D loses max(D / 10 - capacity, 0) on average."""
    sigma = math.sqrt(math.log1p(cv**2))
    score = (math.log(mean / (10 * capacity)) + sigma**2 / 2) / sigma
    return rate * (mean * stats.norm.cdf(score) - 10 * capacity * stats.norm.cdf(score - sigma))


@pytest.mark.parametrize("every", [HOUR, MONTH], ids=["hourly", "monthly"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_fixed_outage_against_closed_forms(every, overwrite):
    """Of 30 readings in an outage, 20 are kept. The oldest wait 200 s on average, and the newest 100 s."""
    node = NODE | {"outage": 300, "outage_rate": 1 / every, "service": 1e-6, "overwrite": overwrite}
    found = simulated("wakeup", 2**17, **node, capacity=20, deadline=150)
    offered = every / 10
    assert agrees(found["loss"], 10 / offered, 0.07)
    assert agrees(found["delay"], 1e-6 + 20 * (100 if overwrite else 200) / (offered - 10), 0.07)
    assert abs(found["on_time"].value - (1 - (15 if overwrite else 25) / offered)) < 1.5 / offered
    if every == HOUR:  # the slowest 3.5 of 350
        assert agrees(found["delay_p99"], (200 if overwrite else 300) - 35, 0.05)
    else:
        assert found["delay_p99"].value == close(1e-6, 1e-3)


def test_an_outage_finds_a_buffer_that_is_part_full():
    """It holds 0 to 39 readings, and 30 more come."""
    node = NODE | {"outage": 300, "outage_rate": 1 / MONTH, "threshold": 40, "capacity": 50}
    lost = np.mean(np.maximum(np.arange(40) + 30 - 50, 0))
    assert agrees(simulated("wakeup", 2**20, **node)["loss"], lost / (MONTH / 10), 0.1)


def test_random_bursts_in_an_exponential_outage():
    """The events in an outage are geometric, and the buffer has room for five of them."""
    node = {"arrival_rate": 0.3, "burst": 3, "service": 1e-6, "threshold": 1, "capacity": 15}
    found = simulated(
        "wakeup", 2**21, **node, outage={"dist": "exponential", "mean": 40}, outage_rate=1 / DAY
    )
    for name in ("loss", "burst_loss"):
        assert abs(found[name].value - 40 / DAY * 0.8**5) < 4 * found[name].error < 0.3 * 40 / DAY * 0.8**5


@pytest.mark.parametrize("cv", [1, 5])
def test_heavy_tails_have_honest_intervals(cv):
    node = NODE | {"outage": lognormal(300, cv), "outage_rate": 1 / MONTH, "capacity": 60}
    model, values = values_of("wakeup", **node)
    exact = lognormal_loss(300, cv, 1 / MONTH, 60)
    runs = [judging.simulate(model, values, ["loss"], Effort(2**16, (seed,)))["loss"] for seed in range(40)]
    assert sum(run.interval[0] <= exact <= run.interval[1] for run in runs) >= 35
    assert np.mean([run.value for run in runs]) == close(exact, 0.08)


def test_reconnecting_costs_set_ups_and_room():
    """It tries after 100, 200, ... 900 s. That last try stands for 90 wake-ups, and finds 90 readings."""
    node = NODE | {"reconnect_period": 100, "capacity": 80, "wake_energy": 2, "outage_rate": 1 / MONTH}
    assert evaluate("wakeup", **node)["loss"] == close(10 / (MONTH / 10), 0.002)
    _, power, _ = curve("wakeup", "energy", **node)
    assert 0.2 - power[1] == close(2 * (90 - 9) / MONTH, 0.002)


def test_a_trace_of_regular_readings():
    node = {key: value for key, value in NODE.items() if key != "period"}
    assert replay("wakeup", np.arange(500) * 10_000, **node, capacity=60)["loss"] == close(26.4 / 8640, 0.01)


CASES = {
    "frequent": {"arrival_rate": 0.1, "service": 5, "outage": 100, "outage_rate": 1 / 300, "capacity": 20},
    "slow drain": {"arrival_rate": 0.1, "batch": [0.5, 0.5], "service": 8, "outage_rate": 1 / 10_000},
    "heavy tail": {"period": 10, "outage": lognormal(600, 2), "threshold": 8, "reconnect_period": 120},
    "duty limit": {
        "period": 10,
        "burst": 2,
        "jitter": 3,
        "duty_limit": 0.01,
        "expiry": 900,
        "overwrite": True,
    },
    "timer": {"period": 60, "threshold": None, "wake_when_full": False, "wake_period": 600, "capacity": 20},
    "trace": {"threshold": 10, "reconnect_period": 300},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_weighing_against_a_run_without_it(case):
    node = {"service": 0.02, "setup_time": 1, "threshold": 1, "capacity": 60, "deadline": 300}
    model, values = values_of("wakeup", **node | {"outage": 864, "outage_rate": 1 / 20_000} | CASES[case])
    if case == "trace":
        gaps = np.random.default_rng(1).choice([0, 1, 2, 300, 2000], 3000, p=[0.33, 0.33, 0.33, 0.007, 0.003])
        values |= {"trace": Recording((np.cumsum(gaps) - gaps[0]) * 10**9), "time_scale": 1.0}
    plain = [plain_run(values, 2e6, seed) for seed in range(20)]
    for name, found in judging.simulate(model, values, list(plain[0]), Effort(2**20)).items():
        each = [run[name] for run in plain]
        error = math.hypot(found.error, stats.sem(each))
        assert abs(found.value - np.mean(each)) <= 4 * error < 0.5 * found.value, name
        assert found.doubt == Doubt.NONE, name


def test_a_design_is_the_same_alone_and_among_others():
    given = NODE | {"outage": lognormal(100, 1), "arrival_rate": 0.05, "burst": 2, "deadline": 60}
    model, values = values_of("wakeup", **given, capacity=1)
    grid = np.array([(n, k, retry) for n in (1, 20) for k in (20, 250, 256) for retry in (5, 900)])
    designs = Designs(
        model, len(grid), values, dict(zip(("threshold", "capacity", "reconnect_period"), grid.T))
    )
    names, effort = model.metrics_with(given), Effort(2000, memory=256, screens=True)
    every = judging.judge(designs, names, effort)
    for row in range(len(grid)):
        alone = judging.judge(designs[np.array([row])], names, effort)
        for name in names:
            assert alone.metrics[name][0] == close(every.metrics[name][row], 1e-12)
            assert alone.errors[name][0] == close(every.errors[name][row], 1e-6)


@pytest.mark.slow
def test_the_bundled_study(tmp_path):
    """An outage finds 0 to 23 readings, and lasts 2 to 6 h, rounded up to whole reconnect periods."""
    picks = optimizer.run("outage", out=tmp_path, jobs=1).recommendations.to_dict("records")
    for pick in picks:
        retry = pick["reconnect_period [s]"]
        offline = np.ceil(np.linspace(2 * HOUR, 6 * HOUR, 2001)[1:] / retry) * retry + 5
        held = np.floor(np.linspace(0, 24, 480, endpoint=False)[:, None] + 0.025 + offline / 300)
        loss = np.mean(np.maximum(held - pick["capacity"], 0)) / (7 * DAY / 300)
        assert pick["loss"] == close(loss, 0.3) and (loss <= 1e-3 or pick["holds"] != "yes")
    assert "yes" in {pick["holds"] for pick in picks}


def least_buffer(tmp_path, limit, most, **given):
    study = {"model": "wakeup", "minimize": ["capacity"], "require": [f"loss <= {limit}"]}
    study |= {"given": NODE | given, "search": {"capacity": {"from": 1, "to": most}}}
    return optimizer.run(study, out=tmp_path, jobs=1).recommendations.to_dict("records")


def test_the_least_buffer_for_a_daily_outage(tmp_path):
    """Of 8,640 readings a day, 86.4 come in the outage. A buffer of 78 loses 8.4, and one of 77 loses 9.4."""
    [pick] = least_buffer(tmp_path, "0.1%", 128, service="20 ms")
    assert (pick["capacity"], pick["holds"]) == (78, "yes")


@pytest.mark.slow
def test_the_least_buffer_for_heavy_tailed_outages(tmp_path):
    picks = least_buffer(tmp_path, "0.1%", 256, outage=lognormal(300, 3))
    [capacity] = {pick["capacity"] for pick in picks if pick["holds"] == "yes"}
    assert 0.75e-3 < lognormal_loss(300, 3, 1 / DAY, capacity) <= 1e-3


def test_no_buffer_is_proven_to_lose_nothing():
    """Outages can follow each other closely, however rarely that happens."""
    node = NODE | {"capacity": 500}
    loss = simulated("wakeup", 2**16, **node)["loss"]
    assert loss.value == 0 < loss.interval[1] < 1e-2
    assert simulated("wakeup", 2**16, **node | {"outage_rate": 0})["loss"].most == 0


def test_outages_add_to_the_load():
    node = {"arrival_rate": 1, "threshold": 1, "capacity": 200, "outage": 100, "outage_rate": 1 / 200}
    model, values = values_of("wakeup", **node, service=0.6)
    assert model.load(values) == close(0.6 / (1 - 99.4 / 200))
    assert proved("wakeup", **node, service=0.6)["loss"][0] == close(1 - 1 / model.load(values))
    # A long send hides the short outages that come during it.
    assert proved("wakeup", **node | {"outage": 0.01, "outage_rate": 50}, service=0.6)["loss"][0] == 0


@pytest.mark.parametrize(
    ("wrong", "keys"),
    [
        ({"outage": None}, ["outage", "outage_rate"]),
        ({"outage": DAY}, ["outage", "outage_rate"]),
        ({"period": 1e-4, "service": 1e-6}, ["outage"]),
        ({"outage": 1e-5, "outage_rate": 1e4}, ["outage_rate"]),
        ({"reconnect_period": 1e-6}, ["reconnect_period"]),
        ({"period": None, "arrival_rate": 1, "horizon": 5}, ["horizon", "outage"]),
    ],
    ids=str,
)
def test_refusals_name_their_keys(wrong, keys):
    with pytest.raises(ParameterError) as caught:
        evaluate("wakeup", **NODE | {"capacity": 8} | wrong)
    assert all(f"`{key}`" in str(caught.value) for key in keys)
