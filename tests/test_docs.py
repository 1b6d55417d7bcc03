"""The manual's examples run, and show what they print.

A block that starts with `# NAME.toml` is saved under that name, and one that starts with `# the end of
NAME.toml` is added to it. In a `console` block, each `$ motetune` line is run, and the lines below it must be
among those that it prints. Python blocks are run.
"""

import doctest
import inspect
import itertools
import re
import shlex
import shutil
from pathlib import Path

import pytest

import objectives
import optimizer
from objectives.declaration import registry
from optimizer.spec import reference
from optimizer.spec.files import BUNDLED
from tests.support.runs import ROOT, motetune

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES_OF_MODELS = [page for page in PAGES if page.parent.name == "models"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SHARED = {
    *("arrival_rate", "period", "jitter", "burst", "burst_spacing", "batch"),
    *("deadline", "packet_energy", "battery", "self_discharge", "voltage"),
    *("throughput", "lifetime", "current", "delay_p99", "on_time", "burst_loss", "energy"),
}
"""Listed once, as `wakeup` declares them. A model that declares one otherwise has its own row for it."""


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(console|python)", p.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_examples(page):
    Path("studies").mkdir()
    shutil.copy(BUNDLED / "bursty.csv", "studies")
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := re.match(r"# (the end of )?([\w-]+\.toml)\n", text):
            with Path(name[2]).open("a" if name[1] else "w", encoding="utf-8") as file:
                file.write(text)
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


PUBLIC = [getattr(package, name) for package in (objectives, optimizer) for name in package.__all__]


@pytest.mark.parametrize("function", [*filter(inspect.isfunction, PUBLIC)], ids=lambda each: each.__name__)
def test_a_public_function_documents_its_arguments_and_its_example_runs(function):
    assert all(f"{name}: " in function.__doc__ for name in inspect.signature(function).parameters)
    [example] = doctest.DocTestFinder().find(function)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    assert page.name == "README.md" or f"({page.relative_to(ROOT)})" in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [ROOT / "docs" / "choosing.md", *PAGES_OF_MODELS], ids=lambda page: page.stem
)
def test_a_reference_is_the_declaration(page):
    """To renew a page, replace its tables by the expected text."""
    assert page.read_text(encoding="utf-8").partition("## Reference\n")[2] == expected_reference(page.stem)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def expected_reference(name):
    """The page "choosing" has the shared rows, and a model's page all its others."""
    shared = [(head, row) for head, row in declared_rows("wakeup") if row[0] in SHARED]
    if name == "choosing":
        return markdown_tables(shared)
    rows = declared_rows(name)
    names = ", ".join(f"`{row[0]}`" for head, row in rows if (head, row) in shared)
    own = markdown_tables([each for each in rows if each not in shared])
    return f"{own}\n[Shared with other models](../choosing.md#reference): {names}.\n"


def declared_rows(model):
    """Each row with its table's head. Units and ranges are left to `motetune models`."""
    found = []
    for head, rows in reference.tables(registry.find(model)):
        kept = [at for at, column in enumerate(head) if column not in ("unit", "takes")]
        found += [([head[at] for at in kept], [row[at] for at in kept]) for row in rows]
    return found


def markdown_tables(rows):
    text = ""
    for head, group in itertools.groupby(rows, key=lambda each: each[0]):
        text += f"\n| {' | '.join(head)} |\n|{'---|' * len(head)}\n"
        text += "".join(f"| `{name}` | {' | '.join(rest)} |\n" for _, (name, *rest) in group)
    return text
