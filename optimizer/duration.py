"""Telling the user that a study will take hours. No result depends on anything here.

The guess is tuned on small runs of the bundled studies. It only has to tell minutes from hours.
"""

import logging
import time
from collections.abc import Callable

from optimizer.search.methods import SAMPLERS, explore_seconds
from optimizer.spec.study import Study
from optimizer.units import readable
from optimizer.workers.tasks import Progress

LONG = 1800.0
"""Seconds of work that call for a warning. It is less than an hour because the guess may be low."""
_FULL_RUNS = 60  # that a simulated case takes for the race, the picks and the sensitivity
_SCENARIO_SECONDS = 0.15  # the overhead of all the calls of the model that check the picks
_PACKET_SECONDS = 4e-8  # for drawing a packet and counting it
_TIMED_SECONDS = 20.0  # A stage has to run so long before its pace is believed.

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
    return len(study.cases) * (explore_seconds(study, method) + _seconds_after_exploring(study))


def _seconds_after_exploring(study: Study) -> float:
    budget = study.budget
    full_run = budget.seconds(budget.full) + _PACKET_SECONDS * max(budget.full.length, budget.least)
    runs = _FULL_RUNS if study.simulates(study.deciding) else budget.picks
    return budget.scenarios * (_SCENARIO_SECONDS + runs * full_run) + 100 * study.cost


class _Timed:
    """Passes progress on, and warns once if the rest of a stage would take long at the pace so far."""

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
    if method in SAMPLERS:
        ways.append("fewer `trials`")
    elif study.model.slow or explore_seconds(study, method) > _seconds_after_exploring(study):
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
