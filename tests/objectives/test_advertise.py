import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import optimizer
from objectives import ParameterError, evaluate
from optimizer.spec.load import load
from tests.support.models import simulated

RUNS = json.loads(Path(__file__).with_name("advertise_runs.json").read_text())
"""Apache NimBLE (1e8ed60) as the advertiser and as the scanner, on a simulated radio."""
ESPHOME = {"scan_interval": 0.32, "scan_window": 0.03}


def test_against_the_real_stack():
    ours = [simulated("advertise", 2**16, **run["given"], event_energy=1, sleep_power=0) for run in RUNS]
    assert np.median([abs(x["loss"].value - run["loss"]) for x, run in zip(ours, RUNS)]) < 0.002
    assert np.median([abs(x["delay"].value / run["delay"] - 1) for x, run in zip(ours, RUNS)]) < 0.02
    assert [x["power"].value for x in ours] == approx([run["wakes_per_s"] for run in RUNS], rel=0.002)


def test_a_receiver_that_always_listens_misses_only_what_the_link_loses():
    given = {"period": 10, "interval": 0.1, "scan_interval": 40, "scan_window": 40, "link_success": 0.5}
    found = evaluate("advertise", **given, repeats=2)
    assert found["loss"] == approx(0.25, abs=0.005)
    assert found["delay"] == approx(0.001 + (0.5 * 0.005 + 0.25 * 0.11) / 0.75, rel=0.02)


def test_a_new_reading_takes_the_place_of_the_last():
    """A reading meets one event in ten, and that is its first."""
    found = evaluate("advertise", period=0.1, interval=0.995, scan_interval=40, scan_window=40)
    assert found["loss"] == approx(1 - 0.1 * 2 / 3, abs=0.003)


@pytest.mark.parametrize(
    ("given", "words"),
    [({"interval": 0.1001}, "multiple of 0.625 ms"), ({"scan_window": 0.4}, "longer than `scan_interval`")],
)
def test_refusals(given, words):
    with pytest.raises(ParameterError, match=words):
        evaluate("advertise", **{"period": 60, "interval": 1, **ESPHOME} | given)


def study(intervals):
    given = {"period": 60, **ESPHOME, "link_success": 1}
    return {
        "model": "advertise",
        "minimize": "current",
        "require": "loss <= 1%",
        "given": given,
        "search": {"interval": intervals},
    }


def test_a_range_without_a_legal_interval_is_told_the_step():
    with pytest.raises(ValueError, match=r"no value in the range is a multiple of 0\.625 ms"):
        load(study({"from": 0.1001, "to": 0.1002}))


def test_a_pick_holds_at_the_intervals_around_it_too():
    """3.539 s meets the limit on the real stack, but 3.515 s is in step with the scanner."""
    assert evaluate("advertise", period=60, interval=3.539375, **ESPHOME)["loss"] < 0.01
    [pick] = optimizer.run(study([0.1, 3.539375]), jobs=1).recommendations.to_dict("records")
    assert (pick["interval [s]"], pick["holds"]) == (0.1, "yes")


def test_a_design_that_holds_only_at_its_own_interval_is_unsure():
    with_baseline = study([0.1]) | {"baseline": {"interval": 3.539375}}
    picks = optimizer.run(with_baseline, jobs=1).recommendations.set_index("pick")
    assert picks.loc["baseline", "holds"] == "unsure"
    assert "not every interval within 2% does" in picks.loc["baseline", "because"]
