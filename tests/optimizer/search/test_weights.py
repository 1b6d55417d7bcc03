"""Weights in the balance, and the remark that asks for them."""

import numpy as np
import pytest

from optimizer.errors import InputError
from optimizer.export.text import remarks as words
from optimizer.review.picks import outcome_of
from optimizer.search.front import choose, distance_from_ideal
from optimizer.search.scores import Scores
from optimizer.spec.load import load
from tests.support.runs import WAKEUP, changed, manifest, motetune, saved

STUDY = changed(WAKEUP, minimize=["loss", "delay"], require=["loss <= 5%"])
LOSSES = [0.0004, 0.002, 0.016, 0.03, 0.04]


def front_of(*columns):
    size = len(columns[0])
    points, zeros = np.column_stack([np.arange(size), np.full(size, 2.0)]), np.zeros(size)
    metrics = np.column_stack(columns).astype(float)
    return Scores(points, ("loss", "delay"), metrics, zeros, zeros, zeros, np.empty((size, 0)), zeros)


def weighted(**weights):
    return load(changed(STUDY, options={"weights": weights}))


@pytest.mark.parametrize(
    ("weights", "loss"), [({}, 0.5), ({"loss": 2}, 0.2), ({"delay": 3}, 0.9), ({"delay": 0}, 0)]
)
def test_on_a_straight_front_the_balance_has_a_closed_form(weights, loss):
    """(a x)^2 + (b (1 - x))^2 is least at x = b^2 / (a^2 + b^2)."""
    line = np.linspace(0, 1, 101)
    front, study = front_of(line, 2 - line), weighted(**weights)
    assert line[choose(study, front)["balanced"]] == pytest.approx(loss)
    assert line[np.argmin(distance_from_ideal(study, front, front.metrics))] == pytest.approx(loss)


def test_weights_are_kept_and_weights_of_one_change_nothing():
    assert weighted(Loss=1).plain() == load(STUDY).plain()
    assert "weights" not in load(STUDY).plain()["options"]
    assert (
        load(weighted(loss=2).plain()).fingerprint == weighted(loss=2).fingerprint != weighted().fingerprint
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"power": 2}, "unknown objective `power`; choose from `loss`, `delay`"),
        ({"loss": -1}, "`loss`: must be a number from 0"),
        ({"loss": 0, "delay": 0}, "all are 0"),
        ([1, 2], "must be a table"),
    ],
)
def test_what_is_refused(weights, message):
    with pytest.raises(InputError, match=rf"\[options\]: `weights`: {message}"):
        load(changed(STUDY, options={"weights": weights}))


def remarks(study, *columns):
    outcome = outcome_of(study, study.cases[0], front_of(*columns))
    return words.of(study, outcome)


def test_a_pick_that_gives_much_for_little_is_named():
    delays = [27, 26.8, 25.6, 25, 24.4]
    (remark,) = remarks(weighted(), LOSSES, delays)
    assert "delay hardly varies (24.4 s to 27 s), `balanced` gives much for little" in remark
    assert "its loss is 1.6%, where 0.04% is possible" in remark
    assert not remarks(weighted(delay=0.1), LOSSES, delays)
    assert not remarks(weighted(), LOSSES, [27, 20, 15, 12, 10])
    assert not remarks(weighted(), np.array(LOSSES) * 1e-6, delays)


@pytest.mark.slow
def test_the_advice_mends_the_balance_of_the_lora_study():
    def loss(folder):
        return next(x["metrics"]["loss"] for x in manifest(folder)["picks"] if x["pick"] == "balanced")

    assert "`weights = { delay = 0.1 }`" in motetune("run", "lora", "--out", "plain", "--jobs", 1).stdout
    study = changed(load("lora").plain(), options={"weights": {"delay": 0.1, "capacity": 0.1}})
    assert "hardly varies" not in motetune("run", saved(study), "--out", "weighted", "--jobs", 1).stdout
    assert loss("weighted") < loss("plain") / 5
