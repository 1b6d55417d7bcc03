"""Telling the user that a study will take hours. No result depends on anything here.

The numbers are tuned on the processor time of small runs of the bundled studies, with the budgets that
10,000 scenarios get. They only have to tell minutes from hours.
"""

import logging
import time
from collections.abc import Callable

from optimizer.search.methods import first_pass_seconds
from optimizer.spec.study import Study
from optimizer.units import readable
from optimizer.workers.tasks import Progress

LONG = 1800.0
"""Seconds of work that call for a warning. It is less than an hour because the guess may be low."""
_FINALISTS = 24  # designs that get a full simulation in each scenario
_RUNS_PER_PICK = 12  # full simulations, for the fresh values and the headroom
_RUNS_PER_EXACT_PICK = 2  # to check the analysis, and for the metrics that it does not give
_DESIGNS_PER_PICK = 30  # judged for the headroom
_SENSITIVITY_RUNS = 3  # full simulations, which are as long as all its short ones
_SENSITIVITY_SECONDS = 0.03  # for the calls of the model, besides what they compute
_PICK_SECONDS = 0.02  # for the simulation that checks an analysis, and for writing the pick
_PACKET_SECONDS = 4e-8  # for drawing a packet and counting it
_TIMED_SECONDS = 20.0  # of a stage, before its pace is believed

_log = logging.getLogger("motetune")


def announce(
    study: Study, method: str, progress: Progress, clock: Callable[[], float] = time.monotonic
) -> Progress:
    """Warn now if the study is long. Otherwise the `progress` returned warns once the run's pace shows it.

    A slow model, such as a user's function, declares no cost that could be believed, so it is only timed.
    """
    seconds = 0.0 if study.model.slow else guess(study, method)
    if seconds >= LONG:
        _warn(study, method, f"this study may take about {_rounded(seconds)} in all on one core")
        return progress
    return _Timed(study, method, progress, clock)


def guess(study: Study, method: str) -> float:
    """The seconds on one core, for the search and for checking its picks."""
    return len(study.cases) * (_search(study, method) + _review(study))


def _search(study: Study, method: str) -> float:
    """For one case."""
    finalists = min(study.space.size or _FINALISTS, _FINALISTS) if study.simulates(study.deciding) else 0
    return first_pass_seconds(study, method) + finalists * _full_run(study)


def _review(study: Study) -> float:
    """For one case. Its picks are the best in each objective, a balanced one, and the baselines."""
    picks = len(study.objectives) + (len(study.objectives) > 1) + len(study.baselines)
    simulates = study.simulates(study.deciding)
    checks = _PICK_SECONDS * study.budget.scenarios + _DESIGNS_PER_PICK * study.cost
    runs = _RUNS_PER_PICK if simulates else _RUNS_PER_EXACT_PICK if study.budget.simulated else 0
    varying = _SENSITIVITY_SECONDS * study.budget.scenarios + _SENSITIVITY_RUNS * _full_run(study) * simulates
    return picks * (checks + runs * _full_run(study)) + varying * study.sensitivity


def _full_run(study: Study) -> float:
    """For one design alone, in one case."""
    budget = study.budget
    packets = max(budget.full.length, budget.least)
    return (budget.seconds(budget.full) + _PACKET_SECONDS * packets) * study.budget.scenarios


class _Timed:
    """Passes progress on, and warns once if the rest of a stage would be long at its pace so far."""

    def __init__(self, study: Study, method: str, progress: Progress, clock: Callable[[], float]) -> None:
        self._study, self._method, self._progress, self._clock = study, method, progress, clock
        self._stage, self._warned = ("", 0), False
        self._started, self._first, self._latest = 0.0, 0, 0

    def __call__(self, stage: str, done: int, total: int) -> None:
        self._progress(stage, done, total)
        # The pace counts from a stage's first report, which leaves out compiling and resumed work.
        if (stage, total) != self._stage or done <= self._latest:
            self._stage, self._started, self._first = (stage, total), self._clock(), done
        self._latest, spent = done, self._clock() - self._started
        if not self._warned and done > self._first and spent >= _TIMED_SECONDS:
            left = spent / (done - self._first) * (total - done)
            if left >= LONG:
                self._warned = True
                _warn(self._study, self._method, f"at this pace the study needs {_rounded(left)} or more")


def _warn(study: Study, method: str, duration: str) -> None:
    scenarios = len(study.cases) * study.budget.scenarios
    ways = [f"fewer scenarios (it has {scenarios:,})"] if scenarios > 1 else []
    if method in ("nsga2", "tpe"):
        ways.append("fewer `trials`")
    elif study.model.slow or _search(study, method) > _review(study):
        ways.append("fewer values in [search]")
    if study.simulates(study.deciding):
        ways.append("a lower `effort`")
    ways.append("more cores with --jobs or --cluster")
    _log.warning(
        "%s. To shorten it, use %s. If you stop it, finished work is kept", duration, ", or ".join(ways)
    )


def _rounded(seconds: float) -> str:
    """To one digit, which is all that a guess deserves."""
    return readable(seconds, "s", error=seconds)
