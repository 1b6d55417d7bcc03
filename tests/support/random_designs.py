"""Seeded random designs of any model, from its declaration and its example study alone."""

import tomllib

import numpy as np

from objectives import Flag, ParameterError, Word
from objectives.declaration.designs import single
from objectives.declaration.kinds import plain
from objectives.declaration.model import REQUIRED
from objectives.declaration.service import ServiceTime
from objectives.traffic import parameters as traffic
from optimizer.units import Reader


def example(model, rng):
    """What the example study gives, and one of the values that it names for each searched parameter."""
    study, read = tomllib.loads(model.example), Reader(voltage=3)
    values = model.parse(study["given"], read)
    for name, axis in study["search"].items():
        options = [axis["from"], axis["to"]] if isinstance(axis, dict) else axis
        values |= model.parse({name: options[rng.integers(len(options))]}, read)
    return values | model.defaults(values)


def is_possible(model, values):
    return not any(True for _ in single(model, values).impossible())


def with_change(model, values, name, raw):
    """The design with one value changed, or None if the model does not take that."""
    try:
        changed = values | model.parse({name: raw})
    except ParameterError:
        return None
    return changed if is_possible(model, changed) else None


def other_value(model, values, name, rng):
    """The default, or a value of the order of the design's own. An unset time is of the order of its gaps."""
    kind, value = model.parameter[name].kind, plain(values[name])
    if (default := model.parameter[name].default) not in (REQUIRED, value) and rng.random() < 0.5:
        return default
    if isinstance(kind, Flag):
        return not value
    if isinstance(kind, Word):
        return str(rng.choice(kind.options))
    if kind.number is None:
        return value
    if kind.number.high == 1:
        return rng.uniform(0.4, 1)
    if isinstance(value, dict):
        value = value.get("mean") or value["high"]
    if not value or isinstance(value, list):
        value = 1 / model.simulator.facts_of(values).rate if kind.number.unit == "s" else 2
    value *= 4 ** rng.uniform(-1, 1)
    if isinstance(kind, ServiceTime):
        uniform = {"dist": "uniform", "low": value / 2, "high": 1.5 * value}
        return [value, uniform, {"dist": "exponential", "mean": value}][rng.integers(3)]
    step = kind.step or (1 if kind.number.integer else None)
    return round(value / step) * step if step else value


def with_traffic(model, values, rng, *, regular):
    """At a load from light to too high."""
    silent, random_rate = (
        values | model.defaults(set(values).difference(traffic.NAMES)),
        model.traffic.grows[0],
    )
    silent |= {random_rate: model.parameter[random_rate].parsed_default}
    load = 10 ** rng.uniform(-2, 0.2)
    if not regular:
        return silent | {random_rate: load / model.load(silent | {random_rate: 1.0})}
    rate = load / model.load(silent | {"period": 1.0})
    burst = int(rng.choice([1, 1, 3]))
    period = float(f"{burst / rate:.2g}")
    given = {"period": period, "burst": burst, "jitter": period * rng.choice([0, 0, 0.3, 1])}
    return silent | model.parse(given | {"burst_spacing": period * rng.choice([0, 0.05])})


def random_design(model, seed, *, regular, changes=0.25):
    """Each parameter besides the traffic differs from the example's with the chance `changes`."""
    rng = np.random.default_rng([seed, regular])
    for _ in range(20):
        values = with_traffic(model, example(model, rng), rng, regular=regular)
        for name in rng.permutation(
            [name for name in model.parameter if name not in (*traffic.NAMES, model.traffic.grows[0])]
        ).tolist():
            if rng.random() < changes:
                values = with_change(model, values, name, other_value(model, values, name, rng)) or values
        if is_possible(model, values := with_traffic(model, values, rng, regular=regular)):
            return values
    raise AssertionError(f"found no possible design of `{model.name}`")
