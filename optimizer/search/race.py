"""From short simulations and approximations to a front whose every design has had a full run.

All designs share their random numbers. Those that could still be on the front get a longer run, and then a
full one. A design that was beaten waits, and comes back if the one that beat it turns out to break a limit.
"""

from dataclasses import replace

import numpy as np

from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt
from optimizer.search.front import Found, beaten, best_of, layers
from optimizer.search.scores import APPROXIMATE, FINAL, JUDGED, SCREENED, Scores, Tally, thin
from optimizer.search.sweep import score_all
from optimizer.spec.study import Study
from optimizer.workers.tasks import Runner

_FEWEST = 24  # designs in each case, whatever they cost
_FEWEST_LATER = 6
_ROUNDS = 12
_DOUBT = 1.0  # standard errors. On shared random numbers, that is several of the difference between designs


def race(runner: Runner, found: Found) -> None:
    """Leave in `found` only designs whose values are final."""
    if found.waiting:
        field = _Field(runner, found)
        for turn in range(_ROUNDS):
            if not field.advance(turn):
                break
        kept = field.scores.standing == FINAL
        final = field.scores[field.confirmed if field.needs_proof and field.confirmed.any() else kept]
        found.parts, found.waiting = [best_of(runner.study, final)], []


class _Field:
    """The designs of one case in search order, each with its latest estimates."""

    def __init__(self, runner: Runner, found: Found) -> None:
        self.runner, self.study, self.found = runner, runner.study, found
        scores = found.shortlist(self.study)
        self.scores = scores[np.lexsort(scores.points.T[::-1])].with_errors()
        # An approximation is as good a screen as the longer run, and so is a long trace.
        budget = self.study.budget
        long_enough = budget.least >= budget.second_round.length
        self.had_longer = (self.scores.standing == APPROXIMATE) | long_enough
        # No run can show that nothing is ever lost. So a design that is proved to lose nothing is preferred.
        shares = [
            x
            for x in self.study.limits
            if x.name in self.study.model.metric and self.study.model.metric[x.name].share
        ]
        self.needs_proof = any(limit.allowed == 0 for limit in shares)
        self.alike = _alike(self.study, self.scores)
        replayed = budget.long_trace and not np.any(self.scores.standing == APPROXIMATE)
        self.ranked = self.scores.costs(self.study).copy() if replayed else None
        fewest = max(_FEWEST, self.study.trials // 10) if self.study.model.slow else _FEWEST
        self.left = {each: max(fewest, budget.racing(each)) for each in (budget.second_round, budget.full)}

    def advance(self, turn: int) -> bool:
        """One round of longer and full runs. Returns whether another may change the front."""
        contenders = self._contenders(turn)
        self._run(contenders[~self.had_longer[contenders]], self.study.budget.second_round)
        survivors = self._contenders(turn)
        self._run(survivors[self.had_longer[survivors]], self.study.budget.full)
        spent = self.left[self.study.budget.full] <= 0 and turn >= 3 and self.confirmed.any()
        return len(contenders) > 0 and not spent

    @property
    def confirmed(self) -> np.ndarray:
        meeting = (self.scores.standing == FINAL) & (self.scores.miss == 0)
        return meeting & (self.scores.doubt == Doubt.NONE) if self.needs_proof else meeting

    def _contenders(self, turn: int) -> np.ndarray:
        """The rows that deserve more runs. Each round reaches further behind the leaders."""
        scores, confirmed = self.scores, self.confirmed
        costs, lower = self._costs_and_lower_bounds()
        rows = np.flatnonzero((scores.standing != FINAL) & ~np.isin(self.alike, self.alike[confirmed]))
        rows = rows[_place_among_equals(self.alike[rows]) < 4**turn]
        rows = rows[~beaten(lower[rows], costs[confirmed])]
        leaders = rows[scores.miss[rows] == 0]
        close = ~beaten(lower[rows], costs[leaders])
        return rows[close | (layers(costs[rows]) < 2**turn)] if turn else rows[close]

    def _costs_and_lower_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """What designs are compared by, and the lower confidence bounds of that.

        One replay of a long trace ranks designs as well as a full run does, on shared random numbers. So
        the ranking stands, and full runs only decide the limits and give the errors.
        """
        if self.ranked is not None:
            return self.ranked, self.ranked
        costs = self.scores.costs(self.study)
        errors = np.column_stack([self.scores.errors_in(each.name) for each in self.study.objectives])
        with np.errstate(invalid="ignore"):
            lower = costs - _DOUBT * errors
        return costs, np.where(np.isnan(lower), -np.inf, lower)

    def _run(self, rows: np.ndarray, effort: Effort) -> None:
        rows = self._most_promising(rows, max(self.left[effort], _FEWEST_LATER))
        if not len(rows):
            return
        self.left[effort] -= len(rows)
        study, scores = self.study, self.scores
        full, label = effort == study.budget.full, "Simulating the best"
        # A full run gives every metric at once, unless that would cost more than running the front again.
        complete = full and not any(
            study.model.metric[n].costly for n in study.metrics if n not in scores.names
        )
        names = study.metrics if complete else scores.names
        new, tally = score_all(self.runner, self.found.case, scores.points[rows], names, effort, label)
        if complete:
            self.found.completed.append(new)
        gained = tally.feasible - int(np.sum(scores.miss[rows] == 0))
        confirmed = int(np.sum((scores.standing[rows] == APPROXIMATE) & (new.status == JUDGED)))
        self.found.tally.add(replace(tally, judged=0, feasible=gained, simulated=confirmed, noisy=confirmed))
        self.found.tally.add(Tally(full_runs=len(rows) if full else 0))
        scores.put(rows, new.with_errors().only(scores.names))
        self.had_longer[rows] = True

    def _most_promising(self, rows: np.ndarray, most: int) -> np.ndarray:
        """Front by front, those that seem to meet the limits first. The last front is thinned evenly."""
        if len(rows) <= most:
            return rows
        costs, miss = self.scores.costs(self.study)[rows], self.scores.miss[rows]
        rank = np.zeros(len(rows))
        rank[miss == 0] = layers(costs[miss == 0])
        rank[miss > 0] = len(rows) + miss[miss > 0]
        last = np.sort(rank)[most - 1]
        whole, split = np.flatnonzero(rank < last), np.flatnonzero(rank == last)
        split = split[np.lexsort(costs[split].T[::-1])]
        return np.sort(rows[np.concatenate([whole, split[thin(len(split), most - len(whole))]])])


def _alike(study: Study, scores: Scores) -> np.ndarray:
    """A number that designs share if their short runs were alike, such as buffers that never filled.

    One of them stands for all. Not so where a share is an objective: a longer run may tell them apart.
    """
    metrics = study.model.metric
    if any(o.name in metrics and metrics[o.name].share for o in study.objectives):
        return np.arange(len(scores))
    groups = np.unique(scores.costs(study), axis=0, return_inverse=True)[1].ravel()
    return np.where(scores.standing == SCREENED, groups, len(scores) + np.arange(len(scores)))


def _place_among_equals(groups: np.ndarray) -> np.ndarray:
    order = np.argsort(groups, kind="stable")
    places = np.empty(len(groups), dtype=np.int64)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return places
