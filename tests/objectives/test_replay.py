"""Replays against worked examples, and against plain event-by-event programs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from objectives import evaluate
from objectives.traffic.recording import Recording
from tests.support.models import close, part, replay

milliseconds = st.lists(st.integers(0, 9), min_size=2, max_size=60).map(
    lambda gaps: np.cumsum([0, *gaps, 1]).tolist()
)


def thrice(times):
    """The same packets in three spells, a second apart. The node is idle between them, as between passes."""
    return [time + spell * (times[-1] + 1000) for spell in range(3) for time in times]


@given(st.lists(st.sampled_from([0, 0, 1, 2, 3, 10, 50]), min_size=1, max_size=30).filter(any))
def test_the_pause_between_passes_is_the_gap_of_the_median_instant(gaps):
    counted = sorted(gaps)[:-1] if np.count_nonzero(gaps) > 1 else sorted(gaps)
    instants = np.repeat(counted, counted)
    assert Recording(np.cumsum([0, *gaps])).quiet_gap == instants[(len(instants) - 1) // 2]


def test_a_departure_comes_before_an_arrival_at_the_same_instant():
    times = np.arange(5000) * 3
    assert replay("wakeup", times, service=0.003, threshold=1, capacity=1)["loss"] == 0
    assert replay("deadline", times, service=0.003, deadline=0.003, threshold=0)["pdr"] == 1
    assert replay("wakeup", times, service=0.003000001, threshold=1, capacity=1)["loss"] == 0.5


@given(milliseconds, st.integers(1, 4), st.integers(0, 3))
def test_wakeup(times, capacity, setup):
    queue, waits, lost, left = [], [], 0, None
    for now in range(times[-1] + 400):
        if left == 0:
            waits.append(now - queue.pop(0))
            left = 4 if queue else None
        for _ in range(times.count(now)):
            lost, queue = (lost, [*queue, now]) if len(queue) < capacity else (lost + 1, queue)
        if left is None and queue:
            left = setup + 4
        left = left and left - 1
    found = replay(
        "wakeup", thrice(times), service=0.004, setup_time=setup / 1000, threshold=1, capacity=capacity
    )
    assert part(found, ["loss", "delay"]) == close(
        {"loss": lost / len(times), "delay": np.mean(waits) / 1000}
    )


def test_the_ends_of_a_trace_flatter_no_design():
    """With threshold 101, the last 99 of 200 readings wait for the next pass. A cycle lasts 101 minutes."""
    radio = {"service": 0.005, "setup_time": 3, "active_power": 0.528, "sleep_power": 33e-6, "wake_energy": 0}
    found = replay("wakeup", np.arange(200) * 60_000, **radio, threshold=101, capacity=101)
    awake = (3 + 101 * 0.005) / (101 * 60)
    assert found["power"] == close(0.528 * awake + 33e-6 * (1 - awake))
    assert round(found["power"] * 1e6) == 338


def test_two_passes_make_no_burst_that_was_not_recorded():
    bursts = [1000 * second + packet for second in range(20) for packet in range(10)]
    assert replay("wakeup", bursts, service=0.09, threshold=1, capacity=10)["loss"] == 0


@given(milliseconds, st.integers(0, 7))
def test_deadline(times, threshold):
    waiting, free, on_time = None, 0, 0
    for now in range(times[-1] + 10):
        if now >= free and waiting is not None:
            if waiting + 7 - now >= threshold:
                free, on_time = now + 4, on_time + (now + 4 <= waiting + 7)
            waiting = None
        for _ in range(times.count(now)):
            free, on_time, waiting = (now + 4, on_time + 1, None) if now >= free else (free, on_time, now)
    assert replay("deadline", thrice(times), service=0.004, deadline=0.007, threshold=threshold / 1000)[
        "pdr"
    ] == on_time / len(times)


@given(milliseconds, st.integers(1, 4), st.sampled_from([[0], [4], [1, 2], [0, 2, 4]]))
def test_tsch_is_the_mean_over_the_phase(times, capacity, tx):
    waits = []
    for phase in range(5):
        queue, slots = [], [time + phase for time in times]
        for slot in range(slots[-1] + 40):
            sends = queue and slot % 5 in tx
            queue = (queue + [slot] * slots.count(slot))[:capacity]
            waits += [slot - queue.pop(0)] if sends else []
    found = replay("tsch", thrice(times), slotframe=5, tx_slots=tx, capacity=capacity, slot_duration=0.001)
    expected = {"acceptance": len(waits) / len(times) / 5, "delay": np.mean(waits) / 1000}
    assert part(found, expected) == close(expected, rel=0.02)


def test_a_regular_trace_meets_the_slotframe_at_every_phase():
    found = replay("tsch", np.arange(300) * 1000, slotframe=100, tx_slots=[1], capacity=4)
    assert found["delay"] == close(0.505, rel=0.01)
    assert 0.985 < found["delay_p99"] < 1.005 and found["loss"] == 0


def test_overflow():
    """Slots 1, 2, 3, 3: packet 2 fills the buffer until slot 4, and the next two are lost."""
    found = replay("overflow", thrice([0, 10, 20, 20]), service=3, capacity=2, slot_duration=0.01)
    expected = {
        "time_to_overflow": 2,
        "overflow_duration": 2,
        "next_overflow_duration": 2,
        "loss": 0.5,
        "delay": 4,
    }
    assert part(found, expected) == close(expected, rel=0.04)
    assert (
        replay("overflow", [0, 100], service=3, capacity=2, slot_duration=0.01)["time_to_overflow"] == np.inf
    )


def test_every_design_gets_the_same_service_times():
    given = {"service": {"dist": "exponential", "mean": 0.004}, "threshold": 1}
    times = np.arange(500) * 7
    assert replay("wakeup", times, **given, capacity=400) == replay("wakeup", times, **given, capacity=401)


def test_time_scale_multiplies_the_times():
    given = {"service": 0.004, "threshold": 2, "capacity": 3}
    times = np.cumsum(np.arange(200) % 5)
    assert replay("wakeup", times * 2, **given, time_scale=0.5) == replay("wakeup", times, **given)


def test_a_fit_takes_shared_timestamps_as_batches():
    given = {"service": 0.004, "threshold": 2, "capacity": 3}
    expected = evaluate("wakeup", arrival_rate=5 / 0.03, batch=[0.75, 0, 0.25], **given)
    assert part(replay("wakeup", [0, 10, 10, 10, 20, 30], "fit", **given), expected) == close(expected)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        (
            "wakeup",
            {"service": {"dist": "exponential", "mean": 1}, "threshold": 2, "capacity": 4, "setup_time": 0.5},
        ),
        (
            "deadline",
            {"service": {"dist": "exponential", "mean": 1}, "deadline": 2, "threshold": 1.9, "hops": 2},
        ),
        (
            "tsch",
            {
                "slotframe": 70,
                "tx_slots": 1,
                "rx_slots": [9],
                "rx_prob": 0.3,
                "capacity": 3,
                "link_success": 0.8,
            },
        ),
    ],
)
def test_a_poisson_trace_gives_the_exact_model(name, given):
    times = np.cumsum(np.random.default_rng(0).exponential(1250, 300_000)).astype(int)
    expected = evaluate(name, arrival_rate=0.8, **given)
    assert part(replay(name, times - times[0], **given), expected) == pytest.approx(
        expected, rel=0.03, abs=0.01 if name == "deadline" else 0
    )
