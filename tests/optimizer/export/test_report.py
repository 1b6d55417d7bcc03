"""report.html in headless Chromium."""

from pathlib import Path

import pytest

import optimizer
from tests.support.runs import WAKEUP, changed

pytestmark = pytest.mark.slow


@pytest.fixture
def report(browser):
    """Opens a study's report, and fails afterwards on any console message or request."""
    page, noise = browser.new_page(viewport={"width": 1280, "height": 1000}), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("request", lambda request: request.url.endswith("/report.html") or noise.append(request.url))

    def open_report(study, **options):
        result = optimizer.run(study, "out", **options)
        page.goto(Path("out/report.html").absolute().as_uri())
        page.wait_for_selector(".scatterlayer .point")
        return page, result

    yield open_report
    page.close()
    assert noise == []


def hover(page, point):
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=2)
    return page.wait_for_selector(".hovertext").text_content()


def test_the_recommendation_hover_and_sliders(report):
    page, result = report(changed(WAKEUP, require=["loss <= 1%", "delay <= 80 ms"]))
    front, pick = result.front, result.recommendations.iloc[-1]
    design = f"threshold {pick['threshold']}, capacity {pick['capacity']}"
    assert page.inner_text(".choice").startswith(f"Choose {design}")
    assert (
        page.inner_text(".picks tbody td") == "balanced" and page.inner_text(".holds .badge") == "Holds: yes"
    )
    assert design in hover(page, page.locator("#front .scatterlayer .point").last)
    assert page.text_content("#front .shape-label-text") == "delay <= 80 ms"
    page.locator("#sliders input").nth(1).fill("2")
    assert page.inner_text("#remaining b") == f"3 of {len(front)} designs remain"
    assert page.evaluate("document.getElementById('front').data.map(t => t.x.length).slice(0, 2)") == [
        len(front) - 3,
        3,
    ]
    page.select_option("#axis", "capacity")
    assert set(page.locator("#slices .xtitle").all_text_contents()) == {"capacity"}
    assert page.is_visible("#heat .hm image") and page.is_visible("#curves .main-svg")
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")


def test_a_trace_with_scenarios_and_three_objectives(report):
    page, _ = report("trace")
    assert all(page.is_visible(f"#{part} .main-svg") for part in ("parallel", "rate", "poisson"))
    first = page.locator(".advice:visible").inner_text()
    page.select_option("#scenario", index=1)
    assert page.locator(".advice:visible").inner_text() != first


def test_a_tree_whose_names_stay_text(report):
    name = '</script><img src=x onerror="console.log(1)"><a href="//x">{{7*7}}'
    study = {
        "model": "network",
        "minimize": "delay",
        "search": {"cells": [1, 2]},
        "baseline": {"name": "<b>", "cells": 1},
    }
    page, _ = report(
        study | {"given": {"parents": {name: "sink", "b": name}, "arrival_rate": 9, "capacity": 2}}
    )
    assert name[:14] in hover(page, page.locator("#tree .scatterlayer .point").nth(1))
    assert name in page.text_content("#listings") and "baseline <b>" in page.inner_text("main")
    assert page.locator("main img, main a").count() == 0


def test_infinite_metrics_and_lists_that_are_not_numbers(report):
    study = {
        "model": "overflow",
        "minimize": ["loss", "delay"],
        "maximize": "time_to_overflow",
        "given": {"arrival_prob": 0.2},
    }
    page, _ = report(
        study | {"search": {"service": [1, [0.5, 0.5]], "capacity": [2, 900], "count_instant": [True, False]}}
    )
    assert "inf slots" in page.inner_text(".advice")


def test_minus_infinity_keeps_its_sign(report):
    def node(x=1):
        return {"cost": x, "level": [float("-inf"), -2, -1][x]}

    page, _ = report({"model": node, "minimize": "cost", "maximize": "level", "search": {"x": [0, 1, 2]}})
    assert page.evaluate("DATA.cases[0].front.level.map(Number)") == [float("-inf"), -2, -1]


def test_the_energy_bar_is_in_proportion(report):
    """Each second has one reading of 1 mJ, one wake-up of 2 mJ, and 50 ms of sending at 100 mW."""
    given = {"period": 1, "service": 0.05, "active_power": 0.1, "sleep_power": 0, "threshold": 1}
    given |= {"wake_energy": 2e-3, "packet_energy": 1e-3, "setup_time": 0}
    page, _ = report({"model": "wakeup", "minimize": "power", "given": given, "search": {"capacity": [1, 2]}})
    widths = sorted(piece.bounding_box()["width"] for piece in page.locator(".shares div").all())
    assert [width / sum(widths) for width in widths] == pytest.approx([1 / 8, 2 / 8, 5 / 8], abs=0.005)
    assert "(5 mW)" in page.inner_text(".legend")


def test_a_schedule_is_drawn_and_no_table_of_picks_is_cut_off(report):
    given = {"parents": [0, 1, 1], "tx_slots": [[2, 4], [0], [1]], "slotframe": 9, "arrival_rate": 5}
    page, result = report(
        {
            "model": "network",
            "minimize": ["delay", "capacity"],
            "given": given,
            "search": {"capacity": [1, 8]},
        }
    )
    drawn = page.evaluate("document.getElementById('schedule').data")
    cells = {bars["name"]: sorted(zip(bars["y"], map(round, bars["base"]))) for bars in drawn}
    assert cells["sends"] == [(1, 2), (1, 4), (2, 0), (3, 1)]
    assert cells["listens"] == [(0, 2), (0, 4), (1, 0), (1, 1)]
    assert page.evaluate("document.getElementById('schedule').layout.xaxis.range") == [-0.5, 8.5]

    bars = page.evaluate("document.getElementById('front').data[1].error_x")
    assert bars["visible"] and bars["array"] == pytest.approx(1e3 * result.front["delay_se [s]"], rel=1e-5)
    page.set_viewport_size({"width": 360, "height": 800})
    page.wait_for_function("document.querySelector('.picks').parentElement.scrollWidth <= 360")


def test_a_model_with_no_units_curves_or_traffic(report):
    def bowl(x, mode):
        return {"height": -((x - 3) ** 2), "cost": x - 2 + (mode == "dear")}

    search = {"x": {"from": 0, "to": 5}, "mode": ["cheap", "dear"]}
    page, _ = report({"maximize": "height", "minimize": "cost", "search": search}, model=bowl)
    assert page.inner_text(".choice") == "Choose x 1, mode cheap."
    assert page.locator(".picks th").all_inner_texts() == ["pick", "x", "mode", "cost", "height"]
    assert page.inner_text("#remaining b") == "4 of 4 designs remain"


@pytest.mark.slow
def test_half_a_million_points_are_thinned(report):
    study = changed(
        WAKEUP, minimize=["battery"], maximize=["lifetime"], given={"threshold": 1, "capacity": 9}
    )
    page, _ = report(study | {"search": {"battery": {"from": 1, "to": 500_000, "step": 1}}})
    assert "of the front's 500,000 designs" in page.inner_text("#thinned")
    assert Path("out/report.html").stat().st_size < 10_000_000
    assert Path("out/front.csv").read_bytes().count(b"\n") == 500_001


def test_the_tornado_chart_has_the_longest_bar_first(report):
    page, result = report(WAKEUP)
    changes = result.sensitivity["power [W]"].dropna()
    expected = sorted(changes[changes.abs() >= 0.005], key=abs, reverse=True)
    assert page.locator("#tornadoes h3").all_inner_texts() == ["power", "delay", "Where the limits hold"]
    assert page.evaluate("document.querySelector('#tornadoes .plot').data[0].x") == pytest.approx(expected)
    assert "active_power (default)" in page.text_content("#tornadoes .plot")
    assert page.inner_text(".rests-on").startswith("Power rests mostly on ")
