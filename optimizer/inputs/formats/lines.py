"""Text in blocks of whole lines, within the limit on a line's length."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from optimizer.inputs import limits
from optimizer.inputs.formats.table import Remarks
from optimizer.inputs.source import TraceSource, quoted
from optimizer.inputs.text import plain_characters

Reopen = Callable[[], IO[str]]
# The first block is read line by line to find the layout, so it is the smaller.
FIRST_BLOCK = 1 << 17
BLOCK = 1 << 19
# Some terminals save a colour without its escape character, or with a picture of it.
_COLOUR = re.compile(r"[\x1b␛]\[[0-9;]*[mKJ]|\[[01](?:;3\d)?m(?![a-z]*\])", re.IGNORECASE)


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
