"""Values are shown as the study wrote them, and rounding never changes an answer."""

import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from objectives.declaration.registry import find
from optimizer.export.text.figures import figure
from optimizer.spec.labels import limit_text, shown, toml
from optimizer.spec.load import load
from optimizer.units import to_si
from tests.support.runs import WAKEUP, changed, motetune, saved

STUDY = changed(
    WAKEUP,
    require=["delay <= 90 min", "loss <= 0.1%", "on_time >= 99.625%", "lifetime >= 1 year"],
    given={"sleep_power": "0.15mA", "battery": "2400 mAh", "deadline": "250 µs", "link_success": "80%"}
    | {
        "arrival_rate": "1/15min",
        "wake_period": "256 Hz",
        "service": {"dist": "exponential", "mean": "0.5 s"},
    },
    search={"max_wait": {"from": "10 min", "to": "70 min"}},
)
MODEL = load(STUDY).model


@pytest.mark.parametrize(
    ("name", "value", "text"),
    [
        ("max_wait", 4200.0, "70 min"),
        ("max_wait", 3900.0, "65 min"),
        ("sleep_power", 450e-6, "0.15 mA"),
        ("sleep_power", 120e-6, "0.04 mA"),
        ("battery", 25_920.0, "2400 mAh"),
        ("deadline", 250e-6, "250 us"),
        ("link_success", 0.71, "71%"),
        ("arrival_rate", 1 / 900, "1/15min"),
        ("wake_period", 1 / 256, "256 Hz"),
        ("wake_period", 1 / 128, "7.8125 ms"),
        ("delay", 4500.0, "75 min"),
        ("delay", 0.03, "30 ms"),
        ("delay", 5400.6, "90.01 min"),
        ("lifetime", 2.5 * 31_557_600, "2.5 years"),
        ("loss", 8e-6, "0.0008%"),
        ("loss", 0.0010004, "0.10004%"),
        ("loss", 0.0009996, "0.1%"),
        ("on_time", 0.9962496, "99.62496%"),
        ("burst_loss", 0.9999999, ">99.999%"),
        ("power", 495e-6, "495 uW"),
    ],
)
def test_a_value_is_shown_in_the_unit_of_the_study(name, value, text):
    assert shown(MODEL, name, value) == figure(MODEL, name, value) == text


def test_limits_and_distributions_keep_their_digits():
    study = load(STUDY)
    assert [limit_text(study.model, limit) for limit in study.limits] == STUDY["require"]
    assert shown(MODEL, "service", study.given["service"]) == "exponential (mean 0.5 s)"
    assert shown(load(changed(WAKEUP, require=["loss <= 10 ppm"])).model, "loss", 8e-6) == "8 ppm"
    bare = load(changed(WAKEUP, require=["delay <= 4200", "loss < 0.0012345", "power <= 0.002"]))
    texts = [limit_text(bare.model, limit) for limit in bare.limits]
    assert texts == ["delay <= 4200 s", "loss < 0.12345%", "power <= 2 mW"]


def test_an_error_does_not_round_a_share_up_to_all():
    assert shown(MODEL, "burst_loss", 0.99625, 0.02) == "99.6%"
    assert figure(MODEL, "burst_loss", 0.99625, 0.02) == "99.6 ±2%"
    assert figure(MODEL, "loss", 3.2e-8, 1e-8) == "<0.0001%"
    assert figure(MODEL, "loss", 8e-7, 3e-7) == "8e-05 ±3e-05%"


@given(st.sampled_from([-1, 1]), st.floats(-12, -2.5), st.sampled_from([0, 1e-6, 1e-4, 0.02]))
def test_what_is_shown_is_on_the_same_side_of_a_limit(side, distance, error):
    value = 0.99625 + side * 10**distance
    for text in (shown(MODEL, "on_time", value, error), figure(MODEL, "on_time", value, error)):
        read = to_si(text.split()[0].rstrip("%") + "%", "")
        assert (read >= 0.99625) == (side > 0) and read < 1


def test_the_units_reach_the_summary_the_report_and_the_header_but_not_the_csv():
    study = changed(
        WAKEUP,
        given={"sleep_power": "0.15 mA"},
        search={"threshold": [2], "capacity": [16], "max_wait": ["70 min"]},
        options={"effort": 0.01},
    )
    assert "max_wait 70 min" in motetune("run", saved(study), "--out", "out", "--jobs", 1).stdout
    assert "0.15 mA" in Path("out/report.html").read_text(encoding="utf-8")
    assert "max_wait 70 min" in motetune("export", "out", "--format", "c").stdout
    assert ",4200.0," in motetune("export", "out").stdout
    assert load(study).fingerprint == load(changed(study, search={"max_wait": [4200]})).fingerprint


def test_a_list_of_tables_is_written_as_toml():
    baselines = [{"name": "today", "threshold": [1, 2]}, {"name": "planned", "service": {"mean": 0.5}}]
    assert tomllib.loads(f"baseline = {toml(baselines)}") == {"baseline": baselines}


def test_any_key_and_value_is_written_as_valid_toml():
    table = {"küche": "sink", "m3-7": "a\x7f\n", "1": [True, 1e-9, float("inf")]}
    assert tomllib.loads(f"parents = {toml(table)}") == {"parents": table}


@pytest.mark.parametrize(("seconds", "text"), [(190.0, "190 s"), (90.0, "1.5 min"), (0.2325, "232.5 ms")])
def test_a_setting_is_shown_exactly_and_briefly(seconds, text):
    assert shown(find("poll"), "supervision", seconds) == text
