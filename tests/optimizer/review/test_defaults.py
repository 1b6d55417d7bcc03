"""`yes` never rests on a number that the user did not give, and the defaults that matter are named."""

import json
import re
from pathlib import Path

import pytest

import optimizer
from optimizer.spec.load import load
from optimizer.store.manifest import open_run
from tests.support.runs import changed, manifest, motetune, saved

YEAR = 365.25 * 86_400
STREAM = {
    "model": "ble",
    "minimize": "current",
    "require": "loss <= 0.1%",
    "given": {"period": "20 ms", "burst": 4, "packets_per_event": 12, "link_success": 1},
    "search": {"interval": ["10 ms", "20 ms", "50 ms"]},
    "options": {"sensitivity": False},
}
METER = {
    "model": "wakeup",
    "maximize": "lifetime",
    "require": "lifetime >= 1 year",
    "given": {"period": 10, "service": 0.01, "threshold": 1, "active_power": 0.1, "wake_energy": 0},
    "search": {"capacity": [4]},
    "options": {"sensitivity": False},
}


def run(study):
    """What the command prints, and the picks."""
    ran = motetune("run", saved(study), "--out", "out", "--overwrite", "--jobs", 1)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout + ran.stderr, manifest("out")["picks"]


def evaluated(*words):
    ran = motetune("eval", *words, "--json")
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout), ran.stderr


def test_four_notifications_each_20_ms_ask_for_the_queue():
    """Up to three bursts come between two events, and the last packet that was sent still has its place."""
    said, [pick] = run(STREAM)
    assert (pick["design"], pick["holds"]) == ({"interval": 0.05}, "unsure")
    assert "This needs a queue of at least 13. Give `capacity`." in said and "Choose" not in said
    assert re.search("Assumed by default: .*capacity 16", said)
    assert "may not hold. This needs a queue" in motetune("export", "out", "--format", "c").stderr

    [enough], [short] = (run(changed(STREAM, given={"capacity": size}))[1] for size in (13, 12))
    assert (enough["design"], enough["holds"]) == ({"interval": 0.05}, "yes")
    assert short["design"] == {"interval": 0.02}


def test_a_load_of_one_asks_for_the_link():
    """Four packets to an event carry a packet each 10 ms at 40 ms only if no exchange ever fails."""
    given = {"period": "10 ms", "burst": None, "packets_per_event": 4, "capacity": 16, "link_success": None}
    study = changed(STREAM, given=given, search={"interval": ["30 ms", "40 ms"]})
    said, [pick] = run(study)
    assert (pick["design"], pick["holds"]) == ({"interval": 0.04}, "unsure")
    assert "This needs link_success of 1. Give `link_success`." in said
    [pick] = run(changed(study, given={"link_success": 0.99}))[1]
    assert (pick["design"], pick["holds"]) == ({"interval": 0.03}, "yes")


def test_eval_names_the_energy_that_it_adds():
    node = "wakeup period=1.875s service=3.5ms active_power=5.14mA sleep_power=6uA threshold=1 capacity=1"
    metrics, said = evaluated(*node.split())
    own = (5.14e-3 * 3.5e-3 + 6e-6 * (1.875 - 3.5e-3)) / 1.875
    assert metrics["current"] == pytest.approx(own + 50e-6 / 3 / 1.875)
    assert "Assumed by default: wake_energy 50 uJ, battery 27 kJ (2,500 mAh)" in said
    metrics, said = evaluated(*node.split(), "wake_energy=0")
    assert metrics["current"] == pytest.approx(15.6e-6, abs=5e-8) and "wake_energy" not in said


@pytest.mark.parametrize(
    ("model", "search"),
    [("ble", {"interval": [0.1]}), ("lorawan", {"threshold": [1]}), ("csma", {"max_retries": [3]})],
)
def test_forgotten_traffic_is_said_first_and_shows_no_limit_on_packets(model, search):
    study = {"model": model, "minimize": "current", "require": "loss <= 1%", "search": search}
    said, [pick] = run(study | {"options": {"sensitivity": False}})
    assert "no traffic" in said.splitlines()[0] and "Choose" not in said
    assert pick["holds"] == "unsure" and "Give `period` or `arrival_rate`" in pick["because"]
    assert "no traffic" in Path("out/report.html").read_text(encoding="utf-8").partition("<script")[0]
    [(name, [value])] = search.items()
    assert "no traffic" in evaluated(model, f"{name}={value}")[1]


def test_a_default_that_moves_nothing_is_not_named():
    """It sends for 0.1% of the time, so 69 uW asleep is 6.5% of its power at 1 W, and 0.7% at 10 W."""
    named = [
        "sleep_power 69 uW" in run(changed(METER, given={"battery": 9e5, "active_power": x}))[0]
        for x in (1, 10)
    ]
    assert named == [True, False]


def test_the_battery_that_a_lifetime_needs():
    _, [pick] = run(changed(METER, given={"sleep_power": 0}))
    needed = re.fullmatch(r"This needs battery of at least ([\d.]+) kJ.*\. Give `battery`\.", pick["because"])
    assert 1e-4 * YEAR <= 1e3 * float(needed[1]) <= 1e-4 * YEAR + (27_000 - 2376) / 32


def test_defaults_that_break_a_limit_only_together():
    """The power is 100 uW for sending, 69 uW asleep and 5 uW for waking. Either default may double."""
    study = changed(METER, require="power <= 245 uW", given={"wake_energy": None})
    _, [pick] = run(study)
    assert pick["holds"] == "unsure" and pick["because"].endswith("Give `sleep_power` and `wake_energy`.")
    needed = re.match(
        r"If sleep_power is 138 uW, this needs wake_energy of at most ([\d.]+) uJ", pick["because"]
    )
    assert 69 <= float(needed[1]) <= 10 * (245 - 100 - 138 * 0.999)
    assert run(changed(study, require="power <= 250 uW"))[1][0]["holds"] == "yes"


def test_a_missing_number_does_not_lead_to_a_safe_design():
    """At 10 ms even a queue of one would do, but at several times the current."""
    study = changed(STREAM, given={"period": "30 ms", "burst": None})
    assert run(changed(study, search={"interval": ["10 ms"]}))[1][0]["holds"] == "yes"
    assert [(pick["pick"], pick["holds"]) for pick in run(study)[1]] == [("best current", "unsure")]


def test_a_default_that_is_then_given_is_the_users_even_in_the_same_folder():
    study = changed(METER, given={"sleep_power": 0})
    assert optimizer.run(study, "out", jobs=1).recommendations["holds"].tolist() == ["unsure"]
    assert "battery" in open_run(Path("out"))[0].defaults
    study = changed(study, given={"battery": 27_000})
    assert optimizer.run(study, "out", jobs=1).recommendations["holds"].tolist() == ["yes"]
    assert "battery" not in open_run(Path("out"))[0].defaults


def test_an_alternative_has_its_own_defaults():
    study = changed(METER, choices={"cell": {"known": {"battery": 9000}, "other": {}}})
    optimizer.run(study, "out", jobs=1)
    for each in (load(study), open_run(Path("out"))[0]):
        assert "battery" in each.left_at_default({"cell": "other"})
        assert "battery" not in each.left_at_default({"cell": "known"})


def test_settings_that_have_no_effect():
    node = ["wakeup", "period=1s", "service=1ms", "threshold=20", "capacity=100"]
    assert "`threshold` has no effect, since `linger` never" in evaluated(*node, "linger=10s")[1]
    assert "no effect" not in evaluated(*node, "linger=0.5s")[1]
    assert "no effect" not in evaluated(*node, "linger=10s", "pack=20")[1]
    assert "`pack_wait` has no effect without `pack`" in evaluated(*node, "pack_wait=1s")[1]


def test_one_burst_and_one_outage_are_called_that():
    study = changed(STREAM, given={"period": None, "burst": 21, "capacity": 21})
    said, [pick] = run(study)
    assert "for one burst" in said and pick["holds"] == "yes"
    assert "no traffic" not in said and "Traffic can" not in said
    node = ["wakeup", "period=1min", "service=1ms", "threshold=1", "capacity=200", "outage=3h"]
    assert "one outage, so loss is a share of the readings made during it" in evaluated(*node)[1]


@pytest.mark.parametrize(
    ("model", "search"), [("csma", {"max_retries": [3]}), ("lorawan", {"threshold": [3]})]
)
def test_a_burst_of_six_asks_for_the_queue_in_every_radio(model, search):
    """The six come at one instant, so each needs a place. No uplink of three fits in a queue of one."""
    given = {"period": "1 h", "burst": 6, "link_success": 1}
    study = STREAM | {"model": model, "given": given, "search": search}
    said, [pick] = run(study)
    assert pick["holds"] == "unsure" and "This needs a queue of at least 6. Give `capacity`." in said
    assert run(changed(study, given={"capacity": 6}))[1][0]["holds"] == "yes"


def test_a_crowded_gateway_asks_for_its_channels():
    """Pure ALOHA loses 1 - exp(-2 G). With frames of 61.7 ms, that is 5% on 4 channels and 4% on 5."""
    given = {"arrival_rate": "1/10min", "nodes": 1000, "capacity": 4, "link_success": 1, "rx1_delay": 1}
    study = {"model": "lorawan", "require": "loss <= 4.5%", "search": {"spreading_factor": [7]}}
    said, [pick] = run(STREAM | study | {"given": given})
    assert pick["holds"] == "unsure" and "This needs channels of at least 5. Give `channels`." in said


def test_the_python_result_names_the_defaults_too():
    assumed = optimizer.run(STREAM, "out", jobs=1).assumptions
    assert any(re.match("Assumed by default: .*capacity 16", each) for each in assumed)
