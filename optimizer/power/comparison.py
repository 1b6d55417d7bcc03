"""A recording beside what a run predicted for one of its picks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from objectives.declaration import common
from objectives.declaration.model import Values
from objectives.simulation.rules import CONFIDENCE
from optimizer.errors import InputError
from optimizer.power.analysis import Analysis
from optimizer.power.kinds import Kind
from optimizer.power.parameters import SLEEP, other_current
from optimizer.review.findings import Pick
from optimizer.review.holds import NO, UNSURE, YES
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import breaks

ASLEEP, RADIO, OTHERS, AWAKE = "sleep", "the radio", "other wake-ups", "wake-ups"
_MEASURABLE = ("current", "power", "lifetime")


class Part(NamedTuple):
    """A part of the mean current, in amperes."""

    name: str
    predicted: float
    measured: float

    @property
    def difference(self) -> float:
        return self.measured - self.predicted


@dataclass(frozen=True)
class Comparison:
    """`predicted` and `measured` have those of current, power and lifetime that the study can give.

    The recording shows the `checked` limits, and says nothing of the study's others. The `broken` ones break
    at every current that it leaves possible, and the `close` ones at some. `radio` is the number of a kind.
    """

    case: Case
    pick: Pick
    predicted: dict[str, float]
    measured: dict[str, float]
    parts: tuple[Part, ...]
    radio: int | None
    checked: tuple[Limit, ...]
    broken: tuple[Limit, ...]
    close: tuple[Limit, ...]
    doubts: tuple[str, ...]

    @property
    def answer(self) -> str:
        if self.broken:
            return NO
        return UNSURE if self.close or self.doubts or not self.checked else YES


def compare(study: Study, case: Case, pick: Pick, analysis: Analysis, event: int | None = None) -> Comparison:
    """`event` is the radio's kind, or None for a guess. The scenario with the least battery counts."""
    scenarios = study.in_scenarios(case, pick.design)
    if not (pick.metrics.keys() & _MEASURABLE and {"voltage", "battery"} <= scenarios[0].keys()):
        raise InputError(f"the model `{study.model.name}` predicts no current to compare a recording with")
    values = min(scenarios, key=lambda each: _metrics(analysis.mean_current, each)["lifetime"])
    # A meter's power stands, whatever voltage turned it into a current.
    recording = analysis.recording
    scale = recording.voltage / values["voltage"] if recording.power and recording.voltage else 1.0
    current, predicted = analysis.mean_current * scale, _current(pick, values)
    measured, spread = _metrics(current, values), _spread(analysis) * scale
    least = max(current - spread, (analysis.floor or 0.0) * scale, 0.0)
    ends = [_metrics(end, values) for end in (least, current + spread)]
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
    """Of a network, which has only a lifetime, it is that of the node that dies first."""
    if "current" in pick.metrics:
        return pick.metrics["current"]
    if "power" in pick.metrics:
        return pick.metrics["power"] / values["voltage"]
    return (values["battery"] / pick.metrics["lifetime"] - _leak(values)) / values["voltage"]


def _spread(analysis: Analysis) -> float:
    """How far the long run's mean may lie from the recording's. A cut-off wake-up may or may not recur."""
    cut_off = sum(part.charge for part in analysis.cut_off) / analysis.recorded
    return cut_off + sum(map(_spread_of_kind, analysis.kinds))


def _spread_of_kind(kind: Kind) -> float:
    """Three regular wake-ups show their period. The count of any others is taken as Poisson."""
    if kind.regular and kind.period and kind.count >= 3:
        return abs(kind.charge / kind.period - kind.current)
    return CONFIDENCE * kind.current / math.sqrt(kind.count)


def _parts(
    analysis: Analysis, radio: int | None, scale: float, predicted: float, asleep: float
) -> tuple[Part, ...]:
    """They add up to both means. Without a sleep current, the recording cannot be parted."""
    mean = analysis.mean_current * scale
    if analysis.sleep_current is None:
        return ()
    sleep = Part(ASLEEP, min(asleep, predicted), analysis.sleep_current * scale)
    awake = Part(AWAKE, predicted - sleep.predicted, max(mean - sleep.measured, 0.0))
    others = other_current(analysis, [analysis.kind(radio)]) * scale if radio is not None else 0.0
    if not others:
        return sleep, awake
    return sleep, Part(RADIO, awake.predicted, awake.measured - others), Part(OTHERS, 0.0, others)
