"""The network on Contiki-NG: against runs of the stack itself, a slot-by-slot simulator, and closed forms."""

import json
import math
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from objectives import ParameterError, evaluate
from objectives.network import MODEL, listing
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulate
from tests.support import slots

RUNS = json.loads(Path(__file__).with_name("contiki_runs.json").read_text())
"""Runs of Contiki-NG 5.0, built for its Cooja target. `duty_cycle` and `power` are those of node 1."""
STAR = {"parents": [0, 0, 0], "schedule": "orchestra", "arrival_rate": 0.3, "capacity": 7}


def values(**given):
    return MODEL.parse(given) | MODEL.defaults(given)


def measured(length=2**17, **given):
    found = simulate(MODEL, values(**given), MODEL.metric, Effort(length))
    return {name: estimate.value for name, estimate in found.items()}


def nodes(**given):
    return listing.nodes(values(**given))


@pytest.mark.parametrize("run", [run for run in RUNS if run["stable"]])
def test_stable_runs_of_the_stack(run):
    found, table = measured(**run["given"]), nodes(**run["given"])
    assert found["delay"] == pytest.approx(run["delay"], rel=0.1)
    assert found["loss"] == pytest.approx(run["loss"], abs=0.005, rel=0.3)
    assert table["power [W]"][0] == pytest.approx(run["power"], rel=0.1)
    assert table["duty_cycle"][0] == pytest.approx(run["duty_cycle"], rel=0.03)
    if run["loss"] < 0.04:
        assert "falls apart" not in (MODEL.caution(values(**run["given"])) or "")


@pytest.mark.parametrize("run", [run for run in RUNS if run["loss"] > 0.15])
def test_congested_runs_of_the_stack(run):
    assert measured(2**14, **run["given"])["loss"] >= run["loss"] / 3
    assert "A congested network falls apart" in MODEL.caution(values(**run["given"]))


@pytest.mark.parametrize("run", json.loads(slots.RESULTS.read_text()))
def test_against_a_simulator_that_visits_every_slot(run):
    found, table = measured(2**18, **run["given"]), nodes(**run["given"])
    for cause in ("queue_loss", "retry_loss"):
        assert found[cause] == pytest.approx(run[cause], abs=0.008)
    assert found["delay"] == pytest.approx(run["delay"], rel=0.025)
    assert table["power [W]"] == pytest.approx(run["power"], rel=0.015)
    assert table["duty_cycle"] == pytest.approx(run["duty_cycle"], rel=0.005)


@pytest.mark.parametrize("slotframe", [17, 31, 62, 397, 2])
@pytest.mark.parametrize("schedule", ["orchestra", "orchestra-sender"])
def test_idle_listening_counts_each_slot_once(schedule, slotframe):
    """Node 2, with address 31, has nothing to send and no beacon to speak of."""
    given = {"parents": [0, 0], "addresses": [62, 5, 31], "arrival_rate": [1e-3, 0], "beacon_period": 1e6}
    heard = 31 if schedule == "orchestra" else 62
    now = np.arange(math.lcm(397, 31, slotframe))
    listening = (now % 397 == 62) | (now % 31 == 0) | (now % slotframe == heard % slotframe)
    table = nodes(**given, schedule=schedule, slotframe=slotframe, capacity=7)
    assert table["duty_cycle"][1] == pytest.approx(listening.mean(), rel=1e-5)


def test_a_slotframe_in_step_with_the_common_one_is_warned_of():
    light = STAR | {"arrival_rate": 0.01}
    assert "cannot join" in MODEL.caution(values(**light, slotframe=31))
    assert MODEL.caution(values(**light, slotframe=29)) is None


def test_the_stack_gives_up_after_eight_attempts():
    given = {"parents": [0], "schedule": "orchestra-dedicated", "arrival_rate": 0.01, "capacity": 7}
    found = measured(**given, link_success=0.3)
    assert (found["retry_loss"], found["queue_loss"]) == (pytest.approx(0.7**8, rel=0.05), 0)
    assert measured(**given, link_success=0.3, max_retries=1)["loss"] == pytest.approx(0.49, rel=0.02)


def test_leaves_that_share_a_cell_lose_most_packets():
    given = {"parents": [0] * 32, "period": 10, "slotframe": 79, "capacity": 7}
    assert measured(2**14, **given, schedule="orchestra")["loss"] > 0.6
    assert measured(2**14, **given, schedule="orchestra-dedicated")["loss"] < 1e-4


@pytest.mark.parametrize(
    ("schedule", "length"), [("minimal", 7), ("orchestra", 17), ("orchestra-sender", 17)]
)
def test_an_unset_slotframe_is_the_stacks(schedule, length):
    given = STAR | {"schedule": schedule}
    assert measured(2**12, **given) == measured(2**12, **given, slotframe=length)
    assert MODEL.layout(values(**given)) == {
        "slotframe": length,
        "schedule": schedule,
        "addresses": (1, 2, 3, 4),
    }


@pytest.mark.parametrize(
    ("schedule", "sending"),
    [("minimal", "0 0 0"), ("orchestra", "3 1 1"), ("orchestra-sender", "1 2 1")],
)
def test_the_listing_gives_each_nodes_slot(schedule, sending):
    table = nodes(**STAR | {"parents": [0, 1, 1], "schedule": schedule}, addresses=[8, 6, 2, 11], slotframe=5)
    assert (table["tx_slots"], table["slotframe"]) == (sending.split(), [5] * 3)


@pytest.mark.parametrize("schedule", ["minimal", "orchestra", "orchestra-sender"])
def test_all_hear_is_the_same_as_listing_every_link(schedule):
    given = STAR | {"parents": [0, 0, 1, 2], "schedule": schedule, "slotframe": 2, "arrival_rate": 2}
    room = measured(2**13, **given, all_hear=True)
    assert room == measured(2**13, **given, links=list(combinations(range(5), 2)))
    assert room["delay"] > measured(2**13, **given)["delay"]


def test_links_by_name_or_number():
    given = STAR | {"schedule": "minimal", "arrival_rate": 2, "parents": [0, 0, 1]}
    named = given | {"parents": {"roof": "gate", "shed": "gate", "attic": "roof"}}
    numbered = given | {"parents": {"10": "3", "20": "3", "30": "10"}}
    assert (
        measured(2**12, **given, links=[[3, 0]])
        == measured(2**12, **named, links=[["Attic", "gate"]])
        == measured(2**12, **named, links=[[3, 0]])
        == measured(2**12, **numbered, links=[[30, 3]])
        != measured(2**12, **given)
    )


def test_a_cell_that_beacons_always_take_delivers_nothing():
    found = measured(2**12, **STAR | {"schedule": "orchestra-sender"}, slotframe=397)
    assert (found["loss"], found["delay"]) == (1, math.inf)


def test_a_packet_a_day_waits_half_a_slotframe():
    given = {"parents": [0, 0], "schedule": "orchestra-dedicated", "period": 86_400, "capacity": 1}
    assert measured(2**16, **given)["delay"] == pytest.approx(0.09, rel=0.02)


def test_the_tsch_model_under_control_is_one_node_of_a_network():
    given = {"arrival_rate": 3, "capacity": 3, "link_success": 0.6, "slotframe": 11}
    alone = evaluate("tsch", **given, tx_slots=[2], rx_slots=[1], control=True)
    given |= {"parents": [0], "schedule": "orchestra-dedicated"}
    found, table = measured(2**19, **given), nodes(**given)
    assert (alone["loss"], alone["delay"]) == pytest.approx((found["loss"], found["delay"]), rel=0.02)
    assert (alone["power"], alone["duty_cycle"]) == pytest.approx(
        (table["power [W]"][0], table["duty_cycle"][0]), rel=0.005
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"addresses": [1, 2, 3]}, "`addresses` has 3 values; give 4"),
        ({"schedule": "orchestra-dedicated", "addresses": [1, 2, 9, 9]}, "has 9 twice.*last two bytes"),
        ({"schedule": "sender", "control": True, "addresses": [1, 2, 9, 9]}, "has 9 twice"),
        ({"schedule": "orchestra-dedicated", "slotframe": 3}, "share a slot.*of 4 or more"),
        ({"schedule": "orchestra-dedicated", "addresses": [1, 2, 3, 18]}, "share a slot"),
        ({"links": [[1, 4]]}, "node 4, which is not in `parents`"),
        ({"links": [[2, 2]]}, "node 2 to itself"),
        ({"links": [1, 2]}, "must be two nodes"),
        ({"min_backoff_exponent": 6}, "above `max_backoff_exponent`"),
        ({"arrival_rate": 0}, "needs some traffic"),
        ({"arrival_rate": 1e-13}, "too light"),
        ({"parents": [0] * 2000, "slotframe": 60_000}, "past the limit of 50,000,000"),
        ({"parents": list(range(9000)), "all_hear": True}, "past the limit of 30 s"),
    ],
)
def test_refusals_name_the_cause(given, message):
    with pytest.raises(ParameterError, match=message):
        evaluate("network", **STAR | given)
