"""What `motetune check` prints for a recording of current."""

from optimizer.export.power import text
from optimizer.power import Analysis
from optimizer.power.comparison import ASLEEP, OTHERS, Comparison, Part
from optimizer.review.holds import ANSWERS, NO, UNSURE
from optimizer.spec.labels import in_case, limit_text
from optimizer.spec.limits import Limit
from optimizer.spec.study import Study
from optimizer.units import readable

_UNITS = {"current": "A", "power": "W", "lifetime": "s"}
_AGREEMENT = 0.05


def table(study: Study, compared: Comparison) -> tuple[list[str], list[list[str]]]:
    """The current and its parts, the lifetime, and the power where the study speaks of it."""
    predicted, measured = compared.predicted, compared.measured

    def row(name: str, unit: str, before: float, after: float) -> list[str]:
        sign = "-" if after < before else "+"
        return [
            name,
            readable(before, unit),
            readable(after, unit),
            sign + readable(abs(after - before), unit),
        ]

    names = [name for name in _UNITS if name != "power" or name in study.deciding]
    rows = [row(name, _UNITS[name], predicted[name], measured[name]) for name in names]
    rows[1:1] = [row(f"  {part.name}", "A", part.predicted, part.measured) for part in compared.parts]
    return ["", compared.pick.name, "measured", "difference"], rows


def difference(found: Analysis, compared: Comparison, *, guessed: bool) -> str:
    """How far the currents differ, and which part takes the most of that."""
    predicted, measured = compared.predicted["current"], compared.measured["current"]
    if abs(measured - predicted) <= _AGREEMENT * predicted:
        return f"The measured current is within {_AGREEMENT:.0%} of the prediction."
    excess = measured - predicted
    said = f"The node draws {readable(abs(excess), 'A')} {'more' if excess > 0 else 'less'} than predicted"
    if not compared.parts:
        return f"{said}. " + (
            "It never sleeps." if found.floor is None else "Its sleep current is not known."
        )
    largest = max(compared.parts, key=lambda part: part.difference * excess)
    guess = ""
    if guessed and any(part.name == OTHERS for part in compared.parts):
        guess = f" That kind {compared.radio} is the radio's is a guess; --event N chooses a kind."
    return f"{said}. The largest difference is in {_cause(found, compared, largest)}.{guess}"


def _cause(found: Analysis, compared: Comparison, part: Part) -> str:
    if part.name == ASLEEP:
        return f"sleep, for which the study's `sleep_power` has {readable(part.predicted, 'A')}"
    numbers = [n for n in range(1, len(found.kinds) + 1) if (n != compared.radio) == (part.name == OTHERS)]
    what = "wake-ups other than the radio's" if part.name == OTHERS else "the radio's wake-ups"
    if not numbers:
        return f"{what}, of which the recording has no whole one"
    kind = found.kind(numbers[0])
    often = "once" if kind.period is None else f"every {text.period(kind)}"
    charge, duration = found.shown(kind.charge, "C"), readable(kind.duration, "s")
    return f"{what}: kind {numbers[0]} takes {charge} in {duration}, {often}"


def result(study: Study, compared: Comparison) -> str:
    if compared.answer == NO:
        missed = [
            f"{_limits(study, [limit])} with {readable(compared.measured[limit.name], _UNITS[limit.name])}"
            for limit in compared.broken
        ]
        words = f"misses {', and '.join(missed)}."
    elif not compared.checked:
        words = "has no limit on current, power or lifetime to check."
    elif compared.answer == UNSURE:
        words = f"is neither shown to hold nor to break a limit. {_doubt(study, compared)}"
    else:
        words = f"meets {_limits(study, list(compared.checked))}."
    if others := [limit for limit in study.limits if limit not in compared.checked]:
        words += f" A recording of current cannot show {_limits(study, others)}."
    return in_case(study, compared.case, f"As measured, `{compared.pick.name}` {words}")


def record(study: Study, found: Analysis, comparisons: list[Comparison]) -> dict[str, object]:
    entries = [
        {
            "scenario": each.case.number + 1,
            "pick": each.pick.name,
            "holds": each.answer != NO,
            "answer": each.answer,
            "doubt": _doubt(study, each),
            "checked": [limit.plain() for limit in each.checked],
            "broken": [limit.plain() for limit in each.broken],
            "predicted": each.predicted,
            "measured": each.measured,
            "parts": [part._asdict() for part in each.parts],
        }
        for each in comparisons
    ]
    worst = max(comparisons, key=lambda each: ANSWERS.index(each.answer))
    verdict = {"holds": worst.answer != NO, "answer": worst.answer, "doubt": _doubt(study, worst)}
    return verdict | {"picks": entries, "recording": text.record(found)}


def _limits(study: Study, limits: list[Limit]) -> str:
    return " and ".join(limit_text(study.model, limit) for limit in limits)


def _doubt(study: Study, compared: Comparison) -> str:
    if compared.answer != UNSURE:
        return ""
    if not compared.checked:
        return "The study has no limit on current, power or lifetime."
    if compared.doubts:
        return compared.doubts[0]
    close = _limits(study, list(compared.close))
    return f"The recording has too few wake-ups to show {close}; record for longer."
