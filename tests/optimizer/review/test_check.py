import json
import shutil
from pathlib import Path

from tests.optimizer.review.test_traffic import STUDY
from tests.support.runs import ROOT, changed, motetune, saved


def bursts(name, size, header="time_s", row="{}"):
    Path(name).write_text(header + "\n" + "".join(row.format(n // size) + "\n" for n in range(200 * size)))
    return name


def run(study):
    assert motetune("run", saved(study), "--out", "out").returncode == 0


def test_check_passes_like_traffic_and_fails_larger_bursts():
    bursts("packets.csv", 6)
    run(STUDY)
    passed = motetune("check", "out", "--trace", bursts("same.csv", 6))
    assert passed.returncode == 0 and "`safe` meets the limits" in passed.stdout
    failed = motetune("check", "out", "--trace", bursts("more.csv", 8), "--json")
    assert failed.returncode == 3 and "`safe` misses loss <= 1% (it is 12.5%)" in failed.stderr
    found = json.loads(failed.stdout)
    assert not found["holds"] and found["packets"] == 1600
    assert [(pick["chosen"], pick["metrics"]["loss"]) for pick in found["picks"]] == [
        (False, 0.25),
        (True, 0.125),
    ]


def test_the_exit_status_goes_by_the_chosen_pick():
    bursts("packets.csv", 6)
    run(STUDY | {"baseline": {"capacity": 2}})
    assert motetune("check", "out", "--trace", "packets.csv").returncode == 0
    assert motetune("check", "out", "--trace", "packets.csv", "--pick", "baseline").returncode == 3
    assert motetune("check", "out", "--trace", "packets.csv", "--pick", "other").returncode == 2


def test_the_runs_reading_options_are_the_default():
    bursts("packets.csv", 6, "a,b", "{0},{0}")
    run(changed(STUDY, given={"trace": {"file": "packets.csv", "column": "b", "unit": "s"}}))
    assert motetune("check", "out", "--trace", bursts("later.csv", 6, "a,b", "1,{}")).returncode == 0
    refused = motetune("check", "out", "--trace", bursts("other.csv", 6))
    assert refused.returncode == 2 and "--column b" in refused.stderr
    for flags in (["--forget-options"], ["--column", "time_s"]):
        assert motetune("check", "out", "--trace", "other.csv", *flags).returncode == 0


def test_a_run_without_a_trace_meets_a_recording():
    run(changed(STUDY, given={"trace": None}, scenarios={"arrival_rate": [6, 200]}))
    assert "choose one scenario" in motetune("check", "out", "--trace", bursts("later.csv", 6)).stderr
    statuses = [motetune("check", "out", "--trace", "later.csv", "--scenario", n).returncode for n in (1, 2)]
    assert statuses == [3, 0]


def test_a_model_that_needs_more_for_a_trace_says_what():
    run(
        {
            "model": "overflow",
            "minimize": "loss",
            "given": {"arrival_prob": 0.1, "service": 2},
            "search": {"capacity": [2]},
        }
    )
    ran = motetune("check", "out", "--trace", bursts("later.csv", 1))
    assert ran.returncode == 2 and "needs `slot_duration`" in ran.stderr


def test_a_folder_of_the_first_release():
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", "old")
    ran = motetune("check", "old", "--trace", bursts("later.csv", 50), "--json")
    assert ran.returncode == 3
    for pick in json.loads(ran.stdout)["picks"]:
        assert pick["metrics"]["loss"] >= 1 - pick["design"]["capacity"] / 50 - 1e-12


def test_a_run_of_your_own_model_is_checked_with_its_file():
    own = ["--model", shutil.copy(ROOT / "tests" / "plugin" / "mm1k.py", "node.py")]
    study = {"minimize": "capacity", "require": ["loss <= 1%"], "search": {"capacity": {"from": 1, "to": 20}}}
    study["given"] = {"trace": bursts("packets.csv", 6), "service": "1 ms"}
    assert motetune("run", saved(study), "--out", "out", *own).returncode == 0
    unnamed = motetune("check", "out", "--trace", "packets.csv")
    assert unnamed.returncode == 2 and "--model FILE.py" in unnamed.stderr
    assert motetune("check", "out", "--trace", "packets.csv", *own).returncode == 0
    assert motetune("check", "out", "--trace", bursts("more.csv", 8), *own).returncode == 3
