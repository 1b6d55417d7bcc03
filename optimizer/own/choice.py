"""Which model a study runs on: one that is registered, one from the caller, or one in a user's file."""

import inspect
import pickle
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from objectives.declaration import registry
from objectives.declaration.kinds import ParameterError, brief, fold, suggest
from objectives.declaration.model import Model
from optimizer.errors import InputError
from optimizer.own import function
from optimizer.own.source import Source, dumps, source_of


class Chosen(NamedTuple):
    model: Model
    own: Source | None  # None for a model that is built in, or that a package registers


def choose(table: Mapping[str, Any], offered: object) -> Chosen:
    """The caller's model, or else the study's. Only the caller can name a file: a study never runs code."""
    if isinstance(offered, Chosen):
        return offered
    if isinstance(offered, str | Path):
        offered = _in_file(offered, table.get("model"))
    model = table.get("model") if offered is None else offered
    if isinstance(model, str):
        return Chosen(_registered(model.strip()), None)
    if model is None:
        raise ParameterError(f'`model` is missing; start with model = "..." ({", ".join(registry.names())})')
    if isinstance(model, Model) and _is_registered(model):
        return Chosen(model, None)
    try:
        if isinstance(model, Model):
            dumps(model)
            return Chosen(model, source_of(model))
        if callable(model):
            return Chosen(*function.declare(model, table))
    except (TypeError, pickle.PicklingError) as error:
        raise ParameterError(
            f"the model cannot be sent to a worker ({error}); create that object inside the function"
        ) from None
    raise ParameterError(f"`model` must be a name, a function or an objectives.Model, not {brief(model)}")


def _registered(name: str) -> Model:
    if name.endswith(".py"):
        raise ParameterError("a study never runs code; give the model's file with --model")
    try:
        return registry.find(name)
    except ParameterError as error:
        if name in registry.names():
            raise
        raise ParameterError(f"{error} (a model of your own needs --model FILE.py)") from None


def _in_file(written: str | Path, hint: object) -> object:
    """The model in FILE.py or FILE.py:NAME. Among several, `hint` is the name that the study gives."""
    file, colon, name = str(written).rpartition(":")
    if not (colon and name.isidentifier()):
        file, name = str(written), ""
    module = _run(Path(file))
    defined = {
        key: value
        for key, value in vars(module).items()
        if _is_new_model(value) or function.is_declared(value) or _is_function_of(module, value)
    }
    if not defined:
        raise InputError(f"{file} defines no function and no objectives.Model")
    for key, value in defined.items():
        if fold(name or hint) in (fold(key), fold(value.name if isinstance(value, Model) else key)):
            return value
    if name:
        raise InputError(f"{file} has no model `{name}`; {suggest(name, defined)}")
    marked = [
        key for key, value in defined.items() if isinstance(value, Model) or function.is_declared(value)
    ]
    names = marked or [key for key in defined if not key.startswith("_")] or list(defined)
    if len(names) > 1:
        listed = ", ".join(f"`{key}`" for key in names)
        raise InputError(f"{file} defines {listed}; say which is the model, as in {file}:{names[-1]}")
    return defined[names[0]]


def _is_registered(model: Model) -> bool:
    return model.name in registry.names() and registry.find(model.name) is model


def _is_new_model(value: object) -> bool:
    """Whether it is a `Model` other than the built-in ones, which the file may have imported to build on."""
    return isinstance(value, Model) and not (value.name in registry.built_in() and _is_registered(value))


def _is_function_of(module: ModuleType, value: object) -> bool:
    defined_there = getattr(value, "__module__", None) == module.__name__
    return defined_there and callable(value) and not inspect.isclass(value)


def _run(path: Path) -> ModuleType:
    """Run a file so that, like a script, it can import the files beside it. Its name is not `__main__`."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the model file {path}: {error.strerror}") from None
    module, file = ModuleType("motetune_model_file"), str(path.resolve())
    module.__file__ = file
    sys.modules[module.__name__] = module
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(text, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == file]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{path}{place}: {type(error).__name__}: {error}") from None
    finally:
        sys.modules.pop(module.__name__, None)  # workers cannot import it, so it must be pickled by value
    return module
