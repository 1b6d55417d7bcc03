"""A recording beside what a run predicted for one of its picks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from objectives.declaration import common
from objectives.declaration.model import Values
from objectives.simulation.rules import CONFIDENCE
from optimizer.errors import InputError
from optimizer.power.analysis import Analysis
from optimizer.power.parameters import SLEEP, other_current
from optimizer.review.findings import Pick
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import breaks

ASLEEP, RADIO, OTHERS, AWAKE = "sleep", "the radio", "other wake-ups", "wake-ups"
UNITS = {"current": "A", "power": "W", "lifetime": "s"}
"""The metrics that a recording can measure."""


class Part(NamedTuple):
    """A part of the mean current, in amperes."""

    name: str
    predicted: float
    measured: float


@dataclass(frozen=True)
class Comparison:
    """A pick's current, power and lifetime, as `predicted` and as `measured`.

    A recording can test only the `checked` limits. It gives an interval for the long-run mean current: the
    `broken` limits fail throughout that interval, and the `close` ones somewhere in it. `radio` is the number
    of the kind of wake-up that is the radio's, which may have been `guessed`.
    """

    case: Case
    pick: Pick
    predicted: dict[str, float]
    measured: dict[str, float]
    parts: tuple[Part, ...]
    radio: int | None
    guessed: bool
    checked: tuple[Limit, ...]
    broken: tuple[Limit, ...]
    close: tuple[Limit, ...]
    doubts: tuple[str, ...]


def compare(study: Study, case: Case, pick: Pick, analysis: Analysis, event: int | None = None) -> Comparison:
    """`event` is the radio's kind, or None for a guess. A robust pick is judged by its shortest lifetime."""
    scenarios = study.in_scenarios(case, pick.design)
    if not (pick.metrics.keys() & UNITS and {"voltage", "battery"} <= scenarios[0].keys()):
        raise InputError(f"the model `{study.model.name}` predicts no current to compare a recording with")
    values = min(scenarios, key=lambda each: _metrics(analysis.mean_current, each)["lifetime"])
    # If the meter read power, keep that power, and convert it to a current at the study's own voltage.
    recording = analysis.recording
    scale = recording.voltage / values["voltage"] if recording.power and recording.voltage else 1.0
    current, predicted = analysis.mean_current * scale, _current(pick, values)
    measured, error = _metrics(current, values), _uncertainty(analysis) * scale
    least = max(current - error, (analysis.floor or 0.0) * scale, 0.0)
    ends = [_metrics(end, values) for end in (least, current + error)]
    checked = tuple(limit for limit in study.limits if limit.name in measured)
    radio = analysis.likely_radio() if event is None else event
    doubts = analysis.doubts
    if analysis.floor is not None and analysis.sleep_current is None:
        doubts += ("The meter cannot resolve the sleep current.",)
    return Comparison(
        case,
        pick,
        _metrics(predicted, values) | {name: pick.metrics[name] for name in measured if name in pick.metrics},
        measured,
        _parts(analysis, radio, scale, predicted, values.get(SLEEP, 0.0) / values["voltage"]),
        radio,
        event is None,
        checked,
        broken=tuple(limit for limit in checked if all(breaks(limit, end[limit.name]) for end in ends)),
        close=tuple(limit for limit in checked if any(breaks(limit, end[limit.name]) for end in ends)),
        doubts=doubts,
    )


def _leak(values: Values) -> float:
    return common.leak({"self_discharge": 0.0, **values})


def _metrics(current: float, values: Values) -> dict[str, float]:
    power = current * values["voltage"]
    drain = power + _leak(values)
    return {"current": current, "power": power, "lifetime": values["battery"] / drain if drain else math.inf}


def _current(pick: Pick, values: Values) -> float:
    """The predicted current. A network has only a lifetime, which gives that of the first node to die."""
    if "current" in pick.metrics:
        return pick.metrics["current"]
    if "power" in pick.metrics:
        return pick.metrics["power"] / values["voltage"]
    return (values["battery"] / pick.metrics["lifetime"] - _leak(values)) / values["voltage"]


def _uncertainty(analysis: Analysis) -> float:
    """How far the long-run mean current may lie from the recording's."""
    of_kinds = 0.0
    for kind in analysis.kinds:
        if kind.regular and kind.period and kind.count >= 3:
            # The period is known, so the only error is that the recording is no whole number of periods.
            of_kinds += abs(kind.charge / kind.period - kind.current)
        else:
            # This is the half-width of the confidence interval of a Poisson count.
            of_kinds += CONFIDENCE * kind.current / math.sqrt(kind.count)
    return analysis.cut_off_current + of_kinds  # A cut-off wake-up may or may not recur.


def _parts(
    analysis: Analysis, radio: int | None, scale: float, predicted: float, asleep: float
) -> tuple[Part, ...]:
    """Split both mean currents into sleep and wake-ups. That takes a measured sleep current."""
    mean = analysis.mean_current * scale
    if analysis.sleep_current is None:
        return ()
    sleep = Part(ASLEEP, min(asleep, predicted), analysis.sleep_current * scale)
    awake = Part(AWAKE, predicted - sleep.predicted, max(mean - sleep.measured, 0.0))
    others = other_current(analysis, [analysis.kind(radio)]) * scale if radio is not None else 0.0
    if not others:
        return sleep, awake
    return sleep, Part(RADIO, awake.predicted, awake.measured - others), Part(OTHERS, 0.0, others)
