"""One objective over one continuous parameter: a scan, then Brent's method around the best local minima."""

import numpy as np

from optimizer.search.evaluator import score
from optimizer.search.front import Found, shortlist
from optimizer.search.scores import Scored, row_order
from optimizer.search.sweep import gathered, points_at
from optimizer.spec.study import Case, Study
from optimizer.workers.tasks import Runner, Task

_SCAN = 257
_FINER_SCAN = 65
_MOST_MINIMA = 3
_TOLERANCE = 1e-10  # as a share of the range
_HUGE = 1e300  # stands for infinity, which Brent's method cannot take


def seconds(study: Study) -> float:
    """A guess at the time for one combination of the discrete parameters."""
    return _SCAN * study.cost + 0.01


def refine(runner: Runner) -> list[Found]:
    study = runner.study
    tasks = [
        Task(f"refine-{case.number}-{number}", _optimum, (case, number), seconds(study))
        for case in study.cases
        for number in range(study.space.discrete_size)
    ]
    return gathered(runner, tasks, "Refining")


class _Line:
    """The designs along the continuous axis, by their position from 0 to 1. None is judged twice."""

    def __init__(self, study: Study, case: Case, number: int) -> None:
        self.study, self.case, self.base = study, case, points_at(study, np.array([number]))
        self.place = next(place for place, axis in enumerate(study.space.axes) if axis.size is None)
        self.parts: list[Scored] = []
        self.known: dict[float, tuple[float, float]] = {}

    def scored(self, positions: list[float]) -> np.ndarray:
        """A row for each position, with how far it misses the limits, and its cost."""
        axis = self.study.space.axes[self.place]
        at = np.array(positions)
        values = (
            axis.low * (axis.high / axis.low) ** at if axis.log else axis.low + (axis.high - axis.low) * at
        )
        values = np.where(at >= 1, axis.high, np.clip(values, axis.low, axis.high)).tolist()
        if fresh := [value for value in dict.fromkeys(values) if value not in self.known]:
            points = np.repeat(self.base, len(fresh), axis=0)
            points[:, self.place] = fresh
            self.parts.append(score(self.study, self.case, points, self.study.deciding))
            scores = self.parts[-1].scores
            costs = np.clip(np.nan_to_num(scores.costs(self.study)[:, 0], nan=_HUGE), -_HUGE, _HUGE)
            self.known |= zip(fresh, zip(np.minimum(scores.miss, _HUGE).tolist(), costs.tolist()))
        return np.array([self.known[value] for value in values])

    def best(self) -> Scored:
        scores, tally = Scored.join(self.parts)
        return Scored(shortlist(self.study, scores), tally)

    def miss(self, position: float) -> float:
        return float(self.scored([position])[0, 0])

    def cost(self, position: float) -> float:
        miss, cost = self.scored([position])[0]
        return float(cost) if miss == 0 else _HUGE

    def edge(self, inside: float, outside: float) -> float:
        """The position nearest to `outside` up to which the limits hold. They do hold at `inside`."""
        if self.miss(outside) == 0:
            return outside
        while abs(outside - inside) > _TOLERANCE:
            tried = np.linspace(inside, outside, 9)
            broken = int(np.argmax(self.scored(tried.tolist())[:, 0] > 0))
            inside, outside = tried[broken - 1], tried[broken]
        return float(inside)


def _optimum(study: Study, case: Case, number: int) -> Scored:
    """The best design for one combination of the discrete parameters."""
    from scipy.optimize import minimize_scalar

    line, grid = _Line(study, case, number), np.linspace(0, 1, _SCAN)
    scanned = line.scored(grid.tolist())
    order = row_order(scanned)
    if line.parts[0].tally.noisy:  # One finer scan is enough, since more would only chase the noise.
        low, high = grid[max(order[0] - 1, 0)], grid[min(order[0] + 1, _SCAN - 1)]
        line.scored(np.linspace(low, high, _FINER_SCAN).tolist())
        return line.best()
    rank = np.pad(np.argsort(order), 1, constant_values=_SCAN)
    is_minimum = (rank[1:-1] < np.minimum(rank[:-2], rank[2:])) & (scanned[:, 0] < _HUGE)
    options = {"xatol": _TOLERANCE}
    for row in order[is_minimum[order]][:_MOST_MINIMA]:
        low, middle, high = grid[max(row - 1, 0)], grid[row], grid[min(row + 1, _SCAN - 1)]
        with np.errstate(all="ignore"):
            if scanned[row, 0] > 0:  # The limits may still hold in a window between two scanned points.
                middle = minimize_scalar(line.miss, bounds=(low, high), method="bounded", options=options).x
            if line.miss(middle) == 0:  # `line` keeps every design that SciPy tries, the best included.
                bounds = line.edge(middle, low), line.edge(middle, high)
                minimize_scalar(line.cost, bounds=bounds, method="bounded", options=options)
    return line.best()
