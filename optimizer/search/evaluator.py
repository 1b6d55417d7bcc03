"""Judging designs, each by its worst scenario.

Every stage gets a model's figures from `WorstCase`. The search calls it through `score`, which takes points
of the searched space. The review also calls it through `Configuration`, which is one design.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from objectives.declaration.designs import Designs
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Model, Values
from objectives.simulation import judging
from objectives.simulation.contract import Effort
from objectives.simulation.judging import Judged
from optimizer.search.scores import (
    APPROXIMATE,
    FAILED,
    FINAL,
    IMPOSSIBLE,
    JUDGED,
    SCREENED,
    Scored,
    Scores,
    Tally,
    count_reason,
)
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import decide
from optimizer.threads import stop_if_interrupted

_STEPS = 32  # values to each side of a design's own, within a parameter's tolerance
_SCREENED_STEPS = 8  # of those values, on both sides together, that screening tries
# The ends come first, then the halves, the quarters and so on, so that a design that fails does so early.
_SHARES_OF_TOLERANCE = [
    side * k / _STEPS for k in sorted(range(1, _STEPS + 1), key=lambda k: -(k & -k)) for side in (1, -1)
]


def score(
    study: Study, case: Case, points: np.ndarray, names: tuple[str, ...], effort: Effort | None = None
) -> Scored:
    """Judge designs, and how far they miss the limits. `names` must include the metrics that limits use.

    Without an `effort` this screens them: simulations are short, and an approximate analysis is accepted.
    """
    scenarios, size = designs_at(study, case, points), len(points)
    worst = WorstCase(study, scenarios, names, effort)
    miss, standing = np.zeros(size), np.full(size, FINAL, dtype=np.int8)
    doubt = np.zeros(size, dtype=np.int8)
    ruled_out, noisy = np.zeros((2, size), dtype=bool)
    for designs, judged in zip(scenarios, worst.judge()):
        random = np.isfinite(judged.length)
        short = random & (effort is None or effort.length < study.budget.full.length)
        missed = np.zeros(size)
        for limit in study.limits:
            if limit.name in names:
                estimates = judged.estimates(limit.name)
            else:
                estimates = study.space.numbers(points, limit.name).astype(float)
            decision = decide(limit, estimates)
            if isinstance(estimates, np.ndarray):
                missed += decision.miss
                ruled_out |= decision.broken & ~judged.approximate
            else:  # A short run only ranks a design, so its mean counts, and not its confidence interval.
                missed += np.where(short, limit.miss(estimates.value), decision.miss)
                ruled_out |= decide(limit, estimates, rules.CLEARLY).broken & ~judged.approximate
                doubt = np.maximum(doubt, decision.doubt)
        miss = np.maximum(miss, missed)
        if any(parameter.tolerance for parameter in study.model.parameters):
            rows = np.flatnonzero((miss == 0) & (worst.status == JUDGED))
            miss[rows] = _miss_within_tolerance(study, designs[rows], effort)
        standing[short & (standing == FINAL)] = SCREENED
        standing[judged.approximate] = APPROXIMATE
        noisy |= random
    done, tally = worst.status == JUDGED, worst.tally
    miss[~done], standing[ruled_out | ~done] = np.inf, FINAL
    tally.judged, tally.feasible, tally.noisy = (int(np.sum(x)) for x in (done, miss == 0, noisy & done))
    tally.simulated = int(np.sum(done & ~np.isnan(worst.errors).all(axis=0)))
    scores = Scores(points, names, worst.metrics.T, miss, worst.status, standing, worst.errors.T, doubt)
    return Scored(scores, tally)


def designs_at(study: Study, case: Case, points: np.ndarray) -> list[Designs]:
    """The designs at some points, in each scenario."""
    columns = study.space.columns(points)
    chosen = study.space.chosen_columns(columns)
    return [
        Designs(
            study.model,
            len(points),
            study.values(scenario, {}),
            columns | {name: column for name, column in chosen.items() if name not in scenario},
        )
        for scenario in case.scenarios
    ]


def only_possible(study: Study, case: Case, points: np.ndarray, tally: Tally | None = None) -> np.ndarray:
    """The points that the model can take in every scenario. The tally gets the reasons against the others."""
    return points[_possible(designs_at(study, case, points), tally or Tally())]


def within_tolerance(model: Model, values: Values) -> Iterator[tuple[str, np.ndarray]]:
    """Other values at which a design has to hold too, each with the name of its parameter.

    `values` may hold an array for many designs. Where few legal values lie within the tolerance, one would
    come up again, and NaN takes its place.
    """
    for parameter in model.parameters:
        if not parameter.tolerance or (number := parameter.kind.number) is None:
            continue
        own, step = np.asarray(values[parameter.name], dtype=float), parameter.kind.step
        tried = [own]
        for share in _SHARES_OF_TOLERANCE:
            offset = share * parameter.tolerance * own
            offset = np.trunc(offset / step) * step if step else offset
            other = np.clip(own + offset, number.low, number.high)
            yield parameter.name, np.where(np.any(np.equal(tried, other), axis=0), np.nan, other)
            tried.append(other)


def reason_for(error: Exception) -> str:
    return str(error) if isinstance(error, ParameterError) else f"{type(error).__name__}: {error}"


class WorstCase:
    """Judges the same designs in several scenarios, and keeps each metric's worst value.

    `metrics` and `errors` have a row per metric and a column per design, and are complete once `judge` has
    run out. `errors` has no rows if nothing was simulated.
    """

    def __init__(
        self, study: Study, scenarios: list[Designs], names: tuple[str, ...], effort: Effort | None
    ) -> None:
        self._study, self._scenarios, self._names, self._effort = study, scenarios, names, effort
        self.tally, size = Tally(), scenarios[0].size
        self.status = np.where(_possible(scenarios, self.tally), JUDGED, IMPOSSIBLE).astype(np.int8)
        self.metrics, self.errors = np.full((len(names), size), np.nan), np.empty((0, size))

    def judge(self) -> Iterator[Judged]:
        """The results of one scenario at a time, so that memory need not grow with their number."""
        for designs in self._scenarios:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                judged = self._in_scenario(designs)
            for warning in caught:
                if issubclass(warning.category, AccuracyWarning):
                    count_reason(self.tally.cautions, str(warning.message), 1)
            if judged.simulated and not len(self.errors):
                self.errors = np.full(self.metrics.shape, np.nan)
            for place, name in enumerate(self._names):
                values, worst = judged.metrics[name], self.metrics[place]
                worse_of = np.fmin if self._study.higher_is_better(name) else np.fmax
                worse_of(worst, values, out=worst)
                if len(self.errors):
                    np.copyto(self.errors[place], judged.errors.get(name, np.nan), where=worst == values)
            yield judged

    def _in_scenario(self, designs: Designs) -> Judged:
        """If the model raises, the group of designs is halved until those that cause it stand alone."""
        study, names, judged = self._study, self._names, Judged.blank(designs.size, self._names)
        effort = self._effort or study.budget.screening
        pending = [rows[self.status[rows] == JUDGED] for rows in designs.groups()][::-1] if names else []
        while pending:
            stop_if_interrupted()
            if not len(rows := pending.pop()):
                continue
            try:
                group = designs.group(rows)
                group = replace(group, shared=study.as_judged(group.shared))
                part = judging.judge(group, names, effort, exact_only=bool(self._effort))
            except MemoryError:
                raise
            except Exception as error:  # A user's own model may raise anything.
                if len(rows) > 1:
                    pending += np.array_split(rows, 2)[::-1]
                    continue
                failed, reason = rows, reason_for(error)
            else:
                judged.put(rows, part)
                failed = rows[np.any([np.isnan(values) for values in part.metrics.values()], axis=0)]
                reason = "the model gave NaN"
            self.status[failed] = FAILED
            count_reason(self.tally.failed, reason, len(failed))
        return judged


def _possible(scenarios: Sequence[Designs], tally: Tally) -> np.ndarray:
    possible = np.ones(scenarios[0].size, dtype=bool)
    for designs in scenarios:
        for rows, reason in designs.impossible():
            count_reason(tally.impossible, reason, int(possible[rows].sum()))
            possible[rows] = False
    return possible


def _miss_within_tolerance(study: Study, designs: Designs, effort: Effort | None) -> np.ndarray:
    """How far each design misses the limits at the first value `within_tolerance` that breaks one.

    There are many such values, so their runs are shorter than the design's own, and only the means count.
    """
    budget, miss = study.budget, np.zeros(designs.size)
    shorter = budget.second_round if effort and effort.length >= budget.full.length else budget.screening
    others = within_tolerance(study.model, {**designs.shared, **designs.columns})
    for name, values in others if effort else islice(others, _SCREENED_STEPS):
        if len(rows := np.flatnonzero((miss == 0) & ~np.isnan(values))):
            moved = replace(designs, columns={**designs.columns, name: np.broadcast_to(values, designs.size)})
            [judged] = WorstCase(study, [moved[rows]], study.limited, shorter).judge()
            miss[rows] = sum(np.nan_to_num(x.miss(judged.metrics[x.name])) for x in study.metric_limits)
    return miss
