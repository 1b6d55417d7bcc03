"""What a recording can show, and what the stress tests and the replays on it found, in words."""

from dataclasses import replace

from optimizer.export.text.figures import misses
from optimizer.review.findings import SAFE, Findings, Outcome, Pick, RangeEnd
from optimizer.review.holds import AS_RECORDED, Evenness, Failure, Stress, TraceFacts
from optimizer.spec.labels import limit_text, settings, shown
from optimizer.spec.study import Study
from optimizer.spec.verdict import samples_to_show
from optimizer.units import readable

# How the sentence "It meets the limits throughout the trace, ..." ends.
_TRAFFIC = {
    Evenness.PERIODIC: "whose parts all repeat the same traffic",
    Evenness.EVEN: "whose traffic is even",
    Evenness.UNEVEN: (
        "but the traffic is uneven, and may change further. Record until its busy and quiet spells have "
        "come many times, or test later recordings with `motetune check`"
    ),
    Evenness.UNKNOWN: "but the trace has too few packets or bursts to tell more. Record for longer",
}


def because(study: Study, outcome: Outcome, pick: Pick, trace: TraceFacts) -> str:
    """Why a pick holds on later traffic, or may not."""
    if not trace.replayable:
        return (
            "A replay cannot give this study's metrics, so the trace itself was not tried. "
            "To have it tried, use objectives and limits that need neither `horizon` nor `initial`."
        )
    if (failure := pick.evidence.failed) is None:
        margin = "" if trace.evenness == Evenness.PERIODIC else " with a margin"
        traffic = _TRAFFIC[trace.evenness or Evenness.UNKNOWN]
        if trace.unshowable:
            limit = limit_text(study.model, trace.unshowable[0])
            traffic = f"but {trace.packets:,} packets are too few to show {limit}. Record for longer"
        return f"It meets the limits{margin} throughout the trace, {traffic}."
    if failure.stress == AS_RECORDED:
        return f"Replayed on the trace, it {_missed(study, pick, failure)}."
    has_room = outcome.safe_margin == trace.margin
    remedy = f"`{SAFE}` has the room for that" if has_room else "A design with more room would settle it"
    where = [] if failure.stress.part is None else ["on one of its parts"]
    when = " ".join(where + _changes(failure.stress))
    missed = _missed(study, pick, failure)
    return f"It meets the limits on the trace as recorded, but {when} it {missed}. {remedy}."


def withstands(margin: Stress) -> str:
    """The end of a sentence such as "It meets the limits with 10% more packets"."""
    return ", or ".join(_changes(margin)) or "on each part of the trace"


def remarks(study: Study, outcome: Outcome) -> list[str]:
    """How the designs that were picked for fitted or for Poisson traffic fare on the trace itself."""
    found = []
    if fitted := outcome.fit_on_trace:
        found.append(f"Replayed on the trace, `{fitted.name}` {_result(study, fitted)}.")
    if pick := outcome.poisson:
        assuming = f"Assuming Poisson traffic would pick {settings(study.model, pick.design)}"
        found.append(f"{assuming}. On the trace that design {_result(study, pick)}.")
    if outcome.poisson_infeasible:
        found.append("Assuming Poisson traffic, no design would meet the limits.")
    return found


def warnings_of_outcome(study: Study, outcome: Outcome, trace: TraceFacts) -> list[str]:
    """Warnings that `safe` lacks its full margin, or that a pick for fitted traffic fails on the trace."""
    found = []
    if outcome.margin and outcome.no_safe:
        lead = "there is no `safe` pick" if outcome.lead.name != SAFE else "`safe` has no margin"
        lacking = f"no design in range meets the limits {withstands(outcome.margin)}"
        found.append(f"{lead}: {lacking}. {_way_to_safe(study, outcome.usual, outcome.no_safe)}")
    elif outcome.margin not in (None, trace.margin):
        found.append(
            "no design was found, in these ranges or beyond them, that meets the limits "
            f"{withstands(trace.margin)}; `safe` has a smaller margin"
        )
    if (fitted := outcome.fit_on_trace) and fitted.missed(study):
        found.append(f'on the trace itself, `{fitted.name}` {_result(study, fitted)}; use method = "replay"')
    return found


def warnings_of_recording(findings: Findings) -> list[str]:
    """Warnings about the trace itself: its length, its clock and its drift."""
    recorded, trace = findings.study.trace, findings.trace
    if recorded is None or trace is None:
        return []
    found = [*recorded.warnings, *too_short(findings.study, trace)]
    if findings.too_coarse_for is not None:
        tick, needed = readable(recorded.resolution, "s"), readable(findings.too_coarse_for, "s")
        found.append(
            f"the trace's clock is too coarse: it ticks every {tick}, and a service takes {needed}. "
            "Packets within one tick seem to come at once, which overstates bursts"
        )
    if trace.drift:
        slowest, fastest = (readable(rate, "1/s") for rate in trace.drift)
        found.append(
            f"the trace drifts: its rate is {slowest} in one part and {fastest} in another. "
            "Traffic may move further; test the pick on later recordings with `motetune check`"
        )
    if not trace.replayable:
        found.append("the picks are not checked by replay, which cannot give this study's metrics")
    return found


def too_short(study: Study, trace: TraceFacts) -> list[str]:
    """A warning for each limit that the trace has too few packets to show."""
    bursts = f" in {trace.events:,} bursts" if trace.events < trace.packets else ""
    size = f"{trace.packets:,} packets{bursts}"
    return [
        f"the trace is too short to show {limit_text(study.model, limit)} with {size}; that takes "
        f"about {float(f'{samples_to_show(limit) * trace.packets / trace.events:.2g}'):,.0f} packets"
        for limit in trace.unshowable
    ]


def _changes(stress: Stress) -> list[str]:
    more = [f"with {stress.extra:.0%} more packets"] if stress.extra else []
    return more + ([f"with traffic {stress.slower:g} times as slow"] if stress.slower != 1 else [])


def _missed(study: Study, pick: Pick, failure: Failure) -> str:
    there = replace(pick, metrics=failure.metrics, errors=failure.errors)
    return f"misses {misses(study, there)}" if failure.metrics else "fails"


def _way_to_safe(study: Study, usual: Pick, found: RangeEnd | Failure) -> str:
    if isinstance(found, RangeEnd):
        way = "up" if found.side == "upper" else "down"
        value = shown(study.model, found.parameter, found.value)
        return f"Widen `{found.parameter}` in [search], {way} to {value}"
    advice = "No wider range was found to help; relax `require`, or search another parameter"
    return f"The nearest {_missed(study, usual, found)}. {advice}"


def _result(study: Study, pick: Pick) -> str:
    """A pick's loss and whether it meets the limits, as the predicate of a sentence."""
    words = [f"loses {shown(study.model, 'loss', pick.metrics['loss'])}"] if "loss" in pick.metrics else []
    if study.limits:
        words.append(
            f"misses {misses(study, pick, mentioned='loss')}" if pick.missed(study) else "meets the limits"
        )
    return " and ".join(words) or f"gives {settings(study.model, pick.metrics)}"
