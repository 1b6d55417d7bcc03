import os
import shutil
import sys
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60
)
hypothesis.settings.load_profile("seeded")

# Plug-in models are found as any installed package's are: through the metadata beside them on the path.
PLUGINS = [str(Path(__file__).parent / "support" / "site"), str(Path(__file__).parent / "plugin")]
sys.path += PLUGINS
os.environ["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parents[1]), *PLUGINS])


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FAULTY_LOG", str(tmp_path / "judged.log"))
    monkeypatch.setenv("FAULTY_SPARED", str(tmp_path / "spared"))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)
