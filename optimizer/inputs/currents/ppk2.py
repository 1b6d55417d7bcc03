"""The `.ppk2` files of Nordic's Power Profiler Kit II: a zip archive with the samples and their rate."""

import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.currents.recording import Progress, Recording
from optimizer.inputs.formats.streams import check_unpacked_size
from optimizer.inputs.source import TraceSource
from optimizer.inputs.text import opened

_SAMPLES, _METADATA = "session.raw", "metadata.json"
_SAMPLE = np.dtype([("microamperes", "<f4"), ("digital", "<u2")])
_BLOCK = 1 << 17  # samples


def is_ppk2(file: Path) -> bool:
    """By the content, or by the name where the archive is too damaged to tell."""
    with opened(file, limit=limits.FILE_BYTES) as stream:
        if stream.read(2) != b"PK":
            return False
        try:
            return _SAMPLES in zipfile.ZipFile(stream).namelist() or file.suffix.lower() == ".ppk2"
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            return file.suffix.lower() == ".ppk2"


def read_ppk2(source: TraceSource, progress: Progress) -> Recording:
    """Unpack the samples once, a block at a time. The app stores a lost sample as NaN."""
    with opened(source.file, limit=limits.FILE_BYTES) as stream:
        try:
            archive = zipfile.ZipFile(stream)
            if absent := [name for name in (_SAMPLES, _METADATA) if name not in archive.namelist()]:
                raise source.error(f"this archive has no {absent[0]}, so it is no .ppk2 recording")
            # zipfile unpacks no more than a member's declared size, so this check cannot be evaded.
            size = archive.getinfo(_SAMPLES).file_size
            check_unpacked_size(size, source.file.stat().st_size, limits.FILE_BYTES, source)
            spacing, count = 1 / _rate(archive, source), size // _SAMPLE.itemsize
            together = max(1, math.ceil(count / limits.SAMPLES_KEPT))
            with archive.open(_SAMPLES) as samples:
                amperes = _means(samples, count // together, together, progress)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
            raise source.error("the .ppk2 archive is damaged or cut short; save it again") from None
    known, width = np.isfinite(amperes), spacing * together
    times = np.flatnonzero(known) * width
    return Recording(times, np.broadcast_to(width, len(times)), amperes[known], spacing)


def _rate(archive: zipfile.ZipFile, source: TraceSource) -> float:
    with archive.open(_METADATA) as metadata:
        text = metadata.read(limits.LINE_CHARACTERS)
    try:
        rate = float(json.loads(text)["metadata"]["samplesPerSecond"])
    except (ValueError, LookupError, TypeError, OverflowError):
        rate = math.nan
    if not 1e-6 < rate < 1e12:
        raise source.error(f"its {_METADATA} does not give samplesPerSecond as a number above zero")
    return rate


def _means(samples: IO[bytes], count: int, together: int, progress: Progress) -> np.ndarray:
    """`count` means in amperes, each of `together` samples."""
    means, step = np.empty(count, np.float32), _BLOCK // together
    for first in range(0, count, step):
        wanted = min(step, count - first)
        block = np.frombuffer(samples.read(wanted * together * _SAMPLE.itemsize), _SAMPLE)
        with np.errstate(all="ignore"):
            means[first : first + wanted] = block["microamperes"].reshape(wanted, together).mean(axis=1) / 1e6
        progress("reading", first + wanted, count)
    samples.read()  # the checksum is tested at the end
    return means
