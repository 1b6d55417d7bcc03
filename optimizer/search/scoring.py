"""Judging designs: their metrics, and how far they miss the limits."""

import warnings
from typing import Any

import numpy as np

from objectives.declaration.designs import Designs
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Values
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Estimates
from objectives.simulation.judging import Judged, judge
from optimizer.search.scores import (
    APPROXIMATE,
    FAILED,
    FINAL,
    IMPOSSIBLE,
    JUDGED,
    SCREENED,
    Scores,
    Tally,
    count_reason,
)
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import decide
from optimizer.store.checkpoints import Record


def designs_at(study: Study, scenario: Values, points: np.ndarray, fixed: Values | None = None) -> Designs:
    """The designs at some points. `fixed` values override all others."""
    fixed = fixed or {}
    columns = {name: column for name, column in study.space.columns(points).items() if name not in fixed}
    for name, column in study.space.chosen_columns(columns).items():
        if name not in scenario and name not in fixed:
            columns[name] = column
    return Designs(study.model, len(points), study.values(scenario, fixed), columns)


def design_of(study: Study, point: np.ndarray) -> dict[str, Any]:
    """The searched parameters at one point."""
    return Designs(study.model, 1, {}, study.space.columns(point[None])).values(0)


def possible(
    study: Study, case: Case, points: np.ndarray, tally: Tally, fixed: Values | None = None
) -> np.ndarray:
    """Which designs the model can take in every scenario of a case."""
    fine = np.ones(len(points), dtype=bool)
    for scenario in case.scenarios:
        for rows, reason in designs_at(study, scenario, points, fixed).impossible():
            count_reason(tally.impossible, reason, int(fine[rows].sum()))
            fine[rows] = False
    return fine


def score(
    study: Study,
    case: Case,
    points: np.ndarray,
    names: tuple[str, ...],
    fixed: Values | None = None,
    effort: Effort | None = None,
) -> tuple[Scores, Tally]:
    """Judge designs by their worst scenario. `names` must include the metrics that limits use.

    Without an `effort` this screens: simulations are short, and approximations stand.
    """
    tally, size = Tally(), len(points)
    status = np.where(possible(study, case, points, tally, fixed), JUDGED, IMPOSSIBLE).astype(np.int8)
    worst, errors = np.full((len(names), size), np.nan), np.empty((0, size))
    miss, standing = np.zeros(size), np.full(size, FINAL, dtype=np.int8)
    doubt = np.zeros(size, dtype=np.int8)
    refuted, noisy = np.zeros((2, size), dtype=bool)
    for scenario in case.scenarios:
        designs = designs_at(study, scenario, points, fixed)
        judged = _judge(study, designs, names, effort, status, tally)
        if judged.simulated and not len(errors):
            errors = np.full(worst.shape, np.nan)
        for place, name in enumerate(names):
            values = judged.metrics[name]
            (np.fmin if study.higher_is_better(name) else np.fmax)(worst[place], values, out=worst[place])
            if name in judged.simulated:
                np.copyto(errors[place], judged.simulated[name].error, where=worst[place] == values)
        short = np.isfinite(judged.length) & (effort is None or effort.length < study.budget.full.length)
        missed = np.zeros(size)
        for limit in study.limits:
            estimates = _limited(study, judged, designs, points, limit.name)
            decision = decide(limit, estimates)
            if isinstance(estimates, np.ndarray):
                missed += decision.miss
                refuted |= decision.broken & ~judged.approximate
            else:  # a short run only ranks a design, and so goes by its mean
                missed += np.where(short, decide(limit, estimates.value).miss, decision.miss)
                refuted |= decide(limit, estimates, rules.CLEARLY).broken & ~judged.approximate
                doubt = np.maximum(doubt, decision.doubt)
        miss = np.maximum(miss, missed)
        standing[short & (standing == FINAL)] = SCREENED
        standing[judged.approximate] = APPROXIMATE
        noisy |= np.isfinite(judged.length)
    done = status == JUDGED
    miss[~done], standing[refuted | ~done] = np.inf, FINAL
    tally.judged, tally.feasible, tally.noisy = (
        int(np.sum(each)) for each in (done, miss == 0, noisy & done)
    )
    tally.simulated = int(np.sum(done & ~np.isnan(errors).all(axis=0)))
    return Scores(points, names, worst.T, miss, status, standing, errors.T, doubt), tally


def score_task(
    study: Study, case: Case, points: np.ndarray, names: tuple[str, ...], effort: Effort | None = None
) -> Record:
    scores, tally = score(study, case, points, names, effort=effort)
    return scores.record(tally)


def _limited(
    study: Study, judged: Judged, designs: Designs, points: np.ndarray, name: str
) -> Estimates | np.ndarray:
    if name in judged.metrics:
        return judged.estimates(name)
    place = study.space.place[name]
    axis = study.space.axes[place]
    if axis.parameter in designs.columns:
        return axis.numbers(points[:, place]).astype(float)
    return np.full(len(points), axis.within(designs.shared[axis.parameter]), dtype=float)


def _judge(
    study: Study,
    designs: Designs,
    names: tuple[str, ...],
    effort: Effort | None,
    status: np.ndarray,
    tally: Tally,
) -> Judged:
    """One scenario. If the model raises, a group is halved until the culprits stand alone."""
    judged = Judged.blank(designs.size, names)
    pending = [rows[status[rows] == JUDGED] for rows in designs.groups()][::-1] if names else []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        while pending:
            if not len(rows := pending.pop()):
                continue
            try:
                group = study.judged(designs.group(rows))
                part = judge(
                    group, names, effort or study.budget.effort(rules.SCREENING), exact_only=bool(effort)
                )
            except MemoryError:
                raise
            except Exception as error:
                if len(rows) > 1:
                    pending += np.array_split(rows, 2)[::-1]
                    continue
                known = isinstance(error, ParameterError)
                broken, reason = rows, str(error) if known else f"{type(error).__name__}: {error}"
            else:
                judged.put(rows, part)
                broken = rows[np.any([np.isnan(values) for values in part.metrics.values()], axis=0)]
                reason = "the model gave NaN"
            status[broken] = FAILED
            count_reason(tally.failed, reason[:200], len(broken))
    for warning in caught:
        if issubclass(warning.category, AccuracyWarning):
            count_reason(tally.cautions, str(warning.message), 1)
    return judged
