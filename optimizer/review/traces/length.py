"""Whether a recording is long enough to show a limit."""

from objectives.simulation.estimates import Estimate
from objectives.traffic.recording import Recording
from optimizer.review.traces.bursts import Bursts
from optimizer.review.traces.drift import repeats
from optimizer.spec.limits import Limit
from optimizer.spec.study import Study
from optimizer.spec.verdict import Check


def independent_events(recording: Recording) -> int:
    """A burst is one chance for a loss, unless the traffic repeats itself and so is not random at all."""
    bursts = None if repeats(recording) else Bursts.of(recording)
    return len(recording) - (int((bursts.lasts - bursts.firsts).sum()) if bursts else 0)


def unshowable(study: Study, recording: Recording) -> list[Limit]:
    """The limits on a share that stay open even if nothing goes wrong. One of 0 means "none of these"."""
    shares = [x for x in study.limits if x.name in study.metrics and study.model.metric[x.name].share]
    events = independent_events(recording) if shares else 0
    return [limit for limit in shares if limit.allowed and not Check.of(limit, _flawless(limit, events)).met]


def _flawless(limit: Limit, events: int) -> Estimate:
    return Estimate(0.0 if limit.upper else 1.0, 0.0, samples=events, share=True)
