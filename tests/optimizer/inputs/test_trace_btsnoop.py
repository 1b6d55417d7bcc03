"""btsnoop files built byte by byte, and what tshark makes of the same bytes."""

import gzip
import shutil
import struct
import subprocess
from pathlib import Path

import pytest

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.captures import pcap

START = 0x00E2F8C53FD87788
# Milliseconds, type, whether the host received it, and the connection's handle.
PACKETS = [(0, "command", 0, 0), (1, "event", 1, 0), (2, "command", 0, 0), (3, "event", 1, 0)]
PACKETS += [(n, "event", 1, 0) for n in range(4, 10)]
PACKETS += [(10, "acl", 0, 64), (20, "acl", 0, 64), (30, "acl", 1, 65), (40, "acl", 1, 65)]
PACKETS += [(50, "acl", 1, 64), (75, "acl", 1, 64), (150, "acl", 1, 64)]
datalinks = pytest.mark.parametrize("datalink", [1001, 1002, 2001])


def record(ms, flags, data):
    return struct.pack(">IIIIq", len(data), len(data), flags, 0, START + 1000 * ms) + data


def capture(datalink):
    parts = [b"btsnoop\0" + struct.pack(">II", 1, datalink)]
    if datalink == 2001:
        parts.append(record(0, 0xFFFF000C, b"Linux version 6\0"))
    for ms, kind, received, handle in PACKETS:
        data = struct.pack("<HH", handle | 0x2000, 8) + bytes.fromhex("040004001b100007")
        flags = received | 2 * (kind != "acl")
        if datalink == 1002:
            data = bytes([{"command": 1, "acl": 2, "event": 4}[kind]]) + data
        if datalink == 2001:
            flags = 1 << 16 | (4 if kind == "acl" else 2) + received
        parts.append(record(ms, flags, data))
    return b"".join(parts)


@datalinks
@pytest.mark.parametrize("block", [7, 100, pcap.BLOCK])
def test_the_offered_conditions_leave_one_sensors_packets(read, seconds, monkeypatch, datalink, block):
    monkeypatch.setattr(pcap, "BLOCK", block)
    found = read(gzip.compress(capture(datalink)))
    assert found.nanoseconds.tolist() == [ms * 10**6 for ms, *_ in PACKETS]
    assert found.suggestion == {"where": {"type": "acl", "direction": "received", "handle": "0x0040"}}
    assert seconds(capture(datalink), **found.suggestion) == [0, 0.025, 0.1]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
@pytest.mark.slow
@datalinks
def test_tshark_picks_the_same_packets(seconds, datalink):
    Path("capture").write_bytes(capture(datalink))
    wanted = "bthci_acl.chandle == 0x40 && (frame.p2p_dir == 1 || hci_mon.opcode == 5)"
    command = ["tshark", "-r", "capture", "-Y", wanted, "-T", "fields", "-e", "frame.time_relative"]
    times = [float(time) for time in subprocess.check_output(command, text=True).split()]
    ours = seconds(capture(datalink), where={"handle": 64, "direction": "received"})
    assert ours == pytest.approx([time - times[0] for time in times])


@datalinks
def test_damage(read, datalink):
    whole = capture(datalink)
    for content, warning, lost in [
        (whole[:-3], "cut short", 1),
        (whole[:-20], "cut short", 1),
        (whole + bytes(500), "zero bytes", 0),
        (whole[:-16] + bytes(500), "zero bytes", 1),
    ]:
        found = read(content)
        assert warning in found.warnings[0] and len(found.nanoseconds) == len(PACKETS) - lost
    for middle in (bytes(48), b"\xff" * 24):
        with pytest.raises(InputError, match=f"damaged near byte {len(whole):,}"):
            read(whole + middle + whole[16:])


def test_refusals(read, monkeypatch):
    with pytest.raises(InputError, match="datalink 1003"):
        read(capture(1003))
    with pytest.raises(InputError, match="at least 2 packets"):
        read(capture(1002)[:16])
    monkeypatch.setattr(limits, "PACKETS", 5)
    with pytest.raises(InputError, match="more than the limit"):
        read(capture(1002))
