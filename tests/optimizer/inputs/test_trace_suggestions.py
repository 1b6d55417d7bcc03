"""What we suggest is run, and must give the right packets. Every file here is synthetic."""

import datetime
import json
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from optimizer.cli.trace import trace
from optimizer.errors import InputError

app = typer.Typer()
app.command()(trace)
EPOCH = 1_718_614_800
TIMES = [n * n for n in range(20)]


def date(seconds):
    return datetime.datetime(2024, 6, 17, 9) + datetime.timedelta(seconds=seconds)


def shown(lines, *flags):
    Path("file").write_text("\n".join(lines) + "\n")
    return CliRunner().invoke(app, ["file", *flags])


def commands(result):
    return [shlex.split(x)[2:] for x in result.stdout.splitlines() if x.startswith("  motetune trace")]


def followed(lines, *flags):
    """The packets and the duration that the suggested commands end with, which must be without a warning."""
    result, last = shown(lines, *flags), None
    while commands(result):
        (last,) = commands(result)
        result = CliRunner().invoke(app, last)
    assert last and "warning:" not in result.stderr
    found = json.loads(CliRunner().invoke(app, [*last, "--json"]).stdout)
    return found["packets"], found["duration"]


def test_kinds_that_begin_alike_are_all_listed():
    start = "report from the gateway, topic '7', payload " + "0 " * 30
    lines = [f"[{n}.5] {start} {'occupancy' if n % 4 else 'temperature'}" for n in range(40)]
    listed = [line.split() for line in shown(lines).stdout.splitlines()[1:3]]
    assert [(words[0], words[-1]) for words in listed] == [("30", "occupancy"), ("10", "temperature")]


@pytest.mark.parametrize(
    "fault",
    [
        "I ({}) mac: Frame rx failed",
        "I ({}) mac: tx packet dropped",
        "I ({}) mac: send error=-5",
        "I ({}) <wrn> packet tx is slow",
        "W ({}) mac: packet tx is slow",
        "E ({}) mac: send queue full",
    ],
)
def test_a_fault_is_never_the_packets(fault):
    lines = [x.format(t * 1000) for t in TIMES for x in (fault, fault, "I ({}) app: reading 5, errors=0")]
    assert followed(lines) == (20, 361)
    assert [command[1:] for command in commands(shown(lines))] == [["--match", "reading"]]


def test_a_text_that_faults_share_is_not_offered():
    assert not commands(shown([f"[{t}.5] {x}" for t in TIMES for x in ("packet sent", "packet sent failed")]))


def test_a_common_kind_is_preferred_and_called_a_guess():
    lines = ["[0.5] tx packet size is 4"] * 2 + [f"[{n}.5] temperature is 21" for n in range(50)]
    result = shown(lines)
    assert "guess" in result.stdout and "guess" in str(result.exception)
    assert followed(lines) == (50, 49)


def test_statistics_about_packets_are_not_the_packets():
    lines = [f"[{t}.5] Sending request 4" for t in TIMES] + [
        f"[{400 + t}] Tx/Rx/MissedTx: 1/1/0" for t in TIMES
    ]
    assert followed(lines) == (20, 361)


def thrice(row):
    """Three nodes that each send every 30 s."""
    return [row(30 * n + node / 4, node) for n in range(12) for node in (2, 3, 4)]


@pytest.mark.parametrize(
    ("lines", "flags"),
    [
        (thrice(lambda t, node: f"{t * 1e6:.0f}\tID:{node}\tApp: Send seqn 1"), ["--unit", "us"]),
        (thrice(lambda t, node: f"[{t}] Received a packet from 0x{node}a"), []),
        (thrice(lambda t, node: f"node {node} sent at t={t}s"), ["--pattern", r"t=(?P<time>\S+)"]),
        (["time_s,Node ID", *thrice(lambda t, node: f"{t},mote {node}")], []),
        (["time_s,type,value", *thrice(lambda t, node: f"{t},{'--abc'[node]},21.5")], []),
        (["time_s,id", *thrice(lambda t, node: f"{t},{node}")], []),
        (thrice(lambda t, node: f"{EPOCH + t},{node},21.5"), []),
        (thrice(lambda t, node: json.dumps({"time_s": t, "device": {"id": node, "devEui": -node}})), []),
    ],
)
def test_three_senders_are_not_bursts(lines, flags):
    result = shown(lines, *flags)
    assert "merged" in result.stderr and "burst =" not in result.stdout
    assert followed(lines, *flags) == (12, 330)


@pytest.mark.parametrize("rows", [12, 6000])
def test_a_row_for_each_field_is_not_a_clock_that_steps_back(rows):
    lines = [",result,table,_time,_value,_field"]
    for table, name in enumerate(["co2", "humidity"]):
        lines += [f",,{table},{date(60 * n).isoformat()}Z,20,{name}" for n in range(rows)]
    warnings = shown(lines).stderr
    assert "--where _field=co2" in warnings and "steps back" not in warnings
    assert followed(lines) == (rows, 60 * (rows - 1))


def test_a_restart_is_still_reported_among_merged_nodes(read):
    rows = thrice(lambda t, node: f"{t},{node}\n")
    assert "steps back" in read("time_s,node\n" + "".join(rows + rows)).warnings[0]


def test_a_node_that_joins_late_is_noticed(read):
    text = "time_s,node\n" + "".join(f"{n},{n % 2 if n > 15_000 else 0}\n" for n in range(20_000))
    assert "--where node=0" in read(text).warnings[0]


def test_the_conditions_for_a_study_are_toml_and_merging_can_be_meant(read):
    text = "time_s,Node ID\n" + "".join(thrice(lambda t, node: f"{t},{node}\n"))
    setting = read(text).warnings[0].rpartition("in a study: ")[2].removesuffix(").")
    assert len(read(text, **tomllib.loads(setting)).nanoseconds) == 12
    assert read(text, node="Node ID").warnings == read(text, where={"Node ID": "*"}).warnings == ()


def test_destinations_are_not_senders(read):
    assert read("".join(f"[{n}.5] sent to node {n % 3}\n" for n in range(12))).warnings == ()


def test_a_renamed_device_is_one_node(read):
    assert (
        read("time_s,device,DevEUI\n" + "".join(f"{n},mote{n // 5},d1d1\n" for n in range(10))).warnings == ()
    )


@pytest.mark.parametrize("column", ["sensor", "id", "rssi"])
def test_readings_and_packet_numbers_are_not_nodes(read, column):
    assert read(f"time_s,{column}\n" + "".join(f"{n},{500 + n // 2}\n" for n in range(40))).warnings == ()


@pytest.mark.parametrize("stray", [0, 3, 2_718_614_815, 17_186_148_151_718])
@pytest.mark.parametrize("header", ["node,time\n", "node,time_s\n", ""])
def test_a_corrupt_row_among_epoch_times_is_skipped(read, stray, header):
    times = [EPOCH + t for t in TIMES]
    found = read(header + "".join(f"a,{time}\n" for time in [*times[:7], stray, *times[7:]]))
    assert (found.nanoseconds // 10**9).tolist() == TIMES
    assert found.warnings == (f"Skipped 1 row with a stray time, years from the others, such as '{stray}'.",)


def test_a_counter_that_grows_to_the_size_of_an_epoch_loses_no_row(read):
    text = "time\n5\n" + "".join(f"{EPOCH + t * 1000}\n" for t in TIMES)
    assert len(read(text, unit="us").nanoseconds) == 21


@pytest.mark.parametrize(
    ("header", "times", "offered"),
    [
        ("time", [45460 + t / 86400 for t in TIMES], {"unit": "days"}),
        ("time_s", [(EPOCH + t) * 10**6 for t in TIMES], {"unit": "us"}),
        ("Times in microseconds\ntime", TIMES, {"unit": "us"}),
        ("time", [*TIMES, *(EPOCH + t for t in TIMES)], None),
        ("time", [*TIMES, 2**32 - 1], None),
        ("time [1/32768]", TIMES, None),
    ],
)
def test_an_offered_unit_fits_the_file(read, header, times, offered):
    with pytest.raises(InputError) as refusal:
        read("\n".join([header, *map(str, times)]))
    assert getattr(refusal.value, "answer", None) == offered


@pytest.mark.parametrize(
    "style",
    [
        "{epoch}",
        "{date:%Y-%m-%dT%H:%M:%S}",
        "{date:%d.%m.%Y %H:%M:%S}",
        "{date:%d %b %Y %H:%M:%S}",
        "{date:%b %d %H:%M:%S}",
        "{date:%a %b %d %H:%M:%S %Y}",
        "{date:[%H:%M:%S]}",
        "broker_1  | {epoch}",
        "{date:%b %d %H:%M:%S} pi mosquitto[7]: {epoch}",
    ],
)
def test_mosquitto(style):
    events = [(0, "mosquitto version 2.0.18 starting"), (0, "Client a has exceeded its time, disconnecting.")]
    for t in TIMES:
        events += [(t, "Received PUBLISH from shed (d0, q0, r0, m0, 'farm/shed', ... (40 bytes))")]
        events += [(t, "Sending PUBLISH to hub (d0, q0, r0, m0, 'farm/shed', ... (40 bytes))")] * 2
    events += [
        (t, "Received PUBLISH from barn (d0, q0, r0, m0, 'farm/barn', ... (4 bytes))") for t in (370, 380)
    ]
    assert followed([f"{style.format(epoch=EPOCH + t, date=date(t))}: {text}" for t, text in events]) == (
        20,
        361,
    )


def test_mosquitto_without_its_packets_has_connections():
    lines = [
        f"{EPOCH + t}: New client connected from 192.0.2.7:{50_000 + t} as shed (p2, c1)." for t in TIMES
    ]
    lines += [f"{EPOCH + 400 + n}: Saving in-memory database to /data/mosquitto.db." for n in range(30)]
    assert followed(lines) == (20, 361)


def test_an_epoch_time_first_outranks_a_time_in_the_message(seconds):
    lines = [f"{EPOCH + t}.5\tData from the node, time: {t // 2}, all is well" for t in TIMES]
    assert seconds("\n".join(lines)) == TIMES


@pytest.mark.parametrize("levels", [True, False])
def test_meshtastic_has_an_uptime_before_its_clock_is_set(levels):
    lines = []
    for t in TIMES:
        start = f"{'??:??:??' if t < 100 else date(t).time()} {t + 5} [RadioIf]"
        lines += [
            f"\x1b[34mDEBUG \x1b[0m| {start} (bw=250, sf=11) packet symLen=8 ms, time 518 ms",
            f"DEBUG | {start} Lora RX (id=0x1a{t} fr=0xb0 to=0xff, WantAck=0, HopLim=3)",
            f"INFO  | {start} Packet RX: 300ms",
            f"INFO  | {start} Packet RX: 300ms",
        ]
    assert followed([line if levels else line.partition("| ")[2] for line in lines]) == (20, 361)


@pytest.mark.parametrize(
    "row",
    [
        '{},"Data: node: 4, time: 1718607624, Vbat 330 v, RSSI -90 dBm"',
        '{}, "he said ""12, 13"" twice"',
        '{};"sent ok, 12, 13, 14, 1718607624"',
        '"got it, 12 bytes of data",{}',
    ],
)
def test_a_quoted_message_is_one_cell(read, row):
    found = read("\n".join(row.format(EPOCH + t) for t in TIMES))
    assert ((found.nanoseconds // 10**9).tolist(), found.warnings) == (TIMES, ())


@pytest.mark.parametrize(("columns", "event"), [("ETV", "7\t"), ("TV", "")])
def test_omnet_vectors_are_refused_with_a_pattern_that_reads_one(read, columns, event):
    lines = ["version 3", "run General-0", "attr network Net", ""]
    for number, name in [(10, "queueLength"), (12, "packetDropped"), (1, "packetSent")]:
        lines += [f"vector {number} Net.node[0].app {name}:vector(packetBytes) {columns}", "attr unit B"]
        lines += [f"{number}\t{event}{t}\t20" for t in TIMES * (1 if number == 1 else 2)]
    assert "OMNeT++" in str(shown(lines).exception)
    assert followed(lines) == (20, 361)
    with pytest.raises(InputError, match=r"OMNeT\+\+.*\.vec"):
        read("version 3\nrun General-0\nscalar Net.node[0] sent 20\n")
