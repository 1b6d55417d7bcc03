"""Studies of the radios that talk at fixed times. Their picks are checked by the plain programs."""

import csv
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from optimizer.errors import InputError
from optimizer.spec.files import BUNDLED
from optimizer.spec.load import load
from optimizer.store.manifest import open_run
from tests.support import radios
from tests.support.headers import complaints, exported, macros, needs_gcc
from tests.support.runs import changed, motetune, saved, stored

STREAM = {
    "model": "ble",
    "minimize": ["capacity"],
    "require": ["loss <= 1%"],
    "given": {
        "period": "7.5 ms",
        "payload": 128,
        "interval": "30 ms",
        "packets_per_event": 16,
        "link_success": 1,
    },
    "search": {"capacity": {"from": 1, "to": 8}},
    "options": {"sensitivity": False},
}
LONGEST = changed(
    STREAM,
    minimize=[],
    maximize=["interval"],
    given={"interval": None, "capacity": 20, "packets_per_event": 4},
    search={"capacity": None, "interval": ["15 ms", "30 ms", "30.5 ms", "31.25 ms", "4 s"]},
)


def picks(study):
    ran = motetune("run", study if isinstance(study, str) else saved(study), "--jobs", "1", "--out", "out")
    assert ran.returncode == 0, ran.stderr
    return list(csv.DictReader(Path("out/recommendations.csv").read_text("utf-8").splitlines()))


def test_the_least_queue_for_a_stream():
    (pick,) = picks(changed(STREAM, options={"sensitivity": True}))
    assert (pick["capacity"], pick["holds"]) == ("5", "yes")


def test_the_longest_interval_for_a_stream():
    (pick,) = picks(LONGEST)
    assert (float(pick["interval [s]"]), pick["holds"]) == (0.03, "yes")


def test_a_range_of_intervals_stays_within_its_ends():
    (pick,) = picks(changed(LONGEST, search={"interval": {"from": "8 ms", "to": "9.9 ms"}}))
    assert float(pick["interval [s]"]) == 0.00875
    with pytest.raises(InputError, match=r"no value in the range is a multiple of 1\.25 ms"):
        load(changed(LONGEST, search={"interval": {"from": "8 ms", "to": "8.5 ms"}}))


def test_a_range_of_intervals_is_sampled_in_the_logarithm():
    search = {"interval": {"from": "8 ms", "to": "4 s", "log": True}}
    picks(changed(LONGEST, search=search, options={"method": "tpe", "trials": 20}))
    assert all(trial.distributions["interval"].log for trial in stored("out").trials)
    assert open_run(Path("out"))[0].space.axes[0].log


def test_arithmetic_shows_that_jitter_loses_nothing():
    (pick,) = picks(
        changed(STREAM, require=["loss <= 0"], given={"jitter": "7.5 ms"}, search={"capacity": [6]})
    )
    assert pick["holds"] == "yes"


def test_a_loss_in_few_phases_is_not_taken_for_none():
    """A queue of two loses a packet only if the jitter brings two into one interval: 0.008% of them."""
    given = {"period": "4 s", "jitter": "2 ms", "interval": "4 s", "packets_per_event": 16, "link_success": 1}
    locked = {"given": given, "search": {"capacity": [2, 3]}}
    found = picks(changed(STREAM | locked, require=["loss <= 0.005%"]))
    assert {pick["capacity"] for pick in found if pick["holds"] == "yes"} == {"3"}


def test_a_range_of_intervals_takes_the_legal_ones():
    (pick,) = picks(changed(LONGEST, search={"interval": {"from": "8 ms", "to": "40 ms"}}))
    assert float(pick["interval [s]"]) == 0.03


def test_default_energies_are_named_unless_they_are_set():
    def said(*settings):
        return " ".join(motetune("eval", "ble", "interval=1s", "sleep_power=1uW", *settings).stderr.split())

    assert "Assumed by default: event_energy 13.5 uJ" in said()
    assert "event_energy" not in said("event_energy=13.5uJ")
    thrifty = saved(changed(STREAM, minimize=["current"]))
    assert "event_energy 13.5 uJ" in motetune("run", thrifty, "--jobs", "1").stdout


def test_the_longest_poll_period_for_zigbee():
    given = {"arrival_rate": "2/h", "capacity": 1, "expiry": "7.68 s", "stack": "generic"}
    study = STREAM | {"model": "poll", "minimize": [], "maximize": ["poll_period"], "given": given}
    (pick,) = picks(study | {"search": {"poll_period": ["1 s", "7.6 s", "7.7 s", "7.8 s", "5 min"]}})
    assert (float(pick["poll_period [s]"]), pick["holds"]) == (7.7, "yes")


@needs_gcc
def test_a_header_has_the_units_that_stacks_take():
    idle = {"given": {"interval": "1.25 s"}, "search": {"latency": [0, 11, 12]}}
    (pick,) = picks(STREAM | idle | {"minimize": ["power"]})
    header = motetune("export", "out", "--format", "c").stdout
    assert pick["latency"] == macros(header)["MOTETUNE_LATENCY"] == "11"
    assert not complaints(
        header, "MOTETUNE_INTERVAL_UNITS == 1000", "MOTETUNE_SUPERVISION_TIMEOUT_UNITS == 3200"
    )


@needs_gcc
@pytest.mark.parametrize("name", ["interval_units", "interval_us", "conf_h"])
def test_a_choice_never_takes_a_macro_that_the_header_has(name):
    header = exported(STREAM | {"choices": {name: {"short": {"payload": 20}}}}, "c").stdout
    assert macros(header)[f"MOTETUNE_{name.upper()}_2"] == '"short"'
    assert not complaints(header, "MOTETUNE_INTERVAL_UNITS == 24", "MOTETUNE_INTERVAL_US == 30000")


@pytest.mark.slow
@pytest.mark.parametrize(("model", "period"), [("ble", "interval"), ("poll", "poll_period")])
def test_a_trace_gets_a_safe_pick_that_passes_its_check(model, period):
    trace = str(BUNDLED / "bursty.csv")
    given, search = {"trace": trace, period: "200 ms"}, {"capacity": [4, 64]}
    given |= {"packets_per_event": 1024, "link_success": 1} if model == "ble" else {"stack": "generic"}
    found = picks(STREAM | {"model": model, "given": given, "search": search})
    assert {(pick["capacity"], pick["holds"]) for pick in found} == {("64", "yes")}
    assert motetune("check", "out", "--trace", trace).returncode == 0


@pytest.mark.slow
def test_the_picks_of_the_ble_study_hold_in_a_plain_program():
    rng, exchange = np.random.default_rng(0), 996e-6
    for pick in picks("ble"):
        settings = {"interval": float(pick["interval [s]"]), "exchange": exchange, "most": 4}
        settings |= {name: int(pick[name]) for name in ("capacity", "latency")}
        seconds = 100_000 * settings["interval"]  # a pick near a load of 1 takes many events to settle
        arrivals = np.arange(0, seconds, 1 / 16)
        arrivals += 0.005 * rng.random(len(arrivals))
        delays, events, exchanges = radios.ble(
            arrivals, seconds, **settings, fails=lambda *_: rng.random() > 0.98
        )
        charge = 4.5e-6 * events + 5e-3 * exchange * exchanges
        loss, delay = radios.loss_and_delay(delays[:-40])
        assert pick["holds"] == "yes" and loss <= 1e-3
        parts = [np.mean(part) for part in np.array_split([x for x in delays if x], 16)]
        error = np.hypot(np.std(parts, ddof=1) / 4, 0.01 * delay)  # a pick's own is at most about 1%
        assert float(pick["delay [s]"]) == approx(delay, abs=3 * error)
        assert float(pick["current [A]"]) == approx(14.5e-6 + charge / seconds, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("study", ["poll", "zigbee"])
def test_the_picks_of_the_polling_studies_hold_in_a_plain_program(study):
    rng = np.random.default_rng(0)
    for pick in picks(study):
        settings = {name: float(pick[f"{name} [s]"]) for name in ("poll_period", "active_time")}
        pairs = int(min(200 * settings["poll_period"], 1500))
        end = 1800.0 * pairs
        arrivals = np.sort((end * rng.random((pairs, 1)) + [0, 3]).ravel())
        if study == "poll":
            plain = partial(radios.openthread, service=0.0072, places=3)
        else:
            plain = partial(radios.poll, service=0.005, capacity=4, expiry=7.68)
        delays, polls, awake = plain(arrivals, end + 20, **settings, fast_period=0.25)
        loss, delay = radios.loss_and_delay(delays)
        assert pick["holds"] == "yes" and loss <= 0.01
        assert float(pick["delay [s]"]) == approx(delay, rel=2.5 / pairs**0.5)
        assert float(pick["current [A]"]) == approx(3.05e-6 + (18e-6 * polls + 5e-3 * awake) / end, rel=0.01)


def test_a_node_without_traffic_hears_nothing_of_packets_and_its_interval_keeps_its_digits():
    study = {"model": "ble", "minimize": "current", "require": "command_delay <= 233 ms"}
    ran = motetune("run", saved(study | {"search": {"interval": {"from": 0.2, "to": 0.25}}}), "--jobs", "1")
    assert "Choose interval 232.5 ms" in ran.stdout
    assert "Traffic can" not in ran.stdout and "dropping packets" not in ran.stderr
