import math

import numpy as np
import pytest
from pytest import approx

from objectives import ParameterError, evaluate
from objectives.radios.poll import polling, simulator
from objectives.simulation.packets import LOST
from tests.support import radios
from tests.support.models import proved


@pytest.mark.parametrize("seed", range(80))
@pytest.mark.parametrize("stack", ["generic", "openthread"])
def test_every_message_has_the_same_delay_as_in_a_plain_program(seed, stack):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return float(rng.choice(options))

    timers = polling.Timers(
        poll_period=100.0,
        fast_period=one_of(13, 20, 100),
        active_time=one_of(0, 15, 60, 170),
        listen_time=one_of(0, 0, 5, 30, 100),
        report_period=one_of(math.inf, 77, 190, 400, 1003),
    )
    service, capacity, expiry = one_of(2.015625, 37.015625), int(one_of(1, 3, 30)), one_of(math.inf, 0, 60.1)
    arrivals = np.cumsum(np.floor(rng.exponential(one_of(30, 300, 8000), 60) * rng.integers(0, 2, 60)))
    end = arrivals[-1] + 5000.001953125  # so that no poll ties with it
    settings = {**timers._asdict(), "service": service, "expiry": expiry, "first": 0.5}
    device, edges = polling.new_device(timers), np.array([0, end])
    queue = (arrivals, np.array([service]), edges, capacity, expiry, device, timers)
    if stack == "generic":
        delays, polls, awake = radios.poll(arrivals, end, **settings, capacity=capacity)
        found, totals = simulator._fetch_generic(*queue)
    else:
        delays, polls, awake = radios.openthread(arrivals, end, **settings, places=capacity)
        found, totals = simulator._fetch_openthread(*queue, timers.report_period)
    assert found.tolist() == [LOST if delay is None else delay for delay in delays]
    assert totals[:, 1].tolist() == [polls, awake]


def test_the_delay_is_that_of_a_queue_with_vacations():
    """The time in M/M/1, plus half a sleep. A sleep is the period less its fetches, and hardly varies."""
    found = evaluate("poll", arrival_rate=2, poll_period=1, service={"dist": "exponential", "mean": 0.01})
    assert found["delay"] == approx(1 / (100 - 2) + 0.98 / 2, rel=0.005)
    assert found["power"] == approx(9.15e-6 + 54e-6 + 15e-3 * 2 * 0.01, rel=0.01)


def test_a_receiver_that_always_listens_is_a_plain_queue():
    found = evaluate("poll", arrival_rate=50, poll_period=0.1, listen_time=0.1, service=0.01, capacity=200)
    assert found["delay"] == approx(0.01 + 0.5 * 0.01 / (2 * (1 - 0.5)), rel=0.01)
    assert found["power"] == approx(9.15e-6 + 54e-6 / 0.1 + 15e-3, rel=1e-6)


def test_without_traffic_it_only_polls():
    found = evaluate("poll", poll_period=1)
    assert found["current"] * 60 == approx(1263e-6, rel=1e-9)  # Nordic's charge in a minute
    assert found["loss"] == found["delay"] == found["throughput"] == 0


@pytest.mark.parametrize(("active_time", "polls"), [(0, 4), (5, 25 + 3), (60, 300)])
@pytest.mark.parametrize("rate", [0, 1 / 86400])
def test_reports_start_fast_polls(rate, active_time, polls):
    matter = {"poll_period": 15, "fast_period": 0.2, "report_period": 60, "report_energy": 1e-3}
    found = evaluate("poll", arrival_rate=rate, active_time=active_time, **matter)
    assert found["power"] == approx(9.15e-6 + (polls * 54e-6 + 1e-3) / 60, rel=2e-3 if rate else 1e-9)


def test_a_message_starts_fast_polls_and_an_empty_poll_prolongs_nothing():
    free = {"sleep_power": 0, "active_power": 0, "poll_energy": 1}
    found = evaluate("poll", period=600, poll_period=10, fast_period=0.5, active_time=4, **free)
    assert found["power"] * 600 == approx(8 + (600 - 4) / 10, rel=0.002)


def test_one_wifi_figure_follows_from_the_other_two():
    """An ESP32-C3 draws 1.4, 0.62 and 0.31 mA at DTIM 1, 3 and 10. The energies are from 1 and 10."""
    found = evaluate(
        "poll", poll_period=[0.1024, 0.3072, 1.024], poll_energy=3 * 124e-6, sleep_power=3 * 189e-6
    )
    assert found["current"] == approx([1.4e-3, 0.62e-3, 0.31e-3], rel=0.05)


def test_a_zigbee_device_must_poll_within_the_expiry():
    zigbee = {"arrival_rate": 2 / 3600, "capacity": 1, "expiry": 7.68}
    loss = evaluate("poll", **zigbee, poll_period=[7.7, 7.8, 300])["loss"]
    assert loss[0] < 0.01 < loss[1] and loss[2] == approx(1 - 7.68 / 300, abs=0.002)


def test_a_burst_overflows_the_parent():
    found = evaluate("poll", period=600, burst=8, burst_spacing=0.1, capacity=1, poll_period=5)
    assert found["loss"] == approx(1 - (1 + 0.695 / 5) / 8, abs=0.002)
    assert found["burst_loss"] == 1


def test_a_listening_window_misses_what_comes_outside_it():
    found = evaluate("poll", arrival_rate=0.1, poll_period=0.1, listen_time=0.05, expiry=0)
    assert found["loss"] == approx(0.5, abs=0.005) and found["delay"] == approx(0.005)


def test_polls_in_a_fetch_are_paid_for_but_not_visited():
    found = evaluate("poll", arrival_rate=1, poll_period=1e-9, poll_energy=1e-9)
    assert found["power"] == approx(1, rel=1e-3) and found["delay"] == approx(0.005, rel=0.01)


def test_it_cannot_listen_for_longer_than_its_period():
    with pytest.raises(ParameterError, match="`listen_time` is above `poll_period`"):
        evaluate("poll", poll_period=1, listen_time=2)


@pytest.mark.parametrize(("poll_period", "sleep", "places"), [(100, 100, 3), (190, 190, 2), (3600, 190, 2)])
def test_openthread_keeps_buffers_and_supervises_its_child(poll_period, sleep, places):
    burst = {"period": 10_000, "burst": 4, "sleep_power": 0, "active_power": 0, "poll_energy": 1}
    found = evaluate("poll", **burst, stack="openthread", capacity=4, poll_period=poll_period)
    assert found["loss"] == approx(1 - places / 4)
    assert found["power"] == approx(1 / sleep, rel=0.01)
    assert evaluate("poll", **burst, stack="openthread", capacity=1, poll_period=poll_period)["loss"] == 1


def test_in_openthread_a_report_fetches_what_waits():
    found = evaluate("poll", arrival_rate=1e-3, stack="openthread", poll_period=180, report_period=1)
    assert found["delay"] == approx(0.5 + 0.005, rel=0.01)


@pytest.mark.parametrize("stack", ["generic", "openthread"])
def test_the_bounds_hold_in_a_plain_program(stack):
    rng, lossless = np.random.default_rng(0), 0
    for _ in range(200):
        period, burst = float(rng.choice([0.3, 1, 2.7])), int(rng.choice([1, 1, 3]))
        jitter, spacing = period * rng.choice([0, 0.3, 1]), rng.choice([0, 0.1])
        settings = {
            "poll_period": 1,
            "service": rng.choice([0.005, 0.09]),
            "capacity": int(rng.integers(1, 9)),
        }
        settings |= {"listen_time": rng.choice([0, 0.4]), "expiry": rng.choice([0.7, 1.1, 9])}
        settings |= {"fast_period": 0.3, "active_time": rng.choice([0, 1])}
        traffic = {"period": period, "burst": burst, "jitter": jitter, "burst_spacing": spacing}
        bounds = proved("poll", **settings, **traffic, stack=stack)
        events = period * (np.arange(40) + rng.random()) + jitter * rng.integers(0, 2, 40)
        arrivals = np.sort((events[:, None] + spacing * np.arange(burst)).ravel())
        if stack == "openthread":
            settings["places"] = settings.pop("capacity") - 1
        plain = radios.openthread if stack == "openthread" else radios.poll
        delays, *_ = plain(arrivals, arrivals[-1] + 9, **settings)
        assert max(filter(None, delays), default=0) <= bounds["delay"][1] + 1e-9
        assert bounds["loss"][1] or None not in delays
        lossless += not bounds["loss"][1]
    assert lossless > 30


@pytest.mark.parametrize("rate", [0.1, 1e-8])
def test_a_fetch_may_outlast_any_number_of_reports(rate):
    """Messages come faster than it fetches them, so it is always awake."""
    timers = {"poll_period": 100, "fast_period": 1, "active_time": 14.5, "report_period": 1000}
    found = evaluate("poll", arrival_rate=rate, service=1e9, **timers, poll_energy=0, report_energy=0)
    assert found["power"] == approx(15e-3 + 9.15e-6, rel=1e-3)
