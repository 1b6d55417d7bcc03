"""The csma model against ns-3 and closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optimizer
from objectives import ParameterError, evaluate
from objectives.radios.csma import policy
from objectives.radios.csma.simulator import simulate
from objectives.simulation.contract import Effort
from objectives.simulation.runs import timeline_of
from tests.support.models import close, curve, proved, replay, simulated, values_of

RUNS = json.loads((Path(__file__).parent / "csma_runs.json").read_text())["ns3"]
SYMBOL = 16e-6
FRAME = 2 * (50 + 17) * SYMBOL
CAUSES = ("queue_loss", "access_failures", "retry_failures")


def short(packets=2**16, **given):
    return {name: estimate.value for name, estimate in simulated("csma", packets, **given).items()}


@pytest.mark.parametrize("run", RUNS)
def test_ns3(run):
    found = short(2**18, **run["given"])
    assert found["loss"] == pytest.approx(run["loss"], rel=0.15, abs=0.001)
    for name in ("delay", "attempts", "radio_time"):
        assert found[name] == close(run[name], 0.08)
    assert sum(found[name] for name in CAUSES) == pytest.approx(found["loss"])


def test_ten_nodes_in_step():
    room = {"nodes": 10, "period": 10, "in_step": True, "capture": 0.95}
    patient = {"min_backoff_exponent": 6, "max_backoff_exponent": 8, "max_backoffs": 5, "max_retries": 7}
    assert short(**room)["loss"] == pytest.approx(0.26, abs=0.01)
    assert short(**room, **patient)["loss"] < 1e-4


@pytest.mark.parametrize("period", [1, 1e7])
def test_a_lone_node(period):
    node = {"period": period, "min_backoff_exponent": 0, "sleep_power": 0, "active_power": 2}
    found = short(**node, receive_power=1)
    assert (found["loss"], found["delay"]) == (0, close(20 * SYMBOL + FRAME))
    assert found["power"] == close((2 * FRAME + (8 + 12 + 12 + 22) * SYMBOL) / period)
    assert curve("csma", "energy", **node)[1][1] == close(2 * FRAME / period)


def test_a_poor_link():
    found = short(period=1, link_success=0.5, max_retries=2)
    assert (found["loss"], found["attempts"]) == (close(1 / 8), close(1.75, 0.01))


@pytest.mark.parametrize("capture", [0, 0.6])
def test_two_nodes_in_step_collide_when_they_draw_the_same_backoff(capture):
    """One period apart, the later one finds the channel busy and gives up."""
    mac = {"min_backoff_exponent": 1, "max_backoffs": 0, "max_retries": 0}
    found = short(nodes=2, period=1, in_step=True, capture=capture, **mac)
    assert found["access_failures"] == close(1 / 4, 0.03)
    assert found["retry_failures"] == close((1 - capture / 2) / 2, 0.03)


@pytest.mark.parametrize("traffic", ["period", "jitter", "trace"])
def test_two_nodes_out_of_step_meet_at_every_phase(traffic):
    """With no backoff and no retry, what happens depends on how long after one node the other checks.

    Within 12 symbols both are lost. During the frame or the acknowledgement the later one is, and between
    those two as well.
    """
    mac = {"nodes": 2, "min_backoff_exponent": 0, "max_backoffs": 0, "max_retries": 0}
    if traffic == "trace":
        found = replay("csma", 20 * np.arange(100), **mac)
    else:
        found = short(2**18, period=0.02, jitter=0.01 * (traffic == "jitter"), **mac)
    assert found["loss"] == close((FRAME + (2 * 12 + 12 + 22) * SYMBOL) / 0.02, 0.08)


def test_a_run_has_only_as_many_chances_as_draws_of_the_phases():
    loss = simulated("csma", 2**16, nodes=3, period=100)["loss"]
    assert 2**16 / 100 < loss.samples < 2**16 / 16


def test_each_node_has_the_traffic_and_its_own_queue():
    found = short(nodes=1000, period=1e6, arrival_rate=1e-5, burst=3, capacity=2)
    assert found["queue_loss"] == close(1 / 3, 1e-3)
    assert found["throughput"] == close(2 / 3 * (3e-6 + 1e-5), 0.02)


def test_nodes_in_step_replay_a_trace_together():
    times = np.cumsum(np.random.default_rng(0).integers(1000, 3000, 200))
    times -= times[0]
    assert replay("csma", times, nodes=10, in_step=True, capture=0.95)["loss"] == close(0.26, 0.05)
    assert replay("csma", times, nodes=10, capture=0.95)["loss"] < 1e-3


def test_no_traffic():
    found = evaluate("csma", nodes=20, sleep_power=1e-5)
    assert (found["loss"], found["delay"], found["power"]) == (0, 0, close(1e-5))


@pytest.mark.parametrize(
    ("design", "words"),
    [({"nodes": 10_001}, "10,000"), ({"payload": 117}, "116"), ({"min_backoff_exponent": 6}, "is above")],
)
def test_refusals(design, words):
    with pytest.raises(ParameterError, match=words):
        evaluate("csma", period=1, **design)


@pytest.mark.parametrize(("nodes", "expected"), [(1, "yes"), (2, "unsure")])
def test_only_a_lone_node_is_sure_to_lose_nothing(nodes, expected):
    study = {"model": "csma", "minimize": "delay", "require": ["loss <= 0"], "search": {"max_retries": [7]}}
    study |= {"given": {"nodes": nodes, "period": 1000, "link_success": 1}, "options": {"effort": 0.1}}
    assert optimizer.run(study, jobs=1).recommendations.iloc[0]["holds"] == expected


@settings(max_examples=40)
@given(
    st.fixed_dictionaries(
        {
            "nodes": st.sampled_from([1, 2, 30]),
            "period": st.sampled_from([0.003, 0.02, 1]),
            "in_step": st.booleans(),
            "burst": st.integers(1, 3),
            "capacity": st.integers(1, 4),
            "min_backoff_exponent": st.integers(0, 5),
            "max_retries": st.integers(0, 3),
        }
    )
)
def test_the_bounds_hold_and_every_loss_has_a_cause(design):
    values, bounds = values_of("csma", **design)[1], proved("csma", **design)
    line = timeline_of(policy.facts(values), Effort(4096))
    sent, windows = simulate(values, line), line.bounds(line.packets[0].times)
    offered = line.batches(np.diff(windows)).sum()
    lost = line.sums(sent.delays < 0, windows).sum() / offered
    causes = {name: line.batches(sent.lost_to[name]).sum() / offered for name in CAUSES}
    assert sum(causes.values()) == pytest.approx(lost)
    assert bounds["loss"][0] - 0.02 <= lost <= bounds["loss"][1]
    assert causes["queue_loss"] <= bounds["queue_loss"][1]
