"""Seeded studies whose right answer is known, for the benchmark `holds`.

The truth is the model's exact analysis, or the closed form of M/M/1/K for the distribution of the delay.
Most studies search up to the edge of their limit, where a wrong `yes` is likeliest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, softmax

from objectives import evaluate

EASY_LOAD, EASY_SHARE = 0.85, 1e-3
_SERVICE = 0.01  # the mean, in seconds
_CAPACITIES = np.unique(np.geomspace(2, 2048, 60).astype(int))
_OPTIONS = 24  # capacities in a search
_EXPONENTIAL = {"dist": "exponential", "mean": _SERVICE}
Rng = np.random.Generator


@dataclass(frozen=True)
class Question:
    """One parameter is `searched` over `options`, under one limit: a floor on `on_time`, else a ceiling."""

    model: str
    given: dict[str, Any]
    load: float
    searched: str
    options: list[int]
    metric: str
    bound: float
    objective: dict[str, list[str]]

    @property
    def limit(self) -> str:
        return f"{self.metric} {'>=' if self.metric == 'on_time' else '<='} {self.bound!r}"

    def study(self, seed: int) -> dict[str, Any]:
        parts = {"given": self.given, "search": {self.searched: self.options}, "options": {"seed": seed}}
        return {"model": self.model, **self.objective, "require": [self.limit], **parts}

    def excess(self, option: int) -> float:
        """What a design truly uses of what the limit allows. Above 1 it breaks the limit."""
        value = exact(self.model, self.metric, self.given | {self.searched: option})
        return (1 - value) / (1 - self.bound) if self.metric == "on_time" else value / self.bound

    @property
    def easy(self) -> bool:
        """Whether some design holds, at a load and a limit that a simulation should be able to settle."""
        allowed = {"loss": self.bound, "on_time": 1 - self.bound}.get(self.metric, 1.0)
        within_reach = self.load <= EASY_LOAD and allowed >= EASY_SHARE
        return within_reach and any(self.excess(option) <= 1 for option in self.options)


def exact(model: str, metric: str, values: dict[str, Any]) -> Any:
    if metric not in ("on_time", "delay_p99"):
        return evaluate(model, **values)[metric]
    # In M/M/1/K an arrival finds n packets with a chance that goes as load^n, and then waits n + 1 services.
    capacity = values["capacity"]
    found = softmax(np.arange(capacity + 1) * math.log(values["arrival_rate"] * _SERVICE))[:-1]

    def delivered_within(seconds: float) -> float:
        return float(found @ gammainc(np.arange(1, capacity + 1), seconds / _SERVICE))

    if metric == "on_time":
        return delivered_within(values["deadline"])
    return brentq(lambda seconds: delivered_within(seconds) - 0.99 * found.sum(), 0, 10 * capacity * _SERVICE)


def question(seed: int) -> tuple[str, Question]:
    """The kinds take turns, so that any stretch of seeds has them all."""
    kind = list(KINDS)[seed % len(KINDS)]
    return kind, KINDS[kind](np.random.default_rng(seed))


def _between(rng: Rng, low: float, high: float) -> float:
    """Evenly in the logarithm, to three digits."""
    return float(f"{low * (high / low) ** rng.random():.3g}")


def _around(capacity: int) -> list[int]:
    return sorted({round(each) for each in np.geomspace(max(capacity / 2, 2), 2 * capacity + 2, _OPTIONS)})


def _node(load: float, service: Any = _EXPONENTIAL, **more: Any) -> dict[str, Any]:
    return {"arrival_rate": load / _SERVICE, "service": service, "threshold": 1} | more


def _least_capacity(model: str, given: dict[str, Any], load: float, loss: float) -> Question:
    capacities = _CAPACITIES if model == "wakeup" else _CAPACITIES[_CAPACITIES <= 128]
    enough = capacities[exact(model, "loss", given | {"capacity": capacities}) <= loss]
    options = _around(enough[0] if len(enough) else capacities[-1] // 2)
    return Question(model, given, load, "capacity", options, "loss", loss, {"minimize": ["capacity"]})


def _at_loads(low: float, high: float, losses: tuple[float, float]) -> Callable[[Rng], Question]:
    def draw(rng: Rng) -> Question:
        load, service = round(rng.uniform(low, high), 3), [_EXPONENTIAL, _SERVICE][rng.integers(2)]
        return _least_capacity("wakeup", _node(load, service), load, _between(rng, *losses))

    return draw


def _overload(rng: Rng) -> Question:
    """The limit lies on either side of the loss that no buffer avoids."""
    load = 1 + _between(rng, 0.002, 0.3)
    return _least_capacity("wakeup", _node(load), load, (1 - 1 / load) * _between(rng, 0.4, 2))


def _bursts(rng: Rng) -> Question:
    burst, load = (40, 0.5) if rng.random() < 0.5 else (int(rng.integers(3, 25)), _between(rng, 0.2, 0.85))
    return _least_capacity("wakeup", _node(load, burst=burst), load, _between(rng, 1e-4, 0.03))


def _lognormal(rng: Rng) -> Question:
    load, service = (
        _between(rng, 0.1, 0.8),
        {"dist": "lognormal", "mean": _SERVICE, "cv": _between(rng, 1, 6)},
    )
    return _least_capacity("wakeup", _node(load, service), load, _between(rng, 3e-4, 0.03))


def _stalls(rng: Rng) -> Question:
    """One send in many is so long that such sends take a given share of the time on air."""
    load, every, share = _between(rng, 0.1, 0.6), _between(rng, 3e3, 3e6), _between(rng, 0.002, 0.02)
    times = [_SERVICE * (1 - share) * every / (every - 1), _SERVICE * share * every]
    service = {"dist": "empirical", "values": times, "weights": [every - 1, 1]}
    loss = float(f"{load * share * _between(rng, 0.1, 1):.3g}")
    return _least_capacity("wakeup", _node(load, service), load, loss)


def _delay_load(rng: Rng) -> float:
    return 0.99 if rng.random() < 0.3 else round(rng.uniform(0.3, 0.9), 3)


def _percentile(rng: Rng) -> Question:
    """A larger buffer lets packets wait longer, so the largest one is at the edge."""
    load = _delay_load(rng)
    capacity = max(round(_between(rng, 2, 16) / (1 - load)), 3)
    bound = exact("wakeup", "delay_p99", _node(load, capacity=capacity)) * _between(rng, 0.9, 1.02)
    search = ("capacity", _around(capacity))
    return Question("wakeup", _node(load), load, *search, "delay_p99", bound, {"maximize": ["capacity"]})


def _on_time(rng: Rng) -> Question:
    """The deadline is near the least that an endless buffer would meet."""
    load, late = _delay_load(rng), _between(rng, 1e-3, 0.1)
    services = -math.log(late) / (1 - load)
    given = _node(load, deadline=services * _SERVICE * _between(rng, 0.8, 1.5))
    search = ("capacity", _around(round(services * 0.7)))
    return Question("wakeup", given, load, *search, "on_time", 1 - late, {"minimize": ["capacity"]})


def _threshold(metric: str, objective: str) -> Callable[[Rng], Question]:
    """A higher threshold saves power and costs delay. One is minimised, and the other has the limit."""

    def draw(rng: Rng) -> Question:
        load = _between(rng, 0.02, 0.85)
        given = {"arrival_rate": load / _SERVICE, "service": _EXPONENTIAL, "capacity": 64, "setup_time": 0.05}
        given |= {"sleep_power": 69e-6, "active_power": 52.2e-3, "wake_energy": 50e-6}
        edge = exact("wakeup", metric, given | {"threshold": int(rng.integers(3, 20))})
        bound, search = edge * (1 + rng.uniform(-0.005, 0.005)), ("threshold", list(range(1, 33)))
        return Question("wakeup", given, load, *search, metric, bound, {"minimize": [objective]})

    return draw


def _tsch(rng: Rng) -> Question:
    load, cells, success = round(rng.uniform(0.2, 0.95), 3), int(rng.integers(1, 4)), _between(rng, 0.6, 1)
    given = {"slotframe": 17, "slot_duration": 0.01, "tx_slots": cells, "link_success": success}
    given["arrival_rate"] = load * cells * success / 0.17
    return _least_capacity("tsch", given, load, _between(rng, 2e-4, 0.03))


def _overflow(rng: Rng) -> Question:
    load, slots = round(rng.uniform(0.2, 0.95), 3), int(rng.integers(2, 9))
    given = {"arrival_prob": load / slots, "service": {"dist": "geometric", "mean": slots}}
    return _least_capacity("overflow", given, load, _between(rng, 2e-4, 0.03))


KINDS: dict[str, Callable[[Rng], Question]] = {
    "light load": _at_loads(0.05, 0.5, (1e-3, 0.05)),
    "load 0.5 to 0.85": _at_loads(0.5, 0.85, (1e-3, 0.05)),
    "load 0.9 to 0.99": _at_loads(0.9, 0.99, (1e-4, 0.02)),
    "load 0.99": _at_loads(0.99, 0.99, (1e-4, 0.01)),
    "overload": _overload,
    "bursts": _bursts,
    "lognormal service": _lognormal,
    "rare long sends": _stalls,
    "rare limits": _at_loads(0.2, 0.85, (1e-8, 1e-4)),
    "99th percentile": _percentile,
    "on time": _on_time,
    "mean delay": _threshold("delay", "power"),
    "power": _threshold("power", "delay"),
    "tsch": _tsch,
    "overflow": _overflow,
}
