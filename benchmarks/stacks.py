"""`ble`, `poll` and `lorawan` against runs of the real stacks, and the cost of more LoRaWAN nodes."""

import json
import statistics
import tempfile
from pathlib import Path
from typing import Any

import optimizer
from benchmarks.measure import duration, table, timed
from objectives import evaluate
from objectives.radios.lorawan import MODEL as LORAWAN
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulate
from optimizer.errors import InfeasibleError

_RUNS = Path(__file__).parents[1] / "tests" / "objectives"
_LONG_RUN = Effort(2**23)
_AS_RUN: dict[str, dict[str, Any]] = {
    "ble": {"packets_per_event": 1000},
    "poll": {},
    "lorawan": {"rx1_delay": 1, "link_success": 1},
}
"""What the stack had, where a run does not say. A study that left these out could not be sure."""


def main() -> None:
    runs = json.loads((_RUNS / "stack_runs.json").read_text())
    loramac = json.loads((_RUNS / "lorawan_runs.json").read_text())["loramac"]
    runs["lorawan"] = [run | {"limit": 0.01} for run in loramac]  # These runs were made for no limit.
    names = ["Model", "Passed that held", "Worst loss over its limit", "`yes` that held", "Designs that held"]
    table([*names, "Median error of the delay"], (_verdicts(model, runs[model]) for model in _AS_RUN))
    table(["LoRaMac-node", "Runs", "Within 3%", "The others, in standard errors"], _agreement(loramac))
    table(["Nodes", "Unconfirmed", "Confirmed"], map(_cost, (10, 1000, 100_000)))


def _verdicts(model: str, runs: list[dict[str, Any]]) -> list[str]:
    """A design has passed if `evaluate` gives it a loss within the limit."""
    ours = [evaluate(model, **run["given"]) for run in runs]
    passed = [run for run, found in zip(runs, ours) if found["loss"] <= run["limit"]]
    worst = max(run["loss"] / run["limit"] for run in passed)
    error = statistics.median(abs(found["delay"] / run["delay"] - 1) for run, found in zip(runs, ours))
    promised = [run for run in runs if _is_yes(model, run)]
    return [model, _held(passed), f"{worst:.2f}", _held(promised), _held(runs), f"{error:.2%}"]


def _held(runs: list[dict[str, Any]]) -> str:
    return f"{sum(run['loss'] <= run['limit'] for run in runs)} of {len(runs)}"


def _is_yes(model: str, run: dict[str, Any]) -> bool:
    """What a whole study says of this one design."""
    given = _AS_RUN[model] | run["given"]
    study = {
        "model": model,
        "minimize": "delay",
        "require": f"loss <= {run['limit']}",
        "search": {"capacity": [given.pop("capacity")]},
        "given": given,
        "options": {"sensitivity": False},
    }
    try:
        with tempfile.TemporaryDirectory() as folder:
            picks = optimizer.run(study, Path(folder, "out"), jobs=1).recommendations
    except InfeasibleError:
        return False
    return any(pick.get("holds") == "yes" for pick in picks.to_dict("records"))


def _agreement(runs: list[dict[str, Any]]) -> list[list[object]]:
    """Our runs are long, so that the stack's standard error is the one that counts."""
    errors: dict[str, list[float]] = {"loss": [], "delay": []}
    for run in runs:
        values = LORAWAN.parse(run["given"]) | LORAWAN.defaults(run["given"])
        for name, found in simulate(LORAWAN, values, list(errors), _LONG_RUN).items():
            if (off := abs(found.value - run[name])) > 0.03 * run[name]:
                # A run that lost none of its 400,000 packets is taken to be unsure of one.
                errors[name].append(off / (run[f"{name}_se"] or 1 / 400_000))
    return [
        [name, len(runs), len(runs) - len(x), f"up to {max(x, default=0):.1f}"] for name, x in errors.items()
    ]


def _cost(nodes: int) -> list[str]:
    given = {"nodes": nodes, "period": 86_400, "transmissions": 3, "link_success": 0.9}
    seconds = (timed(lambda x=x: evaluate("lorawan", **given, confirmed=x))[0] for x in (False, True))
    return [f"{nodes:,}", *map(duration, seconds)]
