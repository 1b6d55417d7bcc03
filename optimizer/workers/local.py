"""Workers on this machine, through joblib's process back end."""

import math
import os
import signal
import threading
import time
import warnings
from collections import Counter
from collections.abc import Generator, Sequence

from optimizer.errors import MotetuneError
from optimizer.workers.parcels import Done, Sender, Task, perform

_MOST_CRASHES = 4  # A task is given up once it has been under way when so many workers died.
KEEPS_CRASHING = (
    "a task keeps killing its worker (out of memory?). Finished work is kept: run the same command to resume."
)


class LocalWorkers:
    def __init__(self, jobs: int) -> None:
        self._jobs, self._started = jobs, False

    @property
    def startup(self) -> float:
        return math.inf if self._jobs == 1 else 0.05 if self._started else 3.0

    def map(self, sender: Sender, tasks: Sequence[Task]) -> Generator[Done, None, None]:
        """A worker that dies breaks joblib's whole pool, so the unfinished tasks go to a new one."""
        import joblib
        from joblib.externals.loky import BrokenProcessPool

        self._started = True
        pending, crashes = {task.key: task for task in tasks}, Counter[str]()
        jobs = joblib.effective_n_jobs(self._jobs)
        while pending:
            calls = (joblib.delayed(perform)(sender.parcel([task], jobs)) for task in list(pending.values()))
            options = {"initializer": _tie_to, "initargs": (os.getpid(),)} if jobs > 1 else {}
            parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, **options)
            results = None
            try:
                for answer in (results := parallel(calls)):
                    if answer is None:
                        sender.missed()
                    for done in answer or ():
                        del pending[done.key]
                        yield done
            except BrokenProcessPool:
                crashes.update(list(pending)[:jobs])
                if max(crashes[key] for key in pending) >= _MOST_CRASHES:
                    raise MotetuneError(KEEPS_CRASHING) from None
            finally:
                if pending and results is not None:
                    with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that it drops
                        results.close()


def _tie_to(coordinator: int) -> None:
    """Set up a worker, so that it leaves Ctrl-C to the coordinator and ends when that process does."""

    def watch() -> None:
        while os.getppid() == coordinator:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
