"""motetune models"""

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
