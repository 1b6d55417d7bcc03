"""Studies: from a study file to its Pareto front and the designs worth choosing.

The names here are the public interface. The modules beneath are not.
"""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from optimizer.errors import InfeasibleError, InputError, MotetuneError
from optimizer.result import Result
from optimizer.version import __version__

if TYPE_CHECKING:
    from objectives import Model

__all__ = ["InfeasibleError", "InputError", "MotetuneError", "Result", "__version__", "model", "run"]


def model(
    function: Any = None,
    /,
    *,
    units: Mapping[str, str] | None = None,
    timeout: float | str | None = None,
    replications: int | None = None,
) -> Any:
    """A decorator that gives units and options to a function that serves as a model. It stays callable.

    Args:
        function: The function, where the decorator is used without parentheses.
        units: The SI unit of each argument and metric, or "%" for a share from 0 to 1.
        timeout: A call that takes longer than this, in seconds or as "2 min", fails its design.
        replications: How often a function with a `seed` is called for each design on the front. The
            default is 32.

    Example:
        >>> @model(units={"delay": "s"})
        ... def batching(readings=1):
        ...     return {"delay": 30.0 * (readings - 1)}
        >>> study = {"model": batching, "minimize": "delay", "search": {"readings": [3, 5]}}
        >>> run(study, jobs=1).front["delay [s]"].tolist()
        [60.0]
    """

    def declare(function: Any) -> Any:
        function.motetune_settings = {"units": units, "timeout": timeout, "replications": replications}
        return function

    return declare if function is None else declare(function)


def run(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    model: "Model | Callable[..., Any] | str | Path | None" = None,
    jobs: int = -1,
    cluster: str | None = None,
    storage: str | None = None,
    overwrite: bool = False,
) -> Result:
    """Find a study's Pareto front and picks, as `motetune run` does. Warnings go to the logger "motetune".

    Args:
        study: The path of a study file, the name of a bundled study, or the same tables as a dict.
        out: The folder for the results. The default is `results/NAME`.
        model: Your own model: a function, an `objectives.Model` or the path of a Python file. A dict may
            also hold one of the first two as its "model".
        jobs: The most workers on this machine. -1 is one for every core.
        cluster: The address of a Dask scheduler, "local", or the path of a Slurm or PBS file.
        storage: The URL of an SQLite or PostgreSQL database, in the place of the folder's `study.log`.
        overwrite: Whether to replace a different study's results in the folder.

    Raises:
        InputError: The study is wrong.
        InfeasibleError: No design meets the limits in any scenario.
        MotetuneError: A disk, a database or a cluster has failed.

    Example:
        >>> picks = run("wifi").recommendations.set_index("pick")
        >>> picks.loc["balanced", ["threshold", "holds"]].to_dict()
        {'threshold': 14, 'holds': 'yes'}
    """
    from optimizer.pipeline import execute
    from optimizer.spec.load import load

    folder = None if out is None else Path(out)
    result = Result(
        execute(load(study, model), folder, jobs=jobs, cluster=cluster, storage=storage, overwrite=overwrite)
    )
    for warning in result.warnings:
        logging.getLogger("motetune").warning("%s", warning)
    return result
