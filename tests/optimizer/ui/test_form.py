"""Fields and the TOML behind them. The expected tables are read back with the standard library's parser."""

import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from objectives.declaration import registry
from optimizer.spec import reference
from optimizer.spec.files import bundled_names
from optimizer.spec.load import load
from optimizer.ui import form
from optimizer.ui.document import Document

STUDY = """# The opening.
model = "wakeup"
Minimize = "power"
require = [
    "loss <= 1%",  # from the contract
    "delay <= 5 s",
]

[given]
Arrival_Rate = "2/s"  # measured
service = "4 ms"
capacity = 16  # two pages

[search]
threshold = { from = 1, to = 8, log = true }

[baseline]
threshold = 1

[options]
seed = 7  # lucky
"""


def edited(*edits, text=STUDY, pick=None):
    document = Document(text)
    for kind, name, typed in edits:
        form.apply(document, {"kind": kind, "name": name, "text": typed}, pick or {})
    return document.text


def test_an_edit_changes_one_value_and_nothing_else():
    assert edited(("given", "arrival_rate", "30/min")) == STUDY.replace('"2/s"', '"30/min"')
    assert edited(("limit", "loss", "0.5%")) == STUDY.replace("1%", "0.5%")
    assert edited(("search", "threshold", "2 to 12")) == STUDY.replace(
        "from = 1, to = 8", "from = 2, to = 12"
    )


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("1, 2,", [1, 2]),
        ("1,2", [1, 2]),
        ("1,5 s, 2 s", ["1,5 s", "2 s"]),
        ("0 to 9 ms step 1 ms", {"from": 0, "to": "9 ms", "step": "1 ms"}),
        ('{ values = ["1 s"] }', {"values": ["1 s"]}),
    ],
)
def test_lists_and_ranges(typed, value):
    assert tomllib.loads(edited(("search", "setup_time", typed)))["search"]["setup_time"] == value


def test_searching_a_number_and_fixing_it_again_keep_its_comment_and_the_baseline():
    searched = edited(("move", "capacity", "search"))
    table = tomllib.loads(searched)
    assert (table["search"]["capacity"], table["baseline"]["capacity"]) == ([16], 16)
    assert "capacity" not in table["given"] and "[16] # two pages" in searched
    assert "capacity = 12 # two pages" in edited(
        ("move", "capacity", "given"), text=searched, pick={"capacity": 12}
    )


def test_what_a_trace_replaces_stays_as_a_comment():
    document = Document(STUDY)
    document.comment_out(["arrival_rate", "period"])
    assert '# arrival_rate = "2/s"  # measured\n\n[search]' in document.text
    assert set(tomllib.loads(document.text)["given"]) == {"service", "capacity"}


def test_goals_and_limits():
    text = edited(
        ("goal", "lifetime", "maximize"),
        ("goal", "power", ""),
        ("limit", "lifetime", "1 year"),
        ("limit", "delay", ">= 1 ms, < 2 s"),
        ("limit", "loss", ""),
    )
    table = tomllib.loads(text)
    assert (table["Minimize"], table["maximize"]) == ([], ["lifetime"])
    assert sorted(table["require"]) == ["delay < 2 s", "delay >= 1 ms", "lifetime >= 1 year"]


@settings(max_examples=40)
@given(st.text(max_size=30), st.sampled_from(["given", "search", "limit"]))
def test_no_text_in_a_field_reaches_another_key(typed, kind):
    before, after = tomllib.loads(STUDY), tomllib.loads(edited((kind, "linger", typed)))
    for table in ("given", "search"):
        after[table].pop("linger", None)
    after["require"] = [limit for limit in after["require"] if not limit.startswith("linger ")]
    assert after == before


@pytest.mark.parametrize("name", bundled_names())
def test_typing_what_every_field_shows_leaves_a_bundled_study_as_it_is(name):
    text = reference.bundled(name)
    shown = form.fields(Document(text))
    edits = [(row["place"], row["name"], row["text"]) for row in shown["parameters"] if row["text"]]
    edits += [
        (kind, row["name"], row[key])
        for row in shown["goals"]
        for kind, key in (("goal", "goal"), ("limit", "text"))
        if row[key]
    ]
    assert tomllib.loads(edited(*edits, text=text)) == tomllib.loads(text)
    study = load(name)
    assumed = {row["name"] for row in shown["parameters"] if row.get("assumed")}
    assert assumed == {each for each in study.defaults if study.given.get(each) is not None}


def test_a_plug_in_gets_its_form():
    model = registry.find("mm1k")
    shown = form.fields(Document(reference.template(model)))
    assert {row["name"] for row in shown["parameters"]} == set(model.parameter)
    assert {row["name"] for row in shown["goals"]} >= set(model.metric)


def test_every_bundled_study_asks_its_question():
    questions = {each["name"]: each["question"] for each in form.bundled_studies()}
    assert list(questions) == bundled_names() and all(text[-1] in '.?"' for text in questions.values())
