"""What the design to choose rests on. Each number that was not searched is varied, one at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from objectives.declaration.model import Parameter
from objectives.simulation.estimates import Doubt
from optimizer.review.configuration import Configuration, Reading
from optimizer.review.findings import Bound, Pick, Sensitivity
from optimizer.review.probe import Edge, End, Probe, is_energy, is_level, on_log_scale, scaled, size_of
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check

REACH = 4.0
"""A number is tried up to so many times larger, and so many times smaller."""
_EXACT_STEP, _SIMULATED_STEP = 1.01, 1.1
_DIGITS = (15, 3, 2, 1)
_STEEPEST = 1e4  # A slope is capped here, so that 1.01 to its power fits in a float.


def sensitivity(study: Study, case: Case, pick: Pick) -> list[Sensitivity]:
    """A row for each number, in the model's order."""
    probe = Probe(study, case, pick, study.deciding, study.budget.sensitivity())
    inputs = [_Input(probe, parameter) for parameter in _movable(probe)]
    rows = _rows(probe, [each for each in inputs if not each.leaves_analysis])
    if leaving := [each.parameter for each in inputs if each.leaves_analysis]:
        # These changes can only be simulated. So must the pick be, or the noise would pass for an effect.
        simulating = replace(study, model=replace(study.model, solve=None))
        probe = Probe(simulating, case, pick, study.deciding, study.budget.sensitivity(beside_analysis=True))
        rows |= _rows(probe, [_Input(probe, parameter) for parameter in leaving])
    return [rows[each.name] for each in inputs]


def _rows(probe: Probe, inputs: list["_Input"]) -> dict[str, Sensitivity]:
    # The probe keeps its readings. One call for all the small steps lets a vectorised model share work.
    probe.read([probe.base, *(variant for each in inputs for variant in each.steps.values())])
    bounded = probe.study.limits and not probe.pick.missed(probe.study)
    searches = [each.edges() if bounded else [] for each in inputs]
    probe.find([edge for edges in searches for edge in edges])
    return {each.name: each.row(edges) for each, edges in zip(inputs, searches)}


def _movable(probe: Probe) -> Iterator[Parameter]:
    """The parameters that were not searched, and that a factor can move, which leaves out zeros.

    `voltage` cannot move alone, since it has already turned currents into powers. A `pack` of 1 means that
    packing is off.
    """
    for name, parameter in probe.study.model.parameter.items():
        sizes = [size_of(parameter, values.get(name)) for values in probe.base.scenarios]
        movable = None not in sizes and any(on_log_scale(parameter, x or 0) > -math.inf for x in sizes)
        unpacked = name == "pack" and set(sizes) == {1}
        if movable and name not in probe.pick.design and name != "voltage" and not unpacked:
            yield parameter


class _Input:
    """One number. It changes by the same factor at every node and in every scenario.

    `steps` are the variants with a small change, from which slopes are taken, by the number's new size.
    """

    def __init__(self, probe: Probe, parameter: Parameter) -> None:
        self.probe, self.parameter, self.name = probe, parameter, parameter.name
        self.size = _mean(self._sizes(probe.base))
        self._rises_with_factor = self.size > 0 or is_level(parameter)
        simulated = probe.base.inexact(probe.names)
        self.exact = not simulated
        self.steps = self._step(1)
        # The table gives the effect of 1% more. Any other step is taken both ways, which cancels curvature.
        if not (self.exact and any(math.isclose(size, _EXACT_STEP * self.size) for size in self.steps)):
            self.steps |= self._step(-1)
        self.leaves_analysis = any(each.inexact(probe.names) - simulated for each in self.steps.values())

    def times(self, factor: float) -> Configuration:
        """Some numbers must lie on a grid, such as multiples of 1.25 ms, so rounder ones are tried too."""
        variants = (self._scaled(factor, digits) for digits in _DIGITS)
        return next((x for x in variants if not x.impossible()), None) or self._scaled(factor, _DIGITS[0])

    def edges(self) -> list[Edge]:
        """The searches downwards and upwards.

        A number whose small steps leave the limited metrics alone may still matter further out, so it is
        tried at `REACH`. An energy acts in proportion, so if small steps show nothing it is not tried.
        """
        probe = self.probe
        readings = probe.read([probe.base, *self.steps.values()])
        moves = len({x and tuple(x.metrics[limit.name] for limit in probe.limits) for x in readings}) > 1
        steps = [2.0 if self.exact else _SIMULATED_STEP] if moves else []
        inert = self.steps and not moves and is_energy(self.parameter) and not probe.study.own
        precision = rules.EXACT_EDGE if self.exact and not probe.study.model.slow else rules.SIMULATED_EDGE
        edges = []
        for variant in (lambda factor: self.times(1 / factor), self.times):
            factors = [*(step for step in steps if not variant(step).impossible()), REACH]
            held = REACH if inert else 1.0
            edges.append(Edge(variant, factors, *precision, in_doubt=self._in_doubt, held=held))
        return edges

    def row(self, edges: list[Edge]) -> Sensitivity:
        changes = {each.name: self._percent(each.name) for each in self.probe.study.objectives}
        if not edges:
            return Sensitivity(self.name, self.size, changes)
        below, above = edges if self._rises_with_factor else edges[::-1]
        return Sensitivity(self.name, self.size, changes, self._bound(below, min), self._bound(above, max))

    def _in_doubt(self, reading: Reading) -> bool:
        """Whether a variant's confidence interval reaches across a limit.

        The pick's own run vouches for the unchanged design, so only the noise of the change counts. With
        common random numbers, that is about the variance that the change adds.
        """
        if (usual := self.probe.unchanged) is None:
            return False
        for limit in (limit for limit in self.probe.limits if limit.name in reading.errors):
            before, after = usual.estimate(limit.name), reading.estimate(limit.name)
            # Two runs that lose nothing are equal, and yet one may be far nearer to a small limit.
            unaffected = after == before and (after.error > 0 or is_energy(self.parameter))
            if unaffected or limit.sign * after.value < limit.sign * before.value:
                continue
            error = math.sqrt(abs(after.error**2 - before.error**2)) if before.error < math.inf else math.inf
            if not Check.of(limit, replace(after, error=error, doubt=Doubt.NONE, unseen=0.0)).met:
                return True
        return False

    def _bound(self, edge: Edge, furthest: Callable[[list[float]], float]) -> Bound:
        """The result of one search. It is left unknown if only noise ended the search."""
        probe, noise = self.probe, False
        if edge.variant(REACH).scenarios == probe.base.scenarios:  # The number is at the end of its range.
            edge = replace(edge, held=1.0, end=None)
        if edge.end is End.IN_DOUBT:
            [beyond] = probe.read([edge.variant(REACH if edge.held > 1 else edge.steps[0])])
            noise = not probe.breaks(beyond) or (edge.held == 1 and edge.steps[0] == REACH)
        if noise or (edge.end and probe.breaks(probe.unchanged)):
            return Bound()
        value = furthest(self._sizes(edge.variant(edge.held)))
        distance = on_log_scale(self.parameter, value) - on_log_scale(self.parameter, self.size)
        return Bound(value, edge.end not in (None, End.REFUSED), distance)

    def _percent(self, objective: str) -> float:
        """The objective's change for 1% more, by the power law that goes through the steps."""
        if objective not in self.probe.names:
            return 0.0
        variants = {self.size: self.probe.base} | self.steps
        readings = dict(zip(variants, self.probe.read(list(variants.values()))))
        points = [(on_log_scale(self.parameter, size), each) for size, each in readings.items() if each]
        if (middle := readings[self.size]) is None or len(points) < 2:
            return math.nan
        slope = _slope(sorted(points, key=lambda point: point[0]), objective)
        sign = (1 if self._rises_with_factor else -1) * (-1 if middle.metrics[objective] < 0 else 1)
        exact = all(objective not in reading.errors for _, reading in points)
        return round(sign * 100 * (_EXACT_STEP ** min(slope, _STEEPEST) - 1), 6 if exact else 2) + 0.0

    def _step(self, sign: int) -> dict[float, Configuration]:
        """The smallest step up or down that changes the number, if any. An integer may need a large one."""
        for factor in (_EXACT_STEP, _SIMULATED_STEP, 1.25, 1.5, 2.0)[0 if self.exact else 1 :]:
            variant = self.times(factor**sign)
            size = _mean(self._sizes(variant))
            if size != self.size and not variant.impossible():
                return {size: variant}
        return {}

    def _scaled(self, factor: float, digits: int) -> Configuration:
        name, parameter = self.name, self.parameter
        return self.probe.base.varied(lambda values: {name: scaled(parameter, values[name], factor, digits)})

    def _sizes(self, variant: Configuration) -> list[float]:
        return [size_of(self.parameter, values[self.name]) or 0 for values in variant.scenarios]


def _mean(sizes: list[float]) -> float:
    """The mean of equal values is that very value, without a rounding error."""
    return sizes[0] if len(set(sizes)) == 1 else math.fsum(sizes) / len(sizes)


def _slope(points: list[tuple[float, Reading]], name: str) -> float:
    """The elasticity of a metric: its slope against a number on log scales. NaN if that is not known.

    It is known if the ends differ by clearly more than their errors. With common random numbers a far smaller
    difference can be real, so it also counts if the metric itself is precise and the points lie on a line.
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
