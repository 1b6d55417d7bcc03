"""A study's trace, which takes the place of a model's traffic parameters."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from objectives.declaration.kinds import Number, OneOrEach, ParameterError, Word, fold, within
from objectives.declaration.model import REQUIRED, Model, Parameter, Traffic, Values
from objectives.traffic.recording import Recording

TIME_SCALE = Parameter(
    "time_scale", Number(low=1e-9, high=1e9), "multiplies the trace's times: 0.5 doubles the traffic", 1
)


@dataclass(frozen=True)
class TraceUse:
    """A recording, and how designs are judged on it.

    `method` is "replay", "fit" (rate and batches), or, for comparison only, "poisson" (the rate alone).
    """

    recording: Recording
    method: str = "replay"
    resolution: float = 0.0  # one tick of the trace's clock, in seconds
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)  # how the file was read

    @property
    def nanoseconds(self) -> np.ndarray:
        return self.recording.nanoseconds

    def displaced(self, model: Model) -> tuple[str, ...]:
        """The parameters that a study on this trace cannot set."""
        traffic = traffic_of(model)
        return traffic.replaces + (traffic.ignores if self.method == "replay" else ())

    def refuse_displaced(self, model: Model, names: Collection[str]) -> None:
        for name in names:
            if name in self.displaced(model):
                fix = "" if name in traffic_of(model).replaces else ', or set method = "fit" in `trace`'
                raise ParameterError(f"`{name}` does not go with a `trace`; remove it{fix}")

    def require_needed(self, model: Model, names: Collection[str]) -> None:
        for name in traffic_of(model).needs:
            if name not in names:
                raise ParameterError(f"a `trace` needs `{name}` ({model.parameter[name].help})")

    def values(self, model: Model) -> dict[str, Any]:
        """The recording as a model gets it. The parameters that it displaces are at their defaults."""
        traffic = traffic_of(model)
        displaced = [model.parameter[name] for name in traffic.replaces + traffic.ignores]
        unused = {p.name: None if p.default is REQUIRED else p.parsed_default for p in displaced}
        return unused | {"trace": self.recording}

    def fitted(self, model: Model, values: Values) -> dict[str, Any]:
        """The values with traffic parameters in the recording's place."""
        traffic = traffic_of(model)
        assert traffic.fit is not None
        try:
            fit = traffic.fit(values, self.nanoseconds * values["time_scale"])
            kept = {traffic.grows[0]: fit[traffic.grows[0]]} if self.method == "poisson" else fit
            return {**values, **model.parse(kept), "trace": None}
        except ParameterError as error:
            raise ParameterError(f"the trace does not fit the exact model: {error}") from None


def traffic_of(model: Model) -> Traffic:
    """The traffic of a model that can take a trace. A plain `simulate` cannot, as it draws its own."""
    traffic, simulates = model.traffic, model.simulator and not model.simulate
    if traffic is None or traffic.fit is None or not (traffic.replay or simulates):
        raise ParameterError(f"the {model.name} model cannot take a trace; give its arrival rates")
    return traffic


def with_time_scale(model: Model) -> Model:
    return replace(model, parameters=(*model.parameters, TIME_SCALE))


def parse_trace(
    raw: Any, base: Path, model: Model, stored: TraceUse | None
) -> tuple[TraceUse, dict[str, str], dict[str, Any]]:
    """The trace, its file's hash, and `time_scale` if that was written in the trace's table.

    A `stored` trace, from a finished run, takes the place of the file.
    """
    rate = model.parameter[traffic_of(model).grows[0]]
    table = {fold(key): value for key, value in raw.items()} if isinstance(raw, Mapping) else {"file": raw}
    method = within("`trace.method`", Word(("replay", "fit")), table.pop("method", "replay"))
    inside = {"time_scale": table.pop("time_scale")} if "time_scale" in table else {}
    if stored is not None:
        return replace(stored, method=method), {}, inside
    if "node" in table and not isinstance(rate.kind, OneOrEach):
        raise ParameterError(
            f"`trace.node` is for a network, and {model.name} has one node; choose its packets with `where`"
        )
    from optimizer.inputs.traces import TraceSource, read_trace

    source = TraceSource.from_table(table, base)
    trace = read_trace(source)
    notes = tuple(note for note in trace.notes if note not in trace.warnings)
    recording = Recording(trace.nanoseconds, trace.nodes, trace.node_names)
    del table["file"]
    options = json.loads(json.dumps(table, default=str))  # as run.json will give them back
    use = TraceUse(recording, method, trace.resolution, notes, trace.warnings, options)
    return use, {source.file.name: trace.sha256}, inside
