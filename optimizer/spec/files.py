"""Finding and reading a study file, and the files that it names."""

import hashlib
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import studies
from objectives.declaration.kinds import ParameterError, suggest
from optimizer.errors import InputError
from optimizer.inputs.text import read_text

MOST_BYTES = 4_000_000
BUNDLED = Path(studies.__file__).parent


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def locate(study: str | Path) -> Path:
    """The file of a study that is given by its path, or by the name of a bundled study."""
    path = Path(study).expanduser()
    if path.is_file():
        return path
    if str(study).lower() in bundled_names():
        return BUNDLED / f"{str(study).lower()}.toml"
    if path.suffix or len(path.parts) != 1 or path.exists():
        return path
    raise InputError(f"`{study}` is neither a file nor a bundled study; {suggest(study, bundled_names())}")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limit=MOST_BYTES)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_retyped(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {_explained(error, text)}") from None


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the name of a file, table or key in front of the message of any error in the input."""
    try:
        yield
    except (ParameterError, InputError) as error:
        raise InputError(f"{place}: {error}") from None


def digest(path: Path) -> dict[str, str]:
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest()}


def _retyped(text: str) -> str:
    """Undo what word processors and spreadsheets do to a study: curly quotes, hard spaces, TRUE."""
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("“”„‘’−", '"""\'\'-'))
    return re.sub(r"(?i)(?<=[=\[, ])(true|false)(?=[ \t]{0,80}(?:[,\]}#\n]|$))", lambda m: m[0].lower(), text)


def _explained(error: Exception, text: str) -> str:
    """The parser's message, with the line at fault and a hint at the usual mistakes."""
    if isinstance(error, RecursionError):
        return "brackets are nested too deeply"
    place = re.search(r"at line (\d+)", str(error))
    if place is None:
        return str(error)[:200]
    line = text.split("\n")[int(place[1]) - 1].strip()[:100]
    hint = ""
    if "\\" in line:
        hint = "; write a path with / or in 'single quotes'"
    elif re.search(r"=\s*([\d.]+ ?[^\d\s.,\]}#]|[A-Za-z])", line):
        hint = '; put text, and a number with a unit, in quotes: "4 ms"'
    return f"{error}: {line!r}{hint}"
