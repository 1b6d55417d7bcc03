import numpy as np
import pytest

from objectives import ParameterError, evaluate

GIVEN = {"arrival_rate": 60, "service": 0.004, "threshold": 4, "capacity": 8}


def test_arrays_broadcast_over_any_parameter():
    found = evaluate("wakeup", **GIVEN | {"arrival_rate": np.array([[20], [60]]), "threshold": [1, 2, 4]})
    assert found["loss"].shape == (2, 3)
    assert found["loss"][1, 2] == evaluate("wakeup", **GIVEN)["loss"]
    assert type(evaluate("wakeup", **GIVEN)["loss"]) is float
    assert evaluate("wakeup", **GIVEN | {"threshold": []})["loss"].shape == (0,)


def test_transient_metrics_come_with_a_horizon():
    assert set(evaluate("wakeup", **GIVEN, horizon=1)) - set(evaluate("wakeup", **GIVEN)) == {
        "departures",
        "transient_loss",
    }


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"arival_rate": 1}, "did you mean `arrival_rate`"),
        ({"arrival_rate": -1}, "`arrival_rate`: must be a number from"),
        ({"arrival_rate": np.array([1, np.nan])}, "`arrival_rate`.*nan"),
        ({"arrival_rate": True}, "`arrival_rate`"),
        ({"arrival_rate": 10**400}, "`arrival_rate`"),
        ({"threshold": 1.5}, "`threshold`: must be a whole number"),
        ({"threshold": [1, 9]}, "`threshold` is above `capacity`"),
        ({"threshold": [1, 2], "capacity": [3, 4, 5]}, "do not broadcast"),
        ({"capacity": 10**9}, "65,536.*past the limit"),
        ({"batch": [0.5, 0.4]}, "`batch`: the probabilities sum to 0.9"),
        ({"service": {"dist": "erlang", "mean": 1}}, "`shape` is missing"),
        ({"service": {"dist": "exponentail", "mean": 1}}, "did you mean `exponential`"),
        ({"service": {"dist": "uniform", "low": 2, "high": 1}}, "`low` is above `high`"),
        ({"service": {"dist": "empirical", "values": [0]}}, "the mean is 0"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(ParameterError, match=message):
        evaluate("wakeup", **GIVEN | given)


@pytest.mark.parametrize("traffic", [{"arrival_rate": 0.1}, {"period": 10}])
@pytest.mark.parametrize(
    ("model", "given"),
    [
        ("wakeup", {"service": 0.004, "threshold": 1}),
        ("tsch", {"slotframe": 11, "tx_slots": 1}),
        ("network", {"parents": [0, 1], "cells": 1}),
    ],
)
def test_self_discharge_drains_the_battery_beside_the_node(model, given, traffic):
    without, leaking = (
        evaluate(model, **given, **traffic, capacity=4, self_discharge=share)["lifetime"]
        for share in (0, 0.02)
    )
    assert 1 / leaking == pytest.approx(1 / without + 0.02 / (365.25 * 86400), rel=1e-9)
