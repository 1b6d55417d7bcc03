"""Finding a model by name."""

import importlib
import pkgutil
from functools import cache
from typing import TYPE_CHECKING

from objectives.declaration.kinds import ParameterError, fold, suggest
from objectives.declaration.model import Model

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_PACKAGES = ("objectives", "objectives.radios")
_NOT_MODELS = ("declaration", "maths", "radios", "simulation", "traffic")


def names() -> list[str]:
    """The models that are built in, then those that other packages register."""
    return [*built_in(), *(name for name in _registered() if name not in built_in())]


@cache
def find(name: str) -> Model:
    if fold(name) in built_in():
        return importlib.import_module(built_in()[fold(name)]).MODEL
    if name not in _registered():
        raise ParameterError(f"unknown model `{name[:60]}`; {suggest(name, names())}")
    entry = _registered()[name]
    try:
        model = entry.load()
    except Exception as error:
        raise ParameterError(f"model `{name}` failed to load from {entry.value}: {error}") from error
    if not isinstance(model, Model) or model.name != name:
        raise ParameterError(f"{entry.value} must be an objectives.Model whose name is `{name}`")
    return model


@cache
def built_in() -> dict[str, str]:
    """Each model's module, by its name."""
    return {
        module.name: f"{package}.{module.name}"
        for package in _PACKAGES
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__)
        if module.ispkg and module.name not in _NOT_MODELS
    }


@cache
def _registered() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points  # It is slow to import, and a built-in model needs none.

    return {entry.name: entry for entry in entry_points(group="motetune.models")}
