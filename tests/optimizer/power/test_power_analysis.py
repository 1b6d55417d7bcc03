"""Sleep and wake-ups in synthetic recordings."""

import numpy as np
import pytest

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.power.analysis import analyse
from tests.support.currents import RATE, node, ppk2, table

ADVERT, SENSOR = (0.5, 1.0, 0.003, 5e-3), (0.7, 4.0, 0.2, 400e-6)


def said(found):
    return " ".join(found.warnings)


@pytest.mark.parametrize("seed", range(15))
def test_random_nodes_give_back_their_values(seed):
    random = np.random.default_rng(seed)
    sleep, height, period = 10 ** random.uniform([-6, -2.3, -1.3], [-3.5, -1, 0])
    duration = round(random.uniform(0.001, period / 5), 4)
    amperes = node(8 * period, sleep, [(period / 2, period, duration, height)], sleep / 3, seed=seed)
    found = analyse(ppk2(amperes))
    (kind,) = found.kinds
    assert (kind.count, found.warnings) == (8, ())
    assert (kind.period, kind.duration, kind.charge) == pytest.approx(
        (period, duration, duration * height), 0.02
    )
    assert found.sleep_current == pytest.approx(sleep, 0.03)
    assert found.mean_current == pytest.approx(amperes.mean(), 1e-5)
    assert found.sleep_current + kind.current == pytest.approx(found.mean_current, 1e-6)


def test_the_largest_kind_comes_first_and_the_tallest_is_taken_for_the_radio():
    found = analyse(ppk2(node(12, wakeups=[ADVERT, SENSOR])))
    assert [kind.count for kind in found.kinds] == [3, 12]
    assert [kind.charge for kind in found.kinds] == pytest.approx([80e-6, 15e-6], 0.01)
    assert found.likely_radio() == 2


def test_kinds_of_one_charge_differ_by_their_duration():
    found = analyse(ppk2(node(wakeups=[ADVERT, (0.2, 2.0, 0.03, 0.5e-3)])))
    assert [kind.count for kind in found.kinds] == [10, 5]


def test_many_kinds_end_in_a_mixed_one():
    found = analyse(ppk2(node(3, wakeups=[(0.1 + n / 5, 9, 0.002, 1e-3 * 2**n) for n in range(11)])))
    assert [(kind.count, kind.mixed) for kind in found.kinds] == [(1, False)] * 7 + [(4, True)]


def test_a_regulators_pulses_belong_to_sleep():
    found = analyse(ppk2(node(sleep=0.7e-6, wakeups=[ADVERT, (0.013, 0.08, 0.0002, 400e-6)])))
    assert [kind.count for kind in found.kinds] == [10]
    assert found.sleep_current == pytest.approx(0.7e-6 + 400e-6 * 0.0002 / 0.08, 0.03)


def test_an_advert_on_three_channels_is_one_wakeup():
    (kind,) = analyse(ppk2(node(wakeups=[(0.5 + n / 1000, 1, 0.0005, 8e-3) for n in range(3)]))).kinds
    assert (kind.count, kind.charge) == (10, pytest.approx(12e-6, 0.01))


def test_ringing_below_zero_does_not_move_the_sleep_current():
    found = analyse(ppk2(node(wakeups=[ADVERT, (0.503, 1.0, 0.004, -300e-6)])))
    assert found.sleep_current == pytest.approx(2e-6, 0.02)


def test_mains_hum_is_no_wakeup():
    found = analyse(ppk2(800e-6 + 700e-6 * np.sin(np.arange(RATE) * 100 * np.pi / RATE)))
    assert (found.kinds, found.sleep_current) == ((), pytest.approx(800e-6, 0.01))


@pytest.mark.parametrize(("floor", "bursts"), [(66e-3, 150e-3), (8e-3, 10e-3), (5e-3, 0)])
def test_a_node_that_never_sleeps(floor, bursts):
    found = analyse(ppk2(node(2, floor, [(0.1, 0.3, 0.01, bursts)], 1e-4)))
    assert (found.sleep_current, found.kinds) == (None, ())
    assert "never sleeps" in said(found)


def test_a_threshold_overrules_that():
    found = analyse(ppk2(node(2, 8e-3, [(0.1, 0.5, 0.01, 10e-3)], 1e-4)), {"threshold": "12mA"})
    assert (found.kinds[0].count, found.sleep_current) == (4, pytest.approx(8e-3, 0.01))


def test_a_wakeup_that_is_cut_off_is_in_no_kind():
    found = analyse(ppk2(node(3.05, wakeups=[(0, 1, 0.1, 5e-3)])))
    assert [(kind.count, kind.charge) for kind in found.kinds] == [(2, pytest.approx(500e-6, 0.01))]
    assert "2 wake-ups are cut off (at the start, at the end)" in said(found)


def test_lost_samples_are_not_filled_in():
    amperes = node(4, wakeups=[(0.5, 1, 0.2, 5e-3)])
    amperes[15_500:16_500] = np.nan
    found = analyse(ppk2(amperes))
    assert (found.kinds[0].count, found.mean_current) == (3, pytest.approx(np.nanmean(amperes), 1e-5))
    assert "missing for 100 ms" in said(found) and "by missing rows" in said(found)


@pytest.mark.parametrize("noise", [0, 60e-6])
def test_a_meter_too_coarse_for_sleep(noise):
    found = analyse(ppk2(np.round(node(noise=noise), 4)))
    assert found.sleep_current is None and "too coarse" in said(found)
    assert found.kinds[0].charge == pytest.approx(15e-6, 0.05)


def test_a_meter_too_slow_for_a_wakeup():
    assert "too slow" in said(analyse(ppk2(node(wakeups=[(0.5, 1, 0.01, 5e-3)], rate=100), rate=100)))


def test_four_samples_in_a_wakeup_are_enough():
    rows = (f"{n / 2},{3000 if 40 <= n % 300 < 44 else 3}" for n in range(6000))
    assert "too slow" not in said(analyse(table("Timestamp(ms),Current(uA)", rows)))


def test_swapped_leads():
    with pytest.raises(InputError, match="leads"):
        analyse(ppk2(-node()))


def test_start_and_end_leave_out_the_boot():
    found = analyse(ppk2(node(wakeups=[ADVERT, (0, 99, 1.2, 20e-3)])), {"start": "2s", "end": "9s"})
    assert ([kind.count for kind in found.kinds], found.duration) == ([7], pytest.approx(7, 1e-3))


@pytest.mark.parametrize("sleep", [2e-6, 100e-6])
def test_a_supply_that_is_switched_on_late(sleep):
    found = analyse(ppk2(np.append(np.zeros(2 * RATE), node(4, sleep, [(0, 1, 0.003, 5e-3)]))))
    assert "--start" in found.doubts[0]


def test_a_long_recording_is_averaged_and_keeps_its_charges(monkeypatch):
    monkeypatch.setattr(limits, "SAMPLES_KEPT", 30_000)
    stages = []
    found = analyse(ppk2(node(20)), progress=lambda *stage: stages.append(stage))
    assert len(found.recording.times) <= 30_000 and "averaged" in found.notes[0]
    assert [(kind.count, kind.charge) for kind in found.kinds] == [(20, pytest.approx(15e-6, 0.01))]
    assert len(stages) > 1 and stages[-1][1] == stages[-1][2]
