"""What every file format is turned into: named columns of text, read a batch of rows at a time."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice

import numpy as np

from optimizer.inputs import limits
from optimizer.inputs.clocks.names import words
from optimizer.inputs.columns import Batch, Column, only
from optimizer.inputs.formats.streams import File
from optimizer.inputs.source import ANY_VALUE, Options, TraceSource, listed, option, quoted, suggestion
from optimizer.inputs.text import printable

SAMPLE_ROWS = 1000
BATCH_ROWS = 20_000
# Cells are cut to this length, so that a batch of rows has a bounded size.
LONGEST_CELL = 1000
COMMENT = ("#", "//", "%", "```")


@dataclass(frozen=True)
class Table:
    """The columns of a file, and what its format says about them."""

    file: File
    sample: dict[str, list[str]]  # the first cells of each column
    batches: Callable[[list[str]], Iterator[list[Column]]]  # streams the named columns, and only once
    named: bool = True  # if not, the columns are called "1", "2" and so on
    open_ended: bool = False  # whether later rows may have fields that the sample lacks
    separator: str = ""
    title: str = ""  # the text above the header
    prefix: str = ""  # the path to a JSON list, which the user may write before a column's name
    numbering: str = ""  # tells the user how columns are counted, where that is not plain from the file
    clock: str | None = None  # the column of times, where the format fixes it
    unit: str | None = None  # of the times, where the format fixes it
    base: int | None = None  # of the times, where the format fixes it
    labels: Sequence[str] | None = None  # the columns that say whose row it is, where the format fixes them
    hexadecimal: frozenset[str] = frozenset()  # columns that the text around them shows to be in base 16
    synonyms: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column, for `where`
    fallbacks: Sequence[Options] = ()  # other ways to read the file, to offer if no column is the clock

    @property
    def source(self) -> TraceSource:
        return self.file.source

    @property
    def where(self) -> dict[str, str]:
        """The conditions of the option `where`, under the columns' own names."""
        return {self.find(name, "where"): value for name, value in self.source.where.items()}

    def find(self, wanted: str | int, key: str) -> str:
        """The column that the option `key` means, by its name, ever more loosely spelt, or by its number."""
        names = list(self.sample)
        text = str(wanted).strip().removeprefix(self.prefix)
        tests: tuple[Callable[[str], bool], ...] = (
            lambda name: name == text,
            lambda name: name.casefold().split() == text.casefold().split(),
            lambda name: name.casefold().endswith("." + text.casefold()),  # the end of a JSON path
            lambda name: re.split(r"\s*[(\[]", name.casefold())[0] == text.casefold(),  # without its unit
            lambda name: words(name) == words(text) and not re.search(r"\d", name + text),
        )
        for test in tests if isinstance(wanted, str) else ():
            if len(found := list(filter(test, names))) == 1:
                return found[0]
        if re.fullmatch(r"[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
            return names[int(text) - 1]
        if self.open_ended and key != "column":
            return text
        hint = suggestion(text, names)
        raise self.source.error(f"{option(key)} names {quoted(text)}, which is not a column; {hint}")

    def condition(self, name: str, value: str) -> Callable[[str], bool]:
        """The test of a cell for `where`. Letter case and spaces around it do not count, and 0x1a is 26."""
        wanted = _comparable(value)
        wanted = self.synonyms.get(name, {}).get(wanted, wanted)
        return lambda cell: bool(cell.strip()) if wanted == ANY_VALUE else _comparable(cell) == wanted

    def selected(self, names: list[str]) -> Iterator[Batch]:
        """Some columns of the rows that meet every condition of `where`."""
        batches = self._within_limit(list(dict.fromkeys([*names, *self.where])))
        for name, value in self.where.items():
            batches = self._meeting(batches, name, value)
        return batches

    def _within_limit(self, names: list[str]) -> Iterator[Batch]:
        count = 0
        for columns in self.batches(names):
            if (count := count + len(columns[0])) > limits.PACKETS:
                raise self.source.over_limit("it", limits.PACKETS, "packets or lines")
            yield dict(zip(names, columns))

    def _meeting(self, batches: Iterator[Batch], name: str, value: str) -> Iterator[Batch]:
        accepts = self.condition(name, value)
        kept = dropped = 0
        seen: dict[str, None] = {}
        for batch in batches:
            cells = list(batch[name])
            verdicts = {cell: accepts(cell) for cell in dict.fromkeys(cells)}
            wanted = np.fromiter(map(verdicts.__getitem__, cells), bool, len(cells))
            if len(seen) < 20:
                seen |= dict.fromkeys(islice(verdicts, 20))
            kept, dropped = kept + int(wanted.sum()), dropped + int((~wanted).sum())
            if wanted.any():
                yield {key: only(column, wanted) for key, column in batch.items()}
        condition = quoted(name) + ("" if value.strip() == ANY_VALUE else f" = {quoted(value)}")
        if not kept:
            values = f"; its values are {listed(seen)}" if any(seen) else ""
            raise self.source.error(f"no row has {condition}, which {option('where')} asks for{values}")
        self.file.remarks.skipped[f"without {condition}"] += dropped


def from_batches(file: File, batches: Iterator[Batch], names: Sequence[str]) -> Table:
    """The table of a format that has fixed columns. Its first batches are read now, for the sample."""
    head: list[Batch] = []
    while sum(len(batch[names[0]]) for batch in head) < SAMPLE_ROWS and (batch := next(batches, None)):
        head.append(batch)
    sample = {name: list(islice(chain(*(batch[name] for batch in head)), SAMPLE_ROWS)) for name in names}
    return Table(file, sample, lambda wanted: ([x[name] for name in wanted] for x in chain(head, batches)))


def plain_value(text: str) -> str:
    """A name or a number without what spreadsheets do to it: "3.0" is "3", and "1.2E+03" is "1200"."""
    text = text.strip()
    if "+" in text and re.fullmatch(r"\d(\.\d+)?[eE]\+[01]\d", text):
        text = f"{Decimal(text).normalize():f}"
    # "1.000" may be a thousand, and stays as it is.
    whole = text.endswith("0") and re.fullmatch(r"(-?\d+)[.,](?!000$)0+", text)
    return whole[1] if whole else text


def _comparable(text: str) -> str:
    text = plain_value(text).casefold()
    return str(int(text, 16)) if re.fullmatch(r"0x[0-9a-f]{1,16}", text) else text


def tally(title: str, counts: Counter[str], others: int = 0) -> list[str]:
    """Lines that list the commonest of some things under a title."""
    common = counts.most_common(10)
    lines = [f"{count:>10,}  {printable(name)}" for name, count in common]
    if others := others + counts.total() - sum(count for _, count in common):
        lines.append(f"{others:>10,}  (others)")
    return [f"{title}:", *lines] if lines else []
