"""New points near known ones."""

from dataclasses import replace

import numpy as np

from optimizer.search.evaluator import designs_at
from optimizer.spec.space import Space
from optimizer.spec.study import Case, Study


def anywhere(space: Space, count: int, rng: np.random.Generator) -> np.ndarray:
    low, high, discrete = _box(space)
    points = rng.uniform(low, high + discrete, (count, len(low)))
    return np.where(discrete, np.minimum(np.floor(points), high), points)


def neighbours(space: Space, parents: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Each moves along one axis or a few, mostly by a little, and may first take after a second parent."""
    low, high, discrete = _box(space)
    first = rng.integers(len(parents), size=count)
    points = parents[first]
    mates = parents[np.clip(first + rng.integers(-3, 4, count), 0, len(parents) - 1)]
    crossed = (rng.random((count, 1)) < 0.25) & (rng.random(points.shape) < 0.5)
    points = np.where(crossed, mates, points)
    rows = np.repeat(np.arange(count), rng.geometric(0.55, count))
    places = rng.integers(len(low), size=len(rows))
    reach = (high - low)[places] * 10 ** rng.uniform(np.where(discrete[places], -2.5, -5), -0.5)
    steps = np.where(discrete[places], np.ceil(reach), reach) * rng.choice([-1.0, 1.0], len(rows))
    outside = (points[rows, places] + steps < low[places]) | (points[rows, places] + steps > high[places])
    turned = outside & ((points[rows, places] == low[places]) | (points[rows, places] == high[places]))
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
                point[0, place] = axis.locate(
                    float(value[axis.item - 1] if axis.item and value.ndim else value.max())
                )
            elif axis.name in space.choices and settings.get(axis.name):
                point[0, place] = axis.options.index(settings[axis.name])
        points.append(point)
    return np.concatenate(points)


def _box(space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    low, high = np.array([axis.bounds for axis in space.axes], dtype=float).T
    return low, high, np.array([axis.size is not None for axis in space.axes])
