"""Choosing how to search, and finishing what a search finds."""

from optimizer.errors import InputError
from optimizer.search import refine, sweep
from optimizer.search.front import Found
from optimizer.search.race import race
from optimizer.search.sampling import Tell, sample
from optimizer.search.scores import JUDGED, among
from optimizer.spec.study import Study
from optimizer.workers.tasks import Runner

SAMPLERS = ("nsga2", "tpe")
MOST_DESIGNS = 10**10
_MOST_TASKS = 1_000_000
_AUTO_SECONDS = 900  # "auto" sweeps if that takes at most so long, on one core and for one front.


def method_for(study: Study) -> str:
    """One of exhaustive, refine, nsga2 and tpe. It depends on the study alone, never on the machine."""
    size, combinations = study.space.size, study.space.discrete_size
    continuous = [axis.name for axis in study.space.axes if axis.size is None]
    if study.method in SAMPLERS:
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
    refinable = len(continuous) == len(study.objectives) == 1 and not study.model.slow
    return "refine" if refinable and combinations <= max(1, 60 / refine.seconds(study)) else "nsga2"


def explore_seconds(study: Study, method: str) -> float:
    """A guess at the time that `explore` takes for one case, on one core."""
    if method in ("exhaustive", "refine"):
        return study.space.discrete_size * (study.cost if method == "exhaustive" else refine.seconds(study))
    trials = min(study.trials, study.space.size or study.trials)
    proposing = 4e-3 + 1.5e-5 * trials if method == "tpe" else 1e-3  # TPE looks at every earlier trial.
    neighbours = 20 if study.method == "auto" and len(study.space.axes) > 2 else 0  # for the local search
    return trials * (proposing + (1 + neighbours) * study.cost)


def search(runner: Runner, method: str, tell: Tell = lambda *_: None) -> list[Found]:
    """For each case, the front with every metric, or else the design nearest to the limits."""
    found = explore(runner, method, tell)
    for each in found:
        race(runner, each)
    if method not in SAMPLERS and not runner.study.model.slow:
        _complete(runner, found)
    return found


def explore(runner: Runner, method: str, tell: Tell = lambda *_: None) -> list[Found]:
    """The first stage of the search, in which simulations are short and an approximation is accepted."""
    if method in SAMPLERS:
        return sample(runner, method, tell)
    return sweep.sweep(runner) if method == "exhaustive" else refine.refine(runner)


def _complete(runner: Runner, found: list[Found]) -> None:
    """Give the designs on the fronts every metric. The search asked only for those that decide."""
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
