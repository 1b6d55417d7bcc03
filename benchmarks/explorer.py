"""`motetune ui` in Chromium: from an edit to the redrawn front, and memory over 500 edits."""

import shutil
import signal
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks.measure import MOTETUNE, command, duration, table
from optimizer.spec.files import bundled_names
from optimizer.spec.load import load
from optimizer.spec.study import Study

_ROUNDS, _EDITS, _FINISH_EVERY = 3, 500, 50
# Enters a text, and gives the seconds until the page has drawn an answer to it that `wanted` accepts.
_EDIT = """async ([name, text, wanted]) => {
  const input = byId(`field-${name}`), before = state.status.run, start = performance.now();
  const accepts = {
    "any front": () => true,
    "whole front": () => !state.answer.draft || state.answer.advice[0].includes(" all "),
    "answer": () => !state.answer.draft,
    "files": () => state.status.state === "done",
  }[wanted];
  input.value = text;
  ["input", "change"].forEach((type) => input.dispatchEvent(new Event(type)));
  while (!(state.answer?.run > before && accepts())) {
    if (state.status.run > before && state.status.state === "wrong") throw new Error(state.status.message);
    await new Promise((resume) => setTimeout(resume, 2));
  }
  await new Promise(requestAnimationFrame);
  return (performance.now() - start) / 1000;
}"""


def main() -> None:
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        print("Skipped: Chromium is not installed.")
        return
    yardstick = min(_run_wakeup() for _ in range(_ROUNDS + 1))
    print(f"A warm `motetune run wakeup` takes {duration(yardstick)}.\n")
    arguments = [*MOTETUNE, "ui", "--no-browser"]
    with (
        subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as driver,
    ):
        try:
            browser = driver.chromium.launch(
                executable_path=chromium, args=["--disable-background-networking"]
            )
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.on("dialog", lambda dialog: dialog.accept())
            page.goto(server.stdout.readline().split()[-1])
            page.wait_for_selector("#radios")
            names = [
                "Study",
                "Kind",
                "Edit to front",
                "Over `run wakeup`",
                "At most",
                "Edit to checked answer",
            ]
            table(names, (_timed(page, name, yardstick) for name in bundled_names()))
            table(["Edits", "Server", "Page's heap"], _memory(page, psutil.Process(server.pid)))
        finally:
            server.send_signal(signal.SIGINT)


def _run_wakeup() -> float:
    with tempfile.TemporaryDirectory() as folder:
        return command([*MOTETUNE, "run", "wakeup", "--out", Path(folder, "out")])[0]


def _editor(page: Page, study: Study) -> Callable[[str], float]:
    """Opens a study. Each call lowers its first real number a little more, so that no table is reused."""
    if page.is_hidden("#radios"):
        page.click("#choose")
    page.locator("#studies button", has=page.get_by_text(study.name, exact=True)).click()
    page.wait_for_selector(f"#name:text-is('{study.name}')")
    stated = {name: (value,) for name, value in study.given.items() if name not in study.defaults}
    name, values = next((k, v) for k, v in (stated | study.scenarios).items() if type(v[0]) is float and v[0])
    factors = (1 - step / 10_000 for step in range(1, 10_000))

    def edit(wanted: str) -> float:
        factor = next(factors)
        return page.evaluate(_EDIT, [name, ", ".join(repr(factor * value) for value in values), wanted])

    return edit


def _timed(page: Page, name: str, yardstick: float) -> list[str]:
    """The first edit may compile. Each later one cancels a run that is under way."""
    study = load(name)
    edit, exact = _editor(page, study), not study.simulates(study.deciding)
    wanted = "whole front" if exact and study.space.size else "any front"
    edit("answer" if exact else wanted)
    seconds = statistics.median(edit(wanted) for _ in range(_ROUNDS))
    kind, target, checked = ("exact", 0.25, duration(edit("answer"))) if exact else ("simulated", 0.6, "")
    return [name, kind, duration(seconds), f"{seconds / yardstick:.2f} x", f"{target} x", checked]


def _memory(page: Page, server: psutil.Process) -> Iterator[list[object]]:
    edit, tools = _editor(page, load("wakeup")), page.context.new_cdp_session(page)
    for count in range(1, _EDITS + 1):
        edit("any front" if count % _FINISH_EVERY else "files")
        if count % 100 == 0:
            tools.send("HeapProfiler.collectGarbage")
            sizes = server.memory_info().rss, tools.send("Runtime.getHeapUsage")["usedSize"]
            yield [count, *(f"{size / 2**20:.0f} MB" for size in sizes)]
