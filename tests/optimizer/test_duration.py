"""A study that will take hours says so."""

import logging
from unittest import mock

import pytest

import optimizer
from optimizer import duration
from optimizer.search.methods import method_for
from optimizer.spec.load import load
from tests.support.runs import WAKEUP, changed, motetune, saved

SIMULATED = changed(WAKEUP, given={"period": "1 s"})
MANY = {"arrival_rate": {"from": 1, "to": 100, "step": 1}, "setup_time": [n * 1e-4 for n in range(100)]}
OWN = {"minimize": "cost", "search": {"x": {"from": 1, "to": 1000}}}


def node(x):
    return {"cost": x}


def announced(table, model=None, **options):
    study = load(table, model)
    return duration.announce(study, method_for(study), mock.Mock(), **options)


@pytest.fixture
def no_search():
    with mock.patch("optimizer.pipeline.search", side_effect=KeyboardInterrupt):
        yield


def test_the_command_says_so_before_the_search(no_search):
    ran = motetune("run", saved(changed(SIMULATED, scenarios=MANY)), "--jobs", 1)
    first = ran.stderr.splitlines()[0]
    assert first.startswith("warning: this study may take about ") and " h in all on one core" in first
    assert "fewer scenarios (it has 10,000)" in first and "`effort`" in first and "--cluster" in first


def test_python_says_so_before_the_search(no_search, caplog):
    with pytest.raises(KeyboardInterrupt):
        optimizer.run(changed(SIMULATED, scenarios=MANY, options={"robust": True}), jobs=1)
    [(logger, level, text)] = caplog.record_tuples
    assert (logger, level) == ("motetune", logging.WARNING) and "(it has 10,000)" in text


def test_checking_the_picks_counts_even_where_the_search_is_quick():
    """Measured: 4 ms for the search and 170 ms for the picks, in each scenario."""
    study = load(changed(WAKEUP, scenarios=MANY))
    assert 1700 / 4 < duration.guess(study, "exhaustive") < 1700 * 4


def test_a_long_sampled_study_is_told_of_its_trials(caplog):
    wide = {"threshold": {"from": 1, "to": 500}, "capacity": {"from": 1, "to": 500}}
    announced(changed(WAKEUP, search=wide, options={"method": "tpe", "trials": 50_000}))
    assert "fewer `trials`" in caplog.text and "scenarios" not in caplog.text and "effort" not in caplog.text


@pytest.mark.parametrize("study", ["wakeup", "lora", "network", "trace", "deadline"])
def test_a_short_study_says_nothing(study, caplog):
    announced(study)
    assert not caplog.text


@pytest.mark.parametrize(("seconds", "expected"), [(0.5, []), (11, ["needs 3 h or more"])])
def test_a_users_function_is_timed(seconds, expected, caplog):
    clock = mock.Mock(return_value=0.0)
    progress = announced(OWN, node, clock=clock)
    for done in range(1, 1001):
        clock.return_value = 100 + done * seconds
        progress("Sweeping", done, 1000)
    assert len(caplog.messages) == len(expected) and all(text in caplog.text for text in expected)


def test_a_pause_between_two_stages_of_one_name_is_not_their_pace(caplog):
    clock = mock.Mock(return_value=0.0)
    progress = announced(OWN, node, clock=clock)
    for clock.return_value, done in [(0, 1), (1, 1000), (500, 1), (501, 2)]:
        progress("Simulating the best", done, 1000)
    assert not caplog.text
