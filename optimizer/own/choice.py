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
    """`own` is None for a model that is built in, or that a package registers."""

    model: Model
    own: Source | None


def choose(table: Mapping[str, Any], offered: Any) -> Chosen:
    """The caller's model comes first. Only the caller can name a file: text in a study is just a name."""
    if isinstance(offered, Chosen):
        return offered
    if isinstance(offered, str | Path):
        offered = _in_file(offered, table.get("model"))
    model = table.get("model") if offered is None else offered
    if isinstance(model, str):
        return Chosen(_registered(model.strip()), None)
    if model is None:
        raise ParameterError(f'`model` is missing; start with model = "..." ({", ".join(registry.names())})')
    if isinstance(model, Model) and model.name in registry.names() and registry.find(model.name) is model:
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


def _in_file(written: str | Path, hint: object = None) -> Any:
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


def _is_new_model(value: Any) -> bool:
    """Not one of ours, which the file may have imported to build on."""
    if not isinstance(value, Model):
        return False
    return value is not getattr(sys.modules.get(f"objectives.{value.name}"), "MODEL", None)


def _is_function_of(module: ModuleType, value: Any) -> bool:
    return (
        callable(value)
        and not inspect.isclass(value)
        and getattr(value, "__module__", None) == module.__name__
    )


def _run(path: Path) -> ModuleType:
    """As Python runs a script, so it can import the files beside it. Its name is not `__main__`, though."""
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
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
        ]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{path}{place}: {type(error).__name__}: {error}") from None
    finally:
        sys.modules.pop(module.__name__, None)  # no worker could import it, so its code travels by value
    return module
