"""Topologies in JSON: a list of links, as NetworkX and TSCH-Sim have them, or each node's parent."""

import json
import re
from collections.abc import Iterator

from optimizer.inputs.formats.jsonstream import DECODER
from optimizer.inputs.source import quoted
from optimizer.inputs.topologies import tree
from optimizer.inputs.topologies.tree import Graph, Pair, Topology, node_name, role_of

_COMMENT = r"(?://|#).*|/\*(?s:.*?)(?:\*/|\Z)"
_START = re.compile(rf"(?:\s|{_COMMENT})*+(?:\{{|\[\s*[\[{{\]/])")
# Hand-written files have comments and trailing commas. Strings are matched too, so that they are left alone.
_STRING_OR_EXTRA = re.compile(rf'("(?:[^"\\]|\\.)*+"?)|{_COMMENT}|,(?=\s*+[\]}}])')
_LINK_LISTS = ("links", "edges", "connections")
_Record = dict[str, object]


def is_json(text: str) -> bool:
    """Whether a text begins as a JSON topology does."""
    return bool(_START.match(text))


def read_json(text: str) -> Topology:
    """Where the file gives parents, its list of links holds further links. Otherwise that is the tree."""
    try:
        document = DECODER.decode(_STRING_OR_EXTRA.sub(_without_extra, text))
    except json.JSONDecodeError as error:
        raise ValueError(f"the JSON is invalid or cut short on line {error.lineno:,}: {error.msg}") from None
    sections = _sections(document)
    edges = [_pair(item) for key in _LINK_LISTS for item in _items(sections.get(key))]
    links = [_pair(item) for item in _items(sections.get("hears"))]
    records = [_roles(item) for item in _items(sections.get("nodes"))]
    for record in records:
        links += [(_name(record.get("node")), _name(other)) for other in _items(record.get("hears"))]
    if isinstance(parents := sections.get("parents"), dict):
        return tree.from_parents(
            ((_name(node), _name(up, "")) for node, up in parents.items()), edges + links
        )
    if any("parent" in record for record in records):
        rows = ((_name(record.get("node")), _name(record.get("parent"), "")) for record in records)
        return tree.from_parents(rows, edges + links)
    if not edges:
        if re.search(r'(?i)"(?:x|pos|positions?|lat|latitude|positioning_\w+)"\s*:', text):
            raise ValueError(tree.ONLY_POSITIONS)
        raise ValueError('the JSON has no list of links, such as {"links": [{"source": 2, "target": 1}]}')
    nodes = [_name(record["node"]) for record in records if "node" in record]
    if not {node for edge in edges for node in edge} <= set(nodes):
        nodes = []  # the links name nodes in another way, such as by their places in the list
    sink = _name(sections.get("sink", sections.get("root")), "")
    return tree.from_graph(Graph(edges, links, nodes, sink, directed=sections.get("directed") is not False))


def _without_extra(match: re.Match[str]) -> str:
    return match[1] or "\n" * match[0].count("\n")


def _sections(document: object) -> _Record:
    """The document's parts by name. One that is a single list or mapping is named by its content."""
    if not isinstance(document, dict):
        items = _items(document)
        return {"nodes" if any("parent" in _roles(item) for item in items) else "links": items}
    if len(document) > 1 and all(value is None or isinstance(value, str) for value in document.values()):
        nodes = {*document, *document.values()}
        if len(nodes - {None, ""}) <= len(document) + 1:
            return {"parents": document}
    sections: _Record = {}
    for key, value in _entries(document):
        sections.setdefault(key.strip().lower(), value)
    return sections


def _entries(table: _Record) -> Iterator[tuple[str, object]]:
    """A table's entries, and then those of the tables inside it."""
    yield from table.items()
    for key, value in table.items():
        if isinstance(value, dict) and key.lower() != "parents":
            yield from _entries(value)


def _items(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _roles(item: object) -> _Record:
    """A record's values by the roles of their keys. If it has both, "id" is the node rather than "name"."""
    entries = sorted(_entries(item), key=lambda x: x[0].lower() != "id") if isinstance(item, dict) else []
    found: _Record = {}
    for key, value in entries:
        found.setdefault(role_of(key) or "", value)
    return found


def _pair(item: object) -> Pair:
    if isinstance(item, list) and len(item) >= 2:
        return _name(item[0]), _name(item[1])
    record = _roles(item)
    tail, head = record.get("tail", record.get("node")), record.get("head", record.get("parent"))
    if tail is None or head is None:
        raise ValueError(f'the link {quoted(json.dumps(item))} needs a "source" and a "target"')
    return _name(tail), _name(head)


def _name(value: object, missing: str | None = None) -> str:
    """A node's name. An absent one is refused, unless `missing` stands in for it."""
    if isinstance(value, str) and (name := node_name(value)):
        return name
    if missing is None or isinstance(value, dict | list):
        raise ValueError(f"{quoted(json.dumps(value))} is not the name or number of a node")
    return missing
