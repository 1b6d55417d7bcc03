"""A pick as a C header.

Firmware cannot always take a pick exactly: a queue may have to be a power of two, for example. The design is
then judged again, so that the figures in the header are those of the firmware that it sets up.
"""

from collections.abc import Callable

from objectives.declaration.model import Values
from optimizer.errors import InputError
from optimizer.export.firmware import contiki, ctext, openwsn, plain
from optimizer.export.firmware.target import Design, Setup
from optimizer.export.record import Recorded
from optimizer.export.text.evidence import because
from optimizer.export.text.figures import misses
from optimizer.review.findings import SAFE, Pick
from optimizer.review.holds import NO, UNSURE
from optimizer.spec.labels import case_title, settings, shown
from optimizer.spec.study import Case, Study

TARGETS = {
    "c": ("Firmware", plain.set_up),
    "contiki-ng": ("Contiki-NG", contiki.set_up),
    "openwsn": ("OpenWSN", openwsn.set_up),
}
"""For each --format, its title and its writer."""


def header(
    target: str, study: Study, chosen: Recorded, as_built: Callable[[Study, Case, Values, Values], Pick]
) -> tuple[str, list[str]]:
    """The header's text, and the warnings in it. `as_built` judges a design that the firmware has changed."""
    title, set_up = TARGETS[target]
    case, pick = chosen.case, chosen.pick
    searched = (*pick.design, *study.space.chosen(pick.design))
    design = Design(study.model, study.values(case.scenarios[0], pick.design), searched)
    setup = set_up(design)
    _check_scenarios(set_up, case, design, setup)
    changed = (setup.rounded or setup.added) and study.runnable
    built = as_built(study, case, {**pick.design, **setup.rounded}, setup.added) if changed else pick
    warnings = [*_doubts(study, chosen, built, setup), *_cautions(study, case, built), *setup.warnings]
    opening = ctext.comment(
        f"{title} settings from motetune.",
        *_figures(study, case, pick, built, design, setup),
        *(f"WARNING: {warning}." for warning in warnings),
        "",
        *setup.usage,
        *(["", *setup.notes] if setup.notes else []),
        *(["", *setup.stack_options] if setup.stack_options else []),
    )
    guarded = ["#ifndef MOTETUNE_CONF_H\n#define MOTETUNE_CONF_H", *setup.blocks, "#endif"]
    return "\n\n".join(filter(None, [opening, *guarded, setup.code])) + "\n", warnings


def _check_scenarios(set_up: Callable[[Design], Setup], case: Case, design: Design, setup: Setup) -> None:
    """One header has to serve all scenarios of a robust pick, so none of them may need a different one."""
    for name in case.scenarios[0]:
        for value in dict.fromkeys(scenario[name] for scenario in case.scenarios):
            if name not in design.searched and set_up(design.changed({name: value})) != setup:
                raise InputError(f"`{name}` differs between the scenarios, so no one header sets it")


def _figures(study: Study, case: Case, pick: Pick, built: Pick, design: Design, setup: Setup) -> list[str]:
    model = study.model
    lines = [f"Study: {study.name} ({model.name} model)."]
    if title := case_title(study, case):
        lines.append(f"Scenario: {title}.")
    lines.append(f"Pick: {pick.name}: {settings(model, pick.design)}.")
    if setup.rounded:
        changes = [_change(design, name, value) for name, value in setup.rounded.items()]
        lines.append(f"Rounded for the firmware: {', '.join(changes)}.")
    figures = [
        f"{name} {shown(model, name, value, built.errors.get(name, 0.0))}"
        for name, value in built.metrics.items()
    ]
    subject = f"{setup.conditions}, it" if setup.conditions else "It"
    lines.append(f"{subject} gives {', '.join(figures)}.")
    if pick.name == SAFE and setup.added and setup.remedy:
        lines.append(f"The margin of `{SAFE}` was found without that. To be sure of it, {setup.remedy}.")
    return lines


def _change(design: Design, name: str, value: object) -> str:
    before, after = (shown(design.model, name, each) for each in (design.values[name], value))
    return f"{name} from {before} to {after}" if before != after else f"{name} in its last digits"


def _cautions(study: Study, case: Case, built: Pick) -> list[str]:
    """What the model itself has to say of the design, such as that a network is congested."""
    if not study.runnable:
        return []
    scenarios = [study.values(scenario, built.design) for scenario in case.scenarios]
    said = [study.model.caution(values) for values in scenarios]
    if not study.limits:  # With limits, the reason for `holds` already says this.
        said += [study.model.outside(values, built.metrics) for values in scenarios]
    return list(dict.fromkeys(filter(None, said)))


def _doubts(study: Study, chosen: Recorded, built: Pick, setup: Setup) -> list[str]:
    """Why the limits may not hold on this firmware."""
    pick, doubts = chosen.pick, []
    if (setup.rounded or setup.added) and not study.runnable:
        doubts.append(
            "the figures are those of the pick before rounding, as the folder lacks the model's code"
        )
    newly_unsure = built.holds == UNSURE and chosen.holds != UNSURE
    if built is not pick and (built.holds == NO or newly_unsure):
        broken = misses(study, built)
        verdict = f"misses {broken}" if broken else f"may not hold. {because(study, built)}".rstrip(".")
        remedies = [setup.remedy, "search only values that the firmware has" if setup.rounded else ""]
        doubts.append(
            f"what this header sets up {verdict}; {', and '.join(filter(None, remedies))}".rstrip("; ")
        )
    elif not chosen.holds and (broken := misses(study, built)):  # The first release stored no `holds`.
        doubts.append(f"`{pick.name}` misses {broken}")
    if chosen.holds in (NO, UNSURE):
        verdict = "does not hold" if chosen.holds == NO else "may not hold"
        subject = f"`{pick.name}`" if built is pick else f"`{pick.name}`, as the run judged it,"
        doubts.append(f"{subject} {verdict}. {chosen.because}".rstrip(". "))
    return doubts
