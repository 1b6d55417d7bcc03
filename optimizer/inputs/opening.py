"""A file as a table. Its content tells the format, since names such as .txt and .log say nothing."""

import zipfile
from pathlib import Path

from optimizer.inputs import limits
from optimizer.inputs.captures import btsnoop, pcap
from optimizer.inputs.captures.ieee802154 import read_capture
from optimizer.inputs.formats.records import is_json, read_json
from optimizer.inputs.formats.streams import File
from optimizer.inputs.formats.table import Table
from optimizer.inputs.formats.workbooks import read_workbook
from optimizer.inputs.logs.patterns import is_omnet, omnet_refusal, read_with_pattern
from optimizer.inputs.logs.reading import read_lines
from optimizer.inputs.source import option
from optimizer.inputs.text import opened

PPK2_SAMPLES = "session.raw"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\x1f\x8b": "gzipped twice; unpack it once",
}


def open_table(file: File, *, samples: bool = False) -> Table:
    """With `samples`, the rows are a meter's, so the user is not asked which lines are packets."""
    source = file.source
    for magic, problem in _OTHER_FORMATS.items():
        if file.head.startswith(magic):
            raise source.error(f"this is {problem}")
    if file.head.startswith(b"PK\x03\x04"):
        if is_ppk2(source.file):
            raise source.error("this is a recording of current, not of packets; `motetune power` reads it")
        read = read_workbook
    elif file.head.startswith(btsnoop.MAGIC):
        read = btsnoop.read_btsnoop
    elif pcap.is_pcap(file.head):
        read = read_capture
    else:
        return _text_table(file, samples)
    if source.pattern or source.match:
        key = "pattern" if source.pattern else "match"
        raise source.error(f"{option(key)} is for text, not for a capture or a workbook")
    return read(file)


def _text_table(file: File, samples: bool) -> Table:
    source, head = file.source, file.text().read(1 << 16)
    json = source.pattern is None and (is_json(head) or source.file.is_dir())
    if file.lines > limits.PACKETS * (10 if json else 1):  # indented JSON spends many lines on a packet
        raise source.over_limit("it", limits.PACKETS, "packets or lines")
    if json:
        return read_json(file)
    if source.pattern is not None:
        return read_with_pattern(file)
    if is_omnet(head) and not (source.column and (source.where or source.match)):
        raise omnet_refusal(file)
    return read_lines(file, samples=samples)


def is_ppk2(path: Path) -> bool:
    """Whether a file is from a Power Profiler Kit II. Its name decides if the zip archive is damaged."""
    with opened(path, limit=limits.FILE_BYTES) as stream:
        if stream.read(2) != b"PK":
            return False
        try:
            return path.suffix.lower() == ".ppk2" or PPK2_SAMPLES in zipfile.ZipFile(stream).namelist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            return False
