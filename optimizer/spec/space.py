"""The `[search]` table: the space of designs.

A design is a point with one coordinate per axis. On a continuous axis the coordinate is the value itself, and
on any other it is the index of the value. "Search order" is the lexicographic order of points.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from objectives.declaration.designs import Choice
from objectives.declaration.kinds import (
    Flag,
    Number,
    OneOrEach,
    ParameterError,
    by_name,
    fold,
    is_list,
    plain,
    within,
)
from objectives.declaration.model import Parameter, Values
from objectives.declaration.service import ServiceSpec
from optimizer.spec.choices import Alternatives, set_by
from optimizer.spec.files import located
from optimizer.units import Reader, as_decimal

_MOST_OPTIONS = 100_000
_MOST_STEPS = 10**12


@dataclass(frozen=True)
class Axis:
    """The values of one searched parameter: listed `options`, or else a range.

    Where each node or hop is searched on its own, each has an axis, and `item` is its number from 1.
    """

    declared: Parameter
    options: tuple[Any, ...] = ()
    low: float = 0
    high: float = 0
    step: float | None = None
    log: bool = False
    item: int | None = None

    @property
    def parameter(self) -> str:
        return self.declared.name

    @property
    def name(self) -> str:
        return self.parameter if self.item is None else f"{self.parameter}_{self.item}"

    @cached_property
    def size(self) -> int | None:
        """The number of values, or None for a continuous axis."""
        if self.options:
            return len(self.options)
        if self.step is None:
            return 1 if self.low == self.high else None
        low, high, step = map(as_decimal, (self.low, self.high, self.step))
        return int((high - low) / step + Fraction(1, 10**9)) + 1

    @cached_property
    def numeric(self) -> bool:
        return all(type(as_number(option)) in (int, float) for option in self.options)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and greatest coordinate."""
        return (self.low, self.high) if self.size is None else (0, self.size - 1)

    @property
    def largest(self) -> Any:
        """The greatest value, or the first where they are not numbers."""
        if self.options:
            return max(self.options, key=as_number) if self.numeric else self.options[0]
        return self.declared.parse(self.high)

    def numbers(self, coordinates: np.ndarray) -> np.ndarray:
        """The values on a numeric axis."""
        if self.options:
            return np.array([as_number(option) for option in self.options])[coordinates.astype(np.int64)]
        if self.step is None:
            return coordinates if self.size is None else np.full(len(coordinates), self.low)
        if isinstance(self.step, int):
            return coordinates.astype(np.int64) * self.step + int(self.low)
        # Whole multiples of the last decimal place add exactly, so three steps of 0.1 give 0.3.
        scale = math.lcm(as_decimal(self.low).denominator, as_decimal(self.step).denominator)
        low, step = (float(as_decimal(value) * scale) for value in (self.low, self.step))
        return np.minimum((low + step * coordinates) / float(scale), self.high)

    def within(self, value: Any) -> Any:
        """This axis's number in a value of its parameter, which may hold a number for each node."""
        return as_number(value[self.item - 1] if self.item and isinstance(value, tuple) else value)

    def locate(self, number: float) -> float:
        """The coordinate of the least value that is at least `number`, or else of the greatest value."""
        if self.options:
            values = self.numbers(np.arange(len(self.options)))
            reaching = np.flatnonzero(values >= number)
            return float(reaching[values[reaching].argmin()] if len(reaching) else values.argmax())
        place = number if self.size is None else math.ceil((number - self.low) / (self.step or 1) - 1e-9)
        return float(np.clip(place, *self.bounds))

    def column(self, coordinates: np.ndarray) -> np.ndarray | Choice:
        """The values as a model takes them."""
        if self.numeric and isinstance(self.declared.kind, Number | OneOrEach):
            return self.numbers(coordinates)
        if self.options:
            return Choice(coordinates.astype(np.int64), self.options)
        numbers, codes = np.unique(self.numbers(coordinates), return_inverse=True)
        return Choice(codes, tuple(self.declared.parse(number) for number in numbers.tolist()))

    def plain(self) -> Any:
        each = {"each": self.item is not None} if isinstance(self.declared.kind, OneOrEach) else {}
        if self.options:
            return {"values": plain(self.options), **each}
        step = {} if self.step is None else {"step": self.step}
        return {"from": self.low, "to": self.high, **step, "log": self.log, **each}


@dataclass(frozen=True)
class Space:
    """Each of the `choices` has an axis, whose options are the names of its alternatives."""

    axes: tuple[Axis, ...]
    choices: Mapping[str, Alternatives] = field(default_factory=dict)

    @cached_property
    def first(self) -> dict[str, Axis]:
        """The first axis of each searched parameter, by the parameter's name."""
        return {axis.parameter: axis for axis in self.axes if axis.item in (None, 1)}

    @property
    def parameters(self) -> list[str]:
        return list(self.first)

    @property
    def varied(self) -> list[str]:
        """The searched parameters, and those that the choices set."""
        return [*self.first, *set_by(self.choices.values())]

    @property
    def always_set(self) -> list[str]:
        """The varied parameters that no design leaves unset."""
        each = [settings for table in self.choices.values() for settings in table.values()]
        unset = {name for settings in each for name, value in settings.items() if value is None}
        return [name for name in self.varied if name not in unset]

    def chosen(self, design: Values) -> dict[str, Any]:
        """The settings of the alternatives that a design names."""
        named = (table[design[name]] for name, table in self.choices.items() if design.get(name))
        return {name: value for settings in named for name, value in settings.items()}

    def chosen_columns(self, columns: Mapping[str, np.ndarray | Choice]) -> dict[str, Choice]:
        """The settings of the alternatives that columns of designs name."""
        return {
            key: Choice(column.codes, tuple(settings[key] for settings in table.values()))
            for name, table in self.choices.items()
            if isinstance(column := columns.get(name), Choice)
            for key in set_by([table])
        }

    @cached_property
    def place(self) -> dict[str, int]:
        return {axis.name: place for place, axis in enumerate(self.axes)}

    @cached_property
    def size(self) -> int | None:
        """The number of designs, or None if some axis is continuous."""
        return math.prod(axis.size or 0 for axis in self.axes) or None

    @property
    def discrete_size(self) -> int:
        """The number of combinations of the discrete axes."""
        return self.combinations(self.first)

    def combinations(self, parameters: Collection[str]) -> int:
        """How many combinations of values some parameters have. A continuous axis counts as one value."""
        return math.prod(axis.size or 1 for axis in self.axes if axis.parameter in parameters)

    def numbers(self, points: np.ndarray, name: str) -> np.ndarray:
        """The values on one numeric axis."""
        return self.axes[self.place[name]].numbers(points[:, self.place[name]])

    def columns(self, points: np.ndarray) -> dict[str, np.ndarray | Choice]:
        """A column for each searched parameter."""
        columns: dict[str, np.ndarray | Choice] = {}
        for name, axis in self.first.items():
            start = self.place[axis.name]
            if axis.item is None:
                columns[name] = axis.column(points[:, start])
            else:
                block = points[:, start : start + sum(other.parameter == name for other in self.axes)]
                columns[name] = axis.numbers(block.ravel()).reshape(block.shape)
        return columns

    def plain(self) -> dict[str, Any]:
        return {name: axis.plain() for name, axis in self.first.items() if name not in self.choices}


def as_number(value: Any) -> Any:
    """A fixed service time as its number. Any other value stays as it is."""
    return value["mean"] if isinstance(value, ServiceSpec) and value.dist == "deterministic" else value


def parse_axes(parameter: Parameter, raw: Any, given: Mapping[str, Any], read: Reader) -> list[Axis]:
    """The axes for one entry of `[search]`: several if each node or hop is searched on its own."""
    axis, each = parse_axis(parameter, raw, read)
    kind = parameter.kind
    if not isinstance(kind, OneOrEach):
        if each:
            raise ParameterError(f"`{parameter.name}` has no value per node or hop; remove `each`")
        return [axis]
    if not (kind.apart and axis.numeric if each is None else each):
        return [axis]
    if kind.counted_by not in given or not axis.numeric:
        raise ParameterError(
            f"`{parameter.name}`: `each` takes single numbers, and `{kind.counted_by}` in [given]"
        )
    if not kind.count(given):
        raise ParameterError(
            f"`{parameter.name}`: `{kind.counted_by}` is empty, so there is nothing to search"
        )
    return [replace(axis, item=item) for item in range(1, kind.count(given) + 1)]


def parse_axis(parameter: Parameter, raw: Any, read: Reader) -> tuple[Axis, bool | None]:
    """A list or a range, and its key `each`, or None without that key."""
    label = f"`{parameter.name}`"
    if not is_list(raw) and (not isinstance(raw, Mapping) or "dist" in map(fold, raw)):
        raise ParameterError(
            f"{label} needs a list, or {{ from = ..., to = ... }}; one value goes in [given]"
        )
    with located(label):
        table = by_name(
            {"values": raw} if is_list(raw) else raw, ("from", "to", "step", "log", "each", "values")
        )
        each = within("`each`", Flag(), table.pop("each")) if "each" in table else None
        if "values" not in table:
            return _range(parameter, table, read), each
        if len(table) > 1 or not is_list(table["values"]):
            raise ParameterError("`values` is a list, and takes the place of `from` and `to`")
        if not 1 <= len(table["values"]) <= _MOST_OPTIONS:
            raise ParameterError(f"the list needs at least one value, and the limit is {_MOST_OPTIONS:,}")
    options = dict.fromkeys(parameter.parse(value, read) for value in table["values"])
    if None in options:
        raise ParameterError(f"{label}: None cannot be one of the values")
    return Axis(parameter, tuple(options)), each


def _range(parameter: Parameter, table: dict[str, Any], read: Reader) -> Axis:
    number = parameter.kind.number
    if number is None:
        raise ParameterError("it is not a number, so it has no range; list its values")
    for key in ("from", "to"):
        if key not in table:
            raise ParameterError(f"`{key}` is missing; a range is {{ from = ..., to = ... }}")
    low, high = (within(f"`{key}`", number, table[key], read) for key in ("from", "to"))
    if low > high:
        raise ParameterError("the range is empty, as `from` is above `to`; swap them")
    step: float | None = 1 if number.integer else None
    if "step" in table:
        kind = Number(number.unit, low=1 if number.integer else 1e-30, integer=number.integer)
        step = within("`step`", kind, table["step"], read)
    log = within("`log`", Flag(), table.get("log", False))
    # `log` goes with the step that a parameter has anyway: 1, or the grid on which its legal values lie.
    if log and (low <= 0 or step not in (None, 1 if number.integer else parameter.kind.step)):
        raise ParameterError("`log` needs `from` above 0, and no `step`")
    if step is None and (step := parameter.kind.step):
        low = float(math.ceil(as_decimal(low) / as_decimal(step)) * as_decimal(step))
        if low > high:
            raise ParameterError(f"no value in the range is {parameter.kind.describe()}; widen it")
    if step and (high - low) / step > _MOST_STEPS:
        raise ParameterError(f"the range is past the limit of {_MOST_STEPS:,} steps; use a larger `step`")
    return Axis(parameter, low=low if abs(low) > 1e-200 else type(low)(0), high=high, step=step, log=log)
