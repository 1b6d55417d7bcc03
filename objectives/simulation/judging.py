"""The metrics of designs: by the model's analysis where that covers them, and otherwise by its simulator."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from objectives.declaration.designs import Designs, as_arrays, single, tidy
from objectives.declaration.model import Columns, Curve, Metric, Model, Values
from objectives.simulation.contract import Effort, Run, one_at_a_time
from objectives.simulation.estimates import Doubt, Estimate, Estimates, with_missed_clump

_MOST_AT_ONCE = 1024  # designs in one run, which keeps totals for each of them in every batch
_LEAST_MEMORY = 64  # All designs that hold fewer packets than this share a run.
_LONGEST_RUN = 2**24
UNSETTLED = "the queue had not settled by the end of the longest run, so the result may be far off"


@dataclass(frozen=True)
class Judged:
    """The metrics of some designs, in arrays with a row per design.

    `simulated` has the metrics that were simulated for any design, with an error of NaN in the rows that the
    analysis gave. `length` is as in `Run`, and infinite where nothing random was simulated. `approximate`
    marks the rows of an approximate analysis, which the simulator has yet to confirm.
    """

    metrics: Columns
    simulated: dict[str, Estimates]
    length: np.ndarray
    approximate: np.ndarray

    @classmethod
    def blank(cls, size: int, wanted: Collection[str]) -> "Judged":
        metrics = {name: np.full(size, np.nan) for name in wanted}
        return cls(metrics, {}, np.full(size, np.inf), np.zeros(size, dtype=bool))

    @property
    def errors(self) -> Columns:
        return {name: estimates.error for name, estimates in self.simulated.items()}

    def estimates(self, name: str) -> Estimates | np.ndarray:
        """One metric's estimates, or a plain array if every design's value is exact."""
        if name not in self.simulated:
            return self.metrics[name]
        return replace(self.simulated[name], value=self.metrics[name])

    def put(self, rows: np.ndarray, part: "Judged") -> None:
        for name, values in part.metrics.items():
            self.metrics[name][rows] = values
        for name, estimates in part.simulated.items():
            self.put_estimates(rows, name, estimates)
        self.length[rows], self.approximate[rows] = part.length, part.approximate

    def put_estimates(self, rows: np.ndarray, name: str, estimates: Estimates) -> None:
        if name not in self.simulated:
            self.simulated[name] = Estimates.blank(len(self.length))
        self.simulated[name].put(rows, estimates)


def judge(designs: Designs, wanted: Collection[str], effort: Effort, *, exact_only: bool = False) -> Judged:
    """With `exact_only`, an analysis that the model calls an approximation gives way to the simulator too."""
    model, judged = designs.model, Judged.blank(designs.size, wanted)
    for rows in designs.groups():
        arguments = designs.arguments(rows)
        if arguments.get("trace") is not None and model.simulator is None:
            _fill(model, judged, rows, _replayed(model, arguments, wanted, effort), wanted)
            continue
        approximate = bool(model.simulator and model.approximation(designs.values(int(rows[0]))))
        judged.approximate[rows] = approximate and not exact_only
        for part, simulated in _routes(model, arguments, rows, wanted, approximate and exact_only):
            if computed := [name for name in wanted if name not in simulated]:
                assert model.solve is not None
                own = arguments if len(part) == len(rows) else designs.arguments(part)
                _fill(model, judged, part, model.solve(own, computed), computed)
            for places, run in _runs(designs[part], simulated, effort) if simulated else ():
                _record(model, judged, part[places], run, simulated)
    return judged


def long_runs(model: Model, seed: int = 0) -> list[Effort]:
    """The effort for a design that a user asks about, then longer ones to try until its queue settles."""
    efforts = [Effort(4 * model.simulator.length if model.simulator else 0, (seed,))]
    while 0 < 4 * efforts[-1].length <= _LONGEST_RUN:
        efforts.append(replace(efforts[-1], length=4 * efforts[-1].length))
    return efforts


def simulated_metrics(model: Model, values: Values, wanted: Collection[str]) -> list[str]:
    """The wanted metrics that no analysis covers for one design."""
    if model.simulator is None:
        return []
    return next(_routes(model, as_arrays(model, values), np.arange(1), wanted, distrusted=False))[1]


def can_draw(model: Model, values: Values, curve: Curve) -> bool:
    """Whether a curve is valid for a design. Most curves come from the analysis, and need it to apply."""
    if curve.needs is not None and values.get(curve.needs) is None:
        return False
    cheap = [metric.name for metric in model.metrics if not metric.costly and metric.needs is None]
    return curve.simulates or (values.get("trace") is None and not simulated_metrics(model, values, cheap))


def simulate(model: Model, values: Values, wanted: Collection[str], effort: Effort) -> dict[str, Estimate]:
    """One design by simulation alone, whether or not an analysis covers it."""
    if model.simulator is None:
        assert model.simulate is not None
        model = replace(model, simulator=one_at_a_time(model.simulate))
    _, run = next(_runs(single(model, values), wanted, effort))
    return {name: _completed(run, model.metric[name])[0] for name in wanted if name in run.metrics}


def _routes(
    model: Model, arguments: Values, rows: np.ndarray, wanted: Collection[str], distrusted: bool
) -> Iterator[tuple[np.ndarray, list[str]]]:
    """Split the rows by which metrics to simulate. That is all of them if the analysis is `distrusted`."""
    if model.simulator is None or model.solve is None or distrusted:
        yield rows, list(wanted) if model.simulator else []
        return
    needed = [model.simulator.needed(arguments, name) for name in wanted]
    if not any(np.ndim(each) for each in needed):
        yield rows, [name for name, each in zip(wanted, needed) if each]
        return
    table = np.column_stack([np.broadcast_to(each, len(rows)) for each in needed])
    patterns, which = np.unique(table, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        yield rows[which.ravel() == number], [name for name, each in zip(wanted, pattern) if each]


def _runs(designs: Designs, wanted: Collection[str], effort: Effort) -> Iterator[tuple[np.ndarray, Run]]:
    """Designs with buffers of about the same size share a run. With a large `effort.memory`, all do."""
    simulator = designs.model.simulator
    assert simulator is not None
    designs = replace(designs, model=replace(designs.model, vectorised=simulator.vectorised))
    for rows in designs.groups():
        held = np.broadcast_to(simulator.memory(designs.arguments(rows)), len(rows))
        memory = 2 ** np.ceil(np.log2(np.maximum(held, max(effort.memory, _LEAST_MEMORY))))
        for size in np.unique(memory):
            alike = rows[memory == size]
            for part in np.array_split(alike, -(-len(alike) // _MOST_AT_ONCE)):
                yield part, simulator.run(designs.arguments(part), wanted, replace(effort, memory=int(size)))


def _replayed(model: Model, arguments: Values, wanted: Collection[str], effort: Effort) -> Columns:
    """The metrics on a trace, from the `Traffic.replay` of a plug-in model that has no `Simulator`."""
    assert model.traffic is not None and model.traffic.replay is not None
    times = np.rint(arguments["trace"].nanoseconds * arguments["time_scale"])
    return model.traffic.replay(arguments, wanted, times, effort.seed[0])


def _fill(model: Model, judged: Judged, rows: np.ndarray, solved: Columns, names: Collection[str]) -> None:
    places = slice(None) if len(rows) == len(judged.length) else rows  # A slice is quicker to fill.
    for name in names:
        judged.metrics[name][places] = tidy(solved[name], model.metric[name].share)


def _record(model: Model, judged: Judged, rows: np.ndarray, run: Run, names: Collection[str]) -> None:
    for name in names:
        estimates = _completed(run, model.metric[name])
        judged.metrics[name][rows] = estimates.value
        judged.put_estimates(rows, name, estimates)
    if not run.repeatable:
        judged.length[rows] = run.length


def _completed(run: Run, metric: Metric) -> Estimates:
    """One metric's estimates, allowing for the events, service times and phases that the run missed."""
    found = run.metrics[metric.name]
    value, random = tidy(found.value, metric.share), np.isfinite(run.events)
    samples = np.where(random & (found.samples > 0), np.minimum(found.samples, run.events), run.events)
    never_seen = np.where(np.isinf(value) & random, Doubt.NEVER_SEEN, Doubt.NONE)
    size = np.abs(np.where(np.isfinite(value), value, 0.0))
    completed = replace(
        found,
        value=value,
        error=np.where(np.isnan(found.error), np.inf, found.error),
        samples=samples,
        share=found.share | metric.share,
        doubt=np.maximum(found.doubt, never_seen),
        unseen=found.unseen + (run.unseen_share if metric.share else run.unseen_factor * size),
    )
    if not metric.share:
        return completed
    phases = np.where(np.equal(found.least, found.most), np.inf, run.phases)
    return replace(with_missed_clump(completed, phases), samples=np.minimum(samples, phases))
