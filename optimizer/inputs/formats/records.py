"""JSON and JSON Lines. A record's fields are columns, named by their dotted paths."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from typing import IO, Any

from optimizer.inputs import limits
from optimizer.inputs.clocks.choice import clock_candidates
from optimizer.inputs.columns import Column
from optimizer.inputs.formats.jsonstream import DECODER, JsonStream, Keys
from optimizer.inputs.formats.streams import Reopen, containing, lines_of, text_blocks
from optimizer.inputs.formats.table import BATCH_ROWS, CELL, COMMENT, SAMPLE_ROWS, Remarks, Table, batched
from optimizer.inputs.source import TraceSource, listed, quoted

_PREAMBLE = r"(?:\s|(?://|#).*\n|/\*(?s:.*?)\*/)*+"
_START = re.compile(
    _PREAMBLE + r"""(?:\{\s*["'}/]|\[\s*(?:[{\["\]]|/[/*]|null|-?\d[\d.eE+-]*\s*(?:,|\]\s*\Z)))"""
)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
# In JSON, only a comma or a bracket follows a closing bracket, and nothing follows the outermost.
_TEXT_AFTER_BRACKET = re.compile(r"[\]}][ \t]*[^\s,\[\]{}\0\x1a\x1e]|^\[[^\[\]{}]*\][ \t,]+[^\s,]")
_CHUNK = 32
# Records are quickest to make and to drop in numbers that fit the processor's cache.
_BLOCK = 1 << 15


def is_json(head: str) -> bool:
    """Whether a text begins as JSON does, and not as a log line such as "[3, 7] sent"."""
    if not (start := _START.match(head)):
        return False
    opening = re.match(_PREAMBLE, head)
    line = head[opening.end() if opening else 0 : start.end() + 4000].partition("\n")[0]
    code = re.split(r"//|/\*|#", _STRING.sub('""', line))[0]
    return head[start.end() - 1] == "'" or not _TEXT_AFTER_BRACKET.search(code)


def read_json(reopen: Reopen, source: TraceSource, remarks: Remarks) -> Table:
    """Records one after another, or a list of them anywhere in one document."""
    first = list(filter(str.strip, reopen().read(2 * limits.LINE_CHARACTERS).split("\n", 50)[:50]))
    first = [line for line in first if not line.lstrip().startswith(COMMENT)]
    if source.file.is_dir() or (len(first) > 1 and _whole_line(first[0]) is not None):
        return _chunked_table(_lines(reopen(), source, remarks), source, remarks)
    if source.match:
        raise source.error(
            "--match (in a study: match) is for lines; select a JSON list's records with --where"
        )
    stream = JsonStream(reopen(), source)
    if stream.peek() == "[":
        return _table(_list(reopen, (), source), source, remarks)
    tables: dict[Keys, tuple[Table, int]] = {}
    for keys, items in stream.lists():
        head = _head(items, 50)
        tables[keys] = _table(iter(head), source, Remarks()), len(head) + sum(1 for _ in items)
        if len(tables) > limits.COLUMNS:
            raise source.error(f"the JSON has more than the limit of {limits.COLUMNS:,} lists")
    if stream.peek():
        return _table(_values(JsonStream(reopen(), source)), source, remarks)
    return _among_lists(tables, reopen, source, remarks)


def _among_lists(
    tables: dict[Keys, tuple[Table, int]], reopen: Reopen, source: TraceSource, remarks: Remarks
) -> Table:
    longest = max((count for _, count in tables.values()), default=0)
    if longest < 2:
        raise source.error("the JSON has no list of at least 2 packets")
    plain = {keys: table for keys, (table, _) in tables.items() if list(table.sample) == ["1"]}
    records = {
        ".".join(keys): keys for keys, (table, _) in tables.items() if keys not in plain and table.sample
    }
    found = [name for name in records if str(source.column).startswith(name + ".")]
    found = found or [name for name, keys in records.items() if clock_candidates(tables[keys][0])]
    if plain and not found and any(tables[keys][1] == longest for keys in plain):
        return _side_by_side({keys: tables[keys] for keys in plain}, reopen, source)
    if len(found := found or list(records)) != 1:
        paths = [f"{name}.{x}" for name in found for x in clock_candidates(tables[records[name]][0])]
        raise source.question(
            f"there are several lists ({listed(found)}); give the path to the time with --column",
            [{"column": path} for path in paths],
        )
    remarks.notes.append(f"Read the records under {quoted(found[0])}.")
    return _table(_list(reopen, records[found[0]], source), source, remarks, found[0] + ".")


def _side_by_side(tables: dict[Keys, tuple[Table, int]], reopen: Reopen, source: TraceSource) -> Table:
    """Columns kept as separate lists: {"time": [...], "node": [...]}."""
    paths = {".".join(keys): keys for keys in tables}

    def batches(wanted: list[str]) -> Iterator[list[Column]]:
        if len({tables[paths[name]][1] for name in wanted}) > 1:
            raise source.error(f"the lists {listed(wanted)} differ in length")
        columns = [map(_text, _list(reopen, paths[name], source)) for name in wanted]
        # They share one file, so only the last can be streamed.
        return batched(zip(*map(list, columns[:-1]), columns[-1]), list(range(len(wanted))))

    return Table({name: tables[keys][0].sample["1"] for name, keys in paths.items()}, batches)


def _whole_line(line: str) -> Any:
    try:
        value, end = DECODER.raw_decode(line := line.strip(" \t,\x1e\ufeff"))
    except ValueError:
        return None
    return value if end == len(line) else None


def _lines(text: IO[str], source: TraceSource, remarks: Remarks) -> Iterator[list[Any]]:
    """The records of JSON Lines, a block at a time."""
    for lines in containing(map(lines_of, text_blocks(text, source, _BLOCK)), source, remarks):
        yield _all_at_once(lines) or list(_one_by_one(lines, remarks))


def _all_at_once(lines: list[str]) -> list[Any]:
    """The fast path, or [] for lines that need care. A `true` between lines shows that each is one record."""
    try:
        values = DECODER.decode("[" + ",true,".join(lines) + "]")
    except (ValueError, RecursionError):
        return []
    intact = len(values) == 2 * len(lines) - 1 and values[1::2] == [True] * (len(lines) - 1)
    return values[::2] if intact and None not in values else []


def _one_by_one(lines: list[str], remarks: Remarks) -> Iterator[Any]:
    for line in lines:
        if line and (record := _whole_line(line)) is not None:
            yield record
        elif line.lstrip().startswith(COMMENT):
            remarks.skipped["of comment"] += 1
        elif line.strip():
            remarks.skipped["of unreadable JSON"] += 1


def _values(stream: JsonStream) -> Iterator[Any]:
    while stream.peek():
        yield stream.value()


def _list(reopen: Reopen, wanted: Keys, source: TraceSource) -> Iterator[Any]:
    stream = JsonStream(reopen(), source)
    for keys, items in stream.lists():
        if keys == wanted:
            yield from items
    stream.finish()


def _head(records: Iterator[Any], count: int) -> list[Any]:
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
    return value[:CELL] if type(value) is str else _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]  # as tshark writes its fields
    if isinstance(value, dict | list):
        return "{...}" if value else ""
    return "" if value is None else str(value)[:CELL]


def _cells(records: list[Any], keys: Keys) -> list[str]:
    """One field of many records. Where they all have it as a short text, none needs a call of its own."""
    values = records
    with suppress(KeyError, TypeError):
        for key in keys:
            values = list(map(itemgetter(key), values))
        if max(map(str.__len__, values), default=0) <= CELL:
            return values
    return [_cell(record, keys) for record in records]


def _table(records: Iterator[Any], source: TraceSource, remarks: Remarks, prefix: str = "") -> Table:
    return _chunked_table(iter(lambda: list(islice(records, _CHUNK)), []), source, remarks, prefix)


def _chunked_table(
    chunks: Iterator[list[Any]], source: TraceSource, remarks: Remarks, prefix: str = ""
) -> Table:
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
        layouts: Counter[Keys] = Counter()
        columns: list[list[str]] = [[] for _ in wanted]
        for chunk in chain(sampled, chunks):
            if not source.where and len(layouts) < 100:
                layouts.update(_layouts(chunk))
            for column, keys in zip(columns, chosen):
                column += _cells(chunk, keys)
            if len(columns[0]) >= BATCH_ROWS:
                yield list(columns)
                columns = [[] for _ in wanted]
        if columns[0]:
            yield list(columns)
        remarks.warnings.extend(_mixed_records(layouts))

    sample = {name: [_cell(record, keys) for record in head] for name, keys in paths.items()}
    named = any(isinstance(record, dict) for record in head)
    return Table(sample, batches, named=named, open_ended=True, prefix=prefix)


def _layouts(records: list[Any]) -> Counter[Keys]:
    """How many of the records have each set of fields."""
    if set(map(type, records)) == {dict}:
        fields = set().union(*records)
        if sum(map(len, records)) == len(fields) * len(records):  # so each has them all
            return Counter({tuple(records[0]): len(records)})
    return Counter(tuple(record) for record in records if type(record) is dict)


def _mixed_records(layouts: Counter[Keys]) -> Iterator[str]:
    """Servers log status and join events among the uplinks, and only the user knows which are packets."""
    if len(layouts) < 2:
        return
    layouts = Counter(dict(layouts.most_common(100)))
    usual = layouts.most_common(1)[0][0]
    lacking = {key: sum(count for keys, count in layouts.items() if key not in keys) for key in usual}
    if most := max(lacking.values(), default=0):
        keys = [key for key, count in lacking.items() if count == most]
        key = re.sub(r"[^\w.-]", "?", keys[0][:60])
        yield (
            f"Every record with a time was counted, but {most:,} lack {listed(keys)} and may not be packets. "
            f'To leave them out, give --where {key} (in a study: where = {{ {key} = "*" }}).'
        )
