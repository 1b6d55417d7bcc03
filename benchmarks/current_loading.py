"""`motetune power` on synthetic PPK2 recordings at 100 kHz, against only unpacking them."""

import json
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from benchmarks.measure import MOTETUNE, command, table

_RATE, _MINUTES = 100_000, (6, 60)
_UNPACK = (
    "import sys, zipfile; samples = zipfile.ZipFile(sys.argv[1]).open('session.raw')\n"
    "while samples.read(1 << 20): pass"
)


def _one_second() -> bytes:
    """Noisy sleep in steps of 0.1 uA, with a regulator's pulses and ten connection events."""
    microamperes = np.random.default_rng(0).normal(2, 0.5, _RATE)
    microamperes.reshape(50, -1)[:, 1000:1020] += 300
    microamperes.reshape(10, -1)[:, 5000:5200] += 5000
    samples = np.zeros(_RATE, [("microamperes", "<f4"), ("digital", "<u2")])
    samples["microamperes"] = microamperes.round(1)
    return samples.tobytes()


def _row(minutes: int, path: Path) -> list[str]:
    second = _one_second()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("metadata.json", json.dumps({"metadata": {"samplesPerSecond": _RATE}}))
        with archive.open("session.raw", "w", force_zip64=True) as samples:
            samples.writelines([second] * (60 * minutes))
    unpacking, _ = command([sys.executable, "-c", _UNPACK, path])
    seconds, megabytes = command([*MOTETUNE, "power", path])
    return [
        f"{minutes} min, {60 * minutes * _RATE // 10**6} million samples",
        f"{unpacking:.1f} s",
        f"{seconds:.1f} s",
        f"{seconds / unpacking:.1f} x",
        f"{megabytes:,.0f} MB",
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = (_row(minutes, Path(folder, "node.ppk2")) for minutes in _MINUTES)
        table(["Recording", "Unpacking alone", "`motetune power`", "Ratio", "Memory"], rows)
