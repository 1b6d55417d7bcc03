"""The manual's examples run, and show what they print.

A block that starts with `# NAME.toml` is saved under that name. In a `console` block, each `$ motetune` line
is run, and the lines below it must be among those that it prints. Python blocks are run.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from objectives.declaration import registry
from optimizer.spec import reference
from optimizer.spec.files import BUNDLED
from tests.support.runs import ROOT, motetune

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(console|python)", p.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_examples(page):
    Path("studies").mkdir()
    shutil.copy(BUNDLED / "bursty.csv", "studies")
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := re.match(r"# ([\w-]+\.toml)\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "console":
            for example in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, *shown = example.splitlines()
                command, _, target = command.partition(" > ")
                ran = motetune(*shlex.split(command)[1:])
                assert ran.returncode == 0, ran.stderr
                if target:
                    Path(target).write_text(ran.stdout)
                printed = " ".join((ran.stdout + ran.stderr).split())
                for line in shown:
                    assert line == "..." or " ".join(line.split()) in printed, printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"({page.relative_to(ROOT)})" in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", [page.stem for page in PAGES if page.parent.name == "models"])
def test_a_models_page_ends_in_its_declaration(name):
    """To renew a page, replace its tables by the expected text."""
    expected = ""
    for names, rows in reference.tables(registry.find(name)):
        lines = [names, ["---"] * len(names), *([f"`{row[0]}`", *row[1:]] for row in rows)]
        expected += "\n" + "".join("| " + " | ".join(line) + " |\n" for line in lines)
    text = (ROOT / "docs" / "models" / f"{name}.md").read_text(encoding="utf-8")
    assert text.partition("## Reference\n")[2] == expected
