"""The bundled 30-node study against pymoo's NSGA-II over our own evaluator, in equal wall time."""

import time
from dataclasses import replace

import moocore
import numpy as np

from benchmarks.fronts import hypervolume, our_front, pymoo_generations
from benchmarks.measure import duration, once, table
from optimizer.search import moves
from optimizer.search.evaluator import score
from optimizer.search.scores import IMPOSSIBLE
from optimizer.spec.load import load
from optimizer.spec.study import Study

_SEEDS = 5


def main() -> None:
    study = load("network")
    our_front(replace(study, trials=10))
    fronts: dict[str, list[np.ndarray]] = {
        "motetune": [],
        "pymoo": [],
        "pymoo, from our starting schedules": [],
    }
    times = []
    for seed in range(_SEEDS):
        seconds, front = once(lambda seed=seed: our_front(replace(study, seed=seed)))
        times.append(seconds)
        for found, costs in zip(
            fronts.values(), (front, *(_pymoo(study, seed, seconds, x) for x in (False, True)))
        ):
            found.append(costs)
    best = moocore.filter_dominated(np.concatenate([front for found in fronts.values() for front in found]))
    volumes = {name: [hypervolume(front, best) for front in found] for name, found in fronts.items()}
    table(
        ["Search", "Time", "Median hypervolume", "Range", "Ours over it"],
        (
            [
                name,
                duration(np.median(times)),
                f"{np.median(v):.4f}",
                f"{min(v):.4f} to {max(v):.4f}",
                f"{np.median(volumes['motetune']) / np.median(v):.3f}",
            ]
            for name, v in volumes.items()
        ),
    )


def _pymoo(study: Study, seed: int, seconds: float, informed: bool) -> np.ndarray:
    """A slotframe too short for its cells tells pymoo by how much, so that it can find its way out."""
    case, axes = study.cases[0], study.space.axes

    def judge(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, columns = score(study, case, points, study.deciding)[0], study.space.columns(points)
        lacking = np.sum(columns["cells"], axis=1) - columns["slotframe"]
        return np.nan_to_num(scores.costs(study)), np.where(
            scores.status == IMPOSSIBLE, 10 + lacking, scores.miss
        )

    low, high = np.array([axis.bounds for axis in axes]).T
    first = np.unique(moves.starts(study, case), axis=0).astype(int) if informed else None
    end, found = time.perf_counter() + seconds, []
    for costs in pymoo_generations(judge, low, high, seed, first):
        found.append(costs)
        if time.perf_counter() > end:
            break
    return np.concatenate(found)
