"""Findings in words, for the terminal and the report alike. This puts the summary of a run in order."""

from collections.abc import Iterator
from typing import NamedTuple

from optimizer.export.text import assumptions, figures, method, picks, remarks, sensitivity, summary
from optimizer.review.findings import Findings, Outcome
from optimizer.review.holds import YES
from optimizer.spec.labels import in_case

WIDTH = 100
"""The columns that a table of the short summary may take."""
_MOST_APART = 4  # scenarios that each get a recommendation and a table of their own
_MOST_CASES = 40


class PickTable(NamedTuple):
    names: list[str]
    rows: list[list[str]]
    one_scenario: bool


def outline(findings: Findings, *, verbose: bool = False) -> Iterator[list[str] | PickTable]:
    """Tables, and paragraphs as lists of lines. A line with nothing to say is empty.

    The summary is the design to choose, whether it holds, what was assumed, and the table. `verbose` adds
    the evidence, the sensitivity and the method.
    """
    study, outcomes, width = findings.study, findings.met[:_MOST_CASES], None if verbose else WIDTH
    yield [assumptions.no_traffic(findings), f"{study.name}: {summary.goal(study)}"]
    one_row_each = all(len(picks.rows_of(study, outcome)) == 1 for outcome in outcomes[:_MOST_APART])
    if len(outcomes) <= (1 if one_row_each and not study.limits else _MOST_APART):
        for outcome in outcomes:
            yield _advice(findings, outcome, verbose)
            yield PickTable(*picks.table(study, [outcome], labelled=False, width=width), one_scenario=True)
            yield remarks.of(study, outcome, verbose=verbose)
    else:
        rests_on = sensitivity.sentences(study, *findings.met) if verbose else ""
        yield [summary.overview(findings), assumptions.sentences(study, *findings.met), rests_on]
        yield PickTable(*picks.table(study, outcomes, labelled=True, width=width), one_scenario=False)
        if more := len(findings.met) - len(outcomes):
            yield [f"... and {more:,} more scenarios in recommendations.csv"]
        yield [in_case(study, o.case, x) for o in outcomes for x in remarks.of(study, o, verbose=verbose)]
    shortened = any(figures.is_long_list(value) for o in outcomes for value in o.lead.design.values())
    last = "recommendations.csv has each design in full." if shortened else ""
    yield [*method.notes(findings), *(method.lines(findings) if verbose else ()), last]


def _advice(findings: Findings, outcome: Outcome, verbose: bool) -> list[str]:
    """A `yes` needs no reason in the short summary. Any other answer does."""
    said, holds = summary.advice(findings, outcome), outcome.lead.holds
    because = said.because if verbose or holds != YES else ""
    headroom = said.headroom if verbose or holds == YES else ""
    return [
        f"With {said.title}:" if said.title else "",
        f"{said.headline} {said.reason}",
        " ".join(filter(None, [holds and f"Holds: {holds}.", because, said.alternative, headroom])),
        said.assumed,
        said.rests_on if verbose else "",
    ]
