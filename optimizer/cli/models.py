"""`motetune models`, `init` and `papers`: the models, studies and published tables that are bundled."""

import json
import textwrap
from dataclasses import asdict
from typing import Annotated

import typer

from optimizer.cli import terminal
from optimizer.cli.options import model_names, study_names
from optimizer.errors import InputError
from optimizer.export.printout import Printout, Table


def models(
    model: Annotated[
        str | None, typer.Argument(help="Describe this one.", autocompletion=model_names)
    ] = None,
) -> None:
    """List the models and bundled studies, or one model's parameters, metrics and curves."""
    from objectives import ParameterError
    from objectives.declaration import registry
    from optimizer.spec import reference
    from optimizer.spec.files import bundled_names

    if model is not None:
        declared = registry.find(model)
        tables = [Table(*each) for each in reference.tables(declared)]
        terminal.show(Printout([[f"{declared.name}: {declared.summary}"], *tables]))
        return
    rows = []
    for name in registry.names():
        try:
            rows.append([name, registry.find(name).summary])
        except ParameterError as error:
            terminal.tell("warning", str(error))
    studies = f"Bundled studies, for `motetune run NAME` or `init NAME --study`: {', '.join(bundled_names())}"
    terminal.show(Printout([Table(["model", "describes"], rows), [studies]]))


def _models_and_studies(start: str) -> list[str]:
    return list(dict.fromkeys(model_names(start) + study_names(start)))


def init(
    name: Annotated[
        str,
        typer.Argument(
            help="A model or a bundled study, from `motetune models`.", autocompletion=_models_and_studies
        ),
    ],
    study: Annotated[
        bool, typer.Option("--study", help="The bundled study, even if a model has the same name.")
    ] = False,
) -> None:
    """Print a commented study that runs as it is: a model's template, or a bundled study."""
    from objectives.declaration import registry
    from objectives.declaration.kinds import fold, suggest
    from optimizer.spec import files, reference

    models = [] if study else registry.names()
    if name in models or fold(name) in models:
        print(reference.template(registry.find(name)), end="")
    elif name.lower() in files.bundled_names():
        print(reference.bundled(name.lower()), end="")
    else:
        what = "bundled study" if study else "model or bundled study"
        known = dict.fromkeys([*models, *files.bundled_names()])
        raise InputError(f"unknown {what} `{name[:60]}`; {suggest(name, known)}")


def papers(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Recompute the papers' tables and quoted figures, and say why any differ."""
    from optimizer.papers import recompute

    with terminal.narrated():
        sections = recompute()
    if as_json:
        print(json.dumps([asdict(section) for section in sections], indent=1))
        return
    for place, section in enumerate(sections):
        if not place or section.paper != sections[place - 1].paper:
            terminal.say(f"{section.paper}\n")
        terminal.say(section.title)
        rows = [[row.case, row.printed, f"{row.computed:.6g}", row.verdict] for row in section.rows]
        terminal.show(Printout([Table(["case", "printed", "computed", "verdict"], rows)]))
        for reason, explanation in section.reasons.items():
            terminal.say(textwrap.fill(f"{reason}: {explanation}", 100, subsequent_indent="  "))
        terminal.say()
    verdicts = [row.verdict for section in sections for row in section.rows]
    terminal.say(f"{verdicts.count('matches')} of {len(verdicts)} printed values match to their last digit.")
