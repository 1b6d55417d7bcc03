"""What a model declares. Validation, help, CSV headers, plots and the reference docs derive from this."""

import importlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from objectives.declaration.kinds import Kind, ParameterError, ReadUnit, by_name, within
from objectives.simulation.contract import Simulator, one_at_a_time
from objectives.simulation.estimates import Estimate

Values = Mapping[str, Any]
"""Every parameter of a model by name, parsed and in SI units."""
Columns = dict[str, Any]
"""Arrays of equal length, by name."""

REQUIRED: Any = ...


class AccuracyWarning(UserWarning):
    """A result missed its documented accuracy. The message gives the error that it did reach."""


class Cautious(NamedTuple):
    """A worse `value` that a real system may well have, for a parameter whose default is only a guess.

    `source` says where the value is from. It is not tried if the study sets the parameter named in `unless`.
    """

    value: float | str
    source: str = "a convention"
    unless: str | None = None


@dataclass(frozen=True)
class Parameter:
    """One input. A default of None makes it optional. `role` tells firmware export what it sets.

    If a study leaves the parameter at its default, a design must meet the limits at the `cautious` value too.
    With a `tolerance`, it must also meet them at all values within that share of the chosen one.
    `standard_high` is the highest value that a standard allows, where the model accepts higher ones.
    """

    name: str
    kind: Kind
    help: str
    default: Any = REQUIRED
    role: Literal["queue", "slotframe", "slot_duration", "setting"] | None = None
    cautious: Cautious | None = None
    tolerance: float = 0.0
    standard_high: float | None = None

    @property
    def unit(self) -> str:
        return self.kind.number.unit if self.kind.number else ""

    @cached_property
    def parsed_default(self) -> Any:
        return self.parse(self.default)

    def parse(self, raw: object, read: ReadUnit = None) -> Any:
        if raw is None and self.default is None:
            return None
        return within(f"`{self.name}`", self.kind, raw, read)


@dataclass(frozen=True)
class Metric:
    """One output.

    A `share` lies between 0 and 1, and is shown in percent. `higher_is_better` is used where the study gives
    no direction. The metric exists only while the optional parameter named in `needs` is set.

    A metric `guards_loss` if dropping packets makes it worse. A study that uses no such metric gets a
    warning, because its best design may be one that drops packets.

    Unless the study names it, a `costly` metric is left out of a front that is exact without it, or that
    replays a long trace. `since` is the first format of the run folder that had the metric. It orders the
    CSV columns, so that new ones come last.
    """

    name: str
    unit: str
    help: str
    share: bool = False
    higher_is_better: bool = False
    needs: str | None = None
    guards_loss: bool = False
    costly: bool = False
    since: int = 1


@dataclass(frozen=True)
class Curve:
    """A table about one design. Its first column is the x axis, and headers carry units: `time [s]`.

    A `listing` has a row for each part of the design, such as a node, and runs save it for each pick. A curve
    exists only for designs that the analysis covers, unless it `simulates` the others itself.
    """

    name: str
    help: str
    compute: Callable[[Values], Columns]
    needs: str | None = None
    listing: bool = False
    simulates: bool = False


@dataclass(frozen=True)
class Traffic:
    """How a model's parameters relate to traffic.

    `grows` names the parameters that rise with the traffic, with the rate first. A trace takes the place of
    those in `replaces`. A replay requires the optional parameters in `needs`, and does not use `ignores`.

    `fit(values, times)` gives values for the replaced parameters, so that the analysis can stand in for a
    replay. The times are nanoseconds from 0, as floats. `timescale(values)` is the shortest time, in seconds,
    that a trace's clock has to resolve.

    A model's `Simulator` finds the trace in `values["trace"]`. A model without one can still take traces
    through `replay(values, wanted, times, seed)`, which is like `solve` for those arrival times.
    """

    grows: tuple[str, ...]
    replay: Callable[[Values, Collection[str], np.ndarray, int], Columns] | None = None
    fit: Callable[[Values, np.ndarray], dict[str, Any]] | None = None
    timescale: Callable[[Values], float] | None = None
    replaces: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    ignores: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Model:
    """A model of a node: an analysis, a simulator, or both."""

    # What it takes and gives. `example` is a study that runs as it is. `remark` is printed with every result.
    # `instead` has advice, by name, for a user who sets a parameter that only other models have.
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    metrics: tuple[Metric, ...]
    example: str
    remark: str = ""
    instead: Mapping[str, str] = field(default_factory=dict, hash=False)
    curves: tuple[Curve, ...] = ()
    traffic: Traffic | None = None

    # The analysis. `solve(values, wanted)` returns at least the wanted metrics. The `vectorised` parameters
    # reach it as arrays with a row per design (list them costliest first), and all others as single values.
    # A design's result must not depend on which designs it is solved with.
    # `cost(values)` guesses the seconds per design, from the largest values of a study. It sets the size of
    # the chunks of work, which must be the same in every run, so it must not measure any time.
    # `approximation(values)` says why the analysis is not exact for one design, if it is not.
    # A `slow` model may take minutes for a design, so a study gives it no more designs than its `trials`.
    solve: Callable[[Values, Collection[str]], Columns] | None = None
    vectorised: tuple[str, ...] = ()
    cost: Callable[[Values], float] = lambda values: 1e-3
    slow: bool = False
    approximation: Callable[[Values], str | None] = lambda values: None

    # Simulation. A `simulator` judges what the analysis does not cover, and checks what it does.
    # `simulate(values, events, rng)` is the simpler form, for one design at a time.
    simulator: Simulator | None = None
    simulate: Callable[[Values, int, np.random.Generator], dict[str, Estimate]] | None = None

    # Which designs make sense. `check(values)` gets what `solve` gets, and yields pairs of a condition and a
    # message. The condition is true for the impossible designs. `caution(values)` says what looks unintended
    # in one design. Exactly one of the parameters in `alternatives` must be set. `load(values)` is one
    # design's traffic over what its busiest link can carry. By default it comes from the simulator's `Facts`.
    check: Callable[[Values], Iterable[tuple[Any, str]]] = lambda values: ()
    caution: Callable[[Values], str | None] = lambda values: None
    alternatives: tuple[str, ...] = ()
    load: Callable[[Values], float] | None = None

    # `starts(values)` yields promising settings for a search to begin with.
    starts: Callable[[Values], Iterable[dict[str, Any]]] = lambda values: ()

    # For a firmware header. `layout(values)` gives what the model chose itself, such as which slots to use.
    # `constants(values)` gives whole numbers in a stack's own units, each with its meaning.
    # `stack_options(values)` yields sentences, and indented lines to copy, on how to set up a real stack.
    layout: Callable[[Values], dict[str, Any]] = lambda values: {}
    constants: Callable[[Values], Mapping[str, tuple[int, str]]] = lambda values: {}
    stack_options: Callable[[Values], Iterable[str]] = lambda values: ()

    # `assumptions(values, defaults)` says what the results assume. `defaults` names the unset parameters.
    assumptions: Callable[[Values, Collection[str]], str | None] = lambda values, defaults: None

    # Where the model stops being true. `outside(values, metrics)` gets one design with its metrics, and says
    # why it lies outside the range in which the model is known to be right. Such a design never gets `yes`.
    outside: Callable[[Values, Mapping[str, float]], str | None] = lambda values, metrics: None

    def __post_init__(self) -> None:
        if self.solve is None and self.simulator is None:
            if self.simulate is None:
                raise TypeError(f"the model `{self.name}` needs `solve` or `simulate`")
            object.__setattr__(self, "simulator", one_at_a_time(self.simulate))
        if self.load is None and self.simulator and self.simulator.facts:
            facts = self.simulator.facts_of
            object.__setattr__(self, "load", lambda values: float(np.max(facts(values).load)))

    @cached_property
    def parameter(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    @cached_property
    def metric(self) -> dict[str, Metric]:
        return {metric.name: metric for metric in self.metrics}

    def parse(self, raw: object, read: ReadUnit = None) -> dict[str, Any]:
        """Check a table of some of the parameters, and return it under their declared names."""
        declared = self.parameter
        table = by_name(raw, declared, "parameter", self.instead)
        return {name: declared[name].parse(value, read) for name, value in table.items()}

    def defaults(self, present: Collection[str]) -> dict[str, Any]:
        """Values for the parameters that are not present. Raises if one of them is required."""
        absent = [parameter for parameter in self.parameters if parameter.name not in present]
        for parameter in absent:
            if parameter.default is REQUIRED:
                raise ParameterError(f"`{parameter.name}` is missing; set it ({parameter.help})")
        return {parameter.name: parameter.parsed_default for parameter in absent}

    def metrics_with(self, present: Collection[str]) -> tuple[str, ...]:
        """The metrics that exist when these parameters are set."""
        return tuple(m.name for m in self.metrics if m.needs is None or m.needs in present)


def late(module: str, function: str) -> Callable[..., Any]:
    """A function that is imported when first called, so that listing models does not load numba."""
    return lambda *arguments: getattr(importlib.import_module(module), function)(*arguments)
