"""The summary of a run, part by part: the design to choose and why, the picks, and the method."""

from collections.abc import Iterator
from dataclasses import dataclass

from optimizer.export import figures, method, picks, sensitivity, summary
from optimizer.review.findings import Findings, Outcome
from optimizer.spec.labels import case_title, in_case

_MOST_APART = 4  # scenarios that each get a recommendation and a table of their own
_MOST_CASES = 40


@dataclass(frozen=True)
class PickTable:
    names: list[str]
    rows: list[list[str]]
    one_scenario: bool


def parts(findings: Findings) -> Iterator[list[str] | PickTable]:
    """Tables, and paragraphs as lists of lines. A line with nothing to say is empty."""
    study, outcomes = findings.study, findings.met
    yield [f"{study.name}: {summary.goal(study)}"]
    one_row_each = all(len(picks.rows_of(study, outcome)) == 1 for outcome in outcomes[:_MOST_APART])
    if len(outcomes) <= (1 if one_row_each and not study.limits else _MOST_APART):
        for outcome in outcomes:
            yield from _scenario(findings, outcome)
    else:
        yield from _all_scenarios(findings)
    shortened = any(figures.is_long_list(value) for o in outcomes for value in o.lead.design.values())
    yield [
        *method.notes(findings),
        *method.lines(findings),
        "recommendations.csv has each design in full." if shortened else "",
    ]


def _scenario(findings: Findings, outcome: Outcome) -> Iterator[list[str] | PickTable]:
    study, lead = findings.study, outcome.lead
    yield [
        f"With {case_title(study, outcome.case)}:" if outcome.case.label else "",
        f"{summary.headline(study, outcome)} {summary.reason(findings, outcome)}",
        f"Holds: {lead.holds}. {lead.because}" if lead.holds else "",
        summary.alternative(study, outcome),
        summary.headroom(lead),
        sensitivity.sentences(study, outcome),
    ]
    yield PickTable(*picks.table(study, [outcome], labelled=False), one_scenario=True)
    yield summary.remarks(study, outcome)


def _all_scenarios(findings: Findings) -> Iterator[list[str] | PickTable]:
    study, outcomes = findings.study, findings.met[:_MOST_CASES]
    yield [summary.overview(findings), sensitivity.sentences(study, *findings.met)]
    yield PickTable(*picks.table(study, outcomes, labelled=True), one_scenario=False)
    if len(findings.met) > len(outcomes):
        yield [f"... and {len(findings.met) - len(outcomes):,} more scenarios in recommendations.csv"]
    yield [in_case(study, o.case, line) for o in outcomes for line in summary.remarks(study, o)]
