"""`motetune trace`: describe a packet trace."""

import json
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from optimizer.cli import reading

if TYPE_CHECKING:
    from optimizer.inputs.source import Options
    from optimizer.inputs.traces import Description, Trace


@reading.with_flags
def trace(
    file: Annotated[
        Path,
        typer.Argument(
            help="CSV, JSON, xlsx, pcap, btsnoop or a log, perhaps gzipped; or a folder of JSON files."
        ),
    ],
    *,
    flags: dict[str, object],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with times in seconds.")] = False,
) -> None:
    """Describe a packet trace: its rate, its burstiness, and the traffic parameters that fit it."""
    from optimizer.inputs.formats.table import tally
    from optimizer.inputs.source import Question
    from optimizer.inputs.traces import TraceSource, describe, read_trace, traffic_parameters

    given = {"file": file, **flags}
    try:
        found = read_trace(TraceSource.from_table(given, Path()))
    except Question as question:
        if question.overview:
            typer.echo(_paragraphs(question.overview, _command(given, question.answer)) + "\n", err=as_json)
        raise
    description = describe(found.nanoseconds)
    traffic = traffic_parameters(found.nanoseconds, description.poisson)
    if found.samples or (found.merged and "burst" in (traffic or {})):
        traffic = None  # nodes or fields that share a period only look like bursts
    nodes = _packets_by_node(found)
    for warning in found.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    if as_json:
        extras = {"notes": found.notes, "traffic": traffic} | ({"nodes": nodes} if nodes else {})
        typer.echo(json.dumps(asdict(description) | extras, indent=2))
        return
    text = _paragraphs(
        _figures(description),
        [] if found.samples else [description.verdict],
        [] if found.samples or (found.merged and not traffic) else _as_given(traffic),
        tally("Packets by node", Counter(nodes)),
        [note for note in found.notes if note not in found.warnings],
        found.overview,
        _command(given, found.suggestion),
    )
    typer.echo(text)


def _paragraphs(*paragraphs: Sequence[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _packets_by_node(found: "Trace") -> dict[str, int]:
    import numpy as np

    return {} if found.nodes is None else dict(zip(found.node_names, np.bincount(found.nodes).tolist()))


def _command(given: dict[str, object], further: "Options | None") -> list[str]:
    """The user's command, with further options that were tried on the file."""
    from optimizer.inputs.source import flags
    from optimizer.inputs.text import printable

    if not further:
        return []
    options = {key: value for key, value in given.items() if key != "file"}
    words = ["motetune trace", shlex.quote(printable(given["file"])), flags(options), flags(further)]
    lines = ["This command works on the file."]
    if {"match", "pattern"} & set(further):
        lines += ["Which lines are packets is a guess."]
    if {"unit", "slot_duration"} & set(further):
        lines += ["Check the unit, which the file does not state."]
    return [" ".join(lines), "  " + " ".join(filter(None, words))]


def _as_given(traffic: dict[str, float] | None) -> list[str]:
    """The parameters as a study writes them."""
    from optimizer.units import readable

    if traffic is None:
        return ["No few traffic parameters were found that describe it; give a study the trace itself."]
    lines = ["These parameters describe it, under a study's [given]:"]
    for name, value in traffic.items():
        if name == "burst":
            lines.append(f"  burst = {value}")
        elif name == "arrival_rate":
            lines.append(f'  arrival_rate = "{readable(value, "1/s").replace(",", "")}"')
        else:
            written = f"{value:.12g} s" if value >= 1 else f"{value * 1000:.12g} ms"
            lines.append(f'  {name} = "{written}"')
    return lines


def _figures(found: "Description") -> list[str]:
    from optimizer.units import readable

    scales = [f"{scale.dispersion:.3g} over {readable(scale.window, 's')}" for scale in found.burstiness]
    gaps = [f"{readable(gap.length, 's')} at {readable(gap.start, 's')}" for gap in found.longest_gaps]
    figures = {
        "Packets": f"{found.packets:,}",
        "Duration": readable(found.duration, "s"),
        "Rate": readable(found.rate, "1/s"),
        "Burstiness": f"{found.scv:.3g} (SCV of the gaps; periodic is 0, Poisson is 1)",
        "Longer spans": scales and f"{', '.join(scales)} (variance / mean of counts; Poisson is 1)",
        "Longest gaps": ", ".join(gaps),
        "Resolution": readable(found.resolution, "s"),
    }
    return [f"{name:<14}{value}" for name, value in figures.items() if value]
