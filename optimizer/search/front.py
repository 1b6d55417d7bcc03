"""The Pareto front, and the designs on it that are worth choosing."""

from dataclasses import dataclass, field

import moocore
import numpy as np

from optimizer.errors import InputError
from optimizer.search.scores import APPROXIMATE, FINAL, JUDGED, SCREENED, Scores, Tally
from optimizer.spec.study import Case, Study

MOST_POINTS = 5_000_000
_MOST_SCREENED = 100_000
_MOST_HOPELESS = 8


@dataclass
class Found:
    """What a search has found for one case: the front, or else the one design nearest to the limits.

    Once some values are not final, `waiting` keeps every design that may yet be on the front.
    `completed` are designs that already have every metric from a full run.
    """

    case: Case
    tally: Tally = field(default_factory=Tally)
    parts: list[Scores] = field(default_factory=list)
    waiting: list[Scores] = field(default_factory=list)
    completed: list[Scores] = field(default_factory=list)
    _unmerged: int = 0
    _unsifted: int = 0

    def add(self, study: Study, scores: Scores, tally: Tally) -> None:
        """Merging waits until the newcomers outnumber the front, which keeps the total work n log n."""
        self.tally.add(tally)
        if self.waiting or np.any(scores.standing != FINAL):
            self.waiting = self.waiting or list(self.parts)
            self.waiting.append(scores)
            self._unsifted += len(scores)
            if self._unsifted > _MOST_SCREENED:
                self.shortlist(study)
        self.parts.append(scores)
        self._unmerged += len(scores)
        if self._unmerged > max(len(self.parts[0]), 100_000):
            self.best(study)

    def best(self, study: Study) -> Scores:
        self.parts, self._unmerged = [best_of(study, Scores.join(self.parts))], 0
        if len(self.parts[0]) > MOST_POINTS:
            raise InputError(f"the front is past the limit of {MOST_POINTS:,} designs; use larger steps")
        return self.parts[0]

    def shortlist(self, study: Study) -> Scores:
        self.waiting, self._unsifted = [shortlist(study, Scores.join(self.waiting))], 0
        return self.waiting[0]


def shortlist(study: Study, scores: Scores) -> Scores:
    """The front of the final designs, and the others that may yet be on the front."""
    if np.all(scores.standing == FINAL):
        return best_of(study, scores)
    screened = scores[scores.standing == SCREENED]
    if len(screened) > _MOST_SCREENED:
        screened = screened[np.argsort(layers(screened.costs(study)), kind="stable")[:_MOST_SCREENED]]
    approximate = _with_reserves(study, scores[scores.standing == APPROXIMATE])
    return Scores.join([best_of(study, scores[scores.standing == FINAL]), screened, approximate])


def _with_reserves(study: Study, scores: Scores) -> Scores:
    """An approximation's front, and the designs behind it that have more room within a limit."""
    feasible = scores[scores.miss == 0]
    if not len(feasible):
        return scores[np.argsort(scores.miss, kind="stable")[:_MOST_HOPELESS]]
    feasible = feasible[np.lexsort(feasible.points.T[::-1])]
    limited = [limit for limit in study.limits if limit.name in scores.names]
    room = [feasible.column(study, limit.name) * (1 if limit.upper else -1) for limit in limited]
    costs = np.column_stack([feasible.costs(study), *room])
    kept = np.flatnonzero(nondominated(costs))
    return feasible[kept[np.unique(costs[kept], axis=0, return_index=True)[1]]]


def best_of(study: Study, scores: Scores) -> Scores:
    """The feasible front, sorted by its objectives. If nothing is feasible, the nearest design, if any."""
    feasible = scores.miss == 0
    if not feasible.any():
        judged = scores[scores.status == JUDGED]
        nearest = judged[judged.miss == judged.miss.min()] if len(judged) else judged
        return nearest[np.lexsort([*nearest.points.T[::-1], *nearest.costs(study).T[::-1]])[:1]]
    rows = np.flatnonzero(feasible)
    costs = scores.costs(study)[rows]
    kept = nondominated(costs)
    rows, costs = rows[kept], costs[kept]
    order = np.lexsort([*scores.points[rows].T[::-1], *costs.T[::-1]])
    first = np.append(True, (costs[order][1:] != costs[order][:-1]).any(axis=1))
    return scores[rows[order][first]]


def nondominated(costs: np.ndarray) -> np.ndarray:
    """Which rows no other row beats. Equal rows are all kept."""
    if costs.shape[1] == 1:
        return costs[:, 0] == costs.min()
    if np.isnan(costs).any():
        raise ValueError("an objective is NaN")
    # moocore crashes on -inf, and keeps the largest floats for itself.
    if np.abs(costs).max() > 1e300:
        costs = np.column_stack([np.unique(column, return_inverse=True)[1] for column in costs.T])
    return moocore.is_nondominated(np.ascontiguousarray(costs, dtype=float), keep_weakly=True)


def beaten(costs: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    """Which rows some rival dominates."""
    if not len(rivals):
        return np.zeros(len(costs), dtype=bool)
    rivals = np.unique(rivals[nondominated(rivals)], axis=0)
    if costs.shape[1] == 2:
        # Of the rivals that are no worse in the first objective, the last is best in the second.
        # Where there is none, -1 names a rival that is worse in the first, and so beats nothing.
        last = np.searchsorted(rivals[:, 0], costs[:, 0], side="right") - 1
        return _dominates(rivals[last].T, costs.T)
    standing = np.arange(len(costs))
    for start in range(min(len(rivals), 32)):  # each block spans the front, so the first ones beat most rows
        block, left = rivals[start::32], costs[standing]
        standing = standing[~_dominates(block.T[:, None], left.T[..., None]).any(axis=1)]
    return ~np.isin(np.arange(len(costs)), standing)


def _dominates(rivals: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The objectives are on the first axis. Taking them in turn keeps memory from growing with them."""
    shape = np.broadcast_shapes(rivals.shape, costs.shape)[1:]
    no_worse, better = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool)
    for theirs, own in zip(rivals, costs):
        no_worse &= theirs <= own
        better |= theirs < own
    return no_worse & better


def layers(costs: np.ndarray) -> np.ndarray:
    """0 for the front, 1 for the front of the rest, and so on."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in costs.T])
    if costs.shape[1] == 1 or not len(costs):
        return ranks[:, 0]
    numbers = moocore.pareto_rank(ranks.astype(float))
    return numbers - numbers.min()


def choose(study: Study, front: Scores) -> dict[str, int]:
    """The row of each pick. `balanced` is the nearest to the ideal."""
    costs = front.costs(study)
    picks = {f"best {o.name}": int(np.argmin(costs[:, place])) for place, o in enumerate(study.objectives)}
    if len(picks) > 1:
        picks["balanced"] = int(np.argmin(distance_from_ideal(study, front, costs)))
    return picks


def distance_from_ideal(study: Study, front: Scores, costs: np.ndarray) -> np.ndarray:
    """Its square, for rows of costs, once each objective spans from 0 to its weight on the front."""
    weights = np.array([objective.weight for objective in study.objectives])
    each = zip(weights / weights.max(), front.costs(study).T, costs.T)
    return np.sum([(weight * _scaled(span, own)) ** 2 for weight, span, own in each], axis=0)


def _scaled(span: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Over more than three decades it is the orders of magnitude that count."""
    both, sizes = np.concatenate([span, costs]), np.abs(span[np.isfinite(span) & (span != 0)])
    if len(sizes) and sizes.max() / 1000 > sizes.min() and (span.min() >= 0 or span.max() <= 0):
        sign = 1.0 if span.min() >= 0 else -1.0
        both = sign * np.log(np.where(np.isinf(both), sizes.max(), np.maximum(np.abs(both), sizes.min())))
    else:
        reach = min(2 * float(sizes.max()), 1e300) if len(sizes) else 1.0
        both = np.where(np.isinf(both), np.sign(both) * reach, both)
    span, costs = both[: len(span)], both[len(span) :]
    return np.clip((costs - span.min()) / (np.ptp(span) or abs(span[0]) or 1.0), 0, 1e100)
