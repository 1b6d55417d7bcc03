"""Two workers against one, the memory of a very large sweep, and the coordinator's cost per task."""

import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.measure import PLANE, duration, table, whole_run
from benchmarks.scaling import _designs
from optimizer.search.front import Found
from optimizer.search.scores import Scored
from optimizer.search.sweep import _chunk, chunk_size
from optimizer.spec.load import load
from optimizer.spec.study import Case, Study
from optimizer.store.checkpoints import Checkpoints
from optimizer.workers import cluster
from optimizer.workers.cluster import take
from optimizer.workers.local import LocalWorkers
from optimizer.workers.tasks import TASK_SECONDS, Runner, Task, Workers

_LONG = {
    "model": "tsch",
    "minimize": ["power", "delay"],
    "require": ["loss <= 0.1%", "delay_p99 <= 10 s"],
    "given": {"arrival_rate": 0.5, "link_success": 0.9, "rx_slots": [1]},
    "search": {
        "slotframe": {"from": 6, "to": 400},
        "capacity": {"from": 1, "to": 120},
        "tx_slots": [1, 2],
    },
}
_RESULTS: dict[int, Scored] = {}


def main() -> None:
    whole_run(_LONG | {"search": _LONG["search"] | {"capacity": [8]}})
    table(["Workers", "One", "Two", "Ratio"], _speed_ups())
    seconds, megabytes = whole_run(_designs(100_000_000), "--jobs", 1)
    table(
        ["Sweep, in one process", "Time", "Peak memory"],
        [["100,000,000 designs", duration(seconds), f"{megabytes:.0f} MB"]],
    )
    table(
        [
            "Workers",
            "Chunks",
            "Coordinator's processor time per chunk",
            "Workers kept busy by chunks of 0.4 s",
        ],
        _overheads(),
    )


def _speed_ups() -> Iterator[list[str]]:
    for name, options in (("Local", []), ("Dask", ["--cluster", "local"])):
        pairs = [[whole_run(_LONG, *options, "--jobs", jobs)[0] for jobs in (1, 2)] for _ in range(3)]
        one, two = np.median(pairs, axis=0)
        yield [name, duration(one), duration(two), f"{one / two:.2f}"]


def _overheads() -> Iterator[list[str]]:
    """Real results are sent, saved and merged. A local Dask scheduler counts: it runs in this process.

    Two workers stand in for 500: parcels are cut as for 500, and each result is computed once and sent often.
    What the scheduler spends on the heartbeats of 500 workers is not in the figure.
    """
    for name, workers, supposed, chunks in (
        ("Local", lambda: nullcontext(LocalWorkers(2)), 2, 1000),
        ("Dask, parcels for 2", lambda: cluster.connect("local", 2), 2, 1000),
        ("Dask, parcels for 500", lambda: cluster.connect("local", 2), 500, 25_000),
        ("Dask, parcels for 500", lambda: cluster.connect("local", 2), 500, 100_000),
    ):
        with workers() as pool, mock.patch.object(cluster, "take", partial(_take_for, supposed)):
            _cost_per_chunk(pool, 200)
            cost = _cost_per_chunk(pool, chunks)
        yield [name, f"{chunks:,}", duration(cost), f"{TASK_SECONDS / cost:.0f}"]


def _take_for(supposed: int, waiting: deque[Task], total: int, real: int) -> list[Task]:
    return take(waiting, total, supposed)


def _cost_per_chunk(pool: Workers, chunks: int) -> float:
    study = load(PLANE)
    case = study.cases[0]
    with tempfile.TemporaryDirectory() as folder:
        start, found = time.process_time(), Found(case)
        runner = Runner(study, Checkpoints(Path(folder)), pool, lambda *_: None)
        tasks = [Task(f"chunk-{n}", _remembered, (case, n % 50), TASK_SECONDS) for n in range(chunks)]
        for scored in runner.run(tasks):
            found.add(study, *scored)
        return (time.process_time() - start) / chunks


def _remembered(study: Study, case: Case, number: int) -> Scored:
    if number not in _RESULTS:
        size = chunk_size(study, 3) // 16
        _RESULTS[number] = _chunk(study, case, number * size, (number + 1) * size)
    return _RESULTS[number]
