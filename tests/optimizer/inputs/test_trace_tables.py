"""Separators, headers, the choice of column, and the choice of rows."""

import gzip
import hashlib

import pytest

from optimizer.errors import InputError

TIMES = [0, 1.5, 4.25]
PLAIN = "node,time\na,1\nb,2.5\na,5.25\n"
GZIPPED = gzip.compress(PLAIN.encode(), mtime=0)  # it is in test ids, which must be alike in every worker
LOG = "00:01.000\tID:2\tpacket received\n00:02.000\tID:1\tradio on\n00:02.500\tID:3\tpacket received\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", "   "),
        PLAIN.replace("\n", "\r"),
        PLAIN + "Total,8.75\n",
        PLAIN + "\0" * 500,
        GZIPPED,
        "sep=;\nnode;time\na;1\nb;2,5\na;5,25",
        'node,time\na,"1"\nb,"2,5"\na,"5,25"',
        "time\n1\n2,5\n5,25",
        "time (s)\n1,0\n2,5\n5,25",
        "1\n2.5\n5.25",
        "1;7\n2,5;7\n5,25;7",
        "1 1.0\n2 2.5\n3 5.25",
        "# time node\n1 7\n# restart\n2.5 7\n5.25 8",
        "Site report,\nExported,2024-05-01\n,\nnode,time\n\na,1\n,\nb,2.5\na,5.25\n\n",
        "Site report\n\n1,7,7\n2.5,7,8\n5.25,7,7",
        "node, TIME \n-,ms\na,1000\nb,2500\na,5250",
        "time (ms) node\n1000 a\n2500 b\n5250 a",
        "seq,time\n#DIV/0!,1\n2,2.5\n3,5.25",
        "time\n5.25\n1\n2.5",
        "time\n5.25\n2.5\n1",
        "time\n１\n2.5\n5.25",
        '"No.","Time","Info"\n"1","1.0","a, b"\n"2","2.5","Ack"\n"3","5.25","Ack"',
        "time node\n2024-05-01 10:00:01 7\n2024-05-01 10:00:02.5 7\n2024-05-01 10:00:05.25 7",
        "Date,Time\n2024-05-01,23:59:59\n2024-05-02,00:00:00.5\n2024-05-02,00:00:03.25",
        "date time node\n2024-05-01 23:59:59 7\n2024-05-02 00:00:00.5 7\n2024-05-02 00:00:03.25 7",
        "time,delta_time,hertz\n1,0,915000000\n2.5,1.5,916000000\n5.25,2.75,915500000",
        "time,epoch_ms\n0,1700000000000\n1.5,1700000001500\n4.25,1700000004250",
    ],
)
def test_layouts(seconds, content):
    assert seconds(content) == TIMES


def test_a_title_does_not_turn_a_column_into_a_decimal(seconds):
    assert seconds("Site report,\nwhen,v\n2024-03-14 10:00:00,1\n2024-03-14 10:00:02,7\n") == [0, 2]


@pytest.mark.parametrize("column", ["rx (ms)", " RX  (MS)", "rx", 2, "2"])
def test_a_column_by_name_or_number(seconds, column):
    assert seconds("tx,rx (ms)\n0,1000\n1,3000\n", column=column) == [0, 2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("tx_time,rx_time\n1,1.5\n2,2.7\n", {}, "several columns.*--column tx_time.*column = "),
        ("tx_time,rx_time\n1,1.5\n2,2.5\n", {}, "several columns"),
        ("time,time\n1,1\n2,3\n", {}, "several columns"),
        ("seq,value\n1,20.5\n2,20.7\n", {}, "no column is plainly"),
        ("1,10\n2,25\n3,70\n", {}, "decimal comma, or two columns"),
        ("1;10\n2;25\n3;70\n", {}, "several columns"),
        ("time,node\n1,5,7\n2,25,7\n", {}, "more cells"),
        ('time,note\n1,a\n2,"b\n3,c\n4,d\n', {}, "never closed"),
        ("gap\n3\n1\n2\n", {}, "gaps or durations"),
        (PLAIN, {"column": "tiem"}, "did you mean 'time'"),
        (PLAIN, {"column": "node"}, "not times"),
        (PLAIN, {"where": {"node": "c"}}, "no row has 'node' = 'c'.*'a', 'b'"),
        (PLAIN, {"where": {"node": "b"}}, "at least 2 packets"),
        ("time,node\n", {}, "at least 2 packets"),
        ("", {}, "at least 2 packets"),
        ("time,node\n5,1\n5,2\n", {}, "same time"),
        (LOG, {}, "--pattern"),
        (LOG, {"pattern": "received"}, "in a group"),
        (LOG, {"pattern": "("}, "not a regular expression"),
        (LOG, {"pattern": "(sent)"}, "no line matches"),
        (GZIPPED[:-9], {}, "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), {}, "save it as xlsx"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(("options", "times"), [({"decimal": ","}, [0, 1.25]), ({"column": 1}, [0, 1])])
def test_a_lone_comma_is_settled_either_way(seconds, options, times):
    assert seconds("1,5\n2,75\n", **options) == times


def test_rival_columns_must_agree_to_the_last_row(read):
    with pytest.raises(InputError, match="several columns"):
        read("time,ts\n" + "".join(f"{n},{n}\n" for n in range(3000)) + "3000,3001\n")


def test_the_notes_account_for_every_row(read):
    content = "node,seq,time_ms\n3,1,40\n3.0,1,10\n4,2,20\n3,3,\n3,4,oops\n3,5,50\n"
    trace = read(content, where={"Node": 3}, unique=["node", "seq"])
    assert trace.nanoseconds.tolist() == [0, 40_000_000]
    assert trace.sha256 == hashlib.sha256(content.encode()).hexdigest()
    assert {
        "Times are from column 'time_ms', in ms, as its name says.",
        "Skipped 1 row without 'node' = '3'.",
        "Skipped 1 row with no time.",
        "Skipped 1 row with an unreadable time, such as 'oops'.",
        "Skipped 1 row repeating an earlier 'node', 'seq'.",
    } <= set(trace.notes)


@pytest.mark.parametrize(
    ("content", "options", "warning"),
    [
        ("time\n1\n2\n3\n1.5\n2.5\n", {}, "steps back"),
        ("day,time\n1,10:00:00\n2,10:00:01\n", {}, "without the date in 'day'"),
        ("time\n1970-01-01\n2024-05-01\n2024-05-02\n", {}, "stray time"),
        ("time\n" + "".join(f"{n}\n" for n in [*range(20), 9999]), {}, "stray time"),
        ("time,seq\n0,1\n500,2\n1000,1\n", {"unique": "seq"}, "counter wraps"),
        ('time,note\n1,"a\n2,b"\n3,c\n', {}, "continue a quoted cell"),
    ],
)
def test_doubts_are_warnings(read, content, options, warning):
    assert warning in " ".join(read(content, **options).warnings)


@pytest.mark.parametrize("pattern", [r"^(\S+).*received", r"^(?<time>\S+)\tID:(?P<node>\d+).*received"])
def test_a_log_through_a_pattern(read, pattern):
    trace = read(LOG.replace("00:02.5", "\x1b[32m00:02.5"), pattern=pattern)
    assert trace.nanoseconds.tolist() == [0, 1_500_000_000]
    assert "Skipped 1 row not matching the pattern." in trace.notes


def test_groups_are_columns(seconds):
    log = "[10] node 1\n[20] node 2\n[40] node 1\n"
    assert seconds(log, pattern=r"\[(?P<time_ms>\d+)] node (?P<node>\d)", where={"node": 1}) == [0, 0.03]
