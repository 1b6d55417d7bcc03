"""Bytes to text, however an editor, a spreadsheet or a shell saved them."""

import codecs
import io
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from optimizer.errors import InputError

_HEAD = 1 << 16
# UTF-32 comes first, because its little-endian byte-order mark begins with that of UTF-16.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CODE_PAGES = ("cp1252", "cp850", "cp932", "gbk", "cp949", "cp950", "cp1253")
_MICRO_UNIT = re.compile(r"(?<![^\W\d_])[µμ](?:s|sec|A|Ah|W|J|C|V)\b")
_CONTROL = re.compile(r"[\x00-\x06\x0e-\x19\x1c-\x1f]")
_PLAIN = {0xA0: " ", 0x202F: " "} | {code + 0xFEE0: chr(code) for code in range(128) if chr(code).isalnum()}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# The encoding is chosen from the start of a file, so later bytes that do not fit it are read as cp1252.
codecs.register_error("motetune-windows", _as_windows)


def read_text(path: Path, *, limit: int, encoding: str | None = None) -> str:
    """The text of a small file, with "\\n" for every line end and without a byte-order mark."""
    with opened(path, limit=limit) as stream:
        return decoded(stream, path, encoding).read().rstrip("\x1a")  # DOS's end-of-file mark


@contextmanager
def opened(path: Path, *, limit: int) -> Iterator[IO[bytes]]:
    """Open a regular file of at most `limit` bytes. A failure to read or decode it is an InputError."""
    name = printable(path)
    if "\0" in str(path):
        raise InputError(f"{name}: no such file")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{name} is {kind}, not a file")
        if status.st_size > limit:
            raise InputError(f"{name} is larger than the limit on file size, {byte_size(limit)}")
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from None
    except UnicodeError as error:
        tried = getattr(error, "encoding", "such")
        raise InputError(f"{name} is not valid {tried} text; save it as UTF-8") from None


def is_folder(path: Path) -> bool:
    """Like `Path.is_dir`, but it never raises: `opened` has a better message for an unreadable path."""
    with suppress(OSError):
        return path.is_dir()
    return False


def decoded(stream: IO[bytes], path: Path, encoding: str | None = None) -> IO[str]:
    """A seekable stream as text, from its start. A byte-order mark outranks `encoding`."""
    stream.seek(0)
    head = stream.read(_HEAD)
    mark = next((name for name in ("utf-8", *_WIDE) if head.startswith("\ufeff".encode(name))), None)
    codec = mark or encoding or _guessed_encoding(head)
    try:
        b"\n".decode(codec, "ignore")  # unlike codecs.lookup, this refuses "zip" and "hex"
        sample = head.decode(codec, "ignore")
    except (LookupError, ValueError):
        raise InputError(f"{codec[:40]!r} is not an encoding; try utf-8, utf-16 or cp1252") from None
    # A serial log holds the odd byte of line noise. A binary file is full of them.
    if len(_CONTROL.findall(sample.rstrip("\0") or sample)) > max(1, len(sample) / 50):
        raise InputError(f"{printable(path)} is a binary file, not text")
    marks = len(sample) - len(sample.lstrip("\ufeff")) if mark else 0
    stream.seek(len(("\ufeff" * marks).encode(mark or "ascii")))
    errors = "strict" if codec in _WIDE or (encoding and not mark) else "motetune-windows"
    return _Borrowed(stream, codec, errors)


def plain_characters(text: str) -> str:
    """No-break spaces, and full-width letters and digits, as the ordinary ones."""
    return text if text.isascii() else text.translate(_PLAIN)


def printable(text: object) -> str:
    """The text with its control characters escaped, so that a terminal does not act on them."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def byte_size(count: int) -> str:
    """A size such as "1.5 MiB"."""
    for name, size in (("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)):
        if count >= size:
            return f"{count / size:.4g} {name}"
    return f"{count} bytes"


class _Borrowed(io.TextIOWrapper):
    """A text wrapper that leaves its stream open, for the owner to read again and to close."""

    def close(self) -> None:
        pass


def _guessed_encoding(head: bytes) -> str:
    if b"\0" in head:
        # Digits and separators are ASCII, so only the right width and byte order show many of them.
        for codec in _WIDE:
            text = head.decode(codec, "replace")
            if len(re.findall(r"[\t\n\r -~]", text)) > len(text) / 2:
                return codec
    with suppress(UnicodeDecodeError):
        codecs.getincrementaldecoder("utf-8")().decode(head, final=len(head) < _HEAD)
        return "utf-8"
    # A misread micro sign would change a unit, so a code page that shows one before a unit is preferred.
    for codec in ("utf-8", *_CODE_PAGES):
        if _MICRO_UNIT.search(head.decode(codec, "replace")):
            return codec
    # charset_normalizer misjudges a Western text with few accents, so it is only asked about other scripts.
    if re.search(rb"[\x80-\xff]{4}", head):
        from charset_normalizer import from_bytes

        pages = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
        if best := from_bytes(head, cp_isolation=pages).best():
            return best.encoding
    return "utf-8"
