"""One design from its settings, read as a study's `[given]` is."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError, by_name
from objectives.declaration.model import Model, Values
from optimizer.spec.files import read_named_files
from optimizer.spec.notation import default_voltage_note, reader_for, unnoted
from optimizer.spec.traffic import TraceUse, parse_trace, with_time_scale


@dataclass(frozen=True)
class OneDesign:
    """`values` are as they are judged. `notes` are what reading them had to assume."""

    model: Model
    values: Values
    trace: TraceUse | None
    notes: tuple[str, ...]
    defaults: frozenset[str]


def read_design(model: Model, settings: Mapping[str, Any], base: Path) -> OneDesign:
    written, trace = (
        by_name(settings, [*model.parameter, "trace", "time_scale"], "parameter", model.instead),
        None,
    )
    if "trace" in written:
        trace, _, inside = parse_trace(written.pop("trace"), base, model, None)
        model, written = with_time_scale(model), inside | written
        trace.refuse_displaced(model, written)
        trace.require_needed(model, written)
    elif "time_scale" in written and "time_scale" not in model.parameter:
        raise ParameterError("`time_scale` needs a `trace`")
    written, _, notes = read_named_files(written, model, base)
    read = reader_for(model, written)
    values = (trace.values(model) if trace else {}) | model.parse(written, read)
    defaults = model.defaults(values)
    values |= defaults
    for _, reason in single(model, values).impossible():
        raise ParameterError(reason)
    if trace and trace.method == "fit":
        values = trace.fitted(model, values)
    assumed = filter(None, [model.assumptions(values, defaults)])
    said = (*notes, *default_voltage_note(read, written), *assumed)
    return OneDesign(model, values, trace, said, unnoted(defaults, read))
