"""Numbers as the summary and the report write them: with their errors, and alike within a column."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from objectives.declaration.kinds import OneOrEach
from objectives.declaration.model import Model, Values
from optimizer.spec.labels import shown, unit_of
from optimizer.spec.study import Study
from optimizer.units import to_si

LONGEST_LIST = 6
"""A list of more numbers is described, not spelled out."""
NEGLIGIBLE = 1e-3
"""A relative error that leaves three digits known, and is not shown."""
_TINY = 1e-5  # a share that percent cannot show briefly
_SHELF_LIFE = 10 * 31_557_600
_NUMBER_AND_UNIT = re.compile(r"(-?[\d,.]+)(%|/.*| .*|)")


def figure(model: Model, name: str, value: float | None, error: float = 0.0) -> str:
    """A metric, to the first digit of its standard error: `617 ±3 ms`. A negligible error is left out."""
    if value is None or math.isnan(value):
        return "-"
    if is_share(model, name) and 1 - _TINY < value < 1 and error < _TINY:
        return ">99.999%"
    size = min(value, 1 - value) if is_share(model, name) else abs(value)
    if not 0 < size < math.inf or not error > NEGLIGIBLE * size:
        return shown(model, name, value)
    if math.isinf(error):
        return f"{shown(model, name, value)} ±?"
    written = _NUMBER_AND_UNIT.fullmatch(shown(model, name, value))
    if written is None:
        return f"{shown(model, name, value, error)} ±{error:.0e}"
    unit, base = written[2], unit_of(model, name)
    scale = 1.0 if unit.strip() == base else to_si(f"1{unit}", base)
    value, error = value / scale, float(f"{error / scale:.0e}")
    decimals = -min(_decade(error), _decade(value))
    digits = f",.{max(decimals, 0)}f"
    return f"{round(value, decimals):{digits}} ±{error:{digits}}{unit}"


def column(
    study: Study, name: str, estimates: Sequence[tuple[float | None, float]], *, in_full: bool = False
) -> list[str]:
    """Values and their errors in one notation.

    A tiny share is `<0.001%` beside other percentages. Where its size matters to the study, or `in_full`,
    the whole column has powers of ten instead.
    """
    tiny = [is_share(study.model, name) and value is not None and 0 < value < _TINY for value, _ in estimates]
    if any(tiny) and (in_full or _size_matters(study, name)):
        return [_scientific(*estimate) for estimate in estimates]
    return [
        "<0.001%" if small else figure(study.model, name, *estimate)
        for small, estimate in zip(tiny, estimates)
    ]


def setting(model: Model, name: str, value: Any) -> str:
    """A parameter's value. A long list is given by its range and its mean."""
    if not is_long_list(value):
        return shown(model, name, value)
    kind = model.parameter[name].kind
    each = f"per {kind.thing}" if isinstance(kind, OneOrEach) else f"in a list of {len(value):,}"
    if not all(isinstance(item, int | float) for item in value):
        return f"a list of {len(value):,}"
    least, most, mean = (shown(model, name, x) for x in (min(value), max(value), sum(value) / len(value)))
    return f"{least} {each}" if least == most else f"{least} to {most} {each} (mean {mean})"


def design(model: Model, values: Values) -> str:
    return ", ".join(
        f"{name} {setting(model, name, value)}" for name, value in values.items() if value is not None
    )


def is_long_list(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) > LONGEST_LIST


def is_share(model: Model, name: str) -> bool:
    return name in model.metric and model.metric[name].share


def listed(words: Sequence[str]) -> str:
    """a, b and c."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def shelf_life(model: Model, designs: Iterable[Mapping[str, float]]) -> str | None:
    """A note, if the metrics of any of these designs have a lifetime that no battery is sure to reach."""
    if "lifetime" not in model.metric or model.metric["lifetime"].unit != "s":
        return None
    if not any(metrics.get("lifetime", 0) > _SHELF_LIFE for metrics in designs):
        return None
    return "A lifetime past ten years is bounded by the battery's shelf life, so set `self_discharge`."


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _size_matters(study: Study, name: str) -> bool:
    tight = any(limit.name == name and limit.bound <= _TINY for limit in study.limits)
    return tight or any(objective.name == name for objective in study.objectives)


def _scientific(value: float | None, error: float) -> str:
    if value is None or not value > 0:
        return "0" if value == 0 else "-"
    if error <= NEGLIGIBLE * value:
        return f"{value:.2e}"
    if math.isinf(error):
        return f"{value:.0e} ±?"
    known = _decade(value) - _decade(error)
    return f"{value:.{min(max(known, 0), 2)}e} ±{error:.0e}"
