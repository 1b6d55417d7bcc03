"""Graphviz's DOT language. Only what bears on the tree is kept: nodes, edges, and a few attributes."""

import re
from itertools import pairwise, product

from optimizer.inputs import limits
from optimizer.inputs.source import quoted
from optimizer.inputs.topologies.tree import ONLY_POSITIONS, Graph, Topology, from_graph, node_name

_BLANK = r"(?:\s|(?://|#).*|/\*(?s:.*?)\*/)*+"
_STRING = r'"(?:[^"\\]|\\(?s:.))*+"'
_HTML = r"<(?:[^<>]|<[^<>]*+>)*+>"
_WORD = r"-?[\w.]+"
_START = re.compile(rf"(?i){_BLANK}(?:strict\s+)?(di)?graph\b{_BLANK}(?:{_STRING}|{_WORD})?{_BLANK}\{{")
_TOKEN = re.compile(rf"{_BLANK}(->|--|{_STRING}|{_HTML}|{_WORD}|/\*|\S|\Z)")
_Attributes = dict[str, str]


def is_dot(text: str) -> bool:
    """Whether a text begins as DOT does."""
    return bool(_START.match(text))


def read_dot(text: str) -> Topology:
    """Solid edges are the tree. Dashed, dotted and arrowless ones are further links. Labels are ignored."""
    start = _START.match(text)
    assert start
    parser = _Parser(text, start.end(), Graph(directed=bool(start[1])))
    parser.graph.nodes = parser.block({})
    if parser.next:
        raise parser.unexpected()
    if parser.positions and not (parser.graph.edges or parser.graph.links):
        raise ValueError(ONLY_POSITIONS)
    return from_graph(parser.graph)


class _Parser:
    """Recursive descent, with one token of look-ahead in `next`."""

    def __init__(self, text: str, place: int, graph: Graph) -> None:
        self.graph, self.positions, self.next = graph, False, ""
        self._text, self._place = text, place
        self._take()

    def block(self, edge_defaults: _Attributes) -> list[str]:
        """The statements up to the closing brace. Returns the nodes that they name."""
        nodes: list[str] = []
        while not self._skip("}"):
            keyword = self.next.lower()
            if keyword in ("graph", "node", "edge"):
                self._take()
                attributes = self._attributes()
                if keyword == "edge":
                    edge_defaults = edge_defaults | attributes
                elif keyword == "graph" and "root" in attributes:
                    self.graph.sink = node_name(attributes["root"])
            elif not self._skip(";", ","):
                nodes += self._statement(edge_defaults)
        return list(dict.fromkeys(nodes))

    def unexpected(self) -> ValueError:
        line = self._text.count("\n", 0, self._place) + 1
        found = f"{quoted(self.next)} is out of place" if self.next else "a bracket is left open"
        return ValueError(f"the DOT is invalid or cut short on line {line:,}: {found}")

    def _statement(self, edge_defaults: _Attributes) -> list[str]:
        ends = [self._end(edge_defaults)]
        if self._skip("="):
            value = self._name()
            if [key.lower() for key in ends[0]] == ["root"]:
                self.graph.sink = node_name(value)
            return []
        arrows = []
        while self.next in ("->", "--"):
            arrows.append(self._take())
            ends.append(self._end(edge_defaults))
        attributes = self._attributes()
        for arrow, (tails, heads) in zip(arrows, pairwise(ends)):
            self._add_edges(tails, heads, arrow, edge_defaults | attributes)
        if not arrows and ends[0]:
            self.positions |= "pos" in attributes
            if attributes.get("root", "").lower() == "true":
                self.graph.sink = ends[0][0]
        return [node for end in ends for node in end]

    def _add_edges(self, tails: list[str], heads: list[str], arrow: str, attributes: _Attributes) -> None:
        graph = self.graph
        if len(graph.edges) + len(graph.links) + len(tails) * len(heads) > limits.EDGES:
            raise ValueError(f"it has more than the limit of {limits.EDGES:,} edges")
        style, direction = (attributes.get(key, "").lower() for key in ("style", "dir"))
        if "invis" in style:  # an invisible edge only steers the drawing
            return
        arrowless = graph.directed and (arrow == "--" or direction in ("none", "both"))
        further = arrowless or "dashed" in style or "dotted" in style
        pairs = product(heads, tails) if direction == "back" else product(tails, heads)
        (graph.links if further else graph.edges).extend(pairs)

    def _end(self, edge_defaults: _Attributes) -> list[str]:
        """One end of an edge: a node, or all those of a subgraph."""
        if self.next.lower() == "subgraph":
            self._take()
            if self.next != "{":
                self._name()
        if self._skip("{"):
            return self.block(edge_defaults)
        nodes: list[str] = []
        while not nodes or self._skip(","):
            nodes.append(node_name(self._name()))
            while self._skip(":"):  # a port
                self._name()
        return nodes

    def _attributes(self) -> _Attributes:
        found = {}
        while self._skip("["):
            while not self._skip("]"):
                key = self._name().lower()
                found[key] = self._name() if self._skip("=") else "true"
                self._skip(",", ";")
        return found

    def _name(self) -> str:
        if len(self.next) > 1 and self.next[0] in '"<':
            name = self._take()[1:-1].replace('\\"', '"').replace("\\\n", "")
            return name + self._name() if self._skip("+") else name
        if not re.fullmatch(_WORD, self.next):
            raise self.unexpected()
        return self._take()

    def _skip(self, *tokens: str) -> bool:
        return self.next in tokens and bool(self._take())

    def _take(self) -> str:
        match = _TOKEN.match(self._text, self._place)
        assert match
        taken, self.next, self._place = self.next, match[1], match.end()
        return taken
