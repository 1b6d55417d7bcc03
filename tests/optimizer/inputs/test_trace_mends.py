"""Repeated packets, counters, rejoins and folders of events. Every file here is synthetic."""

import json
from pathlib import Path

import pytest

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.source import Question
from optimizer.inputs.traces import TraceSource, read_trace
from tests.support.currents import node, ppk2

EPOCH = 1_741_942_800


def lines(header, rows):
    return "\n".join([header, *rows]).lstrip()


@pytest.mark.parametrize(
    "text",
    [
        lines(
            "DevID,time_s,FCnt,GatewayId",
            [f"a,{30 * n},{n % 8},gw{g}" for n in range(20) for g in range(1 + n % 2)],
        ),
        lines(
            "time_s,seq,rssi", [f"{30 * n + g / 50},{n},-7{g}" for n in range(20) for g in range(1 + n % 2)]
        ),
        lines(
            "",
            [
                f'{{"time": {EPOCH + 60 * n}, "model": "TH", "id": 7, "temp": 13.5}}'
                for n in range(20)
                for _ in "ab"
            ],
        ),
        lines("", [f"I ({1000 * n}) app: sent {n}" for n in range(20) for _ in range(1 + (n == 4))]),
    ],
)
def test_a_repeated_packet_is_told_and_the_offer_counts_it_once(read, text):
    found = read(text)
    assert "--unique" in found.warnings[-1]
    again = read(text, **found.suggestion)
    assert (len(again.nanoseconds), again.warnings) == (20, ())


@pytest.mark.parametrize(
    "text",
    [
        lines("time_s,length", [f"{n // 3}.5,20" for n in range(30)]),
        lines("time_s,seq,length", [f"{n // 3}.5,{n},20" for n in range(30)]),
        lines("time_s,node,seq", [f"{n}.5,{n % 2},{n // 2}" for n in range(30)]),
    ],
)
def test_bursts_and_other_nodes_are_no_repeats(read, text):
    assert "--unique" not in " ".join(read(text).warnings)


@pytest.mark.parametrize("header", ["label,a,b", "label,pkt_id,rssi"])
def test_a_counter_is_not_offered_as_the_clock(read, header):
    with pytest.raises(Question, match="counter") as question:
        read(lines(header, [f"x,{800 + n + n // 9},{-90 - n * 7 % 5}" for n in range(40)]))
    assert question.value.answer is None


def events(addresses, **more):
    records = [{"time": EPOCH + 30 * n, "dev_addr": address, **more} for n, address in enumerate(addresses)]
    return "\n".join(map(json.dumps, records))


def test_a_device_that_rejoins_is_one_node(read):
    addresses = ["2601"] * 10 + ["2602"] * 20
    assert read(events(addresses, device_id="probe")).warnings == ()
    alone = read(events(addresses))
    assert alone.suggestion is None and "one device that rejoins" in alone.warnings[0]


def test_addresses_that_take_turns_are_several_nodes(read):
    assert read(events(["2601", "2602", "2602"] * 10)).suggestion == {"where": {"dev_addr": "2602"}}


def test_readings_are_offered_before_commands(read):
    messages = ("Client Rec'd Sensor Data: 54", "Client Rec'd Sensor Data: 55", "Client sends Settings: 11")
    with pytest.raises(Question) as question:
        read("\n".join(f"09:00:{n:02}.000 -> {messages[n % 3]}" for n in range(60)))
    assert "Sensor Data" in question.value.answer["match"]


@pytest.mark.parametrize(
    "line",
    [
        "I({n}0000) OPENTHREAD: Packet has Delay",
        "Timestamp: 2025-03-14_09-00-{n}0 | Device: probe-1 | Data: 7",
        'time="2025-03-14T09:00:{n}0Z" level=info msg="uplink received"',
        "2025-03-14_09-00-{n}0;7",
    ],
)
def test_times(seconds, line):
    assert seconds("\n".join(line.format(n=n) for n in range(1, 5))) == [0, 10, 20, 30]


def test_an_uneven_meter_is_sent_to_power(read):
    found = read(lines("Current (uA),time (us)", [f"13.5,{1000 * n + 900 * (n * n % 3)}" for n in range(60)]))
    assert found.samples and "motetune power" in found.warnings[0]
    with pytest.raises(InputError, match="motetune power"):
        read_trace(TraceSource(ppk2(node(0.1))))


def test_a_folder_of_events(monkeypatch):
    folder = Path("events")
    folder.mkdir()
    with pytest.raises(InputError, match=r"no \.json files"):
        read_trace(TraceSource(folder))
    for n in range(12):
        event = {"time": f"2025-03-14T09:{5 * n:02}:00Z", "deviceInfo": {"devEui": "01"}, "fCnt": n}
        (folder / f"{n * 7 % 12:x}.json").write_text(
            json.dumps(event, indent=1), encoding="utf-16" if n else "utf-8"
        )
    (folder / "0-cut.json").write_text('{"time": "2025')
    (folder / "notes.txt").write_text("not an event")
    found = read_trace(TraceSource(folder))
    assert (found.nanoseconds / 1e9).tolist() == list(range(0, 3600, 300))
    assert found.warnings == ("Skipped 1 row of unreadable JSON.",)
    monkeypatch.setattr(limits, "FILES_IN_FOLDER", 5)
    with pytest.raises(InputError, match="limit of 5 files"):
        read_trace(TraceSource(folder))
