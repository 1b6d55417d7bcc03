"""The `require` list: limits such as "delay <= 50 ms"."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from objectives.declaration.kinds import Number, ParameterError, brief, fold, suggest
from objectives.declaration.model import Model
from optimizer.units import Reader

_RELATION = re.compile("[<>]=?")


@dataclass(frozen=True)
class Limit:
    name: str
    relation: str
    bound: float

    @property
    def upper(self) -> bool:
        return self.relation.startswith("<")

    @property
    def sign(self) -> int:
        """The factor that makes a greater value a worse one."""
        return 1 if self.upper else -1

    @property
    def allowed(self) -> float:
        """For a limit on a share: the share of packets that may go wrong."""
        return self.bound if self.upper else 1 - self.bound

    def plain(self) -> str:
        return f"{self.name} {self.relation} {self.bound!r}"

    def miss(self, values: np.ndarray) -> np.ndarray:
        """0 where the limit holds, and otherwise about the logarithm of the factor by which it is missed."""
        with np.errstate(all="ignore"):
            over = values - self.bound if self.upper else self.bound - values
            broken = over > 0 if self.relation.endswith("=") else over >= 0
            missed = np.zeros(len(values))
            scale = np.minimum(np.abs(values[broken]), abs(self.bound))
            size = np.log1p(over[broken] / np.where(scale > 0, scale, abs(self.bound) * 1e-300 or 1.0))
        missed[broken] = np.clip(size, 1e-300, 1e3)  # A broken limit never gives 0, nor infinity.
        return missed


def split_limit(text: object) -> tuple[str, str, str]:
    """The name, the relation and the bound, as text. Without a relation, all of it is the name."""
    plain = str(text).replace("≤", "<=").replace("≥", ">=")
    if (found := _RELATION.search(plain)) is None:
        return plain.strip(), "", ""
    name, relation, bound = plain.partition(found[0])
    return name.strip(), relation, bound.strip()


def parse_limit(text: object, model: Model, units: Mapping[str, str], read: Reader) -> Limit:
    """`units` has the unit of each name that can be limited."""
    subject, relation, amount = split_limit(text)
    if not (0 < len(subject) <= 80 and 0 < len(amount) <= 200) or set(subject + amount) & set("<>="):
        raise ParameterError(f'{brief(text)} is not a limit; write one such as "loss <= 0.1%"')
    name = known_name(subject, model, units)
    share = is_share(model, name)
    number = Number(units[name], low=0 if units[name] or share else -1e308, high=1e308)
    try:
        bound = number.parse(amount, read)
    except ParameterError as error:
        raise ParameterError(f"{brief(text)}: {error}") from None
    if share and bound > 1:
        raise ParameterError(f'{brief(text)}: `{name}` is a share of 1; did you mean "{bound:g}%"?')
    return Limit(name, relation, bound)


def known_name(name: object, model: Model, known: Collection[str]) -> str:
    """The declared spelling of a metric or a searched number that an objective or a limit names."""
    for candidate in known:
        if fold(candidate) == fold(name):
            return candidate
    if metric := model.metric.get(fold(name)):
        raise ParameterError(f"`{metric.name}` exists only with `{metric.needs}`; set that in [given]")
    text = str(name).strip()[:60]
    raise ParameterError(f"`{text}` is not a metric or a searched number; {suggest(text, known)}")


def is_share(model: Model, name: str) -> bool:
    return name in model.metric and model.metric[name].share
