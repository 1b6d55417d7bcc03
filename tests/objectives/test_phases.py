"""Averaging over the phase biases nothing, and every plan either fits or is refused before it starts."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from objectives import ParameterError, evaluate
from objectives.simulation.contract import Effort
from objectives.simulation.facts import Clock, Conditions
from objectives.simulation.plan import plan
from objectives.simulation.rules import MOST_PACKETS
from objectives.simulation.timeline import timeline
from objectives.traffic.recording import Recording, Replay
from objectives.traffic.source import Source
from tests.support.models import close, simulated

RUN = 2**16


def regular_trace(events, period, burst=1):
    return Recording(np.repeat(np.arange(events) * round(period * 1e9), burst))


def against_clock(period, *sources, random=True):
    return Conditions(sources, period and Clock(period, "wake_period"), random)


def agrees(estimate, truth, within):
    return abs(estimate.value - truth) <= 4 * estimate.error + 1e-9 * truth <= within * truth


@pytest.mark.parametrize(("period", "cycle"), [(1, 1), (1, 0.27), (1, 7.3), (0.1, 60)])
def test_counted_windows_hold_the_traffic_at_its_true_rate(period, cycle):
    line = timeline(against_clock(cycle, Source(period=period)), Effort(RUN))
    packets = line.batches(np.diff(line.bounds(line.packets[0].times)))
    assert packets * period == close(line.batches(np.diff(line.edges)) / line.per_second)
    assert line.events == close(packets.sum())
    assert np.diff(line.packets[0].times).min() >= line.ticks(period)


@pytest.mark.parametrize(("events", "burst"), [(20, 200), (300, 1), (20_000, 1)])
def test_counted_windows_hold_whole_passes_of_a_trace(events, burst):
    source = Source(replay=Replay(regular_trace(events, 60, burst)))
    line = timeline(against_clock(60, source), Effort(RUN))
    packets = line.batches(np.diff(line.bounds(line.packets[0].times)))
    assert not np.any(packets % (events * burst))
    assert packets.sum() / line.batches(np.diff(line.edges)).sum() * line.per_second == close(
        burst / 60, rel=1e-4
    )


def test_a_timer_in_step_with_bursts_wakes_once_for_each():
    node = {
        "period": 60,
        "burst": 200,
        "service": 0.004,
        "wake_period": 60,
        "threshold": 512,
        "capacity": 512,
    }
    found = simulated("wakeup", RUN, **node)
    assert found["throughput"].value == close(200 / 60) and found["wakeup_rate"].value == close(1 / 60)
    # A threshold of one burst also wakes once a minute, and needs no phase.
    same = evaluate("wakeup", **node | {"wake_period": None, "threshold": 200})
    assert found["power"].value == close(same["power"])
    assert found["loss"].value == 0


@pytest.mark.parametrize("wake_period", [0.37, 1, 7.3, 60])
def test_a_reading_waits_half_a_wake_period(wake_period):
    node = {"period": 1, "service": 1e-6, "setup_time": 0, "threshold": 64, "capacity": 64}
    found = simulated("wakeup", RUN, **node, wake_period=wake_period)
    assert found["throughput"].value == close(1)
    assert agrees(found["wakeup_rate"], 1 / wake_period, 0.005)
    assert abs(found["delay"].value - wake_period / 2) < 4 * found["delay"].error + 1e-4 < 0.05 * wake_period


def test_a_busy_queue_keeps_the_delay_of_d_m_1():
    root = brentq(lambda x: math.exp(-(1 - x) / 0.8) - x, 0.01, 0.99)
    node = {"period": 1, "service": {"dist": "exponential", "mean": 0.8}, "threshold": 1, "capacity": 64}
    found = simulated("wakeup", 2**20, **node, setup_time=0, wake_period=1)
    assert agrees(found["delay"], 0.8 / (1 - root), 0.06)


@pytest.mark.parametrize(("burst", "load"), [(1, 1.01), (1, 1.5), (50, 1.05)])
def test_an_overloaded_radio_loses_the_excess(burst, load):
    node = {"period": 1, "burst": burst, "service": load / burst, "threshold": 1, "capacity": 2 * burst + 2}
    found = simulated("wakeup", 2**22, **node, wake_period=1)
    assert agrees(found["loss"], 1 - 1 / load, 0.05) and agrees(found["throughput"], burst / load, 0.001)


@pytest.mark.parametrize(("period", "slotframe"), [(1, 101), (0.1, 100), (0.37, 100)])
def test_an_overloaded_cell_sends_once_a_slotframe(period, slotframe):
    found = simulated("tsch", 2**18, period=period, slotframe=slotframe, tx_slots=1, capacity=8)
    assert agrees(found["throughput"], 100 / slotframe, 0.002)
    assert agrees(found["loss"], 1 - period * 100 / slotframe, 0.05)


def test_a_schedule_that_is_just_full_loses_nothing():
    node = {"period": 1, "burst": 50, "slotframe": 100, "tx_slots": list(range(0, 100, 2)), "capacity": 64}
    found = simulated("tsch", RUN, **node)
    assert found["loss"].value == 0 and agrees(found["throughput"], 50, 1e-4)


def test_an_overloaded_slotted_buffer_loses_the_excess():
    found = simulated("overflow", RUN, period=0.01, burst=40, service=1, capacity=64, slot_duration=0.01)
    assert found["loss"].value == close(39 / 40)
    found = simulated("overflow", 2**18, period=0.0099, service=1, capacity=8, slot_duration=0.01)
    assert agrees(found["loss"], 0.01, 0.05)


def test_longer_runs_draw_more_phases():
    for nodes, powers in [(3, range(6, 11)), (1, range(7, 11))]:
        given = against_clock(1.28, *[Source(period=10)] * nodes, random=False)
        drawn = [timeline(given, Effort(4**power)).phases for power in powers]
        assert np.all(np.diff(drawn) > 0) and math.isfinite(drawn[-1])
    assert timeline(against_clock(1.28, *[Source(poisson_rate=1)] * 3), Effort(4096)).phases == math.inf


@pytest.mark.parametrize("cycle", [None, 0.01, 1, 60, 20_000])
@pytest.mark.parametrize(
    "source",
    [
        Source(poisson_rate=1),
        Source(period=1, poisson_rate=1),
        Source(period=60, sizes=(0,) * 199 + (1,)),
        Source(replay=Replay(regular_trace(3000, 1))),
    ],
)
def test_any_effort_is_capped_and_still_counts_as_that_effort(source, cycle):
    for effort in (13, 100):
        planned = plan(against_clock(cycle, source), Effort(effort * 2**22))
        packets = planned.layout.duration / planned.per_second * source.rate
        assert MOST_PACKETS / 2 < packets <= MOST_PACKETS
        assert planned.length >= effort * 2**22 and planned.events <= packets * (1 + 1e-9)


@pytest.mark.parametrize("source", [Source(period=0.1), Source(poisson_rate=10)])
def test_a_clock_too_slow_to_simulate_is_refused_by_the_shortest_run(source):
    with pytest.raises(ParameterError, match="86400 s to come round"):
        plan(against_clock(86_400, source, random=False), Effort(1, screens=True))
