"""A study's designs on the trace itself, whichever way the study judges them."""

from dataclasses import replace

from objectives.traffic.recording import Recording
from optimizer.spec.study import Case, Study
from optimizer.spec.traffic import traffic_of


def replayed(study: Study) -> Study | None:
    """The study with method = "replay", unless a replay cannot give its metrics."""
    assert study.trace is not None
    if study.trace.method == "replay":
        return study
    ignored = traffic_of(study.model).ignores
    needed = [study.model.metric[name].needs for name in study.deciding]
    if set(ignored) & {*study.space.varied, *study.scenarios, *needed}:
        return None
    given = {name: value for name, value in study.given.items() if name not in ignored}
    return replace(study, given=given, trace=replace(study.trace, method="replay"))


def on(case: Case, recording: Recording) -> Case:
    """A case with another recording in the place of the study's."""
    return replace(case, scenarios=tuple({**scenario, "trace": recording} for scenario in case.scenarios))
