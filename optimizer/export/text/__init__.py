"""Findings in words, for the terminal and the report alike. This puts the summary of a run in order."""

from collections.abc import Iterator
from typing import NamedTuple

from optimizer.export.text import figures, method, picks, remarks, sensitivity, summary
from optimizer.review.findings import Findings
from optimizer.spec.labels import in_case

_MOST_APART = 4  # scenarios that each get a recommendation and a table of their own
_MOST_CASES = 40


class PickTable(NamedTuple):
    names: list[str]
    rows: list[list[str]]
    one_scenario: bool


def outline(findings: Findings) -> Iterator[list[str] | PickTable]:
    """Tables, and paragraphs as lists of lines. A line with nothing to say is empty."""
    study, outcomes = findings.study, findings.met[:_MOST_CASES]
    yield [f"{study.name}: {summary.goal(study)}"]
    one_row_each = all(len(picks.rows_of(study, outcome)) == 1 for outcome in outcomes[:_MOST_APART])
    if len(outcomes) <= (1 if one_row_each and not study.limits else _MOST_APART):
        for outcome in outcomes:
            said = summary.advice(findings, outcome)
            yield [
                f"With {said.title}:" if said.title else "",
                f"{said.headline} {said.reason}",
                f"Holds: {outcome.lead.holds}. {said.because}" if outcome.lead.holds else "",
                *(said.alternative, said.headroom, said.rests_on),
            ]
            yield PickTable(*picks.table(study, [outcome], labelled=False), one_scenario=True)
            yield remarks.of(study, outcome)
    else:
        yield [summary.overview(findings), sensitivity.sentences(study, *findings.met)]
        yield PickTable(*picks.table(study, outcomes, labelled=True), one_scenario=False)
        if more := len(findings.met) - len(outcomes):
            yield [f"... and {more:,} more scenarios in recommendations.csv"]
        yield [in_case(study, o.case, line) for o in outcomes for line in remarks.of(study, o)]
    shortened = any(figures.is_long_list(value) for o in outcomes for value in o.lead.design.values())
    last = "recommendations.csv has each design in full." if shortened else ""
    yield [*method.notes(findings), *method.lines(findings), last]
