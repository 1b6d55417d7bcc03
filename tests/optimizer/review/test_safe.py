"""The `safe` pick, and the parts of a trace on which it rests."""

from pathlib import Path

import numpy as np
import pytest

import optimizer
from objectives.traffic.recording import Recording
from optimizer.review.holds import Evenness
from optimizer.review.traces.facts import drift, evenness
from optimizer.review.traces.parts import parts_of, sample, stretch
from optimizer.spec.budget import Budget
from tests.optimizer.review.test_traffic import STUDY
from tests.support.runs import changed, motetune, results, saved

SPACED = np.add.outer(np.arange(100), 0.002 * np.arange(13)).ravel()
"""A burst of 13 each second, 2 ms apart. Packet n finds n - floor(n spacing / 4 ms) others."""


def record(times):
    Path("packets.csv").write_text("time_s\n" + "".join(f"{time:.6f}\n" for time in times))


def picks_of(result):
    return {pick["pick"]: pick for pick in result.recommendations.to_dict("records")}


def steady_bursts(seed, packets):
    rng = np.random.default_rng(seed)
    starts, sizes = rng.exponential(1, packets).cumsum(), rng.geometric(0.2, packets)
    return np.sort(np.concatenate([t + 0.002 * np.arange(n) for t, n in zip(starts, sizes)]))[:packets]


def recording(times):
    return Recording(np.rint(1e9 * (times - times[0])).astype(np.int64))


def test_safe_takes_more_packets_and_leads():
    """Every tenth packet comes twice, so a burst has up to two more, and its last finds 8 others."""
    record(SPACED)
    ran = motetune("run", saved(changed(STUDY, require="loss <= 0")), "--out", "out")
    rows = [line.split(",")[:2] for line in motetune("export", "out").stdout.splitlines()[1:]]
    assert rows == [["best capacity", "7"], ["safe", "9"]]
    assert "Choose capacity 9" in ran.stdout
    assert "warning" not in ran.stderr


def test_safe_takes_slower_traffic_too():
    """A reading a second waits (threshold - 1) / 2 s on average, and 1.5 times that in slower traffic."""
    record(np.arange(2000))
    study = changed(
        STUDY,
        minimize="power",
        require="delay <= 6.1 s",
        given={"threshold": None, "capacity": 32},
        search={"capacity": None, "threshold": {"from": 1, "to": 32}},
    )
    result = optimizer.run(study)
    picks = picks_of(result)
    assert (picks["best power"]["threshold"], picks["safe"]["threshold"]) == (13, 9)
    assert picks["safe"]["holds"] == "yes"


def test_safe_is_found_in_a_space_too_large_to_rank(monkeypatch):
    record(SPACED)
    monkeypatch.setattr(Budget, "around_pick", lambda *_, **__: 32)
    search = {"capacity": {"from": 1, "to": 60}, "threshold": [1, 2, 3, 4]}
    study = changed(STUDY, require="loss <= 0", given={"threshold": None}, search=search)
    assert picks_of(optimizer.run(study))["safe"]["capacity"] == 9


def test_where_nothing_is_safe_the_range_to_widen_is_named():
    record(SPACED)
    result = optimizer.run(changed(STUDY, require="loss <= 0", search={"capacity": {"from": 1, "to": 8}}))
    assert list(picks_of(result)) == ["best capacity"]
    assert any("Widen `capacity` in [search], up to 12" in warning for warning in result.warnings)


def test_where_no_range_gives_the_full_margin_safe_has_less_and_is_unsure():
    record(np.random.default_rng(0).uniform(0.9, 1.1, 2000).cumsum() + np.arange(2000) // 700 * 2)
    result = optimizer.run(changed(STUDY, require="throughput >= 0.8"))
    assert any("`safe` has a smaller margin" in warning for warning in result.warnings)
    pick = picks_of(result)["safe"]
    assert pick["holds"] == "unsure" and "1.5 times as slow it misses throughput" in pick["because"]


def test_uneven_traffic_gets_half_as_much_room_again_and_no_promise():
    """Bursts of 8 packets at one instant, with a silence that leaves one part a fifth of the others' rate."""
    starts = np.arange(800) + 400 * (np.arange(800) > 350)
    record(np.repeat(starts, 8))
    picks = picks_of(optimizer.run(changed(STUDY, require="loss <= 0")))
    assert (picks["best capacity"]["capacity"], picks["safe"]["capacity"]) == (8, 12)
    assert picks["safe"]["holds"] == "unsure"
    assert "uneven" in picks["safe"]["because"] and "Record until" in picks["safe"]["because"]


def test_a_timer_needs_no_margin_to_hold_and_safe_has_a_place_to_spare():
    record(np.arange(2000))
    picks = optimizer.run(STUDY).recommendations
    assert picks[["capacity", "holds"]].values.tolist() == [[1, "yes"], [2, "yes"]]


def test_a_pick_at_the_edge_of_random_traffic_is_not_promised():
    record(steady_bursts(0, 6000))
    picks = picks_of(optimizer.run(STUDY))
    assert (picks["best capacity"]["holds"], picks["safe"]["holds"]) == ("unsure", "yes")
    assert optimizer.run(STUDY, out="one", jobs=1) and optimizer.run(STUDY, out="two", jobs=2)
    assert results("one") == results("two")


@pytest.mark.parametrize("times", [[0, 1], [0, 0, 0, 5], [0, 1, 2.5, 2.6, 9], SPACED[:39]])
def test_a_very_short_trace_promises_nothing(times):
    record(times)
    result = optimizer.run(changed(STUDY, require="loss <= 0"))
    assert set(result.recommendations["holds"]) == {"unsure"}


def test_a_network_gets_a_safe_pick():
    record(SPACED[:260])
    given = {
        "parents": [0, 1],
        "schedule": "sender",
        "slotframe": 3,
        "slot_duration": 0.004,
        "service": None,
        "threshold": None,
    }
    study = changed(STUDY, model="network", given=given, search={"capacity": [4, 8, 16, 32]})
    picks = picks_of(optimizer.run(changed(study, options={"effort": 0.1})))
    assert picks["safe"]["capacity"] >= picks["best capacity"]["capacity"] >= 13
    assert picks["safe"]["loss"] <= 0.01


@pytest.mark.parametrize("seed", range(5))
def test_parts_add_up_to_the_trace_and_cut_no_burst(seed):
    whole = recording(steady_bursts(seed, 300 * (seed + 1)))
    parts = parts_of(whole)
    assert (sum(map(len, parts)), sum(part.duration for part in parts)) == (len(whole), whole.duration)
    assert len(parts) == 8 and all(part.duration - part.nanoseconds[-1] > 2e6 for part in parts)


def test_each_node_gets_its_share_of_extra_packets():
    in_turn = Recording(np.arange(1000), np.arange(1000) % 10, tuple("abcdefghij"))
    more = stretch(in_turn, 0, 1000).with_extra(0.5)
    assert np.bincount(more.nodes).tolist() == [150] * 10
    assert np.array_equal(more.nanoseconds % 10, more.nodes) and more.duration == in_turn.duration


def test_evenness():
    timer, bursts = np.arange(2000.0), steady_bursts(0, 8000)
    kinds = [evenness(recording(x)) for x in (timer, bursts, timer**1.2, timer[:50])]
    assert kinds == [Evenness.PERIODIC, Evenness.EVEN, Evenness.UNEVEN, Evenness.UNKNOWN]


def test_a_sample_has_the_traces_rate():
    whole = recording(steady_bursts(0, 40_000))
    some = sample(whole, 8000)
    assert 7000 < len(some) < 9000
    assert len(some) / some.duration == pytest.approx(len(whole) / whole.duration, rel=0.1)


def test_drift_is_told_from_chance():
    assert not any(drift(recording(steady_bursts(seed, 2000))) for seed in range(30))
    times = steady_bursts(0, 8000)
    assert drift(recording(times + times**2 / times[-1]))
