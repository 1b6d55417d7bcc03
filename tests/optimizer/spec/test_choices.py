"""Named alternatives, from the study file to the header."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import objectives
import optimizer
from optimizer.errors import InputError
from optimizer.search.evaluator import designs_at
from optimizer.spec.load import load
from optimizer.spec.study import Case
from optimizer.store.manifest import open_run
from tests.support.runs import WAKEUP, changed, manifest, motetune, results, saved, stored

MODES = {
    "light": {"sleep_power": "0.8 mA", "setup_time": "3 s"},
    "deep": {"sleep_power": "0.15 mA", "setup_time": "5 s"},
}
SLEEP = {
    "model": "wakeup",
    "minimize": ["current"],
    "given": {"period": "5 min", "service": "1 us", "threshold": 1, "capacity": 4}
    | {"active_power": "200 mA", "wake_energy": 0},
    "choices": {"mode": MODES},
}
CHIPS = {"slow": {"service": 0.008, "active_power": 0.02}, "fast": {"active_power": 0.06}}
NAPS = {"nap": {"sleep_power": 1e-3, "setup_time": 0}, "off": {"sleep_power": 1e-5}}
TWO_TABLES = changed(
    WAKEUP, search={"threshold": [1, 3], "capacity": [4, 16]}, choices={"chip": CHIPS, "sleep": NAPS}
)


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_light_sleep_beats_deep_sleep_that_wakes_slowly():
    """The mean of the two currents, weighted by time: 2.79 mA against 3.48 mA."""
    ran = motetune("run", saved(changed(SLEEP, baseline={"mode": "Deep"})), "--out", "out", "--jobs", 1)
    assert ran.returncode == 0, ran.stderr
    assert "Choose mode light." in ran.stdout
    currents = {row["mode"]: float(row["current [A]"]) for row in rows("out/recommendations.csv")}
    expected = {"light": (3 * 0.2 + 297 * 0.8e-3) / 300, "deep": (5 * 0.2 + 295 * 0.15e-3) / 300}
    assert currents == pytest.approx(expected, rel=1e-4)
    assert [trial.params for trial in stored("out").trials] == [{"mode": "light"}]
    rests_on = {row["parameter"]: row for row in rows("out/sensitivity.csv")}
    share_of_waking = 3 * (0.2 - 0.8e-3) / 300 / expected["light"]
    assert float(rests_on["setup_time"]["current [A]"]) == pytest.approx(share_of_waking, rel=0.01)
    header = motetune("export", "out", "--format", "c").stdout
    assert '#define MOTETUNE_MODE "light"' in header
    assert "#define MOTETUNE_SETUP_TIME_MS 3000" in header


@pytest.mark.parametrize("method", ["exhaustive", "nsga2", "tpe"])
def test_every_method_finds_the_front_of_the_separate_studies(method):
    quick = {"effort": 0.01, "sensitivity": False}
    study = changed(TWO_TABLES, options=quick | {"method": method, "trials": 16})
    front = optimizer.run(study, out="out", jobs=1).front
    designs = {}
    for chip, nap, threshold, capacity in np.ndindex(2, 2, 2, 2):
        key = ((1, 3)[threshold], (4, 16)[capacity], list(CHIPS)[chip], list(NAPS)[nap])
        values = WAKEUP["given"] | CHIPS[key[2]] | NAPS[key[3]] | {"threshold": key[0], "capacity": key[1]}
        metrics = objectives.evaluate("wakeup", **values)
        if metrics["loss"] <= 0.01:
            designs[key] = np.array([metrics["power"], metrics["delay"]])
    best = {key for key, own in designs.items() if not any((x < own).all() for x in designs.values())}
    assert len(best) > 2
    assert set(front[["threshold", "capacity", "chip", "sleep"]].itertuples(index=False, name=None)) == best


def test_an_alternative_replaces_given_values_and_gives_way_to_explicit_ones():
    study = load(TWO_TABLES)
    nap, off = (study.values({}, {"chip": "fast", "sleep": name}) for name in NAPS)
    assert (nap["setup_time"], off["setup_time"], off["sleep_power"]) == (0, 0.002, 1e-5)
    points = np.array([[0, 0, 1, 0], [0, 0, 1, 1]], dtype=float)
    for scenario, design in [({"setup_time": 7.0}, {}), ({}, {"setup_time": 7.0})]:
        assert study.values(scenario, design | {"sleep": "nap"})["setup_time"] == 7
    [designs] = designs_at(study, Case(0, {}, ({"setup_time": 7.0},)), points)
    values = designs.values(1)
    assert (values["setup_time"], values["sleep_power"]) == (7, 1e-5)


def test_each_alternative_has_its_currents_at_its_own_voltage():
    chips = {"low": {"voltage": 1.8, "active_power": "10 mA"}, "usual": {"active_power": "10 mA"}}
    study = load(changed(WAKEUP, choices={"chip": chips}))
    assert [study.values({}, {"chip": name})["active_power"] for name in chips] == [0.018, 0.03]
    assert study.notes == ("10 mA was converted at the default voltage, 3 V; set `voltage` to yours",)


def test_a_metric_exists_only_if_every_alternative_has_what_it_needs():
    some, every = ({"a": {"deadline": 1}, "b": other} for other in ({}, {"deadline": 2}))
    assert "on_time" not in load(changed(WAKEUP, choices={"x": some})).every_metric
    assert "on_time" in load(changed(WAKEUP, choices={"x": every})).every_metric


def test_a_study_parses_back_from_its_table():
    own_numbers = {"threshold": 1, "capacity": 4, "chip": "slow", "sleep_power": 0.1, "setup_time": 1}
    study = load(changed(TWO_TABLES, baseline=own_numbers))
    again = load(json.loads(json.dumps(study.plain())))
    assert (again.plain(), again.baselines) == (study.plain(), study.baselines)
    other = changed(TWO_TABLES, baseline=own_numbers, choices={"sleep": NAPS | {"off": {"sleep_power": 0}}})
    assert load(other).fingerprint != study.fingerprint
    assert "choices" not in load(WAKEUP).plain()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"search": {"setup_time": [1, 2]}}, "`setup_time` is in both [choices.mode] and [search]"),
        ({"scenarios": {"setup_time": [1, 2]}}, "`setup_time` is in both [choices.mode] and [scenarios]"),
        ({"choices": {"x": {"a": {"setup_time": 1}}}}, "both [choices.mode] and [choices.x]"),
        ({"choices": {"Delay": {"a": {}}}}, "`Delay` already names"),
        ({"choices": {"pick": {"a": {}}}}, "`pick` already names"),
        ({"choices": {"x": {}}}, "[choices.x]: give 1 to"),
        ({"choices": {"x": {"linger": 1}}}, "give each alternative a line"),
        ({"choices": {"x": {"a": {}, "A": {}}}}, "`A` is there twice"),
        ({"choices": {"x": {"": {}}}}, "a name has 1 to 60"),
        ({"choices": {"x": {"a": {"lingr": 1}}}}, "[choices.x]: `a`: unknown parameter `lingr`"),
        ({"choices": {"x": {"a": {"linger": "1 V"}}}}, "[choices.x]: `a`: `linger`: '1 V' is not a time"),
        (
            {"given": {"capacity": None}, "choices": {"x": {"a": {"capacity": 2}, "b": {}}}},
            "`b` lacks `capacity`",
        ),
        ({"baseline": {"mode": "depe"}}, "did you mean `deep`?"),
        ({"baseline": {"setup_time": 1}}, "`mode` is missing"),
    ],
)
def test_what_is_refused(sections, message):
    with pytest.raises(InputError) as refusal:
        load(changed(SLEEP, **sections))
    assert message in str(refusal.value)


def test_names_stay_text_in_a_robust_run_that_resumes():
    name = '=1+1 */ "<script>[bold]ü'
    study = changed(
        WAKEUP,
        search={"threshold": [1], "capacity": [16]},
        choices={"my <b>chip": {name: {"active_power": 0.01}, "2": {"active_power": 0.02}}},
        scenarios={"arrival_rate": [20, 60]},
        options={"robust": True, "effort": 0.01},
    )
    ran = motetune("run", saved(study), "--out", "out", "--jobs", 1)
    assert name in ran.stdout, ran.stderr
    assert rows("out/front.csv")[0]["my <b>chip"] == "'" + name
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script>[bold]" not in page and "<b>chip" not in page
    header = motetune("export", "out", "--format", "c").stdout
    assert r'#define MOTETUNE_MY__B_CHIP "=1+1 */ \042<script>[bold]\303\274"' in header
    before = results("out")
    assert motetune("run", "study.toml", "--out", "out", "--jobs", 1).returncode == 0
    assert results("out") == before


def test_choices_on_a_trace_and_on_a_later_recording():
    Path("packets.csv").write_text("time_s\n" + "".join(f"{300 * n}\n" for n in range(400)))
    study = changed(
        SLEEP,
        require=["delay <= 4 s"],
        given={"period": None, "trace": "packets.csv", "active_power": "2 mA"},
        baseline={"mode": "deep"},
        options={"effort": 0.01},
    )
    assert motetune("run", saved(study), "--out", "out", "--jobs", 1).returncode == 0
    checked = json.loads(motetune("check", "out", "--trace", "packets.csv", "--json").stdout)["picks"]
    delays = {pick["design"]["mode"]: pick["metrics"]["delay"] for pick in checked}
    assert delays == pytest.approx({"light": 3, "deep": 5}, rel=1e-5)
    with pytest.raises(InputError, match=r"\[choices.x\]: `period` does not go with a `trace`"):
        load(changed(study, choices={"x": {"a": {"period": 1}}}))


def test_an_own_model_gets_the_numbers_and_opens_without_its_code():
    def bowl(x, centre, **more):
        return {"cost": (x - centre) ** 2 + more["floor"]}

    study = {
        "minimize": ["cost"],
        "search": {"x": [1, 2]},
        "choices": {"shape": {"a": {"centre": 1, "floor": 0.5}, "b": {"centre": 2, "floor": 0.25}}},
        "baseline": {"x": 2, "shape": "a"},
    }
    optimizer.run(study, model=bowl, out="out", jobs=1)
    picks = [(pick["design"], pick["metrics"]["cost"]) for pick in manifest("out")["picks"]]
    assert picks == [({"x": 2, "shape": "b"}, 0.25), ({"x": 2, "shape": "a"}, 1.5)]
    assert open_run(Path("out"))[0].values({}, {"shape": "b"})["floor"] == 0.25
