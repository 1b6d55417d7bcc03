"""Each call of a user's function starts afresh, and may start processes."""

import sys
from pathlib import Path

import pandas as pd
import pytest

import optimizer
from tests.support.runs import apart, saved, started

STUDY = {"minimize": "x", "maximize": "total", "search": {"x": [1, 2, 3]}}
POOL = """
import dataclasses, multiprocessing, optimizer
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import Pool

SCALE = 0

@dataclasses.dataclass
class Part:
    size: int

def start(scale):
    global SCALE
    SCALE = scale

def scaled(part):
    return Part(SCALE * part.size)

@optimizer.model(timeout={timeout})
def node(x):
    with {pool}(2, initializer=start, initargs=(x,)) as pool:
        return {{"total": sum(part.size for part in pool.map(scaled, [Part(4), Part(6)]))}}
"""
COUNTING = """
SEEN, CALLS = [], 0

class Radio:
    woken = []

def node(x):
    global CALLS
    CALLS += 1
    SEEN.append(x)
    Radio.woken.append(x)
    Radio.added = getattr(Radio, "added", 0) + 1
    return {"total": 10 * x * CALLS * len(SEEN) * len(Radio.woken) * Radio.added}
"""


@pytest.fixture(autouse=True)
def own_imports(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in ("counting", "counting.node", "parts"):
        sys.modules.pop(name, None)


def totals(text):
    Path("node.py").write_text(text)
    result = optimizer.run(STUDY, model="node.py:node", jobs=1)
    assert "failed" not in str(result.warnings)
    return result.front["total"].tolist()


@pytest.mark.parametrize("pool", ["Pool", "ProcessPoolExecutor", "multiprocessing.get_context('spawn').Pool"])
def test_a_pool_gets_the_functions_and_classes_of_the_file(pool):
    assert totals(POOL.format(pool=pool, timeout=60)) == [10, 20, 30]


def test_a_pool_tells_apart_two_functions_of_one_name():
    Path("parts.py").write_text("def part(x): return 9 * x")
    text = (
        "import multiprocessing, parts\ndef part(x): return x\n"
        "def node(x):\n"
        "    multiprocessing.set_start_method(multiprocessing.get_all_start_methods()[0])\n"
        "    with multiprocessing.Pool(1) as pool:\n"
        "        return {'total': pool.apply(part, [x]) + pool.apply(parts.part, [x])}"
    )
    assert totals(text) == [10, 20, 30]


def test_pools_that_are_kept_in_a_global_do_not_pile_up():
    """A pool's own thread may still refer to it as the call returns. It then lives through one more call."""
    text = (
        "import multiprocessing\nPOOL = None\ndef tenfold(x): return 10 * x\n"
        "def node(x):\n"
        "    global POOL\n"
        "    POOL = POOL or multiprocessing.Pool(1)\n"
        "    assert len(multiprocessing.active_children()) <= 2\n"
        "    return {'total': POOL.apply(tenfold, [x])}"
    )
    assert totals(text) == [10, 20, 30]


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("unused.py", COUNTING),
        ("counting.py", "import counting\ndef node(x): return counting.node(x)"),
        ("counting.py", "def node(x):\n    import counting\n    return counting.node(x)"),
        ("counting/node.py", "from counting.node import node as inner\ndef node(x): return inner(x)"),
    ],
    ids=["the file", "a module", "a module imported in the call", "a package"],
)
def test_globals_do_not_reach_the_next_design(file, text):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).write_text(COUNTING)
    assert totals(text) == [10, 20, 30]


def test_a_module_shares_its_globals_with_its_functions():
    Path("parts.py").write_text("RATE = 0\ndef double():\n    global RATE\n    RATE *= 2")
    text = (
        "import parts\nfrom parts import double\n"
        "def node(x):\n    parts.RATE += 5 * x\n    double()\n    return {'total': parts.RATE}"
    )
    assert totals(text) == [10, 20, 30]


def test_a_library_on_the_path_is_imported_once():
    Path("parts-1.0.dist-info").mkdir()
    Path("parts.py").write_text("print(file=open('imports', 'a'))")
    assert totals("def node(x):\n    import parts\n    return {'total': x}") == [1, 2, 3]
    assert Path("imports").read_text() == "\n"


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("timeout", [None, 60])
def test_a_pool_from_the_command_and_from_a_script(jobs, timeout):
    text = POOL.format(pool="Pool", timeout=timeout)
    Path("node.py").write_text(
        f"{text}\nif __name__ == '__main__': optimizer.run({STUDY}, 'b', model=node, jobs={jobs})"
    )
    assert apart("run", saved(STUDY), "--model", "node.py", "--out", "a", "--jobs", jobs).returncode == 0
    with started(sys.executable, "node.py") as script:
        assert script.wait(100) == 0
    for folder in "ab":
        assert pd.read_csv(f"{folder}/front.csv")["total"].tolist() == [10, 20, 30]
