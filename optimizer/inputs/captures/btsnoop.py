"""btsnoop files, in which Android and BlueZ save what passes between a Bluetooth host and its controller."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimizer.inputs.captures.records import LARGEST_RECORD, damage_reported, followed, in_blocks, take
from optimizer.inputs.columns import Batch, Computed
from optimizer.inputs.formats.streams import Content
from optimizer.inputs.formats.table import Remarks, Table, from_batches
from optimizer.inputs.source import TraceSource

_HCI, _UART, _MONITOR = 1001, 1002, 2001
_HEADER = np.dtype([("length", ">u4"), ("saved", ">u4"), ("flags", ">u4"), ("drops", ">u4"), ("time", ">i8")])
_COLUMNS = ("time", "length", "direction", "type", "handle")
# By the packet indicator of HCI's UART transport.
_TYPES = ("", "command", "acl", "sco", "event", "iso")
_COMMAND, _ACL, _SCO, _EVENT, _ISO = range(1, 6)
# The monitor's opcodes for packets, of which the odd ones are received. The rest are BlueZ's own notes.
_OPCODES = {2: _COMMAND, 3: _EVENT, 4: _ACL, 5: _ACL, 6: _SCO, 7: _SCO, 18: _ISO, 19: _ISO}


def read_btsnoop(content: Content, source: TraceSource, remarks: Remarks) -> Table:
    """Each HCI packet is a row. Its direction is as the host sees it, and data has a connection's handle."""
    batches = (batch for batch in _batches(content, source, remarks) if len(batch["time"]))
    table = from_batches(batches, _COLUMNS)
    return replace(table, clock="time", unit="us", labels=("type", "direction", "handle"))


def _batches(content: Content, source: TraceSource, remarks: Remarks) -> Iterator[Batch]:
    def faults(headers: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        saved, length, time = headers["saved"], headers["length"], headers["time"]
        # The zeros may begin inside a header, whose time is then cut short.
        unwritten = (places + size > content.filled) & ((saved > 0) | (time == 0))
        return unwritten, (saved > length) | (length > LARGEST_RECORD) | (time <= 0)

    size = _HEADER.itemsize
    with damage_reported(content, source, remarks):
        (datalink,) = struct.unpack_from(">I", take(content.stream, 16), 12)
        if datalink not in (_HCI, _UART, _MONITOR):
            raise source.error(
                f"this btsnoop file has datalink {datalink}, and only {_HCI}, {_UART} and {_MONITOR} are "
                "read; export its packets from Wireshark as CSV"
            )
        for block in in_blocks(content, _HEADER, lambda data: followed(data, ">4xI", size), faults):
            yield _columns(*block, datalink, remarks)


def _columns(data: bytes, headers: np.ndarray, starts: np.ndarray, datalink: int, remarks: Remarks) -> Batch:
    codes = np.frombuffer(data + bytes(3), np.uint8)
    received = headers["flags"] & 1
    if datalink == _UART:
        types = np.where((headers["saved"] > 0) & (codes[starts] <= _ISO), codes[starts], 0)
        starts = starts + 1
    elif datalink == _HCI:
        types = np.where(headers["flags"] & 2, np.where(received, _EVENT, _COMMAND), _ACL)
    else:
        types = np.select([headers["flags"] & 0xFFFF == code for code in _OPCODES], list(_OPCODES.values()))
        remarks.skipped["of the monitor's own notes"] += int(np.sum(types == 0))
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
