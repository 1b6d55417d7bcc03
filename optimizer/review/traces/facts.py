"""What a recording can show: whether it is long enough, and whether its traffic changes as it goes on."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from objectives.simulation.estimates import Estimate
from objectives.traffic.recording import Recording
from optimizer.review.findings import Outcome
from optimizer.review.holds import Evenness, TraceFacts
from optimizer.review.traces.parts import PARTS, Bursts, parts_of
from optimizer.spec import rules
from optimizer.spec.study import Study
from optimizer.spec.traffic import traffic_of
from optimizer.spec.verdict import Check

_BLOCKS = 4  # in each part, for the test of drift


def of(study: Study) -> TraceFacts:
    assert study.trace is not None
    recording, events = study.trace.recording, _independent_events(study.trace.recording)
    # On a trace, a limit of 0 means "none of these packets", so any recording can show it.
    unshowable = tuple(
        limit
        for limit in study.share_limits
        if limit.name in study.metrics and limit.allowed
        if not Check.of(limit, Estimate(0.0 if limit.upper else 1.0, 0.0, samples=events, share=True)).met
    )
    replayable = replayed(study) is not None
    return TraceFacts(len(recording), events, unshowable, replayable, evenness(recording), drift(recording))


def replayed(study: Study) -> Study | None:
    """The study with method = "replay", unless a replay cannot give its metrics."""
    assert study.trace is not None
    if study.replays:
        return study
    ignored = traffic_of(study.model).ignores
    needed = [study.model.metric[name].needs for name in study.deciding]
    if set(ignored) & {*study.space.varied, *study.scenarios, *needed}:
        return None
    given = {name: value for name, value in study.given.items() if name not in ignored}
    return replace(study, given=given, trace=replace(study.trace, method="replay"))


def too_coarse_for(study: Study, met: list[Outcome]) -> float | None:
    """A lead's service time that is shorter than a tick of the trace's clock, if there is one."""
    assert study.trace is not None
    timescale = traffic_of(study.model).timescale
    for outcome in met:
        for values in study.in_scenarios(outcome.case, outcome.lead.design):
            if timescale and study.trace.resolution * values["time_scale"] > timescale(values) * (1 + 1e-9):
                return timescale(values)
    return None


def is_long_and_irregular(study: Study) -> bool:
    """Whether the study replays a long trace that is not periodic."""
    trace = study.trace if study.budget.long_trace else None
    return trace is not None and evenness(trace.recording) != Evenness.PERIODIC


@lru_cache(maxsize=1)
def evenness(recording: Recording) -> Evenness:
    rates = [len(part) / part.duration for part in parts_of(recording)]
    if len(rates) < PARTS:
        return Evenness.UNKNOWN
    if max(rates) > rules.EVEN_RATES * min(rates) or drift(recording):
        return Evenness.UNEVEN
    return Evenness.PERIODIC if _is_periodic(recording) else Evenness.EVEN


@lru_cache(maxsize=1)
def drift(recording: Recording) -> tuple[float, float] | None:
    """The rates of the slowest and the fastest part, if they differ notably and by more than chance.

    This is a one-way analysis of variance of the log rates of each part's quarters. Bursts and single outages
    also raise the variance within the parts, and so are not taken for drift.
    """
    blocks = parts_of(recording, PARTS * _BLOCKS)
    if len(blocks) < 2 * PARTS:
        return None
    packets = np.array([len(block) for block in blocks])
    seconds = np.array([block.duration / 1e9 for block in blocks])
    groups, logs = np.array_split(np.arange(len(blocks)), PARTS), np.log(packets / seconds)
    between = sum(len(rows) * (logs[rows].mean() - logs.mean()) ** 2 for rows in groups) / (PARTS - 1)
    within = sum(len(rows) * logs[rows].var() for rows in groups) / (len(blocks) - PARTS)
    rates = [float(packets[rows].sum() / seconds[rows].sum()) for rows in groups]
    # With fewer blocks the degrees of freedom fall, and the quantile rises about in proportion.
    by_chance = rules.DRIFT_F * (PARTS * (_BLOCKS - 1) / (len(blocks) - PARTS))
    drifts = between > by_chance * within and max(rates) > rules.NOTABLE_DRIFT * min(rates)
    return (min(rates), max(rates)) if drifts else None


def _is_periodic(recording: Recording) -> bool:
    """Whether every part has about the same gaps, as the traffic of a timer has."""
    parts = parts_of(recording)
    shares = [0, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 1]
    gaps = [np.diff(part.nanoseconds, append=part.duration) for part in parts]
    shapes = np.array([[*np.quantile(each, shares, method="lower"), each.mean()] for each in gaps])
    alike = np.ptp(shapes, axis=0) <= rules.SAME_GAPS * shapes.max(axis=0) + 1
    return len(parts) == PARTS and bool(alike.all())


@lru_cache(maxsize=1)
def _independent_events(recording: Recording) -> int:
    """Each packet is one chance for a loss. A whole burst is only one, unless the traffic is periodic."""
    bursts = None if _is_periodic(recording) else Bursts.of(recording)
    return len(recording) - (int((bursts.lasts - bursts.firsts).sum()) if bursts else 0)
