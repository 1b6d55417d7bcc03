"""A log's kinds of message, and a guess at which are its packets.

Two messages are of one kind when their first words are the same, numbers aside.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from optimizer.inputs.clocks.stamps import shape_of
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
    r"""|(?:fr|src|sender|node|mote|device|dev_?(?:eui|addr))"?(?:[=:] ?| (?=\d)))"""
    r"""(?:'([^']{1,100})'|"([^"]{1,100})"|\[?([\w!](?:[\w:./-]{0,100}\w)?))"""
)

_VERB = re.compile(r"(?i)\b(?:sen[dt]|recv|rcv|rec\b|receiv|uplink|transmit|publish)")
_NOUN = re.compile(r"(?i)\b(?:tx|rx|packet|pkt|frame)")
# A field such as "errors=0" or "timeout: 100" is no fault.
FAULT = re.compile(
    r"(?i)(?<![a-z])(?:err(?:ors?)?|warn(?:ing)?|wrn|crit(?:ical)?|fatal|fail[a-z]*|exception|unable|cannot"
    r"|can't|could ?n[o']t|not|no[ _]?ack|invalid|bad|denied|refused|rejected|drop(?:ped|ping)?|discard[a-z]*"
    r"""|lost|timed out|timeout(?!"?[=:]))(?![a-z])(?!"?[=: ] ?"?(?:0|none|null|false|ok)(?![\w.:]))"""
)
# A level as one letter: "E (1250)", "[W]" or "E: ".
_FAULT_LEVEL = re.compile(r"(?i)(?:^|[\s\[])[EW](?:\]|: | \()")
_CONTROL_TRAFFIC = {"beacon", "eb", "dio", "dis", "dao", "ack", "rpl", "keepalive", "ka"}
_CONTROL_TRAFFIC |= {"ping", "pingreq", "pingresp", "connack", "puback", "suback", "subscribe"}
_CONTROL_TRAFFIC |= {"command", "cmd", "control", "settings", "config"}
# What mosquitto, Meshtastic and Zigbee2MQTT write once for each packet, whatever stands before it. By
# default mosquitto logs only connections, of which a sleeping node makes one for each report.
_KNOWN = ("Received PUBLISH", "Lora RX", "MQTT publish", "New client connected")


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


def likeness_to_packets(text: str) -> int:
    """From 0 to 3. A verb counts for more, since statistics speak of packets too."""
    return 2 * bool(_VERB.search(text)) + bool(_NOUN.search(text))


def likely_matches(found: Survey) -> list[str]:
    """Texts that each pick out a common kind of message and no fault, the likeliest first."""
    faults = _faults(found)
    common = [kind for kind, count in found.kinds.most_common() if count > 1 and kind not in faults][:10]
    most = max((found.kinds[kind] for kind in common if _CONTROL_TRAFFIC.isdisjoint(kind)), default=0)

    def likelihood(kind: Kind) -> tuple[bool, int]:
        rare = 10 * found.kinds[kind] < most
        return _CONTROL_TRAFFIC.isdisjoint(kind), 0 if rare else likeness_to_packets(" ".join(kind))

    common.sort(key=likelihood, reverse=True)
    known = [text for text in _KNOWN if (kinds := _having(text, found)) and faults.isdisjoint(kinds)][:1]
    return [*known, *filter(None, (_telltale(kind, found, faults) for kind in common[:3]))]


def _faults(found: Survey) -> set[Kind]:
    """The kinds that are errors, warnings or failures. A level that every line has says nothing."""
    worded, levelled = (
        {kind for kind, examples in found.examples.items() if any(sign.search(line) for line, _ in examples)}
        for sign in (FAULT, _FAULT_LEVEL)
    )
    return worded | levelled if len(levelled) < len(found.kinds) else worded


def _having(text: str, found: Survey) -> set[Kind]:
    text = text.casefold()
    return {
        kind for kind, lines in found.examples.items() if any(text in line.casefold() for line, _ in lines)
    }


def _telltale(kind: Kind, found: Survey, faults: set[Kind]) -> str:
    """The piece of text between numbers that all of this kind have, no fault, and the fewest other lines."""
    runs = [run for run in NUMBER.split(found.examples[kind][0][1]) if WORD.search(run.lower())]
    pieces = [piece for run in runs for piece in re.split(r"[\]:>]\s+|\s\s+|\t", run)]
    pieces.sort(key=lambda piece: (bool(FAULT.search(piece)), not likeness_to_packets(piece), -len(piece)))
    texts = [piece.strip(" ,;:=()[]<>-.#'\"") for piece in pieces] + [x.strip(" -") for x in runs] + runs
    own = [line.casefold() for line, _ in found.examples[kind]]
    usable = [
        text
        for text in (text[:50] for text in texts)
        if len(text.strip()) > 1 and text.isprintable() and all(text.casefold() in line for line in own)
    ]
    picked = {text: kinds for text in usable[:20] if faults.isdisjoint(kinds := _having(text, found))}
    return min(picked, key=lambda text: sum(found.kinds[other] for other in picked[text]), default="")
