"""Findings as run.json holds them, and the way back to a pick."""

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
    """A pick of a finished run. The folder keeps the answer and its reason, but not the evidence."""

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


def find(study: Study, manifest: dict[str, Any], name: str | None, scenario: list[str]) -> Recorded:
    """By default `safe`, or else `balanced` or the only pick, in the only scenario."""
    case = _case(study, scenario)
    picks = {entry["pick"]: entry for entry in manifest["picks"] if entry["scenario"] == case.number + 1}
    if not picks:
        raise InputError(f"no design met the limits for {case_title(study, case)}; choose another --scenario")
    name = name or next(default for default in (SAFE, "balanced", *picks) if default in picks)
    for known, entry in picks.items():
        if fold(name) in (fold(known), fold(known.removeprefix("best "))):
            # The first release stored only the design and its metrics.
            metrics, errors = _numbers(entry["metrics"]), _numbers(entry.get("errors", {}))
            pick = Pick(known, study.model.parse(entry["design"]), metrics, errors)
            return Recorded(case, pick, entry.get("holds", ""), entry.get("because", ""))
    raise InputError(f"--pick: there is no `{name}`; {suggest(name, picks)}")


def _numbers(stored: dict[str, float | str | None]) -> dict[str, float]:
    """JSON holds infinity as text, and NaN as null."""
    return {name: math.nan if value is None else float(value) for name, value in stored.items()}


def _case(study: Study, words: list[str]) -> Case:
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
