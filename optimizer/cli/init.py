"""motetune init"""

from typing import Annotated

import typer


def _names(start: str) -> list[str]:
    from objectives.declaration import registry
    from optimizer.spec.files import bundled_names

    return [name for name in dict.fromkeys([*registry.names(), *bundled_names()]) if name.startswith(start)]


def init(
    name: Annotated[
        str, typer.Argument(help="A model or a bundled study, from `motetune models`.", autocompletion=_names)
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
