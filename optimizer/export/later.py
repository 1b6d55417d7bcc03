"""What `motetune check` found on a later recording, as text and as JSON."""

from typing import NamedTuple

from objectives.declaration.kinds import plain
from optimizer.export.text import evidence, figures, picks, traces
from optimizer.review.findings import Pick
from optimizer.review.holds import ANSWERS, NO, UNSURE, YES
from optimizer.spec.labels import in_case, shown
from optimizer.spec.study import Case, Study


class Checked(NamedTuple):
    """One case's picks with their values on the recording. The exit status goes by the `chosen` one."""

    case: Case
    picks: list[Pick]
    chosen: Pick


def table(study: Study, checked: list[Checked]) -> tuple[list[str], list[list[str]]]:
    model, metrics = study.model, picks.headline_metrics(study)
    rows = [
        [
            *(shown(model, name, value) for name, value in each.case.label.items()),
            pick.name,
            *(shown(model, name, pick.metrics[name], pick.errors.get(name, 0.0)) for name in metrics),
            pick.holds or YES,
        ]
        for each in checked
        for pick in each.picks
    ]
    return [*checked[0].case.label, "pick", *metrics, "holds"], rows


def result(study: Study, checked: Checked) -> str:
    chosen = checked.chosen
    words = {
        NO: f"misses {figures.misses(study, chosen)}.",
        UNSURE: f"breaks no limit, but whether it holds is unsure. {_doubt(study, chosen)}",
    }.get(chosen.holds, "meets the limits.")
    return in_case(study, checked.case, f"On this recording `{chosen.name}` {words}")


def record(study: Study, packets: int, checked: list[Checked]) -> dict[str, object]:
    entries = [
        {
            "scenario": each.case.number + 1,
            "pick": pick.name,
            "chosen": pick is each.chosen,
            "holds": pick.holds != NO,
            "broken": [limit.plain() for limit in pick.missed(study)],
            "design": {name: plain(value) for name, value in pick.design.items()},
            "metrics": pick.metrics,
            "standard_errors": pick.errors,
            "answer": pick.holds or YES,
            "doubt": _doubt(study, pick),
        }
        for each in checked
        for pick in each.picks
    ]
    worst = max((each.chosen for each in checked), key=lambda pick: ANSWERS.index(pick.holds or YES))
    found = {"holds": worst.holds != NO, "packets": packets, "picks": entries}
    return found | {"answer": worst.holds or YES, "doubt": _doubt(study, worst)}


def _doubt(study: Study, pick: Pick) -> str:
    if pick.holds != UNSURE or pick.evidence.trace is None:
        return ""
    short = traces.too_short(study, pick.evidence.trace)
    return f"{short[0][0].upper()}{short[0][1:]}." if short else evidence.because(study, pick)
