"""report.html: one file, with its plotting library inside, that works offline."""

import importlib.util
import json
import re
from dataclasses import replace
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from objectives.declaration.kinds import plain
from optimizer.export.report import plots
from optimizer.export.text import assumptions, cautions, evidence, figures, method, picks, remarks, summary
from optimizer.review.findings import MOST_CASES, Findings, Outcome
from optimizer.spec.labels import shown, toml
from optimizer.spec.study import Study
from optimizer.version import __version__

_PAGE = Path(__file__).parent


def render(findings: Findings) -> str:
    study, outcomes = findings.study, findings.met[:MOST_CASES]
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGE), autoescape=True, trim_blocks=True)
    environment.filters["prose"] = _prose
    plotly = importlib.util.find_spec("plotly")  # importing it would take longer than the whole report
    assert plotly is not None and plotly.origin is not None
    scripts = [Path(plotly.origin).parent / "package_data" / "plotly.min.js", *sorted(_PAGE.glob("*.js"))]
    given = {name: value for name, value in study.given.items() if value is not None}
    return environment.get_template("report.html").render(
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
        cases=[_words(findings, outcome) for outcome in outcomes],
        scenarios=len(findings.met),
        most_scenarios=picks.MOST_SCENARIOS,
        overview=picks.table(study, findings.met[: picks.MOST_SCENARIOS], labelled=True),
        given=[[name, shown(study.model, name, value)] for name, value in given.items()],
        data=json.dumps(plots.data(study, outcomes), separators=(",", ":")).replace("<", "\\u003c"),
        scripts=[path.read_text(encoding="utf-8") for path in scripts],
    )


def _words(findings: Findings, outcome: Outcome) -> dict[str, object]:
    study, rows = findings.study, picks.rows_of(findings.study, outcome)
    alone = replace(findings, outcomes=[outcome])
    return {
        **summary.advice(findings, outcome)._asdict(),
        "lead": outcome.lead,
        "picks": picks.table(study, [outcome], labelled=False),
        "remarks": remarks.of(study, outcome),
        "rows": rows,
        "simulated": method.simulated_metrics(alone),
        "surroundings": method.surroundings(alone),
        "lists": [
            f"{name} = {toml(plain(value))}"
            for name, value in outcome.lead.design.items()
            if figures.is_long_list(value)
        ],
        "details": _details(study, outcome, rows),
    }


def _details(
    study: Study, outcome: Outcome, rows: list[picks.Row]
) -> list[tuple[list[str], list[list[str]]]]:
    """Every metric of each design, and then the picks against each baseline."""
    designs = [row.pick for row in rows]
    metrics = [name for name in study.every_metric if any(name in pick.metrics for pick in designs)]
    values = [[name, *picks.metric_cells(study, name, designs)] for name in metrics]
    tables = [(["metric", *(row.title for row in rows)], values)]
    chosen = rows[: len(rows) - len(outcome.baselines)]
    for baseline in outcome.baselines:
        changes = [
            [name, *(remarks.change(study, name, row.pick, baseline) for row in chosen)] for name in metrics
        ]
        tables.append(([f"against {baseline.name}", *(row.title for row in chosen)], changes))
    return tables


def _prose(text: str) -> Markup:
    """Text as HTML, with what stands between backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))
