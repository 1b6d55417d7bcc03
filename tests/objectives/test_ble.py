import math
from collections import Counter

import numpy as np
import pytest
from pytest import approx

from objectives import ParameterError, evaluate
from objectives.radios.ble import policy, simulator
from objectives.simulation.packets import LOST
from tests.support import radios
from tests.support.models import proved

EXCHANGE = 676e-6  # 20 bytes at 1M


@pytest.mark.parametrize("seed", range(40))
def test_every_packet_has_the_same_delay_as_in_a_plain_program(seed):
    rng = np.random.default_rng(seed)
    interval, exchange, latency = 100.0, int(rng.choice([7, 25, 33])), int(rng.choice([0, 1, 7]))
    capacity, most = int(rng.choice([1, 2, 5, 30])), int(rng.choice([1, 3, 99]))
    success, gap = rng.choice([1, 0.6]), rng.choice([15, 60, 900])
    arrivals = np.cumsum(np.floor(rng.exponential(gap, 300) * rng.integers(0, 2, 300)))
    draws, end = rng.random((300, 2)), (arrivals[-1] // 100 + 3000) * 100
    attempts, most, stack = Counter(), min(most, 100 // exchange), rng.choice(["zephyr", "nimble"])

    def fails(packet, was_sent):
        attempts[packet, was_sent] += 1
        return 1 - draws[packet, int(was_sent)] < (1 - success) ** attempts[packet, was_sent]

    settings = {"interval": interval, "exchange": float(exchange), "capacity": capacity, "latency": latency}
    first = 0.5 - 100 * (stack == "zephyr")  # the event before the simulator's first
    delays, attended, exchanges = radios.ble(
        arrivals, end, **settings, most=most, stack=stack, fails=fails, first=first
    )
    if stack == "nimble":
        settings |= {"interval": interval * (1 + latency), "latency": 0}
    connection = simulator._Connection(**settings, packets_per_event=most, link_success=float(success))
    found, totals = simulator._notify(arrivals, draws[: 300 * (success < 1)], np.array([0, end]), connection)
    assert found.tolist() == [LOST if delay is None else delay for delay in delays]
    assert totals[0, 1] == approx(attended, abs=1) and totals[1, 1] == exchanges


@pytest.mark.parametrize("rate", [1 / 86400, 0.01])
@pytest.mark.parametrize("success", [1, 0.8])
def test_a_lone_packet_waits_half_an_interval_and_one_for_each_failure(rate, success):
    found = evaluate("ble", arrival_rate=rate, interval=0.00875, link_success=success)
    assert found["delay"] == approx(0.00875 * (0.5 + 1 / success - 1) + EXCHANGE, rel=0.01)


def test_a_queue_of_one_is_a_renewal_process():
    """After the event that acknowledges a packet, it waits for an event by which another has come."""
    rate, interval = 30, 0.05
    delivered = 1 / (1 + 1 / -math.expm1(-rate * interval)) / interval
    found = evaluate("ble", arrival_rate=rate, interval=interval, capacity=1)
    assert found["loss"] == approx(1 - delivered / rate, rel=0.01)


def test_a_failure_ends_the_event():
    found = evaluate("ble", arrival_rate=500, interval=0.03, packets_per_event=3, link_success=0.5)
    assert found["throughput"] == approx((0.5 + 0.25 + 0.125) / 0.03, rel=0.02)
    joules = 13.5e-6 + 15e-3 * EXCHANGE * (1 + 0.5 + 0.25)
    assert found["power"] == approx(43.5e-6 + joules / 0.03, rel=0.01)


@pytest.mark.parametrize(
    ("phy", "interval", "fitting", "published"),
    [("1M", 0.05, 19, 702.8e3), ("2M", 0.05, 33, 1327.5e3), ("2M", 0.4, 285, 1376.2e3)],
)
def test_throughput_is_near_what_nordic_publishes(phy, interval, fitting, published):
    found = evaluate("ble", arrival_rate=2000, interval=interval, payload=244, phy=phy)["throughput"]
    assert found == approx(fitting / interval, rel=1e-3)
    assert 0.96 < found * 244 * 8 / published < 1.06


def test_without_traffic_it_only_stays_connected():
    latency = np.array([0, 3, 20])
    found = evaluate("ble", interval=0.25, latency=latency, event_energy=30e-6, sleep_power=9e-6, deadline=1)
    assert found["power"] == approx(9e-6 + 30e-6 / (0.25 * (1 + latency)), rel=1e-9)
    assert found["command_delay"].tolist() == [0.25, 1, 5.25]
    assert not found["loss"].any() and not found["delay"].any() and found["on_time"].all()


def test_the_default_energies_are_near_the_measured_board():
    found = evaluate("ble", interval=[0.2, 0.5, 1.0])
    assert found["current"] - 14.5e-6 == approx([21e-6, 9e-6, 5e-6], rel=0.101)


def test_a_stream_needs_a_queue_for_one_interval_and_the_unacknowledged_packet():
    loss = evaluate("ble", period=0.0075, payload=128, interval=0.03, capacity=[1, 4, 5])["loss"]
    assert loss[0] == approx(7 / 8, abs=0.002) and loss[1] > 0.01 and loss[2] == 0


def test_nimble_keeps_its_packets_waiting_through_the_latency():
    lone = {"arrival_rate": 0.01, "interval": 0.1, "latency": 9}
    assert evaluate("ble", **lone, stack="nimble")["delay"] == approx(0.5 + EXCHANGE, rel=0.01)
    assert evaluate("ble", **lone)["delay"] == approx(0.05 + EXCHANGE, rel=0.01)


def test_a_lone_notification_costs_zephyr_two_events():
    events = {"event_energy": 1, "sleep_power": 0, "active_power": 0}
    assert evaluate("ble", period=1, interval=0.01, latency=499, **events)["power"] == approx(2, rel=0.01)


def test_the_centrals_limit_caps_the_interval():
    stream = {"period": 0.0075, "payload": 128, "capacity": 20, "packets_per_event": 4}
    loss = evaluate("ble", **stream, interval=[0.03, 0.03125, 4])["loss"]
    assert loss == approx([0, 0.04, 1 - 0.03 / 4], abs=0.002)


def test_a_full_queue_does_not_wake_the_radio():
    assert evaluate("ble", period=0.0234, capacity=6, interval=0.4)["loss"] == approx(
        1 - 5 * 0.0234 / 0.4, abs=0.02
    )


def test_latency_saves_a_keyboard_most_of_its_power():
    keyboard = {"arrival_rate": 100 / 86400, "interval": 0.25, "event_energy": 30e-6, "sleep_power": 9e-6}
    assert evaluate("ble", **keyboard, latency=[0, 20])["power"] == approx([129e-6, 14.8e-6], rel=0.005)


def test_a_design_does_not_depend_on_those_beside_it():
    given = {"arrival_rate": 40, "interval": 0.1, "link_success": 0.9}
    together = evaluate("ble", **given, capacity=[3, 9], latency=[0, 5])
    assert {name: x[1] for name, x in together.items()} == evaluate("ble", **given, capacity=9, latency=5)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"interval": 0.005}, "`interval`"),
        ({"interval": 0.031}, "multiple of 1.25 ms"),
        ({"interval": 4, "latency": 3}, "supervision timeout"),
        ({"interval": 0.01, "latency": 500}, "`latency`"),
        ({"interval": 0.01, "payload": 245}, "`payload`"),
    ],
)
def test_what_the_specification_forbids_is_refused_by_name(settings, named):
    with pytest.raises(ParameterError, match=named):
        evaluate("ble", **settings)


def test_the_bounds_hold_in_a_plain_program():
    rng, lossless = np.random.default_rng(0), 0
    for _ in range(150):
        period, burst = float(rng.choice([0.004, 0.0075, 0.021, 0.1])), int(rng.choice([1, 1, 3]))
        jitter, spacing = period * rng.choice([0, 0.3, 1]), rng.choice([0, 0.002])
        interval, capacity, most = (
            rng.choice([0.0075, 0.03]),
            int(rng.integers(1, 12)),
            rng.choice([2, 4, 30]),
        )
        given = {"period": period, "burst": burst, "jitter": jitter, "burst_spacing": spacing, "payload": 128}
        link = {"interval": interval, "capacity": capacity, "latency": int(rng.choice([0, 2]))}
        link["stack"] = str(rng.choice(["zephyr", "nimble"]))
        bounds = proved("ble", **given, **link, packets_per_event=most)
        events = period * (np.arange(60) + rng.random()) + jitter * rng.integers(0, 2, 60)
        arrivals = np.sort((events[:, None] + spacing * np.arange(burst)).ravel())
        most = min(most, 1 + (interval - 4.6e-3) // 1540e-6)
        delays, *_ = radios.ble(arrivals, arrivals[-1] + 1, **link, exchange=1540e-6, most=most)
        assert max(filter(None, delays)) <= bounds["delay"][1]
        assert bounds["loss"][1] or None not in delays
        lossless += not bounds["loss"][1]
    assert lossless > 30


def test_the_supervision_timeout_is_legal():
    for units in (6, 7, 24, 801, 3199, 3200):
        for latency in {0, min(12_799 // units - 1, 499)}:
            constants = policy.constants({"interval": units * 0.00125, "latency": latency})
            timeout = constants["supervision_timeout_units"][0]
            assert constants["interval_units"][0] == units
            assert 10 <= timeout <= 3200 and timeout * 10 > 2 * (1 + latency) * units * 1.25


def test_a_link_that_never_succeeds_fails_once_in_every_event():
    found = evaluate("ble", period=1, interval=0.1, link_success=1e-300)
    assert found["loss"] == 1
    assert found["power"] == approx(43.5e-6 + (13.5e-6 + 15e-3 * 676e-6) / 0.1)


def test_a_queue_that_fills_slowly_is_simulated_until_it_is_full():
    """One packet in 15,000 is too many. A full queue of 16 has 15 that wait, each for up to 15 intervals."""
    found = evaluate("ble", period=0.014999, payload=90, interval=0.015, packets_per_event=1, capacity=16)
    assert found["delay"] == approx(15 * 0.015, rel=0.07)
