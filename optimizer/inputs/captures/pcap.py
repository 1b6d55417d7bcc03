"""The records of pcap and pcapng files. Times stay integers, since a float would lose nanoseconds."""

import itertools
import struct
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from optimizer.errors import InputError
from optimizer.inputs.formats.streams import File

# By the magic number: the clock's ticks in a second, and the bytes of a record's header.
_PCAP = {0xA1B2C3D4: (10**6, 16), 0xA1B23C4D: (10**9, 16), 0xA1B2CD34: (10**6, 24)}
# pcapng's section header, its byte orders, its kinds of block, and the options of an interface.
_SECTION = b"\x0a\x0d\x0d\x0a"
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_END_OF_OPTIONS, _RESOLUTION, _OFFSET = 0, 9, 14
LARGEST_RECORD = 1 << 27
BLOCK = 1 << 19


@dataclass(frozen=True, eq=False)
class Records:
    """A batch of frames. Frame i has `saved[i]` bytes in `data`, from `start[i]` on."""

    data: bytes
    time: np.ndarray
    length: np.ndarray
    interface: np.ndarray
    link_type: np.ndarray
    start: np.ndarray
    saved: np.ndarray


class _Interface(NamedTuple):
    number: int
    link_type: int
    ticks: int  # in a second
    offset: int  # in seconds


class _ZeroTail(Exception):
    """Nothing but zeros is left where a record should be."""


def is_pcap(head: bytes) -> bool:
    """Whether these are the first bytes of a pcap or pcapng file."""
    if head[:4] == _SECTION:
        return head[8:12] in _ORDERS
    return int.from_bytes(head[:4], "little") in _PCAP or int.from_bytes(head[:4], "big") in _PCAP


def read_records(file: File) -> Iterator[Records]:
    """The frames that have a time, in batches of about `BLOCK` bytes, none of which is empty."""
    read = _pcapng if file.head.startswith(_SECTION) else _pcap
    return (records for records in read(file) if len(records.time))


@contextmanager
def damage_reported(file: File) -> Iterator[None]:
    """A capture that ends early gets a warning, and one that is damaged before its end is refused."""
    try:
        yield
    except InputError:
        raise
    except _ZeroTail:
        file.remarks.warnings.append(
            f"The capture ends in {file.size - file.written:,} zero bytes, as after a power cut; "
            "the frames before them were read."
        )
    except EOFError:
        file.remarks.warnings.append("The capture is cut short; the frames before the cut were read.")
    except (struct.error, LookupError, ValueError, OverflowError):
        raise file.source.error(f"the capture is damaged near byte {file.stream.tell():,}") from None


def take(stream: IO[bytes], size: int) -> bytes:
    """Read exactly `size` bytes."""
    if not 0 <= size <= LARGEST_RECORD:
        raise ValueError(size)
    if len(data := stream.read(size)) < size:
        raise EOFError
    return data


def in_blocks(
    file: File,
    header: np.dtype,
    locate: Callable[[bytes], tuple[np.ndarray, int]],
    faults: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
) -> Iterator[tuple[bytes, np.ndarray, np.ndarray]]:
    """The rest of a file of records, as blocks of bytes, their records' headers and their frames' starts.

    `locate` finds the records in a block, as `starts_one_by_one` does. `faults` gets their headers and
    their places in the file, and marks those that were never written and those that are damaged.
    The first such record raises an exception, which `damage_reported` turns into a message.
    """
    stream = file.stream
    # `data` begins at byte `passed` of the file, and its last record lacks `lacking` bytes.
    data, passed, lacking = b"", stream.tell(), 0
    while more := stream.read(max(BLOCK, lacking)):
        data += more
        if len(data) < header.itemsize:
            continue
        starts, end = locate(data)
        at_each_byte = np.ndarray(len(data) - header.itemsize + 1, f"V{header.itemsize}", data, strides=1)
        headers = at_each_byte[starts].view(header)
        unwritten, damaged = faults(headers, passed + starts)
        faulty = np.flatnonzero(unwritten | damaged)
        count = faulty[0] if len(faulty) else len(starts) - (end > len(data))
        yield data, headers[:count], starts[:count] + header.itemsize
        if len(faulty):
            stream.seek(passed + int(starts[count]))
            raise _ZeroTail if unwritten[count] else ValueError
        used = int(starts[-1]) if end > len(data) else end
        data, passed, lacking = data[used:], passed + used, end - len(data)
    if data:
        raise _ZeroTail if passed >= file.written else EOFError


def _pcap(file: File) -> Iterator[Records]:
    order = "<" if int.from_bytes(file.head[:4], "little") in _PCAP else ">"
    ticks, size = _PCAP[struct.unpack_from(order + "I", file.head)[0]]
    names = ["seconds", "part", "saved", "length"]
    header = np.dtype({"names": names, "formats": [order + "u4"] * 4, "itemsize": size})

    def faults(headers: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        seconds, part, saved, length = (headers[name] for name in names)
        # The zeros at the end of the file may begin inside a header, which then has a time and no length.
        unwritten = (length == 0) & (places + 16 > file.written)
        unwritten &= (places >= file.written) | (places + size + saved < file.size)
        hole = (length == 0) & (seconds == 0) & (part == 0) & (places > 24)
        return unwritten, hole | (part > ticks) | (saved > LARGEST_RECORD)

    with damage_reported(file):
        link_type = struct.unpack_from(order + "I", take(file.stream, 24), 20)[0] & 0xFFFF
        for data, headers, starts in in_blocks(file, header, lambda x: _starts(x, order, size), faults):
            seconds, part, saved, length = (headers[name].astype(np.int64) for name in names)
            time = seconds * 10**9 + part * (10**9 // ticks)
            interface = np.zeros_like(time)
            yield Records(data, time, length, interface, np.full_like(time, link_type), starts, saved)


def _starts(data: bytes, order: str, header: int) -> tuple[np.ndarray, int]:
    """A fast path for `starts_one_by_one`.

    Nearby records share the top two bytes of their time and of their size. So the places where those of
    the first record recur are the likely starts, and the records' sizes need only confirm them.
    """
    codes, last = np.frombuffer(data, np.uint8), len(data) - header
    # The search begins with the time's top byte, because that matches the fewest other places.
    first, *others = (3, 2, 10, 11) if order == "<" else (0, 1, 8, 9)
    starts = np.flatnonzero(codes[first : last + 1 + first] == codes[first])
    for byte in others:
        starts = starts[codes[byte:][starts] == codes[byte]]
    words = np.ndarray(len(data) - 3, order + "u4", data, strides=1)  # the number that begins at each byte
    ends = starts + header + words[starts + 8]
    for _ in range(3):
        if np.array_equal(starts[1:], ends[:-1]) and ends[-1] > last:
            return starts, int(ends[-1])
        is_end = np.zeros(len(data), bool)  # a chance match inside a frame is not where any record ends
        is_end[0] = is_end[ends[ends <= last]] = True
        reached = is_end[starts]
        starts, ends = starts[reached], ends[reached]
    return starts_one_by_one(data, order + "8xI", header)


def starts_one_by_one(data: bytes, layout: str, header: int) -> tuple[np.ndarray, int]:
    """Where each record with a whole header begins, and where the last ends. `layout` unpacks its size."""
    size_at = struct.Struct(layout).unpack_from
    starts, place, last = [], 0, len(data) - header
    while place <= last:
        starts.append(place)
        place += header + size_at(data, place)[0]
    return np.array(starts), place


def _pcapng(file: File) -> Iterator[Records]:
    interfaces: list[_Interface] = []  # of this section, though they are numbered through the whole file
    numbers, data, rows = itertools.count(), bytearray(), array("q")
    with damage_reported(file):
        for kind, block, order in _blocks(file):
            if kind in (_PACKET, _OLD_PACKET):
                layout = order + ("IIIII" if kind == _PACKET else "HxxIIII")
                place, high, low, saved, length = struct.unpack_from(layout, block, 8)
                number, link_type, ticks, offset = interfaces[place]
                time = ((high << 32 | low) * 10**9 + ticks // 2) // ticks + offset * 10**9
                frame = block[28 : 28 + saved]
                rows.extend((time, length, number, link_type, len(data), len(frame)))
                data += frame
            elif kind == _INTERFACE:
                interfaces.append(_interface(next(numbers), block, order))
            elif kind == _SIMPLE_PACKET:
                file.remarks.damaged["with no time"] += 1
            elif block[:4] == _SECTION:
                interfaces = []
            if len(data) + rows.itemsize * len(rows) > BLOCK:
                yield Records(bytes(data), *np.reshape(rows, (-1, 6)).T)
                data, rows = bytearray(), array("q")
    yield Records(bytes(data), *np.reshape(rows, (-1, 6)).T)


def _blocks(file: File) -> Iterator[tuple[int, bytes, str]]:
    """Each block's kind, its bytes, and its section's byte order."""
    order, place = "<", 0
    while block := file.stream.read(12):
        if (place + 8 > file.written and file.size > max(place + 8, file.written)) or not any(block):
            raise _ZeroTail if place + 8 > file.written else ValueError
        if len(block) < 12:
            raise EOFError
        if block[:4] == _SECTION:
            order = _ORDERS[block[8:12]]
        kind, size = struct.unpack_from(order + "II", block)
        block += take(file.stream, size - 12)
        place += size
        if block[-4:] != block[4:8]:  # a block ends with a copy of its size
            raise _ZeroTail if place > file.written else ValueError
        yield kind, block, order


def _interface(number: int, block: bytes, order: str) -> _Interface:
    ticks, offset, place = 10**6, 0, 16
    while place + 8 <= len(block):
        code, size = struct.unpack_from(order + "HH", block, place)
        if code == _END_OF_OPTIONS:
            break
        if code == _RESOLUTION:
            ticks = (2 if block[place + 4] & 0x80 else 10) ** (block[place + 4] & 0x7F)
        elif code == _OFFSET:
            (offset,) = struct.unpack_from(order + "q", block, place + 4)
        place += 4 + size + -size % 4
    return _Interface(number, struct.unpack_from(order + "H", block, 8)[0], ticks, offset)
