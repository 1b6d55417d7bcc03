"""One design in each scenario of a case, and what the model says of it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from objectives.declaration.designs import Choice, Designs, single
from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.simulation.contract import Effort
from objectives.simulation.estimates import Estimate
from objectives.simulation.judging import Judged, simulated_metrics
from optimizer.search.evaluator import WorstCase
from optimizer.search.scores import JUDGED, errors_by_name
from optimizer.spec.study import Case, Study


@dataclass(frozen=True)
class Reading:
    """The metrics of one configuration."""

    metrics: dict[str, float]  # each one's worst value in any scenario
    errors: dict[str, float]  # the standard errors of those that were simulated
    values: list[dict[str, float]]  # every metric in each scenario
    estimates: list[dict[str, Estimate]]  # the simulated metrics in each scenario
    failure: str = ""  # why the model could not judge the design
    cautions: tuple[str, ...] = ()  # the model's warnings about its accuracy

    def estimate(self, name: str) -> Estimate:
        """A metric in its worst scenario."""
        simulated = (each[name] for each in self.estimates if name in each and name in self.errors)
        worst = self.metrics[name]
        return next((estimate for estimate in simulated if estimate.value == worst), Estimate.exact(worst))


@dataclass(frozen=True)
class Configuration:
    """The value of every parameter in each scenario. The design need not lie in the searched space."""

    study: Study
    scenarios: Sequence[Values]

    @classmethod
    def of(cls, study: Study, case: Case, design: Values) -> "Configuration":
        return cls(study, study.in_scenarios(case, design))

    def varied(self, change: Callable[[Values], Values]) -> "Configuration":
        """A variant. `change` gets the values of one scenario, and returns those to replace."""
        return replace(self, scenarios=[{**values, **change(values)} for values in self.scenarios])

    def with_values(self, changed: Values) -> "Configuration":
        """A variant with the same new values in every scenario."""
        return self.varied(lambda _: changed)

    def changes_in(self, variant: "Configuration") -> list[Values]:
        """For each scenario, the values in which a variant differs."""
        return [
            {name: value for name, value in new.items() if value is not old[name] and value != old[name]}
            for old, new in zip(self.scenarios, variant.scenarios)
        ]

    def read(self, names: tuple[str, ...], effort: Effort) -> Reading:
        return self.read_variants([self], names, effort)[0]

    def read_variants(
        self, variants: Sequence["Configuration"], names: tuple[str, ...], effort: Effort
    ) -> list[Reading]:
        """The variants get common random numbers, and a vectorised model takes many of them in one call."""
        if not variants:
            return []
        changes = zip(*map(self.changes_in, variants))
        designs = [_as_designs(self.study, values, each) for values, each in zip(self.scenarios, changes)]
        worst = WorstCase(self.study, designs, names, effort)
        judged = list(worst.judge())
        reason = next(iter(worst.tally.impossible + worst.tally.failed), "")
        return [
            Reading(
                dict(zip(names, worst.metrics[:, row].tolist())),
                errors_by_name(names, worst.errors[:, row]),
                [{name: float(each.metrics[name][row]) for name in names} for each in judged],
                [_simulated(each, row) for each in judged],
                "" if worst.status[row] == JUDGED else reason,
                tuple(worst.tally.cautions),
            )
            for row in range(len(variants))
        ]

    def impossible(self) -> str:
        """Why the model cannot take the design in some scenario, or "" if it can in all."""
        faults = (single(self.study.model, values).impossible() for values in self.scenarios)
        return next((reason for each in faults for _, reason in each), "")

    def inexact(self, names: tuple[str, ...]) -> set[str]:
        """Those of some metrics for which some scenario has no exact analysis."""
        found, model = set[str](), self.study.model
        for values in self.scenarios:
            with suppress(ParameterError):  # Reading the design will give the reason.
                judged = self.study.as_judged(values)
                rough = judged.get("trace") is not None or (model.simulator and model.approximation(judged))
                found.update(names if rough else simulated_metrics(model, judged, names))
        return found

    def outside(self, metrics: dict[str, float]) -> str:
        """Why the model is not known to be right in some scenario, or "" if it is in all."""
        reasons = (self.study.model.outside(self.study.as_judged(x), metrics) for x in self.scenarios)
        try:
            return next(filter(None, reasons), "")
        except ParameterError as error:  # The model's own test may need a run that is past its limits.
            return str(error)

    def load(self) -> float | None:
        """The traffic over what the link can carry, in the heaviest scenario. None if that is not known."""
        with suppress(ParameterError):
            if load := self.study.model.load:
                return max(float(load(self.study.as_judged(values))) for values in self.scenarios)
        return None


def _as_designs(study: Study, values: Values, changes: Sequence[Values]) -> Designs:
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


def _simulated(judged: Judged, row: int) -> dict[str, Estimate]:
    return {name: each[row] for name, each in judged.simulated.items() if not np.isnan(each.error[row])}
