"""`objectives.evaluate`: from keyword arguments, which may be arrays, to metrics."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from objectives.declaration.designs import Choice, Designs
from objectives.declaration.kinds import Number, OneOrEach, ParameterError, by_name, is_list
from objectives.declaration.model import AccuracyWarning, Model, Parameter
from objectives.declaration.registry import find
from objectives.simulation.estimates import Doubt
from objectives.simulation.judging import UNSETTLED, Judged, judge, long_runs, simulated_metrics


def evaluate(model: str, /, **parameters: Any) -> dict[str, Any]:
    """Every metric of a model, for one design or for arrays of them.

    What no analysis covers is simulated, with a fixed seed. Beside exact metrics, a costly one such as
    `delay_p99` is simulated only when it is looked up.

    Args:
        model: The model's name, as `motetune models` lists it.
        **parameters: The model's parameters, as plain numbers in SI. Arrays broadcast against each other. A
            list counts as an array, except where the parameter itself takes a list, as `batch` does.

    Returns:
        Each metric by its name, in SI. It is a float, or an array of the parameters' shape.

    Raises:
        ParameterError: A value is wrong, or a design is impossible.

    Example:
        >>> node = {"arrival_rate": 1, "service": {"dist": "exponential", "mean": 1}, "threshold": 1}
        >>> evaluate("wakeup", **node, capacity=[1, 3, 9])["loss"].round(3).tolist()
        [0.5, 0.25, 0.1]
    """
    declared = find(model)
    raw = by_name(parameters, declared.parameter, "parameter", declared.instead)
    varied = {name: value for name, value in raw.items() if _varies(declared, name, raw)}
    shared = declared.parse({name: value for name, value in raw.items() if name not in varied})
    shared |= declared.defaults(raw)
    try:
        arrays = dict(zip(varied, np.broadcast_arrays(*varied.values())))
    except ValueError:
        raise ParameterError(f"the arrays for {', '.join(varied)} do not broadcast to one shape") from None
    shape = next(iter(arrays.values())).shape if arrays else ()
    columns = {name: _column(declared.parameter[name], array.ravel()) for name, array in arrays.items()}
    designs = Designs(declared, int(np.prod(shape)), shared, columns)
    for _, reason in designs.impossible():
        raise ParameterError(reason)
    names = declared.metrics_with([*varied, *(name for name in shared if shared[name] is not None)])
    cheap = [name for name in names if not declared.metric[name].costly]
    simulated = designs.size and simulated_metrics(declared, designs.values(0), cheap)
    return _Metrics(designs, shape, names, names if simulated else cheap)


class _Metrics(dict[str, Any]):
    """A dict of the metrics `names`. Those that are not needed `now` are computed when first looked up."""

    def __init__(
        self, designs: Designs, shape: tuple[int, ...], names: Sequence[str], now: Sequence[str]
    ) -> None:
        super().__init__()
        self._designs, self._shape, self._names = designs, shape, names
        self._compute(now)

    def __missing__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        self._compute([each for each in self._names if each not in self])
        return self[name]

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies and pickles are plain dicts."""
        return dict, (dict(self),)

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self._names else super().get(name, default)

    def _compute(self, names: Sequence[str]) -> None:
        for name, values in _settled(self._designs, names).metrics.items():
            self[name] = values.reshape(self._shape) if self._shape else float(values[0])


def _settled(designs: Designs, names: Sequence[str]) -> Judged:
    """A design whose queue was still drifting at the end of its run gets a longer one."""
    judged, rows = Judged.blank(designs.size, names), np.arange(designs.size)
    for effort in long_runs(designs.model):
        judged.put(rows, judge(designs[rows], names, effort))
        rows = np.flatnonzero(np.any([x.doubt == Doubt.UNSETTLED for x in judged.simulated.values()], axis=0))
        if not len(rows):
            return judged
    warnings.warn(UNSETTLED, AccuracyWarning, stacklevel=2)
    return judged


def _varies(model: Model, name: str, raw: dict[str, Any]) -> bool:
    """Whether a parameter was given one value for each design, and not one value for all."""
    kind, value = model.parameter[name].kind, raw[name]
    if not is_list(value):
        return False
    if isinstance(kind, OneOrEach) and not isinstance(value, np.ndarray):
        # With a single hop, a list of thresholds can only mean several designs.
        count = raw.get(kind.counted_by, model.parameter[kind.counted_by].default)
        return isinstance(count, int) and count == 1 and len(value) > 1
    return isinstance(kind, OneOrEach) or not kind.takes_list


def _column(parameter: Parameter, array: np.ndarray) -> np.ndarray | Choice:
    number = parameter.kind.number
    if isinstance(parameter.kind, Number | OneOrEach) and number and array.dtype.kind in "iuf":
        if not (fine := number.admits(array)).all():
            parameter.parse(array[np.argmin(fine)])  # This raises, with the usual message.
        return array.astype(np.int64 if number.integer else np.float64)
    options: dict[Any, int] = {}
    codes = [options.setdefault(parameter.parse(value), len(options)) for value in array.tolist()]
    return Choice(np.array(codes, dtype=np.int64), tuple(options))
