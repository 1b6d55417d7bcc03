"""A study's TOML, changed one field at a time. Its comments, its layout and its other keys stay."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.items import Array, Table

from objectives.declaration.kinds import as_list, entries_of, fold
from optimizer.errors import InputError
from optimizer.spec.labels import toml
from optimizer.spec.limits import split_limit

PLACES = ("search", "scenarios", "given")
"""The tables that can set a parameter. Where two do, the earlier one counts."""
GOALS = ("minimize", "maximize")
_RANGE = re.compile(r"(.+?)\s+to\s+(.+?)(?:,?\s+step\s+(.+))?", re.IGNORECASE)
_RANGE_KEYS = ("from", "to", "step")


class Document:
    """Names are matched as a study matches them, whatever their letter case."""

    def __init__(self, text: str) -> None:
        try:
            self._root = tomlkit.parse(text)
        except (tomlkit.exceptions.TOMLKitError, RecursionError):
            raise InputError("the form cannot change TOML that is not valid; mend the TOML first") from None

    @property
    def text(self) -> str:
        return tomlkit.dumps(self._root)

    @property
    def model(self) -> str:
        return str(_get(self._root, "model")).strip()

    def setting(self, name: str) -> tuple[str, Any]:
        """The table that sets a parameter and its value there, or ("given", None)."""
        found = ((place, _get(_get(self._root, place), name)) for place in PLACES)
        return next(((place, _plain(value)) for place, value in found if value is not None), ("given", None))

    def comment(self, name: str) -> str:
        """The comment at the end of a parameter's line."""
        table = _get(self._root, self.setting(name)[0])
        with suppress(KeyError, AttributeError):
            return str(table.value.item(_key(table, name)).trivia.comment).lstrip("# ")
        return ""

    def chosen_by(self, name: str) -> str | None:
        """The table of alternatives that sets a parameter, if any does."""
        for title, alternatives in entries_of(_get(self._root, "choices")):
            if any(_get(settings, name) is not None for _, settings in entries_of(alternatives)):
                return title
        return None

    def set(self, name: str, place: str, value: Any) -> None:
        """Put a parameter in one of the `PLACES`, with its comment. None leaves it to its default."""
        (before, _), comment = self.setting(name), self.comment(name)
        # An edit within one table spares the others, as [given] may keep a value that [scenarios] replaces.
        for other in [before] if before == place else PLACES:
            if (other != place or value is None) and _get(table := _get(self._root, other), name) is not None:
                del table[_key(table, name)]
        if value is None:
            return
        if not isinstance(_get(self._root, place), Mapping):
            self._root[_key(self._root, place)] = tomlkit.table()
        table, item = _get(self._root, place), tomlkit.value(toml(value))
        if before != place and comment and isinstance(table, Table):
            item.comment(comment)
        table[_key(table, name)] = item

    def comment_out(self, names: Iterable[str]) -> None:
        """Unset some parameters, but leave their lines for the reader."""
        for name in names:
            (place, value), comment = self.setting(name), self.comment(name)
            self.set(name, "", None)
            if value is not None and isinstance(table := _get(self._root, place), Table):
                line = f"{name} = {toml(value)}" + (f"  # {comment}" if comment else "")
                table.add(tomlkit.comment(line)).add(tomlkit.nl())

    def keep_in_baselines(self, name: str, value: Any) -> None:
        """A baseline must set every searched parameter, so it keeps the value that it had until now."""
        for baseline in as_list(_get(self._root, "baseline")):
            if isinstance(baseline, dict) and _get(baseline, name) is None:
                baseline[name] = tomlkit.value(toml(value))

    def goal(self, name: str) -> str:
        """One of the `GOALS`, or ""."""
        return next((goal for goal in GOALS if fold(name) in map(fold, as_list(_get(self._root, goal)))), "")

    def set_goal(self, name: str, goal: str) -> None:
        for each in GOALS:
            self._replace(each, name, [name] if each == goal else [])

    def limits(self, name: str) -> list[str]:
        """The limits on a metric, each without its name, such as "<= 5 s"."""
        found = map(split_limit, as_list(_get(self._root, "require")))
        return [
            f"{relation} {bound}".strip() for subject, relation, bound in found if fold(subject) == fold(name)
        ]

    def set_limits(self, name: str, bounds: Iterable[str]) -> None:
        self._replace("require", name, [f"{name} {bound}" for bound in bounds])

    def _replace(self, key: str, name: str, entries: list[str]) -> None:
        """In a list at the top of the file, replace the entries about `name`, and keep their positions."""
        key = _key(self._root, key)
        if not isinstance(self._root.get(key), Array):
            if not entries and key not in self._root:
                return
            self._root[key] = as_list(self._root.get(key))
        array, items = _get(self._root, key), [tomlkit.value(toml(entry)) for entry in entries]
        rows = [row for row, entry in enumerate(array) if fold(split_limit(entry)[0]) == fold(name)]
        for row, item in zip(rows, items):
            array[row] = item
        for row in reversed(rows[len(items) :]):
            del array[row]
        array.extend(items[len(rows) :])


def typed(text: str, place: str, before: Any = None) -> Any:
    """Parse a field's text. A range keeps from `before` the keys that no field shows, such as `log`."""
    text = text.strip()
    if not text:
        return None
    if place == "given":
        return _value(text)
    if ends := _RANGE.fullmatch(text):
        further = {
            key: value for key, value in entries_of(before) if fold(key) not in (*_RANGE_KEYS, "values")
        }
        return {key: _value(end) for key, end in zip(_RANGE_KEYS, ends.groups()) if end} | further
    if text.startswith(("[", "{")):
        return _value(text)
    # If the values are separated by ", ", a comma with no space after it is inside a number, as in 1,000.
    parts = text.rstrip(",").split(", " if ", " in text else ",")
    return [_value(part.strip()) for part in parts if part.strip()]


def written(value: Any, place: str) -> str:
    """The text of a field, which `typed` reads back."""
    if value is None:
        return ""
    if place == "given":
        return value if isinstance(value, str) and _value(value) == value else toml(value)
    if isinstance(value, Mapping) and {"from", "to"} <= value.keys():
        low, high, step = (written(value.get(key), "given") for key in _RANGE_KEYS)
        return f"{low} to {high}" + (f" step {step}" if step else "")
    if isinstance(value, list) and not any(isinstance(each, list | Mapping) for each in value):
        return ", ".join(written(each, "given") for each in value)
    return toml(value)


def _value(text: str) -> Any:
    """A TOML value, or else the text itself, so that "4 ms" needs no quotes."""
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    return text


def _key(table: Any, name: str) -> str:
    """The table's own spelling of a name, or the name itself if the table lacks it."""
    return next((key for key in table if fold(key) == fold(name)), name)


def _get(table: Any, name: str) -> Any:
    return table.get(_key(table, name)) if isinstance(table, Mapping) else None


def _plain(value: Any) -> Any:
    return value.unwrap() if hasattr(value, "unwrap") else value
