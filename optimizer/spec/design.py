"""Reading settings that give each parameter one value: those of `motetune eval`, and a study's `[given]`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from objectives.declaration.designs import single
from objectives.declaration.kinds import ParameterError, by_name, fold
from objectives.declaration.model import REQUIRED, Model, Values
from optimizer.spec.files import digest
from optimizer.spec.notation import Written
from optimizer.spec.traffic import TraceUse, parse_trace, with_time_scale
from optimizer.units import Reader, readable, to_si


@dataclass(frozen=True)
class OneDesign:
    model: Model
    values: Values  # as the model gets them
    trace: TraceUse | None
    notes: tuple[str, ...]  # what reading the settings had to assume
    defaults: frozenset[str]


def read_design(model: Model, settings: Mapping[str, Any], base: Path) -> OneDesign:
    provenance = Provenance(base)
    model, trace, written = provenance.take_trace(model, by_parameter(settings, model))
    if trace:
        trace.refuse_displaced(model, written)
        trace.require_needed(model, written)
    elif "time_scale" in written and "time_scale" not in model.parameter:
        raise ParameterError("`time_scale` needs a `trace`")
    written = provenance.read_files(model, written)
    read = reader_for(model, written)
    values = (trace.values(model) if trace else {}) | model.parse(written, read)
    defaults = model.defaults(values)
    values |= defaults
    for _, reason in single(model, values).impossible():
        raise ParameterError(reason)
    if trace and trace.method == "fit":
        values = trace.fitted(model, values)
    provenance.note_default_voltage(read, written)
    if assumed := model.assumptions(values, defaults):
        provenance.notes.append(assumed)
    return OneDesign(model, values, trace, tuple(provenance.notes), defaults_to_report(defaults, read))


@dataclass
class Provenance:
    """Collects where values came from, as the tables are read. Paths are relative to `base`."""

    base: Path
    hashes: dict[str, str] = field(default_factory=dict)  # of the files, by name
    notes: list[str] = field(default_factory=list)
    quantities: Written = field(default_factory=dict)

    def take_trace(
        self, model: Model, settings: Mapping[str, Any], stored: TraceUse | None = None
    ) -> tuple[Model, TraceUse | None, dict[str, Any]]:
        """The model, which gains `time_scale` if there is a trace; that trace; and the other settings."""
        others = dict(settings)
        if "trace" not in others:
            return model, None, others
        trace, hashes, time_scale = parse_trace(others.pop("trace"), self.base, model, stored)
        self.hashes |= hashes
        return with_time_scale(model), trace, time_scale | others

    def read_files(self, model: Model, written: Mapping[str, Any]) -> dict[str, Any]:
        """The settings, with the tree itself in the place of `{ file = "tree.csv" }`.

        The file's links that are not part of the tree go to the parameter `links`, unless that is set.
        """
        settings = dict(written)
        for name, value in written.items():
            if isinstance(value, Mapping) and [fold(key) for key in value] == ["file"]:
                from optimizer.inputs.topologies import read_topology

                path = self.base / str(next(iter(value.values())))
                topology = read_topology(path)
                settings[name] = topology.parents
                if topology.links and "links" in model.parameter:
                    settings.setdefault("links", topology.links)
                self.hashes |= digest(path)
                self.notes += topology.notes
        return settings

    def note_default_voltage(self, read: Reader, written: Collection[str]) -> None:
        """Say so if a current or a charge was converted at a voltage that the user did not give."""
        if read.converted and "voltage" not in written and read.voltage is not None:
            first = " ".join(read.converted[0].split())[:40]
            subject = f"{first} and the like were" if len(set(read.converted)) > 1 else f"{first} was"
            volts = readable(read.voltage, "V")
            self.notes.append(f"{subject} converted at the default voltage, {volts}; set `voltage` to yours")


def by_parameter(table: object, model: Model) -> dict[str, Any]:
    """A table with each key in its declared spelling. The keys of a trace are allowed too."""
    return by_name(table, [*model.parameter, "trace", "time_scale"], "parameter", model.instead)


def reader_for(model: Model, written: Mapping[str, Any], varied: Collection[str] = ()) -> Reader:
    """A reader of quantities at the `written` voltage. `varied` are the parameters with several values.

    Datasheets give a current for a power, and a charge for an energy. The voltage converts those.
    """
    voltage = model.parameter.get("voltage")
    if voltage is None or voltage.unit != "V":
        return Reader()
    raw = written.get("voltage", voltage.default)
    if "voltage" in varied or raw is REQUIRED:
        return Reader(why="`voltage` has no single value")
    return Reader(voltage.parse(raw, to_si))


def defaults_to_report(defaults: Collection[str], read: Reader) -> frozenset[str]:
    """A default voltage that converted something is left out, because it has a note of its own."""
    return frozenset(defaults) - ({"voltage"} if read.converted else set())
