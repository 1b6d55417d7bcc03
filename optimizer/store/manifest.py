"""run.json: all that later commands need to know of a finished run."""

import json
import math
import platform
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from objectives.declaration import registry
from objectives.declaration.kinds import ParameterError, plain
from objectives.declaration.model import REQUIRED
from objectives.traffic.recording import Recording
from optimizer.errors import InputError
from optimizer.own.choice import Chosen
from optimizer.own.source import ABSENT
from optimizer.spec import load
from optimizer.spec.notation import Notation, notation_of, with_notation
from optimizer.spec.study import Study
from optimizer.spec.traffic import TIME_SCALE, TraceUse
from optimizer.store import declaration, files
from optimizer.store.build import build, build_of
from optimizer.version import __version__

FORMAT = 4
"""Format 2 adds a trace's nodes and options, and the declaration of a model that is not built in. Format 3
adds choices, weights, and the units in which the study wrote its values. Format 4 adds parameters and
metrics."""

_FORMATS = Path(__file__).with_name("formats.json")  # the parameters that each model had in each format


def save(folder: Path, study: Study, findings: dict[str, Any]) -> None:
    """The trace is kept too, so that `export` can judge a rounded design after the file has moved."""
    if study.trace:
        with files.atomic(folder / "trace.npy") as file:
            np.save(file, study.trace.nanoseconds)
        findings = findings | {"trace_options": dict(study.trace.options)}
        if (nodes := study.trace.recording.nodes) is not None:
            with files.atomic(folder / "trace-nodes.npy") as file:
                np.save(file, nodes)
            findings = findings | {"trace_nodes": study.trace.recording.node_names}
    if build_of(study) != build():
        added = [*study.space.choices, *([TIME_SCALE.name] if study.trace else [])]
        own = tuple(parameter for parameter in study.model.parameters if parameter.name not in added)
        declared = replace(study.model, parameters=own)
        findings = findings | {"own_model": bool(study.own), "declaration": declaration.describe(declared)}
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "optuna")}
    manifest = {
        "format_version": FORMAT,
        "name": study.name,
        **findings,
        "study": study.plain(),
        "defaults": sorted(study.defaults),
        "choice_defaults": study.choice_defaults,
        "written": notation_of(study.model).written,
        "inputs": study.inputs,
        "fingerprint": study.fingerprint,
        "trials": study.trials,
        "build": build_of(study),
        "versions": {"motetune": __version__, "python": platform.python_version(), **libraries},
    }
    files.write(folder / "run.json", json.dumps(strict(manifest), indent=1) + "\n")


def open_run(folder: Path, model: Any = None) -> tuple[Study, dict[str, Any]]:
    """A finished run's study and manifest. Without `model`, a user's own is not `runnable`."""
    path = folder / "run.json"
    if not path.is_file():
        raise InputError(f"{folder} holds no finished run (there is no run.json); use `motetune run` first")
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        if manifest["format_version"] > FORMAT:
            raise InputError(f"its format, {manifest['format_version']}, needs a newer motetune")
        traced = "trace" in manifest["study"]["given"]
        stored = TraceUse(_recording(folder, manifest)) if traced else None
        offered = model or _stand_in(manifest)
        study = load.parse(
            manifest["study"], folder, name=manifest["name"], source=str(path), stored=stored, offered=offered
        )
        notation = Notation(manifest.get("written", notation_of(study.model).written), study.limits)
        # The stored study spells out every default, so it cannot tell which values its user gave.
        study = replace(
            study,
            model=with_notation(study.model, notation),
            defaults=study.defaults.union(manifest.get("defaults", ())),
            choice_defaults=manifest.get("choice_defaults", study.choice_defaults),
        )
        return study, manifest
    except (ParameterError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError) as error:
        raise InputError(f"{folder} is damaged ({error!r}); run the study again with --overwrite") from None


def _stand_in(manifest: dict[str, Any]) -> Chosen | None:
    """For a user's own model, and for a plug-in that is not installed here."""
    if "declaration" not in manifest:
        return None
    if not manifest["own_model"] and manifest["study"]["model"] in registry.names():
        return None
    return Chosen(declaration.stand_in(manifest["declaration"]), ABSENT)


def _recording(folder: Path, manifest: dict[str, Any]) -> Recording:
    names = tuple(manifest.get("trace_nodes", ()))
    nodes = np.load(folder / "trace-nodes.npy", allow_pickle=False) if names else None
    return Recording(np.load(folder / "trace.npy", allow_pickle=False), nodes, names)


def strict(value: Any) -> Any:
    """JSON has no infinity, so that is written "inf", which `float` reads. NaN is null."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def same_study(folder: Path, fingerprint: str, study: Study) -> bool:
    """Whether this study is the one that was given this fingerprint when it ran in this folder.

    A fingerprint covers every parameter, defaults included, so it changes when a model gains one.
    """
    if fingerprint == study.fingerprint:
        return True
    try:
        finished, manifest = open_run(folder)
        if manifest["fingerprint"] == fingerprint and finished.fingerprint == study.fingerprint:
            return True
    except (InputError, KeyError):
        pass
    formats = json.loads(_FORMATS.read_text(encoding="utf-8"))
    earlier = (models.get(study.model.name) for models in formats.values())
    return any(fingerprint == _earlier_fingerprint(study, parameters) for parameters in earlier)


def _earlier_fingerprint(study: Study, parameters: list[str] | None) -> str | None:
    """The study's fingerprint in a release whose model had only these parameters.

    An unfinished run can be recognised by nothing else. None if the study sets a later parameter.
    """
    if parameters is None:
        return None
    table = study.plain()
    given, names = table["given"], [*parameters, "time_scale", "trace"]
    defaults = {p.name: plain(p.parsed_default) for p in study.model.parameters if p.default is not REQUIRED}
    if any(value != defaults.get(name) for name, value in given.items() if name not in names):
        return None
    return study.digest(table | {"given": {name: given[name] for name in names if name in given}})
