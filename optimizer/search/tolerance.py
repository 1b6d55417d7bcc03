"""The values around a design's own at which it has to hold too, for parameters that have a `tolerance`."""

from collections.abc import Iterator

import numpy as np

from objectives.declaration.model import Model, Values

_STEPS = 32  # to each side
# Far ones first, and then those between them, so that a design that fails mostly does so early.
_SHARES = [
    side * k / _STEPS for k in sorted(range(1, _STEPS + 1), key=lambda k: -(k & -k)) for side in (1, -1)
]


def around(model: Model, values: Values) -> Iterator[tuple[str, np.ndarray]]:
    """A parameter's name and other legal values for it, time after time. `values` may hold arrays.

    A value is NaN where that design has had it already, as happens where few lie within the tolerance.
    """
    for parameter in model.parameters:
        if not parameter.tolerance or (number := parameter.kind.number) is None:
            continue
        own, step = np.asarray(values[parameter.name], dtype=float), parameter.kind.step
        had = [own]
        for share in _SHARES:
            offset = share * parameter.tolerance * own
            offset = np.trunc(offset / step) * step if step else offset
            other = np.clip(own + offset, number.low, number.high)
            yield parameter.name, np.where(np.any(np.equal(had, other), axis=0), np.nan, other)
            had.append(other)
