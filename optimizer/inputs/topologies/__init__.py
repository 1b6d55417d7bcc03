"""Files to routing trees. The content tells the format."""

import csv
import re
import unicodedata
from pathlib import Path

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.inputs.text import plain_characters, printable, read_text
from optimizer.inputs.topologies.dot import is_dot, read_dot
from optimizer.inputs.topologies.linklists import is_json, read_json
from optimizer.inputs.topologies.tables import read_table
from optimizer.inputs.topologies.tree import ONLY_POSITIONS, Topology


def read_topology(path: Path) -> Topology:
    """Read a topology in any of the formats of docs/files.md. Their readers raise ValueError."""
    text = unicodedata.normalize("NFC", read_text(path, limit=limits.TOPOLOGY_BYTES))
    try:
        return _topology(re.sub(r"(?m)^```\w*$", "", plain_characters(text)))  # as pasted from Markdown
    except RecursionError:
        raise InputError(f"{printable(path)}: its brackets are nested too deeply") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{printable(path)}: {error}") from None


def _topology(text: str) -> Topology:
    if "<simconf" in text.lower():  # Cooja's .csc
        raise ValueError(ONLY_POSITIONS)
    if text.lstrip().lower().startswith(("<?xml", "<graphml", "<gexf")):
        raise ValueError("XML is not read; write the tree as a table, an edge list, DOT or JSON")
    if is_dot(text):
        return read_dot(text)
    return read_json(text) if is_json(text) else read_table(text)
