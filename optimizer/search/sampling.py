"""Spaces too large to sweep: Optuna proposes a batch, workers judge it, and Optuna is told in order.

Each batch has a new sampler, which is seeded by the batch's number and given the population so far. So a
resumed run goes on exactly as an unbroken one would, without proposing its old batches again.
"""

import hashlib
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import optuna

from optimizer.search import moves
from optimizer.search.evaluator import only_possible, score
from optimizer.search.front import Found, shortlist
from optimizer.search.scores import FAILED, JUDGED, Scored, Scores, Tally, among, thin
from optimizer.search.sweep import points_at
from optimizer.search.trials import Codec
from optimizer.spec.study import Case
from optimizer.workers.tasks import TASK_SECONDS, Runner, Task, key_for

_BATCH = {"nsga2": 50, "tpe": 10}
_CLIMB_SECONDS = 0.5  # for the local search after each batch, by the model's own guess
_CLIMB_ROUNDS = 4

_log = logging.getLogger("motetune")

Tell = Callable[[Case, Scores], None]
"""Gets each batch of trials once it is judged, those of an earlier run included."""


def sample(runner: Runner, method: str, tell: Tell) -> list[Found]:
    found = []
    for case in runner.study.cases:
        search = _Search(runner, case, method)
        for start in range(0, runner.study.trials, _BATCH[method]):
            batch = search.step(start // _BATCH[method], runner.study.trials - start)
            if not len(batch):
                break
            tell(case, batch)
            if start == 0 and runner.study.model.slow and (batch.status == FAILED).all():
                reason = search.found.tally.failed.most_common(1)[0][0]
                _log.warning("the first %d designs all failed: %s", len(batch), reason)
            done = case.number * runner.study.trials + start + len(batch)
            runner.progress("Sampling", done, len(runner.study.cases) * runner.study.trials)
        if runner.checkpoints.resumed:
            tell(case, search.retry())
        found.append(search.found)
    return found


class _Batch(NamedTuple):
    """The checkpoint of one batch."""

    proposals: np.ndarray
    survivors: np.ndarray  # the rows of the population that stay in it
    judged: Scored  # the first proposals: the study's `trials` may end within a batch


class _Search:
    """The sampling of one case."""

    def __init__(self, runner: Runner, case: Case, method: str) -> None:
        study = runner.study
        self.runner, self.study, self.case, self.method = runner, study, case, method
        self.codec, self.found = Codec(study), Found(case)
        self.seen: set[bytes] = set()
        self.failed: list[np.ndarray] = []
        self.population = score(study, case, np.empty((0, len(study.space.axes))), study.metrics).scores
        self.found.add(study, self.population, Tally())
        self.climbs = study.method == "auto" and len(study.space.axes) > 2 and not study.model.slow

    def step(self, number: int, most: int) -> Scores:
        """Propose one batch, unless it has a checkpoint, and judge at most `most` of its designs."""
        key = f"batch-{self.case.number}-{number}"
        proposals, survivors, judged = self.runner.load(key, _Batch) or self._propose(number)
        if len(left := proposals[len(judged.scores) : most]):
            judged = Scored.join([judged, self._judge(left)])
            self.runner.save(key, _Batch(proposals, survivors, judged))
        scores, tally = judged
        self.seen.update(map(_key, proposals))
        self.found.add(self.study, scores, tally)
        self.failed.append(scores.points[scores.status == FAILED])
        told = [self.population[survivors], scores[scores.status == JUDGED]]
        if self.climbs and len(scores) == len(proposals) > 0:
            told.append(self._climb(number))
        self.population = Scores.join(told)
        return scores

    def retry(self) -> Scores:
        """Judge the failed designs again. This comes last, so that it changes no batch that is stored."""
        scores, tally = self._judge(np.concatenate([self.population.points[:0], *self.failed]), again=True)
        recovered = scores[scores.status == JUDGED]
        if len(recovered):
            self.found.tally.failed.clear()
            self.found.add(self.study, recovered, tally)
        return recovered

    def _propose(self, number: int) -> _Batch:
        size, rng, space = _BATCH[self.method], self._rng(number, 0), self.study.space
        asked, survivors = self._ask_optuna(size, int(rng.integers(2**31)))
        if number == 0 and self.study.method == "auto":
            starts = self._fresh(moves.starts(self.study, self.case), 10_000)
            asked = np.concatenate([starts[thin(len(starts), size)], asked])

        # A repeated or impossible proposal is replaced by a neighbour or, failing that, by any design at all.
        points = self._fresh(asked, size, tally := Tally())
        for attempt in range(12):
            if len(points) == size:
                break
            if attempt < 6:
                parents = np.concatenate([points, self.population.points[survivors]])
                spare = moves.neighbours(space, parents if len(parents) else asked, 2 * size, rng)
            elif attempt == 11 and space.size and space.size <= 1_000_000:
                spare = points_at(self.study, rng.permutation(space.size))
            else:
                spare = moves.anywhere(space, 20 * size, rng)
            points = self._fresh(np.concatenate([points, spare]), size)
        return _Batch(points, survivors, Scored(self.population[:0], tally))

    def _ask_optuna(self, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """So many new points, and the rows of the population that survive NSGA-II's selection."""
        population, genetic = self.population, self.method == "nsga2"
        nsga2 = optuna.samplers.NSGAIISampler(seed=seed, population_size=max(2, min(size, len(population))))
        sampler = nsga2 if genetic else optuna.samplers.TPESampler(seed=seed)
        study = optuna.create_study(directions=self.study.directions, sampler=sampler)
        study.add_trials(self.codec.history(population, _first_generation() if genetic else {}))
        trials = [study.ask(self.codec.distributions) for _ in range(size)]
        asked = np.array([self.codec.point(trial.params) for trial in trials], float)
        if genetic and len(population) > size:
            return asked, np.array([trial.number for trial in nsga2.get_parent_population(study, 1)])
        return asked, np.arange(len(population))

    def _climb(self, number: int) -> Scores:
        """A local search: judge neighbours of the front, and return some of those that have joined it.

        These designs do not go through Optuna, whose trials cost far more than most designs do.
        """
        before = self.found.best(self.study).points
        count = int(np.clip(_CLIMB_SECONDS / self.study.cost / _CLIMB_ROUNDS, 4, 250))
        for turn in range(1, _CLIMB_ROUNDS + 1):
            if not len(front := self.found.best(self.study)):
                break
            near = moves.neighbours(self.study.space, front.points, 2 * count, self._rng(number, turn))
            points = self._fresh(near, count)
            self.seen.update(map(_key, points))
            scores, tally = self._judge(points)
            self.found.add(self.study, shortlist(self.study, scores), tally)
            self.failed.append(scores.points[scores.status == FAILED])
        front = self.found.best(self.study)
        newcomers = front[~among(front.points, before)]
        return newcomers[thin(len(newcomers), 10)]

    def _fresh(self, points: np.ndarray, most: int, tally: Tally | None = None) -> np.ndarray:
        """The first `most` of the points that are distinct, not yet seen, and possible."""
        points = points + 0.0  # Points are compared as bytes, so -0.0 must go.
        rows: dict[bytes, int] = {}
        for row, key in enumerate(map(_key, points)):
            if key not in self.seen:
                rows.setdefault(key, row)
        return only_possible(self.study, self.case, points[list(rows.values())], tally)[:most]

    def _judge(self, points: np.ndarray, *, again: bool = False) -> Scored:
        names, cost = self.study.metrics, self.study.cost
        if not len(points):
            return score(self.study, self.case, points, names)
        step = max(1, int(TASK_SECONDS / 8 / cost))
        prefix = f"{'retry' if again else 'judge'}-{self.case.number}"
        tasks = [
            Task(key_for(prefix, part), score, (self.case, part, names), len(part) * cost, final=not again)
            for part in np.array_split(points, -(-len(points) // step))
        ]
        label = f"Sampling, after {len(self.seen):,} designs" if self.study.model.slow else None
        return Scored.join(list(self.runner.run(tasks, label)))

    def _rng(self, number: int, turn: int) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, self.case.number, number, turn])


def _key(point: np.ndarray) -> bytes:
    """A point as a member of a set. Long points are hashed, since the set may hold a million."""
    return point.tobytes() if len(point) <= 2 else hashlib.blake2b(point.tobytes(), digest_size=16).digest()


def _first_generation() -> dict[str, Any]:
    """The attributes by which NSGA-II knows a trial of its first generation. Added trials lack them.

    Optuna has no public way to hand NSGA-II a population, so pyproject.toml bounds its version.
    """
    sampler = optuna.samplers.NSGAIISampler()
    study = optuna.create_study(sampler=sampler)
    study.ask()
    sampler.get_trial_generation(study, study.trials[0])
    return study.trials[0].system_attrs
