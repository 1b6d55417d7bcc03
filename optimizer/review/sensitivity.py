"""What the design to choose rests on. Each number that was not searched is varied, one at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from objectives.declaration.model import Parameter
from optimizer.review.findings import Bound, Pick, Sensitivity
from optimizer.review.probe import Edge, End, Probe, is_energy, is_level, on_log_scale, scaled, size_of
from optimizer.search import evaluator
from optimizer.search.evaluator import Change, Reading
from optimizer.spec import rules
from optimizer.spec.study import Case, Study

REACH = 4.0
"""The factor to which a number is tried, each way."""
_EXACT_STEP, _SIMULATED_STEP = 1.01, 1.1
_DIGITS = (15, 3, 2, 1)
_STEEPEST = 1e4  # a slope, which keeps its power within a float


class _Step(NamedTuple):
    """A small change of one number, and the number's size after it."""

    size: float
    change: Change


def sensitivity(study: Study, case: Case, pick: Pick) -> list[Sensitivity]:
    """A row for each number, in the model's order."""
    probe = Probe(study, case, pick, study.deciding, study.budget.sensitivity())
    inputs = [_Input(probe, parameter) for parameter in _varied(probe)]
    rows = _rows(probe, [each for each in inputs if not each.leaves_analysis])
    if leaving := [each.parameter for each in inputs if each.leaves_analysis]:
        # The unchanged design must be simulated too, or the noise would pass for an effect.
        simulating = replace(study, model=replace(study.model, solve=None))
        probe = Probe(simulating, case, pick, study.deciding, study.budget.sensitivity(beside_analysis=True))
        rows |= _rows(probe, [_Input(probe, parameter) for parameter in leaving])
    return [rows[each.name] for each in inputs]


def _rows(probe: Probe, inputs: list["_Input"]) -> dict[str, Sensitivity]:
    # One call for all the small steps lets a vectorised model take them together.
    probe.read([probe.change(lambda values: {}), *(step.change for each in inputs for step in each.steps)])
    bounded = probe.study.limits and not probe.pick.missed(probe.study)
    searches = [each.edges() if bounded else [] for each in inputs]
    probe.find([edge for edges in searches for edge in edges], cautious=True)
    return {each.name: each.row(edges) for each, edges in zip(inputs, searches)}


def _varied(probe: Probe) -> Iterator[Parameter]:
    """No factor moves a zero. `voltage` has already turned currents into powers, so it cannot move alone.

    A `pack` of 1 means that packing is off.
    """
    for name, parameter in probe.study.model.parameter.items():
        sizes = [size_of(parameter, values.get(name)) for values in probe.scenarios]
        movable = None not in sizes and any(on_log_scale(parameter, x or 0) > -math.inf for x in sizes)
        unpacked = name == "pack" and set(sizes) == {1}
        if movable and name not in probe.pick.design and name != "voltage" and not unpacked:
            yield parameter


class _Input:
    """One number. It changes by the same factor at every node and in every scenario."""

    def __init__(self, probe: Probe, parameter: Parameter) -> None:
        self.probe, self.parameter, self.name = probe, parameter, parameter.name
        self.size = _mean(self._sizes(self.times(1.0)))
        self._rises = self.size > 0 or is_level(parameter)  # with the factor
        simulated = self._inexact(self.times(1.0))
        self.exact = not simulated
        up = self._step(1)
        # An exact 1% is what the table promises. Any other step is taken both ways, which cancels curvature.
        alone = up and self.exact and math.isclose(up.size, _EXACT_STEP * self.size)
        self.steps = [step for step in (up, None if alone else self._step(-1)) if step]
        self.leaves_analysis = any(self._inexact(step.change) - simulated for step in self.steps)

    def times(self, factor: float) -> Change:
        """Some numbers must lie on a grid, such as multiples of 1.25 ms. Rounder numbers are often on it."""
        options = (self._scaled(factor, digits) for digits in _DIGITS)
        return next(filter(self._possible, options), None) or self._scaled(factor, _DIGITS[0])

    def edges(self) -> list[Edge]:
        """Downwards and upwards.

        A number whose small steps leave the limited metrics alone may still matter further out, so it is
        tried at the ends. An energy would have shown by now, and is not tried.
        """
        probe = self.probe
        readings = [probe.unchanged, *probe.read([step.change for step in self.steps])]
        moves = len({x and tuple(x.metrics[limit.name] for limit in probe.limits) for x in readings}) > 1
        steps = [2.0 if self.exact else _SIMULATED_STEP] if moves else []
        inert = self.steps and not moves and is_energy(self.parameter) and not probe.study.own
        precision = rules.EXACT_EDGE if self.exact and not probe.study.model.slow else rules.SIMULATED_EDGE
        edges = []
        for change in (lambda factor: self.times(1 / factor), self.times):
            possible = [step for step in steps if self._possible(change(step))]
            edges.append(Edge(change, [*possible, REACH], *precision, held=REACH if inert else 1.0))
        return edges

    def row(self, edges: list[Edge]) -> Sensitivity:
        changes = {each.name: self._percent(each.name) for each in self.probe.study.objectives}
        if not edges:
            return Sensitivity(self.name, self.size, changes)
        below, above = edges if self._rises else edges[::-1]
        return Sensitivity(self.name, self.size, changes, self._bound(below, min), self._bound(above, max))

    def _bound(self, edge: Edge, furthest: Callable[[list[float]], float]) -> Bound:
        """It is not known where only noise ended the search."""
        probe, noise = self.probe, False
        if edge.change(REACH) == self.times(1.0):  # The number is at the end of its range.
            edge = replace(edge, held=1.0, end=None)
        if edge.end is End.IN_DOUBT:
            [beyond] = probe.read([edge.change(REACH if edge.held > 1 else edge.steps[0])])
            noise = not probe.breaks(beyond) or (edge.held == 1 and edge.steps[0] == REACH)
        if noise or (edge.end and probe.breaks(probe.unchanged)):
            return Bound()
        value = furthest(self._sizes(edge.change(edge.held)))
        distance = on_log_scale(self.parameter, value) - on_log_scale(self.parameter, self.size)
        return Bound(value, edge.end not in (None, End.REFUSED), distance)

    def _percent(self, objective: str) -> float:
        """The objective's change for 1% more, by the power law that goes through the steps."""
        if objective not in self.probe.names:
            return 0.0
        middle, readings = self.probe.unchanged, self.probe.read([step.change for step in self.steps])
        tried = {self.size: middle} | {step.size: reading for step, reading in zip(self.steps, readings)}
        points = [(on_log_scale(self.parameter, size), reading) for size, reading in tried.items() if reading]
        if middle is None or len(points) < 2:
            return math.nan
        slope = _slope(sorted(points, key=lambda point: point[0]), objective)
        sign = (1 if self._rises else -1) * (-1 if middle.metrics[objective] < 0 else 1)
        exact = all(objective not in reading.errors for _, reading in points)
        return round(sign * 100 * (_EXACT_STEP ** min(slope, _STEEPEST) - 1), 6 if exact else 2) + 0.0

    def _step(self, sign: int) -> _Step | None:
        """The smallest that changes the number, which may be whole, on a grid, or at the end of its range."""
        for step in (_EXACT_STEP, _SIMULATED_STEP, 1.25, 1.5, 2.0)[0 if self.exact else 1 :]:
            change = self.times(step**sign)
            size = _mean(self._sizes(change))
            if size != self.size and self._possible(change):
                return _Step(size, change)
        return None

    def _possible(self, change: Change) -> bool:
        return not evaluator.impossible(self.probe.study, self.probe.changed(change))

    def _inexact(self, change: Change) -> set[str]:
        return evaluator.inexact(self.probe.study, self.probe.changed(change), self.probe.names)

    def _scaled(self, factor: float, digits: int) -> Change:
        name, parameter = self.name, self.parameter
        return self.probe.change(lambda values: {name: scaled(parameter, values[name], factor, digits)})

    def _sizes(self, change: Change) -> list[float]:
        return [size_of(self.parameter, value) or 0 for ((_, value),) in change]


def _mean(sizes: list[float]) -> float:
    return sizes[0] if len(set(sizes)) == 1 else math.fsum(sizes) / len(sizes)


def _slope(points: list[tuple[float, Reading]], name: str) -> float:
    """Of a metric against a number, both on log scales. NaN if it has none, or if it is within the noise.

    A slope is known if the ends differ by more than their errors. With common random numbers a far smaller
    difference can be real: it is, if the metric itself is known, and the three points lie on a line.
    """
    values = [reading.metrics[name] for _, reading in points]
    errors = [reading.errors.get(name, 0.0) for _, reading in points]
    if len(set(values)) == 1 and math.isfinite(values[0]):
        return 0.0
    if not all(0 < value * math.copysign(1, values[0]) < math.inf for value in values):
        return math.nan
    x, y = [place for place, _ in points], [math.log(abs(value)) for value in values]
    slope = (y[-1] - y[0]) / (x[-1] - x[0])
    if abs(values[-1] - values[0]) >= rules.CLEARLY * math.hypot(errors[0], errors[-1]):
        return slope
    if len(points) < 3 or abs(values[1]) < rules.KNOWN_METRIC * errors[1]:
        return math.nan
    bend = ((y[2] - y[1]) / (x[2] - x[1]) - (y[1] - y[0]) / (x[1] - x[0])) / 2
    return slope if abs(slope) >= rules.ON_A_LINE * abs(bend) else math.nan
