"""Radios that only their timers wake, and the warning for those that were meant to be such."""

import pytest

import optimizer
from objectives import evaluate
from tests.support.models import close, simulated, values_of

RADIO = {"service": 1e-3}
FROM_THE_FIELD = {
    "ble stream": {"period": 0.0075, "wake_period": 0.03, "capacity": 1},
    "ble longest interval": {"period": 0.0075, "wake_period": 4, "capacity": 20},
    "ble short queue": {"period": 0.0234, "wake_period": 0.4, "capacity": 6},
    "ble key presses": {"arrival_rate": 100 / 86_400, "wake_period": 0.25, "capacity": 1},
    "poll expiry": {"arrival_rate": 2 / 3600, "wake_period": 300, "capacity": 1, "expiry": 7.68},
    "poll burst": {"period": 60, "burst": 8, "burst_spacing": 0.1, "wake_period": 5, "capacity": 1},
    "poll window": {"arrival_rate": 0.1, "wake_period": 0.1, "linger": 0.05, "expiry": 0, "capacity": 1},
}


def caution(**given):
    model, values = values_of("wakeup", **RADIO | given)
    return model.caution(values)


@pytest.mark.parametrize("question", FROM_THE_FIELD)
def test_a_full_buffer_that_wakes_the_radio_is_pointed_out(question):
    given = FROM_THE_FIELD[question]
    assert "`ble` or `poll`" in caution(**given)
    assert caution(**given, wake_when_full=False) is None
    assert caution(**given, threshold=given["capacity"]) is None


def test_a_buffer_that_seldom_fills_is_not():
    assert caution(arrival_rate=1, wake_period=2, capacity=8) is None
    assert caution(arrival_rate=1, max_wait=2, capacity=8) is None
    assert "`ble` or `poll`" in caution(arrival_rate=1, max_wait=20, capacity=8)


def test_a_run_gives_the_warning(tmp_path):
    study = {"model": "wakeup", "minimize": ["capacity"], "require": ["loss <= 1%"]}
    study |= {"given": RADIO | {"period": 0.0075, "wake_period": 0.03}, "search": {"capacity": [1, 4]}}
    assert "`ble` or `poll`" in " ".join(optimizer.run(study, out=tmp_path, jobs=1).warnings)


@pytest.mark.parametrize(
    ("given", "loss"),
    [
        ({"period": 0.0075, "wake_period": 0.03, "capacity": 1}, 3 / 4),
        ({"period": 0.0234, "wake_period": 0.4, "capacity": 6}, 1 - 6 * 0.0234 / 0.4),
        ({"arrival_rate": 1, "max_wait": 3, "capacity": 1}, 3 / 4),  # Erlang's loss formula
    ],
    ids=str,
)
def test_with_only_timers_a_full_buffer_loses_packets(given, loss):
    found = simulated("wakeup", 2**16, **given, service=1e-6, wake_when_full=False)
    assert found["loss"].value == close(loss, 0.01)


def test_a_longer_timer_gains_nothing_if_uploads_restart_it():
    def wakeups_an_hour(minutes, restart):
        node = {"period": 3600, "service": 1, "threshold": 1, "capacity": 4, "wake_period": 60 * minutes}
        return 3600 * evaluate("wakeup", **node, restart_timer=restart)["wakeup_rate"]

    assert wakeups_an_hour(70, False) == close(1 + 60 / 70, 1e-3)
    assert wakeups_an_hour(70, True) == close(1) and wakeups_an_hour(24 * 60, True) == close(1)
    assert wakeups_an_hour(25, True) == close(3)


def test_flags_that_cannot_act_are_pointed_out():
    node = {"arrival_rate": 1, "threshold": 2, "capacity": 8}
    for key, value in {"restart_timer": True, "wake_when_full": False, "reconnect_period": 5}.items():
        assert f"`{key}` has no effect" in caution(**node, **{key: value})
