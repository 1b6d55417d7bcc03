"""How often `yes` is false, and how often an easy study gets one, where the truth is known.

Each study goes through the real search and review, on a copy of its model that has only the simulator.
`python -m benchmarks.holds FIRST COUNT` runs other seeds than those that are reported.
"""

import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.holds_studies import EASY_LOAD, EASY_SHARE, KINDS, exact, question
from benchmarks.measure import once, table
from objectives.declaration.registry import find
from objectives.simulation.contract import Effort
from objectives.simulation.judging import simulate
from optimizer.review.findings import Findings
from optimizer.review.holds import YES
from optimizer.review.recommend import recommend
from optimizer.search.methods import search
from optimizer.spec.load import parse
from optimizer.store.checkpoints import Checkpoints
from optimizer.workers.local import LocalWorkers
from optimizer.workers.tasks import Runner

_STUDIES, _INTERVALS = 240, 40


@dataclass(frozen=True)
class Answered:
    """One study. `promised` has, for each pick that got `yes`, its true value over what the limit allows."""

    kind: str
    promised: list[float]
    easy: bool
    lead_is_yes: bool
    seconds: float


def main(first: int = 0, count: int = _STUDIES) -> None:
    answers = [_answer(seed) for seed in range(first, first + count)]
    print()
    groups = {kind: [each for each in answers if each.kind == kind] for kind in KINDS} | {"all": answers}
    names = ["Kind", "Studies", "False `yes`", "Worst factor", "Easy studies with `yes`", "Seconds"]
    table(names, ([kind, *_figures(group)] for kind, group in groups.items() if group))
    print(
        "Targets: at most 2.5% false, none by a factor of 2, and `yes` for 90% of the easy studies. Those are"
        f" feasible, with a load up to {EASY_LOAD} and a limit from {EASY_SHARE:.1%}.\n"
    )
    print(
        "Bursts of 40 at load 0.5, capacity 320: the 95% interval of the loss covers the truth"
        f" {_covered(first)} times of {_INTERVALS}."
    )


def _answer(seed: int) -> Answered:
    """It prints each false `yes`, and each easy study that gets none."""
    kind, asked = question(seed)
    seconds, findings = once(lambda: _simulated(asked.study(seed)))
    about = f"seed {seed} ({kind}, load {asked.load:.4g}, {asked.limit})"
    promised = []
    for pick in (pick for outcome in findings.met for pick in outcome.picks if pick.holds == YES):
        promised.append(asked.excess(option := pick.design[asked.searched]))
        if promised[-1] > 1:
            print(
                f"- false yes: {about}: {asked.searched} {option} has {promised[-1]:.4g} times the limit",
                flush=True,
            )
    lead = findings.met[0].lead if findings.met else None
    easy, lead_is_yes = asked.easy, lead is not None and lead.holds == YES
    if easy and not lead_is_yes:
        said = f"{lead.holds} for {asked.searched} {lead.design[asked.searched]}" if lead else "no pick"
        print(f"- missed: {about}: {said}", flush=True)
    return Answered(kind, promised, easy, lead_is_yes, seconds)


def _simulated(document: dict[str, object]) -> Findings:
    study = parse(document, Path(), name=None, source="benchmark")
    study = replace(study, model=replace(study.model, solve=None))
    with tempfile.TemporaryDirectory() as folder:
        runner = Runner(study, Checkpoints(Path(folder)), LocalWorkers(1), lambda *_: None)
        return recommend(runner, "exhaustive", search(runner, "exhaustive"))


def _figures(answers: list[Answered]) -> list[str]:
    promised = [excess for each in answers for excess in each.promised]
    return [
        str(len(answers)),
        _share([excess > 1 for excess in promised]),
        f"{max(promised):.3f}" if promised else "",
        _share([each.lead_is_yes for each in answers if each.easy]),
        f"{sum(each.seconds for each in answers):.1f}",
    ]


def _share(cases: list[bool]) -> str:
    return f"{sum(cases)} of {len(cases)} ({sum(cases) / len(cases):.1%})" if cases else ""


def _covered(first: int) -> int:
    """By runs of the usual length, each with a seed of its own."""
    given = {"arrival_rate": 50, "burst": 40, "service": 0.01, "threshold": 1, "capacity": 320}
    model, truth = find("wakeup"), exact("wakeup", "loss", given)
    assert model.simulator is not None
    values = model.parse(given) | model.defaults(given)
    efforts = (Effort(model.simulator.length, (seed,)) for seed in range(first, first + _INTERVALS))
    intervals = (simulate(model, values, ["loss"], effort)["loss"].interval for effort in efforts)
    return sum(low <= truth <= high for low, high in intervals)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
