"""A guess at which of a log's lines are its packets, as a text for `match`."""

import re

from optimizer.inputs.logs.messages import NUMBER, WORD, Kind, Survey

_VERB = re.compile(r"(?i)\b(?:sen[dt]|recv|receiv|uplink|transmit|publish)")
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
# What mosquitto, Meshtastic and Zigbee2MQTT write once for each packet, whatever stands before it. By
# default mosquitto logs only connections, of which a sleeping node makes one for each report.
_KNOWN = ("Received PUBLISH", "Lora RX", "MQTT publish", "New client connected")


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
