"""Local workers and a real Dask cluster on loopback, with faults injected for real."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import optimizer
from optimizer.spec.files import BUNDLED
from optimizer.workers import allocation
from optimizer.workers.cluster import take
from tests.support.runs import (
    COMMAND,
    FAULTY,
    ROOT,
    WAKEUP,
    apart,
    changed,
    free_port,
    judged,
    results,
    saved,
    started,
    wait_for,
)

pytestmark = pytest.mark.slow
COSTLY = changed(FAULTY, given={"claimed": 0.02})
IMPATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}


@contextlib.contextmanager
def cluster(workers=2, env=None, protocol="tcp"):
    """Workers have a folder of their own, so they cannot see the study's files."""
    port, quiet = free_port(), ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    address, env = f"{protocol}://127.0.0.1:{port}", {"DASK_LOGGING__DISTRIBUTED": "critical"} | (env or {})
    Path("elsewhere").mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_scheduler",
            "--port",
            port,
            "--protocol",
            protocol,
            *quiet,
        ]
        processes = [stack.enter_context(started(*command, env=env))]
        for _ in range(workers):
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                address,
                "--nthreads",
                1,
                "--no-nanny",
                *quiet,
            ]
            processes.append(stack.enter_context(started(*command, env=env, cwd="elsewhere")))
        yield address, processes


def wait_until_connected(worker):
    wait_for(lambda: any(c.status == "ESTABLISHED" for c in psutil.Process(worker.pid).net_connections()))


def test_one_core_all_cores_and_a_cluster_give_the_same_bytes():
    Path("packets.csv").write_bytes((BUNDLED / "bursty.csv").read_bytes())
    traffic = {
        "trace": "packets.csv",
        "arrival_rate": None,
        "batch": None,
        "service": {"dist": "exponential", "mean": 0.004},
    }
    studies = [
        COSTLY,
        changed(COSTLY, given={"claimed": 0.2}, options={"method": "nsga2", "trials": 70}),
        changed(WAKEUP, given=traffic, scenarios={"time_scale": [1, 2]}),
    ]
    with cluster() as (address, processes):
        for number, study in enumerate(studies):
            optimizer.run(study, f"{number}/one", jobs=1)
            Path("judged.log").write_text("")
            optimizer.run(study, f"{number}/dask", cluster=address)
            assert {row[0] for row in judged()} <= {process.pid for process in processes[1:]}
            assert apart("run", saved(study), "--out", f"{number}/two", "--jobs", 2).returncode == 0
            assert results(f"{number}/one") == results(f"{number}/two") == results(f"{number}/dask")


def test_a_local_cluster_listens_on_loopback_only():
    study = saved(changed(COSTLY, given={"pause": 0.003}))
    with started(*COMMAND, "run", study, "--cluster", "local", "--jobs", 2) as run:
        wait_for(judged)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        hosts = {c.laddr.ip for process in family for c in process.net_connections() if c.status == "LISTEN"}
        assert run.wait(100) == 0
    assert hosts == {"127.0.0.1"}


@pytest.mark.parametrize("through", ["joblib", "dask"])
def test_a_killed_worker_costs_only_the_chunks_under_way(through):
    study = changed(COSTLY, given={"kills": 25, "once": 1})
    with cluster() if through == "dask" else contextlib.nullcontext([None]) as (address, *_):
        ran = apart(
            "run", saved(study), "--out", "out", *(["--cluster", address] if address else ["--jobs", 2])
        )
    assert ran.returncode == 0, ran.stderr
    assert Path("spared").exists()
    assert 400 < len(judged(2)) <= 400 + 100 + 3 * 20
    optimizer.run(study, "unbroken", jobs=1)
    assert results("out") == results("unbroken")


@pytest.mark.parametrize(
    "options", [["--jobs", 2], ["--jobs", 2, "--cluster", "local"]], ids=["joblib", "dask"]
)
def test_a_task_that_keeps_killing_workers_is_an_error_and_the_run_resumes(options):
    study = saved(changed(COSTLY, given={"kills": 25}))
    ran = apart("run", study, *options)
    assert ran.returncode == 1
    assert "keeps killing its worker" in ran.stderr and "Traceback" not in ran.stderr
    Path("spared").touch()
    assert len(optimizer.run(study, jobs=1).front) == 40


def test_an_unreachable_scheduler():
    ran = apart("run", saved(COSTLY), "--cluster", f"tcp://127.0.0.1:{free_port()}", env=IMPATIENT)
    assert (ran.returncode, ran.stderr.count("\n")) == (1, 1)
    assert "cannot reach the Dask scheduler" in ran.stderr


@pytest.mark.parametrize(("victim", "message"), [(0, "lost the Dask scheduler"), (1, "has had no worker")])
def test_losing_the_scheduler_or_the_only_worker(victim, message):
    study = saved(changed(COSTLY, given={"pause": 0.005}))
    with cluster(workers=1) as (address, processes):
        wait_until_connected(processes[1])
        with started(*COMMAND, "run", study, "--cluster", address, env=IMPATIENT) as run:
            wait_for(lambda: len(judged()) > 60)
            processes[victim].kill()
            errors = run.communicate(timeout=100)[1]
    assert run.returncode == 1
    assert message in errors and "Traceback" not in errors
    assert len(optimizer.run(study, jobs=1).front) == 40
    assert len(judged(2)) <= 400 + 100 + 3 * 20


def test_losing_the_only_worker_after_it_finished_a_parcel_and_before_it_sent_the_result():
    Path("script.py").write_text(
        "import os\n"
        "from optimizer.cli import main\n"
        "from optimizer.workers import cluster\n"
        "class Fatal:\n"
        "    def __reduce__(self):\n"
        "        os._exit(1)\n"
        "cluster.perform = lambda parcel: Fatal()\n"
        "main()\n"
    )
    with cluster(workers=1) as (address, processes):
        wait_until_connected(processes[1])
        with started(
            sys.executable, "script.py", "run", saved(COSTLY), "--cluster", address, env=IMPATIENT
        ) as run:
            errors = run.communicate(timeout=100)[1]
        assert processes[1].poll() == 1
    assert "has had no worker" in errors and "Traceback" not in errors


def test_a_worker_of_another_version_is_refused():
    shutil.copytree(ROOT / "optimizer", "elsewhere/optimizer")
    Path("elsewhere/optimizer/version.py").write_text('__version__ = "0.0.9"\n')
    with (
        cluster(workers=1) as (address, _),
        pytest.raises(optimizer.MotetuneError, match=r"has motetune 0\.0\.9"),
    ):
        optimizer.run(COSTLY, cluster=address)
    assert not judged()


def test_a_worker_with_an_edited_plug_in_is_refused():
    Path("elsewhere").mkdir()
    source = (ROOT / "tests/support/site/faulty_models.py").read_text()
    Path("elsewhere/faulty_models.py").write_text(source.replace("0.5 * y", "0.6 * y"))
    with (
        cluster(workers=1) as (address, _),
        pytest.raises(optimizer.MotetuneError, match="other source for the model `faulty`"),
    ):
        optimizer.run(COSTLY, cluster=address)
    assert not judged()


def test_a_users_file_reaches_workers_that_cannot_see_it():
    Path("radio.py").write_text("import random\ndef draw(seed): return random.Random(seed).random()\n")
    Path("node.py").write_text(
        "import radio\ndef node(x, seed):\n    return {'cost': x, 'delay': (5 + radio.draw(seed)) / x}\n"
    )
    study = saved({"minimize": ["cost", "delay"], "search": {"x": {"from": 1, "to": 6}}})
    with cluster() as (address, _):
        for out, *options in (["dask", "--cluster", address], ["one", "--jobs", 1], ["two", "--jobs", 2]):
            ran = apart("run", study, "--model", "node.py", "--out", out, *options)
            assert ran.returncode == 0 and "failed" not in ran.stderr, ran.stderr
    assert results("dask") == results("one") == results("two")


def test_a_script_without_a_main_guard_is_told_so():
    Path("script.py").write_text(f"import optimizer\noptimizer.run({FAULTY}, cluster='local', jobs=1)\n")
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=100)
    assert '`if __name__ == "__main__":`' in ran.stderr.splitlines()[-1]
    assert ran.stderr.count("Traceback") == 1 and "scheduler" not in ran.stderr


def test_parcels_of_many_tasks_give_the_same_bytes(monkeypatch):
    study, sizes = changed(COSTLY, given={"claimed": 0.1}), []

    def as_for_many(waiting, total, workers):
        bundle = take(waiting, 1000 * total, 64)
        sizes.append(len(bundle))
        return bundle

    monkeypatch.setattr("optimizer.workers.cluster.take", as_for_many)
    with cluster() as (address, _):
        optimizer.run(study, "many", cluster=address)
    optimizer.run(study, "one", jobs=1)
    assert max(sizes) > 4 and results("many") == results("one")


def test_dask_tls_settings_are_honoured():
    request = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost"
    subprocess.run(request.split(), check=True, capture_output=True)
    prefix = "DASK_DISTRIBUTED__COMM__TLS__"
    tls = {f"{prefix}CA_FILE": str(Path("cert.pem").absolute())} | {
        f"{prefix}{role}__{part.upper()}": str(Path(f"{part}.pem").absolute())
        for role in ("SCHEDULER", "WORKER", "CLIENT")
        for part in ("cert", "key")
    }
    with cluster(workers=1, env=tls, protocol="tls") as (address, _):
        assert apart("run", saved(COSTLY), "--cluster", address, env=tls).returncode == 0
        assert apart("run", saved(COSTLY), "--cluster", address, env=IMPATIENT).returncode == 1


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH --cpus-per-task=4", "#SBATCH -t 00:30:00"]),
        ("pbs", ["#PBS -q short", "ncpus=4", "walltime=00:30:00"]),
    ],
)
def test_job_scripts(system, lines):
    request = {
        "system": system,
        "jobs": 2,
        "cores": 4,
        "memory": "8 GB",
        "walltime": "00:30:00",
        "queue": "short",
    }
    with allocation.build_cluster(allocation.read(Path(saved(request)))) as jobs:
        script = jobs.job_script()
    assert all(
        line in script
        for line in [*lines, "tcp://127.0.0.1:", "--nthreads 1", "--nworkers 4", "--host 127.0.0.1"]
    )


def test_a_refused_submission_is_an_error():
    Path("sbatch").write_text("#!/bin/sh\necho 'invalid partition' >&2\nexit 1\n")
    Path("sbatch").chmod(0o755)
    request = saved({"system": "slurm", "cores": 1, "memory": "1 GB"}, "slurm.toml")
    ran = apart(
        "run",
        saved(COSTLY),
        "--cluster",
        request,
        env={"PATH": f"{Path.cwd()}:{os.environ['PATH']}"},
        timeout=60,
    )
    assert ran.returncode == 1
    assert "invalid partition" in ran.stderr and "Traceback" not in ran.stderr


def test_a_wrong_allocation_file():
    with pytest.raises(optimizer.InputError, match="did you mean `walltime`"):
        optimizer.run(COSTLY, cluster=saved({"system": "slurm", "waltime": "1:00"}))
