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
from optimizer.review.edges import open_ends
from optimizer.review.evidence import pick_for
from optimizer.review.findings import SAFE, Outcome, Pick, RangeEnd
from optimizer.review.holds import AS_RECORDED, NARROW, Evenness, Failure, Stress
from optimizer.review.picks import examine, pick_at
from optimizer.review.safe import Test, search
from optimizer.review.traces import facts
from optimizer.review.traces.parts import parts_of, sample, stretch
from optimizer.search import evaluator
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
    for margin in dict.fromkeys([trace.margin, NARROW, AS_RECORDED]):  # A smaller one is the last resort.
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
        no_safe = widening or tests.failure(best.design, tests.within(margin)) or Failure(margin, {}, {})
        outcome = replace(outcome, no_safe=no_safe)
    needed = tests.within(AS_RECORDED if trace.evenness == Evenness.PERIODIC else trace.margin)

    def tested(pick: Pick) -> Pick:
        met_on_trace = study.replays and not pick.missed(study)
        failed = None if met_on_trace else tests.failure(pick.design, [AS_RECORDED])
        passed = tests.within(margin) if pick.name == SAFE else []
        failed = failed or tests.failure(pick.design, [each for each in needed if each not in passed])
        return replace(pick, evidence=replace(pick.evidence, trace=trace, failed=failed))

    return replace(outcome, picks=[*map(tested, outcome.picks)], baselines=[*map(tested, outcome.baselines)])


class _StressTests:
    """Those of one case. `on_trace` is the study with a replay, even if the study itself uses a fit."""

    def __init__(self, study: Study, on_trace: Study, outcome: Outcome) -> None:
        assert study.trace is not None
        self.study, self.on_trace, self.outcome = study, on_trace, outcome
        self.effort, self.recording = on_trace.budget.stress_test, study.trace.recording
        self.parts, self.whole = parts_of(self.recording), stretch(self.recording, 0, len(self.recording))
        self._failed: list[Stress] = []  # by some design, the latest first
        self._misses: dict[Stress, dict[bytes, float]] = {}
        self._screened: dict[bytes, Scores] = {}

    def within(self, margin: Stress) -> list[Stress]:
        """Each part and the whole trace: with extra packets, slowed down, and as recorded."""
        changes = [(margin.extra, 1.0), (0.0, margin.slower), (0.0, 1.0)]
        # The first part is a quick test that most designs fail, and the whole trace is often the hardest.
        places = [0, None, *range(1, len(self.parts))] if len(self.parts) > 1 else [None]
        return list(dict.fromkeys(Stress(*change, part) for change in changes for part in places))

    def best(self, margin: Stress) -> tuple[Pick, bool]:
        """As `safe.search`. The usual pick needs no search if it has the margin itself."""
        study, usual, stresses = self.study, self.outcome.usual, self.within(margin)
        if not usual.evidence.outside and self._first_to_pass(stresses, iter([usual])):
            return usual, True
        step = self.on_trace.budget.step or 1e-6  # A plug-in's `replay` is plain Python.
        shared = study.model.simulator.vectorised if study.model.simulator else ()
        together = math.prod(axis.size or 1 for axis in study.space.axes if axis.parameter in shared)
        each = step * max(len(sample(self.recording)), self.effort.length) + _CALL_SECONDS / min(together, 16)
        most = study.budget.around_pick(each * study.budget.scenarios, on_trace=True)
        test = Test(
            most, self._screen, partial(self._first_to_pass, stresses), partial(self._nearest, stresses)
        )
        return search(study, self.outcome, test)

    def widening(self, design: Values, margin: Stress) -> RangeEnd | None:
        """The least step out of one range that makes a design pass."""
        for factor in _WIDER:
            for name, side, end in (
                end for axis in self.study.space.first.values() for end in open_ends(axis)
            ):
                value = end * factor if (side == "upper") == (end > 0) else end / factor
                if isinstance(end, int):
                    value = math.ceil(value) if side == "upper" else math.floor(value)
                try:
                    wider = {**design, name: self.study.space.first[name].declared.parse(value)}
                except ParameterError:
                    continue
                if not self.failure(wider, self.within(margin)):
                    return RangeEnd(name, side, value)
        return None

    def failure(self, design: Values, stresses: list[Stress]) -> Failure | None:
        """The first test that a design fails. The design may lie outside the searched space."""
        study = self.on_trace
        for stress in dict.fromkeys(self._failed_among(stresses) + stresses):
            scenarios = study.in_scenarios(self._case(stress), design)
            [there] = evaluator.read(study, scenarios, study.limited, self.effort)
            if there.failure:
                return Failure(stress, {}, {})
            for metrics in (there.metrics, *there.values):
                if Pick("", design, metrics).missed(study):
                    return Failure(stress, metrics, there.errors)
        return None

    def _screen(self, points: np.ndarray) -> Scores:
        """The tests see to the limits. A fit's own values must meet them too, since they are those shown."""
        study, case = self.study, self.outcome.case
        if study.replays:
            study, case = replace(study, limits=()), evaluator.on(case, sample(self.recording))
        if (key := points.tobytes()) not in self._screened:
            scores, _ = evaluator.score(study, case, points, self.study.cheap, self.effort)
            self._screened[key] = scores[scores.miss == 0]
        return self._screened[key]

    def _first_to_pass(self, stresses: list[Stress], ranked: Iterator[Pick]) -> Pick | None:
        """A batch is sifted by the tests that other designs have failed. Only its first then takes all."""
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
            scores, _ = evaluator.score(study, self._case(stress), np.array(new), study.limited, self.effort)
            known |= zip(map(np.ndarray.tobytes, new), scores.miss.tolist())
        return np.array([known[point.tobytes()] for point in points])

    def _case(self, stress: Stress) -> Case:
        """Traffic that overloads the link is a busy spell. A pause follows, in which the queue can empty."""
        case, study = self.outcome.case, self.on_trace
        if stress == AS_RECORDED:
            return case
        packets = self.whole if stress.part is None else self.parts[stress.part]
        packets = packets.with_extra(stress.extra).slowed(stress.slower)
        load = evaluator.load(
            study, study.in_scenarios(evaluator.on(case, packets), self.outcome.usual.design)
        )
        length = round(packets.duration * float(np.clip(load / _HIGHEST_LOAD, 1, 1000)))
        return evaluator.on(case, replace(packets, length=length))
