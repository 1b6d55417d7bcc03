"""One burst at an idle node, and one outage."""

import math

import pytest
from pytest import approx

import optimizer
from objectives import ParameterError, evaluate


def least_buffer(model, given, most):
    study = {"model": model, "minimize": "capacity", "require": "loss <= 0", "given": given}
    [pick] = optimizer.run(
        study | {"search": {"capacity": {"from": 1, "to": most}}}, jobs=1
    ).recommendations.to_dict("records")
    return pick["capacity"], pick["holds"]


def test_21_notifications_at_once_need_21_places():
    given = {"burst": 21, "interval": "30 ms", "packets_per_event": 4, "link_success": 1, "stack": "zephyr"}
    assert least_buffer("ble", given, 40) == (21, "yes")


def test_a_reading_a_minute_through_three_hours_needs_181_places():
    """The last one may come while the first is still being sent."""
    given = {"period": "1 min", "service": "20 ms", "threshold": 1, "outage": "3 h"}
    assert least_buffer("wakeup", given, 256) == (181, "yes")


@pytest.mark.parametrize(
    ("model", "given"),
    [
        ("wakeup", {"service": 0.01, "threshold": 1}),
        ("ble", {"interval": 0.03}),
        ("poll", {"poll_period": 1}),
        ("csma", {}),
        ("lorawan", {}),
        ("tsch", {"slotframe": 7, "tx_slots": 1}),
        ("network", {"parents": [0], "schedule": "sender"}),
    ],
)
def test_a_burst_loses_what_does_not_fit(model, given):
    assert evaluate(model, **given, burst=10, capacity=6)["loss"] == approx(0.4)


def test_the_packets_of_a_burst_wait_their_turns_and_the_node_is_otherwise_idle():
    node = {"service": 0.01, "threshold": 1, "capacity": 10, "setup_time": 0.1, "wake_period": 10}
    found = evaluate("wakeup", **node, burst=10, active_power=1, sleep_power=0, wake_energy=0)
    assert (found["throughput"], found["wakeup_rate"], found["power"]) == approx((0, 0.1, 0.01))
    assert found["delay"] == approx(0.1 + 5.5 * 0.01, rel=0.01)
    idle, once = (evaluate("ble", interval=0.03, **given) for given in ({}, {"burst": 5}))
    assert once["current"] == approx(idle["current"]) and once["delay"] > 0.015


@pytest.mark.parametrize(
    ("model", "given", "words"),
    [
        ("wakeup", {"service": 0.01, "threshold": 8, "capacity": 8}, "packets that never come"),
        ("ble", {"interval": 0.03, "pack": 2}, "packets that never come"),
        ("overflow", {"service": 2, "capacity": 4}, "no time between overflows"),
        (
            "tsch",
            {"slotframe": 7, "tx_slots": 1, "capacity": 4, "rx_slots": [1], "rx_prob": 0.5},
            "idle node",
        ),
    ],
)
def test_a_burst_that_has_no_answer_is_refused(model, given, words):
    with pytest.raises(ParameterError, match=words):
        evaluate(model, **given, burst=5)


def test_the_loss_of_one_outage_is_a_share_of_the_readings_made_during_it():
    """Of 30 readings, the first 20 are kept. They wait for 200 s on average."""
    node = {"period": 10, "service": 1e-6, "threshold": 1, "capacity": 20}
    found, never_down = evaluate("wakeup", **node, outage=300), evaluate("wakeup", **node)
    assert (found["loss"], found["delay"]) == approx((1 / 3, 200), rel=0.01)
    assert found["delay_p99"] == approx(298, rel=0.01) and found["power"] == approx(never_down["power"])


def test_what_a_poor_link_loses_at_other_times_does_not_count():
    node = {"period": 10, "service": 1e-6, "threshold": 1, "capacity": 40, "outage": 300}
    assert evaluate("wakeup", **node, link_success=0.9, max_retries=0)["loss"] == approx(0.1, abs=0.01)


def test_an_outage_may_be_much_shorter_than_the_gaps_between_readings():
    """All but the first reading of an outage are lost."""
    found = evaluate("wakeup", arrival_rate=1, service=1e-9, threshold=1, capacity=1, outage=0.1)
    assert found["loss"] == approx((0.1 - 1 + math.exp(-0.1)) / 0.1, abs=0.03)
