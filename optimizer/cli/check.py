"""`motetune check`: a finished run's pick against later traffic, or against a measured current."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optimizer.cli import terminal
from optimizer.cli.options import CURRENT_FLAGS, TRACE_FLAGS, AsJson, RunFolder, with_flags
from optimizer.errors import InfeasibleError, InputError

if TYPE_CHECKING:
    from optimizer.spec.study import Study
    from optimizer.spec.traffic import TraceUse


@with_flags(TRACE_FLAGS | CURRENT_FLAGS)
def check(
    folder: RunFolder,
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
    as_json: AsJson = False,
    model: Annotated[
        str | None, typer.Option(metavar="FILE.py", help="For a run of your own model: its code.")
    ] = None,
    event: Annotated[
        int | None, typer.Option(metavar="N", help="For a current: the kind of wake-up that is the radio's.")
    ] = None,
    *,
    flags: dict[str, object],
    forget_options: Annotated[
        bool,
        typer.Option("--forget-options", help="Do not read FILE with the options of the run's own trace."),
    ] = False,
) -> None:
    """Check a finished run's pick against later traffic or a measured current. Exits 3 if a limit breaks."""
    from objectives import ParameterError
    from optimizer.export import record
    from optimizer.export.check import of_current, of_traffic
    from optimizer.inputs.currents.reading import is_recording
    from optimizer.inputs.currents.recording import CurrentSource
    from optimizer.power.analysis import analyse
    from optimizer.power.comparison import compare
    from optimizer.review.holds import NO
    from optimizer.review.later import on_recording, replay
    from optimizer.store.manifest import open_run

    if not (path := file or trace) or (file and trace):
        raise InputError("give one FILE to check: a trace of packets, or a recording of current")
    study, manifest = open_run(folder, model)
    source = CurrentSource.from_options(path, flags)
    is_current = file and (event is not None or is_recording(source))
    if not is_current and (event is not None or source.names_meter):
        raise InputError(
            "--trace reads packets, but some flags are for a current; give its recording as FILE"
        )
    if not is_current and not study.runnable:
        raise InputError(f"{folder} is a run of your own model; name its file with --model FILE.py")
    cases = record.cases_to_check(study, manifest, scenario or [])
    stored = [record.picks_of(study, manifest, case) for case in cases]
    chosen = [record.choose(picks, pick) for picks in stored]

    if is_current:
        with terminal.progress_bar() as progress:
            found = analyse(path, flags, progress)
        comparisons = [compare(study, each.case, each.pick, found, event) for each in chosen]
        printout, verdicts = of_current(study, found, comparisons)
    else:
        options = {} if forget_options else manifest.get("trace_options", {})
        recorded = _read_trace(study, path, options, flags)
        try:
            study = on_recording(study, recorded)
        except ParameterError as error:
            raise InputError(f"{folder}: {error}") from None
        with terminal.narrated():
            replays = [(each, replay(study, each.case, each.pick)) for picks in stored for each in picks]
        printout, verdicts = of_traffic(study, replays, chosen)
    terminal.show(printout, as_json=as_json)
    if failures := [each.sentence for each in verdicts if each.answer == NO]:
        raise InfeasibleError("\n".join(failures))


def _read_trace(study: "Study", file: Path, own: dict[str, object], flags: dict[str, object]) -> "TraceUse":
    """Read a trace with the options of the run's `own` trace. A flag replaces the option of its name."""
    from optimizer.inputs.source import flags as as_flags
    from optimizer.spec.traffic import parse_trace

    try:
        return parse_trace(own | flags | {"file": file}, Path(), study.model, None)[0]
    except InputError as error:
        inherited = {key: value for key, value in own.items() if key not in flags}
        if inherited and file.is_file():
            advice = f"It was read with the run's own {as_flags(inherited)}; --forget-options drops that."
            raise InputError(f"{error}\n{advice}") from None
        raise
