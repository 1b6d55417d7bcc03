"""The option `pattern`, which reads logs in no known format and the vectors of OMNeT++ result files."""

import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.clocks.names import words
from optimizer.inputs.columns import Batch, Computed
from optimizer.inputs.formats.streams import File
from optimizer.inputs.formats.table import LONGEST_CELL, Table, from_batches, tally
from optimizer.inputs.logs.messages import FAULT, likeness_to_packets, sender
from optimizer.inputs.source import Options, option

# A user's pattern may backtrack for ever, and Python cannot interrupt a match. So this script does the
# matching, in a process that ends itself when its time is up.
_MATCHER = """
import faulthandler, json, re, sys
pattern, seconds, cell, lines = json.load(sys.stdin)
faulthandler.dump_traceback_later(seconds, exit=True)
found = enumerate(map(re.compile(pattern).search, lines))
sys.stdout.write(json.dumps([[row, *[x[:cell] for x in match.groups("")]] for row, match in found if match]))
"""
# What stands before a hexadecimal number: 0x, or the start of a TSCH log's slot number.
_BEFORE_HEX = r"(?i)(?:\b0x|\{asn[ -](?:[0-9a-f]{1,2}\.)?)0*"

_OMNET_START = re.compile(r"(?i)(?:\s|#.*\n)*+(?:version\s+\d\s+run\s|vector\s+\d+\s+\S+\s+\S)")
_NAME = r'(?:"[^"\n]{0,200}"|\S{1,200})'
_VECTOR = re.compile(rf"(?im)^vector[ \t]+(\d{{1,9}})[ \t]+({_NAME})[ \t]+({_NAME})[ \t]*(E?)")
_ROW = re.compile(r"(?m)^\d{1,9}(?=[ \t])")
_MOST_VECTORS = 100_000


def read_with_pattern(file: File) -> Table:
    """Each line that matches is a row, and each group of the pattern is a column."""
    source, setting = file.source, option("pattern")
    try:
        # Other tools write a named group as (?<name>...).
        pattern = re.compile(re.sub(r"(?<!\\)\(\?<(?=\w)", "(?P<", source.pattern or ""))
    except (re.error, RecursionError, OverflowError) as error:
        raise source.error(f"{setting} is not a regular expression: {str(error)[:100]!r}") from None
    if not pattern.groups:
        raise source.error(f"{setting} must put the time in a group, which is (?P<time>...)")
    named = {number: name for name, number in pattern.groupindex.items()}
    names = [named.get(number, str(number)) for number in range(1, pattern.groups + 1)]
    hexadecimal: set[str] = set()

    def batches() -> Iterator[Batch]:
        checked = False
        for lines in filter(None, file.log_lines()):
            job = json.dumps([pattern.pattern, limits.PATTERN_SECONDS, LONGEST_CELL, lines]).encode()
            command = [sys.executable, "-I", "-S", "-c", _MATCHER]
            done = subprocess.run(command, input=job, capture_output=True)
            if done.returncode:
                raise source.error(
                    f"{setting} passed the limit of {limits.PATTERN_SECONDS:g} s for a megabyte of lines; "
                    "begin it with ^, and avoid a repeat inside a repeat, such as (a+)+"
                )
            found = json.loads(done.stdout)
            file.remarks.skipped["not matching the pattern"] += len(lines) - len(found)
            if not found:
                continue
            rows, *groups = zip(*found)
            if not checked:
                first = {name: cells[:10] for name, cells in zip(names, groups)}
                hexadecimal.update(_hexadecimal(first, "\n".join(lines)))
                checked = True
            senders = Computed(np.array(lines, object).take(rows), sender)
            yield {"sender": senders, **dict(zip(names, groups))}

    # A column of senders is only added if a group is called "time", or it might be taken for the clock.
    clock = "time" if "time" in names else None
    table = from_batches(file, batches(), [*names, "sender"] if clock else names)
    if not table.sample[names[0]]:
        raise source.error(f"no line matches {setting}")
    return replace(table, named=bool(named), clock=clock, hexadecimal=frozenset(hexadecimal))


def _hexadecimal(columns: dict[str, tuple[str, ...]], text: str) -> Iterator[str]:
    """The columns whose values all follow 0x or the like in the text."""
    for name, cells in columns.items():
        if all(re.search(_BEFORE_HEX + re.escape(cell) + r"[a-f]*\b", text) for cell in cells):
            yield name


def is_omnet(head: str) -> bool:
    """Whether a text begins as an OMNeT++ result file does."""
    return _OMNET_START.match(head) is not None


def omnet_refusal(file: File) -> InputError:
    """Lists the vectors, and offers the pattern for the one that most likely has a row for each packet."""
    source = file.source
    # By the number of each vector: its module, its name, and "E" if its rows have an event number.
    vectors: dict[str, list[str]] = {}
    rows: Counter[str] = Counter()
    for block in file.blocks():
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
    fixes: list[Options] = [
        {"pattern": rf"^{number}\s+" + (r"\d+\s+" if vectors[number][2] else "") + r"(?P<time_s>\S+)"}
        for number in likeliest[:3]
    ]
    shown = Counter({f"{number}: {' '.join(vectors[number][:2])}": rows[number] for number in rows})
    return source.question(
        "this is an OMNeT++ vector file, which mixes the rows of all its statistics; choose a vector "
        "that has a row for each packet, with a --pattern that begins with its number",
        fixes,
        tally("Rows of each vector", shown),
    )
