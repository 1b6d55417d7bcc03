"""The files that a study in the browser may read: those that it named when it was opened, and dropped ones.

A name that comes from the browser is only ever looked up here. It never becomes a path.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from objectives.declaration.kinds import brief, fold
from optimizer.errors import InputError
from optimizer.inputs.text import printable
from optimizer.spec import load
from optimizer.spec.files import digest, located, read_toml
from optimizer.spec.study import Study

MOST_BYTES = 512 << 20
"""Of one dropped file, and of all of them together."""


class Files:
    """Dropped files are stored in `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._paths: dict[str, Path] = {}

    def allow_those_of(self, study: Path) -> None:
        """Allow the files that a trusted study names: one from the command line, or a bundled one."""
        with suppress(InputError):  # The page shows what is wrong with it.
            for table, key in _file_entries(read_toml(study)):
                self._paths[str(table[key])] = study.parent.absolute() / str(table[key])

    def check_room(self, size: int) -> None:
        if size + sum(path.stat().st_size for path in self.folder.glob("dropped-*")) > MOST_BYTES:
            raise InputError(
                f"that would take the dropped files past the limit of {MOST_BYTES >> 20} MB; name a large "
                "trace in a study file, or give a large recording to `motetune power`"
            )

    def keep(self, name: str, stream: IO[bytes]) -> str:
        """Store a dropped file, and return the name by which a study refers to it."""
        name = printable(name.replace("\\", "/").rpartition("/")[2]).strip()[:200] or "dropped"
        with tempfile.NamedTemporaryFile(prefix="dropped-", dir=self.folder, delete=False) as file:
            shutil.copyfileobj(stream, file)
        self._paths[name] = Path(file.name)
        return name

    def path(self, name: object) -> Path:
        if not isinstance(name, str) or name not in self._paths:
            raise InputError(f"the page cannot open {brief(name)}; drop the file on the page")
        return self._paths[name]

    def study(self, text: str, name: str, folder: Path) -> Study:
        """What `motetune run` makes of this text, in a file of this name."""
        path = folder / "study.toml"
        path.write_text(text, encoding="utf-8", errors="replace")
        table = read_toml(path)
        with located(path):
            for entries, key in _file_entries(table):
                entries[key] = str(self.path(entries[key]))
            return load.parse(table, folder, name=name, source=str(path), inputs=digest(path))

    def renamed(self, message: str) -> str:
        """A message with the user's own name for each file."""
        for name, path in list(self._paths.items()):
            message = message.replace(str(path), name)
        return message


def _file_entries(value: Any) -> Iterator[tuple[dict[str, Any], str]]:
    """Every place in a study that could name a file, as its table and its key."""
    if isinstance(value, list):
        for item in value:
            yield from _file_entries(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if fold(key) == "trace" and isinstance(item, dict):  # Its `where` may name a column "file".
                yield from ((item, option) for option in item if fold(option) == "file")
                yield from _file_entries({k: v for k, v in item.items() if fold(k) not in ("file", "where")})
            elif fold(key) in ("file", "trace"):
                yield value, key
            else:
                yield from _file_entries(item)
