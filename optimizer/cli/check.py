"""motetune check"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from optimizer.cli import reading, terminal
from optimizer.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from optimizer.review.findings import Pick
    from optimizer.review.traces.check import Checked
    from optimizer.spec.study import Case, Study
    from optimizer.spec.traffic import TraceUse


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
    trace: Annotated[Path, typer.Option(metavar="FILE", help="A recording of the node's traffic.")],
    pick: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The pick that has to hold. [default: safe, or balanced]"),
    ] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="N|KEY=VALUE", help="One scenario. [default: all]")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")] = False,
    model: Annotated[
        str | None, typer.Option(metavar="FILE.py", help="For a run of your own model: its code.")
    ] = None,
    column: reading.Column = None,
    unit: reading.Unit = None,
    slot_duration: reading.SlotDuration = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    base: reading.Base = None,
    match: reading.Match = None,
    pattern: reading.Pattern = None,
    where: reading.Where = None,
    unique: reading.Unique = None,
    node: reading.Node = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    forget_options: Annotated[
        bool,
        typer.Option("--forget-options", help="Do not read FILE with the options of the run's own trace."),
    ] = False,
) -> None:
    """Replay a later recording through a finished run's picks. Exits 3 if the chosen one breaks a limit."""
    from objectives import ParameterError
    from optimizer.export.trace_cautions import too_short
    from optimizer.review.traces import check as replaying
    from optimizer.store.manifest import open_run

    study, manifest = open_run(folder, model)
    if not study.runnable:
        raise InputError(f"{folder} is a run of your own model; name its file with --model FILE.py")
    flags = reading.table(
        column=column,
        unit=unit,
        slot_duration=slot_duration,
        date_order=date_order,
        decimal=decimal,
        base=base,
        match=match,
        pattern=pattern,
        where=where,
        unique=unique,
        node=node,
        sheet=sheet,
        encoding=encoding,
    )
    try:
        wanted = _wanted(study, manifest, pick, scenario or [])
        recorded = _read(study, trace, {} if forget_options else manifest.get("trace_options", {}), flags)
        study = replaying.on_recording(study, recorded)
    except ParameterError as error:
        raise InputError(f"{folder}: {error}") from None
    with terminal.narrated():
        checked = [replaying.check(study, *each) for each in wanted]
    if as_json:
        print(json.dumps(_as_json(study, recorded, checked), indent=2))
    else:
        _show(study, recorded, checked)
    for warning in [*recorded.warnings, *too_short(study, recorded.recording)]:
        terminal.tell("warning", warning)
    if not study.limits:
        terminal.tell("warning", "the study has no `require`, so no recording can fail this check")
    if broken := [_result(study, each) for each in checked if not each.chosen.meets_limits]:
        raise InfeasibleError("\n".join(broken))


def _wanted(
    study: "Study", manifest: dict[str, Any], name: str | None, scenario: list[str]
) -> list[tuple["Case", list["Pick"], str]]:
    """Each case to check, with its picks and the chosen one's name.

    Scenarios that differ in their traffic cannot all be about one recording, so the user chooses among those.
    """
    from optimizer.export.record import find
    from optimizer.spec.traffic import traffic_of

    names: dict[int, list[str]] = {}
    for entry in manifest["picks"]:
        names.setdefault(entry["scenario"], []).append(entry["pick"])
    differ = set(study.scenarios) & set(traffic_of(study.model).replaces)
    wanted = []
    for words in [scenario] if scenario or differ else [[str(number)] for number in names]:
        case, chosen = find(study, manifest, name, words)
        picks = [find(study, manifest, each, words)[1] for each in names[case.number + 1]]
        wanted.append((case, picks, chosen.name))
    return wanted


def _read(study: "Study", file: Path, kept: dict[str, Any], flags: dict[str, object]) -> "TraceUse":
    """A flag replaces the run's own option of that name."""
    from optimizer.inputs.source import flags as spelt
    from optimizer.spec.traffic import parse_trace

    try:
        return parse_trace(kept | flags | {"file": file}, Path(), study.model, None)[0]
    except InputError as error:
        if (inherited := {key: value for key, value in kept.items() if key not in flags}) and file.is_file():
            advice = f"It was read with the run's own {spelt(inherited)}; --forget-options drops that."
            raise InputError(f"{error}\n{advice}") from None
        raise


def _show(study: "Study", recorded: "TraceUse", checked: list["Checked"]) -> None:
    from optimizer.export.picks import headline_metrics
    from optimizer.spec.labels import shown
    from optimizer.units import readable

    model, metrics = study.model, headline_metrics(study)
    rows = [
        [
            *(shown(model, name, value) for name, value in each.case.label.items()),
            pick.name,
            *(shown(model, name, pick.metrics[name], pick.errors.get(name, 0.0)) for name in metrics),
            _answer(pick),
        ]
        for each in checked
        for pick in each.picks
    ]
    duration = readable(recorded.nanoseconds[-1] / 1e9, "s")
    terminal.say(" ".join([f"{len(recorded.recording):,} packets in {duration}.", *recorded.notes]) + "\n")
    terminal.show_table([*checked[0].case.label, "pick", *metrics, "holds"], rows)
    terminal.say()
    if study.given["time_scale"] != 1 or "time_scale" in study.scenarios:
        terminal.say("The study's `time_scale` was applied to this recording too.")
    for each in checked:
        if each.chosen.meets_limits:
            terminal.say(_result(study, each))


def _answer(pick: "Pick") -> str:
    """A value past a limit fails the check, even where another replay might have given one within it."""
    return (pick.holds or "yes") if pick.meets_limits else "no"


def _doubt(study: "Study", pick: "Pick") -> str:
    from optimizer.export.evidence import because
    from optimizer.export.trace_cautions import too_short

    if _answer(pick) != "unsure":
        return ""
    assert study.trace is not None
    if short := too_short(study, study.trace.recording):
        return f"{short[0][0].upper()}{short[0][1:]}."
    return because(study, pick)


def _result(study: "Study", checked: "Checked") -> str:
    from optimizer.export.evidence import misses
    from optimizer.spec.labels import in_case

    chosen = checked.chosen
    words = {
        "yes": "meets the limits.",
        "no": f"misses {misses(study, chosen)}.",
        "unsure": f"breaks no limit, but whether it holds is unsure. {_doubt(study, chosen)}",
    }
    return in_case(study, checked.case, f"On this recording `{chosen.name}` {words[_answer(chosen)]}")


def _as_json(study: "Study", recorded: "TraceUse", checked: list["Checked"]) -> dict[str, Any]:
    from objectives.declaration.kinds import plain
    from optimizer.review.findings import value_of
    from optimizer.spec.verdict import breaks
    from optimizer.store.manifest import strict

    picks = [
        {
            "scenario": each.case.number + 1,
            "pick": pick.name,
            "chosen": pick is each.chosen,
            "holds": pick.meets_limits,
            "broken": [x.plain() for x in study.limits if breaks(x, value_of(study, pick, x.name))],
            "design": {name: plain(value) for name, value in pick.design.items()},
            "metrics": pick.metrics,
            "standard_errors": pick.errors,
            "answer": _answer(pick),
            "doubt": _doubt(study, pick),
        }
        for each in checked
        for pick in each.picks
    ]
    holds = all(each.chosen.meets_limits for each in checked)
    worst = max((each.chosen for each in checked), key=lambda x: ("yes", "unsure", "no").index(_answer(x)))
    found = {"holds": holds, "packets": len(recorded.recording), "picks": picks}
    return strict(found | {"answer": _answer(worst), "doubt": _doubt(study, worst)})
