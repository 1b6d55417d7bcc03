"""What `motetune trace` prints."""

import json
import shlex
from collections import Counter
from dataclasses import asdict

import numpy as np

from optimizer.export.printout import Printout, labelled
from optimizer.inputs.formats.table import tally
from optimizer.inputs.source import Options, flags
from optimizer.inputs.text import printable
from optimizer.inputs.traces import Description, Trace, describe, traffic_parameters
from optimizer.units import readable


def printout(trace: Trace, file: object, options: Options) -> Printout:
    """`file` and `options` are those that the user gave."""
    description = describe(trace.nanoseconds)
    traffic = traffic_parameters(trace.nanoseconds, description.poisson)
    # Merged nodes or fields that report with the same period look like bursts, but are not.
    if trace.samples or (trace.merged and "burst" in (traffic or {})):
        traffic = None
    nodes = {} if trace.nodes is None else dict(zip(trace.node_names, np.bincount(trace.nodes).tolist()))
    paragraphs = [
        _figures(description),
        [] if trace.samples else [description.verdict],
        [] if trace.samples or (trace.merged and not traffic) else _as_given(traffic),
        tally("Packets by node", Counter(nodes)),
        [note for note in trace.notes if note not in trace.warnings],
        list(trace.overview),
        suggested_command(file, options, trace.suggestion),
    ]
    record = asdict(description) | {"notes": trace.notes, "traffic": traffic}
    if nodes:
        record["nodes"] = nodes
    return Printout(paragraphs, labelled("warning", trace.warnings), json.dumps(record, indent=2))


def suggested_command(file: object, options: Options, further: Options | None) -> list[str]:
    """The user's command with `further` options, which the reader has tried on the file."""
    if not further:
        return []
    words = ["motetune trace", shlex.quote(printable(file)), flags(options), flags(further)]
    sentences = ["This command works on the file."]
    if {"match", "pattern"} & set(further):
        sentences.append("Which lines are packets is a guess.")
    if {"unit", "slot_duration"} & set(further):
        sentences.append("Check the unit, which the file does not state.")
    return [" ".join(sentences), "  " + " ".join(filter(None, words))]


def _as_given(traffic: dict[str, float] | None) -> list[str]:
    """The traffic parameters as lines to paste into a study."""
    if traffic is None:
        return ["No simple set of traffic parameters describes it; give a study the trace itself."]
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


def _figures(found: Description) -> list[str]:
    scales = [f"{scale.dispersion:.3g} over {readable(scale.window, 's')}" for scale in found.burstiness]
    gaps = [f"{readable(gap.length, 's')} at {readable(gap.start, 's')}" for gap in found.longest_gaps]
    figures = {
        "Packets": f"{found.packets:,}",
        "Duration": readable(found.duration, "s"),
        "Rate": readable(found.rate, "1/s"),
        "Burstiness": f"{found.scv:.3g} (SCV of the gaps; periodic is 0, Poisson is 1)",
        "Longer spans": f"{', '.join(scales)} (variance / mean of counts; Poisson is 1)" if scales else "",
        "Longest gaps": ", ".join(gaps),
        "Resolution": readable(found.resolution, "s"),
    }
    return [f"{name:<14}{value}" for name, value in figures.items() if value]
