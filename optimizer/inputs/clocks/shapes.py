"""Texts that differ only in their digits have one shape: that of "12.5" is "00.0"."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from optimizer.inputs.columns import Column, Spans

# No time is written with this many characters.
TOO_LONG = 80
_ZEROS = str.maketrans("123456789", "0" * 9)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


@dataclass(frozen=True, eq=False)
class Group:
    """The `rows` of a column that have one shape. `characters[i]` has the code of each one's character i."""

    shape: str
    rows: np.ndarray
    characters: np.ndarray


def shape_of(text: str) -> str:
    """The shape of one text."""
    return (text if text.isascii() else text.translate(_FULL_WIDTH)).translate(_ZEROS)


def by_shape(texts: Column) -> list[Group]:
    """Every row that is not empty and is short enough to be a time, in groups of one shape."""
    spans = texts if isinstance(texts, Spans) and texts.block.isascii() else _in_one_block(texts)
    codes, lengths = np.frombuffer(spans.block, np.uint8), np.minimum(spans.ends - spans.starts, TOO_LONG)
    groups = []
    for length in (np.flatnonzero(np.bincount(lengths)[1:TOO_LONG]) + 1).tolist():
        rows = np.flatnonzero(lengths == length)
        characters = sliding_window_view(codes, length)[spans.starts[rows]].T.copy()
        is_digit = characters - ord("0") < 10  # the subtraction wraps round
        shapes = characters - (characters - ord("0")) * is_digit
        if np.all(shapes == shapes[:, :1]):
            groups.append(_group(rows, characters))
        else:
            _, coded = np.unique(shapes.T.copy().view(f"V{length}").ravel(), return_inverse=True)
            each = np.split(np.argsort(coded, kind="stable"), np.cumsum(np.bincount(coded))[:-1])
            groups += [_group(rows[alike], characters[:, alike]) for alike in each]
    return groups


def _in_one_block(texts: Column) -> Spans:
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    block = (joined if joined.isascii() else joined.translate(_FULL_WIDTH)).encode("utf-8", "replace")
    breaks = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
    return Spans(block, np.append(0, breaks + 1), np.append(breaks, len(block)))


def _group(rows: np.ndarray, codes: np.ndarray) -> Group:
    """Of a character that takes several bytes in UTF-8, the group keeps the first."""
    shape = codes[:, 0].tobytes().decode().translate(_ZEROS)
    return Group(shape, rows, codes if shape.isascii() else codes[codes[:, 0] & 0xC0 != 0x80])
