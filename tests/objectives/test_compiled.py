"""The cache of machine code. Importing a module afresh stands for a new process."""

import errno
import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.dispatcher import Dispatcher

import objectives
from objectives.maths import compiled
from objectives.maths.fingerprint import fingerprint

FILES = {
    "radio": """
from typing import NamedTuple
import numpy as np
from objectives.maths.compiled import kernel
SLOT, GUARD, POWERS, UNUSED = 10, 200, np.array([3000]), 0
class Pair(NamedTuple):
    first: int
    second: int
@kernel
def wake(extra=40000):
    return extra
""",
    "node": """
import radio
from radio import POWERS, SLOT, wake
from objectives.maths.compiled import kernel
@kernel
def total(pair):
    return pair.first + SLOT + radio.GUARD + POWERS[0] + wake()
""",
}


@pytest.fixture(autouse=True)
def modules(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name, text in FILES.items():
        Path(f"{name}.py").write_text(text)
    yield
    forget()


def forget():
    for name in FILES:
        sys.modules.pop(name, None)


def imported():
    forget()
    return importlib.import_module("node")


def run(node=None):
    """The result, and whether it took a compilation."""
    node = node or imported()
    return node.total(node.radio.Pair(1, 2)), bool(node.total.stats.cache_misses)


def edit(old, new, name="radio"):
    Path(f"{name}.py").write_text(FILES[name].replace(old, new))


def cached():
    return sorted(Path("__pycache__").iterdir())


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("= 10,", "= 20,", 43221),
        ("200", "500", 43511),
        ("3000", "5000", 45211),
        ("40000", "50000", 53211),
        ("return extra", "return 2 * extra", 83211),
        ("first: int\n    second", "second: int\n    first", 43212),
    ],
)
def test_an_edit_in_another_file_is_compiled(old, new, expected):
    assert run() == (43211, True)
    edit(old, new)
    assert run() == (expected, True)
    assert run() == (expected, False)


def test_an_edit_that_the_kernel_does_not_reach_is_not_compiled():
    run()
    edit("]), 0", "]), 1")
    edit("@kernel", "# A remark.\n@kernel", "node")
    assert run() == (43211, False)


def test_an_edit_after_the_import_does_not_get_the_old_code():
    node = imported()
    edit("200", "500")
    assert run(node) == (43211, True)
    assert run() == (43511, True)


def test_old_files_are_removed():
    run()
    count = len(cached())
    Path(f"__pycache__/node.total-5.{compiled._python()}.nbi").touch()
    edit("@kernel", "\nSLOT = 0\n@kernel", "node")
    assert run() == (43201, True) and len(cached()) == count == 2


def test_a_damaged_file_is_compiled_again_and_mended():
    def flipped(data):
        place = data.index(b"ELF") + 100 if b"ELF" in data else len(data) // 2
        return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]

    run()
    for damage in (lambda data: b"", lambda data: data[: len(data) // 2], flipped):
        for file in cached():
            file.write_bytes(damage(file.read_bytes()))
        assert run() == (43211, True)
        assert run() == (43211, False)


def test_a_full_disk_costs_only_the_compilation(monkeypatch):
    def full(path, mode):
        Path(path).open(mode).close()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(compiled, "open", full, raising=False)
    assert run() == (43211, True) and cached() == []


def test_a_folder_that_stops_being_writable_costs_only_the_compilation():
    node = imported()
    shutil.rmtree("__pycache__")
    Path("__pycache__").touch()  # Root may write anywhere, so a file stands in the folder's way.
    assert run(node) == (43211, True)


def test_a_kernel_whose_changes_could_go_unnoticed_is_not_kept():
    edit("@kernel\ndef wake(extra=40000)", "import numba\n@numba.vectorize\ndef wake(extra)")
    edit("wake()", "wake(0)", "node")
    assert run() == run() == (3211, True)


def fingerprints():
    found = pkgutil.walk_packages(objectives.__path__, "objectives.")
    things = [thing for each in found for thing in vars(importlib.import_module(each.name)).values()]
    return [fingerprint(thing) for thing in things if isinstance(thing, Dispatcher)]


def test_each_of_our_kernels_has_a_fingerprint_that_another_process_shares():
    script = "from tests.objectives.test_compiled import fingerprints; print(*fingerprints())"
    other = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": "1"})
    assert other.decode().split() == fingerprints() != []
