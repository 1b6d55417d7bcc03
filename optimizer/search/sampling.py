"""Spaces too large to sweep: Optuna proposes a batch, workers judge it, and Optuna is told in order.

Each batch has a sampler of its own, seeded by the batch's number and told what it needs of the past. So a
resumed run goes on exactly as an unbroken one would, without asking for its old batches again.
"""

import hashlib
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import optuna

from optimizer.search import moves
from optimizer.search.evaluator import designs_at, possible, score
from optimizer.search.front import Found, shortlist
from optimizer.search.scores import FAILED, JUDGED, Scored, Scores, Tally, thin
from optimizer.search.sweep import points_at
from optimizer.search.trials import Codec
from optimizer.spec.study import Case
from optimizer.workers.tasks import TASK_SECONDS, Runner, Task, key_for

_BATCH = {"nsga2": 50, "tpe": 10}
_CLIMB_SECONDS = 0.5  # of model time after each batch, by the model's own guess
_CLIMB_ROUNDS = 4


def sample(runner: Runner, method: str, tell: Callable[[Case, Scores], None]) -> list[Found]:
    """`tell` gets every batch of trials, those of an earlier run included."""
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
                logging.getLogger("motetune").warning(
                    "the first %d designs all failed: %s", len(batch), reason
                )
            done = case.number * runner.study.trials + start + len(batch)
            runner.progress("Sampling", done, len(runner.study.cases) * runner.study.trials)
        if runner.checkpoints.resumed:
            tell(case, search.retry())
        found.append(search.found)
    return found


class _Batch(NamedTuple):
    """All of a batch's proposals, the rows of the population that live on, and what is judged so far."""

    proposals: np.ndarray
    survivors: np.ndarray
    judged: Scored


class _Search:
    def __init__(self, runner: Runner, case: Case, method: str) -> None:
        self.runner, self.study, self.case, self.method = runner, runner.study, case, method
        self.codec, self.found = Codec(self.study), Found(case)
        self.seen: set[bytes] = set()
        self.failed: list[np.ndarray] = []
        self.population = self._judge(np.empty((0, len(self.study.space.axes))))[0]
        self.found.add(self.study, self.population, Tally())
        self.climbs = (
            self.study.method == "auto" and len(self.study.space.axes) > 2 and not self.study.model.slow
        )

    def step(self, number: int, most: int) -> Scores:
        """One batch. Its checkpoint holds all its proposals, and the scores of as many as were needed."""
        key = f"batch-{self.case.number}-{number}"
        proposals, survivors, judged = self.runner.load(key, _Batch) or self._propose(number)
        if len(left := proposals[len(judged.scores) : most]):
            judged = Scored.join([judged, self._judge(left)])
            self.runner.save(key, _Batch(proposals, survivors, judged))
        scores, tally = judged
        self.seen.update(map(_mark, proposals))
        self.found.add(self.study, scores, tally)
        self.failed.append(scores.points[scores.status == FAILED])
        told = [self.population[survivors], scores[scores.status == JUDGED]]
        if self.climbs and len(scores) == len(proposals) > 0:
            told.append(self._climb(number))
        self.population = Scores.join(told)
        return scores

    def retry(self) -> Scores:
        """Judge the failed designs again. This comes last, so that the batches after a failure stand."""
        scores, tally = self._judge(np.concatenate([self.population.points[:0], *self.failed]), again=True)
        recovered = scores[scores.status == JUDGED]
        if len(recovered):
            self.found.tally.failed.clear()
            self.found.add(self.study, recovered, tally)
        return recovered

    def _propose(self, number: int) -> _Batch:
        size, rng = _BATCH[self.method], self._rng(number, 0)
        seed, survivors = int(rng.integers(2**31)), np.arange(len(self.population))
        directions = self.study.directions
        if self.method == "tpe":
            study = optuna.create_study(directions=directions, sampler=optuna.samplers.TPESampler(seed=seed))
            study.add_trials(list(self.codec.trials(self.case, self.population, {})))
        else:
            sampler = optuna.samplers.NSGAIISampler(
                seed=seed, population_size=max(2, min(size, len(self.population)))
            )
            study = optuna.create_study(directions=directions, sampler=sampler)
            study.add_trials(list(self.codec.trials(self.case, self.population, _first_generation())))
        asked = np.array(
            [self.codec.point(study.ask(self.codec.distributions).params) for _ in range(size)], float
        )
        if self.method == "nsga2" and len(self.population) > size:
            survivors = np.array([trial.number for trial in sampler.get_parent_population(study, 1)])
        if number == 0 and self.study.method == "auto":
            starts = self._fresh(moves.starts(self.study, self.case), 10_000, Tally())
            asked = np.concatenate([starts[thin(len(starts), size)], asked])

        # A repeated or impossible proposal gives way to a neighbour, then to any design at all.
        tally, space = Tally(), self.study.space
        points = self._fresh(asked, size, tally)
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
            points = self._fresh(np.concatenate([points, spare]), size, Tally())
        return _Batch(points, survivors, Scored(self.population[:0], tally))

    def _climb(self, number: int) -> Scores:
        """Try the front's neighbours in bulk, at a fraction of a trial's cost, and return the newcomers."""
        before = set(map(_mark, self.found.best(self.study).points))
        count = int(np.clip(_CLIMB_SECONDS / self.study.cost / _CLIMB_ROUNDS, 4, 250))
        for turn in range(1, _CLIMB_ROUNDS + 1):
            if not len(front := self.found.best(self.study)):
                break
            near = moves.neighbours(self.study.space, front.points, 2 * count, self._rng(number, turn))
            points = self._fresh(near, count, Tally())
            self.seen.update(map(_mark, points))
            scores, tally = self._judge(points)
            self.found.add(self.study, shortlist(self.study, scores), tally)
            self.failed.append(scores.points[scores.status == FAILED])
        front = self.found.best(self.study)
        newcomers = front[np.array([_mark(point) not in before for point in front.points], dtype=bool)]
        return newcomers[thin(len(newcomers), 10)]

    def _fresh(self, points: np.ndarray, most: int, tally: Tally) -> np.ndarray:
        """The first points that are new and possible."""
        points = points + 0.0
        rows = {
            mark: row for row, mark in reversed(list(enumerate(map(_mark, points)))) if mark not in self.seen
        }
        points = points[sorted(rows.values())]
        return points[possible(designs_at(self.study, self.case, points), tally)][:most]

    def _judge(self, points: np.ndarray, *, again: bool = False) -> Scored:
        names, cost = self.study.metrics, self.study.cost
        if not len(points):
            return score(self.study, self.case, points, names)
        step = max(1, int(TASK_SECONDS / 8 / cost))
        tasks = [
            Task(
                key_for(f"{'retry' if again else 'judge'}-{self.case.number}", part),
                score,
                (self.case, part, names),
                len(part) * cost,
                final=not again,
            )
            for part in np.array_split(points, -(-len(points) // step))
        ]
        label = f"Sampling, after {len(self.seen):,} designs" if self.study.model.slow else None
        return Scored.join(list(self.runner.run(tasks, label)))

    def _rng(self, number: int, turn: int) -> np.random.Generator:
        return np.random.default_rng([self.study.seed, self.case.number, number, turn])


def _mark(point: np.ndarray) -> bytes:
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
