"""A study, checked and in SI."""

import hashlib
import itertools
import json
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import cloudpickle
import numpy as np

from objectives.declaration.kinds import plain
from objectives.declaration.model import Model, Values
from objectives.simulation.contract import Effort
from objectives.simulation.rules import LONG_TRACE
from optimizer.own.source import ABSENT, Source, dumps
from optimizer.spec.budget import Budget, budget
from optimizer.spec.limits import Limit, is_share
from optimizer.spec.space import Space
from optimizer.spec.traffic import TraceUse


@dataclass(frozen=True)
class Objective:
    """A metric or a searched parameter to optimise. `weight` is its say in the choice of `balanced`."""

    name: str
    maximize: bool
    weight: float = 1.0

    @property
    def sign(self) -> float:
        """The factor that turns a value into a cost, of which less is better."""
        return -1.0 if self.maximize else 1.0


@dataclass(frozen=True)
class Case:
    """What gets one front: a scenario, or all of them in a robust study. `label` names its CSV rows."""

    number: int
    label: Values
    scenarios: tuple[Values, ...]


@dataclass(frozen=True, kw_only=True)
class Study:
    """What to optimise, under which limits, over which designs. `plain` gives it as a study file's table."""

    name: str
    source: str  # where it came from, for the start of messages
    model: Model
    given: Values  # including the defaults
    objectives: tuple[Objective, ...] = ()
    limits: tuple[Limit, ...] = ()
    space: Space = field(default_factory=lambda: Space(()))
    scenarios: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    baselines: dict[str, Values] = field(default_factory=dict)  # by name
    method: str = "auto"
    trials: int = 0
    seed: int = 0
    robust: bool = False
    effort: float = 1.0
    sensitivity: bool = True  # This changes no other result, so `plain` and the fingerprint omit it.
    defaults: frozenset[str] = frozenset()  # the parameters that the user did not set
    # The same for each alternative of each choice.
    choice_defaults: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    own: Source | None = None  # the code of a user's model that no package registers
    trace: TraceUse | None = None
    notes: tuple[str, ...] = ()  # what reading the study had to assume
    inputs: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file that was read

    def __getstate__(self) -> dict[str, Any]:
        """The model's hooks are mostly lambdas, which only cloudpickle can send to a worker."""
        state = {name: value for name, value in vars(self).items() if name != "cases"}
        return state | {"model": (dumps if self.own else cloudpickle.dumps)(self.model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, model=cloudpickle.loads(state["model"]))

    @property
    def runnable(self) -> bool:
        """False for a finished run that was opened without its model's code."""
        return self.own != ABSENT

    @property
    def replays(self) -> bool:
        return self.trace is not None and self.trace.method == "replay"

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        each = [dict(zip(self.scenarios, values)) for values in itertools.product(*self.scenarios.values())]
        if self.robust:
            return (Case(0, {}, tuple(each)),)
        return tuple(Case(number, scenario, (scenario,)) for number, scenario in enumerate(each))

    @cached_property
    def every_metric(self) -> tuple[str, ...]:
        """All the metrics that exist with the parameters that are set. A pick gets all of them."""
        given = [name for name, value in self.given.items() if value is not None]
        return self.model.metrics_with([*given, *self.scenarios, *self.space.always_set])

    @cached_property
    def metrics(self) -> tuple[str, ...]:
        """The metrics of a front. It has costly ones only if they decide, or short runs are made anyway."""
        affordable = self.budget.simulated.intersection(self.cheap) and self.budget.least < LONG_TRACE
        return self.every_metric if affordable else self.cheap

    @cached_property
    def cheap(self) -> tuple[str, ...]:
        """The `deciding` metrics, and the others that are not costly."""
        return tuple(x for x in self.every_metric if x in self.deciding or not self.model.metric[x].costly)

    @cached_property
    def limited(self) -> tuple[str, ...]:
        """The metrics that have a limit."""
        return tuple(name for name in self.every_metric if self.limits_on(name))

    @cached_property
    def metric_limits(self) -> tuple[Limit, ...]:
        """The limits on metrics. The others are on searched numbers."""
        return tuple(limit for limit in self.limits if limit.name in self.model.metric)

    @cached_property
    def share_limits(self) -> tuple[Limit, ...]:
        """The limits on shares of the packets, such as the loss."""
        return tuple(limit for limit in self.limits if is_share(self.model, limit.name))

    def limits_on(self, name: str) -> list[Limit]:
        return [limit for limit in self.limits if limit.name == name]

    @cached_property
    def deciding(self) -> tuple[str, ...]:
        """The metrics that objectives and limits use."""
        return tuple(name for name in self.every_metric if self.optimizes(name) or self.limits_on(name))

    @cached_property
    def headline(self) -> tuple[str, ...]:
        """The metrics to show first: the deciding ones, the loss and, if energy matters, the lifetime.

        The mean current follows a deciding power or lifetime, because it explains that figure.
        """
        names = [*(objective.name for objective in self.objectives), *self.deciding, "loss"]
        if any(map(self.is_about_energy, self.deciding)) or "battery" not in self.defaults:
            names.append("lifetime")
        names = list(dict.fromkeys(names))
        explained = [name for name in ("power", "lifetime") if name in self.deciding]
        if explained and "current" not in names:
            names.insert(names.index(explained[0]) + 1, "current")
        return tuple(name for name in names if name in self.every_metric)

    def is_about_energy(self, metric: str) -> bool:
        return metric == "lifetime" or self.model.metric[metric].unit in ("W", "A", "J", "C")

    @property
    def defaults_key(self) -> tuple[object, ...]:
        """Part of a checkpoint's key: the fingerprint cannot tell a default from the same value given."""
        return sorted(self.defaults), self.choice_defaults

    def left_at_default(self, design: Values) -> tuple[str, ...]:
        """The parameters of one design that nobody gave, in the model's order."""
        unset = (labels[design[name]] for name, labels in self.choice_defaults.items() if design.get(name))
        names = self.defaults.union(*unset).difference(design)
        return tuple(name for name in self.model.parameter if name in names)

    @property
    def directions(self) -> list[Literal["minimize", "maximize"]]:
        return ["maximize" if objective.maximize else "minimize" for objective in self.objectives]

    def values(self, scenario: Values, design: Values) -> dict[str, Any]:
        """Every parameter of a design. It overrides the scenario, which overrides choices and `given`."""
        recorded = self.trace.values(self.model) if self.trace else {}
        return {**recorded, **self.given, **self.space.chosen(design), **scenario, **design}

    def as_judged(self, values: Values) -> Values:
        """The values that the model gets. A trace that is not replayed is replaced by fitted traffic."""
        return values if self.trace is None or self.replays else self.trace.fitted(self.model, values)

    def in_scenarios(self, case: Case, design: Values) -> list[dict[str, Any]]:
        """A design's values in each scenario of a case."""
        return [self.values(scenario, design) for scenario in case.scenarios]

    def optimizes(self, name: str) -> bool:
        return any(objective.name == name for objective in self.objectives)

    def higher_is_better(self, name: str) -> bool:
        directions = [objective.maximize for objective in self.objectives if objective.name == name]
        directions += [not limit.upper for limit in self.limits_on(name)]
        return directions[0] if directions else self.model.metric[name].higher_is_better

    @property
    def largest(self) -> dict[str, Any]:
        """The values of the largest design in the last scenario, from which costs are guessed."""
        last = {name: values[-1] for name, values in self.scenarios.items()}
        return self.values(last, {name: axis.largest for name, axis in self.space.first.items()})

    @cached_property
    def budget(self) -> Budget:
        return budget(self)

    @cached_property
    def cost(self) -> float:
        """A guess at the seconds to screen one design in one case. It is the same on every machine."""
        return self._seconds(bool(self.budget.simulated.intersection(self.deciding)), self.budget.screening)

    def seconds(self, names: Collection[str], effort: Effort) -> float:
        """A guess at the seconds to get the final values of some metrics for one design in one case."""
        return self._seconds(self.simulates(names), effort)

    def simulates(self, names: Collection[str]) -> bool:
        """Whether the final values of some of these metrics come from a simulator."""
        approximate = self.model.simulator is not None and self.model.approximation(self.largest)
        return bool(approximate or self.budget.simulated.intersection(names))

    def _seconds(self, simulated: bool, effort: Effort) -> float:
        vectorised = self.model.vectorised
        if simulated and self.model.simulator:
            seconds, vectorised = self.budget.seconds(effort), self.model.simulator.vectorised
            # Drawing the traffic costs about as much as running three designs through it.
            per_call = 1e-3 + 3 * min(seconds, 1e-8 * max(effort.length, self.budget.least))
        elif self.trace and self.replays:
            seconds, per_call = 1e-5 + 1e-8 * len(self.trace.recording), 3e-4
        else:
            seconds, per_call = self.model.cost(self.largest), 3e-4
        designs_per_call = min(self.space.combinations(vectorised), 10**9)
        return (seconds + per_call / designs_per_call) * len(self.cases[0].scenarios)

    def plain(self) -> dict[str, Any]:
        """The study as a table that parses to the same study, given its trace."""
        weights = {objective.name: objective.weight for objective in self.objectives if objective.weight != 1}
        choices = {
            name: {label: _plain(settings) for label, settings in table.items()}
            for name, table in self.space.choices.items()
        }
        return {
            "model": self.model.name,
            "minimize": [objective.name for objective in self.objectives if not objective.maximize],
            "maximize": [objective.name for objective in self.objectives if objective.maximize],
            "require": [limit.plain() for limit in self.limits],
            "given": _plain(self.given) | ({"trace": {"method": self.trace.method}} if self.trace else {}),
            "search": self.space.plain(),
            **({"choices": choices} if choices else {}),
            "scenarios": {name: plain(values) for name, values in self.scenarios.items()},
            "baseline": [{"name": name, **_plain(values)} for name, values in self.baselines.items()],
            "options": {
                "method": self.method,
                "trials": self.trials,
                "seed": self.seed,
                "robust": self.robust,
                **({} if self.effort == 1 else {"effort": self.effort}),
                **({"weights": weights} if weights else {}),
            },
        }

    @cached_property
    def fingerprint(self) -> str:
        """Equal for studies whose work is the same."""
        return self.digest(self.plain())

    def digest(self, table: dict[str, Any]) -> str:
        """The hash of a `plain` table and the trace. It omits `trials`, so that a run can go on with more."""
        options = {name: value for name, value in table["options"].items() if name != "trials"}
        digest = hashlib.sha256(json.dumps(table | {"options": options}).encode())
        if self.trace:
            digest.update(np.ascontiguousarray(self.trace.nanoseconds, dtype="<i8").data)
            if (nodes := self.trace.recording.nodes) is not None:
                digest.update(np.ascontiguousarray(nodes, dtype="<i4").data)
                digest.update(json.dumps(self.trace.recording.node_names).encode())
        return digest.hexdigest()


def _plain(values: Values) -> dict[str, Any]:
    return {name: plain(value) for name, value in values.items() if value is not None}
