"""Choosing how to search, and finishing what a search finds."""

from collections.abc import Callable

from optimizer.errors import InputError
from optimizer.search import refine, sweep
from optimizer.search.front import Found
from optimizer.search.race import race
from optimizer.search.sampling import sample
from optimizer.search.scores import JUDGED, Scores, among
from optimizer.spec.study import Case, Study
from optimizer.workers.tasks import Runner

MOST_DESIGNS = 10**10
_MOST_TASKS = 1_000_000
_AUTO_SECONDS = 900  # on one core, for one front


def method_for(study: Study) -> str:
    """One of exhaustive, refine, nsga2 and tpe. It depends on the study alone, never on the machine."""
    size, combinations = study.space.size, sweep.discrete_size(study)
    continuous = [axis.name for axis in study.space.axes if axis.size is None]
    if study.method in ("nsga2", "tpe"):
        return study.method
    if size is not None:
        chunks = size // sweep.chunk_size(study, len(study.deciding)) * len(study.cases)
        within_limits = size * len(study.cases) <= MOST_DESIGNS and chunks <= _MOST_TASKS
        affordable = study.trials if study.model.slow else max(2000, _AUTO_SECONDS / study.cost)
        if within_limits and (study.method == "exhaustive" or size <= affordable):
            return "exhaustive"
    if study.method == "exhaustive":
        if continuous:
            raise InputError(
                f"{study.source}: [search]: `{continuous[0]}` is continuous, so it cannot be swept; "
                'give it a `step`, or use method = "auto"'
            )
        raise InputError(
            f"{study.source}: [search]: the sweep is past the limit of {MOST_DESIGNS:,} designs or "
            f'{_MOST_TASKS:,} chunks; narrow it, or use method = "auto"'
        )
    if study.model.slow:
        return "nsga2"
    if len(continuous) == len(study.objectives) == 1 and combinations <= max(1, 60 / refine.seconds(study)):
        return "refine"
    return "nsga2"


def first_pass_seconds(study: Study, method: str) -> float:
    """A guess for one case, on one core."""
    if method in ("exhaustive", "refine"):
        return sweep.discrete_size(study) * (study.cost if method == "exhaustive" else refine.seconds(study))
    trials = min(study.trials, study.space.size or study.trials)
    proposing = 4e-3 + 1.5e-5 * trials if method == "tpe" else 1e-3  # TPE looks at every earlier trial.
    neighbours = 20 if study.method == "auto" and len(study.space.axes) > 2 else 0
    return trials * (proposing + (1 + neighbours) * study.cost)


def search(
    runner: Runner, method: str, tell: Callable[[Case, Scores], None] = lambda *_: None
) -> list[Found]:
    """For each case, the front with every metric, or else the nearest design."""
    found = explore(runner, method, tell)
    for each in found:
        race(runner, each)
    if method not in ("nsga2", "tpe") and not runner.study.model.slow:
        _complete(runner, found)
    return found


def explore(
    runner: Runner, method: str, tell: Callable[[Case, Scores], None] = lambda *_: None
) -> list[Found]:
    """The first pass, in which simulations are short and approximations stand."""
    if method in ("nsga2", "tpe"):
        return sample(runner, method, tell)
    return sweep.sweep(runner) if method == "exhaustive" else refine.refine(runner)


def _complete(runner: Runner, found: list[Found]) -> None:
    """The search asked only for the metrics that decide. The others are worth having for the front alone."""
    study, tasks = runner.study, []
    for each in found:
        points, each.parts = each.best(study).points, []
        for done in each.completed:
            each.parts.append(done[among(done.points, points)])
            points = points[~among(points, done.points)]
        if len(points) or not each.parts:
            tasks += sweep.tasks_for(study, each.case, points, study.metrics, study.budget.full)
    for task, (scores, tally) in zip(tasks, runner.run(tasks, "Completing the front")):
        each = found[task.arguments[0].number]
        each.parts.append(scores[scores.status == JUDGED])
        each.tally.failed += tally.failed
        each.tally.cautions += tally.cautions
