"""Points to try: random ones, those to start from, and those near known ones."""

import itertools
import math
from dataclasses import replace

import numpy as np

from optimizer.search.evaluator import designs_at
from optimizer.spec.space import Axis, Space
from optimizer.spec.study import Case, Study

_FINEST = 1 / 512  # the smallest step on a continuous axis, as a share of its range
_MOST_STEPS = 24  # in each direction on a continuous axis


def anywhere(space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    low, high, discrete = _box(space)
    points = rng.uniform(low, high + discrete, (count, len(low)))
    return np.where(discrete, np.minimum(np.floor(points), high), points)


def neighbours(space: Space, parents: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random children of some points, by the crossover and mutation of a genetic algorithm."""
    low, high, discrete = _box(space)
    first = rng.integers(len(parents), size=count)
    points = parents[first]
    # A quarter of the children take about half of their coordinates from a parent that is near in the list.
    mates = parents[np.clip(first + rng.integers(-3, 4, count), 0, len(parents) - 1)]
    crossed = (rng.random((count, 1)) < 0.25) & (rng.random(points.shape) < 0.5)
    points = np.where(crossed, mates, points)
    # Each child moves along one axis or a few, by a log-uniform share of the range, so mostly by a little.
    rows = np.repeat(np.arange(count), rng.geometric(0.55, count))
    places = rng.integers(len(low), size=len(rows))
    at, least, most = points[rows, places], low[places], high[places]
    reach = (most - least) * 10 ** rng.uniform(np.where(discrete[places], -2.5, -5), -0.5)
    steps = np.where(discrete[places], np.ceil(reach), reach) * rng.choice([-1.0, 1.0], len(rows))
    # From the end of a range, a step that would leave the range goes the other way.
    turned = ((at + steps < least) | (at + steps > most)) & ((at == least) | (at == most))
    points[rows, places] += np.where(turned, -steps, steps)
    return np.clip(points, low, high)


def starts(study: Study, case: Case) -> np.ndarray:
    """The baselines and the model's own suggestions. An axis that they leave open takes its largest value."""
    space = study.space
    top = np.array([[axis.locate(1e300) if axis.numeric else 0 for axis in space.axes]], dtype=float)
    values = designs_at(study, replace(case, scenarios=case.scenarios[-1:]), top)[0].values(0)
    points = [top[:0]]
    for settings in (*study.model.starts(values), *study.baselines.values()):
        point = top.copy()
        for place, axis in enumerate(space.axes):
            value = np.asarray(settings.get(axis.parameter))
            if axis.numeric and value.dtype.kind in "iuf" and value.size:
                number = value[axis.item - 1] if axis.item and value.ndim else value.max()
                point[0, place] = axis.locate(float(number))
            elif axis.name in space.choices and settings.get(axis.name):
                point[0, place] = axis.options.index(settings[axis.name])
        points.append(point)
    return np.concatenate(points)


def _box(space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and the greatest coordinate of each axis, and whether it is discrete."""
    low, high = np.array([axis.bounds for axis in space.axes], dtype=float).T
    return low, high, np.array([axis.size is not None for axis in space.axes])


def nearby(space: Space, centre: np.ndarray, most: int) -> np.ndarray:
    """About `most` points around `centre`, which is one of them, in search order. A small space comes whole.

    Half of them move one parameter, and half move all. A parameter's nodes or hops move together.
    """
    if space.size is not None and space.size <= most:
        return np.array(list(itertools.product(*(range(axis.size or 1) for axis in space.axes))), dtype=float)
    groups = [
        [place for place, axis in enumerate(space.axes) if axis.parameter == name]
        for name, first in space.first.items()
        if first.size != 1
    ]

    def options(places: list[int], count: float) -> np.ndarray:
        return _moves(space.axes[places[0]], centre[places], max(1, int(count / 2)))

    def moved(places: list[int], coordinates: np.ndarray) -> np.ndarray:
        points = np.repeat(centre[None], len(coordinates), axis=0)
        points[:, places] = coordinates
        return points

    lines = [moved(places, options(places, max(most / 2 / len(groups), 4))) for places in groups]
    sides = [options(places, (most / 2) ** (1 / len(groups))) for places in groups]
    rng = np.random.default_rng(0)
    if math.prod(map(len, sides)) <= most:
        rows = np.array(list(itertools.product(*(range(len(side)) for side in sides))))
    else:
        rows = np.column_stack([rng.integers(len(side), size=most // 2) for side in sides])
    together = np.hstack([side[row] for side, row in zip(sides, rows.T)])
    points = [*lines, moved([place for places in groups for place in places], together)]
    if len(space.axes) > len(space.first):  # Some further points move single nodes.
        points.append(neighbours(space, centre[None], most // 2, rng))
    return np.unique(np.concatenate(points), axis=0) + 0.0  # Points are compared as bytes, so -0.0 must go.


def _moves(axis: Axis, at: np.ndarray, each_way: int) -> np.ndarray:
    """Rows of coordinates to both sides of `at`, by steps that grow geometrically up to the whole range."""
    low, high = axis.bounds
    if axis.size is not None:
        steps = np.maximum(np.rint(np.geomspace(1, high, each_way)), np.arange(1, each_way + 1))
    else:
        span = math.log(high / low) if axis.log else high - low
        steps = np.geomspace(_FINEST, 1, min(each_way, _MOST_STEPS)) * span
    offsets = np.concatenate([-steps, [0], steps])[:, None]
    moved = at * np.exp(offsets) if axis.log and axis.size is None else at + offsets
    return np.unique(np.clip(moved, low, high), axis=0)
