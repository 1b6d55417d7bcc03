"""A race, in the sense of statistical selection: longer runs go only to designs that may still win.

All designs use common random numbers. Those that could be on the front get a longer run, and then a full
one. A dominated design waits, and comes back if the one that dominated it turns out to break a limit.
"""

import numpy as np

from objectives.maths.groups import place_among_equals
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt
from optimizer.search.front import Found, best_of, dominated, pareto_ranks
from optimizer.search.scores import APPROXIMATE, FINAL, JUDGED, SCREENED, Scores, row_order, thin
from optimizer.search.sweep import score_all
from optimizer.spec.limits import is_share
from optimizer.spec.study import Study
from optimizer.workers.tasks import Runner

_FEWEST = 24  # designs in each case that get a run of each length, whatever that costs
_FEWEST_PER_ROUND = 6  # designs that get a run even after the budget is spent
_ROUNDS = 12
# A lower confidence bound lies so many standard errors below the mean. That is enough, because with common
# random numbers the difference between two designs has a far smaller error than either design.
_BOUND_ERRORS = 1.0


def race(runner: Runner, found: Found) -> None:
    """Leave in `found` only designs whose values are final."""
    if found.waiting:
        found.parts, found.waiting = [_Race(runner, found).front()], []


class _Race:
    """The designs of one case in search order, each with its latest estimates."""

    def __init__(self, runner: Runner, found: Found) -> None:
        study, budget = runner.study, runner.study.budget
        self.runner, self.study, self.found = runner, study, found
        scores = found.shortlist(study)
        self.scores = scores[row_order(scores.points)].with_errors()
        approximate = self.scores.standing == APPROXIMATE
        # An approximation screens as well as the longer run would, and so does one pass through a long trace.
        self.had_longer = approximate | (budget.least >= budget.second_round.length)
        # No run can show that nothing is ever lost, so a design that is proved to lose nothing is preferred.
        self.needs_proof = any(limit.allowed == 0 for limit in study.share_limits)
        self.ties = _ties(study, self.scores)
        # One pass through a long trace ranks designs as well as a full run does. So that ranking is kept, and
        # full runs only decide the limits and give the errors.
        self.fixed_costs = self.scores.costs(study) if budget.long_trace and not approximate.any() else None
        fewest = max(_FEWEST, study.trials // 10) if study.model.slow else _FEWEST
        self.runs_left = {
            each: max(fewest, budget.racing(each)) for each in (budget.second_round, budget.full)
        }

    def front(self) -> Scores:
        """Give rounds of longer and full runs, until no contender is left or the budget is spent."""
        budget = self.study.budget
        for turn in range(_ROUNDS):
            contenders = self._contenders(turn)
            self._run(contenders[~self.had_longer[contenders]], budget.second_round)
            survivors = self._contenders(turn)
            self._run(survivors[self.had_longer[survivors]], budget.full)
            spent = self.runs_left[budget.full] <= 0 and turn >= 3 and self.confirmed.any()
            if spent or not len(contenders):
                break
        proved = self.needs_proof and self.confirmed.any()
        return best_of(self.study, self.scores[self.confirmed if proved else self.scores.standing == FINAL])

    @property
    def confirmed(self) -> np.ndarray:
        """Which designs are final and meet the limits."""
        meeting = (self.scores.standing == FINAL) & (self.scores.miss == 0)
        return meeting & (self.scores.doubt == Doubt.NONE) if self.needs_proof else meeting

    def _contenders(self, turn: int) -> np.ndarray:
        """The rows that deserve more runs. Each round takes more tied designs, and more Pareto ranks."""
        scores, confirmed = self.scores, self.confirmed
        costs, lower = self._costs_and_lower_bounds()
        rows = np.flatnonzero((scores.standing != FINAL) & ~np.isin(self.ties, self.ties[confirmed]))
        rows = rows[place_among_equals(self.ties[rows]) < 4**turn]
        rows = rows[~dominated(lower[rows], costs[confirmed])]
        leaders = rows[scores.miss[rows] == 0]
        close = ~dominated(lower[rows], costs[leaders])
        return rows[close | (pareto_ranks(costs[rows]) < 2**turn)] if turn else rows[close]

    def _costs_and_lower_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The costs by which designs are compared, and their lower confidence bounds."""
        if self.fixed_costs is not None:
            return self.fixed_costs, self.fixed_costs
        costs = self.scores.costs(self.study)
        errors = np.column_stack([self.scores.errors_in(each.name) for each in self.study.objectives])
        with np.errstate(invalid="ignore"):
            lower = costs - _BOUND_ERRORS * errors
        return costs, np.where(np.isnan(lower), -np.inf, lower)

    def _run(self, rows: np.ndarray, effort: Effort) -> None:
        rows = self._most_promising(rows, max(self.runs_left[effort], _FEWEST_PER_ROUND))
        if not len(rows):
            return
        self.runs_left[effort] -= len(rows)
        study, scores = self.study, self.scores
        full, label = effort == study.budget.full, "Simulating the best"
        # A full run gives every metric at once, unless that would cost more than running the front again.
        lacking = [study.model.metric[name] for name in study.metrics if name not in scores.names]
        complete = full and not any(metric.costly for metric in lacking)
        names = study.metrics if complete else scores.names
        new, tally = score_all(self.runner, self.found.case, scores.points[rows], names, effort, label)
        if complete:
            self.found.completed.append(new)
        # These designs are in the tally already, so it gets only what has changed about them.
        tally.judged, tally.full_runs = 0, len(rows) if full else 0
        tally.feasible -= int(np.sum(scores.miss[rows] == 0))
        first_simulated = (scores.standing[rows] == APPROXIMATE) & (new.status == JUDGED)
        tally.simulated = tally.noisy = int(first_simulated.sum())
        self.found.tally.add(tally)
        scores.put(rows, new.with_errors().only(scores.names))
        self.had_longer[rows] = True

    def _most_promising(self, rows: np.ndarray, most: int) -> np.ndarray:
        """Feasible designs by Pareto rank, then the others by `miss`. The last rank to fit is thinned."""
        if len(rows) <= most:
            return rows
        costs, miss = self.scores.costs(self.study)[rows], self.scores.miss[rows]
        rank = np.zeros(len(rows))
        rank[miss == 0] = pareto_ranks(costs[miss == 0])
        rank[miss > 0] = len(rows) + miss[miss > 0]
        last = np.sort(rank)[most - 1]
        whole, split = np.flatnonzero(rank < last), np.flatnonzero(rank == last)
        split = split[row_order(costs[split])]
        return np.sort(rows[np.concatenate([whole, split[thin(len(split), most - len(whole))]])])


def _ties(study: Study, scores: Scores) -> np.ndarray:
    """A group number that designs share if their short runs gave equal costs, as buffers that never fill do.

    One design then stands for its group. Where a share is an objective there are no groups, because a longer
    run may see the rare losses that tell the designs apart.
    """
    if any(is_share(study.model, objective.name) for objective in study.objectives):
        return np.arange(len(scores))
    groups = np.unique(scores.costs(study), axis=0, return_inverse=True)[1].ravel()
    return np.where(scores.standing == SCREENED, groups, len(scores) + np.arange(len(scores)))
