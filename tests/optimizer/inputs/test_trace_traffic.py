"""Traces made from known parameters give those back, and other traces give none."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from optimizer.cli.trace import trace
from optimizer.inputs.traces import describe, traffic_parameters

TICKS = np.arange(400) * 10.0


def found(seconds, tick=1000):
    times = np.sort(np.round(np.ravel(seconds) * 1e9 / tick).astype(np.int64) * tick)
    times -= times[0]
    return traffic_parameters(times, describe(times).poisson)


def poisson(random, rate, count):
    return np.cumsum(random.exponential(1 / rate, count))


def bursts(events, size, spacing=0.0):
    return (events[:, None] + spacing * np.arange(size)).ravel()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda _: TICKS, {"period": 10}),
        (lambda _: TICKS / 30, {"period": 1 / 3}),
        (lambda random: TICKS + random.uniform(0, 2, 400), {"period": 10, "jitter": 2}),
        (lambda random: TICKS + random.uniform(0, 10, 400), {"period": 10, "jitter": 10}),
        (lambda _: bursts(TICKS, 40), {"period": 10, "burst": 40}),
        (lambda _: bursts(TICKS, 5, 0.02)[3:-1], {"period": 10, "burst": 5, "burst_spacing": 0.02}),
        (
            lambda random: bursts(TICKS + random.uniform(0, 1, 400), 3, 0.1),
            {"period": 10, "jitter": 1, "burst": 3, "burst_spacing": 0.1},
        ),
        (lambda random: poisson(random, 4, 5000), {"arrival_rate": 4}),
        (lambda random: bursts(poisson(random, 2, 5000), 3), {"arrival_rate": 6, "burst": 3}),
        (
            lambda random: np.append(np.arange(20_000) * 10.0, random.uniform(0, 199_990, 4000)),
            {"period": 10, "arrival_rate": 0.02},
        ),
    ],
)
def test_parameters_come_back(make, expected, seed):
    parameters = found(make(np.random.default_rng(seed)))
    assert parameters == pytest.approx(expected, rel=0.05)
    assert parameters.get("period", 0) == pytest.approx(expected.get("period", 0), rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "make",
    [
        lambda random: TICKS[random.random(400) > 0.05],
        lambda random: np.cumsum(random.uniform(9, 11, 400)),
        lambda random: TICKS + random.normal(0, 0.5, 400),
        lambda random: np.repeat(TICKS, random.integers(1, 6, 400)),
        lambda random: np.cumsum(random.exponential(random.choice([0.01, 5], 2000, p=[0.8, 0.2]))),
        lambda _: np.append(TICKS, 4000 + TICKS / 2),
        lambda _: TICKS[:3],
    ],
    ids=[
        "losses",
        "drifting phase",
        "normal jitter",
        "bursts of any size",
        "on and off",
        "two periods",
        "few",
    ],
)
def test_other_traffic_gets_none(make, seed):
    assert found(make(np.random.default_rng(seed))) is None


@pytest.mark.filterwarnings("error")
def test_a_trace_that_begins_with_a_huge_burst_has_no_period():
    assert found(np.append(np.zeros(6000), 1.0)) is None


def test_the_command_prints_what_a_study_takes():
    app = typer.Typer()
    app.command()(trace)
    Path("packets.csv").write_text("time_s\n" + "\n".join(f"{x:.2f}" for x in bursts(TICKS, 5, 0.02)))
    shown = CliRunner().invoke(app, ["packets.csv"]).stdout.partition("[given]:\n")[2].partition("\n\n")[0]
    assert tomllib.loads(shown) == {"period": "10 s", "burst": 5, "burst_spacing": "20 ms"}
    as_json = json.loads(CliRunner().invoke(app, ["packets.csv", "--json"]).stdout)
    assert as_json["traffic"] == {"period": 10, "burst": 5, "burst_spacing": 0.02}
