"""The `csma` simulator: its speed against ns-3, and the cost of a packet as the nodes grow."""

import json
import statistics
import subprocess
import tempfile
import time
from itertools import count
from pathlib import Path
from typing import Any

from benchmarks.measure import duration, table
from objectives.radios.csma import MODEL, policy
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulate
from objectives.simulation.runs import timeline_of

_SOURCE = Path(__file__).with_name("csma_ns3.cc")
_LIBRARIES = ("lr-wpan", "spectrum", "propagation", "mobility", "network", "core")
_RUNS = Path(__file__).parents[1] / "tests" / "objectives" / "csma_runs.json"
_PACKETS, _NS3_PACKETS = 2**20, 20_000
_REPEATS = 3
_SEEDS = count()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if _has_ns3():
            _against_ns3(_compiled(Path(folder)))
        else:
            print("The comparison with ns-3 is skipped: it needs g++ and Debian's libns3-dev (3.37).\n")
    _growth()


def _has_ns3() -> bool:
    probe = ["g++", "-E", "-x", "c++", "-"]
    try:
        ran = subprocess.run(probe, input=b"#include <ns3/lr-wpan-module.h>", capture_output=True)
    except FileNotFoundError:
        return False
    return ran.returncode == 0


def _compiled(folder: Path) -> Path:
    program, libraries = folder / "csma_ns3", [f"-lns3-{name}" for name in _LIBRARIES]
    subprocess.run(["g++", "-std=c++17", "-O2", _SOURCE, "-o", program, *libraries], check=True)
    return program


def _ns3(program: Path, given: dict[str, Any]) -> tuple[float, float]:
    """Processor seconds for each packet, and the loss. Capture follows from ns-3's own error model."""
    options = [f"--{name}={value}" for name, value in given.items() if name not in ("capture", "in_step")]
    printed = subprocess.check_output([program, f"--packets={_NS3_PACKETS}", *options])
    loss, seconds = map(float, printed.split())
    return seconds / _NS3_PACKETS, loss


def _ours(given: dict[str, Any]) -> tuple[float, float]:
    """The same. Each run has a new seed, so that its time includes drawing the traffic."""
    values, times = MODEL.parse(given) | MODEL.defaults(given), []
    for _ in range(_REPEATS + 1):  # The first run may compile.
        effort, start = Effort(_PACKETS, (next(_SEEDS),), memory=1024), time.process_time()
        found = simulate(MODEL, values, ("loss", "delay"), effort)
        times.append(time.process_time() - start)
    packets = timeline_of(policy.facts(values), effort).packet_count
    return statistics.median(times[1:]) / packets, found["loss"].value


def _against_ns3(program: Path) -> None:
    rows, ratios = [], []
    for run in json.loads(_RUNS.read_text())["ns3"]:
        given = run["given"]
        (ours, loss), (theirs, their_loss) = _ours(given), _ns3(program, given)
        ratios.append(theirs / ours)
        rate = (
            f"{given['arrival_rate']}/s" if "arrival_rate" in given else f"{1 / given['period']:g}/s in step"
        )
        speeds = f"{1 / ours:,.0f}", f"{1 / theirs:,.0f}", f"{ratios[-1]:,.0f} x"
        losses = f"{loss:.2%}", f"{their_loss:.2%}"
        rows.append([given["nodes"], f"{given['payload']} bytes, {rate}", *speeds, *losses])
    rows.append(["Median", "", "", "", f"{statistics.median(ratios):,.0f} x", "", ""])
    table(["Nodes", "Each sends", "Packets a second", "In ns-3", "Ratio", "Loss", "In ns-3"], rows)


def _growth() -> None:
    rows = []
    for total in (100, 600):
        for traffic in ("Poisson", "regular"):
            few, many = (_ours(_room(nodes, total / nodes, traffic))[0] for nodes in (60, 600))
            rows.append([f"{total}/s, {traffic}", duration(few), duration(many), f"{many / few:.2f} x"])
    table(["Packets of all nodes", "A packet at 60 nodes", "At 600 nodes", "Ratio"], rows)


def _room(nodes: int, rate: float, traffic: str) -> dict[str, Any]:
    return {"nodes": nodes} | ({"arrival_rate": rate} if traffic == "Poisson" else {"period": 1 / rate})
