"""The explorer in headless Chromium, as a person uses it. It is served from an installed wheel."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from optimizer.spec.files import BUNDLED, bundled_names
from tests.support import currents
from tests.support.runs import FAULTY, ROOT, WAKEUP, changed, motetune, saved, started

pytestmark = pytest.mark.slow
expect.set_options(timeout=180_000)  # The first run of each model compiles it.


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel's command, and the variables with which it finds the tests' models but not the checkout."""
    target = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target, ROOT], check=True
    )
    plugins = os.environ["PYTHONPATH"].split(os.pathsep)[1:]
    return target / "bin" / "motetune", {"PYTHONPATH": os.pathsep.join([str(target), *plugins])}


@pytest.fixture
def explore(browser, installed):
    """Opens the page, and fails afterwards on any error, any request elsewhere, or a bad end to Ctrl-C."""
    page, noise = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("console", lambda message: noise.append(message.text))

    def run(*arguments):
        with started(installed[0], "ui", *arguments, "--no-browser", "--port", 0, env=installed[1]) as server:
            address = server.stdout.readline().split()[-1]
            page.on("request", lambda request: address in request.url or noise.append(request.url))
            page.goto(address)
            yield page
            assert noise == []
            page.close()
            server.send_signal(signal.SIGINT)
            assert server.wait(30) == 130 and "Traceback" not in server.stderr.read()

    runs = []
    yield lambda *arguments: runs.append(run(*arguments)) or next(runs[-1])
    for each in runs:
        next(each, None)


def type_in(page, name, text):
    page.get_by_label(name, exact=True).focus()
    page.keyboard.press("Control+A")
    page.keyboard.type(text)


def answered(page, words=""):
    expect(page.locator("#advice:not(.draft)")).to_contain_text(words)
    expect(page.locator("#status")).to_have_text("Up to date")


def download(page, title):
    with page.expect_download() as pending:
        page.get_by_role("button", name=title, exact=True).click()
    return Path(pending.value.path()).read_bytes()


def drop(page, path):
    files = page.evaluate_handle(
        """([name, bytes]) => {
            const all = new DataTransfer();
            all.items.add(new File([new Uint8Array(bytes)], name));
            return all;
        }""",
        [path.name, list(path.read_bytes())],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": files})


def test_from_which_radio_to_the_downloads_by_keyboard(explore):
    page = explore()
    expect(page.locator("#studies b")).to_have_text(bundled_names())
    for _ in range(bundled_names().index("wakeup") + 1):
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    answered(page, "Holds: yes")
    first = page.inner_text(".choice")

    type_in(page, "Limit on delay", "500 ms")
    expect(page.locator(".choice")).not_to_have_text(first)
    answered(page)
    expect(page.locator("#front .legend")).to_contain_text("before the edit")
    type_in(page, "self_discharge", "3 mA")
    expect(page.locator("#field-self_discharge-error")).to_contain_text("`self_discharge`")
    expect(page.locator("#stale")).to_be_visible()

    page.reload()
    expect(page.locator("#field-self_discharge-error")).to_contain_text("`self_discharge`")
    expect(page.get_by_label("Limit on delay", exact=True)).to_have_value("<= 500 ms")
    expect(page.locator("#front .legend")).to_contain_text("front")
    type_in(page, "self_discharge", "1%")
    page.keyboard.press("Enter")
    answered(page)
    expect(page.locator("#field-self_discharge-help .badge")).to_have_count(0)
    expect(page.locator("#field-packet_energy-help .badge")).to_contain_text("assumed")

    Path("wakeup.toml").write_bytes(download(page, "wakeup.toml"))
    assert motetune("run", "wakeup.toml", "--out", "out").returncode == 0
    assert download(page, "front.csv") == Path("out/front.csv").read_bytes()
    assert download(page, "Firmware header").decode() == motetune("export", "out", "--format", "c").stdout

    page.locator("#point").press("ArrowRight")
    threshold, capacity = Path("out/front.csv").read_text().splitlines()[2].split(",")[:2]
    expect(page.locator("#design")).to_contain_text(f"threshold {threshold}, capacity {capacity}:")


def test_toml_points_and_searching_another_number(explore):
    page = explore(saved(WAKEUP))
    answered(page)
    box = page.locator("#front .scatterlayer .point").nth(5).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=2)
    design = re.search(r"threshold \d+, capacity \d+", page.wait_for_selector(".hovertext").text_content())[0]
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#design")).to_contain_text(design)

    page.get_by_label("Fix or search setup_time").select_option("search")
    page.keyboard.press("Tab")
    type_in(page, "setup_time", "1 ms, 2 ms")
    answered(page, "setup_time 1 ms")

    hostile = "<img src=x onerror=alert(1)>"
    page.get_by_role("button", name="TOML", exact=True).click()
    page.locator("#toml").press("Control+End")
    page.keyboard.type(
        f'# mine\n[baseline]\nname = "{hostile}"\nthreshold = 1\ncapacity = 4\nsetup_time = 0\n'
    )
    expect(page.locator("table.picks")).to_contain_text(hostile)
    page.get_by_role("button", name="Form").click()
    type_in(page, "Limit on delay", "1 ms")
    answered(page, "The nearest is threshold 1")
    assert "# mine" in page.input_value("#toml") and page.locator("img").count() == 0


def test_dropped_files(explore):
    page = explore(saved(changed(WAKEUP, options={"sensitivity": False})))
    answered(page)
    drop(page, currents.ppk2(currents.node(seconds=4)))
    page.get_by_role("button", name="Use these values").click()
    expect(page.get_by_label("wake_energy", exact=True)).to_have_value("15 uC")
    drop(page, BUNDLED / "bursty.csv")
    expect(page.get_by_label("trace", exact=True)).to_have_value('{ file = "bursty.csv" }')
    expect(page.locator("#offer")).to_contain_text(
        motetune("trace", BUNDLED / "bursty.csv").stdout.split("\n\n")[1]
    )
    answered(page)


def test_a_long_study_shows_its_progress_and_stops(explore):
    page = explore(saved(changed(FAULTY, given={"pause": 0.05})))
    expect(page.locator("#progress[value]")).to_be_visible()
    expect(page.locator(".choice")).to_contain_text("Draft")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#status")).to_have_text("Stopped")
    type_in(page, "pause", "0")
    answered(page, "Choose")


def test_every_model_wide_and_narrow(explore):
    page = explore()
    studies = {
        re.search('model = "(.*)"', (BUNDLED / f"{x}.toml").read_text())[1]: x for x in bundled_names()
    }
    for name in studies.values():
        page.locator("#studies button", has=page.get_by_text(name, exact=True)).click()
        expect(page.locator("#name")).to_have_text(name)
        answered(page)
        for width in (390, 1400):
            page.set_viewport_size({"width": width, "height": 900})
            expect(page.locator("#answer .scatterlayer .point:visible").first).to_be_visible()
            expect(page.locator("html")).to_have_js_property("scrollWidth", width)
        page.get_by_role("button", name="Which radio?").click()
