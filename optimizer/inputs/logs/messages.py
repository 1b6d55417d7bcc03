"""A log's kinds of message, and a guess at which of them are its packets.

Two messages are of one kind when their first words are the same, numbers aside.
"""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from optimizer.inputs.clocks.stamps import shape_of
from optimizer.inputs.formats.table import LONGEST_CELL, tally
from optimizer.inputs.logs.prefixes import LogFormat

Kind = tuple[str, ...]  # the first words of a message
_WORDS, _CHARACTERS = 8, 200  # how much of a message is looked at
_MOST_KINDS = 2000
# Which lines of a kind are kept as its examples: the first few, and then ever fewer, for later wordings.
_EXAMPLES = {1, 2, 3, 4, 5, *(3**power for power in range(2, 9))}
# Values are not words, even if they are all letters, as the bytes of a hex dump may be.
_WORD = re.compile(r"\b(?!(?:[a-f]{2}){1,16}\b|nan\b|null\b|none\b|true\b|false\b)[^\W\d]+\b")
_NUMBER = re.compile(r"(?<!\w)-?\w*\d\w*(?:\.\d+)?")
_SENDER = re.compile(
    r"""(?i)(?<!\bto )\b(?:(?:from(?: node)?|topic)\b"?[ =:]+"""
    r"""|(?:fr|src|sender|node|mote|device|dev_?(?:eui|addr))"?(?:[=:] ?| (?=\d)))"""
    r"""(?:'([^']{1,100})'|"([^"]{1,100})"|\[?([\w!](?:[\w:./-]{0,100}\w)?))"""
)

_PACKET_VERB = re.compile(r"(?i)\b(?:sen[dt]|recv|rcv|rec\b|receiv|uplink|transmit|publish)")
_PACKET_NOUN = re.compile(r"(?i)\b(?:tx|rx|packet|pkt|frame)")
# The words of an error or a warning. Fields such as "errors=0" and "timeout: 100" do not count.
FAULT = re.compile(
    r"(?i)(?<![a-z])(?:err(?:ors?)?|warn(?:ing)?|wrn|crit(?:ical)?|fatal|fail[a-z]*|exception|unable|cannot"
    r"|can't|could ?n[o']t|not|no[ _]?ack|invalid|bad|denied|refused|rejected|drop(?:ped|ping)?|discard[a-z]*"
    r"""|lost|timed out|timeout(?!"?[=:]))(?![a-z])(?!"?[=: ] ?"?(?:0|none|null|false|ok)(?![\w.:]))"""
)
_FAULT_LEVEL = re.compile(r"(?i)(?:^|[\s\[])[EW](?:\]|: | \()")  # as in "E (1250)", "[W]" and "E: "
_CONTROL_TRAFFIC = {"beacon", "eb", "dio", "dis", "dao", "ack", "rpl", "keepalive", "ka"}
_CONTROL_TRAFFIC |= {"ping", "pingreq", "pingresp", "connack", "puback", "suback", "subscribe"}
_CONTROL_TRAFFIC |= {"command", "cmd", "control", "settings", "config"}
# What mosquitto, Meshtastic and Zigbee2MQTT write once for each packet. The last is for mosquitto's default
# level, which logs only connections: a sleeping node makes one for each report.
_KNOWN_PACKETS = ("Received PUBLISH", "Lora RX", "MQTT publish", "New client connected")


class Survey:
    """Counts the lines of a log by kind and by node. With a format, only lines with its prefix count."""

    def __init__(self, lines: Iterable[str], log_format: LogFormat | None) -> None:
        self.kinds: Counter[Kind] = Counter()
        self._nodes: Counter[str] = Counter()
        self._examples: dict[Kind, list[str]] = {}  # lines, with their prefixes
        self._first: dict[Kind, str] = {}  # the first message, without its prefix
        self._uncounted = 0
        has_nodes = log_format is not None and "node" in log_format.pattern.groupindex
        for line in lines:
            if not log_format:
                self._count(line, 0)
            elif prefix := log_format.match(line):
                self._count(line, prefix.end())
                node = has_nodes and log_format.node(prefix)[:60]
                if node and (len(self._nodes) < 10_000 or node in self._nodes):
                    self._nodes[node] += 1

    def _count(self, line: str, start: int) -> None:
        message = line[start : start + _CHARACTERS]
        kind = _kind(shape_of(message))
        if kind not in self.kinds and len(self.kinds) == _MOST_KINDS:
            self._uncounted += 1
            return
        self.kinds[kind] += 1
        if self.kinds[kind] in _EXAMPLES:
            self._first.setdefault(kind, message)
            self._examples.setdefault(kind, []).append(line[: start + _CHARACTERS])

    def overview(self) -> list[str]:
        """The commonest kinds and nodes with their counts, as lines to print."""
        shown: Counter[str] = Counter()
        for kind, label in self._labels().items():
            shown[label] += self.kinds[kind]
        return tally("Kinds of message", shown, self._uncounted) + tally("Nodes", self._nodes)

    def summary(self) -> str:
        """The commonest kinds, as part of a sentence."""
        labels = self._labels()
        common = [f"{labels[kind]!r} ({count:,})" for kind, count in self.kinds.most_common(3)]
        return ", ".join(common) + (", ..." if len(self.kinds) > 3 else "")

    def _labels(self) -> dict[Kind, str]:
        """Each kind's message in short. Those that begin alike end with the words that tell them apart."""
        alike: dict[str, list[Kind]] = {}
        for kind, message in self._first.items():
            alike.setdefault(" ".join(_NUMBER.sub("#", message).split())[:70], []).append(kind)
        labels = {}
        for start, kinds in alike.items():
            shared = set(kinds[0]).intersection(*kinds)
            for kind in kinds:
                own = " ".join(word for word in kind if word not in shared)
                labels[kind] = f"{start[:50]} ... {own[:30]}" if own else start
        return labels

    def likely_matches(self) -> list[str]:
        """Values for `match` that each keep a common kind of message and no fault, the likeliest first."""
        faults = self._faults()
        common = [kind for kind, count in self.kinds.most_common() if count > 1 and kind not in faults][:10]
        most = max((self.kinds[kind] for kind in common if _CONTROL_TRAFFIC.isdisjoint(kind)), default=0)

        def likelihood(kind: Kind) -> tuple[bool, int]:
            rare = 10 * self.kinds[kind] < most
            return _CONTROL_TRAFFIC.isdisjoint(kind), 0 if rare else likeness_to_packets(" ".join(kind))

        common.sort(key=likelihood, reverse=True)
        known = [text for text in _KNOWN_PACKETS if (kept := self._kept_by(text)) and faults.isdisjoint(kept)]
        return [*known[:1], *filter(None, (self._match_for(kind, faults) for kind in common[:3]))]

    def _faults(self) -> set[Kind]:
        """The kinds that are errors or warnings. A log level only shows that if some kinds lack it."""
        by_words, by_level = (
            {kind for kind, lines in self._examples.items() if any(map(sign.search, lines))}
            for sign in (FAULT, _FAULT_LEVEL)
        )
        return by_words | by_level if len(by_level) < len(self.kinds) else by_words

    def _kept_by(self, match: str) -> set[Kind]:
        text = match.casefold()
        return {kind for kind, lines in self._examples.items() if any(text in x.casefold() for x in lines)}

    def _match_for(self, kind: Kind, faults: set[Kind]) -> str:
        """The piece of a message that keeps all lines of its kind, no fault, and the fewest other lines."""
        runs = [run for run in _NUMBER.split(self._first[kind]) if _WORD.search(run.lower())]
        pieces = [piece for run in runs for piece in re.split(r"[\]:>]\s+|\s\s+|\t", run)]
        # Of texts that keep equally few lines, the first wins, so the most readable ones come first.
        pieces.sort(key=lambda x: (bool(FAULT.search(x)), not likeness_to_packets(x), -len(x)))
        texts = [piece.strip(" ,;:=()[]<>-.#'\"") for piece in pieces] + [x.strip(" -") for x in runs] + runs
        lines = [line.casefold() for line in self._examples[kind]]
        usable = [
            text
            for text in (text[:50] for text in texts)
            if len(text.strip()) > 1 and text.isprintable() and all(text.casefold() in x for x in lines)
        ]
        kept = {text: kinds for text in usable[:20] if faults.isdisjoint(kinds := self._kept_by(text))}
        return min(kept, key=lambda text: sum(self.kinds[other] for other in kept[text]), default="")


@lru_cache(maxsize=4096)
def _kind(shape: str) -> Kind:
    """Letters that touch a digit, as in "0x1a" or "12ms", are part of the number."""
    return tuple(_WORD.findall(re.sub(r"(?<=0)[^\W\d]+|[^\W\d]+(?=0)", "0", shape.lower()))[:_WORDS])


def sender(message: str) -> str:
    """The node that a message names, as in "from mote1", "src=0x1a" or "topic 'farm/1'", or ""."""
    found = _SENDER.search(message[:LONGEST_CELL])
    # A client's port is dropped, since it changes with each connection.
    return re.sub(r":\d{5}$", "", "".join(found.groups(""))) if found else ""


def likeness_to_packets(text: str) -> int:
    """From 0 to 3. A verb counts for more than a noun, since lines of statistics mention packets too."""
    return 2 * bool(_PACKET_VERB.search(text)) + bool(_PACKET_NOUN.search(text))
