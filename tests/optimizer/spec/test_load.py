import copy
import json
import resource
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from objectives import ParameterError
from optimizer import InputError
from optimizer.spec import load
from optimizer.spec.files import BUNDLED, bundled_names
from optimizer.spec.words import parse_settings
from tests.support.runs import WAKEUP, apart, changed, motetune, saved

CLEAN = """model = "wakeup"
minimize = ["power", "delay"]
require = ["loss <= 1%"]
[given]
arrival_rate = "60/s"
service = { dist = "erlang", shape = 2, mean = "400 µs" }
[search]
threshold = { from = 1, to = 4, log = true }
capacity = [4, 8]
"""


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace('"wakeup"', '" WakeUp "')
        .replace("given", "Given")
        .replace("arrival_rate", "Arrival-Rate")
        .encode(),
        CLEAN.replace("power", "POWER")
        .replace("loss <= ", " Loss≤")
        .replace("erlang", "Erlang")
        .replace("true", "TRUE")
        .encode(),
        CLEAN.replace('"60/s"', "“60 / s”").replace(" = ", "\u00a0= ").encode(),
    ],
)
def test_files_as_people_save_them(content):
    Path("clean.toml").write_text(CLEAN, encoding="utf-8")
    Path("saved.toml").write_bytes(content)
    assert load.load("saved.toml").fingerprint == load.load("clean.toml").fingerprint


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"given": {"arival_rate": 1}},
            "[given]: unknown parameter `arival_rate`; did you mean `arrival_rate`?",
        ),
        ({"given": {"arrival_rate": None}}, "`arrival_rate` is missing"),
        ({"given": {"arrival_rate": "4 ms"}}, "`arrival_rate`: '4 ms' is not a rate"),
        ({"given": {"arrival_rate": "9**9**9**9/s"}}, "`arrival_rate`"),
        ({"given": {"arrival_rate": "-3/s"}}, "`arrival_rate`"),
        ({"given": {"battery": "2500 mA"}}, "an energy or a charge"),
        ({"given": {"batch": [0.5, 0.6]}}, "`batch`: the probabilities sum to 1.1"),
        ({"given": {"horizon": 1e30}}, "past the limit"),
        ({"given": {"threshold": 2}}, "`threshold` is in both [given] and [search]"),
        ({"given": {"require": []}}, "`require` belongs at the top"),
        ({"given": {"time_scale": 2}}, "`time_scale` needs a `trace`"),
        ({"given": {"trace": {"file": "absent.csv"}}}, "absent.csv"),
        ({"given": {"trace": str(BUNDLED / "bursty.csv")}}, "`arrival_rate` does not go with a `trace`"),
        ({"model": "wakup"}, "did you mean `wakeup`?"),
        ({"minimise": ["power"]}, "did you mean `minimize`?"),
        ({"minimize": []}, "objectives"),
        ({"minimize": ["dealy"]}, "did you mean `delay`?"),
        ({"minimize": ["departures"]}, "only with `horizon`"),
        ({"require": ["departures ≥ 5"]}, "only with `horizon`"),
        ({"maximize": ["power"]}, "`power` is an objective twice"),
        ({"require": ["loss = 1%"]}, "is not a limit"),
        ({"require": ["loss <= 5"]}, 'did you mean "5%"?'),
        ({"require": ["delay <= 5 mW"]}, "is not a time"),
        ({"require": ["delay <= nan"]}, "is not a time"),
        ({"search": {"capacity": []}}, "`capacity`: the list needs at least one value"),
        ({"search": {"capacity": 8}}, "one value goes in [given]"),
        ({"search": {"capacity": {"from": 9, "to": 2}}}, "`capacity`: the range is empty"),
        ({"search": {"capacity": {"from": 2, "to": 9, "step": 0}}}, "`step`"),
        ({"search": {"capacity": {"from": 2, "to": 9, "each": True}}}, "remove `each`"),
        (
            {"search": {"capacity": [2], "threshold": [3]}},
            "no design in [search] is possible: `threshold` is above",
        ),
        (
            {"search": {"battery": {"from": 1, "to": 2}}, "options": {"method": "exhaustive"}},
            "`battery` is continuous",
        ),
        ({"scenarios": {"battery": {"from": 1, "to": 2}}}, "needs a `step`"),
        ({"options": {"method": "nsga"}}, "did you mean `nsga2`?"),
        ({"baseline": {"threshold": 1}}, "`capacity` is missing"),
        ({"baseline": {"threshold": 9, "capacity": 4}}, "baseline: `threshold` is above `capacity`"),
    ],
)
def test_bad_input_exits_2_with_the_file_the_key_and_the_fix(change, message):
    ran = motetune("run", saved(changed(WAKEUP, **change)))
    assert (ran.returncode, ran.stdout) == (2, "")
    assert ran.stderr.startswith("error: study.toml: ") and ran.stderr.count("\n") == 1
    assert message in ran.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace('"60/s"', "60/s"), "line 5.*in quotes"),
        (CLEAN.replace('"60/s"', "nan"), "`arrival_rate`.*nan"),
        (CLEAN.replace('"60/s"', "9" * 5000), "not valid TOML"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("", "`model` is missing"),
    ],
    ids=range(5),
)
def test_broken_files(text, message):
    Path("study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load.load("study.toml")


HUGE = {"from": 1, "to": 10**9, "step": 1}


@pytest.mark.parametrize(
    ("study", "limit"),
    [
        (changed(WAKEUP, search={"capacity": HUGE}), "65,536"),
        (changed(WAKEUP, scenarios={"battery": HUGE}), "10,000 scenarios"),
        (
            changed(WAKEUP, scenarios={key: HUGE | {"to": 5000} for key in ("battery", "wake_energy")}),
            "10,000 scenarios",
        ),
        (
            changed(WAKEUP, search={"battery": HUGE}, options={"method": "exhaustive"}),
            "10,000,000,000 designs",
        ),
        (changed(WAKEUP, options={"trials": 10**12}), "1,000,000"),
        ({"model": "network", "given": {"parents": [0] * 200_000}}, "10,000"),
        (None, "limit"),
    ],
)
def test_limits_are_refused_under_a_cap_on_memory_and_time(study, limit):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    with Path("study.toml").open("wb") as file:
        file.truncate(0 if study else 2**33)
    ran = apart("run", saved(study) if study else "study.toml", preexec_fn=cap)
    assert ran.returncode == 2
    assert limit in ran.stderr and "limit" in ran.stderr


@pytest.mark.parametrize("name", bundled_names())
def test_a_resolved_study_parses_to_itself(name):
    study = load.load(name)
    table = json.loads(json.dumps(study.plain()))
    assert (
        load.parse(table, Path(), name=name, source="", stored=study.trace).fingerprint == study.fingerprint
    )


def test_steps_hit_their_decimals_and_both_ends():
    study = load.load(changed(WAKEUP, search={"wake_energy": {"from": "0.1 J", "to": 0.7, "step": 0.1}}))
    axis = study.space.axes[-1]
    assert axis.numbers(np.arange(axis.size)).tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]


def test_a_tree_from_a_csv_beside_the_study():
    Path("site").mkdir()
    Path("site/tree.csv").write_text("Node;Parent\r\n2;1\r\n1;0\r\n", encoding="utf-16")
    study = {"model": "network", "minimize": "delay", "search": {"cells": [1, 2]}}
    study["given"] = {"parents": {"file": "tree.csv"}, "arrival_rate": 1, "capacity": 4}
    loaded = load.load(saved(study, "site/study.toml"))
    assert loaded.given["parents"].parents == (0, 1)
    assert list(loaded.space.place) == ["cells_1", "cells_2"]
    assert set(loaded.inputs) == {"study.toml", "tree.csv"}


KEYS = st.sampled_from(
    ["from", "to", "step", "log", "each", "values", "dist", "mean", "file", "name", "capacity", "trace"]
)
JUNK = st.recursive(
    st.one_of(
        st.booleans(),
        st.integers(-2, 70),
        st.floats(),
        st.text(max_size=4),
        st.sampled_from(["1 ms", "loss < 1", "gamma"]),
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)
TABLES = [load.load(name).plain() for name in bundled_names() if name != "trace"]


@settings(max_examples=600)
@given(st.sampled_from(TABLES), st.data())
def test_any_value_anywhere_is_a_study_or_a_refusal(table, data):
    holder = table = copy.deepcopy(table)
    while True:
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 4))):
            break
        holder = holder[key]
    holder[key] = data.draw(JUNK)
    try:
        assert load.load(table).cost > 0
    except InputError as error:
        assert str(error).startswith("study: ")


def test_command_line_values():
    words = [
        "a=4ms",
        "b=[0.8, 0.2]",
        "c={dist=erlang,shape=2,mean=4 ms}",
        "d='60/s'",
        "e=true",
        "f.x=1",
        "f.y=2%",
    ]
    assert parse_settings(words) == {
        "a": "4ms",
        "b": [0.8, 0.2],
        "c": {"dist": "erlang", "shape": 2, "mean": "4 ms"},
        "d": "60/s",
        "e": True,
        "f": {"x": 1, "y": "2%"},
    }


@settings(max_examples=300)
@given(st.lists(st.text("ab=.[]{},'\"1 \n#\\", max_size=12), max_size=3))
def test_any_command_line_is_settings_or_a_refusal(words):
    try:
        assert len(parse_settings(words)) <= len(words)
    except ParameterError as error:
        assert str(error)
