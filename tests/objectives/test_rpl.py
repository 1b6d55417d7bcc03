"""The designs in which RPL may not keep its routes. The measured losses are from runs of Contiki-NG 5.0."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import optimizer
from objectives.network import MODEL
from optimizer.review.evidence import examined, pick_for
from optimizer.spec.load import load
from tests.objectives.test_contiki import measured, values
from tests.support.headers import exported, prose
from tests.support.runs import changed, motetune

PICKS = json.loads(Path(__file__).with_name("contiki_picks.json").read_text())
"""Designs that meet loss <= 1% in our simulator, each with the stack's loss on two seeds."""
LIGHT = {"parents": [0, 1, 1], "schedule": "orchestra", "arrival_rate": 0.01, "capacity": 7}
STUDY = {
    "model": "network",
    "maximize": "lifetime",
    "require": "loss <= 1%",
    "given": {"parents": [0, 1, 1, 2], "arrival_rate": "1/hour", "capacity": 7},
    "search": {"schedule": ["minimal", "orchestra-sender"], "slotframe": [201, 251]},
    "options": {"effort": 0.05},
}


def reason(**given):
    return MODEL.outside(values(**given), measured(2**11, **given)) or ""


@pytest.mark.slow
def test_yes_holds_on_the_stack():
    """These designs also chose the conditions, so this guards them, and is no evidence for them."""
    answers = Counter()
    for each in PICKS:
        given = dict(each["given"])
        design = {"capacity": given.pop("capacity")}
        tables = {"given": given, "search": {"capacity": [design["capacity"]]}, "options": {}}
        study = load(STUDY | tables)
        case = study.cases[0]
        screened = pick_for(study, case, design, "", study.metrics, study.budget.effort(1 / 64))
        pick = examined(study, case, screened, seed=0, seconds=0.5)
        answers[pick.holds == "yes", "broke" if np.mean(each["loss"]) > 0.01 else "held"] += 1
    assert answers.total() == 113
    assert answers[True, "broke"] <= 0.02 * (answers[True, "broke"] + answers[True, "held"])
    assert answers[True, "held"] >= 0.8 * (answers[True, "held"] + answers[False, "held"])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"schedule": "minimal", "slotframe": 251}, "DAO"),
        ({"slotframe": 251}, "DAO"),
        ({"schedule": "sender", "control": True, "slotframe": 401}, "DAO"),
        ({"parents": [0, 1, 2, 3], "arrival_rate": [0.01, 0, 0, 0], "slotframe": 151}, "DAO"),
        ({"schedule": "orchestra-dedicated", "slotframe": 401}, "keep-alives"),
        ({"parents": [0] * 12, "schedule": "orchestra-sender", "slotframe": 3}, "the sink has a"),  # lost 58%
        ({"parents": [0] * 12, "schedule": "orchestra-sender", "slotframe": 9}, "the sink has a"),  # lost 8%
        ({"schedule": "orchestra-sender", "slotframe": 3}, "node 1 has a unicast cell in every slot"),
        ({"schedule": "orchestra-dedicated", "arrival_rate": 1.5}, "nearly full"),
        ({"parents": [0] * 5, "arrival_rate": 0.4}, "nearly full"),
        ({"link_success": [1, 0.3, 1]}, "drops a parent"),
        ({"all_hear": True}, "unlikely to keep the relays"),
        ({"parents": [0] * 20, "schedule": "minimal", "all_hear": True}, "RPL leaf"),  # lost up to 19%
    ],
)
def test_outside_names_the_cause(given, cause):
    assert cause in reason(**LIGHT | given)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"parents": [0] * 12, "schedule": "orchestra-sender", "slotframe": 15},  # lost nothing
        {"schedule": "orchestra-sender", "slotframe": 251},
        {"schedule": "sender", "slotframe": 401, "all_hear": True},  # not on Contiki-NG
        {"link_success": 0.7, "max_retries": 1},  # a loss that more traffic does not add to
    ],
)
def test_designs_inside_the_range_get_no_reason(given):
    assert reason(**LIGHT | given) == ""


def test_a_star_in_one_room_may_relay():
    star = LIGHT | {"parents": [0] * 12}
    assert "RPL may not keep this star" in MODEL.caution(values(**star, all_hear=True))
    assert MODEL.caution(values(**star)) is None


def test_safe_takes_another_schedule_where_only_that_is_inside():
    picks = optimizer.run(STUDY).recommendations.set_index("pick")
    assert picks.loc["best lifetime", ["schedule", "holds"]].tolist() == ["minimal", "unsure"]
    assert picks.loc["safe", ["schedule", "holds"]].tolist() == ["orchestra-sender", "yes"]


def test_safe_on_a_trace_is_inside_too():
    Path("packets.csv").write_text("time_s\n" + "".join(f"{900 * packet}\n" for packet in range(500)))
    study = changed(
        STUDY, given={"arrival_rate": None, "trace": {"file": "packets.csv"}}, options={"effort": 0.2}
    )
    picks = optimizer.run(study).recommendations.set_index("pick")
    assert picks.loc["best lifetime", ["schedule", "holds"]].tolist() == ["minimal", "unsure"]
    assert picks.loc["safe", ["schedule", "holds"]].tolist() == ["orchestra-sender", "yes"]


def test_eval_and_export_warn():
    design = ["parents=[0,1,1,2]", "arrival_rate=1/hour", "capacity=7", "schedule=minimal", "slotframe=251"]
    assert "may never form" in prose(motetune("eval", "network", *design).stderr)
    ran = exported(changed(STUDY, search={"schedule": ["minimal"]}), "contiki-ng")
    assert "may never form" in prose(ran.stderr)
    assert "may never form" in prose(ran.stdout)
