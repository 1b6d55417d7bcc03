"""The `service` parameter, in continuous time and in slots: how it is written, and what it stands for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from objectives.declaration.kinds import (
    DURATION,
    Kind,
    ListOf,
    Number,
    ParameterError,
    Probabilities,
    ReadUnit,
    Word,
    by_name,
    fold,
    is_list,
    plain,
    within,
)

if TYPE_CHECKING:
    from objectives.maths.distributions import Service

_MOST_SLOTS = 100_000
_WHOLE_SLOTS = Number("slots", low=1, high=_MOST_SLOTS, integer=True)
_CONTINUOUS: dict[str, dict[str, Kind]] = {
    "exponential": {"mean": DURATION},
    "deterministic": {"mean": DURATION},
    "erlang": {"shape": Number(low=1, high=1e6, integer=True), "mean": DURATION},
    "gamma": {"shape": Number(low=1e-3, high=1e6), "mean": DURATION},
    "uniform": {"low": Number("s", high=DURATION.high), "high": DURATION},
    "lognormal": {"mean": DURATION, "cv": Number(high=1000)},
    "empirical": {
        "values": ListOf(Number("s", high=DURATION.high), 10_000),
        "weights": ListOf(Number(), 10_000),
    },
}
_SLOTTED: dict[str, dict[str, Kind]] = {
    "geometric": {"mean": Number("slots", low=1, high=_MOST_SLOTS)},
    "deterministic": {"mean": _WHOLE_SLOTS},
}


@dataclass(frozen=True)
class ServiceSpec:
    """A distribution as the user wrote it, after checking. Unlike the `distribution`, it can be hashed."""

    dist: str
    settings: tuple[tuple[str, Any], ...]

    def __getitem__(self, key: str) -> Any:
        return dict(self.settings)[key]

    def plain(self) -> Any:
        return {"dist": self.dist, **{key: plain(value) for key, value in self.settings}}

    @cached_property
    def distribution(self) -> "Service":
        from objectives.maths.distributions import Atoms, Gamma, Lognormal, Uniform

        given = dict(self.settings)
        if self.dist in ("exponential", "erlang", "gamma"):
            return Gamma(float(given.get("shape", 1)), given["mean"])
        if self.dist == "uniform" and given["low"] < given["high"]:
            return Uniform(given["low"], given["high"])
        if self.dist == "lognormal" and given["cv"] > 1e-12:
            return Lognormal(given["mean"], given["cv"])
        if self.dist == "empirical":
            return Atoms(np.array(given["values"]), np.array(given["weights"]))
        # What is left is a fixed time, which may be written as a uniform or lognormal one with no spread.
        return Atoms(np.array([given.get("mean") or given["high"]]), np.ones(1))


class ServiceTime(Kind):
    """A time, which is deterministic, or a table that names a distribution."""

    number = DURATION

    def parse(self, raw: Any, read: ReadUnit = None) -> ServiceSpec:
        if not isinstance(raw, Mapping):
            return fixed_time(DURATION.parse(raw, read))
        spec = _table(raw, _CONTINUOUS, read)
        if spec.dist == "uniform" and spec["low"] > spec["high"]:
            raise ParameterError("`low` is above `high`; swap them")
        if spec.dist == "empirical":
            if len(spec["values"]) != len(spec["weights"]):
                raise ParameterError("`values` and `weights` differ in length; give one weight per value")
            weighted = math.fsum(v * w for v, w in zip(spec["values"], spec["weights"]))
            if not weighted or weighted < DURATION.low * math.fsum(spec["weights"]):
                raise ParameterError("the mean is 0; give some weight to a value above 0")
        return spec

    def describe(self) -> str:
        return "a time, or a table with `dist`: " + _forms(_CONTINUOUS)


class ServiceSlots(Kind):
    """A number of slots, the probabilities of 1, 2, ... slots, or a table that names a distribution."""

    takes_list = True
    number = _WHOLE_SLOTS

    def parse(self, raw: Any, read: ReadUnit = None) -> ServiceSpec | tuple[float, ...]:
        if is_list(raw):
            return Probabilities(_MOST_SLOTS).parse(raw, read)
        table = raw if isinstance(raw, Mapping) else {"dist": "deterministic", "mean": raw}
        return _table(table, _SLOTTED, read)

    def describe(self) -> str:
        return "slots, a list of probabilities from one slot, or a table with `dist`: " + _forms(_SLOTTED)


def fixed_time(seconds: float) -> ServiceSpec:
    return ServiceSpec("deterministic", (("mean", seconds),))


def _table(raw: Mapping[Any, Any], forms: dict[str, dict[str, Kind]], read: ReadUnit) -> ServiceSpec:
    """Check a table against `forms`, which has the keys that each distribution takes."""
    named = [value for key, value in raw.items() if fold(key) == "dist"]
    if not named:
        raise ParameterError(f"`dist` is missing; choose from {_forms(forms)}")
    dist = within("`dist`", Word(tuple(forms)), named[0])
    table = by_name(raw, ["dist", *forms[dist]])
    if is_list(table.get("values")):
        table.setdefault("weights", [1] * len(table["values"]))
    settings = []
    for key, kind in forms[dist].items():
        if key not in table:
            raise ParameterError(f"`{key}` is missing; {dist} takes {' and '.join(forms[dist])}")
        settings.append((key, within(f"`{key}`", kind, table[key], read)))
    return ServiceSpec(dist, tuple(settings))


def _forms(forms: dict[str, dict[str, Kind]]) -> str:
    return ", ".join(f"{dist} ({', '.join(keys)})" for dist, keys in forms.items())
