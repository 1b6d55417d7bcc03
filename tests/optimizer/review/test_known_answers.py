"""Studies whose right answers are known, and advice that must work when it is followed."""

import json
import re
from dataclasses import replace

import pytest

import optimizer
from objectives import Estimate, Metric, Model, Number, Parameter
from objectives.declaration import registry
from objectives.simulation.contract import Run, Simulator
from objectives.simulation.estimates import Estimates
from tests.optimizer.review.test_holds import STUDIES, answers
from tests.support.runs import WAKEUP, changed, motetune

JITTERED = {
    "model": "wakeup",
    "minimize": "capacity",
    "given": {"period": 1, "jitter": 0.1, "burst": 4, "service": {"dist": "exponential", "mean": 0.001}},
    "search": {"threshold": [1], "capacity": [4]},
    "options": {"effort": 0.05, "sensitivity": False},
}


def lead(study):
    return optimizer.run(study, jobs=1).recommendations.to_dict("records")[-1]


def asked_for(pick):
    return re.search(r"ask for (.*?)(, or|\.$)", pick["because"])[1]


def test_an_exact_analysis_holds_at_any_rarity():
    picks = answers(STUDIES / "exact-rare-limit.toml")
    assert [pick["holds"] for pick in picks] == ["yes"] * 3


def test_an_exact_analysis_does_not_hold_once_the_simulator_refutes_it(monkeypatch):
    right = registry.find("wakeup")

    def solve(values, wanted):
        found = right.solve(values, wanted)
        return found | {"loss": found["loss"] * 1e-9} if "loss" in found else found

    monkeypatch.setattr(registry, "find", lambda name: replace(right, solve=solve))
    pick = lead(changed(WAKEUP, require="loss <= 1e-6", search={"threshold": [1], "capacity": [2]}))
    assert (pick["verdict"], pick["holds"]) == ("disagrees", "no")


def test_a_chance_cannot_grow_past_one():
    (pick,) = answers(STUDIES / "headroom-past-one.toml")
    assert 1 / 0.3 - 1e-4 <= pick["headroom"] <= 1 / 0.3


def test_eval_and_run_both_wait_for_a_queue_that_fills_slowly():
    """A full buffer holds 16 packets, and one leaves every 15 ms."""
    design = ["period=14.999ms", "payload=90", "interval=15ms", "packets_per_event=1", "capacity=16"]
    evaluated = json.loads(motetune("eval", "ble", *design, "--json").stdout)
    (pick,) = answers(STUDIES / "slow-drift.toml")
    assert 0.2 <= evaluated["delay"] <= 16 * 0.015 and 0.2 <= pick["delay [s]"] <= 16 * 0.015


@pytest.mark.parametrize("limit", ["loss <= 0", "loss <= 1e-9"])
def test_asking_for_the_advised_limit_settles_it(limit):
    pick = lead(JITTERED | {"require": limit})
    assert pick["holds"] == "unsure" and "effort" not in pick["because"]
    assert lead(JITTERED | {"require": asked_for(pick)})["holds"] == "yes"


def test_the_advised_limit_settles_a_value_that_is_too_close(monkeypatch):
    def run(values, wanted, effort):
        estimate = Estimate(0.99 if effort.seed[1] else 0.5, 0.02, samples=1000)
        return Run({"risk": Estimates.of([estimate])}, effort.length, 1000)

    pick = lead(study := own_study(monkeypatch, run, Metric("risk", "", ""), "risk <= 1"))
    assert pick["holds"] == "unsure" and "too close" in pick["because"]
    assert lead(study | {"require": asked_for(pick)})["holds"] == "yes"


@pytest.mark.parametrize("grows", [True, False])
def test_more_effort_is_advised_only_where_it_settles_it(monkeypatch, grows):
    def run(values, wanted, effort):
        chances = effort.length if grows else 10_000
        nothing = Estimate(0.0, 0.0, reliable=False, samples=chances)
        return Run({"loss": Estimates.of([nothing])}, effort.length, chances)

    study = own_study(monkeypatch, run, Metric("loss", "", "", share=True), "loss <= 0.0001")
    pick = lead(study)
    advised = re.search(r"effort = (\d+)", pick["because"])
    assert pick["holds"] == "unsure" and bool(advised) == grows
    followed = lead(study | {"options": {"effort": int(advised[1]) if advised else 100}})
    assert followed["holds"] == ("yes" if grows else "unsure")


def own_study(monkeypatch, run, metric, limit):
    """On a model of one design, whose runs are too costly to be lengthened much."""
    model = Model(
        name="own",
        summary="",
        parameters=(Parameter("x", Number(low=1, integer=True), ""),),
        metrics=(metric,),
        example="",
        simulator=Simulator(run=run, length=1024, cost=lambda values: 1e-3),
    )
    monkeypatch.setattr(registry, "find", lambda name: model)
    return {"model": "own", "minimize": "x", "require": limit, "search": {"x": [1]}}
