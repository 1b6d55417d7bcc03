"""motetune ui"""

from typing import Annotated

import typer

from optimizer.cli import terminal


def ui(
    study: Annotated[
        str | None, typer.Argument(help="A study file, or a bundled name from `motetune models`.")
    ] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65_535, help="0 takes any free port.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Explore a study in the browser: edit a number, and see the front and the picks follow."""
    import webbrowser
    from threading import Thread

    from optimizer.ui.server import listening

    with terminal.narrated(), listening(study, port) as (server, address):
        print(f"The explorer is at {address}\nPress Ctrl-C to stop it.", flush=True)
        if not no_browser:  # A browser that runs in the terminal does not return until it is closed.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_forever()
    raise typer.Exit(130)  # The server ends only on Ctrl-C, which it catches.
