"""Pieces of C. Text from a user's file is escaped, so that it cannot end a comment or a string."""

import re
import textwrap
from typing import Any

from optimizer.spec.labels import cell

_WIDTH = 96
LARGEST_INT32 = 2**31 - 1


def comment(*paragraphs: str) -> str:
    """Characters that could end the comment are replaced. An indented paragraph is code, and not wrapped."""
    lines = []
    for paragraph in paragraphs:
        safe = re.sub(r"[^ -~]|[*\\?]", "_", paragraph)
        is_code = safe.startswith("  ") or not safe
        lines += [safe] if is_code else textwrap.wrap(safe, _WIDTH, break_on_hyphens=False)
    if len(lines) == 1:
        return f"/* {lines[0]} */"
    return "\n".join(["/*", *(f" * {line}".rstrip() for line in lines), " */"])


def literal(value: Any) -> str:
    """A number, a string, or a tuple as an initialiser."""
    if isinstance(value, tuple):
        items = ", ".join(literal(item) for item in value)
        return "{ " + " \\\n  ".join(textwrap.wrap(items, 80)) + " }"
    if isinstance(value, int):
        return f"{value:d}" + ("ULL" if value > LARGEST_INT32 else "")
    if isinstance(value, float):
        return repr(value)
    text = str(cell(value)).encode()
    kept = (chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}" for byte in text)
    return '"' + "".join(kept) + '"'


def redefine(name: str, value: int | str) -> str:
    return f"#undef {name}\n#define {name} {value}"


def error_if(condition: str, message: str) -> str:
    return f'#if {condition}\n#error "motetune: {message}"\n#endif'
