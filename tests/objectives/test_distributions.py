"""Far tails, on which tiny losses rest."""

import mpmath as mp
import numpy as np
import pytest

from objectives.declaration.service import ServiceTime
from objectives.wakeup.exact.arrivals import Stream, _arrivals
from tests.support.chains import SERVICES, law
from tests.support.models import close


def exact_tail(service, rate, count):
    """P(`count` or more Poisson arrivals in one service)."""
    if service["dist"] == "gamma":
        odds = mp.mpf(rate) * service["mean"] / service["shape"]
        return mp.betainc(count, service["shape"], 0, odds / (1 + odds), regularized=True)
    if service["dist"] == "uniform":

        def integral(x):
            at_least = [mp.gammainc(n, 0, x, regularized=True) for n in (count, count + 1)]
            return x * at_least[0] - count * at_least[1]

        low, high = (mp.mpf(rate) * service[end] for end in ("low", "high"))
        return (integral(high) - integral(low)) / (high - low)
    # The service outlasts the time of arrival number `count`, whose logarithm is u.
    sigma = mp.sqrt(mp.log(1 + mp.mpf(service["cv"]) ** 2))
    mu = mp.log(mp.mpf(rate) * service["mean"]) - sigma**2 / 2
    step = min(sigma, 1 / mp.sqrt(count)) / 3
    start = min(mu, mp.log(count)) - (40 / count if count < 5 else 4)
    points = mp.arange(start, mp.log(2 * count + 80), step)
    return step * mp.fsum(
        mp.exp(count * u - mp.exp(u) - mp.loggamma(count)) * mp.ncdf((mu - u) / sigma) for u in points
    )


@pytest.mark.parametrize(
    "service",
    [
        {"dist": "gamma", "shape": 0.01, "mean": 1},
        {"dist": "gamma", "shape": 500, "mean": 1},
        {"dist": "uniform", "low": 0, "high": 2},
        {"dist": "uniform", "low": 0.999999, "high": 1.000001},
        {"dist": "lognormal", "mean": 1, "cv": 0.1},
        {"dist": "lognormal", "mean": 1, "cv": 20},
    ],
    ids=lambda service: "-".join(map(str, service.values())),
)
@pytest.mark.parametrize("load", [0.01, 1, 5])
def test_arrivals_in_a_service(service, load):
    found, counts = (
        _arrivals(ServiceTime().parse(service), Stream(load, (0.0, 1.0)), 1024),
        [1, 9, 64, 65, 1023],
    )
    assert found.at_least[counts] == close([exact_tail(service, load, count) for count in counts])
    assert found.excess[0] == close(load)


@pytest.mark.parametrize("service", SERVICES, ids=lambda service: service["dist"])
def test_transforms(service):
    s, mean_of = 2 + 3j, law(service)[0]
    joint, complement = ServiceTime().parse(service).distribution.transform(1.5, np.array([s]), 3)
    assert joint[0, 2] == pytest.approx(
        complex(mean_of(lambda t: mp.exp(-(s + 1.5) * t) * (1.5 * t) ** 2 / 2)), abs=1e-10
    )
    assert complement[0] == pytest.approx(complex(1 - mean_of(lambda t: mp.exp(-s * t))), abs=1e-10)
