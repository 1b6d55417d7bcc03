"""The `[choices]` tables: named alternatives, each of which sets several parameters together.

A table becomes one more parameter of the study's model, and is searched like a list of its names.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from objectives.declaration.kinds import ParameterError, Word, brief, by_name, fold
from objectives.declaration.model import REQUIRED, Model, Parameter, Values
from optimizer.spec.files import located

Alternatives = dict[str, dict[str, Any]]
"""The settings of each alternative, by its name."""

MOST_ALTERNATIVES = 1000
_LONGEST_NAME = 60
# A baseline's key, the keys of a trace, and the columns that results have besides parameters and metrics.
_RESERVED = re.compile(r"name|trace|time_scale|pick|verdict|evidence|holds|because|headroom(_slower|_burst)?")


def read_tables(raw: Any, model: Model, known: Collection[str]) -> dict[str, Alternatives]:
    """The tables with their values as written. `known` are the parameters that an alternative may name."""
    tables: dict[str, Alternatives] = {}
    owners: dict[str, str] = {}
    for name, table in _named_tables(raw, "[choices]").items():
        place = f"[choices.{name}]"
        if _is_taken(name, model):
            raise ParameterError(
                f"{place}: `{name}` already names a parameter or a column of the results; rename the table"
            )
        tables[name] = {}
        for label, settings in _named_tables(table, place).items():
            with located(f"{place}: `{label}`"):
                tables[name][label] = by_name(settings, known, "parameter", model.instead)
        if not 1 <= len(table) <= MOST_ALTERNATIVES:
            raise ParameterError(f"{place}: give 1 to {MOST_ALTERNATIVES:,} alternatives (the limit)")
        for key in set_by([tables[name]]):
            if owners.setdefault(key, name) != name:
                raise ParameterError(f"`{key}` is in both [choices.{owners[key]}] and {place}; keep one")
    return tables


def set_by(tables: Iterable[Alternatives]) -> list[str]:
    """The parameters that any alternative sets."""
    return list(dict.fromkeys(key for table in tables for settings in table.values() for key in settings))


def completed(table: Alternatives, model: Model, given: Values) -> Alternatives:
    """Alternatives that all set the same parameters. What one leaves out is as given, or else the default."""
    names = set_by([table])
    parameters = [parameter for parameter in model.parameters if parameter.name in names]
    fallback = {p.name: p.parsed_default for p in parameters if p.default is not REQUIRED} | dict(given)
    whole = {}
    for label, settings in table.items():
        values = fallback | settings
        for parameter in parameters:
            if parameter.name not in values:
                raise ParameterError(f"`{label}` lacks `{parameter.name}`; set it there, or in [given]")
        whole[label] = {parameter.name: values[parameter.name] for parameter in parameters}
    return whole


def with_choices(model: Model, tables: Mapping[str, Alternatives]) -> Model:
    added = (
        Parameter(name, Word(tuple(table)), "the alternative that was chosen", None)
        for name, table in tables.items()
    )
    return replace(model, parameters=(*model.parameters, *added)) if tables else model


def _named_tables(raw: Any, place: str) -> dict[str, Any]:
    """Tables under the user's own names, which must differ in more than letter case."""
    if not isinstance(raw, Mapping) or not all(isinstance(value, Mapping) for value in raw.values()):
        raise ParameterError(
            f"{place}: under a heading such as [choices.mode], give each alternative a line such as "
            'deep = { setup_time = "5 s" }'
        )
    named, folded = {}, set()
    for key, value in raw.items():
        name = " ".join(unicodedata.normalize("NFC", str(key)).split())
        if not 1 <= len(name) <= _LONGEST_NAME or not name.isprintable():
            raise ParameterError(f"{place}: a name has 1 to {_LONGEST_NAME} characters, not {brief(key)}")
        if fold(name) in folded:
            raise ParameterError(f"{place}: `{name}` is there twice; keep one")
        named[name] = value
        folded.add(fold(name))
    return named


def _is_taken(name: str, model: Model) -> bool:
    """Columns also add a node's number to a parameter, and `_se` to a metric."""
    declared = {fold(each) for each in (*model.parameter, *model.metric)}
    stem = re.sub(r"_(\d+|se)$", "", fold(name))
    return bool(declared & {fold(name), stem} or _RESERVED.fullmatch(fold(name)))
