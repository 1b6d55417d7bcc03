"""What the analysis and the simulator give for one design in one scenario, and what its limits go by."""

import math
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import AccuracyWarning, Model, Values
from objectives.simulation import judging
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Doubt, Estimate
from optimizer.review.agreement import AGREES, DISAGREES, UNCHECKED, Comparison, verdict
from optimizer.spec import rules
from optimizer.spec.limits import Limit
from optimizer.spec.verdict import Check, breaks


@dataclass(frozen=True)
class Results:
    """A metric may be both `computed` and `simulated`. The computed value is then the one reported."""

    model: Model
    values: Values
    computed: dict[str, float]
    simulated: dict[str, Estimate] = field(default_factory=dict)

    @classmethod
    def analysed(cls, model: Model, values: Values, names: Collection[str], effort: Effort) -> "Results":
        """The metrics that the analysis covers. The simulator takes the place of an approximate one."""
        replaced = model.simulator and model.approximation(values)
        simulated = names if replaced else judging.simulated_metrics(model, values, names)
        covered = [name for name in names if name not in simulated]
        with _quietly():
            solved = judging.judge(single(model, values), covered, effort).metrics if covered else {}
        return cls(model, values, {name: float(array[0]) for name, array in solved.items()})

    def with_simulation(self, names: Collection[str], effort: Effort) -> "Results":
        with _quietly():
            results = replace(self, simulated=judging.simulate(self.model, self.values, names, effort))
        if any(math.isnan(value) for value in results.metrics.values()):
            raise ParameterError("the model gave NaN")
        return results

    @property
    def metrics(self) -> dict[str, float]:
        return {name: estimate.value for name, estimate in self.simulated.items()} | self.computed

    @property
    def exact(self) -> bool:
        return not self.model.approximation(self.values)

    @property
    def outside(self) -> str:
        return self.model.outside(self.values, self.metrics) or ""

    def comparison(self, name: str, limits: Collection[Limit] = ()) -> Comparison:
        """The analysis beside the simulator.

        A loss of 1e-12 cannot be measured, but a run that shows its `limits` to be met confirms it enough.
        An approximation may be a little off, but not across a limit.
        """
        claimed, estimate = self.computed[name], self.simulated[name]
        answer = verdict(claimed, estimate, 0.0 if self.exact else rules.APPROXIMATION_ALLOWANCE)
        checks = [self._as_drawn(limit) for limit in limits if limit.name == name]
        if not self.exact and any(check.broken and not breaks(check.limit, claimed) for check in checks):
            answer = DISAGREES
        elif answer == UNCHECKED and checks and all(check.met for check in checks):
            answer = AGREES
        return Comparison(claimed, estimate, answer)

    def estimate(self, limit: Limit) -> Estimate:
        """What a limit on a metric is decided by.

        An exact value stands, even at the very edge of its limit, unless the simulator refutes it. It is
        unconfirmed if the simulator can neither measure it nor show the limit by itself.
        """
        name = limit.name
        if name not in self.simulated:
            return Estimate.exact(self.computed[name])
        simulated = self.simulated[name]
        if name not in self.computed or not self.exact:
            return simulated
        answer = self.comparison(name).verdict
        if answer == DISAGREES:
            return simulated
        measured = answer == AGREES and (simulated.reliable or not simulated.share)
        doubt = Doubt.NONE if measured or self._as_drawn(limit).met else Doubt.UNCONFIRMED
        return replace(Estimate.exact(self.computed[name]), doubt=doubt)

    def _as_drawn(self, limit: Limit) -> Check:
        """By the run's interval alone. Beside an analysis, the run need not answer for what it left out."""
        return Check.of(limit, replace(self.simulated[limit.name], doubt=Doubt.NONE, unseen=0.0))


def compared(model: Model, values: Values, effort: Effort) -> dict[str, Comparison]:
    """Every metric that the analysis gives for one design, an approximate one too, beside the simulator."""
    names = model.metrics_with([name for name, value in values.items() if value is not None])
    as_if_exact = replace(model, approximation=lambda values: None)
    computed = Results.analysed(as_if_exact, values, names, effort).computed
    estimates = judging.simulate(model, values, computed, effort) if computed else {}
    return {name: Results(model, values, computed, estimates).comparison(name) for name in estimates}


@contextmanager
def _quietly() -> Iterator[None]:
    """The search has passed these warnings on already."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        yield
