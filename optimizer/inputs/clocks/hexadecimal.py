"""Reading clocks in base 16, and noticing them: values such as 1e2 and 1015 pass for decimal too."""

import re
from collections import Counter
from collections.abc import Sequence

from optimizer.inputs.clocks.stamps import Group, by_shape
from optimizer.inputs.columns import Column

# TSCH logs write a slot number as its top byte, a point, and its lower four bytes.
_HEX = re.compile(r"(?i)[\s'\"=\[]*+(?:0x)?(?:([0-9a-f]{1,2})\.)?([0-9a-f]{1,16})h?[\s'\"\]]*", re.ASCII)
# These match shapes, in which "0" stands for any digit.
_SHAPES = {
    "prefixed": r"0x[0a-f]+",
    "padded": r"0{8}|0{16}",
    "digits": r"0+|00\.0{8}",
    "exponent": r"0+e0+",
    "letters": r"(?:00?\.)?(?=.*0)0*[a-f][0a-f]*",
    "only_letters": r"[a-f]{1,2}",
}
_SHAPE = re.compile("|".join(f"(?P<{name}>{form})" for name, form in _SHAPES.items()), re.IGNORECASE)
_SCIENTIFIC = re.compile(r"(?!00\..{8}$)0+\.0*e0{1,2}", re.IGNORECASE)  # such as 1.25e1


def from_hex(texts: Column) -> list[str]:
    """The same numbers in decimal. Any other text is marked, so that it is not then read as decimal."""
    return [_decimal(text) for text in texts]


def with_hex_as_digits(rows: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """Rows in which the cells of hexadecimal columns pass for numbers, so that none is taken for a header."""
    places = []
    for place, cells in enumerate(zip(*rows[max(len(rows) // 2, len(rows) - 30) :])):
        if all(map(_HEX.fullmatch, cells)):
            # Earlier rows count only if their cells are as long, since a header may be "a" or "adc1".
            alike = [row[place] for row in rows if len(row) > place and len(row[place]) == len(cells[0]) > 2]
            text = "".join(filter(_HEX.fullmatch, (*cells, *alike)))
            if re.search(r"(?i)[a-fx]", text) and re.search(r"\d", "".join(cells)):
                places.append(place)
    if not places:
        return list(rows)
    return [
        ["0" * len(x) if place in places and _HEX.fullmatch(x) else x for place, x in enumerate(row)]
        for row in rows
    ]


def _decimal(text: str) -> str:
    if match := _HEX.fullmatch(text[:80]):
        return str((int(match[1] or "0", 16) << 32) + int(match[2], 16))
    return f"{text} (not hexadecimal)" if any(map(str.isdigit, text)) else text


class HexEvidence:
    """Counts the cells of a column by the keys of `_SHAPES`. None counts those that have no such shape."""

    def __init__(self, texts: Column = ()) -> None:
        self._counts: Counter[str | None] = Counter()
        self.add(by_shape(texts))

    def add(self, groups: list[Group]) -> None:
        """Take the next rows."""
        for group in groups:
            shape = group.shape.strip(" \t'\"=[]")
            match = None if _SCIENTIFIC.fullmatch(shape) else _SHAPE.fullmatch(shape)
            kind = match.lastgroup if match else None
            if kind == "padded" and (group.characters[group.shape.index("0")] != ord("0")).all():
                kind = "digits"
            self._counts[kind] += len(group.rows)

    @property
    def certain(self) -> bool:
        """Whether the cells begin with 0x."""
        return 2 * self._counts["prefixed"] > self._counts.total()

    @property
    def likely(self) -> bool:
        """Whether more cells have letters than damage would explain, or any is ambiguous, as 1e2 is."""
        counts, total = self._counts, self._counts.total()
        if counts["only_letters"] + counts[None] == total:  # names, such as a and b
            return False
        lettered = counts["letters"] + counts["only_letters"] + counts["prefixed"]
        return counts[None] <= total / 4 and (20 * lettered > total or counts["exponent"] > 0)

    @property
    def possible(self) -> bool:
        """Whether the cells are padded as by %08x, and are so few that they may lack letters by chance."""
        return 0 < self._counts["padded"] == self._counts.total() <= 30
