"""Knowing a study again in a folder that another version left.

A fingerprint covers every parameter, defaults included, so it changes when a model gains one.
"""

import json
from pathlib import Path

from objectives.declaration.kinds import plain
from objectives.declaration.model import REQUIRED
from optimizer.errors import InputError
from optimizer.spec.study import Study
from optimizer.store.manifest import open_run

_FORMATS = Path(__file__).with_name("formats.json")  # the parameters that each model had in each format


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
    formats = json.loads(_FORMATS.read_text(encoding="utf-8"))
    return any(fingerprint == _then(study, models.get(study.model.name)) for models in formats.values())


def _then(study: Study, parameters: list[str] | None) -> str | None:
    """The fingerprint when the model had these parameters: an unfinished run left nothing else.

    None if the study sets what did not exist then.
    """
    if parameters is None:
        return None
    table = study.plain()
    given, names = table["given"], [*parameters, "time_scale", "trace"]
    defaults = {p.name: plain(p.parsed_default) for p in study.model.parameters if p.default is not REQUIRED}
    if any(value != defaults.get(name) for name, value in given.items() if name not in names):
        return None
    return study.digest(table | {"given": {name: given[name] for name in names if name in given}})
