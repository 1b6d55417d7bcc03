"""A hash of all that numba builds into a kernel's machine code.

That is the kernel's bytecode, the values of the globals that it names, and the same for each kernel that it
calls. The hash is taken from the objects in memory, as the machine code is, so the two agree even if a file
was edited after its import. Comments, line numbers and the rest of a file do not count.
"""

import hashlib
from collections.abc import Iterator
from enum import Enum, EnumMeta
from inspect import CO_OPTIMIZED
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature

_PLAIN = (bool, int, float, complex, str, bytes, type(None), type(...), slice, np.dtype, np.ufunc)
_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator", "random")
"""Their functions and classes count by name, since the cache knows their versions."""


def fingerprint(*things: object) -> str:
    """The same in every process. Raises TypeError for an object whose changes it could not notice."""
    return hashlib.sha256("\n".join(_described(things, (), [])).encode()).hexdigest()[:16]


def _described(thing: Any, names: tuple[str, ...], seen: list[object]) -> Iterator[str]:
    """`names` are those that the code at hand uses, and `seen` the functions and modules described so far."""
    if isinstance(thing, np.generic):  # Its text depends on numpy's print options.
        yield f"{thing.dtype} {thing.tobytes().hex()}"
    elif isinstance(thing, _PLAIN):
        yield ascii(thing)
    elif isinstance(thing, FunctionType) and not _is_library(thing):
        if thing not in seen:
            seen.append(thing)
            names = tuple(dict.fromkeys(_names(thing.__code__)))
            used = _named(thing.__globals__, names)
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            parts = thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells
            yield from _described(parts, names, seen)
        yield f"function {seen.index(thing)}"
    elif isinstance(thing, ModuleType):
        yield thing.__name__
        if not _is_library(thing) and (thing, names) not in seen:
            seen.append((thing, names))
            yield from _described(_named(vars(thing), names), names, seen)
    else:
        yield f"{type(thing).__name__}("
        for part in _parts(thing):
            yield from _described(part, names, seen)
        yield ")"


def _parts(thing: Any) -> list[object]:
    if isinstance(thing, tuple | list):
        return [getattr(thing, "_fields", None), *thing]
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, frozenset):
        return [*sorted(map(ascii, thing))]
    if isinstance(thing, np.ndarray):
        return [thing.dtype, thing.shape, thing.strides, hashlib.sha256(thing.tobytes()).digest()]
    if isinstance(thing, CodeType):
        flags = thing.co_flags | CO_OPTIMIZED  # A kernel loses this flag when it is called under a profiler.
        arguments = thing.co_argcount, thing.co_kwonlyargcount, flags, thing.co_varnames
        return [thing.co_code, thing.co_consts, thing.co_names, thing.co_exceptiontable, arguments]
    if isinstance(thing, Dispatcher):
        return [thing.py_func]
    if isinstance(thing, Signature):
        return [thing.return_type, thing.args]
    if isinstance(thing, types.Type) and not isinstance(thing, types.Dispatcher):
        # The name of a named tuple's type leaves out its fields, whose order is compiled in.
        inner = ("instance_class", "types", "dtype")
        return [str(thing), *(getattr(thing, name, None) for name in inner)]
    if isinstance(thing, Enum):
        return [thing.name, thing.value]
    if isinstance(thing, EnumMeta):
        return [thing.__qualname__, dict(thing.__members__)]
    if isinstance(thing, type) and issubclass(thing, tuple | BaseException):
        fields = getattr(thing, "_fields", None), getattr(thing, "_field_defaults", None)
        return [thing.__module__, thing.__qualname__, fields]
    if isinstance(thing, BuiltinFunctionType) or (callable(thing) and _is_library(thing)):
        return [thing.__module__, getattr(thing, "__qualname__", None)]
    raise TypeError(f"a change to {thing!r} would go unnoticed")


def _named(namespace: dict[str, object], names: tuple[str, ...]) -> dict[str, object]:
    return {name: namespace[name] for name in names if name in namespace}


def _is_library(thing: object) -> bool:
    """Not an object of numba's that wraps other code, such as a vectorised function."""
    if isinstance(thing, ModuleType):
        return thing.__name__.partition(".")[0] in _LIBRARIES
    named = isinstance(thing, type | FunctionType) or type(thing).__module__.startswith("numpy")
    return named and str(getattr(thing, "__module__", "")).partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
