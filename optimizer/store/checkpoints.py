"""Finished pieces of work, one file each, so that a run resumes where it stopped.

A file is a CRC-32 of the rest, a line of JSON, and the bytes of the arrays that the line describes.
The coordinator reads one for every chunk, and NumPy's own archives take ten times as long to open. Pickle
is not used, because a run's folder may come from anyone and reading it must not run code.
"""

import io
import json
import math
import sys
import zlib
from collections import Counter
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from optimizer.store import files

SUFFIX = ".checkpoint"
PROVISIONAL = f".provisional{SUFFIX}"
"""Work in which some design failed. It serves the run that did it, and the next run does it again."""
_CONTAINERS: dict[str, Any] = {"tuple": tuple, "dict": dict, "Counter": lambda pairs: Counter(dict(pairs))}


def pack(result: object) -> bytes:
    """Numbers, text, arrays, containers, and our own dataclasses, named tuples and enums keep their types."""
    arrays: list[bytes] = []

    def encoded(value: Any) -> object:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if isinstance(value, np.generic):
            return value.item()
        if kind is np.ndarray and not value.dtype.hasobject:
            arrays.append(value.tobytes())
            return {"array": [value.dtype.str, value.shape]}
        if isinstance(value, list | tuple):
            items = [encoded(item) for item in value]
        elif isinstance(value, dict):
            items = [[key, encoded(item)] for key, item in value.items()]
        elif isinstance(value, Enum):
            items = [value.value]
        else:
            items = [encoded(getattr(value, field.name)) for field in fields(value)]
        name = kind.__name__ if kind.__name__ in _CONTAINERS else f"{kind.__module__}:{kind.__name__}"
        return items if kind is list else {name: items}

    body = b"".join([json.dumps(encoded(result)).encode(), b"\n", *arrays])
    return _checksum(body) + body


def unpack(data: bytes) -> Any:
    if data[:4] != _checksum(data[4:]):
        raise ValueError("the checkpoint is damaged")
    body = io.BytesIO(data[4:])

    def decoded(table: dict[str, list[Any]]) -> object:
        [(name, items)] = table.items()
        if name == "array":
            kind, shape = np.dtype(items[0]), items[1]
            return np.frombuffer(body.read(kind.itemsize * math.prod(shape)), kind).reshape(shape).copy()
        return _CONTAINERS[name](items) if name in _CONTAINERS else _data_type(name)(*items)

    return json.loads(body.readline(), object_hook=decoded)


def _data_type(name: str) -> type:
    module, _, attribute = name.partition(":")
    kind = getattr(sys.modules.get(module), attribute, None)
    ours = isinstance(kind, type) and kind.__module__.startswith(("optimizer.", "objectives."))
    if not (ours and isinstance(kind, type) and (is_dataclass(kind) or issubclass(kind, tuple | Enum))):
        raise ValueError(f"a checkpoint cannot hold a {name}")
    return kind


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


@dataclass(frozen=True)
class Checkpoints:
    """A run's finished work. A file that was torn by a crash fails its checksum, so none needs an fsync.

    `resumed` says that an earlier run left work here.
    """

    folder: Path
    resumed: bool = False

    def has(self, key: str) -> bool:
        return key in self._suffixes

    def load(self, key: str) -> Any:
        """None if the work is missing or damaged."""
        try:
            return unpack((self.folder / f"{key}{self._suffixes[key]}").read_bytes())
        except (KeyError, OSError, TypeError, ValueError):
            return None

    def save(self, key: str, data: bytes, *, provisional: bool = False) -> None:
        suffix = PROVISIONAL if provisional else SUFFIX
        with files.writing(path := self.folder / f"{key}{suffix}"):
            path.write_bytes(data)
        self._suffixes[key] = suffix

    def replace(self, key: str, data: bytes) -> None:
        """Save work that grows during a run. The earlier version stays until this one is complete."""
        files.write(self.folder / f"{key}{SUFFIX}", data, durable=False)
        self._suffixes[key] = SUFFIX

    @cached_property
    def _suffixes(self) -> dict[str, str]:
        """Each saved key's file suffix. The folder is listed only once, as its lock keeps other runs out."""
        return {path.name.removesuffix(SUFFIX): SUFFIX for path in self.folder.glob(f"*{SUFFIX}")}
