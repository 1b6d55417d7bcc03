"""The papers' printed values beside recomputed ones.

Each file in studies/papers names a `paper` and its `model`, gives the `reasons` why values can differ, and
has a list of tables. The keys of a table are:

    printed         The grid of values, as text. A value may be followed by the name of its reason.
    reason          The reason for any other value that differs.
    given           The parameters that the whole table shares.
    down, across    The further parameters of each row and of each column.
    metric, curve,  What to compute: a metric, a curve at the parameter `k`, or a statistic of the inputs.
    input
    best            Maximise that over these parameters, each from 0 to a number or to another parameter.
    place           Give the first of those parameters at the maximum, and not the maximum itself.
    fall_from       Give the relative fall from the value with these other parameters.
    scale, offset   Multiply the result by `scale`, and then add `offset`.
"""

import tomllib
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from objectives import evaluate
from objectives.declaration import registry
from optimizer.spec.files import BUNDLED


@dataclass(frozen=True)
class Row:
    case: str
    printed: str
    computed: float
    verdict: str


@dataclass(frozen=True)
class Section:
    paper: str
    title: str
    rows: list[Row]
    reasons: dict[str, str]


def recompute() -> list[Section]:
    sections = []
    for path in sorted((BUNDLED / "papers").glob("*.toml")):
        paper = tomllib.loads(path.read_text(encoding="utf-8"))
        for table in paper["table"]:
            rows = [
                _row(paper["model"], table, down, across, text)
                for down, texts in zip(_cases(table["down"]), table["printed"], strict=True)
                for across, text in zip(_cases(table.get("across", [{}])), texts, strict=True)
            ]
            used = {
                name: text for name, text in paper["reasons"].items() if any(r.verdict == name for r in rows)
            }
            sections.append(Section(paper["paper"], table["title"], rows, used))
    return sections


def _cases(entries: list[dict[str, Any]] | dict[str, list[Any]]) -> list[dict[str, Any]]:
    """The parameters and the label of each row or column. `{name = [values]}` is short for one per value."""
    if isinstance(entries, list):
        return entries
    return [{"label": f"{name} {value}", name: value} for name, values in entries.items() for value in values]


def _row(model: str, table: dict[str, Any], down: dict[str, Any], across: dict[str, Any], text: str) -> Row:
    values = table.get("given", {}) | down | across
    del values["label"]
    computed, place = _best(model, table, values, table.get("best", {}))
    if "fall_from" in table:
        computed = 1 - computed / _value(model, table, values | table["fall_from"])
    computed = (place if table.get("place") else computed) * table.get("scale", 1) + table.get("offset", 0)
    printed, _, reason = text.partition(" ")
    case = ", ".join(part["label"] for part in (down, across) if part)
    verdict = "matches" if _matches(printed, computed) else reason or table.get("reason", "unexplained")
    return Row(case, printed, computed, verdict)


def _matches(printed: str, computed: float) -> bool:
    """Whether they agree to the last printed digit, which the paper may have rounded or truncated."""
    if printed == "-":
        return False
    last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return -0.5 <= (abs(computed) - abs(float(printed))) / last_digit < 1 and computed * float(printed) >= 0


def _best(
    model: str, table: dict[str, Any], values: dict[str, Any], free: dict[str, Any]
) -> tuple[float, float]:
    """The maximum over the `free` parameters, and the first one's value there, by nested bounded searches."""
    if not free:
        return _value(model, table, values), 0.0
    (name, top), *rest = free.items()
    top = values.get(top, top)
    found = minimize_scalar(
        lambda x: -_best(model, table, values | {name: x}, dict(rest))[0],
        bounds=(0, top),
        method="bounded",
        options={"xatol": 1e-5 * top},
    )
    return float(-found.fun), float(found.x)


def _value(model: str, table: dict[str, Any], values: dict[str, Any]) -> float:
    if "metric" in table:
        return evaluate(model, **values)[table["metric"]]
    if "input" in table:
        return _input(table["input"], values)
    declared = registry.find(model)
    parsed = declared.parse({name: value for name, value in values.items() if name != "k"})
    curve = next(curve for curve in declared.curves if curve.name == table["curve"])
    return float(dict(zip(*curve.compute(parsed | declared.defaults(parsed)).values())).get(values["k"], 0.0))


def _input(name: str, values: dict[str, Any]) -> float:
    """A statistic of the batch size or the service time. A list has the probabilities of 1, 2 and so on."""
    chances = values.get("batch", values.get("service"))
    sizes = np.arange(1, len(chances) + 1) if isinstance(chances, list) else np.array([chances])
    weights = chances if isinstance(chances, list) else None
    mean = float(np.average(sizes, weights=weights))
    if name == "skewness":
        variance, third = (float(np.average((sizes - mean) ** power, weights=weights)) for power in (2, 3))
        return third / variance**1.5
    rate = values.get("arrival_rate", values.get("arrival_prob", 0))
    return {"service_mean": mean, "load": rate * mean, "batch_rate": rate / mean}[name]
