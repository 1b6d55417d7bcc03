"""The explorer's server, with the requests that its page makes."""

import time
import tomllib
from pathlib import Path

import pytest

import optimizer
from optimizer.spec.files import BUNDLED
from optimizer.spec.load import load
from optimizer.ui import files
from optimizer.ui.answer import Answer
from optimizer.ui.server import application, listening
from optimizer.ui.session import Session
from tests.support import currents
from tests.support.runs import FAULTY, WAKEUP, changed, judged, motetune, saved, wait_for

HOME = "http://127.0.0.1:8000/token/"


class Explorer:
    def __init__(self, study):
        Path("session").mkdir()
        self.session = Session(Path("session").absolute())
        self.client = application(self.session, "token", 8000).test_client()
        self.session.open(Path(saved(study)))

    def get(self, path, **options):
        return self.client.get(HOME + path, **options)

    def post(self, path, body=None, **options):
        return self.client.post(HOME + path, **(options or {"json": body or {}}))

    def now(self):
        return next(self.session.news())

    def settled(self):
        wait_for(lambda: self.now()["status"]["state"] != "running")
        return self.now()

    def edit(self, kind, name, text):
        assert self.post("edit", [{"kind": kind, "name": name, "text": text}]).status_code == 204
        return self.settled()

    def drop(self, path, name=None):
        self.post("drop", data=Path(path).read_bytes(), query_string={"name": name or Path(path).name})
        return self.settled()


@pytest.fixture
def explore():
    opened = []
    yield lambda study=WAKEUP: opened.append(Explorer(study)) or opened[-1]
    for explorer in opened:
        explorer.session.stop()


def test_downloads_are_what_the_command_line_gives(explore):
    explorer = explore()
    own = Path("study.toml").read_bytes()
    before, after = explorer.settled()["answer"], explorer.edit("given", "setup_time", "5 ms")
    assert after["answer"]["earlier"] == before["plot"] != after["answer"]["plot"]
    assert Path("study.toml").read_bytes() == own

    Path("study.toml").write_bytes(explorer.get("download/study").data)
    ran = motetune("run", "study.toml", "--out", "out", "--verbose")
    assert all(line in ran.stdout for line in after["answer"]["advice"])
    assert set(after["status"]["files"]) == {
        "front.csv",
        "recommendations.csv",
        "sensitivity.csv",
        "report.html",
    }
    for name in after["status"]["files"]:
        assert explorer.get(f"download/{name}").data == Path("out", name).read_bytes()
    assert explorer.get("download/c").text == motetune("export", "out", "--format", "c").stdout


def test_a_wrong_value_gets_the_command_lines_message_and_the_answer_stays(explore):
    explorer = explore()
    good, wrong = explorer.settled(), explorer.edit("given", "service", "4 mA")
    assert (wrong["status"]["field"], wrong["answer"]) == ("service", good["answer"])
    Path("wrong.toml").write_text(wrong["study"]["text"])
    assert motetune("run", "wrong.toml").stderr == f"error: wrong.toml: {wrong['status']['message']}\n"
    assert explorer.get("download/front.csv").status_code == 400
    assert explorer.edit("given", "setup_time", "1 ms")["status"]["field"] == "service"

    explorer.post("text", {"text": "model = wakeup"})
    broken = explorer.settled()
    assert "not valid TOML" in broken["status"]["message"] and not broken["study"]["valid"]


def test_the_nearest_design_is_shown_where_none_meets_the_limits(explore):
    found = explore(changed(WAKEUP, require=["delay <= 1 ms"])).settled()
    assert found["answer"]["advice"][0].startswith("No design meets the limits. The nearest is threshold 1,")
    assert [pick["name"] for pick in found["answer"]["plot"]["cases"][0]["picks"]] == ["nearest"]
    assert found["status"]["files"] == []


def test_each_scenario_has_its_answer_and_one_without_a_design_is_never_hidden(explore):
    study = changed(FAULTY, search={"y": None}, scenarios={"y": [0, 90]}, require=["near <= 30"])
    explorer = explore(study)
    assert explorer.settled()["answer"]["warnings"][0].startswith("[y 90] no design meets the limits")
    explorer.post("scenario", {"number": 1})
    assert "The nearest is x 0" in explorer.now()["answer"]["advice"][0]


def test_a_long_study_has_a_draft_without_a_verdict_and_can_be_stopped(explore):
    explorer = explore(changed(FAULTY, given={"pause": 0.005}, require=["near <= 30"]))
    wait_for(lambda: explorer.now()["status"].get("share"))
    explorer.post("stop")
    time.sleep(0.3)  # for the call of the model that was under way
    count, found = len(judged()), explorer.now()
    assert found["status"]["state"] == "stopped" and found["answer"]["draft"]
    assert "hold" not in str(found["answer"]).lower()
    time.sleep(0.3)
    assert len(judged()) == count < 400


def test_the_draft_of_a_small_exact_study_is_its_whole_front(monkeypatch):
    """Of the 36 designs, the 12 whose threshold is above their capacity are impossible."""
    monkeypatch.setattr("optimizer.search.draft._SECONDS", 1000)
    shown = Answer.drafted(load(WAKEUP), 0).page(0, None)
    assert shown["advice"][0].startswith("A first look at all 24 possible designs")
    front = optimizer.run(WAKEUP, "out").front
    assert shown["plot"]["cases"][0]["front"]["delay"] == pytest.approx(list(front["delay [s]"]), rel=1e-6)


def test_a_newer_edit_cancels_the_older_run(explore):
    explorer = explore(changed(FAULTY, given={"pause": 0.005}))
    wait_for(judged)
    found = explorer.edit("search", "x", "50 to 51")
    assert set(found["answer"]["plot"]["cases"][0]["front"]["near"]) == {50, 51}
    assert len([row for row in judged() if int(row[1]) < 50]) < 400


def test_a_dropped_trace_becomes_the_traffic_after_its_question_is_answered(explore):
    explorer = explore(changed(WAKEUP, options={"sensitivity": False}))
    Path("two.csv").write_text("sent,received\n" + "".join(f"{n * n},{n * n + 1}\n" for n in range(60)))
    offer = explorer.drop("two.csv")["offer"]
    assert f"error: {offer['error']}\n" == motetune("trace", "two.csv").stderr
    explorer.post("examine", {"file": "two.csv", "kind": "", "options": 'column = "sent", unit = "s"'})
    found = explorer.settled()
    given = tomllib.loads(found["study"]["text"])["given"]
    assert (
        given["trace"] == {"file": "two.csv", "column": "sent", "unit": "s"} and "arrival_rate" not in given
    )

    Path("again.toml").write_text(found["study"]["text"])
    assert motetune("run", "again.toml", "--out", "out").returncode == 0
    assert explorer.get("download/front.csv").data == Path("out/front.csv").read_bytes()


@pytest.mark.parametrize("form", ["ppk2", "csv"])
def test_a_dropped_current_recording_offers_its_energies(explore, form):
    """The node sleeps at 2 uA, and each wake-up draws 5 mA more for 3 ms."""
    explorer, amperes = explore(), currents.node(seconds=4)
    rows = (f"{row / currents.RATE:.4f},{value:.9f}" for row, value in enumerate(amperes))
    found = explorer.drop(
        currents.ppk2(amperes) if form == "ppk2" else currents.table("time (s),current (A)", rows)
    )
    assert not found["study"]["changed"]
    explorer.post("edit", found["offer"]["edits"])
    given = tomllib.loads(explorer.settled()["study"]["text"])["given"]
    assert float(given["sleep_power"].removesuffix(" uA")) == pytest.approx(2, rel=0.02)
    assert float(given["wake_energy"].removesuffix(" uC")) == pytest.approx(15, rel=0.02)


@pytest.mark.parametrize(
    "change",
    [
        {"given": {"trace": "own.csv"}},
        {"given": {"Trace": {"FILE": "../../own.csv"}}},
        {"given": {"service": {"file": ["own.csv"]}}},
        {"choices": {"chip": {"one": {"service": {"file": "own.csv"}}}}},
        {"model": "own.py"},
    ],
)
def test_the_page_cannot_name_a_file_or_code(explore, change):
    explorer = explore(changed(FAULTY, given={"x": "wrong"}))
    Path("own.csv").write_bytes((BUNDLED / "bursty.csv").read_bytes())
    explorer.post("text", {"text": Path(saved(changed(WAKEUP, **change), "typed.toml")).read_text()})
    message = explorer.settled()["status"]["message"]
    assert message.startswith(("the page cannot open", "a study never runs code"))


def test_requests_from_elsewhere_and_large_files_are_refused(explore, monkeypatch):
    explorer = explore(changed(FAULTY, given={"x": "wrong"}))
    assert explorer.get("menus", headers={"Origin": "http://127.0.0.1:8000"}).status_code == 200
    assert explorer.get("menus", headers={"Origin": "http://127.0.0.1:8001"}).status_code == 403
    assert explorer.get("menus", headers={"Host": "other.test:8000"}).status_code == 403
    assert explorer.client.get(HOME.replace("token", "guess") + "menus").status_code == 403
    assert explorer.post("open", {"name": "study.toml"}).status_code == 400
    assert explorer.get("report/plots.py").status_code == 404

    monkeypatch.setattr(files, "MOST_BYTES", 1000)
    refused = explorer.post("drop?name=large.csv", data=bytes(1001))
    assert refused.status_code == 400 and "past the limit" in refused.text
    explorer.post("drop?name=../escaped.csv", data=b"1\n")
    assert not list(Path().rglob("escaped.csv"))


def test_it_listens_on_loopback_and_says_if_the_port_is_taken():
    with listening(None, 0) as (server, address), listening(None, 0) as (_, other):
        host, port = server.socket.getsockname()
        assert host == "127.0.0.1" and address.split("/")[3] != other.split("/")[3]
        ran = motetune("ui", "--no-browser", "--port", port)
        assert ran.returncode == 2 and "choose another --port" in ran.stderr
