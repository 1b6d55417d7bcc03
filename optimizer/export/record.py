"""The findings that go into run.json, and the picks that later commands read back from it."""

import math
from typing import Any, NamedTuple

from objectives.declaration.kinds import ParameterError, fold, plain, suggest
from optimizer.errors import InputError
from optimizer.export.text import cautions, evidence
from optimizer.review.findings import SAFE, Findings, Pick
from optimizer.spec.labels import case_title
from optimizer.spec.study import Case, Study
from optimizer.spec.words import parse_settings
from optimizer.units import to_si


class Recorded(NamedTuple):
    """A pick of a finished run. run.json keeps whether it holds and why, but not the evidence itself."""

    case: Case
    pick: Pick
    holds: str
    because: str


def of(findings: Findings) -> dict[str, Any]:
    tally = findings.tally
    return {
        "method": findings.method,
        "exact": findings.exact,
        "designs": {
            "judged": tally.judged,
            "feasible": tally.feasible,
            "impossible": tally.impossible.total(),
            "failed": tally.failed.total(),
            "front": sum(len(outcome.front) for outcome in findings.met),
        },
        "warnings": cautions.warnings(findings),
        "picks": [
            {
                "scenario": outcome.case.number + 1,
                "pick": pick.name,
                "design": {name: plain(value) for name, value in pick.design.items()},
                "metrics": pick.metrics,
                "errors": pick.errors,
                "holds": pick.holds,
                "because": evidence.because(findings.study, pick, outcome),
            }
            for outcome, pick in findings.rows
        ],
    }


def picks_of(study: Study, manifest: dict[str, Any], case: Case) -> list[Recorded]:
    """The picks and baselines of one case."""
    picks = []
    for entry in manifest["picks"]:
        if entry["scenario"] == case.number + 1:
            # The first release stored only the design and its metrics.
            metrics, errors = _numbers(entry["metrics"]), _numbers(entry.get("errors", {}))
            pick = Pick(entry["pick"], study.model.parse(entry["design"]), metrics, errors)
            picks.append(Recorded(case, pick, entry.get("holds", ""), entry.get("because", "")))
    if not picks:
        raise InputError(f"no design met the limits for {case_title(study, case)}; choose another --scenario")
    return picks


def choose(picks: list[Recorded], name: str | None) -> Recorded:
    """The pick that --pick names, where "delay" also finds "best delay". By default, the recommended one."""
    by_name = {each.pick.name: each for each in picks}
    name = name or next(default for default in (SAFE, "balanced", *by_name) if default in by_name)
    for wanted in (name, f"best {name}"):
        for known, each in by_name.items():
            if fold(known) == fold(wanted):
                return each
    raise InputError(f"--pick: there is no `{name}`; {suggest(name, by_name)}")


def cases_to_check(study: Study, manifest: dict[str, Any], scenario: list[str]) -> list[Case]:
    """The case that --scenario names, or else all that have picks.

    One recording cannot stand for scenarios whose traffic differs, so among those the user has to choose.
    """
    traffic = study.model.traffic
    if scenario or (traffic and study.scenarios.keys() & traffic.replaces):
        return [case_of(study, scenario)]
    numbers = {entry["scenario"] for entry in manifest["picks"]}
    return [case for case in study.cases if case.number + 1 in numbers]


def case_of(study: Study, words: list[str]) -> Case:
    """The case that --scenario names, by its number or by KEY=VALUE. With one case, no words are needed."""
    if len(words) == 1 and words[0].isdecimal():
        cases = [case for case in study.cases if str(case.number + 1) == words[0]]
    else:
        try:
            wanted = study.model.parse(parse_settings(words), to_si)
        except ParameterError as error:
            raise InputError(f"--scenario: {error}") from None
        cases = [case for case in study.cases if wanted.items() <= case.label.items()]
    if len(cases) == 1:
        return cases[0]
    listed = [
        f"{case.number + 1} ({case_title(study, case) or 'the only one'})" for case in (cases or study.cases)
    ]
    raise InputError(
        "choose one scenario with --scenario NUMBER or --scenario key=value: "
        + "; ".join(listed[:12])
        + ("; ..." if len(listed) > 12 else "")
    )


def _numbers(stored: dict[str, float | str | None]) -> dict[str, float]:
    """JSON holds infinity as text, and NaN as null."""
    return {name: math.nan if value is None else float(value) for name, value in stored.items()}
