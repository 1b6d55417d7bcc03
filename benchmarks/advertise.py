"""`advertise` beside NimBLE's runs. `python -m benchmarks.advertise FILE.png` draws the manual's plot."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import table
from objectives import evaluate

_RUNS = json.loads((Path(__file__).parents[1] / "tests/objectives/advertise_runs.json").read_text())
_ESPHOME = {"period": 60, "scan_interval": 0.32, "scan_window": 0.03, "link_success": 1}


def main() -> None:
    ours = [evaluate("advertise", **run["given"]) for run in _RUNS]
    errors = {
        "Loss, in points": [100 * abs(x["loss"] - run["loss"]) for x, run in zip(ours, _RUNS)],
        "The usual formula's loss, in points": [100 * abs(run["naive_loss"] - run["loss"]) for run in _RUNS],
        "Delay, in percent": [100 * abs(x["delay"] / run["delay"] - 1) for x, run in zip(ours, _RUNS)],
    }
    rows = [[name, f"{np.median(each):.2f}", f"{max(each):.1f}"] for name, each in errors.items()]
    table([f"Error in {len(_RUNS)} runs", "Median", "Largest"], rows)


def draw(path: str) -> None:
    import plotly.graph_objects as go
    from playwright.sync_api import sync_playwright

    intervals = np.arange(160, 2240, 4) * 0.625e-3
    usual = (1 - _ESPHOME["scan_window"] / _ESPHOME["scan_interval"]) ** (_ESPHOME["period"] / intervals)
    runs = [
        run for run in _RUNS if _ESPHOME.items() <= run["given"].items() and run["given"]["interval"] < 1.4
    ]
    stack = {"x": [1e3 * run["given"]["interval"] for run in runs], "y": [run["loss"] for run in runs]}
    figure = go.Figure(
        [
            go.Scatter(
                x=1e3 * intervals,
                y=evaluate("advertise", **_ESPHOME, interval=intervals)["loss"],
                name="motetune",
            ),
            go.Scatter(
                x=1e3 * intervals, y=usual, name="The usual formula", line={"dash": "dash", "width": 3}
            ),
            go.Scatter(**stack, name="NimBLE", mode="markers", marker={"size": 10, "color": "black"}),
        ]
    )
    figure.update_layout(
        template="simple_white", margin={"t": 10, "r": 10}, legend={"orientation": "h", "y": 1.1}
    )
    figure.update_xaxes(title="Advertising interval [ms]").update_yaxes(
        title="Readings lost", tickformat=".0%"
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_content(figure.to_html(default_width=820, default_height=380, config={"staticPlot": True}))
        page.locator(".svg-container").screenshot(path=path)


if __name__ == "__main__":
    draw(sys.argv[1])
