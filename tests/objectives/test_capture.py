"""`capture` on Contiki-NG: against closed forms, and against a testbed."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.objectives.test_contiki import STAR, measured, nodes

NETWORKS = json.loads(Path(__file__).with_name("iot_lab_runs.json").read_text())
"""Delivery on FIT IoT-LAB, read from the plots of Elsts et al., "An Empirical Survey of Autonomous
Scheduling Methods for TSCH". The trees are reconstructed from their link traces."""


@pytest.mark.parametrize("capture", [0, 0.5, 1])
def test_one_of_the_overlapping_frames_gets_through_and_each_is_as_likely(capture):
    """Three nodes send in every cell, as they are saturated and never back off or retry."""
    given = STAR | {"arrival_rate": 100, "link_success": 0.9, "max_retries": 0, "beacon_period": 1e6}
    table = nodes(**given, min_backoff_exponent=0, max_backoff_exponent=0, capture=capture)
    through = 1 - table["retry_loss"] / (1 - table["queue_loss"])
    assert through == pytest.approx([0.9 * capture / 3] * 3, abs=0.03 * bool(capture) + 1e-3)


def test_the_frame_that_gets_through_may_be_a_beacon():
    """Node 2 sends only beacons, one of which can overlap the data of node 1."""
    given = {"parents": [0, 0], "schedule": "minimal", "slotframe": 100, "capacity": 7, "max_retries": 0}
    given |= {"arrival_rate": [0.01, 0], "beacon_period": 4}
    # A beacon comes every 3.5 s on average, so the sink and node 2 each send one in 2 of 7 cells.
    beacon = 1 / 3.5
    for capture in (0, 0.8):
        expected = (1 - beacon) * (1 - beacon + beacon * capture / 2)
        assert measured(2**15, **given, capture=capture)["pdr"] == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(("capture", "least", "most"), [(0, 18, 20), (0.8, 0, 6)])
def test_the_mean_error_against_hardware(capture, least, most):
    errors = [
        measured(2**13, **network["given"], **design, capture=capture)["pdr"] - run["pdr"]
        for network in NETWORKS
        for run in network["runs"]
        for design in [{"schedule": run["schedule"], "slotframe": run["slotframe"]}]
    ]
    assert len(errors) == 16
    assert least <= 100 * np.abs(errors).mean() <= most


@pytest.mark.parametrize("schedule", ["minimal", "orchestra", "orchestra-sender"])
def test_a_repeated_address_is_like_another_with_the_same_cells(schedule):
    given = STAR | {"schedule": schedule, "slotframe": 5}
    alike = 9 + 2 * 5 * 397  # the same channel offset, unicast slot and beacon slot
    repeated = measured(2**12, **given, addresses=[1, 2, 9, 9])
    assert repeated == measured(2**12, **given, addresses=[1, 2, 9, alike])
