"""`motetune power`, the lines that it gives a study, and `motetune check` on a current."""

import json
import tomllib
from pathlib import Path

import pytest

import optimizer
from objectives.declaration import registry
from optimizer.power.analysis import analyse
from optimizer.power.parameters import event_energies, parameters_for
from tests.support.currents import node, ppk2, table
from tests.support.runs import motetune, saved

ADVERT, SENSOR = (0.5, 1.0, 0.003, 5e-3), (0.7, 4.0, 0.2, 400e-6)
MEAN = 2e-6 + 15e-6 + 20e-6
# A design of each model that wakes once a second, or as `RATES` says.
DESIGNS = {
    "wakeup": ["arrival_rate=1", "service=3ms", "capacity=8", "threshold=1"],
    "ble": ["period=1s", "interval=1s"],
    "advertise": ["period=10s", "interval=1s", "scan_interval=100ms", "scan_window=100ms"],
    "poll": ["period=10s", "poll_period=1s"],
    "lorawan": ["period=10s", "spreading_factor=7"],
    "csma": ["period=1s"],
    "tsch": ["arrival_rate=1", "slotframe=7", "tx_slots=1", "capacity=8"],
}
RATES = {"lorawan": 0.1}


@pytest.fixture
def recording():
    return ppk2(node(12, wakeups=[ADVERT, SENSOR]))


def pasted(output):
    return tomllib.loads("\n".join(line for line in output.splitlines() if ' = "' in line))


def test_json(recording):
    found = json.loads(motetune("power", recording, "--json").stdout)
    assert [found[key] for key in ("duration", "mean_current", "sleep_current")] == pytest.approx(
        [12, MEAN, 2e-6], 0.01
    )
    events = [[event[key] for key in ("count", "period", "duration", "charge")] for event in found["events"]]
    assert events == [pytest.approx([3, 4, 0.2, 80e-6], 0.01), pytest.approx([12, 1, 0.003, 15e-6], 0.01)]


@pytest.mark.parametrize(
    "model", [name if name == "wakeup" else pytest.param(name, marks=pytest.mark.slow) for name in DESIGNS]
)
def test_the_pasted_lines_give_back_the_mean(recording, model):
    given = pasted(motetune("power", recording, "--model", model).stdout)
    ran = motetune("eval", model, *DESIGNS[model], *(f"{key}={x}" for key, x in given.items()), "--json")
    assert json.loads(ran.stdout)["current"] == pytest.approx(22e-6 + 15e-6 * RATES.get(model, 1), 0.05)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("wakeup", "wake_energy"),
        ("lorawan", "wake_energy"),
        ("ble", "event_energy"),
        ("advertise", "event_energy"),
        ("poll", "poll_energy"),
        ("csma", "packet_energy"),
        ("tsch", "tx_charge"),
        ("network", "tx_charge"),
    ],
)
def test_the_energy_that_takes_the_radios_wakeup(model, name):
    assert event_energies(registry.find(model))[0] == name


def test_a_guess_is_called_one(recording):
    guessed, told = (
        motetune("power", recording, "--model", "ble", *more).stdout for more in ([], ["--event", 1])
    )
    assert "guess" in guessed and "guess" not in told
    assert (pasted(guessed)["event_energy"], pasted(guessed)["sleep_power"]) == ("15 uC", "22 uA")
    assert (pasted(told)["event_energy"], pasted(told)["sleep_power"]) == ("80 uC", "17 uA")


def test_each_kind_can_have_its_parameter(recording):
    given = pasted(
        motetune("power", recording, "--model=poll", "--event=2", "--event=report_energy=1").stdout
    )
    assert [given[name] for name in ("sleep_power", "poll_energy", "report_energy")] == [
        "2 uA",
        "15 uC",
        "80 uC",
    ]


def test_half_a_wakeup_does_not_become_sleep():
    found = analyse(ppk2(node(3.55, wakeups=[(0.5, 1, 0.1, 5e-3)])))
    assert parameters_for(found, registry.find("ble")).settings[0][:2] == ("sleep_power", "2 uA")


def test_a_meter_of_power_gives_watts_and_joules():
    rows = [
        f"{n / 1000},{i * 3e3:.5f}" for n, i in enumerate(node(2, 20e-6, [(0.5, 1, 0.1, 5e-3)], rate=1000))
    ]
    ran = motetune("power", table("time_s,Data", rows), "--unit", "mW", "--model", "wakeup")
    assert (pasted(ran.stdout)["sleep_power"], pasted(ran.stdout)["wake_energy"]) == ("60 uW", "1.5 mJ")


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (["--model", "ble", "--event", "3"], "the kinds are 1 to 2"),
        (["--model", "ble", "--event", "battery=1"], "no energy of a wake-up"),
        (["--model", "poll", "--event", "1", "--event", "report_energy=1"], "twice"),
        (["--model", "overflow"], "no `sleep_power`"),
        (["--event", "1"], "--model"),
        (["--plot", "node.ppk2"], ".html"),
        (["--plot", "absent/plot.html"], "cannot be written"),
    ],
)
def test_wrong_flags(recording, flags, says):
    ran = motetune("power", recording, *flags)
    assert ran.returncode == 2 and says in ran.stderr


def test_the_page_keeps_a_files_name_as_text():
    motetune("power", ppk2(node(2), "<b>node.ppk2"), "--plot", "plot.html")
    assert "<h1>&lt;b&gt;node.ppk2</h1>" in Path("plot.html").read_text(encoding="utf-8")


def test_check():
    """The pick draws 2 uA asleep and 15 uC a second. 10 mAh last a week at 59.5 uA."""
    given = {"arrival_rate": 1, "service": "3 ms", "capacity": 8, "battery": "10 mAh"}
    given |= {"sleep_power": "2 uA", "active_power": "2 uA", "wake_energy": "15 uC"}
    study = {"model": "wakeup", "minimize": ["power"], "require": ["lifetime >= 7 days", "loss <= 1%"]}
    motetune(
        "run", saved(study | {"given": given, "search": {"threshold": [1]}}), "--out", "run", "--jobs", 1
    )

    def checked(amperes):
        found = json.loads(motetune("check", "run", ppk2(amperes), "--json").stdout)
        ran = motetune("check", "run", "node.ppk2")
        return found["answer"], ran.returncode, ran.stdout + ran.stderr, found["picks"][0]

    answer, status, text, pick = checked(node())
    assert (answer, status) == ("yes", 0) and "within 5%" in text and "cannot show loss" in text
    assert pick["measured"]["lifetime"] == pytest.approx(36 / 17e-6, 0.01)
    answer, status, text, _ = checked(node(sleep=60e-6))
    assert (answer, status) == ("no", 3) and "difference is in sleep" in text and "misses lifetime" in text
    answer, status, text, pick = checked(node(12, wakeups=[ADVERT, (0.7, 4.0, 0.5, 400e-6)]))
    assert answer == "no" and "other than the radio's: kind 1 takes 200 uC" in text
    assert [part["measured"] for part in pick["parts"]] == pytest.approx([2e-6, 15e-6, 50e-6], 0.01)
    answer, status, text, _ = checked(node(2, sleep=42e-6))
    assert (answer, status) == ("unsure", 0) and "record for longer" in text
    # One wake-up does not show how often they come.
    assert checked(node(1, wakeups=[(0.5, 9, 0.1, 5e-3)]))[:2] == ("unsure", 0)

    rows = [f"{n},{i * 1e6:.2f}" for n, i in enumerate(node(3, rate=1000))]
    assert "measured" in motetune("check", "run", table("Timestamp(ms),Current(uA)", rows)).stdout
    assert "30 packets" in motetune("check", "run", table("time_s", [f"{n}.5" for n in range(30)])).stdout


def test_a_model_that_takes_no_trace_can_be_checked_against_a_current():
    def sensor(interval=1.0, voltage=3.0, battery=1000.0):
        return {"current": 2e-6 + 15e-6 / interval}

    optimizer.run({"minimize": "current", "search": {"interval": [1.0]}}, "run", model=sensor, jobs=1)
    ran = motetune("check", "run", ppk2(node()))
    assert ran.returncode == 0 and "within 5%" in ran.stdout
