"""Running tasks in this process or on workers. Each result gets a checkpoint, for a run that resumes."""

import hashlib
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from optimizer.spec.study import Study
from optimizer.store.checkpoints import Checkpoints, pack, unpack
from optimizer.threads import stop_if_interrupted
from optimizer.workers.parcels import Done, Sender, T, Task

__all__ = ["TASK_SECONDS", "InPlace", "Progress", "Runner", "Task", "Workers", "key_for"]

TASK_SECONDS = 0.4
"""The work to aim for in one task, and so in one checkpoint."""

Progress = Callable[[str, int, int], None]
"""Gets the name of a stage, the number of its steps that are done, and their total."""


class Workers(Protocol):
    """Other processes that can run tasks. `startup` is the seconds of work that make it worth using them."""

    @property
    def startup(self) -> float: ...

    def map(self, sender: Sender, tasks: Sequence[Task]) -> Generator[Done, None, None]:
        """The result of each task, in any order. Closing it stops the work."""


@dataclass(frozen=True)
class InPlace:
    """Runs tasks here and now, and keeps nothing. This is for work that is itself part of a task."""

    study: Study

    def run(self, tasks: Sequence[Task[T]], label: str | None = None) -> Iterator[T]:
        return (task.function(self.study, *task.arguments) for task in tasks)


@dataclass(frozen=True)
class Runner(InPlace):
    """Runs the tasks of one study. `stage` keeps apart the checkpoints of the variants of a study."""

    checkpoints: Checkpoints
    workers: Workers
    progress: Progress
    stage: str = "search"

    def load(self, key: str, kind: type[T]) -> T | None:
        found = self.checkpoints.load(f"{self.stage}-{key}")
        return found if isinstance(found, kind) else None

    def save(self, key: str, result: object) -> None:
        """Save a result that grows during the run. A crash leaves the earlier version whole."""
        stop_if_interrupted()
        self.checkpoints.replace(f"{self.stage}-{key}", pack(result))

    def run(self, tasks: Sequence[Task[T]], label: str | None = None) -> Iterator[T]:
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
            if (result := self.checkpoints.load(f"{self.stage}-{task.key}")) is None:
                self._keep(done := task.do(self.study))
                result = unpack(done.data)
            yield result

    @cached_property
    def _sender(self) -> Sender:
        return Sender(self.study)

    def _keep(self, done: Done) -> None:
        stop_if_interrupted()
        self.checkpoints.save(f"{self.stage}-{done.key}", done.data, provisional=done.provisional)

    def _perform(self, tasks: list[Task]) -> Generator[Done, None, None]:
        """Run tasks in this process until the rest would take longer than starting the workers.

        The tasks' own guesses at their time are corrected by how long the earlier ones took.
        """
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


def key_for(prefix: str, *inputs: object) -> str:
    """A name for the work on some inputs, which may be anything that a checkpoint can hold."""
    return f"{prefix}-{hashlib.sha256(pack(inputs)).hexdigest()[:20]}"
