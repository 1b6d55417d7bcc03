"""Pieces of work: done once, wherever there is a free core, and kept."""

import hashlib
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from optimizer.spec.study import Study
from optimizer.store.checkpoints import Checkpoints, Record, pack, unpack
from optimizer.threads import stop_if_interrupted
from optimizer.workers.parcels import Done, Sender, Task

__all__ = ["TASK_SECONDS", "Progress", "Runner", "Task", "Workers", "points_key"]

TASK_SECONDS = 0.4
"""The work to aim for in one task, and so in one checkpoint."""

Progress = Callable[[str, int, int], None]
"""Told the stage, and how many of how many steps are done."""


class Workers(Protocol):
    """Workers. `startup` is the seconds of work that make it worth using them."""

    @property
    def startup(self) -> float: ...

    def map(self, sender: Sender, tasks: Sequence[Task]) -> Generator[Done, None, None]:
        """The result of each task, in any order. Closing it stops the work."""


@dataclass(frozen=True)
class Runner:
    """Runs the tasks of one study. `stage` keeps apart the checkpoints of the variants of a study."""

    study: Study
    checkpoints: Checkpoints
    workers: Workers
    progress: Progress
    stage: str = "search"

    def variant(self, study: Study, stage: str) -> "Runner":
        return replace(self, study=study, stage=stage)

    def load(self, key: str) -> Record | None:
        return self.checkpoints.load(f"{self.stage}-{key}")

    def save(self, key: str, record: Record) -> None:
        """A record may be saved again as it grows, and must then never be torn."""
        stop_if_interrupted()
        self.checkpoints.replace(f"{self.stage}-{key}", pack(record))

    def run(self, tasks: Sequence[Task], label: str | None = None) -> Iterator[Record]:
        """Finish all tasks, then yield their results in order, one in memory at a time."""
        pending = {task.key: task for task in tasks if not self.checkpoints.has(f"{self.stage}-{task.key}")}
        if label and self.stage != "search":
            label = f"{label} ({self.stage})"
        with closing(self._perform(list(pending.values()))) as results:
            for count, done in enumerate(results, len(tasks) - len(pending) + 1):
                self._keep(done)
                if label:
                    self.progress(label, count, len(tasks))
        for task in tasks:
            if (record := self.load(task.key)) is None:
                self._keep(done := task.do(self.study))
                record = unpack(done.data)
            yield record

    @cached_property
    def _sender(self) -> Sender:
        return Sender(self.study)

    def _keep(self, done: Done) -> None:
        stop_if_interrupted()
        self.checkpoints.save(f"{self.stage}-{done.key}", done.data, provisional=done.provisional)

    def _perform(self, tasks: list[Task]) -> Generator[Done, None, None]:
        """Work here until what is left, by the guesses or by the clock, is worth the workers."""
        left, slowness, spent, guessed = sum(task.seconds for task in tasks), 0.5, 0.0, 0.0
        for place, task in enumerate(tasks):
            if self.workers.startup == 0 or (
                left * slowness > self.workers.startup and place < len(tasks) - 1
            ):
                yield from self.workers.map(self._sender, tasks[place:])
                return
            start = time.perf_counter()
            yield task.do(self.study)
            left -= task.seconds
            if place:  # the first task also pays for imports and compiling
                spent, guessed = spent + time.perf_counter() - start, guessed + task.seconds
                slowness = spent / guessed if spent > 0.2 else slowness


def points_key(prefix: str, points: np.ndarray) -> str:
    return f"{prefix}-{hashlib.sha256(np.ascontiguousarray(points).tobytes()).hexdigest()[:20]}"
