"""Sniffers' captures as tables, and what a user needs to know to pick one node's packets from one."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice

import numpy as np

from optimizer.inputs.captures.btsnoop import read_btsnoop
from optimizer.inputs.captures.ieee802154 import LINK_TYPES, TYPES, Frame, FrameReader
from optimizer.inputs.captures.records import BTSNOOP, Records, read_records
from optimizer.inputs.columns import Column, Computed
from optimizer.inputs.formats.streams import Content
from optimizer.inputs.formats.table import Advice, Remarks, Table, tally
from optimizer.inputs.source import TraceSource, counted

_RECORD_COLUMNS = ("time", "length", "interface")
_SURVEYED = 5000


def read_capture(content: Content, source: TraceSource, remarks: Remarks) -> Table:
    """Each frame is a row with its time, length and interface, and its IEEE 802.15.4 header if it has one."""
    if content.head.startswith(BTSNOOP):
        return read_btsnoop(content, source, remarks)
    rest = (records for records in read_records(content, source, remarks) if len(records.time))
    head: list[Records] = []
    while sum(len(x.time) for x in head) <= _SURVEYED and len(head) < 16 and (records := next(rest, None)):
        head.append(records)

    def batches(wanted: list[str]) -> Iterator[list[Column]]:
        reader = FrameReader()
        for records in chain(head, rest):
            columns: dict[str, Column] = {name: Computed(getattr(records, name)) for name in _RECORD_COLUMNS}
            if not columns.keys() >= set(wanted):
                columns.update(zip(Frame._fields, zip(*reader.frames(records))))
            yield [columns[name] for name in wanted]

    sample = {name: list(Computed(getattr(head[0], name)[:10])) if head else [] for name in _RECORD_COLUMNS}
    if not any(np.isin(records.link_type, LINK_TYPES).any() for records in head):
        return Table(sample, batches, clock="time", unit="ns", labels=())
    reader = FrameReader()
    frames = list(islice(chain.from_iterable(reader.frames(x, _SURVEYED) for x in head), _SURVEYED))
    sample.update(zip(Frame._fields, map(list, zip(*frames[:10]))))
    numbered_types = {str(number): name for number, name in enumerate(TYPES)}
    table = Table(sample, batches, clock="time", unit="ns", synonyms={"type": numbered_types}, labels=())
    _survey(frames, table, source, remarks)
    return table


def _survey(frames: list[Frame], table: Table, source: TraceSource, remarks: Remarks) -> None:
    """List the busiest sources, and warn where the frames that are counted are not one node's packets."""
    sources = Counter(frame.src for frame in frames if frame.src)
    if not sources:
        return
    among = f" in the first {_SURVEYED:,} frames" if len(frames) == _SURVEYED else ""
    remarks.overview += tally(f"Busiest sources{among}", sources)
    where = {table.find(name, "where", source): value for name, value in source.where.items()}
    frames = _meeting(where, frames, table)
    senders = Counter(frame.src for frame in frames if frame.src and frame.type == "data")
    faults, fix = [], {}
    if len(senders) > 1 and source.node is None and "dst" not in where:
        busiest = senders.most_common(1)[0][0]
        faults.append(f"data from {len(senders):,} sources")
        fix["src"] = busiest
    if senders and (others := Counter(frame.type for frame in frames if frame.type not in ("data", ""))):
        faults += [counted(count, f"{kind} frame") for kind, count in others.most_common()]
        fix["type"] = "data"
    retries = sum(frame.retry == "1" for frame in frames)
    if retries and "retry" not in where and not source.unique:
        faults.append(counted(retries, "retransmission"))
        fix["retry"] = "0"
    if faults:
        problem = f"Among the frames that were counted{among} are"
        remedy = "To count each data packet" + (" of one source" if "src" in fix else "") + " once"
        # Conditions on the records, which the frames here do not show, call for a try on the whole file.
        fixes = [{"where": fix}] if len(_meeting(fix, frames, table)) > 1 else []
        tried = where.keys() <= set(Frame._fields)
        remarks.advice.append(Advice(f"{problem} {', '.join(faults)}.", remedy, fixes, tried))
    fresh = Counter((frame.src, frame.seq) for frame in frames if frame.src and frame.retry == "0")
    by_seq = "seq" in (table.find(name, "unique", source) for name in source.unique)
    if by_seq and any(count > 1 for (_, seq), count in fresh.items() if seq):
        remarks.warnings.append(
            "A sequence number comes round again after 256 frames, so --unique (in a study: unique) drops "
            "new packets too. The column 'retry' marks only retransmissions."
        )


def _meeting(where: dict[str, str], frames: list[Frame], table: Table) -> list[Frame]:
    for name in where.keys() & set(Frame._fields):
        accepts = cache(table.condition(name, where[name]))
        frames = [frame for frame in frames if accepts(getattr(frame, name))]
    return frames
