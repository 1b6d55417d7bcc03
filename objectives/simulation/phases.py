"""Regular traffic that keeps one phase against a radio's clock, and may lose packets in only a few phases."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from objectives.simulation.timeline import Timeline
from objectives.traffic.source import Source


def with_phases_counted(line: Timeline, source: Source, cycle: float, service: float) -> Timeline:
    """The timeline, with each phase of its sweep as one chance if the sweep can step over a `service`.

    A packet that arrives while another is sent may find no room. If the period and the radio's `cycle` have
    a large common divisor, that happens all the time in a few phases, and never in the others.
    """
    if not source.period or source.poisson_rate:
        return line
    phases = int(np.count_nonzero(line.batch >= 0))
    most_parts = math.floor(cycle / (service + source.jitter) / (phases / line.batch_count))
    ratio = source.period / cycle
    if most_parts < 1 or not math.isclose(
        Fraction(ratio).limit_denominator(most_parts), ratio, rel_tol=1e-12
    ):
        return line
    return replace(line, phases=min(line.phases, phases))
