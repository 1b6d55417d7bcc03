"""Knowing a study again in a folder that another version left.

A fingerprint covers every parameter, defaults included, so it changes when a model gains one.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from objectives.declaration.kinds import plain
from objectives.declaration.model import REQUIRED
from optimizer.errors import InputError
from optimizer.spec.study import Study
from optimizer.store.manifest import open_run

_FORMAT_1 = Path(__file__).with_name("format-1.json")  # the parameters that each model had, with defaults
_SECTIONS = ("model", "minimize", "maximize", "require", "given", "search", "scenarios", "baseline")
_OPTIONS = ("method", "seed", "robust")


def same_study(folder: Path, fingerprint: str, study: Study) -> bool:
    """Whether this study is the one that was given this fingerprint when it ran in this folder."""
    if fingerprint == study.fingerprint:
        return True
    try:
        finished, manifest = open_run(folder)
        if manifest["fingerprint"] == fingerprint and finished.fingerprint == study.fingerprint:
            return True
    except (InputError, KeyError):
        pass
    return fingerprint == _format_1_fingerprint(study)


def _format_1_fingerprint(study: Study) -> str | None:
    """An unfinished run of that format left nothing else. None if the study sets what did not exist then."""
    table = study.plain()
    if "choices" in table or "weights" in table["options"]:
        return None
    given, model = table["given"], study.model
    defaults = {p.name: plain(p.parse(p.default)) for p in model.parameters if p.default is not REQUIRED}
    then: dict[str, Any] | None = json.loads(_FORMAT_1.read_text(encoding="utf-8")).get(model.name)
    if then is not None:
        names = [*then, *(["time_scale", "trace"] if study.trace else [])]
        if any(value != defaults.get(name) for name, value in given.items() if name not in names):
            return None
        table["given"] = {name: given[name] for name in names if name in given}
    old = {section: table[section] for section in _SECTIONS}
    old["options"] = {name: table["options"][name] for name in _OPTIONS}
    digest = hashlib.sha256(json.dumps(old).encode())
    if study.trace:
        digest.update(np.ascontiguousarray(study.trace.nanoseconds, dtype="<i8").data)
    return digest.hexdigest()
