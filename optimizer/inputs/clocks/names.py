"""What a column's name says: that it is a clock, and in which unit."""

import re
import unicodedata
from functools import lru_cache

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
NANOSECONDS |= {"min": 60 * 10**9, "h": 3600 * 10**9, "days": 86_400 * 10**9}
_SPELLINGS = {
    "ns": "ns nsec nano nanos nanosec nanosecond",
    "us": "us usec micro micros microsec microsecond",
    "ms": "ms msec milli millis millisec millisecond",
    "s": "s sec second",
    "min": "min minute",
    "h": "h hr hour",
    "days": "d day",
    "slots": "slot timeslot asn tick jiffies cycle",
}
_UNITS = {
    word + end: unit for unit, words in _SPELLINGS.items() for word in words.split() for end in ("", "s")
}
del _UNITS["ss"]  # as in hh:mm:ss
_CLOCK = re.compile(
    r"(rx|tx|recv|send|sim|up|unix|epoch|date|arrival|event|log|sys)?(time|timestamp|stamp)s?"
    r"|t|ts|epoch|unix|utc|date|clock|elapsed|arrivals?|zeit|zeitstempel|temps|tiempo|tempo|tijd"
)
_MICRO = str.maketrans("μΜ", "uU")  # Greek mu, which is also what upper() makes of µ
_COUNTER = re.compile(
    r"fcnt(up)?|(seq|sequence)(no|nr|num|number|id)?|counter|(packet|pkt|frame|msg|message)(id|no|num|number|counter)"
)
_SPAN = re.compile(r"delta|diff|gaps?|inter|interval|interarrival|iat|latency|delay|duration|air|rtt|zone")


def words(name: str) -> list[str]:
    """The words of "rxTime_µs": rx, time, us."""
    plain = unicodedata.normalize("NFKC", name[:200].replace("Âµ", "µ")).translate(_MICRO)
    plain = re.sub(r"\b([mun])S(ec)?\b", r"\1s", plain.replace("_", " "))
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


def unit_named(text: str) -> str | None:
    """The unit that the whole text spells, such as "us" for "[µs]"."""
    return None if re.search(r"\d", text) else _UNITS.get("".join(words(text)))


def units_in(name: str) -> set[str]:
    """The units that a name mentions. "time of day" has none, and "time_milli_seconds" has only ms."""
    text = re.sub(r"\b(milli|micro|nano) sec", r"\1sec", " ".join(words(name)))
    text = re.sub(r"\b(ms|us|ns|s|sec|seconds|time) of \w+", r"\1", text)
    text = re.sub(r"\b(time|timestamp|epoch)(ms|us|ns|millis|micros|nanos)\b", r"\1 \2", text)
    return {_UNITS[word] for word in text.split() if word in _UNITS}


def has_unknown_unit(name: str) -> bool:
    """Whether a name has brackets or a factor that might be a unit, as "time [1/32768]" and "t_10ms" do."""
    if re.search(r"\d ?(ms|us|µs|ns|s)\b|\ufffd|\?s", name):
        return True
    bracket = re.search(r"[(\[](.+)[)\]]", name[:200])
    return bool(bracket and not units_in(name) and not re.search(r"(?i)utc|gmt|local|rel|abs", bracket[1]))


def is_date_name(name: str) -> bool:
    """Whether the name is that of a calendar date, which a time of day may complete."""
    return not {"date", "day", "datum", "jour", "fecha"}.isdisjoint(words(name))


def is_counter_name(name: str) -> bool:
    """Whether the name is that of a packet's sequence number: "fCnt", "seq_no", "uplink.packet_id"."""
    return _COUNTER.fullmatch("".join(words(name.rpartition(".")[2]))) is not None


def is_duration_name(name: str) -> bool:
    """Whether the name is that of a length of time, such as "delta_time", and not of an instant."""
    return any(map(_SPAN.fullmatch, words(name)))


@lru_cache(maxsize=4096)
def is_clock_name(name: str) -> bool:
    """Whether the name is that of an instant: "time", "rx_ts", "created_at", "millis"."""
    parts = words(name)
    if not parts or is_duration_name(name):
        return False
    bare_unit = len(parts) == 1 and units_in(name) & {"s", "ms", "us", "ns"}
    return bool(any(map(_CLOCK.fullmatch, parts)) or parts[1:][-1:] == ["at"] or bare_unit) or (
        parts[0].startswith(("time", "epoch")) and bool(units_in(name) - {"slots"})
    )
