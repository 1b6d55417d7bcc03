"""How often a pick from one half of a trace holds on the other half, and what `safe` costs.

The study asks for the least capacity that loses at most 1%, at loads 0.1 and 0.5. Each half picks once and
tests once. A plain queue written here does the testing. The steady bursts are synthetic. If MOTETUNE_TRACES
names a folder, each file in it is one real series, which `motetune trace` must read without options.
"""

import os
import statistics
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.measure import table
from objectives.traffic.recording import Recording
from optimizer.inputs.traces import TraceSource, read_trace
from optimizer.review.findings import SAFE, Outcome
from optimizer.review.holds import YES
from optimizer.review.recommend import recommend
from optimizer.search.methods import search
from optimizer.spec.load import parse
from optimizer.spec.traffic import TraceUse
from optimizer.store.checkpoints import Checkpoints
from optimizer.workers.local import LocalWorkers
from optimizer.workers.tasks import Runner

_LIMIT, _LOADS = 0.01, (0.1, 0.5)
_SERIES = 13  # of each synthetic kind
_FIRST_SEED = 100  # the margins were tuned on seeds 0 to 12
_MOST_PACKETS = 8000  # that are used of a real series
# Every capacity up to 50, then steps of 2% until a whole series fits.
_CAPACITIES = sorted({round(1.02**step) for step in range(456)})


@dataclass(frozen=True)
class Tested:
    """One pick on the half that it has not seen. `cost` is its capacity over the least that holds there."""

    name: str
    said: str
    held: bool
    cost: float


def main() -> None:
    kinds = {
        "steady bursts, 2 ms apart": _steady(4000, 0.002),
        "steady bursts, 20 ms apart": _steady(4000, 0.02),
        "steady bursts, at one instant": _steady(4000, 0.0),
        "steady bursts, 400 packets": _steady(400, 0.002),
        "steady bursts, 16,000 packets": _steady(16_000, 0.002),
    }
    if folder := os.environ.get("MOTETUNE_TRACES"):
        kinds = {"real": _real(Path(folder))} | kinds
    names = ["Traffic", "The pick without a margin holds", "`safe` holds"]
    names += ["Its capacity over the best in hindsight", '"yes" is right']
    table(names, (_row(name, series) for name, series in kinds.items()))


def _row(name: str, series: Iterable[np.ndarray]) -> list[str]:
    tested = [pick for times in series for pick in _both_ways(times)]
    best, safe = ([pick for pick in tested if (pick.name == SAFE) == wanted] for wanted in (False, True))
    promised = [pick for pick in tested if pick.said == YES]
    counts = [f"{sum(pick.held for pick in picks)} of {len(picks)}" for picks in (best, safe, promised)]
    counts[1] = f"{sum(pick.held for pick in safe)} of {len(best)}"  # where there is none, it has not held
    return [name, *counts[:2], f"{statistics.median(pick.cost for pick in safe):.2f}", counts[2]]


def _real(folder: Path) -> Iterator[np.ndarray]:
    for file in sorted(folder.iterdir()):
        yield read_trace(TraceSource.from_table({"file": file.name}, folder)).nanoseconds[:_MOST_PACKETS]


def _steady(packets: int, spacing: float) -> Iterator[np.ndarray]:
    """Bursts at random times, one a second, of geometric size with a mean of 5."""
    for seed in range(_FIRST_SEED, _FIRST_SEED + _SERIES):
        rng = np.random.default_rng([seed, packets])
        starts, sizes = rng.exponential(1, packets).cumsum(), rng.geometric(0.2, packets)
        times = np.concatenate([start + spacing * np.arange(size) for start, size in zip(starts, sizes)])
        yield np.rint(1e9 * np.sort(times)[:packets]).astype(np.int64)


def _both_ways(times: np.ndarray) -> Iterator[Tested]:
    halves = [half - half[0] for half in np.array_split(times, 2)]
    for load in _LOADS:
        service = round(load * (times[-1] - times[0]) / (len(times) - 1))
        for seen, unseen in (halves, halves[::-1]):
            least = _least_capacity(unseen, service)
            for pick in _outcome(seen, service).picks:
                capacity = pick.design["capacity"]
                yield Tested(
                    pick.name, pick.holds, _loss(unseen, service, capacity) <= _LIMIT, capacity / least
                )


def _outcome(times: np.ndarray, service: int) -> Outcome:
    question = {
        "model": "wakeup",
        "minimize": ["capacity"],
        "require": [f"loss <= {_LIMIT}"],
        "given": {"trace": {}, "service": service / 1e9, "threshold": 1},
        "search": {"capacity": _CAPACITIES},
    }
    study = parse(question, Path(), name=None, source="benchmark", stored=TraceUse(Recording(times)))
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(study, Checkpoints(Path(folder)), LocalWorkers(1), lambda *_: None)
        return recommend(runner, "exhaustive", search(runner, "exhaustive")).outcomes[0]


def _least_capacity(times: np.ndarray, service: int) -> int:
    low, high = 0, len(times)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _loss(times, service, middle) <= _LIMIT else (middle, high)
    return high


def _loss(times: np.ndarray, service: int, capacity: int) -> float:
    leaving: deque[int] = deque()
    lost = 0
    for now in times.tolist():
        while leaving and leaving[0] <= now:
            leaving.popleft()
        if len(leaving) < capacity:
            leaving.append((leaving[-1] if leaving else now) + service)
        else:
            lost += 1
    return lost / len(times)
