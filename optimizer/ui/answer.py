"""A draft or a finished run, as the page shows it. The sentences and the plots' data are the report's."""

from dataclasses import dataclass, field, replace

from optimizer.export.printout import Table
from optimizer.export.report import plots
from optimizer.export.text import cautions, figures
from optimizer.export.text.picks import MOST_SCENARIOS
from optimizer.export.text.summary import outline
from optimizer.review.findings import Findings, Outcome
from optimizer.review.picks import outcome_of, pick_at
from optimizer.review.views import views
from optimizer.search.draft import draft
from optimizer.search.scores import Tally
from optimizer.spec.labels import case_title
from optimizer.spec.study import Study
from optimizer.ui.form import Json


@dataclass(frozen=True)
class Answer:
    """The `findings` of a finished run, or else a draft: a quick, unchecked search of one case.

    `outcomes` are keyed by the number of their case. `tally` counts a draft's designs.
    """

    study: Study
    outcomes: dict[int, Outcome]
    findings: Findings | None = None
    tally: Tally = field(default_factory=Tally)
    _plots: dict[int, Json | None] = field(default_factory=dict)

    @classmethod
    def drafted(cls, study: Study, scenario: int) -> "Answer | None":
        case = study.cases[scenario if scenario < len(study.cases) else 0]
        if (found := draft(study, case)) is None:
            return None
        return cls(study, {case.number: outcome_of(study, case, found.scores)}, tally=found.tally)

    @classmethod
    def final(cls, findings: Findings) -> "Answer":
        return cls(findings.study, dict(enumerate(findings.outcomes)), findings)

    def outcome(self, scenario: int) -> Outcome:
        return self.outcomes.get(scenario) or next(iter(self.outcomes.values()))

    def page(self, scenario: int, earlier: "Answer | None") -> Json:
        """What the page shows for one scenario. The `earlier` answer is plotted in grey beneath it."""
        study, outcome = self.study, self.outcome(scenario)
        number = outcome.case.number
        words = self._words(self.findings, outcome) if self.findings else self._draft_words(outcome)
        return {
            **words,
            "draft": self.findings is None,
            "scenario": number,
            "scenarios": [case_title(study, case) for case in study.cases[:MOST_SCENARIOS]],
            "plot": self.plot(number),
            "earlier": earlier.plot(number) if earlier else None,
        }

    def plot(self, number: int) -> Json | None:
        """The data to plot. One objective has no front, so it gets the designs around the pick instead."""
        study, outcome = self.study, self.outcomes.get(number)
        if outcome is None or not len(outcome.front):
            return None
        if number not in self._plots:
            if not outcome.picks:  # No design meets the limits, so mark the one that comes nearest.
                outcome = replace(outcome, picks=[pick_at(study, outcome.front, "nearest", 0)])
            around: Json = {}
            if len(study.objectives) == 1:
                around = outcome.views or views(study, outcome.case, outcome.lead)
            self._plots[number] = plots.data(study, [replace(outcome, views=around)])
        return self._plots[number]

    def _draft_words(self, outcome: Outcome) -> Json:
        judged = self.tally.judged
        whole = judged + self.tally.impossible.total() == self.study.space.size
        tried = f"all {judged:,} possible" if whole else f"{judged:,}"
        if not outcome.picks:
            return {"advice": [f"In a first look at {tried} designs, none meets the limits."]}
        design = figures.design(self.study.model, outcome.lead.design)
        return {"advice": [f"A first look at {tried} designs favours {design}. It has not been checked."]}

    @staticmethod
    def _words(findings: Findings, outcome: Outcome) -> Json:
        alone = replace(findings, outcomes=[outcome])
        if not outcome.picks:
            message = str(cautions.unmet(alone)).removeprefix(f"{findings.study.source}: ")
            return {"advice": (message[0].upper() + message[1:]).splitlines(), "holds": "no"}
        (*opening, _title), advice, *rest = outline(alone, verbose=True)
        unmet_elsewhere = cautions.unmet(findings)
        return {
            "advice": list(advice),
            "holds": outcome.lead.holds,
            "rest": [part._asdict() if isinstance(part, Table) else part for part in rest],
            "warnings": [
                str(text) for text in (*opening, unmet_elsewhere, *cautions.warnings(alone)) if text
            ],
        }
