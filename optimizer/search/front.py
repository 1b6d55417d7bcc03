"""The Pareto front, and the designs on it that are worth choosing."""

from dataclasses import dataclass, field

import moocore
import numpy as np

from optimizer.errors import InputError
from optimizer.search.scores import APPROXIMATE, FINAL, JUDGED, SCREENED, Scores, Tally, row_order
from optimizer.spec.study import Case, Study

MOST_POINTS = 5_000_000
_MOST_SCREENED = 100_000
_MOST_INFEASIBLE = 8  # designs that the simulator tries if an approximation finds none to be feasible


@dataclass
class Found:
    """Collects what the search finds for one case, and keeps only the designs that may matter."""

    case: Case
    tally: Tally = field(default_factory=Tally)
    parts: list[Scores] = field(default_factory=list)  # the best designs so far, then those added since
    waiting: list[Scores] = field(default_factory=list)  # for the race, if any design's values are not final
    completed: list[Scores] = field(default_factory=list)  # designs with every metric, from a full run
    _since_best: int = 0
    _since_shortlist: int = 0

    def add(self, study: Study, scores: Scores, tally: Tally) -> None:
        """New designs are merged only once they outnumber the front, which keeps the total work n log n."""
        self.tally.add(tally)
        if self.waiting or np.any(scores.standing != FINAL):
            self.waiting = self.waiting or list(self.parts)
            self.waiting.append(scores)
            self._since_shortlist += len(scores)
            if self._since_shortlist > _MOST_SCREENED:
                self.shortlist(study)
        self.parts.append(scores)
        self._since_best += len(scores)
        if self._since_best > max(len(self.parts[0]), 100_000):
            self.best(study)

    def best(self, study: Study) -> Scores:
        self.parts, self._since_best = [best_of(study, Scores.join(self.parts))], 0
        if len(self.parts[0]) > MOST_POINTS:
            raise InputError(f"the front is past the limit of {MOST_POINTS:,} designs; use larger steps")
        return self.parts[0]

    def shortlist(self, study: Study) -> Scores:
        self.waiting, self._since_shortlist = [shortlist(study, Scores.join(self.waiting))], 0
        return self.waiting[0]


def shortlist(study: Study, scores: Scores) -> Scores:
    """The front of the final designs, and the others that may yet be on the front."""
    if np.all(scores.standing == FINAL):
        return best_of(study, scores)
    screened = scores[scores.standing == SCREENED]
    if len(screened) > _MOST_SCREENED:
        screened = screened[np.argsort(pareto_ranks(screened.costs(study)), kind="stable")[:_MOST_SCREENED]]
    approximate = _with_reserves(study, scores[scores.standing == APPROXIMATE])
    return Scores.join([best_of(study, scores[scores.standing == FINAL]), screened, approximate])


def _with_reserves(study: Study, scores: Scores) -> Scores:
    """The front by an approximate analysis, and the dominated designs that have more room within a limit.

    Those are the reserves, in case the simulator finds that a design on the front breaks the limit.
    """
    feasible = scores[scores.miss == 0]
    if not len(feasible):
        return scores[np.argsort(scores.miss, kind="stable")[:_MOST_INFEASIBLE]]
    limited = [feasible.column(study, limit.name) * limit.sign for limit in study.metric_limits]
    return feasible[_front_rows(np.column_stack([feasible.costs(study), *limited]), feasible.points)]


def best_of(study: Study, scores: Scores) -> Scores:
    """The feasible front, sorted by its objectives. If nothing is feasible, the nearest design, if any."""
    if len(rows := np.flatnonzero(scores.miss == 0)):
        return scores[rows[_front_rows(scores.costs(study)[rows], scores.points[rows])]]
    judged = scores[scores.status == JUDGED]
    nearest = judged[judged.miss == judged.miss.min(initial=np.inf)]
    return nearest[row_order(nearest.costs(study), nearest.points)[:1]]


def _front_rows(costs: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The nondominated rows, sorted by cost. Of rows with equal costs, the first in search order stays."""
    rows = np.flatnonzero(nondominated(costs))
    rows = rows[row_order(costs[rows], points[rows])]
    return rows[np.append(True, (costs[rows[1:]] != costs[rows[:-1]]).any(axis=1))]


def nondominated(costs: np.ndarray) -> np.ndarray:
    """Which rows no other row Pareto-dominates. Equal rows are all kept."""
    if costs.shape[1] == 1:
        return costs[:, 0] == costs.min()
    if np.isnan(costs).any():
        raise ValueError("an objective is NaN")
    if np.abs(costs).max() > 1e300:
        costs = _ordinal(costs)
    return moocore.is_nondominated(np.ascontiguousarray(costs, dtype=float), keep_weakly=True)


def dominated(costs: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """Which rows some rival Pareto-dominates."""
    if not len(rivals):
        return np.zeros(len(costs), dtype=bool)
    rivals = np.unique(rivals[nondominated(rivals)], axis=0)
    if costs.shape[1] == 2:
        # Of the rivals that are no worse in the first objective, the last is best in the second. Where there
        # is none, the index -1 gives a rival that is worse in the first, and so does not dominate.
        last = np.searchsorted(rivals[:, 0], costs[:, 0], side="right") - 1
        return _dominates(rivals[last].T, costs.T)
    left = np.arange(len(costs))
    for start in range(min(len(rivals), 32)):  # Each block spans the front, so the first removes most rows.
        block = rivals[start::32]
        left = left[~_dominates(block.T[:, None], costs[left].T[..., None]).any(axis=1)]
    return ~np.isin(np.arange(len(costs)), left)


def _dominates(rivals: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The objectives are on the first axis. Taking them in turn keeps memory from growing with them."""
    shape = np.broadcast_shapes(rivals.shape, costs.shape)[1:]
    no_worse, better = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool)
    for theirs, own in zip(rivals, costs):
        no_worse &= theirs <= own
        better |= theirs < own
    return no_worse & better


def pareto_ranks(costs: np.ndarray) -> np.ndarray:
    """Nondominated sorting: 0 for the front, 1 for the front of the rest, and so on."""
    ordinal = _ordinal(costs)
    if costs.shape[1] == 1 or not len(costs):
        return ordinal[:, 0]
    ranks = moocore.pareto_rank(ordinal.astype(float))
    return ranks - ranks.min()


def _ordinal(costs: np.ndarray) -> np.ndarray:
    """Each cost's rank in its column. moocore crashes on -inf, and uses the largest floats as markers."""
    return np.column_stack([np.unique(column, return_inverse=True)[1] for column in costs.T])


def choose(study: Study, front: Scores) -> dict[str, int]:
    """The row of each pick, by its name. `balanced` is the nearest to the ideal point."""
    costs = front.costs(study)
    picks = {f"best {o.name}": int(np.argmin(costs[:, place])) for place, o in enumerate(study.objectives)}
    if len(picks) > 1:
        picks["balanced"] = int(np.argmin(distance_from_ideal(study, front, costs)))
    return picks


def distance_from_ideal(study: Study, front: Scores, costs: np.ndarray) -> np.ndarray:
    """The squared distance of each row of costs from the ideal point, which is best in every objective.

    Each objective is first scaled so that, on the front, it runs from 0 to its weight.
    """
    weights = np.array([objective.weight for objective in study.objectives])
    each = zip(weights / weights.max(), front.costs(study).T, costs.T)
    return np.sum([(weight * _scaled(span, own)) ** 2 for weight, span, own in each], axis=0)


def _scaled(span: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Costs on a scale where `span` runs from 0 to 1, logarithmic if `span` covers over three decades.

    Infinite costs are given a finite place at the end of the scale.
    """
    both, sizes = np.concatenate([span, costs]), np.abs(span[np.isfinite(span) & (span != 0)])
    if len(sizes) and sizes.max() / 1000 > sizes.min() and (span.min() >= 0 or span.max() <= 0):
        sign = 1.0 if span.min() >= 0 else -1.0
        both = sign * np.log(np.where(np.isinf(both), sizes.max(), np.maximum(np.abs(both), sizes.min())))
    else:
        reach = min(2 * float(sizes.max()), 1e300) if len(sizes) else 1.0
        both = np.where(np.isinf(both), np.sign(both) * reach, both)
    span, costs = both[: len(span)], both[len(span) :]
    return np.clip((costs - span.min()) / (np.ptp(span) or abs(span[0]) or 1.0), 0, 1e100)
