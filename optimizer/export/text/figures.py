"""Numbers as the summary and the report write them, with their errors."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from objectives.declaration.common import YEAR
from objectives.declaration.kinds import OneOrEach
from objectives.declaration.model import Model, Values
from optimizer.review.findings import Pick
from optimizer.spec.labels import fairness, limit_text, shown, unit_of, unit_shown
from optimizer.spec.limits import Limit, is_share
from optimizer.spec.space import as_number
from optimizer.spec.study import Study
from optimizer.units import NEARLY_ALL, Unit, usual_unit

NEGLIGIBLE = 1e-3
"""A relative standard error up to this leaves three digits known, and is not shown."""
_LONGEST_LIST = 6  # A list of more numbers is summarised.
_SHELF_LIFE = 10 * YEAR


def figure(model: Model, name: str, value: float | None, error: float = 0.0, unit: Unit | None = None) -> str:
    """A metric, to the first digit of its standard error: `617 ±3 ms`. A negligible error is left out."""
    if value is None or math.isnan(value):
        return "-"
    share = is_share(model, name)
    # Near 100%, the error matters in proportion to the share that is missing.
    size = min(value, 1 - value) if share else abs(value)
    nearly_all = share and value > NEARLY_ALL and error < 1 - NEARLY_ALL
    nearly_none = share and shown(model, name, value, error).startswith("<")
    plainly = shown(model, name, value, unit=unit)
    if nearly_all or nearly_none or not 0 < size < math.inf or not error > NEGLIGIBLE * size:
        return plainly
    if math.isinf(error):
        return f"{plainly} ±?"
    unit, fair = unit or unit_shown(model, name, value), fairness(model, name, value)
    scaled, spread = value / unit.scale, float(f"{error / unit.scale:.0e}")
    if not 1e-4 <= abs(scaled) < 1e7:
        return (
            f"{shown(model, name, value, error, unit).removesuffix(unit.suffix)} ±{spread:.0e}{unit.suffix}"
        )
    # More decimals are added where rounding would change the meaning, as by crossing a limit.
    known = -min(_decade(spread), _decade(scaled))
    for decimals in range(known, known + 17):
        digits = f"{round(scaled, decimals):,.{max(decimals, 0)}f}"
        if unit.rounds_fairly(digits, value, fair):
            break
    return f"{digits} ±{spread:,.{max(known, 0)}f}{unit.suffix}"


def column(model: Model, name: str, values: Sequence[Any], errors: Sequence[float] = ()) -> list[str]:
    """A parameter's values, or a metric's with their `errors`, all in one unit."""

    def cells(unit: Unit | None) -> list[str]:
        if errors:
            return [figure(model, name, value, error, unit) for value, error in zip(values, errors)]
        return [setting(model, name, value, unit) for value in values]

    numbers = [x for x in map(as_number, values) if isinstance(x, float) and math.isfinite(x)]
    sizes = [abs(x) for x in numbers if x]
    own_units = {shown(model, name, x).split(" ")[-1].lstrip("<>-+.,e0123456789") for x in numbers}
    if len(own_units) < 2:
        return cells(None)
    units = [unit_shown(model, name, size) for size in sizes]
    if not sizes or (min(sizes) / units[0].scale >= 0.01 and max(sizes) / units[0].scale < 10_000):
        return cells(units[0] if sizes else None)
    # The first row's unit would make another row hard to read. So try each row's unit and one in the middle,
    # and take the one that needs no exponent and gives the narrowest column.
    units.append(usual_unit(math.sqrt(min(sizes)) * math.sqrt(max(sizes)), unit_of(model, name)))
    return min(map(cells, units), key=lambda texts: ("e-" in "".join(texts), max(map(len, texts))))


def setting(model: Model, name: str, value: Any, unit: Unit | None = None) -> str:
    """A parameter's value. A long list is given by its range and its mean."""
    if not is_long_list(value):
        return shown(model, name, value, unit=unit)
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


def misses(study: Study, pick: Pick, mentioned: str = "") -> str:
    """The limits that a design breaks, each with its value, unless that metric was already `mentioned`."""
    return ", ".join(
        limit_text(study.model, limit)
        + ("" if limit.name == mentioned else f" (it is {limited_value(study, pick, limit)})")
        for limit in pick.missed(study)
    )


def limited_value(study: Study, pick: Pick, limit: Limit) -> str:
    """The value that a limit applies to, rounded to its known digits unless it would then equal the limit."""
    value, error = pick.value(study, limit.name), pick.errors.get(limit.name, 0.0)
    known = shown(study.model, limit.name, value, error if math.isfinite(error) else 0.0)
    same = known == shown(study.model, limit.name, limit.bound)
    return shown(study.model, limit.name, value) if same else known


def is_long_list(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) > _LONGEST_LIST


def listed(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def shelf_life(model: Model, designs: Iterable[tuple[Values, Mapping[str, float]]]) -> str | None:
    """A note if a design lasts over ten years with no self-discharge. Each is its values and its metrics."""
    if "lifetime" not in model.metric or model.metric["lifetime"].unit != "s":
        return None
    lasting = (values for values, metrics in designs if metrics.get("lifetime", 0) > _SHELF_LIFE)
    if all(values.get("self_discharge") for values in lasting):
        return None
    remedy = ", so set `self_discharge`" if "self_discharge" in model.parameter else ""
    return f"A lifetime past ten years is bounded by the battery's shelf life{remedy}."


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))
