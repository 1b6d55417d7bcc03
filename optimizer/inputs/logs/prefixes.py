"""The table of log formats. Each is a prefix with a line's time, and perhaps its node, before the message."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from optimizer.inputs.clocks.stamps import MONTHS
from optimizer.inputs.formats.table import LONGEST_CELL
from optimizer.inputs.source import Options, Remarks


@dataclass(frozen=True)
class LogFormat:
    name: str
    prefix: str  # a regular expression with the group `time`, and perhaps `node`
    unit: str | None = None  # of a time that is a number, where the format fixes it
    usual: Options = field(default_factory=dict)  # the unit or slot duration to offer where it does not
    distinctive: bool = True  # if not, the prefix also fits the rows of some tables
    time: str = "{time}"  # joins the prefix's groups into a time that a `Clock` can read
    base: int = 10
    yearless: bool = False
    node_prefix: str = ""
    must_contain: str = ""  # a text that at least one line of the log must have

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        # SEGGER's viewer puts the terminal's number before whatever the firmware prints.
        terminal = r"[\s\ufeff]*+(?P<terminal>\d\d?> *+)?"
        return re.compile(rf"{terminal}(?:{self.prefix})\s*+", re.IGNORECASE | re.ASCII)

    def match(self, line: str) -> re.Match[str] | None:
        """The line's prefix. Only its start is looked at, which bounds the time that a long line takes."""
        return self.pattern.match(line, 0, 400)

    def node(self, prefix: re.Match[str]) -> str:
        return self.node_prefix + prefix["node"][:LONGEST_CELL] if prefix["node"] else ""


class SyslogCalendar:
    """Turns syslog's times, such as "Jun  1 10:00:00", into seconds. They have no year, so it is inferred."""

    _DAYS_BEFORE = (0, *accumulate((31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30)))
    _DOUBT = "The log has no year and passes the end of February, which was taken to have 28 days."

    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._month: int | None = None  # of the line before, with 0 for January
        self._new_year = 1000  # the day on which this year began; the origin keeps all times positive
        self._leap = False  # whether this year has had a line on 29 February

    def seconds(self, time: str) -> str:
        name, day, clock = time.split()
        month, warnings = MONTHS.index(name.lower()), self._remarks.warnings
        last = month if self._month is None else self._month
        self._month = month
        if month - last < -3:  # too far back for lines that are merely out of order
            self._new_year, self._leap, last = self._new_year + 365 + self._leap, False, 0
        elif month - last == 11:  # a late line from December, just after one from January
            self._new_year, self._leap, last = self._new_year - 365, False, month
        self._leap |= (month, int(day)) == (1, 29)
        if min(month, last) <= 1 < max(month, last) and not self._leap and self._DOUBT not in warnings:
            warnings.append(self._DOUBT)
        days = self._new_year + self._DAYS_BEFORE[month] + (self._leap and month > 1) + int(day)
        return f"{((days * 24 + int(clock[:2])) * 60 + int(clock[3:5])) * 60 + int(clock[6:8])}{clock[8:]}"


_TIME_OF_DAY = r"\d{1,6}:\d\d:\d\d(?:\.\d{1,9}|,\d{3}(?:\d{3})?)?(?: [ap]m\b)?"
_DATE = r"(?:\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d?[-/ ][a-z]{3}[-/ ]\d{4})"
_TIME_IN_FILE_NAME = r"[T_]\d\d-\d\d-\d\d(?:\.\d{1,9})?"
_DATED = rf"{_DATE}(?:(?:[T_]|,? +){_TIME_OF_DAY}|{_TIME_IN_FILE_NAME})(?:Z| UTC| ?[-+]\d\d:?[0-4][05]\b)?"
_YEARLESS = rf"(?:{'|'.join(MONTHS)}) +\d\d? \d\d:\d\d:\d\d(?:\.\d{{1,9}})?"
_UPTIME = r"\d{1,6}(?::\d\d){1,2}[.,]\d{1,9}"
_LEVELS = "(?:debug|info|warn(?:ing)?|error|critical)"
_LEVEL = rf"\[?{_LEVELS} *\]?(?:[-:| ]+[a-z_][\w.]{{0,60}})??[-:| ]+"
# The time of day is ??:??:?? until the clock is set, so the uptime after it is read.
_MESHTASTIC = r"[\d?]{2}(?::[\d?]{2}){2} (?P<time>\d{1,9}(?:\.\d+)?)(?= )"
_PRIORITY = r"(?:<\d{1,3}>(?:1 )?)?"  # syslog's "<34>", with or without its version
_IOT_LAB = r"(?P<time>\d{9,10}\.\d+)"

# Of formats that fit equally many lines, the first wins. So a TSCH log inside Cooja's has Cooja's times.
_FORMATS = (
    # 00:01.250 ID:4
    LogFormat("Cooja", rf"(?P<time>{_UPTIME}|\d{{1,18}})[\s:]+ID:(?P<node>\d+)\b:?", usual={"unit": "ms"}),
    LogFormat(
        "Cooja",  # 1250000:4:
        rf"(?P<time>{_UPTIME}|(?!\d\d?:\d\d[:.]\d\d)\d{{1,18}}):(?P<node>\d{{1,5}}):",
        usual={"unit": "us"},
    ),
    LogFormat(
        "Cooja",  # 1250000 4, but not 4 125, which is more likely a count and then a time
        r"(?P<time>\d{3,18}|\d\d?(?=\s\d\d?\s))\s(?:node-)?(?P<node>\d{1,3})\s(?=[\[a-z])",
        usual={"unit": "us"},
        distinctive=False,
    ),
    # 1710000001.250000;m3-7; and the same with any other name for the node
    LogFormat("IoT-LAB", rf"{_IOT_LAB};(?P<node>[a-z][\w-]{{0,40}}-\d[\w.-]*);", unit="s"),
    LogFormat("IoT-LAB", rf"{_IOT_LAB};(?P<node>[\w.-]+);(?=[\[a-z])", unit="s", distinctive=False),
    LogFormat(
        "Zephyr",  # [00:00:01.250,000], perhaps after the shell's prompt
        rf"(?:\w+:~\$ )?\[(?P<time>(?:{_DATE} )?\d{{2,6}}:\d\d:\d\d\.\d{{3}}),(?P<us>\d{{3}})\]",
        time="{time}{us}",
    ),
    # I (1250)
    LogFormat("ESP-IDF", rf"[EWIDV] ?\((?P<time>\d{{1,18}}|{_DATED}|{_TIME_OF_DAY})\)", unit="ms"),
    LogFormat("Arduino for ESP32", r"\[ *(?P<time>\d{1,18})\](?=\[[EWIDV]\])", unit="ms"),  # [  1250][I]
    LogFormat(
        "Arduino's serial monitor",  # 14:02:01.250 ->
        r"(?P<time>\d\d?:\d\d:\d\d)[.:,](?P<ms>\d{3}) -?>",
        time="{time}.{ms}",
    ),
    # DEBUG | ??:??:?? 135
    LogFormat("Meshtastic", rf"(?:trace|debug|info|warn|error|crit) {{1,2}}\| {_MESHTASTIC}", unit="s"),
    LogFormat("Meshtastic", rf"(?:[a-z]{{4,5}}\W+?)?{_MESHTASTIC}", unit="s", must_contain="??:??:??"),
    LogFormat(
        "time first",  # Sat Jun  1 10:00:00 2024, as from C's ctime
        r"\[?[a-z]{3} (?P<day>[a-z]{3} +\d\d?) (?P<time>\d\d:\d\d:\d\d) (?P<year>\d{4})\b\]?:?",
        time="{day} {year} {time}",
    ),
    LogFormat(
        "syslog",  # Jun  1 10:00:00 gw
        rf"{_PRIORITY}(?P<time>{_YEARLESS})(?:: | (?P<node>[^\s:]+(?= ))?)",
        unit="s",
        yearless=True,
    ),
    LogFormat(
        "syslog",  # 2024-06-01T10:00:00+02:00 gw program:
        rf"{_PRIORITY}(?=\S+T)(?P<time>{_DATED}) (?!{_LEVEL})(?P<node>[\w.-]+) (?=\S+: |\S+ \S+ \S+ [-\[])",
    ),
    # 2024-06-01 10:00:01,250 in brackets, or before a level, or with neither
    LogFormat("Python logging", rf"(?:{_LEVEL})?\[(?P<time>{_DATED})\]:?"),
    LogFormat("Python logging", rf"(?P<time>{_DATE} \d\d:\d\d:\d\d,\d{{3}})\b(?=.{{0,60}}?\b{_LEVELS}\b)"),
    LogFormat("Python logging", rf"(?:{_LEVEL})?(?P<time>{_DATED})(?:[:|]|(?=\s))", distinctive=False),
    # 1718614800: or a date and a colon, perhaps after Docker Compose's "broker_1 |"
    LogFormat("mosquitto", rf"(?:[\w.-]{{1,60}} +\| +)?(?P<time>\d{{10}}(?:\.\d+)?|{_DATED}):(?=\s)"),
    LogFormat(
        "time after a label", rf'(?:time ?stamp|(?:date ?)?time|date|ts) ?[=:] *"?(?P<time>{_DATED})"?[ ,;|]*'
    ),
    LogFormat("time in brackets", rf"\[ *(?P<time>{_TIME_OF_DAY}|{_UPTIME}|\d{{1,19}}(?:\.\d+)?) *\]:?"),
    LogFormat("time first", rf"(?P<time>{_TIME_OF_DAY}|{_UPTIME})(?::|(?=\s))", distinctive=False),
    LogFormat(
        "time first",  # an epoch time, unless a node follows as in the formats of IoT-LAB and Cooja
        r"(?P<time>\d{10}(?:\d{3}|\.\d+)?)[\s;]\s*(?![\w.-]+;|ID:\d)(?=[\[a-z])",
        distinctive=False,
    ),
    # A bare number is only taken for a time after the terminal's number, as in "00> 1250".
    LogFormat("SEGGER RTT", r"(?(terminal)|(?!))(?P<time>\d{1,18}(?:\.\d+)?)(?![\w.])", usual={"unit": "ms"}),
    LogFormat(
        "Contiki TSCH",  # {asn 00.00001a2b ...} anywhere in the line, and then LL-0002-> for the sender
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

    A distinctive prefix needs only a tenth of the lines, since banners and dumps come between them.
    """
    best, most = None, 0
    for candidate in _FORMATS:
        count = sum(1 for line in lines if candidate.match(line))
        if count == 0 or count < len(lines) / (10 if candidate.distinctive else 2):
            continue
        if not any(candidate.must_contain in line for line in lines):
            continue
        if slots and candidate.unit == "slots":
            return candidate
        if count > most:
            best, most = candidate, count
    return best
