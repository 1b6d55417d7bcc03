"""A user's function or Model, through the command and from Python."""

import io
import math
import os
import random
import re
import signal
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import psutil
import pytest

import optimizer
from objectives.wakeup import MODEL as BUILT_IN
from optimizer.own.source import source_of
from optimizer.spec.files import BUNDLED
from optimizer.spec.load import load
from tests.support.runs import (
    COMMAND,
    ROOT,
    WAKEUP,
    apart,
    changed,
    manifest,
    motetune,
    results,
    saved,
    started,
    wait_for,
)

LINE = {"minimize": ["cost", "delay"], "search": {"x": {"from": 1, "to": 8}}}
LOGGING = """
import os, pathlib, signal, subprocess, sys, time
import optimizer

def _log(text):
    with open("calls.log", "a") as file:
        print(text, file=file)

@optimizer.model(timeout={timeout})
def node(x, y=0):
    _log(os.getpid())
    if not pathlib.Path("spared").exists():
        {fault}
    return {{"cost": x + y, "delay": 1 / x, "twice": 2 * x}}
"""


def written(fault="pass", timeout=None):
    Path("node.py").write_text(LOGGING.format(fault=fault, timeout=timeout))
    return "node.py"


def calls():
    return list(map(int, Path("calls.log").read_text().split())) if Path("calls.log").exists() else []


def defined(text, name="node"):
    """As a notebook's cell defines it: with no file."""
    names = {"__name__": "__main__"}
    exec(text, names)
    return names[name]


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_function_gives_a_front_that_exports_without_its_code():
    ran = motetune("run", saved(LINE), "--model", written(), "--out", "out", "--jobs", 1)
    assert ran.returncode == 0, ran.stderr
    front = pd.read_csv("out/front.csv")
    assert front.to_dict("list") == {
        "x": list(range(1, 9)),
        "cost": list(range(1, 9)),
        "delay": pytest.approx([1 / x for x in range(1, 9)]),
        "twice": list(range(2, 18, 2)),
    }
    Path("node.py").unlink()
    assert motetune("export", "out").stdout.encode() == results("out")[1]
    header = motetune("export", "out", "--format", "contiki-ng", "--pick", "best delay").stdout
    assert "#define MOTETUNE_X 8\n" in header
    assert manifest("out")["format_version"] == 4


def test_the_guide():
    page = (ROOT / "docs/own-model.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"^```\w+\n(# (\S+)\n.*?)^```", page, re.DOTALL | re.MULTILINE):
        Path(name).write_text(text)
    run, export = (line.split()[1:] for line in re.findall(r"^motetune .*", page, re.MULTILINE))
    assert motetune(*run, "--jobs", 1).returncode == 0
    # Frames of one packet make it an M/D/1 queue with 3 ms of service and 150 uJ for each packet.
    quickest = pd.read_csv("framing/recommendations.csv").set_index("pick").loc["best delay"]
    assert quickest["delay [s]"] == pytest.approx(0.003 + 5 * 0.003**2 / 2 / 0.985, rel=0.005)
    assert quickest["power [W]"] == pytest.approx(5 * 150e-6, rel=0.07)
    assert quickest["holds"] == "yes"
    Path("node.py").unlink()
    assert "#define MOTETUNE_MAX_WAIT_US" in motetune(*export).stdout


def test_arguments_arrive_in_si_and_with_their_types():
    node = defined(
        "def node(wait, count, share: float, mode, fast, sizes, table, spare=object(), **more):\n"
        "    given = (wait, count, share, mode, fast, sizes, table, more)\n"
        "    assert repr(given) == \"(0.004, 2, 1.0, 'a b', True, [1, 2], {'k': 1}, {'rate': 0.5})\", given\n"
        "    return {'delay': wait}"
    )
    given = {"wait": "4 ms", "share": 1, "fast": True, "sizes": [1, 2], "table": {"k": 1}, "rate": "30/min"}
    search = {"count": [2], "mode": ["a b"]}
    study = {"model": node, "minimize": "delay", "require": "delay < 5 ms", "given": given, "search": search}
    assert optimizer.run(study, "out", jobs=1).front["delay [s]"].tolist() == [0.004]
    assert "MOTETUNE_COUNT 2" in motetune("export", "out", "--format", "openwsn").stdout


def test_a_rounded_design_exports_with_a_warning_that_it_was_not_judged_again():
    study = {"minimize": "delay", "search": {"wait": ["1.2345678 ms"]}}
    optimizer.run(study, "out", model=defined("def node(wait): return {'delay': wait}"), jobs=1)
    ran = motetune("export", "out", "--format", "contiki-ng")
    assert "MOTETUNE_WAIT_US 1235\n" in ran.stdout and "before rounding" in ran.stderr


def test_a_large_space_is_sampled_within_its_trials():
    wide = {"x": {"from": 1, "to": 40}, "y": {"from": 0, "to": 40}}
    result = optimizer.run(changed(LINE, search=wide, options={"trials": 60}), model=written(), jobs=1)
    assert len(result.study.trials) == 60 and not result.exact
    assert len(calls()) == 60


def test_a_fault_costs_one_design_and_the_next_run_tries_only_those():
    fault = (
        "{2: lambda: 1 / 0, 3: lambda: os.kill(os.getpid(), signal.SIGKILL), 4: lambda: sys.exit(3), "
        "5: lambda: subprocess.run(['sh', '-c', 'echo $$ > program; exec sleep 100'])}.get(x, print)()"
    )
    result = optimizer.run(LINE, "out", model=written(fault, timeout=0.5), jobs=1)
    assert result.front["x"].tolist() == [1, 6, 7, 8]
    for reason in (
        "division by zero (in <lambda>, line 13)",
        "signal 9",
        "SystemExit: 3",
        "timed out after 0.5 s",
    ):
        assert reason in str(result._run.findings.tally.failed)
    assert "4 designs failed" in str(result.warnings)
    wait_for(lambda: gone(int(Path("program").read_text())), 5)
    Path("spared").touch()
    assert len(optimizer.run(LINE, "out", model=written(fault, timeout=9), jobs=1).front) == 8
    assert not list(Path("out").glob("from-*"))


def test_an_edit_is_computed_again_but_a_comment_is_not():
    optimizer.run(LINE, "out", model=written(), jobs=1)
    work, file = len(calls()), Path("node.py")
    file.write_text("# a remark\n" + file.read_text())
    assert apart("run", saved(LINE), "--model", file, "--out", "out", "--jobs", 1).returncode == 0
    assert len(calls()) == work
    file.write_text(file.read_text().replace("2 * x", "3 * x"))
    assert optimizer.run(LINE, "out", model=file, jobs=1).front["twice"].max() == 24


@pytest.mark.parametrize(
    ("old", "new"), [("LIMIT = 3", "LIMIT = 4"), ("x + 1", "x + 2"), ("{'a', 'b'}", "{'a'}"), ("y=1", "y=2")]
)
def test_the_source_covers_what_the_function_reaches(old, new):
    text = (
        "import dataclasses\nfrom random import gauss\nLIMIT = 3\n"
        "@dataclasses.dataclass\nclass Radio:\n    level: int = 0\n    def cost(self, x): return x + 1\n"
        "def node(x, y=1): return {'cost': Radio().cost(x) * LIMIT + gauss(0, 0), 'n': x in {'a', 'b'}}"
    )
    before = source_of(defined(text))
    random.random()
    assert source_of(defined("\n" + text)) == before != source_of(defined(text.replace(old, new)))


def test_a_seed_makes_a_simulator_with_honest_errors():
    node = defined(
        "import random\nfrom random import gauss\n"
        "def node(x, seed):\n"
        "    random.seed(seed)\n"
        "    noise = gauss(0, 1)\n"
        "    print(x, noise, file=open('calls.log', 'a'))\n"
        "    return {'delay': 20 - 2 * x + noise}"
    )
    study = {"minimize": "x", "require": "delay <= 10.1", "search": LINE["search"]}
    result = optimizer.run(study, "out", model=node, jobs=1)
    rows = [line.split() for line in Path("calls.log").read_text().splitlines()]
    noises = list(dict.fromkeys(float(noise) for x, noise in rows if x == "6"))
    assert len(noises) == 64
    searched, fresh = noises[:32], noises[32:]
    pick = result.recommendations.iloc[0]
    assert pick["x"] == 6 and not result.exact  # at 5 the mean is 10, which 32 calls cannot show to be within
    assert result.front["delay"][0] == pytest.approx(8 + statistics.mean(searched))
    assert pick["delay"] == pytest.approx(8 + statistics.mean(fresh)) and pick["holds"] == "yes"
    assert pick["delay_se"] == pytest.approx(
        statistics.stdev(fresh) / math.sqrt(32) * 2.0395 / 1.98, rel=1e-4
    )
    optimizer.run(study, "again", model=node, jobs=1)
    assert results("again") == results("out")


@pytest.mark.slow
def test_a_model_object_takes_a_trace_and_exports_without_its_code():
    traffic = {"trace": str(BUNDLED / "bursty.csv"), "arrival_rate": None, "batch": None}
    study = changed(WAKEUP, given=traffic, search={"capacity": [8], "threshold": [1, 2]}, require=[])
    optimizer.run(study, "ours", jobs=1)
    optimizer.run(study, "theirs", model=replace(BUILT_IN, name="mine"), jobs=1)
    assert results("theirs") == results("ours")
    assert len(pd.read_csv(io.StringIO(motetune("export", "theirs", "--front").stdout))) == 2
    ran = motetune("export", "theirs", "--format", "openwsn")
    assert ran.returncode == 0 and "PACKETQUEUE_LENGTH 13" in ran.stdout, ran.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def node(x):\n    return {'cost': x, 'dealy': 1}", "did you mean `dealy`"),
        ("def node(x, rate):\n    return {'cost': x, 'delay': 1}", "`rate` is missing"),
        ("def node(z):\n    return {'cost': z, 'delay': 1}", "unknown parameter `x`"),
        ("def a(x): pass\ndef b(x): pass", "as in node.py:b"),
        ("x = 1", "defines no function"),
        ("\nimport simpyy", "node.py, line 2: ModuleNotFoundError"),
        ("def node(x:", "SyntaxError"),
        ("import threading\nL = threading.Lock()\ndef node(x): return L", "cannot be sent to a worker"),
        ("import optimizer\n@optimizer.model(units={'delay': 'ms'})\ndef node(x): pass", "give `delay` in"),
    ],
)
def test_a_wrong_model_is_refused_before_any_work(text, message):
    Path("node.py").write_text(text)
    ran = motetune("run", saved(LINE), "--model", "node.py")
    assert ran.returncode == 2 and message in ran.stderr
    assert not Path("results").exists()


def test_a_file_that_builds_on_our_models_gives_its_own():
    Path("node.py").write_text(
        "import dataclasses\nfrom objectives.wakeup import MODEL\n"
        "from objectives.radios.ble import MODEL as BLE\n"
        "MINE = dataclasses.replace(MODEL, name='mine')"
    )
    assert load(WAKEUP | {"model": "ble"}, "node.py").model.name == "mine"


def test_a_study_alone_runs_no_code():
    Path("node.py").write_text("open('ran', 'w')")
    for name in ("node.py", "node", "node.py:node"):
        with pytest.raises(optimizer.InputError, match="--model"):
            load(saved(changed(LINE, model=name)))
    assert not Path("ran").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [["--jobs", 1], ["--jobs", 2], ["--jobs", 2, "--cluster", "local"]], ids=str
)
def test_designs_start_together_and_ctrl_c_ends_them_all(options):
    model = written("subprocess.run(['sleep', '100'])")
    with started(*COMMAND, "run", saved(LINE), "--model", model, *options, start_new_session=True) as run:
        wait_for(lambda: len(calls()) == options[1])
        time.sleep(0.2)
        family = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, signal.SIGINT)
        start = time.monotonic()
        assert run.wait(30) == 130 and time.monotonic() - start < 2
    wait_for(lambda: all(gone(process.pid) for process in family), 5)


@pytest.mark.slow
def test_a_notebooks_model_object_runs_on_local_workers():
    script = f"""
import numpy as np, optimizer
from objectives import Metric, Model, Number, Parameter
model = Model(name="cell", summary="", example="", parameters=(Parameter("x", Number(integer=True), ""),),
    metrics=(Metric("cost", "", ""), Metric("delay", "s", "")), cost=lambda values: 5,
    solve=lambda values, wanted: {{"cost": np.array([values["x"]]), "delay": np.array([1 / values["x"]])}})
print(len(optimizer.run({LINE} | {{"model": model}}, jobs=2).front))
"""
    with started(sys.executable, "-c", script) as run:
        assert run.communicate(timeout=100)[0] == "8\n"
