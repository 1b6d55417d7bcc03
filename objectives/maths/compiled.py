"""The one way that kernels are compiled, and their machine code kept on disk.

Numba's own cache notices an edit to the kernel's file only, and raises if a file is damaged or the disk is
full. This one uses numba's folders, but names each file by the kernel's fingerprint and gives it a checksum.
"""

# `objectives` may not import pathlib.
# ruff: noqa: PTH105, PTH107, PTH118, PTH123, PTH207

import glob
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.codegen import CPUCodegen
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUContext
from numba.core.serialize import dumps

from objectives.maths.fingerprint import fingerprint

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_CHECKSUM_BYTES = 32


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk if any cache folder is writable.

    There is no fast-math: reordered sums would make results depend on the processor. A kernel may use
    constants and call kernels from any file. It is compiled again when one of those changes, and only then.
    """
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # No folder is writable.
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    """One file for each signature of a kernel. Whatever goes wrong with it costs only a compilation."""

    def load_overload(self, signature: object, context: CPUContext) -> CompileResult | None:
        context.refresh()
        try:
            with open(self._path(signature, context.codegen()), "rb") as file:
                checksum, data = file.read(_CHECKSUM_BYTES), file.read()
            # Damaged machine code can load without complaint, and then crash or compute something else.
            if hashlib.sha256(data).digest() == checksum:
                return self._impl.rebuild(context, pickle.loads(data))
        except Exception:  # Unpickling may raise anything, as when a class has moved.
            pass
        return None

    def save_overload(self, signature: object, result: CompileResult) -> None:
        with suppress(OSError, TypeError, pickle.PicklingError):
            if self._impl.check_cachable(result):
                self._impl.locator.ensure_cache_path()
                self._remove_outdated()
                data = dumps(self._impl.reduce(result))
                _replace(self._path(signature, result.codegen), hashlib.sha256(data).digest() + data)

    def _path(self, signature: object, codegen: CPUCodegen) -> str:
        """KERNEL-FINGERPRINT-VARIANT.pyXY.nbc. The variant stands for the signature and the processor."""
        return f"{self._current()}-{fingerprint(signature, codegen.magic_tuple())}.{_python()}.nbc"

    def _current(self) -> str:
        compiler = numba.__version__, np.__version__, _OPTIONS, os.environ.get("NUMBA_BOUNDSCHECK")
        return f"{self._stem()}-{fingerprint(self._py_func, compiler)}"

    def _stem(self) -> str:
        """Numba ends the name with a line number, which would leave a file behind at each edit."""
        return os.path.join(self.cache_path, self._impl.filename_base.rpartition("-")[0])

    def _remove_outdated(self) -> None:
        """The files of this kernel's other versions, and those that numba's own cache wrote for it."""
        current = self._current()
        for path in glob.glob(f"{glob.escape(self._stem())}-*.{_python()}.*"):
            if not path.startswith(current):
                with suppress(OSError):
                    os.remove(path)


def _python() -> str:
    return f"py{sys.version_info.major}{sys.version_info.minor}{getattr(sys, 'abiflags', '')}"


def _replace(path: str, data: bytes) -> None:
    """Workers compile side by side, and none may read half a file."""
    temporary = f"{path}.{uuid.uuid4().hex[:8]}"
    try:
        with open(temporary, "wb") as file:
            file.write(data)
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            os.remove(temporary)
