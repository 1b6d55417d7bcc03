import itertools
import os

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optimizer
from objectives import evaluate
from optimizer.search import sweep
from optimizer.search.front import dominated, nondominated
from tests.support.runs import FAULTY, WAKEUP, changed, judged, manifest, results, stored


def unbeaten(rows):
    return [
        not any(all(a <= b for a, b in zip(other, row)) and other != row for other in rows) for row in rows
    ]


VALUES = st.sampled_from([-np.inf, -1.7e308, -1.0, 0.0, 5e-324, 1.0, 2.0, 1.7e308, np.inf])


@given(st.integers(1, 5).flatmap(lambda size: st.lists(st.tuples(*[VALUES] * size), min_size=1, max_size=25)))
def test_dominance_with_ties_and_infinities(rows):
    assert nondominated(np.array(rows)).tolist() == unbeaten(rows)


@given(st.integers(1, 4).flatmap(lambda size: st.lists(st.tuples(*[VALUES] * size), min_size=2, max_size=40)))
def test_rows_that_a_rival_dominates(rows):
    own, rivals = rows[::2], rows[1::2]
    expected = [not unbeaten([row, *rivals])[0] for row in own]
    assert dominated(np.array(own), np.array(rivals)).tolist() == expected


def test_a_sweep_gives_the_brute_force_front_whatever_its_chunks(monkeypatch):
    rows = [
        (found["power"], found["delay"], threshold, capacity)
        for threshold, capacity in itertools.product(range(1, 13), (4, 8, 16))
        if threshold <= capacity
        for found in [evaluate("wakeup", **WAKEUP["given"], threshold=threshold, capacity=capacity)]
        if found["loss"] <= 0.01
    ]
    expected = sorted(itertools.compress(rows, unbeaten([row[:2] for row in rows])))
    result = optimizer.run(WAKEUP, "whole")
    assert (
        list(result.front[["power [W]", "delay [s]", "threshold", "capacity"]].itertuples(index=False))
        == expected
    )
    assert result.exact
    assert manifest("whole")["designs"] | {"front": 0} == {
        "judged": 24,
        "feasible": len(rows),
        "impossible": 12,
        "failed": 0,
        "front": 0,
    }
    assert result.recommendations["pick"].tolist() == ["best power", "best delay", "balanced"]
    assert result.recommendations["threshold"].tolist()[:2] == [expected[0][2], expected[-1][2]]
    monkeypatch.setattr(sweep, "_MOST_NUMBERS", 1)
    optimizer.run(WAKEUP, "chunks")
    assert results("chunks") == results("whole")


def test_of_equal_designs_the_first_in_search_order_stays():
    study = changed(WAKEUP, search={"battery": [5, 9, 1]})
    assert set(optimizer.run(study).front["battery [J]"]) == {5}


def test_balanced_is_the_knee():
    """Scaled to 0..1 the front is (t, (1 - t)^2), which is nearest to the origin at t = 0.41."""
    study = changed(FAULTY, search={"x": {"from": 0, "to": 100}, "y": None}, given={"y": 50})
    assert optimizer.run(study).recommendations["x"].tolist() == [0, 100, 41]


def test_infinite_objectives_and_searched_ones():
    study = {
        "model": "overflow",
        "minimize": "capacity",
        "maximize": "time_to_overflow",
        "require": "capacity >= 3",
    }
    study |= {"given": {"arrival_prob": 1e-9, "service": 2}, "search": {"capacity": {"from": 2, "to": 60}}}
    front = optimizer.run(study, "out").front
    assert front["capacity"].tolist() == list(range(3, 3 + len(front)))
    assert np.isinf(front["time_to_overflow [slots]"]).tolist() == [False] * (len(front) - 1) + [True]
    assert len(stored("out").best_trials) == len(front)


def test_scenarios_get_a_front_each_and_replace_a_given_value():
    both = optimizer.run(changed(WAKEUP, scenarios={"arrival_rate": ["20/s", "60/s"]})).front
    faster = both[both["arrival_rate [1/s]"] == 60].drop(columns="arrival_rate [1/s]").reset_index(drop=True)
    assert faster.equals(optimizer.run(WAKEUP).front)
    assert set(both["arrival_rate [1/s]"]) == {20, 60}


def test_a_robust_front_judges_each_design_by_its_worst_scenario():
    study = changed(WAKEUP, scenarios={"arrival_rate": [20, 120]}, options={"robust": True})
    front = optimizer.run(study).front
    design = {name: front[name].to_numpy() for name in ("threshold", "capacity")}
    each = evaluate("wakeup", **WAKEUP["given"] | {"arrival_rate": [[20], [120]]}, **design)
    assert front["delay [s]"].tolist() == each["delay"].max(axis=0).tolist()
    assert front["lifetime [s]"].tolist() == each["lifetime"].min(axis=0).tolist()
    assert each["loss"].max() <= 0.01


def test_a_large_front_is_thinned_in_the_study_but_keeps_its_picks():
    study = changed(
        WAKEUP, minimize=["battery"], maximize=["lifetime"], given={"threshold": 1, "capacity": 9}
    )
    result = optimizer.run(study | {"search": {"battery": {"from": 1, "to": 5000, "step": 1}}})
    batteries = [trial.params["battery"] for trial in result.study.trials]
    assert (len(result.front), len(batteries)) == (5000, 1000)
    assert set(result.recommendations["battery [J]"]) <= set(batteries)
    assert np.diff(batteries).max() <= 6


def test_a_design_that_raises_or_gives_nan_is_counted_and_left_out():
    result = optimizer.run(changed(FAULTY, given={"raises": 7}), "out")
    assert result.front["x"].tolist() == [x for x in range(40) if x != 7]
    assert (manifest("out")["designs"]["failed"], result.exact) == (10, False)
    assert any(
        "10 designs failed" in warning and "ArithmeticError: as asked" in warning
        for warning in result.warnings
    )
    assert (
        3 not in optimizer.run(changed(FAULTY, given={"nan": 3}, require=["spare <= 1"])).front["x"].tolist()
    )


def test_a_small_study_starts_no_workers():
    optimizer.run(changed(FAULTY, given={"claimed": 1e-4}), jobs=2)
    assert {process for process, *_ in judged()} == {os.getpid()}


DEADLINE = {
    "model": "deadline",
    "maximize": ["pdr"],
    "given": {"service": {"dist": "exponential", "mean": 1}},
    "search": {"threshold": {"from": 0, "to": 0.5}},
    "scenarios": {"arrival_rate": [0.5, 2, 8], "deadline": [0.1, 0.5]},
}


@pytest.mark.parametrize("objective", ["pdr", "pdr_gain"])
def test_a_continuous_optimum_is_found_to_a_millionth_of_its_range(objective):
    def slope(threshold, rate, deadline):
        def pdr(x):
            empty = 1 - (rate**2 + rate) / (1 + rate * mp.exp(-(rate + 1) * x) + rate**2 + rate)
            waited = -mp.expm1(-(rate + 1) * x) / (rate + 1) + mp.exp(-deadline) / rate * mp.expm1(-rate * x)
            return -empty * mp.expm1(-deadline) + (1 - empty) * waited

        return mp.diff(pdr, deadline - threshold)

    for rate, deadline, _, threshold, *_ in optimizer.run(
        DEADLINE | {"maximize": objective}
    ).recommendations.itertuples(index=False):
        assert slope(threshold - 5e-7, rate, deadline) < 0 < slope(threshold + 5e-7, rate, deadline)


@pytest.mark.parametrize("require", [["loss <= 1%"], ["loss <= 1%", "loss >= 0.9999%"]])
def test_a_continuous_optimum_on_a_limit(require):
    """M/M/1/1 loses load / (1 + load), which is 1% at load 1/99."""
    study = {"model": "wakeup", "maximize": "throughput", "require": require}
    study |= {"given": {"service": {"dist": "exponential", "mean": 1}, "threshold": 1, "capacity": 1}}
    result = optimizer.run(study | {"search": {"arrival_rate": {"from": 1e-4, "to": 1, "log": True}}})
    assert result.front["arrival_rate [1/s]"].tolist() == pytest.approx([1 / 99], rel=1e-7)
