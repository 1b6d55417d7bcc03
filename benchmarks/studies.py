"""The bundled studies that simulate: against the exact `wakeup` study, and at ten times the size."""

import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import MOTETUNE, command, duration, table, whole_run
from benchmarks.scaling import Growth, growth_table, poisson_trace

_FOLDER = Path(__file__).parents[1] / "studies"
_TARGETS = {"ble": 3, "poll": 3, "lorawan": 3, "outage": 3, "csma": 6, "orchestra": 6}
_ROUNDS = 3
_RARE_LOSS = {
    "model": "wakeup",
    "minimize": ["power", "delay"],
    "require": ["loss <= 1e-6"],
    "given": {"arrival_rate": 60, "service": 0.004, "batch": [0.8, 0.2]},
    "search": {"threshold": {"from": 1, "to": 1024}, "capacity": {"from": 1, "to": 1024}},
}


def main() -> None:
    _against_wakeup()
    _against_imports()
    with tempfile.TemporaryDirectory() as folder:
        growth_table(_growths(Path(folder)), warm=True)


def _run(name: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        return command([*MOTETUNE, "run", name, "--out", Path(folder, "out")])


def _against_wakeup() -> None:
    """The studies take turns, and the best round of each counts. The first may compile."""
    names = ["wakeup", *_TARGETS]
    rounds = [{name: _run(name) for name in names} for _ in range(_ROUNDS)]
    seconds = {name: min(each[name][0] for each in rounds) for name in names}
    rows = (
        [
            name,
            duration(seconds[name]),
            f"{seconds[name] / seconds['wakeup']:.1f} x",
            f"{_TARGETS[name]} x" if name in _TARGETS else "",
            f"{rounds[-1][name][1]:.0f} MB",
        ]
        for name in names
    )
    table(["`motetune run`, warm", "Time", "Over wakeup", "At most", "Peak memory"], rows)


def _against_imports() -> None:
    """An exact study should cost little more than starting Python with the libraries that it needs."""
    importing = [sys.executable, "-c", "import optuna, pandas, numba, scipy"]
    rounds = [(whole_run(_RARE_LOSS)[0], command(importing)[0]) for _ in range(_ROUNDS)]
    run, imports = map(min, zip(*rounds))
    names = ["524,800 exact designs with loss <= 1e-6", "Importing the libraries", "Ratio", "At most"]
    table(names, [[duration(run), duration(imports), f"{run / imports:.1f} x", "2 x"]])


def _growths(folder: Path) -> Iterator[Growth]:
    yield "`ble` designs", (240, 2400), lambda size: _finer("ble", "interval", 0.0075, 0.0025, size // 12)
    yield "`poll` designs", (100, 1000), lambda size: _finer("poll", "poll_period", 0.2, 40 / size, size // 4)
    yield "`lorawan` trace packets", (30_000, 300_000), lambda size: _replaying("lorawan", size, folder)
    yield "`csma` nodes", (10, 100), _room
    yield "`outage` designs", (225, 2250), _outages


def _bundled(name: str) -> dict[str, Any]:
    return tomllib.loads((_FOLDER / f"{name}.toml").read_text())


def _finer(name: str, parameter: str, start: float, step: float, count: int) -> dict[str, Any]:
    """The bundled study, with `count` values of one parameter."""
    study = _bundled(name)
    study["search"][parameter] = [round(start + step * place, 9) for place in range(count)]
    return study


def _replaying(name: str, packets: int, folder: Path) -> dict[str, Any]:
    study = _bundled(name)
    del study["given"]["period"]
    study["given"]["trace"] = str(poisson_trace(packets, 300, folder))
    return study


def _room(nodes: int) -> dict[str, Any]:
    """The answers to a query spread out as the nodes grow, so that the channel is as busy."""
    study = _bundled("csma")
    study["given"] |= {"nodes": nodes, "jitter": 0.01 * nodes}
    return study


def _outages(designs: int) -> dict[str, Any]:
    periods = designs // 45
    return _finer("outage", "reconnect_period", 120, 3480 / (periods - 1), periods)
