"""A trace file's content within the limits on size: unpacked, hashed, and read in blocks of whole lines."""

import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import IO, cast

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.formats.table import Remarks
from optimizer.inputs.source import TraceSource, quoted
from optimizer.inputs.text import byte_size, is_folder, opened, plain_characters, printable, read_text

Reopen = Callable[[], IO[str]]
# The first block is read line by line to find the layout, so it is the smaller.
FIRST_BLOCK = 1 << 17
BLOCK = 1 << 19
# Some terminals save a colour without its escape character, or with a picture of it.
_COLOUR = re.compile(r"[\x1b␛]\[[0-9;]*[mKJ]|\[[01](?:;3\d)?m(?![a-z]*\])", re.IGNORECASE)


@dataclass(frozen=True)
class Content:
    """`sha256` is that of the file as stored, which another thread hashes. The rest is of what it unpacks to.

    `head` is its first few bytes, and `filled` its size without the zero bytes at its end.
    """

    stream: IO[bytes]
    sha256: Future[str]
    head: bytes
    lines: int
    size: int
    filled: int


@contextmanager
def unpacked(source: TraceSource) -> Iterator[Content]:
    """Go through the file once before any parsing, so that a bomb is refused at the speed of zlib."""
    if is_folder(source.file):
        yield _folder(source)
        return
    with opened(source.file, limit=limits.FILE_BYTES) as stream, ThreadPoolExecutor(1) as helper:
        sha256 = helper.submit(_sha256, source)
        packed = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        content = cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if packed else stream
        lines = size = filled = 0
        try:
            while block := content.read(1 << 18):
                lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)) or block.count(b"\r")
                if written := len(block.rstrip(b"\0")):
                    filled = size + written
                size += len(block)
                check_unpacked_size(size, stream.tell(), limits.FILE_BYTES, source)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise source.error("the gzip data is damaged or cut short") from None
        content.seek(0)
        head = content.read(12)
        content.seek(0)
        try:
            yield Content(content, sha256, head, lines, size, filled)
        except RecursionError:  # Of all the formats, only JSON nests.
            raise source.error(
                f"the JSON nests deeper than the limit of {limits.JSON_DEPTH} levels"
            ) from None


def _folder(source: TraceSource) -> Content:
    """A folder with one JSON event in each file, as JSON Lines."""
    named = (path for path in source.file.glob("*.[jJ][sS][oO][nN]") if not path.name.startswith("."))
    files = sorted(islice(named, limits.FILES_IN_FOLDER + 1))
    if not files:
        raise InputError(f"{printable(source.file)} is a folder, and has no .json files")
    if len(files) > limits.FILES_IN_FOLDER:
        raise source.error(f"the folder has more than the limit of {limits.FILES_IN_FOLDER:,} files")
    stream = io.BytesIO()
    for file in files:
        event = read_text(file, limit=limits.LINE_CHARACTERS, encoding=source.encoding)
        stream.write(event.replace("\n", " ").encode() + b"\n")
        if stream.tell() > limits.FOLDER_BYTES:
            raise source.error(f"the folder holds more than the limit of {byte_size(limits.FOLDER_BYTES)}")
    sha256: Future[str] = Future()
    sha256.set_result(hashlib.sha256(stream.getbuffer()).hexdigest())
    return Content(stream, sha256, b"", len(files), stream.tell(), stream.tell())


def _sha256(source: TraceSource) -> str:
    digest = hashlib.sha256()
    with opened(source.file, limit=limits.FILE_BYTES) as stream:
        while block := stream.read(1 << 22):  # large, since each one waits for Python's lock
            digest.update(block)
    return digest.hexdigest()


def check_unpacked_size(size: int, packed: int, limit: int, source: TraceSource) -> None:
    """Refuse what unpacks to more than `limit`, or to far more than real data does."""
    if size > limit:
        raise source.error(f"it passes the limit on decompressed size, {byte_size(limit)}")
    if size > max(limits.FREE_EXPANSION_BYTES, limits.EXPANSION * packed):
        raise source.error(
            f"it passes the limit on decompressed size, {limits.EXPANSION} times the compressed size"
        )


def text_blocks(text: IO[str], source: TraceSource, usual: int | None = None) -> Iterator[str]:
    """A text in pieces of about `usual` characters, which end where a line does."""
    size = usual or FIRST_BLOCK
    while block := text.read(size):
        block += text.readline(limits.LINE_CHARACTERS + 1)
        if len(block) - block.rfind("\n", 0, -1) - 1 - block.endswith("\n") > limits.LINE_CHARACTERS:
            raise source.error(f"a line is longer than the limit of {limits.LINE_CHARACTERS:,} characters")
        yield block
        size = usual or BLOCK


def lines_of(block: str) -> list[str]:
    """The lines of a block. Power cuts leave runs of NUL in logs, and DOS ends a file with 1A."""
    lines = block.removesuffix("\n").split("\n")
    return [line.strip("\0\x1a") for line in lines] if "\0" in block or "\x1a" in block else lines


def log_lines(text: IO[str], source: TraceSource) -> Iterator[list[str]]:
    """Blocks of the lines that are not blank, without a terminal's colours."""
    for block in text_blocks(text, source):
        yield list(filter(str.strip, lines_of(_COLOUR.sub("", plain_characters(block)))))


def containing(blocks: Iterable[list[str]], source: TraceSource, remarks: Remarks) -> Iterator[list[str]]:
    """The option `match`: the lines of each block that contain its text, in any letter case."""
    if source.match is None:
        yield from blocks
        return
    wanted, found, dropped = plain_characters(source.match).casefold(), False, 0
    for lines in blocks:
        kept = [line for line in lines if wanted in plain_characters(line).casefold()]
        found |= bool(kept)
        dropped += sum(map(bool, lines)) - len(kept)
        yield kept
    if not found:
        raise source.error(
            f"no line contains {quoted(source.match)}, which --match (in a study: match) asks "
            "for; it is plain text, and without it motetune trace lists a log's kinds of message"
        )
    remarks.skipped[f"without {quoted(source.match)}"] += dropped
