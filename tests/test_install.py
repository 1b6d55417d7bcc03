"""The package as a stranger gets it: from a wheel or a git URL, far from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from optimizer.spec.files import bundled_names
from tests.support.runs import ROOT

pytestmark = pytest.mark.slow


def call(*command, **variables):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    ran = subprocess.run([*map(str, command)], env=env, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran


def environment(*requirements):
    call(sys.executable, "-m", "venv", "env")
    call("env/bin/pip", "install", "-q", *requirements)
    return Path("env/bin/motetune").absolute()


def test_a_wheel_with_a_plug_in_and_no_writable_cache():
    call(sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", ROOT)
    motetune = environment(*Path().glob("motetune-*.whl"), ROOT / "tests" / "plugin")
    (site,) = Path("env/lib").glob("*/site-packages")
    assert all((site / package / "py.typed").exists() for package in ("objectives", "optimizer"))

    first = call(motetune, "run", "wakeup")
    assert "compiling" in first.stderr and "compiling" not in call(motetune, "run", "wakeup").stderr
    modules = {path.parents[1].name for path in site.glob("objectives/**/*.nbc")}
    assert {module.split(".")[1] for module in modules} == {"maths", "wakeup"}
    for name in bundled_names():
        assert "recommendations.csv" in call(motetune, "run", name).stdout
    assert "matches" in call(motetune, "papers").stdout
    assert "mm1k" in call(motetune, "models").stdout

    # Root may write anywhere, so files stand where the cache folders would have to be made.
    for cache in list(site.glob("objectives/**/__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    Path("file").touch()
    nowhere = str(Path("file/home").absolute())
    assert (
        call(motetune, "run", "wakeup", "--overwrite", HOME=nowhere, XDG_CACHE_HOME=nowhere).stdout
        == first.stdout
    )


def test_a_git_url_with_the_oldest_dependencies_that_it_claims():
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    oldest = [
        re.sub(">=", "==", line) for line in project["dependencies"] + extras["cluster"] + extras["postgres"]
    ]
    motetune = environment(f"git+{ROOT.as_uri()}", *oldest)
    for name in bundled_names():
        assert "recommendations.csv" in call(motetune, "run", name).stdout
    options = ["--cluster", "local", "--jobs", 2, "--storage", "sqlite:///studies.db", "--out", "spread"]
    assert "Optuna study" in call(motetune, "run", "wakeup", *options).stdout
