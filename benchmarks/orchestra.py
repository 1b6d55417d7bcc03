"""The network simulators: their speed, their growth with the tree, and their figures beside Contiki-NG's."""

import json
import tracemalloc
from itertools import count
from pathlib import Path
from typing import Any

from benchmarks.measure import duration, once, table, timed
from objectives import ParameterError, evaluate
from objectives.network import MODEL, listing, work
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulate
from objectives.simulation.runs import timeline_of
from optimizer.units import readable

_TSCH_SIM = 8.9e6
"""Node-slots a second on the same tree, measured separately as docs/benchmarks.md describes."""
_RUNS = Path(__file__).parents[1] / "tests" / "objectives" / "contiki_runs.json"
_PACKETS = 2**20
_SEEDS = count()


def main() -> None:
    _binary_tree()
    _growth()
    _refusal()
    _beside_the_stack()


def _values(**given: Any) -> dict[str, Any]:
    return MODEL.parse(given) | MODEL.defaults(given)


def _run(values: dict[str, Any]) -> Effort:
    """Every metric on a new seed, so that the time includes drawing the traffic."""
    effort = Effort(_PACKETS, (next(_SEEDS),), memory=64)
    simulate(MODEL, values, MODEL.metric, effort)
    return effort


def _binary_tree() -> None:
    given = {"parents": [node // 2 for node in range(14)], "period": 6.61, "jitter": 6.61}
    rows = []
    for schedule in ("orchestra-sender", "orchestra", "orchestra-dedicated"):
        values = _values(**given, schedule=schedule, link_success=0.9, capacity=15)
        seconds, effort = timed(lambda values=values: _run(values))
        line = timeline_of(work.facts(values), effort)
        rate = 15 * line.slots(line.edges[-1], values["slot_duration"]) / seconds
        rows.append(
            [schedule, f"{work.loads(values).max():.2f}", f"{rate / 1e6:,.0f}", f"{rate / _TSCH_SIM:.0f} x"]
        )
    table(["15-node binary tree", "Load", "Million node-slots a second", "Over TSCH-Sim"], rows)


def _growth() -> None:
    """Every node has three children, and the sink gets a packet a second."""
    rows = []
    for schedule in ("orchestra", "traffic-aware"):
        for size in (30, 300, 3000):
            given = {"parents": [node // 3 for node in range(size)], "arrival_rate": 1 / size}
            values = _values(**given, schedule=schedule, link_success=0.9, capacity=7)
            seconds, effort = timed(lambda values=values: _run(values), repeats=1)
            packets = timeline_of(work.facts(values), effort).packet_count
            hops = packets * values["parents"].gathered(1).mean()
            tracemalloc.start()
            _run(values)
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            guess = seconds / packets / work.seconds_per_packet(values)
            rows.append(
                [
                    schedule,
                    size,
                    duration(seconds),
                    duration(seconds / hops),
                    f"{megabytes:.0f} MB",
                    f"{guess:.1f}",
                ]
            )
    table(["Schedule", "Nodes", "A million packets", "Each hop", "Peak memory", "Time over the guess"], rows)


def _refusal() -> None:
    def refuse() -> str:
        try:
            evaluate("network", parents=range(9000), schedule="minimal", all_hear=True, period=60, capacity=7)
        except ParameterError as error:
            return str(error)
        raise AssertionError("it was simulated")

    seconds, message = once(refuse)
    table(
        ["Too much work", "Refused after", "Message"],
        [["A chain of 9,000 in one room", duration(seconds), message]],
    )


def _beside_the_stack() -> None:
    """Every run, of which docs/stacks.md shows a selection."""
    runs = json.loads(_RUNS.read_text())
    for stable in (True, False):
        names = [
            "Tree",
            "Schedule",
            "Slotframe",
            "Capacity",
            "Link",
            "Load",
            "Loss",
            "Delay",
            "Duty cycle",
            "Power",
        ]
        table(names, (_compared(run) for run in runs if run["stable"] == stable))


def _compared(run: dict[str, Any]) -> list[Any]:
    given, values = run["given"], _values(**run["given"])
    found, nodes, size = evaluate("network", **given), listing.nodes(values), len(given["parents"])
    shape = "leaf" if size == 1 else "tree" if any(given["parents"]) else "star"
    return [
        shape if size == 1 else f"{shape} of {size}",
        *(given[name] for name in ("schedule", "slotframe", "capacity", "link_success")),
        f"{work.loads(values).max():.2f}",
        f"{run['loss']:.2%}, {found['loss']:.2%}",
        f"{readable(run['delay'], 's')}, {readable(found['delay'], 's')}",
        f"{run['duty_cycle']:.2%}, {nodes['duty_cycle'][0]:.2%}",
        f"{readable(run['power'], 'W')}, {readable(nodes['power [W]'][0], 'W')}",
    ]
