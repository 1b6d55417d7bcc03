import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from objectives import evaluate
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulate
from objectives.traffic.recording import Recording
from objectives.tsch import MODEL
from tests.support.chains import stationary
from tests.support.models import close, curve, part


def arrivals(mean, forwarded):
    own = [mp.exp(-mean) * mean**j / mp.factorial(j) for j in range(60)]
    return [(1 - forwarded) * now + forwarded * before for now, before in zip(own, [0, *own])]


@pytest.mark.parametrize(
    ("rate", "tx", "rx", "success"),
    [
        (30, [1, 4], {0: 0.5, 3: 0.25}, 0.75),
        (0.01, [2], {}, 1),
        (400, [0, 1], {4: 1}, 0.5),
        (0, [3], {3: 0.5, 1: 0.5}, 1),
    ],
)
def test_against_the_chain_of_all_slots(rate, tx, rx, success):
    slotframe, capacity = 5, 5
    counts = [arrivals(mp.mpf(rate) / 100, mp.mpf(rx.get(slot, 0))) for slot in range(slotframe)]

    def step(state):
        level, slot = state
        sent = success if level and slot in tx else 0
        for count, chance in enumerate(counts[slot]):
            yield (min(level + count, capacity) - 1, (slot + 1) % slotframe), chance * sent
            yield (min(level + count, capacity), (slot + 1) % slotframe), chance * (1 - sent)

    states = stationary(step, (0, 0))
    lost = sum(
        p * c * max(q + j - capacity, 0)
        for (q, slot), p in states.items()
        for j, c in enumerate(counts[slot])
    )
    tries = sum(p for (level, slot), p in states.items() if level and slot in tx)
    heard = sum(rx.values()) / slotframe
    expected = {
        "loss": lost / (rate / mp.mpf(100) + heard),
        "delay": sum(level * p for (level, _), p in states.items()) / (tries * success) / 100,
        "throughput": tries * success * 100,
        "duty_cycle": tries + len(rx) / slotframe,
        "power": 300e-6 * (54.5 * tries + 32.6 * heard + 6.4 * (len(rx) / slotframe - heard)),
    }
    given = {"slotframe": slotframe, "capacity": capacity, "arrival_rate": rate, "link_success": success}
    given |= {"tx_slots": tx, "rx_slots": list(rx), "rx_prob": list(rx.values())}
    found = evaluate("tsch", **given)
    assert part(found, expected) == close(expected)
    levels = [sum(p for (q, _), p in states.items() if q == level) for level in range(capacity + 1)]
    assert curve("tsch", "queue_length", **given)[1] == pytest.approx(
        np.array(levels, float), rel=1e-9, abs=1e-60
    )
    assert curve("tsch", "tx_probability", **given)[1].sum() == close(tries * success * slotframe)
    delays, chances = curve("tsch", "delay", **given)
    assert delays @ chances == close(expected["delay"])
    assert found["delay_p99"] == close(delays[np.argmax(chances.cumsum() >= 0.99)])


@pytest.mark.parametrize(("load", "loss", "delay"), [(0.01, 0, 1 + 0.01 / 1.98), (5, 0.8, None)])
def test_a_single_slot_with_a_large_buffer(load, loss, delay):
    found = evaluate("tsch", slotframe=1, tx_slots=1, capacity=1024, arrival_rate=load, slot_duration=1)
    assert found["loss"] == close(loss)
    assert found["delay"] == (close(delay) if delay else pytest.approx(1023, abs=0.1))


@pytest.mark.parametrize(
    ("rx_slots", "rx_prob", "loss", "slots"),
    [([2], 1, 0, 3), ([1, 2], 1, 0.5, 19), ([2], 0, 0, 0), ([], 0, 0, 0)],
)
def test_reducible_chains_start_empty(rx_slots, rx_prob, loss, slots):
    found = evaluate("tsch", slotframe=5, tx_slots=[0], capacity=4, rx_slots=rx_slots, rx_prob=rx_prob)
    assert (found["loss"], found["delay"]) == (close(loss), close(slots / 100))


def test_a_count_is_spread_evenly():
    given = {"slotframe": 10, "capacity": 4, "arrival_rate": 20}
    assert evaluate("tsch", **given, tx_slots=3) == evaluate("tsch", **given, tx_slots=[6, 0, 3])


@given(
    st.integers(4, 300),
    st.integers(1, 4),
    st.integers(1, 80),
    st.floats(-9, 7),
    st.sampled_from([1e-3, 0.8, 1]),
)
def test_what_is_accepted_is_sent(slotframe, cells, capacity, log_rate, success):
    given = {"slotframe": slotframe, "tx_slots": cells, "capacity": capacity}
    given |= {"arrival_rate": 10**log_rate, "link_success": success}
    found = evaluate("tsch", **given)
    assert all(value >= 0 for value in found.values())
    assert found["throughput"] == close(found["acceptance"] * 10**log_rate)
    assert found["throughput"] == close(found["duty_cycle"] * success * 100)


def test_regular_packets_need_little_room():
    given = {"period": 0.005, "slot_duration": 0.0025, "slotframe": 4, "tx_slots": [0, 1, 2]}
    assert evaluate("tsch", **given, capacity=2)["loss"] == 0


def test_a_regular_trace_meets_the_slotframe_at_every_phase():
    given = {"slotframe": 100, "tx_slots": [1], "capacity": 4}
    trace = {"trace": Recording(np.arange(300) * 10**9), "time_scale": 1.0}
    values = MODEL.parse(given) | MODEL.defaults(given) | trace
    found = {
        name: x.value for name, x in simulate(MODEL, values, ["delay", "delay_p99"], Effort(2**20)).items()
    }
    assert found == pytest.approx({"delay": 0.505, "delay_p99": 0.99}, rel=0.02)


def test_retries_run_out():
    given = {"slotframe": 10, "tx_slots": 1, "capacity": 8, "arrival_rate": 0.01, "link_success": 0.3}
    found, attempts = evaluate("tsch", **given, max_retries=7), (1 - 0.7**8) / 0.3
    assert found["loss"] == pytest.approx(0.7**8, rel=0.02)
    assert found["duty_cycle"] == pytest.approx(1e-4 * attempts, rel=0.01)
    assert found["throughput"] == pytest.approx(0.01 * (1 - 0.7**8), rel=0.01)
    assert evaluate("tsch", **given)["loss"] < 1e-9


@pytest.mark.parametrize("traffic", [{"arrival_rate": 2}, {"period": 0.5}])
def test_current_and_load(traffic):
    given = {"slotframe": 10, "tx_slots": 2, "rx_slots": [1], "rx_prob": 0.1, "capacity": 16, "voltage": 2}
    given |= {"link_success": 0.5, **traffic}
    found = evaluate("tsch", **given)
    assert found["current"] == pytest.approx(6 * 54.5e-6 + 32.6e-6 + 9 * 6.4e-6, rel=0.01)
    assert found["power"] == close(2 * found["current"])
    assert MODEL.load(MODEL.parse(given) | MODEL.defaults(given)) == close(0.3)


@pytest.mark.parametrize("retries", [None, 1])
def test_capacities_simulated_together_or_alone(retries):
    given = {"slotframe": 7, "tx_slots": [1, 5], "arrival_rate": 6, "burst": 3, "burst_spacing": 0.02}
    given |= {"link_success": 0.7, "max_retries": retries}
    design, effort = MODEL.parse(given) | MODEL.defaults([*given, "capacity"]), Effort(2**13)
    capacities = np.array([9, 1, 64, 4, 2, 40, 9, 6])
    together = MODEL.simulator.run(design | {"capacity": capacities}, MODEL.metric, effort).metrics
    for row in range(len(capacities)):
        alone = MODEL.simulator.run(design | {"capacity": capacities[[row]]}, MODEL.metric, effort).metrics
        assert {name: each[0] for name, each in alone.items()} == {
            name: each[row] for name, each in together.items()
        }


NODE = {"slotframe": 100, "tx_slots": 1, "arrival_rate": 0.5, "capacity": 3}


@pytest.mark.parametrize("given", [{}, {"control": True}])
def test_sleep_power_comes_on_top(given):
    bare, board = (evaluate("tsch", **NODE | given, sleep_power=watts) for watts in (0, 69e-6))
    assert board["power"] == pytest.approx(bare["power"] + 69e-6)
    assert board["current"] == pytest.approx(bare["current"] + 23e-6)
    assert board["lifetime"] == pytest.approx(27_000 / board["power"])


@pytest.mark.parametrize("schedule", ["sender", "minimal"])
def test_sleep_power_in_a_network(schedule):
    given = {"parents": [0], "schedule": schedule, "arrival_rate": 0.5, "capacity": 3}
    bare, board = (evaluate("network", **given, sleep_power=watts)["lifetime"] for watts in (0, 69e-6))
    assert 27_000 / board == pytest.approx(27_000 / bare + 69e-6)


@pytest.mark.parametrize("given", [{}, {"max_retries": 0, "link_success": 0.9}])
def test_burst_loss_of_single_packets_is_their_loss(given):
    found = evaluate("tsch", **NODE | given)
    assert found["burst_loss"] == found["loss"] > 0


def test_burst_loss_counts_events():
    """A queue never fills, and each packet has one attempt. A forwarded packet is an event of its own."""
    given = NODE | {"slotframe": 10, "burst": 4, "capacity": 64, "max_retries": 0, "link_success": 0.9}
    assert evaluate("tsch", **given)["burst_loss"] == pytest.approx(1 - 0.9**4, rel=0.02)
    relay = evaluate("tsch", **given, burst_spacing=0.3, rx_slots=[5], rx_prob=0.0125)
    assert relay["burst_loss"] == pytest.approx((1 - 0.9**4 + 0.1) / 2, rel=0.02)


def test_a_burst_that_does_not_fit_is_lost():
    given = NODE | {"slotframe": 10, "arrival_rate": 0, "period": 10, "burst": 4}
    assert [evaluate("tsch", **given | {"capacity": size})["burst_loss"] for size in (3, 4)] == [1, 0]


def test_without_control_the_beacons_are_said_to_be_missing():
    def caution(**given):
        return MODEL.caution(MODEL.parse(NODE | given) | MODEL.defaults(NODE | given))

    assert "beacons and common cell are not counted" in caution()
    assert caution(control=True) is None
