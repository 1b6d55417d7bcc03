"""motetune models and motetune init: what there is to start from."""

from typing import Annotated

import typer

from optimizer.cli import terminal


def _names(start: str) -> list[str]:
    from objectives.declaration import registry

    return [name for name in registry.names() if name.startswith(start)]


ModelName = Annotated[str, typer.Argument(help="A name from `motetune models`.", autocompletion=_names)]


def models(
    model: Annotated[str | None, typer.Argument(help="Describe this one.", autocompletion=_names)] = None,
) -> None:
    """List the models and bundled studies, or one model's parameters, metrics and curves."""
    from objectives import ParameterError
    from objectives.declaration import registry
    from optimizer.spec import reference
    from optimizer.spec.files import bundled_names

    if model is not None:
        declared = registry.find(model)
        terminal.say(f"{declared.name}: {declared.summary}")
        for table in reference.tables(declared):
            terminal.say()
            terminal.show_table(*table)
        return
    rows = []
    for name in registry.names():
        try:
            rows.append([name, registry.find(name).summary])
        except ParameterError as error:
            terminal.tell("warning", str(error))
    terminal.show_table(["model", "describes"], rows)
    terminal.say(
        f"\nBundled studies, for `motetune run NAME` or `init NAME --study`: {', '.join(bundled_names())}"
    )


def _models_and_studies(start: str) -> list[str]:
    from objectives.declaration import registry
    from optimizer.spec.files import bundled_names

    return [name for name in dict.fromkeys([*registry.names(), *bundled_names()]) if name.startswith(start)]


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
    from optimizer.errors import InputError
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
