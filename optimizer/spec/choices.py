"""The `[choices]` tables: named alternatives, each of which sets several parameters together.

A table becomes one more parameter of the study's model, and is searched like a list of its names.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from objectives.declaration.kinds import ParameterError, Word, brief, fold
from objectives.declaration.model import REQUIRED, Model, Parameter, Values
from optimizer.spec.design import Provenance, by_parameter, reader_for
from optimizer.spec.files import located
from optimizer.spec.notation import note_parameters
from optimizer.units import Reader

Alternatives = dict[str, dict[str, Any]]
"""The settings of each alternative, by its name."""

MOST_ALTERNATIVES = 1000
_LONGEST_NAME = 60
# A choice becomes a parameter and a CSV column, so it cannot take the name of another key or column.
_RESERVED = re.compile(r"name|trace|time_scale|pick|verdict|evidence|holds|because|headroom(_slower|_burst)?")


def read_tables(raw: Any, model: Model) -> dict[str, Alternatives]:
    """The tables, with their names checked and their values still as written."""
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
                tables[name][label] = by_parameter(settings, model)
        if not 1 <= len(table) <= MOST_ALTERNATIVES:
            raise ParameterError(f"{place}: give 1 to {MOST_ALTERNATIVES:,} alternatives (the limit)")
        for key in set_by([tables[name]]):
            if owners.setdefault(key, name) != name:
                raise ParameterError(f"`{key}` is in both [choices.{owners[key]}] and {place}; keep one")
    return tables


def set_by(tables: Iterable[Alternatives]) -> list[str]:
    """The parameters that any alternative sets."""
    return list(dict.fromkeys(key for table in tables for settings in table.values() for key in settings))


def parse_choice(
    table: Alternatives, model: Model, written: Values, given: Values, read: Reader, provenance: Provenance
) -> tuple[Alternatives, dict[str, list[str]]]:
    """One table's alternatives in SI, and the parameters that each of them leaves at their defaults.

    `written` and `given` are the study's `[given]`, before and after `read` parsed it.
    """
    # Chips may differ in their supply, and then each one's currents are converted at its own voltage.
    own_voltages, parsed = "voltage" in set_by([table]), {}
    for label, entries in table.items():
        with located(f"`{label}`"):
            entries = provenance.read_files(model, entries)
            reader = reader_for(model, {**written, **entries}) if own_voltages else read
            parsed[label] = overriding(model, model.parse(entries, reader))
        note_parameters(provenance.quantities, model, entries, reader)
        if own_voltages:
            provenance.note_default_voltage(reader, [*written, *entries])
    return _completed(parsed, model, given)


def overriding(model: Model, values: dict[str, Any]) -> dict[str, Any]:
    """Values to lay over `[given]`. Setting one of some mutually exclusive parameters unsets the others."""
    if any(key in values for key in model.alternatives):
        return dict.fromkeys(model.alternatives) | values
    return values


def _completed(table: Alternatives, model: Model, given: Values) -> tuple[Alternatives, dict[str, list[str]]]:
    """Where only other alternatives set a parameter, an alternative gets the given value or the default."""
    varied = set_by([table])
    names = [name for name in model.parameter if name in varied]
    whole, defaults = {}, {}
    for label, settings in table.items():
        values = {**given, **settings}
        defaults[label] = [name for name in names if name not in values]
        for name in defaults[label]:
            if model.parameter[name].default is REQUIRED:
                raise ParameterError(f"`{label}` lacks `{name}`; set it there, or in [given]")
            values[name] = model.parameter[name].parsed_default
        whole[label] = {name: values[name] for name in names}
    return whole, defaults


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
    """Whether a column may have this name. Columns such as `threshold_2` and `delay_se` count too."""
    declared = {fold(each) for each in (*model.parameter, *model.metric)}
    stem = re.sub(r"_(\d+|se)$", "", fold(name))
    return bool(declared & {fold(name), stem} or _RESERVED.fullmatch(fold(name)))
