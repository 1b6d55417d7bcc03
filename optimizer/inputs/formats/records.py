"""JSON and JSON Lines. A record's fields are columns, named by their dotted paths."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from optimizer.inputs import limits
from optimizer.inputs.clocks.choice import clock_candidates
from optimizer.inputs.columns import Column
from optimizer.inputs.formats.jsonstream import DECODER, JsonStream, Keys
from optimizer.inputs.formats.rows import batched
from optimizer.inputs.formats.streams import File, lines_of
from optimizer.inputs.formats.table import BATCH_ROWS, COMMENT, LONGEST_CELL, SAMPLE_ROWS, Table
from optimizer.inputs.source import Remarks, listed, option, quoted

_PREAMBLE = r"(?:\s|```\w*|(?://|#).*\n|/\*(?s:.*?)\*/)*+"  # spaces, Markdown's fence, and comments
_START = re.compile(
    _PREAMBLE + r"""(?:\{\s*["'}/]|\[\s*(?:[{\["\]]|/[/*]|null|-?\d[\d.eE+-]*\s*(?:,|\]\s*\Z)))"""
)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
# In JSON, only a comma or a bracket follows a closing bracket, and nothing follows the outermost.
_TEXT_AFTER_BRACKET = re.compile(r"[\]}][ \t]*[^\s,\[\]{}\0\x1a\x1e]|^\[[^\[\]{}]*\][ \t,]+[^\s,]")
# Records are read fastest in chunks that fit the processor's cache.
_CHUNK = 32  # records of a list
_BLOCK = 1 << 15  # characters of JSON Lines


def is_json(head: str) -> bool:
    """Whether a text begins as JSON does, and not as a log line such as "[3, 7] sent"."""
    if not (start := _START.match(head)):
        return False
    opening = re.match(_PREAMBLE, head)
    line = head[opening.end() if opening else 0 : start.end() + 4000].partition("\n")[0]
    code = re.split(r"//|/\*|#", _STRING.sub('""', line))[0]
    return head[start.end() - 1] == "'" or not _TEXT_AFTER_BRACKET.search(code)


def read_json(file: File) -> Table:
    """Records one after another, or a list of them anywhere in one document."""
    first = filter(str.strip, file.text().read(2 * limits.LINE_CHARACTERS).split("\n", 50)[:50])
    lines = [line for line in first if not line.lstrip().startswith(COMMENT)]
    if file.source.file.is_dir() or (len(lines) > 1 and _record_on(lines[0]) is not None):
        blocks = file.matching(map(lines_of, file.blocks(_BLOCK)))
        return _table(file, (_all_at_once(x) or list(_one_by_one(x, file.remarks)) for x in blocks))
    if file.source.match:
        raise file.source.error(f"{option('match')} is for lines; select a JSON list's records with --where")
    stream = JsonStream(file)
    if stream.peek() == "[":
        return _table(file, _chunks(JsonStream(file).items_at(())))
    samples, lengths = {}, {}
    for keys, items in stream.lists():
        head = _head(items, 50)
        samples[keys], lengths[keys] = _table(file, iter([head])), len(head) + sum(1 for _ in items)
        if len(samples) > limits.COLUMNS:
            raise file.source.over_limit("the JSON", limits.COLUMNS, "lists")
    if stream.peek():
        return _table(file, _chunks(JsonStream(file).values()))
    return _among_lists(file, samples, lengths)


def _among_lists(file: File, samples: dict[Keys, Table], lengths: dict[Keys, int]) -> Table:
    """The one list of records that has a clock, or else the lists of plain values, side by side."""
    longest = max(lengths.values(), default=0)
    if longest < 2:
        raise file.source.error("the JSON has no list of at least 2 packets")
    plain = {keys: table.sample["1"] for keys, table in samples.items() if list(table.sample) == ["1"]}
    records = {".".join(keys): keys for keys, table in samples.items() if keys not in plain and table.sample}
    found = [name for name in records if str(file.source.column).startswith(name + ".")]
    found = found or [name for name, keys in records.items() if clock_candidates(samples[keys])]
    if not found and any(lengths[keys] == longest for keys in plain):
        return _side_by_side(file, plain, lengths)
    if len(found := found or list(records)) != 1:
        raise file.source.question(
            f"there are several lists ({listed(found)}); give the path to the time with --column",
            [{"column": f"{name}.{x}"} for name in found for x in clock_candidates(samples[records[name]])],
        )
    file.remarks.notes.append(f"Read the records under {quoted(found[0])}.")
    return _table(file, _chunks(JsonStream(file).items_at(records[found[0]])), found[0] + ".")


def _side_by_side(file: File, samples: dict[Keys, list[str]], lengths: dict[Keys, int]) -> Table:
    """Columns kept as separate lists: {"time": [...], "node": [...]}."""
    paths = {".".join(keys): keys for keys in samples}

    def batches(wanted: list[str]) -> Iterator[list[Column]]:
        if len({lengths[paths[name]] for name in wanted}) > 1:
            raise file.source.error(f"the lists {listed(wanted)} differ in length")
        # The lists share one open file, so all but the last are read into memory first.
        columns = [list(map(_text, JsonStream(file).items_at(paths[name]))) for name in wanted[:-1]]
        last = map(_text, JsonStream(file).items_at(paths[wanted[-1]]))
        return batched(zip(*columns, last), list(range(len(wanted))))

    return Table(file, {name: samples[keys] for name, keys in paths.items()}, batches)


def _record_on(line: str) -> Any:
    """The JSON value that fills a line, or None."""
    try:
        value, end = DECODER.raw_decode(line := line.strip(" \t,\x1e\ufeff"))
    except ValueError:
        return None
    return value if end == len(line) else None


def _all_at_once(lines: list[str]) -> list[Any]:
    """The fast path for JSON Lines. It gives [] unless each line is exactly one record."""
    try:
        values = DECODER.decode("[" + ",true,".join(lines) + "]")
    except (ValueError, RecursionError):
        return []
    # A line with more or less than one record would shift or swallow a `true` that was put between lines.
    intact = len(values) == 2 * len(lines) - 1 and values[1::2] == [True] * (len(lines) - 1)
    return values[::2] if intact and None not in values else []


def _one_by_one(lines: list[str], remarks: Remarks) -> Iterator[Any]:
    for line in lines:
        if line and (record := _record_on(line)) is not None:
            yield record
        elif line.lstrip().startswith(COMMENT):
            remarks.skipped["of comment"] += 1
        elif line.strip():
            remarks.damaged["of unreadable JSON"] += 1


def _chunks(records: Iterator[Any]) -> Iterator[list[Any]]:
    while chunk := list(islice(records, _CHUNK)):
        yield chunk


def _head(records: Iterator[Any], count: int) -> list[Any]:
    """The first `count` records, or fewer if they are large."""
    head, size = [], 0
    for record in islice(records, count):
        head.append(record)
        size += len(repr(record))
        if size > 2 * limits.LINE_CHARACTERS:
            break
    return head


def _paths(value: Any, keys: Keys = ()) -> Iterator[Keys]:
    if len(keys) > limits.JSON_DEPTH:
        raise RecursionError
    if keys or not isinstance(value, dict | list):
        yield keys
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, (*keys, key))
    elif isinstance(value, list):  # of a list in a record, only the first item is offered
        for number, item in enumerate(value[: 1 if keys else limits.COLUMNS], 1):
            yield from _paths(item, (*keys, str(number)))


def _cell(value: Any, keys: Keys) -> str:
    for key in keys:
        if type(value) is dict:
            value = value.get(key)
        elif type(value) is list and key.isascii() and key.isdigit() and 0 < int(key[:9]) <= len(value):
            value = value[int(key[:9]) - 1]
        else:
            return ""
    return value[:LONGEST_CELL] if type(value) is str else _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]  # as tshark writes its fields
    if isinstance(value, dict | list):
        return "{...}" if value else ""
    return "" if value is None else str(value)[:LONGEST_CELL]


def _cells(records: list[Any], keys: Keys) -> list[str]:
    """One field of many records. It takes a fast path if they all have that field as a short text."""
    values = records
    with suppress(KeyError, TypeError):
        for key in keys:
            values = list(map(itemgetter(key), values))
        if max(map(str.__len__, values), default=0) <= LONGEST_CELL:
            return values
    return [_cell(record, keys) for record in records]


def _table(file: File, chunks: Iterator[list[Any]], prefix: str = "") -> Table:
    sampled: list[list[Any]] = []

    def first_records() -> Iterator[Any]:
        for chunk in chunks:
            sampled.append(chunk)
            yield from chunk

    head = _head(first_records(), SAMPLE_ROWS)
    found = dict.fromkeys(chain.from_iterable(map(_paths, head)))
    paths = {".".join(keys) or "1": keys for keys in islice(found, limits.COLUMNS)}

    def batches(wanted: list[str]) -> Iterator[list[Column]]:
        chosen = [paths.get(name, tuple(name.split("."))) for name in wanted]
        field_sets: Counter[Keys] = Counter()
        columns: list[list[str]] = [[] for _ in wanted]
        for chunk in chain(sampled, chunks):
            if not file.source.where and len(field_sets) < 100:
                field_sets.update(_field_sets(chunk))
            for column, keys in zip(columns, chosen):
                column += _cells(chunk, keys)
            if len(columns[0]) >= BATCH_ROWS:
                yield list(columns)
                columns = [[] for _ in wanted]
        if columns[0]:
            yield list(columns)
        file.remarks.warnings += _mixed_records_warning(field_sets)

    sample = {name: [_cell(record, keys) for record in head] for name, keys in paths.items()}
    named = any(isinstance(record, dict) for record in head)
    return Table(file, sample, batches, named=named, open_ended=True, prefix=prefix)


def _field_sets(records: list[Any]) -> Counter[Keys]:
    """How many of the records have each set of fields."""
    if set(map(type, records)) == {dict}:
        fields = set().union(*records)
        if sum(map(len, records)) == len(fields) * len(records):  # so each has them all
            return Counter({tuple(records[0]): len(records)})
    return Counter(tuple(record) for record in records if type(record) is dict)


def _mixed_records_warning(field_sets: Counter[Keys]) -> Iterator[str]:
    """Servers log status and join events among the uplinks, and only the user knows which are packets."""
    if len(field_sets) < 2:
        return
    common = field_sets.most_common(100)
    usual = common[0][0]
    lacking = {key: sum(count for keys, count in common if key not in keys) for key in usual}
    if most := max(lacking.values(), default=0):
        keys = [key for key, count in lacking.items() if count == most]
        key = re.sub(r"[^\w.-]", "?", keys[0][:60])
        yield (
            f"Every record with a time was counted, but {most:,} lack {listed(keys)} and may not be packets. "
            f'To leave them out, give --where {key} (in a study: where = {{ {key} = "*" }}).'
        )
