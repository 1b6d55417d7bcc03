"""Judging every design, or a list of designs, on the workers in chunks of bounded memory."""

import numpy as np

from objectives.simulation.contract import Effort
from optimizer.search.evaluator import score
from optimizer.search.front import Found, shortlist
from optimizer.search.scores import Scored
from optimizer.spec.study import Case, Study
from optimizer.workers.tasks import TASK_SECONDS, InPlace, Runner, Task, key_for

_MOST_NUMBERS = 1_500_000  # coordinates and metrics in one chunk


def sweep(runner: Runner) -> list[Found]:
    """Chunks depend on the study alone, so that any number of workers gives the same result."""
    study, size = runner.study, runner.study.space.size or 0
    step = chunk_size(study, len(study.deciding))
    tasks = [
        Task(f"sweep-{case.number}-{start}", _chunk, (case, start, stop), (stop - start) * study.cost)
        for case in study.cases
        for start in range(0, size, step)
        for stop in [min(start + step, size)]
    ]
    return gathered(runner, tasks, "Sweeping")


def gathered(runner: Runner, tasks: list[Task[Scored]], label: str) -> list[Found]:
    """Run the tasks, and collect their results by case. A task's first argument must be its case."""
    found = [Found(case) for case in runner.study.cases]
    for task, scored in zip(tasks, runner.run(tasks, label)):
        found[task.arguments[0].number].add(runner.study, *scored)
    return found


def score_all(
    runner: InPlace, case: Case, points: np.ndarray, names: tuple[str, ...], effort: Effort, label: str
) -> Scored:
    """As `score`, but in tasks. `label` names the stage in the progress report."""
    return Scored.join(list(runner.run(tasks_for(runner.study, case, points, names, effort), label)))


def tasks_for(
    study: Study, case: Case, points: np.ndarray, names: tuple[str, ...], effort: Effort
) -> list[Task[Scored]]:
    seconds = study.seconds(names, effort)
    step = chunk_size(study, len(names), seconds)
    prefix = f"judge-{case.number}-{len(names)}-{effort.length}-{'-'.join(map(str, effort.seed))}"
    return [
        Task(key_for(prefix, part), score, (case, part, names, effort), len(part) * seconds + 1e-3)
        for part in np.array_split(points, max(1, -(-len(points) // step)))
    ]


def chunk_size(study: Study, metrics: int, seconds: float | None = None) -> int:
    """The designs in one task. `seconds` is the time for each, if that is not `study.cost`."""
    seconds = seconds or study.cost
    fewest = 4 if seconds < TASK_SECONDS else 1
    return max(fewest, min(int(TASK_SECONDS / seconds), _MOST_NUMBERS // (len(study.space.axes) + metrics)))


def points_at(study: Study, numbers: np.ndarray) -> np.ndarray:
    """The points with these indices in the sweep. A continuous axis stays at 0.

    Vectorised parameters vary fastest, so that the designs of a chunk can share the model's work.
    """
    axes, vectorised = study.space.axes, study.model.vectorised
    if study.model.simulator and study.budget.simulated.intersection(study.deciding):
        vectorised = study.model.simulator.vectorised
    ranks = [vectorised.index(axis.parameter) if axis.parameter in vectorised else -1 for axis in axes]
    points = np.zeros((len(numbers), len(axes)))
    for place in sorted(range(len(axes)), key=ranks.__getitem__)[::-1]:
        numbers, points[:, place] = np.divmod(numbers, axes[place].size or 1)
    return points


def _chunk(study: Study, case: Case, start: int, stop: int) -> Scored:
    # A slow model gives every metric now, so that its front need not be judged again.
    names = study.metrics if study.model.slow else study.deciding
    scores, tally = score(study, case, points_at(study, np.arange(start, stop)), names)
    return Scored(shortlist(study, scores), tally)
