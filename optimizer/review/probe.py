"""One design under changed inputs, and the search for how far an input can go before a limit breaks.

Headroom and sensitivity both work this way. All runs of a probe share their random numbers.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from objectives.declaration.designs import Designs, single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Values
from objectives.simulation.estimates import Doubt, Estimate
from objectives.simulation.judging import Judged, judge, simulated_metrics
from objectives.traffic.recording import Recording
from optimizer.review.findings import Pick
from optimizer.review.scaling import is_energy
from optimizer.review.traces.parts import sample
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import Check, decide

Change = tuple[tuple[tuple[str, Any], ...], ...]
"""For each scenario, the names and new values of the parameters that change."""


class Reading(NamedTuple):
    """Each metric in its worst scenario, the estimates of those simulated, and whether a limit breaks."""

    metrics: dict[str, float]
    simulated: dict[str, Estimate]
    broken: bool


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
    """Measures `names` for a pick, with simulations that are a `share` of a full run.

    To `simulate` is to do so even where the model has an analysis.
    """

    def __init__(
        self,
        study: Study,
        case: Case,
        pick: Pick,
        names: tuple[str, ...],
        share: float,
        simulate: bool = False,
    ) -> None:
        self.study, self.pick, self.names, self.effort = study, pick, names, study.budget.fresh(share)
        self._model = replace(study.model, solve=None) if simulate else study.model
        self.limits = [limit for limit in study.limits if limit.name in names]
        self.scenarios = [study.values(scenario, pick.design) for scenario in case.scenarios]
        self._known: dict[Change, Reading | None] = {}
        self._corrections: dict[Limit, float] = {}
        shortened = simulate or any(pick.errors.get(limit.name) for limit in self.limits)
        if study.trace and study.trace.method == "replay" and (some := self._sample(study.trace.recording)):
            self.scenarios, shortened = [values | {"trace": some} for values in self.scenarios], True
        if shortened and (short := self.unchanged):
            self._corrections = {x: self._correction(x, short.metrics[x.name]) for x in self.limits}

    @property
    def unchanged(self) -> Reading | None:
        return self.read([self.change(lambda values: {})])[0]

    def change(self, new: Callable[[Values], Values]) -> Change:
        return tuple(tuple(new(values).items()) for values in self.scenarios)

    def simulated(self, change: Change) -> set[str]:
        """The metrics that no exact analysis gives after a change, in some scenario."""
        found, model = set[str](), self._model
        for values, new in zip(self.scenarios, change):
            with suppress(ParameterError):  # then `read` has nothing to give
                judged = self.study.judged(single(model, values | dict(new))).shared
                rough = judged.get("trace") is not None or (model.simulator and model.approximation(judged))
                found.update(self.names if rough else simulated_metrics(model, judged, self.names))
        return found

    def find(self, edges: Sequence[Edge], *, cautious: bool = False) -> None:
        """Finish the searches. They advance together, so that a vectorised model takes many steps at once.

        A simulated limit goes by its mean or, if `cautious`, by its confidence interval.
        """
        while due := [(edge, factor) for edge in edges if (factor := edge.next)]:
            changes = [edge.change(factor) for edge, factor in due]
            for (edge, factor), change, reading in zip(due, changes, self.read(changes)):
                if reading is None or reading.broken:
                    edge.failed, edge.end = factor, End.BROKEN if reading else End.REFUSED
                elif cautious and any(self._in_doubt(limit, change, reading) for limit in self.limits):
                    # Where no step has broken a limit, bisecting would only find the edge of the noise.
                    first = edge.held == 1 and edge.end is None
                    edge.failed, edge.end = 1.0 if first else factor, End.IN_DOUBT
                elif self._leaves_model(change, reading):
                    edge.failed, edge.end = factor, End.OUTSIDE
                else:
                    edge.held = factor

    def read(self, changes: Sequence[Change]) -> list[Reading | None]:
        """None where the model cannot take a change. No change is run twice."""
        changes = [self._real(change) for change in changes]
        new = [change for change in dict.fromkeys(changes) if change not in self._known]
        together = [change for change in new if self._vectorised(change)]
        found: dict[Change, Reading | None] = dict(zip(together, self._run(together)) if together[1:] else {})
        found |= {change: next(iter(self._run([change])), None) for change in new if change not in found}
        # A changed trace is too large to keep.
        self._known |= {change: found[change] for change in new if "trace" not in dict(change[0])}
        return [found[change] if change in found else self._known[change] for change in changes]

    def _in_doubt(self, limit: Limit, change: Change, reading: Reading) -> bool:
        """The pick's own run vouches for the unchanged design, so only the noise of the change counts.

        With common random numbers, that is about the variance that the change adds.
        """
        after, usual = reading.simulated.get(limit.name), self.unchanged
        if after is None or usual is None:
            return False
        before = usual.simulated.get(limit.name) or Estimate.exact(usual.metrics[limit.name])
        better = after.value < before.value if limit.upper else after.value > before.value
        # Two runs that lose nothing look alike, and yet one may be far nearer to a small limit.
        declared = (self._model.parameter[name] for new in change for name, _ in new)
        if better or (after == before and (after.error > 0 or all(map(is_energy, declared)))):
            return False
        corrected = replace(limit, bound=limit.bound - self._corrections.get(limit, 0.0))
        error = math.sqrt(abs(after.error**2 - before.error**2)) if before.error < math.inf else math.inf
        return not Check.of(corrected, replace(after, error=error, doubt=Doubt.NONE, unseen=0.0)).met

    def _leaves_model(self, change: Change, reading: Reading) -> bool:
        if self.pick.evidence.outside:
            return False
        metrics = self.pick.metrics | reading.metrics
        changed = (single(self._model, values | dict(new)) for values, new in zip(self.scenarios, change))
        try:
            return any(self._model.outside(self.study.judged(each).shared, metrics) for each in changed)
        except ParameterError:  # the model's own test may need a run that is past its limits
            return True

    def _real(self, change: Change) -> Change:
        """Without the values that are as they were."""
        pairs = zip(self.scenarios, change)
        return tuple(tuple((name, x) for name, x in new if x != values[name]) for values, new in pairs)

    def _vectorised(self, change: Change) -> bool:
        shared = self.study.model.vectorised
        return all(name in shared and type(x) in (int, float) for new in change for name, x in new)

    def _run(self, changes: Sequence[Change]) -> list[Reading]:
        """With one call of the model for each scenario. Empty if it cannot take one of the changes."""
        results = []
        for values, news in zip(self.scenarios, zip(*changes)):
            if (judged := self._judge(values, [dict(new) for new in news])) is None:
                return []
            results.append(judged)
        found = {name: np.array([each.metrics[name] for each in results]) for name in self.names}
        broken = np.zeros(len(changes), dtype=bool)
        for limit in self.limits:
            corrected = found[limit.name] + self._corrections.get(limit, 0.0)
            broken |= decide(limit, corrected.ravel()).broken.reshape(corrected.shape).any(axis=0)
        readings = [Reading({}, {}, each) for each in broken.tolist()]
        for name, table in found.items():
            worst = table.argmin(axis=0) if self.study.higher_is_better(name) else table.argmax(axis=0)
            for row, (reading, scenario) in enumerate(zip(readings, worst)):
                reading.metrics[name] = float(table[scenario, row])
                estimates = results[scenario].simulated.get(name)
                if estimates is not None and not math.isnan(estimates.error[row]):
                    reading.simulated[name] = estimates[row]
        return readings

    def _judge(self, values: dict[str, Any], news: list[dict[str, Any]]) -> Judged | None:
        varied = dict.fromkeys(name for new in news for name in new) if len(news) > 1 else ()
        columns = {name: np.array([new.get(name, values[name]) for new in news]) for name in varied}
        designs = Designs(self._model, len(news), values | news[0], columns)
        try:
            if any(designs.impossible()):
                return None
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AccuracyWarning)
                judged = judge(self.study.judged(designs), self.names, self.effort, exact_only=True)
        except MemoryError:
            raise
        except Exception:  # a user's own model may raise anything
            return None
        return None if any(np.isnan(column).any() for column in judged.metrics.values()) else judged

    def _sample(self, whole: Recording) -> Recording | None:
        """A sample of a long trace, if it gives about the same values and no limit turns on rare packets."""
        some = sample(whole)
        shares = [limit for limit in self.limits if self.study.model.metric[limit.name].share]
        if some is whole or any(x.allowed * len(some) < rules.ENOUGH_IN_SAMPLE for x in shares):
            return None
        [short] = self.read([self.change(lambda values: {"trace": some})])
        alike = short and all(
            abs(short.metrics[x.name] - self.pick.metrics[x.name]) <= self._allowance(x) for x in self.limits
        )
        return some if alike else None

    def _correction(self, limit: Limit, short: float) -> float:
        """What brings the short run of the unchanged design to the value of the pick's long run.

        A correction towards meeting the limit is capped. Otherwise one rare, large loss in the short run
        would excuse as large a loss in every other.
        """
        sign = 1 if limit.upper else -1
        stricter = sign * (self.pick.metrics[limit.name] - short)
        return sign * max(stricter, -self._allowance(limit)) if math.isfinite(stricter) else 0.0

    def _allowance(self, limit: Limit) -> float:
        size = limit.allowed if self.study.model.metric[limit.name].share else abs(limit.bound)
        return rules.PROBE_ALLOWANCE * size


def share_for(study: Study, seconds: float, least: float, most: float) -> float:
    """The share of a full run that takes about so many seconds in all the scenarios of a case."""
    full = study.budget.seconds(study.budget.full) * len(study.cases[0].scenarios)
    return float(np.clip(seconds * study.effort / (full or 1.0), least, most))
