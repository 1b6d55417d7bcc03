"""btsnoop files, in which Android and BlueZ save what passes between a Bluetooth host and its controller."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimizer.inputs.captures.pcap import LARGEST_RECORD, damage_reported, in_blocks, starts_one_by_one, take
from optimizer.inputs.columns import Batch, Computed
from optimizer.inputs.formats.streams import File
from optimizer.inputs.formats.table import Table, from_batches

MAGIC = b"btsnoop\0"
_HCI, _UART, _MONITOR = 1001, 1002, 2001  # the datalink types
_HEADER = np.dtype([("length", ">u4"), ("saved", ">u4"), ("flags", ">u4"), ("drops", ">u4"), ("time", ">i8")])
_COLUMNS = ("time", "length", "direction", "type", "handle")
# The types of packet, numbered as by the packet indicator of HCI's UART transport.
_TYPES = ("", "command", "acl", "sco", "event", "iso")
_COMMAND, _ACL, _SCO, _EVENT, _ISO = range(1, 6)
# The monitor's opcodes for packets, of which the odd ones are received. The rest are BlueZ's own notes.
_OPCODES = {2: _COMMAND, 3: _EVENT, 4: _ACL, 5: _ACL, 6: _SCO, 7: _SCO, 18: _ISO, 19: _ISO}


def read_btsnoop(file: File) -> Table:
    """Each HCI packet is a row. Its direction is as the host sees it, and data has a connection's handle."""
    table = from_batches(file, (batch for batch in _batches(file) if len(batch["time"])), _COLUMNS)
    return replace(table, clock="time", unit="us", labels=("type", "direction", "handle"))


def _batches(file: File) -> Iterator[Batch]:
    def faults(headers: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        saved, length, time = headers["saved"], headers["length"], headers["time"]
        # The zeros at the end of the file may begin inside a header, whose time is then cut short.
        unwritten = (places + size > file.written) & ((saved > 0) | (time == 0))
        return unwritten, (saved > length) | (length > LARGEST_RECORD) | (time <= 0)

    size = _HEADER.itemsize
    with damage_reported(file):
        (datalink,) = struct.unpack_from(">I", take(file.stream, 16), 12)
        if datalink not in (_HCI, _UART, _MONITOR):
            raise file.source.error(
                f"this btsnoop file has datalink {datalink}, and only {_HCI}, {_UART} and {_MONITOR} are "
                "read; export its packets from Wireshark as CSV"
            )
        for block in in_blocks(file, _HEADER, lambda data: starts_one_by_one(data, ">4xI", size), faults):
            yield _columns(file, datalink, *block)


def _columns(file: File, datalink: int, data: bytes, headers: np.ndarray, starts: np.ndarray) -> Batch:
    codes = np.frombuffer(data + bytes(3), np.uint8)
    received = headers["flags"] & 1
    if datalink == _UART:
        types = np.where((headers["saved"] > 0) & (codes[starts] <= _ISO), codes[starts], 0)
        starts = starts + 1
    elif datalink == _HCI:
        types = np.where(headers["flags"] & 2, np.where(received, _EVENT, _COMMAND), _ACL)
    else:
        types = np.select([headers["flags"] & 0xFFFF == code for code in _OPCODES], list(_OPCODES.values()))
        file.remarks.skipped["of the monitor's own notes"] += int(np.sum(types == 0))
        headers, starts, received, types = (x[types > 0] for x in (headers, starts, received, types))
    has_handle = np.isin(types, (_ACL, _SCO, _ISO)) & (headers["saved"] > 2)
    handles = np.where(has_handle, codes[starts] + 256 * (codes[starts + 1].astype(int) & 0xF), -1)
    return {
        "time": Computed(headers["time"].astype(np.int64)),
        "length": Computed(headers["length"]),
        "direction": Computed(received, ("sent", "received").__getitem__),
        "type": Computed(types, _TYPES.__getitem__),
        "handle": Computed(handles, lambda handle: f"{handle:#06x}" if handle >= 0 else ""),
    }
