"""The study being explored, and its latest run. The page keeps nothing, so a reload loses nothing."""

import logging
import shutil
import tempfile
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from objectives.declaration.kinds import ParameterError
from optimizer.errors import InfeasibleError, InputError, MotetuneError
from optimizer.inputs.text import read_text
from optimizer.pipeline import execute
from optimizer.review.findings import Findings
from optimizer.spec import files as study_files
from optimizer.spec import reference
from optimizer.threads import Background, stop_if_interrupted
from optimizer.ui import form
from optimizer.ui.answer import Answer
from optimizer.ui.document import Document
from optimizer.ui.files import Files
from optimizer.ui.form import Edit, Json

_TYPING_SECONDS = 1.0  # Changes to one field that come closer together than this are one edit.
_HEARTBEAT_SECONDS = 15.0  # A closed page is noticed only when something is sent to it.


class Run:
    """One run's temporary `folder`, which is removed with this object. `written` lists the files in `out`."""

    def __init__(self, parent: Path) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=parent))
        self.out, self.written = self.folder / "out", list[str]()
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


class Session:
    """The explorer's state. Each edit stops the run under way, and starts a new one in a thread.

    The page follows four parts of the state through `news`: the `study` as text and as a form, the run's
    `status`, the `answer`, and the `offer`, which says what a dropped file holds.
    """

    def __init__(self, folder: Path) -> None:
        self.files, self.name, self.text, self.scenario = Files(folder), "", "", 0
        self.run: Run | None = None
        self._lock = threading.Condition()
        self._parts: dict[str, Json | None] = dict.fromkeys(("study", "status", "answer", "offer"))
        self._threads: list[Background[None]] = []
        self._answer: Answer | None = None
        self._earlier: Answer | None = None  # the answer before the latest edit
        self._form: Json = {}
        self._opened, self._original = 0, ""  # how many studies were opened, and the last one's first text
        self._runs = 0  # how many runs were started, which is also the latest one's number
        self._answered = 0  # the number of the run that gave the answer
        self._edited, self._edited_at = "", 0.0  # the field that was last edited, and when

    def open(self, path: Path) -> None:
        """The file is only read. A bundled study gets absolute paths, so that its download runs anywhere."""
        text = read_text(path, limit=study_files.MOST_BYTES)
        if path.parent == study_files.BUNDLED:
            text = reference.bundled(path.stem)
            path = self.files.folder / path.name
            path.write_text(text, encoding="utf-8")
        with self._lock:
            self.files.allow_those_of(path)
            self.name, self.scenario, self._original = path.stem, 0, text
            self._answer, self._earlier, self._form, self._opened = None, None, {}, self._opened + 1
            self.publish(answer=None, offer=None)
            self.rewrite(text, "toml")

    def edit(self, edits: list[Edit]) -> None:
        with self._lock:
            document = Document(self.text)
            picks = self._answer.outcome(self.scenario).picks if self._answer else []
            for edit in edits:
                form.apply(document, edit, picks[-1].design if picks else {})
            kind, name = edits[-1]["kind"], edits[-1]["name"]
            self.rewrite(document.text, f"limit {name}" if kind in ("goal", "limit") else name)

    def rewrite(self, text: str, edited: str) -> None:
        """Take a new text, in which the field `edited` has changed, and run it."""
        with self._lock:
            if edited != self._edited or time.monotonic() > self._edited_at + _TYPING_SECONDS:
                self._earlier = self._answer
            self.text, self._edited, self._edited_at, valid = text, edited, time.monotonic(), False
            with suppress(InputError, ParameterError, TypeError):  # The run says what is wrong.
                self._form, valid = form.fields(Document(text)), True
            about = {"name": self.name, "opened": self._opened, "changed": text != self._original}
            self.publish(study={**self._form, **about, "text": text, "valid": valid})
            self.start()

    def start(self) -> None:
        with self._lock:
            self.stop()
            older = [thread for thread in self._threads if thread.is_alive()]
            self.run = Run(self.files.folder)
            self._threads = [*older, Background(partial(self._work, self.run, self.text, self.name, older))]
            self._runs += 1
            self._report("running", stage="Searching")
            self._threads[-1].start()

    def stop(self) -> None:
        """The run ends before it next calls its model. Interrupting it sooner could damage the compiler."""
        with self._lock:
            for thread in self._threads:
                thread.abandoned = True
            if (self._parts["status"] or {}).get("state") == "running":
                self._report("stopped")

    def show(self, scenario: int) -> None:
        with self._lock:
            self.scenario = scenario
            if self._answer:
                self.publish(answer=self._answer.page(scenario, self._earlier) | {"run": self._answered})

    def publish(self, **parts: Json | None) -> None:
        """Replace some parts of the state. A run that was stopped ends here, and so publishes nothing."""
        with self._lock:
            stop_if_interrupted()
            self._parts |= parts
            self._lock.notify_all()

    def news(self) -> Iterator[dict[str, Json | None]]:
        """Every part, and then those that have changed, for as long as one page listens."""
        seen: dict[str, object] = dict.fromkeys(self._parts, ...)

        def unseen() -> dict[str, Json | None]:
            return {name: part for name, part in self._parts.items() if part is not seen[name]}

        while True:
            with self._lock:
                parts = self._lock.wait_for(unseen, _HEARTBEAT_SECONDS)
            seen.update(parts)
            yield parts

    def _work(self, run: Run, text: str, name: str, older: list[Background[None]]) -> None:
        def progress(stage: str, done: int, total: int) -> None:
            self._report("running", stage=stage, share=done / total)

        try:
            study = self.files.study(text, name, run.folder)
            if first := Answer.drafted(study, self.scenario):
                self._present(first)
            # A run collects its model's warnings through a process-wide setting, so runs must take turns.
            while older:
                older.pop().join()
            run.written = execute(study, run.out, jobs=1, progress=progress, found=self._found).written
        except InfeasibleError:
            pass  # The answer shows the nearest design.
        except (MotetuneError, ParameterError) as error:
            return self._fail(str(error).removeprefix(f"{run.folder / 'study.toml'}: "))
        except Exception as error:
            stop_if_interrupted()
            logging.getLogger(__name__).exception("the run failed")
            return self._fail(f"the run failed with {type(error).__name__}; the terminal has the details")
        offered = [name for name in run.written if name.endswith((".csv", ".html"))]
        return self._report("done", files=offered)

    def _found(self, findings: Findings) -> None:
        if any(len(outcome.front) for outcome in findings.outcomes):
            self._present(Answer.final(findings))

    def _present(self, answer: Answer) -> None:
        # Plotting may be slow, so its result is cached before the lock is taken.
        answer.plot(answer.outcome(self.scenario).case.number)
        with self._lock:
            stop_if_interrupted()
            self._answer, self._answered = answer, self._runs
            self.show(self.scenario)

    def _fail(self, message: str) -> None:
        message = self.files.renamed(message)
        self._report("wrong", message=message, field=form.field_of(message, self._form, self._edited))

    def _report(self, state: str, **details: object) -> None:
        self.publish(status={"state": state, "run": self._runs, **details})
