"""The evaluator: designs under changes, each judged by its worst scenario.

Every stage that needs a model's figures gets them here. `score` takes points of the searched space, and
`read` takes one design under changed inputs. A stress test is a case `on` another recording.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from objectives.declaration.designs import Choice, Designs, single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Values
from objectives.simulation import judging
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Estimate
from objectives.simulation.judging import Judged
from objectives.traffic.recording import Recording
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
from optimizer.search.tolerance import around
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.spec.verdict import decide
from optimizer.threads import stop_if_interrupted

_SCREENED_AROUND = 8  # of the values within a tolerance
Change = tuple[tuple[tuple[str, object], ...], ...]
"""For each scenario, the names and new values of the parameters that change."""


@dataclass(frozen=True)
class Reading:
    """One design. `metrics` has each one's worst value, and `errors` the standard errors of simulated ones.

    For each scenario, `values` has every metric, and `estimates` those that were simulated. `failure` says
    why the model could not judge the design, and `cautions` are its warnings about accuracy.
    """

    metrics: dict[str, float]
    errors: dict[str, float]
    values: list[dict[str, float]]
    estimates: list[dict[str, Estimate]]
    failure: str = ""
    cautions: tuple[str, ...] = ()

    @classmethod
    def exact(cls, metrics: dict[str, float], errors: dict[str, float]) -> "Reading":
        """Values that are already known, and are taken as they are."""
        return cls(metrics, errors, [metrics], [{name: Estimate.exact(metrics[name]) for name in errors}])

    def estimate(self, name: str) -> Estimate:
        """In the metric's worst scenario."""
        simulated = (each[name] for each in self.estimates if name in each and name in self.errors)
        worst = self.metrics[name]
        return next((estimate for estimate in simulated if estimate.value == worst), Estimate.exact(worst))


def score(
    study: Study, case: Case, points: np.ndarray, names: tuple[str, ...], effort: Effort | None = None
) -> Scored:
    """Judge designs, and how far they miss the limits. `names` must include the metrics that limits use.

    Without an `effort` this screens: simulations are short, and approximations stand.
    """
    scenarios, size = designs_at(study, case, points), len(points)
    worst = _Worst(study, scenarios, names, effort)
    miss, standing = np.zeros(size), np.full(size, FINAL, dtype=np.int8)
    doubt = np.zeros(size, dtype=np.int8)
    refuted, noisy = np.zeros((2, size), dtype=bool)
    for designs, judged in zip(scenarios, worst.judge()):
        short = np.isfinite(judged.length) & (effort is None or effort.length < study.budget.full.length)
        missed = np.zeros(size)
        for limit in study.limits:
            estimates = (
                judged.estimates(limit.name)
                if limit.name in names
                else _setting(study, designs, points, limit.name)
            )
            decision = decide(limit, estimates)
            if isinstance(estimates, np.ndarray):
                missed += decision.miss
                refuted |= decision.broken & ~judged.approximate
            else:  # A short run only ranks a design, and so goes by its mean.
                missed += np.where(short, decide(limit, estimates.value).miss, decision.miss)
                refuted |= decide(limit, estimates, rules.CLEARLY).broken & ~judged.approximate
                doubt = np.maximum(doubt, decision.doubt)
        miss = np.maximum(miss, missed)
        if any(parameter.tolerance for parameter in study.model.parameters):
            rows = np.flatnonzero((miss == 0) & (worst.status == JUDGED))
            miss[rows] = _miss_around(study, designs[rows], effort)
        standing[short & (standing == FINAL)] = SCREENED
        standing[judged.approximate] = APPROXIMATE
        noisy |= np.isfinite(judged.length)
    done, tally = worst.status == JUDGED, worst.tally
    miss[~done], standing[refuted | ~done] = np.inf, FINAL
    tally.judged, tally.feasible, tally.noisy = (int(np.sum(x)) for x in (done, miss == 0, noisy & done))
    tally.simulated = int(np.sum(done & ~np.isnan(worst.errors).all(axis=0)))
    return Scored(
        Scores(points, names, worst.metrics.T, miss, worst.status, standing, worst.errors.T, doubt), tally
    )


def read(
    study: Study,
    scenarios: Sequence[Values],
    names: tuple[str, ...],
    effort: Effort,
    changes: Sequence[Change] | None = None,
) -> list[Reading]:
    """One design under each of some changes, or else as it is. `scenarios` has its values in each.

    The changes share their random numbers, and a vectorised model takes many of them in one call.
    """
    rows = [((),) * len(scenarios)] if changes is None else changes
    changed = [_changed(study, values, list(map(dict, news))) for values, news in zip(scenarios, zip(*rows))]
    if not changed:
        return []
    worst = _Worst(study, changed, names, effort)
    judged = list(worst.judge())
    reason = next(iter(worst.tally.impossible + worst.tally.failed), "")
    return [
        Reading(
            dict(zip(names, worst.metrics[:, row].tolist())),
            {name: x for name, x in zip(names, worst.errors[:, row].tolist()) if not math.isnan(x)},
            [{name: float(each.metrics[name][row]) for name in names} for each in judged],
            [{k: x[row] for k, x in each.simulated.items() if not np.isnan(x.error[row])} for each in judged],
            "" if worst.status[row] == JUDGED else reason,
            tuple(worst.tally.cautions),
        )
        for row in range(len(rows))
    ]


def on(case: Case, recording: Recording) -> Case:
    """A case with another recording in the place of the study's."""
    return replace(case, scenarios=tuple({**scenario, "trace": recording} for scenario in case.scenarios))


def simulate(study: Study, values: Values, names: tuple[str, ...], effort: Effort) -> dict[str, Estimate]:
    """One design in one scenario by simulation alone, to check its analysis. Raises ParameterError."""
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return judging.simulate(study.model, study.as_judged(values), names, effort) if names else {}
    except MemoryError:
        raise
    except Exception as error:  # A user's own model may raise anything.
        raise ParameterError(_reason_for(error)) from error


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


def possible(scenarios: Sequence[Designs], tally: Tally | None = None) -> np.ndarray:
    """Which designs the model can take in every scenario. The tally gets the reasons against the others."""
    fine, reasons = np.ones(scenarios[0].size, dtype=bool), (tally or Tally()).impossible
    for designs in scenarios:
        for rows, reason in designs.impossible():
            count_reason(reasons, reason, int(fine[rows].sum()))
            fine[rows] = False
    return fine


def impossible(study: Study, scenarios: Sequence[Values]) -> str:
    """Why the model cannot take one design in some scenario, if it cannot."""
    return next(
        (reason for values in scenarios for _, reason in single(study.model, values).impossible()), ""
    )


def inexact(study: Study, scenarios: Sequence[Values], names: tuple[str, ...]) -> set[str]:
    """The metrics of one design that no exact analysis gives in some scenario."""
    found, model = set[str](), study.model
    for values in scenarios:
        with suppress(ParameterError):  # Judging the design will give the reason.
            judged = study.as_judged(values)
            rough = judged.get("trace") is not None or (model.simulator and model.approximation(judged))
            found.update(names if rough else judging.simulated_metrics(model, judged, names))
    return found


def outside(study: Study, scenarios: Sequence[Values], metrics: dict[str, float]) -> str:
    """Why the model is not known to be right for one design in some scenario, if it is not."""
    try:
        return next(filter(None, (study.model.outside(study.as_judged(x), metrics) for x in scenarios)), "")
    except ParameterError as error:  # The model's own test may need a run that is past its limits.
        return str(error)


def load(study: Study, scenarios: Sequence[Values]) -> float:
    """One design's traffic over what its link can carry, in the heaviest scenario. 0 if that is not known."""
    with suppress(ParameterError):
        if study.model.load:
            return max(float(study.model.load(study.as_judged(values))) for values in scenarios)
    return 0.0


def idle(study: Study, scenarios: Sequence[Values]) -> bool:
    """Whether one design is known to have no traffic in any scenario."""
    with suppress(ParameterError):
        if study.model.load:
            return not any(study.model.load(study.as_judged(values)) for values in scenarios)
    return False


def _miss_around(study: Study, designs: Designs, effort: Effort | None) -> np.ndarray:
    """How far designs miss the limits within the tolerances, by the means of shorter runs than their own."""
    full = effort is not None and effort.length >= study.budget.full.length
    most = _SCREENED_AROUND if effort is None else None
    effort, miss = study.budget.second_round if full else study.budget.screening, np.zeros(designs.size)
    limits = [limit for limit in study.limits if limit.name in study.model.metric]
    names, values = tuple({limit.name: None for limit in limits}), {**designs.shared, **designs.columns}
    for name, others in islice(around(study.model, values), most):
        if not len(rows := np.flatnonzero((miss == 0) & ~np.isnan(others))):
            continue
        changed = replace(designs, columns={**designs.columns, name: np.broadcast_to(others, designs.size)})
        [judged] = _Worst(study, [changed[rows]], names, effort).judge()
        miss[rows] = sum(np.nan_to_num(limit.miss(judged.metrics[limit.name])) for limit in limits)
    return miss


def _reason_for(error: Exception) -> str:
    return str(error) if isinstance(error, ParameterError) else f"{type(error).__name__}: {error}"


class _Worst:
    """Each metric's worst value over the scenarios judged so far, with its error. A column is a design."""

    def __init__(
        self, study: Study, scenarios: list[Designs], names: tuple[str, ...], effort: Effort | None
    ) -> None:
        self._study, self._scenarios, self._names, self._effort = study, scenarios, names, effort
        self.tally, size = Tally(), scenarios[0].size
        self.status = np.where(possible(scenarios, self.tally), JUDGED, IMPOSSIBLE).astype(np.int8)
        self.metrics, self.errors = np.full((len(names), size), np.nan), np.empty((0, size))

    def judge(self) -> Iterator[Judged]:
        """One scenario at a time, so that memory need not grow with their number."""
        for designs in self._scenarios:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", AccuracyWarning)
                judged = self._in_scenario(designs)
            for warning in (each for each in caught if issubclass(each.category, AccuracyWarning)):
                count_reason(self.tally.cautions, str(warning.message), 1)
            if judged.simulated and not len(self.errors):
                self.errors = np.full(self.metrics.shape, np.nan)
            for place, name in enumerate(self._names):
                values, worst = judged.metrics[name], self.metrics[place]
                (np.fmin if self._study.higher_is_better(name) else np.fmax)(worst, values, out=worst)
                if len(self.errors):
                    np.copyto(self.errors[place], judged.errors.get(name, np.nan), where=worst == values)
            yield judged

    def _in_scenario(self, designs: Designs) -> Judged:
        """If the model raises, a group is halved until the designs that cause it stand alone."""
        study, names, judged = self._study, self._names, Judged.blank(designs.size, self._names)
        effort = self._effort or study.budget.screening
        pending = [rows[self.status[rows] == JUDGED] for rows in designs.groups()][::-1] if names else []
        while pending:
            stop_if_interrupted()
            if not len(rows := pending.pop()):
                continue
            try:
                part = judging.judge(
                    study.judged(designs.group(rows)), names, effort, exact_only=bool(self._effort)
                )
            except MemoryError:
                raise
            except Exception as error:  # A user's own model may raise anything.
                if len(rows) > 1:
                    pending += np.array_split(rows, 2)[::-1]
                    continue
                failed, reason = rows, _reason_for(error)
            else:
                judged.put(rows, part)
                failed = rows[np.any([np.isnan(values) for values in part.metrics.values()], axis=0)]
                reason = "the model gave NaN"
            self.status[failed] = FAILED
            count_reason(self.tally.failed, reason, len(failed))
        return judged


def _changed(study: Study, values: Values, changes: list[dict[str, object]]) -> Designs:
    """A design for each change. Those that change only vectorised numbers fall into one group."""
    columns: dict[str, np.ndarray | Choice] = {}
    for name in dict.fromkeys(name for change in changes for name in change):
        options = [change.get(name, values[name]) for change in changes]
        if name in study.model.vectorised and all(type(option) in (int, float) for option in options):
            columns[name] = np.array(options)
        else:
            codes = [row + 1 if name in change else 0 for row, change in enumerate(changes)]
            columns[name] = Choice(np.array(codes), (values[name], *options))
    return Designs(study.model, len(changes), values, columns)


def _setting(study: Study, designs: Designs, points: np.ndarray, name: str) -> np.ndarray:
    """A searched number, for a limit on it."""
    place = study.space.place[name]
    axis = study.space.axes[place]
    if axis.parameter in designs.columns:
        return axis.numbers(points[:, place]).astype(float)
    return np.full(len(points), axis.within(designs.shared[axis.parameter]), dtype=float)
