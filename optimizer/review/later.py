"""Designs that no search has judged: one that a user asks about, or a pick on other traffic or firmware."""

import math
from dataclasses import replace

from objectives.declaration.kinds import ParameterError, fold, suggest
from objectives.declaration.model import Columns, Model, Values
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt
from objectives.simulation.judging import UNSETTLED, can_draw, long_runs
from optimizer.errors import InputError
from optimizer.review import defaults
from optimizer.review.agreement import cross_check
from optimizer.review.configuration import Configuration
from optimizer.review.evidence import examined, pick_for
from optimizer.review.findings import Pick
from optimizer.review.holds import Evidence
from optimizer.review.traces import facts
from optimizer.review.views import listings
from optimizer.spec import rules
from optimizer.spec.budget import LATER_SECONDS
from optimizer.spec.study import Case, Study
from optimizer.spec.traffic import TraceUse, traffic_of, with_time_scale

_SEED = 1000  # a stream of random numbers that the run has not used
_CROSS_CHECK_STEPS = 5_000_000


def measure(model: Model, values: Values, seed: int, *, cross_checked: bool) -> tuple[Pick, tuple[str, ...]]:
    """One design with every metric, and the model's warnings about their accuracy.

    As in `objectives.evaluate`, an approximate analysis is accepted, and a run is lengthened until its queue
    has settled.
    """
    study = _study_of(model, values)
    config = Configuration(study, [values])
    for effort in long_runs(model, seed):
        reading = config.read(study.every_metric, effort)
        unsettled = any(each.doubt == Doubt.UNSETTLED for each in reading.estimates[0].values())
        if not unsettled:
            break
    metrics, errors, compared = reading.metrics, reading.errors, {}
    if all(map(math.isnan, metrics.values())):
        raise ParameterError(reading.failure)
    if cross_checked:
        computed = {name: value for name, value in metrics.items() if name not in errors}
        effort = Effort(_CROSS_CHECK_STEPS, (seed, 1))
        compared = cross_check(study, values, computed, effort, exact=not model.approximation(values))
    evidence = Evidence(comparisons=compared, outside=config.outside(metrics), idle=config.load() == 0)
    pick = Pick("", values, metrics, errors, evidence=evidence, listings=listings(model, values))
    return pick, (*reading.cautions, UNSETTLED) if unsettled else reading.cautions


def assumed(model: Model, pick: Pick, unset: frozenset[str]) -> tuple[str, ...]:
    """Those of the `unset` parameters of a measured design whose defaults move any of its cheap metrics."""
    study = replace(_study_of(model, pick.design), defaults=unset)
    return defaults.that_matter(study, study.cases[0], replace(pick, design={}), study.cheap)


def _study_of(model: Model, values: Values) -> Study:
    """A study with nothing to search, in which an approximate analysis counts as exact."""
    return Study(name="", source="", model=replace(model, approximation=lambda values: None), given=values)


def curve(model: Model, values: Values, name: str) -> Columns:
    curves = {each.name: each for each in model.curves}
    if fold(name) not in curves:
        hint = suggest(name, curves) if curves else "this model has none"
        raise ParameterError(f"unknown curve `{name}`; {hint}")
    chosen = curves[fold(name)]
    if chosen.needs and values[chosen.needs] is None:
        raise ParameterError(f"the curve `{chosen.name}` needs `{chosen.needs}`; set it")
    if not can_draw(model, values, chosen):
        raise ParameterError(
            f"the curve `{chosen.name}` comes from the exact analysis, which does not cover this design"
        )
    return chosen.compute(values)


def on_recording(study: Study, trace: TraceUse) -> Study:
    """The study with a recording in the place of its traffic, whatever that was."""
    traffic = traffic_of(study.model)
    for name in traffic.needs:
        if study.largest[name] is None:
            raise ParameterError(f"a trace needs `{name}`; set it in [given], and run the study again")
    if searched := [name for name in study.space.varied if name in traffic.replaces]:
        raise ParameterError(f"it searches `{searched[0]}`, so its picks each have a traffic of their own")
    model = study.model if study.trace else with_time_scale(study.model)
    given = {"time_scale": 1.0} | {k: x for k, x in study.given.items() if k not in traffic.replaces}
    # `replayed` turns a fit into a replay, and in doing so drops the parameters that a replay ignores.
    on_trace = facts.replayed(replace(study, model=model, given=given, trace=replace(trace, method="fit")))
    if on_trace is None:
        ignored = "`, `".join(traffic.ignores)
        raise ParameterError(f"a replay cannot give its metrics, which rest on `{ignored}`")
    return on_trace


def replay(study: Study, case: Case, pick: Pick) -> Pick:
    """A pick judged on another recording. `study` is from `on_recording`, and `case` is the run's own.

    The answer is about this recording alone. So its traffic need not be even, and a value past a limit
    breaks it, even where another replay might have given one within it.
    """
    assert study.trace is not None
    displaced = study.trace.displaced(study.model)
    design, *scenarios = (
        {k: x for k, x in each.items() if k not in displaced} for each in (pick.design, *case.scenarios)
    )
    distinct = tuple(each for place, each in enumerate(scenarios) if each not in scenarios[:place])
    case = replace(case, scenarios=distinct)
    try:
        pick = examined(study, case, Pick(pick.name, design, {}), _SEED, LATER_SECONDS)
    except ParameterError as error:
        raise InputError(f"`{pick.name}` cannot be replayed on this trace: {error}") from None
    missed = pick.missed(study)
    checks = tuple(replace(x, broken=x.broken or x.limit in missed) for x in pick.evidence.checks)
    trace = replace(facts.of(study), evenness=None)
    return replace(pick, evidence=replace(pick.evidence, checks=checks, trace=trace))


def as_built(study: Study, case: Case, design: Values, added: Values) -> Pick:
    """A design with the values that firmware has rounded, and with those that it has `added`."""
    # An added value may call for the simulator. It goes into `given`, by which the budget sizes its runs.
    study, name = replace(study, given={**study.given, **added}), "the design as the firmware has it"
    built = pick_for(study, case, {**design, **added}, name, study.every_metric, study.budget.fresh(1))
    return examined(study, case, built, rules.REPLACEMENT_ROUNDS, LATER_SECONDS)
