"""Arrays of designs, and how they are grouped for a model's `solve`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.declaration.kinds import OneOrEach
from objectives.declaration.model import Model, Values


@dataclass(frozen=True)
class Choice:
    """A column of values that are not plain numbers: design i has `options[codes[i]]`."""

    codes: np.ndarray
    options: tuple[Any, ...]

    def __getitem__(self, rows: np.ndarray | slice) -> "Choice":
        return Choice(self.codes[rows], self.options)


@dataclass(frozen=True)
class Designs:
    """`size` designs: the values they share, and a column for each one that varies.

    A column with a second axis has one entry per node or hop.
    """

    model: Model
    size: int
    shared: Values
    columns: Mapping[str, np.ndarray | Choice]

    def __getitem__(self, rows: np.ndarray) -> "Designs":
        return Designs(self.model, len(rows), self.shared, {k: v[rows] for k, v in self.columns.items()})

    def group(self, rows: np.ndarray) -> "Designs":
        """Some rows of one of the `groups`. Only `vectorised` parameters keep their columns."""
        vary = [name for name in self.model.vectorised if isinstance(self.columns.get(name), np.ndarray)]
        columns = {name: self.columns[name][rows] for name in vary}
        return Designs(self.model, len(rows), self.values(int(rows[0])), columns)

    def values(self, row: int) -> dict[str, Any]:
        """One design, as plain values."""
        return {**self.shared, **{name: _at(column, row) for name, column in self.columns.items()}}

    def groups(self) -> Iterator[np.ndarray]:
        """Sets of rows that differ only in `vectorised` parameters, so that one `solve` can take each."""
        if not self.size:
            return
        keys = [
            column.codes if isinstance(column, Choice) else column
            for name, column in self.columns.items()
            if isinstance(column, Choice) or name not in self.model.vectorised
        ]
        if not keys:
            yield np.arange(self.size)
            return
        table = np.column_stack(keys)
        order = np.lexsort(table.T)
        yield from np.split(order, np.flatnonzero(np.diff(table[order], axis=0).any(axis=1)) + 1)

    def arguments(self, rows: np.ndarray) -> dict[str, Any]:
        """Some rows of one of the `groups`, as `solve` takes them."""
        values = self.values(int(rows[0]))
        for name in self.model.vectorised:
            column = self.columns.get(name)
            if isinstance(column, np.ndarray):
                values[name] = column[rows]
            elif values.get(name) is not None:
                values[name] = np.full((len(rows), *np.shape(values[name])), values[name])
        return values

    def impossible(self) -> Iterator[tuple[np.ndarray, str]]:
        """The rows that the model cannot take, each once, with the reason."""
        for rows in self.groups():
            left = np.ones(len(rows), dtype=bool)
            for broken, reason in _faults(self.model, self.arguments(rows), self.values(int(rows[0]))):
                if np.any(hit := left & broken):
                    yield rows[hit], reason
                    left &= ~hit
                    if not left.any():
                        break


def single(model: Model, values: Values) -> Designs:
    return Designs(model, 1, values, {})


def as_arrays(model: Model, values: Values) -> dict[str, Any]:
    """One design as `solve` takes it, with an array of one row for each `vectorised` parameter."""
    return single(model, values).arguments(np.arange(1))


def tidy(values: np.ndarray | float, share: bool) -> np.ndarray:
    """Subnormal floats have lost their digits, so they become 0. Rounding must not lift a share over 1."""
    values = np.where(np.abs(values) < np.finfo(float).tiny, 0.0, values)
    return np.minimum(values, 1.0) if share else values


def _at(column: np.ndarray | Choice, row: int) -> Any:
    if isinstance(column, Choice):
        return column.options[column.codes[row]]
    return tuple(column[row].tolist()) if column.ndim == 2 else column[row].item()


def _faults(model: Model, arguments: Values, first: Values) -> Iterator[tuple[Any, str]]:
    """The checks for every model, and then its own. `first` is the group's first design, as plain values."""
    for parameter in model.parameters:
        kind, value = parameter.kind, first.get(parameter.name)
        if isinstance(kind, OneOrEach) and isinstance(value, tuple) and len(value) != kind.count(first):
            yield (
                True,
                f"`{parameter.name}` has {len(value)} values, but `{kind.counted_by}` makes it "
                f"{kind.count(first)}; give one value, or one per {kind.thing}",
            )
        if kind.step and value is not None:
            steps = np.divide(arguments[parameter.name], kind.step)
            yield (
                np.abs(steps - np.rint(steps)) > 1e-9 * steps,
                f"`{parameter.name}` must be a multiple of {kind.step * 1e3:g} ms",
            )
    packs = model.traffic and first.get("pack", 1) > 1 and "payload" in first
    if packs and (payload := model.parameter["payload"].kind.number):
        yield (
            arguments["pack"] * arguments["payload"] > payload.high,
            f"the packet is too long: `pack` times `payload` is above the {payload.high:g} bytes that fit",
        )
    chosen = [f"`{name}`" for name in model.alternatives if first.get(name) is not None]
    if model.alternatives and len(chosen) != 1:
        names = ", ".join(f"`{name}`" for name in model.alternatives)
        yield True, f"set exactly one of {names}" + (f", not {' and '.join(chosen)}" if chosen else "")
    yield from model.check(arguments)
