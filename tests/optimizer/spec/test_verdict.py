"""The one rule that decides whether an estimate meets a limit."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from objectives.simulation.estimates import Doubt, Estimate
from optimizer.spec.limits import Limit
from optimizer.spec.verdict import Check
from tests.support.models import simulated

LOSS = Limit("loss", "<=", 1e-3)


def share(value, error=0.0, samples=1e6, **more):
    return Estimate(value, error, samples=samples, share=True, **more)


@pytest.mark.parametrize(
    ("estimate", "broken", "doubt"),
    [
        (share(5e-4, 1e-5), False, Doubt.NONE),
        (share(2e-3, 1e-5), True, Doubt.NONE),
        (share(9.9e-4, 1e-5), False, Doubt.TOO_CLOSE),
        (share(0.0, samples=1000), False, Doubt.FEW_EVENTS),
        (share(0.0, samples=math.inf), False, Doubt.NONE),
        (share(0.0, unseen=0.01), False, Doubt.RARE_SERVICE),
        (share(0.0, doubt=Doubt.UNSETTLED), False, Doubt.UNSETTLED),
        (share(0.0, doubt=Doubt.UNSETTLED, least=0.005), True, Doubt.NONE),
        (share(0.0, samples=10, most=0.0), False, Doubt.NONE),
        (share(0.0, most=0.0, doubt=Doubt.OUTSIDE_MODEL), False, Doubt.OUTSIDE_MODEL),
    ],
)
def test_each_answer(estimate, broken, doubt):
    check = Check.of(LOSS, estimate)
    assert (check.broken, check.doubt) == (broken, doubt)


@pytest.mark.parametrize("losses", [0, 1, 3, 30, 3000])
def test_single_losses_get_garwoods_exact_poisson_interval(losses):
    low, high = share(losses / 1e6, losses**0.5 / 1e6).interval
    assert high * 1e6 == pytest.approx(stats.gamma.ppf(0.975, losses + 1), rel=0.01)
    assert low * 1e6 == pytest.approx(stats.gamma.ppf(0.025, losses) if losses else 0, rel=0.01, abs=0.03)


@given(st.floats(0, 0.4), st.floats(0, 0.1), st.integers(1, 10**7), st.sampled_from([1e-4, 1e-2, 0.3]))
def test_a_limit_on_delivery_is_the_same_as_one_on_loss(loss, error, samples, bound):
    loss = 1 - (1 - loss)
    lost = Check.of(Limit("loss", "<=", bound + 1e-12), share(loss, error, samples))
    delivered = Check.of(Limit("pdr", ">=", 1 - bound - 1e-12), share(1 - loss, error, samples))
    assert (lost.broken, lost.doubt) == (delivered.broken, delivered.doubt)


@pytest.mark.parametrize("load", [0.2, 0.8])
def test_the_chances_of_an_m_m_1_queue_are_its_busy_periods(load):
    given = {"arrival_rate": load, "service": {"dist": "exponential", "mean": 1}, "threshold": 1}
    loss = simulated("wakeup", 2**18, capacity=200, **given)["loss"]
    assert loss.samples == pytest.approx(2**18 * (1 - load), rel=0.05)


def test_where_arithmetic_says_that_nothing_is_lost_no_run_loses_anything():
    rng, proven = np.random.default_rng(0), 0
    for _ in range(150):
        burst, threshold = int(rng.integers(1, 5)), int(rng.integers(1, 6))
        given = {"period": 1, "jitter": rng.random(), "burst": burst, "burst_spacing": rng.choice([0, 0.1])}
        given |= {"service": {"dist": "uniform", "low": 0.9 / burst * rng.random(), "high": 0.95 / burst}}
        given |= {"setup_time": 3 * rng.random(), "threshold": threshold}
        if (timer := rng.choice(["", "wake_period", "max_wait"])) != "":
            given |= {str(timer): int(rng.integers(1, 4)), "threshold": None, "wake_when_full": False}
        loss = simulated("wakeup", 4000, capacity=threshold + int(rng.integers(0, 16)), **given)["loss"]
        proven += loss.most == 0
        assert loss.most == 1 or loss.error == 0
    assert 30 < proven < 140
