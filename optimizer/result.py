"""What `optimizer.run` returns. Its imports wait until they are needed, to keep `import optimizer` quick."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import optuna
    import pandas as pd

    from optimizer.export.csv import Table
    from optimizer.pipeline import Run


class Result:
    """A finished run. The tables have the columns of the CSV files."""

    def __init__(self, run: "Run") -> None:
        self._run = run

    @cached_property
    def front(self) -> "pd.DataFrame":
        """The Pareto front of each scenario: the designs within the limits that no other dominates."""
        from optimizer.export.csv import front

        return _frame(front(self._run.findings))

    @cached_property
    def recommendations(self) -> "pd.DataFrame":
        """The picks and baselines, with the simulator's verdict and the headroom."""
        from optimizer.export.csv import recommendations

        return _frame(recommendations(self._run.findings)).astype({"headroom": float})

    @cached_property
    def sensitivity(self) -> "pd.DataFrame":
        """How the recommended design depends on each input. It has no rows if `sensitivity` is off."""
        from optimizer.export.csv import sensitivity

        return _frame(sensitivity(self._run.findings))

    @cached_property
    def study(self) -> "optuna.Study":
        """The Optuna study that holds the run's trials."""
        return self._run.trials.study()

    @property
    def folder(self) -> Path:
        """Where the CSV files, the report and run.json were written."""
        return self._run.folder

    @property
    def exact(self) -> bool:
        """Whether every design was judged."""
        return self._run.findings.exact

    @property
    def assumptions(self) -> list[str]:
        """What the figures assume where the study is silent, such as the defaults that move them."""
        from optimizer.export.text import assumptions, method

        findings = self._run.findings
        defaults = assumptions.sentences(findings.study, *findings.met)
        return [*filter(None, [assumptions.no_traffic(findings), defaults]), *method.notes(findings)]

    @property
    def warnings(self) -> list[str]:
        """What the command prints as warnings, and any scenario in which nothing met the limits."""
        return [*self._run.warnings, *([str(self._run.unmet)] if self._run.unmet else [])]


def _frame(table: "Table") -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(table[1]), columns=table[0])
