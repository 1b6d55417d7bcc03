"""`yes` must be true. Each study in holds/ opens with its right answer."""

import json
import random
from dataclasses import replace
from pathlib import Path

import pytest

import optimizer
from objectives.declaration import registry
from tests.support.models import simulated
from tests.support.runs import WAKEUP, changed, motetune, saved

STUDIES = Path(__file__).with_name("holds")


def answers(study):
    """Each pick, or none if no design meets the limits."""
    try:
        return optimizer.run(study, jobs=1).recommendations.to_dict("records")
    except optimizer.InfeasibleError:
        return []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("overloaded", "at least 0.498%"),
        ("overloaded-by-set-up", "at least 0.49%"),
        ("phase", "it is 765 uW"),
        ("phase-locks", r"it is 4\.[789]\d? s"),
    ],
)
def test_infeasible(name, words):
    with pytest.raises(optimizer.InfeasibleError, match=words):
        optimizer.run(STUDIES / f"{name}.toml", jobs=1)


@pytest.mark.parametrize("name", ["never-seen", "unsettled", "zero-loss"])
def test_never_yes(name):
    assert "yes" not in [pick["holds"] for pick in answers(STUDIES / f"{name}.toml")]


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("few-phases", "capacity", 3),
        ("in-step-ble", "interval [s]", 0.4),
        ("in-step-network", "capacity", 2),
        ("in-step-poll", "capacity", 2),
        ("in-step-tsch", "capacity", 2),
        ("overwrite-shares-results", "capacity", 99),
        ("plainly-enough", "interval [s]", 0.2),
        ("rare-phase", "capacity", 3),
        ("timid-chain", "hops", 6),
    ],
)
def test_the_right_design_holds(name, setting, value):
    [pick] = answers(STUDIES / f"{name}.toml")
    assert (pick[setting], pick["holds"]) == (value, "yes")


@pytest.mark.slow
def test_only_the_buffer_that_outlasts_a_rare_stall_holds():
    picks = answers(STUDIES / "rare-stall.toml")
    assert [pick["capacity"] for pick in picks if pick["holds"] == "yes"] == [4096]


def test_a_stall_too_rare_for_any_run_leaves_the_limit_open():
    """A stall of 1e7 s in 1e10 sends holds up 0.1% of the packets."""
    service = {"dist": "empirical", "values": [0.02, 1e7], "weights": [1e10, 1]}
    given = {"period": 1, "service": service, "threshold": 1}
    study = {"model": "wakeup", "minimize": "capacity", "given": given, "search": {"capacity": [4]}}
    (strict,), (loose,) = (
        answers(study | {"require": limit, "options": {"effort": 0.1}})
        for limit in ("loss <= 0.01%", "loss <= 1%")
    )
    assert (strict["holds"], loose["holds"]) == ("unsure", "yes")
    assert "too rare for the run to draw" in strict["because"]


def test_a_clock_too_slow_to_simulate_is_refused():
    with pytest.raises(optimizer.InputError):
        optimizer.run(STUDIES / "long-cycle.toml", jobs=1)


@pytest.mark.slow
def test_much_effort_runs():
    assert answers(STUDIES / "effort.toml")[-1]["holds"] == "yes"


def test_the_interval_covers_a_loss_that_comes_in_clumps():
    from objectives import evaluate

    given = {"arrival_rate": 0.5, "burst": 40, "service": 1, "threshold": 1, "capacity": 320}
    truth = evaluate("wakeup", **given)["loss"]
    intervals = [simulated("wakeup", 2**18, seed, **given)["loss"].interval for seed in range(40)]
    assert sum(low <= truth <= high for low, high in intervals) >= 38


@pytest.mark.parametrize("units", [{}, {"loss": "%"}])
def test_calls_that_lost_nothing_bound_the_loss_by_their_number(units):
    @optimizer.model(units=units, replications=8)
    def node(size, seed):
        return {"loss": float(random.Random(seed).random() < 0.002)}

    study = {"model": node, "minimize": "size", "require": "loss <= 0.0001", "search": {"size": [1]}}
    (pick,) = answers(study)
    assert pick["holds"] == "unsure" and "8 independent calls" in pick["because"]


@pytest.fixture
def wrong_above_threshold_3(monkeypatch):
    def outside(values, metrics):
        return "the radio's timer overflows" if values["threshold"] > 3 else None

    model = replace(registry.find("wakeup"), outside=outside)
    monkeypatch.setattr(registry, "find", lambda name: model)


def test_a_pick_outside_the_model_is_unsure_and_safe_is_the_nearest_inside(wrong_above_threshold_3):
    ran = motetune("run", saved(changed(WAKEUP, minimize="power")), "--out", "out", "--jobs", 1)
    picks = json.loads(Path("out/run.json").read_text())["picks"]
    assert [(pick["pick"], pick["design"]["threshold"], pick["holds"]) for pick in picks] == [
        ("best power", 12, "unsure"),
        ("safe", 3, "yes"),
    ]
    assert "the radio's timer overflows" in picks[0]["because"]
    assert (
        "Choose threshold 3" in ran.stdout and "Against `best power`, that margin means power" in ran.stdout
    )
    assert "timer overflows" in motetune("export", "out", "--format", "c", "--pick", "power").stderr
    design = ["arrival_rate=1", "service=0.1", "threshold=4", "capacity=8"]
    assert "timer overflows" in motetune("eval", "wakeup", *design).stderr


def test_check_does_not_claim_a_limit_that_its_recording_is_too_short_for():
    study = changed(WAKEUP, require="loss <= 0.1%")
    assert motetune("run", saved(study), "--out", "out", "--jobs", 1).returncode == 0
    Path("short.csv").write_text("time_s\n" + "".join(f"{n / 60}\n" for n in range(100)))
    ran = motetune("check", "out", "--trace", "short.csv")
    assert ran.returncode == 0 and "meets the limits" not in ran.stdout and "too short to show" in ran.stdout
    found = json.loads(motetune("check", "out", "--trace", "short.csv", "--json").stdout)
    assert (found["holds"], found["answer"]) == (True, "unsure") and "too short" in found["doubt"]


@pytest.mark.parametrize("seed", range(3))
def test_a_loss_in_few_phases_of_a_timer_is_not_taken_for_none(seed):
    """Ten packets wait at each tick. In one phase of 10,000, the eleventh comes while the first is sent."""
    given = {"period": 1, "service": 1e-4, "wake_period": 10, "wake_when_full": False}
    study = {"model": "wakeup", "minimize": "capacity", "require": "loss <= 1e-6", "given": given}
    picks = answers(study | {"search": {"capacity": [10]}, "options": {"seed": seed, "effort": 0.25}})
    assert "yes" not in [pick["holds"] for pick in picks]
