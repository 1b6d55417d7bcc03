"""Synthetic recordings of current, whose true values follow from how they are made."""

import json
import zipfile
from pathlib import Path

import numpy as np

RATE = 10_000


def node(seconds=10, sleep=2e-6, wakeups=((0.5, 1.0, 0.003, 5e-3),), noise=0.3e-6, rate=RATE, seed=0):
    """Each kind of wake-up is its first start, its period, its duration and its current above sleep."""
    amperes = np.random.default_rng(seed).normal(sleep, noise, round(seconds * rate))
    for first, period, duration, current in wakeups:
        for start in np.arange(first, seconds, period):
            amperes[round(start * rate) : round(start * rate) + round(duration * rate)] += current
    return amperes


def ppk2(amperes, name="node.ppk2", rate=RATE):
    samples = np.zeros(len(amperes), [("microamperes", "<f4"), ("digital", "<u2")])
    samples["microamperes"] = np.asarray(amperes) * 1e6
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("session.raw", samples.tobytes())
        archive.writestr("metadata.json", json.dumps({"metadata": {"samplesPerSecond": rate}}))
    return Path(name)


def table(header, rows, name="meter.csv"):
    Path(name).write_text("\n".join([header, *rows]).lstrip() + "\n", encoding="utf-8")
    return Path(name)
