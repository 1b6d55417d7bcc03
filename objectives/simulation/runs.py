"""From a simulator's estimates to its `Run`: what stands behind them, and what overrules them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from objectives.maths.distributions import Service
from objectives.simulation import rules
from objectives.simulation.contract import Run
from objectives.simulation.estimates import Doubt, Estimates, student
from objectives.simulation.timeline import Timeline

Bound = np.ndarray | float


def run_of(
    line: Timeline,
    metrics: dict[str, Estimates],
    *,
    delay: Estimates | None = None,
    service: Service | None = None,
    load: Bound = 0.0,
) -> Run:
    """A queue gives its mean `delay` in seconds, its `service` time and its `load`.

    It has settled once its delay has and, under a load above 1, once it has lost packets. Events that are
    in the queue together are one chance for a loss, not several. By Little's law an event finds rate x delay
    others there, so the chances are about the busy periods: for M/M/1, exactly.
    """
    seconds = float(line.batches(np.diff(line.edges)).sum()) / line.per_second
    events: Bound = line.events
    unsettled: np.ndarray | np.bool_ = np.False_
    if delay is not None:
        events = line.events / (1 + line.events / seconds * delay.value)
        filling = np.greater(load, 1 + rules.ROUNDING) & _lost_nothing(metrics)
        unsettled = filling | (delay.doubt == Doubt.UNSETTLED)
    metrics = {name: replace(each, doubt=_doubt(each, unsettled, line)) for name, each in metrics.items()}
    if line.paired:
        metrics = {name: _widened(each) for name, each in metrics.items()}
    events = line.phases if line.regular else np.minimum(events, line.phases)
    overrun, factor = service.beyond_reach(rules.ENOUGH_DRAWS / line.length) if service else (0.0, 0.0)
    return Run(metrics, line.length, events, line.batch_count == 1, overrun * line.length / seconds, factor)


def bounded(metrics: dict[str, Estimates], bounds: Mapping[str, tuple[Bound, Bound]]) -> dict[str, Estimates]:
    """The estimates, kept between the least and the most that arithmetic allows of some of them."""
    kept = {
        name: replace(metrics[name], value=np.clip(metrics[name].value, least, most), least=least, most=most)
        for name, (least, most) in bounds.items()
        if name in metrics
    }
    return metrics | kept


def _widened(estimates: Estimates) -> Estimates:
    """Where few parts of a trace hold the variance, as one busy spell does, one pair may be all there is."""
    return replace(estimates, error=estimates.error * np.where(estimates.reliable, 1.0, student(1)))


def _doubt(estimates: Estimates, unsettled: np.ndarray | np.bool_, line: Timeline) -> np.ndarray:
    """Whether a run has settled is for its queue to say. Only a random one can have too few events."""
    few = (estimates.doubt == Doubt.FEW_EVENTS) & (not line.regular)
    return np.select([unsettled, few], [Doubt.UNSETTLED, Doubt.FEW_EVENTS], Doubt.NONE)


def _lost_nothing(metrics: dict[str, Estimates]) -> np.ndarray:
    """Or less than it must, so that its loss was raised to the least possible."""
    loss = metrics["loss"]
    return (loss.error == 0) & (loss.value <= np.maximum(loss.least, 0.0))
