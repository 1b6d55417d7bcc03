"""Several readings to a packet."""

import numpy as np
import pytest
from pytest import approx

import optimizer
from objectives import ParameterError, evaluate
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Conditions
from objectives.simulation.packing import packed
from objectives.simulation.timeline import timeline
from objectives.traffic.source import Source
from optimizer.units import readable, to_si
from tests.support.models import replay
from tests.support.runs import motetune

RADIO = {"service": 0.5, "threshold": 1, "capacity": 8}


@pytest.mark.parametrize(("size", "wait"), [(4, np.inf), (4, 2.5), (3, 0.0), (50, 1.0)])
def test_against_a_plain_packer(size, wait):
    line = timeline(Conditions((Source(poisson_rate=1),)), Effort(500))
    times, ticks, held, expected = line.packets[0].times, line.ticks(wait), [], []
    for now in [*times, line.edges[-1] - 1]:
        if held and (len(held) == size or held[0] + ticks <= now):
            expected += [held[-1] if len(held) == size else held[0] + ticks] * len(held)
            held = []
        held.append(now)
    found = packed(line, size, wait, False)
    assert found.packets[0].times[found.readings.packet[: len(expected)]].tolist() == expected
    assert (times + found.readings.waits)[: len(expected)].tolist() == expected


def test_the_delay_includes_the_wait_to_be_packed():
    found = evaluate(
        "wakeup", period=1, pack=10, **RADIO, packet_energy=1, active_power=0, sleep_power=0, wake_energy=0
    )
    assert (found["delay"], found["delay_p99"], found["loss"]) == approx((4.5 + 0.5, 9 + 0.5, 0))
    assert (found["throughput"], found["wakeup_rate"], found["power"]) == approx((1, 0.1, 1))


def test_a_part_filled_packet_leaves_after_pack_wait():
    found = evaluate("wakeup", period=1, pack=10, pack_wait=2.5, **RADIO, deadline=2.2)
    assert (found["delay"], found["wakeup_rate"], found["on_time"]) == approx((1.5 + 0.5, 1 / 3, 2 / 3))


def test_random_readings_make_erlang_packets():
    """E2/M/1/1 loses the packets that come within a service: (2 / (2 + 1)) ** 2 of them.

    A packet's first reading waits for a gap X. It is kept with the chance 1 - (2 / 3) exp(-X),
    which makes its mean wait (1 / 2 - 4 / 27) / (5 / 9).
    """
    service = {"dist": "exponential", "mean": 1}
    found = evaluate("wakeup", arrival_rate=2, pack=2, service=service, threshold=1, capacity=1)
    assert (found["loss"], found["delay"]) == approx((4 / 9, 1 + 19 / 30 / 2), rel=0.01)


def test_a_trace_is_packed_too():
    found = replay("wakeup", np.arange(1000) * 1000, pack=10, **RADIO)
    assert found["delay"] == approx(5, rel=1e-3)


def test_readings_are_packed_through_an_outage():
    """Of the 30 packets of an outage, 20 are kept."""
    node = {"period": 1, "pack": 10, "service": 1e-6, "threshold": 1, "capacity": 20}
    found = evaluate("wakeup", **node, outage=300, outage_rate=1 / 86_400)
    assert found["loss"] == approx(100 / 86_400, rel=0.05)


@pytest.mark.parametrize("in_step", [False, True])
def test_nodes_that_pack_are_like_nodes_with_longer_packets(in_step):
    room = {"nodes": 12, "in_step": in_step, "max_retries": 0}
    ours = evaluate("csma", **room, period=0.05, payload=10, pack=8)
    plain = evaluate("csma", **room, period=0.4, payload=80)
    assert ours["loss"] == approx(plain["loss"], rel=0.12)
    assert ours["delay"] == approx(plain["delay"] + 3.5 * 0.05, rel=0.01)
    assert (ours["goodput"], ours["power"]) == approx((plain["goodput"], plain["power"]), rel=0.03)
    assert ours["attempts"] == approx(plain["attempts"] / 8, rel=0.03)


@pytest.mark.parametrize(("link_success", "least"), [(1, 15), (0.95, 16)])
def test_six_bytes_at_a_kilohertz_in_one_notification_for_each_event(link_success, least):
    given = {"period": "1 kHz", "payload": 6, "interval": "15 ms", "packets_per_event": 1, "capacity": 64}
    study = {
        "model": "ble",
        "minimize": "pack",
        "require": "loss <= 1%",
        "search": {"pack": {"from": 12, "to": 60}},
    }
    result = optimizer.run(
        study | {"given": given | {"link_success": link_success, "stack": "zephyr"}}, jobs=1
    )
    [pick] = result.recommendations.to_dict("records")
    assert (pick["pack"], pick["holds"]) == (least, "yes")
    assert pick["goodput [B/s]"] == approx(6000, rel=0.01) and pick["delay [s]"] > (least - 1) / 2 * 1e-3


def test_a_large_payload_carries_most():
    found = evaluate("ble", period=1e-4, interval=0.03, capacity=64, payload=[20, 244])
    assert found["throughput"][0] > found["throughput"][1] and found["goodput"][1] > 3 * found["goodput"][0]
    assert found["goodput"] == approx(found["throughput"] * [20, 244])


def test_data_rates_are_written_as_people_write_them():
    texts = ("20 kB/s", "700 kb/s", "700 kbit/s", "1 Mbps", "20 KB/s", "64 bytes/s")
    assert [to_si(text, "B/s") for text in texts] == [20e3, 87.5e3, 87.5e3, 125e3, 20e3, 64]
    assert [readable(value, "B/s") for value in (0.5, 87.5e3)] == ["0.5 B/s", "87.5 kB/s"]


@pytest.mark.parametrize(("model", "given"), [("ble", {"interval": 0.03}), ("csma", {})])
def test_a_packet_that_is_too_long_is_refused(model, given):
    with pytest.raises(ParameterError, match="too long: `pack` times `payload`"):
        evaluate(model, period=1, payload=20, pack=13, **given)


def test_lorawan_says_that_it_packs_already():
    assert "set `threshold`" in motetune("eval", "lorawan", "period=60", "pack=4").stderr
    with pytest.raises(optimizer.InputError, match="set `threshold`"):
        optimizer.run(
            {"model": "lorawan", "minimize": "delay", "given": {"period": 60}, "search": {"pack": [1, 2]}}
        )
