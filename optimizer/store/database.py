"""--storage: an SQLite or PostgreSQL database. Its password is never shown, and no wait is endless."""

import importlib.util
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import filelock
import optuna
import sqlalchemy

from optimizer.errors import InputError, MotetuneError, missing_extra
from optimizer.threads import Background

_Result = TypeVar("_Result")
_TIMEOUT = 60.0  # seconds to wait for an answer
_LOCK_TIMEOUT = 900.0  # seconds to wait for other runs, of which a cluster may start hundreds at once


class Database:
    def __init__(self, url: str) -> None:
        try:
            self._url = sqlalchemy.make_url(url)
        except (sqlalchemy.exc.ArgumentError, ValueError):
            raise InputError(
                "--storage is not a URL such as sqlite:///studies.db or postgresql://user:password@host/name"
            ) from None
        backend = self._url.drivername.split("+")[0]
        if backend in ("postgres", "postgresql"):
            if url.count("@") > 1 or "@" in url.partition("?")[2]:
                raise InputError("--storage: write an @ in a password as %40")
            if self._url.drivername == backend:
                self._url = self._url.set(drivername="postgresql+psycopg")
                if importlib.util.find_spec("psycopg") is None:
                    raise missing_extra("PostgreSQL", "postgres")
            self._url = self._url.update_query_dict({"connect_timeout": "10", **self._url.query})
        elif backend != "sqlite":
            raise InputError("--storage takes a sqlite:/// or a postgresql:// URL")
        elif self._url.database in (None, "", ":memory:"):
            raise InputError("--storage needs a file, as in sqlite:///studies.db")
        else:
            self._url = self._url.set(database=str(Path(self._url.database or "").absolute()))

    def __str__(self) -> str:
        """The address, without any password or option."""
        url = self._url
        bare = sqlalchemy.URL.create(
            url.get_backend_name(), url.username, None, url.host, url.port, url.database
        )
        return bare.render_as_string()

    def connect(self) -> optuna.storages.RDBStorage:
        return optuna.storages.RDBStorage(self._url.render_as_string(hide_password=False))

    def exclusively(self, name: str, action: Callable[[], None]) -> None:
        """Attempt an action while no other run holds the lock of this name.

        Optuna checks that a table or study is missing and then creates it, so two runs could both do so. It
        would also store the same trial twice.
        """

        def if_free() -> bool:
            with self._lock(name) as held:
                if held:
                    action()
                return held

        deadline = time.monotonic() + _LOCK_TIMEOUT
        while not self.attempt(if_free):
            if time.monotonic() > deadline:
                raise MotetuneError(
                    f"other runs have kept the database {self} locked for {_LOCK_TIMEOUT:.0f} s. "
                    "Run the same command when they have ended."
                )
            time.sleep(0.05)

    @contextmanager
    def _lock(self, name: str) -> Iterator[bool]:
        """Try to take a lock that ends with this process. SQLite has one writer, and so only one lock."""
        if self._url.get_backend_name() == "postgresql":
            query = sqlalchemy.select(sqlalchemy.func.pg_try_advisory_xact_lock(zlib.crc32(name.encode())))
            with self._engine.begin() as connection:
                yield bool(connection.scalar(query))
            return
        file = Path(self._url.database or "").resolve()
        if not file.parent.is_dir():
            raise FileNotFoundError(f"there is no folder {file.parent}")
        try:
            held = filelock.FileLock(f"{file}.lock").acquire(blocking=False)
        except filelock.Timeout:
            yield False
        else:
            with held:
                yield True

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        return sqlalchemy.create_engine(self._url, poolclass=sqlalchemy.NullPool)

    def attempt(self, action: Callable[[], _Result]) -> _Result:
        """Run an action in a thread that can be given up on: a frozen server keeps its connection open."""
        outcome = Background(action).started()
        try:
            error = outcome.exception(_TIMEOUT)
        except TimeoutError:
            error = TimeoutError(f"no answer in {_TIMEOUT:.0f} s")
        if error is None:
            return outcome.result()
        while error.__cause__ is not None:
            error = error.__cause__
        reason = str(error)
        options = [str(value) for key, value in self._url.query.items() if "pass" in key.lower()]
        for secret in filter(None, [self._url.password, *options]):
            reason = reason.replace(secret, "***").replace(quote(secret, safe=""), "***")
        reason = " ".join(reason.split())[:300] or type(error).__name__
        raise MotetuneError(f"cannot use the database {self}: {reason}. Mend that and run the same command.")
