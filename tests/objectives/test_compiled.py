"""The cache of machine code. Importing a package afresh stands for a new process."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from objectives.maths import compiled

FILES = {
    "__init__": "",
    "radio": """
from typing import NamedTuple
import numpy as np
from objectives.maths.compiled import kernel
SLOT, GUARD, POWERS = 10, 200, np.array([3000])
class Pair(NamedTuple):
    first: int
    second: int
@kernel
def wake(extra=40000):
    return extra
""",
    "node": """
from mote import radio
from mote.radio import POWERS, SLOT, wake
from objectives.maths.compiled import kernel
@kernel
def total(pair):
    return pair.first + SLOT + radio.GUARD + POWERS[0] + wake()
""",
}


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "users"))
    Path("mote").mkdir()
    for name, text in FILES.items():
        Path(f"mote/{name}.py").write_text(text)
    yield
    forget()


def forget():
    for name in ("mote", "mote.radio", "mote.node"):
        sys.modules.pop(name, None)
    compiled._folder_of.cache_clear()
    compiled._build_folder.cache_clear()


def imported(name="node"):
    forget()
    return importlib.import_module(f"mote.{name}")


def run(node=None):
    """The result, and whether it took a compilation."""
    node = node or imported()
    return node.total(node.radio.Pair(1, 2)), bool(node.total.stats.cache_misses)


def edit(old, new, name="radio"):
    Path(f"mote/{name}.py").write_text(FILES[name].replace(old, new))


def cached(folder="."):
    return sorted(Path(folder).rglob("*.nb[ic]"))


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


def test_an_edit_after_the_import_does_not_get_the_old_code():
    node = imported()
    edit("200", "500")
    assert run(node) == (43211, True)
    assert run() == (43511, True)


def test_an_edit_between_two_imports_is_not_kept_under_the_old_source():
    imported("radio")
    edit("pair.first", "pair.second", "node")
    assert run(importlib.import_module("mote.node")) == (43212, True)
    assert not cached(next(Path("mote").rglob("mote.radio")).with_name("mote.node"))


def test_the_files_of_earlier_source_are_removed():
    run()
    before = cached()
    edit("200", "500")
    assert run() == (43511, True)
    assert len(cached()) == len(before) == 4 and not set(cached()) & set(before)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_is_compiled_again_and_mended(suffix):
    def flipped(data):
        place = data.index(b"ELF") + 100 if b"ELF" in data else len(data) // 2
        return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]

    run()
    for damage in (lambda data: b"", lambda data: data[: len(data) // 2], flipped):
        for file in Path("mote").rglob(f"*{suffix}"):
            file.write_bytes(damage(file.read_bytes()))
        assert run() == (43211, True)
        assert run() == (43211, False)


def test_an_unwritable_package_uses_the_users_cache():
    Path("mote/__pycache__").touch()  # Root may write anywhere, so a file stands in the folder's way.
    assert [run(), run()] == [(43211, True), (43211, False)] and len(cached("users")) == 4


def test_with_no_writable_folder_a_kernel_is_compiled_each_time():
    Path("mote/__pycache__").touch()
    Path("users").touch()
    assert run() == run() == (43211, True)


def test_a_full_disk_costs_only_the_compilation(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=4096))
    assert run() == (43211, True) and cached() == []


def test_numbas_own_setting_chooses_the_place_and_is_left_as_it_was(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "chosen")
    run()
    assert cached() == cached("chosen") != [] and numba.config.CACHE_DIR == "chosen"


def test_another_process_reuses_the_code_of_one_that_was_killed():
    call = "from mote import node; node.total(node.radio.Pair(1, 2)); import os; "
    script = call + "os._exit(len(node.total.stats.cache_misses))"
    assert [subprocess.run([sys.executable, "-B", "-c", script]).returncode for _ in range(2)] == [1, 0]
