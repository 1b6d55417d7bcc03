"""One design under changed inputs, and the search for how far an input can go before a limit breaks.

Headroom and sensitivity both work this way. All runs of a probe share their random numbers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from objectives.declaration.common import SELF_DISCHARGE
from objectives.declaration.kinds import OneOrEach
from objectives.declaration.model import Parameter, Values
from objectives.declaration.service import ServiceSpec
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt
from optimizer.review.findings import Pick
from optimizer.review.traces.parts import sample
from optimizer.search import evaluator
from optimizer.search.evaluator import Change, Reading
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check, breaks

_TIMES = ("mean", "low", "high", "values")  # of a distribution; its other settings are its shape


class End(Enum):
    """What stopped a search."""

    BROKEN = auto()
    IN_DOUBT = auto()  # the short run cannot show that the limits hold
    OUTSIDE = auto()  # the model is not known to be right
    REFUSED = auto()  # the model does not take the value


@dataclass
class Edge:
    """The search for the factor up to which the limits hold under `change(factor)`.

    It takes the rising `steps` until one fails, and then bisects. It stops when the gap is at most
    `tolerance` times the factor, or `margin_share` of the way from 1.
    """

    change: Callable[[float], Change]
    steps: Sequence[float]
    tolerance: float
    margin_share: float = 0.0
    whole: bool = False
    held: float = 1.0
    failed: float = math.inf
    end: End | None = None

    @property
    def next(self) -> float | None:
        if math.isinf(self.failed):
            return next((step for step in self.steps if step > self.held), None)
        enough = max(self.tolerance * self.held, self.margin_share * (self.held - 1), self.whole)
        middle = round(math.sqrt(self.held * self.failed), 0 if self.whole else 5)
        return middle if self.failed - self.held > enough else None


class Probe:
    """Measures `names` for a pick with short runs, which are corrected to the pick's own long one."""

    def __init__(self, study: Study, case: Case, pick: Pick, names: tuple[str, ...], effort: Effort) -> None:
        self.study, self.pick, self.names, self.effort = study, pick, names, effort
        self.scenarios = study.in_scenarios(case, pick.design)
        self.limits = [limit for limit in study.limits if limit.name in names]
        self._known: dict[Change, Reading | None] = {}
        sampled = self._take_sample()
        noisy = sampled or study.model.solve is None or any(pick.errors.get(x.name) for x in self.limits)
        if noisy and (short := self.unchanged):
            self.limits = [self._corrected(limit, short.metrics[limit.name]) for limit in self.limits]

    @property
    def unchanged(self) -> Reading | None:
        return self.read([self.change(lambda values: {})])[0]

    def change(self, new: Callable[[Values], Values]) -> Change:
        return tuple(tuple(new(values).items()) for values in self.scenarios)

    def changed(self, change: Change) -> list[Values]:
        return [values | dict(new) for values, new in zip(self.scenarios, change)]

    def breaks(self, reading: Reading | None) -> bool:
        each = reading.values if reading else []
        return any(breaks(limit, values[limit.name]) for values in each for limit in self.limits)

    def read(self, changes: Sequence[Change]) -> list[Reading | None]:
        """None where the model cannot take a change. No change is run twice."""
        changes = [
            tuple(tuple((name, x) for name, x in new if x != values[name]) for values, new in pairs)
            for pairs in (zip(self.scenarios, change) for change in changes)
        ]
        new = [change for change in dict.fromkeys(changes) if change not in self._known]
        readings = evaluator.read(self.study, self.scenarios, self.names, self.effort, new)
        found = {change: None if each.failure else each for change, each in zip(new, readings)}
        # A changed trace is too large to keep.
        self._known |= {change: found[change] for change in new if "trace" not in dict(change[0])}
        return [found[change] if change in found else self._known[change] for change in changes]

    def find(self, edges: Sequence[Edge], *, cautious: bool = False) -> None:
        """Finish the searches. They advance together, so that a vectorised model takes many steps at once.

        A simulated limit goes by its mean or, if `cautious`, by its confidence interval.
        """
        while due := [(edge, factor) for edge in edges if (factor := edge.next)]:
            changes = [edge.change(factor) for edge, factor in due]
            for (edge, factor), change, reading in zip(due, changes, self.read(changes)):
                if reading is None or self.breaks(reading):
                    edge.failed, edge.end = factor, End.BROKEN if reading else End.REFUSED
                elif cautious and any(self._in_doubt(limit, change, reading) for limit in self.limits):
                    # Where no step has broken a limit, bisecting would only find the edge of the noise.
                    first = edge.held == 1 and edge.end is None
                    edge.failed, edge.end = 1.0 if first else factor, End.IN_DOUBT
                elif not self.pick.evidence.outside and evaluator.outside(
                    self.study, self.changed(change), self.pick.metrics | reading.metrics
                ):
                    edge.failed, edge.end = factor, End.OUTSIDE
                else:
                    edge.held = factor

    def _in_doubt(self, limit: Limit, change: Change, reading: Reading) -> bool:
        """The pick's own run vouches for the unchanged design, so only the noise of the change counts.

        With common random numbers, that is about the variance that the change adds.
        """
        if limit.name not in reading.errors or (usual := self.unchanged) is None:
            return False
        before, after = usual.estimate(limit.name), reading.estimate(limit.name)
        better = after.value < before.value if limit.upper else after.value > before.value
        # Two runs that lose nothing look alike, and yet one may be far nearer to a small limit.
        declared = (self.study.model.parameter[name] for new in change for name, _ in new)
        if better or (after == before and (after.error > 0 or all(map(is_energy, declared)))):
            return False
        error = math.sqrt(abs(after.error**2 - before.error**2)) if before.error < math.inf else math.inf
        return not Check.of(limit, replace(after, error=error, doubt=Doubt.NONE, unseen=0.0)).met

    def _take_sample(self) -> bool:
        """Use a sample of a long trace, if its values are alike and no limit turns on rare packets."""
        if not (self.study.trace and self.study.replays):
            return False
        some = sample(self.study.trace.recording)
        shares = [limit for limit in self.limits if self.study.model.metric[limit.name].share]
        if some is self.study.trace.recording or any(
            x.allowed * len(some) < rules.ENOUGH_IN_SAMPLE for x in shares
        ):
            return False
        [short] = self.read([self.change(lambda values: {"trace": some})])
        if not short or any(
            abs(short.metrics[x.name] - self.pick.metrics[x.name]) > self._allowance(x) for x in self.limits
        ):
            return False
        self.scenarios = [values | {"trace": some} for values in self.scenarios]
        return True

    def _corrected(self, limit: Limit, short: float) -> Limit:
        """The limit, moved by as much as the short run of the unchanged design differs from the long one.

        It is loosened only so far. Otherwise one rare, large loss in the short run would excuse as large a
        loss in every other.
        """
        sign = 1 if limit.upper else -1
        stricter = sign * (self.pick.metrics[limit.name] - short)
        shift = sign * max(stricter, -self._allowance(limit)) if math.isfinite(stricter) else 0.0
        return replace(limit, bound=limit.bound - shift)

    def _allowance(self, limit: Limit) -> float:
        size = limit.allowed if self.study.model.metric[limit.name].share else abs(limit.bound)
        return rules.PROBE_ALLOWANCE * size


def size_of(parameter: Parameter, value: Any) -> float | None:
    """The number itself, or the mean of a list or a distribution. None for a value that has no size."""
    if isinstance(value, ServiceSpec):
        return dict(value.settings).get("mean") or value.distribution.mean
    if isinstance(value, tuple) and isinstance(parameter.kind, OneOrEach) and value:
        return sum(value) / len(value)
    return value if type(value) in (int, float) else None


def on_log_scale(parameter: Parameter, size: float) -> float:
    """A factor adds its logarithm to this. It is minus infinity for a zero, which no factor moves."""
    if is_level(parameter):
        return size * math.log(10) / 10
    return math.log(abs(size)) if size else -math.inf


def scaled(parameter: Parameter, value: Any, factor: float, digits: int = 15) -> Any:
    """To so many significant digits, within the parameter's range.

    A whole number is rounded in the direction of its old value.
    """
    if isinstance(value, ServiceSpec):
        settings = (
            (k, scaled(parameter, x, factor, digits) if k in _TIMES else x) for k, x in value.settings
        )
        return ServiceSpec(value.dist, tuple(settings))
    if isinstance(value, tuple):
        return tuple(scaled(parameter, item, factor, digits) for item in value)
    if factor == 1 or value is None or math.isinf(on_log_scale(parameter, value)):
        return value
    product = value + 10 * math.log10(factor) if is_level(parameter) else value * factor
    product = float(f"{product:.{digits}g}")
    if number := parameter.kind.number:
        product = min(max(product, number.low), number.high)
    if type(value) is int:
        return math.floor(product) if product > value else math.ceil(product)
    return float(product)


def is_level(parameter: Parameter) -> bool:
    """A ratio of powers in decibels, for which twice as much is 3 dB more."""
    number = parameter.kind.number
    return number is not None and number.unit.startswith("dB") and number.low < 0


def is_energy(parameter: Parameter) -> bool:
    """Whether it only says what things cost, or what the battery holds."""
    return parameter.unit in ("W", "J", "C", "A") or parameter.name == SELF_DISCHARGE.name
