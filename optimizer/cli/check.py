"""motetune check"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from optimizer.cli import reading, terminal
from optimizer.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from optimizer.export.record import Recorded
    from optimizer.spec.study import Study
    from optimizer.spec.traffic import TraceUse

    _Wanted = list[tuple[Recorded, list[Recorded]]]


@reading.taking(reading.OF_BOTH)
def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")],
    file: Annotated[
        Path | None, typer.Argument(help="A trace of the node's packets, or a recording of its current.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In the place of FILE: read this as packets.")
    ] = None,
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
    event: Annotated[
        int | None, typer.Option(metavar="N", help="In a current: the kind of wake-up that is the radio's.")
    ] = None,
    *,
    flags: dict[str, object],
    forget_options: Annotated[
        bool,
        typer.Option("--forget-options", help="Do not read FILE with the options of the run's own trace."),
    ] = False,
) -> None:
    """Check a finished run's pick against later traffic or a measured current. Exits 3 if a limit breaks."""
    from optimizer.inputs.currents.reading import is_recording
    from optimizer.inputs.currents.recording import CurrentSource
    from optimizer.store.manifest import open_run

    if not (path := file or trace) or (file and trace):
        raise InputError("give one FILE to check: a trace of packets, or a recording of current")
    study, manifest = open_run(folder, model)
    source = CurrentSource.from_options(path, flags)
    if file and (event is not None or is_recording(source)):
        _check_current(study, _wanted(study, manifest, pick, scenario or []), path, flags, event, as_json)
        return
    if event is not None or source.names_meter:
        raise InputError("--trace reads packets, but some flags are for a current; give that as FILE")
    if not study.runnable:
        raise InputError(f"{folder} is a run of your own model; name its file with --model FILE.py")
    wanted = _wanted(study, manifest, pick, scenario or [])
    recorded = _read(study, path, {} if forget_options else manifest.get("trace_options", {}), flags)
    _check_traffic(study, wanted, recorded, folder, as_json)


def _check_current(
    study: "Study", wanted: "_Wanted", file: Path, flags: dict[str, object], event: int | None, as_json: bool
) -> None:
    from optimizer.export.power import check as words
    from optimizer.export.power import text
    from optimizer.power import analyse
    from optimizer.power.comparison import compare
    from optimizer.store.manifest import strict

    with terminal.progress_bar() as progress:
        found = analyse(file, flags, progress)
    comparisons = [compare(study, chosen.case, chosen.pick, found, event) for chosen, _ in wanted]
    if as_json:
        print(json.dumps(strict(words.record(study, found, comparisons)), indent=2))
    else:
        terminal.say(" ".join([f"A recording of {text.figures(found)['Duration']}.", *found.notes]))
        for each in comparisons:
            terminal.say()
            terminal.show_table(*words.table(study, each))
            terminal.say("\n" + words.difference(found, each, guessed=event is None))
            if not each.broken:
                terminal.say(words.result(study, each))
    for warning in found.warnings:
        terminal.tell("warning", warning)
    if broken := [words.result(study, each) for each in comparisons if each.broken]:
        raise InfeasibleError("\n".join(broken))


def _check_traffic(
    study: "Study", wanted: "_Wanted", recorded: "TraceUse", folder: Path, as_json: bool
) -> None:
    from objectives import ParameterError
    from optimizer.export import later as words
    from optimizer.export.text.traces import too_short
    from optimizer.review import later
    from optimizer.review.holds import NO
    from optimizer.review.traces import facts
    from optimizer.store.manifest import strict
    from optimizer.units import readable

    try:
        study = later.on_recording(study, recorded)
    except ParameterError as error:
        raise InputError(f"{folder}: {error}") from None
    checked = []
    with terminal.narrated():
        for chosen, stored in wanted:
            picks = {each.pick.name: later.replay(study, each.case, each.pick) for each in stored}
            checked.append(words.Checked(chosen.case, list(picks.values()), picks[chosen.pick.name]))
    if as_json:
        print(json.dumps(strict(words.record(study, len(recorded.recording), checked)), indent=2))
    else:
        size = f"{len(recorded.recording):,} packets in {readable(recorded.nanoseconds[-1] / 1e9, 's')}."
        terminal.say(" ".join([size, *recorded.notes]) + "\n")
        terminal.show_table(*words.table(study, checked))
        terminal.say()
        if study.given["time_scale"] != 1 or "time_scale" in study.scenarios:
            terminal.say("The study's `time_scale` was applied to this recording too.")
        for each in (each for each in checked if each.chosen.holds != NO):
            terminal.say(words.result(study, each))
    for warning in [*recorded.warnings, *too_short(study, facts.of(study))]:
        terminal.tell("warning", warning)
    if not study.limits:
        terminal.tell("warning", "the study has no `require`, so no recording can fail this check")
    if broken := [words.result(study, each) for each in checked if each.chosen.holds == NO]:
        raise InfeasibleError("\n".join(broken))


def _wanted(study: "Study", manifest: dict[str, Any], name: str | None, scenario: list[str]) -> "_Wanted":
    """For each case to check, the chosen pick and all its picks.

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
        chosen = find(study, manifest, name, words)
        wanted.append(
            (chosen, [find(study, manifest, each, words) for each in names[chosen.case.number + 1]])
        )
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
