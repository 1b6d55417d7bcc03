"""The `motetune` command. Each command imports what it needs when it runs, which keeps --help quick."""

import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from optimizer.cli import check, evaluate, export, models, power, run, trace
from optimizer.errors import MotetuneError
from optimizer.threads import interruptible, still_running
from optimizer.version import __version__


def _stoppable(command: Callable[..., None]) -> Callable[..., None]:
    """Let Ctrl-C stop a command even in compiled code. `run` does this itself, to unlock its folder after."""

    @wraps(command)
    def call(**options: Any) -> None:
        interruptible(lambda: command(**options))

    return call


app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
app.command()(run.run)
app.command()(run.ui)
app.command("eval")(_stoppable(evaluate.evaluate))
app.command()(models.models)
app.command()(models.init)
app.command()(_stoppable(trace.trace))
app.command()(_stoppable(power.power))
app.command()(_stoppable(check.check))
app.command()(_stoppable(export.export))
app.command()(_stoppable(models.papers))


def _version(asked: bool) -> None:
    if asked:
        print(f"motetune {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Choose thresholds, buffers and slot schedules for wireless sensor nodes. Try: motetune run wifi"""


def _leave_quickly() -> None:
    """After Ctrl-C, skip Python's shutdown, which would free the compiler while a thread still uses it."""
    gc.freeze()
    if still_running():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(130)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Nothing here uses BLAS threads, and starting them costs time in every worker.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # After `_leave_quickly`, Python's resource tracker frees the workers' semaphores, and would warn of them.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    # The garbage collector would scan the libraries' objects many times while they load, and again at the
    # exit. That frees nothing, and takes a tenth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="motetune")
    except SystemExit as stop:
        if stop.code == 130:
            _leave_quickly()
        raise
    except MemoryError:
        sys.exit(
            "error: out of memory; finished work is kept. Use fewer --jobs, or a smaller capacity or trace"
        )
    except (MotetuneError, ValueError) as error:
        from objectives import ParameterError
        from optimizer.cli.terminal import tell

        if not isinstance(error, MotetuneError | ParameterError):
            raise
        tell("error", str(error))
        sys.exit(error.exit_status if isinstance(error, MotetuneError) else 2)
