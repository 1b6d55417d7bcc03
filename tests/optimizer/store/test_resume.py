"""Nothing is lost, mixed or done twice."""

import json
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import pytest

import optimizer
from optimizer.spec.files import BUNDLED
from tests.support.runs import (
    COMMAND,
    FAULTY,
    ROOT,
    WAKEUP,
    apart,
    changed,
    judged,
    manifest,
    motetune,
    results,
    saved,
    started,
    stored,
    wait_for,
)

SLOW = changed(FAULTY, given={"pause": 0.003, "claimed": 0.02})
SAMPLED = changed(SLOW, options={"method": "nsga2", "trials": 300})


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
@pytest.mark.parametrize(("study", "metrics"), [(SLOW, 2), (SAMPLED, 3)], ids=["sweep", "sampled"])
@pytest.mark.slow
def test_a_stopped_run_resumes(stop, study, metrics):
    optimizer.run(study, "unbroken", jobs=1)
    work = len(judged(metrics))
    Path("judged.log").unlink()
    with started(*COMMAND, "run", saved(study), "--out", "out", "--jobs", 1) as run:
        wait_for(lambda: len(judged()) > 130)
        refused = motetune("run", "study.toml", "--out", "out")
        run.send_signal(stop)
        errors = run.communicate()[1]
    assert refused.returncode == 2 and "in use by another run" in refused.stderr
    assert run.returncode == (130 if stop == signal.SIGINT else -9) and "Traceback" not in errors
    with Path("out/study.log").open("a") as journal:
        journal.write('{"op_code":4,"worker_id":"torn')
    Path("out/study.log.lock").symlink_to("study.log")
    optimizer.run("study.toml", "out", jobs=1)
    assert results("out") == results("unbroken")
    assert [t.params for t in stored("out").trials] == [t.params for t in stored("unbroken").trials]
    assert len(judged(metrics)) <= work + 20


@pytest.mark.slow
def test_kills_at_random_moments():
    study, moments = (
        saved(changed(WAKEUP, search={"battery": {"from": 1, "to": 9}}, options={"trials": 400})),
        random.Random(0),
    )
    optimizer.run(study, "unbroken")
    for _ in range(4):
        seen = len(list(Path("out/checkpoints").glob("*")))
        with started(*COMMAND, "run", study, "--out", "out") as run:
            wait_for(
                lambda seen=seen: (
                    len(list(Path("out/checkpoints").glob("*"))) > seen or run.poll() is not None
                )
            )
            time.sleep(moments.uniform(0, 0.3))
    optimizer.run(study, "out")
    assert results("out") == results("unbroken")
    assert len(stored("out").trials) == len(stored("unbroken").trials)


def test_a_finished_run_is_not_done_again_and_damaged_work_is():
    optimizer.run(FAULTY, "out", jobs=1)
    before, work, trials = results("out"), len(judged()), len(stored("out").trials)
    Path("out/front.csv").unlink()
    optimizer.run(FAULTY, "out", jobs=1)
    assert (results("out"), len(judged()), len(stored("out").trials)) == (before, work, trials)
    chunk = Path("out/checkpoints/search-sweep-0-0.checkpoint")
    chunk.write_bytes(chunk.read_bytes()[:-30])
    optimizer.run(FAULTY, "out", jobs=1)
    assert results("out") == before
    assert work < len(judged()) <= work + 40


@pytest.mark.parametrize("options", [{}, {"method": "nsga2", "trials": 400}], ids=["sweep", "sampled"])
def test_a_resume_tries_failed_designs_again_and_little_else(options):
    study = changed(FAULTY, given={"raises": 7}, options=options)
    for _ in range(2):
        assert 7 not in set(optimizer.run(study, "out", jobs=1).front["x"])
    Path("spared").touch()
    Path("judged.log").unlink()
    mended = optimizer.run(study, "out", jobs=1)
    assert list(mended.front["x"]) == list(range(40)) and "failed" not in str(mended.warnings)
    assert len(judged()) < 150  # of 400: one chunk again, and the front
    assert len(mended.study.best_trials) == 40
    optimizer.run(study, "unbroken", jobs=1)
    assert results("out") == results("unbroken")


@pytest.mark.slow
def test_an_edited_plug_in_is_computed_again():
    shutil.copy(ROOT / "tests/support/site/faulty_models.py", source := Path("faulty_models.py"))
    assert apart("run", saved(FAULTY), "--out", "out", "--jobs", 1).returncode == 0
    source.write_text(source.read_text().replace("x + 0.5 * y", "x + 0.5 * y + 1000"))
    ran = apart("run", "study.toml", "--out", "out", "--jobs", 1)
    assert "another version of the model" in ran.stderr
    assert stored("out").trials[0].values[0] == 1000


@pytest.mark.parametrize(
    "change", [{"given": {"arrival_rate": 61}}, {"options": {"seed": 1}}, {"options": {"trials": 5}}]
)
def test_a_changed_study_is_refused_and_the_results_stay(change):
    optimizer.run(WAKEUP, "out")
    before = results("out")
    for _ in range(2):
        with pytest.raises(optimizer.InputError, match="--overwrite"):
            optimizer.run(changed(WAKEUP, **change), "out")
        shutil.rmtree("out/checkpoints", ignore_errors=True)
    assert results("out") == before
    result = optimizer.run(changed(WAKEUP, **change), "out", overwrite=True)
    assert len(stored("out").trials) == len(result.front)


def test_a_changed_trace_is_refused():
    text = (BUNDLED / "bursty.csv").read_text()
    study = changed(WAKEUP, given={"trace": "packets.csv", "arrival_rate": None, "batch": None})
    Path("packets.csv").write_text(text)
    optimizer.run(study, "out")
    Path("packets.csv").write_text(text + "2400.5\n")
    with pytest.raises(optimizer.InputError, match="different study or trace"):
        optimizer.run(study, "out")


def test_default_folders_never_collide_and_other_files_are_safe():
    other = changed(WAKEUP, given={"arrival_rate": 9})
    assert [optimizer.run(study).folder.name for study in (WAKEUP, other, WAKEUP)] == [
        "wakeup",
        "wakeup-2",
        "wakeup",
    ]
    Path("front.csv").write_text("mine")
    with pytest.raises(optimizer.InputError, match=r"holds front\.csv"):
        optimizer.run(WAKEUP, ".")


def test_limits_that_nothing_met_can_be_relaxed_in_place():
    with pytest.raises(optimizer.InfeasibleError):
        optimizer.run(changed(WAKEUP, require=["delay < 1 ms"]), "out")
    assert len(optimizer.run(WAKEUP, "out").front) > 1


def test_results_of_another_version_are_kept_apart():
    optimizer.run(WAKEUP, "out")
    owner = Path("out/checkpoints/owner.json")
    owner.write_text(json.dumps(json.loads(owner.read_text()) | {"build": "0.0.1+abc"}))
    optimizer.run(WAKEUP, "out")
    assert results("out/from-0.0.1+abc") == results("out")
    assert (
        len(stored("out/from-0.0.1+abc").trials)
        == len(stored("out").trials)
        == manifest("out")["designs"]["front"]
    )


@pytest.mark.parametrize("room", [20_000, 1_000_000], ids=["journal", "report"])
def test_a_disk_that_takes_no_more(room):
    study = saved(changed(FAULTY, options={"method": "nsga2", "trials": 200}))
    ran = apart(
        "run",
        study,
        "--out",
        "out",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert ran.returncode == 1
    assert ran.stderr.startswith("error: cannot write out/") or "cannot write /" in ran.stderr
    assert not list(Path("out").glob("*.part")) and not Path("out/report.html").exists()
    optimizer.run(study, "out")
    optimizer.run(study, "unbroken")
    assert results("out") == results("unbroken")
    assert len(stored("out").trials) == 200


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk():
    Path("out").mkdir()
    Path("out/.front.csv.part").symlink_to("/dev/full")
    with pytest.raises(optimizer.MotetuneError, match=r"cannot write out/front\.csv: No space left"):
        optimizer.run(WAKEUP, "out")
    assert len(optimizer.run(WAKEUP, "out").front) > 1
