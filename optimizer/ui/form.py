"""The form, which follows from a model's declaration, and what each of its fields does to the study."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, TypedDict

from objectives.declaration import registry
from objectives.declaration.kinds import Flag, ParameterError, Word, plain
from objectives.declaration.model import REQUIRED, Model, Parameter, Values
from optimizer.errors import InputError
from optimizer.spec.files import BUNDLED, bundled_names
from optimizer.spec.labels import shown
from optimizer.spec.traffic import TIME_SCALE, with_time_scale
from optimizer.ui.document import PLACES, Document, typed, written
from optimizer.units import to_si

Json = dict[str, Any]


class Edit(TypedDict):
    """A change to the field `name`.

    `kind` is "goal", "limit", the table in which `text` is the new value, or "move" to the table `text`.
    """

    kind: str
    name: str
    text: str


def bundled_studies() -> Iterator[Json]:
    """The bundled studies, each with the first paragraph of its opening comment."""
    for name in bundled_names():
        text = (BUNDLED / f"{name}.toml").read_text(encoding="utf-8")
        opening = re.split(r"\n(?!# )", text)[0].replace("\n# ", " ").removeprefix("# ")
        yield {"name": name, "question": opening, "summary": registry.find(Document(text).model).summary}


def fields(document: Document) -> Json:
    """The form's rows. Parameters that the study sets come first, and then defaults that are only guesses."""
    model = registry.find(document.model)
    trace, declared = document.setting("trace")[1], list(model.parameters)
    if trace is not None and model.traffic:
        unused = [name for name in model.traffic.replaces if document.setting(name)[1] is None]
        model = with_time_scale(model)
        declared = [parameter for parameter in model.parameters if parameter.name not in unused]
    elif document.setting(TIME_SCALE.name)[1] is not None:  # A removed trace left it, and it needs clearing.
        declared.append(TIME_SCALE)
    rows = [_parameter(document, model, parameter) for parameter in declared]
    rows.sort(key=lambda row: (PLACES.index(row["place"]), not row["text"], not row["guess"]))
    if trace is not None:
        meaning = "the recorded traffic, and how its file is read"
        rows.insert(0, {"name": "trace", "help": meaning, "place": "given", "text": written(trace, "given")})
    goals = [_goal(document, metric.name, metric.help) for metric in model.metrics]
    for parameter in declared:
        # A number that is no longer searched keeps its row until the user has cleared it.
        row, place = _goal(document, parameter.name, parameter.help), document.setting(parameter.name)[0]
        usable = place == "search" and parameter.kind.number
        if parameter.name not in model.metric and (usable or row["goal"] or row["text"]):
            goals.append(row)
    return {"parameters": rows, "goals": goals}


def _goal(document: Document, name: str, meaning: str) -> Json:
    return {
        "name": name,
        "help": meaning,
        "goal": document.goal(name),
        "text": ", ".join(document.limits(name)),
    }


def _parameter(document: Document, model: Model, parameter: Parameter) -> Json:
    place, value = document.setting(parameter.name)
    has_default = parameter.default is not REQUIRED and parameter.default is not None
    unset = "required" if parameter.default is REQUIRED else "not set"
    table = document.chosen_by(parameter.name)
    assumed = value is None and has_default and not table
    cautious = parameter.cautious
    superseded = cautious and cautious.unless and document.setting(cautious.unless)[1] is not None
    return {
        "name": parameter.name,
        "help": parameter.help,
        "unit": parameter.unit,
        "takes": parameter.kind.describe(),
        "options": _options(parameter),
        "place": place,
        "text": written(value, place),
        "default": shown(model, parameter.name, parameter.parsed_default) if has_default else unset,
        "assumed": assumed,
        "guess": bool(assumed and cautious and not superseded),
        "comment": f"set by [choices.{table}]" if table else document.comment(parameter.name),
    }


def _options(parameter: Parameter) -> list[str]:
    kind = parameter.kind
    return (
        list(kind.options) if isinstance(kind, Word) else ["true", "false"] if isinstance(kind, Flag) else []
    )


def apply(document: Document, edit: Edit, pick: Values) -> None:
    """`pick` is the recommended design. A searched parameter that the user fixes takes the pick's value."""
    kind, name, text = edit["kind"], edit["name"], edit["text"]
    model = registry.find(document.model)
    if kind == "goal":
        document.set_goal(name, text)
    elif kind == "limit":
        usual = ">=" if name in model.metric and model.metric[name].higher_is_better else "<="
        bounds = filter(None, (bound.strip() for bound in re.split(r",\s*(?=[<>≤≥]|$)", text)))
        document.set_limits(name, [bound if bound[0] in "<>≤≥" else f"{usual} {bound}" for bound in bounds])
    elif kind == "move" and text in PLACES:
        _move(document, model, model.parameter.get(name, TIME_SCALE), text, pick)
    elif kind in PLACES:
        place, before = document.setting(name)
        document.set(name, kind, typed(text, kind, before if place == kind else None))
    else:
        raise InputError(f"the form has no field of the kind `{kind[:60]}`")


def _move(document: Document, model: Model, parameter: Parameter, place: str, pick: Values) -> None:
    """Fix a parameter or vary it, starting from values that leave the study valid."""
    name = parameter.name
    before, value = document.setting(name)
    if before == place:
        return
    if place == "given":
        value = _fixed(model, name, pick[name]) if name in pick else _first(value)
    elif before == "given":
        if value is None and parameter.default not in (None, REQUIRED):
            value = _fixed(model, name, parameter.parsed_default)
        if value is not None and place == "search":
            document.keep_in_baselines(name, value)
        value = typed(", ".join(_options(parameter)), place) or ([] if value is None else [value])
    document.set(name, place, value)


def _fixed(model: Model, name: str, value: Any) -> Any:
    """A value as the study should write it: with a readable unit, unless that would round it."""
    with suppress(KeyError, ParameterError):
        readable = typed(shown(model, name, value), "given")
        if model.parameter[name].parse(readable, to_si) == value:
            return readable
    return plain(value)


def _first(values: Any) -> Any:
    if isinstance(values, Mapping):
        return values.get("from", _first(values.get("values")))
    return values[0] if isinstance(values, list) and values else None


def field_of(message: str, form: Json, edited: str) -> str:
    """The field that an error message is about. If it names none, that is the one last `edited`."""
    if limit := re.match(r"`(?:require|minimize|maximize)`: ['\"`](\w+)", message):
        return f"limit {limit[1]}"
    named = re.findall(r"`(\w+)`", message.partition("; ")[0])  # The advice after it may name others.
    known = [name for name in named if any(row["name"] == name for row in form.get("parameters", ()))]
    return edited if not known or edited in known else known[0]
