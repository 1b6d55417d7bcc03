"""`ble` against NimBLE and `poll` against OpenThread, on designs at the edge of a loss limit."""

import json
from pathlib import Path

import numpy as np
import pytest

from objectives import evaluate

RUNS = json.loads(Path(__file__).with_name("stack_runs.json").read_text())


@pytest.mark.parametrize(("model", "least_share"), [("ble", 0.7), ("poll", 0.6)])
def test_what_we_pass_holds_on_the_stack(model, least_share):
    passed_of_held, errors = [], []
    for run in RUNS[model]:
        found = evaluate(model, **run["given"])
        passes = found["loss"] <= run["limit"]
        assert not passes or run["loss"] <= 1.1 * run["limit"] + 3 * run["loss_se"], run
        if run["loss"] <= run["limit"]:
            passed_of_held.append(passes)
        errors.append(abs(found["delay"] / run["delay"] - 1))
    assert np.mean(passed_of_held) >= least_share
    assert np.median(errors) < 0.02
