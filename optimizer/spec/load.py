"""Checking a study's tables against its model's declaration."""

import math
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from objectives.declaration.designs import Choice
from objectives.declaration.kinds import Flag, Number, ParameterError, Word, by_name, fold, is_list, within
from objectives.declaration.model import Model, Parameter, Values
from optimizer.own.choice import choose
from optimizer.spec import files
from optimizer.spec.choices import Alternatives, completed, read_tables, set_by, with_choices
from optimizer.spec.files import located
from optimizer.spec.limits import known_name, parse_limit
from optimizer.spec.notation import (
    Notation,
    Written,
    default_voltage_note,
    note_limit,
    note_parameters,
    reader_for,
    unnoted,
    with_notation,
)
from optimizer.spec.space import Axis, Space, parse_axes, parse_axis
from optimizer.spec.study import Objective, Study
from optimizer.spec.traffic import TraceUse, parse_trace, with_time_scale
from optimizer.units import Reader, to_si

MOST_SCENARIOS = 10_000
_SECTIONS = (
    "model",
    "minimize",
    "maximize",
    "require",
    "given",
    "search",
    "choices",
    "scenarios",
    "baseline",
    "options",
)
_WEIGHT = Number(high=1e6)
_OPTIONS = {
    "method": (Word(("auto", "exhaustive", "nsga2", "tpe")), "auto"),
    "trials": (Number(low=1, high=1_000_000, integer=True), 2000),
    "seed": (Number(high=2**32 - 1, integer=True), 0),
    "robust": (Flag(), False),
    "effort": (Number(low=0.01, high=100), 1),
    "sensitivity": (Flag(), True),
}


def load(study: str | Path | Mapping[str, Any], model: Any = None) -> Study:
    """A study from a path, a bundled name or a table. A `model` takes the place of the one that it names."""
    if isinstance(study, Mapping):
        with located("study"):
            return parse(study, Path(), name=None, source="study", offered=model)
    path = files.locate(study)
    table = files.read_toml(path)
    with located(path):
        return parse(
            table, path.parent, name=path.stem, source=str(path), inputs=files.digest(path), offered=model
        )


def parse(
    raw: Mapping[str, Any],
    base: Path,
    *,
    name: str | None,
    source: str,
    inputs: dict[str, str] | None = None,
    stored: TraceUse | None = None,
    offered: Any = None,
) -> Study:
    """Paths are relative to `base`. A `stored` trace takes the place of the file that the study names."""
    quantities: Written = {}
    inputs, table = dict(inputs or {}), by_name(raw, _SECTIONS)
    model, own = choose(table, offered)
    with located("[options]"):
        chosen = {"sensitivity": not model.slow} | by_name(table.get("options", {}), [*_OPTIONS, "weights"])
        options = {
            key: within(f"`{key}`", kind, chosen.get(key, v), to_si) for key, (kind, v) in _OPTIONS.items()
        }

    known, trace = [*model.parameter, "trace", "time_scale"], None
    sections = {}
    for section in ("given", "search", "scenarios"):
        with located(f"[{section}]"):
            sections[section] = _parameters(table.get(section, {}), known, model)
    with located("[given]"):
        if "trace" in sections["given"]:
            trace, hashes, inside = parse_trace(sections["given"].pop("trace"), base, model, stored)
            model, inputs = with_time_scale(model), inputs | hashes
            sections["given"] = inside | sections["given"]
    tables = read_tables(table.get("choices", {}), model, known)
    _check_places(model, sections, tables, trace)
    displaced = trace.displaced(model) if trace else ()
    with located("[given]"):
        varied = [*sections["search"], *sections["scenarios"]]
        written, hashes, notes = files.read_named_files(sections["given"], model, base)
        read = reader_for(model, written, [*varied, *set_by(tables.values())])
        given = model.parse(written, read)
    choices: dict[str, Alternatives] = {}
    choice_defaults: dict[str, dict[str, list[str]]] = {}
    for key, alternatives in tables.items():
        with located(f"[choices.{key}]"):
            # Chips may differ in their supply, and then each one's currents are at its own.
            shared = None if "voltage" in set_by([alternatives]) else read
            parsed = {}
            for label, entries in alternatives.items():
                with located(f"`{label}`"):
                    entries, own_hashes, own_notes = files.read_named_files(entries, model, base)
                    reader = shared or reader_for(model, written | entries)
                    parsed[label] = _replacing(model, model.parse(entries, reader))
                note_parameters(quantities, model, entries, reader)
                hashes |= own_hashes
                notes += own_notes + ([] if shared else default_voltage_note(reader, written | entries))
            choices[key] = completed(parsed, model, given)
            choice_defaults[key] = {
                label: [name for name in values if name not in parsed[label] and name not in given]
                for label, values in choices[key].items()
            }
    with located("[given]"):
        by_choice = set_by(choices.values())
        defaults = model.defaults([*given, *varied, *by_choice, *displaced])
        given |= defaults
        given = {name: given[name] for name in model.parameter if name in given and name not in by_choice}
    model = with_choices(model, choices)
    with located("[scenarios]"):
        scenarios = {
            key: _values(model.parameter[key], value, read) for key, value in sections["scenarios"].items()
        }
        if (count := math.prod(map(len, scenarios.values()))) > MOST_SCENARIOS:
            raise ParameterError(f"{count:,} combinations are past the limit of {MOST_SCENARIOS:,} scenarios")
        given = {name: value for name, value in given.items() if name not in scenarios}
    with located("[search]"):
        axes = [
            axis
            for k, v in sections["search"].items()
            for axis in parse_axes(model.parameter[k], v, given, read)
        ]
        axes += [Axis(model.parameter[key], tuple(alternatives)) for key, alternatives in choices.items()]
        if not axes:
            raise ParameterError("nothing is searched; add a list or a range, or use `motetune eval`")
    space = Space(tuple(axes), choices)

    present = [*(name for name, value in given.items() if value is not None), *scenarios, *space.always_set]
    units = {name: model.metric[name].unit for name in model.metrics_with(present)}
    units |= {axis.name: axis.declared.unit for axis in axes if axis.numeric}
    with located("`require`"):
        shares = {metric.name for metric in model.metrics if metric.share}
        texts = _listed(table.get("require", []))
        _check_needs(model, units, [str(text).replace(">", "<").split("<")[0] for text in texts])
        limits = tuple(parse_limit(text, units, shares, read) for text in texts)
    with located("[baseline]"):
        baselines = _baselines(table.get("baseline", []), model, space, read, displaced)
    for entries in (written, sections["search"], sections["scenarios"], *_listed(table.get("baseline", []))):
        note_parameters(quantities, model, entries, read)
    for limit, text in zip(limits, texts):
        note_limit(quantities, limit, text, units[limit.name], limit.name in shares)
    return Study(
        name=name or model.name,
        source=source,
        model=with_notation(model, Notation(quantities, limits)),
        own=own,
        objectives=_weighted(_objectives(table, model, units), chosen.get("weights", {})),
        limits=limits,
        given=given,
        defaults=unnoted(defaults, read),
        choice_defaults=choice_defaults,
        space=space,
        scenarios=scenarios,
        baselines=baselines,
        trace=trace,
        inputs=inputs | hashes,
        notes=tuple(dict.fromkeys([*notes, *default_voltage_note(read, written)])),
        **options,
    )


def _parameters(raw: Any, known: list[str], model: Model) -> dict[str, Any]:
    for key in raw if isinstance(raw, Mapping) else ():
        if fold(key) in _SECTIONS and fold(key) not in known:
            raise ParameterError(f"`{key}` belongs at the top of the file, above the first [table]")
    return by_name(raw, known, "parameter", model.instead)


def _check_places(
    model: Model,
    written: Mapping[str, Collection[str]],
    choices: Mapping[str, Alternatives],
    trace: TraceUse | None,
) -> None:
    sections = {**written, **{f"choices.{name}": set_by([table]) for name, table in choices.items()}}
    for section, entries in sections.items():
        for key in entries:
            if key == "trace":
                raise ParameterError(f"[{section}]: `trace` goes in [given]; vary `time_scale` instead")
            if key not in model.parameter:
                raise ParameterError(f"[{section}]: `{key}` needs a `trace` in [given]")
            if trace:
                with located(f"[{section}]"):
                    trace.refuse_displaced(model, [key])
            if section != "search" and key in sections["search"]:
                raise ParameterError(f"`{key}` is in both [{section}] and [search]; keep one")
            if section not in written and key in sections["scenarios"]:
                raise ParameterError(f"`{key}` is in both [{section}] and [scenarios]; keep one")
    if trace:
        with located("[given]"):
            trace.require_needed(model, [key for entries in sections.values() for key in entries])


def _values(parameter: Parameter, raw: Any, read: Reader) -> tuple[Any, ...]:
    axis, _ = parse_axis(parameter, raw, read)
    if axis.options:
        return axis.options
    if axis.size is None:
        raise ParameterError(f"`{parameter.name}`: a range of scenarios needs a `step`")
    if axis.size > MOST_SCENARIOS:
        raise ParameterError(f"`{parameter.name}` is past the limit of {MOST_SCENARIOS:,} scenarios")
    column = axis.column(np.arange(axis.size, dtype=float))
    return column.options if isinstance(column, Choice) else tuple(column.tolist())


def _listed(raw: Any) -> list[Any]:
    return list(raw) if is_list(raw) else [raw]


def _check_needs(model: Model, units: Mapping[str, str], names: list[Any]) -> None:
    for name in map(fold, names):
        if name in model.metric and name not in units:
            raise ParameterError(
                f"`{name}` exists only with `{model.metric[name].needs}`; set that in [given]"
            )


def _objectives(table: Mapping[str, Any], model: Model, units: Mapping[str, str]) -> tuple[Objective, ...]:
    found: dict[str, Objective] = {}
    for key in ("minimize", "maximize"):
        with located(f"`{key}`"):
            _check_needs(model, units, names := _listed(table.get(key, [])))
            for name in (known_name(name, units) for name in names):
                if name in found:
                    raise ParameterError(f"`{name}` is an objective twice; keep one")
                found[name] = Objective(name, key == "maximize")
    if not 1 <= len(found) <= 16:
        raise ParameterError('name 1 to 16 objectives (the limit), as in minimize = ["delay"]')
    return tuple(found.values())


def _weighted(objectives: tuple[Objective, ...], raw: Any) -> tuple[Objective, ...]:
    with located("[options]: `weights`"):
        table = by_name(raw, [objective.name for objective in objectives], "objective")
        weights = [within(f"`{x.name}`", _WEIGHT, table.get(x.name, 1), to_si) for x in objectives]
        if not any(weights):
            raise ParameterError("all are 0; at least one objective has to count")
    return tuple(replace(objective, weight=weight) for objective, weight in zip(objectives, weights))


def _baselines(
    raw: Any, model: Model, space: Space, read: Reader, displaced: tuple[str, ...]
) -> dict[str, Values]:
    baselines: dict[str, Values] = {}
    for entry in _listed(raw):
        table = by_name(
            entry, [*(key for key in model.parameter if key not in displaced), "name"], "parameter"
        )
        name = " ".join(unicodedata.normalize("NFC", str(table.pop("name", ""))).split())[:60]
        if name in baselines or len(baselines) == 20:
            raise ParameterError("each baseline needs a `name` of its own, and the limit is 20")
        values = _replacing(model, model.parse(table, read))
        for key, alternatives in space.choices.items():
            if key not in values and not set(set_by([alternatives])) <= set(values):
                raise ParameterError(f"`{key}` is missing; name one alternative, or set all that they set")
            values.setdefault(key, None)
        for key in space.parameters:
            if key not in values:
                raise ParameterError(f"`{key}` is missing; a baseline sets every searched parameter")
        baselines[name] = values
    return baselines


def _replacing(model: Model, values: dict[str, Any]) -> dict[str, Any]:
    """Of parameters that exclude each other, one that is set here replaces the one that is given."""
    if any(key in values for key in model.alternatives):
        return dict.fromkeys(model.alternatives) | values
    return values
