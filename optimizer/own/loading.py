"""Which modules are a user's own, and a fresh copy of them for each call of the user's function."""

import gc
import io
import multiprocessing
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

_OURS = ("objectives", "optimizer")


def load(pickled: bytes) -> Callable[..., object]:
    """Unpickle the function, in such a way that it can pass its own helpers to `multiprocessing`."""
    sys.modules["__main__"] = main = ModuleType("__main__")
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    function: Callable[..., object] = unpickler.load()
    memo: Any = unpickler.memo
    _adopt(main, memo.copy().values())
    # A spawned process inherits `_config`, and unpickles it before the helper that it is to run.
    process: Any = multiprocessing.current_process()
    process._config["motetune"] = _LoadOnArrival(pickled)
    return function


def unload() -> None:
    """Drop all that a call may have changed in the user's code."""
    sys.modules["__main__"] = ModuleType("__main__")
    _forget_users_modules()
    # cloudpickle would reuse a class that it has loaded before, with whatever a call added to it.
    getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", {}).clear()
    multiprocessing.set_start_method(None, force=True)
    if multiprocessing.active_children():
        gc.collect()  # This ends a pool that the function kept in a global.


def _adopt(main: ModuleType, things: Iterable[object]) -> None:
    """Make the functions and classes that came by value part of `__main__`.

    `multiprocessing` sends them by module and name, and their own modules are not loaded here.
    """
    for thing in things:
        if isinstance(thing, FunctionType | type) and _came_by_value(thing):
            thing.__module__ = "__main__"
            if "." not in thing.__qualname__:
                while thing.__qualname__ in vars(main):  # Two modules may use one name.
                    thing.__qualname__ += "_"
                setattr(main, thing.__qualname__, thing)


def _came_by_value(thing: FunctionType | type) -> bool:
    module = thing.__module__ or "__main__"
    found: object = sys.modules.get(module)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is not thing and is_users(module)


@dataclass(frozen=True)
class _LoadOnArrival:
    """Unpickling this loads the function, and so gives a spawned process the same `__main__`."""

    pickled: bytes

    def __setstate__(self, state: dict[str, bytes]) -> None:
        vars(self).update(state)
        load(self.pickled)


def is_users(name: str) -> bool:
    """Whether a module is the user's own, rather than Python's, motetune's or an installed library's."""
    top = name.partition(".")[0]
    if top == "__main__" or top not in sys.modules:
        return top not in sys.stdlib_module_names
    module = sys.modules[top]
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    return top not in _OURS and isinstance(place, str) and not _installed(place)


def _forget_users_modules() -> None:
    """Remove the user's modules from `sys.modules`, so that their next import runs them again.

    Packages with compiled parts stay, as those cannot be loaded twice. So do the libraries that a cluster's
    environment puts on PYTHONPATH, which lie beside their metadata.
    """
    packages: dict[str, list[str]] = {}
    for name in list(sys.modules):
        packages.setdefault(name.partition(".")[0], []).append(name)
    for top, names in packages.items():
        if top in sys.modules and top != "__main__" and is_users(top):
            files = [Path(file) for name in names if (file := getattr(sys.modules[name], "__file__", None))]
            if all(file.suffix == ".py" and not _beside_metadata(file.parent) for file in files):
                for name in names:
                    del sys.modules[name]


@cache
def _beside_metadata(folder: Path) -> bool:
    if (folder / "__init__.py").exists() and folder != folder.parent:
        return _beside_metadata(folder.parent)
    return any(folder.glob("*.dist-info"))


@cache
def _installed(place: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(place).is_relative_to(folder) for folder in libraries)
