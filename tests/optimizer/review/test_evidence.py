from collections import Counter

import pytest

import optimizer
from optimizer.papers import recompute
from optimizer.review.edges import open_ends
from optimizer.spec.load import load
from tests.support.runs import WAKEUP, changed, motetune, saved

ONE_PLACE = {
    "model": "wakeup",
    "minimize": "delay",
    "given": {"arrival_rate": 0.05, "service": {"dist": "exponential", "mean": 1}, "threshold": 1},
    "search": {"capacity": [1, 2]},
}


def test_the_simulator_agrees_with_a_right_model_and_catches_a_wrong_one():
    picks = optimizer.run(WAKEUP).recommendations
    assert (set(picks["verdict"]), set(picks["holds"])) == ({"agrees"}, {"yes"})
    ran = motetune("run", saved(WAKEUP | {"model": "wrong"}), "--out", "out")
    assert motetune("export", "out").stdout.count(",disagrees,") == 3
    assert "the simulator disagrees on `balanced`: delay is" in ran.stderr


def test_a_limit_that_no_simulation_can_reach_holds_by_the_analysis():
    study = changed(ONE_PLACE, require=["loss <= 1e-12"], search={"capacity": [20]})
    (pick,) = optimizer.run(study).recommendations.to_dict("records")
    assert (pick["verdict"], pick["holds"]) == ("too rare to check", "yes")


def test_an_approximation_only_screens():
    """The analysis gives a pdr of 99.07%, and the simulator 98.0%."""
    given = {"parents": [0, 0, 1, 1, 2, 3, 4, 4, 7, 7, 9], "schedule": "sender", "arrival_rate": 1}
    study = {"model": "network", "maximize": "pdr", "given": given, "search": {"capacity": [16]}}
    (pick,) = optimizer.run(study | {"require": "pdr >= 97%"}).recommendations.to_dict("records")
    assert pick["pdr"] == pytest.approx(0.98, abs=0.004)
    assert (pick["holds"], pick["verdict"]) == ("yes", "agrees")
    with pytest.raises(optimizer.InfeasibleError, match="misses pdr >= 99%"):
        optimizer.run(study | {"require": "pdr >= 99%"})


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(("hops", "approximate"), [([1], False), ([1, 2], True), ([2, 1], True)])
def test_an_approximation_is_named_whichever_scenario_has_it(hops, approximate, robust):
    study = {
        "model": "deadline",
        "maximize": "pdr",
        "given": {"arrival_rate": 0.5, "service": {"dist": "exponential", "mean": 1}, "deadline": 1.5},
        "search": {"threshold": [0, 0.5]},
        "scenarios": {"hops": hops},
        "options": {"robust": robust},
    }
    summary = motetune("run", saved(study), "--out", "out", "--verbose").stdout
    assert ("approximation" in summary) == approximate
    assert ("again on fresh seeds" in motetune("export", "out").stdout) == approximate


@pytest.mark.slow
def test_no_wolf_over_hundreds_of_picks():
    scenarios = {
        "arrival_rate": {"from": 1, "to": 200, "step": 4},
        "service": [0.004, {"dist": "exponential", "mean": 0.004}],
    }
    study = changed(WAKEUP, require=[], minimize=["power", "delay", "loss"], scenarios=scenarios)
    verdicts = Counter(optimizer.run(study, jobs=1).recommendations["verdict"])
    assert (
        verdicts.total() == 400
        and verdicts["agrees"] > verdicts["too rare to check"]
        and not verdicts["disagrees"]
    )


def test_a_baseline_is_shown_with_the_gain_or_cost():
    """At load 1, capacity K loses 1 / (K + 1) and delays by (K + 1) / 2."""
    study = changed(ONE_PLACE, given={"arrival_rate": 1}, require=["loss <= 60%"], baseline={"capacity": 3})
    ran = motetune("run", saved(study), "--out", "out")
    assert "against `baseline`: delay -50% (gain)" in ran.stdout
    assert "\nbaseline,3," in motetune("export", "out").stdout


def test_warnings_of_edges_and_of_unguarded_loss():
    warnings = optimizer.run(changed(WAKEUP, require=[])).warnings
    assert any("neither limits nor minimises loss" in warning for warning in warnings)
    assert optimizer.run(WAKEUP).warnings == []  # Only `best power` is on an edge.
    thrifty = changed(WAKEUP, minimize=["power"], given={"capacity": 32}, search={"capacity": None})
    thrifty["search"]["threshold"] = [1, 2]
    (warning,) = optimizer.run(thrifty).warnings
    assert warning.startswith("threshold 2 is on the upper edge")
    # A threshold of 3 would take 20 ms or more.
    assert optimizer.run(changed(thrifty, require=["loss <= 1%", "delay <= 17 ms"])).warnings == []
    standard = load({"model": "csma", "minimize": "loss", "search": {"max_backoffs": [2, 5]}})
    assert [end.side for end in open_ends(standard.space.axes[0])] == ["lower"]
    assert optimizer.run("wakeup").warnings == []


def test_limits_that_nothing_meets_exit_3_with_the_nearest_design():
    ran = motetune("run", saved(changed(ONE_PLACE, given={"arrival_rate": 1}, require=["loss <= 1%"])))
    assert ran.returncode == 3
    assert "The nearest is capacity 2, which misses loss <= 1% (it is 33.3%)" in ran.stderr


def test_one_hopeless_scenario_does_not_cost_the_others():
    study = changed(ONE_PLACE, scenarios={"arrival_rate": [0.01, 1]}, require=["loss <= 1%"])
    ran = motetune("run", saved(study), "--out", "out")
    assert ran.returncode == 3 and "[arrival_rate 1/s] no design meets" in ran.stderr
    assert motetune("export", "out").stdout.count("\n0.01,best delay,1,") == 1


def test_every_printed_value_matches_or_has_a_reason():
    sections = recompute()
    assert len({section.paper for section in sections}) == 5
    assert all(row.verdict == "matches" or row.verdict in s.reasons for s in sections for row in s.rows)
    (table_1,) = [section for section in sections if section.title.startswith("Table I:")]
    assert [(row.printed, round(row.computed, 2)) for row in table_1.rows if row.verdict != "matches"] == [
        ("1.036", 3.68)
    ]
    computed = {row.printed: row.computed for section in sections for row in section.rows}
    known = {
        "0.418129": 0.417828,
        "0.644089": 0.423552,
        "0.361425": 0.125998,
        "0.166121": 0.029732,
        "3766.0198": 11349,
    }
    assert {printed: round(computed[printed], 6) for printed in known} == known
