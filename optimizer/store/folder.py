"""A run's folder: one study, one run at a time."""

import itertools
import json
import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from optimizer.errors import InfeasibleError, InputError
from optimizer.spec.study import Study
from optimizer.store import files
from optimizer.store.build import build, build_of
from optimizer.store.checkpoints import PROVISIONAL, SUFFIX, Checkpoints
from optimizer.store.manifest import same_study

_WORK = "checkpoints"
_RESULTS = (
    "run.json",
    "recommendations.csv",
    "front.csv",
    "sensitivity.csv",
    "report.html",
    "study.log",
    "trace.npy",
    "trace-nodes.npy",
)
_log = logging.getLogger("motetune")


def default_folder(study: Study) -> Path:
    """results/NAME, or the first of NAME-2, NAME-3, ... that holds no other study."""
    stem = re.sub(r"[^\w.-]+", "-", study.name).strip(".") or "study"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(path for name in names if _conflict(path := Path("results", name), study) is None)


@contextmanager
def claim(path: Path, study: Study, *, overwrite: bool) -> Iterator[Checkpoints]:
    """Lock the folder for this study. The system drops the lock when the process ends, however it ends."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; give --out a folder")
    work, lock = path / _WORK, filelock.FileLock(path / ".lock", timeout=0)
    with files.writing(path):
        path.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"{path} is in use by another run; wait for it, or choose another --out"
            ) from None
    try:
        if not overwrite and (conflict := _conflict(path, study)):
            raise InputError(f"{path} {conflict}; choose another --out, or replace it with --overwrite")
        owner = {"fingerprint": study.fingerprint, "trials": study.trials, "build": build_of(study)}
        with files.writing(path):
            _clear(path, study, overwrite)
            work.mkdir(exist_ok=True)
            resumed = any(work.glob(f"*{SUFFIX}"))
            for file in work.glob(f"*{PROVISIONAL}"):
                file.unlink()
        files.write(work / "owner.json", json.dumps(owner))
        try:
            yield Checkpoints(work, resumed)
        except (InfeasibleError, InputError):
            # The run left no results, so mark the folder as free for the study once the user has changed it.
            if not (path / "run.json").exists():
                files.write(work / "owner.json", json.dumps(owner | {"fruitless": True}))
            raise
    finally:
        lock.release()


def _owner(path: Path) -> dict[str, Any] | None:
    """The fingerprint, trials and build of the run that last used the folder, finished or not."""
    for file in (path / _WORK / "owner.json", path / "run.json"):
        with suppress(OSError, ValueError, AttributeError):
            owner = json.loads(file.read_text(encoding="utf-8"))
            if owner.keys() >= {"fingerprint", "trials", "build"}:
                return owner
    return None


def _conflict(path: Path, study: Study) -> str | None:
    """Why this study may not use the folder, if it may not."""
    owner = _owner(path)
    if owner is None:
        foreign = [name for name in _RESULTS if (path / name).exists()]
        foreign += [
            f"{_WORK}/{file.name}" for file in (path / _WORK).glob("[!.]*") if file.name != "owner.json"
        ]
        return f"holds {foreign[0]}, of a run that cannot be identified" if foreign else None
    return None if owner.get("fruitless") else _mismatch(path, owner, study)


def _mismatch(path: Path, owner: dict[str, Any], study: Study) -> str | None:
    """Why this study cannot go on from the owner's work."""
    if not same_study(path, owner["fingerprint"], study):
        return "holds the results of a different study or trace"
    if owner["trials"] > study.trials:
        return f"holds a run of {owner['trials']:,} trials, which is more"
    return None


def _clear(path: Path, study: Study, overwrite: bool) -> None:
    """Remove what must not mix with this run. owner.json is kept, so an interrupted clearing is repeated."""
    before = _owner(path)
    if overwrite or (before and _mismatch(path, before, study)):
        for name in _result_names(path):
            (path / name).unlink(missing_ok=True)
    elif before is None or before["build"] == build_of(study):
        return
    else:
        kept = path / ("from-" + re.sub(r"[^\w.+-]", "-", str(before["build"])))
        changed = "the model" if str(before["build"]).startswith(build()) else "motetune"
        _log.warning(
            "%s is from another version of %s; it is computed again, and kept in %s", path, changed, kept
        )
        kept.mkdir(exist_ok=True)
        for name in reversed(_result_names(path)):
            if (path / name).exists():
                shutil.move(path / name, kept / name)
    for file in (path / _WORK).glob(f"*{SUFFIX}"):
        file.unlink()


def _result_names(path: Path) -> list[str]:
    """The files that a run writes, including the further tables that a model may have added."""
    try:
        tables = json.loads((path / "run.json").read_text(encoding="utf-8"))["tables"]
        return [*_RESULTS, *(name for name in tables if re.fullmatch(r"[\w-]+\.csv", name))]
    except (OSError, ValueError, KeyError, TypeError):
        return list(_RESULTS)
