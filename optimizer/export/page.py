"""An HTML page as a single file that works offline, with its data, its scripts and Plotly inside it."""

import importlib.util
import json
import re
from collections.abc import Iterable
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

FOLDER = Path(__file__).parent


def render(template: str, scripts: Iterable[Path], data: object, **variables: object) -> str:
    """`template` extends page.html, and is a path from this folder. The scripts find `data` in `DATA`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, trim_blocks=True
    )
    environment.filters["prose"] = _prose
    return environment.get_template(template).render(
        # A "</script>" in a user's text would otherwise end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        scripts=[path.read_text(encoding="utf-8") for path in (plotly_script(), *scripts)],
        **variables,
    )


def plotly_script() -> Path:
    """The file is found without importing Plotly, which would take longer than making the whole report."""
    package = importlib.util.find_spec("plotly")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


def _prose(text: str) -> Markup:
    """Text as HTML, with what stands between backticks as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))
