"""Whether a trace's traffic changes as it goes on."""

from enum import Enum, auto
from functools import lru_cache

import numpy as np

from objectives.traffic.recording import Recording
from optimizer.review.traces.parts import PARTS, parts_of
from optimizer.spec import rules

_BLOCKS = 4  # in a part


class Evenness(Enum):
    PERIODIC = auto()
    EVEN = auto()
    UNEVEN = auto()
    UNKNOWN = auto()  # too few packets or bursts for all the parts


@lru_cache(maxsize=1)
def evenness(recording: Recording) -> Evenness:
    rates = [len(part) / part.lap for part in parts_of(recording)]
    if len(rates) < PARTS:
        return Evenness.UNKNOWN
    if max(rates) > rules.EVEN_RATES * min(rates) or drift(recording):
        return Evenness.UNEVEN
    return Evenness.PERIODIC if repeats(recording) else Evenness.EVEN


def drift(recording: Recording) -> tuple[float, float] | None:
    """The rates of the slowest and the fastest part, if they differ notably and by more than chance.

    This is a one-way analysis of variance of the log rates of each part's quarters. Bursts and single outages
    make those quarters differ too, so they are no drift.
    """
    blocks = parts_of(recording, PARTS * _BLOCKS)
    if len(blocks) < 2 * PARTS:
        return None
    packets = np.array([len(block) for block in blocks])
    seconds = np.array([block.lap / 1e9 for block in blocks])
    groups, logs = np.array_split(np.arange(len(blocks)), PARTS), np.log(packets / seconds)
    between = sum(len(rows) * (logs[rows].mean() - logs.mean()) ** 2 for rows in groups) / (PARTS - 1)
    within = sum(len(rows) * logs[rows].var() for rows in groups) / (len(blocks) - PARTS)
    rates = [float(packets[rows].sum() / seconds[rows].sum()) for rows in groups]
    # With fewer blocks the degrees of freedom fall, and the quantile rises about in proportion.
    by_chance = rules.DRIFT_F * (PARTS * (_BLOCKS - 1) / (len(blocks) - PARTS))
    drifts = between > by_chance * within and max(rates) > rules.NOTABLE_DRIFT * min(rates)
    return (min(rates), max(rates)) if drifts else None


def repeats(recording: Recording) -> bool:
    """Whether every part has about the same gaps, as the traffic of a timer has."""
    parts = parts_of(recording)
    shares = [0, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 1]
    gaps = [np.diff(part.nanoseconds, append=part.lap) for part in parts]
    shapes = np.array([[*np.quantile(each, shares, method="lower"), each.mean()] for each in gaps])
    alike = np.ptp(shapes, axis=0) <= rules.SAME_GAPS * shapes.max(axis=0) + 1
    return len(parts) == PARTS and bool(alike.all())
