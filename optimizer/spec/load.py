"""From a study's tables to a `Study`, checked against the declaration of its model."""

import math
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from objectives.declaration.designs import Choice
from objectives.declaration.kinds import (
    Flag,
    Number,
    ParameterError,
    Word,
    as_list,
    by_name,
    entries_of,
    fold,
    within,
)
from objectives.declaration.model import Model, Parameter, Values
from optimizer.own.choice import choose
from optimizer.spec import files
from optimizer.spec.budget import MOST_EFFORT
from optimizer.spec.choices import Alternatives, overriding, parse_choice, read_tables, set_by, with_choices
from optimizer.spec.design import Provenance, by_parameter, defaults_to_report, reader_for
from optimizer.spec.files import located
from optimizer.spec.limits import known_name, parse_limit
from optimizer.spec.notation import Notation, note_limit, note_parameters, with_notation
from optimizer.spec.space import Axis, Space, parse_axes, parse_axis
from optimizer.spec.study import Objective, Study
from optimizer.spec.traffic import TraceUse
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
_OPTIONS = {  # the kind and the default of each
    "method": (Word(("auto", "exhaustive", "nsga2", "tpe")), "auto"),
    "trials": (Number(low=1, high=1_000_000, integer=True), 2000),
    "seed": (Number(high=2**32 - 1, integer=True), 0),
    "robust": (Flag(), False),
    "effort": (Number(low=0.01, high=MOST_EFFORT), 1),
    "sensitivity": (Flag(), True),
}


def load(study: str | Path | Mapping[str, Any], model: Any = None) -> Study:
    """A study from a path, a bundled name or a table. A `model` takes the place of the one that it names."""
    if isinstance(study, Mapping):
        with located("study"):
            return parse(study, Path(), name=None, source="study", offered=model)
    path = files.locate(study)
    table, inputs = files.read_toml(path), files.digest(path)
    with located(path):
        return parse(table, path.parent, name=path.stem, source=str(path), inputs=inputs, offered=model)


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
    """Paths are relative to `base`. A `stored` trace and an `offered` model replace those that it names."""
    table, provenance = by_name(raw, _SECTIONS), Provenance(base, dict(inputs or {}))
    model, own = choose(table, offered)
    options, weights = _options(table.get("options", {}), model)

    # Which table sets which parameter. All values are still as they were written.
    sections = {key: _section(table, key, model) for key in ("given", "search", "scenarios")}
    with located("[given]"):
        model, trace, sections["given"] = provenance.take_trace(model, sections["given"], stored)
    choices = read_tables(table.get("choices", {}), model)
    _check_places(model, sections, choices, trace)
    displaced, varied = trace.displaced(model) if trace else (), [*sections["search"], *sections["scenarios"]]

    # The values of the parameters, in SI.
    with located("[given]"):
        written = provenance.read_files(model, sections["given"])
        read = reader_for(model, written, [*varied, *set_by(choices.values())])
        given = model.parse(written, read)
    left_out = {}
    for key in choices:
        with located(f"[choices.{key}]"):
            choices[key], left_out[key] = parse_choice(choices[key], model, written, given, read, provenance)
    varied += set_by(choices.values())
    with located("[given]"):
        defaults = model.defaults([*given, *varied, *displaced])
    given |= defaults
    given = {key: given[key] for key in model.parameter if key in given and key not in varied}
    model = with_choices(model, choices)
    scenarios = _scenarios(sections["scenarios"], model, read)
    space = _space(sections["search"], choices, model, given, read)

    # What the designs are judged by, and compared with.
    present = [*(key for key, value in given.items() if value is not None), *scenarios, *space.always_set]
    units = {key: model.metric[key].unit for key in model.metrics_with(present)}
    units |= {axis.name: axis.declared.unit for axis in space.axes if axis.numeric}
    required, compared = _items(table, "require"), _items(table, "baseline")
    with located("`require`"):
        limits = tuple(parse_limit(text, model, units, read) for text in required)
    with located("[baseline]"):
        baselines = _baselines(compared, model, space, read, displaced)

    for entries in (written, sections["search"], sections["scenarios"], *compared):
        note_parameters(provenance.quantities, model, entries, read)
    for limit, text in zip(limits, required):
        note_limit(provenance.quantities, model, limit, text, units[limit.name])
    provenance.note_default_voltage(read, written)
    return Study(
        name=name or model.name,
        source=source,
        model=with_notation(model, Notation(provenance.quantities, limits)),
        own=own,
        objectives=_objectives(table, model, units, weights),
        limits=limits,
        given=given,
        defaults=defaults_to_report(defaults, read),
        choice_defaults=left_out,
        space=space,
        scenarios=scenarios,
        baselines=baselines,
        trace=trace,
        inputs=provenance.hashes,
        notes=tuple(dict.fromkeys(provenance.notes)),
        **options,
    )


@located("[options]")
def _options(raw: object, model: Model) -> tuple[dict[str, Any], object]:
    """The options, and the `weights` as written, which can be checked only against the objectives."""
    chosen = {"sensitivity": not model.slow} | by_name(raw, [*_OPTIONS, "weights"])
    options = {
        key: within(f"`{key}`", kind, chosen.get(key, default), to_si)
        for key, (kind, default) in _OPTIONS.items()
    }
    return options, chosen.get("weights", {})


def _section(table: Mapping[str, Any], section: str, model: Model) -> dict[str, Any]:
    raw = table.get(section, {})
    with located(f"[{section}]"):
        for key, _ in entries_of(raw):
            if fold(key) in _SECTIONS and fold(key) not in model.parameter:
                raise ParameterError(f"`{key}` belongs at the top of the file, above the first [table]")
        return by_parameter(raw, model)


def _check_places(
    model: Model,
    written: Mapping[str, Collection[str]],
    choices: Mapping[str, Alternatives],
    trace: TraceUse | None,
) -> None:
    """Refuse a parameter that is set in two tables that conflict, or that does not go with the traffic."""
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


@located("[scenarios]")
def _scenarios(entries: Mapping[str, Any], model: Model, read: Reader) -> dict[str, tuple[Any, ...]]:
    scenarios = {key: _values(model.parameter[key], raw, read) for key, raw in entries.items()}
    if (count := math.prod(map(len, scenarios.values()))) > MOST_SCENARIOS:
        raise ParameterError(f"{count:,} combinations are past the limit of {MOST_SCENARIOS:,} scenarios")
    return scenarios


def _values(parameter: Parameter, raw: object, read: Reader) -> tuple[Any, ...]:
    axis, _ = parse_axis(parameter, raw, read)
    if axis.options:
        return axis.options
    if axis.size is None:
        raise ParameterError(f"`{parameter.name}`: a range of scenarios needs a `step`")
    if axis.size > MOST_SCENARIOS:
        raise ParameterError(f"`{parameter.name}` is past the limit of {MOST_SCENARIOS:,} scenarios")
    column = axis.column(np.arange(axis.size, dtype=float))
    return column.options if isinstance(column, Choice) else tuple(column.tolist())


@located("[search]")
def _space(
    entries: Mapping[str, Any], choices: dict[str, Alternatives], model: Model, given: Values, read: Reader
) -> Space:
    axes = [
        axis for key, raw in entries.items() for axis in parse_axes(model.parameter[key], raw, given, read)
    ]
    axes += [Axis(model.parameter[key], tuple(alternatives)) for key, alternatives in choices.items()]
    if not axes:
        raise ParameterError("nothing is searched; add a list or a range, or use `motetune eval`")
    return Space(tuple(axes), choices)


def _items(table: Mapping[str, Any], key: str) -> list[Any]:
    """A list at the top of a study. None stays in it and is refused, so that no limit is lost by mistake."""
    return [None] if table.get(key, []) is None else as_list(table.get(key))


def _objectives(
    table: Mapping[str, Any], model: Model, known: Collection[str], raw_weights: object
) -> tuple[Objective, ...]:
    maximized: dict[str, bool] = {}
    for key in ("minimize", "maximize"):
        with located(f"`{key}`"):
            for text in _items(table, key):
                if (name := known_name(text, model, known)) in maximized:
                    raise ParameterError(f"`{name}` is an objective twice; keep one")
                maximized[name] = key == "maximize"
    if not 1 <= len(maximized) <= 16:
        raise ParameterError('name 1 to 16 objectives (the limit), as in minimize = ["delay"]')
    with located("[options]: `weights`"):
        written = by_name(raw_weights, maximized, "objective")
        weights = {name: within(f"`{name}`", _WEIGHT, written.get(name, 1), to_si) for name in maximized}
        if not any(weights.values()):
            raise ParameterError("all are 0; at least one objective has to count")
    return tuple(Objective(name, maximized[name], weights[name]) for name in maximized)


def _baselines(
    entries: list[object], model: Model, space: Space, read: Reader, displaced: tuple[str, ...]
) -> dict[str, Values]:
    baselines: dict[str, Values] = {}
    settable = [key for key in model.parameter if key not in displaced]
    for entry in entries:
        table = by_name(entry, [*settable, "name"], "parameter")
        name = " ".join(unicodedata.normalize("NFC", str(table.pop("name", ""))).split())[:60]
        if name in baselines or len(baselines) == 20:
            raise ParameterError("each baseline needs a `name` of its own, and the limit is 20")
        values = overriding(model, model.parse(table, read))
        for key, alternatives in space.choices.items():
            if key not in values and not set(set_by([alternatives])) <= set(values):
                raise ParameterError(f"`{key}` is missing; name one alternative, or set all that they set")
            values.setdefault(key, None)
        for key in space.parameters:
            if key not in values:
                raise ParameterError(f"`{key}` is missing; a baseline sets every searched parameter")
        baselines[name] = values
    return baselines
