"""How a study's names and values are written: exactly for files, and briefly for people."""

import json
import math
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any

from objectives.declaration.kinds import plain
from objectives.declaration.model import Model, Values
from objectives.declaration.service import ServiceSpec
from optimizer.spec.limits import Limit, is_share
from optimizer.spec.notation import notation_of
from optimizer.spec.space import as_number
from optimizer.spec.study import Case, Study
from optimizer.units import Fair, Unit, in_unit, readable, usual_unit

_SETTING_DIGITS = 6


def unit_of(model: Model, name: str) -> str:
    """The SI unit of a metric or a parameter."""
    return model.metric[name].unit if name in model.metric else model.parameter[_declared(model, name)].unit


def unit_shown(model: Model, name: str, value: float) -> Unit:
    """The unit that the study wrote, if it suits this value, and otherwise the usual one."""
    base = unit_of(model, name)
    written = notation_of(model).unit(_declared(model, name), value, base)
    unit = written or usual_unit(value, base, share=is_share(model, name))
    # A setting keeps its digits, so 190 s would otherwise be shown as 3.166666667 min.
    if base == "s" and name not in model.metric and _is_short(value) and not _is_short(value / unit.scale):
        return Unit(" s", Fraction(1))
    return unit


def fairness(model: Model, name: str, value: float) -> Fair:
    """The test of whether a rounded number may be shown for this value.

    Rounding must not carry a value across a limit. A setting with few digits keeps them all, because an
    interval of 232.5 ms is a different setting from one of 232 ms.
    """
    if name not in model.metric and _is_short(value):
        return lambda rounded: math.isclose(rounded, value)
    return partial(notation_of(model).agree, name, value)


def _is_short(value: float) -> bool:
    return math.isclose(float(f"{value:.{_SETTING_DIGITS}g}"), value, rel_tol=1e-15)


def _declared(model: Model, name: str) -> str:
    """The name that the model declares. For one node's value, such as `threshold_2`, that is `threshold`."""
    return name if name in model.metric or name in model.parameter else name.rpartition("_")[0]


def header(model: Model, name: str) -> str:
    unit = unit_of(model, name)
    return f"{name} [{unit}]" if unit else name


def cell(value: Any) -> Any:
    """A parameter's value for a CSV: a number, or else text in the syntax of a study file."""
    value = as_number(value)
    return value if value is None or type(value) in (int, float, str) else toml(plain(value))


def shown(model: Model, name: str, value: Any, error: float = 0.0, unit: Unit | None = None) -> str:
    """A value for people, in `unit` or else the study's own. A standard `error` drops uncertain digits."""
    value = as_number(value)
    if isinstance(value, float):
        own = None if error or unit else notation_of(model).text(_declared(model, name), value)
        unit = unit or unit_shown(model, name, value)
        return own or in_unit(value, unit, error, fairness(model, name, value))
    if isinstance(value, ServiceSpec):
        parts = [
            f"{key} {shown(model, name, x) if key in ('mean', 'low', 'high') else readable(x, '')}"
            for key, x in value.settings
            if not isinstance(x, tuple)
        ]
        return f"{value.dist} ({', '.join(parts or [toml(plain(value['values']))])})"
    if isinstance(value, tuple):
        items = [shown(model, name, item) for item in value[:40]]
        return "[" + ", ".join(items) + (", ...]" if len(value) > 40 else "]")
    return "-" if value is None else str(cell(value))


def settings(model: Model, values: Values) -> str:
    return ", ".join(
        f"{name} {shown(model, name, value)}" for name, value in values.items() if value is not None
    )


def case_title(study: Study, case: Case) -> str:
    if study.robust and study.scenarios:
        return f"worst of {len(case.scenarios)} scenarios"
    return settings(study.model, case.label)


def in_case(study: Study, case: Case, text: str) -> str:
    """A remark that says which scenario it is about, if there are several."""
    return f"[{case_title(study, case)}] {text}" if case.label else text


def limit_text(model: Model, limit: Limit) -> str:
    return f"{limit.name} {limit.relation} {shown(model, limit.name, limit.bound)}"


def toml(value: Any) -> str:
    """A value in TOML syntax, on one line."""
    if isinstance(value, Mapping):
        keys = [key if key.isascii() and key.isidentifier() else toml(key) for key in value]
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in zip(keys, value.values())) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    if isinstance(value, str | bool):  # TOML writes these as JSON does, but does not allow a bare DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return str(value)
