"""The routing tree, and the further links between nodes that hear each other.

Radios are numbered as in `parents`: 0 is the sink, and the nodes count from 1. An array with an entry for
each node leaves out the sink, so node n has the index n - 1.
"""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from objectives.declaration.kinds import Kind, ListOf, Number, ParameterError, ReadUnit, brief, fold, is_list

MOST_NODES = 10_000
_MOST_LINKS = 1_000_000


@dataclass(frozen=True)
class Tree:
    """`parents` has each node's parent. `names`, if there are any, has each radio's name."""

    parents: tuple[int, ...]
    names: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.parents)

    def name(self, node: int) -> str | int:
        return self.names[node] if self.names else node

    def plain(self) -> Any:
        if self.names is None:
            return list(self.parents)
        return {self.names[0]: "", **{name: self.names[up] for name, up in zip(self.names[1:], self.parents)}}

    @property
    def node_names(self) -> list[str | int]:
        return [self.name(node) for node in range(1, len(self) + 1)]

    @cached_property
    def parent_array(self) -> np.ndarray:
        return np.array(self.parents, dtype=np.int64)

    @cached_property
    def order(self) -> np.ndarray:
        """The nodes' indices in post-order, children first. Nodes cut off from the sink are missing."""
        children: list[list[int]] = [[] for _ in range(len(self) + 1)]
        for node, parent in enumerate(self.parents, start=1):
            children[parent].append(node)
        found, pending = [], list(children[0])
        while pending:
            found.append(pending.pop())
            pending += children[found[-1]]
        return np.array(found[::-1], dtype=np.int64) - 1

    @cached_property
    def depths(self) -> np.ndarray:
        """Each node's hops to the sink."""
        hops = [0] * (len(self) + 1)
        for node in self.order[::-1].tolist():
            hops[node + 1] = hops[self.parents[node]] + 1
        return np.array(hops[1:])

    def gathered(self, own: Any) -> np.ndarray:
        """Each node's value plus those of its descendants."""
        totals = [0, *np.broadcast_to(own, len(self)).tolist()]
        for node in self.order.tolist():
            totals[self.parents[node]] += totals[node + 1]
        return np.array(totals[1:])


class Parents(Kind):
    """A list of parents, or a table from each node's name to its parent's."""

    takes_list = True

    def parse(self, raw: Any, read: ReadUnit = None) -> Tree:
        if isinstance(raw, Mapping):
            tree = _named({str(node): str(parent) for node, parent in raw.items()})
        else:
            tree = Tree(ListOf(Number(high=1e9, integer=True), MOST_NODES).parse(raw, read))
        for node, parent in enumerate(tree.parents, start=1):
            if parent > len(tree):
                raise ParameterError(f"node {node} is an orphan: its parent {parent} is not in the tree")
        if len(tree.order) < len(tree):
            node = min(set(range(len(tree))) - set(tree.order.tolist())) + 1
            path: dict[int, int] = {}
            while node not in path:
                path[node], node = len(path), tree.parents[node - 1]
            cycle = [str(tree.name(step)) for step in [*list(path)[path[node] :], node]]
            raise ParameterError(f"nodes {' -> '.join(cycle[:20])} form a cycle, and never reach the sink")
        return tree

    def describe(self) -> str:
        return 'a list with the parent of node 1, 2, ... (0 is the sink), or { file = "tree.csv" }'


def _named(parents: dict[str, str]) -> Tree:
    """The sink is the node that has no parent, or else a parent that is not listed as a node."""
    # Files write "no parent" in several ways. `fold` turns "-" and "-1" into "_" and "_1".
    roots = [node for node, parent in parents.items() if fold(parent) in ("", "_", "_1", "none")]
    roots = roots or [node for node, parent in parents.items() if node == parent == "0"]
    nodes = {node: parent for node, parent in parents.items() if node not in roots[:1]}
    if not 1 <= len(nodes) <= MOST_NODES:
        raise ParameterError(
            f"the tree has {len(nodes):,} nodes; it needs 1, and the limit is {MOST_NODES:,}"
        )
    outside = [parent for parent in nodes.values() if parent not in nodes]
    sink = next(iter([*roots, *(name for name in outside if fold(name) in ("0", "sink")), *outside]), "0")
    for node, parent in nodes.items():
        if parent != sink and parent not in nodes:
            lack = f"its parent `{parent[:60]}` is not in the tree" if parent else "it has no parent"
            raise ParameterError(f"node `{node[:60]}` is an orphan: {lack} (the sink is `{sink[:60]}`)")
    # If all names are numbers, values per node follow those numbers and not the order of the table.
    if all(node.isascii() and node.isdigit() and len(node) < 20 for node in nodes):
        nodes = dict(sorted(nodes.items(), key=lambda pair: int(pair[0])))
    names = (sink, *nodes)
    number = {name: place for place, name in enumerate(names)}
    numbered = names == tuple(map(str, range(len(names))))
    return Tree(tuple(number[parent] for parent in nodes.values()), None if numbered else names)


class _Pair(Kind):
    def parse(self, raw: Any, read: ReadUnit = None) -> tuple[str | int, ...]:
        named = is_list(raw) and all(isinstance(end, str | numbers.Integral) for end in raw)
        if not named or len(raw) != 2:
            raise ParameterError(f"must be two nodes, such as [1, 2], not {brief(raw)}")
        return tuple(str(end) if isinstance(end, str) else int(end) for end in raw)


class Links(Kind):
    """Pairs of nodes, by name or by number."""

    takes_list = True

    def parse(self, raw: Any, read: ReadUnit = None) -> tuple[Any, ...]:
        return ListOf(_Pair(), _MOST_LINKS, shortest=0).parse(raw, read)

    def describe(self) -> str:
        return "a list of pairs of node names or numbers"


def numbered_links(tree: Tree, links: tuple[tuple[str | int, ...], ...] | None) -> list[list[int]]:
    """The `links` as pairs of radios' numbers. It raises if one names an unknown node, or one node twice."""
    if not links:
        return []
    names = [str(tree.name(radio)) for radio in range(len(tree) + 1)]
    exact = {name: radio for radio, name in enumerate(names)}
    loose = {fold(name): radio for name, radio in exact.items()}
    # Where the names are themselves numbers, a number is a name and never a place in the list.
    by_place = not any(name.isdigit() for name in names[1:])

    def number(end: str | int) -> int:
        if str(end) in exact:
            return exact[str(end)]
        if fold(end) in loose:
            return loose[fold(end)]
        if by_place and isinstance(end, int) and 0 <= end <= len(tree):
            return end
        raise ParameterError(f"`links` has the node {brief(end)}, which is not in `parents`")

    numbered = [[number(end) for end in link] for link in links]
    for one, other in numbered:
        if one == other:
            raise ParameterError(f"`links` joins node {names[one][:60]} to itself")
    return numbered
