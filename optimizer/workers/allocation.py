"""Dask clusters that a run starts itself: on this machine, or through Slurm or PBS."""

import logging
import os
import shutil
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask
import distributed

from objectives.declaration.kinds import Number, ParameterError, Word, by_name, within
from optimizer.errors import MotetuneError, missing_extra
from optimizer.spec.files import located, read_toml
from optimizer.threads import Background
from optimizer.units import to_si

_LOOPBACK = "127.0.0.1"
_SYSTEMS = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub")}
_COUNT = Number(low=1, high=10_000, integer=True)
_TEXTS = ("memory", "walltime", "queue", "account", "interface", "python", "log_directory")
_LISTS = ("job_extra_directives", "job_script_prologue", "job_directives_skip")


@dataclass(frozen=True)
class Request:
    """`options` go to dask-jobqueue. `wait` is the seconds that the jobs may take to start."""

    system: str
    jobs: int
    wait: float
    options: dict[str, Any]


@contextmanager
def local(workers: int) -> Iterator[distributed.LocalCluster]:
    if _imported_by_a_worker():
        sys.exit(1)  # quietly: the coordinator says why
    starting = Background(lambda: _start_local(workers)).started()
    try:
        cluster = starting.result()
    except KeyboardInterrupt:
        starting.add_done_callback(lambda started: started.exception() or started.result().close())
        raise
    except RuntimeError as error:
        raise MotetuneError(
            f"the workers of the local cluster did not start ({str(error).rstrip('.')}). Each imports the "
            'main script again, so a script has to call `optimizer.run` under `if __name__ == "__main__":`'
        ) from None
    with cluster:
        try:
            yield cluster
        except BaseException:
            cluster.sync(_kill_workers, cluster)
            raise


def _start_local(workers: int) -> distributed.LocalCluster:
    """Ctrl-C is blocked here, and workers inherit that. So the coordinator can end them with no traceback."""
    if sys.platform != "win32":
        resource_tracker.ensure_running()  # started later, it would unblock the signal
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        memory_limit=0,
        security=_security(),
    )


def _imported_by_a_worker() -> bool:
    """multiprocessing gives the main script this name while a new process imports it."""
    return any(frame.f_globals.get("__name__") == "__mp_main__" for frame, _ in traceback.walk_stack(None))


async def _kill_workers(cluster: distributed.LocalCluster) -> None:
    """End the workers at once, since closing the cluster would wait for the tasks under way."""
    for nanny in cluster.workers.values():
        nanny.status = distributed.Status.closing_gracefully  # or it would start another
        if nanny.pid is not None:
            with suppress(ProcessLookupError):
                os.kill(nanny.pid, signal.SIGTERM)


def read(path: Path) -> Request:
    written = read_toml(path)
    with located(path):
        table = by_name(written, ("system", "jobs", "cores", "wait", "host", *_TEXTS, *_LISTS))
        for key in ("system", "cores", "memory"):
            if key not in table:
                raise ParameterError(f'`{key}` is missing; give system = "slurm", cores = 8, memory = "8 GB"')
        for key in (*_TEXTS, "host"):
            if key in table:
                table[key] = " ".join(table[key].split()) if isinstance(table[key], str) else ""
                if not table[key]:
                    raise ParameterError(f"`{key}` must be some text in quotes")
        for key in _LISTS:
            lines = table.get(key, [])
            if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
                raise ParameterError(f"`{key}` must be a list of lines in quotes")
        system = within("`system`", Word(tuple(_SYSTEMS)), table.pop("system"))
        jobs, cores = (within(f"`{key}`", _COUNT, table.pop(key, 1), to_si) for key in ("jobs", "cores"))
        wait = within("`wait`", Number("s", above=True), table.pop("wait", 3600), to_si)
    scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    workers = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    if "host" in table:
        scheduler["host"] = table.pop("host")
    elif "interface" not in table:
        scheduler["host"] = _LOOPBACK
        workers += ["--host", _LOOPBACK]
    options = {
        "cores": cores,
        "processes": cores,
        "scheduler_options": scheduler,
        "worker_extra_args": workers,
    }
    return Request(system, jobs, wait, table | options)


def build_cluster(request: Request) -> Any:
    """A scheduler with no jobs yet."""
    try:
        import dask_jobqueue
    except ImportError:
        raise missing_extra("A Slurm or PBS allocation", "cluster") from None
    kind = getattr(dask_jobqueue, _SYSTEMS[request.system][0])
    return kind(name="motetune", job_name="motetune", security=_security(), **request.options)


@contextmanager
def submit(request: Request) -> Iterator[Any]:
    command = _SYSTEMS[request.system][1]
    if shutil.which(command) is None:
        raise MotetuneError(f"`{command}` is not on the PATH; run this on a login node of the cluster")
    with build_cluster(request) as cluster:
        if request.options["scheduler_options"].get("host") == _LOOPBACK:
            logging.getLogger("motetune").warning(
                "the scheduler listens on loopback, so only jobs on this machine can join; "
                "set `interface` or `host` in the allocation file for other nodes"
            )
        # `scale` would submit in the background, where a refusal is only logged.
        for _ in range(request.jobs):
            cluster.worker_spec.update(cluster.new_worker_spec())
        try:
            cluster.sync(_started, cluster)
        except Exception as error:
            for job in cluster.workers.values():
                if job.job_id is None:  # closing the cluster insists that every job has ended
                    job.status = distributed.Status.failed
            reason = str(error).rpartition("stderr:")[2].strip()[:300]
            raise MotetuneError(f"`{command}` refused the job: {reason}") from None
        yield cluster


async def _started(cluster: Any) -> None:
    """Awaiting a cluster starts the jobs that its `worker_spec` lists."""
    await cluster


def _security() -> distributed.Security | None:
    """Dask's configured TLS settings, if there are any. Passing them is what makes the address tls://."""
    configured = dask.config.get("distributed.comm.tls.ca-file", None)
    return distributed.Security(require_encryption=True) if configured else None
