"""The ends of searched ranges, and whether the design to choose would gain by going past one."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from objectives.declaration.kinds import ParameterError
from optimizer.review.findings import Pick, RangeEnd
from optimizer.review.probe import Probe
from optimizer.spec import rules
from optimizer.spec.space import Axis
from optimizer.spec.study import Case, Study

_MOST_TRIED = 4  # A network may have a range for each node, and so very many ends.


def open_ends(axis: Axis) -> list[RangeEnd]:
    """The ends of an axis that could be moved outwards: the parameter and its standard go further."""
    number = axis.declared.kind.number
    if number is None or not axis.numeric or axis.size == 1:
        return []
    coordinates = np.arange(len(axis.options)) if axis.options else np.array(axis.bounds, dtype=float)
    values = axis.numbers(coordinates)
    ends = [("lower", values.min().item(), number.low), ("upper", values.max().item(), number.high)]
    return [
        RangeEnd(axis.parameter, side, end)
        for side, end, natural in ends
        if end != natural and (side, end) != ("upper", axis.declared.standard_high)
    ]


def reached(study: Study, pick: Pick) -> Iterator[tuple[Axis, RangeEnd]]:
    """The open ends on which a pick lies."""
    for axis in study.space.axes:
        value = axis.within(pick.design[axis.parameter])
        yield from ((axis, end) for end in open_ends(axis) if end.value == value)


def worth_widening(study: Study, case: Case, pick: Pick) -> tuple[RangeEnd, ...]:
    """The ends that a design lies on, if a step past them meets the limits and gains in some objective.

    A slow model gets no more designs than the study's `trials`, so its ends are reported untried.
    """
    ends = list(reached(study, pick))[:_MOST_TRIED]
    if study.model.slow or not ends:
        return tuple(dict.fromkeys(end for _, end in ends))
    probe = Probe(study, case, pick, study.deciding, study.budget.headroom)
    return tuple(dict.fromkeys(end for axis, end in ends if _gains(probe, axis, end)))


def _gains(probe: Probe, axis: Axis, end: RangeEnd) -> bool:
    study, own, past = probe.study, probe.pick.design[axis.parameter], _past(axis, end)
    value = (*own[: axis.item - 1], past, *own[axis.item :]) if axis.item else past
    try:
        changed = {axis.parameter: axis.declared.parse(value)}
    except ParameterError:
        return False
    usual, [beyond] = probe.unchanged, probe.read([probe.base.with_values(changed)])
    if usual is None or beyond is None or probe.breaks(beyond):
        return False
    before = replace(probe.pick, metrics=usual.metrics)
    after = replace(probe.pick, design={**probe.pick.design, **changed}, metrics=beyond.metrics)
    if any(limit not in study.metric_limits for limit in after.missed(study)):
        return False
    for objective in study.objectives:
        old, new = (each.value(study, objective.name) for each in (before, after))
        if objective.sign * (old - new) > rules.WORTH_WIDENING * abs(old):
            return True
    return False


def _past(axis: Axis, end: RangeEnd) -> float:
    """A value a little beyond an end, on the parameter's grid and within what it takes."""
    kind, outwards = axis.declared.kind, 1 if end.side == "upper" else -1
    assert kind.number is not None
    distance = rules.BEYOND_EDGE * (abs(end.value) or axis.step or 1)
    if step := 1 if kind.number.integer else kind.step:
        distance = step * math.ceil(distance / step)
    return min(max(end.value + outwards * distance, kind.number.low), kind.number.high)
