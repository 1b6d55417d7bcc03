"""A finished run's picks on a later recording."""

from dataclasses import dataclass, replace

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from optimizer.errors import InputError
from optimizer.review.evidence import examined
from optimizer.review.findings import UNSURE, YES, Pick
from optimizer.review.traces.length import unshowable
from optimizer.review.traces.replaying import replayed
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.spec.traffic import TraceUse, traffic_of, with_time_scale

_SEED = 1000  # fresh random numbers that the run has not used


@dataclass(frozen=True)
class Checked:
    """One case's picks with their values on the recording. The exit status goes by the `chosen` one."""

    case: Case
    picks: list[Pick]
    chosen: Pick


def on_recording(study: Study, trace: TraceUse) -> Study:
    """The study with a recording in the place of its traffic, whatever that was."""
    traffic = traffic_of(study.model)
    for name in traffic.needs:
        if study.largest[name] is None:
            raise ParameterError(f"a trace needs `{name}`; set it in [given], and run the study again")
    if searched := [name for name in study.space.varied if name in traffic.replaces]:
        raise ParameterError(f"it searches `{searched[0]}`, so its picks each have a traffic of their own")
    model = study.model if study.trace else with_time_scale(study.model)
    given = {name: value for name, value in study.given.items() if name not in traffic.replaces}
    # As a fit, so that `replayed` drops what a replay ignores.
    changed = replace(
        study, model=model, given={"time_scale": 1.0} | given, trace=replace(trace, method="fit")
    )
    if (on_trace := replayed(changed)) is None:
        raise ParameterError(
            f"a replay cannot give its metrics, which rest on `{'`, `'.join(traffic.ignores)}`"
        )
    return on_trace


def check(study: Study, case: Case, picks: list[Pick], chosen: str) -> Checked:
    """`study` is from `on_recording`, and `case` is the run's own."""
    assert study.trace is not None
    displaced = study.trace.displaced(study.model)
    scenarios = tuple({k: v for k, v in each.items() if k not in displaced} for each in case.scenarios)
    distinct = tuple(each for place, each in enumerate(scenarios) if each not in scenarios[:place])
    checked = []
    for pick in picks:
        design = {name: value for name, value in pick.design.items() if name not in displaced}
        checked.append(_replay(study, replace(case, scenarios=distinct), Pick(pick.name, design, {})))
    return Checked(case, checked, next(pick for pick in checked if pick.name == chosen))


def _replay(study: Study, case: Case, pick: Pick) -> Pick:
    try:
        for scenario in case.scenarios:
            for _, reason in single(study.model, study.values(scenario, pick.design)).impossible():
                raise ParameterError(reason)
        pick = examined(study, case, pick, _SEED, rules.RECORDING_SECONDS)
    except ParameterError as error:
        raise InputError(f"`{pick.name}` cannot be replayed on this trace: {error}") from None
    assert study.trace is not None
    too_short = pick.holds == YES and unshowable(study, study.trace.recording)
    return replace(pick, holds=UNSURE) if too_short else pick
