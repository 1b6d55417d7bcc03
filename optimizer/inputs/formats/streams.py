"""An open file within the limits on size: unpacked, hashed, and read in blocks of whole lines."""

import gzip
import hashlib
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO, cast

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.source import Remarks, TraceSource, option, quoted
from optimizer.inputs.text import (
    byte_size,
    decoded,
    is_folder,
    opened,
    plain_characters,
    printable,
    read_text,
)

# The first block is read line by line to find the layout, so it is the smaller.
FIRST_BLOCK = 1 << 17
BLOCK = 1 << 19
# Some terminals save a colour code without its escape character, or with the symbol for that character.
_COLOUR = re.compile(r"[\x1b␛]\[[0-9;]*[mKJ]|\[[01](?:;3\d)?m(?![a-z]*\])", re.IGNORECASE)


@dataclass(frozen=True)
class File:
    """A file that is being read, with the user's options for it and the remarks made on it so far."""

    source: TraceSource
    remarks: Remarks
    sha256: Future[str]  # of the file as it is stored; the fields below are of what it unpacks to
    stream: IO[bytes]
    head: bytes  # the first few bytes
    lines: int
    size: int
    written: int  # the size without any zero bytes at the end, which a power cut leaves

    def quiet(self) -> "File":
        """The same file for a trial reading, whose remarks the user does not see."""
        return replace(self, remarks=Remarks())

    def text(self) -> IO[str]:
        """The text from its start. This rewinds the stream, so only the latest reader may go on."""
        return decoded(self.stream, self.source.file, self.source.encoding)

    def blocks(self, characters: int | None = None) -> Iterator[str]:
        """The text in blocks of about that many characters, which end where a line does."""
        text, size, longest = self.text(), characters or FIRST_BLOCK, limits.LINE_CHARACTERS
        while block := text.read(size):
            block += text.readline(longest + 1)
            if len(block) - block.rfind("\n", 0, -1) - 1 - block.endswith("\n") > longest:
                raise self.source.error(f"a line is longer than the limit of {longest:,} characters")
            yield block
            size = characters or BLOCK

    def log_lines(self) -> Iterator[list[str]]:
        """Blocks of the lines that `match` keeps, without blank lines and colour codes."""
        plain = (_COLOUR.sub("", plain_characters(block)) for block in self.blocks())
        return self.matching(list(filter(str.strip, lines_of(block))) for block in plain)

    def matching(self, blocks: Iterable[list[str]]) -> Iterator[list[str]]:
        """Apply the option `match`: keep the lines that contain its text, in any letter case."""
        if (match := self.source.match) is None:
            yield from blocks
            return
        wanted, found, dropped = plain_characters(match).casefold(), False, 0
        for lines in blocks:
            kept = [line for line in lines if wanted in plain_characters(line).casefold()]
            found |= bool(kept)
            dropped += sum(map(bool, lines)) - len(kept)
            yield kept
        if not found:
            raise self.source.error(
                f"no line contains {quoted(match)}, which {option('match')} asks for; it is plain text, "
                "and without it motetune trace lists a log's kinds of message"
            )
        self.remarks.skipped[f"without {quoted(match)}"] += dropped


def lines_of(block: str) -> list[str]:
    """The lines of a block. Power cuts leave runs of NUL in logs, and DOS ends a file with the byte 1A."""
    lines = block.removesuffix("\n").split("\n")
    return [line.strip("\0\x1a") for line in lines] if "\0" in block or "\x1a" in block else lines


@contextmanager
def unpacked(source: TraceSource, remarks: Remarks) -> Iterator[File]:
    """Open a file, which may be gzipped. One quick pass measures it, and refuses a zip bomb unparsed."""
    if is_folder(source.file):
        yield _folder(source, remarks)
        return
    with opened(source.file, limit=limits.FILE_BYTES) as stream, ThreadPoolExecutor(1) as thread:
        sha256 = thread.submit(_sha256, source)
        packed = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        content = cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if packed else stream
        lines = size = written = 0
        try:
            while block := content.read(1 << 18):
                lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == 10)) or block.count(b"\r")
                if before_zeros := len(block.rstrip(b"\0")):
                    written = size + before_zeros
                size += len(block)
                check_unpacked_size(size, stream.tell(), limits.FILE_BYTES, source)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise source.error("the gzip data is damaged or cut short") from None
        content.seek(0)
        head = content.read(12)
        content.seek(0)
        try:
            yield File(source, remarks, sha256, content, head, lines, size, written)
        except RecursionError:  # Of all the formats, only JSON nests.
            depth = limits.JSON_DEPTH
            raise source.error(f"the JSON nests deeper than the limit of {depth} levels") from None


def _folder(source: TraceSource, remarks: Remarks) -> File:
    """A folder with one JSON record in each file, as ChirpStack writes its events, joined into JSON Lines."""
    named = (path for path in source.file.glob("*.[jJ][sS][oO][nN]") if not path.name.startswith("."))
    paths = sorted(islice(named, limits.FILES_IN_FOLDER + 1))
    if not paths:
        raise InputError(f"{printable(source.file)} is a folder, and has no .json files")
    if len(paths) > limits.FILES_IN_FOLDER:
        raise source.over_limit("the folder", limits.FILES_IN_FOLDER, "files")
    stream = io.BytesIO()
    for path in paths:
        event = read_text(path, limit=limits.LINE_CHARACTERS, encoding=source.encoding)
        stream.write(event.replace("\n", " ").encode() + b"\n")
        if stream.tell() > limits.FOLDER_BYTES:
            raise source.error(f"the folder holds more than the limit of {byte_size(limits.FOLDER_BYTES)}")
    sha256: Future[str] = Future()
    sha256.set_result(hashlib.sha256(stream.getbuffer()).hexdigest())
    return File(source, remarks, sha256, stream, b"", len(paths), stream.tell(), stream.tell())


def _sha256(source: TraceSource) -> str:
    digest = hashlib.sha256()
    with opened(source.file, limit=limits.FILE_BYTES) as stream:
        while block := stream.read(1 << 22):  # large, since this thread waits for the GIL after each block
            digest.update(block)
    return digest.hexdigest()


def check_unpacked_size(size: int, packed: int, limit: int, source: TraceSource) -> None:
    """Refuse what unpacks to more than `limit` bytes, or expands far more than real data does."""
    problem = "it passes the limit on decompressed size"
    if size > limit:
        raise source.error(f"{problem}, {byte_size(limit)}")
    if size > max(limits.FREE_EXPANSION_BYTES, limits.EXPANSION * packed):
        raise source.error(f"{problem}, {limits.EXPANSION} times the compressed size")
