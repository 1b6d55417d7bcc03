"""Stress tests: designs replayed on a trace and on its parts, with extra packets or slowed down.

Every packet helped to choose the picks, so none is left to test them on. A `yes` rests on a margin instead,
and on traffic that stayed alike throughout the recording. Uneven traffic gets a wider margin, and no `yes`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from objectives.declaration.kinds import ParameterError
from objectives.declaration.model import Values
from objectives.traffic.recording import Recording
from optimizer.review.configuration import Configuration
from optimizer.review.edges import open_ends
from optimizer.review.evidence import pick_for
from optimizer.review.findings import SAFE, Outcome, Pick, RangeEnd
from optimizer.review.holds import AS_RECORDED, NARROW, Evenness, Failure, Stress
from optimizer.review.picks import examine, pick_at
from optimizer.review.safe import Test, search
from optimizer.review.traces import facts
from optimizer.review.traces.parts import parts_of, sample, stretch
from optimizer.search.evaluator import score
from optimizer.search.scores import Scores
from optimizer.spec import rules
from optimizer.spec.study import Case, Study
from optimizer.workers.tasks import InPlace

_HIGHEST_LOAD = 0.95
_LARGEST_BATCH = 512
_CALL_SECONDS = 4e-3  # to set up one run of a simulator
_WIDER = (1.5, 2, 4, 8, 16)  # factors beyond the end of a range


def stress_tested(runner: InPlace, outcome: Outcome) -> Outcome:
    """The outcome with `safe` where there is one, and with the stress tests in each pick's evidence."""
    study, trace = runner.study, facts.of(runner.study)
    if (on_trace := facts.replayed(study)) is None:
        return outcome.with_each(lambda pick: replace(pick, evidence=replace(pick.evidence, trace=trace)))
    tests = _StressTests(study, on_trace, outcome)
    for margin in dict.fromkeys([trace.margin, NARROW, AS_RECORDED]):  # the widest margin that can be had
        best, passes = tests.best(margin)
        widening = None if passes else tests.widening(best.design, margin)
        if passes or widening:
            break
    outcome = replace(outcome, margin=margin)
    if passes:
        fresh = pick_for(study, outcome.case, best.design, SAFE, study.metrics, study.budget.full)
        fresh = replace(fresh, point=best.point)
        [safe] = examine(runner, outcome.case, [fresh], rules.REPLACEMENT_ROUNDS, known=outcome.picks)
        if safe.missed(study):
            outcome = replace(outcome, dropped=[*outcome.dropped, safe], margin=None)
        else:
            outcome = replace(outcome, picks=[*outcome.picks, safe])
    else:
        no_safe = widening or tests.failure(best.design, tests.of_margin(margin)) or Failure(margin, {}, {})
        outcome = replace(outcome, no_safe=no_safe)
    needed = tests.of_margin(AS_RECORDED if trace.evenness == Evenness.PERIODIC else trace.margin)

    def tested(pick: Pick) -> Pick:
        """The fresh run and the search for `safe` have made some of the tests already."""
        met_on_trace = study.replays and not pick.missed(study)
        failed = None if met_on_trace else tests.failure(pick.design, [AS_RECORDED])
        passed = tests.of_margin(margin) if pick.name == SAFE else []
        failed = failed or tests.failure(pick.design, [each for each in needed if each not in passed])
        return replace(pick, evidence=replace(pick.evidence, trace=trace, failed=failed))

    return replace(outcome, picks=[*map(tested, outcome.picks)], baselines=[*map(tested, outcome.baselines)])


class _StressTests:
    """The stress tests of one case. `on_trace` is the study with a replay, even if it uses a fit itself."""

    def __init__(self, study: Study, on_trace: Study, outcome: Outcome) -> None:
        assert study.trace is not None
        self.study, self.on_trace, self.outcome = study, on_trace, outcome
        self.effort, self.recording = on_trace.budget.stress_test, study.trace.recording
        self.parts, self.whole = parts_of(self.recording), stretch(self.recording, 0, len(self.recording))
        self._failed: list[Stress] = []  # the tests that some design has failed, the latest first
        self._misses: dict[Stress, dict[bytes, float]] = {}
        self._screened: dict[bytes, Scores] = {}

    def of_margin(self, margin: Stress) -> list[Stress]:
        """A margin's tests: each part and the whole, with extra packets, slowed down, and as recorded."""
        changes = [(margin.extra, 1.0), (0.0, margin.slower), (0.0, 1.0)]
        # The first part is a quick test that most designs fail, and the whole trace is often the hardest.
        places = [0, None, *range(1, len(self.parts))] if len(self.parts) > 1 else [None]
        return list(dict.fromkeys(Stress(*change, part) for change in changes for part in places))

    def best(self, margin: Stress) -> tuple[Pick, bool]:
        """As `safe.search`. There is no search if the usual pick has the margin itself."""
        study, usual, stresses = self.study, self.outcome.usual, self.of_margin(margin)
        if not usual.evidence.outside and self._first_to_pass(stresses, iter([usual])):
            return usual, True
        step = self.on_trace.budget.step or 1e-6  # A plug-in's `replay` is plain Python.
        together = study.space.combinations(study.model.simulator.vectorised if study.model.simulator else ())
        each = step * max(len(sample(self.recording)), self.effort.length) + _CALL_SECONDS / min(together, 16)
        most = study.budget.around_pick(each * study.budget.scenarios, on_trace=True)
        first_to_pass, nearest = partial(self._first_to_pass, stresses), partial(self._nearest, stresses)
        return search(study, self.outcome, Test(most, self._screen, first_to_pass, nearest))

    def widening(self, design: Values, margin: Stress) -> RangeEnd | None:
        """The least step out of one range that makes a design pass."""
        ends = [end for axis in self.study.space.first.values() for end in open_ends(axis)]
        for factor in _WIDER:
            for name, side, end in ends:
                value = end * factor if (side == "upper") == (end > 0) else end / factor
                if isinstance(end, int):
                    value = math.ceil(value) if side == "upper" else math.floor(value)
                try:
                    wider = {**design, name: self.study.space.first[name].declared.parse(value)}
                except ParameterError:
                    continue
                if not self.failure(wider, self.of_margin(margin)):
                    return RangeEnd(name, side, value)
        return None

    def failure(self, design: Values, stresses: list[Stress]) -> Failure | None:
        """The first test that a design fails. The design may lie outside the searched space."""
        study = self.on_trace
        for stress in dict.fromkeys(self._failed_among(stresses) + stresses):
            reading = Configuration.of(study, self._case(stress), design).read(study.limited, self.effort)
            if reading.failure:
                return Failure(stress, {}, {})
            for metrics in (reading.metrics, *reading.values):
                if Pick("", design, metrics).missed(study):
                    return Failure(stress, metrics, reading.errors)
        return None

    def _screen(self, points: np.ndarray) -> Scores:
        """The values by which candidates are ranked. For a replay, the limits are left to the tests.

        A fit's own values must meet the limits too, since they are the ones that are shown.
        """
        study, case = self.study, self.outcome.case
        if study.replays:
            study, case = replace(study, limits=()), _on(case, sample(self.recording))
        if (key := points.tobytes()) not in self._screened:
            scores, _ = score(study, case, points, self.study.cheap, self.effort)
            self._screened[key] = scores[scores.miss == 0]
        return self._screened[key]

    def _first_to_pass(self, stresses: list[Stress], ranked: Iterator[Pick]) -> Pick | None:
        """A batch first takes the tests that other designs have failed. Its best survivor then takes all."""
        simulator = self.study.model.simulator
        size = 16 if simulator and simulator.vectorised else 2
        while batch := list(islice(ranked, size)):
            while batch := self._passing(batch, self._failed_among(stresses)):
                failed = next((each for each in stresses if not self._passing(batch[:1], [each])), None)
                if failed is None:
                    return batch[0]
                self._failed.insert(0, failed)
            size = min(2 * size, _LARGEST_BATCH)
        return None

    def _nearest(self, stresses: list[Stress], scores: Scores) -> Pick:
        """The design that misses by least in the three tests that were failed last."""
        misses = sum(self._miss(scores.points, each) for each in self._failed_among(stresses)[:3])
        return pick_at(self.study, scores, SAFE, int(np.argmin(misses)))

    def _failed_among(self, stresses: list[Stress]) -> list[Stress]:
        return [stress for stress in self._failed if stress in stresses]

    def _passing(self, picks: list[Pick], stresses: list[Stress]) -> list[Pick]:
        for stress in sorted(stresses, key=lambda stress: stress.part is None):  # Parts are quicker.
            misses = self._miss(np.array([pick.point for pick in picks]), stress)
            picks = [pick for pick, miss in zip(picks, misses) if not miss]
        return picks

    def _miss(self, points: np.ndarray, stress: Stress) -> np.ndarray:
        known, study = self._misses.setdefault(stress, {}), self.on_trace
        if new := [point for point in points if point.tobytes() not in known]:
            scores, _ = score(study, self._case(stress), np.array(new), study.limited, self.effort)
            known |= zip(map(np.ndarray.tobytes, new), scores.miss.tolist())
        return np.array([known[point.tobytes()] for point in points])

    def _case(self, stress: Stress) -> Case:
        """The case on a test's traffic. If that overloads the link, a pause follows to empty the queue.

        A replay repeats its packets without end, so one busy part would otherwise overflow any queue.
        """
        case, study = self.outcome.case, self.on_trace
        if stress == AS_RECORDED:
            return case
        packets = self.whole if stress.part is None else self.parts[stress.part]
        packets = packets.with_extra(stress.extra).slowed(stress.slower)
        load = Configuration.of(study, _on(case, packets), self.outcome.usual.design).load() or 0.0
        length = round(packets.duration * float(np.clip(load / _HIGHEST_LOAD, 1, 1000)))
        return _on(case, replace(packets, length=length))


def _on(case: Case, recording: Recording) -> Case:
    """A case with another recording in the place of the study's."""
    return replace(case, scenarios=tuple({**scenario, "trace": recording} for scenario in case.scenarios))
