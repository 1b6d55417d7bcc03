import numpy as np
import pytest

from objectives.declaration import registry
from objectives.declaration.designs import single
from objectives.simulation import judging, proofs
from objectives.simulation.contract import Effort
from objectives.traffic.recording import Recording
from optimizer.spec.traffic import TraceUse, with_time_scale


def close(expected, rel=1e-9):
    """Relative only: pytest's default absolute slack would pass any loss below 1e-12."""
    if isinstance(expected, dict):
        return pytest.approx({name: float(value) for name, value in expected.items()}, rel=rel, abs=1e-307)
    return pytest.approx(np.array(expected, dtype=float)[()], rel=rel, abs=1e-307)


def part(metrics, names):
    return {name: metrics[name] for name in names}


def values_of(name, **given):
    model = registry.find(name)
    values = model.parse(given)
    return model, values | model.defaults(values)


def proved(name, **given):
    """The least and the most that arithmetic shows of one design's metrics."""
    model, values = values_of(name, **given)
    return proofs.bounds(model.simulator.facts_of(values), values.get("deadline"))


def curve(name, curve_name, **given):
    model, values = values_of(name, **given)
    return list(next(each for each in model.curves if each.name == curve_name).compute(values).values())


def simulated(name, events, seed=0, **given):
    """Every metric of one design, by simulation alone."""
    model, values = values_of(name, **given)
    return judging.simulate(model, values, model.metrics_with(given), Effort(events, (seed,)))


def replay(name, milliseconds, method="replay", **given):
    """Every metric of one design on a trace."""
    trace = TraceUse(Recording(np.array(milliseconds) * 1_000_000), method)
    model = with_time_scale(registry.find(name))
    values = trace.values(model) | model.parse(given)
    values |= model.defaults(values)
    values = values if method == "replay" else trace.fitted(model, values)
    found = judging.judge(single(model, values), model.metrics_with(given), Effort(2**17)).metrics
    return {key: array[0] for key, array in found.items()}
