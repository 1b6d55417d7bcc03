"""Searching under noise: against closed forms, and against judging every design in full."""

import json

import numpy as np
import pytest

import optimizer
from objectives import Estimate, Metric, Model, Number, Parameter, evaluate
from optimizer.search.evaluator import score
from optimizer.search.front import best_of, nondominated
from optimizer.search.methods import search
from optimizer.search.sweep import points_at
from optimizer.spec.load import load
from optimizer.store.checkpoints import Checkpoints
from optimizer.workers.local import LocalWorkers
from optimizer.workers.tasks import Runner
from tests.support.runs import apart, changed, motetune, results, saved

NODE = {
    "model": "wakeup",
    "minimize": ["power", "delay"],
    "require": ["loss <= 0.1%"],
    "given": {"period": "1 s", "arrival_rate": "1/2s", "service": {"dist": "exponential", "mean": 0.3}},
    "search": {"threshold": {"from": 1, "to": 12}, "capacity": {"from": 1, "to": 40}},
}
# One reading in 30 years changes nothing, except that only the simulator takes the design.
MM1K = {
    "model": "wakeup",
    "minimize": "capacity",
    "given": {
        "arrival_rate": 0.8,
        "period": 1e9,
        "service": {"dist": "exponential", "mean": 1},
        "threshold": 1,
    },
    "search": {"capacity": {"from": 1, "to": 300}},
}


def searched(study, tmp_path):
    study = load(study)
    (found,) = search(Runner(study, Checkpoints(tmp_path), LocalWorkers(1), lambda *_: None), "exhaustive")
    return study, found


def test_the_front_is_that_of_full_runs_at_a_fraction_of_their_number(tmp_path):
    study, found = searched(NODE, tmp_path)
    points = points_at(study, np.arange(study.space.size))
    every = score(study, study.cases[0], points, study.deciding, effort=study.budget.full)[0]
    ours, full = found.best(study).costs(study), best_of(study, every).costs(study)
    assert nondominated(ours).all()
    assert all((ours <= 1.01 * row).all(axis=1).any() for row in full)
    assert found.tally.full_runs < found.tally.judged / 2


@pytest.mark.parametrize("limit", [0.01, 0.001, 0.0001])
def test_the_least_buffer_meets_the_limit_by_the_closed_form(limit, tmp_path):
    sizes = np.arange(1, 300)
    least = sizes[0.2 * 0.8**sizes / (1 - 0.8 ** (sizes + 1)) <= limit][0]
    study, found = searched(changed(MM1K, require=f"loss <= {limit}", options={"effort": 0.25}), tmp_path)
    assert least <= found.best(study).column(study, "capacity")[0] <= least + 3


def test_a_limit_at_the_true_value_is_seldom_called_met():
    """M/M/1/3 at load 0.8. A mean alone would pass half of the time."""
    limit, met = 0.2 * 0.8**3 / (1 - 0.8**4), 0
    for seed in range(40):
        options = {"seed": seed, "effort": 0.02}
        study = load(changed(MM1K, require=f"loss <= {limit}", search={"capacity": [3]}, options=options))
        met += (
            score(study, study.cases[0], np.zeros((1, 1)), ("loss",), effort=study.budget.full)[0].miss[0]
            == 0
        )
    assert met <= 4


@pytest.mark.slow
def test_a_noisy_front_is_not_exact_but_is_the_same_for_any_workers_and_after_a_resume(tmp_path):
    study = changed(NODE, options={"effort": 0.2})
    assert not optimizer.run(study, out="one", jobs=1).exact
    first = results("one")
    assert apart("run", saved(study), "--out", "two", "--cluster", "local", "--jobs", 2).returncode == 0
    for checkpoint in sorted((tmp_path / "one" / "checkpoints").glob("*.checkpoint"))[::2]:
        checkpoint.unlink()
    optimizer.run(study, out="one", jobs=1)
    assert results("two") == results("one") == first


def test_traffic_is_searched_or_a_scenario_and_exact_where_it_can_be():
    node = {"slotframe": 10, "tx_slots": 1, "arrival_rate": 0.5}
    study = {"model": "tsch", "minimize": "loss", "given": node, "search": {"capacity": [2]}}
    front = optimizer.run(study | {"scenarios": {"burst": [1, 4]}}).front
    assert front["loss"][0] == evaluate("tsch", **node, capacity=2)["loss"]
    assert 0.5 < front["loss"][1] < 0.52
    regular = {"slotframe": 10, "tx_slots": 1, "capacity": 4}
    study = {"model": "tsch", "minimize": "period", "require": "loss <= 0", "given": regular}
    assert optimizer.run(study | {"search": {"period": [0.08, 0.1, 0.2]}}).front["period [s]"].tolist() == [
        0.1
    ]


def test_an_approximation_that_breaks_a_limit_is_replaced():
    given = {"parents": [0, 0, 1, 1, 2, 3, 4, 4, 7, 7, 9], "schedule": "sender", "arrival_rate": 1}
    study = {"model": "network", "minimize": "capacity", "require": "pdr >= 99%", "given": given}
    assert evaluate("network", **given, capacity=16)["pdr"] > 0.99
    front = optimizer.run(study | {"search": {"capacity": {"from": 8, "to": 48}}}).front
    assert front["capacity"][0] > 16 and 0.99 < front["pdr"][0] < 0.997


def test_a_model_may_have_a_simulator_and_no_analysis():
    def simulate(values, events, rng):
        draws = rng.normal((values["x"] - 3) ** 2, 1, events)
        return {"cost": Estimate(draws.mean(), events**-0.5)}

    declared = {
        "parameters": (Parameter("x", Number(integer=True), ""),),
        "metrics": (Metric("cost", "", ""),),
    }
    model = Model(name="noisy", summary="", example="", simulate=simulate, **declared)
    result = optimizer.run({"minimize": "cost", "search": {"x": {"from": 0, "to": 9}}}, model=model, jobs=1)
    assert result.front["x"].tolist() == [3] and not result.exact


def test_eval_says_what_it_simulated_and_how_well():
    design = ["eval", "tsch", "slotframe=100", "tx_slots=1", "capacity=4"]
    ran = motetune(*design, "period=10s", "--json")
    found = json.loads(ran.stdout)
    assert abs(found["delay"] - 0.505) < 4 * found["standard_errors"]["delay"] < 0.02
    assert "simulated" in ran.stderr and "standard error" in motetune(*design, "period=10s").stdout
    ran = motetune(*design, "arrival_rate=1/10s", "--json")
    assert "standard_errors" not in json.loads(ran.stdout) and "simulated" not in ran.stderr
    ran = motetune(*design, "arrival_rate=every 10 s")
    assert ran.returncode == 2 and "set `period`" in ran.stderr
