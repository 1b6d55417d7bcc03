"""The one way that kernels are compiled, and their machine code kept on disk.

Numba's cache notices an edit only in the kernel's own file, and trusts whatever it reads. So it is given a
folder whose name is a hash of the source of the whole package, and each file in it must match a checksum.
"""

import glob
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., object])
_SETTINGS = vars(numba.config)
_LEAST_FREE_BYTES = 64 << 20  # Numba raises if the disk fills while it saves.


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk if any cache folder is writable.

    There is no fast-math: reordered sums would make results depend on the processor. A kernel may use
    constants and call kernels from any file of its package. An edit to any of them compiles it again.
    """
    usual, folder = _SETTINGS["CACHE_DIR"], _folder_of(function.__module__)
    _SETTINGS["CACHE_DIR"] = folder  # Numba reads this once for each function, when it is decorated.
    try:
        return cast(_Function, numba.njit(cache=bool(folder), nogil=True, error_model="numpy")(function))
    finally:
        _SETTINGS["CACHE_DIR"] = usual


@cache
def _folder_of(module: str) -> str:
    """The folder for a module's kernels, without its damaged files, or "" if they cannot be kept."""
    with suppress(OSError, AttributeError):  # A module outside any package has no `__path__`.
        package = sys.modules[module.partition(".")[0]].__path__[0]
        build, edited = _build_folder(package)
        # After an edit, this process may hold a mixture of old and new source.
        if build and all(os.path.getmtime(path) == time for path, time in edited.items()):
            folder = os.path.join(build, module)
            for path in _without_checksum(folder):
                os.remove(path)
            _CHECKSUMS.folders.append(folder)
            return folder
    return ""


@cache
def _build_folder(package: str) -> tuple[str, dict[str, float]]:
    """The first usable folder for this source and these libraries, and the time of each source file's edit.

    The folders of earlier versions of the source are removed.
    """
    sources = sorted(glob.glob(f"{glob.escape(package)}/**/*.py", recursive=True))
    edited = {path: os.path.getmtime(path) for path in sources}
    libraries = package, sys.version, numba.__version__, np.__version__, os.environ.get("NUMBA_BOUNDSCHECK")
    installation = "motetune-" + sha256(ascii(libraries).encode()).hexdigest()[:8]
    version = sha256(b"\0".join(map(_read, sources))).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (_SETTINGS["CACHE_DIR"], os.path.join(package, "__pycache__"), user_cache)):
        versions = os.path.abspath(os.path.join(root, installation))
        with suppress(OSError):
            os.makedirs(folder := os.path.join(versions, version), exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for outdated in set(os.listdir(versions)) - {version}:
                shutil.rmtree(os.path.join(versions, outdated), ignore_errors=True)
            if shutil.disk_usage(folder).free >= _LEAST_FREE_BYTES:
                return folder, edited
    return "", edited


def _without_checksum(folder: str) -> dict[str, str]:
    """Numba's files that are new or damaged, each with the path of the checksum file that it lacks.

    A checksum file is empty, and has the checksum in its name. The check is needed because damaged
    machine code can load without complaint, and then crash or compute something else.
    """
    files = glob.glob(f"{glob.escape(folder)}/*/*.nb[ic]")
    checksums = {path: f"{path}.{zlib.crc32(_read(path)):08x}" for path in files}
    return {path: checksum for path, checksum in checksums.items() if not os.path.exists(checksum)}


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


class _Checksums(event.Listener):
    """Gives new files their checksums. Numba has saved them by the time that it releases its lock."""

    def __init__(self) -> None:
        self.folders: list[str] = []
        self._depth, self._compiled = 0, False

    def on_start(self, started: event.Event) -> None:
        self._depth += 1
        self._compiled |= started.kind == "numba:compile"

    def on_end(self, ended: event.Event) -> None:
        self._depth = max(self._depth - 1, 0)  # The lock may have been taken before this began to listen.
        if self._compiled and not self._depth:
            self._compiled = False
            for folder in self.folders:
                with suppress(OSError):
                    for checksum in _without_checksum(folder).values():
                        open(checksum, "wb").close()


_CHECKSUMS = _Checksums()
event.register("numba:compile", _CHECKSUMS)
event.register("numba:compiler_lock", _CHECKSUMS)
