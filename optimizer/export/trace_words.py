"""What the stress tests and the replays on a trace found, in words."""

from dataclasses import replace

from optimizer.export.evidence import misses
from optimizer.review.findings import NO, SAFE, Outcome, Pick
from optimizer.review.traces.drift import Evenness, evenness
from optimizer.review.traces.length import unshowable
from optimizer.review.traces.margins import margins_to_try
from optimizer.review.traces.replaying import replayed
from optimizer.review.traces.results import NO_MARGIN, Failure, Margin, NoSafeDesign, Stress
from optimizer.spec.labels import limit_text, settings, shown
from optimizer.spec.study import Study


def because(study: Study, outcome: Outcome, pick: Pick) -> str:
    """Why a pick holds on later traffic, or may not. It is empty where the trace did not decide that."""
    if study.trace and study.limits and replayed(study) is None:
        return (
            "A replay cannot give this study's metrics, so the trace itself was not tried. "
            "To have it tried, use objectives and limits that need neither `horizon` nor `initial`."
        )
    if pick.stress is None:
        return ""
    margin, failure = pick.stress
    if failure is None:
        kept = " with a margin" * (margin != NO_MARGIN)
        return f"It meets the limits{kept} throughout the trace, {_on_traffic(study)}."
    if pick.holds == NO:
        return f"Replayed on the trace, it {_missed(study, pick, failure)}."
    has_margin = outcome.margin == margins_to_try(study)[0]
    remedy = f"`{SAFE}` has the room for that" if has_margin else "A design with more room would settle it"
    return (
        f"It meets the limits on the trace as recorded, but {_traffic(failure.stress)} it "
        f"{_missed(study, pick, failure)}. {remedy}."
    )


def withstands(margin: Margin) -> str:
    if margin == NO_MARGIN:
        return "on each part of the trace"
    return f"with {margin.extra:.0%} more packets, or with traffic {margin.slower:g} times as slow"


def remarks(study: Study, outcome: Outcome) -> list[str]:
    """How the picks that rest on an assumption about the traffic fare on the trace."""
    found = []
    if fitted := outcome.fit_on_trace:
        found.append(f"Replayed on the trace, `{fitted.name}` {_result(study, fitted)}.")
    if outcome.poisson and (pick := outcome.poisson.on_trace):
        design = settings(study.model, pick.design)
        found.append(
            f"Assuming Poisson traffic would pick {design}. On the trace that design {_result(study, pick)}."
        )
    elif outcome.poisson:
        found.append("Assuming Poisson traffic, no design would meet the limits.")
    return found


def warnings(study: Study, outcome: Outcome) -> list[str]:
    found = []
    if outcome.no_safe:
        lacking = f"no design in range meets the limits {withstands(outcome.no_safe.margin)}"
        lead = "there is no `safe` pick" if outcome.lead.name != SAFE else "`safe` has no margin"
        found.append(f"{lead}: {lacking}. {_way_to_safe(study, outcome.usual, outcome.no_safe)}")
    if outcome.margin and outcome.margin != (full := margins_to_try(study)[0]):
        found.append(
            f"no design was found, in these ranges or beyond them, that meets the limits {withstands(full)}; "
            "`safe` has a smaller margin"
        )
    if (fitted := outcome.fit_on_trace) and not fitted.meets_limits:
        found.append(f'on the trace itself, `{fitted.name}` {_result(study, fitted)}; use method = "replay"')
    return found


def _on_traffic(study: Study) -> str:
    """What the recording adds to a design that passed every test. A doubt comes with what would settle it."""
    assert study.trace is not None
    recording = study.trace.recording
    for limit in unshowable(study, recording):
        too_few = f"{len(recording):,} packets are too few to show {limit_text(study.model, limit)}"
        return f"but {too_few}. Record for longer"
    return {
        Evenness.PERIODIC: "whose parts all repeat the same traffic",
        Evenness.EVEN: "whose traffic is even",
        Evenness.UNEVEN: (
            "but the traffic is uneven, and may change further. Record until its busy and quiet spells have "
            "come many times, or test later recordings with `motetune check`"
        ),
        Evenness.UNKNOWN: "but the trace has too few packets or bursts to tell more. Record for longer",
    }[evenness(recording)]


def _traffic(stress: Stress) -> str:
    words = [] if stress.part is None else ["on one of its parts"]
    if stress.extra:
        words.append(f"with {stress.extra:.0%} more packets")
    if stress.slower != 1:
        words.append(f"with traffic {stress.slower:g} times as slow")
    return " ".join(words)


def _missed(study: Study, pick: Pick, failure: Failure) -> str:
    if not failure.metrics:
        return "fails"
    there = replace(pick, metrics=failure.metrics, errors=failure.errors, meets_limits=False)
    return f"misses {misses(study, there)}"


def _way_to_safe(study: Study, usual: Pick, found: NoSafeDesign) -> str:
    if found.widening:
        name, side, value = found.widening
        way = "up" if side == "upper" else "down"
        return f"Widen `{name}` in [search], {way} to {shown(study.model, name, value)}"
    nearest = f"The nearest {_missed(study, usual, found.nearest)}. " if found.nearest else ""
    return f"{nearest}No wider range was found to help; relax `require`, or search another parameter"


def _result(study: Study, pick: Pick) -> str:
    """Its loss, and how it fares against the limits."""
    words = [f"loses {shown(study.model, 'loss', pick.metrics['loss'])}"] if "loss" in pick.metrics else []
    if not pick.meets_limits:
        words.append(f"misses {misses(study, pick, said='loss')}")
    elif study.limits:
        words.append("meets the limits")
    return " and ".join(words) or f"gives {settings(study.model, pick.metrics)}"
