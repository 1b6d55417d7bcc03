"""A parameter's value times a factor, be it a number, a number for each node, or a distribution."""

import math
from typing import Any

from objectives.declaration.common import SELF_DISCHARGE
from objectives.declaration.kinds import OneOrEach
from objectives.declaration.model import Parameter
from objectives.declaration.service import ServiceSpec

_TIMES = ("mean", "low", "high", "values")  # of a distribution; its other settings are its shape


def size_of(parameter: Parameter, value: Any) -> float | None:
    """The number itself, or the mean of a list or a distribution. None for a value that has no size."""
    if isinstance(value, ServiceSpec):
        return dict(value.settings).get("mean") or value.distribution.mean
    if isinstance(value, tuple) and isinstance(parameter.kind, OneOrEach) and value:
        return sum(value) / len(value)
    return value if type(value) in (int, float) else None


def on_log_scale(parameter: Parameter, size: float) -> float:
    """A factor adds its logarithm to this. It is minus infinity for a zero, which no factor moves."""
    if is_level(parameter):
        return size * math.log(10) / 10
    return math.log(abs(size)) if size else -math.inf


def scaled(parameter: Parameter, value: Any, factor: float, digits: int = 15) -> Any:
    """To so many significant digits, within the parameter's range.

    A whole number is rounded in the direction of its old value.
    """
    if isinstance(value, ServiceSpec):
        settings = (
            (k, scaled(parameter, x, factor, digits) if k in _TIMES else x) for k, x in value.settings
        )
        return ServiceSpec(value.dist, tuple(settings))
    if isinstance(value, tuple):
        return tuple(scaled(parameter, item, factor, digits) for item in value)
    if factor == 1 or value is None or math.isinf(on_log_scale(parameter, value)):
        return value
    product = value + 10 * math.log10(factor) if is_level(parameter) else value * factor
    product = float(f"{product:.{digits}g}")
    if number := parameter.kind.number:
        product = min(max(product, number.low), number.high)
    if type(value) is int:
        return math.floor(product) if product > value else math.ceil(product)
    return float(product)


def is_level(parameter: Parameter) -> bool:
    """A ratio of powers in decibels, for which twice as much is 3 dB more."""
    number = parameter.kind.number
    return number is not None and number.unit.startswith("dB") and number.low < 0


def is_energy(parameter: Parameter) -> bool:
    """Whether it only says what things cost, or what the battery holds."""
    return parameter.unit in ("W", "J", "C", "A") or parameter.name == SELF_DISCHARGE.name
