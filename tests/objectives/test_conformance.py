"""What holds for every model of a queue. A new model is tested here without a line being added."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from objectives import ParameterError
from objectives.declaration import registry
from objectives.declaration.designs import Designs, single
from objectives.simulation import judging, proofs
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt
from tests.support.random_designs import other_value, random_design, with_change

SEEDS = range(12)
SHORT = Effort(2**13)
ERRORS = 5  # of which a right result is off by fewer, in all but a few runs in 100,000


@pytest.fixture(params=registry.built_in())
def model(request):
    return registry.find(request.param)


def metrics_of(model, values):
    return model.metrics_with([name for name in values if values[name] is not None])


def simulate(model, values, effort=SHORT):
    return judging.simulate(model, values, metrics_of(model, values), effort)


def without_proofs(model, values, effort):
    """What the simulator saw, which the bounds have not corrected."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(proofs, "bounds", lambda *_, **__: {})
        return simulate(model, values, effort)


def test_it_declares_its_facts_and_leaves_the_rest_to_the_framework(model):
    assert model.simulator.facts and model.simulator.observe


@pytest.mark.parametrize("regular", [False, True], ids=["random", "regular"])
def test_a_design_is_the_same_alone_and_among_others(model, regular):
    names = sorted({*model.vectorised, *model.simulator.vectorised} or {"capacity"})
    for seed in SEEDS[:6]:
        rng, rows = np.random.default_rng(seed), [random_design(model, seed, regular=regular)]
        varied = [name for name in names if isinstance(rows[0][name], int | float)]
        for name in rng.choice(varied, 8).tolist():
            value = other_value(model, rows[0], name, rng) or rows[0][name]
            rows.append(with_change(model, rows[-1], name, value) or rows[0])
        designs = Designs(model, len(rows), rows[0], {x: np.array([row[x] for row in rows]) for x in varied})
        wanted = metrics_of(model, rows[0])
        together = judging.judge(designs, wanted, SHORT)
        for row, values in enumerate(rows):
            alone = judging.judge(single(model, values), wanted, SHORT)
            for name in wanted:
                np.testing.assert_equal(alone.metrics[name][0], together.metrics[name][row], f"{seed} {name}")
            for name, estimates in alone.simulated.items():
                np.testing.assert_equal(
                    vars(estimates[0]), vars(together.simulated[name][row]), f"{seed} {name}"
                )


def test_the_analysis_equals_the_simulation(model):
    if model.solve is None:
        pytest.skip("it has no analysis")
    compared = 0
    for seed in range(400):
        values = random_design(model, seed, regular=False, changes=0.4)
        wanted = metrics_of(model, values)
        computed = set(wanted).difference(judging.simulated_metrics(model, values, wanted))
        approximate = model.approximation(values)
        if not computed or (approximate and model.load(values) > 0.3):
            continue
        exact = judging.judge(single(model, values), computed, SHORT).metrics
        for name, found in judging.simulate(model, values, computed, Effort(2**17, (seed,))).items():
            if found.reliable and not found.doubt:
                slack = ERRORS * found.error + found.unseen + 1e-3 * abs(found.value)
                if approximate:
                    slack += 0.1 * abs(found.value) if model.metric[name].unit else 0.02
                assert exact[name][0] == pytest.approx(found.value, abs=slack), (seed, name)
                compared += 1
        if compared >= 20:
            break
    assert compared >= 20


def has_room_by_proof(model, values):
    return np.all(proofs.bounds(model.simulator.facts_of(values), None)["queue_loss"][1] == 0)


def test_no_run_contradicts_a_proof(model):
    """Each design that is proved to have room is tried at the least capacity for which it is."""
    regular = (random_design(model, seed, regular=True, changes=0.5) for seed in range(600))
    tight = []
    for values in islice((values for values in regular if has_room_by_proof(model, values)), 12):
        while "capacity" in values and (
            less := with_change(model, values, "capacity", values["capacity"] - 1)
        ):
            if not has_room_by_proof(model, less):
                break
            values = less
        tight.append(values)
    others = [random_design(model, seed, regular=seed % 4 > 0, changes=0.5) for seed in range(32)]
    assert tight or not any(model.simulator.facts_of(values).guarantees for values in others)
    for seed, values in enumerate([*tight, *others]):
        found, proved = without_proofs(model, values, SHORT), simulate(model, values)
        for name, seen in found.items():
            least, most = proved[name].least, proved[name].most
            # A bound on every packet is strict. One on a mean leaves room for the run's error.
            slack = ERRORS * seen.error + 5 / max(seen.samples, 1) + 0.01 * max(least, 0)
            each_packet = most == 0 or name.startswith("delay")
            assert seen.value <= most * (1 + 1e-9) + (0 if each_packet else slack), (seed, name)
            if seen.doubt != Doubt.UNSETTLED:
                assert seen.value >= least * (1 - 1e-9) - (0 if least == 1 else slack), (seed, name)


def in_step_with_the_clock(model):
    """Designs whose period is a whole number of the clock's cycles, or a whole part of one."""
    for seed in SEEDS:
        values = random_design(model, seed, regular=True) | {"jitter": 0.0}
        if clock := model.simulator.facts_of(values).clock:
            cycles = values["period"] / clock.period
            period = clock.period * (round(cycles) if cycles > 1 else 1 / round(1 / cycles))
            yield values | {"period": period, "burst_spacing": 0.0}


def test_traffic_in_step_with_the_clock_is_never_judged_by_one_phase(model):
    """A run leaves room for a loss in the phases that it missed, and a longer one misses fewer."""
    designs = list(in_step_with_the_clock(model))
    if not designs:
        pytest.skip("it has no clock")
    for values in designs:
        arguments = single(replace(model, vectorised=model.simulator.vectorised), values).arguments(
            np.arange(1)
        )
        short, long = (model.simulator.run(arguments, ["loss"], Effort(n, memory=64)) for n in (2**13, 2**19))
        assert short.phases < long.phases < math.inf
        loss, truth = (judging.simulate(model, values, ["loss"], Effort(n))["loss"] for n in (2**13, 2**19))
        low, high = loss.interval
        assert high >= min(loss.most, 1 / (1 + short.phases))
        if not loss.doubt:
            assert low - (high - low) <= truth.value <= high + (high - low) + 1e-12


def extremes(parameter):
    number = parameter.kind.number
    if number is None:
        return []
    if number.integer:
        return [int(number.low), int(number.high)]
    return [number.low or 1e-300, number.high]


@pytest.mark.parametrize("regular", [False, True], ids=["random", "regular"])
def test_extreme_values_give_a_result_or_a_refusal(model, regular):
    """Only a time until something that never happens may be infinite, or a ratio to such a time."""
    design = random_design(model, 0, regular=regular, changes=0)
    for parameter in model.parameters:
        for raw in extremes(parameter):
            if (values := with_change(model, design, parameter.name, raw)) is None:
                continue
            try:
                found = judging.judge(single(model, values), metrics_of(model, values), Effort(1024)).metrics
            except ParameterError:
                continue
            for name, [value] in found.items():
                most = 1 if model.metric[name].share else math.inf
                may_be_endless = model.metric[name].unit in ("s", "slots") or name == "power_saving_ratio"
                least = -1 if name == "pdr_gain" else 0
                assert least <= value <= most and (may_be_endless or value < math.inf), (
                    parameter.name,
                    raw,
                    name,
                )
