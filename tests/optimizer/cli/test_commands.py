import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import optimizer
from objectives.declaration import registry
from optimizer.cli import terminal
from optimizer.spec.files import BUNDLED, bundled_names
from optimizer.spec.load import load
from tests.support.runs import WAKEUP, apart, changed, manifest, motetune, saved, stored

MODELS = ["wakeup", "deadline", "overflow", "tsch", "network", "ble", "poll", "lorawan", "csma", "mm1k"]
MM1K = ["arrival_rate=500/s", "service={dist=exponential,mean=1ms}", "threshold=1", "capacity=2"]


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_names())
def test_bundled_studies(name):
    ran = motetune("run", name, "--out", "out", "--jobs", 1)
    assert ran.returncode == 0
    assert "Choose " in ran.stdout.split("\n\n")[1] or "candidate" in ran.stdout.split("\n\n")[1]
    assert "loss" in ran.stdout and "Files in out: " in ran.stdout
    blocks = (ran.stdout + re.sub("(?m)^(?!warning).*", "", ran.stderr)).split("\n\n")
    assert max(len(line) for block in blocks if "──" in block for line in block.splitlines()) <= 100
    if len(load(name).cases) == 1:
        assert sum(len(block.split()) for block in blocks if "──" not in block) <= 140
    assert len(pd.read_csv("out/front.csv")) == manifest("out")["designs"]["front"] > 0
    assert len(stored("out").trials) > 0
    assert "disagrees" not in ran.stdout and "Do not rely" not in ran.stdout


@pytest.mark.parametrize("model", MODELS)
def test_init_prints_a_study_that_runs_and_exports(model):
    Path("study.toml").write_text(motetune("init", model).stdout)
    assert motetune("run", "study.toml", "--out", "out").returncode == 0
    assert "#define " in motetune("export", "out", "--format", "c").stdout
    described = motetune("models", model).stdout
    assert all(name in described for name in [*registry.find(model).parameter, *registry.find(model).metric])
    assert model in motetune("models").stdout


def test_a_plug_in_model_evaluates_simulates_and_replays():
    design = ["eval", "mm1k", "arrival_rate=50/s", "service=10ms", "capacity=2"]
    assert json.loads(motetune(*design, "--json").stdout)["loss"] == pytest.approx(1 / 7)
    assert motetune(*design, "--simulate").stdout.count("agrees") == 2
    assert motetune(*design, "--curve", "queue_length").stdout.count("\n") == 4
    study = {"model": "mm1k", "minimize": "loss", "search": {"capacity": [2, 4]}}
    assert (
        optimizer.run(study | {"given": {"trace": str(BUNDLED / "bursty.csv"), "service": 0.01}}).front[
            "loss"
        ][0]
        > 0.2
    )


def test_eval():
    assert "14.3%" in motetune("eval", "wakeup", *MM1K).stdout
    both = json.loads(motetune("eval", "wakeup", *MM1K, "--simulate", "--json").stdout)
    assert both["loss"] == pytest.approx(1 / 7, rel=1e-12)
    assert both["simulated"]["loss"]["verdict"] == "agrees"
    assert both["simulated"]["loss"]["interval"] == pytest.approx([1 / 7] * 2, abs=2e-3)
    levels = pd.read_csv(io.StringIO(motetune("eval", "wakeup", *MM1K, "--curve", "queue_length").stdout))
    assert levels["probability"].tolist() == pytest.approx([4 / 7, 2 / 7, 1 / 7])
    never = motetune("eval", "overflow", "arrival_prob=0.1", "service=1", "capacity=2", "--json").stdout
    assert json.loads(never, parse_constant=pytest.fail)["time_to_overflow"] == float("inf")
    network = motetune("eval", "network", "parents=[0,1]", "schedule=sender", "arrival_rate=1", "capacity=4")
    assert "path_pdr" in network.stdout and "approximation" in network.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["eval", "wakeup", *MM1K, "--curve", "departures"], "needs `horizon`"),
        (["eval", "wakeup", *MM1K, "--curve", "queue"], "`queue_length`"),
        (["eval", "wakeup", *MM1K[:3]], "`capacity` is missing"),
        (["eval", "wakeup", *MM1K, "capacity"], "is not key=value"),
        (["eval", "wakeup", *MM1K, "\x1b[2J=1"], "\\x1b[2J"),
        (["init", "tcsh"], "did you mean `tsch`?"),
        (["run", "wakup"], "did you mean `wakeup`?"),
        (["run", "absent.toml"], "absent.toml"),
        (["run", "wakeup", "--jobs", "0"], "--jobs"),
        (["export", "."], "no finished run"),
    ],
)
def test_refusals(arguments, message):
    ran = motetune(*arguments)
    assert (ran.returncode, ran.stdout) == (2, "")
    assert message in ran.stderr


def test_the_api_gives_the_csv_files_at_full_precision():
    result = optimizer.run(changed(WAKEUP, scenarios={"batch": [[1], [0.5, 0.5]]}), out="out")
    for name, table in (("front", result.front), ("recommendations", result.recommendations)):
        pd.testing.assert_frame_equal(pd.read_csv(f"out/{name}.csv"), table, rtol=1e-12, atol=0)
    assert list(result.front)[:6] == [
        "batch",
        "threshold",
        "capacity",
        "power_saving_ratio",
        "loss",
        "delay [s]",
    ]
    assert motetune("export", "out", "--format", "csv", "--front").stdout == Path("out/front.csv").read_text()


@pytest.mark.parametrize("width", [40, 60])
def test_a_narrow_terminal_turns_the_table_and_breaks_no_number(monkeypatch, width):
    def table(stdout):
        return [block for block in stdout.split("\n\n") if "──" in block]

    study = saved(changed(WAKEUP, baseline={"name": "today", "threshold": 2, "capacity": 8}))
    (wide,) = table(motetune("run", study).stdout)
    monkeypatch.setattr(terminal, "_width", lambda stream: width)
    narrow = table(motetune("run", study).stdout)
    assert len(narrow) == {40: 2, 60: 1}[width] and all("\nthreshold " in block for block in narrow)
    assert max(len(line) for block in narrow for line in block.splitlines()) <= width
    quantities = re.findall(r"[\d.]+ (?:m?W|ms|days)", wide)
    assert len(quantities) >= 8 and all(quantity in "".join(narrow) for quantity in quantities)


def test_papers():
    ran = motetune("papers")
    assert ran.returncode == 0 and "matches" in ran.stdout and "not reproduced" in ran.stdout


def test_help_version_and_completion_load_nothing_heavy():
    assert motetune("--version").stdout == f"motetune {optimizer.__version__}\n"
    words = {"_MOTETUNE_COMPLETE": "complete_bash", "COMP_WORDS": "motetune run wake", "COMP_CWORD": "2"}
    assert apart(env=words).stdout.split() == ["wakeup", "wakeup-paper"]
    code = "import sys, optimizer.cli; print(*{'numpy', 'rich', 'optuna'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [
        ("distributed", ["--cluster", "local"], "cluster"),
        ("psycopg", ["--storage", "postgresql://127.0.0.1/x"], "postgres"),
    ],
)
def test_a_missing_extra_gives_its_install_command(monkeypatch, module, options, extra):
    monkeypatch.setitem(sys.modules, module, None)
    ran = motetune("run", saved(WAKEUP), *options)
    assert ran.returncode == 2 and f'pip install ".[{extra}]"' in ran.stderr
