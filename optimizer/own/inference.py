"""A plain function's parameters and metrics, inferred from its code and the study without calling it."""

import ast
import inspect
import math
import numbers
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.declaration.kinds import (
    Flag,
    Kind,
    Number,
    ParameterError,
    ReadUnit,
    as_list,
    brief,
    entries_of,
    fold,
    is_list,
    plain,
)
from objectives.declaration.model import REQUIRED, Metric, Parameter
from optimizer.units import to_si

SHARE = "%"
UNITS = ("s", "1/s", "W", "J", "V", "A", "C", "slots", "")
_LARGEST_WHOLE, _LARGEST = 1e15, 1e100


@dataclass(frozen=True)
class Anything(Kind):
    """Whatever a study file can hold. With `numeric`, it may be searched over a range."""

    numeric: Number | None = None

    @property
    def number(self) -> Number | None:
        return self.numeric

    def parse(self, raw: Any, read: ReadUnit = None) -> Any:
        if isinstance(raw, Mapping):
            return _Table(tuple((str(key), self.parse(value)) for key, value in raw.items()))
        if is_list(raw):
            return tuple(map(self.parse, raw))
        value = raw.item() if isinstance(raw, np.generic) else raw
        if isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
            return value
        raise ParameterError(f"must be {self.describe()}, not {brief(raw)}")

    def describe(self) -> str:
        return "a number, text, true, false, a list or a table"


@dataclass(frozen=True)
class _Table:
    """A study's table in a hashable form."""

    items: tuple[tuple[str, Any], ...]

    def plain(self) -> dict[str, Any]:
        return {key: plain(value) for key, value in self.items}


def parameters(
    function: Callable[..., Any], table: Mapping[str, Any], units: Mapping[str, str]
) -> tuple[Parameter, ...]:
    """The function's arguments, except `seed` and those with a default that a study could not write."""
    written, arguments = _written(table), list(inspect.signature(function).parameters.values())
    for argument in arguments:
        if argument.kind is argument.POSITIONAL_ONLY and argument.default is argument.empty:
            raise ParameterError(f"the function must take `{argument.name}` as a keyword argument")
    named = [each for each in arguments if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    if any(each.kind is each.VAR_KEYWORD for each in arguments):
        known = {fold(each.name) for each in named}
        further = [name for name in written if name.isidentifier() and name not in known]
        named += [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in further]
    found = []
    for argument in named:
        values, default = written.get(fold(argument.name), []), argument.default
        simple = default is None or isinstance(default, bool | int | float | str)
        if argument.name == "seed" or not (values or simple or default is argument.empty):
            continue
        kind = _kind(argument, values, units.get(argument.name))
        parameter = Parameter(argument.name, kind, "an argument of the function", default)
        try:
            parameter.parse(default)
        except ParameterError:
            if not values and default is not argument.empty:  # such as infinity, which no study can hold
                continue
            parameter = Parameter(argument.name, kind, parameter.help, REQUIRED)
        found.append(parameter)
    return tuple(found)


def metrics(
    function: Callable[..., Any], table: Mapping[str, Any], units: Mapping[str, str], taken: list[str]
) -> tuple[Metric, ...]:
    """The keys in its `return` statements and in `units`. If there may be more, those in the study too."""
    spelt, complete = _returned(function)
    bounds = dict(_named(table))
    names = {fold(name): name for name in [*([] if complete else bounds), *units, *spelt]}
    order = dict.fromkeys(map(fold, [*spelt, *units, *names]))
    found = []
    for name in (names[key] for key in order if key not in map(fold, taken)):
        bound = next((text for key, text in bounds.items() if fold(key) == fold(name)), "")
        unit = units.get(name, _unit_of(bound) or "")
        found.append(Metric(name, unit.replace(SHARE, ""), "a result of the function", share=unit == SHARE))
    return tuple(found)


def _kind(argument: inspect.Parameter, values: list[Any], unit: str | None) -> Kind:
    """The kind by the annotation, or else by the values: 8 is a whole number, and 8.0 or "8 ms" is not."""
    annotation = getattr(argument.annotation, "__name__", str(argument.annotation)).removesuffix(" | None")
    if argument.default is not None and argument.default is not argument.empty:
        values = [*values, argument.default]
    if annotation == "bool" or (values and all(isinstance(value, bool) for value in values)):
        return Flag()
    found = [_unit_of(value) for value in values if isinstance(value, str)]
    numeric = None not in found and all(isinstance(value, numbers.Real | str) for value in values)
    if annotation == "str" or not (numeric or unit is not None or annotation in ("int", "float")):
        return Anything()
    whole = all(isinstance(value, numbers.Integral) for value in values) and unit in (None, "", "slots")
    integer = annotation == "int" or (annotation != "float" and whole)
    unit = next(filter(None, found), "") if unit is None else unit.replace(SHARE, "")
    largest = _LARGEST_WHOLE if integer else _LARGEST
    return Number(unit, -largest, largest, integer=integer)


def _unit_of(text: str) -> str | None:
    """The SI unit of a quantity such as "4 ms", or None for other text."""
    for unit in ("", *UNITS):
        with suppress(ValueError):
            to_si(text, unit)
            return unit
    return None


def _written(table: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Every value that the study writes for each parameter. `spec` later reports what is malformed."""
    written: dict[str, list[Any]] = {}
    choices = entries_of(table.get("choices"))
    alternatives = [settings for _, choice in choices for _, settings in entries_of(choice)]
    for section in (table.get("given"), *alternatives):
        for key, value in entries_of(section):
            written.setdefault(fold(key), []).append(value)
    labels = {"name", *(fold(name) for name, _ in choices)}
    for baseline in as_list(table.get("baseline")):
        for key, value in entries_of(baseline):
            if fold(key) not in labels:
                written.setdefault(fold(key), []).append(value)
    for section in (table.get("search"), table.get("scenarios")):
        for key, value in entries_of(section):
            if isinstance(value, Mapping):
                axis = {fold(name): item for name, item in value.items()}
                value = axis.get("values", [axis[name] for name in ("from", "to", "step") if name in axis])
            written.setdefault(fold(key), []).extend(as_list(value))
    return written


def _named(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The study's objectives, and then its limits with their bounds."""
    for name in (*as_list(table.get("minimize")), *as_list(table.get("maximize"))):
        yield str(name).strip(), ""
    for text in as_list(table.get("require")):
        if limit := re.fullmatch(r"\s*([A-Za-z_][\w -]*?)\s*(?:[<>]=?|[≤≥])(.*)", str(text)):
            yield limit[1], limit[2]


def _returned(function: Callable[..., Any]) -> tuple[list[str], bool]:
    """The keys that every `return` spells out, and whether there can be no others."""
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    except (OSError, TypeError, SyntaxError, IndexError):
        return [], False
    if not isinstance(definition, ast.FunctionDef) or definition.name != getattr(function, "__name__", None):
        return [], False
    each = [_keys(statement.value) for statement in _returns(definition)]
    common = [key for key in (each[0] if each else ()) if key and all(key in keys for keys in each)]
    complete = bool(each) and all(len(keys) == len(common) for keys in each)
    return common, complete and not hasattr(function, "__wrapped__")


def _returns(node: ast.AST) -> Iterator[ast.Return]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Return):
            yield child
        elif not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield from _returns(child)


def _keys(value: ast.expr | None) -> list[str | None]:
    """The keys of a returned dict, with None for any that cannot be known without running the code."""
    if isinstance(value, ast.Dict):
        return [
            key.value if isinstance(key, ast.Constant) and isinstance(key.value, str) else None
            for key in value.keys
        ]
    if isinstance(value, ast.Call) and ast.unparse(value.func) == "dict" and not value.args:
        return [keyword.arg for keyword in value.keywords]
    return [None]
