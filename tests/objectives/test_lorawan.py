"""The lorawan model against Semtech's driver and stack, ns-3, closed forms, and a plain simulation."""

import itertools
import json
import math
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optimizer
from objectives import ParameterError, evaluate
from objectives.radios.lorawan import policy
from objectives.radios.lorawan.frames import Pauses
from objectives.radios.lorawan.simulator import _Device, _send, simulate
from objectives.simulation import proofs
from objectives.simulation.contract import Effort
from objectives.simulation.runs import timeline_of
from tests.support import gateway
from tests.support.models import close, curve, replay, simulated, values_of
from tests.support.runs import motetune

RUNS = json.loads((Path(__file__).parent / "lorawan_runs.json").read_text())
SF9_23_BYTES = 0.205824


def short(**given):
    return {name: estimate.value for name, estimate in simulated("lorawan", 2**15, **given).items()}


def holds(require, search, **given):
    study = {"model": "lorawan", "minimize": "current", "require": require, "given": given, "search": search}
    return optimizer.run(study, jobs=1).recommendations.iloc[0]


def test_air_times_are_semtechs():
    for row in RUNS["air_times"]:
        found = short(spreading_factor=row["spreading_factor"], payload=row["payload"])
        assert found["air_time"] == pytest.approx(row["air_time"], abs=1e-9)


@pytest.mark.parametrize("run", RUNS["loramac"])
def test_loramac_node(run):
    """Within 3%, or three standard errors of the difference between the two runs."""
    found = simulated("lorawan", 2**19, **run["given"])
    for name in ("loss", "delay"):
        allowed = max(0.03 * run[name], 3 * math.hypot(run[f"{name}_se"], found[name].error))
        # A run that lost none of its packets shows no error, and a loss of under 3 in 400,000.
        assert found[name].value == pytest.approx(run[name], abs=allowed if run[name] else 3 / 400_000)


@pytest.mark.parametrize("run", RUNS["ns3"])
def test_ns3_is_matched_or_declared_outside(run):
    model, values = values_of("lorawan", **run["given"])
    if values["confirmed"]:
        assert "acknowledging" in model.outside(values, {})
    else:
        assert model.outside(values, {}) is None
        assert evaluate("lorawan", **run["given"])["loss"] == close(run["loss"], 0.05)


def test_a_burst_of_three_leaves_in_seconds_and_in_a_minute_under_silence():
    assert short(arrival_rate=0.01, burst=3)["delay"] == pytest.approx(2.7, abs=0.05)
    assert short(period=600, burst=3)["delay"] == close(2 * SF9_23_BYTES + 2.23)
    assert short(period=600, burst=3, duty_rule="silence")["delay"] == close(101 * SF9_23_BYTES)


def test_36_uplinks_a_day_are_within_fair_use():
    node = {"period": 2400, "payload": 13, "link_success": 1}
    pick = holds(["daily_air_time <= 30 s", "loss <= 0"], {"spreading_factor": [9]}, **node)
    assert pick["holds"] == "yes"
    assert short(**node)["daily_air_time"] == close(36 * SF9_23_BYTES)


def test_packing_twelve_readings_takes_a_quarter_of_the_current():
    node = {"period": 300, "payload": 4, "deadline": 3600, "link_success": 1}
    pick = holds(["on_time >= 99%"], {"threshold": {"from": 1, "to": 40}}, **node)
    assert (pick["threshold"], pick["holds"]) == (12, "yes")
    assert short(**node, threshold=12)["current"] / short(**node)["current"] == pytest.approx(0.25, abs=0.01)


def test_a_thousand_nodes_lose_nine_percent():
    found = short(nodes=1000, period=300, spreading_factor=8)
    assert found["loss"] == close(1 - math.exp(-2 * 999 * 0.113152 / 300 / 8), 1e-3) == close(0.09, 0.01)


def all_collide(load, frames, channels, link_success=1):
    """The loss of unconfirmed uplinks, if the other nodes start `load` of them in one air time."""
    loss = 0
    for size in range(frames + 1):
        for subset in itertools.combinations(range(frames), size):
            overlaps = [sum(0 <= x - shift < frames for x in subset) for shift in range(1 - frames, frames)]
            harm = sum(1 - (1 - 1 / channels) ** count for count in overlaps)
            loss += (-link_success) ** size * math.exp(-2 * load * harm)
    return loss


@pytest.mark.parametrize(
    ("frames", "channels", "link_success"), [(2, 8, 1), (3, 3, 0.9), (5, 1, 1), (9, 8, 0.3)]
)
def test_unconfirmed_repeats_collide_again(frames, channels, link_success):
    node = {"transmissions": frames, "channels": channels, "link_success": link_success}
    expected = all_collide(199 * SF9_23_BYTES / 900, frames, channels, link_success)
    assert short(**node, nodes=200, period=900)["loss"] == close(expected, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("capture", [0.0, 0.84])
@pytest.mark.parametrize(
    ("confirmed", "transmissions", "channels", "link_success", "burst"),
    [
        (False, 2, 8, 1.0, 1),
        (False, 3, 3, 0.8, 1),
        (False, 2, 3, 1.0, 3),
        (True, 2, 3, 1.0, 1),
        (True, 3, 1, 1.0, 1),
        (True, 4, 8, 0.6, 1),
    ],
)
def test_the_loss_is_that_of_a_simulation_of_all_nodes(
    confirmed, transmissions, channels, link_success, burst, capture
):
    """Each case is simulated until about 1,500 uplinks are lost."""
    given = {"nodes": 300, "burst": burst, "channels": channels, "transmissions": transmissions}
    given |= {"confirmed": confirmed, "link_success": link_success, "capture": capture}
    found = simulated("lorawan", 2**19, **given, arrival_rate=1 / 600)["loss"].value
    events = math.ceil(1500 / found / 300 / burst)
    expected = gateway.loss(events, **given, rate=1 / 600, air=SF9_23_BYTES, ack=0.144384)
    assert found == close(expected, 0.1)


def test_collisions_go_by_the_frames_that_are_sent():
    """The timer sends two readings at a time, and not the ten of `threshold`."""
    found = short(nodes=1000, period=300, payload=5, threshold=10, max_wait=400, transmissions=2)
    assert found["loss"] == close(all_collide(999 * SF9_23_BYTES / 600, 2, 8), 0.15)
    assert found["daily_air_time"] == close(288 * SF9_23_BYTES)


@pytest.mark.parametrize(("confirmed", "frames"), [(False, 3), (True, 1 + 0.4 + 0.16)])
def test_repeats(confirmed, frames):
    found = short(period=600, link_success=0.6, transmissions=3, confirmed=confirmed)
    retry = SF9_23_BYTES + (2.033 + 2 if confirmed else 2.23)
    assert found["loss"] == close(0.4**3)
    assert found["daily_air_time"] == close(144 * frames * SF9_23_BYTES, 0.01)
    assert found["delay"] == close(SF9_23_BYTES + retry * (0.24 + 2 * 0.096) / (1 - 0.064), 0.02)


@pytest.mark.parametrize(("confirmed", "pause"), [(False, 2.23), (True, 1 + 0.144384)])
def test_each_second_of_rx1_delay_keeps_the_device_busy(confirmed, pause):
    """An acknowledgement at SF9 is on air for 144.384 ms."""
    found = short(period=600, burst=3, confirmed=confirmed, rx1_delay=5)
    assert found["delay"] == close(2 * SF9_23_BYTES + pause + 4)


@pytest.mark.parametrize("region", ["EU433", "AS923-2", "CN779", "RU864", "US902", "AS915", "EU863"])
def test_an_unknown_region_is_not_taken_for_another(region):
    with pytest.raises(ParameterError, match="choose from `EU868`"):
        evaluate("lorawan", region=region)


def test_snr_and_fading():
    assert short(period=600, snr=-10, fading=3)["loss"] == close(NormalDist(-10, 3).cdf(-12.5))
    assert [short(period=600, snr=snr)["loss"] for snr in (-12, -13)] == [0, 1]
    assert motetune("eval", "lorawan", "snr=-10 dB", "fading=3dB").returncode == 0


def test_energy():
    powers = {"sleep_power": 1e-5, "active_power": 0.1, "receive_power": 0.03, "idle_power": 1e-3}
    node = {"period": 100, "wake_energy": 2e-3, "packet_energy": 1e-3, **powers}
    joules = [1e-3, 0.1 * SF9_23_BYTES, 0.03 * 0.2335, 1e-3 * (2.23 - 0.2335), 2e-3, 1e-3]
    assert short(**node)["power"] == close(sum(joules) / 100)
    assert curve("lorawan", "energy", **node)[1] == close(np.array(joules) / 100)


def test_no_traffic():
    found = evaluate("lorawan", nodes=50, sleep_power=1e-5)
    assert [found[name] for name in ("loss", "delay", "daily_air_time")] == [0, 0, 0]
    assert found["power"] == close(1e-5)


@pytest.mark.parametrize(("region", "spacing"), [("EU868", 3600 / 174 / 2), ("US915", SF9_23_BYTES + 2.063)])
def test_a_short_run_of_heavy_traffic_still_sees_the_budget(region, spacing):
    found = simulated("lorawan", 1000, arrival_rate=2, capacity=4, region=region)
    assert found["throughput"].value == close(1 / spacing, 0.02)


def test_a_trace():
    bursts = [600_000 * (number // 3) for number in range(300)]
    found = replay("lorawan", bursts, capacity=2)
    assert (found["loss"], found["burst_loss"]) == (close(1 / 3), 1)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"spreading_factor": 12, "payload": 52}, "too long.*`payload`.*51 bytes"),
        ({"region": "US915", "spreading_factor": 10, "payload": 4, "threshold": 3}, "too long.*11 bytes"),
        ({"region": "US915", "spreading_factor": 11}, "`spreading_factor` is at most 10"),
        ({"threshold": 5, "capacity": 4}, "above `capacity`"),
        ({"fading": 3}, "needs `snr`"),
        ({"snr": 0, "link_success": 0.9}, "keep one"),
    ],
)
def test_refusals(design, words):
    with pytest.raises(ParameterError, match=words):
        evaluate("lorawan", period=600, **design)


@pytest.mark.parametrize(("nodes", "expected"), [(5, "yes"), (200, "unsure")])
def test_confirmed_uplinks_from_many_nodes_are_unsure(nodes, expected):
    pick = holds(["loss <= 5%"], {"transmissions": [4]}, period=600, confirmed=True, nodes=nodes)
    assert pick["holds"] == expected
    assert ("acknowledging" in pick["because"]) == (expected == "unsure")


def second_by_second(device, times):
    """The device's rules in a plain program, for whole seconds and frames that all arrive."""
    delays, waiting, sending = [-1] * len(times), [], []
    frames_left = free = leaves = hour_end = 0
    for now in range(times[-1] + 1):
        if not frames_left and now >= leaves:
            sending = []
        for reading in (reading for reading, time in enumerate(times) if time == now):
            waiting += [reading] * (len(waiting) + len(sending) < device.capacity)
        due = waiting and (len(waiting) >= device.threshold or now >= times[waiting[0]] + device.max_wait)
        if now < free or not (frames_left or due):
            continue
        air = device.air[len(sending if frames_left else waiting[: device.threshold]) - 1]
        if now >= hour_end:
            hour_end, used = now + device.hour, [0] * device.bands
        bands = [band for band in range(device.bands) if used[band] + air < device.budget]
        if not bands:
            free = hour_end
            continue
        if not frames_left:
            sending, waiting = waiting[: device.threshold], waiting[device.threshold :]
            frames_left = device.transmissions
            for reading in sending:
                delays[reading] = now + air - times[reading]
        frames_left, leaves = frames_left - 1, now + air + device.pauses.arrived
        used[bands[0]] += air
        free = max(leaves, now + air * (1 + device.silence))
    return delays


@given(
    st.lists(st.integers(0, 12), min_size=10, max_size=40),
    st.fixed_dictionaries(
        {
            "threshold": st.integers(1, 3),
            "capacity": st.integers(3, 6),
            "max_wait": st.sampled_from([0.0, 7.0, math.inf]),
            "transmissions": st.integers(1, 3),
            "silence": st.sampled_from([0.0, 3.0]),
            "budget": st.sampled_from([10.0, math.inf]),
            "bands": st.integers(1, 2),
        }
    ),
)
def test_the_device_follows_the_rules(gaps, settings):
    times = np.cumsum([*gaps, 2000])
    fixed = {"confirmed": False, "sensing": 0.0, "pauses": Pauses(2.0, 2.0, 2.0), "hour": 60.0}
    air = np.array([1.0, 2.0, 3.0])
    device = _Device(air=air, charge=air, **fixed, **settings)
    never_fails, bounds = np.zeros((3, 3)), np.array([0, len(times)])
    delays, _ = _send(device, never_fails, times.astype(float), bounds, np.random.default_rng(0))
    expected = second_by_second(device, times.tolist())
    assert delays[:-3].tolist() == expected[:-3]


@given(
    st.fixed_dictionaries(
        {
            "period": st.sampled_from([5, 15, 40, 150, 900]),
            "jitter": st.sampled_from([0, 4]),
            "burst": st.integers(1, 4),
            "threshold": st.integers(1, 4),
            "capacity": st.integers(4, 8),
            "max_wait": st.sampled_from([None, 0, 30]),
            "transmissions": st.integers(1, 2),
            "spreading_factor": st.sampled_from([7, 10]),
            "duty_rule": st.sampled_from(["budget", "silence"]),
            "confirmed": st.booleans(),
            "channels": st.sampled_from([3, 8]),
            "rx1_delay": st.sampled_from([1, 5]),
        }
    )
)
def test_the_bounds_hold_for_the_packets_of_a_run(design):
    values = values_of("lorawan", **design)[1]
    facts = policy.facts(values)
    run = simulate(values, timeline_of(facts, Effort(4096, memory=policy.memory(values))))
    lost = np.mean(run.delays[len(run.delays) // 8 : -8] < 0)
    least, most = proofs.bounds(replace(facts, given_up=run.given_up), None)["loss"]
    assert least - 0.02 <= lost <= most
