"""The units in which a study wrote its quantities, so that results can be shown in them."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import islice
from typing import Any

from objectives.declaration.kinds import ParameterError, fold, is_list
from objectives.declaration.model import Model
from optimizer.spec.limits import Limit, is_share, split_limit
from optimizer.spec.verdict import breaks
from optimizer.units import Quantity, Reader, Unit, as_written, readable, to_si

Written = dict[str, dict[str, float]]
"""For each parameter or limited metric, the texts that the study has for it, with their values in SI."""

_MOST_TEXTS = 200  # that are kept of one list of values


@dataclass(frozen=True)
class Notation:
    written: Written = field(default_factory=dict)
    limits: tuple[Limit, ...] = ()

    def text(self, name: str, value: float) -> str | None:
        """The study's own text for a value, if the study wrote that very value."""
        quantity = self._quantities.get(name, {}).get(value)
        return quantity.text if quantity else None

    def unit(self, name: str, value: float, base: str) -> Unit | None:
        """The unit of the nearest value that the study wrote, unless this value is far off in size.

        `base` is the SI unit. A share keeps its written unit at any size.
        """
        known = {at: each for at, each in self._quantities.get(name, {}).items() if at and each.unit}
        if not known or not math.isfinite(value):
            return None
        nearest = known[min(known, key=lambda at: abs(math.log(abs(value or at)) - math.log(abs(at))))]
        assert nearest.unit is not None
        size, number = abs(value / nearest.unit.scale), abs(nearest.number)
        fits = (1 if number >= 1 else number / 10) <= size < max(1000, 10 * number)
        # A power that was written as a current is shown as one. A period that was written as a frequency
        # is not, because no factor converts those.
        if not nearest.is_in(base):
            return None if base == "s" else nearest.unit
        return nearest.unit if fits or not value or not base else None

    def agree(self, name: str, value: float, rounded: float) -> bool:
        """Whether rounding leaves a value on its own side of every limit."""
        return all(breaks(x, value) == breaks(x, rounded) for x in self.limits if x.name == name)

    @cached_property
    def _quantities(self) -> dict[str, dict[float, Quantity]]:
        return {
            name: {value: each for text, value in texts.items() if (each := as_written(text, value))}
            for name, texts in self.written.items()
        }


@dataclass(frozen=True, kw_only=True)
class _NotedModel(Model):
    """A study's own copy of its model. Every function that shows a value gets the model, and so this too."""

    notation: Notation


def with_notation(model: Model, notation: Notation) -> Model:
    if type(model) not in (Model, _NotedModel):  # A copy would lose what a user's subclass adds.
        return model
    return _NotedModel(**{each.name: getattr(model, each.name) for each in fields(Model)}, notation=notation)


def notation_of(model: Model) -> Notation:
    return model.notation if isinstance(model, _NotedModel) else Notation()


def note_parameters(written: Written, model: Model, entries: Mapping[str, Any], read: Reader) -> None:
    """Add the quantities in one table of a study. An entry may be a list, a range or a distribution."""
    raw = {fold(key): value for key, value in entries.items()}
    for parameter in model.parameters:
        number = parameter.kind.number
        if number is None or number.integer:
            continue
        for text in islice(_texts(raw.get(fold(parameter.name))), _MOST_TEXTS):
            with suppress(ParameterError):  # Not every text is a quantity: one may name a distribution.
                if as_written(text, value := number.parse(text, read)):
                    written.setdefault(parameter.name, {})[text] = value


def note_limit(written: Written, model: Model, limit: Limit, text: object, unit: str) -> None:
    """Add a limit's bound. A bare number is added only if it would otherwise be shown rounded."""
    bound, share = split_limit(text)[2], is_share(model, limit.name)
    usual = readable(limit.bound, unit, share=share).replace(",", "").removeprefix(">")
    if not as_written(bound, limit.bound):
        with suppress(ValueError):  # A plug-in's metric may have a unit that cannot be read.
            if to_si(usual, unit) == limit.bound:
                return
        bound = f"{100 * limit.bound:.15g}%" if share else f"{limit.bound:.15g} {unit}".replace(" 1/", "/")
    written.setdefault(limit.name, {})[bound] = limit.bound


def _texts(raw: Any) -> Iterator[str]:
    if isinstance(raw, str):
        yield raw
    elif isinstance(raw, Mapping) or is_list(raw):
        for item in raw.values() if isinstance(raw, Mapping) else raw:
            yield from _texts(item)
