"""A model's declaration as reference tables, and as a study to start from."""

import re
import textwrap

from objectives.declaration.kinds import plain
from objectives.declaration.model import REQUIRED, Curve, Metric, Model, Parameter
from optimizer.spec.files import BUNDLED
from optimizer.spec.labels import shown, toml


def tables(model: Model) -> list[tuple[list[str], list[list[str]]]]:
    """The header and the rows for its parameters, its metrics and, if it has any, its curves."""
    parameters = [[p.name, p.unit, _default(model, p), p.help, p.kind.describe()] for p in model.parameters]
    found = [
        (["parameter", "unit", "default", "meaning", "takes"], parameters),
        (["metric", "unit", "meaning"], [[each.name, each.unit, _meaning(each)] for each in model.metrics]),
        (["curve", "meaning"], [[curve.name, _meaning(curve)] for curve in model.curves]),
    ]
    return [table for table in found if table[1]]


def template(model: Model) -> str:
    """The model's example, with each parameter explained and the unused ones listed."""
    example, declared = textwrap.dedent(model.example).strip(), model.parameter
    unused = [
        p for p in model.parameters if not re.search(rf"^{re.escape(p.name)} *=", example, re.MULTILINE)
    ]
    optional = [
        _commented(f"# {p.name} = {'...' if p.default is None else toml(plain(p.parsed_default))}", p)
        for p in unused
    ]
    lines = [
        f"# {model.summary}.",
        '# A bare number is in SI; a unit goes in quotes: "4 ms". Any parameter fits in any table.',
        *textwrap.wrap(
            f"Metrics: {', '.join(model.metric)}.", 100, initial_indent="# ", subsequent_indent="#   "
        ),
        f'model = "{model.name}"',
    ]
    for line in example.splitlines():
        if line.strip() == "[search]":
            lines[-1:] = [*filter(None, lines[-1:]), *optional, ""]
            line += "  # lists, or ranges with both ends included; a range may have `step`, or `log = true`"
        key = line.partition("=")[0].strip()
        lines.append(_commented(line, declared[key]) if key in declared else line)
    lines += [
        "",
        "# [scenarios]  # lists: a front for each combination",
        "# [baseline]   # today's design, to compare with",
    ]
    return "\n".join(lines) + "\n"


def bundled(name: str) -> str:
    """A bundled study with the full path of each file that it reads, so that a copy runs anywhere."""
    text = (BUNDLED / f"{name}.toml").read_text(encoding="utf-8")
    return re.sub(r'(?<=\bfile = )"([^"]+)"', lambda match: toml((BUNDLED / match[1]).as_posix()), text)


def _commented(line: str, parameter: Parameter) -> str:
    return f"{line:<34}  # {parameter.help}" + (f" [{parameter.unit}]" if parameter.unit else "")


def _meaning(declared: Metric | Curve) -> str:
    return f"{declared.help} (needs {declared.needs})" if declared.needs else declared.help


def _default(model: Model, parameter: Parameter) -> str:
    if parameter.default is REQUIRED:
        return "required"
    return shown(model, parameter.name, parameter.parsed_default)
