"""How the fronts were found, and what to bear in mind when reading the figures."""

import numpy as np

from optimizer.export.text import figures, picks
from optimizer.export.text.cautions import reasons
from optimizer.inputs.source import counted
from optimizer.review.findings import Findings


def notes(findings: Findings) -> list[str]:
    """The caveats that are always shown, even in the short summary."""
    study = findings.study
    designs = [
        (values, pick.metrics)
        for o, pick in findings.rows
        for values in study.in_scenarios(o.case, pick.design)
        if "lifetime" in study.headline
    ]
    assumed = dict.fromkeys(text for outcome in findings.met for text in outcome.assumptions)
    said = [figures.shelf_life(study.model, designs), study.model.remark, *assumed]
    if _figures_are_approximate(findings):
        said.append(f"The model is an approximation here: {_approximations(findings)}.")
    said += study.trace.notes if study.trace else ()
    return [note for note in said if note]


def lines(findings: Findings) -> list[str]:
    """The account of the search and the simulations, for --verbose and the report."""
    tally, trace = findings.tally, findings.study.trace
    size = counted(sum(len(outcome.front) for outcome in findings.met), "design")
    fronts = f"The {len(findings.met):,} fronts have" if len(findings.met) > 1 else "The front has"
    said = [f"{fronts} {size}. {_search(findings)}", _simulation(findings)]
    # For a continuous range the count would be of the points in its scan, which means nothing to the user.
    if tally.impossible and findings.method != "refine":
        said.append(f"Skipped as impossible: {tally.impossible.total():,} ({reasons(tally.impossible)}).")
    if tally.failed:
        said.append(f"Failed: {tally.failed.total():,} ({reasons(tally.failed)}).")
    if trace:
        use = "replayed through each design" if trace.method == "replay" else "fitted to the exact model"
        said.append(f"Trace: {len(trace.nanoseconds):,} packets, {use}.")
    return [line for line in said if line]


def ranks_all(findings: Findings) -> bool:
    """Whether every design was judged, with no error that could change the front."""
    if findings.method != "exhaustive" or findings.tally.failed:
        return False
    study = findings.study
    return findings.exact or all(
        np.all(o.front.errors_in(name) <= figures.NEGLIGIBLE * np.abs(o.front.column(study, name)))
        for o in findings.met
        for name in study.deciding
    )


def caveat_for_plots(findings: Findings) -> str:
    """A caveat if the plots around a pick are less accurate than the pick's own figures."""
    if any(outcome.approximations for outcome in findings.met):
        return "These plots come from the approximation, which can flatter a design."
    noisy = findings.tally.noisy and set(simulated_metrics(findings)) & set(findings.study.deciding)
    return "These plots come from short simulations." if noisy else ""


def simulated_metrics(findings: Findings) -> list[str]:
    """The metrics that came from the simulator for at least one pick."""
    return [name for name in findings.study.every_metric if any(name in p.errors for _, p in findings.rows)]


def _search(findings: Findings) -> str:
    tally = findings.tally
    judged, every = counted(tally.judged, "design"), f"all {tally.judged:,} possible designs were judged"
    if findings.method == "refine":
        return f"The range was scanned, and then refined{'' if tally.noisy else ' to 1e-6 of its length'}."
    if findings.method != "exhaustive":
        return f"The search is not exact: {findings.method.upper().replace('2', '-II')} judged {judged}."
    if findings.exact:
        return f"The search is exact: {every}."
    if tally.failed:
        return f"The search is not exact: {judged} were judged, but some failed."
    if ranks_all(findings):
        return f"{every.capitalize()}."
    return (
        f"The search is not exact: {every}, but simulation cannot rank those that lie within each "
        "other's error."
    )


def _simulation(findings: Findings) -> str:
    study, tally = findings.study, findings.tally
    simulated = simulated_metrics(findings)
    if _figures_are_approximate(findings):
        return ""  # `notes` says so.
    if assumed := _approximations(findings):
        said = (
            f"The model is an approximation here ({assumed}), so it only screened the designs. The "
            f"simulator judged the {_most_promising(tally.simulated)}, and gave their figures."
        )
    elif tally.simulated:
        which = "the designs" if tally.simulated >= tally.judged else f"{tally.simulated:,} of the designs"
        said = f"The simulator judged {which}, as no exact analysis covers them"
        if not tally.noisy:
            said += "; nothing in its runs was random."
        elif 0 < tally.full_runs < tally.noisy:
            said += f": a short run for each, and a full one for the {_most_promising(tally.full_runs)}."
        else:
            said += "."
    elif shown := [name for name in study.headline if name in simulated]:
        said = f"The picks' {figures.listed(shown)} came from the simulator."
    else:
        return ""
    table = picks.table(study, findings.met[: picks.MOST_SCENARIOS], labelled=False)
    if any("±" in cell for row in table.rows for cell in row):
        said += f" ± is one standard error, where that is above {figures.NEGLIGIBLE:.1%} of the figure."
    elif tally.noisy:
        said += f" The standard errors are below {figures.NEGLIGIBLE:.1%} of the figures."
    return said


def _figures_are_approximate(findings: Findings) -> bool:
    """Whether the analysis is only an approximation here, and no simulation has replaced its figures."""
    return bool(_approximations(findings)) and not (findings.tally.simulated and simulated_metrics(findings))


def _approximations(findings: Findings) -> str:
    return "; ".join(dict.fromkeys(text for outcome in findings.met for text in outcome.approximations))


def _most_promising(count: int) -> str:
    return f"{count:,} most promising" if count > 1 else "most promising"
