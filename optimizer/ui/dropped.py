"""A file dropped on the page: a trace becomes the traffic, and a current recording offers energies."""

import tomllib
from contextlib import suppress

from objectives.declaration import registry
from objectives.declaration.kinds import Number, ParameterError, within
from optimizer.errors import InputError
from optimizer.export.power import text
from optimizer.inputs.source import Options, Question
from optimizer.inputs.traces import TraceSource, describe, read_trace
from optimizer.power.analysis import analyse
from optimizer.power.parameters import parameters_for
from optimizer.spec.labels import toml
from optimizer.spec.traffic import traffic_of
from optimizer.ui.document import Document
from optimizer.ui.form import Edit, Json
from optimizer.ui.session import Session
from optimizer.units import readable

_KIND = Number(low=1, integer=True)


def examine(session: Session, name: str, kind: str, typed: str) -> None:
    """Tell the page what a file holds. Its `kind` is "trace", "current", or "" if the content must tell.

    `typed` are the options for reading it, as a study's `trace` writes them.
    """
    options: Options = {}
    try:
        options = _options(typed)
        found = None if kind == "current" else _as_trace(session, name, options, surely=kind == "trace")
        if found is None:
            kind = "current"
            found = _as_current(session, name, options)
    except (InputError, ParameterError) as error:
        found = {"error": session.files.renamed(str(error))}
        if isinstance(error, Question):
            found |= {"lines": error.overview, "suggestion": _suggested(options, error.answer)}
        if not kind:  # A file that is no trace may still be a recording of current.
            with suppress(InputError, ParameterError):
                found = _as_current(session, name, options)
    session.publish(offer={"file": name, "kind": kind, "options": typed} | found)


def _as_trace(session: Session, name: str, options: Options, *, surely: bool) -> Json | None:
    """Make the file the traffic. None if it looks like a meter's samples, unless it is `surely` a trace."""
    path = session.files.path(name)
    trace = read_trace(TraceSource.from_table({**options, "file": path}, path.parent))
    if trace.samples and not surely:
        return None
    document = Document(session.text)
    traffic = traffic_of(registry.find(document.model))
    document.set("trace", "given", {"file": name, **options})
    document.comment_out(traffic.replaces + traffic.ignores)
    session.rewrite(document.text, "trace")
    found = describe(trace.nanoseconds)
    size = f"{found.packets:,} packets in {readable(found.duration, 's')}, or {readable(found.rate, '1/s')}"
    notes = [note for note in trace.notes if note not in trace.warnings]
    return {
        "kind": "trace",
        "lines": [f"It is now the traffic: {size}.", found.verdict, *notes, *trace.overview],
        "warnings": trace.warnings,
        "suggestion": _suggested(options, trace.suggestion),
    }


def _as_current(session: Session, name: str, options: Options) -> Json:
    """The option `event` is the radio's kind of wake-up, or a table with a kind for each of some energies."""
    event = options.get("event")
    events: dict[str, int] | int | None
    if isinstance(event, dict):
        events = {key: within("`event`", _KIND, number) for key, number in event.items()}
    else:
        events = None if event is None else within("`event`", _KIND, event)
    found = analyse(session.files.path(name), {key: x for key, x in options.items() if key != "event"})
    energies = parameters_for(found, registry.find(Document(session.text).model), events)
    return {
        "kind": "current",
        "lines": [
            *(f"{label}: {value}." for label, value in text.figures(found).items()),
            *(f"`{each.name} = {each.value}` ({each.reason})" for each in energies.settings),
            *(["To choose the radio's kind, give `event = N` below."] if energies.guessed else []),
            *energies.notes,
            *found.notes,
        ],
        "table": text.kinds(found)._asdict(),
        "warnings": found.warnings,
        "edits": [Edit(kind="given", name=each.name, text=each.value) for each in energies.settings],
    }


def _options(typed: str) -> Options:
    try:
        options: Options = tomllib.loads(f"options = {{ {typed} }}")["options"]
    except (ValueError, RecursionError):
        raise InputError('write options as a study does, such as column = "time", unit = "ms"') from None
    if "file" in options:
        raise InputError("the options cannot name a file; drop it on the page")
    return options


def _suggested(options: Options, further: Options | None) -> str:
    return toml({**options, **further}).removeprefix("{ ").removesuffix(" }") if further else ""
