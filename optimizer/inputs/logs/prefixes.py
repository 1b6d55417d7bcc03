"""The table of log formats. Each is a prefix with a line's time, and perhaps its node, before the message."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from optimizer.inputs.clocks.stamps import MONTHS
from optimizer.inputs.formats.table import Remarks


@dataclass(frozen=True)
class LogFormat:
    """`unit` is that of the numbers, where the format fixes it. `usual` are the options to offer where not.

    A prefix that is not `telling` also fits some tables, which are read as tables. Where there
    is a `sign`, some line must contain it. `time` joins the prefix's groups in a form that a clock reads.
    """

    name: str
    prefix: str
    unit: str | None = None
    usual: Mapping[str, object] = field(default_factory=dict)
    telling: bool = True
    time: str = "{time}"
    base: int = 10
    yearless: bool = False
    node_prefix: str = ""
    sign: str = ""

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        # SEGGER's viewer puts the terminal's number before whatever the firmware prints.
        terminal = r"[\s\ufeff]*+(?P<terminal>\d\d?> *+)?"
        return re.compile(rf"{terminal}(?:{self.prefix})\s*+", re.IGNORECASE | re.ASCII)

    def match(self, line: str) -> re.Match[str] | None:
        """The line's prefix. Only its start is looked at, which bounds the time that a long line takes."""
        return self.pattern.match(line, 0, 400)


class Yearless:
    """Syslog's "Jun  1 10:00:00" as seconds. A month far before the last one is in the next year."""

    _DAYS_BEFORE = (0, *accumulate((31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30)))
    _DOUBT = "The log has no year and passes the end of February, which was taken to have 28 days."

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._month: int | None = None
        self._year = 1000  # the day on which it began, from any origin
        self._leap = False

    def seconds(self, time: str) -> str:
        name, day, clock = time.split()
        month, warnings = MONTHS.index(name.lower()), self._remarks.warnings
        last = month if self._month is None else self._month
        self._month = month
        if month - last < -3:
            self._year, self._leap, last = self._year + 365 + self._leap, False, 0
        elif month - last == 11:  # a line from December, just after one from January
            self._year, self._leap, last = self._year - 365, False, month
        self._leap |= (month, int(day)) == (1, 29)
        if min(month, last) <= 1 < max(month, last) and not self._leap and self._DOUBT not in warnings:
            warnings.append(self._DOUBT)
        days = self._year + self._DAYS_BEFORE[month] + (self._leap and month > 1) + int(day)
        return f"{((days * 24 + int(clock[:2])) * 60 + int(clock[3:5])) * 60 + int(clock[6:8])}{clock[8:]}"


_TIME_OF_DAY = r"\d{1,6}:\d\d:\d\d(?:\.\d{1,9}|,\d{3}(?:\d{3})?)?(?: [ap]m\b)?"
_DATE = r"(?:\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d?[-/ ][a-z]{3}[-/ ]\d{4})"
_AFTER_DATE = (
    rf"(?:[T_]|,? +){_TIME_OF_DAY}|[T_]\d\d-\d\d-\d\d(?:\.\d{{1,9}})?"  # a file's name has no colons
)
_DATED = rf"{_DATE}(?:{_AFTER_DATE})(?:Z| UTC| ?[-+]\d\d:?[0-4][05]\b)?"
_YEARLESS = rf"(?:{'|'.join(MONTHS)}) +\d\d? \d\d:\d\d:\d\d(?:\.\d{{1,9}})?"
_UPTIME = r"\d{1,6}(?::\d\d){1,2}[.,]\d{1,9}"
_LEVELS = "(?:debug|info|warn(?:ing)?|error|critical)"
_LEVEL = rf"\[?{_LEVELS} *\]?(?:[-:| ]+[a-z_][\w.]{{0,60}})??[-:| ]+"
# The time of day is ??:??:?? until the clock is set, so the uptime after it is read.
_MESHTASTIC = r"[\d?]{2}(?::[\d?]{2}){2} (?P<time>\d{1,9}(?:\.\d+)?)(?= )"
_PRIORITY = r"(?:<\d{1,3}>(?:1 )?)?"

# Of those that fit equally many lines, the first wins.
FORMATS = (
    LogFormat("Cooja", rf"(?P<time>{_UPTIME}|\d{{1,18}})[\s:]+ID:(?P<node>\d+)\b:?", usual={"unit": "ms"}),
    LogFormat(
        "Cooja",
        rf"(?P<time>{_UPTIME}|(?!\d\d?:\d\d[:.]\d\d)\d{{1,18}}):(?P<node>\d{{1,5}}):",
        usual={"unit": "us"},
    ),
    LogFormat(
        "Cooja",  # a short number before a longer one is a count before a time
        r"(?P<time>\d{3,18}|\d\d?(?=\s\d\d?\s))\s(?:node-)?(?P<node>\d{1,3})\s(?=[\[a-z])",
        usual={"unit": "us"},
        telling=False,
    ),
    LogFormat("IoT-LAB", r"(?P<time>\d{9,10}\.\d+);(?P<node>[a-z][\w-]{0,40}-\d[\w.-]*);", unit="s"),
    LogFormat("IoT-LAB", r"(?P<time>\d{9,10}\.\d+);(?P<node>[\w.-]+);(?=[\[a-z])", unit="s", telling=False),
    LogFormat(
        "Zephyr",
        rf"(?:\w+:~\$ )?\[(?P<time>(?:{_DATE} )?\d{{2,6}}:\d\d:\d\d\.\d{{3}}),(?P<us>\d{{3}})\]",
        time="{time}{us}",
    ),
    LogFormat("ESP-IDF", rf"[EWIDV] ?\((?P<time>\d{{1,18}}|{_DATED}|{_TIME_OF_DAY})\)", unit="ms"),
    LogFormat("Arduino for ESP32", r"\[ *(?P<time>\d{1,18})\](?=\[[EWIDV]\])", unit="ms"),
    LogFormat(
        "Arduino's serial monitor", r"(?P<time>\d\d?:\d\d:\d\d)[.:,](?P<ms>\d{3}) -?>", time="{time}.{ms}"
    ),
    LogFormat("Meshtastic", rf"(?:trace|debug|info|warn|error|crit) {{1,2}}\| {_MESHTASTIC}", unit="s"),
    LogFormat("Meshtastic", rf"(?:[a-z]{{4,5}}\W+?)?{_MESHTASTIC}", unit="s", sign="??:??:??"),
    LogFormat(
        "time first",  # as C's ctime writes it
        r"\[?[a-z]{3} (?P<day>[a-z]{3} +\d\d?) (?P<time>\d\d:\d\d:\d\d) (?P<year>\d{4})\b\]?:?",
        time="{day} {year} {time}",
    ),
    LogFormat(
        "syslog",
        rf"{_PRIORITY}(?P<time>{_YEARLESS})(?:: | (?P<node>[^\s:]+(?= ))?)",
        unit="s",
        yearless=True,
    ),
    LogFormat(
        "syslog",
        rf"{_PRIORITY}(?=\S+T)(?P<time>{_DATED}) (?!{_LEVEL})(?P<node>[\w.-]+) (?=\S+: |\S+ \S+ \S+ [-\[])",
    ),
    LogFormat("Python logging", rf"(?:{_LEVEL})?\[(?P<time>{_DATED})\]:?"),
    LogFormat("Python logging", rf"(?P<time>{_DATE} \d\d:\d\d:\d\d,\d{{3}})\b(?=.{{0,60}}?\b{_LEVELS}\b)"),
    LogFormat("Python logging", rf"(?:{_LEVEL})?(?P<time>{_DATED})(?:[:|]|(?=\s))", telling=False),
    LogFormat("mosquitto", rf"(?:[\w.-]{{1,60}} +\| +)?(?P<time>\d{{10}}(?:\.\d+)?|{_DATED}):(?=\s)"),
    LogFormat(
        "time after a label", rf'(?:time ?stamp|(?:date ?)?time|date|ts) ?[=:] *"?(?P<time>{_DATED})"?[ ,;|]*'
    ),
    LogFormat("time in brackets", rf"\[ *(?P<time>{_TIME_OF_DAY}|{_UPTIME}|\d{{1,19}}(?:\.\d+)?) *\]:?"),
    LogFormat("time first", rf"(?P<time>{_TIME_OF_DAY}|{_UPTIME})(?::|(?=\s))", telling=False),
    LogFormat(
        "time first",  # an epoch time, before anything but IoT-LAB's or Cooja's node
        r"(?P<time>\d{10}(?:\d{3}|\.\d+)?)[\s;]\s*(?![\w.-]+;|ID:\d)(?=[\[a-z])",
        telling=False,
    ),
    LogFormat(
        "SEGGER RTT",
        r"(?(terminal)|(?!))(?P<time>\d{1,18}(?:\.\d+)?)(?![\w.])",
        usual={"unit": "ms"},
    ),
    LogFormat(
        "Contiki TSCH",
        r".{0,200}?\{asn[ -](?P<time>[0-9a-f]{1,2}\.[0-9a-f]{1,8})\b[^}]{0,80}\}"
        r"(?=(?:.{0,40}? LL-(?P<node>[0-9a-f]{4})->)?)",
        unit="slots",
        usual={"slot_duration": "10ms"},
        base=16,
        node_prefix="0x",
    ),
)


def recognise(lines: list[str], *, slots: bool = False) -> LogFormat | None:
    """The format that fits most of some lines. With `slots`, one that counts slots is preferred.

    A telling prefix needs only a tenth of the lines, since banners and dumps come between them.
    """
    best, most = None, 0
    for candidate in FORMATS:
        count = sum(1 for line in lines if candidate.match(line))
        if count == 0 or count < len(lines) / (10 if candidate.telling else 2):
            continue
        if not any(candidate.sign in line for line in lines):
            continue
        if slots and candidate.unit == "slots":
            return candidate
        if count > most:
            best, most = candidate, count
    return best
