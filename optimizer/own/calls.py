"""Calling a user's function in a child process, so that a crash or an endless loop costs only one call."""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from objectives.declaration.kinds import ParameterError

Metrics = dict[str, float | None]  # what a function returned, with None for a value that is not a number
_Answer = tuple[Metrics, str | None]  # the metrics, or else what went wrong

_idle: list["_Child"] = []
_lock = threading.Lock()


@dataclass(frozen=True)
class Caller:
    """A pickled function, and the seconds that one call may take."""

    function: bytes
    timeout: float

    def __setstate__(self, state: dict[str, Any]) -> None:
        # If a worker lacks a library that the function needs, the task should fail here, and not its designs.
        pickle.loads(state["function"])
        vars(self).update(state)

    def __call__(self, arguments: dict[str, Any]) -> Metrics:
        """Raises ParameterError, whose message the search gives as the reason why a design failed."""
        child = _take(self.function)
        try:
            result, fault = child.call(arguments, self.timeout)
        except BaseException:
            child.kill()
            raise
        with _lock:
            _idle.append(child)
        if fault is not None:
            raise ParameterError(fault)
        return result


@contextmanager
def processes() -> Iterator[None]:
    """On the way out, end the processes that wait for a call. Those of a worker end with the worker."""
    try:
        yield
    finally:
        with _lock:
            while _idle:
                _idle.pop().kill()


def _take(function: bytes) -> "_Child":
    """An idle process of this function if there is one, since it has imported the function's libraries."""
    with _lock:
        while _idle:
            child = _idle.pop()
            if child.function == function and child.process.poll() is None:
                return child
            child.kill()
    return _Child(function)


class _Child:
    def __init__(self, function: bytes) -> None:
        self.function, self._setup = function, [pickle.dumps(sys.path), function]
        self._answers: queue.SimpleQueue[_Answer | None] = queue.SimpleQueue()
        self.process = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("child.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def call(self, arguments: dict[str, Any], timeout: float) -> _Answer:
        """The time that the function takes to load does not count towards `timeout`."""
        assert self.process.stdin is not None
        with suppress(BrokenPipeError):  # `_receive` reports that the process has ended
            for request in [*self._setup, pickle.dumps((Path.cwd(), arguments))]:
                pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
        self._setup = []
        if fault := self._receive(math.inf)[1]:
            raise ParameterError(fault)
        return self._receive(timeout)

    def kill(self) -> None:
        """End the process, and any program that the function started."""
        if sys.platform != "win32":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()

    def _receive(self, timeout: float) -> _Answer:
        """The next answer. It is awaited in short steps, so that Ctrl-C is not held up."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            try:
                answer = self._answers.get(timeout=0.05)
            except queue.Empty:
                if self.process.poll() is None:
                    continue
                answer = None
            if answer is None:
                status = self.process.wait()
                how = f"by signal {-status}" if status < 0 else f"with status {status}"
                raise ParameterError(f"the function's process ended {how}")
            return answer
        raise ParameterError(f"the function timed out after {timeout:g} s")

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(self.process.stdout))
        self._answers.put(None)
