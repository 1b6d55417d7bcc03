"""What `motetune check` prints, for a trace of packets and for a recording of current."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from objectives.declaration.kinds import plain
from optimizer.export.power import text
from optimizer.export.printout import Part, Printout, Table, labelled
from optimizer.export.record import Recorded
from optimizer.export.text import evidence, figures, traces
from optimizer.power.analysis import Analysis
from optimizer.power.comparison import ASLEEP, OTHERS, UNITS, Comparison
from optimizer.review.findings import Pick
from optimizer.review.holds import ANSWERS, NO, UNSURE, YES
from optimizer.spec.labels import in_case, limit_text, shown
from optimizer.spec.limits import Limit
from optimizer.spec.study import Case, Study
from optimizer.store.manifest import strict
from optimizer.units import readable

_AGREEMENT = 0.05  # A measured current within this share of the prediction needs no explanation.


class Verdict(NamedTuple):
    """Whether a pick holds on the recording, the `sentence` that says so, and the reason for an `unsure`."""

    answer: str
    sentence: str
    doubt: str = ""

    def record(self) -> dict[str, object]:
        return {"holds": self.answer != NO, "answer": self.answer, "doubt": self.doubt}


def of_traffic(
    study: Study, replays: list[tuple[Recorded, Pick]], chosen: list[Recorded]
) -> tuple[Printout, list[Verdict]]:
    """`study` has the trace as its traffic, and `replays` has each stored pick with its values on that.

    The verdicts are for the `chosen` picks. The sentence of a `no` is left out, for the caller to raise.
    """
    model, trace, facts = study.model, study.trace, replays[0][1].evidence.trace
    assert trace is not None and facts is not None
    rows, entries, verdicts = [], [], []
    for stored, pick in replays:
        verdict = _traffic_verdict(study, stored.case, pick)
        if stored in chosen:
            verdicts.append(verdict)
        scenario = [shown(model, name, value) for name, value in stored.case.label.items()]
        values = [shown(model, x, pick.metrics[x], pick.errors.get(x, 0.0)) for x in study.headline]
        rows.append([*scenario, pick.name, *values, verdict.answer])
        entries.append(
            {
                "scenario": stored.case.number + 1,
                "pick": pick.name,
                "chosen": stored in chosen,
                **verdict.record(),
                "broken": [limit.plain() for limit in pick.missed(study)],
                "design": {name: plain(value) for name, value in pick.design.items()},
                "metrics": pick.metrics,
                "standard_errors": pick.errors,
            }
        )
    sentences = [each.sentence for each in verdicts if each.answer != NO]
    if study.given["time_scale"] != 1 or "time_scale" in study.scenarios:
        sentences.insert(0, "The study's `time_scale` was applied to this recording too.")
    warnings = [*trace.warnings, *traces.too_short(study, facts)]
    if not study.limits:
        warnings.append("the study has no `require`, so no recording can fail this check")
    size = f"{len(trace.recording):,} packets in {readable(trace.nanoseconds[-1] / 1e9, 's')}."
    table = Table([*chosen[0].case.label, "pick", *study.headline, "holds"], rows)
    parts: list[Part] = [[" ".join([size, *trace.notes])], table, sentences]
    record = _json(verdicts, packets=len(trace.recording), picks=entries)
    return Printout(parts, labelled("warning", warnings), record), verdicts


def _traffic_verdict(study: Study, case: Case, pick: Pick) -> Verdict:
    doubt, words = "", "meets the limits."
    if pick.holds == NO:
        words = f"misses {figures.misses(study, pick)}."
    elif pick.holds == UNSURE:
        short = traces.too_short(study, pick.evidence.trace) if pick.evidence.trace else []
        doubt = f"{short[0][0].upper()}{short[0][1:]}." if short else evidence.because(study, pick)
        words = f"breaks no limit, but whether it holds is unsure. {doubt}"
    return Verdict(pick.holds or YES, in_case(study, case, f"On this recording `{pick.name}` {words}"), doubt)


def of_current(
    study: Study, found: Analysis, comparisons: list[Comparison]
) -> tuple[Printout, list[Verdict]]:
    """As for traffic, the sentence of a `no` is left out, for the caller to raise."""
    verdicts = [_current_verdict(study, each) for each in comparisons]
    parts: list[Part] = [[" ".join([f"A recording of {text.figures(found)['Duration']}.", *found.notes])]]
    entries = []
    for each, verdict in zip(comparisons, verdicts):
        sentences = [_difference(found, each), "" if verdict.answer == NO else verdict.sentence]
        parts += [_current_table(study, each), sentences]
        entries.append(
            {
                "scenario": each.case.number + 1,
                "pick": each.pick.name,
                **verdict.record(),
                "checked": [limit.plain() for limit in each.checked],
                "broken": [limit.plain() for limit in each.broken],
                "predicted": each.predicted,
                "measured": each.measured,
                "parts": [part._asdict() for part in each.parts],
            }
        )
    record = _json(verdicts, picks=entries, recording=text.record(found))
    return Printout(parts, labelled("warning", found.warnings), record), verdicts


def _current_verdict(study: Study, compared: Comparison) -> Verdict:
    def limits(some: Iterable[Limit]) -> str:
        return " and ".join(limit_text(study.model, limit) for limit in some)

    answer, doubt = UNSURE, ""
    if compared.broken:
        missed = [
            f"{limits([limit])} with {readable(compared.measured[limit.name], UNITS[limit.name])}"
            for limit in compared.broken
        ]
        answer, words = NO, f"misses {', and '.join(missed)}."
    elif not compared.checked:
        doubt = "The study has no limit on current, power or lifetime."
        words = "has no limit on current, power or lifetime to check."
    elif compared.doubts or compared.close:
        too_short = f"The recording has too few wake-ups to show {limits(compared.close)}; record for longer."
        doubt = compared.doubts[0] if compared.doubts else too_short
        words = f"breaks no limit for certain, but whether it holds is unsure. {doubt}"
    else:
        answer, words = YES, f"meets {limits(compared.checked)}."
    if others := [limit for limit in study.limits if limit not in compared.checked]:
        words += f" A recording of current cannot show {limits(others)}."
    sentence = in_case(study, compared.case, f"As measured, `{compared.pick.name}` {words}")
    return Verdict(answer, sentence, doubt)


def _current_table(study: Study, compared: Comparison) -> Table:
    """The current with its parts beneath it, the power if the study uses that, and the lifetime."""

    def row(name: str, predicted: float, measured: float, unit: str) -> list[str]:
        difference = ("-" if measured < predicted else "+") + readable(abs(measured - predicted), unit)
        return [name, readable(predicted, unit), readable(measured, unit), difference]

    names = [name for name in UNITS if name != "power" or name in study.deciding]
    current, *rest = (row(x, compared.predicted[x], compared.measured[x], UNITS[x]) for x in names)
    parts = [row(f"  {part.name}", part.predicted, part.measured, "A") for part in compared.parts]
    return Table(["", compared.pick.name, "measured", "difference"], [current, *parts, *rest])


def _difference(found: Analysis, compared: Comparison) -> str:
    """How far the measured current is from the prediction, and which part of it accounts for the most."""
    excess = compared.measured["current"] - compared.predicted["current"]
    if abs(excess) <= _AGREEMENT * compared.predicted["current"]:
        return f"The measured current is within {_AGREEMENT:.0%} of the prediction."
    said = f"The node draws {readable(abs(excess), 'A')} {'more' if excess > 0 else 'less'} than predicted."
    if not compared.parts:
        return f"{said} {'It never sleeps' if found.floor is None else 'Its sleep current is not known'}."
    largest = max(compared.parts, key=lambda part: (part.measured - part.predicted) * excess)
    if largest.name == ASLEEP:
        cause = f"sleep, for which the study's `sleep_power` has {readable(largest.predicted, 'A')}"
    else:
        cause = _wakeups(found, compared.radio, of_radio=largest.name != OTHERS)
    said += f" The largest difference is in {cause}."
    if compared.guessed and any(part.name == OTHERS for part in compared.parts):
        said += f" Kind {compared.radio} is only a guess at the radio's; --event N chooses a kind."
    return said


def _wakeups(found: Analysis, radio: int | None, *, of_radio: bool) -> str:
    """The radio's wake-ups or the others, described by their kind with the most charge."""
    what = "the radio's wake-ups" if of_radio else "wake-ups other than the radio's"
    for number, kind in enumerate(found.kinds, 1):
        if (number == radio) == of_radio:
            often = "once" if kind.period is None else f"every {text.period(kind)}"
            charge, duration = found.shown(kind.charge, "C"), readable(kind.duration, "s")
            return f"{what}: kind {number} takes {charge} in {duration}, {often}"
    return f"{what}, of which the recording has no whole one"


def _json(verdicts: list[Verdict], **details: object) -> str:
    """The answer for the whole check is the worst of those for its cases."""
    worst = max(verdicts, key=lambda each: ANSWERS.index(each.answer))
    return json.dumps(strict(worst.record() | details), indent=2)
