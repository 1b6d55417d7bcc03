"""What the summary, the report's text and the CSV files say of given findings."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from objectives import Estimate
from objectives.declaration import registry
from objectives.simulation.estimates import Doubt
from optimizer.export import csv, report
from optimizer.export.text import cautions, figures, headroom, method, remarks
from optimizer.export.text.summary import outline
from optimizer.review.findings import Bound, Findings, Headroom, Outcome, Pick, Sensitivity
from optimizer.review.holds import NARROW, Comparison, Evidence
from optimizer.search.scores import Scores, Tally
from optimizer.spec.limits import Limit
from optimizer.spec.load import load
from optimizer.spec.verdict import Check
from optimizer.units import to_si
from tests.support.runs import WAKEUP, changed, motetune, saved

YEAR = 365.25 * 86400
MODEL = registry.find("wakeup")
DISPUTED = Evidence(comparisons={"delay": Comparison(0.03, Estimate(0.06, 0.001), "disagrees")})


def checked(loss, doubt=Doubt.NONE):
    estimate = replace(Estimate.exact(loss), doubt=doubt)
    return Evidence((Check.of(Limit("loss", "<=", 0.01), estimate),))


def pick(name, threshold, capacity=8, **fields):
    metrics = {"power": 3e-3 / threshold, "current": 1e-3 / threshold, "delay": 0.01 * threshold}
    metrics |= {"loss": 1e-3, "lifetime": YEAR} | fields.pop("metrics", {})
    design = {"threshold": threshold, "capacity": capacity}
    return Pick(
        name, design, metrics, point=np.array([threshold - 1.0, 1.0]), **{"evidence": checked(1e-3)} | fields
    )


def found(*chosen, study=WAKEUP, tally=None, errors=None, **fields):
    """A front of two designs whose metrics are 1, 2, 3, ... in the order of their declaration."""
    study = load(study)
    metrics = np.tile(np.arange(1.0, len(study.metrics) + 1), (2, 1))
    table = np.full(metrics.shape, np.nan)
    for name, values in (errors or {}).items():
        table[:, study.metrics.index(name)] = values
    zeros = np.zeros(2)
    front = Scores(
        np.array([[0.0, 1.0], [1.0, 1.0]]), study.metrics, metrics, zeros, zeros, zeros, table, zeros
    )
    outcome = Outcome(study.cases[0], front, list(chosen), **fields)
    return Findings(study, "exhaustive", [outcome], tally or Tally(judged=36))


def text(findings, verbose=True):
    lines = []
    for part in outline(findings, verbose=verbose):
        lines += part if isinstance(part, list) else [" | ".join(row) for row in (part.names, *part.rows)]
    return "\n".join(filter(None, lines))


def page(findings):
    return report.render(findings).partition("<script")[0]


def test_the_design_to_choose_leads_with_its_reason():
    findings = found(pick("best power", 6), pick("best delay", 1), pick("balanced", 3))
    assert text(findings, verbose=False).splitlines()[1:5] == [
        "Choose threshold 3, capacity 8. Of all designs within the limits, it best balances power (1 mW) and "
        "delay (30 ms).",
        "Holds: yes.",
        "pick | threshold | capacity | power | current | delay | loss | lifetime | holds",
        "balanced | 3 | 8 | 1 mW | 333 uA | 30 ms | 0.1% | 1 year | yes",
    ]
    for said in (text(findings), page(findings)):
        assert "The exact analysis gives loss 0.1%, which needs no simulation to show it." in said
        assert "The search is exact" in said


@pytest.mark.parametrize(
    ("doubt", "words"),
    [
        ({"evidence": checked(0.02)}, "it does not hold"),
        ({"evidence": checked(1e-3, Doubt.UNSETTLED)}, "it may not hold"),
        ({"evidence": DISPUTED}, "the simulator disagrees"),
    ],
)
def test_a_design_in_doubt_is_never_recommended(doubt, words):
    findings = found(pick("best power", 6), pick("balanced", 3, **doubt))
    for said in (text(findings), page(findings)):
        assert "Choose" not in said and words in said
    assert "`best power` does hold." in text(findings)
    findings = replace(findings, outcomes=findings.outcomes * 5)
    assert "Choose" not in text(findings) and "In 5 of the 5 scenarios" in text(findings)


def test_a_verdict_on_two_simulations_is_only_a_warning_and_a_column():
    reruns = Evidence(comparisons={"delay": DISPUTED.comparisons["delay"]._replace(computed=False)})
    findings = found(pick("balanced", 3, evidence=reruns))
    body, _, warning = page(findings).partition("</style>")[2].partition('<p class="warning">')
    assert "the simulator disagrees" in warning
    assert "disagrees" not in text(findings) + body and "Choose" in text(findings)
    names, (row,) = csv.recommendations(findings)
    assert row[names.index("verdict")] == "disagrees"


def test_safe_leads_from_off_the_front_and_shows_its_cost():
    margin = NARROW
    findings = found(
        pick("balanced", 3), replace(pick("safe", 2, 16), point=np.array([1.0, 2])), margin=margin
    )
    for said in (text(findings), page(findings)):
        assert "Choose threshold 2, capacity 16." in said and "with 10% more packets" in said
        assert " means power 1.5 mW instead of 1 mW." in said


def test_picks_with_one_design_share_a_row_but_not_in_the_csv():
    findings = found(pick("best power", 3), pick("best delay", 3), pick("balanced", 3))
    assert "\nbalanced, best power, best delay | 3 | 8 |" in text(findings)
    assert "it has the lowest power (1 mW) and the lowest delay (30 ms)" in text(findings)
    assert len(csv.recommendations(findings)[1]) == 3


@pytest.mark.parametrize(
    ("room", "cell", "sentence"),
    [
        ({"faster": 1.0999}, "+9.9%", "Traffic can grow by 9.9%."),
        (
            {"faster": 4.339, "slower": math.inf},
            "x4.33",
            "Traffic can grow 4.33 times.",
        ),
        ({"faster": 100, "slower": 1.25}, "-20% to x100", "grow 100 times or fall by 20%"),
        ({"faster": 100, "slower": 1.0}, "-0% to x100", "Even slightly less traffic breaks a limit."),
        (
            {"faster": math.inf, "burst": 0, "by_bursts": 1.0},
            "+0%",
            "One more packet in each burst breaks a limit.",
        ),
    ],
)
def test_headroom_is_rounded_down_and_shown_in_every_direction(room, cell, sentence):
    design = pick("balanced", 3, room=Headroom(**room))
    assert headroom.cell(load(WAKEUP), design) == cell and sentence in headroom.sentences(design)


def test_what_is_only_limited_is_not_a_gain_or_a_cost():
    baseline = pick("baseline", 6, metrics={"loss": 1e-12})
    findings = found(pick("balanced", 3), baselines=[baseline])
    assert "power +100% (cost), delay -50% (gain), lifetime same. Both meet the limits." in text(findings)
    assert "both within the limit" in page(findings)


def test_a_searched_objective_is_compared_with_the_baseline():
    study = changed(WAKEUP, minimize=["capacity"])
    findings = found(pick("best capacity", 3, 4), baselines=[pick("baseline", 3, 16)], study=study)
    assert "against `baseline`: capacity 4 instead of 16." in text(findings, verbose=False)


def test_the_simulators_own_value_does_not_stand_beside_a_yes():
    agreeing = {"loss": Comparison(0.0099, Estimate(0.01001, 1e-4), "agrees")}
    findings = found(pick("balanced", 3, evidence=replace(checked(0.0099), comparisons=agreeing)))
    assert "The exact analysis gives loss 0.99%, and an independent simulation agrees." in text(findings)


def test_a_bound_at_the_value_itself_is_no_range():
    rows = [Sensitivity("link_success", 1.0, {"power": 0, "delay": 0}, Bound(1.0, True), Bound(1.0))]
    said = text(found(pick("balanced", 3), sensitivity=rows))
    assert "A limit may break if link_success is any lower." in said and "at least 1" not in said


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([0.0315, 0.0594, 1.5], ["31.5 ms", "59.4 ms", "1,500 ms"]),
        ([393.0, 3.02], ["6.55 min", "0.0503 min"]),
        ([0.7, 3600.0, None], ["0.7 s", "3,600 s", "-"]),
    ],
)
def test_a_column_has_one_unit(values, cells):
    assert figures.column(MODEL, "delay", values, [0.0] * len(values)) == cells


def test_a_vanishing_loss_is_shown_as_less_than_a_round_one_within_the_limit():
    assert figures.figure(MODEL, "loss", 2.91e-66) == "<0.0001%"
    strict = load(changed(WAKEUP, require="loss <= 1e-9")).model
    assert [figures.figure(strict, "loss", x) for x in (2.91e-66, 2e-9)] == ["<1e-07%", "2e-07%"]


def test_dropping_packets_is_a_warning_only_where_a_pick_drops_some():
    study = changed(WAKEUP, require=[])
    said = [
        cautions.warnings(found(pick("balanced", 3, metrics={"loss": x}), study=study)) for x in (1e-3, 1e-30)
    ]
    assert "dropping packets" in said[0][0] and said[1] == []


def test_a_difference_within_the_error_is_none():
    one, other = (pick("", threshold, errors={"delay": 0.01}) for threshold in (3, 4))
    assert remarks.change(load(WAKEUP), "delay", one, other) == "same within the error"


@pytest.mark.parametrize(
    ("name", "value", "error", "expected"),
    [
        ("delay", 0.61734, 0.0031, "617 ±3 ms"),
        ("delay", 0.61734, 0.042, "620 ±40 ms"),
        ("delay", 1.05004, 2e-3, "1.050 ±0.002 s"),
        ("delay", 0.61734, 1e-6, "617 ms"),
        ("delay", 0.5, math.inf, "500 ms ±?"),
        ("loss", 0.00123, 0.0002, "0.12 ±0.02%"),
        ("on_time", 0.9999999, 0.0, ">99.999%"),
        ("lifetime", math.inf, math.inf, "inf s"),
        ("delay", math.nan, 0.0, "-"),
    ],
)
def test_a_figure_has_only_the_digits_that_are_known(name, value, error, expected):
    assert figures.figure(MODEL, name, value, error) == expected


@given(st.floats(-6, 9), st.floats(-2.99, 0.5))
def test_a_figure_reads_back_as_its_value_and_error(size, relative):
    value, error = 10**size, 10 ** (size + relative)
    number, spread, unit = re.fullmatch(
        r"(\S+) ±(\S+) (\w+)", figures.figure(MODEL, "delay", value, error)
    ).groups()
    number, spread = (to_si(f"{digits.replace(',', '')} {unit}", "s") for digits in (number, spread))
    assert abs(number - value) <= 0.53 * error
    assert spread == pytest.approx(error, rel=0.35)


def test_a_long_list_is_described():
    design = {"cells": (3, 1, 1, 1, 1, 1, 1, 3), "capacity": (4, 5)}
    assert (
        figures.design(registry.find("network"), design)
        == "cells 1 to 3 per node (mean 1.5), capacity [4, 5]"
    )


def test_the_shelf_life_is_noted_once():
    lasting = {"lifetime": 11 * YEAR}
    assert "shelf life" not in text(found(pick("balanced", 3, metrics={"lifetime": 9.9 * YEAR})))
    findings = found(pick("best power", 6, metrics=lasting), pick("balanced", 3, metrics=lasting))
    assert text(findings).count("shelf life") == page(findings).count("shelf life") == 1
    assert "so set `self_discharge`" in text(findings)


def test_self_discharge_is_asked_for_only_where_it_can_be_set_and_is_not():
    lasting = {"lifetime": 11 * YEAR}
    study = changed(WAKEUP, given={"self_discharge": "1%"})
    assert "shelf life" not in text(found(pick("balanced", 3, metrics=lasting), study=study))
    assert figures.shelf_life(replace(MODEL, parameters=()), [({}, lasting)]).endswith("shelf life.")


def test_a_simulated_front_says_why_it_is_not_exact():
    tally = Tally(judged=36, simulated=36, noisy=36, full_runs=9)
    chosen = pick("balanced", 3, errors={"delay": 1e-3})
    assert "not exact" not in " ".join(method.lines(found(chosen, tally=tally, errors={"delay": 0})))
    said = " ".join(method.lines(found(chosen, tally=tally, errors={"delay": 0.1})))
    assert "not exact" in said and "within each other's error" in said and "± is one standard error" in said
    assert "The simulator judged the designs" in said and "a full one for the 9 most promising" in said


def test_the_report_names_a_scenario_in_which_nothing_met_the_limits():
    ran = motetune("run", saved(changed(WAKEUP, scenarios={"arrival_rate": [60, 900]})), "--out", "out")
    said = "[arrival_rate 900/s] no design meets the limits"
    assert ran.returncode == 3 and said in Path("out/report.html").read_text(encoding="utf-8")


def test_new_columns_follow_those_of_the_first_release():
    old = ["power_saving_ratio", "loss", "delay [s]"]
    findings = found(
        pick("best power", 6), pick("balanced", 3, errors={"delay": 2e-3}), errors={"loss": [np.nan, 0.25]}
    )
    names, rows = csv.front(findings)
    assert names[2:5] == old and names[-2:] == ["current [A]", "loss_se"]
    assert [row[-1] for row in rows] == [0, 0.25]

    names, rows = csv.recommendations(findings)
    after = names[names.index("evidence") + 1 :]
    assert names[3:6] == old and {"current [A]", "delay_p99 [s]"} < set(after)
    assert after[-5:] == ["holds", "because", "headroom_slower", "headroom_burst", "delay_se [s]"]
    assert [row[-1] for row in rows] == [0, 2e-3]
