"""From parents or from edges to a routing tree, with its sink and its further links."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache

from optimizer.inputs.clocks.names import words
from optimizer.inputs.formats.table import plain_value
from optimizer.inputs.source import listed, quoted

Pair = tuple[str, str]
ONLY_POSITIONS = (
    "it gives the nodes' positions but no routing tree, and positions do not say which parent a node "
    'chooses; write one "node,parent" on each line, from the routes that the network formed'
)
_SINK_NAMES = ("sink", "root", "gateway", "gw", "br", "coordinator")
_NO_PARENT = ("-", "-1", "na", "n/a", "#n/a", "nan", "null", "none")
# The broadcast address, which TinyOS and others print for "no parent".
_NO_ADDRESS = ("65535", "0xffff", "ffff")

# The stems of the names of columns and fields, by their role. Of several columns with one role, the first
# stem here wins. "" is the stem of a plain "id" or "name". An edge runs from its tail to its head.
NAMES = {
    "node": ("node", "child", "mote", "sensor", "device", ""),
    "parent": ("parent", "preferredparent", "parentnode", "nexthop"),
    "tail": ("source", "src", "from", "fromnode", "sourcenode"),
    "head": ("target", "destination", "dst", "to", "dest", "tonode", "targetnode"),
    "hears": ("hears", "neighbours", "neighbors", "links"),
    "position": ("x", "y", "lat", "latitude", "lon", "longitude", "pos", "position", "posx", "xpos", "xm"),
}
_FILLER = ("id", "name", "address", "addr")


@dataclass(frozen=True)
class Topology:
    parents: dict[str, str]  # in the file's order, with "" for a node that has none
    links: tuple[Pair, ...] = ()  # the further links: pairs that hear each other besides parent and child
    notes: tuple[str, ...] = ()  # what was inferred, such as the sink, for the user to check


@dataclass
class Graph:
    """What a file of edges says."""

    edges: list[Pair] = field(default_factory=list)
    links: list[Pair] = field(default_factory=list)  # the edges that it marks as being outside the tree
    nodes: list[str] = field(default_factory=list)
    sink: str = ""
    directed: bool = True


def node_name(text: str) -> str:
    """A node's name as it is compared."""
    name = plain_value(text.strip().strip("'\u200b\ufeff"))
    if re.search(r"[\x00-\x1f\x7f-\x9f]", name):
        raise ValueError(f"{quoted(name)} has a control character in a name")
    return name


def from_parents(rows: Iterable[Pair], links: Iterable[Pair] = ()) -> Topology:
    """The topology of (node, parent) rows. The model checks for orphans and cycles."""
    parents: dict[str, str] = {}
    for node, parent in rows:
        if node in parents:
            raise ValueError(f"node {quoted(node)} is listed twice; a node has one parent")
        parents[node] = parent
    if not any(parents.values()):
        raise ValueError('no node has a parent; write one "node,parent" on each line')
    inferred = {}
    for node, parent in parents.items():
        if parent == node:
            inferred[node] = "it is its own parent"
        elif parent.lower() in _NO_ADDRESS and parent not in parents:
            inferred[node] = f"its parent is {parent}, which stands for none"
        elif parent.lower() in _NO_PARENT and parent not in parents:
            parents[node] = ""
    parents |= dict.fromkeys(inferred, "")
    roots = [node for node, parent in parents.items() if not parent]
    if inferred and len(roots) > 1:
        raise ValueError(
            f"nodes {listed(roots)} all lack a parent, and a tree has one sink; "
            "remove the nodes that had not joined, or give their parents"
        )
    notes = (
        [_sink_note(node, reason) for node, reason in inferred.items()]
        if roots
        else _unlisted_sink_note(parents)
    )
    return Topology(parents, _further_links(links, parents), tuple(notes))


def from_graph(graph: Graph) -> Topology:
    """The topology of edges, which may point towards the sink, away from it, or nowhere."""
    if not graph.edges:  # if every edge is dashed, that is only a style of drawing
        graph = replace(graph, edges=graph.links, links=[], directed=False)
    edges = dict.fromkeys(edge for edge in graph.edges if edge[0] != edge[1])
    if not edges:
        raise ValueError("it has no edge between two nodes, so there is no routing tree")
    nodes = dict.fromkeys([*graph.nodes, *(node for edge in graph.edges for node in edge)])
    one_way = [edge for edge in edges if edge[::-1] not in edges]
    # Where the one-way edges are the whole tree, those that run both ways are further links.
    tree_edges = one_way if graph.directed and len(one_way) == len(nodes) - 1 else list(edges)
    sink, notes = graph.sink, []
    if not sink:
        sink, reason = _inferred_sink(graph, tree_edges, list(nodes))
        notes.append(_sink_note(sink, reason))
    parents = _parents_towards(sink, tree_edges, list(nodes))
    return Topology(parents, _further_links([*graph.links, *edges], parents), tuple(notes))


def _sink_note(sink: str, reason: str) -> str:
    return f"The sink is taken to be node {quoted(sink)}, because {reason}."


def _unlisted_sink_note(parents: dict[str, str]) -> list[str]:
    """Where no row is the sink's, it is the parent that has no row."""
    outside = {parent for parent in parents.values() if parent not in parents}
    if len(outside) != 1:
        return []
    sink = outside.pop()
    note = _sink_note(sink, "it is a parent and has none itself")
    children = [node for node, parent in parents.items() if parent == sink]
    if sink == "0" and len(children) == 1:
        note += f" If 0 stands for no parent, and {quoted(children[0])} is the sink, leave its parent empty."
    return [note]


def _inferred_sink(graph: Graph, edges: list[Pair], nodes: list[str]) -> tuple[str, str]:
    """The sink of a graph that states none, and the reason for choosing it."""
    if len(looped := {one for one, other in graph.edges if one == other}) == 1:
        return looped.pop(), "it is its own parent"
    tails, heads = {edge[0] for edge in edges}, {edge[1] for edge in edges}
    ends: dict[str, str] = {}
    if len(tails) == len(edges):
        ends |= {node: "the edges lead to it" for node in nodes if node in heads and node not in tails}
    if len(heads) == len(edges):
        ends |= {node: "the edges lead away from it" for node in nodes if node in tails and node not in heads}
    # Both ends of a chain qualify. Arrows are then taken to show the way that packets go.
    candidates = list(ends) if graph.directed and ends else nodes
    if named := [node for node in candidates if node.lower() in _SINK_NAMES]:
        return named[0], "of its name"
    if len(ends) == 1 or (ends and graph.directed):
        return next(iter(ends.items()))
    if first := [node for node in ("0", "1") if node in nodes]:
        return first[0], "the edges have no one direction and it has the lowest number"
    _parents_towards(nodes[0], edges, nodes)  # this refuses edges that are no tree, which matters more
    raise ValueError('the edges do not show which node is the sink; name that node "sink"')


def _parents_towards(sink: str, edges: list[Pair], nodes: list[str]) -> dict[str, str]:
    """Each node's neighbour on its one path to the sink."""
    if sink not in nodes:
        raise ValueError(f"the sink {quoted(sink)} is not among the nodes")
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    parents, pending = {sink: ""}, [sink]
    while pending:
        node = pending.pop()
        for other in neighbours[node]:
            if other not in parents:
                parents[other] = node
                pending.append(other)
            elif other != parents[node] and parents[other] != node:
                raise ValueError(
                    f"the edge between {quoted(node)} and {quoted(other)} closes a cycle, so the edges do "
                    "not say which parent a node uses; keep one edge for each node, and mark the others "
                    'as further links: style=dashed in DOT, or a "hears" list or column'
                )
    if apart := [node for node in nodes if node not in parents]:
        raise ValueError(f"no path leads from {listed(apart)} to the sink {quoted(sink)}")
    return {node: parents[node] for node in (sink, *nodes)}


def _further_links(links: Iterable[Pair], parents: dict[str, str]) -> tuple[Pair, ...]:
    """Each link once, whichever way it is written, and none that the tree already has."""
    known = {*parents, *parents.values()} - {""}
    found: dict[frozenset[str], Pair] = {}
    for one, other in links:
        if stranger := next((node for node in (one, other) if node not in known), None):
            raise ValueError(f"a link names node {quoted(stranger)}, which is not in the tree")
        if one != other and parents.get(one) != other and parents.get(other) != one:
            found.setdefault(frozenset((one, other)), (one, other))
    return tuple(found.values())


@lru_cache(maxsize=4096)
def name_stem(name: str) -> str | None:
    """The stem of "Parent ID" is "parent". A name with a digit has none, since it is a node's own."""
    if not words(name) or any(map(str.isdigit, name)):
        return None
    return "".join(word for word in words(name) if word not in _FILLER)


def role_of(name: str) -> str | None:
    """The key of NAMES that a name falls under."""
    return next((role for role, known in NAMES.items() if name_stem(name) in known), None)
