"""JSON, workbooks and captures."""

import datetime
import gzip
import io
import json
import shutil
import struct
import subprocess

import openpyxl
import pytest

from optimizer.errors import InputError

RECORDS = [{"rx": {"time": time}, "hops": [{"at": 1}, {"at": 2}]} for time in (1, 2.5, 5.25)]
LINES = "\n".join(map(json.dumps, RECORDS))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (json.dumps(RECORDS), {}),
        (json.dumps(RECORDS, indent=2).encode("utf-16"), {"column": "rx.time"}),
        (json.dumps({"nodes": [{"id": 1}, {"id": 2}], "run": {"packets": RECORDS}}), {}),
        (json.dumps({"sent": RECORDS[:2], "got": RECORDS}), {"column": "got.rx.time"}),
        (LINES, {}),
        ("// export\n" + LINES + '\n{"rx": {"ti', {}),
        ("\n".join(json.dumps(record, indent=1) for record in RECORDS), {}),
        ("[1, 2.5, 5.25]", {}),
        ("[[7, 1], [7, 2.5], [7, 5.25]]", {"column": 2}),
        ('{"node": [7, 8, 7, 7], "time": [1, 2, 2.5, 5.25]}', {"where": {"node": 7}}),
    ],
)
def test_json_layouts(seconds, content, options):
    assert seconds(content, **options) == [0, 1.5, 4.25]


def test_a_long_array_is_cut_only_between_records(read):
    records = [
        {"time": n, "text": '},{"time": 0},', "copy": [{"time": 0}, {"time": 1}]} for n in range(40_000)
    ]
    assert read(json.dumps(records)).nanoseconds.tolist() == [n * 10**9 for n in range(40_000)]


def test_records_of_another_kind_are_counted_and_pointed_out(read):
    content = '{"t": 1, "fCnt": 0}\n{"t": 2, "battery": 9}\n{"t": 4, "fCnt": 1}\n'
    assert "--where fCnt" in read(content).warnings[0]
    assert len(read(content).nanoseconds) == 3
    assert read(content, where={"fCnt": "*"}).nanoseconds.tolist() == [0, 3 * 10**9]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps({"sent": RECORDS, "got": RECORDS}), "several lists.*--column sent"),
        (json.dumps(RECORDS)[:-9], "cut short on line 1"),
        (json.dumps(RECORDS) * 2, "after the end"),
        ('{"time": 1}', "no list"),
        ('{"batch": [{"t": 1}, {"t": 2}]}\n{"batch": [{"t": 3}, {"t": 4}]}', "no column is plainly"),
        (b"PK\x03\x04 not a workbook", "damaged workbook"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    "times",
    [
        (1700000000.004, 1700000001.504),
        (datetime.datetime(2024, 5, 1, 23, 59, 58, 500_000), datetime.datetime(2024, 5, 2)),
        (datetime.time(10), datetime.time(10, 0, 1, 500_000)),
        (datetime.timedelta(hours=30), datetime.timedelta(hours=30, seconds=1.5)),
    ],
)
def test_workbook_cells(seconds, times):
    data = [["Site report"], [], ["node", "time"], *([7, time] for time in times)]
    assert seconds(gzip.compress(workbook(notes=[["Read me"]], data=data))) == [0, 1.5]


def test_two_sheets_with_times_need_a_choice(seconds):
    content = workbook(north=[["time"], [1], [2]], south=[["time"], [1], [4]])
    with pytest.raises(InputError, match="--sheet north"):
        seconds(content)
    assert seconds(content, sheet="South") == seconds(content, sheet=3) == [0, 3]


@pytest.fixture(scope="module")
def wireshark(tmp_path_factory):
    """Run one of Wireshark's tools in a folder that holds `nano`, a capture of three frames."""
    if not all(map(shutil.which, ["text2pcap", "editcap", "mergecap", "tshark"])):
        pytest.skip("Wireshark's tools are not installed")
    folder = tmp_path_factory.mktemp("captures")

    def run(command, result=None):
        done = subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        return (folder / result).read_bytes() if result else done.stdout

    frames = (f"2024-05-01T10:00:0{time}Z\n0000 02 00 01\n" for time in ("0.0", "0.004000001", "2.5"))
    (folder / "dump").write_text("".join(frames))
    run("text2pcap -t ISO -l 230 -F nsecpcap dump nano")
    return run


@pytest.mark.parametrize(("kind", "extra"), [("pcap", 0), ("modpcap", 0), ("nsecpcap", 1), ("pcapng", 1)])
def test_captures(read, wireshark, kind, extra):
    content = wireshark(f"editcap -F {kind} nano out", "out")
    for stored in (content, gzip.compress(content)):
        assert read(stored).nanoseconds.tolist() == [0, 4_000_000 + extra, 2_500_000_000]
    assert "cut short" in read(content[:-2]).warnings[0]


def test_interfaces_and_sections_keep_their_own_clocks(read, wireshark):
    wireshark("editcap -F pcap -t 10 nano micro")
    merged = wireshark("mergecap -I none -w out nano micro", "out")
    sections = b"".join(wireshark(f"editcap -F pcapng {name} out", "out") for name in ("nano", "micro"))
    expected = [0, 4_000_001, 2_500_000_000, 10**10, 10_004_000_000, 12_500_000_000]
    assert read(merged).nanoseconds.tolist() == read(sections).nanoseconds.tolist() == expected
    assert read(merged, where={"interface": 1}).nanoseconds.tolist() == [0, 4_000_000, 2_500_000_000]


@pytest.mark.parametrize(
    "export",
    [
        "-T fields -E header=y -E separator=, -E quote=d -e frame.number -e frame.time -e frame.time_delta",
        "-T json -e frame.time_epoch -e frame.time_relative",
    ],
)
def test_exports_from_tshark(read, wireshark, export):
    assert read(wireshark(f"tshark -n -r nano {export}")).nanoseconds.tolist() == [
        0,
        4_000_001,
        2_500_000_000,
    ]


def test_a_big_endian_capture(seconds):
    header = struct.pack(">IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    frames = struct.pack(">8I", 5, 0, 0, 0, 6, 500_000, 0, 0)
    assert seconds(header + frames) == [0, 1.5]
    with pytest.raises(InputError, match="damaged"):
        seconds(header + frames + struct.pack(">4I", 7, 0, 2**32 - 1, 0))


@pytest.mark.parametrize(
    "records",
    ['[{"time": 1.5},\n{"time": 4}]', '{"time": 1.5}\n{"time": 4}', '{"up": [{"time": 1.5}, {"time": 4}]}'],
)
@pytest.mark.parametrize("end", ["", "\n"])
def test_json_that_was_pasted_with_its_markdown_fence(seconds, records, end):
    assert seconds(f"```json\n{records}\n```{end}") == [0, 2.5]
