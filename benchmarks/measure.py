"""Timing, and Markdown tables."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from objectives.wakeup.exact import arrivals
from optimizer.spec.labels import toml
from optimizer.units import readable

MOTETUNE = [sys.executable, "-c", "from optimizer.cli import main; main()"]
PLANE: dict[str, Any] = {
    "model": "wakeup",
    "minimize": ["power", "delay"],
    "require": ["loss <= 0.1%"],
    "given": {"arrival_rate": 150, "service": 0.004},
    "search": {"threshold": {"from": 1, "to": 1024}, "capacity": {"from": 1, "to": 1024}},
}


def timed(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The median seconds after one run that compiles, and the result. No run inherits another's tables."""
    times = []
    for _ in range(repeats + 1):
        arrivals._arrivals.cache_clear()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:]), result


def once(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def command(arguments: Sequence[Any]) -> tuple[float, float]:
    """A process's seconds and peak megabytes.

    A small launcher starts it, because Linux counts the parent's memory at the fork into a child's peak.
    It may keep bytecode, as an installed package does.
    """
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", launcher, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
    )
    if ran.returncode:
        raise RuntimeError(ran.stderr)
    seconds, megabytes = map(float, ran.stdout.split())
    return seconds, megabytes


def whole_run(study: dict[str, Any], *options: Any) -> tuple[float, float]:
    """`motetune run` into a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in study.items()))
        return command([*MOTETUNE, "run", path, "--out", os.fspath(Path(folder, "out")), *options])


def duration(seconds: float) -> str:
    return readable(seconds, "s")


def table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
