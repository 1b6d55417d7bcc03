"""Work in a thread that can be given up on, and settings that runs in several threads have to share.

Python handles a signal in its main thread, between two bytecodes, and one kernel call may take minutes.
So the work goes to another thread while the main one only waits. Kernels release the GIL, which lets it wake.
"""

import contextvars
import ctypes
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Generic, TypeVar

_Result = TypeVar("_Result")
_Setting = Callable[[], AbstractContextManager[None]]
_GRACE = 0.5  # seconds for interrupted work to tidy up


class Background(threading.Thread, Generic[_Result]):
    """A call of a function. Unlike an executor's thread, it does not keep the process from ending."""

    def __init__(self, function: Callable[[], _Result]) -> None:
        super().__init__(name="motetune background", daemon=True)
        self._function, self._variables = function, contextvars.copy_context()
        self.outcome: Future[_Result] = Future()
        self.abandoned = False

    def run(self) -> None:
        try:
            result = self._variables.run(self._function)
        except BaseException as error:
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(result)

    def started(self) -> Future[_Result]:
        self.start()
        return self.outcome

    def abandon(self) -> None:
        """The thread gets a KeyboardInterrupt of its own, as soon as it next runs Python."""
        self.abandoned = True
        if self.ident is not None and not self.outcome.done():
            thread = ctypes.c_ulong(self.ident)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(KeyboardInterrupt))
            wait([self.outcome], _GRACE)


def interruptible(function: Callable[[], _Result]) -> _Result:
    """Call a function. After an interrupt, a kernel under way runs out in the background, to no effect."""
    if threading.current_thread() is not threading.main_thread():
        return function()
    work = Background(function)
    try:
        work.start()
        while not wait([work.outcome], 0.1).done:
            pass
    except BaseException:
        work.abandon()
        raise
    return work.outcome.result()


def stop_if_interrupted() -> None:
    """Call this before keeping a result: a model may have caught the interrupt, or taken it for a failure."""
    work = threading.current_thread()
    if isinstance(work, Background) and work.abandoned:
        raise KeyboardInterrupt


def still_running() -> bool:
    """Whether interrupted work has yet to end, as inside compiled code."""
    return any(isinstance(thread, Background) for thread in threading.enumerate())


def shared(setting: _Setting) -> _Setting:
    """For a setting of the whole process. The first run to start makes it, and the last to end undoes it."""
    lock, stack, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    def use() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return use
