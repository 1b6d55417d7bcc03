"""Picks' values and evidence from fresh seeds."""

import numpy as np
import pytest

import optimizer
from objectives import Estimate, Metric, Model, Number, Parameter
from objectives.declaration import registry
from objectives.simulation.contract import Run, Simulator
from objectives.simulation.estimates import Estimates
from tests.support.runs import changed, motetune, saved

OWN = {"model": "own", "minimize": "x", "require": "risk <= 1", "search": {"x": {"from": 1, "to": 30}}}
JITTERED = {
    "model": "wakeup",
    "minimize": "capacity",
    "given": {"period": 1, "jitter": 0.1, "burst": 4, "service": {"dist": "exponential", "mean": 0.001}},
    "search": {"threshold": [1], "capacity": {"from": 1, "to": 12}},
}


@pytest.fixture
def own(monkeypatch):
    """Registers a model with only a simulator, whose risk is `mean(x, fresh)` with noise."""

    def register(mean, noise=0.0, form="simulator"):
        def estimate(x, fresh, length, rng):
            error = noise / length**0.5
            return Estimate(mean(x, fresh) + error * rng.normal(), error, samples=length)

        def run(values, wanted, effort):
            found = estimate(values["x"], effort.seed[1], effort.length, np.random.default_rng(effort.seed))
            return Run({"risk": Estimates.of([found])}, effort.length, effort.length)

        hooks = {
            "simulator": Simulator(run=run, length=1024),
            "simulate": lambda values, events, rng: {"risk": estimate(values["x"], None, events, rng)},
        }
        model = Model(
            name="own",
            summary="",
            parameters=(Parameter("x", Number(low=1, integer=True), ""),),
            metrics=(Metric("risk", "", ""),),
            example="",
            **{form: hooks[form]},
        )
        monkeypatch.setattr(registry, "find", lambda name: model)

    return register


def only_pick(study):
    (pick,) = optimizer.run(study, jobs=1).recommendations.to_dict("records")
    return pick


@pytest.mark.parametrize("form", ["simulator", "simulate"])
def test_a_picks_values_are_not_those_that_chose_it(own, form):
    own(lambda x, fresh: 9.5 / x, noise=0.3, form=form)
    result = optimizer.run(OWN, jobs=1)
    (pick,) = result.recommendations.to_dict("records")
    assert (pick["x"], pick["holds"], pick["verdict"]) == (10, "yes", "agrees")
    assert pick["risk"] != result.front["risk"][0]
    assert pick["risk"] == pytest.approx(0.95, abs=4 * pick["risk_se"])


def test_a_run_is_lengthened_until_an_objective_is_within_a_percent(own):
    own(lambda x, fresh: 1 + 1 / x, noise=0.4)
    pick = only_pick(changed(OWN, minimize="risk", require=[]))
    assert 1.96 * 0.4 / 1024**0.5 > 0.02
    assert 1.96 * pick["risk_se"] <= 0.01 * pick["risk"]


def test_a_pick_that_fresh_seeds_contradict_is_dropped(own):
    own(lambda x, fresh: (12.5 if fresh else 9.5) / x, noise=0.01)
    ran = motetune("run", saved(OWN), "--out", "out", "--jobs", 1, "--verbose")
    assert "(x 10) missed risk <= 1 (it is 1.25) on fresh seeds. It was dropped" in ran.stdout
    assert motetune("export", "out", "--front").stdout.splitlines()[1].startswith("13,")
    assert "\nbest x,13," in motetune("export", "out").stdout


def test_the_successor_is_not_judged_by_the_seeds_that_chose_it(own):
    own(lambda x, fresh: (12.5 if fresh else 9.5) / x, noise=0.01)
    result = optimizer.run(OWN, jobs=1)
    assert result.recommendations["risk"][0] != result.front["risk"][0]


def test_when_fresh_seeds_contradict_everything_nothing_is_recommended(own):
    own(lambda x, fresh: 2 if fresh else 0.5)
    with pytest.raises(optimizer.InfeasibleError, match=r"misses risk <= 1 \(it is 2\)"):
        optimizer.run(OWN, jobs=1)


def test_a_model_that_fails_on_fresh_seeds_keeps_its_pick_and_says_so(own):
    own(lambda x, fresh: 1 / 0 if fresh else 0.5)
    pick = only_pick(OWN)
    assert (pick["risk"], pick["holds"]) == (0.5, "unsure")
    assert "ZeroDivisionError" in pick["because"]


def test_a_value_within_its_limit_but_for_its_error_is_explained(own):
    own(lambda x, fresh: 0.9, noise=3)
    with pytest.raises(optimizer.InfeasibleError, match=r"too close to be sure at 95%.*larger `effort`"):
        optimizer.run(OWN, jobs=1)


def test_no_loss_at_all_holds_only_where_nothing_random_can_lose_a_packet():
    """Four packets and a tenth of a period of jitter leave time to spare, unless a send can take for ever."""
    result = optimizer.run(changed(JITTERED, require="loss <= 0", given={"service": 0.001}))
    assert result.recommendations[["capacity", "holds"]].values.tolist() == [[4, "yes"]]
    assert result.warnings == []
    pick = only_pick(JITTERED | {"require": "loss <= 0"})
    assert pick["holds"] == "unsure" and "ask for loss <= " in pick["because"]


def test_a_limit_too_small_to_show_is_called_so():
    result = optimizer.run(JITTERED | {"require": "loss <= 1e-9"})
    assert result.recommendations["holds"].tolist() == ["unsure"]
    assert any("too small to show by simulation" in warning for warning in result.warnings)


def test_an_overflow_that_never_came_is_not_called_impossible():
    given = {"arrival_rate": 1, "slot_duration": 0.01, "service": 2}
    study = {
        "model": "overflow",
        "maximize": "time_to_overflow",
        "given": given,
        "search": {"capacity": [40]},
    }
    assert any("was never seen in the simulation" in text for text in optimizer.run(study).warnings)


def test_overload_is_named_with_the_least_possible_loss():
    study = changed(JITTERED, given={"jitter": None, "burst": 5, "service": 0.25})
    words = "the load is 1.25 times what it can carry, so at least 20% of its packets are lost"
    ran = motetune("run", saved(study | {"require": "loss <= 1%"}))
    assert ran.returncode == 3 and words in ran.stderr
    assert any(words in text for text in optimizer.run(study | {"require": "loss <= 50%"}).warnings)
