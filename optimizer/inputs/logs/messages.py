"""Kinds of message. Two messages are of one kind when their first words are the same, numbers aside."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from optimizer.inputs.clocks.shapes import shape_of
from optimizer.inputs.formats.table import CELL, tally
from optimizer.inputs.logs.prefixes import LogFormat

Kind = tuple[str, ...]
_WORDS, _WIDTH, _MOST_KINDS, _EXAMPLES = 8, 200, 2000, 5
_LATER_EXAMPLES = {3**power for power in range(2, 9)}
# Bytes of a dump and parts of an address may happen to be all letters.
WORD = re.compile(r"\b(?!(?:[a-f]{2}){1,16}\b|nan\b|null\b|none\b|true\b|false\b)[^\W\d]+\b")
NUMBER = re.compile(r"(?<!\w)-?\w*\d\w*(?:\.\d+)?")
_SENDER = re.compile(
    r"""(?i)(?<!\bto )\b(?:(?:from(?: node)?|topic)\b"?[ =:]+"""
    r"""|(?:fr|src|sender|node|mote|dev_?(?:eui|addr))"?(?:[=:] ?| (?=\d)))"""
    r"""(?:'([^']{1,100})'|"([^"]{1,100})"|\[?([\w!](?:[\w:./-]{0,100}\w)?))"""
)


@dataclass
class Survey:
    """What the lines of a log say. `examples` has a few lines of each kind, and their messages."""

    kinds: Counter[Kind] = field(default_factory=Counter)
    nodes: Counter[str] = field(default_factory=Counter)
    examples: dict[Kind, list[tuple[str, str]]] = field(default_factory=dict)
    others: int = 0

    def overview(self) -> list[str]:
        """The commonest kinds and nodes with their counts, as lines to print."""
        shown: Counter[str] = Counter()
        for kind, label in self._labels().items():
            shown[label] += self.kinds[kind]
        return tally("Kinds of message", shown, self.others) + tally("Nodes", self.nodes)

    def summary(self) -> str:
        """The commonest kinds, within a sentence."""
        labels = self._labels()
        common = [f"{labels[kind]!r} ({count:,})" for kind, count in self.kinds.most_common(3)]
        return ", ".join(common) + (", ..." if len(self.kinds) > 3 else "")

    def _labels(self) -> dict[Kind, str]:
        """Each kind's message in short. Those that begin alike end with the words that tell them apart."""
        alike: dict[str, list[Kind]] = {}
        for kind, examples in self.examples.items():
            alike.setdefault(" ".join(NUMBER.sub("#", examples[0][1]).split())[:70], []).append(kind)
        labels = {}
        for start, kinds in alike.items():
            shared = set(kinds[0]).intersection(*kinds)
            for kind in kinds:
                own = " ".join(word for word in kind if word not in shared)
                labels[kind] = f"{start[:50]} ... {own[:30]}" if own else start
        return labels


def survey(lines: Iterable[str], log_format: LogFormat | None) -> Survey:
    """Count the lines that have the format's prefix. With no format, a whole line is its message."""
    found = Survey()
    has_nodes = log_format is not None and "node" in log_format.pattern.groupindex
    for line in lines:
        start = 0
        if log_format:
            if not (prefix := log_format.match(line)):
                continue
            start = prefix.end()
            if has_nodes and prefix["node"] and (len(found.nodes) < 10_000 or prefix["node"] in found.nodes):
                found.nodes[log_format.node_prefix + prefix["node"][:60]] += 1
        message = line[start : start + _WIDTH]
        kind = _kind(shape_of(message))
        if kind not in found.kinds and len(found.kinds) == _MOST_KINDS:
            found.others += 1
            continue
        found.kinds[kind] += 1
        # The first few lines, and then ever fewer, so that later wordings are among them.
        if (count := found.kinds[kind]) <= _EXAMPLES or count in _LATER_EXAMPLES:
            found.examples.setdefault(kind, []).append((line[: start + _WIDTH], message))
    return found


def sender(message: str) -> str:
    """Whose packet a message says it is, as by "from mote1", "src=0x1a" or "topic 'farm/1'", if it does."""
    found = _SENDER.search(message[:CELL])
    # A client's port changes with each connection.
    return re.sub(r":\d{5}$", "", "".join(found.groups(""))) if found else ""


@lru_cache(maxsize=4096)
def _kind(shape: str) -> Kind:
    return tuple(WORD.findall(re.sub(r"(?<=0)[^\W\d]+|[^\W\d]+(?=0)", "0", shape.lower()))[:_WORDS])
