"""Whole runs at a usual size and at ten times that."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import PLANE, duration, table, whole_run

Growth = tuple[str, tuple[int, int], Callable[[int], dict[str, Any]]]
"""What grows, its two sizes, and the study for a size."""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        growths: list[Growth] = [
            ("Capacity, with 64 thresholds", (1024, 10_240), _capacity),
            ("Designs", (5_000_000, 50_000_000), _designs),
            ("Trace packets, 128 designs", (1_000_000, 10_000_000), lambda size: _trace(size, Path(folder))),
            ("Network nodes, 100 trials", (100, 1000), _network),
        ]
        growth_table(growths)


def growth_table(growths: Iterable[Growth], *, warm: bool = False) -> None:
    """`warm` says that the kernels are compiled already."""
    table(["What grows", "Usual", "Ten times", "Time ratio", "Memory ratio"], _rows(growths, warm))


def _rows(growths: Iterable[Growth], warm: bool) -> Iterator[list[str]]:
    for name, sizes, study in growths:
        if not warm:
            whole_run(study(sizes[0]), "--jobs", 1)
        usual, large = (whole_run(study(size), "--jobs", 1) for size in sizes)
        cells = [
            f"{size:,}: {duration(seconds)}, {megabytes:.0f} MB"
            for size, (seconds, megabytes) in zip(sizes, (usual, large))
        ]
        yield [name, *cells, f"{large[0] / usual[0]:.1f}", f"{large[1] / usual[1]:.1f}"]


def _capacity(size: int) -> dict[str, Any]:
    return PLANE | {"search": {"threshold": {"from": 1, "to": 64}, "capacity": {"from": 1, "to": size}}}


def _designs(size: int) -> dict[str, Any]:
    """Every one of them is possible."""
    search = {"threshold": {"from": 1, "to": 500}, "capacity": {"from": 501, "to": 1000}}
    search["setup_time"] = {"from": 0.001, "to": 0.001 + 1e-5 * (size // 250_000 - 1), "step": 1e-5}
    return PLANE | {"search": search}


def poisson_trace(packets: int, mean_gap: float, folder: Path) -> Path:
    path = folder / f"{packets}-{mean_gap}.csv"
    if not path.exists():
        times = np.cumsum(np.random.default_rng(0).exponential(mean_gap, packets))
        np.savetxt(path, times, "%.6f", header="time", comments="")
    return path


def _trace(size: int, folder: Path) -> dict[str, Any]:
    path = poisson_trace(size, 0.01, folder)
    search = {"threshold": {"from": 1, "to": 8}, "capacity": {"from": 9, "to": 24}}
    return PLANE | {"given": {"trace": str(path), "service": 0.004}, "search": search}


def _network(size: int) -> dict[str, Any]:
    given = {"parents": [node // 4 for node in range(size)], "arrival_rate": 20 / size**2, "capacity": 15}
    search = {"cells": {"from": 1, "to": 8}}
    goals = {"minimize": ["delay"], "maximize": ["lifetime"], "require": ["worst_pdr >= 99%"]}
    return {"model": "network", **goals, "given": given, "search": search, "options": {"trials": 100}}
