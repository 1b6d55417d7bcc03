"""Warnings about a trace itself: its length, its clock and its drift."""

from objectives.traffic.recording import Recording
from optimizer.review.findings import Findings
from optimizer.review.traces.drift import drift
from optimizer.review.traces.length import independent_events, unshowable
from optimizer.review.traces.replaying import replayed
from optimizer.spec.labels import limit_text
from optimizer.spec.study import Study
from optimizer.spec.traffic import TraceUse, traffic_of
from optimizer.spec.verdict import samples_to_show
from optimizer.units import readable


def of_trace(findings: Findings) -> list[str]:
    study, trace = findings.study, findings.study.trace
    if trace is None:
        return []
    found = [*trace.warnings, *too_short(study, trace.recording), *_too_coarse(findings, trace)]
    if rates := drift(trace.recording):
        slowest, fastest = (readable(rate, "1/s") for rate in rates)
        found.append(
            f"the trace drifts: its rate is {slowest} in one part and {fastest} in another. "
            "Traffic may move further; test the pick on later recordings with `motetune check`"
        )
    if replayed(study) is None:
        found.append("the picks are not checked by replay, which cannot give this study's metrics")
    return found


def too_short(study: Study, recording: Recording) -> list[str]:
    packets, events = len(recording), independent_events(recording)
    bursts = f" in {events:,} bursts" * (events < packets)
    return [
        f"the trace is too short to show {limit_text(study.model, limit)} with {packets:,} packets{bursts}; "
        f"that takes about {float(f'{samples_to_show(limit) * packets / events:.2g}'):,.0f} packets"
        for limit in unshowable(study, recording)
    ]


def _too_coarse(findings: Findings, trace: TraceUse) -> list[str]:
    study = findings.study
    timescale = traffic_of(study.model).timescale
    for outcome in findings.met if timescale else ():
        for scenario in outcome.case.scenarios:
            values = study.values(scenario, outcome.lead.design)
            if timescale and trace.resolution * values["time_scale"] > timescale(values) * (1 + 1e-9):
                tick, needed = readable(trace.resolution, "s"), readable(timescale(values), "s")
                return [
                    f"the trace's clock is too coarse: it ticks every {tick}, and a service takes {needed}. "
                    "Packets within one tick seem to come at once, which overstates bursts"
                ]
    return []
