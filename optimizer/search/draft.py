"""A first look at a front, for someone who is waiting. It depends on the clock, so no result may use it."""

import time

import numpy as np

from optimizer.search import moves
from optimizer.search.evaluator import score
from optimizer.search.front import best_of
from optimizer.search.scores import Scored
from optimizer.search.sweep import points_at
from optimizer.spec.study import Case, Study

_SECONDS = 0.3
_FIRST_BATCH = 8
_GROWTH = 3  # Each batch is so many times as large as the one before.
_MOST_SHUFFLED = 100_000  # A space up to this size is tried in random order.
_MOST_DRAWN = 320  # A larger or continuous space gets so many random points.


def draft(study: Study, case: Case) -> Scored | None:
    """The front of as many random designs as a moment allows, on short runs. None if none can be judged."""
    if study.model.slow or study.cost > _SECONDS:
        return None
    rng, size = np.random.default_rng(study.seed), study.space.size
    if size and size <= _MOST_SHUFFLED:
        points = points_at(study, rng.permutation(size))
    else:
        points = np.concatenate([moves.starts(study, case), moves.anywhere(study.space, _MOST_DRAWN, rng)])
    parts, count, end = [], _FIRST_BATCH, time.perf_counter() + _SECONDS
    while len(points):
        start = time.perf_counter()
        parts.append(score(study, case, points[:count], study.cheap))
        now = time.perf_counter()
        if now + _GROWTH * (now - start) > end:
            break
        points, count = points[count:], _GROWTH * count
    scores, tally = Scored.join(parts)
    return Scored(best_of(study, scores), tally) if tally.judged else None
