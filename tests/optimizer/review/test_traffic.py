from pathlib import Path

import numpy as np
import pytest

import optimizer
from objectives import evaluate
from tests.support.runs import ROOT, changed, motetune, saved

STUDY = {
    "model": "wakeup",
    "minimize": ["capacity"],
    "require": ["loss <= 1%"],
    "given": {"trace": {"file": "packets.csv"}, "service": "4 ms", "threshold": 1},
    "search": {"capacity": {"from": 1, "to": 40}},
}


def write(*bursts):
    """A burst a second, of the given sizes, with its packets a microsecond apart."""
    times = [second + 1e-6 * packet for second, size in enumerate(bursts) for packet in range(size)]
    Path("packets.csv").write_text("time\n" + "".join(f"{time:.6f}\n" for time in times))


def test_the_pick_holds_on_the_trace_where_poissons_does_not():
    write(*[10] * 200)
    ran = motetune("run", saved(STUDY), "--out", "out", "--verbose")
    assert "\nbest capacity,10," in motetune("export", "out").stdout
    assert "Assuming Poisson traffic would pick capacity 2. On the trace that design loses 80%" in ran.stdout
    assert "all repeat the same traffic" in ran.stdout
    assert "warning" not in ran.stderr


def test_a_second_half_that_differs_is_reported():
    write(*[4] * 300, *[8] * 150)
    result = optimizer.run(STUDY)
    (drifts,) = result.warnings
    assert "drifts: its rate is 4/s in one part and 8/s in another" in drifts
    assert result.recommendations["capacity"].tolist() == [8, 12]
    assert set(result.recommendations["holds"]) == {"unsure"}


def test_a_short_trace_and_a_coarse_clock():
    Path("packets.csv").write_text("time_s\n" + "".join(f"{n // 2}\n" for n in range(5000)))
    short, coarse = optimizer.run(changed(STUDY, require=["loss <= 1e-6"])).warnings
    assert "too short" in short and "5,000 packets" in short
    assert "too coarse: it ticks every 1 s, and a service takes 4 ms" in coarse


def test_time_scale_as_a_scenario():
    Path("packets.csv").write_text("time_ms\n" + "".join(f"{6 * n}\n" for n in range(2000)))
    study = changed(STUDY, require=["loss <= 60%"], scenarios={"time_scale": [1, 0.5]})
    picks = optimizer.run(study).recommendations.query("pick != 'safe'")
    assert picks["loss"].tolist() == [0, 0.5]
    assert picks["headroom"].tolist() == pytest.approx([3, 1.5], rel=1e-3)


def test_a_fit_uses_the_exact_model_and_is_checked_by_replay():
    write(*[10] * 200)
    result = optimizer.run(
        changed(STUDY, given={"trace": {"file": "packets.csv", "method": "fit"}, "horizon": 1})
    )
    exact = evaluate("wakeup", arrival_rate=1999 / 199.000009, service=0.004, threshold=1, capacity=2)
    assert result.front["loss"].tolist() == pytest.approx([exact["loss"]])
    assert any("on the trace itself, `best capacity` loses 80%" in warning for warning in result.warnings)
    assert result.recommendations[["capacity", "holds"]].values.tolist() == [[2, "no"], [11, "yes"]]


@pytest.mark.parametrize("method", ["replay", "fit"])
@pytest.mark.parametrize(
    ("model", "given", "search"),
    [
        ("deadline", {"service": 0.01, "deadline": 0.02}, {"threshold": {"from": 0, "to": 0.02}}),
        ("tsch", {"tx_slots": 1, "rx_slots": [1], "rx_prob": 0.1}, {"slotframe": [3, 5], "capacity": [2, 9]}),
        ("overflow", {"service": 2, "slot_duration": "10 ms"}, {"capacity": [2, 9]}),
    ],
)
def test_the_other_models_take_a_trace(model, given, search, method):
    Path("packets.csv").write_text(
        "\n".join(map(str, np.random.default_rng(0).exponential(0.1, 3000).cumsum()))
    )
    study = {"model": model, "minimize": "loss", "require": "loss < 50%", "search": search}
    ran = motetune(
        "run", saved(study | {"given": given | {"trace": {"file": "packets.csv", "method": method}}}), "-v"
    )
    assert ran.returncode == 0
    assert "Assuming Poisson traffic would pick" in ran.stdout and "disagrees" not in ran.stdout


def test_overflow_needs_a_slot_length():
    write(1, 1)
    with pytest.raises(optimizer.InputError, match="needs `slot_duration`"):
        optimizer.run(changed(STUDY, model="overflow", given={"service": 2, "threshold": None}))


def test_traffic_that_the_exact_model_cannot_take_is_still_replayed():
    Path("packets.csv").write_text("time\n" + "0.5\n" * 2000 + "1.5\n")
    slotted = changed(STUDY, model="overflow", given={"service": 1, "threshold": None, "slot_duration": 0.01})
    for study in (STUDY, slotted):
        study = changed(study, require=["loss < 100%"], search={"capacity": [2, 3]})
        assert optimizer.run(study).front["loss"].tolist() == [1998 / 2001]
        with pytest.raises(optimizer.InputError, match="does not fit the exact model"):
            optimizer.run(changed(study, given={"trace": {"file": "packets.csv", "method": "fit"}}))


def test_a_real_trace():
    path = ROOT.parent / "shared" / "traces" / "tum_tsch_tdma_highload.json"
    if not path.exists():
        pytest.skip("the real traces are not here")
    result = optimizer.run(changed(STUDY, given={"trace": {"file": str(path)}, "service": "200 ms"}))
    assert 0 < result.front["loss"][0] <= 0.01
    assert result.front["throughput [1/s]"][0] == pytest.approx(2.482, rel=0.011)
