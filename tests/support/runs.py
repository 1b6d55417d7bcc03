"""Studies, and the command as a user runs it."""

import contextlib
import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import optuna

from optimizer.cli import main
from optimizer.spec.labels import toml

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-c", "from optimizer.cli import main; main()"]
WAKEUP = {
    "model": "wakeup",
    "minimize": ["power", "delay"],
    "require": ["loss <= 1%"],
    "given": {"arrival_rate": 60, "batch": [0.8, 0.2], "service": 0.004, "setup_time": 0.002},
    "search": {"threshold": {"from": 1, "to": 12}, "capacity": [4, 8, 16]},
}
FAULTY = {
    "model": "faulty",
    "minimize": ["near", "far"],
    "search": {"x": {"from": 0, "to": 39}, "y": {"from": 0, "to": 9}},
}


def changed(study, **sections):
    """Tables are merged, with None removing a key. Anything else is replaced."""
    result = dict(study)
    for name, value in sections.items():
        merged = study.get(name, {}) | value if isinstance(value, dict) else value
        result[name] = (
            {k: v for k, v in merged.items() if v is not None} if isinstance(value, dict) else merged
        )
    return result


def saved(study, name="study.toml"):
    Path(name).write_text(
        "".join(f"{key} = {toml(value)}\n" for key, value in study.items()), encoding="utf-8"
    )
    return name


@dataclass
class Ran:
    returncode: int
    stdout: str
    stderr: str


def motetune(*arguments):
    """In this process, which saves the imports."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.object(sys, "argv", ["motetune", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Ran(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())


def apart(*arguments, env=None, timeout=150, **options):
    """In a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, env=os.environ | (env or {}), capture_output=True, text=True, timeout=timeout, **options
    )


@contextlib.contextmanager
def started(*command, env=None, **options):
    with subprocess.Popen(
        [*map(str, command)],
        env=os.environ | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def results(folder):
    return [(Path(folder) / name).read_bytes() for name in ("front.csv", "recommendations.csv")] + [
        file.read_bytes() for file in Path(folder).glob("sensitivity.csv")
    ]


def manifest(folder):
    return json.loads((Path(folder) / "run.json").read_text())


def stored(folder):
    backend = optuna.storages.journal.JournalFileBackend(f"{folder}/study.log")
    return optuna.load_study(study_name=None, storage=optuna.storages.JournalStorage(backend))


def judged(metrics=None):
    """(process, x, y) of each design that the faulty model has logged, when asked for so many metrics."""
    rows = (
        [line.split() for line in Path("judged.log").read_text().splitlines()]
        if Path("judged.log").exists()
        else []
    )
    return [tuple(map(int, row[:3])) for row in rows if len(row) == 4 and metrics in (None, int(row[3]))]
