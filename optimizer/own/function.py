"""A plain function as a model."""

import inspect
import math
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from objectives.declaration.kinds import Number, ParameterError, fold, plain, suggest, within
from objectives.declaration.model import AccuracyWarning, Columns, Metric, Model, Values
from objectives.simulation.contract import Effort, Run, Simulator
from objectives.simulation.estimates import Estimate, Estimates
from objectives.simulation.rules import CONFIDENCE
from optimizer.own import inference
from optimizer.own.calls import Caller
from optimizer.own.source import Source, dumps, source_of
from optimizer.units import to_si

SETTINGS = "motetune_settings"  # the attribute in which the decorator `optimizer.model` leaves its arguments
_REPLICATIONS = 32
# A call is assumed to be this slow, so that each design is a task of its own and no call is made needlessly.
_SECONDS = 60.0


def is_declared(thing: object) -> bool:
    return callable(thing) and isinstance(getattr(thing, SETTINGS, None), dict)


def declare(function: Callable[..., Any], table: Mapping[str, Any]) -> tuple[Model, Source]:
    """The model for one study. Its `Source` leaves out the time-out, so raising that keeps finished work."""
    settings = getattr(function, SETTINGS, {})
    units = _units(settings.get("units") or {})
    timeout, replications = math.inf, _REPLICATIONS
    if settings.get("timeout") is not None:
        timeout = within("`timeout`", Number("s", above=True), settings["timeout"], to_si)
    noisy = "seed" in inspect.signature(function).parameters
    if settings.get("replications") is not None:
        if not noisy:
            raise ParameterError("`replications` needs a function that takes a `seed`")
        kind = Number(low=2, high=100_000, integer=True)
        replications = within("`replications`", kind, settings["replications"])
    parameters = inference.parameters(function, table, units)
    taken = [*inspect.signature(function).parameters, *(parameter.name for parameter in parameters)]
    metrics = inference.metrics(function, table, units, taken)
    judge = _Judge(Caller(dumps(function), timeout), tuple(p.name for p in parameters), metrics)
    simulator = Simulator(run=judge.replicate, length=replications, cost=lambda values: _SECONDS)
    model = Model(
        name=getattr(function, "__name__", "model").strip("<>"),
        summary=(inspect.getdoc(function) or "A function").splitlines()[0],
        parameters=parameters,
        metrics=metrics,
        example="",
        solve=None if noisy else judge.solve,
        simulator=simulator if noisy else None,
        cost=lambda values: _SECONDS,
        slow=True,
    )
    return model, source_of(function, metrics, replications)


def _units(units: object) -> dict[str, str]:
    if not isinstance(units, Mapping):
        raise ParameterError('`units` must be a dict, such as {"delay": "s"}')
    known = (*inference.UNITS, inference.SHARE)
    for name, unit in units.items():
        if unit not in known:
            listed = ", ".join(f'"{each}"' for each in known)
            raise ParameterError(f"`units`: give `{name}` in one of {listed}, not {unit!r}")
    return dict(units)


@dataclass(frozen=True)
class _Judge:
    """Turns calls of the function into a model's `solve`, or into its simulator if it takes a seed."""

    call: Caller
    parameters: tuple[str, ...]
    metrics: tuple[Metric, ...]

    def solve(self, values: Values, wanted: Collection[str]) -> Columns:
        return {name: np.array([value]) for name, value in self._once(values, wanted, {}).items()}

    def replicate(self, values: Values, wanted: Collection[str], effort: Effort) -> Run:
        """Every design gets the same seeds, as common random numbers. A standard error needs two calls."""
        count = max(effort.length, 2)
        seeds = np.random.SeedSequence([len(effort.seed), *effort.seed]).generate_state(count) // 2
        calls = [self._once(values, wanted, {"seed": seed}) for seed in seeds.tolist()]
        estimates = {name: Estimates.of([_mean([call[name] for call in calls])]) for name in wanted}
        # The packets in a call are not known, so a bound on a rare loss counts each call as one trial.
        return Run(estimates, count, events=count)

    def _once(self, values: Values, wanted: Collection[str], more: dict[str, int]) -> dict[str, float]:
        returned = self.call({name: plain(values[name]) for name in self.parameters} | more)
        spelt = {fold(name): name for name in returned}
        found = {}
        for metric in (metric for metric in self.metrics if metric.name in wanted):
            if fold(metric.name) not in spelt:
                raise ParameterError(
                    f"the function returned no `{metric.name}`; {suggest(metric.name, returned)}"
                )
            value = returned[spelt[fold(metric.name)]]
            if value is None:
                raise ParameterError(f"the function's `{metric.name}` is not a number")
            if metric.share and (value < -1e-9 or value > 1 + 1e-9):
                raise ParameterError(f"the function's `{metric.name}` is a share, and must be from 0 to 1")
            found[metric.name] = value
        known = {fold(name) for name in (*self.parameters, *more, *(metric.name for metric in self.metrics))}
        for name, value in returned.items():
            if value is not None and fold(name) not in known:
                advice = "to keep it, name it in `units` of `optimizer.model`"
                warnings.warn(f"the function also returns `{name}`; {advice}", AccuracyWarning, stacklevel=1)
        return found


def _mean(outcomes: list[float]) -> Estimate:
    """The mean of the calls. Its error is scaled so that the confidence interval is that of Student's t."""
    from scipy.special import stdtrit

    count = len(outcomes)
    if len(set(outcomes)) == 1:
        # A result that is always 0 or always 1 may be the probability of an event too rare for any call to
        # see, so it is treated as a share even if it was not declared as one.
        return Estimate(outcomes[0], 0.0, reliable=False, samples=count, share=outcomes[0] in (0, 1))
    with np.errstate(invalid="ignore"):
        mean, deviation = float(np.mean(outcomes)), float(np.std(outcomes, ddof=1))
    error = deviation / math.sqrt(count) * float(stdtrit(count - 1, 0.975)) / CONFIDENCE
    return Estimate(mean, error, reliable=math.isfinite(error), samples=count)
