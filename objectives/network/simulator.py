"""From a design to a simulator's counts, and from those to the metrics."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from objectives.declaration.model import Values
from objectives.network import arrivals, dedicated, work
from objectives.network.contiki import contention, settings
from objectives.simulation.contract import Effort, Run
from objectives.simulation.estimates import Estimate, Estimates, ratio, ratios
from objectives.simulation.runs import run_of
from objectives.simulation.timeline import Timeline
from objectives.tsch.simulator import radio_quotients


class Counted(NamedTuple):
    """`counts` are by node, from 0, and by batch. `spans` are the batches' slots."""

    line: Timeline
    counts: np.ndarray
    spans: np.ndarray

    def radios(self, values: Values, metric: str) -> Estimates:
        sends, listens, hears = (self.counts[name] for name in ("sends", "listens", "hears"))
        return ratios(*radio_quotients(values, sends, listens, hears, self.spans)[metric], empty=np.inf)


def run(values: Values, wanted: Collection[str], effort: Effort) -> Run:
    counted = count(values, effort)
    counts = counted.counts
    own = counts[counts["offered"].any(axis=1)]
    travelled = own["travelled"] * values["slot_duration"]
    offered, delivered, given_up = (counts[name].sum(axis=0) for name in ("offered", "delivered", "given_up"))
    estimators: dict[str, Callable[[], Estimate]] = {
        "pdr": lambda: ratio(delivered, offered),
        "worst_pdr": lambda: _extreme(ratios(own["delivered"], own["offered"]), least=True),
        "loss": lambda: ratio(offered - delivered, offered),
        "delay": lambda: ratio(travelled.sum(axis=0), delivered, empty=np.inf),
        "worst_delay": lambda: _extreme(ratios(travelled, own["delivered"], empty=np.inf), least=False),
        "lifetime": lambda: _extreme(counted.radios(values, "lifetime"), least=True),
        "queue_loss": lambda: ratio(offered - delivered - given_up, offered),
        "retry_loss": lambda: ratio(given_up, offered),
    }
    metrics = {name: Estimates.of([estimators[name]()]) for name in {*wanted, "delay", "loss"}}
    load = float(work.loads(values).max())
    # A run that was shortened is all that this effort buys, and its errors say what it is worth.
    length = max(counted.line.length, effort.length)
    return replace(run_of(counted.line, metrics, delay=metrics["delay"], load=load), length=length)


def count(values: Values, effort: Effort) -> Counted:
    line, born = arrivals.draw(values, effort)
    if settings.applies(values):
        counts = contention.simulate(values, born, line.random(0))
    else:
        counts = dedicated.simulate(values, born, line.random)
    return Counted(line, counts[:-1, 1:].T, born.spans[:-1])


def _extreme(by_node: Estimates, *, least: bool) -> Estimate:
    """The least or the greatest. Picking it out of many biases it, so its error is widened."""
    values, errors = by_node.value, by_node.error
    if not len(values) or np.isnan(values).any():
        return Estimate(np.nan, np.inf, reliable=False)
    found = by_node[int(values.argmin() if least else values.argmax())]
    with np.errstate(invalid="ignore"):  # Two infinite values are rivals.
        rivals = errors[~(np.abs(values - found.value) > 4 * errors)]
    return replace(found, error=float(rivals.max()) * (1 + math.log(len(rivals)) / 4))
