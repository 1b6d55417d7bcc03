"""Run folders of every released format keep opening. Never rewrite a fixture: add one for a new format."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from optimizer.spec.load import load
from optimizer.store.manifest import open_run, same_study
from tests.support.runs import ROOT, manifest, motetune, results, stored


@pytest.fixture
def folder():
    return Path(shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", "old"))


def test_format_1_opens(folder):
    assert motetune("export", folder).stdout.encode() == results(folder)[1]
    header = motetune("export", folder, "--format", "contiki-ng", "--scenario", "time_scale=0.5").stdout
    assert "#define TSCH_QUEUE_CONF_NUM_PER_NEIGHBOR 8\n" in header and "capacity from 4 to 7" in header
    assert len(stored(folder).trials) == manifest(folder)["designs"]["front"] > 0


def test_format_2_opens_with_a_traces_nodes_and_without_a_users_code():
    network, own = (ROOT / "tests" / "fixtures" / "format-2" / name for name in ("network", "own-model"))
    for each in (shutil.copytree(network, "network"), shutil.copytree(own, "own")):
        assert motetune("export", each).stdout.encode() == results(each)[1]
        assert len(stored(each).trials) == manifest(each)["designs"]["front"] > 0
    header = motetune("export", "network", "--format", "contiki-ng").stdout
    assert "#define ORCHESTRA_CONF_UNICAST_PERIOD 17\n" in header and "capacity from 4 to 7" in header
    assert motetune("check", "network", "--trace", "network/packets.csv").returncode == 0
    assert "#define MOTETUNE_SIZE 3\n" in motetune("export", "own", "--format", "c").stdout


def test_an_unfinished_run_of_format_2_is_known_again():
    old = Path(shutil.copytree(ROOT / "tests" / "fixtures" / "format-2" / "network", "network"))
    fingerprint = manifest(old)["fingerprint"]
    (old / "run.json").unlink()
    assert same_study(old, fingerprint, load(old / "node.toml"))
    text = (old / "node.toml").read_text().replace("[given]", "[given]\ncapture = 0.5")
    (old / "node.toml").write_text(text)
    assert not same_study(old, fingerprint, load(old / "node.toml"))


def test_format_3_opens_with_its_choices_and_units():
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "format-3", "new")
    assert motetune("export", folder).stdout.encode() == results(folder)[1]
    assert {trial.params["mode"] for trial in stored(folder).trials} == {"light", "deep"}
    header = motetune("export", folder, "--format", "c", "--pick", "delay").stdout
    assert "mode light" in header and "max_wait 70 min" in header


def test_an_unfinished_run_of_format_3_is_known_again():
    old = Path(shutil.copytree(ROOT / "tests" / "fixtures" / "format-3", "old"))
    fingerprint = manifest(old)["fingerprint"]
    (old / "run.json").unlink()
    assert same_study(old, fingerprint, load(old / "node.toml"))


def test_format_4_opens_and_knows_which_values_were_defaults():
    folder = Path(shutil.copytree(ROOT / "tests" / "fixtures" / "format-4", "new"))
    assert motetune("export", folder).stdout.encode() == results(folder)[1]
    assert len(stored(folder).trials) == manifest(folder)["designs"]["front"] > 0
    assert "#define MOTETUNE_PACK 4\n" in motetune("export", folder, "--format", "c").stdout
    defaults = open_run(folder)[0].defaults
    assert "capacity" in defaults and "link_success" not in defaults


def test_its_study_still_runs_in_it_with_the_same_columns_and_values(folder):
    before = results(folder)
    assert motetune("run", folder / "node.toml", "--out", folder).returncode == 0
    for old, new in zip(before, results(folder)):
        old, new = (pd.read_csv(io.BytesIO(table)) for table in (old, new))
        assert list(new)[: len(old.columns)] == list(old)
        if "pick" not in old:
            design = ["time_scale", "threshold", "capacity"]
            pd.testing.assert_frame_equal(new[design], old[design])
            # Format 1 let the trace's ends count. They play no part in these two where nothing waits.
            at_once, same = old["threshold"] == 1, ["loss", "delay [s]"]
            pd.testing.assert_frame_equal(new[at_once][same], old[at_once][same], rtol=1e-9)


@pytest.mark.parametrize("finished", [True, False], ids=["finished", "unfinished"])
def test_its_study_keeps_its_default_folder_and_another_is_refused(folder, finished):
    old, home = manifest(folder), Path("results/node")
    if finished:
        shutil.copytree(folder, home)
    (home / "checkpoints").mkdir(parents=True)
    owner = {key: old[key] for key in ("fingerprint", "trials", "build")}
    (home / "checkpoints/owner.json").write_text(json.dumps(owner))
    text = (folder / "node.toml").read_text()
    for setting in ("battery = 77", 'max_wait = "1 s"'):
        (folder / "other.toml").write_text(text.replace("[given]", f"[given]\n{setting}"))
        refused = motetune("run", folder / "other.toml", "--out", home)
        assert refused.returncode == 2
        assert "different study" in refused.stderr or "unknown parameter" in refused.stderr
    ran = motetune("run", folder / "node.toml")
    assert ran.returncode == 0 and "from another version of motetune" in ran.stderr
    assert [path.name for path in Path("results").iterdir()] == ["node"]
    assert (home / f"from-{old['build']}/front.csv").exists() == finished


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 99}, "needs a newer"), ({"study": 3}, "damaged")]
)
def test_what_cannot_be_opened_says_why(folder, change, message):
    (folder / "run.json").write_text(json.dumps(manifest(folder) | change))
    ran = motetune("export", folder)
    assert ran.returncode == 2 and message in ran.stderr
