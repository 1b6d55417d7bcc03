"""Simulated `wakeup` studies: a long trace against the first release, a search against Optuna and SimPy."""

import csv
import itertools
import random
import statistics
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import optuna
import simpy

from benchmarks.fronts import hypervolume
from benchmarks.measure import MOTETUNE, command, duration, table
from benchmarks.release import released
from objectives.simulation import timeline
from objectives.simulation.contract import Effort
from optimizer.search.evaluator import score
from optimizer.search.methods import explore, method_for, search
from optimizer.search.race import race
from optimizer.search.scores import Scores, design_of
from optimizer.search.sweep import points_at
from optimizer.spec.load import load
from optimizer.spec.study import Study
from optimizer.store.checkpoints import Checkpoints
from optimizer.workers.local import LocalWorkers
from optimizer.workers.tasks import Runner

_TO_COMPILE = 40_000  # packets, which is enough for the kernels of a long trace
_FEW, _MANY = 1_000_000, 10_000_000
_ON_TRACE = """
model = "wakeup"
minimize = ["power", "delay"]
require = ["loss <= 1%"]
given = {{ trace = {{ file = "packets.csv" }}, service = {service}, setup_time = "3 ms" }}
search = {{ threshold = {{ from = 1, to = 32 }}, capacity = {{ from = 1, to = 64 }} }}
"""
_SERVICES = {"fixed": '"4.256 ms"', "exponential": '{ dist = "exponential", mean = "4.256 ms" }'}
_NODE: dict[str, Any] = {
    "period": 10,
    "arrival_rate": 0.1,
    "batch": [0.5, 0.2, 0.1, 0.1, 0.05, 0.05],
    "service": 0.02,
    "setup_time": 1,
    "sleep_power": 3e-5,
    "active_power": 0.3,
    "wake_energy": 0,
}
_AXES = {"threshold": range(1, 21), "max_wait": range(4, 101, 4), "capacity": range(20, 40)}
_SEARCH = {
    "model": "wakeup",
    "minimize": ["power", "delay"],
    "require": ["loss <= 0.1%"],
    "given": _NODE,
    "search": {name: list(values) for name, values in _AXES.items()},
}
_STAGES = {
    "screened": "a short run of all 10,000 designs",
    "confirmed": "and a full run, as long as SimPy's, of each design on the front",
    "completed": "and the front's other metrics",
}
_AIM = 0.99
_SEEDS = 5
_MOST_TRIALS = 5000


def main() -> None:
    table(["Packets", "Service", "Time", "Peak memory", "The first release", "Ratio", "Front"], _whole_runs())
    table(["Search", "Processor time", "Ratio", "Hypervolume", "Method"], _searches())


def _whole_runs() -> Iterator[list[str]]:
    """On one core, with checks and `safe`. With a random service the two versions draw different times."""
    with released() as release, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_trace(folder, _TO_COMPILE)
        for program, service in itertools.product((release, MOTETUNE), _SERVICES):
            _run(program, folder, service)
        _write_trace(folder, _FEW)
        for service in _SERVICES:
            before, _, old_front = _run(release, folder, service)
            seconds, megabytes, front = _run(MOTETUNE, folder, service)
            times = [duration(seconds), f"{megabytes:.0f} MB", duration(before), f"{before / seconds:.1f} x"]
            shared = f"{len(front)} designs, {len(front & old_front)} of the release's {len(old_front)}"
            yield [f"{_FEW:,}", service, *times, shared]
        _write_trace(folder, _MANY)
        seconds, megabytes, front = _run(MOTETUNE, folder, "fixed")
        yield [
            f"{_MANY:,}",
            "fixed",
            duration(seconds),
            f"{megabytes:.0f} MB",
            "",
            "",
            f"{len(front)} designs",
        ]


def _write_trace(folder: Path, packets: int) -> None:
    """Synthetic bursts, about 2 s apart, of 6.7 packets on average that are about 2 ms apart."""
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(np.where(rng.random(packets) < 0.15, 2.0, 0.002)))
    with Path(folder, "packets.csv").open("w") as file:
        file.write("time_s\n")
        for part in np.array_split(times, 100):
            file.write("".join(f"{each:.6f}\n" for each in part.tolist()))


def _run(program: list[str], folder: Path, service: str) -> tuple[float, float, set[tuple[str, str]]]:
    study = folder / "study.toml"
    study.write_text(_ON_TRACE.format(service=_SERVICES[service]))
    with tempfile.TemporaryDirectory() as out:
        seconds, megabytes = command([*program, "run", study, "--out", out, "--jobs", 1])
        rows = csv.DictReader(Path(out, "front.csv").read_text().splitlines())
        return seconds, megabytes, {(row["threshold"], row["capacity"]) for row in rows}


def _searches() -> Iterator[list[str]]:
    """Both fronts are valued on full runs of all designs, with random numbers that neither search has seen.

    Running SimPy for every trial would take many minutes. So NSGA-II looks up the full run of each design
    that it tries, and is charged SimPy's measured time for a run of that length, once for each new design.
    """
    study = load(_SEARCH)
    seen, truth = _all_designs(study, study.budget.full), _all_designs(study, study.budget.fresh(1))
    row_of = {_settings(study, point): row for row, point in enumerate(seen.points)}
    costs, feasible = truth.costs(study), truth.miss == 0
    best = moocore.filter_dominated(costs[feasible])

    def reached(rows: np.ndarray) -> float:
        return hypervolume(costs[rows[feasible[rows]]], best) / hypervolume(best, best)

    ours = {}
    for stage, method in _STAGES.items():
        runs = [_cpu_time(partial(_our_front, study, stage)) for _ in range(4)][1:]
        ours[stage] = statistics.median(seconds for seconds, _ in runs)
        rows = np.array([row_of[_settings(study, point)] for point in runs[0][1]])
        yield [f"motetune, {stage}", duration(ours[stage]), "", f"{reached(rows):.2%}", method]

    sample = [(design, row) for design, row in row_of.items() if row in rows][:: len(rows) // 2]
    timings = [_cpu_time(partial(_simpy, *design, study.budget.full.length)) for design, _ in sample]
    each = statistics.median(seconds for seconds, _ in timings)
    gap = max(np.abs(found / costs[row] - 1).max() for (_, found), (_, row) in zip(timings, sample))
    trials, share = np.median([_nsga2(study, seen, row_of, reached, seed) for seed in range(_SEEDS)], axis=0)
    over = "over " if share < _AIM else ""
    method = f"{trials:.0f} designs at {duration(each)} each; SimPy's means are within {gap:.1%} of ours"
    ratio = over + ", ".join(f"{trials * each / seconds:,.0f} x" for seconds in ours.values())
    yield ["Optuna NSGA-II over SimPy", over + duration(trials * each), ratio, f"{share:.2%}", method]


def _cpu_time(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def _all_designs(study: Study, effort: Effort) -> Scores:
    points = points_at(study, np.arange(study.space.size or 0))
    return score(study, study.cases[0], points, study.deciding, effort=effort)[0]


def _settings(study: Study, point: np.ndarray) -> tuple[Any, ...]:
    design = design_of(study, point)
    return tuple(design[name] for name in _AXES)


def _our_front(study: Study, stage: str) -> np.ndarray:
    """The search on one core, from drawing the traffic to the end of a stage."""
    timeline._kept.clear()
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(study, Checkpoints(Path(folder)), LocalWorkers(1), lambda *_: None)
        [found] = (search if stage == "completed" else explore)(runner, method_for(study))
        if stage == "confirmed":
            race(runner, found)
        scores = found.shortlist(study) if stage == "screened" else found.best(study)
        scores = scores[scores.miss == 0]
        return scores.points[moocore.is_nondominated(scores.costs(study))]


def _nsga2(study: Study, seen: Scores, row_of: dict[Any, int], reached: Any, seed: int) -> tuple[int, float]:
    """The different designs that it tries, and the share of the hypervolume that they reach together."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    peer = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.NSGAIISampler(seed=seed))
    costs, tried, share = seen.costs(study), set[int](), 0.0
    while share < _AIM and len(peer.trials) < _MOST_TRIALS:
        trial = peer.ask()
        design = [trial.suggest_int(name, axis[0], axis[-1], step=axis.step) for name, axis in _AXES.items()]
        row = row_of[tuple(design)]
        trial.set_constraint("loss", seen.miss[row])
        peer.tell(trial, costs[row].tolist())
        tried.add(row)
        share = reached(np.array(sorted(tried)))
    return len(tried), share


def _simpy(threshold: int, max_wait: float, capacity: int, packets: int) -> np.ndarray:
    """The node's power and delay. Its radio takes one event for each packet, and three for each cycle."""
    world, rng, queue = simpy.Environment(), random.Random(0), deque[float]()
    sizes = range(1, len(_NODE["batch"]) + 1)
    mean_size = float(np.dot(sizes, _NODE["batch"]))
    signals = {"first": world.event(), "enough": world.event()}
    totals = {"awake": 0.0, "waited": 0.0, "sent": 0}

    def source(gap: Any) -> Iterator[simpy.Event]:
        while True:
            yield world.timeout(gap())
            size = rng.choices(sizes, _NODE["batch"])[0]
            queue.extend([world.now] * min(size, capacity - len(queue)))
            for name, level in (("first", 1), ("enough", threshold)):
                if len(queue) >= level and not signals[name].triggered:
                    signals[name].succeed()

    def radio() -> Iterator[simpy.Event]:
        while True:
            yield signals["first"]
            yield signals["enough"] | world.timeout(max_wait)
            woken = world.now
            yield world.timeout(_NODE["setup_time"])
            while queue:
                yield world.timeout(_NODE["service"])
                totals["waited"] += world.now - queue.popleft()
                totals["sent"] += 1
            totals["awake"] += world.now - woken
            signals.update(first=world.event(), enough=world.event())

    world.process(source(lambda: _NODE["period"]))
    world.process(source(lambda: rng.expovariate(_NODE["arrival_rate"] / mean_size)))
    world.process(radio())
    world.run(packets / (mean_size / _NODE["period"] + _NODE["arrival_rate"]))
    awake = totals["awake"] / world.now
    power = awake * _NODE["active_power"] + (1 - awake) * _NODE["sleep_power"]
    return np.array([power, totals["waited"] / totals["sent"]])
