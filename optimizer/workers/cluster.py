"""Workers of a Dask cluster."""

import asyncio
import itertools
import logging
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
import distributed
import joblib

from optimizer.errors import InputError, MotetuneError
from optimizer.store.build import build
from optimizer.threads import shared
from optimizer.workers import allocation
from optimizer.workers.local import KEEPS_CRASHING
from optimizer.workers.parcels import Done, Sender, Task, perform

_RESUME = "Finished work is kept: run the same command to resume."
# A parcel holds up to this much work for each worker in the cluster. Sending one takes a fifth of that.
_SECONDS_PER_WORKER = 0.05
_Answer = Future[list[Done] | None]


@contextmanager
def connect(address: str, jobs: int) -> Iterator["DaskWorkers"]:
    """`address` is a running scheduler's, "local", or the path of an allocation file.

    Dask's own configuration supplies the TLS settings and the connection timeout.
    """
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        timeout = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        wait_for_workers = 2 * timeout
        try:
            target: Any = address
            if address == "local":
                target = stack.enter_context(allocation.local(joblib.effective_n_jobs(jobs)))
            elif Path(address).is_file() or address.lower().endswith(".toml"):
                request = allocation.read(Path(address))
                target, wait_for_workers = stack.enter_context(allocation.submit(request)), request.wait
            elif ":" not in address:
                raise InputError(f"--cluster takes tcp://HOST:PORT, `local` or a file, not `{address}`")
            client = distributed.Client(target, timeout=timeout, set_as_default=False)
        except MotetuneError:
            raise
        except Exception as error:
            reason = " ".join(str(error).split())[:300]
            raise MotetuneError(f"cannot reach the Dask scheduler `{address}`: {reason}") from None
        stack.callback(_close, client)
        workers = DaskWorkers(client, timeout, wait_for_workers)
        workers.check_workers()
        yield workers


class DaskWorkers:
    """Sends parcels of tasks to a cluster, and gives up if its scheduler or all its workers are lost.

    Dask gives a dead worker's parcel to another, but in those two cases it would wait for ever.

    joblib's Dask back end is not used: it never reports a task that Dask has given up on.
    """

    startup = 0.0

    def __init__(self, client: distributed.Client, timeout: float, wait_for_workers: float) -> None:
        self._client, self._timeout, self._wait_for_workers = client, timeout, wait_for_workers
        self._loop = self._ask(_running_loop)
        self._last_had_workers = time.monotonic()

    def check_workers(self) -> None:
        """Wait until there is a worker, and refuse any that runs another build of motetune."""
        for turn in itertools.count():
            if self._threads():
                break
            if turn == 25:
                logging.getLogger("motetune").warning(
                    "waiting up to %.0f s for a worker", self._wait_for_workers
                )
            time.sleep(0.2)

        def its_build() -> str:
            """A nested function travels as code, so it reaches even a worker that has no motetune."""
            from optimizer.store import build as theirs

            return theirs.build()

        for worker, found in self._ask(self._client.run, its_build, on_error="return").items():
            if found != build() and not isinstance(found, OSError):
                has = f"motetune {found}" if isinstance(found, str) else "no motetune that it can import"
                raise MotetuneError(
                    f"worker {worker} has {has}, and this is {build()}; install the same version"
                )

    def map(self, sender: Sender, tasks: Sequence[Task]) -> Generator[Done, None, None]:
        waiting = deque(tasks)
        sent: dict[_Answer, list[Task]] = {}
        ended: queue.SimpleQueue[_Answer] = queue.SimpleQueue()
        workers, counted = self._threads(), time.monotonic()
        try:
            while waiting or sent:
                if time.monotonic() > counted + 1:
                    workers, counted = self._threads(), time.monotonic()
                while waiting and len(sent) < 2 * workers + 2:
                    bundle = take(waiting, len(tasks), max(workers, 1))
                    future = self._submit(sender, bundle, workers)
                    sent[future] = bundle
                    future.add_done_callback(ended.put)
                try:
                    future = ended.get(timeout=0.1)
                except queue.Empty:
                    continue
                bundle, answer = sent.pop(future), self._answer(future)
                if answer is None:
                    sender.missed()
                    waiting.extendleft(reversed(bundle))
                yield from answer or ()
        finally:
            for future in sent:
                future.cancel()

    def _submit(self, sender: Sender, bundle: list[Task], workers: int) -> _Answer:
        """The answer is done only once its result has reached this process.

        Dask's own future is done while the result is still on the worker. If the last worker dies then,
        `result()` waits for ever, and nothing would notice that the cluster is empty.
        """
        parcel = sender.parcel(bundle, workers)
        try:
            task = self._client.submit(perform, parcel, key=f"motetune-{uuid.uuid4().hex}")
            return asyncio.run_coroutine_threadsafe(_fetch(task), self._loop)
        except Exception:
            self._threads()  # If the cluster is lost, this raises the better message.
            raise

    def _answer(self, future: _Answer) -> list[Done] | None:
        try:
            answer = future.result()
        except distributed.KilledWorker:
            raise MotetuneError(KEEPS_CRASHING) from None
        except (MotetuneError, MemoryError):
            raise
        except Exception as error:
            self._threads()  # If the cluster is lost, this raises the better message.
            raise MotetuneError(f"a task failed on the cluster: {error!r:.300}. {_RESUME}") from None
        self._last_had_workers = time.monotonic()
        return answer

    def _threads(self) -> int:
        """How many tasks the cluster can run at once. Raises if it is lost, or has long had no worker."""
        threads = sum(self._ask(self._client.nthreads).values())
        if threads:
            self._last_had_workers = time.monotonic()
        elif time.monotonic() - self._last_had_workers > self._wait_for_workers:
            raise MotetuneError(
                f"the Dask scheduler has had no worker for {self._wait_for_workers:.0f} s. {_RESUME}"
            )
        return threads

    def _ask(self, method: Any, *arguments: Any, **options: Any) -> Any:
        try:
            if self._client.status != "running":
                raise ConnectionError
            return self._client.sync(
                lambda: method(*arguments, **options), callback_timeout=max(self._timeout, 1) * 2
            )
        except Exception:
            raise MotetuneError(f"lost the Dask scheduler. {_RESUME}") from None


async def _running_loop() -> asyncio.AbstractEventLoop:
    return asyncio.get_running_loop()


async def _fetch(task: distributed.Future) -> list[Done] | None:
    try:
        return await task
    finally:
        task.release()


def take(waiting: deque[Task], total: int, workers: int) -> list[Task]:
    """The tasks for the next parcel.

    Dask spends about 10 ms on a parcel, so many workers need many tasks in each. A few workers get one at a
    time, which loses least to an interrupt. Parcels shrink towards the end, so that all workers end together.
    """
    share = max(len(waiting) // (2 * workers), total // (16 * workers))
    most, seconds = min(share, workers // 8), _SECONDS_PER_WORKER * workers
    bundle = [waiting.popleft()]
    seconds -= bundle[0].seconds
    while waiting and len(bundle) < most and waiting[0].seconds <= seconds:
        seconds -= waiting[0].seconds
        bundle.append(waiting.popleft())
    return bundle


def _close(client: distributed.Client) -> None:
    with suppress(Exception):
        client.close(timeout=1)


@shared
@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each fault that is reported here in one line."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        for logger, level in zip(loggers, levels):
            logger.setLevel(level)
