"""A user's code: sending it to workers that lack its file, and telling one version of it from another.

A script, a notebook and single-file modules are pickled by value. Packages must be installed on each worker.
"""

import hashlib
import io
import operator
import random
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from optimizer.own.loading import is_users

_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)
_NOT_BEHAVIOUR = ("__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl")
_registering = threading.Lock()


@dataclass(frozen=True)
class Source:
    """Identifies one version of a user's model."""

    digest: str  # of the code and the data that the model reaches, without comments, line numbers or paths
    packages: tuple[str, ...] = ()  # the user's own that it uses, whose files are compared between machines


ABSENT = Source("absent")  # for a model that a finished run describes, but whose code was not given


def source_of(*things: object) -> Source:
    walk = _Walk()
    return Source(walk.digest(things).hex()[:10], tuple(sorted(walk.packages)))


def dumps(thing: object) -> bytes:
    """Pickle something together with the user's modules, or with only their names if that fails."""
    with _registering:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [
            module
            for name, module in list(sys.modules.items())
            if _sent_by_value(name) and getattr(module, "__name__", None) == name and name not in registered
        ]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return _pickled(thing, modules)
        except Exception:  # a module may hold a lock or an open file, and yet be importable by the worker
            pass
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return _pickled(thing, [])


def _pickled(thing: object, by_value: list[ModuleType]) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer, by_value).dump(thing)
    return buffer.getvalue()


class _Rebuilt:
    """It unpickles as `function(*arguments)`, with the attributes in `state`."""

    def __init__(self, function: Callable[..., object], *arguments: object, state: object = None) -> None:
        self._reduced = function, arguments, state

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduced


class _Pickler(cloudpickle.Pickler):
    """Keeps the globals of a module that is pickled by value shared with its functions.

    cloudpickle would give the functions a copy, and they would not see `radio.RATE = 5`.
    """

    def __init__(self, file: io.BytesIO, by_value: list[ModuleType]) -> None:
        super().__init__(file)
        self._empty_modules: dict[int, _Rebuilt] = {}
        for module in by_value:
            place = {name: vars(module)[name] for name in ("__file__", "__package__") if name in vars(module)}
            self._empty_modules[id(module)] = empty = _Rebuilt(ModuleType, module.__name__, state=place)
            self.globals_ref[id(vars(module))] = _Rebuilt(vars, empty)

    def reducer_override(self, thing: Any) -> Any:
        if empty := self._empty_modules.get(id(thing)):  # unpickle as that same module, and then fill it
            contents = {name: value for name, value in vars(thing).items() if name != "__builtins__"}
            return operator.getitem, ([empty], 0), contents
        # `from random import gauss` gives a method of the module's hidden generator. It is pickled by name,
        # because `random.seed` would not reach a copy of that generator.
        if hasattr(type(thing), "__self__") and isinstance(thing.__self__, _GENERATORS):
            for module in (random, np.random):
                if vars(module).get(name := thing.__name__) is thing:
                    return getattr, (module, name)
        return super().reducer_override(thing)


def _sent_by_value(name: str) -> bool:
    """Whether a module is the user's script or one of the user's single files."""
    if "." in name or not is_users(name):
        return False
    module = sys.modules.get(name)
    file = str(getattr(module, "__file__", ""))
    return module is None or name == "__main__" or (file.endswith(".py") and not hasattr(module, "__path__"))


class _Walk:
    """Hashes all that an object reaches. Its pickle would vary with paths, random ids and set order."""

    def __init__(self) -> None:
        self.packages: set[str] = set()
        self._seen: dict[int, tuple[Any, bytes]] = {}

    def digest(self, thing: Any) -> bytes:
        if isinstance(thing, bytes | bytearray):
            return hashlib.sha256(thing).digest()
        if thing is None or thing is ... or type(thing) in (bool, int, float, complex, str):
            return hashlib.sha256(ascii(thing).encode()).digest()
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, b"itself"
            if type(thing) in (set, frozenset):
                digests = sorted(map(self.digest, thing))
            else:
                digests = [self.digest(part) for part in self._parts(thing)]
            self._seen[id(thing)] = thing, hashlib.sha256(b"".join(digests)).digest()
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> Iterator[Any]:
        yield type(thing).__name__
        if type(thing) in (list, tuple):
            yield from thing
        elif type(thing) is dict:
            yield from thing.items()
        elif isinstance(thing, CodeType):
            yield from (thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames)
        elif isinstance(thing, FunctionType):
            yield from self._function(thing)
        elif isinstance(thing, ModuleType):
            yield thing.__name__
            if self._enters(thing.__name__):
                yield {name: value for name, value in vars(thing).items() if not name.startswith("__")}
        elif isinstance(thing, type):
            yield thing.__qualname__
            if self._enters(thing.__module__):
                skipped = (*_NOT_BEHAVIOUR, "__module__")
                yield thing.__bases__, {k: v for k, v in vars(thing).items() if k not in skipped}
        elif isinstance(thing, property):
            yield thing.fget, thing.fset
        elif wrapped := _wrapped(thing):
            yield wrapped
        elif not isinstance(thing, _GENERATORS):  # their state differs from one start to the next
            yield from _reduced(thing)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        module = function.__module__ or "__main__"
        yield function.__code__
        if self._enters(module):
            yield function.__defaults__, function.__kwdefaults__
            names = sorted(set(_names(function.__code__)))
            yield {name: function.__globals__[name] for name in names if name in function.__globals__}
        if self._enters(module) or "<locals>" in function.__qualname__:
            for cell in function.__closure__ or ():
                try:
                    yield cell.cell_contents
                except ValueError:
                    continue

    def _enters(self, module: str) -> bool:
        """Whether a module's contents are hashed. A user's package is only added to `packages`."""
        if is_users(module) and not _sent_by_value(module):
            self.packages.add(module.partition(".")[0])
        return _sent_by_value(module)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _wrapped(thing: Any) -> Any:
    """The function inside a cache, a static method or a numba kernel."""
    is_wrapper = callable(thing) or isinstance(thing, classmethod)
    return getattr(thing, "__wrapped__", None) if is_wrapper else None


def _reduced(thing: Any) -> list[Any]:
    """The parts from which pickle would rebuild an object, or none if it cannot be pickled."""
    try:
        parts = thing.__reduce_ex__(4)
    except Exception:
        return []
    if isinstance(parts, str):
        return [parts]
    return [list(part) if isinstance(part, Iterator) else part for part in parts]
