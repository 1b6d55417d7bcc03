"""Settings as they are typed on a command line: key=value, in TOML syntax with optional quotes."""

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from objectives.declaration.kinds import ParameterError, brief

_TOKEN = re.compile(r""" "[^"]*" | '[^']*' | [^\[\]{},="']+ """, re.VERBOSE)
_LITERAL = re.compile(r"true|false|[-+]?\d+(\.\d+)?([eE][-+]?\d+)?")


def parse_settings(words: Iterable[str]) -> dict[str, Any]:
    """`service.dist=erlang service.shape=2` builds a table, as it does in TOML."""
    settings: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals or not key.strip():
            raise ParameterError(f"{brief(word)} is not key=value; quote a value that has spaces or braces")
        outer, dot, inner = key.strip().partition(".")
        table = settings.setdefault(outer, {}) if dot else settings
        if not isinstance(table, dict) or (inner or outer) in table:
            raise ParameterError(f"`{key}` is set twice; keep one (quote a value that has braces)")
        table[inner or outer] = _value(key, text.strip())
    return settings


def _value(key: str, text: str) -> Any:
    for attempt in (text, _TOKEN.sub(_quote, text)):
        try:
            (value,) = tomllib.loads(f"value = {attempt}").values()
        except (ValueError, RecursionError):
            continue
        return value
    if text[:1] in ("[", "{"):
        raise ParameterError(f"`{key}`: {brief(text)} is not a list or a table in TOML syntax")
    return text


def _quote(match: re.Match[str]) -> str:
    """Put quotes round a bare word such as 4ms."""
    token = match[0].strip()
    return token if not token or token[0] in "\"'" or _LITERAL.fullmatch(token) else f"'{token}'"
