"""Optuna's own tools open what we store. PostgreSQL is a real server, started here on loopback."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import optuna
import optuna_dashboard
import psutil
import psycopg
import pytest

import optimizer
from optimizer.store import database
from tests.support.runs import (
    COMMAND,
    FAULTY,
    WAKEUP,
    changed,
    free_port,
    judged,
    manifest,
    motetune,
    results,
    saved,
    started,
    stored,
    wait_for,
)

PASSWORD = "tr0ub4dor"
SAMPLED = changed(FAULTY, given={"pause": 0.005}, options={"method": "nsga2", "trials": 150})


class Server:
    def __init__(self, programs, folder):
        self.programs, self.folder, self.port = programs, folder, free_port()
        self.url = f"postgresql://tester:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        (folder / "password").write_text(PASSWORD)
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(folder, self.user)
        self.call("initdb", "-U", "tester", "-A", "scram-sha-256", "--pwfile=password", "--no-sync")

    def call(self, program, *arguments):
        command = [self.programs / program, "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, capture_output=True)

    def start(self):
        self.call("pg_ctl", "start", "-l", "log", "-o", f"-p {self.port} -h 127.0.0.1 -k {self.folder}")

    def stop(self):
        self.call("pg_ctl", "stop", "-m", "immediate")


@pytest.fixture(scope="module")
def postgres():
    found = shutil.which("initdb") or next(Path("/usr/lib/postgresql").glob("*/bin/initdb"), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(found).parent, Path(folder))
        server.start()
        yield server
        server.stop()


def test_the_dashboard_opens_a_run_and_sees_its_limits():
    optimizer.run(changed(WAKEUP, options={"method": "nsga2"}), "out")
    backend = optuna.storages.journal.JournalFileBackend("out/study.log")
    app = optuna_dashboard.wsgi(optuna.storages.JournalStorage(backend))
    request = {"REQUEST_METHOD": "GET", "PATH_INFO": "/api/studies/0", "wsgi.errors": None}
    page = json.loads(b"".join(app(request, lambda *_: None)))
    assert len(page["trials"]) == 24
    assert page["objective_names"] == ["power", "delay"]
    assert len(stored("out").best_trials) == manifest("out")["designs"]["front"]
    assert any(trial["constraints"][0] > 0 for trial in page["trials"])


def test_sqlite_holds_each_study_once():
    for out in ("first", "again"):
        result = optimizer.run(WAKEUP, out, storage="sqlite:///studies.db")
    study = optuna.load_study(study_name=None, storage="sqlite:///studies.db")
    assert [trial.values for trial in study.trials] == result.front[
        ["power [W]", "delay [s]"]
    ].to_numpy().tolist()
    assert not Path("first/study.log").exists()
    optimizer.run(changed(WAKEUP, given={"arrival_rate": 9}), storage="sqlite:///studies.db")
    assert len(optuna.get_all_study_names("sqlite:///studies.db")) == 2


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def new_database(request):
    if request.param == "sqlite":
        return "sqlite:///studies.db"
    url, name = request.getfixturevalue("postgres").url, f"new_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"{url.rpartition('/')[0]}/{name}".replace("postgresql", "postgresql+psycopg")


@pytest.mark.slow
@pytest.mark.parametrize("overwrite", [False, True])
def test_runs_that_start_together_on_a_new_database_store_each_trial_once(new_database, overwrite):
    study = saved(changed(FAULTY, options={"method": "nsga2", "trials": 60}))
    script = (
        "import sys, optimizer.pipeline, optimizer.store.database; print(flush=True); input();"
        f"optimizer.run({study!r}, sys.argv[1], jobs=1, storage={new_database!r}, overwrite={overwrite})"
    )
    with contextlib.ExitStack() as stack:
        runs = [
            stack.enter_context(started(sys.executable, "-c", script, out, stdin=subprocess.PIPE))
            for out in "abc"
        ]
        for run in runs:
            run.stdout.readline()
        for run in runs:
            print(file=run.stdin, flush=True)
        errors = [run.communicate(timeout=100)[1] for run in runs]
    assert [run.returncode for run in runs] == [0, 0, 0], errors
    trials = optuna.load_study(study_name=None, storage=new_database).trials
    assert len(trials) == len({tuple(trial.params.values()) for trial in trials}) == 60


def test_overwrite_replaces_the_trials_in_a_database(new_database):
    for trials in (60, 20):
        study = changed(FAULTY, options={"method": "nsga2", "trials": trials})
        result = optimizer.run(study, "out", storage=new_database, overwrite=True)
    assert len(result.study.trials) == 20
    assert sorted(trial.params["x"] for trial in result.study.best_trials) == list(result.front["x"])


def test_runs_in_threads_leave_optunas_verbosity_as_it_was():
    before = optuna.logging.get_verbosity()
    with ThreadPoolExecutor() as pool:
        first = pool.submit(optimizer.run, changed(FAULTY, given={"pause": 0.0005}), "first", jobs=1)
        wait_for(judged)
        second = pool.submit(optimizer.run, changed(FAULTY, given={"pause": 0.002}), "second", jobs=1)
    assert len(first.result().front) == len(second.result().front) == 40
    assert optuna.logging.get_verbosity() == before


@pytest.mark.slow
def test_postgres_survives_a_crash_and_no_password_is_written(postgres):
    with started(*COMMAND, "run", saved(SAMPLED), "--out", "out", "--storage", postgres.url) as run:
        wait_for(lambda: len(judged()) > 55)
        postgres.stop()
        said = "".join(run.communicate(timeout=100))
    assert run.returncode == 1 and "cannot use the database" in said and "Traceback" not in said
    refused = motetune("run", "study.toml", "--out", "out", "--storage", postgres.url)
    assert refused.returncode == 1 and "Connection refused" in refused.stderr
    postgres.start()
    ran = motetune("run", "study.toml", "--out", "out", "--storage", postgres.url)
    assert ran.returncode == 0
    optimizer.run("study.toml", "unbroken")
    assert results("out") == results("unbroken")
    url = postgres.url.replace("postgresql", "postgresql+psycopg")
    trials = optuna.load_study(study_name=manifest("out")["study_name"], storage=url).trials
    assert [trial.params for trial in trials] == [trial.params for trial in stored("unbroken").trials]
    assert PASSWORD not in said + refused.stderr + ran.stdout + ran.stderr
    assert not any(
        PASSWORD.encode() in path.read_bytes() for path in Path("out").rglob("*") if path.is_file()
    )


def test_a_frozen_database_is_given_up_on(postgres, monkeypatch):
    monkeypatch.setattr(database, "_TIMEOUT", 1.0)
    server = psutil.Process(int((postgres.folder / "data/postmaster.pid").read_text().split()[0]))
    server.send_signal(signal.SIGSTOP)
    try:
        with pytest.raises(optimizer.MotetuneError, match="no answer"):
            optimizer.run(WAKEUP, storage=postgres.url)
    finally:
        server.send_signal(signal.SIGCONT)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://tester:s3cr3t@127.0.0.1:{port}/postgres",
        "postgresql://tester@127.0.0.1:{port}/postgres?password=s3cr3t",
        "postgresql://tester:x@s3cr3t@127.0.0.1:{port}/postgres",
        "postgresql://tester:s3cr3t",
        "mysql://tester:s3cr3t@127.0.0.1/x",
    ],
)
def test_a_wrong_password_or_url_is_not_echoed(postgres, url):
    ran = motetune("run", saved(WAKEUP), "--storage", url.format(port=postgres.port))
    assert ran.returncode in (1, 2)
    assert "s3cr3t" not in ran.stderr + ran.stdout
