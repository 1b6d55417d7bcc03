"""A file's content as a table, whatever its format."""

from functools import partial

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.captures import read_capture
from optimizer.inputs.captures.records import is_capture
from optimizer.inputs.currents.ppk2 import is_ppk2
from optimizer.inputs.formats.streams import Content
from optimizer.inputs.formats.table import Remarks, Table
from optimizer.inputs.source import TraceSource
from optimizer.inputs.text import decoded

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\x1f\x8b": "gzipped twice; unpack it once",
}


def open_table(content: Content, source: TraceSource, remarks: Remarks, *, samples: bool = False) -> Table:
    """The format is told by the content, since names such as .txt and .log say nothing.

    With `samples` the rows are a meter's, so nobody is asked which lines are packets.
    """
    head = content.head
    for magic, problem in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise source.error(f"this is {problem}")
    workbook = head.startswith(b"PK\x03\x04")
    if workbook and is_ppk2(source.file):
        raise source.error("this is a recording of current, not of packets; `motetune power` reads it")
    if (source.pattern or source.match) and (workbook or is_capture(head)):
        key = "pattern" if source.pattern else "match"
        raise source.error(f"--{key} (in a study: {key}) is for text, not for a capture or a workbook")
    if is_capture(head):
        return read_capture(content, source, remarks)
    if workbook:
        from optimizer.inputs.formats.workbooks import read_workbook

        return read_workbook(content.stream, source, remarks)
    return _text_table(content, source, remarks, samples)


def _text_table(content: Content, source: TraceSource, remarks: Remarks, samples: bool) -> Table:
    from optimizer.inputs.formats.records import is_json, read_json
    from optimizer.inputs.logs.patterns import is_omnet, omnet_refusal, read_with_pattern
    from optimizer.inputs.logs.reading import read_lines

    text = partial(decoded, content.stream, source.file, source.encoding)
    # Indented JSON spends many lines on a packet.
    head = text().read(1 << 16)
    json = source.pattern is None and (is_json(head) or source.file.is_dir())
    if content.lines > limits.PACKETS * (10 if json else 1):
        raise too_many(source)
    if json:
        return read_json(text, source, remarks)
    if source.pattern is not None:
        return read_with_pattern(text(), source, remarks)
    if is_omnet(head) and not (source.column and (source.where or source.match)):
        raise omnet_refusal(text(), source)
    return read_lines(text, source, remarks, samples=samples)


def too_many(source: TraceSource) -> InputError:
    return source.error(f"it has more than the limit of {limits.PACKETS:,} packets or lines")
