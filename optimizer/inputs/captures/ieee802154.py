"""A pcap or pcapng file as a table, with the MAC header of IEEE 802.15.4 frames (2003 to 2015) in columns."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from optimizer.inputs.captures.pcap import Records, read_records
from optimizer.inputs.columns import Column, Computed
from optimizer.inputs.formats.streams import File
from optimizer.inputs.formats.table import Table, tally
from optimizer.inputs.source import Advice, counted, option

_WITH_CHECKSUM, _WITH_PHY, _WITHOUT_CHECKSUM, _TAP = 195, 215, 230, 283
_LINK_TYPES = (_WITH_CHECKSUM, _WITH_PHY, _WITHOUT_CHECKSUM, _TAP)
TYPES = ("beacon", "data", "ack", "command", "reserved", "multipurpose", "fragment", "extended")
# TSCH backs off for whole slotframes, so a second attempt can come many seconds after the first.
_RETRY_WINDOW = 30 * 10**9
_ADDRESS_BYTES = (0, 0, 2, 8)  # by addressing mode
_LONGEST_HEADER = 23
_RECORD_COLUMNS = ("time", "length", "interface")
_SURVEYED = 5000  # frames


class _Frame(NamedTuple):
    """The columns from a MAC header, with "" for what it lacks. Addresses are spelt as in Wireshark."""

    src: str = ""
    dst: str = ""
    type: str = ""
    seq: str = ""
    retry: str = ""  # "1" for a retransmission, and otherwise "0"


class _Layout(NamedTuple):
    type: str
    has_seq: bool
    dst: slice
    src: slice


# For each source, destination and type: the sequence number and the time of the latest frame.
_Latest = dict[tuple[str, str, str], tuple[str, int]]


def read_capture(file: File) -> Table:
    """A row for each frame: its time, length, interface and any MAC header. Checksums are not tested."""
    rest = read_records(file)
    head: list[Records] = []
    while sum(len(x.time) for x in head) <= _SURVEYED and len(head) < 16 and (records := next(rest, None)):
        head.append(records)

    def batches(wanted: list[str]) -> Iterator[list[Column]]:
        latest: _Latest = {}
        for records in chain(head, rest):
            columns: dict[str, Column] = {name: Computed(getattr(records, name)) for name in _RECORD_COLUMNS}
            if not columns.keys() >= set(wanted):  # headers are slow to parse, so only on demand
                columns.update(zip(_Frame._fields, zip(*_frames(records, latest))))
            yield [columns[name] for name in wanted]

    sample = {name: list(Computed(getattr(head[0], name)[:10])) if head else [] for name in _RECORD_COLUMNS}
    numbered_types = {str(number): name for number, name in enumerate(TYPES)}
    table = Table(
        file, sample, batches, clock="time", unit="ns", labels=(), synonyms={"type": numbered_types}
    )
    if any(np.isin(records.link_type, _LINK_TYPES).any() for records in head):
        latest: _Latest = {}
        frames = list(islice(chain.from_iterable(_frames(records, latest) for records in head), _SURVEYED))
        table.sample.update(zip(_Frame._fields, map(list, zip(*frames[:10]))))
        _advise(frames, table)
    return table


def _advise(frames: list[_Frame], table: Table) -> None:
    """List the busiest sources, and warn if the frames that are counted are not one node's packets.

    A sniffer hears every node, and the acknowledgements and retransmissions too.
    """
    sources = Counter(frame.src for frame in frames if frame.src)
    if not sources:
        return
    source, remarks, where = table.source, table.file.remarks, table.where
    among = f" in the first {_SURVEYED:,} frames" if len(frames) == _SURVEYED else ""
    remarks.overview += tally(f"Busiest sources{among}", sources)
    frames = _meeting(where, frames, table)
    senders = Counter(frame.src for frame in frames if frame.src and frame.type == "data")
    extras, fix = [], {}
    if len(senders) > 1 and source.node is None and "dst" not in where:
        extras.append(f"data from {len(senders):,} sources")
        fix["src"] = senders.most_common(1)[0][0]
    if senders and (others := Counter(frame.type for frame in frames if frame.type not in ("data", ""))):
        extras += [counted(count, f"{kind} frame") for kind, count in others.most_common()]
        fix["type"] = "data"
    retries = sum(frame.retry == "1" for frame in frames)
    if retries and "retry" not in where and not source.unique:
        extras.append(counted(retries, "retransmission"))
        fix["retry"] = "0"
    if extras:
        warning = f"Among the frames that were counted{among} are {', '.join(extras)}."
        packets = "each data packet of one source" if "src" in fix else "each data packet"
        fixes = [{"where": fix}] if len(_meeting(fix, frames, table)) > 1 else []
        # Only conditions on the MAC header were applied here. With others, the fix is still to be tried.
        tried = where.keys() <= set(_Frame._fields)
        remarks.advice.append(Advice(fixes, warning, f"To count {packets} once", tried))
    first_attempts = Counter((frame.src, frame.seq) for frame in frames if frame.src and frame.retry == "0")
    by_seq = "seq" in (table.find(name, "unique") for name in source.unique)
    if by_seq and any(count > 1 for (_, seq), count in first_attempts.items() if seq):
        remarks.warnings.append(
            f"A sequence number comes round again after 256 frames, so {option('unique')} drops "
            "new packets too. The column 'retry' marks only retransmissions."
        )


def _meeting(where: dict[str, str], frames: list[_Frame], table: Table) -> list[_Frame]:
    for name in where.keys() & set(_Frame._fields):
        accepts = cache(table.condition(name, where[name]))
        frames = [frame for frame in frames if accepts(getattr(frame, name))]
    return frames


def _frames(records: Records, latest: _Latest) -> Iterator[_Frame]:
    """A retransmission repeats the sequence number of its link's `latest` frame. This updates `latest`."""
    arrays = (records.time, records.link_type, records.start, records.saved)
    for time, link_type, start, saved in zip(*(array.tolist() for array in arrays)):
        header = _header(records.data[start : start + saved], link_type)
        if len(header) < 2:
            yield _Frame()
            continue
        layout = _layout(header[0] | header[1] << 8)
        src, dst = _address(header, layout.src), _address(header, layout.dst)
        seq = str(header[2]) if layout.has_seq and len(header) > 2 else ""
        last_seq, last_time = latest.get((src, dst, layout.type), ("", 0))
        latest[src, dst, layout.type] = seq, time
        retry = src and seq and seq == last_seq and abs(time - last_time) <= _RETRY_WINDOW
        yield _Frame(src, dst, layout.type, seq, "1" if retry else "0")


def _header(frame: bytes, link_type: int) -> bytes:
    if link_type not in _LINK_TYPES:
        return b""
    start = 6 if link_type == _WITH_PHY else 0  # the preamble, the delimiter and the length
    if link_type == _TAP:
        start = int.from_bytes(frame[2:4], "little")
    return frame[start : start + _LONGEST_HEADER]


@cache
def _layout(control: int) -> _Layout:
    """Where the addresses are, by the frame control field."""
    kind, version = control & 7, control >> 12 & 3
    dst_mode, src_mode = control >> 10 & 3, control >> 14
    if kind > 3 or 1 in (dst_mode, src_mode) or version == 3:  # other layouts, and reserved values
        return _Layout(TYPES[kind], False, slice(0, 0), slice(0, 0))
    compressed, has_seq = bool(control & 0x40), not control & 0x100
    dst_pan, src_pan = bool(dst_mode), bool(src_mode) and not (compressed and dst_mode)
    if version == 2:  # the 2015 standard's table of PAN ID compression
        if dst_mode == src_mode == 3 or not src_mode:
            dst_pan, src_pan = bool(dst_mode) != compressed, False
        elif not dst_mode:
            src_pan = not compressed
    dst = 2 + has_seq + 2 * dst_pan
    src = dst + _ADDRESS_BYTES[dst_mode] + 2 * src_pan
    places = slice(dst, dst + _ADDRESS_BYTES[dst_mode]), slice(src, src + _ADDRESS_BYTES[src_mode])
    return _Layout(TYPES[kind], has_seq, *places)


def _address(header: bytes, place: slice) -> str:
    address = header[place][::-1]
    if not address or len(header) < place.stop:
        return ""
    return "0x" + address.hex() if len(address) == 2 else address.hex(":")
