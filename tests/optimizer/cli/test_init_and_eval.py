"""`init` with a bundled study, `eval` with a trace, and suggested names."""

import json
from pathlib import Path

import pytest

from objectives.declaration import registry
from objectives.declaration.kinds import suggest
from optimizer.spec import reference
from optimizer.spec.files import bundled_names
from optimizer.spec.load import load
from tests.support.runs import motetune

NODE = ["eval", "wakeup", "service=10ms", "threshold=1", "capacity=2"]


@pytest.mark.parametrize("name", bundled_names())
def test_a_printed_study_is_the_bundled_one_wherever_it_is_saved(name):
    printed = motetune("init", name, "--study").stdout
    Path("mine.toml").write_text(printed, encoding="utf-8")
    assert load("mine.toml").fingerprint == load(name).fingerprint
    is_model = name in registry.names()
    assert motetune("init", name).stdout == (reference.template(registry.find(name)) if is_model else printed)


@pytest.fixture
def bursts():
    """Node a sends three packets at once every ten seconds."""
    rows = [f"{10_000 * n},{node}\n" for n in range(200) for node in "aaab"]
    Path("log.csv").write_text("t,node\n" + "".join(rows))


@pytest.mark.parametrize(
    "trace",
    [
        ["trace={file=log.csv,column=t,unit=ms,where={node=a}}"],
        ["trace.file=log.csv", "trace.unit=ms", "--where", "node=a"],
        ["--trace", "log.csv", "--unit", "ms", "--where", "node=a"],
    ],
)
def test_eval_replays_a_trace(bursts, trace):
    """Two of the three fit, and they leave after 10 and 20 ms."""
    metrics = json.loads(motetune(*NODE, *trace, "--json").stdout)
    assert (metrics["loss"], metrics["delay"]) == pytest.approx((1 / 3, 0.015))


def test_eval_scales_and_fits_a_trace(bursts):
    words = [*NODE, "trace.file=log.csv", "trace.unit=ms", "--json"]
    usual, faster = (json.loads(motetune(*words, f"time_scale={x}").stdout) for x in (1, 0.5))
    assert faster["throughput"] == pytest.approx(2 * usual["throughput"])
    assert json.loads(motetune(*words, "trace.method=fit").stdout)["loss"] == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["trace=log.csv", "--unit", "ms", "arrival_rate=1"], "`arrival_rate` does not go with a `trace`"),
        (["trace=log.csv", "--trace", "log.csv"], "`trace.file` is set twice"),
        (["arrival_rate=1", "--unit", "ms"], "--unit is for a trace"),
        (["arrival_rate=1", "time_scale=2"], "`time_scale` needs a `trace`"),
        (["trace=absent.csv"], "absent.csv"),
    ],
)
def test_eval_refuses(bursts, words, message):
    ran = motetune(*NODE, *words)
    assert ran.returncode == 2 and message in ran.stderr


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("hop_limit", None),
        ("max_hops", None),
        ("tx_power", None),
        ("duty_limt", "duty_limit"),
        ("dutylimit", "duty_limit"),
        ("Sleep-Powr", "sleep_power"),
        ("retries", "max_retries"),
    ],
)
def test_a_name_is_suggested_only_when_it_is_close(typed, meant):
    said = suggest(typed, ["duty_limit", "max_wait", "max_retries", "sleep_power", "idle_power"])
    assert said == f"did you mean `{meant}`?" if meant else said.startswith("choose from")
