"""A model's declaration in run.json, by which a finished run opens without the model's code."""

from dataclasses import asdict, fields
from typing import Any, NoReturn

from objectives.declaration import kinds, service
from objectives.declaration.kinds import Kind, Number, ParameterError, plain
from objectives.declaration.model import REQUIRED, Metric, Model, Parameter, Traffic
from optimizer.own.inference import Anything

_TRAFFIC = ("grows", "replaces", "needs", "ignores")
# A kind from anywhere else is kept as `Anything`.
_KINDS = {
    name: kind
    for name, kind in (vars(kinds) | vars(service) | {"Anything": Anything}).items()
    if isinstance(kind, type) and issubclass(kind, Kind)
}


def describe(model: Model) -> dict[str, Any]:
    traffic = model.traffic
    return {
        "name": model.name,
        "summary": model.summary,
        "parameters": [_describe_parameter(parameter) for parameter in model.parameters],
        "metrics": [asdict(metric) for metric in model.metrics],
        "alternatives": model.alternatives,
        "traffic": traffic and {name: getattr(traffic, name) for name in _TRAFFIC},
    }


def stand_in(described: dict[str, Any]) -> Model:
    """A model that can read a study and label results, but judges nothing."""

    def absent(*arguments: Any) -> NoReturn:
        raise ParameterError(f"the run's folder does not hold the code of the model `{described['name']}`")

    traffic = None
    if described["traffic"]:
        names: dict[str, Any] = {name: tuple(described["traffic"][name]) for name in _TRAFFIC}
        traffic = Traffic(replay=absent, fit=absent, **names)
    return Model(
        name=described["name"],
        summary=described["summary"],
        parameters=tuple(
            Parameter(**each | {"kind": _kind(each["kind"])}) for each in described["parameters"]
        ),
        metrics=tuple(Metric(**each) for each in described["metrics"]),
        alternatives=tuple(described["alternatives"]),
        traffic=traffic,
        example="",
        solve=absent,
    )


def _describe_parameter(parameter: Parameter) -> dict[str, Any]:
    described = {field.name: getattr(parameter, field.name) for field in fields(parameter)}
    default = described.pop("default")
    described["kind"] = _describe_kind(parameter.kind)
    return described if default is REQUIRED else described | {"default": plain(parameter.parse(default))}


def _describe_kind(kind: Kind) -> dict[str, Any]:
    if type(kind) not in _KINDS.values():
        number = kind.number and Number(*(getattr(kind.number, field.name) for field in fields(Number)))
        kind = number if number and kind is kind.number else Anything(number)
    values = vars(kind)
    nested = {name: _describe_kind(value) for name, value in values.items() if isinstance(value, Kind)}
    return {"is": type(kind).__name__, **values, **nested}


def _kind(described: dict[str, Any]) -> Kind:
    return _KINDS[described["is"]](**{key: _field(value) for key, value in described.items() if key != "is"})


def _field(value: Any) -> Any:
    if isinstance(value, dict):
        return _kind(value)
    if value in ("inf", "-inf"):
        return float(value)
    return tuple(value) if isinstance(value, list) else value
