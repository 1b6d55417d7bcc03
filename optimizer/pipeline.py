"""A run from end to end: search, review, export."""

import importlib.util
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import optuna

from optimizer import duration
from optimizer.errors import InputError, MotetuneError, missing_extra
from optimizer.export import csv, record, report
from optimizer.export.text import cautions
from optimizer.own import calls
from optimizer.review.findings import Findings
from optimizer.review.picks import check_baselines
from optimizer.review.recommend import recommend
from optimizer.search.methods import method_for, search
from optimizer.search.trials import Codec, front_trials
from optimizer.spec.study import Study
from optimizer.store import files, manifest
from optimizer.store.folder import claim, default_folder
from optimizer.store.trials import TrialStore, open_database
from optimizer.threads import interruptible, shared
from optimizer.workers.local import LocalWorkers
from optimizer.workers.tasks import Progress, Runner, Workers


@dataclass(frozen=True)
class Run:
    """A finished run. `unmet` is set if some scenarios, but not all, have no design that meets the limits."""

    findings: Findings
    folder: Path
    written: list[str]
    trials: TrialStore
    warnings: list[str]
    unmet: MotetuneError | None


def execute(
    study: Study,
    out: Path | None = None,
    *,
    jobs: int = -1,
    cluster: str | None = None,
    storage: str | None = None,
    overwrite: bool = False,
    progress: Progress = lambda *_: None,
    found: Callable[[Findings], None] = lambda _: None,
) -> Run:
    """`found` gets the findings before any file is written, even if no design meets the limits."""
    method, database, folder = method_for(study), open_database(storage), out or default_folder(study)
    progress = duration.announce(study, method, progress)
    interruptible(lambda: check_baselines(study))
    with (
        _quiet_optuna(),
        _workers(jobs, cluster) as workers,
        claim(folder, study, overwrite=overwrite) as checkpoints,
        calls.processes(),
    ):
        runner = Runner(study, checkpoints, workers, progress)
        trials = TrialStore(folder, study, database, overwrite=overwrite)
        findings = interruptible(lambda: _find(runner, method, trials))
        found(findings)
        if (unmet := cautions.unmet(findings)) and not findings.met:
            raise unmet

        trials.add(front_trials(study, [(each.case, each.front) for each in findings.met]))
        written = csv.save(folder, findings)
        files.write(folder / "report.html", report.render(findings))
        stored = {"storage": trials.location, "study_name": trials.name, "tables": written}
        manifest.save(folder, study, record.of(findings) | stored)
    written += ["report.html", "run.json", *([] if database else ["study.log"])]
    return Run(findings, folder, written, trials, cautions.warnings(findings), unmet)


def _find(runner: Runner, method: str, trials: TrialStore) -> Findings:
    """Everything that calls the model. It runs in a thread, so that Ctrl-C can abandon it at once."""
    codec = Codec(runner.study)
    found = search(runner, method, lambda case, batch: trials.add(codec.trials(case, batch)))
    return recommend(runner, method, found)


def _workers(jobs: int, cluster: str | None) -> AbstractContextManager[Workers]:
    if type(jobs) is not int or jobs == 0 or abs(jobs) > 1024:
        raise InputError(f"--jobs must be from 1 to 1,024, or -1 for every core, not {jobs!r}")
    if cluster is None:
        return nullcontext(LocalWorkers(jobs))
    if importlib.util.find_spec("distributed") is None:
        raise missing_extra("--cluster", "cluster")
    from optimizer.workers.cluster import connect

    return connect(cluster, jobs)


@shared
@contextmanager
def _quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
