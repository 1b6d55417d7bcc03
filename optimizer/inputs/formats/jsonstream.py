"""JSON read piece by piece: ten million records do not fit in memory as Python objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.formats.streams import File

# Numbers stay text, so that no digit is lost.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_BLANK = re.compile(r"(?:[\s\x1a\0]+|```\w*|(?://|#).*\n|/\*(?s:.{0,4000}?)\*/)*+")
_OPENING = re.compile(r'\{\s*"[^"]{0,20}"?|[\["]')
Keys = tuple[str, ...]  # the path to a value


class JsonStream:
    """A window on a JSON text. The standard decoder reads whatever is inside the outer lists."""

    def __init__(self, file: File) -> None:
        self._text, self._source = file.text(), file.source
        self._window, self._place, self._line, self._ended = "", 0, 1, False

    def peek(self) -> str:
        """The next character after any spaces and comments, or "" at the end."""
        while True:
            if not self._ended and len(self._window) - self._place <= limits.LINE_CHARACTERS:
                more = self._text.read(2 * limits.LINE_CHARACTERS)
                self._line += self._window.count("\n", 0, self._place)
                self._window, self._place, self._ended = self._window[self._place :] + more, 0, not more
                continue
            blank = _BLANK.match(self._window, self._place)
            if not blank or blank.end() == self._place:
                return self._window[self._place : self._place + 1]
            self._place = blank.end()

    def value(self) -> Any:
        """The next value, whole."""
        self.peek()
        try:
            value, self._place = DECODER.raw_decode(self._window, self._place)
        except json.JSONDecodeError as error:
            if not self._ended and (error.pos > len(self._window) - 10 or "Unterminated" in error.msg):
                limit = f"{limits.LINE_CHARACTERS:,} characters"
                raise self._source.error(f"a JSON record is longer than the limit of {limit}") from None
            self._place = error.pos
            raise self._invalid(error.msg) from None
        return value

    def lists(self, keys: Keys = ()) -> Iterator[tuple[Keys, Iterator[Any]]]:
        """Each list in the next value that is not inside another list, with the keys that lead to it."""
        if len(keys) > limits.JSON_DEPTH:
            raise RecursionError
        if self._skip("["):
            items = self._items()
            yield keys, items
            for _ in items:
                pass
        elif self._skip("{"):
            while not self._skip("}"):
                key = self.value()
                if not self._skip(":"):
                    raise self._invalid("Expecting ':'")
                yield from self.lists((*keys, str(key)))
                self._comma_or("}")
        else:
            self.value()

    def values(self) -> Iterator[Any]:
        """The values of a file in which several documents follow one another."""
        while self.peek():
            yield self.value()

    def items_at(self, wanted: Keys) -> Iterator[Any]:
        """The items of one list. Text after the document is refused, since it might hold more packets."""
        for keys, items in self.lists():
            if keys == wanted:
                yield from items
        if self.peek():
            raise self._invalid("More text after the end")

    def _items(self) -> Iterator[Any]:
        while not self._skip("]"):
            # Decoding many items at once is much faster, so guess that an item begins where the opening
            # of this one recurs. A wrong guess cuts inside an item, and then the text does not parse.
            opening = _OPENING.match(self._window, self._place)
            last = self._window.rfind(opening[0] if opening else "", self._place, self._place + 30_000)
            cut = self._window.rfind(",", self._place, last)
            try:
                items = DECODER.decode(f"[{self._window[self._place : max(cut, 0)]}]")
            except (ValueError, RecursionError):
                items = []
            if items:
                self._place = cut + 1
                yield from items
                continue
            for _ in range(50):
                yield self.value()
                self._comma_or("]")
                if self.peek() == "]":
                    break

    def _skip(self, character: str) -> bool:
        found = self.peek() == character
        self._place += found
        return found

    def _comma_or(self, closer: str) -> None:
        if not self._skip(",") and self.peek() != closer:
            raise self._invalid(f"Expecting ',' or '{closer}'")

    def _invalid(self, problem: str) -> InputError:
        line = self._line + self._window.count("\n", 0, self._place)
        return self._source.error(f"the JSON is invalid or cut short on line {line:,}: {problem}")
