"""Each meter's way to write one synthetic recording, and the files that are refused."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from optimizer.errors import InputError
from optimizer.inputs import limits
from optimizer.power.analysis import analyse
from tests.support.currents import node, ppk2, table

AMPERES = node(1.5, 20e-6, [(0.2, 0.5, 0.02, 10e-3)], 1e-6, rate=1000)
# The header, the row of a time and a current, and the options that it needs.
METERS = {
    "PPK2": ("Timestamp(ms),Current(uA),D0-D7", lambda t, i: f"{t * 1e3:.2f},{i * 1e6:.3f},00000000", {}),
    "PPK2 without times": ("Current(uA)", lambda t, i: f"{i * 1e6:.3f}", {"rate": "1kHz"}),
    "Otii": (
        '"Timestamp (S)","Arc Main Current (A)","Arc Main Voltage (V)"',
        lambda t, i: f"{t},{i:.4e},\n{t + 0.0005:.4f},,3.3" if t == 1 else f"{t},{i:.4e},",
        {},
    ),
    "Keithley": (
        "Style,Standard\nCount,1500\nIndex,Reading,Unit,Range Digits,Date,Time,Fractional Seconds",
        lambda t, i: f"{t * 1e3:.0f},{i:.9f},Amp DC,1,05/03/2021,12:47:0{int(t)},{t % 1:.6f}",
        {},
    ),
    "a unit that follows the range": (
        "time_s,value,unit",
        lambda t, i: f"{t},{i * 1e3:.2f},mA" if i > 1e-3 else f"{t},{i * 1e6:.2f},µA",
        {},
    ),
    "a unit before the reading": ("Unit,Reading,time_s", lambda t, i: f"Amp\xa0DC,{i:.9f},{t}", {}),
    "decimal commas": ("Zeit [s];Strom [mA]", lambda t, i: f"{t};{i * 1e3:.5f}".replace(".", ","), {}),
    "INA219": ("time_ms,bus_V,current_mA,power_mW", lambda t, i: f"{t * 1e3:.0f},3.3,{i * 1e3:.4f},1.5", {}),
    "power": ("time_s,Power (mW)", lambda t, i: f"{t},{i * 3300:.4f}", {"voltage": "3.3V"}),
    "no header": ("", lambda t, i: f"{t * 1e3:.0f}, {i * 1e3:.5f}", {"unit": "mA,ms", "column": "1"}),
    "serial monitor": ("", lambda t, i: f"14:02:{t:06.3f} -> Bus: 3.3 V Current: {i * 1e3:.4f} mA", {}),
    "JSON Lines": ("", lambda t, i: f'{{"time_s": {t}, "current_uA": {i * 1e6:.2f}}}', {}),
}


def written(name):
    header, row, _ = METERS[name]
    return table(header, [row(n / 1000, i) for n, i in enumerate(AMPERES)])


def assert_right(found):
    assert [(kind.count, kind.charge) for kind in found.kinds] == [(3, pytest.approx(200e-6, 0.01))]
    assert (found.duration, found.sleep_current) == pytest.approx((1.5, 20e-6), 0.01)
    assert found.warnings == ()


@pytest.mark.parametrize("name", METERS)
def test_meters(name):
    assert_right(analyse(written(name), METERS[name][2]))


def test_a_long_table_is_averaged(monkeypatch):
    monkeypatch.setattr(limits, "ROWS_KEPT", 800)
    found = analyse(written("PPK2"))
    assert len(found.recording.times) <= 800
    assert_right(found)


def test_uneven_samples_count_by_their_length():
    times = np.cumsum([0.001, 0.003] * 50)
    found = analyse(table("time_s,I_mA", [f"{t:.3f},{(1, 0.2)[n % 2]}" for n, t in enumerate(times)]))
    assert found.mean_current == pytest.approx(0.8e-3, 0.01)


def test_a_clock_coarser_than_the_meter():
    assert_right(
        analyse(table("time_s,I_mA", [f"{n // 100 / 10},{i * 1e3:.5f}" for n, i in enumerate(AMPERES)]))
    )


def test_missing_rows():
    rows = [f"{n},{i * 1e6:.2f}" for n, i in enumerate(AMPERES) if not 900 <= n < 1100]
    found = analyse(table("Timestamp(ms),Current(uA)", rows))
    assert "missing for 200 ms" in found.doubts[0]
    assert (found.duration, found.recorded) == pytest.approx((1.5, 1.3))


@pytest.mark.parametrize(
    ("header", "row", "options", "says"),
    [
        ("time_s,Data", "{n},5.5", {}, "does not name the unit of column 'Data'"),
        ("time_s,Channel A", "{n},5.5", {}, "--unit"),
        ("time_s,radio (mA),mcu (mA)", "{n},5.5,1.5", {}, "--current among"),
        ("time_s,I (mA)", "{n},5.5", {"unit": "uA"}, "is in mA"),
        ("time_s,I (mA)", "{n},5.5", {"unit": "volts"}, "--unit must be"),
        ("time_s,I (mA)", "{n},5.5", {"start": "1h"}, "has 0 from --start"),
        ("time_s,I (mA)", "{n},5.5", {"voltage": "0"}, "--voltage must be"),
        ("time_s,I (mA)", '{n},"1,250"', {}, "--decimal"),
        ("time_s,note", "{n},fine", {}, "no column holds"),
        ("Current(uA)", "5.{n}", {}, "--rate"),
        ("Current(uA),D0-D7", "5.5,00000000", {}, "--rate"),
    ],
)
def test_what_is_unclear_is_asked_for(header, row, options, says):
    with pytest.raises(InputError, match=says) as refusal:
        analyse(table(header, [row.format(n=n) for n in range(30)]), options)
    assert "in a study" not in str(refusal.value)


def test_a_bomb_is_refused_before_it_is_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1000)
    with zipfile.ZipFile("bomb.ppk2", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("session.raw", bytes(3_000_000))
        archive.writestr("metadata.json", "{}")
    with pytest.raises(InputError, match="400 times"):
        analyse(Path("bomb.ppk2"), progress=lambda *stage: pytest.fail("it was unpacked"))


@pytest.mark.parametrize("rate", [0, None, "fast"])
def test_a_ppk2_without_its_rate(rate):
    with pytest.raises(InputError, match="samplesPerSecond"):
        analyse(ppk2(AMPERES, rate=rate))


@pytest.mark.parametrize("damage", [lambda data: data[:2000], lambda data: data[:900] + b"oops" + data[904:]])
def test_a_damaged_ppk2(damage):
    path = ppk2(AMPERES)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        analyse(path)
