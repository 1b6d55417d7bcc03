"""Designs around one design: many close to it, and a few as far as the ranges go."""

import itertools
import math

import numpy as np

from optimizer.review.findings import RangeEnd
from optimizer.search.moves import neighbours
from optimizer.spec.space import Axis, Space

_FINEST = 1 / 512  # of a continuous range
_MOST_STEPS = 24  # each way on one


def nearby(space: Space, centre: np.ndarray, most: int) -> np.ndarray:
    """About `most` points, in search order, with the centre among them. A space that small is given whole.

    Half move one parameter, and half move all. A parameter's nodes or hops move together.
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
    if len(space.axes) > len(space.first):
        points.append(neighbours(space, centre[None], most // 2, rng))
    return np.unique(np.concatenate(points), axis=0) + 0.0  # which turns -0.0 into 0.0


def _moves(axis: Axis, at: np.ndarray, each_way: int) -> np.ndarray:
    """Rows of coordinates, by steps that grow evenly from the finest to the whole range."""
    low, high = axis.bounds
    if axis.size is not None:
        steps = np.maximum(np.rint(np.geomspace(1, high, each_way)), np.arange(1, each_way + 1))
    else:
        steps = np.geomspace(_FINEST, 1, min(each_way, _MOST_STEPS)) * (
            math.log(high / low) if axis.log else high - low
        )
    offsets = np.concatenate([-steps, [0], steps])[:, None]
    moved = at * np.exp(offsets) if axis.log and axis.size is None else at + offsets
    return np.unique(np.clip(moved, low, high), axis=0)


def open_ends(axis: Axis) -> list[RangeEnd]:
    """The ends of an axis, except where the parameter itself can go no further."""
    number = axis.declared.kind.number
    if number is None or not axis.numeric or axis.size == 1:
        return []
    values = axis.numbers(
        np.arange(len(axis.options)) if axis.options else np.array(axis.bounds, dtype=float)
    )
    ends = [("lower", values.min().item(), number.low), ("upper", values.max().item(), number.high)]
    return [RangeEnd(axis.parameter, side, end) for side, end, natural in ends if end != natural]
