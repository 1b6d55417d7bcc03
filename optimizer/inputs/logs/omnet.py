"""OMNeT++ result files. A vector file mixes the rows of every statistic, so it is read only by a pattern."""

import re
from collections import Counter
from typing import IO

from optimizer.errors import InputError
from optimizer.inputs.clocks.names import words
from optimizer.inputs.formats.lines import text_blocks
from optimizer.inputs.formats.table import tally
from optimizer.inputs.logs.guessing import FAULT, likeness_to_packets
from optimizer.inputs.source import Options, TraceSource

_START = re.compile(r"(?i)(?:\s|#.*\n)*+(?:version\s+\d\s+run\s|vector\s+\d+\s+\S+\s+\S)")
_NAME = r'(?:"[^"\n]{0,200}"|\S{1,200})'
_VECTOR = re.compile(rf"(?im)^vector[ \t]+(\d{{1,9}})[ \t]+({_NAME})[ \t]+({_NAME})[ \t]*(E?)")
_ROW = re.compile(r"(?m)^\d{1,9}(?=[ \t])")
_MOST_VECTORS = 100_000


def is_omnet(head: str) -> bool:
    """Whether a text begins as an OMNeT++ result file does."""
    return _START.match(head) is not None


def omnet_refusal(text: IO[str], source: TraceSource) -> InputError:
    """Lists the vectors, and offers the pattern for the one that most likely has a row for each packet."""
    vectors: dict[str, list[str]] = {}
    rows: Counter[str] = Counter()
    for block in text_blocks(text, source):
        if len(vectors) < _MOST_VECTORS:
            vectors |= {number: rest for number, *rest in _VECTOR.findall(block)}
        rows.update(filter(vectors.__contains__, _ROW.findall(block)))
    if not rows:
        return source.error("this OMNeT++ result file has no vectors, so no times; give the run's .vec file")
    names = {number: " ".join(words(vectors[number][1].partition(":")[0])) for number in rows}
    likeliest = sorted(
        (number for number in rows if not FAULT.search(names[number])),
        key=lambda number: (-likeness_to_packets(names[number]), -rows[number]),
    )
    # Where a vector's columns are ETV, an event number stands before the time.
    fixes: list[Options] = [
        {"pattern": rf"^{number}\s+" + r"\d+\s+" * bool(vectors[number][2]) + r"(?P<time_s>\S+)"}
        for number in likeliest[:3]
    ]
    shown = Counter({f"{number}: {' '.join(vectors[number][:2])}": rows[number] for number in rows})
    return source.question(
        "this is an OMNeT++ vector file, which mixes the rows of all its statistics; choose a vector "
        "that has a row for each packet, with a --pattern that begins with its number",
        fixes,
        tally("Rows of each vector", shown),
    )
