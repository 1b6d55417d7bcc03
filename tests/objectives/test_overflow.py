import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from objectives import evaluate
from tests.support.chains import stationary
from tests.support.models import close, curve, part


@pytest.mark.parametrize("load", [0.01, 1, 5])
@pytest.mark.parametrize("capacity", [2, 100, 1024])
def test_geometric_service_is_a_birth_death_chain(load, capacity):
    a, b = mp.mpf(load / 8), mp.mpf(1) / 8
    up, down = a * (1 - b), b * (1 - a)
    climbs, weights = [1 / a], [mp.mpf(1), a / down]
    for _ in range(capacity - 1):
        climbs.append((1 + down * climbs[-1]) / up)
        weights.append(weights[-1] * up / down)
    weights[-1] *= down / b
    expected = {
        "time_to_overflow": sum(climbs),
        "time_to_next_overflow": climbs[-1],
        "overflow_duration": 8,
        "next_overflow_duration": 8,
        "loss": weights[-1] / sum(weights),
        "delay": sum(n * w for n, w in enumerate(weights)) / (a * sum(weights[:-1])),
    }
    given = {"arrival_prob": load / 8, "service": {"dist": "geometric", "mean": 8}, "capacity": capacity}
    assert evaluate("overflow", **given) == close(expected)
    assert evaluate("overflow", **given, count_instant=True)["overflow_duration"] == close(7)


def slot(prob, chances, capacity, instant):
    """From (level, slots left) to the next state, its chance, and the length of any overflow that begins."""

    def step(state):
        for came, chance in ((0, 1 - mp.mpf(prob)), (1, mp.mpf(prob))):
            level, left = min(state[0] + came, capacity), state[1] - 1
            fills = came and state[0] == capacity - 1 and (left > 0 or instant)
            level -= left == 0
            fresh = left <= 0 and level > 0
            for slots, share in enumerate(chances, start=1) if fresh else [(max(left, 0), 1)]:
                yield (level, slots), chance * share, left if fills else None

    return step


@pytest.mark.parametrize("instant", [False, True])
@pytest.mark.parametrize(("prob", "initial"), [(0.3, 0), (0.7, 2), (0.05, 3)])
def test_tails_and_means_against_the_chain_of_slots(instant, prob, initial):
    chances = [0.25, 0, 0.5, 0.25]
    step = slot(prob, chances, 4, instant)
    mass = {(initial, slots): share for slots, share in enumerate(chances, 1)} if initial else {(0, 0): 1}
    alive, lengths = [], [0] * 4
    for _ in range(300):
        alive.append(sum(mass.values()))
        after = {}
        for state, here in mass.items():
            for target, chance, length in step(state):
                if length is None:
                    after[target] = after.get(target, 0) + here * chance
                else:
                    lengths[length] += here * chance
        mass = after
    given = {
        "arrival_prob": prob,
        "service": chances,
        "capacity": 4,
        "initial": initial,
        "count_instant": instant,
    }
    found = evaluate("overflow", **given, horizon=299)
    assert found["overflow_probability"] == close(1 - alive[299])
    assert curve("overflow", "time_to_overflow", **given, horizon=300)[1] == close(alive)
    if alive[-1] < 1e-13:
        assert found["time_to_overflow"] == close(sum(alive))
        assert curve("overflow", "overflow_duration", **given)[1] == close(
            [sum(lengths[k:]) for k in (1, 2, 3, 4)]
        )
    assert curve("overflow", "next_overflow_duration", **given)[1].sum() == close(
        found["next_overflow_duration"]
    )
    states = stationary(lambda state: (move[:2] for move in step(state)), (0, 0))
    loss = sum(p for (level, _), p in states.items() if level == 4)
    delay = sum(level * p for (level, _), p in states.items()) / (prob * (1 - loss))
    assert part(found, ["loss", "delay"]) == close({"loss": loss, "delay": delay})


@pytest.mark.parametrize(("prob", "slots"), [(0.002, 5), (1e-6, 20)])
def test_duration_keeps_its_digits_when_overflow_is_rarer_than_any_float(prob, slots):
    """The chance of an overflow, and the time spent full, by the plain recursion with unlimited exponents."""
    a, capacity = mp.mpf(prob), 1024

    def exactly(n, j):
        return mp.binomial(n, j) * a**j * (1 - a) ** (n - j)

    chance, full = {}, {}
    counts = [exactly(slots, j) for j in range(slots + 1)]
    for room in range(1, capacity):
        own = [(a * exactly(at - 1, room - 1), slots - at) for at in range(room, slots)]
        c, f, mass = sum(p for p, _ in own), sum(p * length for p, length in own), 0
        for j in range(min(room, slots), 1, -1):
            mass += a * exactly(slots - 1, j - 1) if j == room else counts[j]
            c, f, mass = (
                c + mass * chance[room + 1 - j],
                f + mass * full[room + 1 - j],
                mass * (1 - chance[room + 1 - j]),
            )
        chance[room], full[room] = c / (counts[0] + c), f / (counts[0] + c)
    found = evaluate("overflow", arrival_prob=prob, service=slots, capacity=capacity)
    assert found["overflow_duration"] == close(full[capacity - 1] / chance[capacity - 1])
    assert (found["time_to_overflow"], found["loss"]) == (np.inf, 0)


def test_a_horizon_of_years_is_the_exponential_law():
    found = evaluate("overflow", arrival_prob=0.2, service=[0.5, 0, 0.5], capacity=24, horizon=10**10)
    assert found["time_to_overflow"] > 1e12
    assert found["overflow_probability"] == close(-np.expm1(-1e10 / found["time_to_overflow"]), 1e-6)


def test_one_slot_service_never_overflows():
    found = evaluate("overflow", arrival_prob=[0.5, 1], service=1, capacity=3, horizon=1000)
    assert found["time_to_overflow"].tolist() == [np.inf, np.inf]
    assert found["delay"] == close([1, 1])
    assert (
        not found["loss"].any()
        and not found["overflow_duration"].any()
        and not found["overflow_probability"].any()
    )


def test_a_packet_in_every_slot():
    found = evaluate("overflow", arrival_prob=1, service=3, capacity=4)
    assert part(found, ["time_to_overflow", "overflow_duration", "loss"]) == close(
        {"time_to_overflow": 5, "overflow_duration": 2, "loss": 2 / 3}
    )


@given(
    st.floats(-12, 0),
    st.sampled_from(
        [1, 2, 700, [0.9, 0, 0, 0.1], {"dist": "geometric", "mean": 1}, {"dist": "geometric", "mean": 50}]
    ),
    st.integers(2, 400),
    st.booleans(),
)
def test_never_nan_and_the_same_alone_as_in_an_array(log_prob, service, capacity, instant):
    given = {
        "arrival_prob": 10**log_prob,
        "service": service,
        "count_instant": instant,
        "initial": capacity // 2,
    }
    together = evaluate("overflow", **given, capacity=[capacity, 500])
    assert {name: values[0] for name, values in together.items()} == evaluate(
        "overflow", **given, capacity=capacity
    )
    assert all((values >= 0).all() for values in together.values())


def test_a_horizon_past_the_limit_is_refused_before_any_step(monkeypatch):
    monkeypatch.delattr("objectives.overflow.survival._walk")
    with pytest.raises(ValueError, match="`horizon` takes more than the limit"):
        evaluate(
            "overflow",
            arrival_prob=0.25,
            service={"dist": "geometric", "mean": 4},
            capacity=5000,
            horizon=10**9,
        )
