"""Topologies with a line for each node or edge: tables of parents, and edge lists."""

import re
from dataclasses import replace

from optimizer.inputs import limits
from optimizer.inputs.formats.delimited import SEPARATORS, declared_separator, split
from optimizer.inputs.formats.rows import is_comment
from optimizer.inputs.formats.table import COMMENT
from optimizer.inputs.source import quoted
from optimizer.inputs.topologies import tree
from optimizer.inputs.topologies.tree import NAMES, Graph, Pair, Topology, name_stem, node_name, role_of

_NODE = (*NAMES["node"][:-1], *NAMES["tail"], "")
_PARENT = (*NAMES["parent"], *NAMES["head"])
_ARROW = re.compile(r"\s*([^\s,;]+?)\s*(?:->|-->|→|--)\s*([^\s,;>-][^\s,;]*)[\s,;]*")
# NetworkX ends each edge with a table of its data.
_EDGE_DATA = re.compile(r"""[ \t,;|]"?\{['"}].*""")


def read_table(text: str) -> Topology:
    """Two columns are node and parent. A header may name them among others."""
    lines = [line for line in text.split("\n") if line.strip()]
    if any(len(line) > limits.LINE_CHARACTERS for line in lines):
        raise ValueError(f"a line is longer than the limit of {limits.LINE_CHARACTERS:,} characters")
    body = [line for line in lines if not line.lstrip().startswith(COMMENT)]
    if body and all(_ARROW.fullmatch(line[:500]) for line in body):
        edges = [(node_name(x[1]), node_name(x[2])) for x in map(_ARROW.fullmatch, body) if x]
        return tree.from_graph(Graph(edges, directed=not re.search("--(?!>)", body[0])))
    bare_lines = [_EDGE_DATA.sub("", line) if line.rstrip(' \t"').endswith("}") else line for line in lines]
    has_data = bare_lines != lines
    separator = declared_separator(bare_lines) or _separator(bare_lines)
    rows = _rows(bare_lines, separator)
    if header := next((row for row in rows[:50] if _columns(row)), None):
        return _with_header(header, [row for row in rows[rows.index(header) :] if row != header])
    if any(map(_names_positions, rows[:50])):
        raise ValueError(tree.ONLY_POSITIONS)
    return _without_header(rows, edge_list=has_data or separator in " \t")


def _separator(lines: list[str]) -> str:
    body = [line for line in lines if not line.lstrip().startswith(COMMENT)][-200:]
    # The header's separator is preferred to the commonest, since a cell may hold a list such as "3;4".
    named = (x for line in lines[:50] for x in SEPARATORS if x in line and _is_header(line, x))
    common = (x for x in SEPARATORS if 2 * sum(x in line for line in body) >= len(body))
    return next(named, None) or next(common, " ")


def _rows(lines: list[str], separator: str) -> list[list[str]]:
    kept = (line for line in lines if not is_comment(line.split(separator)) or _is_header(line, separator))
    rows = ([cell.strip() for cell in row] for row in split(kept, separator))
    return [row for row in rows if "".join(row).strip("-=")]


def _is_header(line: str, separator: str) -> bool:
    return _columns(list(next(split([line], separator)))) is not None


def _columns(row: list[str]) -> tuple[int, int] | None:
    """Where the node and the parent are, if this row is a header."""
    names = [name_stem(cell) for cell in row[: limits.COLUMNS]]
    node, parent = (next((names.index(x) for x in known if x in names), None) for known in (_NODE, _PARENT))
    if node is None and parent is not None and len(row) == 2 and names[parent] == "parent":
        node = 1 - parent
    return None if node is None or parent is None else (node, parent)


def _names_positions(row: list[str]) -> bool:
    return (len(row) > 2 and "position" in map(role_of, row)) or list(map(name_stem, row)) == ["x", "y"]


def _with_header(header: list[str], rows: list[list[str]]) -> Topology:
    node, parent = _columns(header) or (0, 1)
    hears = [place for place, name in enumerate(header) if role_of(name) == "hears"]
    pairs, links = [], []
    for row in rows:
        if any(row[len(header) :]):
            raise ValueError(f"the row {quoted(','.join(row))} has more cells than the header")
        pairs.append(_pair(row, node, parent))
        heard = " ".join(row[place] for place in hears if place < len(row))
        links += [(pairs[-1][0], name) for name in _names_in(heard)]
    return _from_pairs(pairs, links, edge_list=role_of(header[parent]) == "head")


def _names_in(cell: str) -> list[str]:
    """The nodes in "3 4", "3;4" or "[3, 4]". Spaces only separate them if nothing else does."""
    names = re.split(r"[,;|]" if re.search(r"[,;|]", cell) else r"\s+", cell.strip(" []"))
    return [name for name in (node_name(text.strip(' "')) for text in names) if name not in ("", "-")]


def _without_header(rows: list[list[str]], *, edge_list: bool) -> Topology:
    notes = []
    if any(any(row[2:]) for row in rows):
        if not (edge_list and _weighted(rows)):
            raise ValueError(
                'there are more than two columns; add a header that names "node" and "parent". '
                "If they are positions, those give no routing tree"
            )
        notes.append("The third column is taken to be the edges' weights, which are not used.")
    used = {row[1] for row in rows if row[1:]}
    rows = [row for row in rows if any(row[1:]) or " " not in row[0] or row[0] in used]  # not titles
    topology = _from_pairs([_pair(row, 0, 1) for row in rows], [], edge_list=edge_list)
    return replace(topology, notes=(*topology.notes, *notes))


def _weighted(rows: list[list[str]]) -> bool:
    """Whether rows are "2 1 0.9", and not a node with its x and y."""
    if not all(len(row) == 3 and re.fullmatch(r"-?[\d.]+(e-?\d+)?", row[2], re.IGNORECASE) for row in rows):
        return False
    tails, heads = {row[0] for row in rows}, {row[1] for row in rows}
    if len(tails | heads) != len(rows) + 1 or any("." in head for head in heads):
        return False
    return bool(tails & heads) or not all(row[2].isdigit() for row in rows)


def _pair(row: list[str], node: int, parent: int) -> Pair:
    name, above = (node_name(row[place]) if place < len(row) else "" for place in (node, parent))
    if not name:
        raise ValueError(f"the row {quoted(','.join(row))} has no node")
    return name, above


def _from_pairs(pairs: list[Pair], links: list[Pair], *, edge_list: bool) -> Topology:
    """Pairs are a child and its parent, unless an edge list has a node first twice, which no child can be."""
    if edge_list and len(dict(pairs)) < len(pairs) and all(head for _, head in pairs):
        return tree.from_graph(Graph(pairs, links))
    return tree.from_parents(pairs, links)
