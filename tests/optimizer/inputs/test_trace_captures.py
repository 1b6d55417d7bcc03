"""Captures built byte by byte, and what tshark makes of the same bytes."""

import gzip
import itertools
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

from optimizer.errors import InputError
from optimizer.inputs.captures.ieee802154 import TYPES, read_capture
from optimizer.inputs.formats.streams import unpacked
from optimizer.inputs.source import Remarks
from optimizer.inputs.traces import TraceSource

S = 10**9
START = 1_700_000_000 * 10**6
orders = pytest.mark.parametrize("order", ["<", ">"])


def pcap(frames, link_type=230, order="<"):
    """`frames` are microseconds and bytes."""
    parts = [struct.pack(order + "IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)]
    for time, data in frames:
        parts += [struct.pack(order + "4I", *divmod(START + time, 10**6), len(data), len(data)), data]
    return b"".join(parts)


def padded(data):
    return data + bytes(-len(data) % 4)


def block(kind, body, order="<"):
    size = struct.pack(order + "I", len(padded(body)) + 12)
    return struct.pack(order + "I", kind) + size + padded(body) + size


def section(*options, link_type=230, order="<"):
    """A section with one interface. Options are codes and values."""
    written = b"".join(struct.pack(order + "HH", code, len(x)) + padded(x) for code, x in options)
    header = block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)
    return header + block(1, struct.pack(order + "HHI", link_type, 0, 0) + written, order)


def packet(ticks, data=b"\x02\x00\x01", order="<"):
    return block(6, struct.pack(order + "5I", 0, *divmod(ticks, 2**32), len(data), len(data)) + data, order)


def data_frame(src, seq, dst=1):
    return struct.pack("<HBHHH", 0x8861, seq, 0xABCD, dst, src) + b"hello"


def columns(content, *names):
    Path("capture").write_bytes(content)
    source = TraceSource(Path("capture"))
    with unpacked(source, Remarks()) as found:
        batches = read_capture(found).batches(list(names))
        return [row for batch in batches for row in zip(*batch)]


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_every_addressing_mode_agrees_with_tshark():
    frames = []
    for kind, version, dst, src, compressed, no_seq in itertools.product(
        range(4), range(3), (0, 2, 3), (0, 2, 3), (0, 1), (0, 1)
    ):
        if version == 2 or (not no_seq and (not compressed or (dst and src))):  # the rest are forbidden
            control = kind | compressed << 6 | no_seq << 8 | dst << 10 | version << 12 | src << 14
            frames.append(struct.pack("<H", control) + bytes(range(len(frames) % 100, 140))[:30])
    tap = struct.pack("<BBHHHB3x", 0, 0, 12, 0, 1, 0)
    wrappers = {230: (b"", b""), 195: (b"", b"\0\0"), 283: (tap, b""), 215: (b"\0\0\0\0\xa7\x22", b"\0\0")}
    content = b"".join(
        section(link_type=link_type) + b"".join(packet(1, before + frame + after) for frame in frames)
        for link_type, (before, after) in wrappers.items()
    )
    ours = columns(content, "src", "dst", "type", "seq")
    fields = ["src16", "src64", "dst16", "dst64", "frame_type", "seq_no"]
    command = [
        "tshark",
        "-n",
        "-r",
        "capture",
        "-Tfields",
        "-Eoccurrence=f",
        *(f"-ewpan.{x}" for x in fields),
    ]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    theirs = [
        (src16 or src64, dst16 or dst64, TYPES[int(kind, 16)], seq)
        for src16, src64, dst16, dst64, kind, seq in (line.split("\t") for line in lines)
    ]
    assert len(ours) == 4 * len(frames) > 900
    assert ours == theirs


def network():
    """Node 0x1a2b sends 300 packets, every tenth twice, and node 2 sends 100. All are acknowledged."""
    frames = []
    for n in range(300):
        sends = [0x1A2B] * (2 if n % 10 == 0 else 1) + [2] * (n % 3 == 0)
        for place, src in enumerate(sends):
            time = n * 10**6 + place * 10_000
            frames += [(time, data_frame(src, n % 256)), (time + 1000, bytes([2, 0, n % 256]))]
    return pcap(frames)


def test_one_nodes_packets_are_offered_and_found(read):
    whole = read(network())
    assert [line.split() for line in whole.overview[1:]] == [["330", "0x1a2b"], ["100", "0x0002"]]
    assert "2 sources, 430 ack frames, 30 retransmissions" in whole.warnings[0]
    assert "--where src=0x1a2b --where type=data --where retry=0" in whole.warnings[0]
    found = read(network(), **whole.suggestion)
    assert (found.nanoseconds.tolist(), found.warnings) == ([n * S for n in range(300)], ())
    assert "30 retransmissions" in read(network(), where={"src": "0x1A2B"}).warnings[0]
    assert len(read(network(), where={"src": 2, "type": 1}).nanoseconds) == 100
    assert read(network(), node="src", where={"type": "data"}).node_names == ("0x0002", "0x1a2b")
    assert "comes round again" in " ".join(read(network(), unique=["src", "seq"]).warnings)


def test_a_retransmission_is_on_the_same_link_and_soon():
    sent = [(0, 5, 1), (1, 6, 9), (2, 5, 1), (100, 5, 1)]
    content = pcap([(seconds * 10**6, data_frame(2, seq, dst)) for seconds, seq, dst in sent])
    assert columns(content, "retry") == [("0",), ("0",), ("1",), ("0",)]


@pytest.mark.parametrize("zeros", [7, 16, 4096, 4099])
@pytest.mark.parametrize("torn", [0, 6])
@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_a_tail_of_zeros_ends_the_capture(read, kind, torn, zeros):
    def capture(count):
        times = [n * 10**6 + 70_000 for n in range(count)]
        return (
            pcap((x, b"\x02\0\0") for x in times)
            if kind == "pcap"
            else section() + b"".join(map(packet, times))
        )

    content = capture(4)[: len(capture(3)) + torn] + bytes(zeros)
    for stored in (content, gzip.compress(content)):
        found = read(stored)
        assert found.nanoseconds.tolist() == [0, S, 2 * S]
        assert "zero bytes" in found.warnings[0] or torn + zeros < 32


def test_zeros_in_the_middle_are_damage(read):
    frames = pcap([(0, b"ab"), (1, b"ab")])
    for content in (frames + bytes(64) + frames[24:], section() + packet(1) + bytes(64) + packet(2)):
        with pytest.raises(InputError, match="damaged"):
            read(content)


@orders
def test_byte_order(seconds, order):
    assert seconds(pcap([(0, b"ab"), (1_500_000, b"abc")], order=order)) == [0, 1.5]
    assert seconds(section(order=order) + packet(1, order=order) + packet(2**32 + 1, order=order)) == [
        0,
        2**32 / 1e6,
    ]


@orders
def test_a_time_offset(seconds, order):
    later = section((14, struct.pack(order + "q", -3)), order=order) + packet(10**7, order=order)
    assert seconds(section() + packet(0) + later) == [0, 7]


def test_a_binary_resolution(seconds):
    assert seconds(section((9, bytes([0x80 | 10]))) + packet(0) + packet(1536)) == [0, 1.5]


def test_simple_blocks_have_no_time(read):
    found = read(section() + packet(0) + block(3, struct.pack("<I", 3) + b"abc") + packet(10**6))
    assert (len(found.nanoseconds), found.warnings) == (2, ("Skipped 1 row with no time.",))


def test_options_stop_at_their_end_marker(seconds):
    assert seconds(section((0, b""), (9, b"\x03")) + packet(0) + packet(10**6)) == [0, 1]


def test_each_section_has_its_own_interfaces(seconds):
    content = section() + packet(0) + packet(10**6) + section() + packet(5 * 10**6) + packet(7 * 10**6)
    assert seconds(content, where={"interface": 0}) == [0, 1]
    assert seconds(content, where={"interface": 1}) == [0, 2]


@orders
@pytest.mark.parametrize("seed", range(10))
def test_records_are_found_across_blocks_and_among_lookalikes(monkeypatch, order, seed):
    random = np.random.default_rng(seed)
    monkeypatch.setattr("optimizer.inputs.captures.pcap.BLOCK", int(random.choice([10, 300, 5000])))
    times = np.cumsum(random.integers(1, 10 ** int(random.integers(3, 11)), 200)).tolist()
    nested = [pcap([(time, b"")] * int(random.integers(0, 6)), order=order)[24:] for time in times]
    frames = [(time, random.bytes(int(random.integers(1, 40))) + x) for time, x in zip(times, nested)]
    expected = [(str((START + time) * 1000), str(len(data))) for time, data in frames]
    assert columns(pcap(frames, 1, order), "time", "length") == expected
