"""The process in which a user's function runs. It is started as a script, and imports little.

It reads pickles from standard input: `sys.path`, the function, and then the arguments of each call.
A call is answered twice: once the function is loaded, and once it has run. An answer is (result, None) or
(None, what went wrong).
"""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from typing import Any, BinaryIO


def serve() -> None:
    # The pipes get new descriptors, so that the function and its programs can use stdin and stdout freely.
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()

    def answer(result: Any, fault: str | None = None) -> None:
        sys.stdout.flush()
        pickle.dump((result, fault), answers)
        answers.flush()

    sys.path[:] = pickle.loads(requests.get())
    from optimizer.own import loading

    pickled = requests.get()
    while True:
        folder, arguments = pickle.loads(requests.get())
        try:
            os.chdir(folder)
            function = loading.load(pickled)
        except (Exception, SystemExit) as error:
            answer(None, f"the function cannot be loaded: {_described(error)}")
            return
        answer({})
        answer(*_call(function, arguments))
        del function
        loading.unload()


def _call(
    function: Callable[..., object], arguments: dict[str, Any]
) -> tuple[dict[str, float | None] | None, str | None]:
    try:
        result = function(**arguments)
    except (Exception, SystemExit) as error:
        return None, _described(error)
    if not isinstance(result, Mapping):
        return None, f"the function must return a dict of metrics, not {type(result).__name__}"
    return {str(name): _number(value) for name, value in result.items()}, None


def _listen(source: BinaryIO, requests: "queue.SimpleQueue[bytes]") -> None:
    """The pipe closes when the caller ends, even by a crash. Then end this process and its programs."""
    try:
        while True:
            requests.put(pickle.load(source))
    finally:
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _described(error: BaseException) -> str:
    """An exception in short, with the innermost line of the function's own file that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" (in {own[-1].name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {str(error)[:130]}{place}"


if __name__ == "__main__":
    serve()
