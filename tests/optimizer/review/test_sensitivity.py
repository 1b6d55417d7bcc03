"""What the design to choose rests on, against closed forms."""

import math
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from scipy.optimize import brentq

import optimizer
from tests.support.runs import WAKEUP, changed, motetune, saved

MM1K = {
    "model": "wakeup",
    "minimize": ["loss", "delay"],
    "require": "loss <= 5%",
    "given": {"arrival_rate": 5, "service": {"dist": "exponential", "mean": 0.1}, "capacity": 6},
    "search": {"threshold": [1]},
}
METER = {
    "model": "wakeup",
    "maximize": "lifetime",
    "require": "lifetime >= 30 days",
    "given": {"period": 60, "service": 0.02, "setup_time": 3, "active_power": 0.1, "threshold": 1},
    "search": {"capacity": [4]},
}
METER_VALUES = METER["given"] | {"sleep_power": 69e-6, "wake_energy": 50e-6, "battery": 27_000}


def rows(study, **options):
    return optimizer.run(study, "out", overwrite=True, **options).sensitivity.set_index("parameter")


@cache
def mm1k():
    return rows(MM1K)


def printed(study):
    ran = motetune("run", saved(study), "--jobs", 1, "--verbose")
    assert ran.returncode == 0, ran.stderr
    return " ".join(ran.stdout.split())


def loss(load, capacity=6):
    return load**capacity / sum(load**n for n in range(capacity + 1))


def delay(rate, service, capacity=6):
    """By Little's law."""
    weights = [(rate * service) ** n for n in range(capacity + 1)]
    return sum(n * weight for n, weight in enumerate(weights)) / sum(weights[:-1]) / rate


def lifetime(period, service, setup_time, active_power, sleep_power, wake_energy, battery, threshold):
    awake = setup_time + service
    return battery * period / (active_power * awake + wake_energy + sleep_power * (period - awake))


def percent(after, before):
    return 100 * (after / before - 1)


MOST_LOAD = brentq(lambda load: loss(load) - 0.05, 0.1, 1)


def test_an_analysis_gives_the_change_for_one_percent_and_the_bounds():
    found = mm1k()
    rate, service = found.loc["arrival_rate"], found.loc["service"]
    assert [rate["loss"], service["loss"]] == pytest.approx([percent(loss(0.505), loss(0.5))] * 2, abs=1e-5)
    assert rate["delay [s]"] == pytest.approx(percent(delay(5.05, 0.1), delay(5, 0.1)), abs=1e-5)
    assert service["delay [s]"] == pytest.approx(percent(delay(5, 0.101), delay(5, 0.1)), abs=1e-5)
    assert (rate["value"], rate["low"], service["value"], service["low"]) == (5, 1.25, 0.1, 0.025)
    assert 0.999 <= rate["high"] / (10 * MOST_LOAD) <= 1 and 0.999 <= service["high"] / (MOST_LOAD / 5) <= 1


def test_a_whole_number_stays_whole():
    """A buffer of 4 loses 3.2%, and one of 3 loses 6.7%."""
    capacity = mm1k().loc["capacity"]
    assert (capacity["low"], capacity["high"]) == (4, 24)
    slope = math.log(loss(0.5, 7) / loss(0.5, 5)) / math.log(7 / 5)
    assert capacity["loss"] == pytest.approx(percent(1.01**slope, 1), abs=1e-5)


def test_defaults_have_rows_but_zeros_unset_values_and_searched_numbers_do_not():
    found = mm1k()
    defaults = {"sleep_power", "active_power", "wake_energy", "battery", "link_success"}
    assert set(found.index) == {*MM1K["given"], *defaults}
    assert found.loc["battery"].tolist() == [27_000, 6750, 108_000, 0, 0]


def test_a_share_stays_at_most_one():
    """Retries until one succeeds make an exponential service longer by 1 / link_success."""
    link = mm1k().loc["link_success"]
    assert link["high"] == 1 and 0 <= link["low"] - 0.5 / MOST_LOAD < 0.07
    assert link["delay [s]"] == pytest.approx(-percent(delay(5, 0.101), delay(5, 0.1)), abs=0.2)


@pytest.mark.slow
def test_a_bound_that_a_short_run_cannot_show_is_left_empty():
    """The analysis does not cover retries. They can lose 1e-7 in a run that sees no loss."""
    found = rows(changed(MM1K, require="loss <= 1e-9", given={"arrival_rate": 3, "capacity": 20}))
    assert math.isnan(found.loc["link_success", "low"]) and found.loc["service", "high"] > 0.11


def test_a_simulation_follows_the_energy_arithmetic():
    found, usual = rows(METER), lifetime(**METER_VALUES)
    for name in METER_VALUES.keys() - {"threshold"}:
        more = lifetime(**METER_VALUES | {name: 1.01 * METER_VALUES[name]})
        assert found.loc[name, "lifetime [s]"] == pytest.approx(percent(more, usual), abs=0.011), name
    for name, end in [
        ("setup_time", "high"),
        ("active_power", "high"),
        ("battery", "low"),
        ("period", "low"),
    ]:
        value = METER_VALUES[name]
        edge = brentq(
            lambda x, key=name: lifetime(**METER_VALUES | {key: x}) - 30 * 86_400, value / 4, value * 4
        )
        assert 0.85 <= (found.loc[name, end] - value) / (edge - value) <= 1, name


def test_the_summary_names_what_matters_and_the_defaults_among_it():
    text = printed(METER)
    assert "Lifetime rests mostly on period, setup_time, active_power and battery." in text
    assert "battery 27 kJ (2,500 mAh)" in text


def test_a_bound_is_rounded_to_the_side_that_holds():
    assert 0.1497 < MOST_LOAD / 4.975 < 0.15
    assert "service is at most 149 ms" in printed(changed(MM1K, given={"arrival_rate": 4.975}))


def test_noise_is_left_out():
    """One packet in 15,000 is lost, which is a few in a short run."""
    given = {"arrival_rate": 1.5, "capacity": 5, "link_success": 0.99}
    found = rows(changed(MM1K, given=given, options={"effort": 0.25}))
    assert math.isnan(found.loc["link_success", "loss"]) and found.loc["battery", "loss"] == 0
    expected = percent(delay(1.5, 0.101 / 0.99, 5), delay(1.5, 0.1 / 0.99, 5))
    assert found.loc["service", "delay [s]"] == pytest.approx(expected, abs=0.05)


def test_each_scenario_has_its_rows_and_its_columns_come_first():
    study = changed(MM1K, minimize=["loss", "threshold"], scenarios={"arrival_rate": [2, 5]})
    result = optimizer.run(study)
    table = pd.read_csv(result.folder / "sensitivity.csv")
    assert list(table) == ["arrival_rate [1/s]", "parameter", "value", "low", "high", "loss", "threshold"]
    pd.testing.assert_frame_equal(table, result.sensitivity)
    service = table[table["parameter"] == "service"]
    assert service["high"].tolist() == pytest.approx([MOST_LOAD / 2, MOST_LOAD / 5], rel=1e-3)
    assert (table["threshold"] == 0).all()


def test_a_robust_study_goes_by_its_worst_scenario():
    found = rows(changed(MM1K, scenarios={"arrival_rate": [2, 5]}, options={"robust": True}))
    assert found.loc["arrival_rate"].tolist()[:4] == pytest.approx(
        [3.5, 0.5, 10 * MOST_LOAD, percent(loss(0.505), loss(0.5))], rel=1e-3
    )


def test_without_limits_there_are_no_bounds():
    found = rows(changed(MM1K, require=[]))
    assert found[["low", "high"]].isna().all(axis=None) and found.loc["service", "loss"] > 4


def test_the_numbers_of_the_chosen_alternative_have_rows():
    radios = {name: {"service": {"dist": "exponential", "mean": x}} for name, x in [("a", 0.12), ("b", 0.1)]}
    found = rows(changed(MM1K, given={"service": None}, choices={"radio": radios}))
    assert "radio" not in found.index
    assert found.loc["service"].tolist()[:3] == pytest.approx([0.1, 0.025, MOST_LOAD / 5], rel=1e-3)


def test_a_trace_is_varied_by_its_time_scale():
    """Packets come every 10 ms and take 4 ms, and there is no room to wait."""
    Path("packets.csv").write_text("time_ms\n" + "".join(f"{10 * n}\n" for n in range(500)))
    given = {"arrival_rate": None, "trace": "packets.csv", "service": 0.004, "capacity": 1}
    found = rows(changed(MM1K, minimize="delay", given=given))
    assert 0.4 <= found.loc["time_scale", "low"] <= 0.43 and 0.0094 <= found.loc["service", "high"] <= 0.01
    assert (found.loc["service", "delay [s]"], found.loc["time_scale", "delay [s]"]) == (1, 0)


def test_a_list_changes_at_every_node_and_is_given_by_its_mean():
    given = {"parents": [0, 0], "arrival_rate": [0.1, 0.3], "link_success": [1, 0.5], "schedule": "sender"}
    study = {"model": "network", "maximize": "lifetime", "require": "pdr >= 90%", "given": given}
    found = rows(study | {"search": {"capacity": [8]}, "options": {"effort": 0.25}})
    assert found.loc["arrival_rate"].tolist()[:3] == pytest.approx([0.2, 0.05, 0.8])
    assert found.loc["link_success"].tolist()[:3] == pytest.approx([0.75, 0.1875, 1])
    assert found.loc["battery", "lifetime [s]"] == 1 and "parents" not in found.index


def test_a_value_that_the_model_refuses_ends_the_range_but_breaks_no_limit():
    study = changed(METER, require="loss <= 1%", given={"jitter": 40})
    found = rows(study)
    assert 57 <= found.loc["jitter", "high"] <= 60 and 40 <= found.loc["period", "low"] <= 42
    assert "jitter" not in printed(study)


@pytest.mark.slow
def test_decibels_change_by_their_power():
    given = {"period": 600, "payload": 4, "snr": 0}
    study = {"model": "lorawan", "minimize": "current", "require": "delay <= 1 h", "given": given}
    found = rows(study | {"search": {"spreading_factor": [9]}, "options": {"effort": 0.25}})
    assert found.loc["snr"].tolist()[:3] == pytest.approx([0, -6.02, 6.02], abs=0.01)


def test_a_number_on_a_grid_stays_on_it():
    """BLE's interval is a multiple of 1.25 ms, and a packet waits for half of one."""
    given = {"arrival_rate": 0.2, "payload": 20, "interval": "112.5 ms"}
    study = {"model": "ble", "minimize": "delay", "require": "delay <= 150 ms", "given": given}
    interval = rows(study | {"search": {"capacity": [8]}}).loc["interval"]
    assert 0.26 <= interval["high"] <= 0.3 and interval["low"] <= 0.03
    assert interval["high"] / 0.00125 == pytest.approx(round(interval["high"] / 0.00125))
    assert interval["delay [s]"] == pytest.approx(1, abs=0.1)


def heat(x, gain: float, offset: float):
    if gain > 3:
        raise ValueError("too much gain")
    return {"heat": x * gain**2, "level": offset * x}


@pytest.mark.slow
def test_an_own_model_is_varied_on_request():
    study = {
        "minimize": ["heat", "level"],
        "require": "level <= -1",
        "given": {"gain": 2, "offset": -2},
        "search": {"x": [1]},
    }
    assert rows(study, model=heat).empty and not Path("out/sensitivity.csv").exists()
    found = rows(study | {"options": {"sensitivity": True}}, model=heat)
    assert found["heat"].tolist() == [2.01, 0] and found["level"].tolist() == [0, 1]
    assert 2.9 <= found.loc["gain", "high"] <= 3
    assert found.loc["offset", "low"] == -8 and -1.06 <= found.loc["offset", "high"] <= -1


@pytest.mark.slow
def test_the_file_is_the_same_after_a_resume_and_goes_when_it_is_not_wanted():
    study, file = changed(WAKEUP, scenarios={"setup_time": [0.001, 0.002]}), Path("out/sensitivity.csv")
    optimizer.run(study, "out", jobs=1)
    before = file.read_bytes()
    next(Path("out/checkpoints").glob("*sensitivity-1-*")).unlink()
    optimizer.run(study, "out", jobs=1)
    assert file.read_bytes() == before
    optimizer.run(changed(study, options={"sensitivity": False}), "out", jobs=1)
    assert not file.exists()
