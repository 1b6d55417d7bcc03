"""The stored Optuna study. Only the coordinator touches it, and adding a trial twice adds it once."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import optuna
from optuna.storages.journal import BaseJournalBackend, JournalFileBackend

from optimizer.spec.study import Study
from optimizer.store import files
from optimizer.store.build import build_of

if TYPE_CHECKING:
    from optimizer.store.database import Database

KEY = "motetune:design"
"""The system attribute that identifies a trial within its study."""
_EDITION = "motetune:edition"  # changes when a study in a database is overwritten
_AT_ONCE = 20  # trials that a run adds to a database before it lets other runs have the lock


def open_database(url: str | None) -> "Database | None":
    if url is None:
        return None
    from optimizer.store.database import Database

    return Database(url)


class TrialStore:
    """Runs of one study may share a database. They take turns, and each adds what is not yet there."""

    def __init__(
        self, folder: Path, study: Study, database: "Database | None", *, overwrite: bool = False
    ) -> None:
        self._path, self._database, self._spec = (folder / "study.log").absolute(), database, study
        self._journal = None if database else Journal(self._path)
        tag = hashlib.sha256(f"{study.fingerprint}{build_of(study)}".encode()).hexdigest()[:8]
        self.name = f"{study.name}-{tag}" if database else study.name
        self.location = str(database or "study.log")
        self._ours: dict[str, optuna.trial.FrozenTrial] = {}
        self._in_turn("motetune tables", self._connect)
        self._in_turn(self.name, partial(self._open, overwrite=overwrite))

    def add(self, trials: Iterable[optuna.trial.FrozenTrial]) -> None:
        offered = {trial.system_attrs[KEY]: trial for trial in trials}
        if self._database:
            self._ours |= offered
        self._waiting = [trial for key, trial in offered.items() if key not in self._known]
        while True:
            self._in_turn(self.name, self._add_some)
            if not self._waiting:
                break
        if self._journal:
            self._journal.flush()

    def study(self) -> optuna.Study:
        """The study as Optuna itself opens it."""
        if self._database:
            self.add([])
            return self._study
        storage = optuna.storages.JournalStorage(JournalFileBackend(str(self._path)))
        return optuna.load_study(study_name=self.name, storage=storage)

    def _connect(self) -> None:
        self._storage: optuna.storages.BaseStorage
        if self._database:
            self._storage = self._database.connect()
        else:
            assert self._journal is not None
            self._storage = optuna.storages.JournalStorage(self._journal)
            self.name = next(iter(optuna.get_all_study_names(self._storage)), self.name)

    def _open(self, *, overwrite: bool = False) -> None:
        exists = self.name in optuna.get_all_study_names(self._storage)
        if exists and overwrite:
            optuna.delete_study(study_name=self.name, storage=self._storage)
        if exists and not overwrite:
            self._study = optuna.load_study(study_name=self.name, storage=self._storage)
        else:
            self._study = optuna.create_study(
                storage=self._storage, study_name=self.name, directions=self._spec.directions
            )
            if self._database:
                number = self._storage.get_study_id_from_name(self.name)
                self._storage.set_study_system_attr(number, _EDITION, uuid.uuid4().hex)
        if self._study.metric_names is None:
            self._study.set_metric_names([objective.name for objective in self._spec.objectives])
        self._edition = self._stored_edition()
        self._known: set[str | None] = set()
        self._read = 0
        self._catch_up()

    def _stored_edition(self) -> str | None:
        try:
            number = self._storage.get_study_id_from_name(self.name)
        except KeyError:
            return "deleted"
        return self._storage.get_study_system_attrs(number).get(_EDITION)

    def _catch_up(self) -> None:
        """Note the keys of the trials that were stored since the last look, perhaps by another run."""
        trials = self._study.get_trials(deepcopy=False)
        self._known.update(trial.system_attrs.get(KEY) for trial in trials[self._read :])
        self._read = len(trials)

    def _add_some(self) -> None:
        if self._database:
            if self._stored_edition() != self._edition:  # another run has overwritten the study
                self._open()
                self._waiting = list(self._ours.values())
            self._catch_up()
        fresh = [trial for trial in self._waiting if trial.system_attrs[KEY] not in self._known]
        count = _AT_ONCE if self._database else len(fresh)
        self._study.add_trials(fresh[:count])
        self._known.update(trial.system_attrs[KEY] for trial in fresh[:count])
        self._waiting = fresh[count:]

    def _in_turn(self, lock: str, action: Callable[[], None]) -> None:
        if self._database:
            self._database.exclusively(lock, action)
        else:
            action()


class Journal(BaseJournalBackend):
    """study.log, which is written a batch at a time, and mended when opened.

    Optuna's own back end locks and syncs for every line. The folder's lock makes that needless.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._logs: list[dict[str, Any]] = []
        with files.writing(path):
            path.with_name(path.name + ".lock").unlink(missing_ok=True)
            lines = path.read_bytes().splitlines(keepends=True) if path.exists() else []
        for line in lines:
            try:
                log = json.loads(line)
            except ValueError:
                break
            if not line.endswith(b"\n") or not isinstance(log, dict):
                break
            self._logs.append(log)
        self._written = len(self._logs)
        if self._written < len(lines):
            if self._written < len(lines) - 1:  # This is more than an unfinished last line, so keep a copy.
                files.write(path.with_name(path.name + ".damaged"), b"".join(lines))
            files.write(path, b"".join(lines[: self._written]))

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        return self._logs[log_number_from:]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._logs += logs

    def flush(self) -> None:
        text = "".join(json.dumps(log, separators=(",", ":")) + "\n" for log in self._logs[self._written :])
        with files.writing(self._path), self._path.open("ab") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        self._written = len(self._logs)
