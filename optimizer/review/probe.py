"""Variants of a pick, and the search for how far an input can move before a limit breaks.

Headroom, sensitivity, defaults and the ends of ranges are all found this way. All the runs of one probe use
common random numbers, so that a difference between them is the effect of the change.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from objectives.declaration.common import SELF_DISCHARGE
from objectives.declaration.kinds import OneOrEach
from objectives.declaration.model import Parameter
from objectives.declaration.service import ServiceSpec
from objectives.simulation.contract import Effort
from optimizer.review.configuration import Configuration, Reading
from optimizer.review.findings import Pick
from optimizer.review.traces.parts import sample
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import breaks

_TIMES = ("mean", "low", "high", "values")  # the settings that scale a distribution, and leave its shape


class End(Enum):
    """What stopped a search."""

    BROKEN = auto()  # a limit is broken
    IN_DOUBT = auto()  # the short run cannot show that the limits hold
    OUTSIDE = auto()  # the model is not known to be right
    REFUSED = auto()  # the model does not take the value


@dataclass
class Edge:
    """The search for the greatest factor at which the limits hold for `variant(factor)`.

    It takes the rising `steps` until one fails, and then bisects on a log scale.
    """

    variant: Callable[[float], Configuration]
    steps: Sequence[float]
    tolerance: float  # The search ends when the gap is at most this share of the factor,
    margin_share: float = 0.0  # or this share of the factor's excess over 1.
    whole: bool = False  # Only whole factors are tried.
    in_doubt: Callable[[Reading], bool] = lambda _: False  # fails a step whose means meet the limits
    held: float = 1.0  # the greatest factor that has held so far
    failed: float = math.inf  # the least that has not
    end: End | None = None

    @property
    def next(self) -> float | None:
        """The factor to try, or None if the search is over."""
        if math.isinf(self.failed):
            return next((step for step in self.steps if step > self.held), None)
        enough = max(self.tolerance * self.held, self.margin_share * (self.held - 1), self.whole)
        middle = round(math.sqrt(self.held * self.failed), 0 if self.whole else 5)
        return middle if self.failed - self.held > enough else None


class Probe:
    """Measures the metrics `names` for variants of a pick, with short runs.

    A short run of the pick itself differs a little from its long one. `limits` are shifted to cancel that.
    """

    def __init__(self, study: Study, case: Case, pick: Pick, names: tuple[str, ...], effort: Effort) -> None:
        self.study, self.pick, self.names, self.effort = study, pick, names, effort
        self.base = Configuration.of(study, case, pick.design)
        self.limits = [limit for limit in study.limits if limit.name in names]
        self._known: dict[Hashable, Reading | None] = {}
        if sampled := self._on_sample():
            self.base = sampled
        noisy = sampled or study.model.solve is None or any(pick.errors.get(x.name) for x in self.limits)
        if noisy and (short := self.unchanged):
            self.limits = [self._shifted(limit, short.metrics[limit.name]) for limit in self.limits]

    @property
    def unchanged(self) -> Reading | None:
        return self.read([self.base])[0]

    def breaks(self, reading: Reading | None) -> bool:
        each = reading.values if reading else []
        return any(breaks(limit, values[limit.name]) for values in each for limit in self.limits)

    def read(self, variants: Sequence[Configuration]) -> list[Reading | None]:
        """None where the model cannot judge a variant. Results are kept, so that none is run twice."""
        keys = [tuple(tuple(x.items()) for x in self.base.changes_in(variant)) for variant in variants]
        new = {key: variant for key, variant in zip(keys, variants) if key not in self._known}
        readings = self.base.read_variants(list(new.values()), self.names, self.effort)
        found = {key: None if reading.failure else reading for key, reading in zip(new, readings)}
        # A key that holds a changed trace is too large to keep.
        self._known |= {key: found[key] for key in new if "trace" not in dict(key[0])}
        return [found[key] if key in found else self._known[key] for key in keys]

    def find(self, edges: Sequence[Edge]) -> None:
        """Finish the searches. They advance together, so that a vectorised model takes many steps at once."""
        while due := [(edge, factor) for edge in edges if (factor := edge.next)]:
            variants = [edge.variant(factor) for edge, factor in due]
            for (edge, factor), variant, reading in zip(due, variants, self.read(variants)):
                if reading is None or self.breaks(reading):
                    edge.failed, edge.end = factor, End.BROKEN if reading else End.REFUSED
                elif edge.in_doubt(reading):
                    # If even the first step is in doubt, bisecting would only find the edge of the noise.
                    first = edge.held == 1 and edge.end is None
                    edge.failed, edge.end = 1.0 if first else factor, End.IN_DOUBT
                elif not self.pick.evidence.outside and variant.outside(self.pick.metrics | reading.metrics):
                    edge.failed, edge.end = factor, End.OUTSIDE
                else:
                    edge.held = factor

    def _on_sample(self) -> Configuration | None:
        """The pick on a sample of a long trace, if that gives like values and no limit is on rare packets."""
        if not (self.study.trace and self.study.replays):
            return None
        some = sample(whole := self.study.trace.recording)
        allowed = [limit.allowed * len(some) for limit in self.limits if limit in self.study.share_limits]
        if some is whole or min(allowed, default=math.inf) < rules.ENOUGH_IN_SAMPLE:
            return None
        [short] = self.read([sampled := self.base.with_values({"trace": some})])
        differs = short is None or any(
            abs(short.metrics[x.name] - self.pick.metrics[x.name]) > self._allowance(x) for x in self.limits
        )
        return None if differs else sampled

    def _shifted(self, limit: Limit, short: float) -> Limit:
        """The limit, moved by as much as the pick's `short` run differs from its long one.

        It is loosened by no more than the allowance. Otherwise one rare, large loss in that short run would
        excuse as large a loss in every variant.
        """
        stricter = limit.sign * (self.pick.metrics[limit.name] - short)
        shift = limit.sign * max(stricter, -self._allowance(limit)) if math.isfinite(stricter) else 0.0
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
    """The natural logarithm of a size, or of the ratio that decibels stand for. A zero gives -inf."""
    if is_level(parameter):
        return size * math.log(10) / 10
    return math.log(abs(size)) if size else -math.inf


def scaled(parameter: Parameter, value: Any, factor: float, digits: int = 15) -> Any:
    """A value times a factor, to so many significant digits, and kept within the parameter's range.

    An integer stays one. It is rounded towards its old value, so that it changes by no more than the factor.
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
    """Whether it is a ratio of powers in decibels, for which twice as much is 3 dB more."""
    number = parameter.kind.number
    return number is not None and number.unit.startswith("dB") and number.low < 0


def is_energy(parameter: Parameter) -> bool:
    """Whether it only says what energy things cost, or what the battery holds, and so moves no packet."""
    return parameter.unit in ("W", "J", "C", "A") or parameter.name == SELF_DISCHARGE.name
