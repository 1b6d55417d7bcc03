"""report.html: the summary of a run, with its plots and every metric of each pick."""

from dataclasses import replace
from pathlib import Path

from objectives.declaration.kinds import plain
from optimizer.export import page
from optimizer.export.printout import Table
from optimizer.export.report import plots
from optimizer.export.text import assumptions, cautions, evidence, figures, method, picks, remarks, summary
from optimizer.review.findings import MOST_CASES, Findings, Outcome
from optimizer.spec.labels import case_title, shown, toml
from optimizer.spec.study import Study
from optimizer.version import __version__


def render(findings: Findings) -> str:
    study, outcomes = findings.study, findings.met[:MOST_CASES]
    given = [[name, shown(study.model, name, x)] for name, x in study.given.items() if x is not None]
    return page.render(
        "report/report.html",
        sorted(Path(__file__).parent.glob("*.js")),
        plots.data(study, outcomes),
        name=study.name,
        study=study,
        because=evidence.because,
        comparison=evidence.comparison,
        version=__version__,
        no_traffic=assumptions.no_traffic(findings),
        goal=summary.goal(study),
        notes=method.notes(findings),
        method=method.lines(findings),
        unmet=str(cautions.unmet(findings) or "").splitlines(),
        warnings=cautions.warnings(findings),
        cases=[_section(findings, outcome) for outcome in outcomes],
        scenarios=len(findings.met),
        most_scenarios=picks.MOST_SCENARIOS,
        overview=picks.table(study, findings.met[: picks.MOST_SCENARIOS], labelled=True),
        given=Table(["given", "value"], given),
    )


def _section(findings: Findings, outcome: Outcome) -> dict[str, object]:
    """What the template shows for one case."""
    study, rows = findings.study, picks.rows_of(findings.study, outcome)
    alone = replace(findings, outcomes=[outcome])
    return {
        **summary.advice(findings, outcome)._asdict(),
        "title": case_title(study, outcome.case),
        "lead": outcome.lead,
        "picks": picks.table(study, [outcome], labelled=False),
        "remarks": remarks.of(study, outcome),
        "rows": rows,
        "simulated": method.simulated_metrics(alone),
        "caveat": method.caveat_for_plots(alone),
        "lists": [
            f"{name} = {toml(plain(value))}"
            for name, value in outcome.lead.design.items()
            if figures.is_long_list(value)
        ],
        "details": _details(study, outcome, rows),
    }


def _details(study: Study, outcome: Outcome, rows: list[picks.Row]) -> list[Table]:
    """Every metric of each design, and then the picks against each baseline."""
    designs = [row.pick for row in rows]
    metrics = [name for name in study.every_metric if any(name in pick.metrics for pick in designs)]
    values = [[name, *picks.metric_cells(study, name, designs)] for name in metrics]
    tables = [Table(["metric", *(row.title for row in rows)], values)]
    chosen = rows[: len(rows) - len(outcome.baselines)]
    for baseline in outcome.baselines:
        changes = [
            [name, *(remarks.change(study, name, row.pick, baseline) for row in chosen)] for name in metrics
        ]
        tables.append(Table([f"against {baseline.name}", *(row.title for row in chosen)], changes))
    return tables
